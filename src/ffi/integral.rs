//! Integrals.

use super::arguments::input;
use super::model::{Callback, qw_term};
use super::points::{qw_points, with_points};
use super::run::{Call, put_workspace_size, qw_run, qw_workspace_size};
use super::sampling::{qw_estimate, qw_sampling, read_sampling};
use super::status::{guard, qw_status};
use crate::engine::estimate::Source;
use crate::error::{Error, Result};
use crate::solvers::integral::Integral;

unsafe fn with_integral(
    integrand: *const qw_term,
    points: *const qw_points,
    sampling: *const qw_sampling,
    body: &mut dyn FnMut(&Integral<'_>) -> Result,
) -> Result {
    let (term, sampling) = (&input("integrand", integrand, 1)?[0], read_sampling(sampling)?);
    term.function.ok_or(Error::invalid("integrand", "has no function"))?;
    if sampling.source != Source::Sobol {
        return Err(Error::invalid(
            "source",
            "has no use in an integral: choose the sequence of the points",
        ));
    }
    with_points(points, &mut |points, _| {
        body(&Integral::by(&Callback::new(term, "integrand"), *points, sampling))
    })
}

/// The workspace that `qw_integral_solve` needs on the executor of `run`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_integral_workspace(
    integrand: *const qw_term,
    points: *const qw_points,
    sampling: *const qw_sampling,
    run: *const qw_run,
    size: *mut qw_workspace_size,
) -> qw_status {
    guard(|| {
        with_integral(integrand, points, sampling, &mut |integral| {
            put_workspace_size(run, &|workers| integral.workspace_len(workers), size)
        })
    })
}

/// Estimates the mean of a function of the points, which must be randomised or pseudo-random. Their
/// distribution is the measure, and the seed is that of `sampling`. `run` may be null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_integral_solve(
    integrand: *const qw_term,
    points: *const qw_points,
    sampling: *const qw_sampling,
    run: *const qw_run,
    estimate: *mut qw_estimate,
) -> qw_status {
    Call::guard(run, &|call| {
        with_integral(integrand, points, sampling, &mut |integral| {
            let out = call.output("estimate", estimate.cast(), 1, &[])?;
            call.solve(
                &|workers| integral.workspace_len(workers),
                &[],
                &mut |workspace, executor| {
                    let solution = integral.solution_in(workspace, executor)?;
                    out[0] = solution.mean;
                    Ok(solution.warnings)
                },
            )
        })
    })
}
