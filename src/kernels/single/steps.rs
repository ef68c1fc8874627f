//! Steps of dX = b dt + σ dW and their wall tests, arranged so that nothing overflows or cancels in
//! single precision.

use super::exp_log::{decay, ln_of_normal};
use super::{max, min};
use crate::error::Result;
use crate::kernels::sde::Side;

/// The least and the greatest value of an argument. Within these, no product below leaves the
/// range of singles.
type Limits = [f32; 2];
const TIMES: Limits = [1e-12, 1e12];
const DRIFTS: Limits = [-1e12, 1e12];
const SIGMAS: Limits = [0.0, 1e9];
const POSITIVE_SIGMAS: Limits = [1e-9, 1e9];
const PLACES: Limits = [-1e18, 1e18];
const NORMALS: Limits = [-1e12, 1e12];
const UNIFORMS: Limits = [f32::MIN_POSITIVE, 1.0_f32.next_down()];
const LEAST_WIDTH: f32 = 1e-12;

/// The ends of an interval.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Walls {
    left: f32,
    right: f32,
}

impl Walls {
    /// Walls at `left` < `right`, at least 1e-12 apart. An infinite one is never touched.
    pub fn new(left: f32, right: f32) -> Result<Self> {
        let complaint = "must run from a smaller number to a larger, not from {} to {}";
        ensure!(right - left >= LEAST_WIDTH, "domain", complaint, left, right);
        Ok(Self { left, right })
    }

    /// The limits of a place from which a step starts.
    fn inside(self) -> Limits {
        [max(self.left, PLACES[0]), min(self.right, PLACES[1])]
    }
}

