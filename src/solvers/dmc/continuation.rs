//! Moskowitz's method: samples from a few pseudo-random walkers, continued quasi-randomly.

use super::GroundState;
use super::pilot::Pilot;
use super::projection::{record, tally};
use super::walkers::Walkers;
use crate::engine::ensemble::{
    Form, MAX_AXES, Options, Ordering, Particles, Step, extremes, hilbert_keys,
};
use crate::engine::estimate::Source;
use crate::error::{Result, require, require_count, require_that};
use crate::kernels::points::{open_unit, word_at};
use crate::workspace::Carver;

/// The digits on each axis of the adaptive form's cells, and of the parts of a crowded one.
const COARSE_BITS: u32 = 4;
const FINE_BITS: u32 = 3;
/// A cell with more samples than this is crowded.
const CROWD: usize = 8;

/// How the samples are numbered before each step. Cells span the samples, and follow a Hilbert
/// curve; within one the order is random.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Renumbering {
    /// At random.
    Random,
    /// By cells, with this power of two of levels on each axis. There must be under 2^32 cells.
    Binary(u32),
    /// By 16 levels on each of up to four axes, and 8 more within crowded cells.
    Adaptive,
}

/// The settings of Moskowitz's method. It needs a given step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Continuation {
    /// The pseudo-random walkers, R.
    pub walkers: usize,
    /// Their steps before the first sample, J.
    pub warm_up: u64,
    /// Their steps between samples, j.
    pub spacing: u64,
    /// The quasi-random steps of all the samples.
    pub steps: u64,
    /// How those are numbered.
    pub renumbering: Renumbering,
}

impl Continuation {
    /// From R, J and j, and the steps that follow.
    pub const fn new(
        walkers: usize,
        [warm_up, spacing, steps]: [u64; 3],
        renumbering: Renumbering,
    ) -> Self {
        Self { walkers, warm_up, spacing, steps, renumbering }
    }

    /// The digits of a cell on each axis.
    fn bits(&self) -> u32 {
        match self.renumbering {
            Renumbering::Random => 0,
            Renumbering::Binary(levels) => levels.trailing_zeros(),
            Renumbering::Adaptive => COARSE_BITS + FINE_BITS,
        }
    }

    pub(super) fn words(&self) -> [u64; 5] {
        let renumbering =
            2 * u64::from(self.bits()) + u64::from(self.renumbering == Renumbering::Adaptive);
        [self.walkers as u64, self.warm_up, self.spacing, self.steps, renumbering]
    }

    pub(super) fn validate(&self, solver: &GroundState<'_>) -> Result {
        require_count("walkers", self.walkers as u64, 2, 1 << 20)?;
        for (name, steps) in
            [("warm_up", self.warm_up), ("spacing", self.spacing), ("steps", self.steps)]
        {
            require_count(name, steps, 1, 1 << 20)?;
        }
        if let Renumbering::Binary(levels) = self.renumbering {
            let is_proper = levels > 1 && levels.is_power_of_two();
            require(is_proper, "levels", "must be a power of two from 2, not {}", levels.into())?;
        }
        let axes = solver.system.reduced_dimension();
        let fits = self.bits() == 0 || (axes <= MAX_AXES && axes as u32 * self.bits() < 32);
        require(fits, "renumbering", "has too many cells in {} coordinates", axes as f64)?;
        require_that(solver.step != Step::Auto, "step", "must be given for a continuation")?;
        let Options { ordering, form, .. } = solver.options;
        let is_plain = matches!(ordering, Ordering::Auto) && form == Form::Randomized;
        let complaint = "has its own ordering, points and warm-up, so give none of those";
        require_that(is_plain && solver.warm_up.is_none(), "continuation", complaint)
    }

    /// Fills `samples` with snapshots of a few walkers. It returns how far the energy of the first
    /// snapshot is from the mean of all, which shows a warm-up that is too short.
    pub(super) fn gather<'w>(
        &self,
        solver: &GroundState<'_>,
        pilot: &Pilot<'_>,
        h: f64,
        samples: &mut Walkers<'_, '_>,
        carver: &mut Carver<'w>,
    ) -> Result<f64> {
        let plain =
            GroundState { sampling: solver.sampling.source(Source::PseudoRandom), ..*solver };
        let (n, key) = (samples.particles.live, word_at(samples.step_points.sampling.seed, 1));
        let mut few = Walkers::carve(&plain, self.walkers, key, carver)?;
        few.start(&|first, x| pilot.place(first, x))?;
        let (mut earliest, mut mean) = (0.0, 0.0);
        for first in (0..n).step_by(self.walkers) {
            // The spread of the weights would grow without end, so the walkers are resampled.
            for step in 0..if first == 0 { self.warm_up } else { self.spacing } {
                if step % self.spacing == 0 {
                    few.resample()?;
                } else {
                    few.particles.arrange(Ordering::None, &few.step_points, 0, 0.0)?;
                }
                few.step(h)?;
            }
            let (count, rows) = (self.walkers.min(n - first), samples.particles.states().len() / n);
            for (k, row) in samples.particles.states().chunks_exact_mut(n).enumerate() {
                let scale = if k + 1 == rows { 1.0 / few.weight } else { 1.0 };
                let pairs = row[first..].iter_mut().zip(few.particles.row(k));
                pairs.for_each(|(sample, value)| *sample = scale * value);
            }
            earliest = if first == 0 { few.measure.energy } else { earliest };
            mean += few.measure.energy * count as f64 / n as f64;
        }
        samples.measure.energy = mean;
        Ok((earliest - mean) * self.walkers.min(n) as f64 / n as f64)
    }

    pub(super) fn proceed(
        &self,
        solver: &GroundState<'_>,
        h: f64,
        samples: &mut Walkers<'_, '_>,
        out: &mut [f64],
    ) -> Result {
        for step in 0..self.steps {
            let key = word_at(samples.step_points.sampling.seed, 2 + step);
            self.renumber(&mut samples.particles, solver.system.reduced_dimension(), key);
            record(out, [step, self.steps], samples.step(h)?.energy);
        }
        tally(out, 1.0, samples.measure);
        Ok(())
    }

    fn renumber(&self, particles: &mut Particles<'_>, axes: usize, key: u64) {
        let ((states, arranger, order), bits) = (particles.parts(axes), self.bits());
        let random = |i: usize| open_unit(word_at(key, i as u64));
        if bits == 0 {
            arranger.keys.fill(0.0);
        } else {
            let ranges: [_; MAX_AXES] =
                core::array::from_fn(|k| extremes(states.row(k.min(axes - 1))));
            let unit = |k: usize, x: f64| (x - ranges[k][0]) / (ranges[k][1] - ranges[k][0]);
            hilbert_keys(axes, bits, |k| states.row(k), unit, arranger.keys);
        }
        if self.renumbering == Renumbering::Adaptive {
            arranger.by_keys(order);
            let (keys, shift, mut rest) = (&mut *arranger.keys, FINE_BITS * axes as u32, &*order);
            while let Some(&first) = rest.first() {
                let cell = keys[first as usize] as u32 >> shift;
                let len =
                    rest.iter().take_while(|&&i| keys[i as usize] as u32 >> shift == cell).count();
                if len <= CROWD {
                    rest[..len].iter().for_each(|&i| keys[i as usize] = f64::from(cell << shift));
                }
                rest = &rest[len..];
            }
        }
        arranger.keys.iter_mut().enumerate().for_each(|(i, key)| *key += random(i));
        arranger.by_keys(order);
    }
}
