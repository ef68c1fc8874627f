//! The exponential and the logarithm, without branches so that loops over them vectorise.

use core::f64::consts::{FRAC_1_SQRT_2, LOG2_E};

use super::tables::{EXP, LN, LN_2_PARTS};
use super::{ROUNDER, clamp, polynomial};

/// For x + `tail` = k·ln 2 + r: k, then e^r − 1 as an exact leading part and the rest.
#[cfg_attr(vectors, inline(always))]
fn reduce(x: f64, tail: f64) -> (f64, f64, f64) {
    let k = (x * LOG2_E + ROUNDER) - ROUNDER;
    let exact = x - k * LN_2_PARTS[0];
    let small = tail - k * LN_2_PARTS[1];
    let r = exact + small;
    (k, exact, small + r * r * polynomial(r, &EXP))
}

/// 2^k for k, rounded to a whole number, from −1022 to 1023.
#[cfg_attr(vectors, inline(always))]
fn two_to(k: f64) -> f64 {
    f64::from_bits((k + (ROUNDER + 1023.0)).to_bits() << 52)
}

/// e^x, within 1 ulp. It overflows to infinity and underflows gradually.
#[cfg_attr(vectors, inline(always))]
pub fn exp(x: f64) -> f64 {
    exp_of_sum(x, -0.0)
}

/// e^(x + `tail`), for a `tail` far below 1.
#[cfg_attr(vectors, inline(always))]
pub(super) fn exp_of_sum(x: f64, tail: f64) -> f64 {
    let (k, linear, rest) = reduce(clamp(x, -746.0, 710.0), tail);
    // Two factors reach the subnormals and the last binade.
    let half = (0.5 * k + ROUNDER) - ROUNDER;
    (1.0 + (linear + rest)) * two_to(half) * two_to(k - half)
}

/// e^x − 1, within 2 ulp.
#[cfg_attr(vectors, inline(always))]
pub fn exp_m1(x: f64) -> f64 {
    let (k, linear, rest) = reduce(clamp(x, -40.0, 710.0), -0.0);
    let half_scale = two_to(k - 1.0);
    let doubled = 2.0 * ((half_scale - 0.5 + half_scale * linear) + half_scale * rest);
    if x.abs() < 1e-17 { x } else { doubled }
}

/// Added to a number's bits, it moves the start of each binade from 1 to √½.
pub(super) const BINADE_OFFSET: u64 = 1.0_f64.to_bits() - FRAC_1_SQRT_2.to_bits();

/// k and f, for a positive normal x = 2^k·(1 + f) with 1 + f between √½ and √2.
#[cfg_attr(vectors, inline(always))]
pub(super) fn split_binade(x: f64) -> (f64, f64) {
    let shifted = x.to_bits().wrapping_add(BINADE_OFFSET);
    let k = f64::from_bits(ROUNDER.to_bits() | shifted >> 52) - (ROUNDER + 1023.0);
    let mantissa = (shifted & ((1 << 52) - 1)) + FRAC_1_SQRT_2.to_bits();
    (k, f64::from_bits(mantissa) - 1.0)
}

/// 2 atanh(s)/s − 2.
#[cfg_attr(vectors, inline(always))]
pub(super) fn atanh_excess(s: f64) -> f64 {
    let square = s * s;
    square * polynomial(square, &LN)
}

/// ln(2^k·(1 + f)), by ln(1 + f) = 2 atanh(s) with s = f/(2 + f).
#[cfg_attr(vectors, inline(always))]
fn ln_of_parts(k: f64, f: f64) -> f64 {
    let s = f / (2.0 + f);
    let half_square = 0.5 * f * f;
    let small = s * (half_square + atanh_excess(s)) + k * LN_2_PARTS[1];
    k * LN_2_PARTS[0] + (f - (half_square - small))
}

/// [`ln`] for an argument known to be positive, finite and not subnormal.
#[cfg_attr(vectors, inline(always))]
pub(crate) fn ln_of_normal(x: f64) -> f64 {
    let (k, f) = split_binade(x);
    ln_of_parts(k, f)
}

/// The natural logarithm, within 1 ulp. It is −∞ at zero and NaN below.
#[cfg_attr(vectors, inline(always))]
pub fn ln(x: f64) -> f64 {
    let (scale, shift) = if x < f64::MIN_POSITIVE { (two_to(54.0), 54.0) } else { (1.0, 0.0) };
    let (k, f) = split_binade(x * scale);
    let ordinary = ln_of_parts(k - shift, f);
    let not_positive = if x == 0.0 { f64::NEG_INFINITY } else { f64::NAN };
    let positive = if x == f64::INFINITY { x } else { ordinary };
    if x > 0.0 { positive } else { not_positive }
}
