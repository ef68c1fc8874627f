//! Whole paths, and the roots, dates, jumps, extremes and walls of SDEs, against closed forms.

mod common;

use std::f64::consts::{FRAC_1_SQRT_2, PI};

use common::sdes::{self, Priced, SQUARE, map};
use common::{assert_near, at_each_level};
use proptest::prelude::*;
use quasiwalk::chain::Observables;
use quasiwalk::ensemble::{Form, Ordering, Step};
use quasiwalk::estimate::Source;
use quasiwalk::math::erf;
use quasiwalk::paths::{Method, Paths, Scheme, System};
use quasiwalk::run::Threads;
use quasiwalk::{ErrorKind, Estimate, Function, Sampling, Term, WarningKind};

const BOTH: [Method; 2] = [Method::WholePaths, Method::ArrayRqmc];
const PLACE: &dyn Function = &|x: f64, _| x;
const SECOND: &dyn Function = &map(|[_, second], _| [second]);
const HALF_LINE: &[[f64; 2]] = &[[0.0, f64::INFINITY]];
const PLANE: Term = Term::Vector(&[1.0, 0.0, 0.0, 1.0]);

fn below(z: f64) -> f64 {
    0.5 + 0.5 * erf(FRAC_1_SQRT_2 * z)
}

fn at_one(system: System<'static>, payoff: &'static dyn Function, exact: f64) -> Priced {
    Priced { system, time: 1.0, payoff, exact }
}

fn solve(priced: Priced, method: Method, sampling: Sampling) -> Estimate {
    let solution = priced.paths(sampling).method(method).solve().unwrap();
    assert_eq!(solution.report.warnings.iter().next(), None);
    solution.means[0]
}

#[track_caller]
fn assert_both_reach(priced: Priced, tolerance: f64) {
    for method in BOTH {
        assert_near(solve(priced, method, Sampling::tolerance(tolerance)), priced.exact, tolerance);
    }
}

/// The mean of sin X for an Ornstein–Uhlenbeck process, which is normal.
fn smooth() -> Priced {
    let system = System::new(Term::OfX(&|x: f64, _| -x), 1.0).initial(2.0);
    at_one(
        system,
        &|x: f64, _| x.sin(),
        (2.0 / 1_f64.exp()).sin() * (0.25 * (-2_f64).exp_m1()).exp(),
    )
}

fn digital() -> Priced {
    Priced { payoff: &|s: f64, _| f64::from(s > 100.0), exact: below(0.15), ..sdes::call() }
}

/// By the reflection principle.
fn barrier() -> Priced {
    const PAYOFF: &dyn Function =
        &map(|[s, alive]: [f64; 2], t| [alive * (-0.05 * t).exp() * (s - 100.0).max(0.0)]);
    let system = sdes::call().system.inside(&[[90.0, f64::INFINITY]]);
    at_one(system, PAYOFF, 8.665_471_66)
}

/// By Merton's series of lognormal prices.
fn merton() -> Priced {
    const JUMP: &dyn Function = &map(|[s, normal]: [f64; 2], _| [s * (0.2 * normal - 0.1).exp()]);
    let mut chance = (-1_f64).exp();
    let price = |count: i32| {
        let n = f64::from(count);
        let (mean, deviation) = (0.03 - 0.1 * n, 0.2 * (1.0 + n).sqrt());
        let forward =
            (mean + 0.5 * deviation * deviation).exp() * below(mean / deviation + deviation);
        let term = chance * 100.0 * (-0.05_f64).exp() * (forward - below(mean / deviation));
        chance /= n + 1.0;
        term
    };
    Priced {
        system: sdes::call().system.jumps(1, 1.0, JUMP),
        exact: (0..30).map(price).sum(),
        ..sdes::call()
    }
}

