//! Markov chains and the paths of SDEs, against closed forms.

mod common;

use common::chains::{self, AsianKey, Rows};
use common::sdes::{self, Each, SQUARE};
use common::{assert_covers, assert_near};
use quasiwalk::chain::{Chain, Observables};
use quasiwalk::ensemble::{Form, Ordering, Step};
use quasiwalk::estimate::Source;
use quasiwalk::paths::{Paths, Scheme, System};
use quasiwalk::{ErrorKind, Function, Sampling, Term};

const PLACE: &dyn Function = &|x: f64, _| x;
const TIME: &dyn Function = &|_, t: f64| t;

fn mean_at_one<'a>(system: System<'a>, of: &'a dyn Function, samples: u64) -> Paths<'a> {
    Paths::new(system, Some(1.0), Observables::new(of, 1), Sampling::samples(samples))
}

#[test]
fn each_scheme_has_its_weak_order_where_the_noise_is_curved() {
    // X = sinh(t + W).
    let (drift, noise) = (|x: f64, _| 0.5 * x + x.hypot(1.0), |x: f64, _| x.hypot(1.0));
    let slopes = Each(|x, _| {
        let root = x.hypot(1.0);
        [0.5 + x / root, root.powi(-3), x / root, root.powi(-3)]
    });
    let system = System::new(Term::OfX(&drift), Term::OfX(&noise));
    let schemes = [
        (Scheme::Euler, 1.0),
        (Scheme::RandomWalk, 1.0),
        (Scheme::SecondOrder, 2.0),
        (Scheme::Taylor(&slopes), 2.0),
    ];
    for (scheme, order) in schemes {
        let error = |h| {
            let paths = mean_at_one(system, PLACE, 1 << 15).stepping(scheme, Step::Unchecked(h));
            paths.solve().unwrap().means[0].value - 1_f64.sinh() * 0.5_f64.exp()
        };
        let measured = (error(1.0 / 8.0) / error(1.0 / 16.0)).log2();
        println!("order {measured:.2}");
        assert!((measured - order).abs() < 0.2, "{measured}, not {order}");
    }
}

#[test]
fn noises_that_do_not_commute_keep_order_two() {
    let error = |h| {
        let paths = mean_at_one(sdes::crossed(), SQUARE, 1 << 15)
            .stepping(Scheme::SecondOrder, Step::Unchecked(h));
        paths.solve().unwrap().means[0].value - 4.0 * (-1_f64).exp()
    };
    let measured = (error(0.25) / error(0.125)).log2();
    assert!((1.7..2.6).contains(&measured), "{measured}");
}

#[test]
fn an_exact_step_and_a_random_start_leave_no_bias() {
    let step = Rows(|x: &[f64], n: usize, to: &mut [f64]| {
        let ([x, z, h], decay) = (chains::rows(x, n), |h: f64| (-h).exp());
        (0..n).for_each(|i| {
            to[i] = x[i] * decay(h[i]) + (0.5 - 0.5 * decay(2.0 * h[i])).sqrt() * z[i]
        });
    });
    let start = Each(|normal, uniform| [normal + 2.0 * uniform]);
    let paths = mean_at_one(System::new(0.0, 0.0).initial(Term::OfX(&start)), SQUARE, 4096);
    let found = paths.stepping(Scheme::Exact(&step), Step::Fixed(0.3)).solve().unwrap().means[0];
    assert_near(found, 0.5 + (7.0 / 3.0 - 0.5) * (-2_f64).exp(), 1e-3);
    assert_eq!(found.bias.total(), 0.0);
}

#[test]
fn exponential_steps_give_the_mean_exit_time_and_side_at_any_rate() {
    let time_and_place = quasiwalk::Batched::new(|at: quasiwalk::Batch, out: &mut [f64]| {
        out.copy_from_slice(&[at.t, &at.x[..at.len()]].concat());
        Ok(())
    });
    for (inside, exact) in [([-1.0, 1.0], 1_f64.tanh()), ([f64::NEG_INFINITY, 1.0], 1.0)] {
        let walls = [inside];
        let system = System::new(1.0, 1.0).inside(&walls);
        for (scheme, step) in [8.0, 1.0, 0.05]
            .map(|h| (Scheme::Exponential, Step::Unchecked(h)))
            .into_iter()
            .chain([(Scheme::SecondOrder, Step::Auto)])
        {
            let paths = Paths::new(
                system,
                None,
                Observables::new(&time_and_place, 2),
                Sampling::samples(4096),
            );
            // By Wald's identity, the mean place is the drift times the mean time.
            paths
                .stepping(scheme, step)
                .solve()
                .unwrap()
                .means
                .iter()
                .for_each(|&mean| assert_near(mean, exact, 0.01));
        }
    }
}

