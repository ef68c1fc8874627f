//! The tree solver.

use core::ffi::c_char;

use super::arguments::{Growable, choice, flag, growable, input, put};
use super::model::{qw_pde, with_pde};
use super::run::{Call, put_workspace_size, qw_run, qw_workspace_size, with_workspace};
use super::sampling::{qw_estimate, qw_sampling, read_sampling};
use super::status::{guard, qw_status};
use crate::error::{Result, require_count};
use crate::solvers::tree::{Plan, Report, Rule, TreeOptions, Trees, branching_probability};

/// Rule: weights for a linear equation; otherwise polar where it applies, or else the product.
pub const QW_RULE_AUTO: i32 = 0;
/// Rule: linear Feynman-Kac, with one weighted path.
pub const QW_RULE_WEIGHTS: i32 = 1;
/// Rule: linear Feynman-Kac, with one path that may be killed.
pub const QW_RULE_KILLING: i32 = 2;
/// Rule: McKean's weighted product over a random number of children.
pub const QW_RULE_PRODUCT: i32 = 3;
/// Rule: the polar form, which keeps every value bounded.
pub const QW_RULE_POLAR: i32 = 4;

pub(super) const RULES: [(i32, Rule); 5] = [
    (QW_RULE_AUTO, Rule::Auto),
    (QW_RULE_WEIGHTS, Rule::Weights),
    (QW_RULE_KILLING, Rule::Killing),
    (QW_RULE_PRODUCT, Rule::Product),
    (QW_RULE_POLAR, Rule::Polar),
];

/// The options that are particular to trees. A null pointer stands for the defaults.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct qw_tree_options {
    /// Set by `qw_tree_options_init`.
    pub size: usize,
    /// The rate of branching, or 0 for the solver's choice.
    pub rate: f64,
    /// The longest step where coefficients vary, or 0 for the solver's choice.
    pub step: f64,
    /// A `QW_RULE_` constant.
    pub rule: i32,
    /// Generations, up to 8, in which both survival and branching are evaluated, or -1 (the
    /// default) for the solver's choice.
    pub both_outcomes: i32,
    /// The generations at which trees are pruned, from 1 to 64 (the default).
    pub max_depth: u32,
    /// 1 (the default) if points at one time may share their trees, or 0.
    pub share: i32,
}
growable!(qw_tree_options as "tree_options" {
    both_outcomes: -1,
    max_depth: Trees::MAX_DEPTH,
    share: 1,
});

/// What a run of trees or of PDD did. Counts are summed over points; fractions are the worst one's.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct qw_pde_report {
    /// Set by `qw_pde_report_init`.
    pub size: usize,
    /// The `QW_RULE_` in use, or `QW_RULE_AUTO` if no trees were needed.
    pub rule: i32,
    /// 0 if the fourth moment may be infinite, so that the error bar itself is uncertain.
    pub stable_error_bar: i32,
    /// The rate at which particles branch or die.
    pub rate: f64,
    /// The mean number of children at a branching.
    pub mean_children: f64,
    /// The interval that holds every tree's value; infinite but for the polar rule.
    pub range: [f64; 2],
    /// The mean number of leaves at the latest time.
    pub mean_leaves: f64,
    /// The steps that one tree is forecast to take, as `max_work` counts them.
    pub work_per_tree: f64,
    /// Trees behind the estimates.
    pub trees: u64,
    /// Their leaves.
    pub leaves: u64,
    /// Their steps.
    pub steps: u64,
    /// The shortest step limit, or 0 if steps are exact.
    pub step: f64,
    /// The fraction of trees that were cut short.
    pub pruned_fraction: f64,
    /// The largest share of the squared deviations that a single tree has.
    pub largest_share: f64,
    /// The value that a tree met farthest outside the stated or probed bounds.
    pub stray_value: f64,
    /// The term that it came from, or an empty string if there was none.
    pub stray_term: [c_char; 16],
    /// Generations in which both outcomes were evaluated.
    pub both_outcomes: u32,
    /// For PDD, the highest degree of a cut's interpolant.
    pub degree: u32,
    /// For PDD, the most cells that a strip had.
    pub grid_cells: usize,
    /// For PDD, the most time steps that a strip had.
    pub grid_steps: usize,
}
growable!(qw_pde_report as "report" {
    stable_error_bar: 1,
    range: [f64::NEG_INFINITY,
    f64::INFINITY],
});

impl From<Plan> for qw_pde_report {
    fn from(plan: Plan) -> Self {
        let Plan { rate, mean_children, mean_leaves, work_per_tree, both_outcomes, .. } = plan;
        let (defaults, stable_error_bar) = (Self::defaults(), plan.stable_error_bar.into());
        let rule =
            RULES.iter().find(|rule| rule.1 == plan.rule).map_or(QW_RULE_AUTO, |rule| rule.0);
        let range = plan.range.unwrap_or(defaults.range);
        Self {
            rule,
            stable_error_bar,
            rate,
            mean_children,
            range,
            mean_leaves,
            work_per_tree,
            both_outcomes,
            ..defaults
        }
    }
}

