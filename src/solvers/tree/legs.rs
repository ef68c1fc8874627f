//! A weighted path in several legs, whose increments all come from its Sobol' point.
//!
//! With a noise that differs by direction, where a path ends depends on its whole course, and not on its
//! Brownian motions' last values alone. The legs' normals are a cosine transform of the point's, so that its
//! first coordinates, which are the most even, make the broadest features.

use bytemuck::cast_slice_mut;

use super::exact::multiply;
use super::shape::{is_isotropic, noises};
use super::spacing::STRIDES;
use super::stepper::{Particles, Stepper};
use crate::error::Result;
use crate::kernels::math::lanes::fill;
use crate::kernels::math::sqrt;
use crate::kernels::points::word_at;
use crate::solvers::pde::Pde;
use crate::workspace::rows;

/// More legs, or more normals in all, gain little.
const MOST_LEGS: usize = 16;
const MOST_NORMALS: usize = 64;

/// The legs of a weighted path of so many `steps`. Each has room for the longest stride.
pub(super) fn legs(pde: &Pde<'_>, steps: f64) -> usize {
    if is_isotropic(pde) || !pde.motion_varies() {
        return 1;
    }
    let most = ((steps / STRIDES as f64) as usize).min(MOST_NORMALS / noises(pde));
    1 << most.clamp(1, MOST_LEGS).ilog2()
}

/// The rows that [`advance`] needs, besides those of the stepper.
pub(super) fn scratch_rows(pde: &Pde<'_>) -> usize {
    if legs(pde, f64::INFINITY) > 1 { noises(pde) + 4 } else { 0 }
}

/// Moves particles down to time 0. They have the normals of each Brownian motion once for each leg.
#[inline(never)]
pub(super) fn advance(
    stepper: &mut Stepper<'_>,
    particles: Particles<'_>,
    mut scratch: &mut [f64],
) -> Result {
    let Particles { x, t, normals: modes, wall_uniforms, keys: roots, weights: mut totals, .. } =
        particles;
    let (n, len) = (t.len(), noises(stepper.pde) * t.len());
    let ([normals], [lifetimes, keys], [weights]) =
        (rows(&mut scratch, len), rows(&mut scratch, n), rows(&mut scratch, 2 * n));
    let ([weight, gain], keys, legs) =
        (rows(&mut totals, n), cast_slice_mut::<f64, u64>(keys), (modes.len() / len) as f64);
    fill(weight, 1.0);
    fill(gain, 0.0);
    let cosines = cosines();
    for leg in 0..modes.len() / len {
        let wave = |mode: usize| {
            cosines[mode * (2 * leg + 1) * (MOST_LEGS * len / modes.len()) % cosines.len()]
        };
        multiply(
            |_, mode| wave(mode) * sqrt(if mode == 0 { 1.0 } else { 2.0 } / legs),
            modes,
            len,
            normals,
        );
        for i in 0..n {
            (lifetimes[i], keys[i]) = (t[i] / (legs - leg as f64), word_at(roots[i], leg as u64));
        }
        stepper.advance(
            Particles { x, t, lifetimes, normals, wall_uniforms, keys, weights },
            scratch,
        )?;
        for i in (0..n).filter(|_| stepper.integrates) {
            (weight[i], gain[i]) = (weight[i] * weights[i], gain[i] + weight[i] * weights[n + i]);
        }
    }
    Ok(())
}

/// cos(πk/32) for a whole turn. It is found by rotation, since `cos` would cost firmware 5 KiB.
fn cosines() -> [f64; 4 * MOST_LEGS] {
    let halve = |[cos, sin]: [f64; 2], _| [sqrt(0.5 + 0.5 * cos), sin / sqrt(2.0 + 2.0 * cos)];
    let ([cos, sin], mut turned) = ((0..MOST_LEGS.ilog2()).fold([0.0, 1.0], halve), [1.0, 0.0]);
    core::array::from_fn(|_| {
        let [x, y] = turned;
        turned = [x * cos - y * sin, x * sin + y * cos];
        x
    })
}
