//! The particles' states, and the one step loop.

use super::batches::Batches;
use super::ordering::{Arranger, Ordering, Rows};
use super::sort::number;
use super::step_points::{Draws, MAX_SKIPPED, StepPoints};
use crate::engine::model::{Batch, Term, require_numbers};
use crate::error::Result;
use crate::kernels::math::lanes::{fill, gather_row};
use crate::kernels::math::quick_normals;
use crate::kernels::points::Prepared;
use crate::workspace::{Carver, rows};

/// The most particles in a block.
pub(crate) const MAX_BLOCK: usize = 512;
/// Words that a block's rows should fit in, to stay in the first cache.
const BLOCK_WORDS: usize = 4096;
/// The rows of a block's scratch beyond those asked for, besides one for each draw. They hold the
/// points until the step begins.
pub(crate) const SPARE_ROWS: usize = MAX_SKIPPED;

/// What an ensemble needs room for.
#[derive(Clone, Copy)]
pub(crate) struct Shape {
    /// Numbers in a particle's state.
    pub rows: usize,
    /// The most random inputs of one step.
    pub draws: usize,
    /// Rows of a block that a step works in.
    pub scratch: usize,
}

/// Neighbours that take a step together. Each array has rows of one value for each of them.
pub(crate) struct Block<'b> {
    /// The states, then the normals, then the uniforms.
    pub inputs: &'b [f64],
    /// The new states.
    pub to: &'b mut [f64],
    /// If any stop: the time at which each did, or NaN if it goes on.
    pub ends: &'b mut [f64],
    pub scratch: &'b mut [f64],
}

/// Moves a block, and says whether any of it stopped.
pub(crate) type Mover<'a> = dyn FnMut(Block<'_>) -> Result<bool> + 'a;

/// Takes the number of a block's first particle, its states and scratch.
pub(crate) type Visitor<'a> = dyn FnMut(usize, &mut [f64], &mut [f64]) -> Result + 'a;

pub(crate) struct Particles<'w> {
    shape: Shape,
    capacity: usize,
    /// How many have not stopped. They come first in each row, and then those that the latest step
    /// stopped, whose times are in the same places of the arranger's keys.
    pub live: usize,
    states: &'w mut [f64],
    spare: &'w mut [f64],
    /// The particle of each rank.
    pub order: &'w mut [u32],
    pub arranger: Arranger<'w>,
    /// The point that has each rank's label, and the number of points for which that holds.
    selection: &'w mut [u32],
    selected: usize,
    tables: &'w mut [f64],
    block: &'w mut [f64],
}

impl Shape {
    fn block_rows(&self) -> usize {
        2 * self.rows + 2 * self.draws + self.scratch + 2
    }

    /// The words that a block and its scratch take.
    pub(super) fn block_words(&self, capacity: usize) -> usize {
        (MAX_SKIPPED + self.block_rows()) * self.block_len(capacity)
    }

    pub(super) fn block_len(&self, capacity: usize) -> usize {
        (BLOCK_WORDS / self.block_rows()).next_power_of_two().clamp(128, MAX_BLOCK).min(capacity)
    }

    pub fn workspace_len(&self, capacity: usize) -> usize {
        Carver::measure(|carver| _ = Particles::carve(carver, *self, capacity))
    }
}

impl<'w> Particles<'w> {
    pub fn carve(carver: &mut Carver<'w>, shape: Shape, capacity: usize) -> Self {
        let mut aligned = |len: usize| {
            carver.align();
            carver.take(len)
        };
        let all = capacity.saturating_mul(shape.rows);
        let block = shape.block_words(capacity);
        let (states, spare, block) = (aligned(all), aligned(all), aligned(block));
        Self {
            shape,
            capacity,
            live: capacity,
            states,
            spare,
            arranger: Arranger::carve(carver, capacity),
            order: carver.take(capacity),
            selection: carver.take(capacity),
            selected: 0,
            tables: carver.take(Prepared::workspace_len(MAX_SKIPPED + shape.draws)),
            block,
        }
    }

