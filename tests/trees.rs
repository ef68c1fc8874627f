//! Trees against known solutions, and the honesty of their error bars.

mod common;

use common::pdes::{self, Case, kpp, of_x, of_xt, paper};
use quasiwalk::estimate::Source;
use quasiwalk::math::{cos, erf, exp};
use quasiwalk::run::Threads;
use quasiwalk::tree::{Report, Rule, Trees, branching_probability};
use quasiwalk::{Batch, Batched, DiffusionShape, Estimate, Pde, Sampling, Term};

const KPP_AT_ORIGIN: f64 = 0.514_108_354_638;

fn solve(case: &Case, tolerance: f64, rule: Rule) -> Report {
    let (x, t) = case.points();
    let mut trees = Trees::new(&case.pde, Sampling::tolerance(tolerance));
    trees.options.rule = rule;
    let (estimates, report) = trees.solve_on(&x, &t, &mut Threads::new(0).unwrap()).unwrap();
    case.check(&estimates, tolerance);
    report
}

fn at(trees: &Trees, x: f64, t: f64) -> (Estimate, Report) {
    let (estimates, report) = trees.solve(&vec![x; trees.pde.dimension], &[t]).unwrap();
    (estimates[0], report)
}

fn assert_near(estimate: Estimate, exact: f64) {
    let allowed = 4.0 * estimate.stderr + estimate.bias.total();
    assert!((estimate.value - exact).abs() <= allowed, "{estimate:?} is not {exact}");
}

fn squared_radius(at: Batch, out: &mut [f64]) {
    out.fill(0.0);
    for x in at.coordinates() {
        out.iter_mut().zip(x).for_each(|(sum, x)| *sum += x * x);
    }
}

#[test]
fn the_papers_examples_with_constant_coefficients() {
    for (example, rule) in
        [(1, Rule::Weights), (2, Rule::Weights), (3, Rule::Polar), (4, Rule::Polar)]
    {
        let report = solve(&paper(example), 1e-4, Rule::Auto);
        assert_eq!((report.plan.rule, report.step, report.stray), (rule, None, None));
    }
}

#[test]
fn the_papers_example_with_varying_coefficients() {
    for example in [5, 6] {
        assert!(solve(&paper(example), 5e-4, Rule::Auto).step.is_some());
    }
}

#[test]
#[ignore = "takes minutes: make test-long"]
fn the_papers_example_with_varying_coefficients_to_1e_4() {
    for example in [5, 6] {
        solve(&paper(example), 1e-4, Rule::Auto);
    }
}

#[test]
fn small_diffusion_and_equations_unlike_the_papers() {
    for case in pdes::small_diffusions().iter().chain(&pdes::others()) {
        solve(case, 1e-4, Rule::Auto);
    }
}

#[test]
fn every_rule_solves_what_it_applies_to() {
    for (example, rule) in [
        (1, Rule::Killing),
        (2, Rule::Killing),
        (2, Rule::Polar),
        (3, Rule::Product),
        (4, Rule::Product),
        (6, Rule::Product),
    ] {
        assert_eq!(solve(&paper(example), 1e-3, rule).plan.rule, rule);
    }
    for case in pdes::others() {
        match case.name {
            "weights of the product" | "constant source" => solve(&case, 2e-4, Rule::Product),
            "linear with a source" => solve(&case, 2e-4, Rule::Killing),
            _ => continue,
        };
    }
}

#[test]
fn allen_cahn_in_a_hundred_dimensions() {
    let initial = Batched::new(|at, out| {
        squared_radius(at, out);
        out.iter_mut().for_each(|r2| *r2 = 1.0 / (2.0 + 0.4 * *r2));
        Ok(())
    });
    let pde = Pde::new(1.0, Term::OfX(&initial)).dimension(100).reaction([0.0, 1.0, 0.0, -1.0]);
    let (estimate, report) = at(&Trees::new(&pde, Sampling::tolerance(1e-5)), 0.0, 0.3);
    assert_near(estimate, 0.052_781_36);
    assert!(estimate.stderr <= 1e-5 && (report.plan.rate - 2.0).abs() < 1e-9);
}

