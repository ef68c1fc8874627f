//! The solution of a [`Pde`] at points, by whichever solver suits it.
//!
//! ```
//! use quasiwalk::choice::{Method, Solver};
//! use quasiwalk::{Pde, Sampling, Term, math::cos};
//!
//! let wave = |x: f64, _t: f64| cos(x);
//! let pde = Pde::new(1.0, Term::OfX(&wave));
//! let (u, report) = Solver::new(&pde, Sampling::tolerance(1e-6)).solve(&[0.0], &[1.0])?;
//! assert_eq!(report.method, Method::Guided);
//! assert!((u[0].value - (-1.0_f64).exp()).abs() < u[0].half_width(0.999)?);
//! # Ok::<(), quasiwalk::Error>(())
//! ```

mod expectation;
mod one_solve;

use self::expectation::Expectation;
use self::one_solve::OneSolve;
use crate::engine::estimate::{Estimate, Sampling, Warnings};

use crate::engine::job::{self, Executor, Fingerprint, WorkspaceLen};
use crate::engine::revision::{self, Improvement};
use crate::error::{Error, ErrorKind, Result, require_that};
use crate::solvers::guided::{self, Guided};
use crate::solvers::nested::{self, Nested, NestedOptions};
use crate::solvers::pde::Pde;
use crate::solvers::tree::{self, Rule, TreeOptions, Trees};

/// A solver that gives u at points.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// The library's choice.
    #[default]
    Auto,
    /// Branching [`Trees`].
    Trees,
    /// A coarse solve that paths audit: [`Guided`].
    Guided,
    /// [`Nested`] Picard levels.
    Nested,
    /// Whole [paths](crate::paths), which only the library's choice takes, for a linear equation with a
    /// matrix of noise.
    Paths,
}

/// What a run did.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Report {
    /// The solver that gave the results; never [`Method::Auto`].
    pub method: Method,
    /// Why it was taken, as a clause; empty if the caller named it.
    pub reason: &'static str,
    /// The report of the trees, if they were taken.
    pub trees: Option<tree::Report>,
    /// That of the guide, likewise.
    pub guided: Option<guided::Report>,
    /// That of the nested levels, likewise.
    pub nested: Option<nested::Report>,
    /// Doubts about the results.
    pub warnings: Warnings,
}

impl Report {
    /// With this method and reason, unless it has its own.
    fn or(self, method: Method, reason: &'static str) -> Self {
        if self.method == Method::Auto { Self { method, reason, ..self } } else { self }
    }
}

/// The solver for a caller who has an equation and a tolerance.
///
/// Its methods take points as `x`, the coordinates of one point after another, and `t`.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Solver<'a> {
    /// The equation.
    pub pde: &'a Pde<'a>,
    /// The accuracy, the seed and the source.
    pub sampling: Sampling,
    /// The solver to take.
    pub method: Method,
    /// The options of trees. Giving a rule, a rate, a step or a depth chooses them.
    pub tree_options: TreeOptions,
    /// See [`Guided::guide_len`].
    pub guide_len: usize,
    /// The options of nested levels, for the case that they are taken.
    pub nested_options: NestedOptions<'a>,
}

impl<'a> Solver<'a> {
    /// A solver with the default options.
    pub fn new(pde: &'a Pde<'a>, sampling: Sampling) -> Self {
        let (method, tree_options) = (Method::Auto, TreeOptions::default());
        let (guide_len, nested_options) = (Guided::DEFAULT_GUIDE_LEN, NestedOptions::default());
        Self { pde, sampling, method, tree_options, guide_len, nested_options }
    }

    /// The workspace that `points` points need, on an executor of `workers` workers.
    pub fn workspace_len(&self, points: usize, workers: usize) -> Result<WorkspaceLen> {
        require_that(
            self.method != Method::Paths,
            "method",
            "cannot name paths: leave it to the library",
        )?;
        let paths = self.expectation().and_then(|paths| paths.workspace_len(points, workers).ok());
        let len = self.len_without_paths(points, workers)?;
        Ok(paths.map_or(len, |paths| len.map(|len| len.max(paths.best))))
    }

