//! Which levels to sample, and how much: multilevel quasi-Monte Carlo, after Giles and Waterhouse.
//!
//! The bias comes first: levels are added until it is small. Then the base is chosen, and last the term
//! with the most variance for its cost is doubled until the standard error is small too.

use super::MOST_LEVELS;
use super::draws::Direction;
use super::ledger::{Account, BASE, RIVAL};
use super::round::Stratum;
use super::sum::{CLEAR, Levels};
use crate::engine::ensemble::{DEFAULT_PRECISION, Experiment, STEPPING_SHARE, Scouted, Trial};
use crate::engine::estimate::evidence::{
    Evidence, SEARCH_GROWTH, Unseen, after_stopping, scouts_for,
};
use crate::engine::estimate::{BestRate, Estimate, FIRST_ROUND, MONTE_CARLO_RATE, Warnings};
use crate::engine::job::Executor;
use crate::error::{Error, ErrorKind, Result};
use crate::kernels::math::{ln, max, min, pow, sqrt};
use crate::solvers::chain::Process;

/// The changes before a bias is believed. Two show an order once the finest level has many steps. At a
/// low order the bias can stand still for a few before it falls, and beside an edge it often turns.
const FEWEST_CHANGES: i32 = 3;
const FEWEST_CHANGES_AT_LOW_ORDER: i32 = 5;
const MANY_STEPS: u64 = 44;
/// The steps that show the direction of an observable. Finer detail adds little to it.
const STEPS_FOR_DIRECTION: u64 = 4;
/// A direction gains more as the points grow, so it is dropped only if it multiplies the first standard error
/// by this, which noise seldom does.
const HARMFUL: f64 = 1.3;
/// A first component above this leaves nothing to turn.
const ALIGNED: f64 = 0.999;
/// A level has at least one path for this many of the level before. A payoff that jumps differs between
/// levels on only a few paths, which a far smaller sample would never meet.
const THINNING: u64 = 8;
/// A level of more steps than this begins with fewer paths, down to one in [`THINNING`] of the usual number.
const STEPS_AT_FULL_SIZE: u64 = 256;
/// The powers of N at which errors fall: at best, and as a rule for a result and for a change, which
/// depends more on the later coordinates.
const BEST_RATE: f64 = 1.0;
const RESULT_RATE: f64 = 0.85;
const CHANGE_RATE: f64 = 0.65;
/// An error that has fallen more slowly than this, up to so many samples, is that of plain Monte Carlo.
const PLAIN_RATE: f64 = 0.55;
const MANY_SAMPLES: u64 = 1 << 16;
/// The share of the tolerance that one term's error usually gets.
const TERM_SHARE: f64 = 0.6;
/// Noise under this share of what the last gain may be does not hide whether it is more.
const DECISIVE: f64 = 0.3;
/// A change with less than this share of the base's work is not worth doing without.
const NEGLIGIBLE: f64 = 0.25;
/// A base whose paths vary this many times as much as those of the next level is blowing up.
const UNSTABLE: f64 = 100.0;
/// The level from which the cost of further halvings is forecast.
const FORECAST_LEVEL: i32 = 8;

/// An account, and the samples that it should have.
type Request = (usize, u64);

impl Levels<'_, '_> {
    /// Samples until the accuracy that was asked for is reached.
    pub fn run(&mut self, executor: &mut dyn Executor) -> Result<Warnings> {
        self.begin(executor)?;
        let mut warnings = Warnings::default();
        loop {
            let (account, samples) = match self.next()? {
                Some(request) => request,
                None if self.calls_for_search(&mut warnings) => {
                    (BASE, SEARCH_GROWTH * self.samples(BASE))
                }
                None => return Ok(warnings),
            };
            if self.ledger.extend((account, samples), None, executor)? {
                if self.ledger.accounts[account].first_error.is_none() {
                    let share = min(samples as f64 / FIRST_ROUND as f64, 1.0);
                    self.ledger.accounts[account].first_error =
                        Some(self.worst_error(account) * sqrt(share));
                }
                continue;
            }
            let Stratum { level, is_change } = self.ledger.accounts[account].stratum;
            if self.solver.is_open() {
                (self.coarsest, self.extrapolation) = (level + i32::from(!is_change), 0.0);
                self.begin(executor)?;
            } else {
                // Twice the given step is too long, so half of it must show the bias.
                self.ledger.open(account, Stratum { level: 1, is_change });
            }
        }
    }

