//! The paper's deterministic selection of components (Algorithms 4 and 5), and its shifted Sobol'
//! draw (Algorithm 1).

use bytemuck::{Pod, Zeroable};

use super::lanes::{LANES, Lanes, flat};
use super::sampler::{CONTROLS, PathBatch, Setting};
use super::tally::{COLUMNS, FINEST, Tally};
use crate::engine::estimate::{Estimate, Source};
use crate::error::Result;
use crate::kernels::math::{ln, max, quick_normals, sqrt};
use crate::kernels::points::{Directions, Stream, open_unit};
use crate::workspace::Carver;

/// The digits of a Sobol' point's index.
const INDEX_BITS: usize = 33;

/// How a run selects and draws.
#[derive(Clone, Copy)]
pub(super) struct Scheme {
    pub source: Source,
    pub directions: Directions,
    pub bootstrap: u32,
    /// The shifts of each Sobol' point; or the groups that pseudo-random paths are dealt into, for
    /// the errors of the energy and the heat capacity.
    pub groups: usize,
}

impl Scheme {
    /// The steps of selection that give `samples` for each replicate, and their paths.
    pub fn steps(&self, samples: u64) -> u64 {
        samples * self.groups as u64 / self.paths_in_step()
    }

    pub fn paths_in_step(&self) -> u64 {
        if self.source == Source::Sobol { self.groups as u64 } else { 1 }
    }
}

/// What is known of one component.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Stratum {
    /// Its weight, and the logarithm of the unit in which all components' f is kept.
    weight: f64,
    scale: f64,
    steps: f64,
    mean: f64,
    /// The squared deviations of its paths, by Welford's form of Youngs and Cramer's update.
    deviations: f64,
    /// The variance of its mean.
    variance: f64,
}

/// The state of a run. All zeros is one that has not begun.
pub(super) struct Strata<'s> {
    strata: &'s mut [Stratum],
    /// For each component, a tally of each group.
    tallies: &'s mut [Tally],
}

impl<'s> Strata<'s> {
    const WORDS: usize = size_of::<Stratum>() / size_of::<f64>();

    pub fn len(components: usize, groups: usize) -> usize {
        components * (Self::WORDS + groups * Tally::WORDS)
    }

    pub fn of(words: &'s mut [f64], components: usize) -> Self {
        let (strata, tallies) = words.split_at_mut(components * Self::WORDS);
        Self {
            strata: bytemuck::cast_slice_mut(strata),
            tallies: bytemuck::cast_slice_mut(tallies),
        }
    }

    fn by_component(&self) -> impl Iterator<Item = (&Stratum, &[Tally], Tally)> {
        let tallies = self.tallies.chunks_exact(self.tallies.len() / self.strata.len());
        self.strata.iter().zip(tallies).map(|(stratum, groups)| {
            let mut whole = Tally::default();
            groups.iter().for_each(|group| whole.add(group, 1.0));
            (stratum, groups, whole)
        })
    }

    /// The standard error over the mean, by the paper's equation 29.
    pub fn relative_error(&self) -> f64 {
        let sum = |part: fn(&Stratum) -> f64| self.strata.iter().map(part).fold(0.0, |a, b| a + b);
        sqrt(sum(|b| b.weight * b.weight * b.variance)) / sum(|b| b.weight * b.mean).abs()
    }

    /// Writes for each group a mean over the mixture, such that they average to the paper's
    /// estimate and scatter as independent replicates would.
    pub fn fill_replicates(&self, replicates: &mut [Tally]) {
        let count = replicates.len() as f64;
        replicates.fill(Tally { scale: self.strata[0].scale, ..Tally::default() });
        for (stratum, groups, whole) in self.by_component() {
            for (replicate, group) in replicates.iter_mut().zip(groups) {
                let share = count * group.count / whole.count;
                replicate.add(group, stratum.weight * count / whole.count);
                replicate.add(&whole, stratum.weight * (1.0 - share) / whole.count);
            }
        }
    }

