//! Running a problem of the kind `ground-state`.

use quasiwalk::Result;
use quasiwalk::dmc::Solution;
use quasiwalk::files::GroundStateProblem;
use quasiwalk::job::Executor;

use crate::outcome::{Outcome, describe_effort, missed_tolerance, over_time};

pub fn solve(
    problem: &GroundStateProblem,
    seed: u64,
    executor: &mut dyn Executor,
) -> Result<Outcome> {
    let mut solver = problem.ground_state();
    (solver.sampling.seed, solver.frames) = (seed, solver.frames.max(1));
    let Solution { energy, trace, report, .. } = solver.solve_on(executor)?;
    let results = vec![("energy".into(), energy)];
    let collapsed = report.is_collapsed.then(|| {
        format!(
            "the weights collapsed ({:.0} effective walkers, {:.1}% capped), so do not trust the energy: \
             shorten the step, or improve the trial function",
            report.effective_walkers,
            100.0 * report.capped
        )
    });
    let drifting = (!report.is_converged).then(|| {
        format!(
            "the energy was still drifting after a warm-up of {:.2e}: lengthen it",
            report.warm_up
        )
    });
    let warnings = missed_tolerance(&results, &solver.sampling).into_iter();
    let summary = format!(
        "{}; {:.0} effective walkers in each, after a warm-up of {:.2e}",
        describe_effort(report.effort, "walkers"),
        report.effective_walkers,
        report.warm_up
    );
    let interval = report.span / trace.len() as f64;
    let (table, figure) =
        over_time([0.5 * interval, interval], "energy", &[("energy".into(), trace)]);
    let warnings = warnings.chain(collapsed).chain(drifting).collect();
    Ok(Outcome { summary, results, warnings, table, figure })
}
