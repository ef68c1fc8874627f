//! The lowest surface: its minima, and whether it has a lower bound.
//!
//! For any electronic state v, vᵀV(q)v is a polynomial that lies on or above the lowest surface. So
//! Newton's steps on it, in turn with choosing the best v, only ever go down that surface, and a
//! descent that runs away proves that there is no bound. The converse is a search, not a proof.

use core::f64::consts::TAU;

use super::model::{Coupling, Model};
use super::sampler::Purpose;
use crate::error::{Error, ErrorKind, Result};
use crate::kernels::math::{linear, max, min, sqrt};
use crate::workspace::Carver;

/// Descents from random states, besides two from each surface.
const RANDOM_STARTS: usize = 48;
const MAX_STEPS: usize = 60;
/// The most ways out whose barriers are measured.
const MAX_WAYS: usize = 16;
/// Where far descents start. One that is below the origin beyond a tenth of this has run away.
const FAR: f64 = 1e7;
/// The oscillators are weakened by this much, so that a flat valley counts as unbounded too.
const WEAKENED: f64 = 1.0 - 1e-9;
/// The least barrier, in units of the temperature, behind which a well is taken to stand alone.
const LEAST_BARRIER: f64 = 15.0;
/// The subject of the error for an unbounded potential, whose first number counts the couplings.
pub(crate) const UNBOUNDED: &str = "the potential";

/// A way down without end.
#[derive(Clone, Copy)]
pub(super) struct Escape {
    /// The coupling that pulls hardest, from 0.
    coupling: usize,
    /// How far above the lowest minimum the way climbs first.
    pub barrier: f64,
    /// The temperature ω/2π, below which tunnelling along it outdoes heat.
    crossover: f64,
}

impl Escape {
    pub fn require_remote(&self, beta: f64) -> Result {
        let least = LEAST_BARRIER * max(1.0 / beta, self.crossover);
        let complaint = match self.barrier {
            barrier if barrier >= least => return Ok(()),
            barrier if barrier > 0.0 => {
                "has no lower bound, chiefly through coupling number {}, and the barrier before \
                 its fall is only {}, where {} would let the well stand alone"
            }
            _ => "has no lower bound, chiefly through coupling number {}",
        };
        let numbers = [self.coupling as f64 + 1.0, self.barrier, least];
        Err(Error::new(ErrorKind::BlowUp, UNBOUNDED, complaint).with(numbers))
    }
}

/// A minimum: its energy, its place and its electronic state.
pub(super) type Minimum<'a> = (f64, &'a [f64], &'a [f64]);

pub(super) struct Landscape<'w> {
    descent: Descent<'w>,
    minima: &'w mut [f64],
    count: usize,
    /// The way out in hand, its state, and all that were found.
    way: &'w mut [f64],
    way_state: &'w mut [f64],
    ways: &'w mut [f64],
    inner: &'w mut [f64],
}

impl<'w> Landscape<'w> {
    pub fn carve(carver: &mut Carver<'w>, model: Model<'w>) -> Self {
        let (modes, surfaces) = (model.modes(), model.surfaces);
        let rows = (2 * surfaces + RANDOM_STARTS) * (1 + modes + surfaces);
        Self {
            descent: Descent::carve(carver, model),
            minima: carver.take(rows),
            count: 0,
            way: carver.take(modes),
            way_state: carver.take(surfaces),
            ways: carver.take(rows + 2 * modes * (1 + modes + surfaces)),
            inner: carver.take(modes),
        }
    }

