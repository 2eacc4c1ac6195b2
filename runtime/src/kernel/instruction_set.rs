//! Run-time choice of instruction set, and the tile that suits each.

use pulp::Simd;

use crate::Backend;

/// Work on a tile of `V` vectors of edges. `run` must be `#[inline(always)]`.
pub(super) trait TileWork {
    fn run<S: Simd, const V: usize>(self, simd: S);
}

/// Proof that the processor has an instruction set.
#[derive(Clone, Copy)]
pub(crate) enum InstructionSet {
    #[cfg(target_arch = "x86_64")]
    Avx512(pulp::x86::V4),
    #[cfg(target_arch = "x86_64")]
    Avx2(pulp::x86::V3),
    #[cfg(target_arch = "aarch64")]
    Neon(pulp::aarch64::Neon),
    Portable,
    /// The tile of AVX-512 in scalar code, so that every processor tests its shape.
    #[cfg(test)]
    Emulated512,
}

impl InstructionSet {
    pub(crate) fn detect(backend: Backend) -> Option<Self> {
        match backend {
            #[cfg(target_arch = "x86_64")]
            Backend::Avx512 => pulp::x86::V4::try_new().map(Self::Avx512),
            #[cfg(target_arch = "x86_64")]
            Backend::Avx2 => pulp::x86::V3::try_new().map(Self::Avx2),
            #[cfg(target_arch = "aarch64")]
            Backend::Neon => pulp::aarch64::Neon::try_new().map(Self::Neon),
            Backend::Portable => Some(Self::Portable),
            _ => None,
        }
    }

    /// Edges in a tile: lanes times the vectors in [`Self::dispatch`].
    pub(crate) fn tile(self) -> usize {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(_) => 64,
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(_) => 16,
            #[cfg(target_arch = "aarch64")]
            Self::Neon(_) => 16,
            Self::Portable => 8,
            #[cfg(test)]
            Self::Emulated512 => 64,
        }
    }

    pub(super) fn dispatch<W: TileWork>(self, work: W) {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(simd) => Simd::vectorize(simd, Tiled::<W, 4>(work)),
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(simd) => Simd::vectorize(simd, Tiled::<W, 2>(work)),
            #[cfg(target_arch = "aarch64")]
            Self::Neon(simd) => Simd::vectorize(simd, Tiled::<W, 4>(work)),
            Self::Portable => Simd::vectorize(pulp::Scalar, Tiled::<W, 8>(work)),
            #[cfg(test)]
            Self::Emulated512 => Simd::vectorize(pulp::Scalar512b, Tiled::<W, 4>(work)),
        }
    }
}

struct Tiled<W, const V: usize>(W);

impl<W: TileWork, const V: usize> pulp::WithSimd for Tiled<W, V> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        self.0.run::<S, V>(simd);
    }
}
