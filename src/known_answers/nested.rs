//! Nested levels, and trees whose noise differs by direction.

use super::digest::{Case, Digest};
use crate::engine::estimate::{Accuracy, Estimate};
use crate::engine::job::Serial;
use crate::engine::model::{Batch, Batched, Term};
use crate::error::Result;
use crate::kernels::math::{cos, sin};
use crate::solvers::nested::Nested;
use crate::solvers::pde::{DiffusionShape, Pde, Reaction, ReactionFunction, SolutionAt};
use crate::solvers::tree::Trees;

pub(super) const CASES: &[(&str, Case)] = &[
    ("nested, to a tolerance", to_a_tolerance),
    ("nested, with the gradient", with_the_gradient),
    ("trees, by direction", trees),
];

const X: [f64; 2] = [0.5, 1.25];
const NOISE: [f64; 4] = [0.5, 0.0, 0.25, 0.375];

/// A function of the first coordinate and of that for each row, which has this `height`.
fn by_row(
    height: usize,
    value: impl Fn(usize, f64, f64) -> f64 + Sync,
) -> Batched<impl Fn(Batch<'_>, &mut [f64]) -> Result + Sync> {
    Batched::new(move |at: Batch<'_>, out: &mut [f64]| {
        let n = at.len();
        for (place, out) in out.iter_mut().enumerate() {
            let (row, i) = (place / n, place % n);
            *out = value(row, at.x[i], at.x[row * X.len() / height * n + i]);
        }
        Ok(())
    })
}

fn nested(digest: &mut Digest, nested: Nested<'_>, workspace: &mut [f64]) -> Result {
    let mut found = [Estimate::default()];
    nested.solve_in(&X, &[0.5], workspace, &mut Serial, &mut found)?;
    digest.add_estimates(&found)
}

/// A geometric motion, and a pulse.
fn to_a_tolerance(digest: &mut Digest, workspace: &mut [f64]) -> Result {
    let (noise, data) = (by_row(4, |row, _, x| NOISE[row] * x), |x: f64, _| cos(x));
    let reaction = |u: f64, _, t: f64| sin(u) * if 0.3 < t && t < 0.31 { 20.0 } else { 1.0 };
    let pde = Pde::new(Term::OfX(&noise), Term::OfX(&data))
        .dimension(2)
        .diffusion_shape(DiffusionShape::Noise(2))
        .general_reaction(Reaction::of_uxt(&reaction));
    nested(digest, Nested::new(&pde, digest.sampling(Accuracy::Tolerance(1e-2))), workspace)
}

struct Burgers;

impl ReactionFunction for Burgers {
    fn eval(
        &self,
        _: Batch<'_>,
        SolutionAt { u, gradient }: SolutionAt<'_>,
        out: &mut [f64],
    ) -> Result {
        out.iter_mut()
            .enumerate()
            .for_each(|(i, out)| *out = -u[i] * (gradient[i] + gradient[u.len() + i]));
        Ok(())
    }
}

/// With a matrix, and then with steps.
fn with_the_gradient(digest: &mut Digest, workspace: &mut [f64]) -> Result {
    let (data, slopes) =
        (|x: f64, _| cos(x), by_row(2, |row, x, _| if row == 0 { -sin(x) } else { 0.0 }));
    let (pde, varying) = (
        Pde::new(Term::Vector(&NOISE), Term::OfX(&data)).dimension(2),
        by_row(2, |_, _, x| 1.0 + 0.5 * sin(x)),
    );
    let pde = pde.general_reaction(Reaction::of_u(&Burgers).with_gradient());
    let stepped =
        Pde { diffusion: Term::OfX(&varying), diffusion_shape: DiffusionShape::Diagonal, ..pde };
    [pde.diffusion_shape(DiffusionShape::Noise(2)), stepped].iter().try_for_each(|pde| {
        let mut solver = Nested::new(pde, digest.sampling(Accuracy::Samples(4)).replicates(2))
            .initial_gradient(&slopes);
        (solver.options.levels, solver.options.step) = (Some(2), Some(0.125));
        nested(digest, solver, workspace)
    })
}

/// A constant matrix, a geometric one, and one that couples the coordinates; with branching, and without.
fn trees(digest: &mut Digest, workspace: &mut [f64]) -> Result {
    let (geometric, coupled) =
        (by_row(4, |row, _, x| NOISE[row] * x), by_row(4, |row, x, _| NOISE[row] * (2.0 + sin(x))));
    [Term::Vector(&NOISE), Term::OfX(&geometric), Term::OfX(&coupled)].into_iter().try_for_each(
        |noise| {
            let (data, mut found) =
                (by_row(2, |_, x, _| 0.5 + 0.25 * sin(x)), [Estimate::default()]);
            let pde = Pde::new(noise, Term::OfX(&data))
                .dimension(2)
                .diffusion_shape(DiffusionShape::Noise(2));
            [1.0, 0.0].into_iter().try_for_each(|square| {
                let (pde, sampling) =
                    (pde.reaction([0.0, -1.0, square]), digest.sampling(Accuracy::Samples(4)));
                Trees::new(&pde, sampling).solve_in(
                    &X,
                    &[0.5],
                    workspace,
                    &mut Serial,
                    &mut found,
                )?;
                digest.add_estimates(&found)
            })
        },
    )
}
