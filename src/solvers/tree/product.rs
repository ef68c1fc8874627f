//! The rate and the offspring law of the product rule, and the check on its moments.

use super::law::Size;
use super::probes::{Bounds, Coefficients, magnitude};
use crate::error::{Error, ErrorKind, Result};
use crate::kernels::math::{horner, max, min};
use crate::solvers::pde::{Pde, TERMS};

/// A product rule whose variance is finite.
#[derive(Clone, Copy, Debug)]
pub(super) struct Product {
    pub rate: f64,
    /// The chance of each number of children.
    pub chances: Coefficients,
    /// A bound on the mean square of a tree's value.
    pub second_moment: f64,
    /// Whether the fourth moment is bounded too.
    pub stable: bool,
}

impl Product {
    /// The rule with the least work for a given error, at `rate` if there is one.
    pub fn choose(pde: &Pde<'_>, bounds: &Bounds, t: f64, rate: Option<f64>) -> Result<Self> {
        let size = max(magnitude(bounds.data), magnitude(bounds.reaction[0]) * t);
        // The first two make r_1 + c vanish at an end of its range.
        let natural = bounds.reaction[1].map(|linear| -linear).into_iter();
        let ladder = (0..8).map(|rung| f64::from(1 << rung) / (8.0 * t));
        let (mut best, mut longest): (Option<Self>, f64) = (None, 0.0);
        for candidate in natural.chain(ladder).filter(|&rate| rate > 0.0) {
            let mut typical = if size > 0.0 { size } else { 1.0 };
            for _ in 0..8 {
                match Self::new(pde, bounds, t, rate.unwrap_or(candidate), typical) {
                    Ok(rule) if best.is_none_or(|best| rule.cost(t) < best.cost(t)) => {
                        best = Some(rule)
                    }
                    Ok(_) => {}
                    Err(time) => longest = max(longest, time),
                }
                typical *= 1.5;
            }
            if rate.is_some() {
                break;
            }
        }
        best.ok_or_else(|| refusal(bounds, t, longest))
    }

    /// Draws k children in proportion to the size of term k at u = `typical`. The error is the
    /// time from which the variance may be infinite.
    fn new(pde: &Pde<'_>, bounds: &Bounds, t: f64, rate: f64, typical: f64) -> Result<Self, f64> {
        let mut sizes = bounds.reaction.map(magnitude);
        sizes[1] = magnitude(bounds.reaction[1].map(|linear| linear + rate));
        let (mut chances, mut power) = ([0.0; TERMS], 1.0);
        for k in 0..TERMS {
            // A term that the probes saw vanish may matter elsewhere.
            let floor = if pde.reaction[k].varies() { rate * typical / 256.0 } else { 0.0 };
            chances[k] = max(sizes[k] * power, floor);
            power *= typical;
        }
        let total: f64 = chances.iter().sum();
        if total == 0.0 {
            chances[0] = 1.0;
        } else {
            chances = chances.map(|chance| chance / total);
        }
        let moment = |squarings: u32| {
            let raise = |base: f64| (0..squarings).fold(base, |power, _| power * power);
            let mut terms = [0.0; TERMS];
            for k in (0..TERMS).filter(|&k| chances[k] > 0.0) {
                terms[k] = rate * chances[k] * raise(sizes[k] / (rate * chances[k]));
            }
            terms[1] -= rate;
            rise(raise(magnitude(bounds.data)), t, &|moment| horner(moment, &terms))
        };
        Ok(Self { rate, chances, second_moment: moment(1)?, stable: moment(2).is_ok() })
    }

    pub fn mean_children(&self) -> f64 {
        self.chances.iter().enumerate().map(|(k, chance)| k as f64 * chance).sum()
    }

    /// Work times variance, with a penalty for an error bar that may not settle.
    pub fn cost(&self, t: f64) -> f64 {
        let particles = Size::new(self.mean_children(), self.rate, t).particles;
        particles * self.second_moment * if self.stable { 1.0 } else { 16.0 }
    }
}

/// Why no product rule will do: the equation's fault if its comparison equation blows up.
fn refusal(bounds: &Bounds, t: f64, longest: f64) -> Error {
    for (side, direction) in [(1, 1.0), (0, -1.0)] {
        let fastest = |size: f64| {
            let (mut sum, mut power) = (0.0, direction);
            for [low, high] in bounds.reaction {
                sum += max(low * power, high * power);
                power *= direction * size;
            }
            sum
        };
        if let Err(time) = rise(direction * bounds.data[side], t, &fastest) {
            let complaint =
                "may blow up before t = {}: without diffusion, the datum {} does at t = {}";
            return Error::new(ErrorKind::BlowUp, "the solution", complaint).with([
                t,
                bounds.data[side],
                time,
            ]);
        }
    }
    let complaint = "of the product rule may be infinite from t = {}, and t = {} is asked for";
    Error::new(ErrorKind::InfiniteVariance, "the variance", complaint).with([longest, t])
}

/// y(`t`) for y′ = max(0, `slope`(y)), or the time at which it blows up.
fn rise(start: f64, t: f64, slope: &dyn Fn(f64) -> f64) -> Result<f64, f64> {
    let scale = max(start.abs(), 1e-3 * slope(start) * t);
    let (mut y, mut left) = (start, t);
    while left > 0.0 {
        let first = slope(y);
        if first <= 0.0 {
            break;
        }
        let allowed = 0.05 * (y.abs() + scale) / first;
        if !(allowed > 1e-9 * t && y < 1e150) {
            return Err(t - left);
        }
        let step = min(allowed, left);
        let halfway = y + 0.5 * step * first;
        if slope(halfway) <= 0.0 {
            return Ok(halfway);
        }
        (y, left) = (y + step * slope(halfway), left - step);
    }
    Ok(y)
}
