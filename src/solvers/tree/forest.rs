//! Evaluating a batch of trees: breadth first within a depth first between batches.
//!
//! A frame is a batch of particles of one generation that waits for the values of its children.
//! Frame headers lie on a fixed stack, and their arrays in the workspace. Every particle's value
//! depends on its name alone, so batches may shrink to fit the workspace without changing a bit.

use bytemuck::{cast_slice, cast_slice_mut};

use super::draws::{Draws, Slots};
use super::lives::{Lives, apply_weights, to_lifetimes, weigh_constants};
use super::shape::{is_isotropic, noises};
use super::stepper::{Particles, Stepper};
use super::values::NodeValues;
use super::{Plan, Rule, Trees, legs};
use crate::engine::job::WorkspaceLen;
use crate::error::Result;
use crate::kernels::math::lanes::{fill, gather};

use crate::engine::model::Batch;
use crate::solvers::pde::Pde;
use crate::workspace::{LINE, rows};

/// Frames of full batches that the best workspace has room for.
const FULL_FRAMES: usize = 12;

#[derive(Clone, Copy)]
struct Frame {
    /// Where its arrays start and end in the arena.
    start: u32,
    end: u32,
    len: u16,
    branchers: u16,
    /// Children evaluated so far, counting all first children, then all second, and so on.
    done: u16,
    /// How many of the branchers have a first child, a second, and so on. Those come first.
    parents: [u16; Pde::MAX_DEGREE],
}

impl Frame {
    fn children(&self) -> usize {
        self.parents.iter().map(|&count| usize::from(count)).sum()
    }

    /// Which child of which brancher has this place among the children.
    fn locate(&self, mut place: usize) -> (usize, usize) {
        let mut child = 0;
        while place >= usize::from(self.parents[child]) {
            place -= usize::from(self.parents[child]);
            child += 1;
        }
        (child, place)
    }
}

/// A frame's arrays. Values have one row for each point that shares the trees.
struct Arrays<'f> {
    values: &'f mut [f64],
    /// Where both outcomes are evaluated: the values on survival, and the chance of branching.
    survived: &'f mut [f64],
    chances: &'f mut [f64],
    /// The rest is by brancher, starting with its lane in the batch.
    lanes: &'f mut [u64],
    x: &'f mut [f64],
    t: &'f mut [f64],
    names: &'f mut [u64],
    child_values: &'f mut [f64],
}

/// The sizes that decide how much workspace a particle takes.
#[derive(Clone, Copy)]
pub(super) struct Shape {
    dimension: usize,
    normals: usize,
    points: usize,
    depth: usize,
    /// Words for each particle of the batch in hand.
    lane: usize,
    /// The most words for each particle of a frame.
    frame: usize,
    both_outcomes: usize,
    max_batch: usize,
}

impl Shape {
    pub fn new(trees: &Trees<'_>, points: usize, both_outcomes: u32, steps: f64) -> Self {
        let (pde, d) = (trees.pde, trees.pde.dimension);
        let (depth, children) = if trees.is_weighted() {
            (1, 0)
        } else {
            (trees.options.max_depth as usize, pde.degree().max(1))
        };
        let work = (Stepper::scratch_rows(pde) + legs::scratch_rows(pde))
            .max(NodeValues::scratch_rows(pde));
        // A step holds several copies of a noise that varies, which should stay in cache too.
        let varying =
            if pde.diffusion.varies() && !is_isotropic(pde) { 4 * pde.diffusion_rows() } else { 0 };
        Self {
            dimension: d,
            normals: trees.normals(steps),
            points,
            depth,
            lane: 2 * d + trees.normals(steps) + 11 + work,
            frame: points * (2 + children) + d + 4,
            both_outcomes: both_outcomes as usize,
            max_batch: (8192 / (d.max(noises(pde)) + 7 + varying)).max(16) / LINE * LINE,
        }
    }

    pub fn workspace_len(&self) -> WorkspaceLen {
        let reserve = self.depth * self.frame;
        let batch = self.max_batch * (self.lane + FULL_FRAMES.min(2 * self.depth) * self.frame);
        WorkspaceLen { least: reserve + self.lane, best: reserve + batch }
    }