    fn len_without_paths(&self, points: usize, workers: usize) -> Result<WorkspaceLen> {
        let (trees, nested) = (
            self.trees().workspace_len(points, workers),
            self.nested().workspace_len(points, workers),
        );
        let trees = match (trees, nested) {
            (Ok(trees), Ok(nested)) if self.may_nest() => Ok(WorkspaceLen {
                least: trees.least.max(nested.least),
                best: trees.best.max(nested.best),
            }),
            (Err(_), Ok(nested)) if self.may_nest() => Ok(nested),
            _ => trees,
        };
        match self.first_choice(&[1.0]).0 {
            Method::Trees => return trees,
            Method::Nested => return nested,
            _ => {}
        }
        let guided = self.guided().workspace_len(points, workers)?;
        Ok(trees.map_or(guided, |trees| trees.map(|len| len.max(guided.least))))
    }

    /// Estimates u at each point, in a lent workspace and without allocating.
    ///
    /// # Errors
    /// Those of the solver that is taken. `estimates` is then untouched.
    pub fn solve_in(
        &self,
        x: &[f64],
        t: &[f64],
        workspace: &mut [f64],
        executor: &mut dyn Executor,
        estimates: &mut [Estimate],
    ) -> Result<Report> {
        self.choose(t, executor, &mut |solver, method, executor| {
            if let Some(paths) = solver.expectation().filter(|_| t.iter().all(|&t| t > 0.0)) {
                let warnings = paths.solve_in((x, t), workspace, executor, estimates)?;
                let reason = "the equation is linear and its noise varies";
                return Ok(Report { method: Method::Paths, reason, warnings, ..Report::default() });
            }
            if method == Method::Guided && solver.trees_beat_a_guide(x, t, workspace) {
                let made = solver.trees().solve_in(x, t, workspace, executor, estimates)?;
                let (method, reason) =
                    (Method::Trees, "they are forecast to be quicker than a guide");
                return Ok(Report {
                    method,
                    reason,
                    trees: Some(made),
                    warnings: made.warnings,
                    ..Report::default()
                });
            }
            let reason = (method == Method::Trees && solver.may_nest())
                .then(|| solver.nested().advantage_over(&solver.trees(), x, t, workspace))
                .flatten();
            Ok(if method == Method::Paths {
                return job::concluding(executor, |_| {
                    solver.workspace_len(t.len(), 1).map(|_| Report::default())
                });
            } else if method == Method::Nested || reason.is_some() {
                let made = solver.nested().solve_in(x, t, workspace, executor, estimates)?;
                let (method, reason) = (Method::Nested, reason.unwrap_or_default());
                Report {
                    method,
                    reason,
                    nested: Some(made),
                    warnings: made.warnings,
                    ..Report::default()
                }
            } else if method == Method::Guided {
                let made = solver.guided().solve_in(x, t, workspace, executor, estimates)?;
                Report { guided: Some(made), warnings: made.warnings, ..Report::default() }
            } else {
                let made = solver.trees().solve_in(x, t, workspace, executor, estimates)?;
                Report { trees: Some(made), warnings: made.warnings, ..Report::default() }
            })
        })
    }

    one_call_forms!(Report);

