//! Whether and when a Gaussian step touched a wall.

use super::Values::{Finite, NotNegative, Uniform};
use super::require_arrays;
use crate::error::{Error, Result, require, require_len, require_positive};
use crate::kernels::math::{exp, sqrt};

/// The ends of an interval.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Walls {
    pub(crate) left: f64,
    pub(crate) right: f64,
}

/// Which wall a step touched.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(i32)]
pub enum Side {
    /// The lower one.
    Left = -1,
    /// Neither.
    #[default]
    Inside = 0,
    /// The upper one.
    Right = 1,
}

impl Walls {
    /// Walls at `left` < `right`. An infinite one is never touched.
    pub fn new(left: f64, right: f64) -> Result<Self> {
        if left < right {
            Ok(Self { left, right })
        } else {
            let complaint = "must run from a smaller number to a larger, not from {} to {}";
            Err(Error::invalid("domain", complaint).with([left, right]))
        }
    }

    /// The largest σ²h for which a step's chance of touching both walls is negligible (10^-8).
    pub(crate) fn max_variance(&self) -> f64 {
        (self.right - self.left) * (self.right - self.left) / 36.0
    }

    /// The wall that a step is likelier to have touched.
    #[cfg_attr(vectors, inline(always))]
    pub(crate) fn nearer(&self, from: f64, to: f64) -> f64 {
        let left = (from - self.left) * (to - self.left);
        let right = (self.right - from) * (self.right - to);
        if left <= right { self.left } else { self.right }
    }

    pub(super) fn require_inside(&self, from: &[f64]) -> Result {
        match from.iter().find(|x| !(self.left..=self.right).contains(x)) {
            Some(&x) => {
                Err(Error::invalid("from", "holds {}, which is outside the walls").with([x]))
            }
            None => Ok(()),
        }
    }
}

/// The chance that a Brownian bridge whose free variance is `variance` touches `wall`.
#[cfg_attr(vectors, inline(always))]
pub(crate) fn touching_probability(wall: f64, from: f64, to: f64, variance: f64) -> f64 {
    let distances = (from - wall) * (to - wall);
    if distances > 0.0 { exp(-2.0 * distances / variance) } else { 1.0 }
}

/// The lowest point of a bridge if `side` is −1, and the highest if it is 1. `exponential` is −ln u,
/// so it lies past a wall just when u is below the [`touching_probability`].
#[cfg_attr(vectors, inline(always))]
pub(crate) fn bridge_extreme(
    side: f64,
    [from, to]: [f64; 2],
    variance: f64,
    exponential: f64,
) -> f64 {
    0.5 * (from + to + side * sqrt((to - from) * (to - from) + 2.0 * variance * exponential))
}

/// The fraction of the step at which a bridge first touched `wall`, given that it did: an inverse
/// Gaussian variate by the method of Michael, Schucany and Haas.
pub(crate) fn touching_fraction(
    wall: f64,
    [from, to]: [f64; 2],
    variance: f64,
    normal: f64,
    uniform: f64,
) -> f64 {
    let (before, after) = ((from - wall).abs(), (to - wall).abs());
    let ratio = after / before;
    let spread = normal * normal * variance / (2.0 * before * before);
    let root = ratio + spread + sqrt(spread * (spread + 2.0 * ratio));
    if !root.is_finite() {
        return 0.0;
    }
    let odds = if uniform * (root + ratio) < ratio { ratio * ratio / root } else { root };
    1.0 / (1.0 + odds)
}

/// Decides, by one uniform each, which wall the Gaussian steps of length `h` touched on their way
/// from `ends[0]` to `ends[1]`. Looking at the ends alone would leave a bias of order √h.
///
/// It is exact for constant coefficients. Where σ varies, pass the geometric mean of its values
/// halfway from each end to the nearer wall.
///
/// # Errors
/// If σ√h is more than a sixth of the interval, since a step might then touch both walls.
pub fn bridge_test(
    walls: Walls,
    h: f64,
    sigma: &[f64],
    [from, to]: [&[f64]; 2],
    uniforms: &[f64],
    sides: &mut [Side],
) -> Result {
    require_bridges(walls, h, sigma, [from, to], uniforms, sides.len())?;
    lanewise!(i in sides.len(), write [sides], read [sigma, from, to, uniforms] {
        let wall = walls.nearer(from[i], to[i]);
        let chance = touching_probability(wall, from[i], to[i], sigma[i] * sigma[i] * h);
        let side = if wall == walls.left { Side::Left } else { Side::Right };
        sides[i] = if uniforms[i] < chance { side } else { Side::Inside };
    });
    Ok(())
}

/// Samples how long after its start each step first touched the wall that [`bridge_test`] named,
/// from a fresh normal and uniform. A step that stayed inside gets `h`.
pub fn touching_times(
    walls: Walls,
    h: f64,
    sigma: &[f64],
    [from, to]: [&[f64]; 2],
    sides: &[Side],
    [normals, uniforms]: [&[f64]; 2],
    times: &mut [f64],
) -> Result {
    require_bridges(walls, h, sigma, [from, to], uniforms, times.len())?;
    require_arrays(times.len(), &[("normals", normals, Finite)])?;
    require_len("sides", sides.len(), times.len())?;
    for (i, time) in times.iter_mut().enumerate() {
        let variance = sigma[i] * sigma[i] * h;
        let at =
            |wall| touching_fraction(wall, [from[i], to[i]], variance, normals[i], uniforms[i]);
        *time = match sides[i] {
            Side::Left => h * at(walls.left),
            Side::Right => h * at(walls.right),
            Side::Inside => h,
        };
    }
    Ok(())
}

fn require_bridges(
    walls: Walls,
    h: f64,
    sigma: &[f64],
    [from, to]: [&[f64]; 2],
    uniforms: &[f64],
    len: usize,
) -> Result {
    require_positive("h", h)?;
    let ends = [("from", from, Finite), ("to", to, Finite)];
    require_arrays(len, &ends)?;
    require_arrays(len, &[("sigma", sigma, NotNegative), ("uniforms", uniforms, Uniform)])?;
    walls.require_inside(from)?;
    let largest = sigma.iter().copied().fold(0.0, f64::max);
    let longest = walls.max_variance() / (largest * largest);
    require(h <= longest, "h", "must be at most {}, or a step might touch both walls", longest)
}