    pub fn row(&self, k: usize) -> &[f64] {
        &self.states[k * self.capacity..][..self.live]
    }

    /// Every row in full.
    pub fn states(&mut self) -> &mut [f64] {
        self.states
    }

    /// Every row in full, with the keys and the order.
    pub fn all_parts(&mut self) -> (&mut [f64], &mut [f64], &mut [u32]) {
        (self.states, self.arranger.keys, self.order)
    }

    /// The leading `count` rows of the live particles, with what orders them.
    pub fn parts(&mut self, count: usize) -> (Rows<'_>, &mut Arranger<'w>, &mut [u32]) {
        let rows = Rows { values: self.states, stride: self.capacity, count, len: self.live };
        (rows, &mut self.arranger, &mut self.order[..self.live])
    }

    /// Lines the particles up by their leading `dimension` rows, for the points of `step_points`.
    pub fn arrange(
        &mut self,
        ordering: Ordering<'_>,
        step_points: &StepPoints,
        dimension: usize,
        t: f64,
    ) -> Result {
        if let Ordering::Key(key) = ordering {
            let keys = core::mem::take(&mut self.arranger.keys);
            let all = self.shape.rows;
            let outcome = self.visit(0..self.live, &mut |first, x, mut scratch| {
                let [times] = rows(&mut scratch, x.len() / all);
                let x = &x[..dimension * times.len()];
                let (out, at) = (&mut keys[first..][..times.len()], at_time(x, times, t));
                Term::OfXT(key).eval_unchecked(at, out)?;
                require_numbers("key", at, out)
            });
            self.arranger.keys = keys;
            outcome?;
        }
        let (states, arranger, order) = self.parts(dimension);
        arranger.arrange(ordering, step_points.batches(), states, order);
        Ok(())
    }

    /// Moves the states into their order.
    pub fn settle(&mut self) {
        let order = &mut self.order[..self.live];
        let pairs =
            self.states.chunks_exact(self.capacity).zip(self.spare.chunks_exact_mut(self.capacity));
        pairs.for_each(|(from, to)| gather_row(order, from, &mut to[..order.len()]));
        core::mem::swap(&mut self.states, &mut self.spare);
        number(order);
    }

    /// Replaces the order by a systematic sample along it, in proportion to the weights in `row`,
    /// whose mean is `mean`. The `shift` is from 0 to 1.
    pub fn resample(&mut self, row: usize, mean: f64, shift: f64) {
        let (n, weights) = (self.live, &self.states[row * self.capacity..][..self.live]);
        let (order, picks) = (&self.order[..n], &mut self.arranger.spare[..n]);
        let (scale, mut reached, mut picked) = (1.0 / mean, shift, 0);
        for &particle in order {
            reached += scale * weights[particle as usize];
            // Most are picked once, so that is done without a branch, and undone if need be.
            picks[picked.min(n - 1)] = if picked < n { particle } else { picks[n - 1] };
            let next = (reached as u32 as usize).min(n);
            if next > picked + 1 {
                picks[picked..next].fill(particle);
            }
            picked = next;
        }
        picks[picked..].fill(order[n - 1]);
        core::mem::swap(&mut self.order, &mut self.arranger.spare);
    }

    /// Fills the places of the particles that have stopped with copies of the others.
    pub fn clone_survivors(&mut self) {
        let live = core::mem::replace(&mut self.live, self.capacity);
        for row in self.states.chunks_exact_mut(self.capacity) {
            (live..row.len()).for_each(|i| row[i] = row[i % live]);
        }
        number(self.order);
    }

    /// Calls `visit` for each block of `range`.
    pub fn visit(&mut self, range: core::ops::Range<usize>, visit: &mut Visitor<'_>) -> Result {
        let len = self.shape.block_len(self.capacity);
        for first in range.clone().step_by(len) {
            let n = len.min(range.end - first);
            let (x, scratch) = self.block.split_at_mut(self.shape.rows * n);
            for (x, row) in x.chunks_exact_mut(n).zip(self.states.chunks_exact(self.capacity)) {
                x.copy_from_slice(&row[first..first + n]);
            }
            visit(first, x, scratch)?;
        }
        Ok(())
    }

