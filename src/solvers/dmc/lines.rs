//! The potential along lines through the walkers, which shows what they never reach.
//!
//! On each line the Hamiltonian is a tridiagonal matrix, and the signs of its pivots count the states
//! below any energy (Sturm). That gives the level of the walkers' own well, and any lower one far from
//! them. The WKB tail of their own state shows whether the trial function cuts it off.

use super::System;
use super::pilot::Pilot;
use crate::engine::estimate::evidence::stratified_normal;
use crate::engine::estimate::{Estimate, WarningKind, Warnings};
use crate::engine::model::Batch;
use crate::kernels::math::{exp, ln, max, min, sqrt};
use crate::workspace::rows;

/// Points on each side of the walker through which a line goes, and in each of the system's lengths.
const SIDE: usize = 256;
const POINTS_PER_LENGTH: f64 = 4.0;
/// The walkers' own well reaches this many of their standard deviations.
const OWN_REACH: f64 = 6.0;
/// Points that are evaluated at once.
const BLOCK: usize = 32;
/// The potential costs a drift for each coordinate, so larger systems get fewer lines, and then none.
const MAX_LINES: usize = 16;
const MAX_DIMENSION: usize = 48;
/// A lower state must lie this share of the system's rate below, which is above a line's own error.
const LEAST_GAP: f64 = 0.01;
/// A trial function is thin where its logarithm has fallen this many times as far as the state's.
const THIN: f64 = 2.5;
/// Losing a share of the state's probability raises its energy by roughly this share of the rate.
const BIAS_PER_LOST_SHARE: f64 = 0.25;
/// The starts of the descents, the most coordinates in which they are tried, and their most moves.
const DESCENTS: usize = 12;
const MAX_DESCENT_DIMENSION: usize = 6;
const MAX_MOVES: usize = 100;

/// A search for what the walkers miss.
pub(super) struct WellSearch<'a> {
    pub system: &'a System<'a>,
    pub pilot: &'a Pilot<'a>,
    pub walkers: usize,
    pub energy: Estimate,
}

/// The potential, the local energy less the walkers' own, and the slope of ln ψ, at even steps of
/// mass-weighted length.
struct Line {
    potential: [f64; 2 * SIDE + 1],
    excess: [f64; 2 * SIDE + 1],
    slope: [f64; 2 * SIDE + 1],
    spacing: f64,
}

