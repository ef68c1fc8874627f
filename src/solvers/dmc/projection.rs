//! The default method: walkers that are resampled along their order, averaged over time.

use super::pilot::Pilot;
use super::walkers::{Measure, Walkers};
use super::{GroundState, Report};
use crate::engine::ensemble::{Controller, Experiment, PackedSpread, Study, Trial, halved};
use crate::engine::estimate::{Estimate, WarningKind};
use crate::engine::revision::Improvement;
use crate::error::Result;
use crate::kernels::math::{ceil_count, clamp, ln, max};
use crate::workspace::Carver;

/// The places of the results. A run has six equal blocks: two of warm-up, and four that count.
const ENERGY: usize = 0;
/// From revision 2 this is the [`PackedSpread`] of the local energies, which gives the evenness.
const EVENNESS: usize = 1;
/// From revision 2 this packs the unresolved energy, as a mean, with the largest share that was capped.
const CAPPED: usize = 2;
/// How far each block of the warm-up is from the energy.
const EARLY: usize = 3;
const LATE: usize = 4;
/// How far the first half of what counts is from the second.
const TREND: usize = 5;
pub(super) const TRACE: usize = 6;

/// The first warm-up in times of relaxation, unless a tolerance calls for more.
const WARM_UP: f64 = 6.0;
const MAX_DOUBLINGS: u32 = 6;
/// Weights have collapsed if one step leaves less than this share of the walkers effective, or if
/// more than this share of them had to be capped.
const LEAST_EVENNESS: f64 = 0.5;
const MOST_CAPPED: f64 = 0.01;
/// The standard errors by which a change between blocks must stand out to count as a drift. It is
/// tested often, so chance alone must almost never pass it.
const SIGNIFICANCE: f64 = 4.0;
/// What one block may multiply the transient by. The first is assumed where noise hides the decay.
const DECAY: [f64; 2] = [0.3, 0.9];

pub(super) struct Projection<'a> {
    solver: &'a GroundState<'a>,
    pilot: &'a Pilot<'a>,
    /// The step at level 0.
    step: f64,
    warm_up: f64,
    doublings: u32,
}

/// Adds a `share` of a measure to the results.
pub(super) fn tally(out: &mut [f64], share: f64, measure: Measure) {
    out[ENERGY] += share * measure.energy;
    out[EVENNESS] += share * measure.evenness;
    out[CAPPED] += share * measure.capped;
}

/// Adds the energy after one of `steps` steps to the frames that it overlaps.
pub(super) fn record(out: &mut [f64], [step, steps]: [u64; 2], energy: f64) {
    let (frames, count) = (&mut out[TRACE..], |n: u64| u128::from(n));
    let (from, to) = (count(step) * frames.len() as u128, count(step + 1) * frames.len() as u128);
    for frame in from / count(steps)..to.div_ceil(count(steps)) {
        let overlap = to.min((frame + 1) * count(steps)) - from.max(frame * count(steps));
        frames[frame as usize] += energy * overlap as f64 / steps as f64;
    }
}

impl<'a> Projection<'a> {
    pub fn new(solver: &'a GroundState<'a>, pilot: &'a Pilot<'a>) -> Self {
        let step = solver.step.given().unwrap_or(0.5 / pilot.rate);
        let e_folds = solver.sampling.tolerance_asked().map_or(0.0, |goal| ln(pilot.rate / goal));
        let warm_up = solver.warm_up.unwrap_or(max(e_folds, WARM_UP) * pilot.relaxation);
        Self { solver, pilot, step, warm_up, doublings: 0 }
    }

    fn block(&self, h: f64) -> u64 {
        ceil_count(0.5 * self.warm_up / h).clamp(1, u64::MAX / 8)
    }

    /// A weight is about 1 − h·(its local energy less the mean), so its variance gives theirs.
    fn pack(&self, out: &mut [f64], h: f64, Measure { farthest, unresolved, .. }: Measure) {
        if self.solver.sampling.has(Improvement::UnseenMass) {
            let variance = max(1.0 / out[EVENNESS] - 1.0, 0.0) / (h * h);
            out[EVENNESS] = PackedSpread::pack(variance, farthest).0;
            out[CAPPED] = PackedSpread::pack(unresolved, out[CAPPED]).0;
        }
    }

    /// The evenness and the share that was capped, from what [`pack`](Self::pack) left.
    fn unpack(&self, results: &dyn Fn(usize) -> Estimate, h: f64) -> [f64; 2] {
        let [evenness, capped] = [EVENNESS, CAPPED].map(results);
        match self.solver.sampling.has(Improvement::UnseenMass) {
            true => [1.0 / (1.0 + h * h * evenness.value), capped.stderr],
            false => [evenness.value, capped.value],
        }
    }

    pub fn fingerprint(&self, study: &Study) -> u64 {
        let GroundState { system, scheme, continuation, options, .. } = self.solver;
        let choices =
            [*scheme as u64, options.ordering.number(), system.reduced_dimension() as u64];
        let hash = study.fingerprint("ground state").words(choices);
        let hash = hash.words(continuation.map_or([0; 5], |continuation| continuation.words()));
        let mut last = [0.0; 1000];
        self.pilot.place(0, &mut last[..system.dimension]);
        hash.numbers(&[self.pilot.rate, self.warm_up]).numbers(&last[..system.dimension]).finish()
    }

