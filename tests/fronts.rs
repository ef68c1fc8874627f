//! Walks, against travelling waves, Cole and Hopf's formula, and exact inviscid solutions.

mod common;

use common::fronts::{EXPERIMENTS, burgers, kpp, shock, wave, wave_speed};
use common::{assert_covers, assert_near};
use quasiwalk::ensemble::{Form, Step};
use quasiwalk::estimate::Source;
use quasiwalk::front::{Equation, Front, Query, Scheme};
use quasiwalk::math::erf;
use quasiwalk::{ErrorKind, Sampling};

fn check_values(front: Front, places: &[f64], t: f64, exact: impl Fn(f64) -> f64, error: f64) {
    let queries: Vec<_> = places.iter().map(|&x| Query::value(x, t)).collect();
    let (found, _) = front.solve(&queries).unwrap();
    found.iter().zip(places).for_each(|(&found, &x)| assert_near(found, exact(x), error));
}

fn check_papers_errors(size: u32) {
    for experiment in EXPERIMENTS {
        let error = experiment.error(&experiment.front(1 << size, Form::Faure, Source::Sobol));
        let [scale, power] = experiment.fits[0];
        assert!(
            error < 1.1 * scale * (-power * f64::from(size)).exp2(),
            "{} {error}",
            experiment.name
        );
    }
}

#[test]
fn the_papers_errors_hold_at_1024_particles_and_pseudo_random_ones_are_worse() {
    check_papers_errors(10);
    let strang = EXPERIMENTS[2];
    assert!(strang.error(&strang.front(1024, Form::Randomized, Source::PseudoRandom)) > 0.01);
}

#[test]
#[ignore = "takes a minute: make test-long"]
fn the_papers_errors_hold_at_more_particles() {
    [14, 16].into_iter().for_each(check_papers_errors);
}

#[test]
fn each_scheme_has_its_order() {
    for (scheme, order) in [(Scheme::Euler, 1.0), (Scheme::Heun, 1.0), (Scheme::Strang, 2.0)] {
        let error = |h| {
            let front =
                Front::new(kpp(), Sampling::samples(1 << 15)).stepping(scheme, Step::Unchecked(h));
            front.solve(&[Query::value(-2.0, 2.0)]).unwrap().0[0].value - wave(-2.0, 2.0)
        };
        let measured = (error(0.5) / error(0.25)).log2();
        assert!(measured > order - 0.3, "{scheme:?} {measured}");
    }
}

#[test]
fn a_front_keeps_its_pace_only_if_it_is_resampled() {
    let mut front = Front::new(kpp(), Sampling::samples(4096).replicates(4))
        .stepping(Scheme::Strang, Step::Unchecked(0.1));
    let queries = [Query::position(0.5, 50.0), Query::speed(10.0), Query::position(0.5, 10.0)];
    let (found, _) = front.solve(&queries).unwrap();
    for (found, (t, slack)) in found.iter().zip([(50.0, 0.02), (1.0, 0.01), (10.0, 0.01)]) {
        assert!((found.value / (t * wave_speed()) - 1.0).abs() < slack, "{found:?}");
    }
    front.resample = Some(false);
    assert!(front.solve(&queries).unwrap().0[0].value < 70.0);
}

#[test]
fn a_bistable_wave_that_rises_and_drifts_keeps_its_shape() {
    let (reaction, speed) = (|u: f64, _| u * (1.0 - u) * (u - 0.25), -0.5_f64.sqrt() * 0.5 - 0.3);
    let exact = move |x: f64, t: f64| {
        (x - speed * t).mul_add(0.5_f64.sqrt(), 0.0).exp()
            / (1.0 + ((x - speed * t) * 0.5_f64.sqrt()).exp())
    };
    let mut equation = Equation::new(1.0, &exact).reaction(&reaction);
    equation.drift = 0.3;
    let front = Front::new(equation, Sampling::tolerance(1e-3));
    check_values(front, &[-9.0, -6.5, -4.0], 10.0, |x| exact(x, 10.0), 1e-3);
    assert_near(front.solve(&[Query::speed(10.0)]).unwrap().0[0], speed, 1e-3);
}

