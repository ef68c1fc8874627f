//! How deep and how often to sample the levels of one point.

mod errors;

use super::control::{Control, DOUBTFUL_STRENGTH, NO_LIMITS};
use super::picard::MAX_LEVEL;
use super::round::{LEVELS, Purpose, Round, Row, Setup, Tally, Totals};
use crate::engine::ensemble::halved;
use crate::engine::estimate::evidence::{
    Evidence, SEARCH_GROWTH, SEARCH_WORK, Spread, Unseen, scouts_for,
};
use crate::engine::estimate::{BestRate, Refinement, Sampling, Source};
use crate::engine::job::{Executor, Job};
use crate::error::{Error, ErrorKind, Result};
use crate::kernels::math::{ceil_count, max, min, sqrt};
use crate::solvers::tree::step_search::{Remedy, StepSearch};

type Counts = [u64; LEVELS];

/// The samples in each replicate with which the first levels begin. Deeper ones begin with the last.
const FIRST_SAMPLES: [u64; 5] = [32, 16, 4, 4, 2];
/// The fewest levels. With two, one run in some hundreds takes a chance cancellation for convergence.
pub(super) const LEAST_LEVELS: usize = 3;
/// The levels have settled once the variance has fallen by this factor over the last two.
const SETTLED_FALL: f64 = 4.0;
/// The levels that may be added in wait for that. Where the reaction jumps, it never comes.
const LEVELS_TO_SETTLE: usize = 4;
/// From this level on, variances that still grow show that the levels will not converge in time.
const LEVEL_TO_FALL: usize = 5;
/// The standard errors by which a level's mean must stand out to be believed.
const SURE: f64 = 2.0;
/// What twice the Sobol' points typically leave of the variance of level 0.
const SOBOL_DOUBLING: f64 = 0.375;
/// The most steps that are spent on a tolerance where the reaction is so strong that the result will
/// have a warning anyway.
const DOUBTFUL_WORK: f64 = 2.0 * SEARCH_WORK;
/// A round aims at this share of the tolerance, so that it is usually the last.
const AIM: f64 = 0.9;
/// The levels that take scouts, and that are searched on a doubt: those that read the data and the source.
const OUTER_LEVELS: usize = 2;
/// One sample is worth a search only if it moves the mean by this share of the tolerance.
const TELLING_SHARE: f64 = 0.1;

/// The levels with which a point begins. Their means begin to fall only past level Λ.
fn first_depth(control: &Control<'_>) -> usize {
    (ceil_count(control.strength) as usize + 2).clamp(LEAST_LEVELS, MAX_LEVEL)
}

/// The state of one point.
pub(super) struct Levels<'a> {
    pub setup: Setup<'a>,
    control: &'a Control<'a>,
    /// Whether the caller has chosen the depth, and the step.
    is_fixed: [bool; 2],
    jump: f64,
    limits: [f64; 2],
    totals: Totals<'a>,
    pub depth: usize,
    /// The samples in each replicate: for the value, and for the stepping bias.
    pub samples: Counts,
    pilot: Counts,
    /// The pilot's step, and the times that the value halves it at a low order.
    step: f64,
    halvings: u32,
    refinement: Refinement,
    is_scouted: bool,
    /// The work so far, with that of earlier points.
    pub work: f64,
}

impl<'a> Levels<'a> {
    /// `jump` is one that the data are known to have.
    pub fn new(
        setup: Setup<'a>,
        control: &'a Control<'a>,
        (depth, is_step_fixed): (Option<usize>, bool),
        jump: f64,
        totals: &'a mut [f64],
    ) -> Self {
        let mut levels = Self {
            setup,
            control,
            is_fixed: [depth.is_some(), is_step_fixed],
            jump,
            limits: control.limits,
            totals: Totals(totals),
            depth: depth.unwrap_or(first_depth(control)),
            samples: [0; LEVELS],
            pilot: [0; LEVELS],
            step: 0.0,
            halvings: 0,
            refinement: Refinement::default(),
            is_scouted: false,
            work: 0.0,
        };
        levels.restart(setup.first_step);
        levels
    }

    fn restart(&mut self, step: f64) {
        self.totals.0.fill(0.0);
        (self.step, self.pilot) = (step, [0; LEVELS]);
        self.restart_value(0);
    }

