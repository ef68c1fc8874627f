//! Ground states without nodes, by quasi-random diffusion Monte Carlo.
//!
//! With a trial function ψ, walkers follow dX = ∇ln ψ/m dt + dW/√m and gain the weight exp(−∫E_L dt),
//! where E_L = Hψ/ψ is the local energy. Their density tends to ψ times the ground state, so that
//!
//! > E₀ = lim Σ w_i·E_L(X_i) / Σ w_i.
//!
//! | Stage | Module |
//! |---|---|
//! | the drift and the local energy; fewer coordinates | `guide`; `symmetry` |
//! | find the scales of time | `pilot` |
//! | resample and move an ensemble | `walkers` |
//! | warm up and average | `projection`; `continuation` for Moskowitz's method |
//!
//! ```
//! use quasiwalk::Sampling;
//! use quasiwalk::dmc::{GroundState, Guide, System};
//!
//! // The harmonic oscillator, guided by the trial function exp(-0.6 x²).
//! let guide = Guide::Local { drift: &|x: f64, _| -1.2 * x, energy: &|x: f64, _| 0.6 - 0.22 * x * x };
//! let solution = GroundState::new(System::new(1, guide), Sampling::tolerance(1e-3)).solve()?;
//! assert!((solution.energy.value - 0.5).abs() < 5e-3);
//! # Ok::<(), quasiwalk::Error>(())
//! ```

mod continuation;
mod guide;
mod lines;
mod pilot;
mod projection;
mod symmetry;
mod walkers;

pub use continuation::{Continuation, Renumbering};
pub use guide::{Guide, System};
pub use symmetry::Symmetry;

use self::lines::WellSearch;
use self::pilot::Pilot;
use self::projection::Projection;
use self::walkers::Walkers;
use crate::engine::ensemble::{Effort, Estimator, Options, Step, Study};
use crate::engine::estimate::{Estimate, Sampling, Warnings};
use crate::engine::job::{self, Executor, WorkspaceLen};
use crate::engine::revision::{self, Improvement};
use crate::error::{Result, require_count, require_len, require_positive};
use crate::workspace::Carver;

/// How a walker takes a step.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scheme {
    /// Helfand and Greenside's four stages, with trapezoidal weights: order 2 in the energy.
    #[default]
    HelfandGreenside,
    /// Euler's: order 1.
    Euler,
}

/// How a run went.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Report {
    /// The walkers and the step.
    pub effort: Effort,
    /// The imaginary time before averaging began.
    pub warm_up: f64,
    /// The imaginary time that the trace covers.
    pub span: f64,
    /// The effective sample size of an ensemble's weights, (Σw)²/Σw², when the energy is measured.
    pub effective_walkers: f64,
    /// The share of steps whose weight was held within a factor of e, in the worst ensemble. Revision 1 gives
    /// the mean over ensembles.
    pub capped: f64,
    /// Whether the weights were so uneven that the energy should not be trusted.
    pub is_collapsed: bool,
    /// Whether the energy had stopped drifting. If not, its bias is only a guess.
    pub is_converged: bool,
    /// Doubts about the results.
    pub warnings: Warnings,
}

/// All that a run finds.
#[cfg(feature = "std")]
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Solution {
    /// The lowest eigenvalue.
    pub energy: Estimate,
    /// See [`GroundState::frames`].
    pub trace: std::vec::Vec<Estimate>,
    /// How the run went.
    pub report: Report,
}

/// A system, and how to find its ground state.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct GroundState<'a> {
    /// The Hamiltonian and the trial function.
    pub system: System<'a>,
    /// The scheme.
    pub scheme: Scheme,
    /// The step in imaginary time. Left open, it is extrapolated.
    pub step: Step,
    /// The time before averaging begins, which then goes on for twice as long. By default it is
    /// doubled until the energy has stopped drifting.
    pub warm_up: Option<f64>,
    /// Moskowitz's method, in place of resampling along the order at each step.
    pub continuation: Option<Continuation>,
    /// The equal intervals of the run, up to 10,000, over each of which the trace has the mean
    /// energy; none by default.
    pub frames: usize,
    /// The ordering, which is of the reduced coordinates, and the points.
    pub options: Options<'a>,
    /// The accuracy, the replicates and the seed.
    pub sampling: Sampling,
}

