//! Mixtures of Gaussians: their stored form, and the density of the centroid that they give.

use core::f64::consts::TAU;

use super::lanes::{LANES, Lanes};
use super::model::Model;
use crate::error::{Error, Result, require, require_that};
use crate::kernels::math::{exp, linear, ln, max, tanh};
use crate::workspace::Carver;

/// The numbers of one component: a weight, a mean and a covariance.
pub(super) const fn component_len(modes: usize) -> usize {
    1 + modes + modes * modes
}

/// The numbers of a mixture: a curvature, and then each component.
pub(super) const fn mixture_len(modes: usize, components: usize) -> usize {
    (modes * modes).saturating_add(components.saturating_mul(component_len(modes)))
}

pub(super) fn count(modes: usize, mixture: &[f64]) -> usize {
    mixture.len().saturating_sub(modes * modes) / component_len(modes)
}

/// Each weight, mean and covariance.
pub(crate) fn components(
    modes: usize,
    mixture: &[f64],
) -> impl Iterator<Item = (f64, &[f64], &[f64])> + Clone {
    let rows = mixture[modes * modes..].chunks_exact(component_len(modes));
    rows.map(move |row| (row[0], &row[1..=modes], &row[1 + modes..]))
}

pub(super) fn components_mut(
    modes: usize,
    mixture: &mut [f64],
) -> impl Iterator<Item = (&mut f64, &mut [f64], &mut [f64])> {
    mixture[modes * modes..].chunks_exact_mut(component_len(modes)).map(move |row| {
        let (weight, rest) = row.split_at_mut(1);
        let (mean, covariance) = rest.split_at_mut(modes);
        (&mut weight[0], mean, covariance)
    })
}

/// Makes the weights add up to 1.
pub(super) fn normalize(modes: usize, mixture: &mut [f64]) {
    let total = components(modes, mixture).fold(0.0, |total, (weight, ..)| total + weight);
    components_mut(modes, mixture).for_each(|(weight, ..)| *weight /= total);
}

/// The variance of the centroid of a free oscillator's ring.
pub(super) fn centroid_variance(frequency: f64, beta: f64, beads: usize) -> f64 {
    0.5 / (beads as f64 * tanh(0.5 * beta / beads as f64 * frequency))
}

/// The least energy of the oscillators that a row of an energy and slopes describes.
fn least_energy(model: &Model<'_>, row: &[f64]) -> f64 {
    let slopes = row[1..].iter().zip(model.frequencies);
    slopes.fold(row[0], |energy, (slope, frequency)| energy - 0.5 * slope * slope / frequency)
}

/// Writes the mixture of the displaced oscillators that `rows` describe.
pub(super) fn from_oscillators(
    model: &Model<'_>,
    beta: f64,
    beads: usize,
    rows: &[f64],
    mixture: &mut [f64],
) {
    let (modes, rows) = (model.modes(), rows.chunks_exact(model.modes() + 1));
    let highest =
        rows.clone().fold(f64::NEG_INFINITY, |most, row| max(most, -least_energy(model, row)));
    mixture.fill(0.0);
    for ((weight, mean, covariance), row) in components_mut(modes, mixture).zip(rows) {
        *weight = exp(-beta * (least_energy(model, row) + highest));
        for (mode, &frequency) in model.frequencies.iter().enumerate() {
            mean[mode] = -row[1 + mode] / frequency;
            covariance[mode * (modes + 1)] = centroid_variance(frequency, beta, beads);
        }
    }
    normalize(modes, mixture);
}

/// Checks all but that the covariances are positive definite, which loading them does.
pub(crate) fn validate(modes: usize, mixture: &[f64]) -> Result {
    let is_symmetric = |matrix: &[f64]| linear::is_symmetric(matrix, modes);
    let whole =
        count(modes, mixture) > 0 && mixture.len() == mixture_len(modes, count(modes, mixture));
    let complaint = "has {} values, which are not a curvature and whole components";
    require(whole, "mixture", complaint, mixture.len() as f64)?;
    require_that(mixture.iter().all(|value| value.is_finite()), "mixture", "must be finite")?;
    require_that(
        is_symmetric(&mixture[..modes * modes]),
        "mixture",
        "has an asymmetric curvature",
    )?;
    for ((weight, _, covariance), number) in components(modes, mixture).zip(1..) {
        require(weight >= 0.0, "mixture", "has a negative weight in component {}", number.into())?;
        let complaint = "has an asymmetric covariance in component {}";
        require(is_symmetric(covariance), "mixture", complaint, number.into())?;
    }
    let total = components(modes, mixture).fold(0.0, |total, (weight, ..)| total + weight);
    require(total > 0.0 && total.is_finite(), "mixture", "has weights that add up to {}", total)
}

