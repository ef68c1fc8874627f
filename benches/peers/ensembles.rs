//! Our side of the work that moves ensembles.

#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../../tests/common/chains.rs"]
mod chains;

use quasiwalk::chain::{Chain, Observables};
use quasiwalk::ensemble::{Form, Ordering};
use quasiwalk::integral::Integral;
use quasiwalk::points::{Distribution, Points, Randomize, Sobol};
use quasiwalk::sde::{Construction, brownian_paths};
use quasiwalk::{Batch, Batched, Estimate, Sampling};

use self::chains::{ASIAN_DATES, ASIAN_GROWTH, ASIAN_TIME, AsianKey, Rows};
use crate::least_seconds;

/// The seconds for one particle's step of Brownian motion, which includes its share of the start.
fn stepping(dimension: usize, ordering: Ordering, particles: u64) -> f64 {
    let (steps, root) = (32, 32_f64.sqrt().recip());
    let walk = Rows(|x: &[f64], _, to: &mut [f64]| {
        let (x, z) = x.split_at(to.len());
        to.iter_mut().zip(x).zip(z).for_each(|((to, x), z)| *to = x + root * z);
    });
    let square = Observables::new(&|x: f64, _| x * x, 1);
    let sampling = Sampling::samples(particles).replicates(2);
    let mut chain = Chain::new(dimension, &walk, steps, square, sampling).draws(dimension, 0);
    chain.options.ordering = ordering;
    let mut workspace = vec![0.0; chain.workspace_len(1).expect("valid").best];
    let seconds = least_seconds(if particles > 1 << 16 { 2 } else { 8 }, || {
        let mut mean = [Estimate::default()];
        let serial = &mut quasiwalk::job::Serial;
        chain.solve_in(&mut workspace, serial, [&mut mean, &mut []]).expect("it solves");
        assert!((mean[0].value - 1.0).abs() < 2e-3);
    });
    seconds / (2 * steps * particles) as f64
}

/// The seconds that one budget takes, which must give an RMS error of at most `error`. The budget
/// is one replicate's, since the peers are not asked for an error bar either.
pub fn time_to(error: f64, exact: f64, solve: impl Fn() -> Estimate) -> f64 {
    let mut found = Estimate::default();
    let seconds = least_seconds(1, || found = solve());
    let replicates = f64::from(found.replicates);
    let (spread, offset) = (found.stderr * replicates.sqrt(), (found.value - exact).abs());
    assert!(offset < 4.0 * found.stderr + 0.3 * error, "{found:?}");
    // Whatever this budget falls short by is made up by averaging replicates.
    seconds / replicates * (spread / error).powi(2).max(1.0)
}

fn asian_by_array() -> f64 {
    let mut priced = chains::asian(Sampling::samples(1 << 16));
    (priced.chain.options.ordering, priced.chain.options.form) =
        (Ordering::Key(&AsianKey), Form::Lattice);
    time_to(1e-4, priced.exact, || priced.chain.solve().expect("it solves").means[0])
}

fn asian_by_bridge() -> f64 {
    let times: [f64; ASIAN_DATES] =
        std::array::from_fn(|k| ASIAN_TIME * (k + 1) as f64 / ASIAN_DATES as f64);
    let payoff = Batched::new(|normals: Batch, out: &mut [f64]| {
        let mut paths = vec![0.0; normals.x.len()];
        brownian_paths(Construction::Bridge, &times, normals.x, &mut paths)?;
        let mut sums = vec![ASIAN_GROWTH * times.iter().sum::<f64>(); out.len()];
        for row in paths.chunks_exact(out.len()) {
            sums.iter_mut().zip(row).for_each(|(sum, w)| *sum += 0.2 * w);
        }
        chains::asian_payoffs(&sums, out);
        Ok(())
    });
    let points = Points::new(&Sobol::FULL, ASIAN_DATES)
        .randomized(Randomize::Owen, 0)
        .distribution(Distribution::Normal);
    let integral = Integral::by(&payoff, points, Sampling::samples(1 << 17));
    time_to(1e-4, chains::asian(integral.sampling).exact, || integral.solve().expect("it solves"))
}

/// The seconds for the named work, if it is one of these.
pub fn time(work: &str, number: usize) -> Option<f64> {
    Some(match work {
        "step-value" => stepping(1, Ordering::Value, 1 << number),
        "step-batch" => stepping(2, Ordering::Batch, 1 << number),
        "step-hilbert" => stepping(2, Ordering::Hilbert, 1 << number),
        "asian-array" => asian_by_array(),
        "asian-bridge" => asian_by_bridge(),
        _ => return None,
    })
}
