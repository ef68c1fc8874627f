//! Sums of f, and the thermodynamics that they give.

use bytemuck::{Pod, Zeroable};

use super::integrand::LEVELS;
use super::lanes::Lanes;
use super::sampler::{BETA_STEP, BETAS, CONTROLS, PathBatch, Setting};
use crate::engine::estimate::evidence::{Evidence, ROUNDING, Spread};
use crate::engine::estimate::{Estimate, Sampling, WarningKind, Warnings};
use crate::engine::revision::Improvement;
use crate::kernels::math::{exp, ln, max};

/// The values of one path: each level at each β.
pub(super) const COLUMNS: usize = LEVELS * BETAS.len();
/// Richardson's weights for errors in P⁻² and P⁻⁴, and what the second of those steps adds.
const EXTRAPOLATED: [f64; LEVELS] = [64.0 / 45.0, -20.0 / 45.0, 1.0 / 45.0];
const LAST_CORRECTION: [f64; LEVELS] = [4.0 / 45.0, -5.0 / 45.0, 1.0 / 45.0];

/// The column of the finest ring at β itself.
pub(super) const FINEST: usize = 0;
/// Below this average sign, cancellation costs more than a hundredfold in paths.
const POOR_SIGN: f64 = 0.1;
/// With a smaller share of effective paths, a few of them carry most of the weight.
const LEAST_EFFECTIVE_SHARE: f64 = 0.02;
/// Keeps the unit finite when every trace of a batch cancels to 0.
const LN_NEGLIGIBLE: f64 = 100.0;

/// Sums over paths, in units of e^`scale`. All zeros is an empty one.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Tally {
    pub count: f64,
    pub scale: f64,
    /// Of |f|, f² and ln|f|, for the first column. Only the paper's loss keeps the last.
    pub sizes: f64,
    pub squares: f64,
    pub logs: f64,
    pub sums: [f64; COLUMNS],
    /// Of [`PathBatch::controls`], which have no scale.
    pub controls: [f64; CONTROLS],
}

impl Tally {
    pub const WORDS: usize = size_of::<Self>() / size_of::<f64>();

    pub fn of(words: &[f64]) -> &Self {
        &bytemuck::cast_slice(&words[..Self::WORDS])[0]
    }

    pub fn of_mut(words: &mut [f64]) -> &mut Self {
        &mut bytemuck::cast_slice_mut(&mut words[..Self::WORDS])[0]
    }

    /// Adds the first `count` paths of a batch.
    pub fn record(&mut self, paths: &PathBatch<'_>, count: u64) {
        let scale = paths.values[FINEST].log.first(count, f64::NEG_INFINITY).largest();
        self.add_paths(paths, count, scale);
    }

    /// The same, but the unit is then exactly the largest |f| so far.
    pub fn record_with_largest(&mut self, paths: &PathBatch<'_>, count: u64) {
        let largest = |logs: Lanes| logs.first(count, f64::NEG_INFINITY).largest();
        let finest = &paths.values[FINEST];
        self.add_paths(
            paths,
            count,
            max(largest(finest.ln_size()), largest(finest.log) - LN_NEGLIGIBLE),
        );
    }

    fn add_paths(&mut self, paths: &PathBatch<'_>, count: u64, scale: f64) {
        let values = &*paths.values;
        self.raise_scale(scale);
        for (column, value) in values.iter().enumerate() {
            let f = value.over(self.scale).first(count, 0.0);
            self.sums[column] += f.sum();
            if column == FINEST {
                self.sizes += f.map(f64::abs).sum();
                self.squares += (f * f).sum();
            }
        }
        let controls = self.controls.iter_mut().zip(paths.controls);
        controls.for_each(|(sum, control)| *sum += control.first(count, 0.0).sum());
        self.count += count as f64;
    }

    pub fn merge(&mut self, other: &Self) {
        let mut other = *other;
        self.raise_scale(other.scale);
        other.raise_scale(self.scale);
        self.add(&other, 1.0);
    }

    /// Adds a multiple of a tally that has the same scale.
    pub fn add(&mut self, other: &Self, times: f64) {
        self.count += times * other.count;
        self.sizes += times * other.sizes;
        self.squares += times * other.squares;
        self.logs += times * other.logs;
        self.sums.iter_mut().zip(other.sums).for_each(|(sum, other)| *sum += times * other);
        self.controls.iter_mut().zip(other.controls).for_each(|(sum, other)| *sum += times * other);
    }

    fn raise_scale(&mut self, scale: f64) {
        if self.count == 0.0 {
            self.scale = scale;
        } else if scale > self.scale {
            let factor = exp(self.scale - scale);
            self.sums.iter_mut().for_each(|sum| *sum *= factor);
            (self.sizes, self.squares) = (self.sizes * factor, self.squares * factor * factor);
            self.scale = scale;
        }
    }

