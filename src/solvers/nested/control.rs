//! The linear reaction c(t)·u + ρ(t) that is solved exactly, so that the levels sample only the rest.
//!
//! With C′ = c and S′ = cS + ρ from 0, and R = f − cu, for any c and ρ
//!
//! > u(t, x) = S(t) + e^C(t)·E g(X_t) + ∫ e^(C(t) − C(r))·E[R − ρ](r, X_(t−r)) dr.
//!
//! So a poor control costs work, and leaves the limit alone. Both are constant on cells, and are the secant
//! of f across the values that u is likely to take. The cells also serve as a clock: times are drawn evenly
//! among them, so a short strong pulse, which gets cells of its own, is sampled often enough.

use bytemuck::{Pod, Zeroable};

use super::pilot::{PLACES, Pilot};
use super::reaction;
use crate::engine::model::Batch;
use crate::engine::survey::Partition;
use crate::error::{Error, ErrorKind, Result};
use crate::kernels::math::lanes::fill;
use crate::kernels::math::{ceil_count, clamp, exp, max, min, sqrt};
use crate::solvers::pde::{Pde, SolutionAt};
use crate::solvers::tree::stepper::growth;
use crate::workspace::rows;

/// The cells of a model without structure in time. Otherwise as many are shared out by length, and again
/// by the size of the reaction.
const CELLS: usize = 32;
/// The values of u between which the slopes of f are read.
const NODES: usize = 17;
/// Past this Λ the levels fall so late that a few samples of each can look converged when they are not.
pub(super) const DOUBTFUL_STRENGTH: f64 = 4.0;
/// Past this one, no tolerance worth asking for can be reached.
const HOPELESS_STRENGTH: f64 = 6.0;
/// The least width of a secant, as a share of u, which keeps its slope clear of rounding.
const LEAST_WIDTH: f64 = 1e-6;
/// Limits are looked for this share of the range's width outside it, and then twice as far so many times.
const FIRST_MARGIN: f64 = 0.125;
const MARGINS: usize = 48;
pub(super) const NO_LIMITS: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];

fn least_width([low, high]: [f64; 2]) -> f64 {
    LEAST_WIDTH * max(max(low.abs(), high.abs()), LEAST_WIDTH)
}

#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Cell {
    pub start: f64,
    pub length: f64,
    /// c and ρ.
    pub rate: f64,
    pub source: f64,
    /// C and S at its start.
    pub exponent: f64,
    pub gathered: f64,
    /// The pilot's least and greatest datum, carried this far by the reaction.
    pub range: [f64; 2],
}

#[derive(Clone, Copy)]
pub(super) struct Control<'c> {
    pub cells: &'c [Cell],
    /// Λ = ∫ max |∂f/∂u − c| dt. Level l is of the order of Λ^l/l!.
    pub strength: f64,
    /// e^C and S at the point's own time.
    pub growth: f64,
    pub gathered: f64,
    /// An interval that the solution does not leave, if the data lie in it, and beyond which f is steep.
    /// Estimates are brought into it, since their noise could otherwise feed on itself, as under −u³.
    pub limits: [f64; 2],
}

impl<'c> Control<'c> {
    /// The cells that a timeline of up to this many stretches may need.
    pub const fn capacity(stretches: usize) -> usize {
        if stretches == 0 { CELLS } else { 2 * CELLS + stretches + 1 }
    }

    pub fn scratch_len(pde: &Pde<'_>) -> usize {
        (2 * pde.dimension + 5) * PLACES
    }

