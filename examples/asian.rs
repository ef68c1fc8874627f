//! An arithmetic Asian call on 16 dates, from scrambled Sobol' points and principal components.

use quasiwalk::points::{Distribution, Points, Randomize, Sobol};
use quasiwalk::sde::{Construction, brownian_paths};
use quasiwalk::{Batch, Batched, Sampling, integral::Integral, math::exp};

fn main() -> quasiwalk::Result {
    let times: [f64; 16] = std::array::from_fn(|k| (k + 1) as f64 / 16.0);
    let payoff = Batched::new(|normals: Batch, out: &mut [f64]| {
        let mut paths = vec![0.0; normals.x.len()];
        brownian_paths(Construction::PrincipalComponents, &times, normals.x, &mut paths)?;
        for (i, out) in out.iter_mut().enumerate() {
            let prices =
                (0..16).map(|k| 100.0 * exp(0.03 * times[k] + 0.2 * paths[k * normals.len() + i]));
            *out = exp(-0.05) * (prices.sum::<f64>() / 16.0 - 100.0).max(0.0);
        }
        Ok(())
    });
    let points = Points::new(&Sobol::FULL, 16)
        .randomized(Randomize::Owen, 0)
        .distribution(Distribution::Normal);
    let price = Integral::by(&payoff, points, Sampling::tolerance(1e-4)).solve()?;
    println!("price = {:.4} +- {:.4}", price.value, price.half_width(0.95)?);
    Ok(())
}
