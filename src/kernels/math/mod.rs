//! Elementary functions that give the same bits on every CPU.
//!
//! They use only IEEE addition, multiplication, division and square root, never fused. A model
//! that keeps to these functions and to plain arithmetic inherits that promise. The functions here
//! take one value; [`batch`] has the same ones over slices, in SIMD, with the same bits.
//!
//! Errors are in units in the last place (ulp), tested against double-double arithmetic.

#[macro_use]
pub(crate) mod simd;

pub mod batch;
mod exp_log;
mod hyperbolic;
mod interleaved;
pub(crate) mod lanes;
pub(crate) mod linear;
mod normal;
mod normal_rows;
mod power;
mod quick_normal;
pub(crate) mod short_rows;
mod tables;
mod trig;

pub use exp_log::{exp, exp_m1, ln};
pub use hyperbolic::{cosh, sinh, tanh};
pub use normal::{erf, inverse_normal};
pub use power::pow;
pub use simd::{SimdLevel, limit_simd, simd_level};
pub use trig::{cos, sin, tan};

pub(crate) use exp_log::ln_of_normal;
pub(crate) use interleaved::to_exponential;
pub(crate) use quick_normal::quick_normals;
pub(crate) use trig::near_cos;

/// Adding this to a number below 2^51 rounds it to an integer, held in the sum's low bits.
pub(crate) const ROUNDER: f64 = 6_755_399_441_055_744.0;

/// The square root, correctly rounded.
#[cfg_attr(vectors, inline(always))]
pub fn sqrt(x: f64) -> f64 {
    // The same bits either way, but only the first form vectorises.
    #[cfg(feature = "std")]
    return x.sqrt();
    #[cfg(not(feature = "std"))]
    return libm::sqrt(x);
}

/// The smaller number, or `b` if either is NaN. `f64::min` leaves the sign of zero to the CPU.
#[cfg_attr(vectors, inline(always))]
pub(crate) fn min(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

/// The larger number, or `b` if either is NaN.
#[cfg_attr(vectors, inline(always))]
pub(crate) fn max(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

/// `x` brought into `low..=high`; NaN stays NaN.
#[cfg_attr(vectors, inline(always))]
pub(crate) fn clamp(x: f64, low: f64, high: f64) -> f64 {
    min(high, max(low, x))
}

/// The least whole number not below `x`, saturating.
pub(crate) fn ceil_count(x: f64) -> u64 {
    let whole = x as u64;
    whole.saturating_add(u64::from((whole as f64) < x))
}

/// Σ `terms[k]`·x^k, as two Horner chains in x², which halves the latency.
#[cfg_attr(vectors, inline(always))]
fn polynomial<const N: usize>(x: f64, terms: &[f64; N]) -> f64 {
    let square = x * x;
    let mut chains = [terms[N - 2], terms[N - 1]];
    let mut k = N - 2;
    while k > 0 {
        k -= 1;
        chains = [chains[1] * square + terms[k], chains[0]];
    }
    chains[0] + x * chains[1]
}

/// Σ `terms[k]`·x^k by Horner's rule.
pub(crate) fn horner(x: f64, terms: &[f64]) -> f64 {
    terms.iter().rev().fold(0.0, |sum, term| sum * x + term)
}
