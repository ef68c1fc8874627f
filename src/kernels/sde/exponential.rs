//! Steps of exponentially distributed duration (Jansons and Lythe), for exits without a clock.

use super::Values::{Finite, Positive, Uniform};
use super::{Side, Walls, require_arrays};
use crate::error::{Result, require_positive};
use crate::kernels::math::{exp, ln, max, min, sqrt};

/// The rates ν + F and ν − F at which the step's density falls to the left and to the right,
/// where F = b/σ² and ν² = F² + 2λ/σ².
#[inline(always)]
fn decay_rates(rate: f64, drift: f64, sigma: f64) -> (f64, f64) {
    let (tilt, product) = (drift / (sigma * sigma), 2.0 * rate / (sigma * sigma));
    let steep = sqrt(tilt * tilt + product) + tilt.abs();
    if tilt > 0.0 { (steep, product / steep) } else { (product / steep, steep) }
}

/// Moves each x over an exponential time of mean 1/`rate`, by inverting one uniform.
///
/// The steps completed before an exit, divided by `rate`, estimate the mean exit time: without
/// bias for constant coefficients, and otherwise to first order in 1/`rate`.
pub fn exponential_step(
    rate: f64,
    drift: &[f64],
    sigma: &[f64],
    uniforms: &[f64],
    x: &mut [f64],
) -> Result {
    require_step(rate, drift, sigma, uniforms, x.len())?;
    require_arrays(x.len(), &[("x", x, Finite)])?;
    lanewise!(i in x.len(), write [x], read [drift, sigma, uniforms] {
        let (left, right) = decay_rates(rate, drift[i], sigma[i]);
        let u = uniforms[i];
        let leftward = u * (left + right) < right;
        let (tail, share, slope) = if leftward { (u, right, left) } else { (1.0 - u, left, -right) };
        x[i] += ln(tail * (left + right) / share) / slope;
    });
    Ok(())
}

/// Decides, by one uniform each, which wall the exponential steps from `ends[0]` to `ends[1]`
/// touched first. For constant coefficients it is exact at any rate, with one wall or two.
pub fn exponential_test(
    walls: Walls,
    rate: f64,
    drift: &[f64],
    sigma: &[f64],
    [from, to]: [&[f64]; 2],
    uniforms: &[f64],
    sides: &mut [Side],
) -> Result {
    require_step(rate, drift, sigma, uniforms, sides.len())?;
    require_arrays(sides.len(), &[("from", from, Finite), ("to", to, Finite)])?;
    walls.require_inside(from)?;
    lanewise!(i in sides.len(), write [sides], read [drift, sigma, from, to, uniforms] {
        let (left, right) = decay_rates(rate, drift[i], sigma[i]);
        let (x, y, decay) = (from[i], to[i], -(left + right));
        let (a, b) = (exp(decay * (x - walls.left)), exp(decay * (walls.right - x)));
        let left_first = exp(decay * (min(x, y) - walls.left)) * (1.0 - b) / (1.0 - a * b);
        let right_first = exp(decay * (walls.right - max(x, y))) * (1.0 - a) / (1.0 - a * b);
        let left_first = if y <= walls.left { 1.0 - right_first } else { left_first };
        let beyond = (y <= walls.left) | (y >= walls.right);
        let otherwise =
            if beyond | (uniforms[i] < left_first + right_first) { Side::Right } else { Side::Inside };
        sides[i] = if uniforms[i] < left_first { Side::Left } else { otherwise };
    });
    Ok(())
}

fn require_step(rate: f64, drift: &[f64], sigma: &[f64], uniforms: &[f64], len: usize) -> Result {
    require_positive("rate", rate)?;
    let arrays =
        [("drift", drift, Finite), ("sigma", sigma, Positive), ("uniforms", uniforms, Uniform)];
    require_arrays(len, &arrays)
}
