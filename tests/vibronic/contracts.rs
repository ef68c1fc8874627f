//! The same bits however it runs, no allocation, and named errors.

use std::ops::ControlFlow;

use proptest::prelude::*;
use quasiwalk::estimate::Source;
use quasiwalk::job::{Observed, Serial};
use quasiwalk::points::Directions;
use quasiwalk::run::{Checkpointed, Threads};
use quasiwalk::vibronic::{
    Coupling, Mixture, Model, Selection, Splitting, Spsa, Thermodynamics, Vibronic,
};
use quasiwalk::{ErrorKind, Sampling};

use crate::common::vibronic::{BETA, WEAKENED};
use crate::common::{at_each_level, seeded};

type Change = fn(&mut Vibronic<'static>);

fn changed(change: Change) -> Vibronic<'static> {
    let mut problem = Vibronic::new(WEAKENED.model(), Sampling::samples(40).replicates(3));
    change(&mut problem);
    if let Mixture::Fitted = problem.mixture {
        problem.options.fit_samples.get_or_insert(100);
    }
    if let Mixture::Fitted | Mixture::Optimized(_) | Mixture::Deformed(_) = problem.mixture {
        problem.options.components.get_or_insert(3);
    }
    problem
}

fn brief(mut spsa: Spsa) -> Spsa {
    (spsa.steps, spsa.walkers, spsa.points) = (2, spsa.walkers.min(2), 13);
    (spsa.shifts, spsa.beads) = (3, 4);
    spsa
}

fn selecting(problem: &mut Vibronic<'_>) {
    (problem.options.selection, problem.options.beads) =
        (Selection::Deterministic { bootstrap: 4 }, Some(9));
}

const THREE_SURFACES: [Coupling; 2] =
    [Coupling::new(0.05, [1, 3], [1]), Coupling::new(0.001, [2, 2], [1, 1, 2, 2])];

const VARIANTS: [Change; 16] = [
    |_| (),
    |problem| problem.sampling = Sampling::tolerance(2e-3).replicates(3),
    |problem| problem.sampling.seed = 1,
    |problem| problem.sampling.source = Source::PseudoRandom,
    |problem| problem.model = Model::new(3, &[0.03, 0.05], &THREE_SURFACES),
    |problem| problem.options.splitting = Splitting::Displaced,
    |problem| problem.options.beads = Some(9),
    |problem| problem.options.max_beads = 8,
    |problem| problem.options.components = Some(1),
    |problem| problem.options.fit_samples = Some(16),
    |problem| problem.options.energy = false,
    |problem| problem.mixture = Mixture::Diagonal,
    |problem| problem.mixture = Mixture::Optimized(brief(Spsa::OPTIMIZATION)),
    |problem| problem.mixture = Mixture::Deformed(brief(Spsa::DEFORMATION)),
    |problem| selecting(problem),
    |problem| {
        selecting(problem);
        problem.sampling.source = Source::PseudoRandom;
    },
];

#[test]
fn each_option_changes_the_result_and_no_way_of_running_does() {
    let (betas, mut seen) = ([20.0, BETA], vec![]);
    for problem in VARIANTS.map(changed) {
        let expected = problem.solve(&betas).unwrap();
        assert!(!seen.contains(&expected), "{problem:?}");
        assert_eq!(problem.solve_on(&betas, &mut Threads::new(3).unwrap()).unwrap(), expected);
        assert!(
            at_each_level(|| problem.solve(&betas).unwrap()).iter().all(|all| *all == expected)
        );
        assert_eq!(problem.solve(&betas[1..]).unwrap().0[0], expected.0[1]);

        let mut workspace = vec![f64::NAN; problem.workspace_len(1).unwrap().least + 1];
        let mut found = [Thermodynamics::default(); 2];
        for _ in 0..2 {
            let allocations = allocation_counter::measure(|| {
                problem
                    .solve_in(&betas, &mut workspace[1..], &mut Serial, &mut found, &mut [])
                    .unwrap()
            });
            assert_eq!((allocations.count_total, &found[..]), (0, &expected.0[..]));
        }
        seen.push(expected);
    }
}

#[test]
fn memory_does_not_grow_with_the_samples_and_grows_in_line_with_the_beads() {
    let len = |samples, beads| {
        let mut problem = Vibronic::new(WEAKENED.model(), Sampling::samples(samples));
        problem.options.beads = Some(beads);
        problem.workspace_len(1).unwrap().best
    };
    assert_eq!(len(1, 64), len(1 << 32, 64));
    assert_eq!(len(1, 4096) - len(1, 2048), 2 * (len(1, 2048) - len(1, 1024)));
}