#[test]
fn exponential_steps_are_extrapolated_where_the_drift_varies() {
    // ∫₀¹ 2e^(y²) ∫₀^y e^(−z²) dz dy, by its series.
    let (terms, mut term) = (1..30, 1.0);
    let exact: f64 =
        terms.map(|k| (term / f64::from(k), term *= 2.0 / f64::from(2 * k + 1)).0).sum();
    let system = System::new(Term::OfX(&|x: f64, _| -x), 1.0).inside(&[[-1.0, 1.0]]);
    let paths = Paths::new(system, None, Observables::new(TIME, 1), Sampling::tolerance(0.015));
    assert_near(
        paths.stepping(Scheme::Exponential, Step::Auto).solve().unwrap().means[0],
        exact,
        0.015,
    );
}

#[test]
fn first_passages_fill_their_histogram_and_the_bridge_removes_the_bias() {
    for (system, arrived) in [sdes::brownian_passage(), sdes::relaxing_passage()] {
        let left = Each(|_, alive| [1.0 - alive]);
        let mut paths =
            mean_at_one(system, &left, 2048).stepping(Scheme::SecondOrder, Step::Fixed(0.02));
        paths.observables.frames = 10;
        let solution = paths.solve().unwrap();
        for (frame, row) in (1..).zip(solution.trace.chunks(2).skip(1)) {
            let t = 0.1 * f64::from(frame);
            assert_near(row[0], arrived(t), 2e-3);
            assert_near(row[1], arrived(t) - arrived(t - 0.099_999_999_999), 2e-3);
        }
        paths.bridge = false;
        assert!(paths.solve().unwrap().means[0].value < arrived(1.0) - 0.03);
    }
}

#[test]
fn a_singular_drift_at_the_start_does_not_fool_the_choice_of_step() {
    // The radius of Brownian motion in the plane, which leaves the unit disc at ½ in the mean.
    let radius = System::new(Term::OfX(&|r: f64, _| 0.5 / r), 1.0).initial(0.004);
    let system = radius.inside(&[[-1.0, 1.0]]);
    let paths = Paths::new(system, None, Observables::new(TIME, 1), Sampling::tolerance(0.01));
    assert_near(paths.solve().unwrap().means[0], 0.5, 0.01);
}

#[test]
fn square_roots_are_absorbed_at_zero_however_they_are_spelt() {
    let roots: [&dyn Function; 3] =
        [&|x: f64, _| x.sqrt(), &|x: f64, _| x.max(0.0).sqrt(), &|x: f64, _| x.abs().sqrt()];
    for root in roots {
        // Feller's branching process has died out with the chance exp(−2x/t).
        let system = System::new(0.0, Term::OfX(root)).initial(0.5).inside(&[[0.0, f64::INFINITY]]);
        let mut paths = mean_at_one(system, &Each(|_, alive| [1.0 - alive]), 1);
        paths.sampling = Sampling::tolerance(1e-3);
        let solution = paths.solve().unwrap();
        assert_near(solution.means[0], (-1_f64).exp(), 1e-3);
        assert_eq!(solution.report.undefined, 0.0);
    }
}

#[test]
fn an_open_horizon_has_a_cap() {
    let system = System::new(0.0, 1.0).inside(&[[-1.0, 1.0]]);
    let mut paths = Paths::new(system, None, Observables::new(TIME, 1), Sampling::samples(256));
    paths.max_time = Some(2.0);
    let error = paths.solve().unwrap_err();
    assert_eq!((error.kind(), error.subject()), (ErrorKind::OverBudget, "max_time"));
    paths.system.drift = Term::OfX(&|x: f64, _| -x);
    (paths.system.noise, paths.max_time) = (0.0.into(), None);
    assert!(paths.solve().is_err());
}