    /// Gives every particle its first state, from blocks whose states mean nothing yet.
    pub fn start(
        &mut self,
        step_points: &StepPoints,
        draws: Draws,
        place: &mut Mover<'_>,
    ) -> Result {
        self.live = self.capacity;
        number(self.order);
        self.advance(&step_points.for_start(draws), 0, place)
    }

    /// Moves each live particle by the point that its rank selects.
    pub fn advance(
        &mut self,
        step_points: &StepPoints,
        step: u64,
        mover: &mut Mover<'_>,
    ) -> Result {
        if step_points.selectors() > 0 {
            self.select(step_points, step)?;
        }
        let (shape, capacity, live) = (self.shape, self.capacity, self.live);
        let (len, mut kept, mut stopped_from) = (shape.block_len(capacity), 0, live);
        step_points.with_points(step, |points, start| {
            let points =
                if live > len { points.prepare(self.tables)? } else { points.unprepared()? };
            let source = BlockSource { states: self.states, capacity, step_points, points, start };
            for (first, order) in (0..live).step_by(len).zip(self.order[..live].chunks(len)) {
                let n = order.len();
                let Block { inputs, to, ends, scratch } = source.load(first, order, self.block)?;
                // A single row is written where it belongs, which saves a copy unless some stop.
                let is_direct = shape.rows == 1;
                let place = if is_direct { &mut self.spare[kept..kept + n] } else { &mut *to };
                let any_stopped = mover(Block { inputs, to: place, ends, scratch })?;
                if is_direct && any_stopped {
                    to.copy_from_slice(&self.spare[kept..kept + n]);
                }
                let mut cursors = [kept + n, stopped_from];
                for (to, row) in to.chunks_exact(n).zip(self.spare.chunks_exact_mut(capacity)) {
                    if any_stopped {
                        cursors = part(ends, to, [kept, stopped_from], row);
                    } else if !is_direct {
                        row[kept..kept + n].copy_from_slice(to);
                    }
                }
                if any_stopped {
                    part(ends, ends, [kept, stopped_from], self.arranger.keys);
                }
                [kept, stopped_from] = cursors;
            }
            Ok(())
        })?;
        core::mem::swap(&mut self.states, &mut self.spare);
        self.live = kept;
        Ok(())
    }

    /// Gives `body` what the blocks of a step are made from, and the particle that takes each point.
    pub(super) fn with_blocks(
        &mut self,
        step_points: &StepPoints,
        step: u64,
        body: impl FnOnce(&BlockSource<'_>, &[u32]) -> Result,
    ) -> Result {
        if step_points.selectors() > 0 {
            self.select(step_points, step)?;
        }
        step_points.with_points(step, |points, start| {
            let (states, capacity, points) =
                (&*self.states, self.capacity, points.prepare(self.tables)?);
            body(
                &BlockSource { states, capacity, step_points, points, start },
                &self.order[..self.live],
            )
        })
    }

    /// Puts `order` in the order of the points. They are sorted in batches as the states were, and
    /// labels are matched, which is one to one whether or not they form a net.
    fn select(&mut self, step_points: &StepPoints, step: u64) -> Result {
        let (live, n, count) =
            (self.live, step_points.points_for(self.live), step_points.selectors());
        if self.selected != live || step_points.form.is_deterministic() {
            let values = &mut self.spare[..count * n];
            step_points.select(step, n, values)?;
            let points = Rows { values, stride: n, count, len: n };
            let batches = Batches { sharing: 1, ..step_points.batches() };
            self.arranger.in_batches(points, batches, &mut self.selection[..n]);
            if live % 2 == 1 && step_points.is_paired {
                // The particle that has no partner must come last.
                let last = self.selection[..n].iter().position(|&point| point as usize == n - 1);
                self.selection[last.unwrap_or(0)..n].rotate_left(1);
            }
            self.selected = live;
        }
        let (points, to) =
            (self.selection[..n].iter().map(|&point| point as usize), &mut *self.arranger.spare);
        if step_points.is_paired {
            to[live - 1] = self.order[live - 1];
            let (pairs, to) = (self.order[..live].as_chunks::<2>().0, to.as_chunks_mut().0);
            points.zip(pairs).for_each(|(point, &pair)| to[point] = pair);
        } else {
            points.zip(&*self.order).for_each(|(point, &particle)| to[point] = particle);
        }
        core::mem::swap(&mut self.order, &mut self.arranger.spare);
        Ok(())
    }
}

/// What the blocks of one step are made from.
pub(super) struct BlockSource<'a> {
    /// Rows that lie `capacity` apart.
    pub states: &'a [f64],
    pub capacity: usize,
    pub step_points: &'a StepPoints,
    pub points: Prepared<'a>,
    /// The index of the step's first point.
    pub start: u64,
}

