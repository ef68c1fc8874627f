//! Poisson jumps, any number of them in a step, by Gillespie's direct method.
//!
//! A path waits until its total rate, integrated over time, has used up a unit exponential. One of the
//! kinds then jumps, in proportion to its rate. The waits are kept from step to step of a whole path, so
//! that its coarse and fine forms meet the same jumps.

use super::{Jumps, System};
use crate::engine::ensemble::at_time;
use crate::engine::model::{Batch, Term, require_from};
use crate::error::{Error, ErrorKind, Result};
use crate::kernels::math::batch::all;
use crate::kernels::math::lanes::{compress, fill, gather, list, scatter};
use crate::kernels::math::{ROUNDER, clamp, ln_of_normal, max, min, quick_normals};
use crate::kernels::points::{open_unit, word_at};
use crate::workspace::rows;

/// The uniforms of a jump: for the wait before it, for its normal, and for its kind. What is left of
/// the last is its own uniform.
pub(super) const DRAWS_PER_JUMP: usize = 3;
pub(super) const WAIT: usize = 0;
const NORMAL: usize = 1;
const KIND: usize = 2;
/// The jumps of one path in half a step, past which the process is taken to explode.
const MOST_JUMPS: usize = 1 << 14;
/// If at most one path in this many is done, filling their places is quicker than packing all the others.
const FEW_DONE: usize = 4;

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
}

/// The paths of a block that may still jump in this part of the step. They lie side by side, so that
/// each pass is over whole vectors.
struct Queue<'q> {
    x: &'q mut [f64],
    /// For each kind, the sum of the rates up to it.
    sums: &'q mut [f64],
    /// As in [`Arrivals`].
    waits: &'q mut [f64],
    counts: &'q mut [f64],
    /// The first uniform of each, from which later ones are hashed.
    keys: &'q mut [f64],
    /// Where each lies in the block.
    lanes: &'q mut [f64],
    /// The time that it has left, and that at which it ended, or NaN.
    left: &'q mut [f64],
    ends: &'q mut [f64],
}

impl<'q> Queue<'q> {
    fn rows(states: usize, kinds: usize) -> usize {
        states + kinds + 6
    }

    fn new(mut words: &'q mut [f64], [states, kinds]: [usize; 2], len: usize) -> Self {
        let ([x], [sums]) = (rows(&mut words, states * len), rows(&mut words, kinds * len));
        let [waits, counts, keys, lanes, left, ends] = rows(&mut words, len);
        Self { x, sums, waits, counts, keys, lanes, left, ends }
    }

    /// One of the uniforms of each path's next jump. `table` has rows of length `n`.
    fn draw(&self, which: usize, (table, n): (&[f64], usize), out: &mut [f64]) {
        let (counts, keys, tabled) =
            (&*self.counts, &*self.keys, (table.len() / n / DRAWS_PER_JUMP) as f64);
        if !all(counts, move |count| count < tabled) {
            lanewise!(i in out.len(), write [out], read [counts, keys] {
                let number = (counts[i] * DRAWS_PER_JUMP as f64 + which as f64 + ROUNDER).to_bits();
                out[i] = open_unit(word_at(keys[i].to_bits(), number));
            });
        }
        if !all(counts, move |count| count >= tabled) {
            for ((out, &count), &lane) in out
                .iter_mut()
                .zip(counts)
                .zip(&*self.lanes)
                .filter(|((_, count), _)| **count < tabled)
            {
                *out = table
                    [(count as u32 as usize * DRAWS_PER_JUMP + which) * n + lane as u32 as usize];
            }
        }
    }

