//! The functions of [`math`](super) applied in place to a slice, in SIMD and with the same bits.

use fearless_simd::prelude::*;

use super::{SimdLevel, interleaved, normal, normal_rows, power, simd_level, trig};
use crate::error::{Result, require_len};

#[cfg_attr(vectors, inline(always))]
fn map(values: &mut [f64], function: impl Fn(f64) -> f64) {
    lanewise!(i in values.len(), write [values], read [] { values[i] = function(values[i]) });
}

/// Whether `accepted` holds for every value. It has no early exit, so that it vectorises.
#[cfg_attr(vectors, inline(always))]
pub(crate) fn all(values: &[f64], accepted: impl Fn(f64) -> bool) -> bool {
    dispatch!(_ => {
        let mut refused = 0_u64;
        for &value in values {
            refused |= u64::from(!accepted(value));
        }
        refused == 0
    })
}

/// Whether every value is in `low..=high`; NaN is not.
pub(crate) fn all_within(values: &[f64], low: f64, high: f64) -> bool {
    if cfg!(vectors) && (low, high) == (f64::MIN, f64::MAX) {
        // x − x has no bit set exactly if x is finite, which takes half the instructions.
        #[expect(clippy::eq_op)]
        return dispatch!(_ => values.iter().fold(0, |bits, x| bits | (x - x).to_bits()) == 0);
    }
    all(values, move |value| (value >= low) & (value <= high))
}

macro_rules! branch_free {
    ($($name:ident)*) => {$(
        #[doc = concat!("Replaces each value by its [`", stringify!($name), "`](super::", stringify!($name), ").")]
        pub fn $name(values: &mut [f64]) {
            map(values, super::$name);
        }
    )*};
}
branch_free!(exp_m1 sinh cosh tanh erf);

/// Replaces each value by its [`exp`](super::exp).
pub fn exp(values: &mut [f64]) {
    interleaved::exp(values);
}

/// Replaces each value by its [`ln`](super::ln).
pub fn ln(values: &mut [f64]) {
    interleaved::ln(values);
}

macro_rules! circular {
    ($($name:ident $near:ident)*) => {$(
        #[doc = concat!("Replaces each value by its [`", stringify!($name), "`](super::", stringify!($name), ").")]
        pub fn $name(values: &mut [f64]) {
            if all(values, trig::is_near) {
                map(values, trig::$near);
            } else {
                values.iter_mut().for_each(|x| *x = super::$name(*x));
            }
        }
    )*};
}
circular!(sin near_sin cos near_cos tan near_tan);

/// Replaces each value by its square root.
pub fn sqrt(values: &mut [f64]) {
    dispatch!(simd => sqrt_vectors(simd, values));
}

#[cfg_attr(vectors, inline(always))]
fn sqrt_vectors<S: Simd>(simd: S, values: &mut [f64]) {
    let mut vectors = values.chunks_exact_mut(S::f64s::LEN);
    for vector in &mut vectors {
        S::f64s::from_slice(simd, vector).sqrt().store_slice(vector);
    }
    for value in vectors.into_remainder() {
        *value = super::sqrt(*value);
    }
}

/// Replaces each value by its [`inverse_normal`](super::inverse_normal).
pub fn inverse_normal(values: &mut [f64]) {
    /// Fewer values than this do not repay setting up the passes by rows.
    const FEW: usize = 8;
    match simd_level() {
        SimdLevel::Avx512 => dispatch!(simd => normal::by_permutes(simd, values)),
        _ if cfg!(vectors) && values.len() >= FEW => normal_rows::by_rows(values),
        _ => values.iter_mut().for_each(|u| *u = normal::inverse_normal(*u)),
    }
}

/// Raises each value to its exponent, as [`pow`](super::pow) does.
///
/// # Errors
/// If the lengths differ.
pub fn pow(values: &mut [f64], exponents: &[f64]) -> Result {
    require_len("exponents", exponents.len(), values.len())?;
    if all(values, |x| power::is_ordinary(x, 1.0)) && all(exponents, |y| power::is_ordinary(1.0, y))
    {
        lanewise!(i in values.len(), write [values], read [exponents] {
            values[i] = power::ordinary_pow(values[i], exponents[i]);
        });
    } else {
        values.iter_mut().zip(exponents).for_each(|(x, &y)| *x = super::pow(*x, y));
    }
    Ok(())
}