/// Andersen's first case, whose variance is mostly near 0. The price is a Fourier integral.
fn hard_heston() -> Priced {
    const DRIFT: &dyn Function = &map(|[_, v], _| [0.0, 0.5 * (0.04 - v)]);
    const NOISE: &dyn Function =
        &map(|[s, v]: [f64; 2], _| [s, 0.0, -0.9, 0.19_f64.sqrt()].map(|b| b * v.sqrt()));
    let system = System::new(Term::OfX(DRIFT), Term::OfX(NOISE))
        .shape(2, 2)
        .initial(Term::Vector(&[100.0, 0.04]));
    Priced { system, time: 10.0, payoff: &|s: f64, _| (s - 100.0).max(0.0), exact: 13.084_670_14 }
}

/// dX = (0.1 − X) dt + √X dW, which fails Feller's condition fivefold, and its Laplace transform at 2.
fn cir(noise: &'static dyn Function) -> Priced {
    let (decay, system) =
        ((-1_f64).exp(), System::new(Term::OfX(&|x: f64, _| 0.1 - x), Term::OfX(noise)));
    let exact = (2.0 - decay).powf(-0.2) * (-0.6 * decay / (2.0 - decay)).exp();
    at_one(system.initial(0.3), &|x: f64, _| (-2.0 * x).exp(), exact)
}

/// dX = −X dt + dW/10 is squared at three times. Between them it is an Ornstein–Uhlenbeck process.
fn dated() -> Priced {
    let system = System::new(Term::OfX(&|x: f64, _| -x), 0.1).initial(2.0);
    // The last squaring comes at the very end, so the mean is a fourth moment of the state at t = ½.
    let (decay, variance) = ((-0.5_f64).exp(), -0.005 * (-1_f64).exp_m1());
    let square = 16.0 * decay * decay;
    let fourth = square * square + 6.0 * square * variance + 3.0 * variance * variance;
    at_one(system.dates(&[0.0, 0.5, 1.0, 7.0], SQUARE), PLACE, decay * decay * fourth + variance)
}

/// Hawkes's process: its mean obeys m′ = −3m + (2 + m).
fn self_exciting() -> Priced {
    let system = System::new(Term::OfX(&|x: f64, _| -3.0 * x), 0.0);
    at_one(
        system.jumps(1, Term::OfX(&|x: f64, _| 2.0 + x), &|x: f64, _| x + 1.0),
        PLACE,
        1.0 - (-2_f64).exp(),
    )
}

/// X = sinh W, whose greatest value has the law of sinh |W|.
fn peak() -> Priced {
    let system =
        System::new(Term::OfX(&|x: f64, _| 0.5 * x), Term::OfX(&|x: f64, _| (1.0 + x * x).sqrt()));
    at_one(system.extremes(&[], &[0]), SECOND, 0.5_f64.exp() * erf(FRAC_1_SQRT_2))
}

/// A reflected Ornstein–Uhlenbeck process is the size of a free one.
fn reflected() -> Priced {
    let system = System::new(Term::OfX(&|x: f64, _| -x), 1.0).reflect(HALF_LINE);
    at_one(system, PLACE, ((1.0 - (-2_f64).exp()) / PI).sqrt())
}

/// The chance that a stock stays above a rising barrier, by the formula of Bachelier and Lévy.
fn rising() -> Priced {
    let (distance, drift) = ((10_f64 / 9.0).ln() / 0.3, -0.095 / 0.3);
    let exact = below(distance + drift) - (-2.0 * drift * distance).exp() * below(drift - distance);
    let stock = System::new(Term::OfX(&|s: f64, _| 0.05 * s), Term::OfX(&|s: f64, _| 0.3 * s))
        .initial(100.0);
    at_one(stock.region(Term::OfXT(&|s: f64, t: f64| s - 90.0 * (0.1 * t).exp())), SECOND, exact)
}

/// The chance of staying in the unit disc for a time 1, by its Bessel series.
fn disc() -> Priced {
    const INSIDE: &dyn Function = &map(|[x, y], _| [1.0 - x * x - y * y]);
    const ALIVE: &dyn Function = &map(|[_, _, alive], _| [alive]);
    at_one(
        System::new(0.0, PLANE).shape(2, 2).region(Term::OfX(INSIDE)),
        ALIVE,
        1.0 - 0.911_110_283_9,
    )
}

