//! Bounds on a model, from its values where the trees are likely to go.

use super::anisotropic::{add_noise, sum_rows};
use super::clock::BranchingClock;
use super::shape::{columns, is_isotropic, noises};
use crate::engine::job::Fingerprint;
use crate::engine::model::{Batch, Term};
use crate::engine::survey::Partition;
use crate::error::{ErrorKind, Result};
use crate::kernels::math::lanes::fill;
use crate::kernels::math::{batch, clamp, max, min, sqrt};
use crate::kernels::points::{mix, open_unit, word_at};
use crate::solvers::jumps::jump_between;
use crate::solvers::pde::{Pde, TERMS};
use crate::workspace::rows;

/// The coefficients of a reaction at one place and time.
pub(super) type Coefficients = [f64; TERMS];

/// No values yet.
const EMPTY: [f64; 2] = [f64::INFINITY, f64::NEG_INFINITY];
/// Standard deviations of a path's displacement that probes may reach.
const REACH: f64 = 6.0;
/// The fewest probes for each stretch of time.
const PROBES_PER_STRETCH: usize = 32;

pub(crate) type Visitor<'v> = dyn FnMut(Batch<'_>, &mut [f64]) -> Result + 'v;

/// The least and greatest values of each part of a model.
#[derive(Clone, Copy, Debug)]
pub(super) struct Bounds {
    pub data: [f64; 2],
    pub reaction: [[f64; 2]; TERMS],
    /// The size of a jump in the initial data, in one dimension.
    pub jump: f64,
    pub diffusion: f64,
    /// Of any component's size.
    pub drift: f64,
    /// How far apart the data on the walls lie.
    pub wall_width: f64,
    /// Whether several probes confirm the range of the initial data, and that of the source. A range
    /// that rests on one may be the foot of a narrow peak.
    pub is_confirmed: bool,
}

/// The three least and the three greatest values so far.
struct Extremes([[f64; 2]; 3]);

impl Extremes {
    fn include(&mut self, value: f64) {
        let (mut low, mut high) = (value, value);
        for [least, most] in self.0.iter_mut().filter(|_| value.is_finite()) {
            (*least, low) = (min(low, *least), max(low, *least));
            (*most, high) = (max(high, *most), min(high, *most));
        }
    }

    fn confirm(&self, term: &Term<'_>) -> bool {
        let [first, _, third] = self.0.map(|[least, most]| most - least);
        !term.on_x() || (first > 0.0 && 4.0 * third >= first)
    }
}

/// A fixed cloud of places and times around the points asked for. It is made again on each
/// sweep, so that it needs no memory.
pub(crate) struct Probes<'a> {
    pub pde: &'a Pde<'a>,
    pub x: &'a [f64],
    /// The time of each point, or one for all.
    pub t: &'a [f64],
    /// If it has stretches, half of the probes are shared out evenly among them.
    pub timeline: Partition<'a>,
    /// The least standard deviation of the cloud about each point.
    pub least_spread: f64,
    pub scratch: &'a mut [f64],
}

impl<'a> Probes<'a> {
    pub fn new(pde: &'a Pde<'a>, x: &'a [f64], t: &'a [f64], scratch: &'a mut [f64]) -> Self {
        Self { pde, x, t, timeline: Partition::default(), least_spread: 0.0, scratch }
    }

    pub fn words_per_probe(pde: &Pde<'_>) -> usize {
        let (d, plain) = (pde.dimension, 2 * pde.dimension + 3 + TERMS);
        if is_isotropic(pde) && !pde.motion_varies() {
            plain
        } else {
            plain + 2 * (d + pde.diffusion_rows()) + noises(pde)
        }
    }

    fn sweep(&mut self, visit: &mut Visitor<'_>) -> Result {
        let count = (4 * self.t.len()).clamp(1024, 8192);
        self.sweep_some(count.max(PROBES_PER_STRETCH * self.timeline.stretches.len()), visit)
    }

