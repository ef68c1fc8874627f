//! One small run of each kernel and solver.

use core::hint::black_box;

use super::digest::{Case, Digest};
use super::{ensembles, vibronic};
use crate::engine::estimate::{Accuracy, Estimate, Source};
use crate::engine::job::Serial;
use crate::engine::model::{Batch, Batched, Term};
use crate::engine::motion::Sde;
use crate::error::Result;
use crate::kernels::math::{batch, cos, exp};
use crate::kernels::points::{
    DigitalNet, Directions, Distribution, Faure, Generator, Halton, Lattice, Mrg32k3a,
    Niederreiter, Points, PseudoRandom, Randomize, Sequence, Sobol, Stream, VanDerCorput, mix,
};
use crate::kernels::sde::{self, Construction, Side, Walls};
use crate::solvers::integral::Integral;
use crate::solvers::pdd::{Pdd, Subdomains};
use crate::solvers::pde::Pde;
use crate::solvers::tree::{Rule, Trees, branching_probability};

pub(super) const CASES: &[(&str, Case)] = &[
    ("exp", |digest, _| function(digest, batch::exp)),
    ("exp_m1", |digest, _| function(digest, batch::exp_m1)),
    ("ln", |digest, _| function(digest, batch::ln)),
    ("sqrt", |digest, _| function(digest, batch::sqrt)),
    ("sin", |digest, _| function(digest, batch::sin)),
    ("cos", |digest, _| function(digest, batch::cos)),
    ("tan", |digest, _| function(digest, batch::tan)),
    ("sinh", |digest, _| function(digest, batch::sinh)),
    ("cosh", |digest, _| function(digest, batch::cosh)),
    ("tanh", |digest, _| function(digest, batch::tanh)),
    ("erf", |digest, _| function(digest, batch::erf)),
    ("inverse_normal", |digest, _| function(digest, batch::inverse_normal)),
    ("pow", power),
    ("stream", stream),
    ("sobol", |digest, workspace| sequence(digest, workspace, &Sobol(Directions::SMALL), 128)),
    ("niederreiter", |digest, workspace| sequence(digest, workspace, &Niederreiter, 20)),
    ("digital net", |digest, workspace| {
        sequence(
            digest,
            workspace,
            &DigitalNet {
                columns: &core::array::from_fn::<_, 126, _>(|k| mix(k as u64)),
                bits: 63,
            },
            2,
        )
    }),
    ("halton", |digest, workspace| sequence(digest, workspace, &Halton, 6)),
    ("faure", |digest, workspace| sequence(digest, workspace, &Faure(5), 4)),
    ("van der corput", |digest, workspace| sequence(digest, workspace, &VanDerCorput(65_521), 1)),
    ("lattice", |digest, workspace| sequence(digest, workspace, &Lattice::DEFAULT, 9)),
    ("lattice rule", |digest, workspace| {
        sequence(digest, workspace, &Lattice::rule(&[1, u64::MAX], (1 << 52) - 3), 2)
    }),
    ("mrg32k3a", |digest, workspace| sequence(digest, workspace, &Mrg32k3a, 2)),
    ("pseudo-random points", |digest, workspace| sequence(digest, workspace, &PseudoRandom, 2)),
    ("generator", |digest, workspace| sequence(digest, workspace, &Generator::of::<Stream>(), 2)),
    ("brownian paths", paths),
    ("integral", integral),
    ("gaussian steps", gaussian_steps),
    ("exponential steps", exponential_steps),
    ("trees, weights", |digest, workspace| linear(digest, workspace, Rule::Weights)),
    ("trees, killing", |digest, workspace| linear(digest, workspace, Rule::Killing)),
    ("trees, product", |digest, workspace| {
        nonlinear(digest, workspace, Rule::Product, Source::PseudoRandom)
    }),
    ("trees, polar", |digest, workspace| nonlinear(digest, workspace, Rule::Polar, Source::Sobol)),
    ("trees, three dimensions", in_space),
    ("pdd, linear", |digest, workspace| pdd(digest, workspace, 0.0)),
    ("pdd, nonlinear", |digest, workspace| pdd(digest, workspace, 1.0)),
    ("chains", ensembles::chains),
    ("paths and exits", ensembles::paths),
    ("fronts", ensembles::fronts),
    ("ground states", ensembles::ground_states),
    ("vibronic, fitted", vibronic::fitted),
    ("vibronic, optimized", vibronic::optimized),
];

/// Some whole vectors and a remainder.
const N: usize = 43;

