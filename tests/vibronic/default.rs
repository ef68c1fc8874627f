//! The fitted mixture and extrapolation, against the paper's models and closed forms.

use quasiwalk::estimate::Source;
use quasiwalk::vibronic::{Coupling, Mixture, Model, Splitting, Vibronic};
use quasiwalk::{ErrorKind, Sampling};

use crate::common::vibronic::*;
use crate::{as_in_the_paper, assert_near, root_mean_square, solve};

#[test]
fn extrapolation_gives_the_exact_thermodynamics() {
    for (case, seed) in PAPER.into_iter().zip(0..) {
        let found = solve(&Vibronic::new(case.model(), Sampling::tolerance(5e-5).seed(seed)));
        assert_near(found.ln_z, case.exact[0], 5e-5);
        assert_near(found.free_energy, -case.exact[0] / BETA, 5e-5 / BETA);
        assert_near(found.energy.unwrap(), case.exact[1], 2e-5);
        assert_near(found.heat_capacity.unwrap(), case.exact[2], 5e-3);
        assert!(found.ln_z.bias.total() <= 5e-5 && !found.misses_mass() && found.barrier.is_none());
        assert!(found.sign > 0.999 && found.effective_samples > 0.9 * found.samples as f64);
    }
}

#[test]
fn extrapolation_adds_beads_until_the_bias_is_within_the_tolerance() {
    let mut problem = Vibronic::new(JAHN_TELLER.model(), Sampling::tolerance(1e-3));
    (problem.options.splitting, problem.options.energy) = (Splitting::Displaced, false);
    problem.options.fit_samples = Some(1024);
    let found = solve(&problem);
    assert_near(found.ln_z, JAHN_TELLER.exact[0], 1e-3);
    assert!(found.beads >= 256 && found.ln_z.bias.total() <= 1e-3);
    problem.options.max_beads = 64;
    assert!(solve(&problem).ln_z.bias.total() > 1e-2);
}

/// The standard errors at 64 beads and 250,000 evaluations, for each seed.
fn errors_at_the_budget(case: &Case, seeds: u64) -> impl Iterator<Item = f64> {
    (0..seeds).map(|seed| {
        let found = solve(&as_in_the_paper(case, 64, Sampling::samples(12_288).seed(seed)));
        assert!(found.evaluations <= 250_000);
        assert_near(found.ln_z, case.ln_z[2], 1e-4);
        found.ln_z.stderr
    })
}

#[test]
fn a_quarter_of_a_million_paths_give_six_parts_in_a_hundred_thousand() {
    for case in PAPER {
        assert!(root_mean_square(errors_at_the_budget(case, 1)) <= 6e-5, "{}", case.name);
    }
}

#[test]
#[ignore = "make test-long"]
fn so_they_do_over_many_seeds() {
    for case in PAPER {
        let errors: Vec<f64> = errors_at_the_budget(case, 32).collect();
        let (most, typical) =
            (errors.iter().copied().fold(0.0, f64::max), root_mean_square(errors.into_iter()));
        println!("{}: {typical:.1e}, and at most {most:.1e}", case.name);
        assert!(most <= 6e-5);
    }
}

/// How often the 95% intervals of ln Z, the energy and the heat capacity hold the exact values.
fn coverage(case: &Case, tolerance: f64, seeds: u32) -> [f64; 3] {
    let mut covered = [0.0; 3];
    for seed in 0..seeds {
        let mut problem = Vibronic::new(case.model(), Sampling::tolerance(tolerance));
        (problem.sampling.seed, problem.options.fit_samples) = (seed.into(), Some(256));
        let found = solve(&problem);
        let estimates = [found.ln_z, found.energy.unwrap(), found.heat_capacity.unwrap()];
        for ((covered, estimate), exact) in covered.iter_mut().zip(estimates).zip(case.exact) {
            *covered +=
                f64::from((estimate.value - exact).abs() <= estimate.half_width(0.95).unwrap());
        }
    }
    covered.map(|covered| covered / f64::from(seeds))
}

#[test]
fn intervals_cover_as_often_as_they_say() {
    let covered = coverage(&WEAKENED, 1e-3, 150);
    assert!(covered.iter().all(|share| (0.89..1.0).contains(share)), "{covered:?}");
}

