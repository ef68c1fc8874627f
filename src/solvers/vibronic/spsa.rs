//! The paper's optimiser of displaced oscillators: its loss, SPSA (Algorithms 2 and 6) and
//! deformation (Algorithms 7 and 8).

use super::mixture::{self, components, mixture_len};
use super::options::Spsa;
use super::ring::Leading;
use super::sampler::{Purpose, Setting};
use super::selection::{Scheme, Selector, Strata};
use super::tasks::{Runner, Tasks};
use crate::engine::estimate::{Sampling, Source};
use crate::error::{Error, ErrorKind, Result};
use crate::kernels::math::{exp, ln, max, min, pow};
use crate::workspace::Carver;

/// A loss and its standard error.
pub(super) type Loss = [f64; 2];

/// What one estimate of the loss works in.
pub(super) struct Evaluator<'w> {
    selector: Selector<'w>,
    mixture: &'w mut [f64],
    state: &'w mut [f64],
}

impl<'w> Evaluator<'w> {
    pub fn carve(
        carver: &mut Carver<'w>,
        setting: Setting<'w>,
        spsa: &Spsa,
        sampling: &Sampling,
    ) -> Self {
        let (groups, directions) = (spsa.shifts as usize, sampling.directions);
        let scheme =
            Scheme { source: Source::Sobol, directions, bootstrap: Spsa::BOOTSTRAP, groups };
        Self {
            selector: Selector::carve(carver, setting, scheme),
            mixture: carver.take(mixture_len(setting.model.modes(), setting.components)),
            state: carver.take(Strata::len(setting.components, groups)),
        }
    }
}

/// The integral whose paths the optimiser draws.
pub(super) fn setting_for<'a>(setting: &Setting<'a>, spsa: &Spsa) -> Setting<'a> {
    Setting { beads: spsa.beads, leading: Leading::All, ..setting.bare() }
}

/// Equations 44 and 45, times their factors.
fn penalties(spsa: &Spsa, modes: usize, mixture: &[f64]) -> f64 {
    let (count, mut closeness, mut entropy) = (mixture::count(modes, mixture) as f64, 0.0, 0.0);
    for (index, (weight, mean, _)) in components(modes, mixture).enumerate() {
        for (_, other, _) in components(modes, mixture).take(index) {
            let square = mean.iter().zip(other).fold(0.0, |sum, (a, b)| sum + (a - b) * (a - b));
            closeness += exp(-0.5 * square / (spsa.range * spsa.range));
        }
        entropy -= if weight > 0.0 { weight * ln(weight) } else { 0.0 };
    }
    if count < 2.0 {
        return 0.0;
    }
    spsa.repulsion * closeness / (0.5 * count * (count - 1.0))
        + spsa.balance * (1.0 - entropy / ln(count))
}

/// The memory of a search, in which each set of parameters is the rows of some oscillators.
pub(super) struct Walkers<'w> {
    best: &'w mut [f64],
    places: &'w mut [f64],
    /// Two for each walker, with their losses.
    trials: &'w mut [f64],
    losses: &'w mut [Loss],
}

impl<'w> Walkers<'w> {
    pub fn carve(carver: &mut Carver<'w>, parameters: usize, walkers: usize) -> Self {
        Self {
            best: carver.take(parameters),
            places: carver.take(walkers * parameters),
            trials: carver.take(2 * walkers * parameters),
            losses: carver.take(2 * walkers),
        }
    }

    /// The oscillators to start from, and then those that were found.
    pub fn best(&mut self) -> &mut [f64] {
        self.best
    }
}

pub(super) struct Optimizer<'a, 'r, 'w> {
    runner: &'a mut Runner<'r>,
    walkers: &'a mut Walkers<'w>,
    setting: Setting<'a>,
    spsa: Spsa,
    /// Losses estimated so far, which numbers their streams.
    estimates: u64,
}

