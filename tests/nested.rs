//! Nested levels against known solutions, the honesty of their error bars, and their contracts.

#[path = "common/high_dimension.rs"]
mod cases;
mod common;

use std::ops::ControlFlow;

use cases::{Case, batched, each, of_solution};
use common::{assert_near, at_each_level};
use quasiwalk::estimate::Source;
use quasiwalk::job::{Executor, Observed, Progress, Serial};
use quasiwalk::math::{cos, erf, exp, ln, sin};
use quasiwalk::run::{Checkpointed, Threads};
use quasiwalk::{
    Batched, DiffusionShape, Error, ErrorKind, Estimate, Pde, Reaction, Sampling, Term, WarningKind,
};

#[track_caller]
fn check(case: &Case, tolerance: f64) -> quasiwalk::nested::Report {
    let (found, report) = case.solve(Sampling::tolerance(tolerance)).unwrap();
    assert_near(found, case.exact, tolerance);
    assert!(report.warnings.is_empty() && found.bias.total() <= tolerance, "{report:?}");
    report
}

/// At least 93% of the intervals must hold the value. Hardly a run may warn.
#[track_caller]
fn assert_covers(case: &Case, tolerance: f64) {
    let runs = (0..200).map(|seed| case.solve(Sampling::tolerance(tolerance).seed(seed)).unwrap());
    let (mut covered, mut warned, mut squares) = (0, 0, 0.0);
    for (found, report) in runs {
        covered += u32::from((found.value - case.exact).abs() <= found.half_width(0.95).unwrap());
        warned += u32::from(!report.warnings.is_empty());
        squares += ((found.value - case.exact) / tolerance).powi(2) / 200.0;
    }
    println!(
        "{covered} of 200 cover, {warned} warn, and the RMS error is {:.2} tolerances",
        squares.sqrt()
    );
    assert!(covered >= 186 && warned <= 4 && squares < 1.5);
}

#[test]
fn intervals_cover_on_the_standard_benchmarks() {
    for case in [
        cases::allen_cahn(10),
        cases::allen_cahn(100),
        cases::sine_gordon(),
        cases::default_risk(),
        cases::hjb(1.0),
    ] {
        assert_covers(&case, 1e-3 * case.exact);
    }
}

#[test]
fn intervals_cover_where_the_solution_varies_along_the_paths() {
    assert_covers(&cases::ridge_sine(4, 1.0), 1e-2);
    assert_covers(&cases::ridge_burgers(1), 1e-2);
}

#[test]
#[ignore = "takes two minutes: make test-long"]
fn intervals_cover_on_ridges_in_a_hundred_dimensions() {
    assert_covers(&cases::ridge_sine(100, 1.0), 1e-2);
    assert_covers(&cases::ridge_burgers(100), 1e-2);
}

#[test]
fn tight_tolerances_and_many_dimensions() {
    check(&cases::allen_cahn(10), 3e-5);
    check(&cases::allen_cahn(1000), 3e-7);
    assert_eq!(check(&cases::default_risk(), 2e-2).step, None);
    let budget = cases::sine_gordon().solve(Sampling::samples(1024).source(Source::PseudoRandom));
    assert_near(budget.unwrap().0, cases::sine_gordon().exact, 2e-3);
}

/// R = 0.7·∂u/∂x₁ is a drift, so each of these is a linear problem with a closed form.
#[test]
fn the_gradient_holds_under_each_kind_of_motion() {
    let shift = of_solution(|solution, out| {
        out.iter_mut().zip(solution.gradient).for_each(|(out, slope)| *out = 0.7 * slope);
    });
    let plain = cases::ridge(2, shift.with_gradient(), cos(0.5 + 0.7 * 0.5_f64.sqrt()) * exp(-0.5));
    check(&plain, 5e-3);
    check(&Case { gradient: None, ..plain }, 1e-2);

    let mut matrix =
        Case { exact: plain.exact * exp(0.5 - 0.25 * (1.5 * 1.5 + 0.64 + 0.09)), ..plain };
    matrix.pde.diffusion = Term::Vector(&[1.0, 0.0, 0.3, 0.5, 0.8, 0.0]);
    matrix.pde.diffusion_shape = DiffusionShape::Noise(3);
    check(&matrix, 5e-3);

    // Each coordinate relaxes, and the shift with it.
    let mean = 0.5 * exp(-1.0) + 0.7 * 0.5_f64.sqrt() * (1.0 - exp(-1.0));
    let pde = plain.pde.drift(Term::OfX(each(|x, _| -x)));
    let report =
        check(&Case { pde, exact: cos(mean) * exp(-0.25 * (1.0 - exp(-2.0))), ..plain }, 5e-3);
    assert!(report.step.is_some());

    // E X₁² under dX = (0.1X + 0.7) dt + 0.4X dW, from 2.
    let (growth, ends) = (0.36, |rate: f64| (exp(0.36) - exp(rate)) / (0.36 - rate));
    let pde = Pde::new(Term::OfX(&|x: f64, _| 0.08 * x * x), Term::OfX(&|x: f64, _| x * x));
    let pde = pde.drift(Term::OfX(&|x: f64, _| 0.1 * x)).general_reaction(shift.with_gradient());
    let exact = 4.0 * exp(growth) + 1.4 * (9.0 * ends(0.1) - 7.0 * ends(0.0));
    assert_eq!(
        check(&Case { pde, gradient: Some(&|x: f64, _| 2.0 * x), x: 2.0, exact }, 5e-2).step,
        None
    );
}