fn draws(seed: u64, fill: fn(&mut Stream, &mut [f64])) -> [f64; N] {
    let mut values = [0.0; N];
    fill(&mut Stream::new(black_box(seed)), &mut values);
    values
}

fn function(digest: &mut Digest, apply: fn(&mut [f64])) -> Result {
    for (seed, scale) in (0..).zip([1.0, -1.0, 0.01, 30.0, -750.0, 1e9, 1e-310]) {
        let mut values = draws(seed, Stream::fill_uniform).map(|value| value * scale);
        apply(&mut values);
        digest.add(&values);
    }
    let mut special =
        black_box([0.0, -0.0, 0.5, 1.0, f64::MAX, f64::INFINITY, f64::NEG_INFINITY, f64::NAN]);
    apply(&mut special);
    digest.add(&special);
    Ok(())
}

fn power(digest: &mut Digest, _: &mut [f64]) -> Result {
    let mut values = draws(1, Stream::fill_exponential);
    batch::pow(&mut values, &draws(2, Stream::fill_normal).map(|power| 20.0 * power))?;
    digest.add(&values);
    Ok(())
}

fn stream(digest: &mut Digest, _: &mut [f64]) -> Result {
    let (mut stream, mut values) = (Stream::new(black_box(u64::MAX)).substream(7), [0.0; N]);
    stream.seek((1 << 40) - 9);
    for fill in [Stream::fill_uniform, Stream::fill_normal, Stream::fill_exponential] {
        fill(&mut stream, &mut values);
        digest.add(&values);
    }
    Ok(())
}

/// Each randomisation that the sequence has, and interlacing if it has that.
fn sequence(
    digest: &mut Digest,
    workspace: &mut [f64],
    sequence: &dyn Sequence,
    dimension: usize,
) -> Result {
    let (plain, values) = (Points::new(sequence, dimension), &mut workspace[..dimension * 11]);
    for &randomize in [Randomize::None].iter().chain(plain.validate()?.randomizations) {
        let points = plain.randomized(randomize, black_box(3));
        for first in [0, (1 << 32) - 5, (1 << 52) - 14] {
            points.fill(first, values)?;
            digest.add(values);
        }
        let (interlacing, mut single) =
            (if plain.validate()?.is_digital_net { 2 } else { 1 }, [0.0_f32; 9]);
        Points { dimension: 1, interlacing, fold: true, ..points }
            .distribution(Distribution::Normal)
            .fill(77, &mut single)?;
        digest.add(&single.map(f64::from));
    }
    Ok(())
}

fn paths(digest: &mut Digest, _: &mut [f64]) -> Result {
    let (normals, mut paths) = (draws(1, Stream::fill_normal), [0.0; 42]);
    for construction in
        [Construction::Increments, Construction::Bridge, Construction::PrincipalComponents]
    {
        sde::brownian_paths(
            construction,
            &[0.1, 0.3, 0.4, 1.0, 1.1, 2.5],
            &normals[..42],
            &mut paths,
        )?;
        digest.add(&paths);
    }
    Ok(())
}

fn integral(digest: &mut Digest, workspace: &mut [f64]) -> Result {
    let points = Points::new(&Halton, 2)
        .randomized(Randomize::Owen, 0)
        .distribution(Distribution::Exponential);
    let estimate = Integral::by(&front, points, digest.sampling(Accuracy::Tolerance(1e-3)))
        .solve_in(workspace, &mut Serial)?;
    digest.add_estimates(&[estimate])
}

fn gaussian_steps(digest: &mut Digest, workspace: &mut [f64]) -> Result {
    let (from, normals) = (draws(1, Stream::fill_uniform), draws(2, Stream::fill_normal));
    let (uniforms, sigma, walls) =
        (draws(3, Stream::fill_uniform), [0.5; N], Walls::new(0.0, 1.0)?);
    let (mut to, mut sides, mut times) = (from, [Side::Inside; N], [0.0; N]);
    sde::gaussian_step(0.1, &[0.3; N], &sigma, &normals, &mut to)?;
    sde::bridge_test(walls, 0.1, &sigma, [&from, &to], &uniforms, &mut sides)?;
    sde::touching_times(
        walls,
        0.1,
        &sigma,
        [&from, &to],
        &sides,
        [&normals, &uniforms],
        &mut times,
    )?;
    let equation = Sde {
        drift: Term::OfXT(&|x: f64, t: f64| t - x),
        sigma: Term::OfX(&|x: f64, _| 1.0 + x * x),
    };
    equation.step(0.5, 0.1, &normals, &mut to, workspace)?;
    [to, times, sides.map(|side| f64::from(side as i32))]
        .iter()
        .for_each(|values| digest.add(values));
    Ok(())
}