    /// The relative entropy of equation 47, and its standard error by a jackknife over the shifts
    /// of each component, which are all independent.
    pub fn relative_entropy(&self) -> [f64; 2] {
        let (mut all, mut variance) = (Tally::default(), 0.0);
        self.by_component().for_each(|(b, _, whole)| all.add(&whole, b.weight / whole.count));
        for (stratum, groups, whole) in self.by_component() {
            let left_out = groups.iter().map(|group| {
                let (mut rest, others) = (all, stratum.weight / (whole.count - group.count));
                rest.add(&whole, others - stratum.weight / whole.count);
                rest.add(group, -others);
                // One path can be all of the sum, to rounding.
                ln(max(rest.sizes, f64::EPSILON * all.sizes)) - rest.logs
            });
            let error = Estimate::from_replicates(left_out).stderr * (groups.len() - 1) as f64;
            variance += error * error;
        }
        [ln(all.sizes) - all.logs, sqrt(variance)]
    }
}

pub(super) struct Selector<'w> {
    paths: PathBatch<'w>,
    scheme: Scheme,
    /// For each component, the latest batch: each column of f, ln|f| and the controls.
    batches: &'w mut [[Lanes; COLUMNS + 1 + CONTROLS]],
    is_drawn: &'w mut [u32],
    columns: &'w mut [[u64; INDEX_BITS]],
    point: &'w mut [u64],
}

impl<'w> Selector<'w> {
    pub fn carve(carver: &mut Carver<'w>, setting: Setting<'w>, scheme: Scheme) -> Self {
        let dimension = if scheme.source == Source::Sobol { setting.dimension() - 1 } else { 0 };
        carver.align();
        Self {
            batches: carver.take(setting.components),
            paths: PathBatch::carve(carver, setting),
            scheme,
            is_drawn: carver.take(setting.components),
            columns: carver.take(dimension),
            point: carver.take(dimension),
        }
    }

    /// Takes the steps from `from` to `to` of the run that `stream` randomises.
    pub fn advance(
        &mut self,
        mixture: &[f64],
        stream: &Stream,
        [from, to]: [u64; 2],
        state: &mut Strata<'_>,
    ) -> Result {
        self.paths.load(mixture, 0.0)?;
        self.is_drawn.fill(0);
        for (coordinate, columns) in self.columns.iter_mut().enumerate() {
            self.scheme.directions.columns(coordinate, &mut columns[..=to.ilog2() as usize]);
        }
        if from == 0 {
            self.begin(stream, state.strata);
        }
        let (bootstrap, groups) = (u64::from(self.scheme.bootstrap), self.scheme.groups);
        for step in from..to {
            let gain = |b: &Stratum| b.weight * b.weight * b.variance / (b.steps + 1.0);
            let chosen = if step < bootstrap * state.strata.len() as u64 {
                (step / bootstrap) as usize
            } else {
                let gains = state.strata.iter().map(gain).enumerate();
                gains.reduce(|a, b| if b.1 > a.1 { b } else { a }).map_or(0, |best| best.0)
            };
            let (stratum, tallies) =
                (&mut state.strata[chosen], &mut state.tallies[chosen * groups..][..groups]);
            match self.scheme.source {
                Source::Sobol => {
                    self.take_point(chosen, &stream.substream(chosen as u64), stratum, tallies)
                }
                Source::PseudoRandom => self.take_path(chosen, stream, stratum, tallies),
            }
        }
        Ok(())
    }

    /// Sets the weights, and a scale from a batch of paths that are then dropped.
    fn begin(&mut self, stream: &Stream, strata: &mut [Stratum]) {
        let mut noise = stream.substream(u64::MAX);
        self.paths.draw_numbers(&mut noise);
        self.paths.evaluate_in(&self.paths.centroids.choose(&self.paths.numbers[0]), &mut noise);
        let scale = self.paths.values[0].ln_size().largest();
        for (index, stratum) in strata.iter_mut().enumerate() {
            (stratum.weight, stratum.scale) = (self.paths.centroids.weight(index), scale);
        }
    }

