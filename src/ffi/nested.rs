//! The nested solver.

use super::arguments::{Growable, growable};
use super::guided::read_points;
use super::model::{Callback, qw_pde, qw_term, with_pde};
use super::run::{Call, put_workspace_size, qw_run, qw_workspace_size};
use super::sampling::{qw_estimate, qw_sampling, read_sampling};
use super::status::{guard, qw_status};
use crate::error::Result;
use crate::solvers::nested::{Nested, NestedOptions, Report};

/// The options that are particular to nested levels. A null pointer stands for the defaults.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct qw_nested_options {
    /// Set by `qw_nested_options_init`.
    pub size: usize,
    /// If it has a function, that writes the gradient of the initial data, one component after another.
    /// It is read only if the reaction reads the gradient, and the data must then be continuous. Without
    /// it the gradient comes from the data's values alone, which is too noisy in many dimensions.
    pub initial_gradient: qw_term,
    /// The longest step where the motion has no exact one, or 0 for the solver's choice.
    pub step: f64,
    /// The deepest level, from 1 to 12, or 0 for the solver's choice.
    pub levels: u64,
}
growable!(qw_nested_options as "nested_options" {});

/// What a run of nested levels did. Counts are summed over points; the rest is the worst point's.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct qw_nested_report {
    /// Set by `qw_nested_report_init`.
    pub size: usize,
    /// The samples behind the estimates, of all the levels.
    pub samples: u64,
    /// The steps that were taken, as `max_work` counts them.
    pub work: f64,
    /// The integral over time of the most by which the reaction's slope in u departs from its linear part.
    /// Past 4 there is a warning, and past 6 a refusal.
    pub strength: f64,
    /// The shortest step limit, or 0 if steps are exact.
    pub step: f64,
    /// The deepest level.
    pub levels: u64,
}
growable!(qw_nested_report as "report" {});

impl From<Report> for qw_nested_report {
    fn from(Report { levels, samples, work, strength, step, .. }: Report) -> Self {
        Self {
            levels: levels.into(),
            samples,
            work,
            strength,
            step: step.unwrap_or(0.0),
            ..Self::defaults()
        }
    }
}

/// Fills in the defaults. `size` is `sizeof *options`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_nested_options_init(
    size: usize,
    options: *mut qw_nested_options,
) -> qw_status {
    guard(|| qw_nested_options::defaults().write(size, options))
}

/// Makes a report ready to be filled. `size` is `sizeof *report`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_nested_report_init(
    size: usize,
    report: *mut qw_nested_report,
) -> qw_status {
    guard(|| qw_nested_report::defaults().write(size, report))
}

/// Calls `body` with the caller's solver.
unsafe fn with_nested(
    (pde, sampling, options): (*const qw_pde, *const qw_sampling, *const qw_nested_options),
    body: &mut dyn FnMut(&Nested<'_>) -> Result,
) -> Result {
    let (given, sampling) =
        (qw_nested_options::read_or_default(options)?, read_sampling(sampling)?);
    let [gradient] = Callback::each([(&given.initial_gradient, "initial_gradient")]);
    let options = NestedOptions {
        initial_gradient: given.initial_gradient.function.map(|_| &gradient as _),
        levels: (given.levels != 0).then_some(given.levels.try_into().unwrap_or(u32::MAX)),
        step: (given.step != 0.0).then_some(given.step),
    };
    with_pde(pde, &mut |pde| body(&Nested { pde, sampling, options }))
}

/// The workspace that `n` points need on the executor of `run`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_nested_workspace(
    pde: *const qw_pde,
    sampling: *const qw_sampling,
    options: *const qw_nested_options,
    run: *const qw_run,
    n: usize,
    size: *mut qw_workspace_size,
) -> qw_status {
    guard(|| {
        with_nested((pde, sampling, options), &mut |nested| {
            put_workspace_size(run, &|workers| nested.workspace_len(n, workers), size)
        })
    })
}

/// Estimates u at `n` points by nested Picard levels, in all of space and for any Lipschitz reaction. Point
/// i is at time `t[i]`, and its coordinates start at `x[i * dimension]`. `options`, `run` and `report` may
/// be null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_nested_solve(
    pde: *const qw_pde,
    sampling: *const qw_sampling,
    options: *const qw_nested_options,
    run: *const qw_run,
    n: usize,
    x: *const f64,
    t: *const f64,
    estimates: *mut qw_estimate,
    report: *mut qw_nested_report,
) -> qw_status {
    Call::guard(run, &|call| {
        qw_nested_report::fill(report, |report| {
            with_nested((pde, sampling, options), &mut |nested| {
                let [x, t] = read_points(nested.pde.dimension, n, x, t)?;
                let out = call.output("estimates", estimates.cast(), n, &[x, t])?;
                call.solve(
                    &|workers| nested.workspace_len(n, workers),
                    &[x, t],
                    &mut |workspace, executor| {
                        let made = nested.solve_in(x, t, workspace, executor, out)?;
                        *report = made.into();
                        Ok(made.warnings)
                    },
                )
            })
        })
    })
}
