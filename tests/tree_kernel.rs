//! Trees as a kernel, against closed forms and against the solver.

use quasiwalk::estimate::{Accuracy, Source};
use quasiwalk::math::{cos, exp};
use quasiwalk::points::Directions;
use quasiwalk::tree::{Rule, Trees};
use quasiwalk::{
    Batch, Batched, DiffusionShape, Error, ErrorKind, Estimate, Pde, Result, Sampling, Term,
};

fn wave(x: f64, t: f64) -> f64 {
    1.0 - (1.0 + exp(x / 6_f64.sqrt() - 5.0 * t / 6.0)).powi(-2)
}

fn kpp() -> Pde<'static> {
    Pde::new(1.0, Term::OfX(&wave)).reaction([0.0, -1.0, 1.0])
}

fn given<'a>(pde: &'a Pde<'a>, rule: Rule, rate: f64) -> Trees<'a> {
    let mut trees = Trees::new(pde, Sampling::samples(4096));
    (trees.options.rule, trees.options.rate) = (rule, (rule != Rule::Weights).then_some(rate));
    trees
}

fn evaluate(trees: &Trees<'_>, x: &[f64], t: f64) -> Result<Estimate> {
    trees.evaluate(x, t, &mut vec![f64::NAN; trees.evaluate_workspace_len()?.best])
}

fn require_near(u: Estimate, exact: f64, widest: f64) {
    let width = u.half_width(0.999).unwrap();
    assert!((u.value - exact).abs() <= width + 1e-6 && width < widest, "{u:?}, not {exact}");
}

#[test]
fn each_rule_and_source_finds_a_closed_form() {
    let kpp = kpp();
    // cos(x1 + x2 + 0.2t)·e^(−1.5t) + (1 − e^(−t/2)), which has a drift and a source.
    let ridge = Batched::new(|at: Batch<'_>, out: &mut [f64]| {
        let (first, second) = at.x.split_at(at.len());
        out.iter_mut().enumerate().for_each(|(i, out)| *out = cos(first[i] + second[i]));
        Ok(())
    });
    let linear = Pde::new(0.5, Term::OfX(&ridge))
        .dimension(2)
        .drift(Term::Vector(&[0.5, -0.3]))
        .reaction([0.5, -0.5]);
    for source in [Source::Sobol, Source::PseudoRandom] {
        for (rule, rate) in
            [(Rule::Polar, 1.0), (Rule::Polar, 2.0), (Rule::Product, 1.0), (Rule::Product, 0.9)]
        {
            let mut trees = given(&kpp, rule, rate);
            trees.sampling.source = source;
            require_near(evaluate(&trees, &[0.5], 1.0).unwrap(), wave(0.5, 1.0), 0.015);
        }
        for rule in [Rule::Weights, Rule::Killing, Rule::Product, Rule::Polar] {
            let mut trees = given(&linear, rule, 0.8);
            trees.sampling.source = source;
            let exact = cos(0.5) * exp(-1.5) + 1.0 - exp(-0.5);
            require_near(evaluate(&trees, &[0.1, 0.2], 1.0).unwrap(), exact, 0.015);
        }
    }
}

#[test]
fn a_reaction_may_vary() {
    // u_t = −2t·u² from ½ gives 1/(2 + t²). Under the product rule the second moment v has
    // v′ = 2v + 4t²v², which blows up soon after t = 1.
    let terms = [0.0.into(), 0.0.into(), Term::OfT(&|_, t: f64| -2.0 * t)];
    let pde = Pde::new(1.0, 0.5).reaction(terms);
    for rule in [Rule::Product, Rule::Polar] {
        require_near(evaluate(&given(&pde, rule, 2.0), &[0.0], 0.5).unwrap(), 1.0 / 2.25, 0.015);
    }
}

#[test]
fn they_are_the_solvers_trees_but_for_rounding() {
    let pde = kpp();
    let mut trees = given(&pde, Rule::Polar, 1.0);
    (trees.sampling, trees.options.both_outcomes) = (Sampling::samples(100).seed(3), Some(2));
    let (kernel, solver) =
        (evaluate(&trees, &[0.5], 1.0).unwrap(), trees.solve(&[0.5], &[1.0]).unwrap().0[0]);
    assert!((kernel.value - solver.value).abs() < 1e-7 && kernel.stderr > 1e-5);
}