    fn arrays<'f>(&self, frame: &Frame, depth: usize, arena: &'f mut [f64]) -> Arrays<'f> {
        let (n, branchers) = (usize::from(frame.len), usize::from(frame.branchers));
        let both = if depth < self.both_outcomes { n } else { 0 };
        let mut arena = &mut arena[frame.start as usize..];
        let [values] = rows(&mut arena, self.points * n);
        let [survived] = rows(&mut arena, self.points * both);
        let [chances] = rows(&mut arena, both);
        let [x] = rows(&mut arena, self.dimension * branchers);
        let [lanes, t, names] = rows(&mut arena, branchers);
        let [child_values] = rows(&mut arena, self.points * frame.children());
        let (lanes, names) = (cast_slice_mut(lanes), cast_slice_mut(names));
        Arrays { values, survived, chances, lanes, x, t, names, child_values }
    }

    fn frame_len(&self, frame: &Frame, depth: usize) -> usize {
        let n = usize::from(frame.len);
        let both = if depth < self.both_outcomes { (self.points + 1) * n } else { 0 };
        let branchers = (self.dimension + 3) * usize::from(frame.branchers);
        self.points * (n + frame.children()) + both + branchers
    }
}

/// Unless it is `PLANNED`, its motion is Brownian with no walls, its normals are singles and its clock is
/// time itself. It then links nothing else.
pub(super) struct Forest<'a, 'w, const PLANNED: bool = true> {
    pub draws: Draws<'w>,
    pub stepper: Stepper<'a>,
    pub values: NodeValues<'a, PLANNED>,

    pub pruned: u64,
    plan: &'a Plan,
    shape: Shape,
    /// The batch in hand.
    x: &'w mut [f64],
    t: &'w mut [f64],
    names: &'w mut [u64],
    /// Whether each root's tree has been cut short.
    cut: &'w mut [f64],
    scratch: &'w mut [f64],
    arena: &'w mut [f64],
    stack: heapless::Vec<Frame, { Trees::MAX_DEPTH as usize }>,
}

impl<'a, 'w, const PLANNED: bool> Forest<'a, 'w, PLANNED> {
    /// `workspace` must have the least length of `shape`.
    pub fn new(
        shape: Shape,
        draws: Draws<'w>,
        stepper: Stepper<'a>,
        values: NodeValues<'a, PLANNED>,
        workspace: &'w mut [f64],
    ) -> Self {
        let WorkspaceLen { least, best } = shape.workspace_len();
        let usable = workspace.len().min(best);
        let mut arena = &mut workspace[..usable];
        let batch = ((usable - least) * shape.max_batch / (best - least)).max(1);
        let batch = if batch < LINE { batch } else { batch / LINE * LINE };
        let [x] = rows(&mut arena, shape.dimension * batch);
        let [t, names, cut] = rows(&mut arena, batch);
        let [scratch] = rows(&mut arena, (shape.lane - shape.dimension - 3) * batch);
        let (plan, names, stack) = (values.plan, cast_slice_mut(names), heapless::Vec::new());
        Self {
            draws,
            stepper,
            values,

            pruned: 0,
            plan,
            shape,
            x,
            t,
            names,
            cut,
            scratch,
            arena,
            stack,
        }
    }

    /// The size of the next batch out of `waiting` particles. It takes at most half of the room
    /// that the deepest tree could spare.
    fn batch(&self, waiting: usize) -> usize {
        let used = self.stack.last().map_or(0, |frame| frame.end as usize);
        let spare =
            (self.arena.len() - used) / self.shape.frame - (self.shape.depth - self.stack.len());
        let most = (1 + spare / 2).min(self.t.len());
        waiting.div_ceil(waiting.div_ceil(most)).next_multiple_of(LINE).min(most).min(waiting)
    }

    /// Evaluates some of the `waiting` trees from index `first`, rooted at `root` and time `t`.
    /// It returns their values, in one row for each point.
    pub fn grow(
        &mut self,
        root: Option<&[f64]>,
        t: f64,
        first: u64,
        waiting: usize,
    ) -> Result<&[f64]> {
        self.stack.clear();
        let n = self.batch(waiting);
        for (k, x) in self.x.chunks_exact_mut(n).take(self.shape.dimension).enumerate() {
            fill(x, root.map_or(0.0, |root| root[k]));
        }
        fill(&mut self.t[..n], t);
        fill(&mut self.cut[..n], 0.0);
        self.draws.name_roots(first, &mut self.names[..n]);
        self.open(0, n)?;
        while let Some(&top) = self.stack.last() {
            let waiting = top.children() - usize::from(top.done);
            if waiting == 0 {
                self.close(&top)?;
            } else {
                let n = self.batch(waiting);
                self.fetch_children(&top, n);
                self.open(top.end, n)?;
            }
        }
        Ok(&self.arena[..self.shape.points * n])
    }

    /// For the `n` trees from `first` that were just grown: their values, and the squared norms of
    /// their roots' normals.
    pub fn with_root_norms(&mut self, first: u64, n: usize) -> [&[f64]; 2] {
        let (names, norms) = (&mut self.names[..n], &mut self.t[..n]);
        let normals = &mut self.scratch[..noises(self.stepper.pde) * n];
        self.draws.name_roots(first, names);
        self.draws.normals(0, names, normals);
        fill(norms, 0.0);
        normals.iter().enumerate().for_each(|(place, z)| norms[place % n] += z * z);
        [&self.arena[..self.shape.points * n], norms]
    }