    /// For the point `x` at the time `t`.
    pub fn fit(
        pde: &Pde<'_>,
        (x, t): (&[f64], f64),
        pilot: &Pilot<'_>,
        timeline: Partition<'_>,
        room: &'c mut [Cell],
        scratch: &mut [f64],
    ) -> Result<Self> {
        let mut reader = Reader::new(pde, (x, t), pilot.ends, scratch);
        let len = lay_out(&mut reader, pilot, timeline, room)?;
        let (mut state, mut mean) = (Cell { range: pilot.range, ..Cell::default() }, pilot.mean);
        let mut strength = 0.0;
        for cell in &mut room[..len] {
            let (middle, [low, high]) = (cell.start + 0.5 * cell.length, state.range);
            reader.move_to(middle);
            let spread = pilot.deviation * exp(state.exponent) * sqrt(1.0 - middle / t);
            let least = least_width([low, high]);
            let below = clamp(mean - spread, low, high);
            let above = max(clamp(mean + spread, low, high), below + least);
            let (at_below, at_above) = (reader.read(below)?, reader.read(above)?);
            let rate = (at_above.mean - at_below.mean) / (above - below);
            let source = at_below.mean - rate * below;
            let (rate, source) = if source.is_finite() { (rate, source) } else { (0.0, 0.0) };
            let (steepest, range) =
                reader.scan([low, max(high, low + least)], rate, cell.length)?;
            let (factor, span) = growth(rate, cell.length);
            *cell = Cell { start: cell.start, length: cell.length, rate, source, ..state };
            state = Cell {
                exponent: state.exponent + rate * cell.length,
                gathered: state.gathered * factor + source * span,
                range,
                ..state
            };
            mean = mean * factor + source * span;
            strength += steepest * cell.length;
            if !(range[1] - range[0]).is_finite() {
                strength = f64::INFINITY;
                break;
            }
        }
        let (cells, mut limits) = (&room[..len], NO_LIMITS);
        if !reaction::reads_x(pde) && !reaction::reads_t(pde) && strength.is_finite() {
            let ranges =
                cells.iter().map(|cell| cell.range).chain([state.range]).chain(pde.data_bounds);
            let [low, high] =
                ranges.fold(state.range, |all, own| [min(all[0], own[0]), max(all[1], own[1])]);
            let (first, rate) =
                (max(FIRST_MARGIN * (high - low), least_width([low, high])), cells[len - 1].rate);
            limits = [reader.limit(low, -first, rate)?, reader.limit(high, first, rate)?];
        }
        Ok(Self { cells, strength, growth: exp(state.exponent), gathered: state.gathered, limits })
    }

    /// Refuses a reaction that is too strong for the levels up to the time `t`.
    pub fn require_convergence(&self, t: f64) -> Result {
        if self.strength <= HOPELESS_STRENGTH {
            return Ok(());
        }
        if !self.strength.is_finite() {
            let complaint =
                "blows up before t = {}, or cannot be shown not to: it does so without diffusion";
            return Err(Error::new(ErrorKind::BlowUp, "the solution", complaint).with([t]));
        }
        let complaint = "is too strong for nested levels to converge by t = {}: the spread of its slope in u, times \
                     the time, is {}, and the most is {}; solve for a shorter time";
        Err(Error::new(ErrorKind::InfiniteVariance, "reaction", complaint).with([
            t,
            self.strength,
            HOPELESS_STRENGTH,
        ]))
    }

    /// The reading of the clock at the point's own time. Each cell takes one unit.
    pub fn end(&self) -> f64 {
        self.cells.len() as f64
    }

    /// The cell at a reading of the clock, and the time since its start.
    pub fn locate(&self, clock: f64) -> (&Cell, f64) {
        let k = (clock as usize).min(self.cells.len() - 1);
        (&self.cells[k], (clock - k as f64) * self.cells[k].length)
    }
}

/// Gives the cells their starts and lengths, and returns their number.
fn lay_out(
    reader: &mut Reader<'_>,
    pilot: &Pilot<'_>,
    timeline: Partition<'_>,
    room: &mut [Cell],
) -> Result<usize> {
    let (t, mut len) = (reader.end, 0);
    let mut cut = |[from, to]: [f64; 2], count: usize| {
        for (k, cell) in room[len..].iter_mut().take(count).enumerate() {
            let length = (to - from) / count as f64;
            (*cell, len) =
                (Cell { start: from + length * k as f64, length, ..Cell::default() }, len + 1);
        }
    };
    if timeline.is_empty() {
        cut([0.0, t], CELLS);
        return Ok(len);
    }
    let stretches =
        || timeline.iter().map(|([from, to], _)| [from, min(to, t)]).filter(|[from, to]| from < to);
    let mut effect = |[from, to]: [f64; 2]| -> Result<f64> {
        reader.move_to(0.5 * (from + to));
        let mut largest = 0.0;
        for u in [pilot.range[0], pilot.mean, pilot.range[1]] {
            let Reading { mean, deviation } = reader.read(u)?;
            largest = max(mean.abs() + deviation, largest);
        }
        Ok(largest * (to - from))
    };
    let total = stretches().map(&mut effect).sum::<Result<f64>>()?;
    for [from, to] in stretches() {
        let share = max(effect([from, to])? / total, (to - from) / t);
        cut([from, to], ceil_count(share * CELLS as f64).max(1) as usize);
    }
    Ok(len)
}

/// The reaction over the pilot's places.
struct Reading {
    mean: f64,
    deviation: f64,
}

