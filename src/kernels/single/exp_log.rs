//! The exponential and the logarithm, without branches so that loops over them vectorise.

use core::f32::consts::{FRAC_1_SQRT_2, LOG2_E};

use super::tables::{EXP, LN};
use super::{max, min, polynomial};

/// Adding this to a number below 2^22 rounds it to an integer, held in the sum's low bits.
const ROUNDER: f32 = 12_582_912.0;
/// ln 2 as a sum, after Cody and Waite. The first part has 9 bits, so its multiples are exact.
const LN_2_PARTS: [f32; 2] = [355.0 / 512.0, -2.121_944_4e-4];
const FRACTION_BITS: u32 = f32::MANTISSA_DIGITS - 1;
const EXPONENT_BIAS: i32 = f32::MAX_EXP - 1;

/// For x = k·ln 2 + r: k plus [`ROUNDER`], and r in two parts.
#[inline(always)]
fn reduce(x: f32) -> [f32; 3] {
    let rounded = x * LOG2_E + ROUNDER;
    let k = rounded - ROUNDER;
    [rounded, x - k * LN_2_PARTS[0], k * -LN_2_PARTS[1]]
}

/// k and e^r − 1.
#[inline(always)]
fn excess([rounded, exact, small]: [f32; 3]) -> (i32, f32) {
    let (k, r) = (rounded.to_bits().wrapping_sub(ROUNDER.to_bits()) as i32, exact + small);
    (k, exact + (small + r * r * polynomial(r, &EXP)))
}

/// 2^k, for k from −126 to 127.
#[inline(always)]
fn two_to(k: i32) -> f32 {
    f32::from_bits((k.wrapping_add(EXPONENT_BIAS) as u32) << FRACTION_BITS)
}

/// e^x, within 1 ulp. It overflows to infinity and underflows gradually.
#[cfg_attr(vectors, inline(always))]
pub fn exp(x: f32) -> f32 {
    finish_exp(begin_exp(x))
}

#[inline(always)]
pub(super) fn begin_exp(x: f32) -> [f32; 3] {
    reduce(min(89.0, max(-104.0, x)))
}

#[inline(always)]
pub(super) fn finish_exp(parts: [f32; 3]) -> f32 {
    let (k, excess) = excess(parts);
    // Two factors reach the subnormals and the last binade.
    (1.0 + excess) * two_to(k >> 1) * two_to(k - (k >> 1))
}

/// e^−x and 1 − e^−x, for x ≥ 0, each to full precision. The first is 0 where it would be subnormal.
#[cfg_attr(vectors, inline(always))]
pub(super) fn decay(x: f32) -> (f32, f32) {
    const LAST_NORMAL: f32 = 87.0;
    let (k, excess) = excess(reduce(-min(x, LAST_NORMAL)));
    let scale = if x < LAST_NORMAL { two_to(k) } else { 0.0 };
    ((1.0 + excess) * scale, (1.0 - scale) - scale * excess)
}

/// For a positive normal x = 2^(k − `shift`)·(1 + f) with 1 + f between √½ and √2: k·ln 2 in two
/// parts, and f.
#[inline(always)]
fn split_binade(x: f32, shift: i32) -> [f32; 3] {
    let power = x.to_bits().wrapping_sub(FRAC_1_SQRT_2.to_bits()) as i32 >> FRACTION_BITS;
    let f = f32::from_bits(x.to_bits().wrapping_sub((power as u32) << FRACTION_BITS)) - 1.0;
    let k = (power + shift) as f32;
    [k * LN_2_PARTS[0], k * LN_2_PARTS[1], f]
}

/// ln(2^`shift`·x), for a positive normal x.
#[cfg_attr(vectors, inline(always))]
pub(super) fn ln_of_normal(x: f32, shift: i32) -> f32 {
    finish_ln(split_binade(x, shift))
}

/// The natural logarithm, within 1 ulp. It is −∞ at zero and NaN below.
#[cfg_attr(vectors, inline(always))]
pub fn ln(x: f32) -> f32 {
    finish_ln(begin_ln(x))
}

/// The other parts are always finite, so the first can carry the special values.
#[inline(always)]
pub(super) fn begin_ln(x: f32) -> [f32; 3] {
    let shift = if x < f32::MIN_POSITIVE { f32::MANTISSA_DIGITS as i32 } else { 0 };
    let [large, small, f] = split_binade(x * two_to(shift), -shift);
    let not_positive = if x == 0.0 { f32::NEG_INFINITY } else { f32::NAN };
    let positive = if x == f32::INFINITY { x } else { large };
    [if x > 0.0 { positive } else { not_positive }, small, f]
}

#[inline(always)]
pub(super) fn finish_ln([large, small, f]: [f32; 3]) -> f32 {
    let square = f * f;
    large + (f - (0.5 * square - (f * square * polynomial(f, &LN) + small)))
}
