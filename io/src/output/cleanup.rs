//! Removing unfinished work, also when a signal ends the program.

use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

type Action = Box<dyn FnOnce() + Send>;

/// By number, in the order in which they were made.
static PENDING: Mutex<BTreeMap<u64, Action>> = Mutex::new(BTreeMap::new());

/// While the guard lives, a signal waits.
pub(super) fn defer() -> MutexGuard<'static, BTreeMap<u64, Action>> {
    PENDING.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Something to undo when this is dropped, or before a signal ends the program.
#[derive(Debug)]
pub struct Cleanup(u64);

impl Cleanup {
    /// Calls `make`, which gives a value and the way to undo it. No signal comes between the two.
    /// Neither closure may make or drop a `Cleanup` or write an [`Output`](crate::Output).
    ///
    /// # Errors
    /// The error of `make`.
    pub fn after<T, E, F: FnOnce() + Send + 'static>(
        make: impl FnOnce() -> Result<(T, F), E>,
    ) -> Result<(T, Self), E> {
        let mut pending = defer();
        let (value, undo) = make()?;
        let number = pending.last_key_value().map_or(0, |(last, _)| last + 1);
        pending.insert(number, Box::new(undo));
        Ok((value, Self(number)))
    }

    /// For a program's `main`: from now on, Ctrl-C, `SIGTERM` and `SIGHUP` run every cleanup before
    /// they end the process. A signal that is ignored or handled already, as under `nohup`, stays so.
    ///
    /// Where that cannot be set up, as on Windows, the next output to the same path clears up.
    pub fn on_signals() {
        #[cfg(unix)]
        signals::watch();
    }
}

impl Drop for Cleanup {
    fn drop(&mut self) {
        let mut pending = defer();
        if let Some(undo) = pending.remove(&self.0) {
            undo();
        }
    }
}

#[cfg(unix)]
mod signals {
    use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
    use signal_hook::iterator::Signals;

    use super::defer;

    pub(super) fn watch() {
        let Ok(mut signals) = Signals::new([0; 0]) else { return };
        let handle = signals.handle();
        let watcher = std::thread::Builder::new().spawn(move || {
            let Some(signal) = signals.forever().next() else { return };
            // The guard is held to the end, so no other thread starts or commits an output.
            let mut pending = defer();
            while let Some((_, undo)) = pending.pop_last() {
                undo();
            }
            let _ = signal_hook::low_level::emulate_default_handler(signal);
        });
        for signal in [SIGINT, SIGTERM, SIGHUP] {
            if watcher.is_ok() && has_default_action(signal) {
                let _ = handle.add_signal(signal);
            }
        }
    }

    #[allow(unsafe_code, reason = "no safe wrapper reads a signal's action without changing it")]
    fn has_default_action(signal: i32) -> bool {
        // SAFETY: all zeros is a valid `sigaction`, and with a null new action the call only
        // writes to it.
        unsafe {
            let mut action: libc::sigaction = std::mem::zeroed();
            libc::sigaction(signal, std::ptr::null(), &raw mut action) == 0
                && action.sa_sigaction == libc::SIG_DFL
        }
    }
}