    fn samples(&self, account: usize) -> u64 {
        self.ledger.accounts[account].samples
    }

    /// Finds the direction, and opens the first accounts.
    fn begin(&mut self, executor: &mut dyn Executor) -> Result {
        self.top = if self.solver.is_open() { self.coarsest } else { 0 };
        self.find_direction(executor)?;
        self.ledger.accounts.fill(Account::default());
        self.ledger.open(BASE, Stratum { level: self.top, is_change: false });
        for level in self.coarsest + 1..=self.top {
            self.ledger.open(self.change(level), Stratum { level, is_change: true });
        }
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
        let worst =
            self.results().find(|&result| self.mean(RIVAL, result).stderr == plain).unwrap_or(0);
        if worst > 0 && pilot(self, worst)?.is_none() {
            return Ok(());
        }
        let first = self.ledger.slopes();
        if first.0[0].abs() > ALIGNED || first.0 == Direction::NONE.0 {
            return Ok(());
        }
        self.ledger.direction = first;
        // With the first direction, the sums give a far sharper one.
        let is_kept = pilot(self, worst)?.is_some_and(|error| error < HARMFUL * plain);
        self.ledger.direction = if is_kept { self.ledger.slopes() } else { Direction::NONE };
        Ok(())
    }

    /// What the sums so far call for, if anything.
    fn next(&mut self) -> Result<Option<Request>> {
        let changes = (self.coarsest + 1..=self.top).map(|level| self.change(level));
        let unsampled =
            core::iter::once(BASE).chain(changes).find(|&account| self.samples(account) == 0);
        if let Some(account) = unsampled {
            return Ok(Some((account, self.solver.study.sampling.first_round())));
        }
        if self.solver.is_open() {
            let fewest = match self.has_low_order() {
                true => FEWEST_CHANGES_AT_LOW_ORDER,
                false => {
                    FEWEST_CHANGES + i32::from(self.solver.stepper.reaches_edge())
                        - i32::from(self.solver.step_count(self.top) >= MANY_STEPS)
                }
            };
            if self.top < self.coarsest + fewest {
                return self.add_level(1.0).map(Some);
            }
            self.extrapolation = self.shown_ratio().map_or(0.0, |ratio| 1.0 / (ratio - 1.0));
            if let Some(request) = self.lower_bias()?.or_else(|| self.choose_base()) {
                return Ok(Some(request));
            }
        }
        self.lower_variance()
    }

    /// What a halving divides the bias by, if the changes show it well enough to extrapolate. A model that
    /// falls short of its scheme's order must show the first order over a longer run of them.
    fn shown_ratio(&self) -> Option<f64> {
        let (stepper, is_long) =
            (self.solver.stepper, self.top >= self.coarsest + FEWEST_CHANGES_AT_LOW_ORDER);
        let ratios = [
            (self.solver.study.fastest(), stepper.is_smooth()),
            (2.0, is_long && !stepper.may_stop()),
        ];
        let shown =
            ratios.into_iter().find(|&(ratio, is_allowed)| is_allowed && self.shows_ratio(ratio));
        shown.map(|(ratio, _)| ratio).filter(|_| !self.has_low_order())
    }

