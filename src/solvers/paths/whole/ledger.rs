//! The sums of each stratum so far, and what they show.

use super::draws::{Direction, LEADING};
use super::round::{Layout, Partner, Round, Stratum, Tally};
use super::{MOST_LEVELS, WholePaths};
use crate::engine::ensemble::LAST_TENTATIVE_LEVEL;
use crate::engine::estimate::evidence::{Evidence, Spread};
use crate::engine::estimate::{Estimate, Refinement, Sampling};
use crate::engine::job::Executor;
use crate::error::{Error, ErrorKind, Result};
use crate::kernels::math::{max, sqrt};
use crate::workspace::Carver;

/// Where the ledger keeps the results at the base level, those at another that is tried in its place,
/// and the first change. The other changes follow, level by level.
pub(super) const BASE: usize = 0;
pub(super) const RIVAL: usize = 1;
pub(super) const CHANGES: usize = 2;
const ACCOUNTS: usize = CHANGES + MOST_LEVELS;
/// A slope counts if it is this many standard errors.
const SIGNIFICANT: f64 = 3.0;

/// What has been sampled of a stratum.
#[derive(Clone, Copy, Default)]
pub(super) struct Account {
    pub stratum: Stratum,
    /// The paths of each replicate.
    pub samples: u64,
    steps: u64,
    /// The largest standard error after the first round.
    pub first_error: Option<f64>,
    pub refinement: Refinement,
}

pub(super) struct Ledger<'a, 'w> {
    solver: &'a WholePaths<'a>,
    layout: Layout,
    pub accounts: [Account; ACCOUNTS],
    /// For each account, the sums of each replicate. One whose first sum is NaN was lost.
    sums: &'w mut [f64],
    /// For each account and observable, the least standard error that the round before foretold.
    foretold: &'w mut [f64],
    /// The standard error of each observable, with the last doubts in it.
    pub errors: &'w mut [f64],
    totals: &'w mut [f64],
    pub scratch: &'w mut [f64],
    pub direction: Direction,
    pub partner: Partner,
}

impl<'a, 'w> Ledger<'a, 'w> {
    pub fn carve(solver: &'a WholePaths<'a>, carver: &mut Carver<'w>) -> Self {
        let (layout, replicates) = (solver.layout(), solver.replicates());
        Self {
            solver,
            layout,
            accounts: [Account::default(); ACCOUNTS],
            sums: carver.take(layout.len().saturating_mul(ACCOUNTS * replicates)),
            foretold: carver.take(ACCOUNTS * layout.count),
            errors: carver.take(layout.count),
            totals: carver.take(layout.with_slopes().saturating_add(1).saturating_mul(replicates)),
            scratch: &mut [],
            direction: Direction::NONE,
            partner: Partner::Coarser,
        }
    }

    fn words(&self, account: usize) -> core::ops::Range<usize> {
        let len = self.layout.len() * self.solver.replicates();
        account * len..(account + 1) * len
    }

    /// Empties an account, for this stratum.
    pub fn open(&mut self, account: usize, stratum: Stratum) {
        let (steps, words) = (self.solver.step_count(stratum.level), self.words(account));
        self.accounts[account] = Account { stratum, steps, ..Account::default() };
        self.sums[words].fill(0.0);
    }

    /// Makes the rival the base.
    pub fn promote(&mut self) {
        let (words, count) = (self.words(RIVAL), self.layout.count);
        self.accounts[BASE] = core::mem::take(&mut self.accounts[RIVAL]);
        self.sums.copy_within(words, 0);
        self.foretold.copy_within(RIVAL * count..(RIVAL + 1) * count, BASE * count);
    }

    /// The steps of one coordinate that a path of this account takes, counting a jump as one.
    pub fn cost(&self, account: usize) -> f64 {
        let Account { stratum, steps, samples, .. } = self.accounts[account];
        let jumps = if samples > 0 { self.tally(account, Tally::Jumps) } else { 0.0 };
        let twins = f64::from(self.partner == Partner::CoarserWithAntithetic);
        let moves = match stratum.is_change {
            true => (1.5 + twins) * steps as f64 + (2.0 + twins) * jumps,
            false => steps as f64 + jumps,
        };
        moves * self.solver.stepper.paths.system.rows() as f64
    }

    /// Refuses the work of this many `samples` of an account if it is past the limit.
    pub fn require_work(&self, account: usize, samples: f64) -> Result {
        self.solver
            .study
            .sampling
            .require_affordable(samples * self.solver.replicates() as f64 * self.cost(account))
    }

