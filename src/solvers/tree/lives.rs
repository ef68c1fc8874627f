//! The lives of one batch of particles: their random inputs, lifetimes and weights.

use bytemuck::cast_slice_mut;

use super::stepper::growth;
use crate::kernels::math::lanes::fill;
use crate::kernels::math::{exp_m1, min, to_exponential};
use crate::solvers::pde::Pde;
use crate::workspace::{LINE, rows};

/// The rows that a batch works in.
pub(super) struct Lives<'s> {
    pub normals: &'s mut [f64],
    /// Where both outcomes are evaluated, the copy of the batch that survives.
    pub other_x: &'s mut [f64],
    pub other_t: &'s mut [f64],
    pub lifetimes: &'s mut [f64],
    pub wall_uniforms: &'s mut [f64],
    pub keys: &'s mut [u64],
    pub branchers: &'s mut [u64],
    /// exp ∫r_1 of each path, and then the source that each gathered.
    pub weights: &'s mut [f64],
    pub scratch: &'s mut [f64],
}

impl<'s> Lives<'s> {
    /// For `n` particles. Rows start on cache lines if the `capacity` of a batch leaves room.
    pub fn carve(
        mut scratch: &'s mut [f64],
        [dimension, normals]: [usize; 2],
        n: usize,
        capacity: usize,
    ) -> Self {
        let padded = if capacity >= LINE { n.next_multiple_of(LINE) } else { n };
        let [normals, other_x] = [normals, dimension].map(|height| {
            let [all] = rows(&mut scratch, height * padded);
            &mut all[..height * n]
        });
        let [lifetimes, wall_uniforms, keys, other_t, branchers] =
            rows(&mut scratch, padded).map(|row| &mut row[..n]);
        let [weights] = rows(&mut scratch, 2 * padded).map(|row| &mut row[..2 * n]);
        let (keys, branchers) = (cast_slice_mut(keys), cast_slice_mut(branchers));
        Self {
            normals,
            other_x,
            other_t,
            lifetimes,
            wall_uniforms,
            keys,
            branchers,
            weights,
            scratch,
        }
    }
}

/// Turns uniforms into exponential lifetimes, cut off at the time `t` that is left. If `chances` is
/// not empty it gets each one's chance of branching, and the lifetimes are conditioned on that.
pub(super) fn to_lifetimes(rate: f64, t: &[f64], uniforms: &mut [f64], chances: &mut [f64]) {
    let (n, mean) = (t.len(), 1.0 / rate);
    if !chances.is_empty() {
        lanewise!(i in n, write [chances, uniforms], read [t] {
            chances[i] = -exp_m1(-rate * t[i]);
            uniforms[i] *= chances[i];
        });
    }
    to_exponential(&mut uniforms[..n]);
    lanewise!(i in n, write [uniforms], read [t] {
        uniforms[i] = min(uniforms[i] * mean, t[i]);
    });
}

/// The Feynman–Kac value of each path: its weight times its datum, plus its source.
pub(super) fn apply_weights(weights: &[f64], values: &mut [f64]) {
    let (weight, gain) = weights.split_at(weights.len() / 2);
    for values in values.chunks_exact_mut(gain.len()) {
        lanewise!(i in gain.len(), write [values], read [weight, gain] {
            values[i] = weight[i] * values[i] + gain[i];
        });
    }
}

/// The weight and the gain of paths that had `start` to run and have `left`, for constant r_0, r_1.
#[inline(always)]
pub(super) fn weigh_constants(
    pde: &Pde<'_>,
    has_walls: bool,
    start: &[f64],
    left: &[f64],
    weights: &mut [f64],
) {
    let [source, linear] = [0, 1].map(|k| pde.reaction[k].constant(0).unwrap_or(0.0));
    let (weight, gain) = weights.split_at_mut(left.len());
    if !has_walls {
        let (factor, span) = growth(linear, start[0]);
        fill(weight, factor);
        return fill(gain, source * span);
    }
    lanewise!(i in left.len(), write [weight, gain], read [start, left] {
        let (factor, span) = growth(linear, start[i] - left[i]);
        (weight[i], gain[i]) = (factor, source * span);
    });
}
