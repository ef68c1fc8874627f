//! Hyperbolic functions, without branches.

use super::{exp, exp_m1, min};

/// Past this, e^x overflows before sinh and cosh do, so it is taken as the square of e^(x/2).
const HALVING_POINT: f64 = 700.0;

/// The hyperbolic sine, within 3 ulp.
#[cfg_attr(vectors, inline(always))]
pub fn sinh(x: f64) -> f64 {
    let large = x.abs() > HALVING_POINT;
    let e = exp_m1(if large { 0.5 * x.abs() } else { x.abs() });
    (if large { 0.5 * e * e } else { 0.5 * (e + e / (e + 1.0)) }).copysign(x)
}

/// The hyperbolic cosine, within 3 ulp.
#[cfg_attr(vectors, inline(always))]
pub fn cosh(x: f64) -> f64 {
    let large = x.abs() > HALVING_POINT;
    let e = exp(if large { 0.5 * x.abs() } else { x.abs() });
    if large { 0.5 * e * e } else { 0.5 * e + 0.5 / e }
}

/// The hyperbolic tangent, within 3 ulp.
#[cfg_attr(vectors, inline(always))]
pub fn tanh(x: f64) -> f64 {
    let e = exp_m1(2.0 * min(20.0, x.abs()));
    (e / (e + 2.0)).copysign(x)
}
