//! Running a problem of the kind `ground-state`.

use quasiwalk::Result;
use quasiwalk::dmc::Solution;
use quasiwalk::files::GroundStateProblem;
use quasiwalk::job::Executor;

use crate::outcome::{Outcome, describe_effort, messages, over_time};

pub fn solve(
    problem: &GroundStateProblem,
    seed: u64,
    executor: &mut dyn Executor,
) -> Result<Outcome> {
    let mut solver = problem.ground_state();
    (solver.sampling.seed, solver.frames) = (seed, solver.frames.max(1));
    let Solution { energy, trace, report, .. } = solver.solve_on(executor)?;
    let results = vec![("energy".into(), energy)];
    let warnings = messages(&report.warnings, &results);
    let summary = format!(
        "{}; {:.0} effective walkers in each, after a warm-up of {:.2e}",
        describe_effort(report.effort, "walkers"),
        report.effective_walkers,
        report.warm_up
    );
    let interval = report.span / trace.len() as f64;
    let (table, figure) =
        over_time([0.5 * interval, interval], "energy", &[("energy".into(), trace)]);

    Ok(Outcome { summary, results, warnings, table, figure })
}
