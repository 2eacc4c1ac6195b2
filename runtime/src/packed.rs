//! Numbers that are not negative, in 16 bits each: zero, or from 2^-32 to 2^32 within 0.05%.

const LEAST: u32 = (127 - 32) << 23;
const DROPPED_BITS: u32 = 13;

/// The nearest that can be stored.
#[inline(always)]
pub fn pack(value: f32) -> u16 {
    let halves = value.abs().to_bits().saturating_sub(LEAST) >> (DROPPED_BITS - 1);
    halves.div_ceil(2).min(u16::MAX.into()) as u16
}

/// What was stored.
#[inline(always)]
pub fn unpack(packed: u16) -> f32 {
    if packed == 0 { 0.0 } else { f32::from_bits((u32::from(packed) << DROPPED_BITS) + LEAST) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn packing_rounds_to_the_nearest_and_keeps_zero_and_one() {
        for value in (-2000..2000).map(|step| (step as f32 / 100.0).exp()) {
            assert!((unpack(pack(value)) / value - 1.0).abs() < 5e-4);
        }
        assert_eq!([0.0, 1.0].map(pack).map(unpack), [0.0, 1.0]);
    }
}
