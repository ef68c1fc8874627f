//! The solution of a [`Pde`] at single points, in any dimension and for any Lipschitz reaction of u, x,
//! t and ∇u, by nested Picard levels.
//!
//! Picard's iteration on Duhamel's formula converges fast, but each iterate needs the one before at every
//! place. The multilevel form (E, Hutzenthaler, Jentzen and Kruse) writes the last iterate as a sum of
//! differences, and gives the deeper and smaller ones fewer samples. Here a linearised reaction is solved
//! exactly, the differences are antithetic, and Sobol' points drive the outermost draw of each level.
//!
//! | Stage | Module |
//! |---|---|
//! | survey the model, and take each point in turn | `solve` |
//! | see the data, and fit the linear reaction | `pilot`, `control` |
//! | choose the depth, the samples and the step | `levels` |
//! | cut a round into tasks | `round`, `draws` |
//! | evaluate a batch of samples | `picard`, `paths`, `reaction` |
//! | weigh the cost against that of trees | `forecast` |
//!
//! ```
//! use quasiwalk::{Batch, Batched, Pde, Reaction, Sampling, Term, math::sin, nested::Nested};
//!
//! // The sine-Gordon equation u_t = Δu + sin u in ten dimensions, from 1/(2 + 0.4|x|²).
//! let data = Batched::new(|at: Batch<'_>, out: &mut [f64]| {
//!     out.fill(2.0);
//!     at.coordinates().for_each(|x| out.iter_mut().zip(x).for_each(|(sum, x)| *sum += 0.4 * x * x));
//!     out.iter_mut().for_each(|sum| *sum = 1.0 / *sum);
//!     Ok(())
//! });
//! let sine = |u: f64, _x: f64, _t: f64| sin(u);
//! let pde = Pde::new(1.0, Term::OfX(&data)).dimension(10).general_reaction(Reaction::of_u(&sine));
//! let (u, _report) = Nested::new(&pde, Sampling::tolerance(1e-4)).solve(&[0.0; 10], &[1.0])?;
//! assert!((u[0].value - 0.306_193).abs() < u[0].half_width(0.999)?);
//! # Ok::<(), quasiwalk::Error>(())
//! ```

mod control;
mod draws;
mod forecast;
mod levels;
mod paths;
mod picard;
mod pilot;
mod reaction;
mod round;
mod solve;

use self::solve::State;
use crate::engine::estimate::{Estimate, Sampling, Source, Warnings};
use crate::engine::job::{self, Executor, WorkspaceLen};
use crate::engine::model::Function;
use crate::engine::revision;
use crate::error::{Result, require, require_count, require_len, require_positive, require_that};
use crate::solvers::pde::Pde;
use crate::solvers::tree::Trees;
use crate::solvers::tree::shape::noises;

/// The options that are particular to nested levels.
#[derive(Clone, Copy, Default)]
#[non_exhaustive]
pub struct NestedOptions<'a> {
    /// The gradient of the initial data, one component after another. It is read only if the reaction
    /// reads ∇u, and the data must then be continuous. Without it the gradient comes from the data's
    /// values alone, which suits data that jump, but is too noisy in many dimensions.
    pub initial_gradient: Option<&'a dyn Function>,
    /// The deepest level, from 1 to 12. By default it is fitted to the tolerance, or with a budget of
    /// samples to the strength of the reaction.
    pub levels: Option<u32>,
    /// The longest step where the motion has no exact one. By default it is fitted to the tolerance, or
    /// with a budget of samples it is a 32nd of the time.
    pub step: Option<f64>,
}

impl core::fmt::Debug for NestedOptions<'_> {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.debug_struct("NestedOptions")
            .field("initial_gradient", &self.initial_gradient.map(|_| "f(x)"))
            .field("levels", &self.levels)
            .field("step", &self.step)
            .finish()
    }
}