    /// What the start leaves in the energy, and whether that is small enough.
    fn remainder(&self, results: &dyn Fn(usize) -> Estimate) -> (f64, bool) {
        let [energy, early, late, trend] = [ENERGY, EARLY, LATE, TREND].map(results);
        let rounding = 1e-12 * energy.value.abs();
        let is_real =
            |change: Estimate| change.value.abs() > SIGNIFICANCE * change.stderr + rounding;
        // What one block multiplies the transient by; the four that count hold the rest of it.
        let decay = if is_real(late) {
            clamp(late.value / early.value, DECAY[0], DECAY[1])
        } else {
            DECAY[0]
        };
        let left = 0.25 * late.value.abs() * decay / (1.0 - decay);
        // A slow mode can hide behind a fast one.
        let left = max(left, if is_real(trend) { trend.value.abs() } else { 0.0 });
        let goal = 0.5 * self.solver.sampling.tolerance_asked().unwrap_or(0.0);
        (left, left <= max(goal, energy.stderr + rounding) || !(is_real(late) || is_real(trend)))
    }

    pub fn conclude(&self, controller: &Controller<'_>) -> (Estimate, Report) {
        let (results, effort) =
            (|result| controller.estimate(result), controller.effort(self.step));
        let (mut energy, [evenness, capped]) =
            (results(ENERGY), self.unpack(&results, effort.step));
        let is_converged;
        (energy.bias.pruning, is_converged) = self.remainder(&results);
        let [warm_up, span] = match self.solver.continuation {
            Some(own) => [own.warm_up, own.steps],
            None => [2, 6].map(|blocks| blocks * self.block(effort.step)),
        };
        let mut report = Report {
            warnings: controller.warnings,
            effort,
            warm_up: warm_up as f64 * effort.step,
            span: span as f64 * effort.step,
            effective_walkers: evenness * effort.particles as f64,
            capped,
            is_collapsed: evenness < LEAST_EVENNESS || capped > MOST_CAPPED,
            is_converged,
        };
        let warnings = &mut report.warnings;
        warnings.check_tolerance(&self.solver.sampling, &[energy]);
        warnings.raise_if(
            report.is_collapsed,
            WarningKind::CollapsedWeights,
            report.effective_walkers,
        );
        warnings.raise_if(!is_converged, WarningKind::Drifting, report.warm_up);
        (energy, report)
    }
}

impl Experiment for Projection<'_> {
    fn stage(&self) -> &'static str {
        "walkers"
    }

    fn run(&self, trial: Trial, scratch: &mut [f64], out: &mut [f64]) -> Result {
        let (h, mut carver) = (halved(self.step, trial.level), Carver::new(scratch));
        let mut walkers = Walkers::carve(self.solver, trial.particles, trial.key, &mut carver)?;
        if let Some(continuation) = self.solver.continuation {
            let first =
                continuation.gather(self.solver, self.pilot, h, &mut walkers, &mut carver)?;
            continuation.proceed(self.solver, h, &mut walkers, out)?;
            out[TREND] = first;
            self.pack(out, h, walkers.measure);
            return Ok(());
        }
        walkers.start(&|first, x| self.pilot.place(first, x))?;
        let (block, mut means, mut doubts) = (self.block(h), [0.0; 6], Measure::default());
        for step in 0..6 * block {
            walkers.resample()?;
            let measure = walkers.step(h)?;
            means[(step / block) as usize] += measure.energy / block as f64;
            record(out, [step, 6 * block], measure.energy);
            if step >= 2 * block {
                tally(out, 0.25 / block as f64, measure);
                doubts.farthest = max(measure.farthest, doubts.farthest);
                doubts.unresolved += 0.25 / block as f64 * measure.unresolved;
            }
        }
        self.pack(out, h, doubts);
        (out[EARLY], out[LATE]) = (means[0] - out[ENERGY], means[1] - out[ENERGY]);
        out[TREND] = 0.5 * (means[2] + means[3] - means[4] - means[5]);
        Ok(())
    }

    fn work(&self) -> f64 {
        let steps = match self.solver.continuation {
            Some(own) => (own.spacing + own.steps) as f64,
            None => 6.0 * self.block(self.step) as f64,
        };
        steps * self.solver.system.dimension as f64
    }

    fn counted_steps(&self, level: i32) -> f64 {
        let is_averaged = self.solver.continuation.is_none();
        if is_averaged { 4.0 * self.block(halved(self.step, level)) as f64 } else { 1.0 }
    }

    /// A walker that lands on a narrow barrier is weighted as if it had spent half the step there. With the
    /// cap on weights, all steps that are too long then give the same wrong energy.
    fn hidden_bias(&self, results: &dyn Fn(usize) -> Estimate) -> f64 {
        if self.solver.sampling.has(Improvement::UnseenMass) { results(CAPPED).value } else { 0.0 }
    }

    fn population_bias(&self, _: usize) -> f64 {
        // Control of the population leaves a bias c/N, so an eighth as many walkers add 7c/N.
        if self.solver.continuation.is_none() { 1.0 / 7.0 } else { 0.0 }
    }

    fn revise_plan(&mut self, results: &dyn Fn(usize) -> Estimate) -> bool {
        let is_open = self.solver.warm_up.is_none() && self.solver.continuation.is_none();
        let doubles = is_open && self.doublings < MAX_DOUBLINGS && !self.remainder(results).1;
        if doubles {
            (self.warm_up, self.doublings) = (2.0 * self.warm_up, self.doublings + 1);
        }
        doubles
    }
}
