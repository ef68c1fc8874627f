//! Which levels to sample, and how much: multilevel quasi-Monte Carlo, after Giles and Waterhouse.

use bytemuck::Zeroable;

use super::draws::Direction;
use super::ledger::{BASE, CHANGES, Ledger, RIVAL};
use super::round::{Stratum, Tally};
use super::{MOST_LEVELS, WholePaths};
use crate::engine::ensemble::{
    ConvergenceTable, DEFAULT_PRECISION, DRAFT_SLACK, Experiment, HALF_ORDER_RATIO, STEPPING_SHARE,
    Scouted, Step, Trial, ratio_of_given_step,
};
use crate::engine::estimate::evidence::{
    Evidence, ROUNDING, SEARCH_GROWTH, Unseen, after_stopping, scouts_for,
};
use crate::engine::estimate::{BestRate, Estimate, FIRST_ROUND, Warnings};
use crate::engine::job::Executor;
use crate::engine::motion::Singularities;
use crate::error::{Error, ErrorKind, Result};
use crate::kernels::math::{ln, max, min, pow, sqrt};

/// The changes before a bias is believed. At a low order it can stand still for a few before it falls.
const FEWEST_CHANGES: i32 = 3;
const FEWEST_CHANGES_AT_LOW_ORDER: i32 = 5;
/// The steps that show the direction of an observable. Finer detail adds little to it.
const STEPS_FOR_DIRECTION: u64 = 4;
/// A direction is kept if it lowers the standard error to this share, which noise seldom does.
const WORTHWHILE: f64 = 0.75;
/// A first component above this leaves nothing to turn.
const ALIGNED: f64 = 0.999;
/// A level has at least one path for this many of the level before. A payoff that jumps differs between
/// levels on only a few paths, which a far smaller sample would never meet.
const THINNING: u64 = 8;
/// The power of N at which errors are taken to fall, for choosing the base, and at best.
const USUAL_RATE: f64 = 0.75;
const BEST_RATE: f64 = 1.0;
/// A base whose paths vary this many times as much as those of the next level is blowing up.
const UNSTABLE: f64 = 100.0;
/// The level from which the cost of further halvings is forecast.
const FORECAST_LEVEL: i32 = 8;

/// The result is the mean at the base level, plus the changes from there to the top. Changes below the
/// base serve only to show the order of the bias.
pub(super) struct Levels<'a, 'w> {
    solver: &'a WholePaths<'a>,
    pub ledger: Ledger<'a, 'w>,
    /// The coarsest that has not failed.
    coarsest: i32,
    pub top: i32,
}

/// What the sums so far call for.
enum Next {
    /// Taking an account to this many samples.
    Sample(usize, u64),
    Done,
}

impl<'a, 'w> Levels<'a, 'w> {
    pub fn new(solver: &'a WholePaths<'a>, ledger: Ledger<'a, 'w>, coarsest: i32) -> Self {
        Self { solver, ledger, coarsest, top: coarsest }
    }

    pub fn base(&self) -> i32 {
        self.ledger.accounts[BASE].stratum.level
    }

    fn change(&self, level: i32) -> usize {
        CHANGES + (level - self.coarsest - 1) as usize
    }

    /// The accounts that make up the result, each with its weight.
    fn terms(&self) -> impl Iterator<Item = (usize, f64)> + Clone {
        let study = &self.solver.study;
        let extrapolation = study
            .is_extrapolated()
            .then(|| (self.change(0), 1.0 / (f64::from(1 << study.order) - 1.0)));
        let changes = (self.base() + 1..=self.top).map(|level| (self.change(level), 1.0));
        core::iter::once((BASE, 1.0)).chain(changes).chain(extrapolation)
    }

    fn results(&self) -> core::ops::Range<usize> {
        0..self.solver.study.judged
    }