    /// The minima that were found, lowest first. Many are the same.
    pub fn minima(&self) -> impl Iterator<Item = Minimum<'_>> + Clone {
        let modes = self.descent.q.len();
        let rows = self.minima.chunks_exact(1 + modes + self.descent.state.len()).take(self.count);
        rows.map(move |row| (row[0], &row[1..=modes], &row[1 + modes..]))
    }

    /// Writes the Hessian of W at a minimum, with the state held.
    pub fn curvature(model: &Model<'_>, (_, q, state): Minimum<'_>, hessian: &mut [f64]) {
        hessian.fill(0.0);
        for coupling in model.couplings {
            differentiate(coupling, share(coupling, state), q, &mut |_, _| (), hessian);
        }
    }

    /// Finds the minima, and the way out with the lowest barrier if there is one.
    pub fn survey(&mut self, seed: u64) -> Option<Escape> {
        let (model, mut ways) = (self.descent.model, 0);
        let (modes, surfaces) = (model.modes(), model.surfaces);
        let (row, descent) = (1 + modes + surfaces, &mut self.descent);
        self.count = 0;
        let descents = 2 * surfaces + RANDOM_STARTS;
        for start in 0..descents + 2 * modes {
            let energy = match start.checked_sub(descents) {
                None => descent.start(seed, start),
                Some(axis) if descent.falls_along(axis) => None,
                Some(_) => continue,
            };
            let (energy, rows, count) = match energy {
                Some(energy) => (energy, &mut *self.minima, &mut self.count),
                None => (0.0, &mut *self.ways, &mut ways),
            };
            let place = rows.chunks_exact(row).take(*count).filter(|row| row[0] <= energy).count();
            rows.copy_within(place * row..*count * row, (place + 1) * row);
            let (q, state) = rows[place * row + 1..][..row - 1].split_at_mut(modes);
            q.copy_from_slice(descent.q);
            state.copy_from_slice(descent.state);
            (rows[place * row], *count) = (energy, *count + 1);
        }
        let escapes = (0..ways).filter_map(|way| self.follow(way, row)).take(MAX_WAYS);
        escapes.reduce(|a, b| if b.barrier < a.barrier { b } else { a })
    }

    /// Measures a way out, unless it is an earlier one again. It leaves its direction in its row.
    fn follow(&mut self, number: usize, row: usize) -> Option<Escape> {
        let (model, descent) = (self.descent.model, &mut self.descent);
        let (earlier, own) = self.ways.split_at_mut(number * row);
        let own = &mut own[1..=model.modes()];
        descent.q.copy_from_slice(own);
        // Far out, Newton's shifted step is inverse iteration for the steepest way down.
        let is_quadratic =
            model.couplings.iter().all(|term| term.order() <= 2 || term.value == 0.0);
        for _ in (0..MAX_STEPS).filter(|_| is_quadratic) {
            let length = sqrt(linear::dot(descent.q, descent.q));
            descent.q.iter_mut().for_each(|q| *q *= FAR / length);
            descent.choose_state();
            descent.find_step();
            descent.q.iter_mut().zip(&*descent.step).for_each(|(q, step)| *q += step);
        }
        descent.choose_state();
        let length = sqrt(linear::dot(descent.q, descent.q));
        own.iter_mut().zip(&*descent.q).for_each(|(way, q)| *way = q / length);
        if earlier.chunks_exact(row).any(|other| linear::dot(own, &other[1..]).abs() > 0.999) {
            return None;
        }
        self.way.copy_from_slice(own);
        self.way_state.copy_from_slice(descent.state);
        let coupling = descent.culprit();
        let barrier = if self.count == 0 { 0.0 } else { min(self.climb(1.0), self.climb(-1.0)) };
        self.descent.plane = None;
        let frequencies = self.way.iter().zip(model.frequencies);
        let crossover = frequencies.fold(0.0, |sum, (way, w)| sum + way * way * w) / TAU;
        Some(Escape { coupling, barrier, crossover })
    }

    /// The highest of the least energies on planes across the way, above the lowest minimum. Any
    /// path out crosses them all.
    fn climb(&mut self, sign: f64) -> f64 {
        let (descent, lowest) = (&mut self.descent, self.minima[0]);
        let frequencies = self.way.iter().zip(descent.model.frequencies);
        let norm = frequencies.clone().fold(0.0, |sum, (way, w)| sum + way * way * w);
        descent.normal.iter_mut().zip(frequencies).for_each(|(n, (way, w))| *n = way * w / norm);
        self.inner.copy_from_slice(&self.minima[1..=self.way.len()]);
        let (origin, mut distance, mut top) = (linear::dot(descent.normal, self.inner), 0.0, 0.0);
        while distance < 1e3 {
            distance += max(0.125, 0.05 * distance);
            descent.plane = Some(origin + sign * distance);
            descent.q.copy_from_slice(self.inner);
            let Some(inner) = descent.descend(false) else { break };
            self.inner.copy_from_slice(descent.q);
            descent.state.copy_from_slice(self.way_state);
            let Some(outer) = descent.descend(true).and_then(|_| descent.descend(false)) else {
                break;
            };
            let height = min(inner, outer) - lowest;
            if height < 0.5 * top {
                break;
            }
            top = max(top, height);
        }
        top
    }
}

