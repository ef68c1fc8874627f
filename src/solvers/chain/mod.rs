//! Means over any Markov chain, by Array-RQMC.
//!
//! N copies of the chain X′ = φ(X, U) step together. Before each step they are sorted by state, and the
//! one of rank i takes point i of a freshly scrambled net:
//!
//! > X′_(i) = φ(X_(i), U_i), and E g(X) ≈ Σ g(X_i)/N.
//!
//! Each copy has the chain's own law, so the mean is unbiased, while their empirical law stays far closer
//! to it than independent copies would. `simulation` takes one ensemble through time and observes it;
//! [`ensemble`](crate::ensemble) has the sort, the points and the choice of N.
//!
//! ```
//! use quasiwalk::chain::{Chain, Observables};
//! use quasiwalk::{Batch, Batched, Sampling};
//!
//! // The state comes first in a batch, and then the normal that drives it.
//! let walk = Batched::new(|at: Batch, to: &mut [f64]| {
//!     let (x, z) = at.x.split_at(at.len());
//!     (0..at.len()).for_each(|i| to[i] = x[i] + z[i]);
//!     Ok(())
//! });
//! let square = Observables::new(&|x: f64, _| x * x, 1);
//! let chain = Chain::new(1, &walk, 10, square, Sampling::tolerance(1e-3)).draws(1, 0);
//! assert!((chain.solve()?.means[0].value - 10.0).abs() < 5e-3);
//! # Ok::<(), quasiwalk::Error>(())
//! ```

mod clock;
mod frames;
mod host;
mod scouts;
mod simulation;

pub(crate) use clock::{Calendar, Clock};
pub(crate) use frames::Frames;
pub(crate) use simulation::{Ensemble, Process, Simulation, Timing};

use crate::engine::ensemble::{
    Block, Draws, Effort, Method, Options, Population, Step, Study, at_time,
};
use crate::engine::estimate::{Estimate, Sampling, WarningKind, Warnings};
use crate::engine::job::{self, Executor, WorkspaceLen};
use crate::engine::model::{Function, Term, require_numbers};
use crate::engine::motion::Singularities;
use crate::engine::revision;
use crate::error::{Result, require_count};
use crate::kernels::math::batch::all_within;

/// The most normals, and the most uniforms, of one step.
pub(crate) const MAX_DRAWS: usize = 4000;

/// What is averaged over the particles.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Observables<'a> {
    /// Writes `count` rows. Its coordinates are the state's, and then one that is 1 if the particle
    /// has not stopped. For one that has, they and t are those of the moment when it did.
    pub function: &'a dyn Function,
    /// How many there are, up to 1,000.
    pub count: usize,
    /// The equal intervals of time, up to 10,000, that a trace has; 0, for none, by default.
    pub frames: usize,
}

impl<'a> Observables<'a> {
    /// With no trace.
    pub const fn new(function: &'a dyn Function, count: usize) -> Self {
        Self { function, count, frames: 0 }
    }

    /// With a trace.
    #[must_use]
    pub const fn frames(self, frames: usize) -> Self {
        Self { frames, ..self }
    }

    /// What stands in where a host only takes steps.
    pub(crate) const UNUSED: Self = Self::new(&|x: f64, _| x, 1);

    /// The estimates in a trace. It has a row for time 0 and for the end of each interval: the
    /// means, and then the share of the particles that stopped in that interval, which is the
    /// histogram of first passages. Between steps, the means are interpolated linearly; those
    /// that are not finite at time 0 are taken from the first step.
    pub const fn trace_len(&self) -> usize {
        let rows = if self.frames == 0 { 0 } else { self.frames.saturating_add(1) };
        rows.saturating_mul(self.count.saturating_add(1))
    }
}

/// How a run went.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Report {
    /// The particles and the step.
    pub effort: Effort,
    /// The method that ran. With whole paths, `effort` has the paths of one replicate at the coarsest
    /// level, and the finest step.
    pub method: Method,
    /// The levels of steps whose results were added up.
    pub levels: u32,
    /// The time of the trace's last row.
    pub span: f64,
    /// The share of the particles that never stopped.
    pub alive: f64,
    /// For an SDE, the share of steps that began where the noise is not a number, and took it as 0.
    pub undefined: f64,
    /// Doubts about the results.
    pub warnings: Warnings,
}

