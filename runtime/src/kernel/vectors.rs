//! What [`Simd`] lacks: arithmetic on pairs of 16-bit integers, and prefetching.

#[cfg(target_arch = "x86_64")]
use std::arch::x86_64::_MM_HINT_T1;

#[cfg(target_arch = "x86_64")]
use bytemuck::cast;
use bytemuck::{cast_slice, cast_slice_mut};
use pulp::Simd;

/// Lanes hold integers, or pairs of 16-bit integers.
pub(super) trait Vectors: Simd {
    /// Asks for the cache line of this value, without waiting for it.
    #[inline(always)]
    fn prefetch(self, _: &f32) {}

    /// `sums` plus the products of the low halves and of the high halves.
    #[inline(always)]
    fn dot(self, sums: Self::u32s, a: Self::u32s, b: Self::u32s) -> Self::u32s {
        let (mut sums, a, b) = ([sums], [a], [b]);
        let pairs = cast_slice::<_, [i16; 2]>(&a).iter().zip(cast_slice::<_, [i16; 2]>(&b));
        for (sum, (a, b)) in cast_slice_mut::<_, i32>(&mut sums).iter_mut().zip(pairs) {
            *sum = sum.wrapping_add(
                i32::from(a[0]) * i32::from(b[0]) + i32::from(a[1]) * i32::from(b[1]),
            );
        }
        sums[0]
    }

    #[inline(always)]
    fn to_floats(self, sums: Self::u32s) -> Self::f32s {
        let mut lanes = [sums];
        for lane in cast_slice_mut::<_, u32>(&mut lanes) {
            *lane = (lane.cast_signed() as f32).to_bits();
        }
        self.transmute_f32s_u32s(lanes[0])
    }

    /// The low halves of two lanes, side by side.
    #[inline(always)]
    fn pair(self, low: Self::u32s, high: Self::u32s) -> Self::u32s {
        let high = self.wrapping_dyn_shl_u32s(high, self.splat_u32s(16));
        self.or_u32s(self.and_u32s(low, self.splat_u32s(0xffff)), high)
    }
}

impl Vectors for pulp::Scalar {}
#[cfg(test)]
impl Vectors for pulp::Scalar512b {}
#[cfg(target_arch = "aarch64")]
impl Vectors for pulp::aarch64::Neon {}

#[cfg(target_arch = "x86_64")]
impl Vectors for pulp::x86::V3 {
    #[inline(always)]
    fn prefetch(self, value: &f32) {
        self.sse._mm_prefetch::<_MM_HINT_T1>(std::ptr::from_ref(value).cast());
    }

    #[inline(always)]
    fn dot(self, sums: Self::u32s, a: Self::u32s, b: Self::u32s) -> Self::u32s {
        self.add_u32s(sums, cast(self.avx2._mm256_madd_epi16(cast(a), cast(b))))
    }

    #[inline(always)]
    fn to_floats(self, sums: Self::u32s) -> Self::f32s {
        cast(self.avx._mm256_cvtepi32_ps(cast(sums)))
    }
}

#[cfg(target_arch = "x86_64")]
impl Vectors for pulp::x86::V4 {
    #[inline(always)]
    fn prefetch(self, value: &f32) {
        self.sse._mm_prefetch::<_MM_HINT_T1>(std::ptr::from_ref(value).cast());
    }

    /// Where VNNI is enabled, the compiler makes one `vpdpwssd` of these two.
    #[inline(always)]
    fn dot(self, sums: Self::u32s, a: Self::u32s, b: Self::u32s) -> Self::u32s {
        self.add_u32s(sums, cast(self.avx512bw._mm512_madd_epi16(cast(a), cast(b))))
    }

    #[inline(always)]
    fn to_floats(self, sums: Self::u32s) -> Self::f32s {
        cast(self.avx512f._mm512_cvtepi32_ps(cast(sums)))
    }
}
