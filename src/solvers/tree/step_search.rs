//! Choosing the step from a pilot's changes, for trees and for nested levels alike.

use super::bias::Changes;
use super::stepper::diverged;
use crate::engine::ensemble::halved;
use crate::engine::estimate::evidence::SEARCH_WORK;
use crate::engine::estimate::{FIRST_ROUND, Sampling, WarningKind, Warnings};
use crate::engine::motion::Singularities;
use crate::error::{Error, ErrorKind, Result};
use crate::kernels::math::{clamp, max, min, sqrt};

/// The most steps in a path.
const MAX_STEPS: f64 = 1e7;
/// Paths that still diverge in this many steps do so through the model's fault.
const STEPS_TO_DIVERGE: f64 = 1e5;
/// With a budget of samples, the pilot that measures the stepping bias has this many times fewer.
const PILOT_DIVISOR: u64 = 8;
/// A shorter step aims at this share of the budget for bias, so that one try is usually enough.
const BIAS_AIM: f64 = 0.4;
/// The factors by which one try may shorten the step: a pilot is too rough for more, or for less.
const SHORTENING: [f64; 2] = [0.125, 0.75];
/// At a low order the bias can stand still at first, so the pilot takes at least this many steps.
const LEAST_STEPS_AT_LOW_ORDER: f64 = 64.0;
/// Its noise may be this share of the bias that it finds.
const PILOT_NOISE: f64 = 0.2;
/// The cost could then grow without end. So the value's step is halved only if that meets the
/// tolerance in under this many steps in all, or else up to this many times.
const LOW_ORDER_WORK: f64 = 2.0 * SEARCH_WORK;
const ALLOWED_HALVINGS: u32 = 3;

/// The steps in a path with which a point begins.
pub(crate) fn first_steps(sampling: &Sampling) -> f64 {
    if sampling.tolerance_asked().is_some() { 16.0 } else { 32.0 }
}

pub(crate) fn require_few_steps(t: f64, step: f64) -> Result {
    let complaint = "would be {}, and a path to t = {} may have at most {} steps";
    let too_many = Error::new(ErrorKind::OverBudget, "step", complaint).with([step, t, MAX_STEPS]);
    if t / step > MAX_STEPS { Err(too_many) } else { Ok(()) }
}

/// What the stepping bias calls for.
#[derive(Clone, Copy)]
pub(crate) enum Remedy {
    /// To start again with this step.
    Step(f64),
    /// To have this many samples in each replicate of the pilot.
    Pilot(u64),
}

/// The search at one point.
#[derive(Clone, Copy)]
pub(crate) struct StepSearch<'a> {
    pub sampling: &'a Sampling,
    pub t: f64,
    pub step: f64,
    /// Whether the caller has chosen that step.
    pub is_fixed: bool,
    pub tolerance: f64,
    /// The part of that which the step may take.
    pub budget: f64,
}

impl StepSearch<'_> {
    /// The samples in each replicate with which a pilot begins.
    pub fn first_pilot(&self) -> u64 {
        let first = self.sampling.first_round();
        match self.sampling.tolerance_asked() {
            Some(_) => first,
            None => (first / PILOT_DIVISOR).max(first.min(FIRST_ROUND)),
        }
    }

    pub fn after_divergence(&self) -> Result<Remedy> {
        let is_final = self.is_fixed || self.t / self.step > STEPS_TO_DIVERGE;
        if is_final { Err(diverged()) } else { self.shorter(0.25) }
    }

    fn shorter(&self, factor: f64) -> Result<Remedy> {
        if self.t / (self.step * factor) <= MAX_STEPS {
            return Ok(Remedy::Step(self.step * factor));
        }
        let complaint = "is out of reach: the stepping bias does not fall";
        Err(Error::new(ErrorKind::OverBudget, "tolerance", complaint))
    }

    /// For the `changes` in a `pilot` of this many samples in each replicate, each of which takes this
    /// `work`. There is none if the step will do.
    pub fn remedy(
        &self,
        changes: &Changes,
        (pilot, work): (u64, f64),
        has_value: bool,
    ) -> Option<Result<Remedy>> {
        let (Self { t, step, is_fixed, budget, .. }, bias, noise) =
            (*self, changes.bias(), changes.noise());
        let work = |pilot: u64| pilot as f64 * f64::from(self.sampling.replicates) * work;
        if changes.has_low_order && !is_fixed {
            if step * LEAST_STEPS_AT_LOW_ORDER > t * (1.0 + 1e-9) && !has_value {
                return Some(Ok(Remedy::Step(t / LEAST_STEPS_AT_LOW_ORDER)));
            }
            let is_vague =
                bias > budget && noise > PILOT_NOISE * bias && 4.0 * work(2 * pilot) <= SEARCH_WORK;
            return is_vague.then_some(Ok(Remedy::Pilot(2 * pilot)));
        }
        if bias <= budget {
            return None;
        }
        // A larger pilot is cheaper than a shorter step, where noise may be all the excess.
        let unclear = noise > 0.5 * budget && bias - 2.0 * noise < 0.5 * budget;
        if unclear || (is_fixed && noise > 0.5 * max(budget, 0.5 * bias)) {
            let pilot = pilot * if noise > 2.0 * budget { 4 } else { 2 };
            return (!changes.has_low_order || work(pilot) <= SEARCH_WORK)
                .then_some(Ok(Remedy::Pilot(pilot)));
        }
        let factor = clamp(sqrt(BIAS_AIM * budget / (bias - noise)), SHORTENING[0], SHORTENING[1]);
        (!is_fixed).then(|| self.shorter(factor))
    }

    /// At a low order, paths with different steps part company, and the pilot's noise hides a small bias.
    /// So the pilot stays where the bias stands out, and the value alone takes shorter steps. `work` gives
    /// that of all the value's samples at a step.
    pub fn halvings(&self, changes: &Changes, work: &dyn Fn(f64) -> f64) -> u32 {
        if !changes.has_low_order || self.is_fixed {
            return 0;
        }
        let is_allowed = |&halvings: &u32| {
            let step = halved(self.step, halvings as i32);
            self.t / step <= MAX_STEPS
                && 4.0 * work(step) <= self.sampling.max_work
                && (halvings <= ALLOWED_HALVINGS || work(step) <= LOW_ORDER_WORK)
        };
        let allowed = (0..).take_while(is_allowed);
        let enough = allowed.clone().find(|&halvings| changes.bias_after(halvings) <= self.budget);
        enough.unwrap_or_else(|| allowed.last().unwrap_or(0).min(ALLOWED_HALVINGS))
    }

    /// Adds the doubts about a `result` whose step was halved so often. A coefficient was `undefined` at this
    /// share of the pilot's steps.
    pub fn warn(
        &self,
        changes: &Changes,
        halvings: u32,
        undefined: f64,
        result: Option<usize>,
        warnings: &mut Warnings,
    ) {
        let is_open = self.sampling.tolerance_asked().is_some() && !self.is_fixed;
        if is_open && changes.has_low_order && changes.bias_after(halvings) > self.tolerance {
            warnings.raise(WarningKind::LowOrder, result, halved(self.step, halvings as i32));
        }
        if undefined > Singularities::MOSTLY_UNDEFINED {
            warnings.raise(
                WarningKind::UndefinedCoefficient,
                result,
                min(100.0 * undefined, 100.0),
            );
        }
    }
}
