//! Diffusion Monte Carlo, against closed forms and published energies.

mod common;

use common::ground_states::{
    HELIUM, OSCILLATOR_CHAIN, continuation_rate, helium, oscillator, rms_error,
};
use common::sdes::Each;
use common::{assert_covers, assert_near};
use quasiwalk::dmc::{Continuation, GroundState, Guide, Renumbering, Scheme, Symmetry, System};
use quasiwalk::ensemble::Step;
use quasiwalk::{Function, Sampling};

fn at_step(system: System<'_>, h: f64, sampling: Sampling) -> GroundState<'_> {
    GroundState::new(system, sampling).stepping(Scheme::HelfandGreenside, Step::Unchecked(h))
}

/// The oscillator x²/2 on the line, guided by exp(−0.35x²).
const LOOSE: System = System::new(
    1,
    Guide::Local { drift: &|x: f64, _| -0.7 * x, energy: &|x: f64, _| 0.35 + 0.255 * x * x },
);

#[test]
fn the_oscillator_gives_its_discrete_chain_with_each_symmetry() {
    let radius = Each(|_, _| [0.0]);
    let reduce = quasiwalk::Batched::new(|at: quasiwalk::Batch, out: &mut [f64]| {
        (0..at.len()).for_each(|i| out[i] = at.coordinates().map(|x| x[i] * x[i]).sum());
        Ok(())
    });
    let custom = Symmetry::Custom {
        dimension: 1,
        reduce: &reduce,
        rebuild: &Each(|square, _| [0.0, 0.0, square.sqrt()]),
    };
    for (symmetry, error) in [(Symmetry::None, 2e-5), (Symmetry::Rotation, 3e-6), (custom, 3e-6)] {
        let solution = at_step(oscillator().symmetry(symmetry), 0.15, Sampling::samples(4096))
            .solve()
            .unwrap();
        assert_near(solution.energy, OSCILLATOR_CHAIN, error);
        assert!(solution.report.is_converged && !solution.report.is_collapsed);
    }
    let wrong = Symmetry::Custom { dimension: 1, reduce: &radius, rebuild: &Each(|_, _| [0.0; 3]) };
    let refusal =
        at_step(oscillator().symmetry(wrong), 0.15, Sampling::samples(16)).solve().unwrap_err();
    assert_eq!(refusal.subject(), "symmetry");
    let euler = at_step(oscillator(), 0.15, Sampling::samples(1024))
        .stepping(Scheme::Euler, Step::Unchecked(0.15));
    assert_near(euler.solve().unwrap().energy, 1.497_565_431_7, 3e-5);
}

#[test]
fn each_scheme_has_its_order_and_extrapolation_cancels_it() {
    for (scheme, order) in [(Scheme::Euler, 1.0), (Scheme::HelfandGreenside, 2.0)] {
        let error = |step| {
            let solver = GroundState::new(LOOSE, Sampling::samples(1 << 13).replicates(4));
            solver.stepping(scheme, step).solve().unwrap().energy.value - 0.5
        };
        let [coarse, fine] = [0.4, 0.2].map(|h| error(Step::Unchecked(h)));
        println!("order {:.2}", (coarse / fine).log2());
        assert!(((coarse / fine).log2() - order).abs() < 0.25, "{coarse} {fine}");
        assert!(error(Step::Extrapolated(0.2)).abs() < 0.3 * fine.abs());
    }
}

/// V = (x² + 9(y − 40)²)/2 with masses of 1 and 4, whose frequencies are 1 and 1.5.
fn uneven(gradient: &'static dyn Function, curvature: &'static dyn Function) -> System<'static> {
    let guide = Guide::Trial {
        potential: &Each(|x, y| [0.5 * x * x + 4.5 * (y - 40.0).powi(2)]),
        log_trial: &Each(|x, y| [-0.6 * x * x - 2.5 * (y - 40.0).powi(2)]),
        gradient,
        curvature,
    };
    System::new(2, guide).masses(&[1.0, 4.0])
}

#[test]
fn masses_and_a_far_centre_need_no_help_and_derivatives_are_checked() {
    let (gradient, curvature) =
        (&Each(|x, y| [-1.2 * x, -5.0 * (y - 40.0)]), &Each(|_, _| [-1.2, -5.0]));
    let solve = |system| GroundState::new(system, Sampling::tolerance(3e-4)).solve();
    assert_near(solve(uneven(gradient, curvature)).unwrap().energy, 1.25, 3e-4);
    let message = solve(uneven(&Each(|x, y| [-1.2 * x, -5.1 * (y - 40.0)]), curvature))
        .unwrap_err()
        .to_string();
    assert!(message.starts_with("gradient is") && message.contains("coordinate 2"), "{message}");
    assert_eq!(
        solve(uneven(gradient, &Each(|_, _| [-1.0, -5.0]))).unwrap_err().subject(),
        "curvature"
    );
}

