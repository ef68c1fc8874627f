//! Means over the paths of a system of SDEs, with walls, dates, jumps and running extremes.
//!
//! A scheme turns dX = a dt + B dW into a Markov chain. Its paths take their points by one of two
//! [`Method`]s: Array-RQMC, as in [`chain`](crate::chain), or one point for each whole path. The step h is
//! halved until its bias, of order h² by default, is small. Between its ends x and y, a step of
//! variance v touched the wall w with the chance of a Brownian bridge,
//!
//! > exp(−2(x − w)(y − w)/v).
//!
//! `stepper` is the one step that both methods take. It calls on `schemes` and `roots` to move,
//! on `exits`, `region` and `bridges` for what lies between the ends, and on `events` and `jumps`.
//! `timing` has the lengths of the steps, and `whole` the method of whole paths.
//!
//! ```
//! use quasiwalk::paths::{Paths, System};
//! use quasiwalk::{Sampling, Term, chain::Observables};
//!
//! // The mean time that Brownian motion takes to leave (-1, 1).
//! let system = System::new(0.0, 1.0).inside(&[[-1.0, 1.0]]);
//! let time = Observables::new(&|_, t: f64| t, 1);
//! let solution = Paths::new(system, None, time, Sampling::tolerance(1e-3)).solve()?;
//! assert!((solution.means[0].value - 1.0).abs() < 5e-3);
//! # Ok::<(), quasiwalk::Error>(())
//! ```

mod algebra;
mod bridges;
mod edges;
mod events;
mod exits;
mod host;
mod jumps;
mod region;
mod roots;
mod schemes;
mod singular;
mod stepper;
mod system;
mod timing;
mod whole;

pub use self::system::{Dates, Jumps, System};
#[doc(no_inline)]
pub use crate::engine::ensemble::Method;

use self::stepper::Stepper;
use self::timing::FEWEST_STEPS;
use self::whole::WholePaths;
use crate::engine::ensemble::{Form, Options, Ordering, Step, Study};
use crate::engine::estimate::{Estimate, Sampling};
use crate::engine::job::{self, Executor, WorkspaceLen};
use crate::engine::model::Function;
use crate::engine::revision::{self, Improvement};
use crate::engine::survey::with_room;
use crate::error::{Result, require_len, require_positive, require_that};
#[cfg(feature = "std")]
use crate::solvers::chain::Solution;
use crate::solvers::chain::{Clock, Observables, Report, Timing};
use crate::workspace::require_workspace;

/// Up to this many coordinates, sorting the states gains much.
const SORTABLE_DIMENSION: usize = 3;

/// How a path takes a step.
#[derive(Clone, Copy, Default)]
#[non_exhaustive]
pub enum Scheme<'a> {
    /// Weak order 2 without derivatives. It evaluates the drift twice, and noise that varies with
    /// the state 2·`noises` + 3 times. A coordinate whose noise vanishes at an edge, as a square root
    /// does, is found and kept in its domain, unless the step is [`Step::Unchecked`].
    #[default]
    SecondOrder,
    /// Euler's, of weak order 1.
    Euler,
    /// Euler's with ±1 in place of each normal.
    RandomWalk,
    /// The Taylor scheme of weak order 2, for one coordinate and one noise that do not depend on t.
    /// The function writes a′, a″, B′ and B″.
    Taylor(&'a dyn Function),
    /// Steps of exponential duration, for exits in one dimension without a time. A path's t is
    /// right only in the mean. Left open, the step is extrapolated.
    Exponential,
    /// The user's exact step. Its coordinates are the state's, a standard normal for each Brownian
    /// motion, and the step's length. The drift and the noise then serve only the walls.
    Exact(&'a dyn Function),
}

/// A system, and the means that are wanted of its paths.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Paths<'a> {
    /// The equations.
    pub system: System<'a>,
    /// When the paths end, if they have not left before. With none, they go on until all have left.
    pub time: Option<f64>,
    /// Without a time, a path that is still inside by this one is an error. The default is 2^20
    /// times the step, or the first that is tried.
    pub max_time: Option<f64>,
    /// The scheme.
    pub scheme: Scheme<'a>,
    /// The step. The last is shortened to end at `time`.
    pub step: Step,
    /// Whether a Brownian bridge tests for exits within a step, as by default. Looking only at its
    /// end leaves a bias of order √h.
    pub bridge: bool,
    /// What is averaged.
    pub observables: Observables<'a>,
    /// Array-RQMC or whole paths; by default the solver's choice.
    pub method: Method,
    /// The ordering and the points of Array-RQMC.
    pub options: Options<'a>,
    /// The accuracy, the replicates and the seed.
    pub sampling: Sampling,
}

