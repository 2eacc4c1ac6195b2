//! Threads for long work, and the ways to watch and stop it.

use std::panic::RefUnwindSafe;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use migflux_runtime::{Error, Progress};

use crate::Observer;

/// The most that a caller may ask for.
pub const MAX_THREADS: usize = 1024;

/// Tells work to stop.
#[derive(Clone, Default)]
pub struct Flag(Arc<AtomicBool>);

impl Flag {
    /// Raises or lowers it.
    pub fn set(&self, raised: bool) {
        self.0.store(raised, Ordering::Relaxed);
    }

    /// Says whether it is raised.
    pub fn watcher(&self) -> impl Fn() -> bool + Send + Sync + RefUnwindSafe + 'static {
        let flag = self.clone();
        move || flag.0.load(Ordering::Relaxed)
    }
}

impl Observer for Flag {
    fn is_cancelled(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

/// The share of some work that is done. It never falls.
#[derive(Clone, Default)]
pub struct Fraction(Arc<AtomicU64>);

impl Fraction {
    /// From 0 to 1.
    pub fn get(&self) -> f64 {
        f64::from_bits(self.0.load(Ordering::Relaxed))
    }

    /// Records that this much is done.
    pub fn reach(&self, share: f64) {
        // The bits of positive floats are in the order of their values.
        self.0.fetch_max(share.to_bits(), Ordering::Relaxed);
    }

    /// Records a run's progress.
    pub fn follower(&self) -> impl Fn(Progress) + Send + Sync + 'static {
        let share = self.clone();
        move |progress| share.reach(progress.done as f64 / progress.total.max(1) as f64)
    }
}

/// Each call has a pool of its own, so that no threads are lost to a `fork` between calls. Zero
/// threads are one for each core.
///
/// # Errors
/// Those of the work, or if the threads cannot be started.
pub fn in_pool<T: Send, E: From<Error> + Send>(
    threads: usize,
    work: impl FnOnce() -> Result<T, E> + Send,
) -> Result<T, E> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
    pool.map_err(|cause| Error::Mismatch(cause.to_string()))?.install(work)
}
