//! The kernels in single precision, and trees as a kernel.

use core::hint::black_box;

use super::digest::{Case, Digest};
use crate::engine::estimate::{Accuracy, Source};
use crate::engine::model::Term;
use crate::error::Result;
use crate::kernels::points::{
    Directions, Distribution, Layout, Niederreiter, Order, Randomize, Sobol, Stream,
};
use crate::kernels::sde::Side;
use crate::kernels::single::{self, Points, Walls, batch};
use crate::solvers::pde::Pde;
use crate::solvers::tree::{Rule, Trees};

pub(super) const CASES: &[(&str, Case)] = &[
    ("single exp", |digest, _| function(digest, batch::exp, |u| 195.0 * u - 105.0)),
    ("single ln", |digest, _| function(digest, batch::ln, |u| single::exp(190.0 * u - 103.0))),
    ("single inverse normal", |digest, _| {
        function(digest, batch::inverse_normal, |u| u)?;
        function(digest, batch::inverse_normal, |u| single::exp(-104.0 * u))
    }),
    ("single nets", nets),
    ("single Gaussian steps", gaussian_steps),
    ("single exponential steps", exponential_steps),
    ("trees as a kernel", trees),
];

/// More than the widest group of vectors, and no multiple of any.
const LEN: usize = 333;

fn add(digest: &mut Digest, values: &[f32]) {
    values.iter().for_each(|&value| digest.add(&[value.into()]));
}

fn drawn(seed: u64, distribution: Distribution) -> [f32; LEN] {
    let mut values = [0.0; LEN];
    single::fill_from_stream(&mut Stream::new(black_box(seed)), distribution, &mut values);
    values
}

fn uniforms(seed: u64) -> [f32; LEN] {
    drawn(seed, Distribution::Uniform)
}

fn function(digest: &mut Digest, function: fn(&mut [f32]), argument: fn(f32) -> f32) -> Result {
    let mut values = uniforms(1).map(argument);
    function(&mut values);
    add(digest, &values);
    Ok(())
}

fn nets(digest: &mut Digest, _: &mut [f64]) -> Result {
    use Distribution::{Exponential, Normal, Uniform};
    let (mut workspace, mut values) = ([0; Points::workspace_len(9)], [0.0; LEN]);
    for (randomize, distribution, order, layout) in [
        (Randomize::None, Uniform, Order::Usual, Layout::ByPoint),
        (Randomize::Shift, Uniform, Order::Natural, Layout::ByCoordinate),
        (Randomize::Linear, Exponential, Order::Natural, Layout::ByPoint),
        (Randomize::Owen, Normal, Order::Usual, Layout::ByPoint),
        (Randomize::Rotation, Normal, Order::Usual, Layout::ByCoordinate),
    ] {
        let points = Points { order, layout, replicate: 2, ..Points::new(9) };
        let points = points.randomized(randomize, black_box(5)).distribution(distribution);
        points
            .prepare(&Sobol(Directions::SMALL), &mut workspace)?
            .fill(0xfedc_ba97, &mut values)?;
        add(digest, &values);
        points.prepare(&Niederreiter, &mut workspace)?.fill(0, &mut values)?;
        add(digest, &values);
    }
    Ok(())
}

fn add_steps(digest: &mut Digest, x: &[f32], sides: &[Side]) -> Result {
    add(digest, x);
    sides.iter().for_each(|&side| digest.add(&[f64::from(side as i32)]));
    Ok(())
}

fn gaussian_steps(digest: &mut Digest, _: &mut [f64]) -> Result {
    let (drift, sigma, from) = (drawn(1, Distribution::Normal), uniforms(2), uniforms(3));
    let (mut x, mut sides, walls) = (from, [Side::Inside; LEN], Walls::new(0.0, 1.0)?);
    single::gaussian_step(0.025, &drift, &sigma, &drawn(4, Distribution::Normal), &mut x)?;
    single::bridge_test(walls, 0.025, &sigma, [&from, &x], &uniforms(5), &mut sides)?;
    add_steps(digest, &x, &sides)
}

fn exponential_steps(digest: &mut Digest, _: &mut [f64]) -> Result {
    let (drift, sigma) = (drawn(1, Distribution::Normal), drawn(2, Distribution::Exponential));
    let (from, mut sides, walls) = (uniforms(3), [Side::Inside; LEN], Walls::new(0.0, 1.0)?);
    let mut x = from;
    single::exponential_step(7.0, &drift, &sigma, &uniforms(4), &mut x)?;
    single::exponential_test(walls, 7.0, &drift, &sigma, [&from, &x], &uniforms(5), &mut sides)?;
    add_steps(digest, &x, &sides)
}

fn trees(digest: &mut Digest, workspace: &mut [f64]) -> Result {
    let bump = Term::OfX(&|x: f64, _| 0.8 / (1.0 + x * x));
    let pde = Pde::new(0.5, bump).dimension(2).drift(0.3);
    for (rule, rate, square, source) in [
        (Rule::Polar, Some(1.0), 1.0, Source::Sobol),
        (Rule::Product, Some(1.5), 1.0, Source::PseudoRandom),
        (Rule::Killing, Some(1.5), 0.0, Source::Sobol),
        (Rule::Weights, None, 0.0, Source::Sobol),
    ] {
        let pde = pde.reaction([0.1, -1.0, square]);
        let mut trees = Trees::new(&pde, digest.sampling(Accuracy::Samples(37)).source(source));
        (trees.options.rule, trees.options.rate, trees.options.max_depth) = (rule, rate, 4);
        trees.options.both_outcomes = (rule == Rule::Polar).then_some(2);
        digest.add_estimates(&[trees.evaluate(&[0.2, 0.0], 0.9, workspace)?])?;
    }
    Ok(())
}