#[test]
fn chains_with_geometric_lifetimes_live_ten_steps() {
    let (draw, stop) = (Each(|_, uniform| [uniform]), |x: f64, _| f64::from(x < 0.1));
    let mut chain =
        Chain::new(1, &draw, 1 << 30, Observables::new(TIME, 1), Sampling::samples(1000));
    chain.stop = Some(&stop);
    for ordering in [Ordering::Auto, Ordering::None] {
        chain.options.ordering = ordering;
        let solution = chain.solve().unwrap();
        assert_near(solution.means[0], 10.0, 0.1);
        assert_eq!(solution.report.alive, 0.0);
    }
}

#[test]
fn degenerate_states_are_ordered_like_any_others() {
    let laws: [fn(f64, f64) -> [f64; 2]; 4] = [
        |_, _| [1.0, 1.0],
        |x, _| [1.0 - x, 0.0],
        |x, y| [x + 1.0, 1e150 * (y - x).tan()],
        |x, _| [f64::INFINITY, if x > 0.0 { f64::NEG_INFINITY } else { x }],
    ];
    for (law, ordering) in laws.into_iter().flat_map(|law| {
        [Ordering::Batch, Ordering::Hilbert, Ordering::RadiusAngle].map(|ordering| (law, ordering))
    }) {
        let transition = Each(law);
        let mut chain =
            Chain::new(2, &transition, 5, Observables::new(TIME, 1), Sampling::samples(777));
        chain.options.ordering = ordering;
        assert_eq!(chain.solve().unwrap().means[0].value, 5.0);
    }
}

#[test]
fn every_ordering_and_form_is_unbiased_and_the_good_ones_beat_plain_sampling() {
    let orderings = [
        (Ordering::Auto, 100.0),
        (Ordering::Hilbert, 400.0),
        (Ordering::Key(&AsianKey), 300.0),
        (Ordering::Value, 5.0),
        (Ordering::Radius, 1.0),
        (Ordering::RadiusAngle, 1.0),
        (Ordering::None, 1.0),
    ];
    for (ordering, gain) in orderings {
        for form in
            [Form::Randomized, Form::Lattice].into_iter().take(if gain > 1.0 { 2 } else { 1 })
        {
            let mut priced = chains::asian(Sampling::samples(1024));
            (priced.chain.options.ordering, priced.chain.options.form) = (ordering, form);
            let (reduction, price) = priced.variance_reduction();
            assert_near(price, priced.exact, 0.1);
            assert!(reduction > gain, "{reduction} {gain} {form:?}");
        }
    }
    let plain =
        chains::max_call(Sampling::samples(256).replicates(64).source(Source::PseudoRandom));
    assert!((0.6..1.7).contains(&plain.variance_reduction().0));
}

#[test]
fn batches_keep_their_gain_when_the_groups_come_out_uneven() {
    for samples in [1500, 2001] {
        let priced = chains::max_call(Sampling::samples(samples).replicates(32));
        let (reduction, price) = priced.variance_reduction();
        assert_near(price, priced.exact, 0.01);
        assert!(reduction > 150.0, "{reduction} at {samples}");
    }
}

#[test]
fn the_batch_sort_selects_one_to_one_in_five_dimensions() {
    // With the first state as a name that is carried along, none may be lost or doubled.
    let transition = Rows(|x: &[f64], n: usize, to: &mut [f64]| {
        to.copy_from_slice(&x[..5 * n]);
        to[n..].iter_mut().zip(&x[5 * n..]).for_each(|(to, z)| *to += z);
    });
    let chain =
        Chain::new(5, &transition, 3, Observables::new(PLACE, 1), Sampling::samples(2)).draws(4, 0);
    for (form, n) in [
        (Form::Randomized, 1000),
        (Form::Randomized, 1001),
        (Form::Niederreiter, 1024),
        (Form::Faure, 1331),
    ] {
        let (mut chain, mut states) = (chain, vec![0.0; 5 * n]);
        (chain.options.ordering, chain.options.form) = (Ordering::Batch, form);
        (0..n).for_each(|i| states[i] = i as f64);
        let mut workspace = vec![f64::NAN; chain.step_workspace_len(n).unwrap()];
        (0..3).for_each(|index| {
            assert_eq!(chain.step(index, &mut states, &mut workspace).unwrap(), n)
        });
        states[..n].sort_by(f64::total_cmp);
        assert!((0..n).all(|i| states[i] == i as f64));
        let square = states[n..].iter().map(|x| x * x).sum::<f64>() / (4 * n) as f64;
        assert!((square - 3.0).abs() < 0.15, "{square}");
    }
}

