//! Small runs of the vibronic solver.

use core::hint::black_box;

use super::digest::Digest;
use crate::engine::estimate::{Accuracy, Source};
use crate::engine::job::Serial;
use crate::error::Result;
use crate::solvers::vibronic::{
    Coupling, Mixture, Model, Selection, Splitting, Spsa, Thermodynamics, Vibronic,
};

/// The first four are those of two surfaces.
const COUPLINGS: [Coupling; 7] = [
    Coupling::new(0.03, [2, 2], []),
    Coupling::new(0.05, [1, 1], [1]),
    Coupling::new(0.06, [1, 2], [2]),
    Coupling::new(0.004, [2, 2], [1, 2]),
    Coupling::new(0.1, [2, 3], [1]),
    Coupling::new(0.001, [3, 3], [2, 2, 2]),
    Coupling::new(0.002, [3, 3], [2, 2, 2, 2]),
];

fn problem(digest: &Digest, surfaces: usize, couplings: usize) -> Vibronic<'static> {
    let model = Model::new(surfaces, &[0.04, 0.07], &COUPLINGS[..couplings]);
    let mut problem = Vibronic::new(model, digest.sampling(Accuracy::Samples(21)));
    problem.options.components = Some(surfaces);
    problem
}

fn solve(digest: &mut Digest, workspace: &mut [f64], problem: &Vibronic<'_>) -> Result {
    let mut found = [Thermodynamics::default()];
    problem.solve_in(&[black_box(40.0)], workspace, &mut Serial, &mut found, &mut [])?;
    let [found] = found;
    digest.add(&[found.sign, found.effective_samples, found.missed_mass]);
    digest.add(&found.loss.unwrap_or_default());
    digest.add_estimates(&[found.ln_z])?;
    digest.add_estimates(found.energy.as_slice())?;
    digest.add_estimates(found.heat_capacity.as_slice())
}

pub(super) fn fitted(digest: &mut Digest, workspace: &mut [f64]) -> Result {
    let mut problem = problem(digest, 2, 4);
    (problem.options.max_beads, problem.options.fit_samples) = (16, Some(32));
    solve(digest, workspace, &problem)
}

pub(super) fn optimized(digest: &mut Digest, workspace: &mut [f64]) -> Result {
    let mut problem = problem(digest, 3, 7);
    let spsa = Spsa { steps: 2, points: 13, shifts: 3, beads: 3, ..Spsa::OPTIMIZATION };
    (problem.mixture, problem.sampling.source) = (Mixture::Optimized(spsa), Source::PseudoRandom);
    (problem.options.beads, problem.options.splitting) = (Some(5), Splitting::Displaced);
    problem.options.selection = Selection::Deterministic { bootstrap: 4 };
    solve(digest, workspace, &problem)
}
