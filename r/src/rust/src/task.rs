//! Work on other threads. R's own thread polls it, so it hears interrupts and draws progress.

use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::time::Duration;

use migflux_api::host::{Flag, Fraction, HostError, in_pool};
use migflux_api::{Event, Observer, Warning};
use savvy::{Sexp, savvy};

use crate::value::Value;

const TICK: Duration = Duration::from_millis(50);

/// What work is given.
pub(crate) struct Worker<'a> {
    pub(crate) stop: &'a Flag,
    pub(crate) share: &'a Fraction,
    /// Hands over an item before the result, and waits until R has taken it.
    pub(crate) send: &'a (dyn Fn(Value) + Sync),
}

impl Worker<'_> {
    pub(crate) fn warn(&self, warnings: &[Warning]) {
        (self.send)(Value::named([("warnings", Value::of_warnings(warnings))]));
    }
}

impl Observer for Worker<'_> {
    fn event(&self, event: Event) {
        match event {
            Event::Note(text) => (self.send)(text.into()),
            Event::Progress { done, total } => self.share.reach(done as f64 / total.max(1) as f64),
            _ => {}
        }
    }

    fn is_cancelled(&self) -> bool {
        self.stop.is_cancelled()
    }
}

#[savvy]
pub struct Task {
    messages: Receiver<Value>,
    stop: Flag,
    share: Fraction,
}

impl Task {
    pub(crate) fn start(
        threads: usize,
        work: impl FnOnce(Worker) -> Result<Value, HostError> + Send + 'static,
    ) -> savvy::Result<Self> {
        let stop = Flag::default();
        let (sender, messages) = sync_channel(0);
        let task = Self { messages, stop: stop.clone(), share: Fraction::default() };
        let share = task.share.clone();
        std::thread::Builder::new().spawn(move || {
            let send = |item| drop(sender.send(Value::named([("item", item)])));
            let outcome =
                in_pool(threads, || work(Worker { stop: &stop, share: &share, send: &send }));
            drop(
                sender
                    .send(outcome.map_or_else(failed, |result| Value::named([("result", result)]))),
            );
        })?;
        Ok(task)
    }
}

fn failed(HostError(kind, message): HostError) -> Value {
    Value::named([("kind", format!("{kind:?}").into()), ("message", message.into())])
}

#[savvy]
impl Task {
    /// A list with an `item`, the `result`, an error's `kind` and `message`, or the `share` done.
    fn poll(&self) -> savvy::Result<Sexp> {
        match self.messages.recv_timeout(TICK) {
            Ok(message) => message,
            Err(RecvTimeoutError::Timeout) => {
                Value::named([("share", Value::Numbers(vec![self.share.get()]))])
            }
            Err(RecvTimeoutError::Disconnected) => failed(HostError::panicked()),
        }
        .into_r()
    }

    /// Asks the work to stop. Work that cannot be stopped runs out unheard.
    fn cancel(&mut self) -> savvy::Result<()> {
        self.stop.set(true);
        self.messages = sync_channel(0).1;
        Ok(())
    }
}