/// Kubo's oscillator: x + iy = exp(20it + 0.5iW), which needs short steps and never forgets its phase.
fn oscillator() -> Priced {
    const DRIFT: &dyn Function = &map(|[x, y], _| [-20.0 * y - x / 8.0, 20.0 * x - y / 8.0]);
    const NOISE: &dyn Function = &map(|[x, y], _| [-0.5 * y, 0.5 * x]);
    let mut system =
        System::new(Term::OfX(DRIFT), Term::OfX(NOISE)).initial(Term::Vector(&[1.0, 0.0]));
    system.dimension = 2;
    at_one(system, SECOND, 20_f64.sin() * (-0.125_f64).exp())
}

#[test]
fn the_solver_chooses_its_method_and_says_which() {
    let stiff = at_one(System::new(Term::OfX(&|x: f64, _| -200.0 * x), 20.0), SQUARE, 1.0);
    let cases = [
        (sdes::call(), Method::WholePaths),
        (sdes::asian(), Method::WholePaths),
        (sdes::basket(), Method::WholePaths),
        (merton(), Method::WholePaths),
        (barrier(), Method::ArrayRqmc),
        (stiff, Method::ArrayRqmc),
        (oscillator(), Method::WholePaths),
    ];
    for (priced, method) in cases {
        let solution = priced.paths(Sampling::tolerance(0.01)).solve().unwrap();
        assert_near(solution.means[0], priced.exact, 0.01);
        assert_eq!(solution.report.method, method);
    }
    assert_near(solve(stiff, Method::WholePaths, Sampling::tolerance(0.05)), 1.0, 0.05);
    let first = sdes::call().paths(Sampling::tolerance(0.01).revision(1)).solve().unwrap();
    assert_eq!(first.report.method, Method::ArrayRqmc);
}

#[test]
fn each_feature_is_right_by_both_methods() {
    let cases = [
        (dated(), 0.01),
        (self_exciting(), 0.01),
        (peak(), 5e-3),
        (reflected(), 2e-3),
        (disc(), 2e-3),
        (rising(), 2e-3),
        (merton(), 0.1),
    ];
    cases.into_iter().for_each(|(priced, tolerance)| assert_both_reach(priced, tolerance));
}

#[test]
fn each_feature_has_its_weak_order() {
    // Only a checked step looks for roots.
    let [plain, checked]: [fn(f64) -> Step; 2] = [Step::Unchecked, Step::Fixed];
    let cases = [
        ("dates", dated(), plain, 0.125, 9, 1.8..2.3),
        ("jumps", self_exciting(), plain, 0.125, 14, 1.8..2.5),
        ("extremes", peak(), plain, 1.0, 12, 1.5..2.6),
        ("reflection", reflected(), plain, 0.0625, 15, 0.9..1.6),
        ("a region", rising(), plain, 0.25, 18, 1.3..2.8),
        ("a square root", cir(&|x: f64, _| x.sqrt()), checked, 0.25, 16, 0.8..2.0),
        ("Heston's hard case", hard_heston(), checked, 1.0, 12, 1.4..2.6),
    ];
    for (name, priced, step, h, size, orders) in cases {
        let error = |h| {
            let paths =
                priced.paths(Sampling::samples(1 << size)).stepping(Scheme::SecondOrder, step(h));
            let found = paths.method(Method::WholePaths).solve().unwrap().means[0];
            let error = found.value - priced.exact;
            println!("{name}: an error of {error:.2e} ± {:.1e}", found.stderr);
            assert!(5.0 * found.stderr < error.abs(), "{name}: noise hides the order");
            error
        };
        let measured = (error(h) / error(0.5 * h)).log2();
        println!("{name}: order {measured:.2}");
        assert!(orders.contains(&measured), "{name}: {measured}");
    }
}