    /// Calls `visit` with each batch of probes, and scratch for a drift and `TERMS` more rows. Unless
    /// the motion is constant and isotropic, there is also room for two more drifts and a diffusion.
    pub fn sweep_some(&mut self, count: usize, visit: &mut Visitor<'_>) -> Result {
        let (pde, d, timeline) = (self.pde, self.pde.dimension, self.timeline);
        let batch = (self.scratch.len() / Probes::words_per_probe(pde)).min(256);
        for first in (0..count).step_by(batch) {
            let (n, mut scratch) = (batch.min(count - first), &mut *self.scratch);
            let [x] = rows(&mut scratch, d * n);
            let [t, spread, normals] = rows(&mut scratch, n);
            let uniform =
                |i: usize, slot: usize| open_unit(word_at(mix((first + i) as u64), slot as u64));
            let point =
                |i: usize| ((first + i) as u64 * (self.x.len() / d) as u64 / count as u64) as usize;
            let duration = |i: usize| self.t[point(i) % self.t.len()];
            let time = |i: usize| match timeline.stretches.len() {
                stretches if stretches > 0 && (first + i) % 2 == 1 => {
                    let [from, to] = timeline.bounds((first + i) / 2 % stretches);
                    from + (to - from) * uniform(i, 2)
                }
                _ => duration(i) * clamp(1.1 * uniform(i, 2) - 0.05, 0.0, 1.0),
            };
            for i in 0..n {
                // A diffusion that varies in time may be at its least when the path starts.
                t[i] = if timeline.is_empty() { duration(i) } else { time(i) };
                (0..d).for_each(|k| x[k * n + i] = self.x[point(i) * d + k]);
            }
            let (drift, rest) = scratch.split_at_mut(d * n);
            pde.drift.eval_unchecked(Batch { x, t }, drift)?;
            // In many dimensions every path ends at about one radius, so probes stay near it.
            let widest = 1.0 + 3.0 / sqrt(noises(pde) as f64);
            let draw = |k: usize, normals: &mut [f64]| {
                (0..n).for_each(|i| normals[i] = uniform(i, 3 + k));
                batch::inverse_normal(normals);
                (0..n).for_each(|i| {
                    normals[i] = clamp(normals[i] * widest * uniform(i, 0), -REACH, REACH)
                });
            };
            let displaced = if is_isotropic(pde) {
                pde.diffusion.eval_unchecked(Batch { x, t }, spread)?;
                for (i, spread) in spread.iter_mut().enumerate() {
                    *spread = max(
                        sqrt(2.0 * finite_or_zero(max(*spread, 0.0)) * duration(i)),
                        self.least_spread,
                    );
                }
                None
            } else {
                (0..n).for_each(|i| spread[i] = sqrt(duration(i)));
                Some(displacements(pde, Batch { x, t }, &draw, rest)?)
            };
            for k in 0..d {
                match displaced {
                    Some(all) => normals.copy_from_slice(&all[k * n..][..n]),
                    None => draw(k, normals),
                }
                for i in 0..n {
                    let carried = finite_or_zero(drift[k * n + i]) * duration(i) * uniform(i, 1);
                    let moved = x[k * n + i] + carried + spread[i] * normals[i];
                    x[k * n + i] = clamp(moved, pde.domain[0], pde.domain[1]);
                }
            }
            (0..n).for_each(|i| t[i] = time(i));
            visit(Batch { x, t }, scratch)?;
        }
        Ok(())
    }

