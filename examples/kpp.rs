//! The KPP equation u_t = u_xx − u + u² at one point, by branching trees.

use quasiwalk::{Pde, Sampling, Term, math::exp, tree::Trees};

fn main() -> quasiwalk::Result {
    let root = |x: f64| 1.0 + exp(x / 6_f64.sqrt());
    let wave = |x: f64, _t: f64| 1.0 - 1.0 / (root(x) * root(x));
    let pde = Pde::new(1.0, Term::OfX(&wave)).reaction([0.0, -1.0, 1.0]);
    let (u, _) = Trees::new(&pde, Sampling::tolerance(1e-5)).solve(&[0.0], &[1.0])?;
    println!("u(0, 1) = {:.6} +- {:.6}", u[0].value, u[0].half_width(0.95)?);
    Ok(())
}