#[test]
fn square_roots_stay_in_their_domain_however_they_are_spelt() {
    let roots: [&dyn Function; 3] =
        [&|x: f64, _| x.sqrt(), &|x: f64, _| x.max(0.0).sqrt(), &|x: f64, _| x.abs().sqrt()];
    for root in roots {
        assert_both_reach(cir(root), 1e-3);
        // The logarithm of a negative least value would be refused.
        let lowest = map(|[_, lowest]: [f64; 2], _| [(lowest + 1e-300).ln()]);
        let (system, observed) =
            (cir(root).system.extremes(&[0], &[]), Observables::new(&lowest, 1));
        let paths = Paths::new(system, Some(1.0), observed, Sampling::samples(256));
        assert_eq!(
            paths.stepping(Scheme::SecondOrder, Step::Fixed(0.1)).solve().unwrap().report.undefined,
            0.0
        );
    }
    // At this step, Andersen finds that Euler's scheme with full truncation is out by 2.05.
    let paths = hard_heston()
        .paths(Sampling::samples(2048))
        .stepping(Scheme::SecondOrder, Step::Fixed(0.25));
    let found = paths.solve().unwrap().means[0];
    assert!((found.value - hard_heston().exact).abs() < 0.2, "{found:?}");
    assert_near(found, hard_heston().exact, 0.05);
}

#[test]
fn roots_may_have_two_edges_or_depend_on_other_coordinates() {
    // Wright and Fisher's heterozygosity decays as e^(−t).
    let drifting = System::new(0.0, Term::OfX(&|p: f64, _| (p * (1.0 - p)).sqrt())).initial(0.2);
    assert_both_reach(at_one(drifting, &|p: f64, _| p * (1.0 - p), 0.16 / 1_f64.exp()), 3e-4);
    // In SABR with β = ½ and no correlation, E F² = F₀² + F₀ E ∫α² dt.
    const SABR: &dyn Function =
        &map(|[f, alpha]: [f64; 2], _| [alpha * f.sqrt(), 0.0, 0.0, 0.3 * alpha]);
    let sabr = System::new(0.0, Term::OfX(SABR)).shape(2, 2).initial(Term::Vector(&[0.1, 0.5]));
    assert_both_reach(at_one(sabr, SQUARE, 0.01 + 0.025 * 0.09_f64.exp_m1() / 0.09), 3e-4);
    // A coordinate with constant noise must not gain a drift from a root that it is correlated with.
    const DRIFT: &dyn Function = &map(|[_, v], _| [0.0, 0.1 - v]);
    const NOISE: &dyn Function = &map(|[_, v]: [f64; 2], _| [1.0, v.sqrt()]);
    let hybrid = System::new(Term::OfX(DRIFT), Term::OfX(NOISE)).shape(2, 1).initial(0.3);
    assert_both_reach(at_one(hybrid, &|x: f64, _| x + x * x, 1.39), 5e-3);
}

#[test]
fn extremes_agree_with_walls_of_every_kind() {
    // Surviving is the same event as never having been lower, path by path.
    let unequal = map(|[_, lowest, alive], _| [f64::from((lowest > 0.0) != (alive == 1.0)), alive]);
    let system = System::new(0.0, 1.0).initial(1.0).inside(HALF_LINE).extremes(&[0], &[]);
    for method in BOTH {
        let paths =
            Paths::new(system, Some(1.0), Observables::new(&unequal, 2), Sampling::samples(1024));
        let means = paths.method(method).solve().unwrap().means;
        assert_eq!(means[0].value, 0.0);
        assert_near(means[1], erf(FRAC_1_SQRT_2), 3e-3);
    }
    // The greatest of |W| has the mean √(π/2), and a reflected path from 1 reaches 0 as a free one does.
    let folded = System::new(0.0, 1.0).reflect(HALF_LINE);
    assert_both_reach(at_one(folded.extremes(&[], &[0]), SECOND, (0.5 * PI).sqrt()), 4e-3);
    const TOUCHED: &dyn Function = &map(|[_, lowest], _| [f64::from(lowest == 0.0)]);
    assert_both_reach(
        at_one(folded.initial(1.0).extremes(&[0], &[]), TOUCHED, 2.0 * below(-1.0)),
        3e-3,
    );
}

