//! The processor's float32 FMA peak.

use std::cell::Cell;
use std::hint::black_box;
use std::sync::Mutex;
use std::time::Instant;

use migflux_api::Backend;
use pulp::{Simd, WithSimd};

/// Independent chains: enough to hide the latency, few enough for 16 registers.
const CHAINS: usize = 12;
const STEPS: usize = 50_000;
/// Of each thread's time.
const SHARE: f64 = 0.05;

struct Probe;

impl WithSimd for Probe {
    /// FLOP done.
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f64 {
        let [factor, term] = black_box([simd.splat_f32s(0.999), simd.splat_f32s(0.001)]);
        // Copying out of the opaque array lets the chains stay in registers.
        let start = black_box([term; CHAINS]);
        let mut chains = start;
        for _ in 0..STEPS {
            for chain in &mut chains {
                *chain = simd.mul_add_e_f32s(*chain, factor, term);
            }
        }
        let mut sum = term;
        for chain in chains {
            sum = simd.add_f32s(sum, chain);
        }
        black_box(sum);
        (2 * STEPS * CHAINS * S::F32_LANES) as f64
    }
}

fn probe(backend: Backend) -> Option<f64> {
    match backend {
        #[cfg(target_arch = "x86_64")]
        Backend::Avx512 => pulp::x86::V4::try_new().map(|simd| Simd::vectorize(simd, Probe)),
        #[cfg(target_arch = "x86_64")]
        Backend::Avx2 => pulp::x86::V3::try_new().map(|simd| Simd::vectorize(simd, Probe)),
        #[cfg(target_arch = "aarch64")]
        Backend::Neon => pulp::aarch64::Neon::try_new().map(|simd| Simd::vectorize(simd, Probe)),
        _ => None,
    }
}

thread_local! {
    static LAST_PROBE: Cell<Option<Instant>> = const { Cell::new(None) };
}

/// Probes the peak on the threads that do the work, all through it. On a shared machine the peak
/// moves from one second to the next, so probes before and after would measure other conditions.
#[derive(Default)]
pub(crate) struct Meter {
    /// FLOP and seconds, summed over threads.
    totals: Mutex<[f64; 2]>,
}

impl Meter {
    /// Call this in the pool, just before the work.
    pub(crate) fn start(&self) {
        *self.totals.lock().unwrap() = [0.0; 2];
        rayon::broadcast(|_| LAST_PROBE.set(Some(Instant::now())));
    }

    /// Probes for a share of the time since this thread last did.
    pub(crate) fn probe(&self, backend: Backend) {
        let Some(worked) = LAST_PROBE.get().map(|last| last.elapsed()) else { return };
        let (start, mut flop) = (Instant::now(), 0.0);
        while start.elapsed() < worked.mul_f64(SHARE) {
            let Some(more) = probe(backend) else { return };
            flop += more;
        }
        let mut totals = self.totals.lock().unwrap();
        *totals = [totals[0] + flop, totals[1] + start.elapsed().as_secs_f64()];
        LAST_PROBE.set(Some(Instant::now()));
    }

    /// The FLOP/s of all the pool's threads, if it probed, and the seconds that the probes added.
    pub(crate) fn read(&self) -> (Option<f64>, f64) {
        let [flop, seconds] = *self.totals.lock().unwrap();
        let seconds = seconds / rayon::current_num_threads() as f64;
        ((flop > 0.0).then(|| flop / seconds), seconds)
    }
}
