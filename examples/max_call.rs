//! A call on the larger of two correlated assets, by Array-RQMC. Its price is 9.4056.

use quasiwalk::chain::Observables;
use quasiwalk::paths::{Paths, System};
use quasiwalk::{Batch, Batched, Sampling, Term, math::exp};

fn main() -> quasiwalk::Result {
    // The states are the logarithms of the prices, whose coefficients are constant.
    let (drift, noise) = ([0.048 - 0.02, 0.048 - 0.045], [0.2, 0.0, 0.15, 0.3 * 0.75_f64.sqrt()]);
    let system = System::new(Term::Vector(&drift), Term::Vector(&noise)).shape(2, 2);
    let payoff = Batched::new(|at: Batch, out: &mut [f64]| {
        for (i, out) in out.iter_mut().enumerate() {
            let larger = 40.0 * exp(at.x[i].max(at.x[at.len() + i]));
            *out = exp(-0.048 * at.t[i]) * (larger - 35.0).max(0.0);
        }
        Ok(())
    });
    let paths = Paths::new(
        system,
        Some(7.0 / 12.0),
        Observables::new(&payoff, 1),
        Sampling::tolerance(1e-3),
    );
    let price = paths.solve()?.means[0];
    println!("price = {:.4} +- {:.4}", price.value, price.half_width(0.95)?);
    Ok(())
}
