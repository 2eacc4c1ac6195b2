//! Run-time choice of instruction set, and the tile that suits each.

use super::vectors::Vectors;
use crate::Backend;

/// Work on tiles of `V` vectors of edges, `B` outputs at a time. `run` must be `#[inline(always)]`.
pub(super) trait TileWork {
    fn run<S: Vectors, const V: usize, const B: usize>(self, simd: S);
}

#[cfg(target_arch = "x86_64")]
pulp::simd_type!({
    /// The features of `V4` that imply its others, and VNNI.
    pub(crate) struct Vnni {
        bmi1: f!("bmi1"),
        bmi2: f!("bmi2"),
        lzcnt: f!("lzcnt"),
        popcnt: f!("popcnt"),
        avx512bw: f!("avx512bw"),
        avx512cd: f!("avx512cd"),
        avx512dq: f!("avx512dq"),
        avx512vl: f!("avx512vl"),
        avx512vnni: f!("avx512vnni"),
    }
});

/// Proof that the processor has an instruction set.
#[derive(Clone, Copy)]
pub(crate) enum InstructionSet {
    #[cfg(target_arch = "x86_64")]
    Avx512(pulp::x86::V4, Option<Vnni>),
    #[cfg(target_arch = "x86_64")]
    Avx2(pulp::x86::V3),
    #[cfg(target_arch = "aarch64")]
    Neon(pulp::aarch64::Neon),
    Portable,
    /// The tile of AVX-512 in scalar code, so that every processor tests its shape.
    #[cfg(test)]
    Emulated512,
}

impl Backend {
    /// Whether this build can run it on this processor.
    pub fn is_available(self) -> bool {
        match self {
            Self::Auto => true,
            Self::Tract => cfg!(feature = "tract"),
            _ => InstructionSet::detect(self).is_some(),
        }
    }
}

impl InstructionSet {
    pub(crate) fn detect(backend: Backend) -> Option<Self> {
        match backend {
            #[cfg(target_arch = "x86_64")]
            Backend::Avx512 => {
                pulp::x86::V4::try_new().map(|simd| Self::Avx512(simd, Vnni::try_new()))
            }
            #[cfg(target_arch = "x86_64")]
            Backend::Avx2 => pulp::x86::V3::try_new().map(Self::Avx2),
            #[cfg(target_arch = "aarch64")]
            Backend::Neon => pulp::aarch64::Neon::try_new().map(Self::Neon),
            Backend::Portable => Some(Self::Portable),
            _ => None,
        }
    }

    /// The edges in a tile and the outputs in a block.
    pub(crate) fn shape(self) -> [usize; 2] {
        struct Shape<'a>(&'a mut [usize; 2]);
        impl TileWork for Shape<'_> {
            fn run<S: Vectors, const V: usize, const B: usize>(self, _: S) {
                *self.0 = [V * S::F32_LANES, B];
            }
        }
        let mut shape = [0; 2];
        self.dispatch(Shape(&mut shape));
        shape
    }

    /// The sums, a row of inputs and a weight fill 15 of AVX2's 16 registers, or 29 of NEON's 32.
    /// AVX-512 has room for a wider tile, but is faster with one that stays in the first cache.
    pub(super) fn dispatch<W: TileWork>(self, work: W) {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(simd, Some(vnni)) => vnni.vectorize(Tiled::<_, W, 2, 6>(simd, work)),
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(simd, None) => simd.vectorize(Tiled::<_, W, 2, 6>(simd, work)),
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(simd) => simd.vectorize(Tiled::<_, W, 2, 6>(simd, work)),
            #[cfg(target_arch = "aarch64")]
            Self::Neon(simd) => simd.vectorize(Tiled::<_, W, 4, 6>(simd, work)),
            Self::Portable => work.run::<_, 8, 6>(pulp::Scalar),
            #[cfg(test)]
            Self::Emulated512 => work.run::<_, 2, 6>(pulp::Scalar512b),
        }
    }
}

#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
struct Tiled<S, W, const V: usize, const B: usize>(S, W);

#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
impl<S: Vectors, W: TileWork, const V: usize, const B: usize> pulp::NullaryFnOnce
    for Tiled<S, W, V, B>
{
    type Output = ();

    #[inline(always)]
    fn call(self) {
        self.1.run::<S, V, B>(self.0);
    }
}
