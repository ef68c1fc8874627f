//! One small run of each stage that revision 2 brought.

use super::digest::{Case, Digest};
use crate::engine::estimate::{Accuracy, Estimate};
use crate::engine::job::Serial;
use crate::engine::model::Term;
use crate::error::Result;
use crate::kernels::math::sin;
use crate::solvers::chain::Observables;
use crate::solvers::front::{Equation, Front, Query};
use crate::solvers::paths::{Paths, System};
use crate::solvers::pdd::{Pdd, Subdomains};
use crate::solvers::pde::Pde;
use crate::solvers::tree::Trees;

pub(super) const CASES: &[(&str, Case)] = &[
    ("trees, surveyed", trees),
    ("pdd, surveyed", pdd),
    ("paths, surveyed", paths),
    ("walks, surveyed", walks),
];

fn pulse(t: f64) -> f64 {
    f64::from(0.3 < t && t < 0.31)
}

/// A clock for branching, and a diffusion that vanishes.
fn trees(digest: &mut Digest, workspace: &mut [f64]) -> Result {
    let (harvest, data) = (|_, t| -30.0 * pulse(t), |x: f64, _| 0.5 + 0.25 * sin(x));
    let pde = Pde::new(Term::OfX(&|x: f64, _| x), Term::OfX(&data)).reaction([
        0.0.into(),
        0.0.into(),
        Term::OfT(&harvest),
    ]);
    let mut found = [Estimate::default()];
    Trees::new(&pde, digest.sampling(Accuracy::Samples(16))).solve_in(
        &[0.1],
        &[0.5],
        workspace,
        &mut Serial,
        &mut found,
    )?;
    digest.add_estimates(&found)
}

/// Windows on the cut, legs in the strips, and a source between the nodes.
fn pdd(digest: &mut Digest, workspace: &mut [f64]) -> Result {
    let (source, wall) = (|x, _| pulse(x), |_, t| pulse(t));
    let pde = Pde::new(1.0, 0.0).reaction([Term::OfX(&source)]).between(
        [0.0, 2.0],
        Term::OfT(&wall),
        0.0,
    );
    let mut pdd =
        Pdd::new(&pde, digest.sampling(Accuracy::Samples(4)).replicates(2), Subdomains::Even(2));
    pdd.options.max_cells = 16;
    let mut found = [Estimate::default()];
    pdd.solve_in(&[0.5], &[0.5], workspace, &mut Serial, &mut found)?;
    digest.add_estimates(&found)
}

/// Only scouts meet the loss.
fn paths(digest: &mut Digest, workspace: &mut [f64]) -> Result {
    let (kick, loss) = (|_, t| 10.0 * pulse(t), |x: f64, _| x + 1e6 * f64::from(x > 4.5));
    let sampling = digest.sampling(Accuracy::Samples(32));
    let paths = Paths::new(
        System::new(Term::OfT(&kick), 1.0),
        Some(1.0),
        Observables::new(&loss, 1),
        sampling,
    );
    let mut found = [Estimate::default()];
    paths.solve_in(workspace, &mut Serial, [&mut found, &mut []])?;
    digest.add_estimates(&found)
}

/// A pulse, and a bump between the nodes of the table.
fn walks(digest: &mut Digest, workspace: &mut [f64]) -> Result {
    let (data, reaction) =
        (|x: f64, _| f64::from(x < 0.0) + pulse(x - 90.0), |u: f64, t| -30.0 * pulse(t) * u);
    let front = Front::new(
        Equation::new(0.01, &data).reaction(&reaction),
        digest.sampling(Accuracy::Samples(16)),
    );
    let mut found = [Estimate::default()];
    front.solve_in(&[Query::value(90.3, 0.5)], workspace, &mut Serial, &mut found)?;
    digest.add_estimates(&found)
}