/// A mixture's centroids, ready to be drawn and weighed.
pub(super) struct Centroids<'w> {
    modes: usize,
    count: usize,
    /// After [`ln_density`](Self::ln_density), each component's share of the density.
    pub shares: &'w mut [Lanes],
    whitened: &'w mut [Lanes],
    /// The mixture, with Cholesky's factors in place of the covariances.
    factors: &'w mut [f64],
    /// The logarithm of each component's weighted density at its mean.
    peaks: &'w mut [f64],
    /// The running sum of the weights.
    cumulative: &'w mut [f64],
}

impl<'w> Centroids<'w> {
    pub fn carve(carver: &mut Carver<'w>, modes: usize, most: usize) -> Self {
        carver.align();
        Self {
            modes,
            count: 0,
            shares: carver.take(most),
            whitened: carver.take(modes),
            factors: carver.take(mixture_len(modes, most)),
            peaks: carver.take(most),
            cumulative: carver.take(most),
        }
    }

    /// Loads a mixture, with the fraction `spread` of its weight shared out evenly.
    pub fn load(&mut self, mixture: &[f64], spread: f64) -> Result {
        let (modes, factors, mut sum) = (self.modes, &mut self.factors[..mixture.len()], 0.0);
        self.count = count(modes, mixture);
        factors.copy_from_slice(mixture);
        normalize(modes, factors);
        for (index, (weight, _, factor)) in components_mut(modes, factors).enumerate() {
            if !linear::cholesky(factor, modes) {
                let complaint = "has a covariance that is not positive definite in component {}";
                return Err(Error::invalid("mixture", complaint).with([index as f64 + 1.0]));
            }
            *weight = (1.0 - spread) * *weight + spread / self.count as f64;
            sum += *weight;
            let pivots = factor.iter().step_by(modes + 1);
            let peak = pivots.fold(ln(*weight), |peak, &pivot| peak - ln(pivot));
            (self.peaks[index], self.cumulative[index]) =
                (peak - 0.5 * modes as f64 * ln(TAU), sum);
        }
        Ok(())
    }

    pub fn weight(&self, index: usize) -> f64 {
        self.row(index)[0]
    }

    fn row(&self, index: usize) -> &[f64] {
        &self.factors[mixture_len(self.modes, index)..][..component_len(self.modes)]
    }

    /// The component that each uniform number falls in.
    pub fn choose(&self, uniform: &Lanes) -> [usize; LANES] {
        let (edges, total) = (&self.cumulative[..self.count - 1], self.cumulative[self.count - 1]);
        uniform.0.map(|u| edges.partition_point(|&edge| edge <= u * total))
    }

    pub fn draw(&self, chosen: &[usize; LANES], normals: &[Lanes], centroid: &mut [Lanes]) {
        for (lane, &index) in chosen.iter().enumerate() {
            let (mean, factor) = self.row(index)[1..].split_at(self.modes);
            for (mode, row) in factor.chunks_exact(self.modes).enumerate() {
                let terms = row[..=mode].iter().zip(normals);
                centroid[mode].0[lane] = terms.fold(mean[mode], |sum, (a, z)| sum + a * z.0[lane]);
            }
        }
    }

    pub fn ln_density(&mut self, centroid: &[Lanes]) -> Lanes {
        dispatch!(_ => self.weigh(centroid))
    }

    #[cfg_attr(vectors, inline(always))]
    fn weigh(&mut self, centroid: &[Lanes]) -> Lanes {
        let (modes, shares) = (self.modes, &mut self.shares[..self.count]);
        let (mut largest, mut total) = (Lanes::all(f64::NEG_INFINITY), Lanes::ZERO);
        for (index, share) in shares.iter_mut().enumerate() {
            let (mean, factor) = self.factors[mixture_len(modes, index) + 1..].split_at(modes);
            let mut squares = Lanes::ZERO;
            for mode in 0..modes {
                let (row, mut rest) =
                    (&factor[mode * modes..][..modes], centroid[mode] - mean[mode]);
                for (&whitened, &entry) in self.whitened[..mode].iter().zip(row) {
                    rest = rest - whitened * entry;
                }
                self.whitened[mode] = rest * (1.0 / row[mode]);
                squares += self.whitened[mode] * self.whitened[mode];
            }
            *share = squares * -0.5 + self.peaks[index];
            largest = share.zip(largest, max);
        }
        for share in &mut *shares {
            *share = (*share - largest).map(exp);
            total += *share;
        }
        let inverse = Lanes::all(1.0) / total;
        for share in shares {
            *share = *share * inverse;
        }
        largest + total.map(ln)
    }
}