    /// Waits for each path's next jump, or to the end of its time. `due` is positive for those that jump.
    fn wait(&mut self, jumps: &Jumps<'_>, at: (usize, f64), due: &mut [f64]) -> Result {
        let ((dimension, t), n, waits, left) = (at, due.len(), &mut *self.waits, &mut *self.left);
        jumps.rates(at_time(&self.x[..dimension * n], due, t), self.sums)?;
        let total = &self.sums[self.sums.len() - n..];
        lanewise!(i in n, write [waits, due, left], read [total] {
            due[i] = left[i] * total[i] - waits[i];
            waits[i] = max(-due[i], 0.0);
            left[i] = due[i] / max(total[i], f64::MIN_POSITIVE);
        });
        Ok(())
    }

    /// Hands the paths in these `places` back to their block.
    fn release(
        &self,
        places: &[u64],
        arrivals: &mut Arrivals<'_>,
        [states, ends]: [&mut [f64]; 2],
    ) {
        for i in places.iter().map(|&place| place as usize) {
            let lane = self.lanes[i] as u32 as usize;
            (arrivals.waits[lane], arrivals.counts[lane], ends[lane]) =
                (self.waits[i], self.counts[i], self.ends[i]);
            let pairs =
                states.chunks_exact_mut(ends.len()).zip(self.x.chunks_exact(self.lanes.len()));
            pairs.for_each(|(to, from)| to[lane] = from[i]);
        }
    }
}

impl System<'_> {
    /// The scratch of [`jump`](Self::jump), which is more than dates need.
    pub(super) fn jump_rows(&self) -> usize {
        2 * Queue::rows(self.rows(), self.jumps.map_or(0, |jumps| jumps.kinds))
            + 2 * self.dimension
            + 11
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
        let (n, shape, table) =
            (ends.len(), [self.rows(), jumps.kinds], (arrivals.table, ends.len()));
        let (width, mut len) = (Queue::rows(self.rows(), jumps.kinds), n);
        let ([mut words, mut spare], [due, places]) =
            (rows(&mut scratch, width * n), rows(&mut scratch, n));
        let Queue { x, waits, counts, keys, lanes, left, ends: own_ends, .. } =
            Queue::new(words, shape, n);
        for (to, from) in [
            (x, &*states),
            (waits, arrivals.waits),
            (counts, arrivals.counts),
            (keys, &table.0[..n]),
            (own_ends, ends),
        ] {
            to.copy_from_slice(from);
        }
        lanewise!(i in n, write [lanes, left], read [ends] {
            (lanes[i], left[i]) = (f64::from(i as u32), if ends[i].is_nan() { h } else { 0.0 });
        });
        for round in 0..MOST_JUMPS {
            let (mut queue, due) = (Queue::new(words, shape, len), &mut due[..len]);
            queue.wait(jumps, (self.dimension, t + 0.5 * h), due)?;
            let done = list::<false>(due, bytemuck::cast_slice_mut(places));
            if round == 0 {
                arrivals.waits.copy_from_slice(queue.waits);
            } else {
                queue.release(done, arrivals, [states, ends]);
            }
            if done.len() == len {
                return Ok(());
            } else if !done.is_empty() {
                let kept = len - done.len();
                if FEW_DONE * done.len() <= len {
                    fill_gaps(done, due, &words[..width * len], spare);
                } else {
                    for (row, from) in words[..width * len].chunks_exact(len).enumerate() {
                        compress(
                            due,
                            bytemuck::cast_slice(from),
                            bytemuck::cast_slice_mut(&mut spare[row * kept..]),
                        );
                    }
                }
                (words, spare, len) = (spare, words, kept);
            }

            let (mut queue, times) = (Queue::new(words, shape, len), &mut due[..len]);
            let left = &*queue.left;
            lanewise!(i in len, write [times], read [left] { times[i] = t + (h - left[i]) });
            jumps.make(&mut queue, table, (self.dimension, times), scratch)?;
            self.settle(times, [queue.x, queue.ends], scratch)?;
            let (counts, left, own_ends) = (&mut *queue.counts, &mut *queue.left, &*queue.ends);
            lanewise!(i in len, write [counts, left], read [own_ends] {
                (counts[i], left[i]) = (counts[i] + 1.0, if own_ends[i].is_nan() { left[i] } else { 0.0 });
            });
            let uniforms = times;
            queue.draw(WAIT, table, uniforms);
            let waits = queue.waits;
            lanewise!(i in len, write [waits], read [uniforms] { waits[i] = -ln_of_normal(uniforms[i]) });
        }
        let complaint =
            "gives a path over {} jumps after t = {}: they explode, or the step {} is too long";
        Err(Error::new(ErrorKind::BlowUp, "rate", complaint).with([MOST_JUMPS as f64, t, 2.0 * h]))
    }
}

