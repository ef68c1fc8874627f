//! A batch of paths, from their normals to the ratio f = g/π of the integrand to the mixture.

use super::integrand::{Beads, Integrand, Scaled};
use super::lanes::{LANES, Lanes, flat};
use super::mixture::Centroids;
use super::model::Model;
use super::options::Splitting;
use super::ring::{self, Leading, Ring};
use crate::engine::estimate::{Sampling, Source};
use crate::error::Result;
use crate::kernels::math::{exp, ln, quick_normals, tanh};
use crate::kernels::points::{Points, Randomize, Sobol, Stream};
use crate::workspace::Carver;

/// The relative step in β of the differences that give the energy and the heat capacity.
pub(super) const BETA_STEP: f64 = 1.0 / 2048.0;
/// The factors on β at which a path is evaluated.
pub(super) const BETAS: [f64; 3] = [1.0, 1.0 + BETA_STEP, 1.0 - BETA_STEP];
pub(super) const CONTROLS: usize = BETAS.len() - 1;

/// What a stream of random numbers is for. Each has its own, so that no path is used twice.
#[derive(Clone, Copy)]
pub(super) enum Purpose {
    Estimate,
    Fit,
    Search,
    Probe,
    Loss,
    Perturbation,
}

impl Purpose {
    pub fn label(self, number: u64) -> u64 {
        (self as u64) << 56 | number
    }

    pub fn stream(self, seed: u64, number: u64) -> Stream {
        Stream::new(seed).substream(self.label(number))
    }
}

/// The integral that a batch belongs to.
#[derive(Clone, Copy)]
pub(super) struct Setting<'a> {
    pub model: Model<'a>,
    pub splitting: Splitting,
    pub components: usize,
    pub beta: f64,
    pub beads: usize,
    /// The rings that a path is read as, and the [`BETAS`] that are used: each 1 or 3.
    pub levels: usize,
    pub betas: usize,
    pub leading: Leading,
    /// The factor on W.
    pub strength: f64,
}

impl Setting<'_> {
    pub fn tau(&self) -> f64 {
        self.beta / self.beads as f64
    }

    /// The numbers that a path takes from its point: for the component, the centroid and the
    /// leading ring modes.
    pub fn dimension(&self) -> usize {
        1 + self.model.modes() + self.leading.counts(self.model.modes(), self.beads)[0]
    }

    /// For Z alone, with the ring as it is.
    pub fn bare(self) -> Self {
        Self { levels: 1, betas: 1, ..self }
    }

    /// The steps of one path, as [`Sampling::max_work`] counts them.
    pub fn work(&self) -> f64 {
        let surfaces = self.model.surfaces as f64;
        let matrices = surfaces * surfaces * surfaces / 32.0 * self.levels as f64;
        let terms = self.model.couplings.len() as f64 / 64.0;
        self.beads as f64 * (self.model.modes() as f64 + self.betas as f64 * (matrices + terms))
    }
}

pub(super) struct PathBatch<'w> {
    pub setting: Setting<'w>,
    pub ring: Ring<'w>,
    pub centroids: Centroids<'w>,
    integrand: Integrand<'w>,
    /// A uniform number, and then normals: [`Setting::dimension`] in all.
    pub numbers: &'w mut [Lanes],
    pub centroid: &'w mut [Lanes],
    /// f for each level of each β.
    pub values: &'w mut [Scaled],
    /// For each β and mode, the factor on the offsets that keeps the springs' energy, and
    /// tanh(τω/2).
    stretches: &'w mut [f64],
    slopes: &'w mut [f64],
    ln_stretches: [f64; BETAS.len()],
    /// For each β but the first, the density that rings would have there over the one they were
    /// drawn from. Its mean is 1, and it carries most of the noise of the differences in β.
    pub controls: [Lanes; CONTROLS],
    ln_control_factors: [f64; CONTROLS],
}

impl<'w> PathBatch<'w> {
    pub fn carve(carver: &mut Carver<'w>, setting: Setting<'w>) -> Self {
        let modes = setting.model.modes();
        carver.align();
        Self {
            setting,
            numbers: carver.take(setting.dimension()),
            centroid: carver.take(modes),
            values: carver.take(setting.betas * setting.levels),
            ring: Ring::carve(carver, modes, setting.beads, setting.leading),
            centroids: Centroids::carve(carver, modes, setting.components),
            integrand: Integrand::carve(carver, setting.model, setting.splitting, setting.levels),
            stretches: carver.take(setting.betas * modes),
            slopes: carver.take(setting.betas * modes),
            ln_stretches: [0.0; BETAS.len()],
            controls: [Lanes::ZERO; CONTROLS],
            ln_control_factors: [0.0; CONTROLS],
        }
    }

