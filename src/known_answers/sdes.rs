//! One small run of whole paths, and of each thing besides diffusion that an SDE may have.

use super::digest::{Case, Digest};
use crate::engine::ensemble::{Population, Step};
use crate::engine::estimate::{Accuracy, Estimate};
use crate::engine::job::Serial;
use crate::engine::model::{Batch, Batched, Function, Term};
use crate::error::Result;
use crate::kernels::math::{max, sqrt};
use crate::solvers::chain::Observables;
use crate::solvers::paths::{Method, Paths, Scheme, System};

pub(super) const CASES: &[(&str, Case)] =
    &[("whole paths", whole_paths), ("paths with events", events), ("a host's step", host_step)];

/// Heston's drift and noise.
const DRIFT: &dyn Function = &Batched::new(|at: Batch<'_>, out: &mut [f64]| {
    out.iter_mut().zip(at.x).for_each(|(out, x)| *out = 0.1 - x);
    Ok(())
});
const NOISE: &dyn Function = &Batched::new(|at: Batch<'_>, out: &mut [f64]| {
    let (s, v) = at.x.split_at(at.len());
    for (i, (s, v)) in s.iter().zip(v).enumerate() {
        let entries = [*s, 0.0, -0.6, 0.8].map(|entry| entry * sqrt(*v));
        out[i..].iter_mut().step_by(at.len()).zip(entries).for_each(|(out, entry)| *out = entry);
    }
    Ok(())
});
/// The sum of all the coordinates.
const SUM: &dyn Function = &Batched::new(|at: Batch<'_>, out: &mut [f64]| {
    out.iter_mut().enumerate().for_each(|(i, out)| *out = at.coordinates().map(|x| x[i]).sum());
    Ok(())
});

/// In blocks that fit the workspace.
fn solve(mut paths: Paths<'_>, method: Method, workspace: &mut [f64]) -> Result<[Estimate; 1]> {
    let mut mean = [Estimate::default()];
    (paths.method, paths.options.max_particles) = (method, Some(16));
    paths.solve_in(workspace, &mut Serial, [&mut mean, &mut []]).map(|_| mean)
}

/// Levels, a direction and a root.
fn whole_paths(digest: &mut Digest, workspace: &mut [f64]) -> Result {
    let system = System::new(Term::OfX(DRIFT), Term::OfX(NOISE)).shape(2, 2).initial(0.2);
    let call = Observables::new(&|s: f64, _| max(s - 0.1, 0.0), 1);
    let paths = Paths::new(
        system,
        Some(0.5),
        call,
        digest.sampling(Accuracy::Tolerance(3e-4)).replicates(2),
    );
    digest.add_estimates(&solve(paths, Method::WholePaths, workspace)?)
}

fn events(digest: &mut Digest, workspace: &mut [f64]) -> Result {
    let system = System::new(Term::OfX(DRIFT), Term::OfX(&|x: f64, _| 0.5 + 0.1 * x))
        .reflect(&[[-0.2, f64::INFINITY]])
        .region(Term::OfXT(&|x: f64, t: f64| 1.0 + t - x * x))
        .dates(&[0.3], &|x: f64, _| 0.5 * x)
        .jumps(1, Term::OfX(&|x: f64, _| 2.0 + x), SUM)
        .extremes(&[], &[0]);

    for method in [Method::ArrayRqmc, Method::WholePaths] {
        let sampling = digest.sampling(Accuracy::Samples(19)).replicates(2);
        let paths = Paths::new(system, Some(1.0), Observables::new(SUM, 1), sampling);
        let paths = paths.stepping(Scheme::SecondOrder, Step::Fixed(0.2));
        digest.add_estimates(&solve(paths, method, workspace)?)?;
    }
    Ok(())
}

fn host_step(digest: &mut Digest, workspace: &mut [f64]) -> Result {
    let system = System::new(Term::OfX(DRIFT), 1.0).inside(&[[-0.5, 0.7]]);
    let paths =
        Paths::new(system, None, Observables::UNUSED, digest.sampling(Accuracy::Samples(1)));
    let (mut states, mut has_left, mut times) = ([0.0; 19], [false; 19], [0.0; 19]);
    for index in 0..3 {
        let population = Population::new(&mut states).exits(&mut has_left, &mut times);
        paths.advance(index, [0.1 * index as f64, 0.1], population, workspace, &mut Serial)?;
    }
    digest.add(&states);
    digest.add(&times);
    Ok(())
}