    /// The standard error of the sum in this `place` of an account.
    fn error(&self, account: usize, place: usize) -> f64 {
        if !self.results().contains(&place) {
            return self.ledger.estimate(account, place).stderr;
        }
        let mut evidence = self.ledger.evidence(account, place);
        let is_change = self.ledger.accounts[account].stratum.is_change;
        if is_change
            && evidence.spread.farthest == 0.0
            && self.ledger.tally(account, Tally::Gap) > sqrt(ROUNDING)
        {
            // The paths differ, though the observable has not yet shown it. So it moves only by jumps.
            evidence.jump = self.ledger.evidence(BASE, place).jump;
        }
        evidence.sampled_error()
    }

    fn worst_error(&self, account: usize) -> f64 {
        self.results().map(|result| self.error(account, result)).fold(0.0, max)
    }

    /// The estimate of the sum in this place, without its bias.
    pub fn sum(&self, place: usize) -> Estimate {
        let mut total = Estimate { replicates: u32::MAX, ..Estimate::default() };
        for (account, weight) in self.terms() {
            let (own, error) =
                (self.ledger.estimate(account, place), weight * self.error(account, place));
            (total.value, total.stderr) =
                (total.value + weight * own.value, total.stderr + error * error);
            total.replicates = total.replicates.min(own.replicates);
        }
        Estimate { stderr: sqrt(total.stderr), ..total }
    }

    /// The account with the finest paths of the result.
    pub fn finest(&self) -> usize {
        if self.top > self.base() { self.change(self.top) } else { BASE }
    }

    /// The estimate of the sum in this place, once the run is over.
    pub fn result(&self, place: usize) -> Estimate {
        let mut estimate = self.sum(place);
        estimate.stderr = self.ledger.errors.get(place).copied().unwrap_or(estimate.stderr);
        estimate.bias.stepping = self.bias(place);
        estimate
    }

    fn has_low_order(&self) -> bool {
        self.ledger.tally(self.finest(), Tally::Singular) > Singularities::OFTEN
    }

    fn fastest(&self) -> f64 {
        if self.has_low_order() { HALF_ORDER_RATIO } else { self.solver.study.fastest() }
    }

    /// The bias of the sum in this place.
    fn bias(&self, place: usize) -> f64 {
        let (study, change) =
            (&self.solver.study, |level| self.ledger.estimate(self.change(level), place));
        if self.solver.is_open() {
            let (mut table, mut value) = (ConvergenceTable::zeroed(), self.sum(place).value);
            let levels = (self.coarsest + 1).max(self.top - 2)..=self.top;
            value -= levels.clone().map(|level| change(level).value).sum::<f64>();
            for level in levels {
                table.push(value, change(level).stderr);
                value += change(level).value;
            }
            table.push(value, 0.0);
            return table.bias(self.fastest());
        }
        if study.order == 0 || matches!(study.step, Step::Unchecked(_)) {
            return 0.0;
        }
        // Extrapolation at twice the step would have given this much less.
        let share = 1.0 / (f64::from(1 << study.order) - 1.0);
        let ratio = ratio_of_given_step(study.fastest(), self.has_low_order());
        match (self.ledger.accounts[self.change(0)].stratum.level, study.is_extrapolated()) {
            (0, true) => {
                ((1.0 + share) * change(0).value - share * change(-1).value).abs() / (ratio - 1.0)
            }
            (0, false) => change(0).value.abs() / (ratio - 1.0),
            _ => change(0).value.abs() * ratio / (ratio - 1.0),
        }
    }

    /// Samples until the accuracy that was asked for is reached.
    pub fn run(&mut self, executor: &mut dyn Executor) -> Result<Warnings> {
        self.begin(executor)?;
        let mut warnings = Warnings::default();
        loop {
            let (account, samples) = match self.next()? {
                Next::Sample(account, samples) => (account, samples),
                Next::Done if self.calls_for_search(&mut warnings) => {
                    (BASE, SEARCH_GROWTH * self.ledger.accounts[BASE].samples)
                }
                Next::Done => return Ok(warnings),
            };
            if self.ledger.extend((account, samples), None, executor)? {
                continue;
            }
            let Stratum { level, is_change } = self.ledger.accounts[account].stratum;
            if self.solver.is_open() {
                self.coarsest = level + i32::from(!is_change);
                self.begin(executor)?;
            } else {
                // Twice the given step is too long, so half of it must show the bias.
                self.ledger.open(account, Stratum { level: 1, is_change });
            }
        }
    }

