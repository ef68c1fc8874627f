//! Means over the paths of a system of SDEs, and their exits, by Array-RQMC.
//!
//! A scheme turns dX = a dt + B dW into a Markov chain, which runs as in [`chain`](crate::chain). The
//! step h is halved until its bias, of order h² by default, is small. Between its ends x and y, a step of
//! variance v touched the wall w with the chance of a Brownian bridge,
//!
//! > exp(−2(x − w)(y − w)/v).
//!
//! `schemes` has the steps, `timing` their lengths, and `exits` the tests at the walls.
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

mod exits;
mod schemes;
mod timing;

use self::exits::UNIFORMS_PER_WALL;
use self::schemes::Start;
use self::timing::FEWEST_STEPS;
use crate::engine::ensemble::{Block, Draws, Options, Step, Study, at_time};
use crate::engine::estimate::{Estimate, Sampling};
use crate::engine::job::{self, Executor, WorkspaceLen};
use crate::engine::model::{Function, Term};
use crate::engine::motion::Singularities;
use crate::engine::revision::{self, Improvement};
use crate::engine::survey::{require_breaks, with_room};
use crate::error::{
    Error, Result, require_count, require_finite, require_len, require_positive, require_that,
};
use crate::solvers::chain::{Clock, Observables, Process, Report, Simulation, Timing};

use crate::kernels::sde::Walls;
#[cfg(feature = "std")]
use crate::solvers::chain::Solution;
use crate::workspace::rows;

const MAX_NOISES: usize = 1000;
const MAX_NOISE_ENTRIES: usize = 10_000;

/// dX = a(X, t) dt + B(X, t) dW in Itô's sense, with independent Brownian motions W.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct System<'a> {
    /// The coordinates of X, up to 1,000.
    pub dimension: usize,
    /// The Brownian motions. B has at most 10,000 entries.
    pub noises: usize,
    /// a, with a row for each coordinate.
    pub drift: Term<'a>,
    /// B: row k·`noises` + r is the response of coordinate k to motion r. Once paths have started,
    /// it counts as 0 where it is NaN, as just below the zero of a square root.
    pub noise: Term<'a>,
    /// X at time 0, by default 0. A function's coordinates are `dimension` normals and then as many
    /// uniforms.
    pub initial: Term<'a>,
    /// Empty, or each coordinate's interval, which may be infinite. A path ends when it leaves.
    pub inside: &'a [[f64; 2]],
    /// Up to 256 times at which the drift or the noise jumps, in any order. The solver finds jumps by
    /// itself, and needs these only for a pulse shorter than about a 2,000th of the time.
    pub breaks: &'a [f64],
}

impl<'a> System<'a> {
    /// One coordinate and one Brownian motion, from 0.
    pub fn new(drift: impl Into<Term<'a>>, noise: impl Into<Term<'a>>) -> Self {
        let (drift, noise) = (drift.into(), noise.into());
        Self {
            dimension: 1,
            noises: 1,
            drift,
            noise,
            initial: Term::Constant(0.0),
            inside: &[],
            breaks: &[],
        }
    }

    /// With more coordinates or Brownian motions.
    #[must_use]
    pub const fn shape(self, dimension: usize, noises: usize) -> Self {
        Self { dimension, noises, ..self }
    }

    /// From another start.
    #[must_use]
    pub fn initial(self, initial: impl Into<Term<'a>>) -> Self {
        Self { initial: initial.into(), ..self }
    }

    /// Between walls.
    #[must_use]
    pub const fn inside(self, inside: &'a [[f64; 2]]) -> Self {
        Self { inside, ..self }
    }

    /// With times at which the equations jump.
    #[must_use]
    pub const fn breaks(self, breaks: &'a [f64]) -> Self {
        Self { breaks, ..self }
    }

    pub(crate) fn validate_shape(&self) -> Result {
        require_count("dimension", self.dimension as u64, 1, 1000)?;
        let most = MAX_NOISES.min(MAX_NOISE_ENTRIES / self.dimension);
        require_count("noises", self.noises as u64, 1, most as u64)
    }

    fn validate(&self) -> Result {
        self.validate_shape()?;
        self.drift.validate("drift", self.dimension)?;
        self.noise.validate("noise", self.dimension * self.noises)?;
        self.initial.validate("initial", self.dimension)?;
        require_breaks(self.breaks)?;
        if !self.inside.is_empty() {
            require_len("inside", self.inside.len(), self.dimension)?;
        }
        for (k, &[left, right]) in self.inside.iter().enumerate() {
            Walls::new(left, right).map_err(|error| error.about("inside"))?;
            if let Some(x) = self.initial.constant(k).filter(|x| !(left..=right).contains(x)) {
                let complaint = "is {}, which is outside the interval from {} to {}";
                return Err(Error::invalid("initial", complaint).with([x, left, right]));
            }
        }
        Ok(())
    }
}

