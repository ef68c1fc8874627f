//! Small runs of the guided solver.

use super::digest::{Case, Digest};
use crate::engine::estimate::{Accuracy, Estimate};
use crate::engine::job::Serial;
use crate::engine::model::Term;
use crate::error::Result;
use crate::kernels::math::{cos, sin};
use crate::solvers::guided::{Coarse, Guided, GuidedPdd};
use crate::solvers::pde::{Pde, Reaction, Wall};

pub(super) const CASES: &[(&str, Case)] =
    &[("guided, on a line", line), ("guided pdd, in a box", pdd), ("a check, in a cube", check)];

/// A jump, a Robin wall, and growth that needs the tilt.
fn line(digest: &mut Digest, workspace: &mut [f64]) -> Result {
    let (step, reaction) =
        (|x: f64, _| f64::from(x < 0.4), |u: f64, _x: f64, _t: f64| 4.0 * sin(u));
    let walls = [[Wall::robin(0.0, 1.0, 0.5, 0.2), Wall::held(1.0, 0.0)]];
    let pde =
        Pde::new(0.5, Term::OfX(&step)).general_reaction(Reaction::of_u(&reaction)).walls(&walls);
    let (mut guided, mut found) =
        (Guided::new(&pde, digest.sampling(Accuracy::Tolerance(0.01))), [Estimate::default()]);
    guided.guide_len = 14_000;
    guided.solve_in(&[0.3], &[1.0], workspace, &mut Serial, &mut found)?;
    digest.add_estimates(&found)
}

/// Sweeps along two axes, and a cut.
fn pdd(digest: &mut Digest, workspace: &mut [f64]) -> Result {
    let data = |x: f64, _| cos(core::f64::consts::PI * x);
    let walls = [[Wall::insulated(0.0), Wall::insulated(1.0)]; 2];
    let pde = Pde::new(0.1, Term::OfX(&data)).reaction([0.0, 1.0, 0.0, -1.0]).walls(&walls);
    let (mut pdd, mut found) = (
        GuidedPdd::new(&pde, digest.sampling(Accuracy::Tolerance(0.05)), [2, 1]),
        [Estimate::default()],
    );
    (pdd.guided.guide_len, pdd.max_nodes) = (15_000, 64);
    pdd.solve_in(&[0.3, 0.6], &[0.2], workspace, &mut Serial, &mut found)?;
    digest.add_estimates(&found)
}

/// The spline and the paths in three dimensions.
fn check(digest: &mut Digest, workspace: &mut [f64]) -> Result {
    let (values, workspace) = workspace.split_at_mut(6 * 6 * 6 * 4);
    values.iter_mut().enumerate().for_each(|(node, value)| *value = sin(0.01 * node as f64));
    let coarse =
        Coarse::new([&[0.0, 0.1, 0.3, 0.6, 0.8, 1.0][..]; 3], &[0.0, 0.1, 0.2, 0.4], values);
    let walls = [[Wall::held(0.0, 0.5), Wall::flux(1.0, 0.1)]; 3];
    let (pde, mut value, mut error) =
        (Pde::new(0.1, 1.0).walls(&walls), [0.0], [Estimate::default()]);
    let guided = Guided::new(&pde, digest.sampling(Accuracy::Samples(4)));
    guided.check_in(
        &coarse,
        (&[0.2, 0.5, 0.9], &[0.3]),
        workspace,
        &mut Serial,
        (&mut value, &mut error),
    )?;
    digest.add(&value);
    digest.add_estimates(&error)
}