    pub fn ln_mean_size(&self) -> f64 {
        self.scale + ln(self.sizes / self.count)
    }
}

/// A model at one temperature. Energies are in the model's unit.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Thermodynamics {
    /// The logarithm of the partition function.
    pub ln_z: Estimate,
    /// −ln Z/β.
    pub free_energy: Estimate,
    /// The internal energy, if it was asked for.
    pub energy: Option<Estimate>,
    /// The heat capacity over Boltzmann's constant, likewise.
    pub heat_capacity: Option<Estimate>,
    /// The average sign: the mean of f over that of |f|.
    pub sign: f64,
    /// (Σ|f|)²/Σf², which is `samples` if the mixture is perfect.
    pub effective_samples: f64,
    /// A rough figure for the mass, over Z, of the wells that the mixture does not reach.
    pub missed_mass: f64,
    /// If the potential falls without bound, the barrier behind which it does. The results
    /// are then those of the well alone.
    pub barrier: Option<f64>,
    /// If the paper's optimiser found the mixture, its loss and that loss's standard error.
    pub loss: Option<[f64; 2]>,
    /// The paths behind the estimates.
    pub samples: u64,
    /// All the paths that were evaluated, fitting included.
    pub evaluations: u64,
    /// The beads of the finest ring.
    pub beads: usize,
    /// Doubts about the results.
    pub warnings: Warnings,
}

impl Thermodynamics {
    /// Whether the error bars cannot be trusted, since the mixture leaves out a well or a few paths
    /// carry most of the weight.
    pub fn misses_mass(&self) -> bool {
        let is_warned = [WarningKind::MissedMass, WarningKind::HeavyTail]
            .iter()
            .any(|&kind| self.warnings.contains(kind));
        is_warned || self.missed_mass > self.ln_z.stderr || self.is_collapsed()
    }

    fn is_collapsed(&self) -> bool {
        self.effective_samples < LEAST_EFFECTIVE_SHARE * self.samples as f64
    }

    /// With the standard errors and the warnings that the `evidence` on Z calls for.
    pub(super) fn judged(mut self, evidence: &Evidence, sampling: &Sampling, beta: f64) -> Self {
        let widening = evidence.sampled_error() / self.ln_z.stderr;
        for derivative in [&mut self.energy, &mut self.heat_capacity].into_iter().flatten() {
            derivative.stderr *= if widening.is_finite() { widening } else { 1.0 };
        }
        // A missed well may hold many times Z.
        let error = evidence.final_error(sampling);
        self.ln_z.stderr = if error > 1.0 { 1.0 + ln(error) } else { error };
        self.free_energy.stderr = self.ln_z.stderr / beta;
        evidence.warn_of_unseen(sampling, Some(0), &mut self.warnings);
        evidence.warn_of_sample(Some(0), &mut self.warnings);
        self
    }

    /// With the warnings that its figures call for.
    pub(super) fn with_warnings(self, sampling: &Sampling, selects_by_weight: bool) -> Self {
        let Self { ln_z, missed_mass, effective_samples, sign, barrier, mut warnings, .. } = self;
        warnings.check_tolerance(sampling, &[ln_z]);
        let is_unjudged = !sampling.has(Improvement::UnseenMass);
        let doubts = [
            (is_unjudged && missed_mass > ln_z.stderr, WarningKind::MissedMass, missed_mass),
            (self.is_collapsed(), WarningKind::CollapsedWeights, effective_samples),
            (sign < POOR_SIGN, WarningKind::SmallSign, sign),
        ];
        for (_, kind, figure) in doubts.into_iter().filter(|doubt| doubt.0) {
            // They are about ln Z, which is the first result.
            warnings.raise(kind, Some(0), figure);
        }
        warnings.raise_if(!selects_by_weight, WarningKind::BiasedSelection, 0.0);
        if let Some(barrier) = barrier {
            warnings.raise(WarningKind::UnboundedPotential, None, barrier);
        }
        Self { warnings, ..self }
    }
}

/// The replicates of one run, which all have as many paths.
pub(super) struct Summary<'a> {
    setting: &'a Setting<'a>,
    replicates: &'a [Tally],
    pub total: Tally,
}

impl<'a> Summary<'a> {
    pub fn new(setting: &'a Setting<'a>, replicates: &'a [Tally]) -> Self {
        let mut total = Tally::default();
        replicates.iter().for_each(|replicate| total.merge(replicate));
        Self { setting, replicates, total }
    }