impl<'a> GroundState<'a> {
    /// With a step and a warm-up of the solver's choice.
    pub fn new(system: System<'a>, sampling: Sampling) -> Self {
        let (scheme, step, options) = Default::default();
        Self {
            system,
            scheme,
            step,
            warm_up: None,
            continuation: None,
            frames: 0,
            options,
            sampling,
        }
    }

    /// By another scheme and step.
    #[must_use]
    pub const fn stepping(self, scheme: Scheme, step: Step) -> Self {
        Self { scheme, step, ..self }
    }

    fn study(&self) -> Result<Study> {
        self.system.validate()?;
        require_count("frames", self.frames as u64, 0, 10_000)?;
        self.warm_up.map_or(Ok(()), |time| require_positive("warm_up", time))?;
        self.continuation.map_or(Ok(()), |continuation| continuation.validate(self))?;
        Ok(Study {
            sampling: self.sampling,
            form: self.options.form,
            step: self.step,
            order: if self.scheme == Scheme::Euler { 1 } else { 2 },
            extrapolates: true,
            estimator: Estimator::TimeAverage,
            is_random: true,
            max_particles: self.options.most_particles(self.system.reduced_dimension()),
            results: projection::TRACE + self.frames,
            judged: 1,
        })
    }

    /// The workspace that an executor of `workers` workers needs. It is linear in the walkers, and
    /// does not depend on the steps.
    pub fn workspace_len(&self, workers: usize) -> Result<WorkspaceLen> {
        let study = self.study()?;
        let walkers = study.capacity()?;
        Walkers::step_points(self, walkers, 0)?.1.validate()?;
        let few = self.continuation.map_or(0, |own| Walkers::workspace_len(self, own.walkers));
        let trial = Walkers::workspace_len(self, walkers).saturating_add(few);
        let len = study.workspace_len(workers, trial.max(Pilot::scratch_len(self)));
        let shared = Carver::measure(|carver| _ = Pilot::carve(carver, &self.system));
        Ok(len.map(|len| len.saturating_add(shared)))
    }

    /// Estimates the energy and its trace, in a lent workspace and without allocating.
    ///
    /// # Errors
    /// For bad input, a function that fails or is not finite, derivatives or a symmetry that do not
    /// hold, walkers that are not bound, or a cost past [`Sampling::max_work`].
    pub fn solve_in(
        &self,
        workspace: &mut [f64],
        executor: &mut dyn Executor,
        trace: &mut [Estimate],
    ) -> Result<(Estimate, Report)> {
        revision::resolve(self.sampling.revision, executor, |revision, executor| {
            Self { sampling: self.sampling.revision(revision), ..*self }
                .run(workspace, executor, trace)
        })
    }

    fn run(
        &self,
        workspace: &mut [f64],
        executor: &mut dyn Executor,
        trace: &mut [Estimate],
    ) -> Result<(Estimate, Report)> {
        job::concluding(executor, |executor| {
            let (study, mut carver) = (self.study()?, Carver::new(workspace));
            let len = self.workspace_len(executor.workers())?;
            require_len("trace", trace.len(), self.frames)?;
            let mut pilot = Pilot::carve(&mut carver, &self.system);
            let mut controller = study.begin(carver, len)?;
            pilot.run(self, controller.scratch)?;
            let mut projection = Projection::new(self, &pilot);
            executor.begin(&mut || Ok(projection.fingerprint(&study)))?;
            controller.run(&mut projection, executor)?;
            controller.write(projection::TRACE, trace);
            let (energy, mut report) = projection.conclude(&controller);
            if self.sampling.has(Improvement::WalkerChecks) {
                let search = WellSearch {
                    system: &self.system,
                    pilot: &pilot,
                    walkers: report.effort.particles,
                    energy,
                };
                search.warn(&mut report.warnings, controller.scratch);
            }
            Ok((energy, report))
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
        let (trace, (energy, report)) =
            job::solve_allocating(executor, (len, self.frames), |workspace, executor, out| {
                self.solve_in(workspace, executor, out)
            })?;
        Ok(Solution { energy, trace, report })
    }
}
