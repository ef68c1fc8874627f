//! Real powers, through a logarithm carried in two doubles.

use super::exp_log::{atanh_excess, exp_of_sum, split_binade};
use super::tables::LN_2_PARTS;

/// Whether [`ordinary_pow`] holds.
#[cfg_attr(vectors, inline(always))]
pub(super) fn is_ordinary(x: f64, y: f64) -> bool {
    (f64::MIN_POSITIVE..f64::INFINITY).contains(&x) & (y.abs() < 1e12)
}

/// a·b and its rounding error, by Dekker's splitting.
#[cfg_attr(vectors, inline(always))]
fn exact_product(a: f64, b: f64) -> (f64, f64) {
    let head = |x: f64| 134_217_729.0 * x - (134_217_729.0 * x - x);
    let (a_head, b_head) = (head(a), head(b));
    let (a_tail, b_tail) = (a - a_head, b - b_head);
    let product = a * b;
    (product, a_head * b_head - product + a_head * b_tail + a_tail * b_head + a_tail * b_tail)
}

/// a + b and its rounding error, for |a| ≥ |b| or a = 0.
#[cfg_attr(vectors, inline(always))]
fn exact_sum(a: f64, b: f64) -> (f64, f64) {
    (a + b, b - ((a + b) - a))
}

#[cfg_attr(vectors, inline(always))]
pub(super) fn ordinary_pow(x: f64, y: f64) -> f64 {
    let (k, f) = split_binade(x);
    let (divisor, divisor_tail) = exact_sum(2.0, f);
    let s = f / divisor;
    let (back, back_tail) = exact_product(s, divisor);
    let s_tail = (f - back - back_tail - s * divisor_tail) / divisor;
    let (head, head_tail) = exact_sum(k * LN_2_PARTS[0], 2.0 * s);
    let small = head_tail + k * LN_2_PARTS[1] + 2.0 * s_tail * (1.0 + s * s);
    let (ln, ln_tail) = exact_sum(head, small + s * atanh_excess(s));
    let (exponent, exponent_tail) = exact_product(y, ln);
    exp_of_sum(exponent, exponent_tail + y * ln_tail)
}

/// x^y, within 1.5 + |y ln x|/16 ulp, with C's special cases.
#[inline]
pub fn pow(x: f64, y: f64) -> f64 {
    if is_ordinary(x, y) { ordinary_pow(x, y) } else { libm::pow(x, y) }
}