/// With D = 1 + a·r² in d dimensions, the mean of r² solves m′ = 2d(1 + a·m).
#[test]
fn steps_have_order_two_where_diffusion_varies_in_several_dimensions() {
    let radius = Batched::new(|at, out| {
        squared_radius(at, out);
        Ok(())
    });
    let diffusion = Batched::new(|at, out| {
        squared_radius(at, out);
        out.iter_mut().for_each(|r2| *r2 = 1.0 + 0.25 * *r2);
        Ok(())
    });
    let pde = Pde::new(Term::OfX(&diffusion), Term::OfX(&radius)).dimension(3);
    let exact = (3.0 + 4.0) * exp(1.5) - 4.0;
    let errors = [0.25, 0.125, 0.0625].map(|step| {
        let mut trees = Trees::new(&pde, Sampling::samples(1 << 18));
        trees.options.step = Some(step);
        let (estimate, _) = at(&trees, 1.0, 1.0);
        assert!(estimate.stderr < 0.03);
        (estimate.value - exact).abs()
    });
    assert!(errors[0] > 3.0 * errors[1] && errors[1] > 3.0 * errors[2], "{errors:?}");
}

#[test]
fn a_drift_has_a_component_for_each_coordinate() {
    let product = Batched::new(|at: Batch, out: &mut [f64]| {
        let (x, y) = at.x.split_at(at.len());
        (0..out.len()).for_each(|i| out[i] = cos(x[i] + 2.0 * y[i]));
        Ok(())
    });
    let turning = Batched::new(|at: Batch, out: &mut [f64]| {
        let (x, y) = at.x.split_at(at.len());
        (0..at.len()).for_each(|i| (out[i], out[at.len() + i]) = (-y[i], x[i]));
        Ok(())
    });
    let pde = Pde::new(0.1, Term::OfX(&product)).dimension(2);
    let (sine, cosine) = 1_f64.sin_cos();
    let ends = [
        (Term::Vector(&[0.3, -0.7]), [1.3, 0.3]),
        (Term::OfX(&turning), [cosine - sine, cosine + sine]),
    ];
    for (drift, [x, y]) in ends {
        let (estimate, _) = at(&Trees::new(&pde.drift(drift), Sampling::tolerance(2e-4)), 1.0, 1.0);
        assert_near(estimate, exp(-0.5) * cos(x + 2.0 * y));
    }
}

#[test]
fn a_million_trees_reach_1e_5_on_the_kpp_wave() {
    let pde = kpp(1.0);
    let error = |seed| {
        at(&Trees::new(&pde, Sampling::samples(1 << 16).seed(seed)), 0.0, 1.0).0.value
            - KPP_AT_ORIGIN
    };
    let rms = ((0..20).map(|seed| error(seed).powi(2)).sum::<f64>() / 20.0).sqrt();
    println!("RMS error: {rms:.1e}");
    assert!(rms <= 1e-5, "{rms}");
}

#[test]
fn intervals_cover_at_their_stated_rate() {
    let (line, walls) = (kpp(1.0), pdes::kpp_between_walls(1.0));
    let runs = [
        (&line, 0.0, Sampling::samples(256)),
        (&line, 0.0, Sampling::samples(256).source(Source::PseudoRandom)),
        (&line, 0.0, Sampling::tolerance(1e-4)),
        (&walls, -9.5, Sampling::samples(512)),
        (&walls, -9.5, Sampling::tolerance(1e-4)),
    ];
    for (pde, x, sampling) in runs {
        let covers = |&seed: &u64| {
            let (estimate, _) = at(&Trees::new(pde, sampling.seed(seed)), x, 1.0);
            (estimate.value - pdes::wave(1.0)(x, 1.0)).abs() <= estimate.half_width(0.95).unwrap()
        };
        let covered = (0..1000).filter(covers).count();
        println!("{covered} of 1,000 cover");
        assert!((930..=970).contains(&covered), "{covered} at {x} with {sampling:?}");
    }
}