#[test]
fn a_slow_start_lengthens_the_warm_up_or_is_reported() {
    // Nothing guides the walkers of a tilted double well, which must tunnel into the lower side.
    let potential = |x: f64, _| 2.0 * (x * x - 1.0).powi(2) + 0.2 * x;
    let system = System::new(1, Guide::Local { drift: &|_, _| 0.0, energy: &potential });
    let mut solver = at_step(system, 0.02, Sampling::samples(2048).replicates(8));
    solver.step = Step::Extrapolated(0.02);
    assert_near(solver.solve().unwrap().energy, lowest_by_differences(|x| potential(x, 0.0)), 1e-3);
    (solver.warm_up, solver.frames) = (Some(0.1), 7);
    let solution = solver.solve().unwrap();
    assert!(!solution.report.is_converged && solution.energy.bias.pruning > solution.energy.stderr);
    assert!(solution.trace.iter().all(|frame| (frame.value - solution.energy.value).abs() < 0.5));
}

/// The lowest eigenvalue on a grid, by bisection on the signs of the pivots.
fn lowest_by_differences(potential: impl Fn(f64) -> f64) -> f64 {
    let (gap, mut bounds) = (2e-3, [0.0, 5.0]);
    for _ in 0..40 {
        let (energy, mut pivot) = (0.5 * (bounds[0] + bounds[1]), f64::INFINITY);
        let is_below = (-2000..2000).all(|k| {
            pivot = 2.0 + 2.0 * gap * gap * (potential(gap * f64::from(k)) - energy) - 1.0 / pivot;
            pivot > 0.0
        });
        bounds[usize::from(!is_below)] = energy;
    }
    bounds[0]
}

#[test]
fn collapsed_weights_and_unbound_walkers_are_reported() {
    let mut solver = at_step(LOOSE, 0.3, Sampling::samples(512));
    solver.continuation = Some(Continuation::new(50, [30, 5, 400], Renumbering::Binary(64)));
    let report = solver.solve().unwrap().report;
    assert!(report.is_collapsed && report.effective_walkers < 100.0);
    let steep =
        System::new(1, Guide::Local { drift: &|_, _| 0.0, energy: &|x: f64, _| 8.0 * x * x });
    assert!(at_step(steep, 0.5, Sampling::samples(512)).solve().unwrap().report.is_collapsed);
    let free = System::new(1, Guide::Local { drift: &|_, _| 0.0, energy: &|_, _| 0.0 });
    let message = at_step(free, 0.5, Sampling::samples(512)).solve().unwrap_err().to_string();
    assert!(message.contains("bound state"), "{message}");
}

#[test]
fn cells_beat_random_renumbering() {
    let error = |renumbering| {
        let mut solver = at_step(oscillator(), 0.15, Sampling::samples(4096).replicates(20));
        solver.continuation = Some(Continuation::new(50, [70, 12, 12], renumbering));
        rms_error(solver.solve().unwrap().energy, OSCILLATOR_CHAIN)
    };
    let [random, binary, adaptive] =
        [Renumbering::Random, Renumbering::Binary(64), Renumbering::Adaptive].map(error);
    assert!(random < 6e-4 && binary.max(adaptive) < 0.6 * random, "{random} {binary} {adaptive}");
}

#[test]
fn error_bars_cover_with_the_step_and_the_warm_up_left_open() {
    assert_covers(60, 0.5, |seed| {
        GroundState::new(LOOSE, Sampling::tolerance(5e-4).replicates(8).seed(seed))
            .solve()
            .unwrap()
            .energy
    });
}

#[test]
#[ignore = "takes two minutes: make test-long"]
fn the_reports_systems_reach_their_targets() {
    let round = oscillator().symmetry(Symmetry::Rotation);
    let energy = at_step(round, 0.15, Sampling::samples(1 << 16)).solve().unwrap().energy;
    assert!(rms_error(energy, OSCILLATOR_CHAIN) <= 3e-6, "{energy:?}");
    assert!(continuation_rate(Renumbering::Binary(64), 12).0 >= 0.6);
    let solver = GroundState::new(helium().symmetry(Symmetry::Rotation), Sampling::tolerance(1e-4));
    let energy = solver.solve().unwrap().energy;
    println!("{energy:?}");
    assert!((energy.value - HELIUM).abs() <= 3.0 * energy.stderr && energy.stderr <= 2e-4);
}
