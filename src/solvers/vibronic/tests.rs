//! The kernels against a plain scalar statement of the paper's equations.

use core::f64::consts::TAU;
use std::vec;
use std::vec::Vec;

use proptest::prelude::*;

use super::integrand::{Beads, Integrand, LEVELS, Scaled};
use super::lanes::{LANES, Lanes};
use super::ring::Leading;
use super::sampler::{PathBatch, Setting};
use super::{Coupling, Model, Splitting, mixture};
use crate::kernels::math::linear;
use crate::kernels::points::Stream;
use crate::workspace::Carver;

/// Equation 7a: from `from` to `to` in the oscillators that a row of an energy and slopes describes.
fn oscillators(model: &Model<'_>, row: &[f64], tau: f64, from: &[f64], to: &[f64]) -> f64 {
    let factor = |(j, &w): (usize, &f64)| {
        let (shift, sinh) = (-row[1 + j] / w, (tau * w).sinh());
        let (x, y) = (from[j] - shift, to[j] - shift);
        let action = ((x * x + y * y) * (tau * w).cosh() - 2.0 * x * y) / (2.0 * sinh);
        (0.5 * tau * w * shift * shift - action).exp() / (TAU * sinh).sqrt()
    };
    (-tau * row[0]).exp() * model.frequencies.iter().enumerate().map(factor).product::<f64>()
}

fn around(model: &Model<'_>, row: &[f64], tau: f64, path: &[Vec<f64>]) -> f64 {
    let links = path.iter().zip(path.iter().cycle().skip(1));
    links.map(|(from, to)| oscillators(model, row, tau, from, to)).product()
}

/// Equation 6, and the same with the absolute value of each factor.
fn integrand(model: &Model<'_>, splitting: Splitting, beta: f64, path: &[Vec<f64>]) -> [f64; 2] {
    let (n, tau, len) = (model.surfaces, beta / path.len() as f64, model.modes() + 1);
    let mut rows = vec![0.0; n * len];
    if splitting == Splitting::Displaced {
        model.fill_diagonal(&mut rows);
    }
    [|x| x, f64::abs].map(|of: fn(f64) -> f64| {
        let mut product: Vec<f64> = (0..n * n).map(|k| f64::from(k % (n + 1) == 0)).collect();
        for (from, q) in path.iter().zip(path.iter().cycle().skip(1)) {
            let (mut matrix, mut values, mut vectors) =
                (product.clone(), vec![0.0; n], product.clone());
            model.potential(q, &mut matrix).unwrap();
            let harmonic: f64 = model.frequencies.iter().zip(q).map(|(w, q)| 0.5 * w * q * q).sum();
            for (a, row) in rows.chunks(len).enumerate() {
                matrix[a * (n + 1)] -= harmonic + row[0] + linear::dot(&row[1..], q);
            }
            linear::eigen(&mut matrix, &mut values, &mut vectors);
            values.iter_mut().for_each(|value| *value = (-tau * *value).exp());
            linear::compose(&values, &vectors, &mut matrix);
            let link = |a: usize, b: usize| {
                oscillators(model, &rows[a * len..], tau, from, q) * of(matrix[a * n + b])
            };
            let entry = |k: usize| (0..n).map(|m| product[k / n * n + m] * link(m, k % n)).sum();
            product = (0..n * n).map(entry).collect();
        }
        product.iter().step_by(n + 1).sum()
    })
}

/// The kernel's traces at each level, for one path in every lane.
fn traces(
    model: Model<'_>,
    splitting: Splitting,
    beta: f64,
    path: &[Vec<f64>],
    levels: usize,
) -> Vec<f64> {
    let (modes, count, mut workspace) = (model.modes(), path.len(), vec![f64::NAN; 1 << 14]);
    let mut kernel = Integrand::carve(&mut Carver::new(&mut workspace), model, splitting, levels);
    let offsets: Vec<Lanes> =
        (0..modes * count).map(|k| Lanes::all(path[k % count][k / count])).collect();
    let (centroid, stretch) = (&vec![Lanes::ZERO; modes], &vec![1.0; modes]);
    let mut found = vec![Scaled { log: Lanes::ZERO, factor: Lanes::ZERO }; levels];
    kernel.load(1.0);
    let beads = Beads { count, centroid, stretch, offsets: &offsets, stride: count };
    kernel.traces(beta / count as f64, beads, &mut found);
    found.iter().map(|trace| trace.over(0.0).0[LANES - 1]).collect()
}

#[test]
fn the_integrand_has_the_values_of_appendix_e() {
    let couplings = [(1.0, [1, 1]), (0.1, [1, 2]), (0.01, [2, 2])];
    let couplings = couplings.map(|(value, surfaces)| Coupling::new(value, surfaces, [1]));
    let model = Model::new(2, &[0.1], &couplings);
    for (last, published) in [(0.0, 0.003_116_48), (-0.3, -0.010_741_21)] {
        let path = [vec![1.0], vec![2.0], vec![last]];
        let trace = traces(model, Splitting::Displaced, 38.7, &path, 1)[0];
        assert!((trace * around(&model, &[0.0; 2], 12.9, &path) - published).abs() < 1e-8);
        assert!((integrand(&model, Splitting::Displaced, 38.7, &path)[0] - published).abs() < 1e-8);
    }
}

