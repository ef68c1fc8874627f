//! Fitting a mixture to the paths, by expectation-maximisation from the minima.
//!
//! Each round compares the moments of its paths with and without the weights |f|. The unweighted
//! moments are the mixture's own, so their noise cancels that of the weighted ones, and a good fit
//! stays where it is.

use super::landscape::Landscape;
use super::lanes::{LANES, Lanes};
use super::mixture::{
    self, centroid_variance, component_len, components, components_mut, mixture_len,
};
use super::ring;
use super::sampler::{PathBatch, Purpose, Sampler, Setting};
use super::tally::Tally;
use super::tasks::{Runner, Tasks, chunk};
use crate::error::Result;
use crate::kernels::math::{clamp, exp, linear, max, min, sqrt};
use crate::workspace::Carver;

pub(super) const ROUNDS: u64 = 12;
/// Minima that lie more than this above the lowest, in units of 1/β, get no component.
const WINDOW: f64 = 16.0;
/// The share of the paths that is spread evenly over the components while fitting.
const SPREAD: f64 = 0.2;
const LEAST_WEIGHT: f64 = 1e-4;
/// With two modes, the finished covariances grow by this fraction, which makes f fall off in the
/// tails and so suits Sobol' points. With more modes they grow less, for the same loss of samples.
const WIDENING: f64 = 0.15;

/// The squared distance between two centroids, in the oscillators' standard deviations.
pub(super) fn distance(setting: &Setting<'_>, a: &[f64], b: &[f64]) -> f64 {
    let gaps = a.iter().zip(b).map(|(a, b)| a - b).enumerate();
    gaps.fold(0.0, |sum, (mode, gap)| sum + gap * gap / variance(setting, mode))
}

pub(super) fn variance(setting: &Setting<'_>, mode: usize) -> f64 {
    centroid_variance(setting.model.frequencies[mode], setting.beta, setting.beads)
}

/// A round's sums: a tally; Σ(weight·share)² for each component; and then the moments with and
/// without the weights, each laid out like a mixture and kept in the lower triangles.
pub(super) fn moments_len(modes: usize, components: usize) -> usize {
    Tally::WORDS + components + 2 * mixture_len(modes, components)
}

pub(super) struct Fit<'w> {
    moments: &'w mut [f64],
    matrix: &'w mut [f64],
    values: &'w mut [f64],
    vectors: &'w mut [f64],
    /// The covariance of the whole mixture.
    overall: &'w mut [f64],
    rounds_done: u64,
}

impl<'w> Fit<'w> {
    /// For no components it takes nothing.
    pub fn carve(carver: &mut Carver<'w>, modes: usize, components: usize) -> Self {
        let modes = if components == 0 { 0 } else { modes };
        Self {
            moments: carver.take(moments_len(modes, components)),
            matrix: carver.take(modes * modes),
            values: carver.take(modes),
            vectors: carver.take(modes * modes),
            overall: carver.take(modes * modes),
            rounds_done: 0,
        }
    }

