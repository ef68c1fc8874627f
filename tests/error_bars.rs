//! Intervals that hold on models with switches, pulses, periods, narrow features and rare events.
#![cfg(feature = "std")]

use std::f64::consts::{PI, SQRT_2, TAU};

use quasiwalk::chain::{Chain, Observables};
use quasiwalk::dmc::{self, GroundState, Guide};
use quasiwalk::front::{Equation, Front, Query};
use quasiwalk::integral::Integral;
use quasiwalk::math::{cos, erf, exp, sin};
use quasiwalk::paths::{Paths, System};
use quasiwalk::pdd::{Pdd, Subdomains};
use quasiwalk::points::{Distribution, Stream};
use quasiwalk::tree::Trees;
use quasiwalk::{Batch, Batched, Estimate, Pde, Sampling, Term, WarningKind, Warnings};

/// A rate that depends on time, up to a horizon.
#[derive(Clone, Copy, Debug)]
struct Schedule {
    end: f64,
    shape: Shape,
}

#[derive(Clone, Copy, Debug)]
enum Shape {
    /// It is on between two times, and its integral is 1.
    Pulse([f64; 2]),
    /// It is 1 + cos, over a whole number of periods, and its integral is 1.
    Periods(f64),
}

impl Schedule {
    /// Switches, pulses down to 1/500 of the horizon, and periods take turns.
    fn draw(seed: u64) -> Self {
        let mut uniforms = [0.0; 3];
        Stream::new(seed).fill_uniform(&mut uniforms);
        let [end, place, size] = uniforms;
        let (end, width) = (0.5 + 1.5 * end, 0.002 * 50_f64.powf(size));
        let shape = match seed % 3 {
            0 => Shape::Pulse([(0.05 + 0.9 * place) * end, f64::INFINITY]),
            1 => Shape::Pulse([0.89 * place * end, (0.89 * place + width) * end]),
            _ => Shape::Periods((1.0 + 11.0 * size).floor()),
        };
        Self { end, shape }
    }

    fn rate(&self, t: f64) -> f64 {
        match self.shape {
            Shape::Pulse([on, off]) => f64::from(on < t && t < off) / (off.min(self.end) - on),
            Shape::Periods(count) => (1.0 + cos(TAU * count * t / self.end)) / self.end,
        }
    }

    /// The integral of the rate times e^(−decay·(end − t)).
    fn faded(&self, decay: f64) -> f64 {
        let fade = |t: f64| exp(-decay * (self.end - t.min(self.end)));
        match self.shape {
            Shape::Pulse([on, off]) => (fade(off) - fade(on)) / (decay * (off.min(self.end) - on)),
            Shape::Periods(count) => {
                let frequency = TAU * count / self.end;
                (1.0 - fade(0.0)) * (1.0 / decay + decay / (decay * decay + frequency * frequency))
                    / self.end
            }
        }
    }
}

/// At least 93% of the 95% intervals must cover, none may miss by three half-widths, and none may warn.
#[track_caller]
fn assert_holds(
    seeds: u64,
    tolerance: f64,
    solve: impl Fn(Schedule, Sampling) -> (Estimate, Warnings, f64),
) {
    let mut covered = 0;
    for seed in 0..seeds {
        let schedule = Schedule::draw(seed);
        let (found, warnings, exact) = solve(schedule, Sampling::tolerance(tolerance).seed(seed));
        let (error, half_width) =
            ((found.value - exact).abs(), found.half_width(0.95).unwrap() + 1e-9);
        let is_sound =
            error <= 3.0 * half_width && half_width <= 3.5 * tolerance && warnings.is_empty();
        assert!(is_sound, "{schedule:?}: {found:?} for {exact}, {warnings:?}");
        covered += u64::from(error <= half_width);
    }
    println!("{covered} of {seeds} cover");
    assert!(100 * covered >= 93 * seeds, "{covered} of {seeds}");
}

fn by_trees(
    pde: &Pde<'_>,
    sampling: Sampling,
    [x, t]: [f64; 2],
    exact: f64,
) -> (Estimate, Warnings, f64) {
    let (found, report) = Trees::new(pde, sampling).solve(&[x], &[t]).unwrap();
    (found[0], report.warnings, exact)
}