#[test]
fn a_bump_that_spreads_both_ways_agrees_with_trees() {
    let bump = |x: f64, _| 0.8 * (-x * x).exp();
    let pde = quasiwalk::Pde::new(1.0, quasiwalk::Term::OfX(&bump)).reaction([0.0, 1.0, -1.0]);
    let trees = quasiwalk::tree::Trees::new(&pde, Sampling::tolerance(5e-5));
    let front = Front::new(
        Equation::new(1.0, &bump).reaction(&|u: f64, _| u * (1.0 - u)),
        Sampling::tolerance(5e-4),
    );
    check_values(
        front,
        &[-3.0, 0.0, 1.5],
        1.5,
        |x| trees.solve(&[x], &[1.5]).unwrap().0[0].value,
        5e-4,
    );
}

#[test]
fn any_data_of_bounded_variation_are_placed() {
    // Steps and a narrow peak, far from the origin.
    let data = |x: f64, _| {
        f64::from(x > 500.0) - 3.0 * f64::from(x > 501.0) + (-1e4 * (x - 499.0).powi(2)).exp()
    };
    let mut equation = Equation::new(0.5, &data);
    equation.span = [498.0, 502.0];
    let front = Front::new(equation, Sampling::samples(1 << 14));
    check_values(front, &[498.99, 499.003, 500.5, 503.0], 0.0, |x| data(x, 0.0), 1e-4);
    let normal = |z: f64| 0.5 + 0.5 * erf(z / 2_f64.sqrt());
    let peak = |x: f64| (-(x - 499.0).powi(2) / 2.0001).exp() / 20_001_f64.sqrt();
    check_values(
        front,
        &[499.0, 501.5],
        1.0,
        |x| normal(x - 500.0) - 3.0 * normal(x - 501.0) + peak(x),
        1e-3,
    );
}

#[test]
fn inviscid_shocks_and_fans_are_exact() {
    let inviscid =
        |data| Front::new(Equation::new(0.0, data).convection(1.0), Sampling::samples(4096));
    let (found, _) = inviscid(&|x: f64, _| 2.0 - 3.0 * f64::from(x > 1.0))
        .solve(&[Query::position(0.0, 4.0), Query::speed(4.0)])
        .unwrap();
    assert!((found[0].value - 3.0).abs() < 1e-9 && found[1].value == 0.5);
    let fan = |x: f64| (x / 2.0).clamp(-1.0, 1.0);
    check_values(inviscid(&|x: f64, _| x.signum()), &[-3.0, -1.3, 0.1, 1.9], 2.0, fan, 2e-4);
    // The fan catches the shock at t = 2, which from then on lies at √(2t).
    let pulse = inviscid(&|x: f64, _| f64::from((0.0..1.0).contains(&x)));
    check_values(pulse, &[0.5, 1.2, 1.6], 1.0, |x| x.min(1.0) * f64::from(x < 1.5), 2e-4);
    check_values(pulse, &[1.0, 3.99, 4.01], 8.0, |x| x / 8.0 * f64::from(x < 4.0), 2e-4);
    assert!((pulse.solve(&[Query::position(0.25, 8.0)]).unwrap().0[0].value - 4.0).abs() < 1e-3);
}

#[test]
fn viscous_data_that_are_not_monotone_follow_cole_and_hopf() {
    // u = −2ν·φ_x/φ, where φ = 1 + a Gaussian solves the heat equation.
    let exact = |x: f64, t: f64| {
        let bell = 30.0 * (-x * x / (0.4 * (1.0 + t))).exp() / (1.0 + t).sqrt();
        x / (1.0 + t) * bell / (1.0 + bell)
    };
    let front = Front::new(Equation::new(0.1, &exact).convection(1.0), Sampling::tolerance(3e-4));
    check_values(front, &[-1.5, -0.3, 0.8, 2.0], 1.0, |x| exact(x, 1.0), 3e-4);
}

