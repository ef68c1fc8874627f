//! A floating lookback call on a stock that jumps, and that pays a dividend twice a year.

use quasiwalk::chain::Observables;
use quasiwalk::paths::{Paths, System};
use quasiwalk::{Batch, Batched, Sampling, Term, math::exp};

fn main() -> quasiwalk::Result {
    // A jump's coordinates are the state, a normal, a uniform and its kind.
    let jump = Batched::new(|at: Batch, to: &mut [f64]| {
        let (s, normal) = at.x.split_at(at.len());
        (0..at.len()).for_each(|i| to[i] = s[i] * exp(0.2 * normal[i] - 0.02));
        Ok(())
    });
    // The extremes that are kept follow the state.
    let payoff = Batched::new(|at: Batch, out: &mut [f64]| {
        let (s, lowest) = at.x.split_at(at.len());
        (0..at.len()).for_each(|i| out[i] = exp(-0.05) * (s[i] - lowest[i]));
        Ok(())
    });
    let stock = System::new(Term::OfX(&|s: f64, _| 0.05 * s), Term::OfX(&|s: f64, _| 0.2 * s))
        .initial(100.0)
        .jumps(1, 0.5, &jump)
        .dates(&[0.25, 0.75], &|s: f64, _| 0.99 * s)
        .extremes(&[0], &[]);
    let paths =
        Paths::new(stock, Some(1.0), Observables::new(&payoff, 1), Sampling::tolerance(5e-3));
    let solution = paths.solve()?;
    let (price, method) = (solution.means[0], solution.report.method);
    println!("price = {:.3} +- {:.3}, by {method:?}", price.value, price.half_width(0.95)?);
    Ok(())
}