    /// Finds the direction, and opens the first accounts.
    fn begin(&mut self, executor: &mut dyn Executor) -> Result {
        self.ledger.accounts.fill(Default::default());
        self.top = if self.solver.is_open() { self.coarsest } else { 0 };
        self.find_direction(executor)?;
        self.ledger.open(BASE, Stratum { level: self.top, is_change: false });
        self.ledger.accounts[RIVAL] = Default::default();
        (self.coarsest + 1..=self.top).for_each(|level| {
            self.ledger.open(self.change(level), Stratum { level, is_change: true })
        });
        Ok(())
    }

    /// Regresses the observable with the largest error on the leading normals, and tries that direction.
    fn find_direction(&mut self, executor: &mut dyn Executor) -> Result {
        let (solver, sampling) = (self.solver, self.solver.study.sampling);
        self.ledger.direction = Direction::NONE;
        if !BestRate::from(sampling.source).is_quasi_random()
            || sampling.first_round() < FIRST_ROUND
        {
            return Ok(());
        }
        let level = (self.top..)
            .find(|&level| !solver.is_open() || solver.step_count(level) >= STEPS_FOR_DIRECTION);
        let mut pilot = |this: &mut Self, result: usize| -> Result<Option<f64>> {
            this.ledger.open(RIVAL, Stratum { level: level.unwrap_or(0), is_change: false });
            Ok(this
                .ledger
                .extend((RIVAL, FIRST_ROUND), Some(result), executor)?
                .then(|| this.worst_error(RIVAL)))
        };
        let Some(plain) =
            pilot(self, 0)?.filter(|&error| error > sampling.tolerance_asked().unwrap_or(0.0))
        else {
            return Ok(());
        };
        let worst = self.results().find(|&result| self.error(RIVAL, result) == plain).unwrap_or(0);
        if worst > 0 && pilot(self, worst)?.is_none() {
            return Ok(());
        }
        let first = self.ledger.slopes();
        if first.0[0].abs() > ALIGNED || first.0 == Direction::NONE.0 {
            return Ok(());
        }
        self.ledger.direction = first;
        // With the first direction, the sums give a far sharper one.
        let is_better = pilot(self, worst)?.is_some_and(|error| error < WORTHWHILE * plain);
        self.ledger.direction = if is_better { self.ledger.slopes() } else { Direction::NONE };
        Ok(())
    }

    fn next(&mut self) -> Result<Next> {
        let sampling = self.solver.study.sampling;
        let accounts = core::iter::once(BASE)
            .chain((self.coarsest + 1..=self.top).map(|level| self.change(level)));
        if let Some(account) =
            accounts.into_iter().find(|&account| self.ledger.accounts[account].samples == 0)
        {
            return Ok(Next::Sample(account, sampling.first_round()));
        }
        let is_open = self.solver.is_open();
        if is_open {
            let fewest =
                if self.has_low_order() { FEWEST_CHANGES_AT_LOW_ORDER } else { FEWEST_CHANGES };
            if self.top < self.coarsest + fewest || self.excess_bias(DRAFT_SLACK) > 1.0 {
                return self.add_level();
            }
            if let Some(next) = self.choose_base() {
                return Ok(next);
            }
        }
        if let Some(account) = self.lacks_samples()? {
            return Ok(Next::Sample(account, 2 * self.ledger.accounts[account].samples));
        }
        if is_open && self.excess_bias(0.0) > 1.0 {
            let (account, goal) = (
                self.change(self.top),
                STEPPING_SHARE * sampling.tolerance_asked().unwrap_or(f64::INFINITY),
            );
            let is_noise = |result: usize| {
                let Estimate { value, stderr, .. } = self.ledger.estimate(account, result);
                self.bias(result) > goal
                    && value.abs() < 2.0 * stderr
                    && DRAFT_SLACK * stderr > goal
            };
            if self.results().any(is_noise) {
                return Ok(Next::Sample(account, 2 * self.ledger.accounts[account].samples));
            }
            return self.add_level();
        }
        Ok(Next::Done)
    }

