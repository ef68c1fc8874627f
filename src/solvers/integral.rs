//! The mean of a function over the unit cube, or against a Gaussian.
//!
//! Each of R independent randomisations of one point set gives an unbiased mean,
//!
//! > I_r = Σ f(x_ri)/N,
//!
//! and their scatter gives the standard error. To reach a tolerance, the same randomisations are extended
//! to more points. `Integral::refine` decides how many, and `Round` sums them as a job.
//!
//! ```
//! use quasiwalk::{Sampling, integral::Integral, points::Distribution};
//!
//! let mut integral = Integral::new(&|z: f64, _| z * z, 1, Sampling::tolerance(1e-4));
//! integral.points.distribution = Distribution::Normal;
//! let variance = integral.solution()?;
//! assert!((variance.mean.value - 1.0).abs() < 1e-3 && variance.warnings.is_empty());
//! # Ok::<(), quasiwalk::Error>(())
//! ```

use crate::engine::estimate::{Estimate, Refinement, Sampling, Source, WarningKind, Warnings};
use crate::engine::job::{self, Executor, Fingerprint, Job, WorkspaceLen};
use crate::engine::model::{Batch, Function, Term};
use crate::engine::revision;
use crate::error::{Error, ErrorKind, Result, require_that};
use crate::kernels::math::lanes::fill;
use crate::kernels::math::{max, min};
use crate::kernels::points::{Layout, Points, Randomize};
use crate::workspace::{Carver, rows};

/// Coordinates in one task, and in one batch.
const TASK_VALUES: usize = 1 << 21;
const BATCH_VALUES: usize = 1 << 15;
const OVERFLOW: Error = Error::new(ErrorKind::BlowUp, "the integral", "overflows");

/// The least and the greatest value met. Totals are these, and then a sum for each replicate; a
/// task's output is these, and then its own sum.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Extremes {
    least: f64,
    most: f64,
}

impl Extremes {
    const WORDS: usize = size_of::<Self>() / size_of::<f64>();
    const NONE: Self = Self { least: f64::INFINITY, most: f64::NEG_INFINITY };

    fn split(words: &mut [f64]) -> (&mut Self, &mut [f64]) {
        let (own, sums) = words.split_at_mut(Self::WORDS);
        (&mut bytemuck::cast_slice_mut(own)[0], sums)
    }
}