    /// A weighted sum of ln Z over each β and level, with its error to first order.
    fn combine(&self, by_beta: &[f64], by_level: &[f64]) -> Estimate {
        let weights = || by_beta.iter().flat_map(|a| by_level.iter().map(move |b| a * b));
        let Tally { scale, count, sums: totals, controls, .. } = self.total;
        // Each Z is divided by the mean of its control.
        let levels = by_level.iter().fold(0.0, |sum, weight| sum + weight);
        let control_weights = || by_beta[1..].iter().map(|weight| -weight * levels);
        let changes = self.replicates.iter().map(|replicate| {
            let (share, factor) = (replicate.count / count, exp(replicate.scale - scale));
            let columns = weights().zip(replicate.sums.map(|sum| factor * sum)).zip(totals);
            let columns = columns.chain(control_weights().zip(replicate.controls).zip(controls));
            columns
                .fold(0.0, |sum, ((weight, own), all)| sum + weight * (own / (share * all) - 1.0))
        });
        // Taking out the first column keeps the digits of a difference.
        let (mut value, mut total_weight) = (0.0, 0.0);
        for (weight, total) in weights().zip(totals) {
            (value, total_weight) =
                (value + weight * ln(total / totals[FINEST]), total_weight + weight);
        }
        for (weight, control) in control_weights().zip(controls) {
            value += weight * ln(control / count);
        }
        value += f64::from(total_weight > 0.5) * (scale + ln(totals[FINEST] / count));
        Estimate { value, ..Estimate::from_replicates(changes) }
    }

    /// What is known of Z, in units of itself, with this standard error. Single paths count only if the
    /// tallies `know_largest`.
    pub fn evidence(&self, stderr: f64, samples: u64, know_largest: bool) -> Evidence {
        let (Tally { count, sums, squares, .. }, samples) = (self.total, samples as f64);
        let mean = sums[FINEST] / count;
        let spread = match know_largest {
            true => Spread::new(samples, 1.0, squares / (mean * mean), [1.0, 1.0 / mean]),
            false => Spread { samples, ..Spread::default() },
        };
        // While half the paths are effective, a far one is allowed for, but only a well could hold much mass
        // behind it, and scouts weigh those. f is analytic, so if it never varies it is exact to rounding.
        let estimate = Estimate { value: 1.0, stderr, ..Estimate::default() };
        let is_bounded = spread.deviations <= samples;
        Evidence { estimate, spread, width: ROUNDING, is_bounded, ..Evidence::default() }
    }

    /// The last correction of the extrapolation, which is taken for the bias of ln Z.
    pub fn last_correction(&self) -> Option<Estimate> {
        (self.setting.levels > 1).then(|| self.combine(&[1.0], &LAST_CORRECTION))
    }

    /// `factor` times a combination over β, whose differences and rounding are good to `floor`.
    fn estimate(&self, by_beta: &[f64], factor: f64, floor: f64) -> Estimate {
        let (mut estimate, correction) = match self.setting.levels {
            1 => (self.combine(by_beta, &[1.0]), 0.0),
            _ => (
                self.combine(by_beta, &EXTRAPOLATED),
                self.combine(by_beta, &LAST_CORRECTION).value,
            ),
        };
        (estimate.value, estimate.stderr) =
            (factor * estimate.value, factor.abs() * estimate.stderr);
        estimate.bias.stepping = factor.abs() * (correction.abs() + floor);
        estimate
    }

    pub fn thermodynamics(&self, samples: u64) -> Thermodynamics {
        let (Setting { beta, beads, betas, model, .. }, total) = (*self.setting, &self.total);
        let size = model.modes() as f64 + max(total.scale.abs(), 1.0);
        let (rounding, square) = (f64::EPSILON * size * (16 + beads) as f64, BETA_STEP * BETA_STEP);
        let truncation = square * model.modes() as f64;
        let derivative = |by_beta: [f64; 3], factor: f64, step: f64| {
            (betas > 1)
                .then(|| self.estimate(&by_beta, factor / step, rounding + truncation * step))
        };
        Thermodynamics {
            ln_z: self.estimate(&[1.0], 1.0, rounding),
            free_energy: self.estimate(&[1.0], -1.0 / beta, rounding),
            energy: derivative([0.0, 1.0, -1.0], -1.0 / beta, 2.0 * BETA_STEP),
            heat_capacity: derivative([-2.0, 1.0, 1.0], 1.0, square),
            sign: total.sums[FINEST] / total.sizes,
            effective_samples: samples as f64
                * (total.sizes / total.count)
                * (total.sizes / total.squares),
            samples,
            beads,
            ..Thermodynamics::default()
        }
    }
}