#[test]
fn paths_without_a_time_leave_through_regions_and_by_jumps_past_reflecting_walls() {
    let time = Observables::new(&|_, t: f64| t, 1);
    let mean = |system, observed| {
        Paths::new(system, None, observed, Sampling::tolerance(5e-3)).solve().unwrap().means
    };
    let half = System::new(0.0, 1.0).reflect(HALF_LINE).inside(&[[f64::NEG_INFINITY, 1.0]]);
    assert_near(mean(half, time)[0], 1.0, 5e-3);
    // From (½, 0), Poisson's kernel gives x² the mean 5/8 on the circle.
    let on_circle = map(|[x, y]: [f64; 2], t| [t, x * x, x * x + y * y]);
    let found =
        mean(disc().system.initial(Term::Vector(&[0.5, 0.0])), Observables::new(&on_circle, 3));
    assert_near(found[0], 0.375, 5e-3);
    assert_near(found[1], 0.625, 5e-3);
    assert!((found[2].value - 1.0).abs() < 1e-6, "{found:?}");
    // Exponential jumps overshoot a level by their own mean, and Wald's identity gives the time.
    let climb = map(|[x, _, uniform]: [f64; 3], _| [x - uniform.ln()]);
    let (climbing, both) = (System::new(0.0, 0.0).jumps(1, 4.0, &climb), map(|[x], t| [x, t]));
    let found = mean(climbing.inside(&[[-1.0, 1.0]]), Observables::new(&both, 2));
    assert_near(found[0], 2.0, 5e-3);
    assert_near(found[1], 0.5, 5e-3);
}

#[test]
fn dates_jumps_extremes_and_a_moving_wall_combine() {
    // A count of jumps is fixed at t = ½, beside a motion that must stay above the line t − 1.
    const NOISE: Term = Term::Vector(&[1.0, 0.0, 0.0]);
    const COUNT: &dyn Function =
        &map(|[x, count, fixed, _, _, kind], _| [x, count + 1.0 + kind, fixed]);
    const FIX: &dyn Function = &map(|[x, count, _], _| [x, count, count]);
    const ABOVE: &dyn Function = &|x: f64, t: f64| (x + 1.0 - t).sinh();
    const PAYOFF: &dyn Function =
        &map(|[_, count, fixed, most, alive], _| [alive * (fixed + most + count)]);
    let system = System::new(0.0, NOISE).shape(3, 1).jumps(2, Term::Vector(&[1.0, 0.5]), COUNT);
    let system = system.dates(&[0.5], FIX).region(Term::OfXT(ABOVE)).extremes(&[], &[1]);
    assert_both_reach(at_one(system, PAYOFF, 5.0 * (0.5 - 2_f64.exp() * below(-2.0))), 0.015);
}

#[test]
fn a_rare_and_costly_jump_is_met_or_warned_of() {
    let system = System::new(0.0, 1.0).jumps(1, 1e-7, &|x: f64, _| x + 1e6);
    for method in BOTH {
        let solution = at_one(system, PLACE, 0.1)
            .paths(Sampling::tolerance(0.01))
            .method(method)
            .solve()
            .unwrap();
        assert_near(solution.means[0], 0.1, 0.2);
        assert!(
            solution.report.warnings.iter().any(|warning| warning.kind == WarningKind::MissedMass)
        );
    }
}

#[test]
fn a_period_that_divides_the_time_does_not_fool_the_levels() {
    // The survey cannot see a clock that is a coordinate. At the ends of 16 even steps the drift is 1.
    const DRIFT: &dyn Function = &map(|[_, phase]: [f64; 2], _| [(32.0 * PI * phase).cos(), 1.0]);
    let system = System::new(Term::OfX(DRIFT), Term::Vector(&[0.1, 0.0])).shape(2, 1);
    assert_near(
        solve(at_one(system, PLACE, 0.0), Method::WholePaths, Sampling::tolerance(1e-3)),
        0.0,
        1e-3,
    );
}