/// Copies `rows` to shorter ones without the places that are `done`. The last paths that are still `due` move there.
fn fill_gaps(done: &[u64], due: &[f64], rows: &[f64], shorter: &mut [f64]) {
    let (len, kept) = (due.len(), due.len() - done.len());
    for (to, from) in shorter.chunks_exact_mut(kept).zip(rows.chunks_exact(len)) {
        to.copy_from_slice(&from[..kept]);
    }
    for (&gap, last) in done.iter().zip((kept..len).filter(|&place| due[place] > 0.0)) {
        for (to, from) in shorter.chunks_exact_mut(kept).zip(rows.chunks_exact(len)) {
            to[gap as usize] = from[last];
        }
    }
}

impl Jumps<'_> {
    /// Writes the running sums of the rates over the kinds.
    fn rates(&self, at: Batch<'_>, sums: &mut [f64]) -> Result {
        self.rate.eval_unchecked(at, sums)?;
        require_from(0.0, "rate", at, sums)?;
        for kind in 1..self.kinds {
            let (before, sum) = sums[(kind - 1) * at.len()..].split_at_mut(at.len());
            lanewise!(i in at.len(), write [sum], read [before] { sum[i] += before[i] });
        }
        Ok(())
    }

    /// Picks a kind for each path in the `queue`, and changes its `d` coordinates at these `times`.
    fn make(
        &self,
        queue: &mut Queue<'_>,
        table: (&[f64], usize),
        (d, times): (usize, &[f64]),
        mut scratch: &mut [f64],
    ) -> Result {
        const CLOSEST: f64 = f64::EPSILON;

        let n = times.len();
        let ([picks, marks, lanes], [fresh]) = (rows(&mut scratch, n), rows(&mut scratch, 2 * n));
        queue.draw(KIND, table, picks);
        queue.draw(NORMAL, table, &mut fresh[..n]);
        quick_normals(&mut fresh[..n]);
        let (sums, x) = (&*queue.sums, &mut queue.x[..d * n]);
        let total = &sums[sums.len() - n..];
        for (kind, above) in sums.chunks_exact(n).enumerate() {
            let (below, uniforms) = (&sums[kind.saturating_sub(1) * n..], &mut fresh[n..]);
            lanewise!(i in n, write [marks, uniforms], read [picks, total, below, above] {
                let (pick, below) = (min(picks[i], 1.0 - CLOSEST) * total[i], if kind > 0 { below[i] } else { 0.0 });
                marks[i] = f64::from((below <= pick) & (pick < above[i]));
                uniforms[i] = clamp((pick - below) / max(above[i] - below, f64::MIN_POSITIVE), CLOSEST, 1.0 - CLOSEST);
            });
            let (chosen, mut scratch) =
                (list::<true>(marks, bytemuck::cast_slice_mut(lanes)), &mut *scratch);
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
            gather(chosen, fresh, n, &mut inputs[d * count..]);
            fill(&mut inputs[(d + 2) * count..], kind as f64);
            gather(chosen, times, n, t);
            Term::OfXT(self.set).eval("a jump's new state", Batch { x: inputs, t }, changed)?;
            changed
                .chunks_exact(count)
                .zip(x.chunks_exact_mut(n))
                .for_each(|(from, to)| scatter(chosen, from, to));
        }
        Ok(())
    }
}