    /// The bounds that the model states, and the probed ones for the rest. Values that are not
    /// finite are passed over: they are an error only where a tree meets them.
    pub(super) fn bounds(&mut self) -> Result<Bounds> {
        let pde = self.pde;
        let (mut data, mut diffusion, mut drift) = (EMPTY, EMPTY, EMPTY);
        let (mut extreme_places, mut on_walls) = ([0.0; 2], EMPTY);
        let (mut initial, mut source) = (Extremes([EMPTY; 3]), Extremes([EMPTY; 3]));
        self.sweep(&mut |at, scratch| {
            let (zeros, values) = scratch[..2 * at.len()].split_at_mut(at.len());
            fill(zeros, 0.0);
            pde.initial.eval_unchecked(Batch { t: zeros, ..at }, values)?;
            for (&value, &x) in values.iter().zip(at.x) {
                let before = data;
                include(&mut data, value);
                initial.include(value);
                (0..2)
                    .filter(|&end| data[end] != before[end])
                    .for_each(|end| extreme_places[end] = x);
            }
            Ok(())
        })?;
        let searchable = pde.dimension == 1 && data[0] < data[1];
        let jump = match searchable.then(|| jump_between(pde, extreme_places)) {
            Some(Err(error)) if error.kind() != ErrorKind::InvalidModel => return Err(error),
            found => found.and_then(Result::ok).unwrap_or(0.0),
        };
        self.sweep(&mut |at, mut scratch| {
            let [fixed] = rows(&mut scratch, at.len());
            if !is_isotropic(pde) {
                let (variance, noise) = scratch.split_at_mut(at.x.len());
                sum_rows(noise_at(pde, at, noise)?, at.len(), |entry| entry * entry, variance);
                variance.iter().for_each(|&own| include(&mut diffusion, 0.5 * own));
            }
            let mut widen = |range: &mut [f64; 2], term: &Term<'_>, at: Batch<'_>, len: usize| {
                term.eval_unchecked(at, &mut scratch[..len])?;
                scratch[..len].iter().for_each(|&value| include(range, value));
                Ok(())
            };
            if is_isotropic(pde) {
                widen(&mut diffusion, &pde.diffusion, at, at.len())?;
            }
            widen(&mut drift, &pde.drift, at, at.x.len())?;
            for (wall, _, term) in pde.ends().into_iter().filter(|end| end.0.is_finite()) {
                fill(fixed, wall);
                widen(&mut on_walls, term, Batch { x: fixed, ..at }, at.len())?;
            }
            Ok(())
        })?;
        on_walls.iter().for_each(|&value| include(&mut data, value));
        let mut reaction = [EMPTY; TERMS];
        self.each_reaction(&mut |terms| {
            source.include(terms[0]);
            reaction.iter_mut().zip(terms).for_each(|(range, &term)| include(range, term));
        })?;
        let or_zero = |range: [f64; 2]| if range == EMPTY { [0.0; 2] } else { range };
        Ok(Bounds {
            data: pde.data_bounds.unwrap_or(or_zero(data)),
            reaction: reaction.map(or_zero),
            jump,
            diffusion: max(diffusion[1], 0.0),
            drift: magnitude(or_zero(drift)),
            wall_width: max(on_walls[1] - on_walls[0], 0.0),
            is_confirmed: (pde.data_bounds.is_some() || initial.confirm(&pde.initial))
                && (pde.reaction_bounds.is_some() || source.confirm(&pde.reaction[0])),
        })
    }

    /// A hash of every term's values at the probes, whatever the size of a batch.
    pub fn fingerprint(&mut self) -> Result<u64> {
        let (pde, mut hash) = (self.pde, 0_u64);
        self.sweep(&mut |at, mut scratch| {
            let [fixed] = rows(&mut scratch, at.len());
            let terms = [&pde.drift, &pde.diffusion, &pde.initial, &pde.left, &pde.right]
                .into_iter()
                .chain(&pde.reaction);
            for (number, term) in terms.enumerate() {
                let wall = if let 3..=4 = number { pde.domain[number - 3] } else { 0.0 };
                fill(fixed, wall);
                let (at, len) = match number {
                    0 => (at, at.x.len()),
                    1 => (at, pde.diffusion_rows() * at.len()),
                    2 => (Batch { t: fixed, ..at }, at.len()),
                    3..=4 if wall.is_finite() => (Batch { x: fixed, ..at }, at.len()),
                    _ => (at, at.len()),
                };
                term.eval_unchecked(at, &mut scratch[..len])?;
                for (i, &value) in scratch[..len].iter().enumerate() {
                    let place =
                        Fingerprint::default().words([number as u64, (i / at.len()) as u64]);
                    hash = hash.wrapping_add(place.numbers(&[at.x[i], value]).finish());
                }
            }
            Ok(())
        })?;
        Ok(hash)
    }