#[test]
#[ignore = "make test-long"]
fn so_they_do_for_each_model() {
    for case in PAPER {
        let covered = coverage(case, 3e-4, 400);
        println!("{}: {covered:?}", case.name);
        assert!(covered.iter().all(|&share| share >= 0.91));
    }
}

/// Two oscillators coupled by κq₁q₂ have two normal modes. A constant matrix adds its own levels.
#[test]
fn coupled_oscillators_on_any_number_of_surfaces_give_their_closed_form() {
    let (w, kappa, hop) = ([0.05_f64, 0.12], 0.04, 0.02);
    let (mean, half_gap) = ((w[0] * w[0] + w[1] * w[1]) / 2.0, (w[0] * w[0] - w[1] * w[1]) / 2.0);
    let split = half_gap.hypot(kappa * (w[0] * w[1]).sqrt());
    let normal = [mean - split, mean + split].map(f64::sqrt);
    for surfaces in 1..=5 {
        let mut couplings: Vec<_> =
            (1..=surfaces).map(|a| Coupling::new(kappa, [a, a], [1, 2])).collect();
        couplings.extend((1..surfaces).map(|a| Coupling::new(hop, [a, a + 1], [])));
        let model = Model::new(surfaces as usize, &w, &couplings);
        let mut problem = Vibronic::new(model, Sampling::samples(256).seed(surfaces.into()));
        problem.options.fit_samples = Some(256);
        let betas = [5.0, 40.0, 150.0];
        for (found, beta) in problem.solve(&betas).unwrap().0.into_iter().zip(betas) {
            let angle = std::f64::consts::PI / f64::from(surfaces + 1);
            let levels = (1..=surfaces).map(|k| 2.0 * hop * (f64::from(k) * angle).cos());
            let z: f64 = levels.clone().map(|level| (-beta * level).exp()).sum();
            let energy: f64 = levels.map(|level| level * (-beta * level).exp() / z).sum();
            let ln_z = normal.map(|w| -(2.0 * (0.5 * beta * w).sinh()).ln());
            let energies = normal.map(|w| 0.5 * w / (0.5 * beta * w).tanh());
            assert_near(found.ln_z, z.ln() + ln_z[0] + ln_z[1], 2e-3);
            assert_near(found.energy.unwrap(), energy + energies[0] + energies[1], 3e-3);
        }
    }
}

/// With P beads, a quadratic potential gives a product over the ring's frequencies.
#[test]
fn rings_of_any_length_give_their_determinant() {
    let (w, k) = ([0.05, 0.12], [0.03, 0.04, -0.02]);
    let couplings = [
        Coupling::new(k[0] / 2.0, [1, 1], [1, 1]),
        Coupling::new(k[1], [1, 1], [1, 2]),
        Coupling::new(k[2] / 2.0, [1, 1], [2, 2]),
    ];
    for beads in [1, 2, 3, 5, 7, 8, 14, 33, 5000] {
        let tau = BETA / beads as f64;
        let ln_factor = |wave: usize| {
            let cos = (std::f64::consts::TAU * wave as f64 / beads as f64).cos();
            let [a, b] = w.map(|w| (tau * w).sinh());
            let [x, y] = w.map(|w| 2.0 * ((tau * w).cosh() - cos));
            -0.5 * ((x + tau * k[0] * a) * (y + tau * k[2] * b) - (tau * k[1]).powi(2) * a * b).ln()
        };
        for source in [Source::Sobol, Source::PseudoRandom] {
            let sampling = Sampling::samples(if beads > 64 { 32 } else { 512 }).source(source);
            let mut problem = Vibronic::new(Model::new(1, &w, &couplings), sampling);
            (problem.options.beads, problem.options.fit_samples) = (Some(beads), Some(64));
            problem.options.energy = false;
            assert_near(solve(&problem).ln_z, (0..beads).map(ln_factor).sum(), 0.01);
        }
    }
}

#[test]
fn partition_functions_past_the_range_of_doubles_keep_their_logarithms() {
    for energy in [-1e4, 1e4] {
        let couplings = [1, 2].map(|a| Coupling::new(energy, [a, a], []));
        let couplings = [couplings[0], couplings[1], Coupling::new(1.0, [1, 2], [1])];
        let problem = Vibronic::new(Model::new(2, &[0.02], &couplings), Sampling::samples(256));
        let exact = BETA * (25.0 - energy) - (0.01 * BETA).sinh().ln();
        assert_near(solve(&problem).ln_z, exact, 2e-3);
    }
}