/// It reads the reaction, with no gradient, where the pilot's paths might be at some time.
struct Reader<'a> {
    pde: &'a Pde<'a>,
    start: &'a [f64],
    end: f64,
    ends: &'a [f64],
    x: &'a mut [f64],
    gradient: &'a [f64],
    t: &'a mut [f64],
    u: &'a mut [f64],
    values: &'a mut [f64],
    previous: &'a mut [f64],
    spare: &'a mut [f64],
}

impl<'a> Reader<'a> {
    fn new(
        pde: &'a Pde<'a>,
        (start, end): (&'a [f64], f64),
        ends: &'a [f64],
        mut scratch: &'a mut [f64],
    ) -> Self {
        let n = if reaction::reads_x(pde) { PLACES } else { 1 };
        let ([x, zeros], [t, u, values, previous, spare]) =
            (rows(&mut scratch, pde.dimension * n), rows(&mut scratch, n));
        x[..start.len()].copy_from_slice(start);
        fill(zeros, 0.0);
        let gradient = if reaction::reads_gradient(pde) { zeros } else { &[][..] };
        Self { pde, start, end, ends, x, gradient, t, u, values, previous, spare }
    }

    /// A path is taken to have gone straight towards its end, as far as Brownian motion would.
    fn move_to(&mut self, t: f64) {
        let share = sqrt(1.0 - t / self.end);
        self.t.fill(t);
        let pairs = self.x.chunks_exact_mut(PLACES).zip(self.ends.chunks_exact(PLACES));
        for ((x, ends), start) in pairs.zip(self.start).filter(|_| self.t.len() > 1) {
            x.iter_mut().zip(ends).for_each(|(x, end)| *x = start + share * (end - start));
        }
    }

    fn read(&mut self, u: f64) -> Result<Reading> {
        self.u.fill(u);
        let (at, solution) =
            (Batch { x: self.x, t: self.t }, SolutionAt { u: self.u, gradient: self.gradient });
        reaction::eval(self.pde, at, solution, self.values, self.spare)?;
        let n = self.values.len() as f64;
        let mean = self.values.iter().sum::<f64>() / n;
        let deviation =
            sqrt(self.values.iter().map(|value| (value - mean) * (value - mean)).sum::<f64>() / n);
        Ok(Reading { mean, deviation })
    }

    /// The first value beyond `edge`, on the side of `margin`, at which f points back and is too steep for
    /// the levels. It is infinite if there is none.
    fn limit(&mut self, edge: f64, mut margin: f64, rate: f64) -> Result<f64> {
        let (mut inner, mut before) = (edge, self.read(edge)?.mean);
        for _ in 0..MARGINS {
            // No sample need come so far, so the model is not at fault if it fails there.
            let Ok(Reading { mean, .. }) = self.read(edge + margin) else { break };
            let slope = (mean - before) / (edge + margin - inner);
            if mean * margin <= 0.0
                && mean.is_finite()
                && (slope - rate).abs() * self.end > DOUBTFUL_STRENGTH
            {
                return Ok(edge + margin);
            }
            (inner, before, margin) = (edge + margin, mean, 2.0 * margin);
        }
        Ok(margin * f64::INFINITY)
    }

    /// The most by which the slope of f departs from `rate` between `low` and `high`, in the root mean
    /// square over the places; and where f carries those two in the time `length`. Values that are no
    /// numbers are passed over.
    fn scan(&mut self, [low, high]: [f64; 2], rate: f64, length: f64) -> Result<(f64, [f64; 2])> {
        let (spacing, mut steepest, mut range) =
            ((high - low) / (NODES - 1) as f64, 0.0, [f64::INFINITY, f64::NEG_INFINITY]);
        self.read(low)?;
        for node in 1..NODES {
            self.previous.copy_from_slice(self.values);
            self.read(if node + 1 == NODES { high } else { low + spacing * node as f64 })?;
            let mut squares = 0.0;
            for (&before, &after) in self.previous.iter().zip(&*self.values) {
                let slope = (after - before) / spacing;
                squares += (slope - rate) * (slope - rate);
                // An exponential step follows a stiff decay without overshooting.
                let mut carry = |u: f64, value: f64| {
                    let carried = u + value * growth(min(slope, rate), length).1;
                    range = [min(carried, range[0]), max(carried, range[1])];
                };
                match node {
                    1 => carry(low, before),
                    _ if node + 1 == NODES => carry(high, after),
                    _ => {}
                }
            }
            steepest = max(sqrt(squares / self.values.len() as f64), steepest);
        }
        Ok((steepest, if range[0] <= range[1] { range } else { [low, high] }))
    }
}