    /// Makes the next `n` children of the top frame the batch in hand.
    fn fetch_children(&mut self, frame: &Frame, n: usize) {
        let depth = self.stack.len() - 1;
        let Arrays { x, t, names, .. } = self.shape.arrays(frame, depth, self.arena);
        let mut filled = 0;
        while filled < n {
            let (child, first) = frame.locate(usize::from(frame.done) + filled);
            let count = (usize::from(frame.parents[child]) - first).min(n - filled);
            let (from, to) = (first..first + count, filled..filled + count);
            for (out, x) in self.x.chunks_exact_mut(n).zip(x.chunks_exact(t.len())) {
                out[to.clone()].copy_from_slice(&x[from.clone()]);
            }
            self.t[to.clone()].copy_from_slice(&t[from.clone()]);
            self.names[to.clone()].copy_from_slice(&names[from]);
            self.draws.name_children(depth, child, &mut self.names[to]);
            filled += count;
        }
    }

    /// Moves the batch in hand through its lives, and pushes its frame.
    fn open(&mut self, start: u32, n: usize) -> Result {
        let parents = [0; Pde::MAX_DEGREE];
        let mut frame = Frame { start, end: start, len: n as u16, branchers: 0, done: 0, parents };
        // The rows borrow the scratch, which goes back whatever happens.
        let scratch = core::mem::take(&mut self.scratch);
        let mut lives = Lives::carve(
            &mut *scratch,
            [self.shape.dimension, self.shape.normals],
            n,
            self.t.len(),
        );
        let outcome = self
            .live(&frame, &mut lives)
            .and_then(|branchers| self.branch(&mut frame, branchers, lives));
        self.scratch = scratch;
        // The deepest frame has no branchers, so there is always room.
        outcome.map(|()| _ = self.stack.push(frame))
    }

    /// Takes each particle to the end of its life, and gives those that reach a datum their values.
    /// It lists the others, which branch, and returns their number.
    fn live(&mut self, frame: &Frame, lives: &mut Lives<'_>) -> Result<usize> {
        let (depth, n, rate) = (self.stack.len(), usize::from(frame.len), self.plan.rate);
        let Arrays { values, survived, chances, .. } = self.shape.arrays(frame, depth, self.arena);
        let (x, t, names) =
            (&mut self.x[..lives.other_x.len()], &mut self.t[..n], &self.names[..n]);
        let Lives {
            normals,
            other_x,
            other_t,
            lifetimes,
            wall_uniforms,
            keys,
            branchers,
            weights,
            scratch,
        } = lives;
        let (draws, has_walls) = (&self.draws, PLANNED && self.stepper.pde.line_walls().is_some());

        let clock = self.values.clock;
        (if PLANNED { Draws::normals } else { Draws::rough_normals })(draws, depth, names, normals);
        if has_walls {
            draws.uniforms(depth, draws.slots.wall, names, wall_uniforms);
        }
        if has_walls || (PLANNED && self.stepper.spacing.is_some()) {
            keys.copy_from_slice(names);
            draws.to_keys(depth, keys);
        }
        let mut advance = |x: &mut [f64], t: &mut [f64], lifetimes: &[f64], values: &mut [f64]| {
            let particles = Particles { x, t, lifetimes, normals, wall_uniforms, keys, weights };
            if !PLANNED {
                self.stepper.advance_plainly(particles, scratch)?;
            } else if self.shape.normals > noises(self.stepper.pde) {
                legs::advance(&mut self.stepper, particles, scratch)?;
            } else {
                self.stepper.advance(particles, scratch)?;
            }
            if self.plan.rule == Rule::Weights && !self.stepper.integrates {
                weigh_constants(self.stepper.pde, has_walls, lifetimes, t, weights);
            }
            self.values.settle(x, t, values, branchers, scratch)
        };

        if self.plan.rule == Rule::Weights {
            lifetimes.copy_from_slice(t);
            let count = advance(x, t, lifetimes, values)?;
            apply_weights(weights, values);
            return Ok(count);
        }
        if !chances.is_empty() {
            other_x.copy_from_slice(x);
            other_t.copy_from_slice(t);
            advance(other_x, other_t, t, survived)?;
        }
        draws.uniforms(depth, Slots::LIFETIME, names, lifetimes);
        if !PLANNED || clock.is_uniform() {
            to_lifetimes(rate, t, lifetimes, chances);
        } else {
            other_t.iter_mut().zip(&*t).for_each(|(reading, &t)| *reading = clock.reading(t));
            to_lifetimes(rate, other_t, lifetimes, chances);
            lifetimes.iter_mut().zip(&*t).for_each(|(life, &t)| *life = clock.duration(t, *life));
        }
        advance(x, t, lifetimes, values)
    }