fn by_pdd(
    pde: &Pde<'_>,
    (sampling, strips): (Sampling, usize),
    [x, t]: [f64; 2],
    exact: f64,
) -> (Estimate, Warnings, f64) {
    let (found, report) =
        Pdd::new(pde, sampling, Subdomains::Even(strips)).solve(&[x], &[t]).unwrap();
    (found[0], report.warnings, exact)
}

fn mean_of(
    system: System<'_>,
    time: Option<f64>,
    payoff: fn(f64, f64) -> f64,
    sampling: Sampling,
) -> (Estimate, Warnings) {
    let solution =
        Paths::new(system, time, Observables::new(&payoff, 1), sampling).solve().unwrap();
    (solution.means[0], solution.report.warnings)
}

const WAVE: Term<'static> = Term::OfX(&|x: f64, _| cos(x));

#[test]
fn trees_follow_a_diffusion_and_a_source_that_change_in_time() {
    assert_holds(150, 1e-2, |schedule, sampling| {
        let rate = |_, t| schedule.rate(t);
        by_trees(
            &Pde::new(Term::OfT(&rate), WAVE),
            sampling,
            [0.3, schedule.end],
            cos(0.3) * exp(-1.0),
        )
    });
    assert_holds(150, 1e-2, |schedule, sampling| {
        let source = |x, t| schedule.rate(t) * cos(x);
        by_trees(
            &Pde::new(1.0, 0.0).reaction([Term::OfXT(&source)]),
            sampling,
            [0.0, schedule.end],
            schedule.faded(1.0),
        )
    });
}

#[test]
fn trees_branch_when_a_reaction_is_on_and_not_before() {
    // u′ = −r(t)·u² from ½ gives ⅓.
    let pde = |rate| Pde::new(1.0, 0.5).reaction([0.0.into(), 0.0.into(), Term::OfT(rate)]);
    let schedules: Vec<_> =
        (0..150).map(|seed| move |_, t| -Schedule::draw(seed).rate(t)).collect();
    assert_holds(150, 1e-2, |schedule, sampling| {
        by_trees(&pde(&schedules[sampling.seed as usize]), sampling, [0.0, schedule.end], 1.0 / 3.0)
    });
    // A tree that branched all along at the rate of the pulse would have e^250 leaves.
    let harvest = |_, t| -500.0 * f64::from(0.4 < t && t < 0.402);
    let pde = Pde::new(1.0, 0.5).reaction([0.0.into(), 0.0.into(), Term::OfT(&harvest)]);
    let (_, report) = Trees::new(&pde, Sampling::samples(64)).solve(&[0.0], &[1.0]).unwrap();
    assert!(report.leaves < 20 * report.trees, "{report:?}");
}

#[test]
fn pdd_follows_coefficients_on_its_cuts_and_in_its_strips() {
    assert_holds(30, 1e-2, |schedule, sampling| {
        let (rate, walls) = (|_, t| -schedule.rate(t), [-0.5 * PI, 0.5 * PI]);
        let pde =
            Pde::new(0.5, WAVE).reaction([0.0.into(), Term::OfT(&rate)]).between(walls, 0.0, 0.0);
        by_pdd(&pde, (sampling, 2), [0.2, schedule.end], cos(0.2) * exp(-1.0 - 0.5 * schedule.end))
    });
}

#[test]
fn trees_and_pdd_follow_the_data_on_a_wall() {
    for is_pdd in [false, true] {
        assert_holds(90, if is_pdd { 1e-3 } else { 2e-2 }, |schedule, sampling| {
            // The sine series of the response at the middle, with its slow part summed in closed form.
            let (now, term) = (schedule.rate(schedule.end), |k: f64| (k * PI / 4.0).powi(2));
            let series = (1..2000).map(f64::from).map(|k| {
                2.0 / (k * PI) * sin(0.5 * k * PI) * (term(k) * schedule.faded(term(k)) - now)
            });
            let (exact, wall) = (0.5 * now + series.sum::<f64>(), |_, t| schedule.rate(t));
            let (pde, at) = (
                Pde::new(1.0, 0.0).between([0.0, 4.0], Term::OfT(&wall), 0.0),
                [2.0, schedule.end],
            );
            if is_pdd {
                by_pdd(&pde, (sampling, 1), at, exact)
            } else {
                by_trees(&pde, sampling, at, exact)
            }
        });
    }
}