    fn evaluate(&mut self, component: usize, noise: &mut Stream, scale: f64) {
        self.paths.evaluate_in(&[component; LANES], noise);
        let batch = &mut self.batches[component];
        batch.iter_mut().zip(&*self.paths.values).for_each(|(f, value)| *f = value.over(scale));
        batch[COLUMNS] = self.paths.values[0].ln_size() - scale;
        batch[COLUMNS + 1..].copy_from_slice(&self.paths.controls);
    }

    fn record(&self, component: usize, lane: usize, tally: &mut Tally) -> f64 {
        let (batch, columns) = (&self.batches[component], self.paths.values.len());
        let f = batch[0].0[lane];
        tally.sums.iter_mut().zip(&batch[..columns]).for_each(|(sum, f)| *sum += f.0[lane]);
        let controls = tally.controls.iter_mut().zip(&batch[COLUMNS + 1..]);
        controls.for_each(|(sum, control)| *sum += control.0[lane]);
        (tally.count, tally.logs) = (tally.count + 1.0, tally.logs + batch[COLUMNS].0[lane]);
        (tally.sizes, tally.squares) = (tally.sizes + f.abs(), tally.squares + f * f);
        f
    }

    fn take_path(
        &mut self,
        component: usize,
        stream: &Stream,
        stratum: &mut Stratum,
        tallies: &mut [Tally],
    ) {
        let index = stratum.steps as u64;
        let lane = (index % LANES as u64) as usize;
        if lane == 0 || self.is_drawn[component] == 0 {
            let mut noise = stream.substream(component as u64).substream(index - lane as u64);
            self.paths.draw_numbers(&mut noise);
            self.evaluate(component, &mut noise, stratum.scale);
            self.is_drawn[component] = 1;
        }
        let f = self.record(component, lane, &mut tallies[(index % tallies.len() as u64) as usize]);
        let change = f - stratum.mean;
        stratum.steps += 1.0;
        stratum.mean += change / stratum.steps;
        stratum.deviations += change * (f - stratum.mean);
        stratum.variance = stratum.deviations / (stratum.steps * max(stratum.steps - 1.0, 1.0));
    }

    fn take_point(
        &mut self,
        component: usize,
        shifts: &Stream,
        stratum: &mut Stratum,
        tallies: &mut [Tally],
    ) {
        let (index, beads) = (stratum.steps as u64, self.paths.setting.beads);
        let (gray, modes) = (index ^ index >> 1, self.paths.setting.model.modes());
        for (coordinate, columns) in self.columns.iter().enumerate() {
            let bits =
                (0..(u64::BITS - gray.leading_zeros()) as usize).filter(|bit| gray >> bit & 1 == 1);
            // Each mode has a run of coordinates, and the first of those gives its centroid.
            let row = match (coordinate / beads, coordinate % beads) {
                (mode, 0) => mode,
                (mode, _) => modes + coordinate - mode - 1,
            };
            self.point[row] = bits.fold(0, |digits, bit| digits ^ columns[bit]).reverse_bits();
        }
        for (batch, tallies) in tallies.chunks_mut(LANES).enumerate() {
            let (mut words, point) = (shifts.substream(batch as u64), &*self.point);
            let (numbers, shifts) = (flat(&mut self.paths.numbers[1..]), words.clone());
            // Words wrap as fractions do modulo 1.
            lanewise!(i in numbers.len(), write [numbers], read [] {
                numbers[i] = open_unit(shifts.word(i as u64).wrapping_add(point[i / LANES]));
            });
            quick_normals(flat(&mut self.paths.numbers[1..]));
            self.evaluate(component, &mut words, stratum.scale);
            tallies
                .iter_mut()
                .enumerate()
                .for_each(|(lane, tally)| _ = self.record(component, lane, tally));
        }
        let over_shifts =
            Estimate::from_replicates(tallies.iter().map(|tally| tally.sums[FINEST] / tally.count));
        (stratum.steps, stratum.mean) = (stratum.steps + 1.0, over_shifts.value);
        stratum.variance = over_shifts.stderr * over_shifts.stderr;
    }
}
