//! Poisson jumps, any number of them in a step, by Gillespie's direct method.
//!
//! A path waits until its total rate, integrated over time, has used up a unit exponential. One of the
//! kinds then jumps, in proportion to its rate. The waits are kept from step to step of a whole path, so
//! that its coarse and fine forms meet the same jumps.

use super::{Jumps, System};
use crate::engine::ensemble::{MAX_BLOCK, at_time};
use crate::engine::model::{Batch, Term, require_from};
use crate::error::{Error, ErrorKind, Result};
use crate::kernels::math::lanes::{fill, gather, list, scatter};
use crate::kernels::math::{clamp, ln_of_normal, max, min, quick_normals};
use crate::kernels::points::{open_unit, word_at};
use crate::workspace::rows;

/// The uniforms of a jump: for the wait before it, for its normal, and for its kind. What is left of
/// the last is its own uniform.
pub(super) const DRAWS_PER_JUMP: usize = 3;
const WAIT: usize = 0;
const NORMAL: usize = 1;
const KIND: usize = 2;
/// The jumps of one path in half a step, past which the process is taken to explode.
const MOST_JUMPS: usize = 1 << 14;

/// Where each path of a block stands in its sequence of jumps.
pub(super) struct Arrivals<'a> {
    /// Rows of the uniforms of the first jumps. Later ones are hashed from the first row.
    table: &'a [f64],
    /// The integrated rate that is left until the next jump.
    waits: &'a mut [f64],
    /// The jumps so far.
    pub counts: &'a mut [f64],
}

impl<'a> Arrivals<'a> {
    /// What it takes from a block's scratch, if there are jumps.
    pub const ROWS: usize = 2;

    pub fn begin<'s: 'a>(table: &'a [f64], n: usize, scratch: &mut &'s mut [f64]) -> Self {
        let [waits, counts] = rows(scratch, if table.is_empty() { 0 } else { n });
        fill(counts, 0.0);
        lanewise!(i in waits.len(), write [waits], read [table] { waits[i] = -ln_of_normal(table[i]) });
        Self { table, waits, counts }
    }

    /// One of the uniforms of the next jump of each of the `lanes`.
    fn draw(&self, which: usize, lanes: &[u64], out: &mut [f64]) {
        let n = self.counts.len();
        for (out, &lane) in out.iter_mut().zip(lanes) {
            let row = self.counts[lane as usize] as u32 as usize * DRAWS_PER_JUMP + which;
            *out = match self.table.get(row * n + lane as usize) {
                Some(&uniform) => uniform,
                None => open_unit(word_at(self.table[lane as usize].to_bits(), row as u64)),
            };
        }
    }
}

/// Writes rows of `from` to the `lanes` of rows of length `n`.
fn scatter_rows(lanes: &[u64], from: &[f64], n: usize, to: &mut [f64]) {
    from.chunks_exact(lanes.len())
        .zip(to.chunks_exact_mut(n))
        .for_each(|(from, to)| scatter(lanes, from, to));
}

/// Keeps the `lanes` at the `places`, which increase.
fn narrow<'l>(lanes: &'l mut [u64], places: &[u64]) -> &'l mut [u64] {
    places.iter().enumerate().for_each(|(to, &from)| lanes[to] = lanes[from as usize]);
    &mut lanes[..places.len()]
}