    /// Puts components at minima that are far apart, and splits the heaviest until all are placed.
    pub fn start(
        &mut self,
        setting: &Setting<'_>,
        landscape: &Landscape<'_>,
        seed: u64,
        mixture: &mut [f64],
    ) {
        let (modes, mut placed) = (setting.model.modes(), 0);
        let lowest = landscape.minima().next().map_or(0.0, |minimum| minimum.0);
        let low =
            landscape.minima().filter(|minimum| setting.beta * (minimum.0 - lowest) <= WINDOW);
        mixture.fill(0.0);
        while placed < setting.components {
            let gap = |place: &[f64]| {
                let others = components(modes, mixture).take(placed);
                others.fold(f64::INFINITY, |gap, other| min(gap, distance(setting, place, other.1)))
            };
            let gaps = low.clone().map(|minimum| (gap(minimum.1), minimum));
            let farthest = gaps.reduce(|a, b| if b.0 > a.0 { b } else { a });
            let Some((_, minimum)) = farthest.filter(|farthest| farthest.0 >= 0.25) else { break };
            Landscape::curvature(&setting.model, minimum, self.matrix);
            if placed == 0 {
                mixture[..modes * modes].copy_from_slice(self.matrix);
                ring::rescale(&mut mixture[..modes * modes], modes, &|_| 1.0);
            }
            let row = &mut mixture[mixture_len(modes, placed)..][..component_len(modes)];
            row[0] = exp(-setting.beta * (minimum.0 - lowest));
            row[1..=modes].copy_from_slice(minimum.1);
            self.invert_curvature(setting, &mut row[1 + modes..]);
            placed += 1;
        }
        let mut stream = Purpose::Fit.stream(seed, u64::from(u32::MAX));
        for next in placed..setting.components {
            let weights =
                components(modes, mixture).take(next).map(|(weight, ..)| weight).enumerate();
            let heaviest = weights.reduce(|a, b| if b.1 > a.1 { b } else { a }).map_or(0, |b| b.0);
            let [from, to] = [heaviest, next].map(|index| mixture_len(modes, index));
            mixture[from] *= 0.5;
            mixture.copy_within(from..from + component_len(modes), to);
            stream.fill_normal(self.values);
            for (mode, normal) in self.values.iter().enumerate() {
                let offset = normal
                    * sqrt(0.5 / modes as f64 * mixture[from + 1 + modes + mode * (modes + 1)]);
                mixture[from + 1 + mode] += offset;
                mixture[to + 1 + mode] -= offset;
            }
        }
        mixture::normalize(modes, mixture);
        self.rounds_done = 0;
    }

    /// From the curvature in `matrix` to the covariance of the centroid in such a well.
    fn invert_curvature(&mut self, setting: &Setting<'_>, covariance: &mut [f64]) {
        let modes = self.values.len();
        ring::rescale(self.matrix, modes, &|mode| sqrt(setting.beta * variance(setting, mode)));
        linear::eigen(self.matrix, self.values, self.vectors);
        self.values.iter_mut().for_each(|value| *value = 1.0 / max(1.0 + *value, 0.1));
        linear::compose(self.values, self.vectors, covariance);
        ring::rescale(covariance, modes, &|mode| sqrt(variance(setting, mode)));
    }

    /// Improves the mixture by `rounds` of `samples` paths, and widens it for use.
    pub fn improve(
        &mut self,
        runner: &mut Runner<'_>,
        setting: &Setting<'_>,
        [rounds, samples]: [u64; 2],
        mixture: &mut [f64],
    ) -> Result {
        let (setting, modes) = (&setting.bare(), setting.model.modes());
        let samples = samples.next_multiple_of(LANES as u64);
        runner.afford(setting, (rounds * samples) as f64)?;
        // Weights are capped relative to Z, which a few paths gauge well enough.
        let mut ln_z = self.measure(runner, setting, samples.min(256), 0.0, mixture)?;
        for _ in 0..rounds {
            ln_z = self.measure(runner, setting, samples, ln_z, mixture)?;
            self.update_curvature(setting, mixture);
            self.update_components(setting, mixture);
        }
        let widening = 1.0 + WIDENING * min(1.0, 2.0 / modes as f64);
        let entries = components_mut(modes, mixture).flat_map(|(.., covariance)| covariance);
        entries.for_each(|entry| *entry *= widening);
        Ok(())
    }

    /// Sums the moments of fresh paths, and returns the logarithm of their mean |f|.
    fn measure(
        &mut self,
        runner: &mut Runner<'_>,
        setting: &Setting<'_>,
        samples: u64,
        ln_z: f64,
        mixture: &[f64],
    ) -> Result<f64> {
        let (sampling, label) = (runner.sampling, Purpose::Fit.label(self.rounds_done));
        let (chunk, cap) = (chunk(setting).min(512), sqrt(samples as f64));
        let job = Tasks {
            stage: "fit",
            count: samples.div_ceil(chunk),
            output_len: self.moments.len(),
            run: &|task, scratch, output| {
                let mut sampler = Sampler::carve(&mut Carver::new(scratch), *setting, &sampling);
                sampler.paths.load(mixture, SPREAD)?;
                let range = [task * chunk, samples.min((task + 1) * chunk)];
                sampler.run(&sampling, label, range, &mut |paths, count| {
                    Tally::of_mut(output).record(paths, count);
                    let (f, sums) = (paths.values[0].over(ln_z), &mut output[Tally::WORDS..]);
                    dispatch!(_ => add_moments(paths, f, cap, mixture, sums));
                })
            },
            merge: &|_, output, totals| {
                Tally::of_mut(totals).merge(Tally::of(output));
                let sums = totals.iter_mut().zip(output).skip(Tally::WORDS);
                sums.for_each(|(total, output)| *total += output);
            },
        };
        self.rounds_done += 1;
        self.moments.fill(0.0);
        runner.execute(setting, samples, &job, self.moments)?;
        let ln_z = Tally::of(self.moments).ln_mean_size();
        if ln_z.is_finite() { Ok(ln_z) } else { Err(super::OVERFLOW) }
    }