#[test]
fn paths_follow_a_drift_and_a_noise_that_change_in_time() {
    assert_holds(90, 1e-2, |schedule, sampling| {
        let (drift, noise) = (|x, t| schedule.rate(t) - x, |_, t| schedule.rate(t).sqrt());
        let system = System::new(Term::OfXT(&drift), Term::OfT(&noise));
        let (found, warnings) = mean_of(system, Some(schedule.end), |x, _| x * x, sampling);
        (found, warnings, schedule.faded(1.0).powi(2) + schedule.faded(2.0))
    });
}

#[test]
fn walks_follow_a_reaction_that_changes_in_time() {
    assert_holds(90, 1e-2, |schedule, sampling| {
        let (step, reaction) = (|x, _| f64::from(x < 0.0), |u: f64, t| -schedule.rate(t) * u);
        let front = Front::new(Equation::new(1.0, &step).reaction(&reaction), sampling);
        let (found, report) = front.solve(&[Query::value(0.5, schedule.end)]).unwrap();
        (found[0], report.warnings, exp(-1.0) * 0.5 * (1.0 - erf(0.25 / schedule.end.sqrt())))
    });
}

#[test]
fn grids_find_a_narrow_source_and_walks_a_far_bump() {
    assert_holds(60, 1e-3, |schedule, sampling| {
        // The steady state, by Green's function.
        let middle = 0.2 * schedule.end;
        let source = |x: f64, _| 500.0 * f64::from((x - middle).abs() < 0.001);
        let pde = Pde::new(1.0, 0.0).reaction([Term::OfX(&source)]).between([0.0, 1.0], 0.0, 0.0);
        by_pdd(&pde, (sampling, 1), [0.6, 3.0], 0.4 * middle)
    });
    assert_holds(60, 1e-2, |schedule, sampling| {
        let place = 200.0 * schedule.end;
        let data = |x: f64, _| f64::from(x < 0.0) + 10.0 * f64::from((x - place).abs() < 0.05);
        let (found, report) = Front::new(Equation::new(1.0, &data), sampling)
            .solve(&[Query::value(place, 1.0)])
            .unwrap();
        (found[0], report.warnings, 10.0 * erf(0.025))
    });
}

#[test]
fn declared_breaks_catch_a_pulse_that_no_survey_could() {
    let (breaks, sampling) = ([0.3, 0.300_001], Sampling::tolerance(1e-2));
    let kick = |_, t| 1e6 * f64::from(breaks[0] < t && t < breaks[1]);
    let (system, pde) = (
        System::new(Term::OfT(&kick), 1.0),
        Pde::new(1.0, WAVE).reaction([Term::OfT(&kick)]).breaks(&breaks),
    );
    let (step, reaction) = (|x, _| f64::from(x < 0.0), |u, t| kick(u, t));
    let front = Front::new(Equation::new(1.0, &step).reaction(&reaction).breaks(&breaks), sampling);
    let found = [
        (mean_of(system.breaks(&breaks), Some(1.0), |x, _| x, sampling).0, 1.0),
        (by_trees(&pde, sampling, [0.0, 1.0], 0.0).0, 1.0 + exp(-1.0)),
        (by_pdd(&pde, (sampling, 2), [0.0, 1.0], 0.0).0, 1.0 + exp(-1.0)),
        (front.solve(&[Query::value(0.0, 1.0)]).unwrap().0[0], 1.5),
    ];
    found
        .iter()
        .for_each(|(found, exact)| assert!((found.value - exact).abs() < 0.04, "{found:?}"));
    assert!(mean_of(system, Some(1.0), |x, _| x, sampling).0.value.abs() < 0.04);
    let refused = Trees::new(&pde.breaks(&[f64::NAN]), sampling).solve(&[0.0], &[1.0]);
    assert_eq!(refused.unwrap_err().subject(), "breaks");
}

#[test]
fn a_model_that_turns_too_often_says_so() {
    let ringing = |_, t| sin(1e6 * t);
    let (_, warnings) =
        mean_of(System::new(Term::OfT(&ringing), 1.0), Some(1.0), |x, _| x, Sampling::samples(4));
    assert!(warnings.contains(WarningKind::UnresolvedModel), "{warnings:?}");
}

