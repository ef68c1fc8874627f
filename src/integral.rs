//! The mean of a function over the unit cube, or against a Gaussian.
//!
//! ```
//! use quasiwalk::{Sampling, integral::Integral, points::Distribution};
//!
//! let mut integral = Integral::new(&|z: f64, _| z * z, 1, Sampling::tolerance(1e-4));
//! integral.points.distribution = Distribution::Normal;
//! let variance = integral.solve()?;
//! assert!((variance.value - 1.0).abs() < 1e-3);
//! # Ok::<(), quasiwalk::Error>(())
//! ```

use crate::error::{Error, ErrorKind, Result, require};
use crate::estimate::{Estimate, Refinement, Sampling, Source};
use crate::job::{self, Executor, Fingerprint, Job, WorkspaceLen};
use crate::math::{max, min};
use crate::model::{Batch, Function, Term, fill};
use crate::points::{Layout, Points, Randomize};
use crate::workspace::{Carver, rows};

/// Coordinates in one task, and in one batch.
const TASK_VALUES: usize = 1 << 21;
const BATCH_VALUES: usize = 1 << 15;
/// Totals are the least and the greatest value met, and then a sum for each replicate.
const EXTREMES: usize = 2;
const OVERFLOW: Error = Error::new(ErrorKind::BlowUp, "the integral", "overflows");

/// The mean of a function of the points. Its batches have t = 0.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Integral<'a> {
    /// The integrand.
    pub function: &'a dyn Function,
    /// The points, whose distribution is the measure. Their seed, replicate and layout are not used.
    pub points: Points<'a>,
    /// The accuracy, the replicates and the seed.
    pub sampling: Sampling,
}

impl<'a> Integral<'a> {
    /// Over the unit cube, by the source of `sampling`, with the full table of direction numbers.
    pub fn new(function: &'a dyn Function, dimension: usize, sampling: Sampling) -> Self {
        let points = match sampling.source {
            Source::Sobol => {
                Points::new(&crate::points::Sobol::FULL, dimension).randomized(Randomize::Owen, 0)
            }
            Source::PseudoRandom => Points::new(&crate::points::PseudoRandom, dimension),
        };
        Self::by(function, points, sampling)
    }

    /// By any randomised or pseudo-random points, in place of the source of `sampling`.
    pub const fn by(function: &'a dyn Function, points: Points<'a>, sampling: Sampling) -> Self {
        Self { function, points, sampling }
    }

    /// The workspace that an executor of `workers` workers needs.
    pub fn workspace_len(&self, workers: usize) -> Result<WorkspaceLen> {
        self.sampling.validate()?;
        let random = self.points.validate()?.randomizations.is_empty()
            || self.points.randomize != Randomize::None;
        require(random, "randomize", "must be set: fixed points give no error bar", 0.0)?;
        let scratch = WorkspaceLen {
            least: self.point_len(),
            best: self.points.workspace_len()? + self.batch() * self.point_len(),
        };
        Ok(scratch.map(|scratch| {
            job::workspace_len(workers, scratch, EXTREMES + 1).saturating_add(self.totals_len())
        }))
    }

    /// Estimates the mean, in a lent workspace and without allocating.
    ///
    /// # Errors
    /// For bad input, an integrand that fails or is not finite, or a cost past
    /// [`Sampling::max_work`], which counts coordinates.
    pub fn solve_in(&self, workspace: &mut [f64], executor: &mut dyn Executor) -> Result<Estimate> {
        job::concluding(executor, |executor| {
            let (least, mut carver) =
                (self.workspace_len(executor.workers())?.least, Carver::new(workspace));
            let totals = carver.take(self.totals_len());
            let scratch = carver.rest(least - self.totals_len())?;
            executor.begin(&mut || self.fingerprint(scratch))?;
            fill(totals, 0.0);
            totals[..EXTREMES].copy_from_slice(&[f64::INFINITY, f64::NEG_INFINITY]);
            self.refine(totals, scratch, executor)
        })
    }

    /// As [`solve_in`](Self::solve_in), on the calling thread and with a workspace of its own.
    #[cfg(feature = "std")]
    pub fn solve(&self) -> Result<Estimate> {
        self.solve_on(&mut job::Serial)
    }

    /// As [`solve`](Self::solve), on any executor.
    #[cfg(feature = "std")]
    pub fn solve_on(&self, executor: &mut dyn Executor) -> Result<Estimate> {
        let len = self.workspace_len(executor.workers());
        self.solve_in(&mut job::allocate_for(executor, len)?, executor)
    }

    fn refine(
        &self,
        totals: &mut [f64],
        scratch: &mut [f64],
        executor: &mut dyn Executor,
    ) -> Result<Estimate> {
        let (sampling, offer) = (&self.sampling, self.points.validate()?);
        let source =
            if offer.randomizations.is_empty() { Source::PseudoRandom } else { Source::Sobol };
        let (mut from, mut to, mut hoped, mut refinement) =
            (0, sampling.first_round(), 0.0, Refinement::default());
        loop {
            let samples = max(hoped, to as f64);
            sampling.require_affordable(
                samples * f64::from(sampling.replicates) * self.points.dimension as f64,
            )?;
            if samples > Sampling::MAX_SAMPLES.min(offer.len) as f64 {
                let complaint = "would need {} points in each replicate, and the most is {}";
                return Err(Error::new(ErrorKind::OverBudget, "the integral", complaint)
                    .with([samples, Sampling::MAX_SAMPLES.min(offer.len) as f64]));
            }
            executor.execute(&Round { integral: self, from, to }, scratch, totals)?;
            let mut estimate = Estimate::from_replicates(
                totals[EXTREMES..].iter().filter(|sum| !sum.is_nan()).map(|sum| sum / to as f64),
            );
            if !(estimate.value.is_finite() && estimate.stderr.is_finite()) {
                return Err(OVERFLOW);
            } else if estimate.stderr == 0.0 {
                // Stratified across a jump, replicates can agree exactly and all be wrong.
                estimate.stderr =
                    (totals[1] - totals[0]) / (to as f64 * f64::from(estimate.replicates));
            }
            let Some(tolerance) = sampling.tolerance_asked() else { return Ok(estimate) };
            refinement.record(to, estimate.stderr);
            // Interlaced points converge faster than the forecast allows for.
            hoped = if self.points.interlacing == 1 {
                refinement.forecast(tolerance, source)
            } else {
                0.0
            };
            (from, to) = (to, refinement.next(tolerance, source));
            if from == to {
                return Ok(estimate);
            }
        }
    }