impl System<'_> {
    /// The scratch of [`jump`](Self::jump), which is more than dates need.
    pub(super) fn jump_rows(&self) -> usize {
        self.rows() + 2 * self.dimension + 2 * self.jumps.map_or(0, |jumps| jumps.kinds) + 16
    }

    /// Makes the jumps from `t` to `t + h` of the `states` that have no end yet. Rates are read at the
    /// middle of that time.
    pub(super) fn jump(
        &self,
        [t, h]: [f64; 2],
        arrivals: &mut Arrivals<'_>,
        [states, ends]: [&mut [f64]; 2],
        mut scratch: &mut [f64],
    ) -> Result {
        let Some(jumps) = &self.jumps else { return Ok(()) };
        let (n, kinds) = (ends.len(), jumps.kinds);
        let [lanes, places, left] = rows(&mut scratch, n);
        let [mut lanes, places] = [lanes, places].map(bytemuck::cast_slice_mut::<f64, u64>);
        lanes.iter_mut().zip(0..).for_each(|(lane, i)| *lane = i);
        lanewise!(i in n, write [left], read [ends] { left[i] = if ends[i].is_nan() { h } else { 0.0 } });
        let [x] = rows(&mut scratch, states.len());
        for round in 0..MOST_JUMPS {
            // The paths that may yet jump have their states in `x`, and the time that they have `left`.
            let (count, mut scratch) = (lanes.len(), &mut *scratch);
            let ([rates], [times, total, waits, due]) =
                (rows(&mut scratch, kinds * count), rows(&mut scratch, count));
            let (now, own) = (if round == 0 { &*states } else { &*x }, self.dimension * count);
            jumps.rates(at_time(&now[..own], times, t + 0.5 * h), rates, total)?;
            gather(lanes, arrivals.waits, n, waits);
            lanewise!(i in count, write [waits, due, left], read [total] {
                due[i] = left[i] * total[i] - waits[i];
                waits[i] = max(-due[i], 0.0);
                left[i] = due[i] / max(total[i], f64::MIN_POSITIVE);
            });
            scatter(lanes, waits, arrivals.waits);
            let places = list::<true>(due, places);
            if places.is_empty() {
                return Ok(());
            }
            lanes = narrow(lanes, places);
            let (jumping, x) = (lanes.len(), &mut x[..self.rows() * lanes.len()]);
            let ([shares], [draws, stops]) =
                (rows(&mut scratch, kinds * jumping), rows(&mut scratch, jumping));
            gather(places, rates, count, shares);
            gather(places, &left[..count], count, due);
            left[..jumping].copy_from_slice(&due[..jumping]);
            gather(lanes, states, n, x);
            let times = &mut times[..jumping];
            lanewise!(i in jumping, write [times], read [left] { times[i] = t + (h - left[i]) });

            jumps.make(
                (arrivals, lanes),
                shares,
                times,
                &mut x[..self.dimension * jumping],
                scratch,
            )?;
            fill(stops, f64::NAN);
            self.settle(times, [x, stops], scratch)?;
            scatter_rows(lanes, x, n, states);
            if self.has_exits() {
                scatter(lanes, stops, ends);
                lanewise!(i in jumping, write [left], read [stops] {
                    left[i] = if stops[i].is_nan() { left[i] } else { 0.0 };
                });
            }
            lanes.iter().for_each(|&lane| arrivals.counts[lane as usize] += 1.0);
            arrivals.draw(WAIT, lanes, draws);
            lanewise!(i in jumping, write [draws], read [] { draws[i] = -ln_of_normal(draws[i]) });
            scatter(lanes, draws, arrivals.waits);
        }
        let complaint =
            "gives a path over {} jumps after t = {}: they explode, or the step {} is too long";
        Err(Error::new(ErrorKind::BlowUp, "rate", complaint).with([MOST_JUMPS as f64, t, 2.0 * h]))
    }
}

impl Jumps<'_> {
    /// Writes the running sums of the rates over the kinds, and their total.
    fn rates(&self, at: Batch<'_>, sums: &mut [f64], total: &mut [f64]) -> Result {
        self.rate.eval_unchecked(at, sums)?;
        require_from(0.0, "rate", at, sums)?;
        fill(total, 0.0);
        for sum in sums.chunks_exact_mut(at.len()) {
            lanewise!(i in at.len(), write [sum, total], read [] {
                (total[i], sum[i]) = (total[i] + sum[i], total[i] + sum[i]);
            });
        }
        Ok(())
    }

    /// Picks a kind for each of the states `x` from the running `sums` of its rates, and changes it.
    fn make(
        &self,
        (arrivals, lanes): (&Arrivals<'_>, &[u64]),
        sums: &[f64],
        times: &[f64],
        x: &mut [f64],
        mut scratch: &mut [f64],
    ) -> Result {
        const CLOSEST: f64 = f64::EPSILON;

        let (n, d, mut chosen) = (lanes.len(), x.len() / lanes.len(), [0; MAX_BLOCK]);
        let ([picks, marks], [fresh]) = (rows(&mut scratch, n), rows(&mut scratch, 2 * n));
        arrivals.draw(KIND, lanes, picks);
        arrivals.draw(NORMAL, lanes, &mut fresh[..n]);
        quick_normals(&mut fresh[..n]);
        let total = &sums[sums.len() - n..];
        for (kind, above) in sums.chunks_exact(n).enumerate() {
            let (below, uniforms) = (&sums[kind.saturating_sub(1) * n..], &mut fresh[n..]);
            lanewise!(i in n, write [marks, uniforms], read [picks, total, below, above] {
                let (pick, below) = (min(picks[i], 1.0 - CLOSEST) * total[i], if kind > 0 { below[i] } else { 0.0 });
                marks[i] = f64::from((below <= pick) & (pick < above[i]));
                uniforms[i] = clamp((pick - below) / max(above[i] - below, f64::MIN_POSITIVE), CLOSEST, 1.0 - CLOSEST);
            });
            let (chosen, mut scratch) = (list::<true>(marks, &mut chosen), &mut *scratch);
            let count = chosen.len();
            if count == 0 {
                continue;
            }
            let ([inputs], [changed], [t]) = (
                rows(&mut scratch, (d + 3) * count),
                rows(&mut scratch, d * count),
                rows(&mut scratch, count),
            );
            gather(chosen, x, n, inputs);
            fill(&mut inputs[(d + 2) * count..], kind as f64);
            gather(chosen, fresh, n, &mut inputs[d * count..]);
            gather(chosen, times, n, t);
            Term::OfXT(self.set).eval("a jump's new state", Batch { x: inputs, t }, changed)?;
            scatter_rows(chosen, changed, n, x);
        }
        Ok(())
    }
}
