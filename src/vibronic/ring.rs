//! The shape of a path about its centroid.
//!
//! Ring mode k of the proposal has the precision 2t + τK + μₖ/sinh τω, where t = tanh(τω/2),
//! μₖ = 2 − 2cos(2πk/P) and K is the mixture's curvature. One rotation makes that γ + μₖ for every
//! k at once, so the proposal is a set of independent rings, each drawn by a recurrence in O(P).

use core::f64::consts::TAU;

use super::lanes::{Lanes, flat};
use super::model::Model;
use super::noise::fill_noise;
use crate::math::{cos, exp_m1, linear, ln, max, sin, sinh, sqrt, tanh};
use crate::points::Stream;
use crate::workspace::Carver;

/// Ring modes that are projected out together.
const BLOCK: usize = 4;
/// The least γ, over μ₁. A softer ring differs from a free one by next to nothing.
const SOFTEST: f64 = 1e-4;

/// Which ring modes take their normals from the caller; a stream supplies the others.
#[derive(Clone, Copy)]
pub(super) enum Leading {
    /// This many in all, in the order of their variances.
    Widest(usize),
    /// All, in the order of the modes.
    All,
}

impl Leading {
    /// How many there are, and the most that one mode has.
    pub fn counts(self, modes: usize, beads: usize) -> [usize; 2] {
        match self {
            Self::Widest(count) => [count.min(modes * (beads - 1)), count.min(beads - 1)],
            Self::All => [modes * (beads - 1), beads - 1],
        }
    }
}

/// μₖ, for the k-th of the real Fourier vectors in the order 1, cos, sin, cos, ….
pub(super) fn spring(vector: usize, beads: usize) -> f64 {
    let half_chord = sin(0.5 * TAU * vector.div_ceil(2) as f64 / beads as f64);
    4.0 * half_chord * half_chord
}

pub(super) fn least_stiffness(beads: usize) -> f64 {
    SOFTEST * (TAU / beads as f64) * (TAU / beads as f64)
}

/// For each mode, √sinh τω: the unit in which the springs are all alike.
pub(super) fn unit(frequency: f64, tau: f64) -> f64 {
    sqrt(sinh(tau * frequency))
}

/// Writes the stiffness matrix, whose eigenvalues are the γ.
pub(super) fn stiffness(model: &Model<'_>, tau: f64, curvature: &[f64], matrix: &mut [f64]) {
    let modes = model.modes();
    matrix.iter_mut().zip(curvature).for_each(|(entry, curvature)| *entry = tau * curvature);
    for (mode, &frequency) in model.frequencies.iter().enumerate() {
        matrix[mode * (modes + 1)] += 2.0 * tanh(0.5 * tau * frequency);
    }
    rescale(matrix, modes, &|mode| unit(model.frequencies[mode], tau));
}

/// The inverse of [`stiffness`], in place.
pub(super) fn to_curvature(model: &Model<'_>, tau: f64, matrix: &mut [f64]) {
    let modes = model.modes();
    rescale(matrix, modes, &|mode| 1.0 / unit(model.frequencies[mode], tau));
    for (mode, &frequency) in model.frequencies.iter().enumerate() {
        matrix[mode * (modes + 1)] -= 2.0 * tanh(0.5 * tau * frequency);
    }
    matrix.iter_mut().for_each(|entry| *entry /= tau);
}

/// Multiplies each row and each column of a symmetric matrix by its factor. It reads the lower
/// triangle, and leaves the matrix exactly symmetric.
pub(super) fn rescale(matrix: &mut [f64], n: usize, factor: &dyn Fn(usize) -> f64) {
    for j in 0..n {
        let factor = factor(j);
        (0..=j).for_each(|k| matrix[j * n + k] *= factor);
        (j..n).for_each(|k| matrix[k * n + j] *= factor);
    }
    (0..n * n).filter(|k| k % n > k / n).for_each(|k| matrix[k] = matrix[k % n * n + k / n]);
}

pub(super) struct Ring<'w> {
    beads: usize,
    leading: Leading,
    /// The beads less their centroid, in one row of [`stride`](Self::stride) for each mode.
    pub offsets: &'w mut [Lanes],
    /// The sum of their squares, for each mode.
    pub spreads: &'w mut [Lanes],
    /// One bead of every ring; or the amounts of the Fourier vectors to add to one ring.
    bead: &'w mut [Lanes],
    amounts: &'w mut [Lanes],
    /// The leading Fourier vectors, in blocks.
    basis: &'w mut [[f64; BLOCK]],
    /// The γ of each ring, and the rows of the map from rings to modes.
    gammas: &'w mut [f64],
    rotation: &'w mut [f64],
    is_rotated: bool,
    vectors: &'w mut [f64],
    /// For each ring, how many of its modes lead; then the caller's row and the standard deviation
    /// of each of those.
    counts: &'w mut [u32],
    rows: &'w mut [u32],
    deviations: &'w mut [f64],
    /// The logarithm of the part of g/π that is the same for all paths.
    ln_constant: f64,
}