/// The first model is like that of Appendix E. Its W is a constant matrix times q.
#[test]
fn signs_are_kept() {
    let couplings = [(0.1, [1, 1]), (0.1, [1, 2]), (0.001, [2, 2])];
    let couplings = couplings.map(|(value, surfaces)| Coupling::new(value, surfaces, [1]));
    let found = solve(&Vibronic::new(Model::new(2, &[0.1], &couplings), Sampling::samples(256)));
    let slopes = [1.0, -1.0].map(|side| 0.0505 + side * 0.0495_f64.hypot(0.1));
    let z: f64 = slopes.iter().map(|slope| (BETA * slope * slope / 0.2).exp()).sum();
    assert_near(found.ln_z, (z / (2.0 * (0.05 * BETA).sinh())).ln(), 2e-3);

    // Paths that circle a conical intersection change their sign. The value is by diagonalising.
    let couplings = [(0.05, [1, 1], 1), (-0.05, [2, 2], 1), (0.05, [1, 2], 2)];
    let couplings = couplings.map(|(value, surfaces, j)| Coupling::new(value, surfaces, [j]));
    let problem = Vibronic::new(Model::new(2, &[0.05; 2], &couplings), Sampling::samples(2048));
    let found = problem.solve(&[200.0]).unwrap().0[0];
    assert_near(found.ln_z, -1.63493553, 0.02);
    assert!(found.sign > 0.1 && found.sign < 0.9, "{found:?}");
}

#[test]
fn a_mixture_that_misses_mass_is_found_out() {
    let mut problem = as_in_the_paper(&JAHN_TELLER, 64, Sampling::samples(1024));
    problem.mixture = Mixture::Diagonal;
    assert!(solve(&problem).misses_mass());

    // Here the paths that are drawn all agree, and only the survey knows of the other well.
    let mut problem = as_in_the_paper(&DISPLACED_2, 64, Sampling::samples(1024));
    problem.mixture = Mixture::Oscillators(&[0.0, 0.072, 0.0]);
    let found = solve(&problem);
    let missed = (DISPLACED_2.ln_z[2] - found.ln_z.value).exp_m1();
    assert!(found.misses_mass() && found.effective_samples > 0.9 * found.samples as f64);
    assert!((found.missed_mass / missed - 1.0).abs() < 0.5, "{found:?}, not {missed}");
    assert!((found.ln_z.value - DISPLACED_2.ln_z[2]).abs() < found.ln_z.half_width(0.95).unwrap());
}

#[test]
fn a_potential_with_no_lower_bound_is_refused_unless_its_well_stands_alone() {
    let solve = |couplings: &[Coupling], beta: f64| {
        let mut problem = Vibronic::new(Model::new(2, &[0.1; 2], couplings), Sampling::samples(64));
        problem.options.fit_samples = Some(64);
        problem.solve(&[beta]).map(|(found, _)| found[0])
    };
    let falling = [
        Coupling::new(-0.06, [2, 2], [1, 1]),
        Coupling::new(-0.05, [1, 1], [2, 2]),
        Coupling::new(0.11, [1, 2], [1, 2]),
        Coupling::new(0.02, [1, 2], [1, 1, 2]),
        Coupling::new(-0.01, [2, 2], [1, 2, 2, 2]),
    ];
    for coupling in falling {
        let error = solve(&[Coupling::new(0.01, [1, 1], [1]), coupling], BETA).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::BlowUp);
        assert!(error.to_string().contains("no lower bound, chiefly through coupling number 2"));
    }
    let cubic = |value| [Coupling::new(value, [1, 1], [1; 3]), Coupling::new(1e-3, [1, 1], [1; 4])];
    assert_eq!(solve(&cubic(0.02), BETA).unwrap().barrier, None);
    // The top of ωq²/2 + cq³ is at ω³/(54c²).
    let barrier = solve(&cubic(0.004)[..1], BETA).unwrap().barrier.unwrap();
    assert!((barrier / (1e-3 / 54.0 / 0.004_f64.powi(2)) - 1.0).abs() < 0.02, "{barrier}");
    assert!(solve(&cubic(0.004)[..1], 10.0).is_err(), "heat carries it over");
    assert!(solve(&cubic(0.02)[..1], 1000.0).is_err(), "it tunnels through");
}