/// Refuses arrays that do not have `len` values within their limits.
fn require_arrays(len: usize, arrays: &[(&'static str, &[f32], Limits)]) -> Result {
    for &(name, values, [low, high]) in arrays {
        ensure_len!(name, values.len(), len);
        let is_within = move |value: f32| (value >= low) & (value <= high);
        // With no early exit, the loop vectorises.
        let refused =
            dispatch!(_ => values.iter().fold(0, |any, &value| any | u32::from(!is_within(value))));
        let first_refused =
            || values.iter().copied().find(|&value| !is_within(value)).unwrap_or(low);
        let complaint = match [low, high] {
            UNIFORMS => "must be strictly between 0 and 1, but holds {}",
            _ => "holds {}, but must be from {} to {}",
        };
        ensure!(refused == 0, name, complaint, first_refused(), low, high);
    }
    Ok(())
}

fn require_time(name: &'static str, value: f32) -> Result {
    ensure_count!(name, value, TIMES[0], TIMES[1]);
    Ok(())
}

/// Correctly rounded either way, but only the first form vectorises.
#[cfg_attr(vectors, inline(always))]
fn sqrt(x: f32) -> f32 {
    #[cfg(feature = "std")]
    return x.sqrt();
    #[cfg(not(feature = "std"))]
    return libm::sqrtf(x);
}

/// x ← x + bh + σ√h·z: exact for constant coefficients, and otherwise Euler's step. Its rounding
/// error is at most 4e-7 of the largest of the three terms.
///
/// # Errors
/// Here and in the other steps: if lengths differ, `h` or a rate is not from 1e-12 to 1e12, a
/// drift passes 1e12, σ passes 1e9, or a place passes 1e18.
pub fn gaussian_step(
    h: f32,
    drift: &[f32],
    sigma: &[f32],
    normals: &[f32],
    x: &mut [f32],
) -> Result {
    require_time("h", h)?;
    require_arrays(x.len(), &[("drift", drift, DRIFTS), ("sigma", sigma, SIGMAS)])?;
    require_arrays(x.len(), &[("normals", normals, NORMALS), ("x", x, PLACES)])?;
    let root = sqrt(h);
    lanewise!(i in x.len(), write [x], read [drift, sigma, normals] {
        x[i] += drift[i] * h + sigma[i] * (root * normals[i]);
    });
    Ok(())
}

/// Decides, by one uniform each, which wall the Gaussian steps of length `h` touched on their way
/// from `ends[0]` to `ends[1]`, as [`sde::bridge_test`](crate::sde::bridge_test) does. The chance of
/// each outcome is within 1e-6 of that one's.
///
/// # Errors
/// If σ√h is more than a sixth of the interval, since a step might then touch both walls.
pub fn bridge_test(
    walls: Walls,
    h: f32,
    sigma: &[f32],
    [from, to]: [&[f32]; 2],
    uniforms: &[f32],
    sides: &mut [Side],
) -> Result {
    require_time("h", h)?;
    require_arrays(
        sides.len(),
        &[("sigma", sigma, SIGMAS), (unpooled!("uniforms"), uniforms, UNIFORMS)],
    )?;
    require_arrays(sides.len(), &[("from", from, walls.inside()), ("to", to, PLACES)])?;
    // Positive singles are ordered as their bits are, and a maximum of integers vectorises.
    let largest =
        dispatch!(_ => sigma.iter().fold(0, |most, sigma| sigma.abs().to_bits().max(most)));
    let root = (walls.right - walls.left) / (6.0 * f32::from_bits(largest));
    let longest = root * root;
    ensure!(h <= longest, "h", "must be at most {}, or a step might touch both walls", longest);
    lanewise!(i in sides.len(), write [sides], read [sigma, from, to, uniforms] {
        let left = (from[i] - walls.left) * (to[i] - walls.left);
        let right = (walls.right - from[i]) * (walls.right - to[i]);
        let (distances, side) = if left <= right { (left, Side::Left) } else { (right, Side::Right) };
        let chance = decay(2.0 * distances / (sigma[i] * h * sigma[i])).0;
        sides[i] = if (distances <= 0.0) | (uniforms[i] < chance) { side } else { Side::Inside };
    });
    Ok(())
}

/// The rates at which the density of an exponential step falls to the left and to the right. They
/// are (v ± b)/σ² with v² = b² + 2λσ², and the smaller is written so that it does not cancel.
#[cfg_attr(vectors, inline(always))]
fn decay_rates(rate: f32, drift: f32, sigma: f32) -> (f32, f32) {
    let sum = sqrt(drift * drift + 2.0 * rate * (sigma * sigma)) + drift.abs();
    let (steep, gentle) = (sum / (sigma * sigma), 2.0 * rate / sum);
    if drift > 0.0 { (steep, gentle) } else { (gentle, steep) }
}

/// Moves each x over an exponential time of mean 1/`rate`, by inverting one uniform, as
/// [`sde::exponential_step`](crate::sde::exponential_step) does. Before it is added to x, the step is
/// the exact one of a uniform within 1e-6 of the given one. σ must be at least 1e-9.
pub fn exponential_step(
    rate: f32,
    drift: &[f32],
    sigma: &[f32],
    uniforms: &[f32],
    x: &mut [f32],
) -> Result {
    require_step(rate, drift, sigma, uniforms, x.len())?;
    require_arrays(x.len(), &[("x", x, PLACES)])?;
    lanewise!(i in x.len(), write [x], read [drift, sigma, uniforms] {
        let ((left, right), u) = (decay_rates(rate, drift[i], sigma[i]), uniforms[i]);
        let (leftward, rightward) = (right / (left + right), left / (left + right));
        let (tail, chance, slope) =
            if u < leftward { (u, leftward, left) } else { (1.0 - u, rightward, -right) };
        x[i] += ln_of_normal(min(tail / chance, 1.0), 0) / slope;
    });
    Ok(())
}

/// Decides, by one uniform each, which wall the exponential steps from `ends[0]` to `ends[1]` touched
/// first, as [`sde::exponential_test`](crate::sde::exponential_test) does. The chance of each outcome
/// is within 1e-6 of that one's.
pub fn exponential_test(
    walls: Walls,
    rate: f32,
    drift: &[f32],
    sigma: &[f32],
    [from, to]: [&[f32]; 2],
    uniforms: &[f32],
    sides: &mut [Side],
) -> Result {
    require_step(rate, drift, sigma, uniforms, sides.len())?;
    require_arrays(sides.len(), &[("from", from, walls.inside()), ("to", to, PLACES)])?;
    lanewise!(i in sides.len(), write [sides], read [drift, sigma, from, to, uniforms] {
        let (left, right) = decay_rates(rate, drift[i], sigma[i]);
        let (x, y, total) = (from[i], to[i], left + right);
        let (a, not_a) = decay(total * (x - walls.left));
        let not_b = decay(total * (walls.right - x)).1;
        // This is 1 − ab, which would cancel at a low rate.
        let not_both = not_a + a * not_b;
        let left_first = decay(total * max(min(x, y) - walls.left, 0.0)).0 * not_b / not_both;
        let right_first = decay(total * max(walls.right - max(x, y), 0.0)).0 * not_a / not_both;
        let left_first = if y <= walls.left { 1.0 - right_first } else { left_first };
        let beyond = (y <= walls.left) | (y >= walls.right);
        let otherwise =
            if beyond | (uniforms[i] < left_first + right_first) { Side::Right } else { Side::Inside };
        sides[i] = if uniforms[i] < left_first { Side::Left } else { otherwise };
    });
    Ok(())
}

fn require_step(rate: f32, drift: &[f32], sigma: &[f32], uniforms: &[f32], len: usize) -> Result {
    require_time("rate", rate)?;
    require_arrays(len, &[("drift", drift, DRIFTS), ("sigma", sigma, POSITIVE_SIGMAS)])?;
    require_arrays(len, &[(unpooled!("uniforms"), uniforms, UNIFORMS)])
}
