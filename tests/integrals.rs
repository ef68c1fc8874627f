//! Integrals and Brownian paths.

mod common;

use std::f64::consts::PI;

use proptest::prelude::*;
use quasiwalk::estimate::Source;
use quasiwalk::integral::Integral;
use quasiwalk::job::{Serial, WorkspaceLen};
use quasiwalk::math::batch;
use quasiwalk::points::{
    Distribution, Faure, Halton, Lattice, Mrg32k3a, Niederreiter, Points, Randomize, Sobol,
};
use quasiwalk::run::{Checkpointed, Threads};
use quasiwalk::sde::{Construction, brownian_paths};
use quasiwalk::{Batch, Batched, ErrorKind, Result, Sampling};

/// Its mean over the unit square is 1.
fn smooth(at: Batch, out: &mut [f64]) -> Result {
    let (x, y) = at.x.split_at(at.len());
    (0..at.len()).for_each(|i| out[i] = y[i] * (x[i] * y[i]).exp() / (1_f64.exp() - 2.0));
    Ok(())
}

/// The power of N at which the RMS error falls, from 2^6 points to 2^14.
fn rate(points: Points) -> f64 {
    let error = |samples| {
        let estimate =
            Integral::by(&Batched::new(smooth), points, Sampling::samples(samples).replicates(200))
                .solve()
                .unwrap();
        assert!((estimate.value - 1.0).abs() < 4.0 * estimate.stderr);
        estimate.stderr
    };
    (error(1 << 6) / error(1 << 14)).log2() / 8.0
}

#[test]
fn errors_fall_at_the_rates_of_theory() {
    let owen = Points::new(&Sobol::FULL, 2).randomized(Randomize::Owen, 0);
    let (mut interlaced, mut folded) =
        (owen, Points::new(&Lattice::DEFAULT, 2).randomized(Randomize::Shift, 0));
    let unfolded = folded;
    (interlaced.interlacing, folded.fold) = (2, true);
    let rates = [Points::new(&Mrg32k3a, 2), owen, interlaced, unfolded, folded].map(rate);
    let expected = [0.45..0.55, 1.38..1.55, 2.0..2.6, 0.9..1.1, 1.7..2.1];
    assert!(
        rates.iter().zip(expected).all(|(rate, expected)| expected.contains(rate)),
        "{rates:?}"
    );
}

#[test]
fn keisters_integral_meets_its_tolerance() {
    for (dimension, published) in [(9, -71.633_234_29), (25, -1_356_914.098)] {
        let scale = PI.powf(dimension as f64 / 2.0);
        let keister = Batched::new(|at: Batch, out: &mut [f64]| {
            out.fill(0.0);
            at.coordinates()
                .for_each(|z| out.iter_mut().zip(z).for_each(|(sum, z)| *sum += z * z / 2.0));
            batch::sqrt(out);
            batch::cos(out);
            out.iter_mut().for_each(|value| *value *= scale);
            Ok(())
        });
        // The radial form, by the trapezoidal rule, confirms the published value.
        let radial = |f: fn(f64) -> f64| {
            (0..2000)
                .map(|i| f64::from(i) / 100.0)
                .map(|r| f(r) * r.powi(dimension as i32 - 1) * (-r * r).exp())
                .sum::<f64>()
        };
        assert!((scale * radial(f64::cos) / radial(|_| 1.0) / published - 1.0).abs() < 1e-9);
        let tolerance = -1e-4 * published;
        let mut integral = Integral::new(&keister, dimension, Sampling::tolerance(tolerance));
        integral.points.distribution = Distribution::Normal;
        let estimate = integral.solve().unwrap();
        assert!(
            estimate.stderr <= tolerance
                && (estimate.value - published).abs() <= 4.0 * estimate.stderr,
            "{estimate:?}"
        );
    }
}

#[test]
fn intervals_cover_at_their_stated_rate() {
    let kinds = [
        Points::new(&Sobol::FULL, 2).randomized(Randomize::Owen, 0),
        Points::new(&Niederreiter, 2).randomized(Randomize::Shift, 0),
        Points::new(&Halton, 2).randomized(Randomize::Owen, 0),
        Points::new(&Faure(3), 2).randomized(Randomize::Linear, 0),
        Points::new(&Lattice::DEFAULT, 2).randomized(Randomize::Shift, 0),
    ];
    for points in kinds {
        let covers = |&seed: &u64| {
            let estimate =
                Integral::by(&Batched::new(smooth), points, Sampling::samples(64).seed(seed))
                    .solve()
                    .unwrap();
            (estimate.value - 1.0).abs() <= estimate.half_width(0.95).unwrap()
        };
        let covered = (0..1000).filter(covers).count();
        assert!((930..=970).contains(&covered), "{covered} {:?}", points.randomize);
    }
}

