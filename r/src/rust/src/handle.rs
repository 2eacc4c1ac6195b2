//! Rust's objects, as R holds them.

use std::any::Any;
use std::sync::Arc;

use migflux_api::host::HostError;
use savvy::savvy;

/// A panel, an ensemble, a run, estimates, a stepper or a release.
#[savvy]
#[derive(Clone)]
pub struct Handle {
    held: Arc<dyn Any + Send + Sync>,
}

impl Handle {
    pub(crate) fn new(held: impl Any + Send + Sync) -> Self {
        Self { held: Arc::new(held) }
    }

    pub(crate) fn get<T: Any + Send + Sync>(&self) -> Result<Arc<T>, HostError> {
        self.held
            .clone()
            .downcast()
            .map_err(|_| HostError::mismatch("this is another kind of object"))
    }
}
