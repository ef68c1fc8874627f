//! The solution of a [`Pde`] at single points, as the mean over branching random trees.
//!
//! A particle starts at (x, t) and diffuses backwards in time by dX = b ds + √(2D) dW. After an
//! exponential lifetime S of rate c it branches, unless it has reached time 0 or a wall, where it reads
//! the datum. By Duhamel's principle, with R the reaction,
//!
//! > u(x, t) = E\[f(X_t); S > t\] + E\[(u + R(u)/c)(X_S, t − S); S < t\],
//!
//! and independent children give an unbiased estimate of each power of u (McKean).
//!
//! | Stage | Module |
//! |---|---|
//! | bound the model where paths go | `probes`, `survey` |
//! | choose the rule and its rate | `plan`, `polar`, `product`, `law`, `clock`, `forecast` |
//! | choose the samples and the step | `sampler`, `point`, `step_search`, `bias` |
//! | cut a round into tasks | `round`, `totals` |
//! | grow a batch of trees | `forest`, `lives`, `draws` |
//! | move particles | `shape`, `mobility`, `stepper`, `spacing`, `exact`, `anisotropic`, `legs` |
//! | read data and combine children | `values` |
//! | only the last three, under a given rule and rate | `kernel` |
//!
//! ```
//! use quasiwalk::{Pde, Sampling, Term, math::exp, tree::Trees};
//!
//! // The KPP equation u_t = u_xx − u + u², from a travelling wave.
//! let root = |x: f64| 1.0 + exp(x / 6_f64.sqrt());
//! let wave = |x: f64, _t: f64| 1.0 - 1.0 / (root(x) * root(x));
//! let pde = Pde::new(1.0, Term::OfX(&wave)).reaction([0.0, -1.0, 1.0]);
//! let (u, _report) = Trees::new(&pde, Sampling::tolerance(1e-5)).solve(&[0.0], &[1.0])?;
//! assert!((u[0].value - 0.514_108_355).abs() < u[0].half_width(0.999)?);
//! # Ok::<(), quasiwalk::Error>(())
//! ```

mod anisotropic;
pub(crate) mod bias;
mod clock;
mod draws;
pub(crate) mod exact;
pub(crate) mod forecast;
mod forest;
mod kernel;
mod law;
mod legs;
mod lives;
pub(crate) mod mobility;
mod plan;
mod point;
mod polar;
mod probes;
mod product;
mod round;
mod sampler;
pub(crate) mod shape;
pub(crate) mod spacing;
pub(crate) mod step_search;
pub(crate) mod stepper;
pub(crate) mod survey;
mod totals;
mod values;

pub use law::branching_probability;
pub use plan::Plan;

pub(crate) use point::Role;
pub(crate) use probes::Probes;
pub(crate) use sampler::Sampler;

use crate::engine::estimate::{Estimate, Sampling, Warnings};
use crate::engine::job::{self, Executor, Fingerprint, WorkspaceLen};
use crate::engine::revision;
use crate::engine::survey::{Stretch, with_room};
use crate::error::{
    Error, Result, require, require_count, require_len, require_positive, require_that,
};
use crate::solvers::pde::Pde;
use crate::workspace::Carver;

/// How a particle's value follows from its children's.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Rule {
    /// Weights for a linear equation. Otherwise the polar rule where it applies, unless its trees
    /// would be huge and the product rule is far cheaper.
    #[default]
    Auto,
    /// Linear Feynman–Kac: one path, weighted by exp ∫r_1.
    Weights,
    /// Linear Feynman–Kac: one path, killed at a constant rate.
    Killing,
    /// McKean's rule: a random number of children, whose product is weighted.
    Product,
    /// As many children as the reaction's degree, combined so that every value stays bounded. It
    /// needs an interval around the data that the reaction does not leave.
    Polar,
}

/// The options that are particular to trees.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct TreeOptions {
    /// The combining rule.
    pub rule: Rule,
    /// The rate of branching; by default the solver's choice.
    pub rate: Option<f64>,
    /// The longest step where coefficients vary. By default it is fitted to the tolerance, or with
    /// a budget of samples it is a 32nd of the time.
    pub step: Option<f64>,
    /// Generations, up to 8, in which both survival and branching are evaluated. It smooths the
    /// integrand for Sobol' points. By default the solver's choice.
    pub both_outcomes: Option<u32>,
    /// The generations at which trees are pruned, from 1 to 64 (the default).
    pub max_depth: u32,
    /// Whether points at one time share their trees, where translation allows it. It saves time
    /// and is on by default.
    pub share: bool,
}

impl Default for TreeOptions {
    fn default() -> Self {
        Self {
            rule: Rule::Auto,
            rate: None,
            step: None,
            both_outcomes: None,
            max_depth: Trees::MAX_DEPTH,
            share: true,
        }
    }
}

/// A value that a tree met outside the stated or probed bounds. The estimate is still unbiased,
/// but the checks on its variance no longer cover it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Stray {
    /// The datum or coefficient, such as `initial` or `reaction[2]`.
    pub term: &'static str,
    /// Its value that lay farthest out.
    pub value: f64,
}