impl<'a> Paths<'a> {
    /// By the second-order scheme, with a step of the solver's choice.
    pub fn new(
        system: System<'a>,
        time: Option<f64>,
        observables: Observables<'a>,
        sampling: Sampling,
    ) -> Self {
        let (scheme, step, method, options) = Default::default();
        Self {
            system,
            time,
            max_time: None,
            scheme,
            step,
            bridge: true,
            observables,
            method,
            options,
            sampling,
        }
    }

    /// Paths for a host's own time loop, which needs no observables and no count of samples.
    pub fn for_steps(system: System<'a>, seed: u64) -> Self {
        Self::new(system, None, Observables::UNUSED, Sampling::for_steps(seed))
    }

    /// By another scheme and step.
    #[must_use]
    pub const fn stepping(self, scheme: Scheme<'a>, step: Step) -> Self {
        Self { scheme, step, ..self }
    }

    /// By a method of the caller's choice.
    #[must_use]
    pub const fn method(self, method: Method) -> Self {
        Self { method, ..self }
    }

    fn validate_scheme(&self) -> Result {
        let System { dimension, noises, drift, noise, .. } = self.system;
        self.system.validate()?;
        if let Scheme::Taylor(_) | Scheme::Exponential = self.scheme {
            let complaint = "needs one coordinate and one noise, which do not depend on t";
            require_that(
                dimension * noises == 1 && !drift.on_t() && !noise.on_t(),
                "scheme",
                complaint,
            )?;
        }
        let (is_exponential, system) = (matches!(self.scheme, Scheme::Exponential), &self.system);
        let is_walk = matches!(self.scheme, Scheme::RandomWalk);
        refuse(&[
            (
                is_exponential && (system.has_events() || system.needs_bridges()),
                "scheme",
                "with exponential steps keeps no clock and no bridge, so it cannot go with dates, jumps, \
                 extremes, reflection or a region",
            ),
            (
                is_exponential && (!system.has_exits() || self.time.is_some()),
                "scheme",
                "with exponential steps needs a wall and no time, since they keep no clock",
            ),
            (
                is_walk && system.needs_bridges(),
                "scheme",
                "is a random walk, whose steps are no Brownian bridges, so it cannot go with extremes, \
                 reflection or a region",
            ),
            (
                !self.bridge && system.needs_bridges(),
                "bridge",
                "is needed by extremes, reflection and a region, which look between the steps",
            ),
            (
                self.options.form.is_deterministic() && system.jumps.is_some(),
                "form",
                "is deterministic, with a fixed number of draws a step, while a step may hold any number of jumps",
            ),
        ])
    }

    /// Refuses what the method of whole paths cannot do.
    fn require_whole_paths(&self) -> Result {
        let Options { ordering, form, .. } = self.options;
        let sorts_nothing = "has no use with whole paths, which form no ensembles";
        refuse(&[
            (
                !self.sampling.has(Improvement::WholePaths),
                "method",
                "cannot be whole paths under revision 1",
            ),
            (
                self.time.is_none(),
                "time",
                "is needed by whole paths, whose bridge begins with its end",
            ),
            (
                matches!(self.scheme, Scheme::RandomWalk),
                "scheme",
                "is a random walk, which takes no normals from the bridge of whole paths",
            ),
            (!matches!(ordering, Ordering::Auto), "ordering", sorts_nothing),
            (form != Form::Randomized, "form", sorts_nothing),
        ])
    }

    /// The clock before any survey, and what is asked of the ensembles.
    fn plan(&self) -> Result<(Clock<'static>, Study)> {
        self.validate_scheme()?;
        self.max_time.map_or(Ok(()), |cap| require_positive("max_time", cap))?;
        let system = &self.system;
        let clock = if let Some(time) = self.time {
            require_positive("time", time)?;
            require_that(self.max_time.is_none(), "max_time", "has a use only without a time")?;
            Clock::until(time, self.step.given().unwrap_or(time / FEWEST_STEPS))
        } else {
            require_that(system.has_exits(), "time", "is needed, since no coordinate has a wall")?;
            Clock::until(1.0, 1.0)
        };
        let order = match self.scheme.order() {
            // Tests for exits have errors of their own, and so has all else that lies between steps.
            _ if system.has_exits() && !self.bridge => 1,
            0 if system.has_exits() || system.needs_bridges() || system.jumps.is_some() => 2,
            order => order,
        };
        let is_exponential = matches!(self.scheme, Scheme::Exponential);
        Ok((clock, Stepper::new(self).simulation(clock).study(self.step, order, is_exponential)?))
    }