/// How a path takes a step.
#[derive(Clone, Copy, Default)]
#[non_exhaustive]
pub enum Scheme<'a> {
    /// Weak order 2 without derivatives. It evaluates the drift twice, and noise that varies with
    /// the state 2·`noises` + 3 times.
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
    /// The ordering and the points.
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
        let (scheme, step, options) = Default::default();
        Self {
            system,
            time,
            max_time: None,
            scheme,
            step,
            bridge: true,
            observables,
            options,
            sampling,
        }
    }

    /// By another scheme and step.
    #[must_use]
    pub const fn stepping(self, scheme: Scheme<'a>, step: Step) -> Self {
        Self { scheme, step, ..self }
    }

    fn has_walls(&self) -> bool {
        self.system.walled().next().is_some()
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
        let is_exponential = matches!(self.scheme, Scheme::Exponential);
        let complaint = "with exponential steps needs a wall and no time, since they keep no clock";
        require_that(
            !is_exponential || (self.has_walls() && self.time.is_none()),
            "scheme",
            complaint,
        )
    }

    fn simulation(&self, clock: Clock<'static>) -> Simulation<'_> {
        let Self { observables, options, sampling, .. } = *self;
        Simulation {
            process: self,
            initial: self.system.initial,
            observables,
            options,
            sampling,
            clock,
        }
    }

    fn plan(&self) -> Result<(Simulation<'_>, Study)> {
        self.validate_scheme()?;
        self.max_time.map_or(Ok(()), |cap| require_positive("max_time", cap))?;
        let clock = if let Some(time) = self.time {
            require_positive("time", time)?;
            require_that(self.max_time.is_none(), "max_time", "has a use only without a time")?;
            Clock::until(time, self.step.given().unwrap_or(time / FEWEST_STEPS))
        } else {
            require_that(self.has_walls(), "time", "is needed, since no coordinate has a wall")?;
            Clock::until(1.0, 1.0)
        };
        let order = match self.scheme.order() {
            // Tests for exits have errors of their own.
            _ if self.has_walls() && !self.bridge => 1,
            0 if self.has_walls() => 2,
            order => order,
        };
        let simulation = self.simulation(clock);
        Ok((
            simulation,
            simulation.study(self.step, order, matches!(self.scheme, Scheme::Exponential))?,
        ))
    }

    /// The workspace that an executor of `workers` workers needs. It is linear in the paths, and
    /// does not depend on the steps.
    pub fn workspace_len(&self, workers: usize) -> Result<WorkspaceLen> {
        self.plan().and_then(|(simulation, study)| simulation.workspace_len(&study, workers))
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
            let (simulation, study) = self.plan()?;
            with_room(self.needs_timeline(), |room| {
                let capacity = study.capacity()?;
                let timing: &Timing<'_> =
                    &|simulation, scratch, room| self.clock(simulation, capacity, scratch, room);
                simulation.solve(study, (timing, room), workspace, executor, [means, trace])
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
        self.validate_scheme()?;
        self.simulation(Clock::until(1.0, 1.0)).step_workspace_len(states)
    }

    /// Takes step number `index`, from `t` to `t + h`, on a host's own `states`, as
    /// [`Chain::step`](crate::solvers::chain::Chain::step) does.
    pub fn step(
        &self,
        index: u64,
        [t, h]: [f64; 2],
        states: &mut [f64],
        workspace: &mut [f64],
    ) -> Result<usize> {
        self.validate_scheme()?;
        require_finite("t", t)?;
        require_positive("h", h)?;
        let given = Self { step: Step::Unchecked(h), ..*self };
        given.simulation(Clock::until(1.0, 1.0)).step_in([t, h], index, states, workspace)
    }
}

impl Process for Paths<'_> {
    fn dimension(&self) -> usize {
        self.system.dimension
    }

    fn draws(&self) -> Draws {
        let mut draws = self.scheme.draws(&self.system);
        if self.bridge && !matches!(self.scheme, Scheme::Exponential) {
            draws.uniforms += UNIFORMS_PER_WALL * self.system.walled().count();
        }
        draws
    }

    fn may_stop(&self) -> bool {
        self.has_walls()
    }

    fn driving_draws(&self) -> usize {
        let is_still = self.system.noise.is_zero() && !matches!(self.scheme, Scheme::Exact(_));
        if is_still { 0 } else { self.system.noises }
    }

    fn scratch_rows(&self) -> usize {
        let exits = if self.has_walls() { self.system.exit_rows() } else { 0 };
        self.system.dimension * (self.system.noises + 1)
            + self.scheme.scratch_rows(&self.system).max(exits)
    }

    fn advance(
        &self,
        t: f64,
        h: f64,
        block: Block<'_>,
        singularities: &mut Singularities,
    ) -> Result<bool> {
        let (Block { inputs, to, ends, mut scratch }, system) = (block, &self.system);
        let (n, (x, draws)) = (ends.len(), inputs.split_at(to.len()));
        let ([drift], [noise]) =
            (rows(&mut scratch, x.len()), rows(&mut scratch, x.len() * system.noises));
        if self.has_walls() || !matches!(self.scheme, Scheme::Exact(_)) {
            let at = at_time(x, ends, t);
            if t == 0.0 {
                system.drift.eval("drift", at, drift)?;
                system.noise.eval("noise", at, noise)?;
            } else {
                singularities.undefined += system.coefficients_at(
                    at,
                    self.sampling.has(Improvement::LowOrders),
                    drift,
                    noise,
                )?;
            }
        }
        // A step that the caller vouches for is the plain scheme.
        let tames_poles =
            self.sampling.has(Improvement::LowOrders) && !matches!(self.step, Step::Unchecked(_));
        let from = Start { t, h, n, x, drift, noise, tames_poles };
        if t == 0.0 && self.step == Step::Auto && system.drift.on_x() {
            system.require_slow_start(&from)?;
        }
        if let Scheme::Exponential = self.scheme {
            return system.step_exponentially(&from, draws, [to, ends], scratch);
        }
        let (own, for_walls) = draws.split_at(self.scheme.draws(system).len() * n);
        singularities.kinked += self.scheme.step(system, &from, own, to, scratch)?;
        if self.has_walls() {
            system.find_exits(&from, for_walls, [to, ends], scratch)
        } else {
            Ok(false)
        }
    }
}