/// What a run did. Counts are summed over the points, and fractions are the worst point's.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Report {
    /// The rule and its rate.
    pub plan: Plan,
    /// Trees behind the estimates.
    pub trees: u64,
    /// Their leaves.
    pub leaves: u64,
    /// Their steps, and those that measured the stepping bias.
    pub steps: u64,
    /// The shortest step limit, if steps are inexact.
    pub step: Option<f64>,
    /// The fraction of trees that were cut short.
    pub pruned_fraction: f64,
    /// The largest share of the squared deviations that a single tree has. More than a few
    /// percent of a large sample is a sign of heavy tails or of a rare event.
    pub largest_share: f64,
    /// A value met outside the bounds, if any.
    pub stray: Option<Stray>,
    /// Doubts about the results.
    pub warnings: Warnings,
}

/// The tree solver.
///
/// Its methods take points as `x`, the coordinates of one point after another, and `t`.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Trees<'a> {
    /// The equation.
    pub pde: &'a Pde<'a>,
    /// The accuracy, the seed and the source.
    pub sampling: Sampling,
    /// Everything else.
    pub options: TreeOptions,
}

impl<'a> Trees<'a> {
    /// The most generations in a tree.
    pub const MAX_DEPTH: u32 = 64;
    /// The most points in one call.
    pub const MAX_POINTS: usize = 1 << 24;

    /// A solver with the default options.
    pub fn new(pde: &'a Pde<'a>, sampling: Sampling) -> Self {
        Self { pde, sampling, options: TreeOptions::default() }
    }

    /// The workspace that `points` points need, on an executor of `workers` workers.
    pub fn workspace_len(&self, points: usize, workers: usize) -> Result<WorkspaceLen> {
        self.validate()?;
        require_count("points", points as u64, 1, Self::MAX_POINTS as u64)?;
        let state =
            Carver::measure(|carver| _ = Sampler::carve(carver, self, points, Role::Results));
        Ok(Sampler::job_len(self, points, workers).map(|jobs| jobs.saturating_add(state)))
    }

    /// Chooses the rule, checks its variance and forecasts its cost, without sampling.
    pub fn plan(&self, x: &[f64], t: &[f64], workspace: &mut [f64]) -> Result<Plan> {
        let plan = with_room(self.needs_timeline(), |room| {
            let (mut sampler, scratch) = self.sampler(x, t, workspace, 1)?;
            sampler.timeline = self.timeline(&mut Probes::new(self.pde, x, t, scratch), room)?;
            sampler.plan(scratch)
        });
        plan.map_err(|error| self.pde.advise(error, t))
    }