impl WellSearch<'_> {
    /// `scratch` is the pilot's.
    pub fn warn(&self, warnings: &mut Warnings, mut scratch: &mut [f64]) {
        let d = self.system.dimension;
        if d > MAX_DIMENSION {
            return;
        }
        let [origin, direction] = rows(&mut scratch, d);
        self.pilot.place(self.lowest_walker(scratch), origin);
        for line in 0..(2 * d - 1).min(MAX_LINES).min(MAX_LINES * 64 / (d * d)).max(1) {
            // The axes take turns with random directions.
            for (k, own) in direction.iter_mut().enumerate() {
                let random = stratified_normal(0, [line, MAX_LINES], k + 1) * self.pilot.spread[k];
                *own = if line % 2 == 0 { f64::from(k == line / 2) } else { random };
            }
            self.examine(origin, direction, warnings, scratch);
        }
        for start in (0..DESCENTS).filter(|_| (2..=MAX_DESCENT_DIMENSION).contains(&d)) {
            if self.descend(start, origin, direction, scratch) {
                self.examine(origin, direction, warnings, scratch);
            }
        }
    }

    /// Of a few, since a line through an outlier would miss the well.
    fn lowest_walker(&self, mut scratch: &mut [f64]) -> usize {
        let ([x], mut values) = (rows(&mut scratch, self.system.dimension * BLOCK), [0.0; BLOCK]);
        self.pilot.place(0, x);
        self.potential(x, &mut values, scratch);
        (0..BLOCK).min_by(|&a, &b| values[a].total_cmp(&values[b])).unwrap_or(0)
    }

    /// V = Hψ/ψ + Σ (b′ + m·b²)/2, from the drift b. It is infinite where the model gives none, since
    /// no walker need go there. `scratch` is left with the system's slopes at its start.
    fn potential(&self, x: &mut [f64], out: &mut [f64], mut scratch: &mut [f64]) {
        let (system, n, t) = (self.system, out.len(), &[0.0; BLOCK][..out.len()]);
        let ([slopes, aside], [own]) = (rows(&mut scratch, x.len()), rows(&mut scratch, n));
        let mut is_valid = system.slopes(Batch { x, t }, slopes).is_ok()
            && system.energy_unchecked(Batch { x, t }, out, scratch).is_ok();
        for k in 0..system.dimension {
            let (scale, gap) = (system.drift_scale(k), 1e-4 * self.pilot.spread[k]);
            own.copy_from_slice(&x[k * n..][..n]);
            for side in [gap, -gap] {
                (0..n).for_each(|i| x[k * n + i] = own[i] + side);
                is_valid &= system.slopes(Batch { x, t }, aside).is_ok();
                (0..n).for_each(|i| out[i] += 0.25 * scale * aside[k * n + i] / side);
            }
            x[k * n..][..n].copy_from_slice(own);
            for (out, slope) in out.iter_mut().zip(&slopes[k * n..]) {
                let kinetic = 0.5 * system.mass(k) * (scale * slope) * (scale * slope);
                // Under a very steep trial function, V is lost in the rounding of what cancels.
                *out = if kinetic < 1e9 * self.pilot.rate { *out + kinetic } else { f64::INFINITY };
            }
        }
        out.iter_mut()
            .filter(|value| !(is_valid && value.is_finite()))
            .for_each(|value| *value = f64::INFINITY);
    }

    /// A compass search from a far start. If it ends in a smooth minimum away from the walkers, it leaves
    /// the way there from `origin` in `found`.
    fn descend(
        &self,
        start: usize,
        origin: &[f64],
        found: &mut [f64],
        mut scratch: &mut [f64],
    ) -> bool {
        let (d, spread) = (origin.len(), &*self.pilot.spread);
        let (n, distance) = (2 * d + 1, OWN_REACH * f64::from(1 << (start % 3)));
        let ([x], [values]) = (rows(&mut scratch, d * n), rows(&mut scratch, n));
        (0..d).for_each(|k| {
            found[k] = distance * spread[k] * stratified_normal(1, [start, DESCENTS], k)
        });
        let mut stride = 0.25 * distance;
        for _ in 0..MAX_MOVES {
            // Point 0 stays, and the others move down and up each coordinate in turn.
            let shift = |k: usize, i: usize| {
                stride * spread[k] * (f64::from(i == 2 * k + 2) - f64::from(i == 2 * k + 1))
            };
            (0..d * n)
                .for_each(|at| x[at] = origin[at / n] + found[at / n] + shift(at / n, at % n));
            self.potential(x, values, scratch);
            let best = (0..n).min_by(|&a, &b| values[a].total_cmp(&values[b])).unwrap_or(0);
            (0..d).for_each(|k| found[k] += shift(k, best));
            if (0..d).all(|k| found[k].abs() < 0.5 * OWN_REACH * spread[k]) {
                return false;
            }
            if best == 0 && stride < 0.05 {
                // At a Coulomb singularity the potential still climbs steeply.
                return values.iter().all(|value| value - values[0] < LEAST_GAP * self.pilot.rate);
            }
            stride *= if best == 0 { 0.5 } else { 1.0 };
        }
        false
    }

    fn examine(
        &self,
        origin: &[f64],
        direction: &mut [f64],
        warnings: &mut Warnings,
        mut scratch: &mut [f64],
    ) {
        let (system, d, rate) = (self.system, origin.len(), self.pilot.rate);
        let length = |each: &dyn Fn(usize) -> f64| {
            sqrt((0..d).map(|k| system.mass(k) * each(k) * each(k)).sum())
        };
        let norm = length(&|k| direction[k]);
        direction.iter_mut().for_each(|own| *own /= norm);
        let deviation = length(&|k| direction[k] * sqrt(system.mass(k)) * self.pilot.spread[k]);
        let spacing = min(deviation, 1.0 / sqrt(rate)) / POINTS_PER_LENGTH;
        let place = |k: usize, point: usize| {
            origin[k] + (point as f64 - SIDE as f64) * spacing * direction[k]
        };

        let zeros = [0.0; 2 * SIDE + 1];
        let mut line = Line { potential: zeros, excess: zeros, slope: zeros, spacing };
        let [x] = rows(&mut scratch, d * BLOCK);
        for (first, values) in (0..).step_by(BLOCK).zip(line.potential.chunks_mut(BLOCK)) {
            let (n, x) = (values.len(), &mut x[..d * values.len()]);
            (0..d * n).for_each(|at| x[at] = place(at / n, first + at % n));
            let excess = &mut line.excess[first..first + n];
            excess.fill(f64::MIN);
            // In one dimension the line is the whole problem.
            if d > 1
                && system
                    .energy_unchecked(Batch { x, t: &[0.0; BLOCK][..n] }, excess, scratch)
                    .is_ok()
            {
                excess.iter_mut().for_each(|energy| *energy -= self.energy.value);
            }
            self.potential(x, values, scratch);
            for (at, slope) in scratch[..d * n].iter().enumerate() {
                let k = at / n;
                line.slope[first + at % n] +=
                    system.mass(k) * system.drift_scale(k) * slope * direction[k];
            }
        }

        let reach = ((OWN_REACH * deviation / spacing) as usize).min(SIDE);
        let own = SIDE - reach..SIDE + reach + 1;
        let level = line.lowest_level(own.clone());
        for far in [0..own.start, own.end..2 * SIDE + 1] {
            let bottom =
                far.clone().min_by(|&a, &b| line.potential[a].total_cmp(&line.potential[b]));
            if let Some(bottom) =
                bottom.filter(|_| line.has_state_below(level - LEAST_GAP * rate, far))
            {
                warnings.raise(WarningKind::LowerWell, None, place(0, bottom));
            }
        }
        let error = self.energy.stderr + self.energy.bias.total();
        for (distance, lost) in
            [-1, 1].into_iter().filter_map(|side| line.thin_tail(side, level, self.walkers))
        {
            warnings.raise_if(
                BIAS_PER_LOST_SHARE * lost * rate > error,
                WarningKind::ThinTrial,
                distance,
            );
        }
    }
}