impl Report {
    /// Warns if steps could not follow the model, or its noise was mostly undefined.
    pub(crate) fn warn_of_model(&mut self, clock: &Clock<'_>) {
        if let Some(t) = clock.timeline.unresolved_from {
            self.warnings.raise(WarningKind::UnresolvedModel, None, t);
        }
        let is_mostly = self.undefined > Singularities::MOSTLY_UNDEFINED;
        self.warnings.raise_if(
            is_mostly,
            WarningKind::UndefinedCoefficient,
            100.0 * self.undefined,
        );
    }
}

/// All that a run finds.
#[cfg(feature = "std")]
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Solution {
    /// The mean of each observable, at the moment when each particle ends.
    pub means: std::vec::Vec<Estimate>,
    /// See [`Observables::trace_len`].
    pub trace: std::vec::Vec<Estimate>,
    /// How the run went.
    pub report: Report,
}

#[cfg(feature = "std")]
impl Solution {
    /// Allocates what `solve_in` needs, and calls it.
    pub(crate) fn find(
        observables: &Observables<'_>,
        len: Result<WorkspaceLen>,
        executor: &mut dyn Executor,
        solve_in: impl FnOnce(&mut [f64], &mut dyn Executor, [&mut [Estimate]; 2]) -> Result<Report>,
    ) -> Result<Self> {
        let (count, all) =
            (observables.count, observables.count.saturating_add(observables.trace_len()));
        let (mut means, report) =
            job::solve_allocating(executor, (len, all), |workspace, executor, out| {
                solve_in(workspace, executor, out.split_at_mut(count).into())
            })?;
        Ok(Self { trace: means.split_off(count), means, report })
    }
}

/// A Markov chain, and the means that are wanted of it. Its time is the number of steps taken.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Chain<'a> {
    /// The coordinates of a state, up to 1,000.
    pub dimension: usize,
    /// The standard normals that drive a step; none by default.
    pub normals: usize,
    /// The uniforms that do, none of which is 0 or 1; one by default.
    pub uniforms: usize,
    /// The first state, 0 by default. A function's coordinates are `dimension` normals and then as
    /// many uniforms.
    pub initial: Term<'a>,
    /// Writes the next states. Its coordinates are the state's, the normals and the uniforms.
    pub transition: &'a dyn Function,
    /// A chain stops at the first new state where this is not 0.
    pub stop: Option<&'a dyn Function>,
    /// The most steps that a chain takes, up to 2^32.
    pub steps: u64,
    /// What is averaged.
    pub observables: Observables<'a>,
    /// The ordering and the points.
    pub options: Options<'a>,
    /// The accuracy, the replicates and the seed.
    pub sampling: Sampling,
}

impl<'a> Chain<'a> {
    /// A chain that starts at 0, takes one uniform for each step, and never stops early.
    pub fn new(
        dimension: usize,
        transition: &'a dyn Function,
        steps: u64,
        observables: Observables<'a>,
        sampling: Sampling,
    ) -> Self {
        let (initial, options) = (Term::Constant(0.0), Options::default());
        let (normals, uniforms, stop) = (0, 1, None);
        Self {
            dimension,
            normals,
            uniforms,
            initial,
            transition,
            stop,
            steps,
            observables,
            options,
            sampling,
        }
    }

    /// A chain for a host's own time loop, which needs no observables and no count of samples.
    pub fn for_steps(dimension: usize, transition: &'a dyn Function, seed: u64) -> Self {
        Self::new(dimension, transition, 1, Observables::UNUSED, Sampling::for_steps(seed))
    }

    /// With other random inputs.
    #[must_use]
    pub const fn draws(self, normals: usize, uniforms: usize) -> Self {
        Self { normals, uniforms, ..self }
    }

    /// From another first state.
    #[must_use]
    pub fn initial(self, initial: impl Into<Term<'a>>) -> Self {
        Self { initial: initial.into(), ..self }
    }

