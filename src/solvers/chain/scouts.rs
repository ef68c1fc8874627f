//! Paths with wider noise, which look for what an ensemble has missed.
//!
//! Each scout's Brownian motions have a random drift of their own. Its likelihood weight then depends
//! only on where they end, and does not degenerate however many steps it takes.

use super::Simulation;
use crate::engine::ensemble::{Block, Draws, SPARE_ROWS, Scouted, Trial, at_time, halved};
use crate::engine::estimate::evidence::{Widening, stratified_normal, uniform_of};
use crate::engine::model::{Batch, Term};
use crate::engine::motion::Singularities;
use crate::error::Result;
use crate::kernels::math::lanes::fill;
use crate::kernels::math::{clamp, exp, ln, max, quick_normals, sqrt};
use crate::kernels::points::{open_unit, word_at};
use crate::workspace::rows;

/// Scouts that move together, and are lost together if the model fails for one of them.
const GROUP: usize = 32;
/// The mean lifetimes after which a scout that has not ended is given up.
const PATIENCE: f64 = 16.0;
/// An early stop needs a strong push for a short time, as ruin does against a drift. Stops before this
/// share of a lifetime are left to a second party of scouts, whose drifts are that strong.
const EARLY: f64 = 1.0 / 8.0;
/// A third party looks for rare jumps. At one step, its waits are spread evenly in their logarithm, from the
/// first of these chances for a whole path to the second. The sample itself meets likelier jumps.
const RARE: [f64; 2] = [1e-12, 1e-2];

/// What one party of scouts looks for.
#[derive(Clone, Copy)]
struct Party {
    /// The time in which the noise widens by its factor.
    unit: f64,
    /// Only scouts that end between these times count.
    span: [f64; 2],
    /// For rare jumps, the steps among which one is chosen to bring them on.
    hastened: Option<u64>,
}

/// Some scouts that have not ended.
struct Group<'w> {
    len: usize,
    /// Rows of `len`: the state, then each motion's drift, then its value, and last the weight that
    /// the start gave.
    rows: &'w mut [f64],
}