    fn update_curvature(&mut self, setting: &Setting<'_>, mixture: &mut [f64]) {
        let (Setting { model, beads, .. }, modes) = (*setting, self.values.len());
        let (tally, least) = (Tally::of(self.moments), ring::least_stiffness(beads));
        let (_, weighted, plain) = split(self.moments, setting.components);
        let [mass, count] = [weighted, plain].map(|moments| {
            let parts = components(modes, moments).zip(components(modes, mixture));
            parts.fold(0.0, |sum, (part, (weight, ..))| sum + part.0 * undo_spread(setting, weight))
        });
        if beads == 1 || mass <= 0.0 {
            return;
        }
        let pull = pull(tally.sizes * tally.sizes / tally.squares, modes);
        let curvature = &mut mixture[..modes * modes];
        ring::stiffness(&model, setting.tau(), curvature, self.matrix);
        linear::eigen(self.matrix, self.values, self.vectors);
        let most = 2.0 * (max(self.values[modes - 1], least) + ring::spring(1, beads));
        self.values.iter_mut().for_each(|gamma| *gamma = ring::spread(max(*gamma, least), beads));
        linear::compose(self.values, self.vectors, self.matrix);
        (0..modes * modes).for_each(|k| curvature[k] = weighted[k] / mass - plain[k] / count);
        ring::rescale(curvature, modes, &|mode| {
            1.0 / ring::unit(model.frequencies[mode], setting.tau())
        });
        self.matrix
            .iter_mut()
            .zip(&*curvature)
            .for_each(|(spread, change)| *spread += pull * change);
        linear::eigen(self.matrix, self.values, self.vectors);
        for value in &mut *self.values {
            let (mut low, mut high) = (least, most);
            for _ in 0..32 {
                let middle = sqrt(low * high);
                *(if ring::spread(middle, beads) > *value { &mut low } else { &mut high }) = middle;
            }
            *value = low;
        }
        linear::compose(self.values, self.vectors, curvature);
        ring::to_curvature(&model, setting.tau(), curvature);
    }

    fn update_components(&mut self, setting: &Setting<'_>, mixture: &mut [f64]) {
        let modes = self.values.len();
        let (squares, weighted, plain) = split(self.moments, setting.components);
        let sums = components(modes, weighted).zip(components(modes, plain)).zip(squares);
        let total = components(modes, weighted).fold(0.0, |sum, (mass, ..)| sum + mass);
        let mean_weight = total / Tally::of(self.moments).count;
        for ((weight, mean, covariance), ((weighted, plain), &squares)) in
            components_mut(modes, mixture).zip(sums)
        {
            if squares < 1e-200 {
                continue;
            }
            *weight = max(*weight * weighted.0 / plain.0 / mean_weight, LEAST_WEIGHT);
            let pull = pull(weighted.0 * weighted.0 / squares, modes);
            for j in 0..modes {
                mean[j] += pull * (weighted.1[j] / weighted.0 - plain.1[j] / plain.0);
                for k in 0..=j {
                    let central = |(mass, first, second): (f64, &[f64], &[f64])| {
                        (second[j * modes + k] - first[j] * (first[k] / mass)) / mass
                    };
                    covariance[j * modes + k] += pull * (central(weighted) - central(plain));
                }
            }
        }
        mixture::normalize(modes, mixture);
        self.keep_wide(setting, mixture);
    }