#[test]
fn intervals_cover_across_a_jump() {
    let pde = Pde::new(0.5, of_x(|x| f64::from(x > 0.0)));
    let covers = |&seed: &u64| {
        let x = seed as f64 / 700.0;
        let (estimate, _) = at(&Trees::new(&pde, Sampling::samples(256).seed(seed)), x, 1.0);
        (estimate.value - 0.5 - 0.5 * erf(x / 2_f64.sqrt())).abs()
            <= estimate.half_width(0.95).unwrap()
    };
    assert!((0..1000).filter(covers).count() >= 950);
}

/// For u′ = u^m − u and a datum of ½, a tree with L leaves has the value 2^-L.
#[test]
fn counted_trees_follow_the_leaf_law() {
    let (rate, t, count) = (1.0, 0.7, 40_000);
    for children in [2_u32, 3, 5] {
        let mut pde = Pde::new(1.0, 0.5).reaction([0.0, -1.0]);
        pde.reaction[children as usize] = 1.0.into();
        let mut trees = Trees::new(
            &pde,
            Sampling::samples(1).replicates(2).source(Source::PseudoRandom).revision(1),
        );
        (trees.options.rule, trees.options.rate) = (Rule::Product, Some(rate));
        let times: Vec<f64> = (0..count).map(|i| t + f64::from(i) * 1e-12).collect();
        let (estimates, report) = trees.solve(&vec![0.0; times.len()], &times).unwrap();
        let mut seen = [0_u32; 6];
        for estimate in estimates {
            // Two replicates lie one standard error from their mean, which revision 1 does not widen.
            for value in [estimate.value - estimate.stderr, estimate.value + estimate.stderr] {
                let leaves = -value.max(1e-12).log2().round() as u32;
                seen[((leaves - 1) / (children - 1)).min(5) as usize] += 1;
            }
        }
        for (branchings, &seen) in (0..5).zip(&seen) {
            let expected = f64::from(2 * count)
                * branching_probability(children, rate, t, branchings).unwrap();
            assert!(
                (f64::from(seen) - expected).abs() < 4.0 * expected.sqrt(),
                "{children} {branchings} {seen} {expected}"
            );
        }
        let mean = exp(f64::from(children - 1) * rate * t);
        assert!((report.plan.mean_leaves / mean - 1.0).abs() < 1e-6);
        assert!((report.leaves as f64 / report.trees as f64 / mean - 1.0).abs() < 0.03);
        let forecast = report.plan.work_per_tree * report.trees as f64;
        assert!((report.steps as f64 / forecast - 1.0).abs() < 0.03);
    }
}

#[test]
fn pruning_reports_its_bias() {
    let pde = kpp(1.0);
    for rule in [Rule::Polar, Rule::Product] {
        let mut trees = Trees::new(&pde, Sampling::samples(1 << 14));
        (trees.options.rule, trees.options.max_depth, trees.options.both_outcomes) =
            (rule, 2, Some(0));
        let (estimate, report) = at(&trees, 0.0, 1.0);
        // Uncut: no branching, or one whose two children both survive.
        let cut = 1.0 - exp(-1.0) - (exp(-1.0) - exp(-2.0));
        assert!((report.pruned_fraction - cut).abs() < 2e-3, "{report:?}");
        let error = (estimate.value - KPP_AT_ORIGIN).abs();
        assert!(error > 10.0 * estimate.stderr && error < estimate.bias.pruning);
    }
}