    /// Forgets the value, but keeps the pilot.
    fn restart_value(&mut self, halvings: u32) {
        (self.samples, self.halvings, self.refinement) =
            ([0; LEVELS], halvings, Refinement::default());
        for level in 0..LEVELS {
            let Tally { singular, undefined, .. } = self.totals.tally(level);
            *self.totals.tally_mut(level) = Tally { singular, undefined, ..Tally::new() };
            self.totals.sums_mut(level, Row::Value).fill(0.0);
        }
    }

    fn is_stepped(&self) -> bool {
        self.setup.motion.exact.is_none()
    }

    /// That of the value's paths, if their steps are inexact.
    pub fn step(&self) -> Option<f64> {
        self.is_stepped().then(|| halved(self.step, self.halvings as i32))
    }

    /// The work of one sample of a level, in every replicate.
    fn cost(&self, level: usize, step: Option<f64>) -> f64 {
        f64::from(self.setup.sampling.replicates)
            * self.setup.work(level, step.unwrap_or(self.step))
    }

    fn total_cost(&self, samples: &Counts, step: Option<f64>) -> f64 {
        (0..=self.depth).map(|level| samples[level] as f64 * self.cost(level, step)).sum()
    }

    /// Samples until the point needs no more.
    pub fn settle(&mut self, workspace: &mut [f64], executor: &mut dyn Executor) -> Result {
        while let Some((purpose, to)) = self.next_round()? {
            let (from, step) = match purpose {
                Purpose::Value => (self.samples, self.step()),
                Purpose::Pilot => (self.pilot, None),
                Purpose::Scouts(_) => ([0; LEVELS], self.step()),
            };
            if !matches!(purpose, Purpose::Scouts(_)) {
                self.work += self.total_cost(&to, step) - self.total_cost(&from, step);
                self.setup.sampling.require_affordable(self.work)?;
            }
            let round = Round {
                setup: self.setup,
                control: self.control,
                limits: self.limits,
                purpose,
                step: step.unwrap_or(self.step),
                from,
                to,
            };
            if round.tasks() > 0 {
                executor.execute(&round, workspace, self.totals.0)?;
            }
            match purpose {
                Purpose::Pilot => self.pilot = to,
                Purpose::Scouts(_) => self.is_scouted = true,
                // What scouts found beyond fewer samples no longer holds.
                Purpose::Value => {
                    (self.samples, self.is_scouted) = (to, false);
                    (0..OUTER_LEVELS)
                        .for_each(|level| self.totals.tally_mut(level).unseen = Unseen::default());
                }
            }
        }
        Ok(())
    }

