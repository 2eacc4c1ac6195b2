//! Long work runs on other threads, while the caller's waits without the GIL and hears Ctrl-C.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use pyo3::prelude::*;

use crate::errors::{Error, Result, mismatch};

const TICK: Duration = Duration::from_millis(50);

/// Tells work to stop.
#[derive(Clone, Default)]
pub(crate) struct Flag(Arc<AtomicBool>);

impl Flag {
    pub(crate) fn set(&self, raised: bool) {
        self.0.store(raised, Ordering::Relaxed);
    }

    pub(crate) fn watcher(&self) -> impl Fn() -> bool + Send + Sync + 'static {
        let flag = self.clone();
        move || flag.0.load(Ordering::Relaxed)
    }
}

/// The next message, or `None` once the sender is gone.
pub(crate) fn receive<T: Send>(
    py: Python,
    messages: &Mutex<Receiver<T>>,
    tick: &dyn Fn() -> PyResult<()>,
) -> Result<Option<T>> {
    loop {
        match py
            .detach(|| messages.lock().unwrap_or_else(PoisonError::into_inner).recv_timeout(TICK))
        {
            Ok(message) => return Ok(Some(message)),
            Err(RecvTimeoutError::Disconnected) => return Ok(None),
            Err(RecvTimeoutError::Timeout) => py.check_signals().and_then(|()| tick())?,
        }
    }
}

/// Each call has a pool of its own, so that no threads are lost to a `fork` between calls.
pub(crate) fn in_pool<T: Send>(
    threads: usize,
    work: impl FnOnce() -> Result<T> + Send,
) -> Result<T> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
    pool.map_err(|cause| mismatch(cause.to_string()))?.install(work)
}

/// For work that watches `stop`, or that must be let finish.
pub(crate) fn stoppable<T: Send>(
    py: Python,
    threads: usize,
    stop: &Flag,
    tick: &dyn Fn() -> PyResult<()>,
    work: impl FnOnce() -> Result<T> + Send,
) -> Result<T> {
    stop.set(false);
    let (sender, receiver) = channel();
    std::thread::scope(|scope| {
        let worker = scope.spawn(move || drop(sender.send(in_pool(threads, work))));
        let outcome = receive(py, &Mutex::new(receiver), tick);
        stop.set(outcome.is_err());
        drop(py.detach(|| worker.join()));
        outcome?.unwrap_or_else(panicked)
    })
}

/// For work that cannot be stopped, and writes only whole outputs. After Ctrl-C it runs out unheard.
pub(crate) fn abandonable<T: Send + 'static>(
    py: Python,
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    let (sender, receiver) = channel();
    std::thread::spawn(move || drop(sender.send(work())));
    receive(py, &Mutex::new(receiver), &|| Ok(()))?.unwrap_or_else(panicked)
}

fn panicked<T>() -> Result<T> {
    Err(Error::new_err("a bug in migflux stopped the work").into())
}
