//! A bistable front between walls by PDD on all cores, with each strip's field handed over.

use quasiwalk::pdd::{Pdd, Strip, Subdomains};
use quasiwalk::{Pde, Sampling, Term, math::tanh, run::Threads};

fn main() -> quasiwalk::Result {
    let initial = |x: f64, _t: f64| tanh(x);
    let pde = Pde::new(1.0, Term::OfX(&initial)).reaction([0.0, 1.0, 0.0, -1.0]).between(
        [-8.0, 8.0],
        -1.0,
        1.0,
    );
    let print = |strip: Strip| {
        println!("strip {} on {:?}: u runs from {:.4}", strip.index, strip.ends, strip.u[0]);
        Ok(())
    };
    let mut pdd = Pdd::new(&pde, Sampling::tolerance(1e-4), Subdomains::Even(8));
    pdd.field = Some(&print);
    let (u, _) = pdd.solve_on(&[0.5], &[0.5], &mut Threads::new(0)?)?;
    println!("u(0.5, 0.5) = {:.5} +- {:.5}", u[0].value, u[0].half_width(0.95)?);
    Ok(())
}