    /// Loads a mixture, with the fraction `spread` of its weight shared out evenly.
    pub fn load(&mut self, mixture: &[f64], spread: f64) -> Result {
        let (model, tau) = (self.setting.model, self.setting.tau());
        self.ring.load(&model, tau, &mixture[..model.modes() * model.modes()]);
        self.integrand.load(self.setting.strength);
        for (index, factor) in BETAS[..self.setting.betas].iter().enumerate() {
            self.ln_stretches[index] = 0.0;
            for (slot, &frequency) in (index * model.modes()..).zip(model.frequencies) {
                let stretch = ring::unit(frequency, factor * tau) / ring::unit(frequency, tau);
                self.stretches[slot] = stretch;
                self.slopes[slot] = tanh(0.5 * factor * tau * frequency);
                self.ln_stretches[index] += ln(stretch);
            }
        }
        for (ln_factor, beta) in self.ln_control_factors.iter_mut().zip(&BETAS[1..]) {
            *ln_factor = self.ring.ln_normalizer(beta * beta) - self.ring.ln_normalizer(1.0);
        }
        self.centroids.load(mixture, spread)
    }

    /// Draws all the [`numbers`](Self::numbers) from a stream.
    pub fn draw_numbers(&mut self, noise: &mut Stream) {
        noise.fill_uniform(flat(self.numbers));
        quick_normals(flat(&mut self.numbers[1..]));
    }

    /// Evaluates the paths that the numbers give in the `chosen` components.
    pub fn evaluate_in(&mut self, chosen: &[usize; LANES], noise: &mut Stream) {
        self.centroids.draw(chosen, &self.numbers[1..], self.centroid);
        self.evaluate(noise);
    }

    /// Evaluates paths about the centroid as it stands, and returns ln π of that centroid.
    pub fn evaluate(&mut self, noise: &mut Stream) -> Lanes {
        let Setting { model, beads, levels, .. } = self.setting;
        let (modes, ln_density) = (model.modes(), self.centroids.ln_density(self.centroid));
        let action = self.ring.draw(&self.numbers[1 + modes..], noise);
        let ln_ratio = action + self.ring.ln_constant - ln_density;
        for (index, beta) in BETAS[1..self.setting.betas].iter().enumerate() {
            let ln_control = action * (1.0 - beta * beta) + self.ln_control_factors[index];
            self.controls[index] = dispatch!(_ => ln_control.map(exp));
        }
        for (index, values) in self.values.chunks_exact_mut(levels).enumerate() {
            let stretch = &self.stretches[index * modes..][..modes];
            let (centroid, offsets) = (&*self.centroid, &*self.ring.offsets);
            let at = Beads { count: beads, centroid, stretch, offsets, stride: self.ring.stride() };
            self.integrand.traces(BETAS[index] * self.setting.tau(), at, values);
            let (spreads, slopes) = (&*self.ring.spreads, &self.slopes[index * modes..]);
            let mut log = ln_ratio - self.ln_stretches[index];
            dispatch!(_ => {
                for mode in 0..modes {
                    let squares = centroid[mode] * centroid[mode] * beads as f64
                        + spreads[mode] * (stretch[mode] * stretch[mode]);
                    log = log - squares * slopes[mode];
                }
                for value in values {
                    value.log += log;
                }
            });
        }
        ln_density
    }
}

/// Paths whose components are chosen by weight.
pub(super) struct Sampler<'w> {
    pub paths: PathBatch<'w>,
    tables: &'w mut [f64],
}

impl<'w> Sampler<'w> {
    pub fn carve(carver: &mut Carver<'w>, setting: Setting<'w>, sampling: &Sampling) -> Self {
        let sobol = Sobol(sampling.directions);
        let tables = Points::new(&sobol, setting.dimension()).workspace_len();
        let tables = if sampling.source == Source::Sobol { tables.unwrap_or(0) } else { 0 };
        Self { paths: PathBatch::carve(carver, setting), tables: carver.take(tables) }
    }

    /// Calls `visit` with each batch of the randomisation `label`, and with how many of its paths
    /// come before `to`. `from` is a multiple of [`LANES`].
    pub fn run(
        &mut self,
        sampling: &Sampling,
        label: u64,
        [from, to]: [u64; 2],
        visit: &mut dyn FnMut(&mut PathBatch<'w>, u64),
    ) -> Result {
        let (paths, sobol) = (&mut self.paths, Sobol(sampling.directions));
        let mut points = Points::new(&sobol, paths.setting.dimension());
        (points.randomize, points.seed, points.replicate) = (Randomize::Owen, sampling.seed, label);
        let prepared = match sampling.source {
            Source::Sobol => Some(points.prepare(self.tables)?),
            Source::PseudoRandom => None,
        };
        let stream = Stream::new(sampling.seed).substream(label);
        for first in (from..to).step_by(LANES) {
            let mut noise = stream.substream(first);
            if let Some(prepared) = &prepared {
                prepared.fill(first, flat(paths.numbers))?;
                quick_normals(flat(&mut paths.numbers[1..]));
            } else {
                paths.draw_numbers(&mut noise);
            }
            paths.evaluate_in(&paths.centroids.choose(&paths.numbers[0]), &mut noise);
            visit(paths, (to - first).min(LANES as u64));
        }
        Ok(())
    }
}