#[test]
fn given_steps_budgets_other_schemes_and_plain_monte_carlo_go_with_whole_paths() {
    let (priced, tolerance) = (sdes::asian(), Sampling::tolerance(0.01));
    let runs = [
        (Scheme::SecondOrder, Step::Fixed(0.13), tolerance),
        (Scheme::SecondOrder, Step::Extrapolated(0.125), tolerance),
        (Scheme::Euler, Step::Auto, tolerance),
        (Scheme::SecondOrder, Step::Auto, Sampling::samples(1000)),
        (Scheme::SecondOrder, Step::Fixed(0.004), Sampling::samples(1000)),
        (Scheme::SecondOrder, Step::Auto, Sampling::tolerance(0.05).source(Source::PseudoRandom)),
    ];
    for (scheme, step, sampling) in runs {
        let paths = priced.paths(sampling).stepping(scheme, step).method(Method::WholePaths);
        assert_near(paths.solve().unwrap().means[0], priced.exact, 0.05);
    }
    let exact = map(|[s, z, h]: [f64; 3], _| [s * (0.03 * h + 0.2 * h.sqrt() * z).exp()]);
    let solution =
        sdes::call().paths(tolerance).stepping(Scheme::Exact(&exact), Step::Auto).solve().unwrap();
    assert_near(solution.means[0], sdes::call().exact, 0.01);
    assert_eq!((solution.report.effort.step, solution.means[0].bias.total()), (1.0, 0.0));
}

#[test]
fn a_trace_of_whole_paths_follows_the_means_and_exits_and_changes_no_result() {
    let (system, arrived) = sdes::relaxing_passage();
    let left = map(|[_, alive], _| [1.0 - alive]);
    let mut paths =
        Paths::new(system, Some(1.0), Observables::new(&left, 1), Sampling::tolerance(2e-3))
            .method(Method::WholePaths);
    let plain = paths.solve().unwrap();
    paths.observables.frames = 4;
    let traced = paths.solve().unwrap();
    assert_eq!(plain.means, traced.means);
    for (frame, row) in (1..).zip(traced.trace.chunks(2).skip(1)) {
        let t = 0.25 * f64::from(frame);
        assert_near(row[0], arrived(t), 0.01);
        assert_near(row[1], arrived(t) - arrived(t - 0.249_999_999_999), 0.01);
    }
    assert!((traced.report.alive + traced.means[0].value - 1.0).abs() < 1e-12);
}

#[test]
fn whole_paths_give_the_same_bits_anywhere_in_a_small_workspace_and_never_allocate() {
    for priced in [merton(), sdes::heston(), disc(), peak()] {
        let paths = priced.paths(Sampling::tolerance(0.05)).method(Method::WholePaths);
        let len = paths.workspace_len(1).unwrap().least;
        let tight = Paths::method(priced.paths(Sampling::tolerance(1e-9)), Method::WholePaths);
        assert!(len < 200_000 && len == tight.workspace_len(1).unwrap().least);
        let (mut workspace, mut mean) = (vec![f64::NAN; len], [Estimate::default()]);
        let counted = allocation_counter::measure(|| {
            paths
                .solve_in(&mut workspace, &mut quasiwalk::job::Serial, [&mut mean, &mut []])
                .unwrap();
        });
        assert_eq!(counted.count_total, 0);
        let on_threads =
            at_each_level(|| paths.solve_on(&mut Threads::new(3).unwrap()).unwrap().means);
        assert!(on_threads.iter().all(|found| *found == mean));
    }
}

/// dX = X² dW is a strict local martingale, and explicit steps of any length throw some paths off.
#[test]
fn paths_that_run_away_at_every_step_are_refused() {
    let system = System::new(0.0, Term::OfX(SQUARE)).initial(1.0);
    let priced = at_one(system, PLACE, 2.0 * below(1.0) - 1.0);
    let error = priced.paths(Sampling::tolerance(2e-3)).solve().err().unwrap();
    assert!(error.to_string().contains("run away"), "{error}");
}