    fn totals_len(&self) -> usize {
        EXTREMES + self.sampling.replicates as usize
    }

    fn point_len(&self) -> usize {
        self.points.dimension + 2
    }

    fn batch(&self) -> usize {
        (BATCH_VALUES / self.points.dimension).clamp(64, 1024).next_power_of_two()
    }

    /// Calls `visit` with the points and the values of one replicate from `from` to `to`, in batches.
    fn evaluate(
        &self,
        replicate: u64,
        [from, to]: [u64; 2],
        mut scratch: &mut [f64],
        visit: &mut dyn FnMut(Batch<'_>, &[f64]),
    ) -> Result {
        let mut points = self.points;
        (points.seed, points.replicate, points.layout) =
            (self.sampling.seed, replicate, Layout::ByCoordinate);
        let (tables, wanted) = (points.workspace_len()?, self.batch().min((to - from) as usize));
        let prepared = if wanted < (to - from) as usize
            && scratch.len() >= tables + wanted * self.point_len()
        {
            points.prepare(scratch.split_off_mut(..tables).unwrap_or_default())?
        } else {
            points.unprepared()?
        };
        let batch = wanted.min(scratch.len() / self.point_len());
        for first in (from..to).step_by(batch) {
            let (n, mut scratch) = (batch.min((to - first) as usize), &mut *scratch);
            let ([x], [t, values]) =
                (rows(&mut scratch, n * points.dimension), rows(&mut scratch, n));
            prepared.fill(first, x)?;
            fill(t, 0.0);
            Term::OfX(self.function).eval("the integrand", Batch { x, t }, values)?;
            visit(Batch { x, t }, values);
        }
        Ok(())
    }

    /// From the options, and the points and values that a few indices give.
    fn fingerprint(&self, scratch: &mut [f64]) -> Result<u64> {
        let (mut hash, len) = (
            self.sampling.fingerprint(Fingerprint::default().text("integral")),
            self.points.validate()?.len,
        );
        self.evaluate(0, [0, len.min(256)], scratch, &mut |at, values| {
            (0..at.len()).for_each(|i| {
                hash = at
                    .coordinates()
                    .fold(hash.numbers(&values[i..=i]), |hash, x| hash.numbers(&x[i..=i]))
            });
        })?;
        Ok(hash.finish())
    }
}

struct Round<'a> {
    integral: &'a Integral<'a>,
    from: u64,
    to: u64,
}

impl Round<'_> {
    fn chunk(&self) -> u64 {
        (TASK_VALUES / (self.integral.points.dimension + 8)).max(64).next_power_of_two() as u64
    }

    fn chunks(&self) -> u64 {
        (self.to - self.from).div_ceil(self.chunk())
    }
}

impl Job for Round<'_> {
    fn stage(&self) -> &'static str {
        "integral"
    }

    fn tasks(&self) -> u64 {
        self.chunks() * u64::from(self.integral.sampling.replicates)
    }

    fn output_len(&self) -> usize {
        EXTREMES + 1
    }

    fn run(&self, task: u64, scratch: &mut [f64], output: &mut [f64]) -> Result {
        let first = self.from + task % self.chunks() * self.chunk();
        let (mut least, mut most, mut sum, mut lost) = (f64::INFINITY, f64::NEG_INFINITY, 0.0, 0.0);
        self.integral.evaluate(
            task / self.chunks(),
            [first, self.to.min(first + self.chunk())],
            scratch,
            &mut |_, values| {
                for &value in values {
                    // Knuth's exact sum: interlaced points can reach the last digits.
                    let next = sum + value;
                    lost += (sum - (next - (next - sum))) + (value - (next - sum));
                    (least, most, sum) = (min(least, value), max(most, value), next);
                }
            },
        )?;
        output.copy_from_slice(&[least, most, sum + lost]);
        if output[EXTREMES].is_finite() { Ok(()) } else { Err(OVERFLOW) }
    }

    fn merge(&self, task: u64, output: &[f64], totals: &mut [f64]) -> Result {
        (totals[0], totals[1]) = (min(totals[0], output[0]), max(totals[1], output[1]));
        totals[EXTREMES + (task / self.chunks()) as usize] += output[EXTREMES];
        Ok(())
    }

    fn abandon(&self, task: u64, totals: &mut [f64]) -> bool {
        let (sums, replicate) = (&mut totals[EXTREMES..], (task / self.chunks()) as usize);
        let spare = crate::estimate::can_spare(sums, replicate);
        if spare {
            sums[replicate] = f64::NAN;
        }
        spare
    }
}
