//! The field's benchmarks in many dimensions, and ridge problems, with values from other methods.

use quasiwalk::math::{batch, sin};
use quasiwalk::nested::{Nested, Report};
use quasiwalk::{
    Batch, Batched, DiffusionShape, Estimate, Function, Pde, Reaction, ReactionFunction, Result,
    Sampling, SolutionAt, Term,
};

/// A problem at t = 1, at a point whose coordinates are all `x`.
#[derive(Clone, Copy)]
pub struct Case {
    pub pde: Pde<'static>,
    pub gradient: Option<&'static dyn Function>,
    pub x: f64,
    pub exact: f64,
}

impl Case {
    pub fn solver(&self, sampling: Sampling) -> Nested<'_> {
        let mut nested = Nested::new(&self.pde, sampling);
        nested.options.initial_gradient = self.gradient;
        nested
    }

    pub fn solve(&self, sampling: Sampling) -> Result<(Estimate, Report)> {
        let solved = self.solver(sampling).solve(&vec![self.x; self.pde.dimension], &[1.0]);
        solved.map(|(estimates, report)| (estimates[0], report))
    }
}

pub fn batched(function: impl Fn(Batch, &mut [f64]) + Sync + 'static) -> &'static dyn Function {
    Box::leak(Box::new(Batched::new(move |at: Batch, out: &mut [f64]| {
        function(at, out);
        Ok(())
    })))
}

/// A row for each coordinate, from that coordinate and the time.
pub fn each(value: impl Fn(f64, f64) -> f64 + Sync + 'static) -> &'static dyn Function {
    batched(move |at, out| {
        for (out, x) in out.chunks_exact_mut(at.len()).zip(at.coordinates()) {
            out.iter_mut().zip(x.iter().zip(at.t)).for_each(|(out, (&x, &t))| *out = value(x, t));
        }
    })
}

fn fold(rows: &[f64], out: &mut [f64], start: f64, combine: impl Fn(f64, f64) -> f64) {
    out.fill(start);
    for row in rows.chunks_exact(out.len()) {
        out.iter_mut().zip(row).for_each(|(total, &own)| *total = combine(*total, own));
    }
}

struct OfSolution<F>(F);

impl<F: Fn(SolutionAt, &mut [f64]) + Sync> ReactionFunction for OfSolution<F> {
    fn eval(&self, _: Batch, solution: SolutionAt, out: &mut [f64]) -> Result {
        self.0(solution, out);
        Ok(())
    }
}

pub fn of_solution(
    function: impl Fn(SolutionAt, &mut [f64]) + Sync + 'static,
) -> Reaction<'static> {
    Reaction::of_u(Box::leak(Box::new(OfSolution(function))))
}

fn bump(dimension: usize) -> Pde<'static> {
    let data = batched(|at, out| {
        fold(at.x, out, 0.0, |sum, x| sum + x * x);
        out.iter_mut().for_each(|square| *square = 1.0 / (2.0 + 0.4 * *square));
    });
    Pde::new(1.0, Term::OfX(data)).dimension(dimension)
}

/// In 10, 100 or 1,000 dimensions. The values are from finite differences on the radial equation.
pub fn allen_cahn(dimension: usize) -> Case {
    let exact = [0.295_695_603, 0.033_775_572, 0.003_396_120][dimension.ilog10() as usize - 1];
    Case { pde: bump(dimension).reaction([0.0, 1.0, 0.0, -1.0]), gradient: None, x: 0.0, exact }
}

pub fn sine_gordon() -> Case {
    let sine = of_solution(|solution, out| {
        out.copy_from_slice(solution.u);
        batch::sin(out);
    });
    Case { pde: bump(10).general_reaction(sine), gradient: None, x: 0.0, exact: 0.306_192_991 }
}

/// The value is that of an independent program, good to 1e-3.
pub fn default_risk() -> Case {
    let least = batched(|at, out| fold(at.x, out, f64::MAX, |a, b| if a < b { a } else { b }));
    let reaction = &|u: f64, _, _| -((0.2 - 0.009 * (u - 50.0)).clamp(0.02, 0.2) / 3.0 + 0.02) * u;
    let pde = Pde::new(Term::OfX(each(|x, _| 0.02 * x * x)), Term::OfX(least))
        .dimension(100)
        .diffusion_shape(DiffusionShape::Diagonal)
        .drift(Term::OfX(each(|x, _| 0.02 * x)))
        .general_reaction(Reaction::of_u(reaction));
    Case { pde, gradient: None, x: 100.0, exact: 57.2922 }
}

/// u_t = Δu − λ|∇u|². The value, by Cole and Hopf's transformation, is for λ = 1.
pub fn hjb(control: f64) -> Case {
    let data = batched(|at, out| {
        fold(at.x, out, 0.5, |sum, x| sum + 0.5 * x * x);
        batch::ln(out);
    });
    let gradient = batched(|at, out| {
        let (halves, rest) = out.split_at_mut(at.len());
        fold(at.x, halves, 0.5, |sum, x| sum + 0.5 * x * x);
        for (out, x) in rest.chunks_exact_mut(at.len()).zip(at.coordinates().skip(1)) {
            out.iter_mut().zip(x.iter().zip(&*halves)).for_each(|(out, (x, half))| *out = x / half);
        }
        halves.iter_mut().zip(at.x).for_each(|(half, x)| *half = x / *half);
    });
    let reaction = of_solution(move |solution, out| {
        fold(solution.gradient, out, 0.0, |sum, slope| sum - control * slope * slope)
    });
    let pde =
        Pde::new(1.0, Term::OfX(data)).dimension(100).general_reaction(reaction.with_gradient());
    Case { pde, gradient: Some(gradient), x: 0.0, exact: 4.590_161_725 }
}

/// u_t = ½Δu + R from cos y, with y = Σx/√d = ½. It is the same problem in every dimension.
pub fn ridge(dimension: usize, reaction: Reaction<'static>, exact: f64) -> Case {
    let scale = (dimension as f64).sqrt().recip();
    let data = batched(move |at, out| {
        fold(at.x, out, 0.0, |sum, x| sum + scale * x);
        batch::cos(out);
    });
    let gradient = batched(move |at, out| {
        let (first, rest) = out.split_at_mut(at.len());
        fold(at.x, first, 0.0, |sum, x| sum + scale * x);
        first.iter_mut().for_each(|y| *y = -scale * sin(*y));
        rest.chunks_exact_mut(at.len()).for_each(|row| row.copy_from_slice(first));
    });
    let pde = Pde::new(0.5, Term::OfX(data)).dimension(dimension).general_reaction(reaction);
    Case { pde, gradient: Some(gradient), x: 0.5 * scale, exact }
}

/// R = `strength`·sin 2u. The value, by finite differences on a line, is for a strength of 1.
pub fn ridge_sine(dimension: usize, strength: f64) -> Case {
    let sine = of_solution(move |solution, out| {
        out.iter_mut().zip(solution.u).for_each(|(out, u)| *out = 2.0 * u);
        batch::sin(out);
        out.iter_mut().for_each(|out| *out *= strength);
    });
    ridge(dimension, sine, 1.218_165_98)
}

/// R = −u·∂u/∂y.
pub fn ridge_burgers(dimension: usize) -> Case {
    let scale = (dimension as f64).sqrt().recip();
    let convection = of_solution(move |solution, out| {
        fold(solution.gradient, out, 0.0, |sum, slope| sum - scale * slope);
        out.iter_mut().zip(solution.u).for_each(|(out, u)| *out *= u);
    });
    ridge(dimension, convection.with_gradient(), 0.587_907_41)
}