impl Line {
    /// Whether the stretch, between hard walls, has a state below `energy`.
    fn has_state_below(&self, energy: f64, stretch: core::ops::Range<usize>) -> bool {
        let mut pivot = f64::INFINITY;
        self.potential[stretch].iter().any(|potential| {
            pivot = 2.0 + 2.0 * self.spacing * self.spacing * (potential - energy) - 1.0 / pivot;
            pivot <= 0.0
        })
    }

    fn lowest_level(&self, stretch: core::ops::Range<usize>) -> f64 {
        let mut low = self.potential[stretch.clone()].iter().copied().fold(f64::MAX, min);
        let mut high = low + 1.0 / (self.spacing * self.spacing);
        for _ in 0..30 {
            let middle = 0.5 * (low + high);
            *(if self.has_state_below(middle, stretch.clone()) { &mut high } else { &mut low }) =
                middle;
        }
        low
    }

    /// Follows the state φ outwards until the density φψ leaves no walker. If the trial function ψ is thin
    /// there, it returns the distance, and φ² over its peak.
    fn thin_tail(&self, side: isize, level: f64, walkers: usize) -> Option<(f64, f64)> {
        let (mut ln_state, mut ln_trial) = (0.0, 0.0);
        for step in 1..=SIDE {
            let point = SIDE.wrapping_add_signed(side * step as isize);
            // A line that passes beside a nucleus binds too weakly. The local energy knows of the other
            // directions: far out, the state falls at the rate √(b² + 2·excess), where ψ falls at b.
            let local = self.slope[point] * self.slope[point] + 2.0 * self.excess[point];
            ln_state -=
                self.spacing * sqrt(max(local, max(2.0 * (self.potential[point] - level), 0.0)));
            // It is measured from its peak.
            ln_trial = min(ln_trial + self.spacing * side as f64 * self.slope[point], 0.0);
            // Over a run, walkers come a little farther than any one moment shows.
            if ln_state + ln_trial < -ln(8.0 * walkers as f64) {
                return (ln_trial < THIN * ln_state)
                    .then(|| (step as f64 * self.spacing, exp(2.0 * ln_state)));
            }
        }
        None
    }
}
