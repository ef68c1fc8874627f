//! A control problem in 100 dimensions, u_t = Δu − |∇u|² from ln((1 + |x|²)/2), by nested levels.

use quasiwalk::math::ln;
use quasiwalk::nested::Nested;
use quasiwalk::{
    Batch, Batched, Pde, Reaction, ReactionFunction, Result, Sampling, SolutionAt, Term,
};

/// The sum of the squares at place `i` of `n`.
fn squared_norm(rows: &[f64], i: usize, n: usize) -> f64 {
    rows[i..].iter().step_by(n).map(|own| own * own).sum()
}

struct Hamiltonian;

impl ReactionFunction for Hamiltonian {
    fn eval(&self, at: Batch<'_>, solution: SolutionAt<'_>, out: &mut [f64]) -> Result {
        (0..at.len()).for_each(|i| out[i] = -squared_norm(solution.gradient, i, at.len()));
        Ok(())
    }
}

fn main() -> Result {
    let cost = Batched::new(|at: Batch<'_>, out: &mut [f64]| {
        (0..at.len()).for_each(|i| out[i] = ln(0.5 + 0.5 * squared_norm(at.x, i, at.len())));
        Ok(())
    });
    let gradient = Batched::new(|at: Batch<'_>, out: &mut [f64]| {
        for i in 0..at.len() {
            let factor = 2.0 / (1.0 + squared_norm(at.x, i, at.len()));
            (i..out.len()).step_by(at.len()).for_each(|place| out[place] = factor * at.x[place]);
        }
        Ok(())
    });
    let reaction = Reaction::of_u(&Hamiltonian).with_gradient();
    let pde = Pde::new(1.0, Term::OfX(&cost)).dimension(100).general_reaction(reaction);
    let nested = Nested::new(&pde, Sampling::tolerance(1e-4)).initial_gradient(&gradient);
    let (u, report) = nested.solve(&[0.0; 100], &[1.0])?;
    println!(
        "u(0, 1) = {:.5} +- {:.5}, from {} levels",
        u[0].value,
        u[0].half_width(0.95)?,
        report.levels
    );
    Ok(())
}
