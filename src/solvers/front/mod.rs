//! Fronts and shocks on the line, by quasi-random walks of the solution's jumps.
//!
//! The solution is a staircase, whose jumps w_j are particles at x_j:
//!
//! > u(x, t) = u(−∞, t) + Σ w_j·H(x − x_j).
//!
//! Its gradient obeys the heat equation, so diffusion is a Gaussian step of each particle. In between, a
//! reaction moves each level by u′ = f(u), or a convection moves each jump at the mean of its sides.
//!
//! | Stage | Module |
//! |---|---|
//! | tabulate the data, and cut them into jumps | `initial`, `levels` |
//! | split each step | `walk` |
//! | react; convect | `reaction`; `tracking` |
//! | answer the queries | `readings` |
//!
//! ```
//! use quasiwalk::Sampling;
//! use quasiwalk::front::{Equation, Front, Query};
//!
//! // A viscous shock of Burgers' equation travels at half its height.
//! let step = |x: f64, _| f64::from(x < 0.0);
//! let front = Front::new(Equation::new(0.1, &step).convection(1.0), Sampling::tolerance(1e-3));
//! let (found, _) = front.solve(&[Query::position(0.5, 1.0)])?;
//! assert!((found[0].value - 0.5).abs() < 5e-3);
//! # Ok::<(), quasiwalk::Error>(())
//! ```

mod bumps;
mod initial;
mod levels;
mod plan;
mod reaction;
mod readings;
mod tracking;
mod walk;

pub use readings::{Profile, Query, Reading};

use self::initial::InitialTable;
use self::plan::WalkPlan;
use self::readings::QueryExperiment;
use self::walk::Walk;
use crate::engine::ensemble::{Effort, Estimator, Options, Ordering, Step, Study, Trial};
use crate::engine::estimate::{Estimate, Sampling, WarningKind, Warnings};
use crate::engine::job::{self, Executor, WorkspaceLen};
use crate::engine::model::Function;
use crate::engine::revision::{self, Improvement};
use crate::engine::survey::{Stretch, require_breaks, with_room};
use crate::error::{
    Error, Result, require, require_count, require_finite, require_len, require_that,
};
use crate::workspace::Carver;

/// u_t + κ·u·u_x = ν·u_xx + b·u_x + f(u) on the whole line, with a convection or a reaction.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Equation<'a> {
    /// ν, which must not be negative.
    pub diffusion: f64,
    /// b.
    pub drift: f64,
    /// κ, which is 1 in Burgers' equation.
    pub convection: f64,
    /// f. Its one coordinate is u.
    pub reaction: Option<&'a dyn Function>,
    /// u at time 0. It may jump, and must settle to a constant at each end.
    pub initial: &'a dyn Function,
    /// Where to look at `initial` most closely; from −1 to 1 by default. Its bumps must be wider
    /// than a 300th of this, and than a 150th of their distance from its middle, unless they are within
    /// reach of a value that is asked for.
    pub span: [f64; 2],
    /// Up to 256 times at which the reaction jumps, in any order. The solver finds jumps by itself, and
    /// needs these only for a pulse shorter than about a 2,000th of the time.
    pub breaks: &'a [f64],
}

impl<'a> Equation<'a> {
    /// Plain diffusion.
    pub const fn new(diffusion: f64, initial: &'a dyn Function) -> Self {
        Self {
            diffusion,
            drift: 0.0,
            convection: 0.0,
            reaction: None,
            initial,
            span: [-1.0, 1.0],
            breaks: &[],
        }
    }

    /// With a reaction.
    #[must_use]
    pub const fn reaction(self, reaction: &'a dyn Function) -> Self {
        Self { reaction: Some(reaction), ..self }
    }

    /// With a convection.
    #[must_use]
    pub const fn convection(self, convection: f64) -> Self {
        Self { convection, ..self }
    }

    /// With times at which the reaction jumps.
    #[must_use]
    pub const fn breaks(self, breaks: &'a [f64]) -> Self {
        Self { breaks, ..self }
    }

    fn validate(&self) -> Result {
        let Self { diffusion, span: [left, right], .. } = *self;
        let is_proper = (0.0..=f64::MAX).contains(&diffusion);
        require(is_proper, "diffusion", "must be finite and not negative, not {}", diffusion)?;
        require_finite("drift", self.drift)?;
        require_finite("convection", self.convection)?;
        require_breaks(self.breaks)?;
        let complaint = "cannot go with a convection: walks solve one or the other";
        require_that(self.convection == 0.0 || self.reaction.is_none(), "reaction", complaint)?;
        if left < right && left.abs() + right.abs() < 1e100 {
            return Ok(());
        }
        let complaint = "must be finite and in order, not {} and {}";
        Err(Error::invalid("span", complaint).with([left, right]))
    }
}