    /// If a bias is too large: another level, or more paths while noise leaves that in doubt.
    fn lower_bias(&mut self) -> Result<Option<Request>> {
        let (study, mut excess, mut noisy) = (self.solver.study, 0.0, None);
        // A smooth model may yet show its order, so it is judged by what extrapolation would leave.
        let is_hopeful =
            self.extrapolation == 0.0 && self.solver.stepper.is_smooth() && !self.has_low_order();
        let share = if is_hopeful { 1.0 / (study.fastest() - 1.0) } else { self.extrapolation };
        for result in self.results() {
            let (bias, gain) =
                (self.bias(result), self.combine(self.gain_terms(self.top, share), result));
            let Some(tolerance) = study.sampling.tolerance_asked() else {
                let Estimate { value, stderr, .. } = self.sum(result);
                excess = max(bias / max(stderr, DEFAULT_PRECISION * value.abs()), excess);
                continue;
            };
            // A bias that is extrapolated or is only noise reads high, and may take the whole tolerance.
            let (size, noise) = (gain.value.abs(), gain.stderr);
            let goal = if self.extrapolation > 0.0 || size < CLEAR * noise {
                tolerance
            } else {
                STEPPING_SHARE * tolerance
            };
            let allowed = if share > 0.0 { tolerance / share } else { tolerance };
            if bias > goal && size - CLEAR * noise < allowed && noise > DECISIVE * allowed {
                noisy = Some(result);
            } else {
                excess = max(bias / goal, excess);
            }
        }
        if excess > 1.0 {
            return self.add_level(excess).map(Some);
        }
        let Some(result) = noisy else { return Ok(None) };
        let account = if share > 0.0 {
            self.most_profitable(self.gain_terms(self.top, share), result)
        } else {
            // Earlier changes are cheaper, and tell of the bias through its order.
            let levels = (self.coarsest + 1..=self.top).rev().map(|level| self.change(level));
            self.most_profitable(levels.zip([1.0, 0.5, 0.25]), result)
        };
        self.double(account)
    }

    /// For a bias that is `excess` times its goal.
    fn add_level(&mut self, excess: f64) -> Result<Request> {
        let sampling = self.solver.study.sampling;
        if self.top >= FORECAST_LEVEL.max(self.coarsest + FEWEST_CHANGES_AT_LOW_ORDER) {
            let halvings = min(ln(excess) / ln(self.solver.study.fastest()), 64.0);
            self.ledger.require_work(
                self.change(self.top),
                sampling.first_round() as f64 * pow(2.0, halvings),
            )?;
        }
        if self.top - self.coarsest == MOST_LEVELS as i32 {
            let complaint = "would need over {} halvings of the step";
            return Err(Error::new(ErrorKind::OverBudget, "tolerance", complaint)
                .with([f64::from(self.top)]));
        }
        self.top += 1;
        self.ledger.open(self.change(self.top), Stratum { level: self.top, is_change: true });
        let excess_steps = self.solver.step_count(self.top) / STEPS_AT_FULL_SIZE;
        let thinning = sampling
            .tolerance_asked()
            .map_or(1, |_| excess_steps.next_power_of_two().min(THINNING));
        Ok((self.change(self.top), sampling.first_round() / thinning))
    }

    /// The work that an account has left, if its error falls as usual from that of its first round.
    fn forecast(&self, account: usize, tolerance: f64) -> f64 {
        let Account { stratum, samples, first_error, .. } = self.ledger.accounts[account];
        let rate = match BestRate::from(self.solver.study.sampling.source).is_quasi_random() {
            true if stratum.is_change => CHANGE_RATE,
            true => RESULT_RATE,
            false => MONTE_CARLO_RATE,
        };
        let growth = pow(first_error.unwrap_or(0.0) / (TERM_SHARE * tolerance), 1.0 / rate);
        max(FIRST_ROUND as f64 * growth - samples as f64, 0.0) * self.ledger.cost(account)
    }