/// The part that a coupling has in the energy of a state.
fn share(coupling: &Coupling, state: &[f64]) -> f64 {
    let [a, b] = coupling.element();
    state[a] * state[b] * if a == b { 1.0 } else { 2.0 }
}

/// Hands each part of the gradient of `share` times a coupling to `slope`, and adds its Hessian.
fn differentiate(
    coupling: &Coupling,
    share: f64,
    q: &[f64],
    slope: &mut impl FnMut(usize, f64),
    hessian: &mut [f64],
) {
    let without = |skipped: [usize; 2]| {
        let others = coupling.factors().enumerate().filter(|(k, _)| !skipped.contains(k));
        others.fold(share * coupling.value, |product, (_, mode)| product * q[mode])
    };
    for (first, row) in coupling.factors().enumerate() {
        slope(row, without([first; 2]));
        for (second, column) in coupling.factors().enumerate().filter(|&(k, _)| k != first) {
            hessian[row * q.len() + column] += without([first, second]);
        }
    }
}

struct Descent<'w> {
    model: Model<'w>,
    q: &'w mut [f64],
    state: &'w mut [f64],
    /// If there is a plane, a stiff spring holds `normal`·q at it.
    plane: Option<f64>,
    normal: &'w mut [f64],
    step: &'w mut [f64],
    trial: &'w mut [f64],
    hessian: &'w mut [f64],
    factor: &'w mut [f64],
    matrix: &'w mut [f64],
    energies: &'w mut [f64],
    states: &'w mut [f64],
}

impl<'w> Descent<'w> {
    fn carve(carver: &mut Carver<'w>, model: Model<'w>) -> Self {
        let (modes, surfaces) = (model.modes(), model.surfaces);
        Self {
            model,
            q: carver.take(modes),
            state: carver.take(surfaces),
            plane: None,
            normal: carver.take(modes),
            step: carver.take(modes),
            trial: carver.take(modes),
            hessian: carver.take(modes * modes),
            factor: carver.take(modes * modes),
            matrix: carver.take(surfaces * surfaces),
            energies: carver.take(surfaces),
            states: carver.take(surfaces * surfaces),
        }
    }

    /// Descends from the start of this number, and returns the energy unless it runs away.
    fn start(&mut self, seed: u64, number: usize) -> Option<f64> {
        let (surfaces, mut stream) =
            (self.state.len(), Purpose::Search.stream(seed, number as u64));
        stream.fill_normal(self.q);
        stream.fill_normal(self.state);
        let (radius, is_held) = if number < 2 * surfaces {
            self.state.fill(0.0);
            self.state[number / 2] = 1.0;
            ([1.0, FAR][number % 2], true)
        } else {
            ([1.0, 3.0, 10.0, FAR][number % 4], number % 8 < 4)
        };
        let length = sqrt(linear::dot(self.state, self.state));
        self.state.iter_mut().for_each(|entry| *entry /= length);
        self.q.iter_mut().for_each(|q| *q *= radius);
        if is_held {
            self.descend(true)?;
            // One surface's minimum is often a saddle of the lowest.
            stream.fill_normal(self.step);
            self.q.iter_mut().zip(&*self.step).for_each(|(q, kick)| *q += 0.1 * kick);
        }
        self.descend(false)
    }

    /// Goes far out along one half of an axis, and says whether that is a way down.
    fn falls_along(&mut self, axis: usize) -> bool {
        self.q.fill(0.0);
        self.q[axis / 2] = if axis.is_multiple_of(2) { FAR } else { -FAR };
        self.choose_state();
        self.has_fallen()
    }

    fn descend(&mut self, holds_state: bool) -> Option<f64> {
        for _ in 0..MAX_STEPS {
            if !holds_state {
                self.choose_state();
            }
            if self.has_fallen() {
                return None;
            }
            self.find_step();
            let (length, mut moved) = (self.search_line(), 0.0);
            for (q, step) in self.q.iter_mut().zip(&*self.step).filter(|_| length > 0.0) {
                (*q, moved) = (*q + length * step, max(moved, (length * step).abs()));
            }
            if moved < 1e-3 {
                break;
            }
        }
        (!self.has_fallen()).then(|| self.energy_at(0.0))
    }