impl<'w> Ring<'w> {
    pub fn carve(carver: &mut Carver<'w>, modes: usize, beads: usize, leading: Leading) -> Self {
        let most = leading.counts(modes, beads)[1];
        let blocks = (most + 1).div_ceil(BLOCK);
        carver.align();
        Self {
            beads,
            leading,
            offsets: carver.take(modes.saturating_mul(beads + 1)),
            spreads: carver.take(modes),
            bead: carver.take(modes),
            amounts: carver.take(blocks * BLOCK),
            basis: carver.take(blocks * beads),
            gammas: carver.take(modes),
            rotation: carver.take(modes * modes),
            is_rotated: false,
            vectors: carver.take(modes * modes),
            counts: carver.take(modes),
            rows: carver.take(modes * most),
            deviations: carver.take(modes * most),
            ln_constant: 0.0,
        }
    }

    /// The odd length keeps the modes of one bead out of each other's way in the cache.
    pub fn stride(&self) -> usize {
        self.beads + 1
    }

    pub fn load(&mut self, model: &Model<'_>, tau: f64, curvature: &[f64]) {
        let (modes, beads) = (model.modes(), self.beads as f64);
        stiffness(model, tau, curvature, self.rotation);
        self.is_rotated = (0..modes * modes).any(|k| k % (modes + 1) != 0 && curvature[k] != 0.0);
        if self.is_rotated {
            linear::eigen(self.rotation, self.gammas, self.vectors);
        } else {
            (0..modes).for_each(|mode| self.gammas[mode] = self.rotation[mode * (modes + 1)]);
            (0..modes * modes).for_each(|k| self.vectors[k] = f64::from(k % (modes + 1) == 0));
        }
        self.ln_constant = 0.0;
        for (mode, &frequency) in model.frequencies.iter().enumerate() {
            let unit = unit(frequency, tau);
            for ring in 0..modes {
                self.rotation[mode * modes + ring] = unit * self.vectors[ring * modes + mode];
            }
            self.gammas[mode] = max(self.gammas[mode], least_stiffness(self.beads));
            // Π √(γ + μₖ) over k ≠ 0 is sinh(Pφ/2)/sinh(φ/2), where e^−φ is the decay.
            let phi = -ln(decay(self.gammas[mode]));
            let ln_product = 0.5 * (beads - 1.0) * phi + ln(exp_m1(-beads * phi) / exp_m1(-phi));
            self.ln_constant += 0.5 * ln(beads / TAU) - ln(unit) - ln_product;
        }
        self.choose_leading(modes);
        self.fill_basis();
    }

    fn choose_leading(&mut self, modes: usize) {
        let [count, most] = self.leading.counts(modes, self.beads);
        self.counts.fill(0);
        for row in 0..count {
            let variance = |ring: usize| {
                1.0 / (self.gammas[ring] + spring(self.counts[ring] as usize + 1, self.beads))
            };
            let width = |ring: usize| {
                let column = self.rotation[ring..].iter().step_by(modes);
                variance(ring) * column.fold(0.0, |sum, entry| sum + entry * entry)
            };
            let open = (0..modes).filter(|&ring| (self.counts[ring] as usize) < most);
            let ring = match self.leading {
                Leading::All => row / most,
                Leading::Widest(_) => {
                    let widths = open.map(|ring| (ring, width(ring)));
                    widths.reduce(|a, b| if b.1 > a.1 { b } else { a }).map_or(0, |best| best.0)
                }
            };
            let slot = ring * most + self.counts[ring] as usize;
            (self.rows[slot], self.deviations[slot]) = (row as u32, sqrt(variance(ring)));
            self.counts[ring] += 1;
        }
    }

    fn fill_basis(&mut self) {
        let (beads, most) =
            (self.beads, self.counts.iter().fold(0, |most, &count| count.max(most)));
        self.basis.fill([0.0; BLOCK]);
        for vector in 0..=most as usize {
            let is_single = vector == 0 || (vector + 1 == beads && beads.is_multiple_of(2));
            let size = sqrt(if is_single { 1.0 } else { 2.0 } / beads as f64);
            let wave = if vector > 0 && vector % 2 == 0 { sin } else { cos };
            for (bead, block) in
                self.basis[vector / BLOCK * beads..][..beads].iter_mut().enumerate()
            {
                let turn = (vector.div_ceil(2) * bead % beads) as f64 / beads as f64;
                block[vector % BLOCK] = size * wave(TAU * turn);
            }
        }
    }