impl From<Report> for qw_pde_report {
    fn from(report: Report) -> Self {
        let Report { trees, leaves, steps, pruned_fraction, largest_share, .. } = report;
        let step = report.step.unwrap_or(0.0);
        let mut out = Self {
            trees,
            leaves,
            steps,
            step,
            pruned_fraction,
            largest_share,
            ..report.plan.into()
        };
        if let Some(stray) = report.stray {
            out.stray_value = stray.value;
            out.stray_term
                .iter_mut()
                .zip(stray.term.bytes())
                .for_each(|(slot, byte)| *slot = byte as c_char);
        }
        out
    }
}

/// Fills in the defaults. `size` is `sizeof *options`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_tree_options_init(
    size: usize,
    options: *mut qw_tree_options,
) -> qw_status {
    super::terse::init(size, options)
}

/// Makes a report ready to be filled. `size` is `sizeof *report`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_pde_report_init(size: usize, report: *mut qw_pde_report) -> qw_status {
    guard(|| qw_pde_report::defaults().write(size, report))
}

/// Calls `body` with the caller's solver, and gives the report that it returns to the caller.
pub(super) unsafe fn with_trees(
    (pde, sampling, options): (*const qw_pde, *const qw_sampling, *const qw_tree_options),
    report: *mut qw_pde_report,
    body: &mut dyn FnMut(&Trees<'_>, &mut qw_pde_report) -> Result,
) -> Result {
    let given = qw_tree_options::read_or_default(options)?;
    let options = TreeOptions {
        rule: choice("rule", given.rule, &RULES)?,
        rate: (given.rate != 0.0).then_some(given.rate),
        step: (given.step != 0.0).then_some(given.step),
        both_outcomes: (given.both_outcomes != -1).then_some(given.both_outcomes as u32),
        max_depth: given.max_depth,
        share: flag("share", given.share.into())?,
    };
    let sampling = read_sampling(sampling)?;
    qw_pde_report::fill(report, |report| {
        with_pde(pde, &mut |pde| body(&Trees { pde, sampling, options }, report))
    })
}

pub(super) unsafe fn read_points<'a>(
    trees: &Trees<'_>,
    n: usize,
    x: *const f64,
    t: *const f64,
) -> Result<[&'a [f64]; 2]> {
    require_count("n", n as u64, 1, Trees::MAX_POINTS as u64)?;
    Ok([input("x", x, n.saturating_mul(trees.pde.dimension))?, input("t", t, n)?])
}

/// The workspace that `n` points need on the executor of `run`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_trees_workspace(
    pde: *const qw_pde,
    sampling: *const qw_sampling,
    options: *const qw_tree_options,
    run: *const qw_run,
    n: usize,
    size: *mut qw_workspace_size,
) -> qw_status {
    guard(|| {
        with_trees((pde, sampling, options), core::ptr::null_mut(), &mut |trees, _| {
            put_workspace_size(run, &|workers| trees.workspace_len(n, workers), size)
        })
    })
}

/// Chooses the rule, checks its variance and forecasts its cost, without sampling. The arguments
/// are those of `qw_trees_solve`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_trees_plan(
    pde: *const qw_pde,
    sampling: *const qw_sampling,
    options: *const qw_tree_options,
    run: *const qw_run,
    n: usize,
    x: *const f64,
    t: *const f64,
    report: *mut qw_pde_report,
) -> qw_status {
    guard(|| {
        with_trees((pde, sampling, options), report, &mut |trees, report| {
            let [x, t] = read_points(trees, n, x, t)?;
            with_workspace(run, trees.workspace_len(n, 1)?, &[x, t], &mut |workspace| {
                trees.plan(x, t, workspace).map(|plan| *report = plan.into())
            })
        })
    })
}

/// Estimates u at `n` points by branching trees. Point i is at time `t[i]`, and its coordinates
/// start at `x[i * dimension]`. `options`, `run` and `report` may be null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_trees_solve(
    pde: *const qw_pde,
    sampling: *const qw_sampling,
    options: *const qw_tree_options,
    run: *const qw_run,
    n: usize,
    x: *const f64,
    t: *const f64,
    estimates: *mut qw_estimate,
    report: *mut qw_pde_report,
) -> qw_status {
    Call::guard(run, &|call| {
        with_trees((pde, sampling, options), report, &mut |trees, report| {
            let [x, t] = read_points(trees, n, x, t)?;
            let out = call.output("estimates", estimates.cast(), n, &[x, t])?;
            call.solve(
                &|workers| trees.workspace_len(n, workers),
                &[x, t],
                &mut |workspace, executor| {
                    let made = trees.solve_in(x, t, workspace, executor, out)?;
                    *report = made.into();
                    Ok(made.warnings)
                },
            )
        })
    })
}

/// The chance that a tree has exactly `branchings` branchings by time `t`, when each particle
/// splits into `children` (2 to 8) at `rate`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_branching_probability(
    children: u32,
    rate: f64,
    t: f64,
    branchings: u32,
    probability: *mut f64,
) -> qw_status {
    guard(|| put("probability", probability, branching_probability(children, rate, t, branchings)?))
}
