//! The vibronic solver.

#[path = "../common/mod.rs"]
mod common;
mod contracts;
mod default;
mod paper;

use quasiwalk::vibronic::{Splitting, Thermodynamics, Vibronic};
use quasiwalk::{Estimate, Sampling};

use common::vibronic::{BETA, Case};

/// Within 4.5 standard errors and the bias, where the standard error is at most `most`. Reference
/// values have six decimals or more.
#[track_caller]
fn assert_near(found: Estimate, exact: f64, most: f64) {
    let allowed = 4.5 * found.stderr + found.bias.total() + 1e-6;
    assert!(
        (found.value - exact).abs() <= allowed && found.stderr <= most,
        "{found:?}, not {exact}"
    );
}

fn solve(problem: &Vibronic<'_>) -> Thermodynamics {
    problem.solve(&[BETA]).unwrap().0[0]
}

/// Z alone, with the paper's splitting.
fn as_in_the_paper(case: &Case, beads: usize, sampling: Sampling) -> Vibronic<'_> {
    let mut problem = Vibronic::new(case.model(), sampling);
    (problem.options.beads, problem.options.splitting) = (Some(beads), Splitting::Displaced);
    problem.options.energy = false;
    problem
}

fn root_mean_square(values: impl Iterator<Item = f64>) -> f64 {
    let squares: Vec<f64> = values.map(|value| value * value).collect();
    (squares.iter().sum::<f64>() / squares.len() as f64).sqrt()
}