#[test]
fn a_varying_diffusion_is_stepped_to_the_tolerance() {
    // With x = sinh y it is the sine-Gordon equation.
    let mut case = cases::sine_gordon();
    case.pde.initial = Term::OfX(batched(|at, out| {
        out.fill(2.0);
        for x in at.coordinates() {
            out.iter_mut()
                .zip(x)
                .for_each(|(sum, x)| *sum += 0.4 * ln(x + (1.0 + x * x).sqrt()).powi(2));
        }
        out.iter_mut().for_each(|sum| *sum = sum.recip());
    }));
    (case.pde.diffusion, case.pde.drift) =
        (Term::OfX(each(|x, _| 1.0 + x * x)), Term::OfX(each(|x, _| x)));
    case.pde.diffusion_shape = DiffusionShape::Diagonal;
    assert!(check(&case, 1e-3).step.is_some_and(|step| step < 1.0 / 16.0));
}

#[test]
fn pulses_rare_data_and_the_edge_of_a_domain_are_not_missed() {
    let kick = &|u: f64, _, t: f64| if (0.4..0.402).contains(&t) { 300.0 * sin(u) } else { 0.0 };
    let after =
        |z: f64| 2.0 * ((0.5 * cos(0.5 + z * 0.6_f64.sqrt()) * exp(-0.2)).tan() * exp(0.6)).atan();
    let mean = (-80..=80)
        .map(|k| 0.1 * f64::from(k))
        .map(|z| after(z) * exp(-0.5 * z * z) * 0.039_894_228)
        .sum();
    check(&cases::ridge(4, Reaction::of_uxt(kick), mean), 2e-3);

    let pde = Pde::new(0.5, Term::OfX(&|x: f64, _| f64::from(x > 3.7))).reaction([0.0, 0.5]);
    let exact = exp(0.5) * 0.5 * (1.0 - erf(3.7 * 0.5_f64.sqrt()));
    check(&Case { pde, gradient: None, x: 0.0, exact }, 1e-5);

    // Gompertz's growth keeps a Gaussian, and noisy estimates fall below 0.
    let pde = Pde::new(1.0, Term::OfX(&|x: f64, _| exp(-0.2 * x * x)));
    let pde = pde.general_reaction(Reaction::of_u(&|u: f64, _, _| -u * ln(u)));
    let exact = exp(-2.0 * exp(-1.0) * ln((9.0 * exp(1.0) - 4.0) / 5.0) / 9.0);
    check(&Case { pde, gradient: None, x: 0.0, exact }, 2e-3);
}

#[test]
fn a_cubic_does_not_feed_on_noise_and_its_limits_give_way_to_the_data() {
    // The value is from finite differences on a line.
    let mut case = cases::ridge(1, Reaction::of_u(&|u: f64, _, _| u - u * u * u), 0.753_098);
    let (found, _) = case.solver(Sampling::tolerance(2e-2)).solve(&[0.5], &[1.5]).unwrap();
    assert_near(found[0], case.exact, 2e-2);

    // No path of the pilot meets the data of 4. A reaction that may read x never has limits.
    let [limited, free] = [false, true].map(|on_x| {
        let mut decay = Reaction::of_u(&|u: f64, _, _| -5.0 * (u - 1.0).max(0.0));
        decay.on_x = on_x;
        case.pde =
            Pde::new(0.5, Term::OfX(&|x: f64, _| 4.0 * f64::from(x > 3.5))).general_reaction(decay);
        case.solve(Sampling::samples(1 << 12)).unwrap().0.value
    });
    assert_eq!(limited, free);
}