#[test]
fn a_thin_shock_has_its_place_and_its_layer() {
    let front = Front::new(burgers(1e-4), Sampling::samples(128).replicates(8));
    let queries =
        [Query::position(0.5, 0.2), Query::value(0.1 - 3e-4, 0.2), Query::value(0.11, 0.2)];
    let (found, report) = front.solve(&queries).unwrap();
    assert_near(found[0], 0.1, 1e-4);
    assert_near(found[1], shock(1e-4, 0.1 - 3e-4, 0.2), 0.05);
    assert!(found[2].value.abs() < 1e-12 && report.effort.step < report.resolving_step);
}

#[test]
fn error_bars_cover() {
    let cases = [(kpp(), 2.0, wave(2.0, 1.0)), (burgers(0.1), 0.75, shock(0.1, 0.75, 1.0))];
    for (equation, x, exact) in cases {
        assert_covers(100, exact, |seed| {
            let front = Front::new(equation, Sampling::tolerance(2e-3).replicates(8).seed(seed));
            front.solve(&[Query::value(x, 1.0)]).unwrap().0[0]
        });
    }
}

#[test]
fn what_is_beyond_walks_is_refused_with_the_reason() {
    let (sampling, at) = (Sampling::samples(64), Query::value(0.0, 1.0));
    let plain = |equation| Front::new(equation, sampling);
    let bump = Equation::new(1.0, &|x: f64, _| (-x * x).exp());
    let cases = [
        (plain(kpp().convection(1.0)), at, "reaction cannot go with a convection"),
        (plain(Equation::new(1.0, &|x: f64, _| x.sin())), at, "bounded variation"),
        (plain(Equation::new(1.0, &|x: f64, _| x.exp())), at, "bounded variation"),
        (plain(Equation::new(1.0, &|x: f64, _| x.sqrt())), at, "initial is NaN"),
        (plain(Equation::new(1.0, &|_, _| 1.0)), at, "initial is constant"),
        (plain(Equation::new(-1.0, &wave)), at, "diffusion must be"),
        (plain(kpp().reaction(&|u: f64, _| u.ln())), at, "reaction is -infinity at u = 0"),
        (plain(kpp().reaction(&|u: f64, _| 9.0 * u * u)), at, ""),
        (
            plain(kpp()).stepping(Scheme::Euler, Step::Fixed(3.0)),
            Query::value(0.0, 3.0),
            "weights change sign",
        ),
        (plain(kpp()), Query::position(2.0, 1.0), "level is 2, which u does not cross"),
        (plain(bump), Query::speed(1.0), "speed needs a front"),
        (plain(bump), Query::value(0.0, -1.0), "t must be"),
    ];
    for (front, query, cause) in cases {
        let error = front.solve(&[query]).unwrap_err();
        assert!(
            error.to_string().contains(cause) && error.kind() != ErrorKind::Internal,
            "{error}"
        );
    }
}

#[test]
fn trees_point_to_walks_only_where_those_apply() {
    let pde = quasiwalk::Pde::new(1.0, quasiwalk::Term::OfX(&wave)).reaction([0.0, 1.0, -1.0]);
    let walled = pde.between([-1.0, f64::INFINITY], 1.0, 0.0);
    for (pde, t, points) in [(pde, 50.0, true), (walled, 50.0, false), (pde, 1.0, false)] {
        let refusal =
            quasiwalk::tree::Trees::new(&pde, Sampling::tolerance(1e-13)).solve(&[0.0], &[t]);
        assert_eq!(refusal.unwrap_err().to_string().contains("method = \"walk\""), points);
    }
}
