//! Circular functions. The `near_` forms have no branch and hold where [`is_near`] does.

use core::f64::consts::FRAC_2_PI;

use super::tables::{COS, HALF_PI_PARTS, SIN};
use super::{ROUNDER, polynomial};

/// Whether multiples of π/2 up to `x` are exact in [`HALF_PI_PARTS`].
#[cfg_attr(vectors, inline(always))]
pub(super) fn is_near(x: f64) -> bool {
    x.abs() <= 1e6
}

/// For x = k·π/2 + r: a word that ends in the bits of k, sin r and cos r.
#[cfg_attr(vectors, inline(always))]
fn reduce(x: f64) -> (u64, f64, f64) {
    let rounded = x * FRAC_2_PI + ROUNDER;
    let k = rounded - ROUNDER;
    let [first, second, third, fourth] = HALF_PI_PARTS;
    let exact = x - k * first;
    let rough = exact - k * second;
    let r = rough - k * third;
    let tail = ((exact - rough) - k * second) + ((rough - r) - k * third) - k * fourth;
    let square = r * r;
    let sin = r + (r * square * polynomial(square, &SIN) + tail);
    let cos = 1.0 - (0.5 * square - (square * square * polynomial(square, &COS) - r * tail));
    (rounded.to_bits(), if x == 0.0 { x } else { sin }, cos)
}

#[cfg_attr(vectors, inline(always))]
fn sine_in_quadrant(quadrant: u64, sin: f64, cos: f64) -> f64 {
    let size = if quadrant & 1 == 0 { sin } else { cos };
    f64::from_bits(size.to_bits() ^ (quadrant & 2) << 62)
}

#[cfg_attr(vectors, inline(always))]
pub(super) fn near_sin(x: f64) -> f64 {
    let (quadrant, sin, cos) = reduce(x);
    sine_in_quadrant(quadrant, sin, cos)
}

#[cfg_attr(vectors, inline(always))]
pub(crate) fn near_cos(x: f64) -> f64 {
    let (quadrant, sin, cos) = reduce(x);
    sine_in_quadrant(quadrant.wrapping_add(1), sin, cos)
}

#[cfg_attr(vectors, inline(always))]
pub(super) fn near_tan(x: f64) -> f64 {
    let (quadrant, sin, cos) = reduce(x);
    let (above, below) = if quadrant & 1 == 0 { (sin, cos) } else { (-cos, sin) };
    above / below
}

/// The sine, within 1.5 ulp for every argument.
#[inline]
pub fn sin(x: f64) -> f64 {
    if is_near(x) { near_sin(x) } else { libm::sin(x) }
}

/// The cosine, within 1.5 ulp for every argument.
#[inline]
pub fn cos(x: f64) -> f64 {
    if is_near(x) { near_cos(x) } else { libm::cos(x) }
}

/// The tangent, within 3 ulp for every argument.
#[inline]
pub fn tan(x: f64) -> f64 {
    if is_near(x) { near_tan(x) } else { libm::tan(x) }
}
