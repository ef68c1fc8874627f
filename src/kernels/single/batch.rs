//! The functions of [`single`](super) applied in place to a slice, in SIMD and with the same bits.

use super::normal::{Argument, to_normals};

/// Replaces each value by its [`exp`](super::exp).
pub fn exp(values: &mut [f32]) {
    lanewise!(i in values.len(), write [values], read [] { values[i] = super::exp(values[i]) });
}

/// Replaces each value by its [`ln`](super::ln).
pub fn ln(values: &mut [f32]) {
    lanewise!(i in values.len(), write [values], read [] { values[i] = super::ln(values[i]) });
}

/// Replaces each value by its [`inverse_normal`](super::inverse_normal).
pub fn inverse_normal(values: &mut [f32]) {
    to_normals(values, Argument::of_uniform);
}