/// How a step is split between diffusion and the rest. Fronts of Burgers' equation are tracked
/// exactly in each.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scheme {
    /// Heun's step over half the time, diffusion, and the other half: order 2.
    #[default]
    Strang,
    /// Euler's step, and then diffusion: order 1.
    Euler,
    /// Heun's step, and then diffusion: order 1.
    Heun,
}

/// How a run went.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Report {
    /// The particles and the step.
    pub effort: Effort,
    /// The longest step that resolves the layer of a viscous shock; infinite if there is none.
    /// After a longer one, the bias misses the error inside the layer.
    pub resolving_step: f64,
    /// Doubts about the results.
    pub warnings: Warnings,
}

/// An equation, and how to walk it.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Front<'a> {
    /// The equation.
    pub equation: Equation<'a>,
    /// The scheme.
    pub scheme: Scheme,
    /// The step. It is shortened to fit evenly between the times that are asked for.
    pub step: Step,
    /// Whether the particles of a reaction are drawn afresh at each step, many of them far
    /// into a tail that grows. Without that a front outruns them. By default the randomised forms do it.
    pub resample: Option<bool>,
    /// The points. The ordering is always by value.
    pub options: Options<'a>,
    /// The accuracy, the replicates and the seed.
    pub sampling: Sampling,
}

impl<'a> Front<'a> {
    /// The most queries in one call.
    pub const MAX_QUERIES: usize = 1 << 20;

    /// By Strang's scheme, with a step of the solver's choice.
    pub fn new(equation: Equation<'a>, sampling: Sampling) -> Self {
        let (scheme, step, options) = Default::default();
        Self { equation, scheme, step, resample: None, options, sampling }
    }

    /// By another scheme and step.
    #[must_use]
    pub const fn stepping(self, scheme: Scheme, step: Step) -> Self {
        Self { scheme, step, ..self }
    }

    fn resamples(&self) -> bool {
        let is_default = self.equation.reaction.is_some() && !self.options.form.is_deterministic();
        self.resample.unwrap_or(is_default)
    }

    /// Whether nothing is split, so that a step of any length is exact.
    fn is_exact(&self) -> bool {
        let Equation { diffusion, convection, reaction, .. } = self.equation;
        reaction.is_none() && (convection == 0.0 || diffusion == 0.0)
    }

    fn needs_timeline(&self) -> bool {
        self.equation.reaction.is_some()
            && self.sampling.has(Improvement::Survey)
            && !matches!(self.step, Step::Unchecked(_))
    }

    fn study(&self, queries: usize) -> Result<Study> {
        self.equation.validate()?;
        require_count("points", queries as u64, 1, Self::MAX_QUERIES as u64)?;
        let by_value = matches!(self.options.ordering, Ordering::Auto | Ordering::Value);
        require_that(by_value, "ordering", "must be by value in a walk")?;
        let has_use = self.equation.reaction.is_some() || !self.resamples();
        require_that(has_use, "resample", "has a use only with a reaction")?;
        let order = if self.scheme == Scheme::Strang { 2 } else { 1 };
        Ok(Study {
            sampling: self.sampling,
            form: self.options.form,
            step: self.step,
            order: if self.is_exact() { 0 } else { order },
            extrapolates: false,
            estimator: Estimator::Staircase,
            is_random: true,
            max_particles: self.options.most_particles(1),
            results: queries,
            judged: queries,
        })
    }