#[test]
fn threads_workspaces_and_checkpoints_change_no_bit_and_nothing_is_allocated() {
    let (function, folder) = (Batched::new(smooth), tempfile::tempdir().unwrap());
    let integral = Integral::new(&function, 2, Sampling::tolerance(1e-6));
    let expected = integral.solve().unwrap();
    for _ in 0..2 {
        let mut executor = Checkpointed::new(Threads::new(3).unwrap(), folder.path().join("saved"));
        assert_eq!(integral.solve_on(&mut executor).unwrap(), expected);
    }
    let WorkspaceLen { least, best } = integral.workspace_len(1).unwrap();
    for len in [least, least + 100, best] {
        let mut stale = vec![f64::NAN; len];
        let counted = allocation_counter::measure(|| {
            assert_eq!(integral.solve_in(&mut stale, &mut Serial).unwrap(), expected)
        });
        assert_eq!(counted.count_total, 0);
    }
    assert_eq!(
        integral.solve_in(&mut vec![0.0; least - 1], &mut Serial).unwrap_err().kind(),
        ErrorKind::ShortWorkspace
    );
}

#[test]
fn bad_integrals_get_an_error_that_names_the_cause() {
    let (plain, rule, sampling) =
        (|x: f64, _: f64| x, Lattice::rule(&[1], 100), Sampling::tolerance(1e-3));
    let cases = [
        (Integral::by(&plain, Points::new(&Halton, 1), sampling), "no error bar"),
        (
            Integral::by(&plain, Points::new(&rule, 1).randomized(Randomize::Shift, 0), sampling),
            "the most is 100",
        ),
        (Integral::new(&|x: f64, _| (x - 0.5).ln(), 1, sampling), "the integrand is NaN"),
        (Integral::new(&|_, _| 1e308, 1, sampling), "overflows"),
        (
            Integral::new(&plain, 1, Sampling::tolerance(1e-9).source(Source::PseudoRandom)),
            "forecast",
        ),
    ];
    for (integral, cause) in cases {
        let error = integral.solve().unwrap_err();
        assert!(error.to_string().contains(cause), "{error}, not {cause}");
    }
}

/// Row k is what each normal adds to W at time k.
fn matrix(construction: Construction, times: &[f64]) -> Vec<Vec<f64>> {
    let m = times.len();
    let (identity, mut paths): (Vec<f64>, _) =
        ((0..m * m).map(|j| f64::from(j / m == j % m)).collect(), vec![f64::NAN; m * m]);
    brownian_paths(construction, times, &identity, &mut paths).unwrap();
    paths.chunks(m).map(<[f64]>::to_vec).collect()
}

#[test]
fn principal_components_carry_the_eigenvalues_in_order() {
    let rows =
        matrix(Construction::PrincipalComponents, &(1..=50).map(f64::from).collect::<Vec<_>>());
    for k in 0..50 {
        let eigenvalue = 0.25 / ((2 * k + 1) as f64 * PI / 202.0).sin().powi(2);
        assert!(
            (rows.iter().map(|row| row[k] * row[k]).sum::<f64>() / eigenvalue - 1.0).abs() < 1e-12
        );
    }
    assert_eq!(matrix(Construction::Bridge, &[1.0, 2.0, 3.0, 4.0])[1], [1.0, 1.0, 0.0, 0.0]);
}

proptest! {
    #![proptest_config(common::seeded::config(100))]

    #[test]
    fn every_construction_has_the_covariance_of_brownian_motion(gaps in prop::collection::vec(0.01..1.0, 1..70)) {
        let times: Vec<f64> = (1..=gaps.len()).map(|k| gaps[..k].iter().sum()).collect();
        for construction in [Construction::Increments, Construction::Bridge, Construction::PrincipalComponents] {
            let rows = matrix(construction, &times);
            for (i, j) in (0..times.len()).flat_map(|i| (0..=i).map(move |j| (i, j))) {
                let covariance: f64 = rows[i].iter().zip(&rows[j]).map(|(a, b)| a * b).sum();
                prop_assert!((covariance - times[j]).abs() < 1e-11, "{construction:?}");
            }
        }
    }
}