    /// Gives the first `count` branchers their children, or prunes them, and keeps them in `frame`.
    fn branch(&mut self, frame: &mut Frame, count: usize, lives: Lives<'_>) -> Result {
        let (depth, n) = (self.stack.len(), usize::from(frame.len));
        let (x, t, names) = (&self.x[..lives.other_x.len()], &self.t[..n], &self.names[..n]);
        let mut branchers = &lives.branchers[..count];
        if self.plan.rule == Rule::Weights {
            // A weighted path never branches.
        } else if depth + 1 == self.shape.depth {
            let values = self.shape.arrays(frame, depth, self.arena).values;
            self.values.read_initial(x, branchers, values, lives.scratch)?;
            for &lane in core::mem::take(&mut branchers) {
                let root = root_of(&self.shape, &self.stack, self.arena, lane as usize);
                self.pruned += u64::from(core::mem::replace(&mut self.cut[root], 1.0) == 0.0);
            }
        } else if self.plan.rule == Rule::Polar {
            frame.parents[..self.plan.children].fill(count as u16);
        } else {
            let (uniforms, sorted) = (lives.lifetimes, &mut lives.keys[..count]);
            self.draws.uniforms(depth, self.draws.slots.offspring, names, uniforms);
            frame.parents = sort_by_offspring(self.plan, uniforms, branchers, sorted);
            branchers = sorted;
        }

        frame.branchers = branchers.len() as u16;
        frame.end += self.shape.frame_len(frame, depth) as u32;
        if !branchers.is_empty() {
            let kept = self.shape.arrays(frame, depth, self.arena);
            kept.lanes.copy_from_slice(branchers);
            gather(branchers, x, n, kept.x);
            gather(branchers, t, n, kept.t);
            // As doubles, so that firmware links one form of this.
            gather::<f64>(branchers, cast_slice(names), n, cast_slice_mut(kept.names));
        }
        Ok(())
    }

    /// Combines the children's values, pops the frame and hands its values to its parent.
    fn close(&mut self, frame: &Frame) -> Result {
        self.stack.pop();
        let (n, depth) = (usize::from(frame.len), self.stack.len());
        let Arrays { values, survived, chances, lanes, x, t, child_values, .. } =
            self.shape.arrays(frame, depth, self.arena);
        if !lanes.is_empty() {
            self.values.combine(
                Batch { x, t },
                &frame.parents,
                child_values,
                lanes,
                values,
                self.scratch,
            )?;
        }
        for (values, survived) in values.chunks_exact_mut(n).zip(survived.chunks_exact(n)) {
            lanewise!(i in n, write [values], read [survived, chances] {
                values[i] = survived[i] + chances[i] * (values[i] - survived[i]);
            });
        }
        if let Some(parent) = self.stack.last_mut() {
            let children = parent.children();
            let first =
                parent.end as usize - self.shape.points * children + usize::from(parent.done);
            for point in 0..self.shape.points {
                let from = frame.start as usize + point * n;
                self.arena.copy_within(from..from + n, first + point * children);
            }
            parent.done += frame.len;
        }
        Ok(())
    }
}

/// The root from which a lane of the batch in hand descends.
fn root_of(shape: &Shape, stack: &[Frame], arena: &mut [f64], lane: usize) -> usize {
    stack.iter().enumerate().rev().fold(lane, |lane, (depth, frame)| {
        let (_, brancher) = frame.locate(usize::from(frame.done) + lane);
        shape.arrays(frame, depth, arena).lanes[brancher] as usize
    })
}

/// Draws each brancher's number of children, and sorts those with the most to the front.
fn sort_by_offspring(
    plan: &Plan,
    uniforms: &[f64],
    branchers: &[u64],
    sorted: &mut [u64],
) -> [u16; Pde::MAX_DEGREE] {
    let mut parents = [0; Pde::MAX_DEGREE];
    let fewest = plan.chances.iter().position(|&chance| chance > 0.0).unwrap_or(0);
    let (mut count, mut low) = (0, 0.0);
    for k in (fewest..=plan.children).rev() {
        let high = if k == fewest { 1.0 } else { low + plan.chances[k] };
        for &lane in branchers {
            if let Some(slot) = sorted.get_mut(count) {
                *slot = lane;
            }
            count += usize::from((low..high).contains(&uniforms[lane as usize]));
        }
        parents[..k].fill(count as u16);
        low = high;
    }
    parents
}
