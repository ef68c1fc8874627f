//! Running a problem of the kind `sde`.

use quasiwalk::chain::{Report, Solution};
use quasiwalk::ensemble::{Effort, Method};
use quasiwalk::files::SdeProblem;
use quasiwalk::job::Executor;
use quasiwalk::{Estimate, Result};

use crate::outcome::{Outcome, describe_effort, messages, over_time};
use crate::plot::Series;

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

    let warnings = messages(&report.warnings, &results);

    let (width, interval) = (results.len() + 1, report.span / paths.observables.frames as f64);
    let column = |k: usize| trace.iter().skip(k).step_by(width).copied();
    let mut columns: Vec<(String, Vec<Estimate>)> =
        problem.names().iter().cloned().zip((0..).map(|k| column(k).collect())).collect();
    if paths.system.has_exits() {
        let density = column(width - 1).map(|mut share| {
            (share.value, share.stderr) = (share.value / interval, share.stderr / interval);
            share.bias.stepping /= interval;
            share
        });
        columns.push(("exit density".into(), density.collect()));
    }
    let (table, mut figure) = over_time([0.0, interval], "mean", &columns);
    let (means, density) = figure.series.split_at_mut(results.len());
    density.iter_mut().for_each(|density| bring_into_view(density, means));
    Ok(Outcome {
        summary: describe(&report, paths.sampling.revision),
        results,
        warnings,
        table,
        figure,
    })
}

/// Which method ran, and how. Revision 1 has only one, and its output does not name it.
fn describe(report: &Report, revision: u32) -> String {
    let Effort { ensembles, particles, step, .. } = report.effort;
    match (report.method, report.levels) {
        (Method::WholePaths, 1) => {
            format!("{ensembles} replicates of {particles} whole paths in steps of {step:.2e}")
        }
        (Method::WholePaths, levels) => {
            format!(
                "{ensembles} replicates of {particles} whole paths, on {levels} levels down to steps of {step:.2e}"
            )
        }
        _ if revision == 1 => describe_effort(report.effort, "paths"),
        _ => format!("{}, by Array-RQMC", describe_effort(report.effort, "paths")),
    }
}

/// Scales a series by a power of ten if it would lie flat beside the others, or flatten them.
fn bring_into_view(series: &mut Series, others: &[Series]) {
    let height =
        |series: &Series| series.curve.iter().fold(0.0, |most: f64, point| most.max(point.1.abs()));
    let power = (others.iter().map(height).fold(0.0, f64::max) / height(series)).log10().trunc();
    if power.is_finite() && power != 0.0 {
        let scale = 10_f64.powf(power);
        series.name += &format!(" × 1e{power}");
        series.curve.iter_mut().for_each(|point| point.1 *= scale);
        series
            .marks
            .iter_mut()
            .for_each(|mark| *mark = [mark[0], scale * mark[1], scale * mark[2]]);
    }
}