#[test]
fn steps_may_overshoot_a_square_root_and_their_bias_is_read_at_its_order() {
    // The Laplace transform of the squared Bessel process of dimension ½.
    let exact = 6_f64.powf(-0.25) * exp(-0.5 / 6.0);
    let pde = Pde::new(Term::OfX(&|x: f64, _| x), Term::OfX(&|x: f64, _| exp(-5.0 * x.max(0.0))))
        .drift(0.25);
    assert_holds(15, 2e-2, |_, sampling| by_trees(&pde, sampling, [0.1, 1.0], exact));
    // Y = √X is reflected Brownian motion with a drift, so the drift of X is undefined where its noise is.
    let (drift, noise) = (|x: f64, _| 1.0 - 2.0 * x.sqrt(), |x: f64, _| 2.0 * x.sqrt());
    let system = System::new(Term::OfX(&drift), Term::OfX(&noise)).initial(0.25);
    let (found, _) = mean_of(system, Some(8.0), |x, _| x, Sampling::samples(128));
    assert!((found.value - 0.5).abs() < 2.0 * found.half_width(0.95).unwrap(), "{found:?}");
}

#[test]
fn a_loss_once_in_a_million_is_met_or_named_by_every_sampler() {
    const RARE: f64 = 4.753_424;
    fn loss(x: f64, _: f64) -> f64 {
        x * x + 1e6 * f64::from(x > RARE)
    }
    let sum = Batched::new(|at: Batch<'_>, out: &mut [f64]| {
        (0..at.len()).for_each(|i| out[i] = at.x[i] + at.x[at.len() + i] / SQRT_2);
        Ok(())
    });
    for sampling in (0..5).map(|seed| Sampling::samples(512).seed(seed)) {
        let chain = Chain::new(1, &sum, 2, Observables::new(&loss, 1), sampling)
            .draws(1, 0)
            .solve()
            .unwrap();
        let mut integral = Integral::new(&loss, 1, sampling);
        integral.points.distribution = Distribution::Normal;
        let integral = integral.solution().unwrap();
        let (trees, tree_warnings, _) =
            by_trees(&Pde::new(0.5, Term::OfX(&loss)), sampling, [0.0, 1.0], 2.0);
        let all = [
            mean_of(System::new(0.0, 1.0), Some(1.0), loss, sampling),
            (chain.means[0], chain.report.warnings),
            (integral.mean, integral.warnings),
            (trees, tree_warnings),
        ];
        for (found, warnings) in all {
            let is_named = warnings.contains(WarningKind::MissedMass)
                || warnings.contains(WarningKind::HeavyTail);
            // Trees probe their data and find the jump, so their interval holds the loss unasked.
            assert!(found.stderr > if is_named { 0.2 } else { 1.0 }, "{found:?} {warnings:?}");
        }
    }
}

#[test]
fn scouts_find_an_early_ruin_against_the_drift() {
    // The chance is e^(−12), and its cost is 1e5.
    let system = System::new(3.0, 1.0).initial(2.0).inside(&[[0.0, f64::INFINITY]]);
    let (found, warnings) = mean_of(
        system,
        Some(10.0),
        |x, _| if x > 0.0 { 0.01 * x } else { 1e5 },
        Sampling::samples(256),
    );
    assert!(
        warnings.contains(WarningKind::MissedMass) && (0.2..2.0).contains(&found.stderr),
        "{found:?}"
    );
}

#[test]
fn a_pole_of_the_drift_is_stepped_over() {
    // The Bessel process of dimension 3 has the mean square x² + 3t.
    let (drift, square) = (Term::OfX(&|x: f64, _| 1.0 / x), |x: f64, _| x * x);
    assert_holds(3, 3e-2, |_, sampling| {
        by_trees(&Pde::new(0.5, Term::OfX(&square)).drift(drift), sampling, [0.1, 0.5], 1.51)
    });
    assert_holds(3, 3e-2, |_, sampling| {
        let (found, warnings) =
            mean_of(System::new(drift, 1.0).initial(0.1), Some(0.5), square, sampling);
        (found, warnings, 1.51)
    });
}

