//! The paper's algorithms, and what it reports of them.

use quasiwalk::Sampling;
use quasiwalk::estimate::Source;
use quasiwalk::vibronic::{Mixture, Selection, Splitting, Spsa, Vibronic};

use crate::common::mean_and_error;
use crate::common::vibronic::*;
use crate::{as_in_the_paper, assert_near, root_mean_square, solve};

const DETERMINISTIC: Selection = Selection::Deterministic { bootstrap: 64 };

/// Algorithm 3.
fn plainly<'a>(case: &'a Case, mixture: Mixture<'a>, samples: u64) -> Vibronic<'a> {
    let mut problem = as_in_the_paper(case, 64, Sampling::samples(samples));
    (problem.mixture, problem.sampling.source) = (mixture, Source::PseudoRandom);
    problem
}

#[test]
fn the_default_mixture_has_the_published_weights() {
    let (_, mixture) = plainly(&MODIFIED, Mixture::Diagonal, 1).solve(&[BETA]).unwrap();
    let (first, second) = mixture[4..].split_at(7);
    assert!((first[0] - 0.9988564801).abs() < 1e-10 && (second[0] - 0.0011435199).abs() < 1e-10);
    assert_eq!([first[1], first[2], second[1]], [-3.75, 0.0, 3.75]);
}

#[test]
fn each_number_of_beads_gives_its_own_partition_function() {
    for (case, seed) in PAPER.into_iter().zip(0..) {
        for (index, beads) in BEADS.into_iter().enumerate() {
            let mut problem = as_in_the_paper(case, beads, Sampling::samples(256).seed(seed));
            (problem.options.energy, problem.options.fit_samples) = (true, Some(512));
            let found = solve(&problem);
            assert_near(found.ln_z, case.ln_z[index], 2e-3);
            assert_near(found.energy.unwrap(), case.energy[index], 3e-4);
            if let Some(&exact) = case.plain_ln_z.get(index) {
                problem.options.splitting = Splitting::Plain;
                assert_near(solve(&problem).ln_z, exact, 2e-3);
            }
        }
    }
}

#[test]
fn each_way_of_sampling_agrees_and_shifted_points_beat_random_ones() {
    let mut problem = plainly(&MODIFIED, Mixture::Diagonal, 1024);
    (problem.sampling.replicates, problem.options.energy) = (50, true);
    let ways = [
        (Selection::ByWeight, Source::PseudoRandom),
        (DETERMINISTIC, Source::PseudoRandom),
        (DETERMINISTIC, Source::Sobol),
    ];
    let [plain, selected, shifted] = ways.map(|way| {
        (problem.options.selection, problem.sampling.source) = way;
        let found = solve(&problem);
        assert_near(found.ln_z, MODIFIED.ln_z[2], 1.2e-3);
        assert_near(found.energy.unwrap(), MODIFIED.energy[2], 3e-4);
        assert_eq!(found.samples, 50 * 1024);
        found.ln_z.stderr
    });
    assert!(shifted < 0.6 * plain.min(selected), "{plain} {selected} {shifted}");
}

/// The power of the budget at which the error falls, with Algorithms 4 and 5.
fn slopes(beads: usize, budgets: &[u64], seeds: u64) -> [f64; 2] {
    [Source::PseudoRandom, Source::Sobol].map(|source| {
        let ln_error = |&samples: &u64| {
            let errors = (0..seeds).map(|seed| {
                let sampling = Sampling::samples(samples).replicates(100).source(source).seed(seed);
                let mut problem = as_in_the_paper(&MODIFIED, beads, sampling);
                (problem.mixture, problem.options.selection) = (Mixture::Diagonal, DETERMINISTIC);
                solve(&problem).ln_z.stderr.ln()
            });
            errors.sum::<f64>() / seeds as f64
        };
        let x: Vec<f64> = budgets.iter().map(|&samples| (samples as f64).ln()).collect();
        let centred = x.iter().map(|value| value - mean_and_error(&x).0);
        centred.clone().zip(budgets.iter().map(ln_error)).map(|(x, y)| x * y).sum::<f64>()
            / centred.map(|x| x * x).sum::<f64>()
    })
}