    /// The multiple of the step, a power of two or 0, that goes lowest.
    fn search_line(&mut self) -> f64 {
        let (here, mut length, mut energy) = (self.energy_at(0.0), 1.0, self.energy_at(1.0));
        while energy < here && length < 1e3 {
            let further = self.energy_at(2.0 * length);
            if further >= energy || further.is_nan() {
                return length;
            }
            (length, energy) = (2.0 * length, further);
        }
        while (energy >= here || energy.is_nan()) && length > 1e-6 {
            (length, energy) = (0.5 * length, self.energy_at(0.5 * length));
        }
        if energy < here { length } else { 0.0 }
    }

    fn choose_state(&mut self) {
        self.model.fill_potential(self.q, self.matrix);
        linear::eigen(self.matrix, self.energies, self.states);
        self.state.copy_from_slice(&self.states[..self.energies.len()]);
    }

    fn stiffness(&self) -> f64 {
        1e3 * self.model.highest_frequency()
    }

    fn harmonic(&self, q: &[f64]) -> f64 {
        let terms = self.model.frequencies.iter().zip(q);
        0.5 * WEAKENED * terms.fold(0.0, |sum, (frequency, q)| sum + frequency * q * q)
    }

    fn terms<'t>(&'t self, q: &'t [f64]) -> impl Iterator<Item = (&'t Coupling, f64)> {
        self.model.couplings.iter().map(|term| (term, share(term, self.state) * term.at(q)))
    }

    /// The energy at `length` times the step from here.
    fn energy_at(&mut self, length: f64) -> f64 {
        for ((trial, q), step) in self.trial.iter_mut().zip(&*self.q).zip(&*self.step) {
            *trial = if length == 0.0 { *q } else { q + length * step };
        }
        let strain = self.plane.map_or(0.0, |plane| linear::dot(self.normal, self.trial) - plane);
        let springs = self.harmonic(self.trial) + 0.5 * self.stiffness() * strain * strain;
        self.terms(self.trial).fold(springs, |sum, (_, term)| sum + term)
    }

    /// Whether this is far away, and below the origin by more than rounding.
    fn has_fallen(&self) -> bool {
        self.q.iter().any(|q| q.abs() > 0.1 * FAR) && {
            let varying = self.terms(self.q).filter(|(coupling, _)| coupling.order() > 0);
            let rise = |sum: f64, (_, term): (_, f64)| sum + term + 1e-12 * term.abs();
            varying.fold(self.harmonic(self.q), rise) < 0.0
        }
    }

    fn culprit(&self) -> usize {
        let terms = self.terms(self.q).map(|(_, term)| term).enumerate();
        terms.reduce(|a, b| if b.1 < a.1 { b } else { a }).map_or(0, |lowest| lowest.0)
    }

    /// Newton's step, with the oscillators stiffened until it leads downhill.
    fn find_step(&mut self) {
        let (modes, frequencies) = (self.q.len(), self.model.frequencies);
        self.hessian.fill(0.0);
        (0..modes).for_each(|j| self.step[j] = -WEAKENED * frequencies[j] * self.q[j]);
        for coupling in self.model.couplings {
            let slope = &mut |mode: usize, slope: f64| self.step[mode] -= slope;
            differentiate(coupling, share(coupling, self.state), self.q, slope, self.hessian);
        }
        if let Some(plane) = self.plane {
            let (stiffness, strain) = (self.stiffness(), linear::dot(self.normal, self.q) - plane);
            for (j, a) in self.normal.iter().enumerate() {
                self.step[j] -= stiffness * strain * a;
                (0..modes)
                    .for_each(|k| self.hessian[j * modes + k] += stiffness * a * self.normal[k]);
            }
        }
        let mut shift = 0.0;
        while shift < 1e100 {
            self.factor.copy_from_slice(self.hessian);
            (0..modes)
                .for_each(|j| self.factor[j * (modes + 1)] += (WEAKENED + shift) * frequencies[j]);
            if linear::cholesky(self.factor, modes) {
                return linear::solve(self.factor, self.step);
            }
            shift = max(1e-3, 4.0 * shift);
        }
        self.step.fill(0.0);
    }
}
