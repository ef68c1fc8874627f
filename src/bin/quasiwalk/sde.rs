//! Running a problem of the kind `sde`.

use quasiwalk::chain::Solution;
use quasiwalk::files::SdeProblem;
use quasiwalk::job::Executor;
use quasiwalk::{Estimate, Result};

use crate::outcome::{Outcome, describe_effort, missed_tolerance, over_time};

pub fn solve(
    problem: &SdeProblem,
    seed: u64,
    wants_trace: bool,
    executor: &mut dyn Executor,
) -> Result<Outcome> {
    let mut paths = problem.paths();
    paths.sampling.seed = seed;
    paths.observables.frames = if wants_trace { paths.observables.frames.max(1) } else { 0 };
    let Solution { means, trace, report, .. } = paths.solve_on(executor)?;
    let results: Vec<_> = problem.names().iter().cloned().zip(means).collect();

    // A square root that touches zero gives a few percent, or tens if it clings there.
    let undefined = (report.undefined > 0.5).then(|| {
        format!(
            "the noise was not a number at {:.0}% of the steps, and counted as 0 there",
            100.0 * report.undefined
        )
    });
    let unvaried = results.iter().filter(|(_, mean)| mean.stderr == 0.0 && mean.value == 0.0);
    let unvaried = unvaried.map(|(name, _)| {
        format!("`{name}` was 0 on every path; if it hangs on a rare event, that was never met")
    });
    let warnings = missed_tolerance(&results, &paths.sampling).into_iter();
    let warnings = warnings.chain(undefined).chain(unvaried).collect();

    let (width, interval) = (results.len() + 1, report.span / paths.observables.frames as f64);
    let column = |k: usize| trace.iter().skip(k).step_by(width).copied();
    let mut columns: Vec<(String, Vec<Estimate>)> =
        problem.names().iter().cloned().zip((0..).map(|k| column(k).collect())).collect();
    if paths.system.inside.as_flattened().iter().any(|wall| wall.is_finite()) {
        let density = column(width - 1).map(|mut share| {
            (share.value, share.stderr) = (share.value / interval, share.stderr / interval);
            share.bias.stepping /= interval;
            share
        });
        columns.push(("exit density".into(), density.collect()));
    }
    let (table, figure) = over_time([0.0, interval], "mean", &columns);
    Ok(Outcome {
        summary: describe_effort(report.effort, "paths"),
        results,
        warnings,
        table,
        figure,
    })
}