impl Simulation<'_> {
    /// Sends out as many scouts as the trial has particles. They live for about `lifetime`.
    pub(crate) fn send_scouts(
        &self,
        scouts: Trial,
        lifetime: f64,
        found: &mut [Scouted],
        scratch: &mut [f64],
    ) {
        let (d, m) = (self.process.dimension(), self.process.driving_draws());
        let (kept, working) =
            (d + 2 * m + 1, 4 * d + 2 * self.process.draws().len() + SPARE_ROWS + 1);
        let working = working + self.process.scratch_rows().max(self.observables.count + d + 1);
        let size = (scratch.len() / (kept + working)).min(GROUP);
        if size == 0 {
            return;
        }
        let (horizon, step) = (self.clock.horizon, halved(self.clock.step, scouts.level));
        let unit = clamp(2.0 * lifetime, step.min(horizon), horizon);
        let early = if self.process.may_stop() { EARLY * unit } else { 0.0 };
        let steps = || {
            self.clock.steps(scouts.level, self.process).take_while(|&[t, _]| t < unit).count()
                as u64
        };
        let hastened = self.process.waiting_draw().map(|_| steps());
        let parties = [
            Party { unit, span: [early, PATIENCE * unit], hastened: None },
            Party { unit: 0.5 * early, span: [0.0, early], hastened: None },
            Party {
                unit: hastened.map_or(0.0, |_| f64::INFINITY),
                span: [f64::INFINITY, PATIENCE * unit],
                hastened,
            },
        ];
        let parties = parties.into_iter().filter(|party| party.unit > 0.0);
        for (party, first) in parties
            .flat_map(|party| (0..scouts.particles).step_by(size).map(move |first| (party, first)))
        {
            let len = size.min(scouts.particles - first);
            let (rows, scratch) = scratch.split_at_mut(kept * len);
            let mut group = Group { len, rows };
            // Scouts go where no sample would, and the model need not hold there.
            let _ = self.place(&mut group, scouts, first, scratch).and_then(|()| {
                self.follow(
                    group,
                    Trial { key: word_at(scouts.key, first as u64), ..scouts },
                    party,
                    found,
                    scratch,
                )
            });
        }
    }

    /// Draws the states and the drifts of the scouts from `first` on.
    fn place(
        &self,
        group: &mut Group<'_>,
        scouts: Trial,
        first: usize,
        mut scratch: &mut [f64],
    ) -> Result {
        let (d, m, n) = (self.process.dimension(), self.process.driving_draws(), group.len);
        let normal =
            |i: usize, k: usize| stratified_normal(scouts.key, [first + i, scouts.particles], k);
        let mut own = &mut *group.rows;
        let ([x], [drifts, motions], [weights]) =
            (rows(&mut own, d * n), rows(&mut own, m * n), rows(&mut own, n));
        let spread = sqrt(Widening::new(m).drift_variance());
        drifts
            .iter_mut()
            .enumerate()
            .for_each(|(at, drift)| *drift = spread * normal(at % n, at / n));
        fill(motions, 0.0);
        fill(weights, 1.0 / scouts.particles as f64);

        let (each, normals) = (self.start_draws().len(), self.start_draws().normals);
        let widening = Widening::new(each);
        let ([draws], [times]) = (rows(&mut scratch, each * n), rows(&mut scratch, n));
        for (i, weight) in weights.iter_mut().enumerate().filter(|_| each > 0) {
            let mut squared_norm = 0.0;
            for k in 0..each {
                let z = widening.factor * normal(i, m + k);
                (draws[k * n + i], squared_norm) =
                    (if k < normals { z } else { uniform_of(z) }, squared_norm + z * z);
            }
            *weight *= widening.weight(squared_norm, 1.0);
        }
        self.first_states(at_time(draws, times, 0.0), x)
    }

    fn follow(
        &self,
        mut group: Group<'_>,
        scouts: Trial,
        Party { unit, mut span, hastened }: Party,
        found: &mut [Scouted],
        scratch: &mut [f64],
    ) -> Result {
        let (d, m, draws) =
            (self.process.dimension(), self.process.driving_draws(), self.process.draws());
        let (horizon, widening) = (self.clock.horizon, Widening::new(m));
        let mut steps = self.clock.steps(scouts.level, self.process).peekable();
        for step in 0.. {
            let Some([t, h]) = steps.next().filter(|&[t, _]| t < span[1] && group.len > 0) else {
                break;
            };
            let (n, mut scratch, mut own) = (group.len, &mut *scratch, &mut *group.rows);
            let ([x], [drifts, motions], [weights]) =
                (rows(&mut own, d * n), rows(&mut own, m * n), rows(&mut own, n));
            let ([inputs], [ends]) =
                (rows(&mut scratch, (d + draws.len()) * n), rows(&mut scratch, n));
            inputs[..d * n].copy_from_slice(x);
            draw_widened(
                word_at(scouts.key, step),
                (draws, sqrt(h / unit)),
                [drifts, motions],
                &mut inputs[d * n..],
            );
            if let Some((steps, row)) = hastened.zip(self.process.waiting_draw())
                && step == word_at(!scouts.key, 0) % steps
            {
                hasten(steps as f64, &mut inputs[(d + row) * n..][..n], weights);
                span[0] = t;
            }
            let block = Block { inputs, to: x, ends, scratch };
            let any_stopped = self.process.advance(t, h, block, &mut Singularities::default())?;
            let is_last = steps.peek().is_none();
            if !any_stopped && !is_last {
                continue;
            }
            for i in 0..n {
                let is_live = !any_stopped || ends[i].is_nan();
                if (is_live && !is_last) || t < span[0] {
                    continue;
                }
                let mut scratch = &mut *scratch;
                let ([state], [values]) =
                    (rows(&mut scratch, d + 1), rows(&mut scratch, found.len()));
                (0..d).for_each(|k| state[k] = x[k * n + i]);
                state[d] = f64::from(is_live);
                let at = Batch { x: state, t: &[if is_live { horizon } else { ends[i] }] };
                Term::OfXT(self.observables.function).eval_unchecked(at, values)?;
                let squared_norm = motions.iter().skip(i).step_by(n).map(|w| w * w).sum();
                let weight = weights[i]
                    * if m > 0 { widening.weight(squared_norm, (t + h) / unit) } else { 1.0 };
                found
                    .iter_mut()
                    .zip(values)
                    .for_each(|(found, value)| found.unseen.add(found.range, *value, weight));
            }
            if !is_last {
                group.keep(d + 2 * m + 1, ends);
            }
        }
        Ok(())
    }
}

/// One step's draws. The leading ones get the scouts' `drifts`, and are added to their `motions`.
/// `root` is that of the step's length.
fn draw_widened(
    key: u64,
    (draws, root): (Draws, f64),
    [drifts, motions]: [&mut [f64]; 2],
    out: &mut [f64],
) {
    let normals = out.len() / draws.len().max(1) * draws.normals;
    out.iter_mut().zip(0..).for_each(|(out, at)| *out = open_unit(word_at(key, at)));
    quick_normals(&mut out[..normals.max(drifts.len())]);
    for (at, (drift, motion)) in drifts.iter().zip(motions).enumerate() {
        let z = out[at] + drift * root;
        (*motion, out[at]) = (*motion + z * root, if at < normals { z } else { uniform_of(z) });
    }
}

/// Turns `uniforms` into those of short waits, and gives the scouts their `weights`. The step was one of
/// so many `steps`.
fn hasten(steps: f64, uniforms: &mut [f64], weights: &mut [f64]) {
    let range = ln(RARE[1] / RARE[0]);
    for (uniform, weight) in uniforms.iter_mut().zip(weights) {
        let chance = RARE[0] * exp(range * *uniform);
        (*uniform, *weight) = (1.0 - max(chance / steps, f64::EPSILON), *weight * chance * range);
    }
}

impl Group<'_> {
    /// Keeps the scouts whose end is NaN.
    fn keep(&mut self, rows: usize, ends: &[f64]) {
        let mut kept = 0;
        for at in (0..rows * self.len).filter(|at| ends[at % ends.len()].is_nan()) {
            self.rows[kept] = self.rows[at];
            kept += 1;
        }
        self.len = kept / rows;
    }
}