/// Surfaces, frequencies, couplings and a splitting.
fn models() -> impl Strategy<Value = (usize, Vec<f64>, Vec<Coupling>, Splitting)> {
    (1_u32..5, 1_u32..4).prop_flat_map(|(n, modes)| {
        let picks = ([1..=n, 1..=n], prop::collection::vec(1..=modes, 0..5));
        let coupling = (-0.1..0.1, picks).prop_map(|(value, (surfaces, factors))| Coupling {
            value: value / (1 << (2 * factors.len().saturating_sub(1))) as f64,
            surfaces,
            modes: core::array::from_fn(|k| factors.get(k).copied().unwrap_or(0)),
        });
        (
            Just(n as usize),
            prop::collection::vec(0.05..0.2, modes as usize),
            prop::collection::vec(coupling, 0..12),
            prop::sample::select(&[Splitting::Plain, Splitting::Displaced][..]),
        )
    })
}

proptest! {
    #![proptest_config(crate::seeded::config(96))]

    #[test]
    fn each_path_gives_the_integrand_over_the_density_of_the_whole_mixture(
        (surfaces, frequencies, couplings, splitting) in models(),
        (beads, leading, beta) in (1_usize..20, 0_usize..30, 5.0..40.0),
        rows in prop::collection::vec(-0.1..0.1, 8),
    ) {
        let (model, modes) = (Model::new(surfaces, &frequencies, &couplings), frequencies.len());
        let (rows, leading) = (&rows[..2 * (modes + 1)], Leading::Widest(leading));
        let (components, levels, betas, strength) = (2, 1, 1, 1.0);
        let setting =
            Setting { model, splitting, components, beta, beads, levels, betas, leading, strength };
        let (mut workspace, mut noise) = (vec![f64::NAN; 1 << 14], Stream::new(1));
        let mut numbers = vec![0.0; mixture::mixture_len(modes, 2)];
        mixture::from_oscillators(&model, beta, beads, rows, &mut numbers);
        let mut paths = PathBatch::carve(&mut Carver::new(&mut workspace), setting);
        paths.load(&numbers, 0.0).unwrap();
        paths.draw_numbers(&mut noise);
        paths.evaluate_in(&core::array::from_fn(|lane| lane % 2), &mut noise);

        let partition = |row: &[f64]| {
            let modes = frequencies.iter().zip(&row[1..]);
            let each = modes.map(|(w, l)| (0.5 * beta * l * l / w).exp() / 2.0 / (0.5 * beta * w).sinh());
            (-beta * row[0]).exp() * each.product::<f64>()
        };
        for lane in [0, LANES - 1] {
            let offset = |j: usize, i: usize| paths.ring.offsets[j * paths.ring.stride() + i].0[lane];
            let bead = |i: usize| (0..modes).map(|j| paths.centroid[j].0[lane] + offset(j, i)).collect();
            let (path, rows) = ((0..beads).map(bead).collect::<Vec<_>>(), rows.chunks(modes + 1));
            let density = rows.clone().map(|row| around(&model, row, setting.tau(), &path)).sum::<f64>()
                / rows.map(partition).sum::<f64>();
            let [g, size] = integrand(&model, splitting, beta, &path);
            prop_assert!((paths.values[0].over(0.0).0[lane] * density - g).abs() < 1e-10 * size);
        }
    }

    #[test]
    fn coarser_levels_are_the_rings_of_every_second_and_fourth_bead(
        (surfaces, frequencies, couplings, splitting) in models(),
        (quarter, seed) in (1_usize..10, any::<u64>()),
    ) {
        let (model, mut noise) = (Model::new(surfaces, &frequencies, &couplings), Stream::new(seed));
        let mut path = vec![vec![0.0; frequencies.len()]; 4 * quarter];
        path.iter_mut().for_each(|q| noise.fill_uniform(q));
        for (level, found) in traces(model, splitting, 30.0, &path, LEVELS).into_iter().enumerate() {
            let (mut expected, mut size) = (0.0, 0.0);
            for first in 0..1 << level {
                let ring: Vec<_> = path[first..].iter().step_by(1 << level).cloned().collect();
                let free = around(&model, &[0.0; 4], 30.0 / ring.len() as f64, &ring);
                let parts = integrand(&model, splitting, 30.0, &ring).map(|g| g / free);
                (expected, size) = (expected + parts[0] / f64::from(1 << level), size + parts[1]);
            }
            prop_assert!((found - expected).abs() < 1e-10 * size);
        }
    }
}