    /// The largest bias over its goal, or over `slack` standard errors of the last change if that is more.
    fn excess_bias(&self, slack: f64) -> f64 {
        let excess = |result: usize| {
            let goal = self.solver.study.sampling.tolerance_asked().map_or_else(
                || {
                    let Estimate { value, stderr, .. } = self.sum(result);
                    max(stderr, DEFAULT_PRECISION * value.abs())
                },
                |tolerance| STEPPING_SHARE * tolerance,
            );
            self.bias(result) / max(slack * self.error(self.change(self.top), result), goal)
        };
        self.results().map(excess).fold(0.0, |worst, own| max(own, worst))
    }

    fn add_level(&mut self) -> Result<Next> {
        let sampling = self.solver.study.sampling;
        if self.top >= FORECAST_LEVEL.max(self.coarsest + FEWEST_CHANGES_AT_LOW_ORDER) {
            let halvings =
                min(ln(self.excess_bias(DRAFT_SLACK)) / ln(self.solver.study.fastest()), 64.0);
            let samples = sampling.first_round() as f64 * self.solver.replicates() as f64;
            sampling.require_affordable(
                samples * self.ledger.cost(self.change(self.top)) * pow(2.0, halvings),
            )?;
        }
        if self.top - self.coarsest == MOST_LEVELS as i32 {
            let complaint = "would need over {} halvings of the step";
            return Err(Error::new(ErrorKind::OverBudget, "tolerance", complaint)
                .with([f64::from(self.top)]));
        }
        self.top += 1;
        self.ledger.open(self.change(self.top), Stratum { level: self.top, is_change: true });
        Ok(Next::Sample(self.change(self.top), sampling.first_round()))
    }

    /// Raises the base while the level above it does better alone than with the base and its change.
    fn choose_base(&mut self) -> Option<Next> {
        let first = self.solver.study.sampling.first_round();
        while self.base() + 1 < self.top {
            let (rival, change) = (
                Stratum { level: self.base() + 1, is_change: false },
                self.change(self.base() + 1),
            );
            if self.ledger.accounts[RIVAL].samples == 0 {
                self.ledger.open(RIVAL, rival);
                return Some(Next::Sample(RIVAL, first));
            }
            // An account's share of the least total cost, if each error falls at the usual rate.
            let share = |account: usize| {
                let effort =
                    self.ledger.cost(account) * pow(self.worst_error(account), 1.0 / USUAL_RATE);
                pow(effort, 2.0 * USUAL_RATE / (2.0 * USUAL_RATE + 1.0))
            };
            let variance = |account: usize, result: usize| {
                let spread = self.ledger.evidence(account, result).spread;
                spread.deviations / spread.samples
            };
            let is_pilot = [BASE, change]
                .into_iter()
                .all(|account| self.ledger.accounts[account].samples == first);
            let is_unstable = self.results().any(|result| {
                let own = variance(RIVAL, result);
                own > 0.0 && max(variance(BASE, result), variance(change, result)) > UNSTABLE * own
            });
            if !(is_unstable || is_pilot && share(RIVAL) < share(BASE) + share(change)) {
                break;
            }
            self.ledger.promote();
        }
        None
    }