#[test]
fn what_cannot_go_together_is_refused_with_the_reason() {
    let plain = |priced: Priced| priced.paths(Sampling::samples(64));
    let (whole, with) = (plain(sdes::call()).method(Method::WholePaths), |system| {
        plain(Priced { system, ..sdes::call() })
    });
    let changed =
        |mut paths: Paths<'static>, change: fn(&mut Paths<'static>)| (change(&mut paths), paths).1;
    let line = System::new(0.0, 1.0);
    let cases = [
        (
            changed(whole, |paths| paths.options.ordering = Ordering::Value),
            "ordering has no use with whole",
        ),
        (changed(whole, |paths| paths.sampling.revision = 1), "under revision 1"),
        (
            changed(plain(barrier()).method(Method::WholePaths), |paths| paths.time = None),
            "time is needed by whole",
        ),
        (whole.stepping(Scheme::RandomWalk, Step::Auto), "takes no normals"),
        (plain(peak()).stepping(Scheme::RandomWalk, Step::Auto), "no Brownian bridges"),
        (plain(dated()).stepping(Scheme::Exponential, Step::Auto), "keeps no clock"),
        (changed(plain(reflected()), |paths| paths.bridge = false), "bridge is needed"),
        (changed(plain(merton()), |paths| paths.options.form = Form::Faure), "any number of jumps"),
        (with(line.dates(&[0.5, 0.2], PLACE)), "dates must increase"),
        (with(line.dates(&[0.5], &|x: f64, _| x.ln())), "a date's new state is NaN"),
        (with(line.jumps(1, -1.0, PLACE)), "rate must not be negative"),
        (with(line.jumps(1, Term::OfX(PLACE), PLACE)), "rate is negative"),
        (with(line.extremes(&[1], &[])), "lowest names coordinate 1"),
        (with(line.reflect(&[[1.0, 2.0]])), "initial is 0, which is outside"),
        (
            with(line.reflect(&[[0.0, 0.1]])).stepping(Scheme::Euler, Step::Fixed(0.5)),
            "from one reflecting wall",
        ),
        (with(line.region(Term::OfX(&|x: f64, _| x - 1.0))), "initial is outside the region"),
        (with(line.region(Term::OfX(&|x: f64, _| f64::from(x < 1.0)))), "as a comparison does"),
    ];
    for (paths, cause) in cases {
        let message = paths.solve().unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
    let exploding =
        line.initial(1.0).jumps(1, Term::OfX(&|x: f64, _| 1e6 + x * x), &|x: f64, _| x + 1.0);
    assert_eq!(
        with(exploding).stepping(Scheme::Euler, Step::Fixed(0.5)).solve().unwrap_err().subject(),
        "rate"
    );
    assert_eq!(
        sdes::call().paths(Sampling::tolerance(1e-12)).solve().unwrap_err().kind(),
        ErrorKind::OverBudget
    );
}

proptest! {
    #![proptest_config(common::seeded::config(48))]

    /// Each date adds its own time to a clock, whatever the steps, and also beside a break in the model.
    #[test]
    fn every_date_is_kept_once_and_on_time(
        hundredths in prop::collection::btree_set(0..120_u32, 1..20),
        step in prop::option::of(0.03..1.5),
        method in prop::sample::select(&BOTH),
        has_break: bool,
    ) {
        let at: Vec<f64> = hundredths.iter().map(|&k| f64::from(k) * 0.01).collect();
        let (switched, add) = (map(|[], t| [f64::from(t > at[0]), 0.0, 1.0]), map(|[x, sum, clock], _| [x, sum + 1.0 + clock, clock]));
        let drift = if has_break { Term::OfT(&switched) } else { Term::Vector(&[0.0, 0.0, 1.0]) };
        let system = System::new(drift, 0.0).shape(3, 1).dates(&at, &add);
        let paths = Paths::new(system, Some(1.0), Observables::new(SECOND, 1), Sampling::samples(4).replicates(2));
        let found = paths.stepping(Scheme::SecondOrder, step.map_or(Step::Auto, Step::Fixed)).method(method).solve().unwrap();
        let exact: f64 = at.iter().filter(|&&t| t <= 1.0).map(|t| 1.0 + t).sum();
        prop_assert!((found.means[0].value - exact).abs() < 1e-9, "{:?}, not {exact}", found.means);
    }
}