#[test]
fn any_workspace_gives_the_same_bits_and_nothing_is_allocated() {
    let pde = kpp();
    for rule in [Rule::Polar, Rule::Product] {
        let mut trees = given(&pde, rule, 1.0);
        trees.sampling = Sampling::samples(301);
        let (best, least) =
            (evaluate(&trees, &[0.0], 1.5).unwrap(), trees.evaluate_workspace_len().unwrap().least);
        let mut workspace = vec![f64::NAN; 4 * least];
        for (start, len) in [(0, least), (1, least), (3, least + 50), (0, 4 * least)] {
            let counted = allocation_counter::measure(|| {
                assert_eq!(
                    trees.evaluate(&[0.0], 1.5, &mut workspace[start..][..len]).unwrap(),
                    best
                );
            });
            assert_eq!(counted.count_total, 0);
        }
        let short = trees.evaluate(&[0.0], 1.5, &mut workspace[..least - 1]).unwrap_err();
        assert_eq!(short.kind(), ErrorKind::ShortWorkspace);
    }
}

#[test]
fn pruning_shows_as_a_bias_that_covers_the_error() {
    let pde = kpp();
    let mut trees = given(&pde, Rule::Polar, 1.0);
    assert_eq!(evaluate(&trees, &[0.0], 1.0).unwrap().bias.total(), 0.0);
    assert_eq!(evaluate(&trees, &[0.0], 0.0).unwrap().value, wave(0.0, 0.0));
    trees.options.max_depth = 2;
    let u = evaluate(&trees, &[0.0], 1.0).unwrap();
    let error = (u.value - wave(0.0, 1.0)).abs();
    assert!(error > 10.0 * u.stderr && error < u.bias.pruning);
}

#[test]
fn bad_input_is_named() {
    let subject = |trees: &Trees<'_>| evaluate(trees, &[0.0], 1.0).unwrap_err().subject();
    let of_pde = |pde: Pde<'_>| subject(&given(&pde, Rule::Polar, 1.0));
    assert_eq!(of_pde(kpp().between([-1.0, 1.0], 0.0, 0.0)), "domain");
    assert_eq!(of_pde(kpp().drift(Term::OfX(&wave))), "drift");
    assert_eq!(of_pde(kpp().drift(Term::Vector(&[]))), "drift");
    assert_eq!(of_pde(kpp().dimension(0)), "dimension");
    assert_eq!(of_pde(kpp().dimension(2)), "x");
    assert_eq!(of_pde(kpp().diffusion_shape(DiffusionShape::Noise(1))), "diffusion_shape");
    assert_eq!(of_pde(kpp().reaction([0.0, f64::NAN])), "reaction[1]");
    assert_eq!(of_pde(Pde::new(-1.0, 0.0)), "diffusion");
    assert_eq!(of_pde(Pde::new(Term::OfX(&wave), 0.0)), "diffusion");
    assert_eq!(of_pde(Pde::new(1.0, Term::OfX(&|_, _| f64::NAN))), "initial");
    assert_eq!(of_pde(Pde::new(1.0, 1e200).reaction([0.0, 0.0, 1.0])), "the solution");

    let pde = kpp();
    assert_eq!(subject(&given(&pde, Rule::Auto, 1.0)), "rule");
    assert_eq!(subject(&given(&pde, Rule::Weights, 1.0)), "rule");
    assert_eq!(subject(&given(&pde, Rule::Polar, 0.0)), "rate");
    assert_eq!(subject(&given(&pde, Rule::Polar, 40.0)), "max_work");
    let changed = |change: fn(&mut Trees<'_>)| {
        let mut trees = given(&pde, Rule::Polar, 1.0);
        change(&mut trees);
        subject(&trees)
    };
    assert_eq!(changed(|trees| trees.sampling = Sampling::tolerance(1e-3)), "tolerance");
    assert_eq!(changed(|trees| trees.sampling = Sampling::samples(0)), "samples");
    assert_eq!(changed(|trees| trees.sampling.replicates = 1), "replicates");
    assert_eq!(changed(|trees| trees.options.max_depth = 65), "max_depth");
    assert_eq!(changed(|trees| trees.options.both_outcomes = Some(9)), "both_outcomes");
    assert_eq!(changed(|trees| trees.options.step = Some(0.1)), "step");
    assert_eq!(evaluate(&given(&pde, Rule::Polar, 1.0), &[0.0], -1.0).unwrap_err().subject(), "t");

    let wide = kpp().dimension(100);
    let mut trees = given(&wide, Rule::Polar, 1.0);
    trees.sampling = Sampling::new(Accuracy::Samples(8), Directions::SMALL);
    assert_eq!(subject(&trees), "directions");
    let failing = Batched::new(|_: Batch<'_>, _: &mut [f64]| Err(Error::callback(7)));
    let pde = Pde::new(1.0, Term::OfX(&failing));
    assert_eq!(
        evaluate(&given(&pde, Rule::Weights, 0.0), &[0.0], 1.0).unwrap_err().callback_code(),
        Some(7)
    );
}
