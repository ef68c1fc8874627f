//! One small run of each solver that moves ensembles.

use super::digest::Digest;
use crate::engine::ensemble::{Form, Ordering, Step};
use crate::engine::estimate::{Accuracy, Estimate};
use crate::engine::job::Serial;
use crate::engine::model::{Batch, Batched, Function, Term};
use crate::error::Result;
use crate::kernels::math::tanh;
use crate::solvers::chain::{Chain, Observables};
use crate::solvers::dmc::{self, Continuation, GroundState, Guide, Renumbering, Symmetry};
use crate::solvers::front::{Equation, Front, Query};
use crate::solvers::paths::{Paths, Scheme, System};

/// Each value is a smooth function of one of the coordinates.
const STIRRED: &dyn Function = &Batched::new(|at: Batch<'_>, out: &mut [f64]| {
    let inputs = at.x.iter().cycle().zip(at.x.iter().cycle().skip(at.x.len() - at.len()));
    out.iter_mut().zip(inputs).for_each(|(out, (x, other))| *out = 0.5 * x + tanh(other + 1.0));
    Ok(())
});

pub(super) fn chains(digest: &mut Digest, workspace: &mut [f64]) -> Result {
    let (mut found, halton) =
        ([Estimate::default(); 5], Form::Halton { first_base: 3, resonant: false });
    let drives = [
        (Ordering::Batch, Form::Randomized, 1024),
        (Ordering::Hilbert, Form::Lattice, 43),
        (Ordering::RadiusAngle, halton, 43),
        (Ordering::Batch, Form::Niederreiter, 32),
    ];
    for (ordering, form, samples) in drives {
        let (dimension, observables) =
            (if samples > 99 { 1 } else { 2 }, Observables::new(STIRRED, 1).frames(1));
        let budget = digest.sampling(Accuracy::Samples(samples)).replicates(2);
        let mut chain = Chain::new(dimension, STIRRED, 3, observables, budget)
            .draws(usize::from(samples < 99), usize::from(samples > 99));
        (chain.options.ordering, chain.options.form) = (ordering, form);
        let (means, trace) = found.split_at_mut(1);
        chain.solve_in(workspace, &mut Serial, [means, trace])?;
        digest.add(&found.map(|estimate| estimate.value));
    }
    Ok(())
}

pub(super) fn paths(digest: &mut Digest, workspace: &mut [f64]) -> Result {
    let (term, mut mean) = (Term::OfX(STIRRED), [Estimate::default()]);
    let (line, time) = (
        System::new(term, term).inside(&[[-1.0, 1.0]]),
        Observables::new(&|x: f64, t: f64| x + t, 1),
    );
    let plane = System::new(term, term).shape(2, 2).inside(&[[-1.0, 1.0], [-2.0, f64::INFINITY]]);
    let runs = [
        (plane, Some(0.3), Scheme::SecondOrder, Step::Auto),
        (line, None, Scheme::Exponential, Step::Extrapolated(0.2)),
    ];
    for (system, end, scheme, step) in runs {
        let paths = Paths::new(system, end, time, digest.sampling(Accuracy::Samples(19)))
            .stepping(scheme, step);
        paths.solve_in(workspace, &mut Serial, [&mut mean, &mut []])?;
        digest.add_estimates(&mean)?;
    }
    Ok(())
}

pub(super) fn fronts(digest: &mut Digest, workspace: &mut [f64]) -> Result {
    let (falling, humped) =
        (|x: f64, _| 0.5 - 0.5 * tanh(x), |x: f64, _| tanh(x + 1.0) - 0.7 * f64::from(x > 0.0));
    let equations = [
        Equation::new(1.0, &falling).reaction(&|u: f64, _| u * (1.0 - u)),
        Equation::new(0.2, &falling).convection(1.0),
        Equation::new(0.2, &humped).convection(1.0),
    ];
    let (queries, mut found) =
        ([Query::position(0.1, 0.7), Query::speed(1.0)], [Estimate::default(); 2]);
    for equation in equations {
        let front = Front::new(equation, digest.sampling(Accuracy::Samples(67)));
        Front { step: Step::Fixed(0.3), ..front }.solve_in(
            &queries,
            workspace,
            &mut Serial,
            &mut found,
        )?;
        digest.add_estimates(&found)?;
    }
    Ok(())
}

pub(super) fn ground_states(digest: &mut Digest, workspace: &mut [f64]) -> Result {
    let drift = Batched::new(|at: Batch<'_>, out: &mut [f64]| {
        out.iter_mut().zip(at.x).for_each(|(out, x)| *out = -1.2 * x);
        Ok(())
    });
    let energy = Batched::new(|at: Batch<'_>, out: &mut [f64]| {
        (0..at.len())
            .for_each(|i| out[i] = at.coordinates().map(|x| 0.6 - 0.22 * x[i] * x[i]).sum());
        Ok(())
    });
    let system = dmc::System::new(3, Guide::Local { drift: &drift, energy: &energy })
        .symmetry(Symmetry::Rotation);
    let mut solver = GroundState::new(system, digest.sampling(Accuracy::Samples(19)));
    for continuation in [None, Some(Continuation::new(5, [4, 2, 3], Renumbering::Adaptive))] {
        (solver.continuation, solver.step) = (continuation, Step::Extrapolated(0.4));
        digest.add_estimates(&[solver.solve_in(workspace, &mut Serial, &mut [])?.0])?;
    }
    Ok(())
}
