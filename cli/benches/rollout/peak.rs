//! The processor's float32 FMA peak.

use std::hint::black_box;
use std::time::Instant;

use migflux_runtime::Backend;
use pulp::{Simd, WithSimd};

/// Independent chains: enough to hide the latency, few enough for 16 registers.
const CHAINS: usize = 12;
const STEPS: usize = 50_000_000;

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

/// The rates of a few seconds of short probes, on all threads at once.
pub(crate) fn peaks(backend: Backend) -> Vec<f64> {
    let once = |_| {
        let start = Instant::now();
        let flop: Option<f64> = rayon::broadcast(|_| probe(backend)).into_iter().sum();
        Some(flop? / start.elapsed().as_secs_f64())
    };
    (0..4).filter_map(once).collect()
}