    /// Calls `visit` with reactions that span the model's: the corners of the stated bounds, or
    /// else the coefficients at each probe, which keeps their dependence on each other. They
    /// are rates on the branching clock.
    pub(super) fn each_reaction(&mut self, visit: &mut dyn FnMut(&Coefficients)) -> Result {
        let pde = self.pde;
        let (terms, clock) = (pde.degree() + 1, BranchingClock::of(self.timeline));
        let mut coefficients = pde.reaction.map(|term| term.constant(0).unwrap_or(0.0));
        if !pde.reaction_varies() {
            visit(&coefficients);
        } else if let Some(stated) = pde.reaction_bounds {
            for corner in 0..1_usize << terms {
                for k in (0..terms).filter(|&k| pde.reaction[k].varies()) {
                    coefficients[k] = stated[k][corner >> k & 1];
                }
                visit(&coefficients);
            }
        } else {
            self.sweep(&mut |at, scratch| {
                let n = at.len();
                for (term, row) in pde.reaction[..terms].iter().zip(scratch.chunks_exact_mut(n)) {
                    term.eval_unchecked(at, row)?;
                    clock.convert_rates(at.t, row);
                }
                for i in 0..n {
                    (0..terms).for_each(|k| coefficients[k] = scratch[k * n + i]);
                    if coefficients.iter().all(|term| term.is_finite()) {
                        visit(&coefficients);
                    }
                }
                Ok(())
            })?;
        }
        Ok(())
    }
}

/// B or its diagonal, with 0 where it has no value.
fn noise_at<'s>(pde: &Pde<'_>, at: Batch<'_>, scratch: &'s mut [f64]) -> Result<&'s [f64]> {
    let (noise, is_matrix) =
        (&mut scratch[..pde.diffusion_rows() * at.len()], columns(pde).is_some());
    pde.diffusion.eval_unchecked(at, noise)?;
    noise
        .iter_mut()
        .for_each(|own| *own = finite_or_zero(if is_matrix { *own } else { sqrt(2.0 * *own) }));
    Ok(noise)
}

/// B times the normals that `draw` gives for each Brownian motion.
#[inline(never)]
fn displacements<'s>(
    pde: &Pde<'_>,
    at: Batch<'_>,
    draw: &dyn Fn(usize, &mut [f64]),
    mut scratch: &'s mut [f64],
) -> Result<&'s [f64]> {
    let ([moved], [normals]) =
        (rows(&mut scratch, at.x.len()), rows(&mut scratch, noises(pde) * at.len()));
    normals.chunks_exact_mut(at.len()).enumerate().for_each(|(k, normals)| draw(k, normals));
    fill(moved, 0.0);
    add_noise(pde, noise_at(pde, at, scratch)?, normals, moved);
    Ok(moved)
}

fn finite_or_zero(value: f64) -> f64 {
    if value.is_finite() { value } else { 0.0 }
}

fn include(range: &mut [f64; 2], value: f64) {
    if value.is_finite() {
        *range = [min(range[0], value), max(range[1], value)];
    }
}

/// The largest size of a value in the range.
pub(super) fn magnitude([low, high]: [f64; 2]) -> f64 {
    max(low.abs(), high.abs())
}

/// A probed range with room for the extremes that the probes fell short of.
pub(super) fn padded([low, high]: [f64; 2]) -> [f64; 2] {
    let room = (high - low) / 64.0;
    [low - room, high + room]
}