/// What a run did. Counts are summed over the points, and the rest is the worst point's.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Report {
    /// The deepest level.
    pub levels: u32,
    /// The samples behind the estimates, of all the levels.
    pub samples: u64,
    /// The steps that they and any pilots took, as `max_work` counts them.
    pub work: f64,
    /// Λ, the integral over time of the most by which ∂f/∂u departs from its linear part. The work grows
    /// steeply with it: past 4 there is a warning, and past 6 a refusal.
    pub strength: f64,
    /// The shortest step limit, if steps are inexact.
    pub step: Option<f64>,
    /// Doubts about the results.
    pub warnings: Warnings,
}

/// The nested solver, for an equation in all of space.
///
/// Its methods take points as `x`, the coordinates of one point after another, and `t`. With a budget,
/// level 0 has that many samples in each replicate, and each further level a quarter of those before.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Nested<'a> {
    /// The equation.
    pub pde: &'a Pde<'a>,
    /// The accuracy, the seed and the source.
    pub sampling: Sampling,
    /// Everything else.
    pub options: NestedOptions<'a>,
}

impl<'a> Nested<'a> {
    /// The deepest level.
    pub const MAX_LEVELS: u32 = picard::MAX_LEVEL as u32;

    /// A solver with the default options.
    pub fn new(pde: &'a Pde<'a>, sampling: Sampling) -> Self {
        Self { pde, sampling, options: NestedOptions::default() }
    }

    /// With the gradient of the initial data, for a reaction that reads ∇u.
    #[must_use]
    pub fn initial_gradient(self, gradient: &'a dyn Function) -> Self {
        Self { options: NestedOptions { initial_gradient: Some(gradient), ..self.options }, ..self }
    }

    /// The workspace that `points` points need, on an executor of `workers` workers.
    pub fn workspace_len(&self, points: usize, workers: usize) -> Result<WorkspaceLen> {
        self.validate()?;
        require_count("points", points as u64, 1, Trees::MAX_POINTS as u64)?;
        Ok(State::workspace_len(self, points, workers))
    }

    /// Estimates u at each point, in a lent workspace and without allocating. The part of the bias that
    /// is called `pruning` is that of the levels which are left out.
    ///
    /// # Errors
    /// For bad input, a failing callback, a reaction too strong for the levels to converge, or a cost past
    /// [`Sampling::max_work`]. `estimates` is then untouched.
    pub fn solve_in(
        &self,
        x: &[f64],
        t: &[f64],
        workspace: &mut [f64],
        executor: &mut dyn Executor,
        estimates: &mut [Estimate],
    ) -> Result<Report> {
        revision::resolve(self.sampling.revision, executor, |revision, executor| {
            let (nested, mut found) =
                (Self { sampling: self.sampling.revision(revision), ..*self }, &[][..]);
            let mut report = job::concluding(executor, |executor| {
                require_len("estimates", estimates.len(), t.len())?;
                let state = State::carve(&nested, (x, t), workspace, executor.workers())?;
                state.solve(executor).map(|(report, kept)| {
                    found = kept;
                    report
                })
            })?;
            estimates
                .iter_mut()
                .zip(found)
                .for_each(|(out, found)| *out = found.estimate(&self.sampling));
            report.warnings.check_tolerance(&self.sampling, estimates);
            Ok(report)
        })
    }

    one_call_forms!(Report);

    pub(crate) fn validate(&self) -> Result {
        let (pde, NestedOptions { levels, step, .. }) = (self.pde, self.options);
        pde.validate()?;
        let complaint = "cannot be used with nested levels, which need all of space";
        require_that(pde.line_walls().is_none(), "domain", complaint)?;
        require_that(pde.walls.is_empty(), "walls", complaint)?;
        self.sampling.validate()?;
        require_count("levels", levels.unwrap_or(1).into(), 1, Self::MAX_LEVELS.into())?;
        step.map_or(Ok(()), |step| require_positive("step", step))?;
        let needed = if self.sampling.source == Source::Sobol { noises(pde) + 1 } else { 0 };
        let complaint = "must have at least {} dimensions for this problem";
        require(
            needed <= self.sampling.directions.dimensions(),
            "directions",
            complaint,
            needed as f64,
        )
    }
}