    /// The same, and refuses more than a replicate can have.
    pub fn require_affordable(&self, account: usize, samples: f64) -> Result {
        self.require_work(account, samples)?;
        if samples <= Sampling::MAX_SAMPLES as f64 {
            return Ok(());
        }
        let complaint = "would need {} samples in each replicate";
        Err(Error::new(ErrorKind::OverBudget, "tolerance", complaint).with([samples]))
    }

    /// Takes an account to this many `samples`, and says whether every path came through. The slopes of
    /// a `regressed` observable can be read afterwards.
    pub fn extend(
        &mut self,
        (account, samples): (usize, u64),
        regressed: Option<usize>,
        executor: &mut dyn Executor,
    ) -> Result<bool> {
        self.require_affordable(account, samples as f64)?;
        let (Account { stratum, steps, samples: before, .. }, layout) =
            (self.accounts[account], self.layout);
        // An error falls no faster than 1/N for long, so one that seems to has been read low.
        for result in 0..layout.count {
            let error = if before > 0 { self.estimate(account, result).stderr } else { 0.0 };
            self.foretold[account * layout.count + result] = error * before as f64 / samples as f64;
        }
        let (solver, direction) = (self.solver, &self.direction);
        let is_tentative = solver.may_fail(stratum) && stratum.level < LAST_TENTATIVE_LEVEL;
        let round = Round {
            solver,
            stratum,
            paths: before..samples,
            direction,
            steps,
            regressed,
            partner: self.partner,
            is_tentative,
        };
        self.totals.fill(0.0);
        executor.execute(&round, self.scratch, self.totals)?;
        let (words, (marks, totals)) =
            (self.words(account), self.totals.split_at(solver.replicates()));
        let pairs = self.sums[words]
            .chunks_exact_mut(layout.len())
            .zip(totals.chunks_exact(layout.with_slopes()));
        for ((sums, more), mark) in pairs.zip(marks) {
            layout.join(sums, more, before == 0);
            sums[0] += mark;
        }
        self.accounts[account].samples = samples;
        let failed = totals[layout.tally(Tally::Failed)..]
            .iter()
            .step_by(layout.with_slopes())
            .any(|&count| count > 0.0);
        if self.replicates(account).count() < 2 {
            return Err(Error::new(ErrorKind::System, "replicates", "have been lost, all but one"));
        }
        Ok(!failed)
    }

    /// The sums of each replicate that is not lost.
    fn replicates(&self, account: usize) -> impl Iterator<Item = &[f64]> {
        self.sums[self.words(account)]
            .chunks_exact(self.layout.len())
            .filter(|sums| !sums[0].is_nan())
    }

    /// The mean of the sum in this place.
    pub fn estimate(&self, account: usize, place: usize) -> Estimate {
        let samples = self.accounts[account].samples as f64;
        Estimate::from_replicates(self.replicates(account).map(|sums| sums[place] / samples))
    }

    pub fn tally(&self, account: usize, tally: Tally) -> f64 {
        self.estimate(account, self.layout.tally(tally)).value
    }

    /// What the paths of an account show of an observable.
    pub fn evidence(&self, account: usize, result: usize) -> Evidence {
        let (mut estimate, layout) = (self.estimate(account, result), self.layout);
        estimate.stderr = max(self.foretold[account * layout.count + result], estimate.stderr);
        let squares = self.replicates(account).map(|sums| sums[layout.squares() + result]).sum();
        let [below, above] = [0, 1].map(|side| {
            self.replicates(account)
                .map(|sums| sums[layout.peaks() + 2 * result + side])
                .fold(f64::MIN, max)
        });
        let all = self.accounts[account].samples as f64 * f64::from(estimate.replicates);
        let spread = Spread::new(all, estimate.value, squares, [-below, above]);
        Evidence { estimate, spread, jump: spread.unknown_jump(), ..Evidence::default() }
    }

    /// The direction of the slopes that the last round summed, without those that may be noise.
    pub fn slopes(&self) -> Direction {
        let (marks, totals) = self.totals.split_at(self.solver.replicates());
        let kept = || {
            totals
                .chunks_exact(self.layout.with_slopes())
                .zip(marks)
                .filter(|(_, mark)| !mark.is_nan())
        };
        let mut slopes: [f64; LEADING] = core::array::from_fn(|k| {
            let Estimate { value, stderr, .. } =
                Estimate::from_replicates(kept().map(|(sums, _)| sums[self.layout.len() + k]));
            if value.abs() > SIGNIFICANT * stderr { value } else { 0.0 }
        });
        let length = sqrt(slopes.iter().map(|slope| slope * slope).sum());
        slopes
            .iter_mut()
            .for_each(|slope| *slope = if length > 0.0 { *slope / length } else { 0.0 });
        Direction(slopes)
    }
}
