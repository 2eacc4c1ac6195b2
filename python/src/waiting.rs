//! Long work runs on other threads, while the caller's waits without the GIL and hears Ctrl-C.

use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

pub(crate) use migflux_api::host::Flag;
use migflux_api::host::HostError;
use pyo3::prelude::*;

use crate::errors::Result;

const TICK: Duration = Duration::from_millis(50);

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

pub(crate) fn in_pool<T: Send>(
    threads: usize,
    work: impl FnOnce() -> Result<T> + Send,
) -> Result<T> {
    migflux_api::host::in_pool(threads, work)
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
    Err(HostError::panicked().into())
}