fn exponential_steps(digest: &mut Digest, _: &mut [f64]) -> Result {
    let [from, moves, tests] = [1, 2, 3].map(|seed| draws(seed, Stream::fill_uniform));
    let (drift, sigma) = (draws(4, Stream::fill_normal), [0.5; N]);
    let (mut to, mut sides) = (from, [Side::Inside; N]);
    sde::exponential_step(4.0, &drift, &sigma, &moves, &mut to)?;
    sde::exponential_test(
        Walls::new(0.0, 1.0)?,
        4.0,
        &drift,
        &sigma,
        [&from, &to],
        &tests,
        &mut sides,
    )?;
    [to, sides.map(|side| f64::from(side as i32))].iter().for_each(|values| digest.add(values));
    Ok(())
}

fn solve(digest: &mut Digest, workspace: &mut [f64], trees: &Trees<'_>, x: &[f64]) -> Result {
    let mut estimates = [Estimate::default(); 2];
    let report = trees.solve_in(x, &[0.5; 2], workspace, &mut Serial, &mut estimates)?;
    digest.add(&[
        report.plan.rate,
        report.leaves as f64,
        report.steps as f64,
        report.largest_share,
    ]);
    digest.add_estimates(&estimates)
}

fn front(x: f64, t: f64) -> f64 {
    1.0 / (1.0 + exp(t - x))
}

fn linear(digest: &mut Digest, workspace: &mut [f64], rule: Rule) -> Result {
    let pde = Pde::new(Term::OfXT(&|x: f64, t: f64| 0.5 + t * x * x), Term::OfX(&front))
        .reaction([Term::OfT(&front), Term::OfX(&|x: f64, _| -cos(x))])
        .between([-1.0, 2.0], Term::OfXT(&front), 0.25);
    let mut trees = Trees::new(&pde, digest.sampling(Accuracy::Samples(19)));
    trees.options.rule = rule;
    solve(digest, workspace, &trees, &[-0.8, 1.5])
}

fn nonlinear(digest: &mut Digest, workspace: &mut [f64], rule: Rule, source: Source) -> Result {
    let pde = Pde::new(1.0, Term::OfX(&front)).drift(0.2).reaction([0.0, -1.0, 0.5, 0.5]);
    let mut trees = Trees::new(&pde, digest.sampling(Accuracy::Tolerance(0.01)).source(source));
    (trees.options.rule, trees.options.max_depth) = (rule, 5);
    digest.add(&[branching_probability(3, 1.0, black_box(0.5), 4)?]);
    solve(digest, workspace, &trees, &[0.0, 1.0])
}

fn in_space(digest: &mut Digest, workspace: &mut [f64]) -> Result {
    let bump = Batched::new(|at: Batch<'_>, out: &mut [f64]| {
        for (i, out) in out.iter_mut().enumerate() {
            *out = 1.0 / (1.0 + at.coordinates().map(|x| x[i] * x[i]).sum::<f64>());
        }
        Ok(())
    });
    let pde = Pde::new(Term::OfX(&bump), Term::OfX(&bump))
        .dimension(3)
        .drift(Term::Vector(&[0.1, 0.0, -0.3]));
    let pde = pde.reaction([0.0, 1.0, -1.0]);
    let trees = Trees::new(&pde, digest.sampling(Accuracy::Samples(8)));
    solve(digest, workspace, &trees, &[0.0, 0.1, 0.2, 1.0, 0.0, 0.0])
}

fn pdd(digest: &mut Digest, workspace: &mut [f64], quadratic: f64) -> Result {
    let step = |x: f64, _| if x < 0.1 { 0.25 } else { 0.75 };
    let pde = Pde::new(1.0, Term::OfX(&step)).reaction([0.0, -1.0, quadratic]).between(
        [-2.0, 3.0],
        0.25,
        Term::OfT(&front),
    );
    let mut pdd = Pdd::new(&pde, digest.sampling(Accuracy::Samples(32)), Subdomains::Even(2));
    pdd.options.max_cells = 24;
    let mut estimates = [Estimate::default(); 2];
    pdd.solve_in(&[-0.5, 1.0], &[0.3, 0.5], workspace, &mut Serial, &mut estimates)?;
    digest.add_estimates(&estimates)
}