    /// The table of the initial data, and room for the queries' order.
    fn carve<'w>(carver: &mut Carver<'w>, queries: usize) -> (InitialTable<'w>, &'w mut [u32]) {
        (InitialTable::carve(carver), carver.take(queries))
    }

    /// The workspace that `queries` queries need on an executor of `workers` workers. It is linear
    /// in the particles, and does not depend on the steps.
    pub fn workspace_len(&self, queries: usize, workers: usize) -> Result<WorkspaceLen> {
        let study = self.study(queries)?;
        let particles = study.capacity()?;
        Walk::step_points(self, particles, 0).validate()?;
        let shared = Carver::measure(|carver| _ = Self::carve(carver, queries));
        let len = study.workspace_len(workers, Walk::workspace_len(particles));
        Ok(len.map(|len| len.saturating_add(shared)))
    }

    /// Answers each query, in a lent workspace and without allocating.
    ///
    /// # Errors
    /// For bad input, data that do not settle, a function that fails or is not finite, a step so
    /// long that weights change sign, or a cost past [`Sampling::max_work`].
    pub fn solve_in(
        &self,
        queries: &[Query],
        workspace: &mut [f64],
        executor: &mut dyn Executor,
        estimates: &mut [Estimate],
    ) -> Result<Report> {
        revision::resolve(self.sampling.revision, executor, |revision, executor| {
            let front = Self { sampling: self.sampling.revision(revision), ..*self };
            with_room(front.needs_timeline(), |room| {
                front.run(queries, (workspace, room), executor, estimates)
            })
        })
    }

    fn run(
        &self,
        queries: &[Query],
        (workspace, room): (&mut [f64], &mut [Stretch]),
        executor: &mut dyn Executor,
        estimates: &mut [Estimate],
    ) -> Result<Report> {
        job::concluding(executor, |executor| {
            let (study, mut carver) = (self.study(queries.len())?, Carver::new(workspace));
            let len = self.workspace_len(queries.len(), executor.workers())?;
            require_len("estimates", estimates.len(), queries.len())?;
            let (mut table, order) = Self::carve(&mut carver, queries.len());
            let mut controller = study.begin(carver, len)?;
            let watched = if self.sampling.has(Improvement::Survey) { queries } else { &[] };
            table.tabulate(&self.equation, watched)?;
            let mut experiment = QueryExperiment::new(self, &table, queries, (order, room))?;
            executor.begin(&mut || experiment.fingerprint(&study))?;
            controller.run(&mut experiment, executor)?;
            controller.write(0, estimates);
            let WalkPlan { step, resolving_step, timeline, .. } = experiment.plan;
            let (effort, mut warnings) = (controller.effort(step), controller.warnings);
            if let Some(place) = timeline.unresolved_from.or(table.unresolved_from) {
                warnings.raise(WarningKind::UnresolvedModel, None, place);
            }
            warnings.check_tolerance(&self.sampling, estimates);
            warnings.raise_if(
                effort.step > resolving_step,
                WarningKind::UnresolvedShock,
                resolving_step,
            );
            Ok(Report { effort, resolving_step, warnings })
        })
    }

    /// As [`solve_in`](Self::solve_in), on the calling thread and with a workspace of its own.
    #[cfg(feature = "std")]
    pub fn solve(&self, queries: &[Query]) -> Result<(std::vec::Vec<Estimate>, Report)> {
        self.solve_on(queries, &mut job::Serial)
    }

    /// As [`solve`](Self::solve), on any executor.
    #[cfg(feature = "std")]
    pub fn solve_on(
        &self,
        queries: &[Query],
        executor: &mut dyn Executor,
    ) -> Result<(std::vec::Vec<Estimate>, Report)> {
        let len = self.workspace_len(queries.len(), executor.workers());
        job::solve_allocating(executor, (len, queries.len()), |workspace, executor, out| {
            self.solve_in(queries, workspace, executor, out)
        })
    }

    pub(crate) fn trace_particles(&self) -> Result<usize> {
        let is_budget = self.sampling.tolerance_asked().is_none();
        require_that(is_budget, "tolerance", "has no use for one ensemble: give samples")?;
        let (samples, most) = (self.sampling.first_round(), self.options.most_particles(1));
        require_count("samples", samples, 1, most as u64).map(|()| samples as usize)
    }

    /// Walks one ensemble, and shows `visit` the whole of u at each of the rising `times`. It needs
    /// a number of samples, a step, and the workspace of one query and one worker. Each seed gives
    /// an independent replicate.
    pub fn trace(
        &self,
        times: &[f64],
        workspace: &mut [f64],
        visit: &mut dyn FnMut(Profile<'_>) -> Result,
    ) -> Result {
        let (len, mut carver) = (self.workspace_len(1, 1)?, Carver::new(workspace));
        let (particles, key) = (self.trace_particles()?, self.sampling.seed);
        let has_step = self.is_exact() || self.step != Step::Auto;
        require_that(has_step, "step", "must be given for one ensemble")?;
        require_that(times.is_sorted(), "times", "must rise")?;
        times.iter().try_for_each(|&t| readings::require_time(t))?;
        let (mut table, _) = Self::carve(&mut carver, 1);
        let scratch = carver.require(len.least).and_then(|()| carver.rest(0))?;
        table.tabulate(&self.equation, &[])?;
        with_room(self.needs_timeline(), |room| {
            let plan = WalkPlan::new(self, &table, times.last().copied().unwrap_or(0.0), room)?;
            self.sampling.require_affordable(particles as f64 * plan.end / plan.step)?;
            let mut walk = Walk::start(&plan, Trial { particles, level: 0, key }, scratch)?;
            times.iter().try_for_each(|&t| visit(walk.until(t)?))
        })
    }
}