#[test]
fn the_papers_forms_give_its_errors_and_resonance_is_refused() {
    let mut paths =
        mean_at_one(sdes::brownian(), SQUARE, 999).stepping(Scheme::Euler, Step::Unchecked(1e-3));
    paths.options.form = Form::Halton { first_base: 2, resonant: false };
    let found = paths.solve().unwrap().means[0];
    assert!((found.value / 5.0 - 1.0).abs() < 1e-3 && found.stderr == f64::INFINITY);
    for samples in [1000, 1023, 1024] {
        paths.sampling = Sampling::samples(samples);
        assert!(paths.solve().unwrap_err().to_string().contains("resonates with the base 2"));
    }
    paths.options.form = Form::Halton { first_base: 2, resonant: true };
    assert!((paths.solve().unwrap().means[0].value / 5.0 - 1.0).abs() > 0.1);
    paths.sampling = Sampling::tolerance(0.1);
    assert_eq!(paths.solve().unwrap_err().subject(), "tolerance");

    let mut priced = chains::asian(Sampling::samples(1 << 14));
    priced.chain.options.form = Form::Niederreiter;
    assert!((priced.chain.solve().unwrap().means[0].value - priced.exact).abs() < 3e-3);
}

#[test]
fn error_bars_cover_with_the_step_left_open() {
    let (system, arrived) = sdes::relaxing_passage();
    let left = Each(|_, alive| [1.0 - alive]);
    for (system, of, exact, tolerance) in [
        (system, &left as _, arrived(1.0), 3e-3),
        (sdes::decaying(), PLACE, 2.0 / 1_f64.exp(), 2e-3),
    ] {
        assert_covers(100, exact, |seed| {
            let mut paths = mean_at_one(system, of, 1);
            paths.sampling = Sampling::tolerance(tolerance).seed(seed).replicates(8);
            paths.solve().unwrap().means[0]
        });
    }
}

#[test]
fn the_workspace_is_linear_in_the_paths_and_knows_nothing_of_steps() {
    let len = |samples, h| {
        let paths = mean_at_one(sdes::crossed(), SQUARE, samples)
            .stepping(Scheme::SecondOrder, Step::Fixed(h));
        paths.workspace_len(1).unwrap().best
    };
    assert_eq!(len(1 << 14, 0.1), len(1 << 14, 1e-9));
    assert!(len(1 << 18, 0.1) <= 16 * len(1 << 14, 0.1) && len(1 << 18, 0.1) < 9 << 18);
}

#[test]
fn bad_systems_get_an_error_that_names_the_cause() {
    let plain = sdes::brownian();
    let cases = [
        (plain.shape(0, 1), "dimension must be from 1"),
        (plain.inside(&[[3.0, 4.0]]), "initial is 2, which is outside"),
        (plain.inside(&[[1.0, 0.0]]), "inside must run"),
        (System::new(Term::OfX(&|x: f64, _| x.ln()), 1.0), "drift is -infinity at x = 0"),
        (System::new(Term::OfX(&|x: f64, _| x * x), 0.1).initial(2.0), "infinity"),
        (System::new(0.0, Term::Vector(&[1.0, 2.0])), "noise has 2 values"),
    ];
    for (system, cause) in cases {
        let message = mean_at_one(system, PLACE, 16).solve().unwrap_err().to_string();
        assert!(
            message.contains(cause) || (cause == "infinity" && message.contains("overflows")),
            "{message}"
        );
    }
}

#[test]
#[ignore = "takes two minutes: make test-long"]
fn variance_falls_by_tens_of_thousands_at_65536_states() {
    // A variance from 100 replicates is uncertain by 14%, and one from 1,000 by 4.5%.
    let sampling = Sampling::samples(1 << 16).replicates(1000);
    for (priced, least) in
        [(chains::asian(sampling), 50_000.0), (chains::max_call(sampling), 6_000.0)]
    {
        let (reduction, price) = priced.variance_reduction();
        println!("{}: {reduction:.0}", priced.name);
        assert_near(price, priced.exact, 1e-4);
        assert!(reduction >= least, "{reduction}");
    }
}