    pub(crate) fn trees(&self) -> Trees<'a> {
        Trees { options: self.tree_options, ..Trees::new(self.pde, self.sampling) }
    }

    pub(crate) fn guided(&self) -> Guided<'a> {
        Guided { guide_len: self.guide_len, ..Guided::new(self.pde, self.sampling) }
    }

    fn nested(&self) -> Nested<'a> {
        Nested { options: self.nested_options, ..Nested::new(self.pde, self.sampling) }
    }

    /// On a line a guide costs less than the trial that would forecast trees.
    fn trees_beat_a_guide(&self, x: &[f64], t: &[f64], workspace: &mut [f64]) -> bool {
        let is_open = self.method == Method::Auto
            && self.pde.dimension > 1
            && self.trees().validate().is_ok();
        let guide = self.guided().forecast();
        is_open
            && self.trees().least_work() < guide
            && self.trees().forecast(x, t, workspace).is_ok_and(|work| work < guide)
    }

    /// The equation as a mean over whole paths, if it is one and the choice is open.
    fn expectation(&self) -> Option<Expectation<'a>> {
        let is_open = self.method == Method::Auto
            && self.sampling.has(Improvement::WholePaths)
            && !self.is_for_trees();
        Expectation::of(self.pde, self.sampling)
            .filter(|paths| is_open && paths.workspace_len(1, 1).is_ok())
    }

    /// Whether the caller has given an option that only trees have.
    fn is_for_trees(&self) -> bool {
        let TreeOptions { rule, rate, step, both_outcomes, max_depth, .. } = self.tree_options;
        rule != Rule::Auto
            || rate.is_some()
            || (step.is_some() && self.trees().validate().is_ok())
            || both_outcomes.is_some()
            || max_depth != Trees::MAX_DEPTH
    }

    /// Whether nested levels may stand in for trees.
    fn may_nest(&self) -> bool {
        let is_open = self.method == Method::Auto && self.sampling.has(Improvement::Guides);
        is_open && !self.is_for_trees() && self.nested().validate().is_ok()
    }

    /// The solver to try first, and why. Where that is trees, forecasts may still favour nested levels.
    fn first_choice(&self, t: &[f64]) -> (Method, &'static str) {
        let is_tuned = self.is_for_trees() || self.tree_options.step.is_some();
        match self.method {
            Method::Auto if !self.sampling.has(Improvement::Guides) => (Method::Trees, ""),
            Method::Auto if is_tuned => (Method::Trees, "their options are given"),
            Method::Auto if self.pde.dimension > Pde::MAX_BOX_DIMENSION => {
                (Method::Trees, "no grid fits so many coordinates")
            }
            Method::Auto if self.may_nest() && self.guided().validate().is_err() => {
                (Method::Trees, "a guide cannot take this equation")
            }
            Method::Auto if self.trees().validate().is_err() => {
                (Method::Guided, "trees cannot take this equation")
            }
            Method::Auto if self.guided().validate().is_err() => {
                (Method::Trees, "a guide cannot take this equation")
            }
            Method::Auto if t.iter().all(|&t| t == 0.0) => {
                (Method::Trees, "the data are the answer")
            }
            Method::Auto if self.sampling.tolerance_asked().is_none() => {
                (Method::Trees, "a number of samples is given")
            }
            Method::Auto => (Method::Guided, "a grid is quicker in so few coordinates"),
            named => (named, ""),
        }
    }

    /// Calls `solve` with the first choice, and with trees if no guide fits. To an executor they are one solve.
    pub(crate) fn choose(
        &self,
        t: &[f64],
        executor: &mut dyn Executor,
        solve: &mut dyn FnMut(&Self, Method, &mut dyn Executor) -> Result<Report>,
    ) -> Result<Report> {
        revision::resolve(self.sampling.revision, executor, |revision, executor| {
            let solver = Self { sampling: self.sampling.revision(revision), ..*self };
            let (method, reason) = solver.first_choice(t);
            if self.method != Method::Auto || !solver.sampling.has(Improvement::Guides) {
                return solve(&solver, method, executor).map(|report| report.or(method, reason));
            }
            let has_fallback =
                method != Method::Trees && (solver.trees().validate().is_ok() || solver.may_nest());
            job::concluding(executor, |executor| {
                let mut whole = OneSolve::new(executor, Fingerprint::default());
                let outcome = match solve(&solver, method, &mut whole) {
                    Err(refusal) if has_fallback && is_out_of_reach(refusal) => {
                        solver.after_guide(solve(&solver, Method::Trees, &mut whole), refusal)
                    }
                    outcome => outcome.map(|report| report.or(method, reason)),
                };
                whole.finish(outcome)
            })
        })
    }

    /// The `outcome` of the solvers that stood in for a guide. If they refuse too, the guide's `refusal` says the most.
    fn after_guide(&self, outcome: Result<Report>, refusal: Error) -> Result<Report> {
        let is_refusal = |error: Error| {
            is_out_of_reach(error)
                || error.kind() == ErrorKind::BlowUp
                || (error.kind() == ErrorKind::InvalidArgument && self.trees().validate().is_err())
        };
        let report = outcome.map_err(|error| if is_refusal(error) { refusal } else { error })?;
        Ok(Report { reason: "no guide that fits is good enough", ..report.or(Method::Trees, "") })
    }
}

fn is_out_of_reach(error: Error) -> bool {
    matches!(error.kind(), ErrorKind::OverBudget | ErrorKind::InfiniteVariance)
}