/// Its Table II.
const SLOPES: [(usize, f64); 4] = [(16, -0.55876), (32, -0.58758), (64, -0.6404), (128, -0.65234)];

/// Error bars are noisy, and the paper does not give its range of budgets. So a slope may be steeper.
fn check_slopes((beads, published): (usize, f64), budgets: &[u64], seeds: u64) {
    let [random, shifted] = slopes(beads, budgets, seeds);
    println!("{beads} beads: {random:.3} and {shifted:.3}, against {published}");
    assert!((random + 0.5).abs() < 0.04 && shifted < published + 0.05 && shifted > -0.85);
}

#[test]
fn errors_fall_at_the_published_slopes() {
    check_slopes(SLOPES[0], &[512, 2048, 8192], 2);
}

#[test]
#[ignore = "make test-long"]
fn errors_fall_at_the_published_slopes_for_each_number_of_beads() {
    SLOPES.into_iter().for_each(|row| check_slopes(row, &[256, 1024, 4096, 16384], 4));
}

#[test]
fn deterministic_selection_is_biased_at_small_budgets_and_the_default_is_not() {
    let oscillators = ring_of_oscillators();
    let [by_weight, deterministic] = [Selection::ByWeight, DETERMINISTIC].map(|selection| {
        let ratio = |seed| {
            let mut problem = plainly(&JAHN_TELLER, Mixture::Oscillators(&oscillators), 1000);
            problem.sampling = problem.sampling.replicates(2).seed(seed);
            problem.options.selection = selection;
            (solve(&problem).ln_z.value - JAHN_TELLER.ln_z[2]).exp()
        };
        mean_and_error(&(0..100).map(ratio).collect::<Vec<_>>())
    });
    println!("by weight {by_weight:?}, deterministic {deterministic:?}");
    assert!((by_weight.0 - 1.0).abs() < 3.0 * by_weight.1);
    assert!(deterministic.0 < 1.0 - 5.0 * deterministic.1 && deterministic.0 > 0.95);
}

/// The error of 196,608 paths of plain sampling from a mixture, which must give the right Z.
fn error_with(case: &Case, mixture: Mixture<'_>) -> f64 {
    let (_, numbers) = plainly(case, mixture, 1).solve(&[BETA]).unwrap();
    root_mean_square((0..4).map(|seed| {
        let mut problem = plainly(case, Mixture::Gaussians(&numbers), 3072);
        problem.sampling.seed = seed;
        let found = solve(&problem).ln_z;
        assert_near(found, case.ln_z[2], 0.05);
        found.stderr
    })) / 2.0
}

#[test]
fn spsa_improves_on_the_default_mixture() {
    let mut spsa = Spsa::OPTIMIZATION;
    spsa.beads = 16;
    let [diagonal, optimized] =
        [Mixture::Diagonal, Mixture::Optimized(spsa)].map(|mixture| error_with(&WEAKENED, mixture));
    assert!(optimized < diagonal / 3.0, "{optimized} against {diagonal}");
}

#[test]
fn deformation_finds_the_wells_that_the_default_mixture_misses() {
    assert!(solve(&plainly(&DISPLACED_6, Mixture::Diagonal, 1024)).misses_mass());
    let mut spsa = Spsa::DEFORMATION;
    (spsa.beads, spsa.walkers, spsa.steps, spsa.shifts) = (16, 2, 24, 16);
    assert!(error_with(&DISPLACED_6, Mixture::Deformed(spsa)) < 0.02);
}

#[test]
#[ignore = "make test-long"]
fn the_optimisers_work_with_the_published_settings() {
    let runs = [
        (&WEAKENED, Mixture::Diagonal, 8e-3),
        (&WEAKENED, Mixture::Optimized(Spsa::OPTIMIZATION), 1.5e-3),
        (&DISPLACED_6, Mixture::Deformed(Spsa::DEFORMATION), 8.6e-3),
    ];
    for (case, mixture, most) in runs {
        let error = error_with(case, mixture);
        println!("{}: {error:.1e} with {mixture:?}", case.name);
        assert!(error < most);
    }
}