#[test]
fn a_cancelled_run_resumes_from_its_checkpoint_to_the_same_bits() {
    let folder = tempfile::tempdir().unwrap();
    for (index, problem) in [1, 12, 14].map(|index| changed(VARIANTS[index])).iter().enumerate() {
        let (path, mut tasks) = (folder.path().join(index.to_string()), 0);
        let mut saving = Checkpointed::new(Serial, &path);
        let mut cancelling = Observed::new(&mut saving, |_| {
            tasks += 1;
            if tasks < 7 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        });
        let error = problem.solve_on(&[BETA], &mut cancelling).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Cancelled);
        drop(saving);
        let other = problem.solve_on(&[20.0], &mut Checkpointed::new(Serial, &path));
        assert_eq!(other.unwrap_err().subject(), "checkpoint");
        let resumed = problem.solve_on(&[BETA], &mut Checkpointed::new(Serial, &path));
        assert_eq!(resumed.unwrap(), problem.solve(&[BETA]).unwrap());
    }
}

#[test]
fn bad_input_is_refused_by_name() {
    const STRAY: [Coupling; 3] = [
        Coupling::new(1.0, [1, 3], []),
        Coupling::new(1.0, [1, 1], [3]),
        Coupling::new(f64::NAN, [1, 1], []),
    ];
    let refusals: [(Change, &str); 17] = [
        (|p| p.model.surfaces = 0, "surfaces must be from 1"),
        (|p| p.model.frequencies = &[0.1, -1.0], "frequencies must be positive"),
        (|p| p.model.couplings = &STRAY[..1], "number 1 names surface 3"),
        (|p| p.model.couplings = &STRAY[1..], "number 1 names mode 3"),
        (|p| p.model.couplings = &STRAY[2..], "number 1 must be finite"),
        (|p| p.options.beads = Some(0), "beads must be from 1"),
        (|p| p.options.components = Some(257), "components must be from 1 to 256"),
        (|p| p.options.selection = Selection::Deterministic { bootstrap: 4 }, "fixed number of"),
        (|p| (p.mixture, p.options.components) = (Mixture::Diagonal, Some(2)), "has a use only"),
        (|p| (p.mixture, p.options.fit_samples) = (Mixture::Diagonal, Some(99)), "has a use only"),
        (|p| p.mixture = Mixture::Oscillators(&[0.0; 4]), "not whole oscillators"),
        (|p| p.mixture = Mixture::Gaussians(&[1.0; 11]), "not positive definite"),
        (|p| p.mixture = Mixture::Optimized(Spsa::DEFORMATION), "walkers must be"),
        (|p| p.sampling = Sampling::tolerance(1e-13), "forecast to need"),
        (|p| p.sampling.max_work = 1e5, "forecast to need"),
        (|p| p.model.frequencies = &[0.1, 1e5], "beta must be at most"),
        (
            |p| {
                selecting(p);
                (p.options.beads, p.sampling.directions) = (Some(1024), Directions::SMALL);
            },
            "the Sobol' table has",
        ),
    ];
    for (change, cause) in refusals {
        let message = changed(change).solve(&[BETA]).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
    let (problem, mut found) = (changed(|_| ()), [Thermodynamics::default(); 2]);
    let mut workspace = vec![0.0; problem.workspace_len(1).unwrap().least];
    let mut refusal = |betas: &[f64], short: usize| {
        let lent = &mut workspace[short..];
        problem.solve_in(betas, lent, &mut Serial, &mut found, &mut []).unwrap_err().subject()
    };
    assert_eq!(refusal(&[BETA, f64::NAN], 0), "beta");
    assert_eq!(refusal(&[BETA], 0), "results");
    assert_eq!(refusal(&[BETA; 2], 1), "workspace");
    assert_eq!(found, [Thermodynamics::default(); 2]);
}

proptest! {
    #![proptest_config(seeded::config(300))]

    #[test]
    fn any_model_gives_finite_results_or_an_error(
        variant in 0..VARIANTS.len(),
        surfaces in 1_u32..4,
        frequencies in prop::collection::vec(prop::sample::select(&[1e-200, 1e-4, 0.05, 0.1, 3.0][..]), 1..4),
        terms in prop::collection::vec((-1.0..1.0, 0_usize..6, any::<[u32; 6]>()), 0..5),
        beta in prop::sample::select(&[1e-200, 1e-3, 40.0, 40.0, 40.0, 3e3][..]),
    ) {
        let coupling = |&(value, size, picks): &(f64, usize, [u32; 6])| Coupling {
            value: value * [1e-300, 1e-3, 0.03, 0.1, 50.0, 1e300][size],
            surfaces: [0, 1].map(|k| 1 + picks[k] % surfaces),
            modes: [2, 3, 4, 5].map(|k| (picks[k] % (2 * frequencies.len() as u32)).saturating_sub(frequencies.len() as u32 - 1)),
        };
        let couplings: Vec<Coupling> = terms.iter().map(coupling).collect();
        let mut problem = changed(VARIANTS[variant]);
        problem.model = Model::new(surfaces as usize, &frequencies, &couplings);
        problem.sampling.max_work = 1e6;
        if let Ok((found, mixture)) = problem.solve(&[beta]) {
            let Thermodynamics { ln_z, sign, effective_samples, missed_mass, .. } = found[0];
            prop_assert!((ln_z.value + ln_z.stderr + effective_samples + missed_mass).is_finite());
            prop_assert!(sign > 0.0 && sign < 1.0 + 1e-12 && mixture.iter().all(|x| x.is_finite()));
        }
    }
}