#[test]
fn nothing_random_is_reported_without_an_error() {
    let (far, sampling) = (|x: f64, _| f64::from(x > 40.0), Sampling::samples(64));
    let (found, warnings) = mean_of(System::new(0.0, 1.0), Some(1.0), far, sampling);
    assert!(found.stderr > 0.0 && warnings.contains(WarningKind::NeverVaried));
    let (found, warnings, _) = by_trees(&Pde::new(0.5, Term::OfX(&far)), sampling, [0.0, 1.0], 0.0);
    assert!(found.stderr > 0.0 && warnings.contains(WarningKind::NeverVaried));
    let (certain, warnings) = mean_of(System::new(1.0, 0.0), Some(1.0), |x, _| x, sampling);
    assert!(certain.stderr < 1e-15 && warnings.is_empty());
}

#[test]
fn exits_from_beside_a_wall_take_steps_as_long_as_from_the_middle() {
    let step_from = |x: f64| {
        let system = System::new(0.0, 1.0).initial(x).inside(&[[-1.0, 1.0]]);
        let solution = Paths::new(
            system,
            None,
            Observables::new(&|_, t: f64| t, 1),
            Sampling::tolerance(2e-3),
        )
        .solve()
        .unwrap();
        let time = solution.means[0];
        assert!(
            (time.value - (1.0 - x * x)).abs() < 2.0 * time.half_width(0.95).unwrap(),
            "{time:?}"
        );
        solution.report.effort.step
    };
    let middle = step_from(0.0);
    assert!([0.9, 0.99, 0.999].into_iter().all(|x| step_from(x) > 0.25 * middle));
}

/// For ln ψ = −(x − `centre`)²·`stiffness`/2.
fn ground_state(
    potential: fn(f64) -> f64,
    [centre, stiffness]: [f64; 2],
    walkers: u64,
) -> dmc::Solution {
    let drift = |x: f64, _| stiffness * (centre - x);
    let energy = |x: f64, t| potential(x) + 0.5 * (stiffness - drift(x, t) * drift(x, t));
    let (mut system, start) =
        (dmc::System::new(1, Guide::Local { drift: &drift, energy: &energy }), [centre]);
    system.centre = &start;
    GroundState::new(system, Sampling::samples(walkers).replicates(4)).solve().unwrap()
}

#[test]
fn ground_states_name_a_lower_well_a_thin_trial_and_too_few_walkers() {
    let kinds = |solution: dmc::Solution| {
        solution.report.warnings.iter().map(|own| own.kind).collect::<Vec<_>>()
    };
    let tilted = |x: f64| 2.0 * (x * x - 4.0) * (x * x - 4.0) + 0.2 * x;
    assert_eq!(kinds(ground_state(tilted, [1.95, 7.5], 64)), [WarningKind::LowerWell]);
    assert_eq!(kinds(ground_state(tilted, [-1.95, 7.5], 64)), []);
    assert_eq!(kinds(ground_state(tilted, [-1.95, 7.5], 32)), [WarningKind::FewParticles]);
    let morse = |x: f64| 0.5 * exp(-2.0 * x) - exp(-x);
    assert!(kinds(ground_state(morse, [0.0, 1.0], 128)).contains(&WarningKind::ThinTrial));
}

#[test]
fn a_narrow_barrier_is_not_stepped_over() {
    // A delta of strength g has 2·Γ(3/4 − E/2)/Γ(1/4 − E/2) = −g, and this width changes E by under 1e-5.
    let barrier = |x: f64| 0.5 * x * x + 20.0 * f64::from(x.abs() < 0.001);
    let excess = |e: f64| 2.0 * libm::tgamma(0.75 - 0.5 * e) / libm::tgamma(0.25 - 0.5 * e) + 0.04;
    let energy = ground_state(barrier, [0.0, 1.0], 512).energy;
    let width = energy.half_width(0.99).unwrap();
    assert!(
        excess(energy.value - width) * excess(energy.value + width) < 0.0 && width < 0.011,
        "{energy:?}"
    );
}

#[test]
fn walkers_that_all_agree_still_have_an_error() {
    let energy = ground_state(|x| 0.5 * x * x + f64::from(x > 4.0), [0.0, 1.0], 64).energy;
    assert!(
        (energy.value - 0.5).abs() < 1e-12 && (1e-8..1e-3).contains(&energy.stderr),
        "{energy:?}"
    );
}

#[test]
fn a_morse_well_needs_no_guide() {
    let energy = ground_state(|x| 0.5 * exp(-2.0 * x) - exp(-x), [0.0, 0.0], 64).energy;
    assert!(
        (energy.value + 0.125).abs() < energy.half_width(0.99).unwrap().min(0.02),
        "{energy:?}"
    );
}