/// For each case, the share of the seeds whose 95% interval holds the true value must be at least `least`.
fn assert_coverage(cases: &[(&str, Priced, Method, f64)], seeds: u64, least: f64) {
    let coverage = |&(name, priced, method, tolerance): &(&str, Priced, Method, f64)| {
        let covers = |&seed: &u64| {
            let paths = priced.paths(Sampling::tolerance(tolerance).seed(seed));
            let found = paths.method(method).solve().unwrap().means[0];
            (found.value - priced.exact).abs() <= found.half_width(0.95).unwrap()
        };
        let share = (0..seeds).filter(covers).count() as f64 / seeds as f64;
        println!("{name}: {share}");
        share
    };
    let shares: Vec<f64> = cases.iter().map(coverage).collect();
    assert!(shares.iter().all(|&share| share >= least), "{shares:?}");
}

#[test]
fn error_bars_of_whole_paths_cover() {
    let cases = [
        ("a smooth payoff", smooth(), Method::Auto, 1e-3),
        ("a digital", digital(), Method::Auto, 1e-3),
        ("a barrier", barrier(), Method::WholePaths, 0.1),
    ];
    assert_coverage(&cases, 40, 0.9);
}

#[test]
#[ignore = "takes four minutes: make test-long"]
fn error_bars_cover_over_200_seeds() {
    let cases = [
        ("a smooth payoff", smooth(), Method::Auto, 2e-4),
        ("a digital", digital(), Method::Auto, 5e-4),
        ("Merton's call", merton(), Method::Auto, 0.01),
        ("Heston's call", sdes::heston(), Method::Auto, 0.01),
        ("a barrier", barrier(), Method::Auto, 0.02),
        ("a barrier by whole paths", barrier(), Method::WholePaths, 0.02),
        ("an Asian call", sdes::asian(), Method::Auto, 2e-3),
        ("reflection", reflected(), Method::Auto, 1e-3),
        ("Heston's hard call", hard_heston(), Method::Auto, 0.2),
    ];
    assert_coverage(&cases, 200, 0.93);
}

#[cfg(feature = "files")]
mod files {
    use quasiwalk::files::{Kind, Problem};

    const START: &str = "kind = 'sde'\ntime = 1\nsamples = 8\n";

    fn means(text: &str) -> Vec<f64> {
        let Kind::Sde(problem) = Problem::parse("a.toml", &format!("{START}{text}")).unwrap().kind
        else {
            panic!()
        };
        problem
            .paths()
            .solve()
            .unwrap()
            .means
            .iter()
            .map(|mean| (mean.value * 1e9).round() / 1e9)
            .collect()
    }

    #[test]
    fn dates_of_one_time_act_in_order_and_each_reads_the_old_states() {
        let text = "state = { a.initial = 1, b.initial = 5 }
            define.twice = '2*a'
            date = [{ at = [1, '1/3'], set = { a = 'b', b = 'a' } }, { at = '1/3', set = { a = 'twice' } }]
            expect = { a = 'a', b = 'b', most = 'highest(a)', least = 'lowest(b) + 0*lowest(a)', alive = 'alive' }";
        assert_eq!(means(text), [1.0, 10.0, 10.0, 1.0, 1.0]);
    }

    #[test]
    fn a_users_own_name_wins_over_a_jumps_normal() {
        let text = "parameters.normal = 3\nstate.x.initial = 0\njump = { rate = 100, set.x = 'normal' }\nexpect.x = 'x'";
        assert_eq!(means(text), [3.0]);
    }

    #[test]
    fn faults_in_the_new_keys_are_named() {
        let cases = [
            ("date = [{ at = [0.5, 0.5], set.xx = 1 }]", "has the time 0.5 twice"),
            ("date = [{ at = -1, set.xx = 1 }]", "must not be negative"),
            ("date = [{ at = 1, set.xy = 1 }]", "is not a state: did you mean `xx`?"),
            ("date = [{ at = 1, set.xx = 'normal' }]", "`normal` is not a name"),
            ("jump = [{ set.xx = 1 }]", "`rate` is missing"),
            ("inside = [0, 1]", "belongs in a state's table"),
            ("define.alive = 1", "it is taken"),
            ("method = 'bridge'", "\"whole-paths\""),
        ];
        for (more, cause) in cases {
            let text = format!("{START}state.xx.initial = 0\nexpect.m = 'xx'\n{more}");
            let message = Problem::parse("a.toml", &text).err().unwrap().message;
            assert!(message.contains(cause), "{message}");
        }
    }
}