impl<'a, 'r, 'w> Optimizer<'a, 'r, 'w> {
    pub fn new(
        runner: &'a mut Runner<'r>,
        walkers: &'a mut Walkers<'w>,
        setting: &Setting<'a>,
        spsa: Spsa,
    ) -> Self {
        Self { runner, walkers, setting: setting_for(setting, &spsa), spsa, estimates: 0 }
    }

    /// Algorithm 6.
    pub fn optimize(mut self) -> Result<Loss> {
        self.runner
            .afford(&self.setting, 2.0 * f64::from(self.spsa.steps) * self.paths() as f64)?;
        let [_, noise] = self.loss_of_best()?;
        self.walkers.places.copy_from_slice(self.walkers.best);
        (1..=self.spsa.steps).try_for_each(|step| self.step(step, noise))?;
        self.walkers.best.copy_from_slice(self.walkers.places);
        self.final_loss()
    }

    /// Algorithm 8. As in the authors' program, a stage may keep its starting point.
    pub fn deform(mut self) -> Result<Loss> {
        let (len, walkers, mut stride) = (self.walkers.best.len(), self.spsa.walkers as usize, 0.1);
        let stage = 3.0 * f64::from(self.spsa.steps) * walkers as f64 * self.paths() as f64;
        self.runner.afford(&self.setting, 10.0 * stage)?;
        self.walkers.best.fill(0.0);
        self.setting.strength = 0.0;
        while self.setting.strength < 1.0 {
            let strength = self.setting.strength;
            stride = next_stride(strength, stride, &mut |trial| {
                self.setting.strength = trial;
                self.loss_of_best().map(|loss| loss[0])
            })?;
            self.setting.strength = min(1.0, strength + stride);
            let [loss, noise] = self.loss_of_best()?;
            let mut least = loss + noise;
            self.walkers
                .places
                .chunks_exact_mut(len)
                .for_each(|place| place.copy_from_slice(self.walkers.best));
            for step in 1..=self.spsa.steps {
                self.step(step, noise)?;
                self.walkers.trials[..walkers * len].copy_from_slice(self.walkers.places);
                self.estimate(walkers)?;
                for (place, [loss, error]) in
                    self.walkers.places.chunks_exact(len).zip(&*self.walkers.losses)
                {
                    if loss + error < least {
                        least = loss + error;
                        self.walkers.best.copy_from_slice(place);
                    }
                }
            }
        }
        self.final_loss()
    }

    /// Algorithm 2, for every walker. `noise` is the standard error of the starting loss.
    fn step(&mut self, number: u32, noise: f64) -> Result {
        let (k, len) = (f64::from(number), self.walkers.best.len());
        let gain = self.spsa.gain / pow(k + 0.1 * f64::from(self.spsa.steps), 0.602);
        let reach = max(noise, 1e-9) / pow(k, 0.101);
        let flips = Purpose::Perturbation.stream(self.runner.sampling.seed, self.estimates);
        let flip = |index: usize| if flips.word(index as u64) >> 63 == 0 { 1.0 } else { -1.0 };
        for (index, place) in self.walkers.places.iter().enumerate() {
            let slot = index + index / len * len;
            self.walkers.trials[slot] = place + reach * flip(index);
            self.walkers.trials[slot + len] = place - reach * flip(index);
        }
        self.estimate(self.walkers.losses.len())?;
        for (index, place) in self.walkers.places.iter_mut().enumerate() {
            let [above, below] = [0, 1].map(|side| self.walkers.losses[index / len * 2 + side][0]);
            let slope = (above - below) / (2.0 * reach);
            *place -= if slope.is_finite() { gain * slope * flip(index) } else { 0.0 };
        }
        Ok(())
    }

    fn paths(&self) -> u64 {
        u64::from(self.spsa.points) * u64::from(self.spsa.shifts)
    }

    fn loss_of_best(&mut self) -> Result<Loss> {
        self.walkers.trials[..self.walkers.best.len()].copy_from_slice(self.walkers.best);
        self.estimate(1).map(|()| self.walkers.losses[0])
    }