#[test]
fn levels_that_cannot_converge_are_refused_or_flagged() {
    let refusal = |case: Case| case.solve(Sampling::tolerance(1e-2)).unwrap_err();
    let stiff = refusal(cases::ridge_sine(4, 4.0));
    assert_eq!((stiff.kind(), stiff.subject()), (ErrorKind::InfiniteVariance, "reaction"));
    assert!(refusal(cases::hjb(10.0)).to_string().contains("still grows"));
    let burst = cases::ridge(4, Reaction::of_u(&|u: f64, _, _| 9.0 * u * u), 0.0);
    assert_eq!(refusal(burst).kind(), ErrorKind::BlowUp);
    let report = cases::ridge_sine(1, 1.7).solve(Sampling::samples(16)).unwrap().1;
    assert!(report.strength > 4.0 && report.warnings.contains(WarningKind::UnsettledLevels));

    let mut costly = Sampling::tolerance(1e-6);
    costly.max_work = 1e9;
    assert_eq!(cases::ridge_sine(4, 1.0).solve(costly).unwrap_err().kind(), ErrorKind::OverBudget);
    let case = cases::ridge_sine(1, 1.0);
    let mut shallow = case.solver(Sampling::tolerance(1e-3));
    shallow.options.levels = Some(2);
    assert!(
        shallow.solve(&[0.5], &[1.0]).unwrap().1.warnings.contains(WarningKind::MissedTolerance)
    );
}

#[test]
fn bad_models_are_named() {
    type Spoil = fn(&mut Case);
    let faults: [(Spoil, &str); 7] = [
        (|case| case.gradient = Some(each(|x, _| x)), "initial_gradient"),
        (|case| case.pde.diffusion = 0.0.into(), "diffusion"),
        (|case| case.pde.diffusion = Term::OfX(&|x: f64, _| 1.0 + x * x), "diffusion"),
        (|case| case.pde = case.pde.diffusion_shape(DiffusionShape::Noise(2)), "noise"),
        (
            |case| {
                case.pde.drift = Term::OfX(batched(|at, out| {
                    out.chunks_mut(at.len()).for_each(|row| row.copy_from_slice(&at.x[..at.len()]))
                }))
            },
            "drift",
        ),
        (|case| case.pde = case.pde.dimension(1).between([0.0, 1.0], 0.0, 0.0), "domain"),
        (|case| case.pde.reaction[0] = Term::OfX(&|x: f64, _| ln(x + 1.0)), "reaction"),
    ];
    for (spoil, subject) in faults {
        let mut case = cases::ridge_burgers(2);
        spoil(&mut case);
        assert_eq!(case.solve(Sampling::samples(64)).unwrap_err().subject(), subject);
    }
    let mut case = cases::ridge_burgers(2);
    case.pde.initial = Term::OfX(Box::leak(Box::new(Batched::new(|_, _| Err(Error::callback(7))))));
    assert_eq!(case.solve(Sampling::samples(8)).unwrap_err().callback_code(), Some(7));
}

#[test]
fn the_bits_depend_on_nothing_but_the_problem_and_the_seed() {
    let mut stepped = cases::ridge_burgers(3);
    stepped.pde.drift = Term::OfXT(each(|x, t| -t * x));
    let (x, t) = ([0.1, 0.2, 0.3, 0.0, 0.0, 0.0, -1.0, 0.5, 2.0], [0.5, 0.0, 0.25]);
    for case in [cases::ridge_sine(3, 1.0), stepped] {
        let nested = case.solver(Sampling::tolerance(2e-2).replicates(19));
        let solve = |executor: &mut dyn Executor, is_least: bool| {
            let len = nested.workspace_len(3, executor.workers()).unwrap();
            let mut workspace = vec![f64::NAN; if is_least { len.least } else { len.best }];
            let (mut found, is_serial) =
                ([Estimate::default(); 3], is_least && executor.workers() == 1);
            let mut outcome = Ok(());
            let count = allocation_counter::measure(|| {
                outcome = nested.solve_in(&x, &t, &mut workspace, executor, &mut found).map(drop);
            });
            assert!(count.count_total == 0 || !is_serial);
            assert!(outcome.is_ok() || found == [Estimate::default(); 3]);
            outcome.map(|()| found)
        };
        let expected = solve(&mut Serial, true).unwrap();
        assert_eq!((expected[1].value, expected[1].stderr), (1.0, 0.0));
        assert!(
            at_each_level(|| solve(&mut Serial, false).unwrap())
                .iter()
                .all(|found| *found == expected)
        );
        assert_eq!(solve(&mut Threads::new(3).unwrap(), true).unwrap(), expected);

        let folder = tempfile::tempdir().unwrap();
        let saved = || {
            Checkpointed::new(Serial, folder.path().join("run")).interval(std::time::Duration::ZERO)
        };
        let mut tasks = 0;
        let stop = |_: Progress| {
            tasks += 1;
            if tasks == 11 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        };
        assert_eq!(
            solve(&mut Observed::new(saved(), stop), false).unwrap_err().kind(),
            ErrorKind::Cancelled
        );
        assert_eq!(solve(&mut saved(), false).unwrap(), expected);
        let other = cases::ridge_sine(3, 0.9);
        let refusal = other.solver(nested.sampling).solve_on(&x, &t, &mut saved()).unwrap_err();
        assert_eq!(refusal.subject(), "checkpoint");
    }
}
