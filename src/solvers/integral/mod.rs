//! The mean of a function over the unit cube, or against a Gaussian.
//!
//! Each of R independent randomisations of one point set gives an unbiased mean,
//!
//! > I_r = Σ f(x_ri)/N,
//!
//! and their scatter gives the standard error. To reach a tolerance, the same randomisations are extended
//! to more points. `round` sums them as a job, and `scouts` looks for what they have missed.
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

mod round;
mod scouts;

use self::round::{OVERFLOW, Round, Summary};
use crate::engine::estimate::evidence::{Evidence, SEARCH_GROWTH};
use crate::engine::estimate::{Estimate, Refinement, Sampling, Source, Warnings};
use crate::engine::job::{self, Executor, Fingerprint, WorkspaceLen};
use crate::engine::model::{Batch, Function, Term};
use crate::engine::revision::{self, Improvement};
use crate::error::{Error, ErrorKind, Result, require_that};
use crate::kernels::math::lanes::fill;
use crate::kernels::math::max;
use crate::kernels::points::{Layout, Points, Randomize};
use crate::workspace::{Carver, rows};

/// Coordinates in one batch.
const BATCH_VALUES: usize = 1 << 15;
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
    #[cfg_attr(
        target_os = "none",
        deprecated = "it links 456 KiB of direction numbers: give `Integral::by` points from the small table"
    )]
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
            job::workspace_len(workers, scratch, Summary::WORDS + 1)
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
        let first_look =
            sampling.has(Improvement::UnseenMass).then(|| self.first_look(scratch)).transpose()?;
        let centre = first_look.map(|look| look.centre);
        *Summary::split(totals).0 = Summary::empty(centre);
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
            executor.execute(&Round { integral: self, from, to, centre }, scratch, totals)?;
            let (&mut summary, sums) = Summary::split(totals);
            let mut mean = Estimate::from_replicates(
                sums.iter().filter(|sum| !sum.is_nan()).map(|sum| sum / to as f64),
            );
            if !(mean.value.is_finite() && mean.stderr.is_finite()) {
                return Err(OVERFLOW);
            }
            let samples = to * u64::from(mean.replicates);
            let (spread, jump) = (
                summary.spread(samples as f64, mean.value, centre),
                first_look.map_or(0.0, |look| look.jump),
            );
            let mut evidence = Evidence { estimate: mean, spread, jump, ..Evidence::default() };
            if first_look.is_some() {
                mean.stderr = evidence.sampled_error();
            } else if mean.stderr == 0.0 {
                // A net puts one point in each stratum, so a step function can give every replicate
                // the same sum. One point that fell the other way would move the mean this far.
                mean.stderr = summary.range() / samples as f64;
            }
            from = to;
            if let Some(tolerance) = sampling.tolerance_asked() {
                refinement.record(to, mean.stderr);
                // Interlaced points converge faster than the forecast allows for.
                hoped = if self.points.interlacing == 1 {
                    refinement.forecast(tolerance, source)
                } else {
                    0.0
                };
                to = refinement.next(tolerance, source);
            }
            if from < to {
                continue;
            }
            if first_look.is_some() {
                evidence.unseen = self.scout(&evidence, scratch);
                mean.stderr = evidence.final_error(sampling);
                let (work, more) = (self.points.dimension as f64, SEARCH_GROWTH * to);
                let searches = |tolerance| evidence.calls_for_search(tolerance, work);
                let is_allowed = more <= offer.len
                    && SEARCH_GROWTH as f64 * samples as f64 * work <= sampling.max_work;
                if is_allowed && sampling.tolerance_asked().is_some_and(searches) {
                    to = more;
                    continue;
                }
            }
            let mut warnings = Warnings::default();
            warnings.check_tolerance(sampling, &[mean]);
            evidence.warn_of_unseen(sampling, Some(0), &mut warnings);
            evidence.warn_of_sample(Some(0), &mut warnings);
            return Ok(Solution { mean, samples, warnings });
        }
    }

    fn totals_len(&self) -> usize {
        Summary::WORDS + self.sampling.replicates as usize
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