    /// Draws the offsets, and returns ln(g/π) but for the trace, the term in tanh(τω/2) and the
    /// centroid's density.
    pub fn draw(&mut self, normals: &[Lanes], noise: &mut Stream) -> Lanes {
        let (beads, stride, mut ln_ratio) =
            (self.beads, self.stride(), Lanes::all(self.ln_constant));
        for ring in 0..self.gammas.len() {
            let row = &mut self.offsets[ring * stride..][..beads];
            if self.counts[ring] as usize + 1 < beads {
                fill_noise(noise, flat(row));
                let decay = decay(self.gammas[ring]);
                dispatch!(_ => correlate(row, decay));
            } else {
                row.fill(Lanes::ZERO);
            }
            let this = &mut *self;
            ln_ratio +=
                dispatch!(_ => this.replace_leading(ring, normals)) * (0.5 * self.gammas[ring]);
        }
        if self.is_rotated {
            dispatch!(_ => self.rotate());
        }
        ln_ratio
    }

    /// Sets a ring's centroid to 0 and its leading modes from `normals`, and returns the sum of
    /// its squares.
    #[cfg_attr(vectors, inline(always))]
    fn replace_leading(&mut self, ring: usize, normals: &[Lanes]) -> Lanes {
        let (beads, modes, count) = (self.beads, self.gammas.len(), self.counts[ring] as usize);
        let (most, blocks) = (self.rows.len() / modes, (count + 1).div_ceil(BLOCK));
        let row = &mut self.offsets[ring * (beads + 1)..][..beads];
        let amounts = self.amounts.as_chunks_mut::<BLOCK>().0;
        for (block, amounts) in amounts[..blocks].iter_mut().enumerate() {
            let mut held = [Lanes::ZERO; BLOCK];
            if count + 1 < beads {
                for (&x, basis) in row.iter().zip(&self.basis[block * beads..]) {
                    for k in 0..BLOCK {
                        held[k] += x * basis[k];
                    }
                }
            }
            for k in 0..BLOCK {
                let (vector, slot) = (block * BLOCK + k, ring * most + block * BLOCK + k);
                amounts[k] = match vector {
                    0 => held[k] * -1.0,
                    _ if vector > count => Lanes::ZERO,
                    _ => {
                        normals[self.rows[slot - 1] as usize] * self.deviations[slot - 1] - held[k]
                    }
                };
            }
        }
        for (block, &[a, b, c, d]) in amounts[..blocks].iter().enumerate() {
            for (x, basis) in row.iter_mut().zip(&self.basis[block * beads..]) {
                *x += (a * basis[0] + b * basis[1]) + (c * basis[2] + d * basis[3]);
            }
        }
        let (mut squares, unit) = (Lanes::ZERO, self.rotation[ring * (modes + 1)]);
        let factor = if self.is_rotated { 1.0 } else { unit };
        for x in row {
            squares += *x * *x;
            *x = *x * factor;
        }
        self.spreads[ring] = squares * (unit * unit);
        squares
    }

    #[cfg_attr(vectors, inline(always))]
    fn rotate(&mut self) {
        let (modes, stride) = (self.gammas.len(), self.stride());
        self.spreads.fill(Lanes::ZERO);
        for bead in 0..self.beads {
            for ring in 0..modes {
                self.bead[ring] = self.offsets[ring * stride + bead];
            }
            for mode in 0..modes {
                let mut sum = Lanes::ZERO;
                for (&x, &entry) in self.bead.iter().zip(&self.rotation[mode * modes..]) {
                    sum += x * entry;
                }
                self.offsets[mode * stride + bead] = sum;
                self.spreads[mode] += sum * sum;
            }
        }
    }
}

/// The expected sum of a ring's squares about its centroid: Σ 1/(γ + μₖ) over k ≠ 0.
pub(super) fn spread(gamma: f64, beads: usize) -> f64 {
    let lost = -exp_m1(beads as f64 * ln(decay(gamma)));
    beads as f64 * (2.0 - lost) / (lost * sqrt(gamma * (gamma + 4.0))) - 1.0 / gamma
}

/// The ρ below 1 for which γ + μₖ = |1 − ρe^(2πik/P)|²/ρ.
fn decay(gamma: f64) -> f64 {
    2.0 / (2.0 + gamma + sqrt(gamma * (gamma + 4.0)))
}

/// Turns white noise into a ring. A first lap from zero finds the value that closes it.
#[cfg_attr(vectors, inline(always))]
fn correlate(row: &mut [Lanes], decay: f64) {
    let (mut x, mut left) = (Lanes::ZERO, 1.0);
    for &noise in &*row {
        (x, left) = (x * decay + noise, left * decay);
    }
    x = x / (1.0 - left);
    let size = sqrt(decay);
    for value in row {
        x = x * decay + *value;
        *value = x * size;
    }
}