    /// The workspace that an executor of `workers` workers needs, which does not depend on the steps.
    /// It is linear in the paths of an ensemble, unless the method is named as whole paths.
    pub fn workspace_len(&self, workers: usize) -> Result<WorkspaceLen> {
        let ((clock, study), stepper) = (self.plan()?, Stepper::new(self));
        if self.method != Method::WholePaths {
            return stepper.simulation(clock).workspace_len(&study, workers);
        }
        self.require_whole_paths()?;
        study.capacity()?;
        let len = WholePaths::new(&stepper, clock, study).workspace_len(workers);
        Ok(WorkspaceLen::exactly(len))
    }

    /// Whether the solver tries whole paths when it has the choice. Beside walls their levels couple
    /// poorly, and Array-RQMC is better wherever its sort is.
    fn favours_whole_paths(&self, whole: &WholePaths<'_>) -> bool {
        let fits = |workers| {
            self.workspace_len(workers).is_ok_and(|len| whole.workspace_len(workers) <= len.least)
        };
        // Its workspace fits for any number of workers if it does for these.
        let fits_any_executor = || [1, 2, 1 << 12].into_iter().all(fits);
        self.require_whole_paths().is_ok()
            && self.sampling.tolerance_asked().is_some()
            && self.step == Step::Auto
            && self.options.max_particles.is_none()
            && !(self.system.has_exits() && self.system.rows() <= SORTABLE_DIMENSION)
            && fits_any_executor()
    }

    /// Estimates the mean of each observable at the moment when each path ends, and their trace,
    /// in a lent workspace and without allocating. A path that has left lies on its wall.
    ///
    /// # Errors
    /// For bad input, a function that fails or is not finite, paths that blow up or outlast the
    /// cap, or a cost past [`Sampling::max_work`].
    pub fn solve_in(
        &self,
        workspace: &mut [f64],
        executor: &mut dyn Executor,
        [means, trace]: [&mut [Estimate]; 2],
    ) -> Result<Report> {
        revision::resolve(self.sampling.revision, executor, |revision, executor| {
            Self { sampling: self.sampling.revision(revision), ..*self }.run(
                workspace,
                executor,
                [means, trace],
            )
        })
    }

    fn run(
        &self,
        workspace: &mut [f64],
        executor: &mut dyn Executor,
        [means, trace]: [&mut [Estimate]; 2],
    ) -> Result<Report> {
        job::concluding(executor, |executor| {
            let ((clock, study), len) = (self.plan()?, self.workspace_len(executor.workers())?);
            require_len("means", means.len(), self.observables.count)?;
            require_len("trace", trace.len(), self.observables.trace_len())?;
            require_workspace(workspace.len(), len.least)?;
            let stepper = Stepper::surveyed(self, workspace)?;
            let study = stepper.adapt(study);
            with_room(self.needs_timeline(), |room| {
                let (whole, is_named) =
                    (WholePaths::new(&stepper, clock, study), self.method == Method::WholePaths);
                if is_named || (self.method == Method::Auto && self.favours_whole_paths(&whole)) {
                    let whole = whole.timed(workspace, room)?;
                    let is_optional = !is_named && self.system.rows() <= SORTABLE_DIMENSION;
                    let pilot = whole.pilot(is_optional, workspace)?;
                    if pilot.is_easy || !is_optional {
                        return whole.solve(pilot, workspace, executor, [means, trace]);
                    }
                }
                let capacity = study.capacity()?;
                let timing: &Timing<'_> = &|simulation, scratch, room| {
                    self.clock(simulation, capacity, scratch, (room, false))
                };
                stepper.simulation(clock).solve(
                    study,
                    (timing, room),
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
}

/// Refuses the first of these that holds: each has a subject and a complaint.
fn refuse(faults: &[(bool, &'static str, &'static str)]) -> Result {
    faults
        .iter()
        .try_for_each(|&(holds, subject, complaint)| require_that(!holds, subject, complaint))
}
