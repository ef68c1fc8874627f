//! The shape of a path about its centroid.
//!
//! Ring mode k of the proposal has the precision 2t + τK + μₖ/sinh τω, where t = tanh(τω/2),
//! μₖ = 2 − 2cos(2πk/P) and K is the mixture's curvature. One rotation makes that γ + μₖ for every
//! k at once, so the proposal is a set of independent rings, each drawn by a recurrence in O(P).

use core::f64::consts::TAU;

use fearless_simd::prelude::*;

use super::lanes::{LANES, Lanes, flat};
use super::model::Model;
use super::noise::fill_noise;
use crate::kernels::math::{cos, exp_m1, linear, ln, max, sin, sinh, sqrt, tanh};
use crate::kernels::points::Stream;
use crate::workspace::Carver;

/// Ring modes that are projected out together: the cosines and sines of three waves, in turn.
const BLOCK: usize = 6;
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
    /// One bead of every ring.
    bead: &'w mut [Lanes],
    /// The first halves of the leading Fourier vectors but the constant one, in blocks.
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
    pub ln_constant: f64,
}

impl<'w> Ring<'w> {
    pub fn carve(carver: &mut Carver<'w>, modes: usize, beads: usize, leading: Leading) -> Self {
        let most = leading.counts(modes, beads)[1];
        let blocks = most.div_ceil(BLOCK).max(1);
        carver.align();
        Self {
            beads,
            leading,
            offsets: carver.take(modes.saturating_mul(beads + 1)),
            spreads: carver.take(modes),
            bead: carver.take(modes),
            basis: carver.take(blocks.saturating_mul(beads / 2 + 1)),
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
            self.ln_constant += 0.5 * ln(beads / TAU) - ln(unit);
        }
        self.ln_constant -= self.ln_normalizer(1.0);
        self.choose_leading(modes);
        self.fill_basis();
    }

    /// ln Π √(γ + μₖ) over the rings and k ≠ 0, with each γ multiplied by `stiffening`.
    pub fn ln_normalizer(&self, stiffening: f64) -> f64 {
        self.gammas.iter().fold(0.0, |sum, gamma| {
            // One ring's product is sinh(Pφ/2)/sinh(φ/2), where e^−φ is the decay.
            let (beads, phi) = (self.beads as f64, -ln(decay(stiffening * gamma)));
            sum + 0.5 * (beads - 1.0) * phi + ln(exp_m1(-beads * phi) / exp_m1(-phi))
        })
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
        for index in 0..most as usize {
            let is_single = index + 2 == beads && beads.is_multiple_of(2);
            let size = sqrt(if is_single { 1.0 } else { 2.0 } / beads as f64);
            let (wave, half) = (if index % 2 == 0 { cos } else { sin }, beads / 2 + 1);
            for (block, bead) in self.basis[index / BLOCK * half..][..half].iter_mut().zip(0..) {
                let turn = ((index as u64 / 2 + 1) * bead % beads as u64) as f64 / beads as f64;
                block[index % BLOCK] = size * wave(TAU * turn);
            }
        }
    }

    /// Draws the offsets, and returns the part of −ln π that g does not share: Σ γx²/2.
    pub fn draw(&mut self, normals: &[Lanes], noise: &mut Stream) -> Lanes {
        let (beads, stride) = (self.beads, self.stride());
        for ring in 0..self.gammas.len() {
            let row = &mut self.offsets[ring * stride..][..beads];
            if self.counts[ring] as usize + 1 < beads {
                let decay = decay(self.gammas[ring]);
                fill_noise(noise, sqrt(decay), flat(row));
                dispatch!(_ => correlate(row, decay));
            } else {
                row.fill(Lanes::ZERO);
            }
            let this = &mut *self;
            dispatch!(simd => this.replace_leading(simd, ring, normals));
        }
        match self.gammas.len() {
            2 => dispatch!(_ => self.rotate(2)),
            modes => dispatch!(_ => self.rotate(modes)),
        }
    }

    /// Sets a ring's centroid to 0, and its leading modes from `normals`.
    #[cfg_attr(vectors, inline(always))]
    fn replace_leading<S: Simd>(&mut self, simd: S, ring: usize, normals: &[Lanes]) {
        let (beads, count) = (self.beads, self.counts[ring] as usize);
        let (first, half) = (ring * self.rows.len() / self.gammas.len(), beads / 2 + 1);
        let row = &mut self.offsets[ring * (beads + 1)..][..beads + 1];
        for block in 0..count.div_ceil(BLOCK).max(1) {
            let basis = &self.basis[block * half..][..half];
            row[beads] = Lanes::ZERO;
            for start in (0..LANES).step_by(S::f64s::LEN) {
                let zero = S::f64s::splat(simd, 0.0);
                let (total, held) = match count + 1 < beads {
                    true => project(simd, row, start, basis),
                    false => (zero, [zero; BLOCK]),
                };
                let mut amounts = [zero; BLOCK];
                for k in 0..BLOCK {
                    if block * BLOCK + k < count {
                        let slot = first + block * BLOCK + k;
                        let normal = normals[self.rows[slot] as usize].part(simd, start);
                        amounts[k] = normal * self.deviations[slot] - held[k];
                    }
                }
                add_waves(simd, row, start, basis, (total * (-1.0 / beads as f64), amounts));
            }
        }
    }