    /// Raises the base while the level above it does better alone than with the base and its change.
    fn choose_base(&mut self) -> Option<Request> {
        let tolerance = self.solver.study.sampling.tolerance_asked()?;
        while self.base() < self.top && self.sum_exceeds(tolerance) {
            let change = self.change(self.base() + 1);
            if self.samples(RIVAL) == 0 {
                self.ledger.open(RIVAL, Stratum { level: self.base() + 1, is_change: false });
                return Some((RIVAL, FIRST_ROUND));
            }
            let variance = |account: usize, result: usize| {
                let spread = self.ledger.evidence(account, result).spread;
                spread.deviations / spread.samples
            };
            let is_unstable = self.results().any(|result| {
                let own = variance(RIVAL, result);
                own > 0.0 && max(variance(BASE, result), variance(change, result)) > UNSTABLE * own
            });
            let [rival, base, change] =
                [RIVAL, BASE, change].map(|account| self.forecast(account, tolerance));
            // Beside a change that costs next to nothing, only noise could favour the rival.
            if (rival >= base + change || change < NEGLIGIBLE * base) && !is_unstable {
                break;
            }
            self.ledger.promote();
        }
        None
    }

    fn sum_exceeds(&self, tolerance: f64) -> bool {
        self.results().any(|result| self.sum(result).stderr > tolerance)
    }

    /// The account among the `terms` with the most variance in a result for its cost.
    fn most_profitable(&self, terms: impl Iterator<Item = (usize, f64)>, result: usize) -> usize {
        let profits = terms.map(|(account, weight)| {
            let error = weight * self.mean(account, result).stderr;
            (account, error * error / (self.samples(account) as f64 * self.ledger.cost(account)))
        });
        profits.fold((BASE, -1.0), |best, own| if own.1 > best.1 { own } else { best }).0
    }

    /// If the standard error is too large, or a level too thin beside the one before: the account to double.
    fn lower_variance(&mut self) -> Result<Option<Request>> {
        let sampling = self.solver.study.sampling;
        let Some(tolerance) = sampling.tolerance_asked() else { return Ok(None) };
        let mut before = BASE;
        for account in (self.base() + 1..=self.top).map(|level| self.change(level)) {
            let is_thin = THINNING * self.samples(account)
                < self.samples(core::mem::replace(&mut before, account));
            if is_thin && self.paths_differ(account) {
                return Ok(Some((account, 2 * self.samples(account))));
            }
        }
        if !self.sum_exceeds(tolerance) {
            // The changes that only check a given step must be as sharp as the result.
            let mut checks = (self.coarsest + 1..=0).map(|level| self.change(level));
            let rough = checks.find(|&account| self.worst_error(account) > tolerance);
            return Ok(rough.map(|account| (account, 2 * self.samples(account))));
        }
        let errors = self.results().map(|result| (result, self.sum(result).stderr));
        let (worst, _) =
            errors.fold((0, 0.0), |worst, own| if own.1 > worst.1 { own } else { worst });
        self.double(self.most_profitable(self.terms(), worst))
    }

    /// Doubles an account, unless its error could not reach the tolerance however well it went on.
    fn double(&mut self, account: usize) -> Result<Option<Request>> {
        let sampling = self.solver.study.sampling;
        let (error, own) = (self.worst_error(account), &mut self.ledger.accounts[account]);
        own.refinement.record(own.samples, error);
        // A change that is only extrapolated may keep this much more of its error.
        let goal = sampling.tolerance_asked().unwrap_or(error)
            * if account == BASE { 1.0 } else { self.solver.study.fastest() };
        let hoped =
            own.refinement.forecast(goal, BestRate::from(sampling.source).at_most(BEST_RATE));
        // Where a net gains nothing it need not be whole, and half a doubling may be enough.
        let (samples, first_error) = (own.samples, own.first_error.unwrap_or(0.0));
        let is_plain = samples >= MANY_SAMPLES
            && error * pow((samples / FIRST_ROUND) as f64, PLAIN_RATE) > first_error;
        let next = if is_plain && samples.is_power_of_two() {
            samples + samples / 2
        } else {
            (samples + 1).next_power_of_two()
        };
        self.ledger.require_affordable(account, hoped).map(|()| Some((account, next)))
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
