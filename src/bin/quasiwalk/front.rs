//! Running a problem of the kind `pde` by walks.

use quasiwalk::ensemble::Step;
use quasiwalk::estimate::Accuracy;
use quasiwalk::files::FrontProblem;
use quasiwalk::front::{Front, Query, Reading, Report};
use quasiwalk::job::Executor;
use quasiwalk::{Estimate, Result};

use crate::outcome::{Outcome, Table, describe_effort, margin, messages, short};
use crate::plot::{Figure, Series};

/// The places in a profile, and the most times that get one.
const PLACES: usize = 201;
const MAX_PROFILES: usize = 24;
/// More than this would not show in a picture.
const MAX_PARTICLES: usize = 4096;

pub fn solve(
    problem: &FrontProblem,
    seed: u64,
    wants_profiles: bool,
    executor: &mut dyn Executor,
) -> Result<Outcome> {
    let mut front = problem.front();
    front.sampling.seed = seed;
    let (estimates, report) = front.solve_on(&problem.queries, executor)?;
    let results: Vec<_> = problem.queries.iter().map(name).zip(estimates.clone()).collect();
    let warnings = messages(&report.warnings, &results);
    let wants_profiles = wants_profiles && executor.leads();
    let field = if wants_profiles { profiles(front, &report, &problem.queries)? } else { vec![] };

    let row =
        |(query, u): &(Query, Estimate)| [query.at, query.t, u.value, u.stderr, u.bias.total()];
    let columns = ["x", "t", "u", "stderr", "bias"].map(String::from).into();
    let series = |profile: &[(Query, Estimate)]| {
        let t = profile[0].0.t;
        let asked = problem.queries.iter().zip(&estimates).filter(|(query, _)| query.t == t);
        let marks = asked.filter_map(|(query, found)| match query.reading {
            Reading::Value => Some([query.at, found.value, margin(found)]),
            Reading::Position => Some([found.value, query.at, 0.0]),
            _ => None,
        });
        let curve = profile.iter().map(|(query, u)| (query.at, u.value)).collect();
        Series { name: format!("t = {}", short(t)), curve, marks: marks.collect() }
    };
    Ok(Outcome {
        summary: describe_effort(report.effort, "particles"),
        results,
        warnings,
        table: Table { columns, values: field.iter().flat_map(row).collect() },
        figure: Figure {
            axes: ["x".into(), "u".into()],
            series: field.chunks(PLACES).map(series).collect(),
        },
    })
}

fn name(query: &Query) -> String {
    let (at, t) = (short(query.at), short(query.t));
    match query.reading {
        Reading::Value => format!("u(x = {at}, t = {t})"),
        Reading::Position => format!("position(u = {at}, t = {t})"),
        _ => format!("speed(t = {t})"),
    }
}

/// u at time 0 and at the times of the queries, from a second run that a checkpoint leaves out. One
/// ensemble shows where it varies.
fn profiles(
    mut front: Front<'_>,
    report: &Report,
    queries: &[Query],
) -> Result<Vec<(Query, Estimate)>> {
    let mut times: Vec<f64> = queries.iter().map(|query| query.t).chain([0.0]).collect();
    times.sort_by(f64::total_cmp);
    times.dedup();
    let stride = times.len().div_ceil(MAX_PROFILES);
    let times: Vec<f64> =
        times.iter().copied().skip((times.len() - 1) % stride).step_by(stride).collect();
    front.sampling.accuracy = Accuracy::Samples(report.effort.particles.min(MAX_PARTICLES) as u64);
    if front.step == Step::Auto {
        front.step = Step::Fixed(report.effort.step);
    }
    let places = queries.iter().filter(|query| query.reading == Reading::Value);
    let mut ends = places
        .fold([f64::MAX, f64::MIN], |[low, high], query| [low.min(query.at), high.max(query.at)]);
    let mut workspace = vec![0.0; front.workspace_len(1, 1)?.best];
    front.trace(&times, &mut workspace, &mut |profile| {
        let (x, u) = (profile.x, profile.u);
        let notable = 2e-3 * u.iter().fold(0.0, |most: f64, level| most.max((level - u[0]).abs()));
        let first = u[1..].iter().position(|level| (level - u[0]).abs() >= notable);
        let last = u[..x.len()].iter().rposition(|level| (level - u[x.len()]).abs() >= notable);
        ends = [ends[0].min(x[first.unwrap_or(0)]), ends[1].max(x[last.unwrap_or(0)])];
        Ok(())
    })?;
    let room = 0.1 * (ends[1] - ends[0]) + f64::from(ends[0] == ends[1]);
    let place = |k: usize| {
        ends[0] - room + (ends[1] - ends[0] + 2.0 * room) * k as f64 / (PLACES - 1) as f64
    };
    let grid: Vec<_> =
        times.iter().flat_map(|&t| (0..PLACES).map(move |k| Query::value(place(k), t))).collect();
    let (field, _) = front.solve(&grid)?;
    Ok(grid.into_iter().zip(field).collect())
}