/// All that a run finds.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Solution {
    /// The integral.
    pub mean: Estimate,
    /// The points of all replicates together.
    pub samples: u64,
    /// Doubts about the result.
    pub warnings: Warnings,
}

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
            Source::Sobol => Points::new(&crate::kernels::points::Sobol::FULL, dimension)
                .randomized(Randomize::Owen, 0),
            Source::PseudoRandom => Points::new(&crate::kernels::points::PseudoRandom, dimension),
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
        require_that(random, "randomize", "must be set: fixed points give no error bar")?;
        let scratch = WorkspaceLen {
            least: self.point_len(),
            best: self.points.workspace_len()? + self.batch() * self.point_len(),
        };
        Ok(scratch.map(|scratch| {
            job::workspace_len(workers, scratch, Extremes::WORDS + 1)
                .saturating_add(self.totals_len())
        }))
    }

    /// Estimates the mean, with any warnings, in a lent workspace and without allocating.
    ///
    /// # Errors
    /// For bad input, an integrand that fails or is not finite, or a cost past
    /// [`Sampling::max_work`], which counts coordinates.
    pub fn solution_in(
        &self,
        workspace: &mut [f64],
        executor: &mut dyn Executor,
    ) -> Result<Solution> {
        revision::resolve(self.sampling.revision, executor, |revision, executor| {
            Self { sampling: self.sampling.revision(revision), ..*self }.run(workspace, executor)
        })
    }

    fn run(&self, workspace: &mut [f64], executor: &mut dyn Executor) -> Result<Solution> {
        job::concluding(executor, |executor| {
            let (least, mut carver) =
                (self.workspace_len(executor.workers())?.least, Carver::new(workspace));
            let totals = carver.take(self.totals_len());
            let scratch = carver.rest(least - self.totals_len())?;
            executor.begin(&mut || self.fingerprint(scratch))?;
            fill(totals, 0.0);
            *Extremes::split(totals).0 = Extremes::NONE;
            self.refine(totals, scratch, executor)
        })
    }

    /// As [`solution_in`](Self::solution_in), on any executor and with a workspace of its own.
    #[cfg(feature = "std")]
    pub fn solution_on(&self, executor: &mut dyn Executor) -> Result<Solution> {
        let len = self.workspace_len(executor.workers());
        self.solution_in(&mut job::allocate_for(executor, len)?, executor)
    }

    /// As [`solution_on`](Self::solution_on), on the calling thread.
    #[cfg(feature = "std")]
    pub fn solution(&self) -> Result<Solution> {
        self.solution_on(&mut job::Serial)
    }

    /// The mean of [`solution_in`](Self::solution_in), without its warnings.
    pub fn solve_in(&self, workspace: &mut [f64], executor: &mut dyn Executor) -> Result<Estimate> {
        Ok(self.solution_in(workspace, executor)?.mean)
    }

    /// The mean of [`solution_on`](Self::solution_on), without its warnings.
    #[cfg(feature = "std")]
    pub fn solve_on(&self, executor: &mut dyn Executor) -> Result<Estimate> {
        Ok(self.solution_on(executor)?.mean)
    }

    /// The mean of [`solution`](Self::solution), without its warnings.
    #[cfg(feature = "std")]
    pub fn solve(&self) -> Result<Estimate> {
        Ok(self.solution()?.mean)
    }

    fn refine(
        &self,
        totals: &mut [f64],
        scratch: &mut [f64],
        executor: &mut dyn Executor,
    ) -> Result<Solution> {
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
            let (&mut Extremes { least, most }, sums) = Extremes::split(totals);
            let mut estimate = Estimate::from_replicates(
                sums.iter().filter(|sum| !sum.is_nan()).map(|sum| sum / to as f64),
            );
            if !(estimate.value.is_finite() && estimate.stderr.is_finite()) {
                return Err(OVERFLOW);
            } else if estimate.stderr == 0.0 {
                // A net puts one point in each stratum, so a step function can give every replicate
                // the same sum. One point that fell the other way would move the mean this far.
                estimate.stderr = (most - least) / (to as f64 * f64::from(estimate.replicates));
            }
            let (samples, mut warnings) =
                (to * u64::from(estimate.replicates), Warnings::default());
            if (least, most) == (0.0, 0.0) {
                warnings.raise(WarningKind::NeverVaried, Some(0), samples as f64);
            }
            let solution = Solution { mean: estimate, samples, warnings };
            let Some(tolerance) = sampling.tolerance_asked() else { return Ok(solution) };
            refinement.record(to, estimate.stderr);
            // Interlaced points converge faster than the forecast allows for.
            hoped = if self.points.interlacing == 1 {
                refinement.forecast(tolerance, source)
            } else {
                0.0
            };
            (from, to) = (to, refinement.next(tolerance, source));
            if from == to {
                return Ok(solution);
            }
        }
    }

    fn totals_len(&self) -> usize {
        Extremes::WORDS + self.sampling.replicates as usize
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
        Extremes::WORDS + 1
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
        if (sum + lost).is_finite() { Ok(()) } else { Err(OVERFLOW) }
    }

    fn merge(&self, task: u64, output: &[f64], totals: &mut [f64]) -> Result {
        let ((all, sums), &[least, most, sum]) =
            (Extremes::split(totals), &bytemuck::cast_slice::<_, [f64; 3]>(output)[0]);
        *all = Extremes { least: min(all.least, least), most: max(all.most, most) };
        sums[(task / self.chunks()) as usize] += sum;
        Ok(())
    }

    fn abandon(&self, task: u64, totals: &mut [f64]) -> bool {
        let (sums, replicate) = (Extremes::split(totals).1, (task / self.chunks()) as usize);
        let spare = crate::engine::estimate::can_spare(sums, replicate);
        if spare {
            sums[replicate] = f64::NAN;
        }
        spare
    }
}