    /// The account to double, if any: one that is too thin beside the level before, or else the one with
    /// most variance for its cost.
    fn lacks_samples(&mut self) -> Result<Option<usize>> {
        let sampling = self.solver.study.sampling;
        let Some(tolerance) = sampling.tolerance_asked() else { return Ok(None) };
        let samples = |account: usize| self.ledger.accounts[account].samples;
        let pairs =
            || self.terms().skip(1).zip(self.terms()).map(|(own, before)| (own.0, before.0));
        if let Some((account, _)) =
            pairs().find(|&(own, before)| THINNING * samples(own) < samples(before))
        {
            return Ok(Some(account));
        }

        let worst = self.results().fold(0, |worst, result| {
            if self.sum(result).stderr > self.sum(worst).stderr { result } else { worst }
        });
        if self.sum(worst).stderr <= tolerance {
            // The changes that only check a given step must be as sharp as the result.
            let checks = (self.coarsest + 1..=0).map(|level| self.change(level));
            return Ok(checks.into_iter().find(|&account| self.worst_error(account) > tolerance));
        }
        let profit = |(account, weight): (usize, f64)| {
            let error = weight * self.error(account, worst);
            error * error / (samples(account) as f64 * self.ledger.cost(account))
        };
        let (account, _) = self
            .terms()
            .fold((BASE, 1.0), |best, term| if profit(term) > profit(best) { term } else { best });
        let (error, own) = (self.worst_error(account), &mut self.ledger.accounts[account]);
        own.refinement.record(own.samples, error);
        let hoped =
            own.refinement.forecast(tolerance, BestRate::from(sampling.source).at_most(BEST_RATE));
        self.ledger.require_affordable(account, hoped).map(|()| Some(account))
    }

    /// Sends out scouts, and says whether a doubt is worth more samples. If none is, the doubts go into
    /// the standard errors and the warnings.
    fn calls_for_search(&mut self, warnings: &mut Warnings) -> bool {
        let (study, scratch) = (self.solver.study, core::mem::take(&mut self.ledger.scratch));
        let (found, rest) =
            scratch.split_at_mut(study.judged * size_of::<Scouted>() / size_of::<f64>());
        let found: &mut [Scouted] = bytemuck::cast_slice_mut(found);
        for (result, found) in found.iter_mut().enumerate() {
            let mean = self.sum(result);
            self.ledger.errors[result] = after_stopping(mean.stderr, &study.sampling);
            let farthest = self
                .terms()
                .map(|(account, _)| self.ledger.evidence(account, result).spread.farthest)
                .fold(0.0, max);
            *found = Scouted { range: [mean.value, farthest], unseen: Unseen::default() };
        }
        let samples = self.ledger.accounts[BASE].samples as f64;
        let mut searches = false;
        if study.is_random {
            let particles = scouts_for(samples * self.solver.replicates() as f64);
            let scouts = Trial {
                particles,
                level: self.top.min(self.base() + FEWEST_CHANGES),
                key: !study.sampling.seed,
            };
            let lifetime = Estimate { value: self.solver.clock.horizon, ..Estimate::default() };
            self.solver.simulation().scout(scouts, &|_| lifetime, found, rest);
            let evidence = |this: &Self, result: usize| Evidence {
                unseen: found[result].unseen,
                ..this.ledger.evidence(BASE, result)
            };
            let work = self.terms().map(|(account, _)| {
                self.ledger.cost(account) * self.ledger.accounts[account].samples as f64
            });
            let work = work.sum::<f64>() / samples;
            searches = self.ledger.require_affordable(BASE, SEARCH_GROWTH as f64 * samples).is_ok()
                && study.sampling.tolerance_asked().is_some_and(|tolerance| {
                    self.results()
                        .any(|result| evidence(self, result).calls_for_search(tolerance, work))
                });
            for result in self.results().filter(|_| !searches) {
                let evidence = evidence(self, result);
                evidence.warn_of_unseen(&study.sampling, Some(result), warnings);
                evidence.warn_of_sample(Some(result), warnings);
                self.ledger.errors[result] =
                    max(evidence.final_error(&study.sampling), self.ledger.errors[result]);
            }
        }
        self.ledger.scratch = scratch;
        searches
    }
}