    fn search(&self) -> StepSearch<'a> {
        let (Setup { sampling, t, .. }, step) = (self.setup, self.step);
        // The other half is for the levels that are left out.
        let tolerance = sampling.tolerance_asked().unwrap_or(0.0);
        StepSearch {
            sampling,
            t,
            step,
            is_fixed: self.is_fixed[1],
            tolerance,
            budget: 0.5 * tolerance,
        }
    }

    /// `first` samples of level 0, and about as much work for each level up to `depth`.
    fn graded(first: u64, depth: usize) -> Counts {
        core::array::from_fn(|level| if level <= depth { (first >> (2 * level)).max(1) } else { 0 })
    }

    /// The next pilot, if the step needs one. It may start again with a shorter step.
    fn next_pilot(&mut self) -> Result<Option<Counts>> {
        let depth = self.depth.min(first_depth(self.control) - 1);
        loop {
            let search = self.search();
            let remedy = if (0..LEVELS).any(|level| self.totals.tally(level).diverged > 0.0) {
                search.after_divergence()?
            } else if self.pilot[0] == 0 {
                Remedy::Pilot(search.first_pilot())
            } else {
                let all =
                    self.total_cost(&self.pilot, None) / f64::from(search.sampling.replicates);
                let pilot = (self.pilot[0], all / self.pilot[0] as f64);
                let remedy = || search.remedy(&self.changes(), pilot, self.samples[0] > 0);
                let Some(remedy) = search.sampling.tolerance_asked().and_then(|_| remedy()) else {
                    return Ok(None);
                };
                remedy?
            };
            match remedy {
                Remedy::Step(step) => self.restart(step),
                Remedy::Pilot(first) => return Ok(Some(Self::graded(first, depth))),
            }
        }
    }

    /// Whether level 0 has met a datum outside the limits, which are then void.
    fn has_strayed(&self) -> bool {
        let (Tally { least, most, .. }, Control { growth, gathered, .. }) =
            (self.totals.tally(0), *self.control);
        least < gathered + growth * self.limits[0] || most > gathered + growth * self.limits[1]
    }

    fn next_round(&mut self) -> Result<Option<(Purpose, Counts)>> {
        if self.has_strayed() {
            self.limits = NO_LIMITS;
            self.restart_value(self.halvings);
        }
        if let Some(pilot) = if self.is_stepped() { self.next_pilot()? } else { None } {
            return Ok(Some((Purpose::Pilot, pilot)));
        }
        let sampling = self.setup.sampling;
        let more = match sampling.tolerance_asked() {
            Some(tolerance) => self.towards_if_worthwhile(tolerance)?,
            None => {
                (self.samples[0] == 0).then(|| Self::graded(sampling.first_round(), self.depth))
            }
        };
        if let Some(samples) = more {
            return Ok(Some((Purpose::Value, samples)));
        }
        Ok(self
            .scouts()
            .or_else(|| self.search_for_doubts().map(|samples| (Purpose::Value, samples))))
    }

    fn towards_if_worthwhile(&mut self, tolerance: f64) -> Result<Option<Counts>> {
        let (depth, more) = (self.depth, self.towards(tolerance)?);
        let is_doubtful = self.control.strength > DOUBTFUL_STRENGTH && self.samples[0] > 0;
        if is_doubtful
            && more.is_some_and(|more| self.total_cost(&more, self.step()) > DOUBTFUL_WORK)
        {
            self.depth = depth;
            return Ok(None);
        }
        Ok(more)
    }

    /// The samples to have next, if the error is not yet within the tolerance.
    fn towards(&mut self, tolerance: f64) -> Result<Option<Counts>> {
        if self.samples[0] == 0 {
            return Ok(Some(self.with_first_samples()));
        }
        let (work, error) = (self.total_cost(&self.samples, self.step()), self.sampled_error());
        let is_open = !self.is_fixed[0] && self.depth < MAX_LEVEL;
        let room = tolerance - min(self.stepping_bias(), 0.5 * tolerance);
        self.require_falling(tolerance)?;
        // Deeper levels only add to the cost, and take long to try.
        self.require_within_reach(tolerance, 0.0, work)?;
        // A level that is plainly needed comes first, since it changes how the work is best shared.
        let may_settle = self.depth < first_depth(self.control) + LEVELS_TO_SETTLE;
        if is_open
            && ((may_settle && !self.has_fallen(self.depth, SETTLED_FALL, tolerance))
                || self.truncation_bias(SURE) > room)
        {
            self.depth += 1;
            return Ok(Some(self.with_first_samples()));
        }
        // Only the outermost draw is quasi-random, and it cannot reach the best rate of a net.
        let rate = BestRate::from(self.setup.sampling.source).at_most(1.0);
        self.refinement.record(work as u64, error);
        let allowed = self.refinement.next(tolerance, rate);
        if allowed > work as u64 {
            self.require_within_reach(tolerance, self.refinement.forecast(tolerance, rate), work)?;
            return self.refined(AIM * tolerance, allowed as f64).map(Some);
        }
        if is_open && self.truncation_bias(0.0) > room {
            // More of the last level cost less than a new one, where its noise may be all the excess.
            let mut samples = self.samples;
            if samples[self.depth] < FIRST_SAMPLES[1] && self.truncation_bias(1.0) <= room {
                samples[self.depth] *= 2;
                return Ok(Some(samples));
            }
            self.depth += 1;
            return Ok(Some(self.with_first_samples()));
        }
        let cost = |step: f64| self.total_cost(&self.samples, Some(step));
        let halvings =
            if self.is_stepped() { self.search().halvings(&self.changes(), &cost) } else { 0 };
        if halvings > self.halvings {
            let samples = self.samples;
            self.restart_value(halvings);
            return Ok(Some(samples));
        }
        Ok(None)
    }

    /// A level that has no samples yet takes an eighth of those before it, which is about half the work.
    fn with_first_samples(&self) -> Counts {
        let mut samples = self.samples;
        for level in (0..=self.depth).filter(|&level| self.samples[level] == 0) {
            let before = self.samples[level.saturating_sub(1)];
            samples[level] = FIRST_SAMPLES[level.min(FIRST_SAMPLES.len() - 1)].max(before / 8);
        }
        samples
    }

    /// Doubles the level with the most variance for its work, until the `aim` is foretold or the work
    /// reaches what is `allowed`.
    fn refined(&self, aim: f64, allowed: f64) -> Result<Counts> {
        let (mut samples, mut variances, step) = (self.samples, self.variances(), self.step());
        let costs: [f64; LEVELS] = core::array::from_fn(|level| self.cost(level, step));
        loop {
            let gain = |level: usize| variances[level] / (samples[level] as f64 * costs[level]);
            let best = (0..=self.depth)
                .fold(0, |best, level| if gain(level) > gain(best) { level } else { best });
            let left = if best == 0 && self.setup.sampling.source == Source::Sobol {
                SOBOL_DOUBLING
            } else {
                0.5
            };
            (samples[best], variances[best]) = (2 * samples[best], left * variances[best]);
            if samples[best] > Sampling::MAX_SAMPLES {
                let complaint =
                    "is out of reach: level {} would need over 2^32 samples in each replicate";
                return Err(
                    Error::new(ErrorKind::OverBudget, "tolerance", complaint).with([best as f64])
                );
            }
            let work: f64 = (0..LEVELS).map(|level| samples[level] as f64 * costs[level]).sum();
            if variances.iter().sum::<f64>() <= aim * aim || work >= allowed {
                return Ok(samples);
            }
        }
    }

    /// Refuses a run whose forecast passes `max_work`. Past the outer levels, errors fall as in plain
    /// Monte Carlo; `hoped` is for all of them at the best rate.
    fn require_within_reach(&self, tolerance: f64, hoped: f64, spent: f64) -> Result {
        let variances = self.variances();
        let effort = |level: usize| {
            sqrt(variances[level] * self.samples[level] as f64 * self.cost(level, self.step()))
        };
        let root = (OUTER_LEVELS..=self.depth).map(effort).sum::<f64>() / tolerance;
        self.setup.sampling.require_affordable(self.work - spent + max(hoped, root * root))
    }

    fn require_falling(&self, tolerance: f64) -> Result {
        let grows = |level: usize| !self.has_fallen(level, 1.0, tolerance);
        // A few samples of a heavy tail can seem to grow, but seldom past the first levels.
        let is_diverging = || {
            grows(self.depth)
                && grows(self.depth - 1)
                && (1..=2).all(|level| self.scatter(self.depth) > self.scatter(level))
        };
        if self.is_fixed[0] || self.depth < LEVEL_TO_FALL || !is_diverging() {
            return Ok(());
        }
        let complaint = "of the nested levels still grows at level {}, to {}, since the reaction depends too \
                         strongly on u or on its gradient: solve for a shorter time";
        Err(Error::new(ErrorKind::InfiniteVariance, "the variance", complaint)
            .with([self.depth as f64, self.scatter(self.depth)]))
    }

    fn scouts(&self) -> Option<(Purpose, Counts)> {
        let (mut counts, mut sampled) = ([0; LEVELS], [[0.0; 2]; OUTER_LEVELS]);
        for level in (0..OUTER_LEVELS).filter(|&level| !self.is_scouted && self.reads_place(level))
        {
            let Evidence { estimate, spread, .. } = self.evidence(level);
            counts[level] = scouts_for(spread.samples).checked_ilog2().map_or(0, |bits| 1 << bits);
            sampled[level] = [estimate.value, spread.farthest];
        }
        (counts != [0; LEVELS]).then_some((Purpose::Scouts(sampled), counts))
    }

    /// More samples of the outer levels, if they may have missed something.
    fn search_for_doubts(&self) -> Option<Counts> {
        let (sampling, mut samples) = (self.setup.sampling, self.samples);
        let tolerance = sampling.tolerance_asked()?;
        for (level, count) in samples.iter_mut().enumerate().take(OUTER_LEVELS) {
            let (evidence, work) =
                (self.evidence(level), self.setup.work(level, self.step().unwrap_or(self.step)));
            let Spread { farthest, samples, .. } = evidence.spread;
            let may_matter =
                self.reads_place(level) || farthest > TELLING_SHARE * tolerance * samples;
            if may_matter && evidence.calls_for_search(tolerance, work) {
                *count *= SEARCH_GROWTH;
            }
        }
        let is_allowed = self.work + self.total_cost(&samples, self.step()) <= sampling.max_work;
        (samples != self.samples && is_allowed).then_some(samples)
    }
}