#[test]
fn a_long_step_reports_its_bias() {
    let pde = Pde::new(1.0, of_x(|x| x * x)).drift(of_x(|x| -x));
    let mut trees = Trees::new(&pde, Sampling::tolerance(1e-4));
    trees.options.step = Some(0.0625);
    let (estimate, report) = at(&trees, 4.0, 1.0);
    let error = (estimate.value - (1.0 + 15.0 * exp(-2.0))).abs();
    assert_eq!(report.step, Some(0.0625));
    assert!(error > 10.0 * estimate.stderr, "{error} {estimate:?}");
    assert!(
        error < estimate.bias.stepping && estimate.bias.stepping < 3.0 * error,
        "{error} {estimate:?}"
    );
}

#[test]
fn a_stiff_drift_gets_shorter_steps() {
    // The stationary law is exp(−25x⁴), under which the mean of x⁴ is 1/100.
    let pde = Pde::new(1.0, of_x(|x| x.powi(4))).drift(of_x(|x| -100.0 * x * x * x));
    assert_near(at(&Trees::new(&pde, Sampling::tolerance(2e-4)), 1.0, 1.0).0, 0.01);
}

#[test]
fn values_outside_the_bounds_are_reported() {
    let mut pde = kpp(1.0);
    pde.data_bounds = Some([0.0, 0.8]);
    let (estimate, report) = at(&Trees::new(&pde, Sampling::tolerance(1e-4)), 0.0, 1.0);
    let stray = report.stray.unwrap();
    assert!(stray.term == "initial" && stray.value > 0.9);
    assert_near(estimate, KPP_AT_ORIGIN);

    let mut pde = Pde::new(1.0, 0.5).reaction([0.0.into(), (-1.0).into(), of_xt(|x, _| cos(x))]);
    pde.reaction_bounds = Some([[0.0, 1.0]; 9]);
    let stray = at(&Trees::new(&pde, Sampling::samples(1024)), 0.0, 1.0).1.stray.unwrap();
    assert!(stray.term == "reaction[2]" && stray.value < -0.9);
}

#[test]
fn time_zero_and_the_walls_give_the_data() {
    let pde = pdes::kpp_between_walls(1.0);
    let (x, t) = ([0.3, -10.0, 10.0], [0.0, 0.5, 0.25]);
    let (estimates, _) = Trees::new(&pde, Sampling::tolerance(1e-9)).solve(&x, &t).unwrap();
    for i in 0..3 {
        assert!(
            (estimates[i].value - pdes::wave(1.0)(x[i], t[i])).abs() < 1e-13
                && estimates[i].stderr < 1e-13
        );
    }
}