    /// Estimates u at each point, in a lent workspace and without allocating.
    ///
    /// # Errors
    /// For bad input, a failing callback, a variance that may be infinite, or a cost past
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
            let trees = self.under(revision);
            with_room(trees.needs_timeline(), |room| {
                trees.run(x, t, (workspace, room), executor, estimates)
            })
        })
    }

    pub(crate) fn under(&self, revision: u32) -> Self {
        Self { sampling: self.sampling.revision(revision), ..*self }
    }

    fn run(
        &self,
        x: &[f64],
        t: &[f64],
        (workspace, room): (&mut [f64], &mut [Stretch]),
        executor: &mut dyn Executor,
        estimates: &mut [Estimate],
    ) -> Result<Report> {
        // Kept outside the closure, since returning them would put copies on firmware's stack.
        let (mut sampler, mut plan) = (None, None);
        let outcome = job::concluding(executor, |executor| {
            require_len("estimates", estimates.len(), t.len())?;
            let (made, scratch) = self.sampler(x, t, workspace, executor.workers())?;
            let sampler = sampler.insert(made);
            self.begin(executor, Fingerprint::default().text("trees"), x, t, scratch)?;
            sampler.timeline = self.timeline(&mut Probes::new(self.pde, x, t, scratch), room)?;
            sampler.settle(plan.insert(sampler.plan(scratch)?), scratch, executor)
        });
        outcome.map_err(|error| self.pde.advise(error, t))?;
        let (Some(sampler), Some(plan)) = (&sampler, &plan) else { unreachable!("they were made") };
        estimates
            .iter_mut()
            .enumerate()
            .for_each(|(point, out)| *out = sampler.estimate(plan, point));
        let mut report = Report::new(*plan);
        sampler.add_to(&mut report);
        report.warnings.check_tolerance(&self.sampling, estimates);
        Ok(report)
    }

    one_call_forms!(Report);

    fn sampler<'w>(
        &self,
        x: &[f64],
        t: &[f64],
        workspace: &'w mut [f64],
        workers: usize,
    ) -> Result<(Sampler<'_, 'w>, &'w mut [f64])> {
        self.workspace_len(t.len(), workers)?;
        self.pde.require_points(x, t)?;
        let mut carver = Carver::new(workspace);
        let mut sampler = Sampler::carve(&mut carver, self, t.len(), Role::Results);
        let scratch = carver.rest(Sampler::job_len(self, t.len(), workers).least)?;
        for (x, &t) in x.chunks_exact(self.pde.dimension).zip(t) {
            sampler.push(x, t, self.sampling.tolerance_asked().unwrap_or(0.0));
        }
        Ok((sampler, scratch))
    }

    /// Tells the executor which problem is about to be solved. `solver` holds what else matters.
    pub(crate) fn begin(
        &self,
        executor: &mut dyn Executor,
        solver: Fingerprint,
        x: &[f64],
        t: &[f64],
        scratch: &mut [f64],
    ) -> Result {
        // Only executors that need `std` ask, and firmware should not pay for the answer.
        if cfg!(not(feature = "std")) {
            return executor.begin(&mut || Ok(0));
        }
        executor.begin(&mut || {
            let (pde, TreeOptions { rule, rate, step, both_outcomes, max_depth, share }) =
                (self.pde, self.options);
            let counts = [
                rule as u64,
                both_outcomes.map_or(u64::MAX, u64::from),
                max_depth.into(),
                share.into(),
            ];
            let options = self
                .sampling
                .fingerprint(solver)
                .words(counts)
                .numbers(&[rate, step].map(|given| given.unwrap_or(0.0)));
            let stated = pde
                .data_bounds
                .iter()
                .chain(pde.reaction_bounds.iter().flatten())
                .chain([&pde.domain]);
            let model = Probes::new(pde, x, t, scratch).fingerprint()?;
            Ok(stated
                .fold(options, |all, bounds| all.numbers(bounds))
                .numbers(x)
                .numbers(t)
                .numbers(if self.needs_timeline() { pde.breaks } else { &[] })
                .words([model])
                .finish())
        })
    }

    pub(crate) fn validate(&self) -> Result {
        self.pde.validate()?;
        self.require_within_reach()?;
        self.sampling.validate()?;
        let TreeOptions { rule, rate, step, both_outcomes, max_depth, .. } = self.options;
        let degree = self.pde.degree();
        let linear_only = matches!(rule, Rule::Weights | Rule::Killing);
        require(
            !linear_only || degree <= 1,
            "rule",
            "needs a linear reaction, not one of degree {}",
            degree as f64,
        )?;
        rate.map_or(Ok(()), |rate| require_positive("rate", rate))?;
        step.map_or(Ok(()), |step| require_positive("step", step))?;
        require_count("both_outcomes", both_outcomes.unwrap_or(0).into(), 0, 8)?;
        require_count("max_depth", max_depth.into(), 1, Self::MAX_DEPTH.into())?;
        if self.is_weighted()
            && (rate.is_some() || both_outcomes.is_some_and(|generations| generations > 0))
        {
            let subject = if rate.is_some() { "rate" } else { "both_outcomes" };
            return Err(Error::invalid(subject, "has no use with weights, which never branch"));
        }
        let needed =
            [false, true].map(|product| draws::Slots::new(self, product, f64::INFINITY).dimension);
        let needed = needed[0].max(needed[1]);
        let long_enough = needed <= self.sampling.directions.dimensions();
        require(
            long_enough,
            "directions",
            "must have at least {} dimensions for this problem",
            needed as f64,
        )
    }

    /// Refuses the parts of an equation that only other solvers take.
    fn require_within_reach(&self) -> Result {
        let pde = self.pde;
        let complaint =
            "must be a polynomial in u for trees, of degree 8 at most and without the gradient";
        require_that(pde.general_reaction.is_none(), "reaction", complaint)?;
        let complaint = "must give u itself, at the ends of a line, for trees";
        require_that(pde.walls.is_empty(), "walls", complaint)?;
        let is_scalar = pde.line_walls().is_none() || shape::is_isotropic(pde);
        require_that(
            is_scalar,
            "noise",
            "cannot go with walls: give the diffusion, which is half its square",
        )
    }

    fn is_weighted(&self) -> bool {
        match self.options.rule {
            Rule::Auto => self.pde.degree() <= 1,
            rule => rule == Rule::Weights,
        }
    }

    /// The normals of a particle whose life may have so many `steps`.
    fn normals(&self, steps: f64) -> usize {
        shape::noises(self.pde) * if self.is_weighted() { legs::legs(self.pde, steps) } else { 1 }
    }

    fn may_step(&self) -> bool {
        self.pde.motion_varies() || (self.is_weighted() && self.pde.reaction_varies())
    }

    /// Whether a tree from one point, shifted, is a tree from any other.
    fn translates(&self) -> bool {
        let pde = self.pde;
        let weights_differ = self.is_weighted() && pde.reaction.iter().any(|term| term.on_x());
        self.options.share
            && pde.line_walls().is_none()
            && !(pde.diffusion.on_x() || pde.drift.on_x() || weights_differ)
    }

    /// The most points, out of `points`, that share a family of trees.
    fn family_len(&self, points: usize) -> usize {
        if self.translates() { points.min(round::FAMILY) } else { 1 }
    }
}