    /// A component that is narrower than the well gives f heavy tails. So none may be narrower than
    /// the oscillators in any direction, unless the whole mixture is.
    fn keep_wide(&mut self, setting: &Setting<'_>, mixture: &mut [f64]) {
        let (modes, deviation) = (self.values.len(), |mode| sqrt(variance(setting, mode)));
        self.values.fill(0.0);
        for (weight, mean, _) in components(modes, mixture) {
            self.values.iter_mut().zip(mean).for_each(|(centre, mean)| *centre += weight * mean);
        }
        self.overall.fill(0.0);
        for (weight, mean, covariance) in components(modes, mixture) {
            for (k, entry) in self.overall.iter_mut().enumerate() {
                let [a, b] = [k / modes, k % modes].map(|mode| mean[mode] - self.values[mode]);
                *entry += weight * (covariance[k] + a * b);
            }
        }
        ring::rescale(self.overall, modes, &|mode| 1.0 / deviation(mode));
        for (.., covariance) in components_mut(modes, mixture) {
            ring::rescale(covariance, modes, &|mode| 1.0 / deviation(mode));
            linear::eigen(covariance, self.values, self.vectors);
            for (value, axis) in self.values.iter_mut().zip(self.vectors.chunks_exact(modes)) {
                let rows = self.overall.chunks_exact(modes).zip(axis);
                let whole =
                    rows.fold(0.0, |sum, (row, entry)| sum + entry * linear::dot(row, axis));
                *value = max(*value, clamp(whole, 1e-4, 1.0));
            }
            linear::compose(self.values, self.vectors, covariance);
            ring::rescale(covariance, modes, &deviation);
        }
    }
}

/// A component's weight, over the share of the paths that it gets while fitting.
fn undo_spread(setting: &Setting<'_>, weight: f64) -> f64 {
    weight / ((1.0 - SPREAD) * weight + SPREAD / setting.components as f64)
}

/// How far to move towards moments that rest on this many effective paths.
fn pull(effective: f64, modes: usize) -> f64 {
    effective / (effective + 5.0 * modes as f64)
}

fn split(moments: &[f64], components: usize) -> (&[f64], &[f64], &[f64]) {
    let (squares, rest) = moments[Tally::WORDS..].split_at(components);
    let (weighted, plain) = rest.split_at(rest.len() / 2);
    (squares, weighted, plain)
}

/// Adds a batch's moments: of the offsets, and of the centroid about each component's mean.
///
/// The weights are f for the mixture's own weights, not for the evened ones that drew the paths. By
/// those, a light component would claim the tail of a heavy well, and leave its own.
#[cfg_attr(vectors, inline(always))]
fn add_moments(paths: &PathBatch<'_>, f: Lanes, cap: f64, mixture: &[f64], sums: &mut [f64]) {
    let Setting { model, beads, components, .. } = paths.setting;
    let (modes, (squares, rest)) = (model.modes(), sums.split_at_mut(components));
    let (weighted, plain) = rest.split_at_mut(rest.len() / 2);
    let mut own_density = Lanes::ZERO;
    for (index, &share) in paths.centroids.shares.iter().enumerate() {
        own_density += share * undo_spread(&paths.setting, mixture[mixture_len(modes, index)]);
    }
    let weights = (f.map(f64::abs) / own_density).zip(Lanes::all(cap), min);
    macro_rules! add {
        ($slot:expr, $values:expr) => {{
            let values: Lanes = $values;
            weighted[$slot] += (values * weights).sum();
            plain[$slot] += values.sum();
        }};
    }
    for j in 0..modes {
        for k in 0..j + 1 {
            let (offsets, stride, mut sum) =
                (&*paths.ring.offsets, paths.ring.stride(), Lanes::ZERO);
            for (&a, &b) in offsets[j * stride..][..beads].iter().zip(&offsets[k * stride..]) {
                sum += a * b;
            }
            add!(j * modes + k, sum * own_density);
        }
    }
    for (index, &share) in paths.centroids.shares.iter().enumerate() {
        let start = mixture_len(modes, index);
        let mean = &mixture[start + 1..][..modes];
        squares[index] += (share * weights * (share * weights)).sum();
        add!(start, share);
        for j in 0..modes {
            let first = (paths.centroid[j] - mean[j]) * share;
            add!(start + 1 + j, first);
            for (k, &mean) in mean[..j + 1].iter().enumerate() {
                add!(start + 1 + modes + j * modes + k, first * (paths.centroid[k] - mean));
            }
        }
    }
}