/// A term of two coordinates, with `N` rows.
fn in_plane<const N: usize>(rows: impl Fn(f64, f64) -> [f64; N] + Sync + 'static) -> Term<'static> {
    Term::OfX(Box::leak(Box::new(Batched::new(move |at: Batch, out: &mut [f64]| {
        let n = at.len();
        for i in 0..n {
            rows(at.x[i], at.x[n + i])
                .into_iter()
                .enumerate()
                .for_each(|(k, row)| out[k * n + i] = row);
        }
        Ok(())
    }))))
}

#[test]
fn a_constant_noise_may_differ_by_direction() {
    // Along x + y each of these is the diffusion of the KPP wave.
    let wave = in_plane(|x, y| [1.0 - (1.0 + exp((x + y) / 6_f64.sqrt())).powi(-2)]);
    for (noise, shape) in [
        (&[0.25, 0.75][..], DiffusionShape::Diagonal),
        (&[0.4, 0.0, 1.0, 0.6, 0.6, -0.2], DiffusionShape::Noise(3)),
        (&[3.0, 2_f64.sqrt() - 3.0], DiffusionShape::Noise(1)),
    ] {
        let pde = Pde::new(Term::Vector(noise), wave)
            .dimension(2)
            .diffusion_shape(shape)
            .reaction([0.0, -1.0, 1.0]);
        let (found, report) = at(&Trees::new(&pde, Sampling::tolerance(2e-4)), 0.0, 1.0);
        assert_near(found, KPP_AT_ORIGIN);
        assert!(report.step.is_none() && report.warnings.is_empty());
    }
}

#[test]
fn geometric_motion_steps_exactly_unless_it_is_so_only_in_part() {
    let product = in_plane(|x, y| [x * y]);
    let pde = Pde::new(in_plane(|x, y| [0.3 * x, 0.0, 0.2 * y, 0.1 * y]), product).dimension(2);
    let pde =
        pde.diffusion_shape(DiffusionShape::Noise(2)).drift(in_plane(|x, y| [0.1 * x, -0.05 * y]));
    let (found, report) = at(&Trees::new(&pde, Sampling::tolerance(1e-4)), 2.0, 1.0);
    assert_near(found, 4.0 * exp(0.05 + 0.06));
    assert!(report.step.is_none() && found.bias.total() == 0.0);

    let is_stepped = |pde: &Pde, revision| {
        at(&Trees::new(pde, Sampling::samples(16).revision(revision)), 2.0, 1.0).1.step.is_some()
    };
    let line = Pde::new(of_x(|x| 0.02 * x * x), of_x(|x| x));
    assert!(!is_stepped(&line, 2) && !is_stepped(&line.between([0.0, f64::INFINITY], 0.0, 0.0), 2));
    assert!(is_stepped(&line, 1) && is_stepped(&line.between([1.0, f64::INFINITY], 0.0, 0.0), 2));
    assert!(is_stepped(&Pde::new(of_x(|x| 0.02 * x * x.min(4.0)), of_x(|x| x)), 2));
}

#[test]
fn steps_have_order_two_with_a_noise_that_differs_by_direction() {
    let planar = |noise, shape, data| Pde::new(noise, data).dimension(2).diffusion_shape(shape);
    let cases = [
        // The Laplace transform of ∫W², by Cameron and Martin.
        (
            planar(
                in_plane(|_, y| [y, 0.0, 0.0, 1.0]),
                DiffusionShape::Noise(2),
                in_plane(|x, _| [cos(2.0 * x)]),
            ),
            2_f64.cosh().sqrt().recip(),
        ),
        (
            planar(
                in_plane(|_, y| [0.5 * y * y, 0.5]),
                DiffusionShape::Diagonal,
                in_plane(|x, _| [cos(2.0 * x)]),
            ),
            2_f64.cosh().sqrt().recip(),
        ),
        // Each coordinate is the sinh of a Brownian motion.
        (
            planar(
                in_plane(|x, y| [x, y].map(|x| 0.5 + 0.5 * x * x)),
                DiffusionShape::Diagonal,
                in_plane(|x, y| [cos(x.asinh() + y.asinh())]),
            )
            .drift(in_plane(|x, y| [0.5 * x, 0.5 * y])),
            exp(-1.0),
        ),
    ];
    for (pde, exact) in cases {
        let [coarse, fine] = [0.25, 0.125].map(|step| {
            let mut trees = Trees::new(&pde, Sampling::samples(1 << 16));
            trees.options.step = Some(step);
            at(&trees, 0.0, 1.0).0
        });
        let errors = [coarse, fine].map(|found| (found.value - exact).abs());
        assert!(errors[0] < 0.03 && errors[1] < errors[0] / 3.0 + 3.0 * fine.stderr, "{errors:?}");
        assert_near(at(&Trees::new(&pde, Sampling::tolerance(2e-3)), 0.0, 1.0).0, exact);
    }
}

#[test]
fn a_path_in_legs_gathers_its_source_and_its_weight() {
    // u = x² + e^(−t)·cos y.
    let source = in_plane(|x, y| [0.5 * x * x - y * y]);
    let pde = Pde::new(in_plane(|_, y| [y, 0.0, 0.0, 1.0]), in_plane(|x, y| [x * x + cos(y)]));
    let pde = pde
        .dimension(2)
        .diffusion_shape(DiffusionShape::Noise(2))
        .reaction([source, (-0.5).into()]);
    assert_near(
        at(&Trees::new(&pde, Sampling::tolerance(1e-3)), 0.5, 1.0).0,
        0.25 + exp(-1.0) * cos(0.5),
    );
}