    fn clock(&self) -> Clock<'static> {
        let clock = Clock::until(self.steps as f64, 1.0);
        // The forecast must not refuse a generous cap.
        if self.stop.is_some() { Clock { lifetime: 1.0, ..clock } } else { clock }
    }

    fn simulation(&self) -> Result<(Simulation<'_>, Study)> {
        require_count("normals", self.normals as u64, 0, MAX_DRAWS as u64)?;
        require_count("uniforms", self.uniforms as u64, 0, MAX_DRAWS as u64)?;
        require_count("steps", self.steps, 1, 1 << 32)?;
        let Self { initial, observables, options, sampling, .. } = *self;
        let clock = self.clock();
        let simulation =
            Simulation { process: self, initial, observables, options, sampling, clock };
        Ok((simulation, simulation.study(Step::Auto, 0, false)?))
    }

    /// The workspace that an executor of `workers` workers needs. It is linear in the particles,
    /// and does not depend on the steps.
    pub fn workspace_len(&self, workers: usize) -> Result<WorkspaceLen> {
        self.simulation().and_then(|(simulation, study)| simulation.workspace_len(&study, workers))
    }

    /// Estimates the mean of each observable at the chain's end, and their trace, in a lent
    /// workspace and without allocating.
    ///
    /// # Errors
    /// For bad input, a function that fails or gives NaN, or a cost past [`Sampling::max_work`].
    pub fn solve_in(
        &self,
        workspace: &mut [f64],
        executor: &mut dyn Executor,
        [means, trace]: [&mut [Estimate]; 2],
    ) -> Result<Report> {
        revision::resolve(self.sampling.revision, executor, |revision, executor| {
            let chain = Self { sampling: self.sampling.revision(revision), ..*self };
            job::concluding(executor, |executor| {
                let (simulation, study) = chain.simulation()?;
                let clock = chain.clock();
                simulation.solve(
                    study,
                    (&|_, _, _| Ok(clock), &mut []),
                    workspace,
                    executor,
                    [means, trace],
                )
            })
        })
    }

    /// As [`solve_in`](Self::solve_in), on the calling thread and with a workspace of its own.
    #[cfg(feature = "std")]
    pub fn solve(&self) -> Result<Solution> {
        self.solve_on(&mut job::Serial)
    }

    /// As [`solve`](Self::solve), on any executor.
    #[cfg(feature = "std")]
    pub fn solve_on(&self, executor: &mut dyn Executor) -> Result<Solution> {
        let len = self.workspace_len(executor.workers());
        Solution::find(&self.observables, len, executor, |workspace, executor, out| {
            self.solve_in(workspace, executor, out)
        })
    }

    /// The words of workspace that [`step`](Self::step) needs for this many states.
    pub fn step_workspace_len(&self, states: usize) -> Result<usize> {
        self.simulation()?.0.step_workspace_len(states)
    }

    /// Takes step number `index` on a host's own `states`, which lie coordinate by coordinate. They
    /// come back in another order, with those that stopped last. It returns how many did not.
    /// Each seed gives an independent replicate. [`advance`](Self::advance) keeps them in their places.
    pub fn step(&self, index: u64, states: &mut [f64], workspace: &mut [f64]) -> Result<usize> {
        self.simulation()?.0.step_in([index as f64, 1.0], index, states, workspace)
    }

    /// The words of workspace that [`advance`](Self::advance) needs for this many particles, on an executor of
    /// `workers` workers.
    pub fn advance_workspace_len(&self, particles: usize, workers: usize) -> Result<usize> {
        self.simulation()?.0.advance_workspace_len(particles, workers)
    }

    /// Takes step number `index` of a host's own particles, each of which keeps its place in the arrays. It
    /// returns how many have not stopped. Each seed gives an independent replicate. Under MPI, every rank holds
    /// all the particles.
    ///
    /// # Errors
    /// For bad input, or a function that fails or gives NaN. The population is then as it was.
    pub fn advance(
        &self,
        index: u64,
        population: Population<'_>,
        workspace: &mut [f64],
        executor: &mut dyn Executor,
    ) -> Result<usize> {
        job::concluding(executor, |executor| {
            self.simulation()?.0.advance_in(
                [index as f64, 1.0],
                index,
                population,
                workspace,
                executor,
            )
        })
    }
}

impl Calendar for Chain<'_> {}

impl Process for Chain<'_> {
    fn dimension(&self) -> usize {
        self.dimension
    }

    fn draws(&self) -> Draws {
        Draws { normals: self.normals, uniforms: self.uniforms }
    }

    fn may_stop(&self) -> bool {
        self.stop.is_some()
    }

    fn driving_draws(&self) -> usize {
        self.normals + self.uniforms
    }

    fn scratch_rows(&self) -> usize {
        1
    }

    fn advance(&self, t: f64, h: f64, block: Block<'_>, _: &mut Singularities) -> Result<bool> {
        let Block { inputs, to, ends, scratch } = block;
        let times = &mut scratch[..ends.len()];
        let at = at_time(inputs, times, t);
        self.transition.eval(at, to)?;
        require_numbers("transition", at, to)?;
        let Some(stop) = self.stop else { return Ok(false) };
        Term::OfXT(stop).eval("stop", at_time(to, times, t + h), ends)?;
        if all_within(ends, 0.0, 0.0) {
            return Ok(false);
        }
        lanewise!(i in ends.len(), write [ends], read [] {
            ends[i] = if ends[i] == 0.0 { f64::NAN } else { t + h };
        });
        Ok(true)
    }
}