    fn final_loss(&mut self) -> Result<Loss> {
        let complaint =
            "has made the optimiser diverge: lower it, or let the solver fit the mixture";
        let loss = Some(self.loss_of_best()?).filter(|loss| loss[0].is_finite());
        loss.ok_or(Error::new(ErrorKind::BlowUp, "gain", complaint))
    }

    /// Estimates the losses of the first `count` trials. One that overflows is infinite.
    fn estimate(&mut self, count: usize) -> Result {
        let Self { setting, spsa, estimates, .. } = *self;
        let (sampling, len, paths) = (self.runner.sampling, self.walkers.best.len(), self.paths());
        let trials = &*self.walkers.trials;
        let job = Tasks {
            stage: "optimise",
            count: count as u64,
            output_len: 2,
            run: &|task, scratch, output| {
                let Evaluator { mut selector, mixture, state } =
                    Evaluator::carve(&mut Carver::new(scratch), setting, &spsa, &sampling);
                let rows = &trials[task as usize * len..][..len];
                mixture::from_oscillators(
                    &setting.model,
                    setting.beta,
                    setting.beads,
                    rows,
                    mixture,
                );
                state.fill(0.0);
                let mut state = Strata::of(state, setting.components);
                let stream = Purpose::Loss.stream(sampling.seed, estimates + task);
                selector.advance(mixture, &stream, [0, spsa.points.into()], &mut state)?;
                let [entropy, error] = state.relative_entropy();
                let loss = [entropy + penalties(&spsa, setting.model.modes(), mixture), error];
                output.copy_from_slice(if (loss[0] + error).is_finite() {
                    &loss
                } else {
                    &[f64::INFINITY, 1.0]
                });
                Ok(())
            },
            merge: &|task, output, totals| totals[2 * task as usize..][..2].copy_from_slice(output),
        };
        self.estimates += count as u64;
        let losses = self.walkers.losses[..count].as_flattened_mut();
        losses.fill(0.0);
        self.runner.execute(&setting, count as u64 * paths, &job, losses)
    }
}

/// Algorithm 7: the step in strength after which the loss is between 1 and 2.
fn next_stride(
    strength: f64,
    previous: f64,
    loss: &mut dyn FnMut(f64) -> Result<f64>,
) -> Result<f64> {
    let (mut low, mut high) = (0.001, if strength > 0.89 { 0.01 } else { 0.1 });
    let mut stride = min(high, 2.0 * previous);
    for _ in 0..8 {
        match loss(min(1.0, strength + stride))? {
            loss if loss < 1.0 => low = stride,
            loss if loss > 2.0 => high = stride,
            _ => break,
        }
        stride = 0.5 * (low + high);
    }
    Ok(stride)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn strides_bisect_towards_a_loss_between_one_and_two() {
        let stride = |strength: f64, previous, slope: f64| {
            next_stride(strength, previous, &mut |trial| Ok(slope * (trial - strength))).unwrap()
        };
        assert_eq!([stride(0.0, 0.1, 1.0), stride(0.9, 0.1, 1.0)], [0.1, 0.01]);
        assert_eq!(stride(0.5, 0.01, 75.0), 0.02);
        assert!((stride(0.5, 0.1, 75.0) - 0.02575).abs() < 1e-15);
        assert!((stride(0.5, 0.1, 1e6) - (0.001 + 0.099 / 256.0)).abs() < 1e-15);
    }

    #[test]
    fn penalties_are_those_of_the_paper() {
        let spsa = Spsa::OPTIMIZATION;
        assert_eq!(penalties(&spsa, 1, &[0.0, 1.0, 5.0, 1.0]), 0.0);
        let even = penalties(&spsa, 1, &[0.0, 0.5, 1.0, 1.0, 0.5, 4.0, 1.0]);
        assert!((even - (-0.5_f64).exp()).abs() < 1e-15);
        let lopsided = penalties(&spsa, 1, &[0.0, 1.0, 2.0, 1.0, 0.0, 2.0, 1.0]);
        assert!((lopsided - 2.5).abs() < 1e-15);
    }
}