impl BlockSource<'_> {
    /// Gathers the states of the particles in `order`, whose ranks count from `first`, and draws their points.
    pub fn load<'b>(
        &self,
        first: usize,
        order: &[u32],
        mut scratch: &'b mut [f64],
    ) -> Result<Block<'b>> {
        let (n, step_points) = (order.len(), self.step_points);
        let (state_rows, skipped) = (self.states.len() / self.capacity, step_points.skipped());
        let [inputs] = rows(&mut scratch, (state_rows + step_points.draws.len()) * n);
        let ([to], [ends]) = (rows(&mut scratch, state_rows * n), rows(&mut scratch, n));
        let ((x, draws), count) = (inputs.split_at_mut(state_rows * n), step_points.points_for(n));
        let drawn = &mut scratch[..(skipped + step_points.draws.len()) * count];
        self.points.fill(self.start + step_points.points_for(first) as u64, drawn)?;
        let drawn = &mut drawn[skipped * count..];
        quick_normals(&mut drawn[..step_points.draws.normals * count]);
        if step_points.is_paired {
            mirror(drawn, [count, step_points.draws.normals], draws);
        } else {
            draws.copy_from_slice(drawn);
        }
        let is_settled = counts_from(first, order);
        for (x, row) in x.chunks_exact_mut(n).zip(self.states.chunks_exact(self.capacity)) {
            if is_settled {
                x.copy_from_slice(&row[first..first + n]);
            } else {
                gather_row(order, row, x);
            }
        }
        Ok(Block { inputs, to, ends, scratch })
    }
}

/// Whether `order` is `first`, `first` + 1 and so on.
fn counts_from(first: usize, order: &[u32]) -> bool {
    let first = first as u32;
    order[0] == first
        && dispatch!(_ => (first..).zip(order).fold(0, |gaps, (rank, at)| gaps | rank ^ at) == 0)
}

/// Follows each of the `count` draws in a row by its mirror image. The first `normals` rows are
/// normal, and the rest uniform.
fn mirror(drawn: &[f64], [count, normals]: [usize; 2], out: &mut [f64]) {
    let n = out.len() / (drawn.len() / count).max(1);
    dispatch!(_ => for (k, (drawn, out)) in drawn.chunks_exact(count).zip(out.chunks_exact_mut(n.max(1))).enumerate() {
        let (sum, (pairs, single)) = (f64::from(k >= normals), out.as_chunks_mut());
        for (pair, &draw) in pairs.iter_mut().zip(drawn) {
            *pair = [draw, sum - draw];
        }
        single.fill(drawn[count - 1]);
    });
}

/// Appends the values of those that go on at `kept`, and puts the others below `stopped`.
fn part(
    ends: &[f64],
    values: &[f64],
    [mut kept, mut stopped]: [usize; 2],
    row: &mut [f64],
) -> [usize; 2] {
    for (end, &value) in ends.iter().zip(values) {
        if end.is_nan() {
            row[kept] = value;
            kept += 1;
        } else {
            stopped -= 1;
            row[stopped] = value;
        }
    }
    [kept, stopped]
}

/// The places `x`, all at time `t`.
pub(crate) fn at_time<'a>(x: &'a [f64], times: &'a mut [f64], t: f64) -> Batch<'a> {
    fill(times, t);
    Batch { x, t: times }
}