    /// Turns the rings into the modes' offsets, and returns what [`draw`](Self::draw) does.
    #[cfg_attr(vectors, inline(always))]
    fn rotate(&mut self, modes: usize) -> Lanes {
        let (beads, stride, mut action) = (self.beads, self.stride(), Lanes::ZERO);
        for ring in 0..modes {
            let (row, unit) =
                (&mut self.offsets[ring * stride..][..beads], self.rotation[ring * (modes + 1)]);
            action += sum_of_squares(row) * (0.5 * self.gammas[ring]);
            if !self.is_rotated {
                for x in row {
                    *x = *x * unit;
                }
            }
        }
        let (rings, rotation) = (&mut self.bead[..modes], &self.rotation[..modes * modes]);
        for bead in (0..beads).filter(|_| self.is_rotated) {
            for (ring, x) in rings.iter_mut().enumerate() {
                *x = self.offsets[ring * stride + bead];
            }
            for mode in 0..modes {
                let row = &rotation[mode * modes..][..modes];
                let mut sum = rings[0] * row[0];
                for ring in 1..modes {
                    sum += rings[ring] * row[ring];
                }
                self.offsets[mode * stride + bead] = sum;
            }
        }
        for mode in 0..modes {
            self.spreads[mode] = sum_of_squares(&self.offsets[mode * stride..][..beads]);
        }
        action
    }
}

#[cfg_attr(vectors, inline(always))]
fn sum_of_squares(row: &[Lanes]) -> Lanes {
    let mut sum = Lanes::ZERO;
    for &x in row {
        sum += x * x;
    }
    sum
}

/// The constant, and the amount of each vector of a block, in some of the lanes.
type Waves<S> = (<S as Simd>::f64s, [<S as Simd>::f64s; BLOCK]);

/// The sum of a ring, and its products with the `basis`. Beads i and P − i share their cosines and
/// sines, which halves the work. Bead 0 pairs with a zero at the end of the `row`.
#[cfg_attr(vectors, inline(always))]
fn project<S: Simd>(simd: S, row: &[Lanes], start: usize, basis: &[[f64; BLOCK]]) -> Waves<S> {
    let (zero, pairs) = (S::f64s::splat(simd, 0.0), row.len() / 2);
    let (mut total, mut held) = (zero, [zero; BLOCK]);
    if row.len() % 2 == 1 {
        total = row[pairs].part(simd, start);
        for k in (0..BLOCK).step_by(2) {
            held[k] = total * basis[pairs][k];
        }
    }
    for ((a, b), waves) in row[..pairs].iter().zip(row.iter().rev()).zip(basis) {
        let (a, b) = (a.part(simd, start), b.part(simd, start));
        let parts = [a + b, a - b];
        total += parts[0];
        for k in 0..BLOCK {
            held[k] += parts[k % 2] * waves[k];
        }
    }
    (total, held)
}

#[cfg_attr(vectors, inline(always))]
fn add_waves<S: Simd>(
    simd: S,
    row: &mut [Lanes],
    start: usize,
    basis: &[[f64; BLOCK]],
    (constant, [c1, s1, c2, s2, c3, s3]): Waves<S>,
) {
    let (front, back) = row.split_at_mut(row.len() / 2);
    if back.len() > front.len() {
        let waves = &basis[front.len()];
        let even = (constant + c1 * waves[0]) + (c2 * waves[2] + c3 * waves[4]);
        let middle = back[0].part(simd, start) + even;
        back[0].set_part::<S>(start, middle);
    }
    for ((a, b), waves) in front.iter_mut().zip(back.iter_mut().rev()).zip(basis) {
        let even = (constant + c1 * waves[0]) + (c2 * waves[2] + c3 * waves[4]);
        let odd = s1 * waves[1] + (s2 * waves[3] + s3 * waves[5]);
        a.set_part::<S>(start, a.part(simd, start) + (even + odd));
        b.set_part::<S>(start, b.part(simd, start) + (even - odd));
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

/// Turns white noise of variance `decay` into a ring. A first lap from zero finds the value that closes it.
#[cfg_attr(vectors, inline(always))]
fn correlate(row: &mut [Lanes], decay: f64) {
    let (mut x, mut left) = (Lanes::ZERO, 1.0);
    for &noise in &*row {
        (x, left) = (x * decay + noise, left * decay);
    }
    x = x / (1.0 - left);
    for value in row {
        x = x * decay + *value;
        *value = x;
    }
}
