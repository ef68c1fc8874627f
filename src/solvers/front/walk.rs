//! One ensemble of jumps on its way through time.

use super::levels::{Cut, Edges, accumulate, differences, grade};
use super::plan::WalkPlan;
use super::reaction::{Reaction, reweigh};
use super::tracking::Tracker;
use super::{Equation, Front, Profile, Scheme};
use crate::engine::ensemble::{Block, Draws, Ordering, Particles, Shape, StepPoints, Trial};
use crate::error::Result;
use crate::kernels::math::lanes::sum_of;
use crate::kernels::math::{clamp, sqrt};
use crate::kernels::points::{open_unit, word_at};
use crate::workspace::Carver;

/// Between calls the particles are sorted, and the levels are theirs.
pub(super) struct Walk<'a, 'w> {
    plan: &'a WalkPlan<'a>,
    trial: Trial,
    step_points: StepPoints,
    /// The places, and then the weights.
    particles: Particles<'w>,
    levels: &'w mut [f64],
    spare_levels: &'w mut [f64],
    edges: Edges<'w>,
    tracker: Tracker<'w>,
    /// What the solution cannot leave.
    range: [f64; 2],
    t: f64,
    steps: u64,
}

type Memory<'w> = (Particles<'w>, [&'w mut [f64]; 3], Tracker<'w>);

fn carve<'w>(carver: &mut Carver<'w>, n: usize, rows: usize) -> Memory<'w> {
    let particles = Particles::carve(carver, Shape { rows, draws: 1, scratch: 0 }, n);
    let arrays = [n + 1, n + 1, n + 2].map(|len| carver.take(len));
    (particles, arrays, Tracker::carve(carver, n))
}

impl<'a, 'w> Walk<'a, 'w> {
    pub fn workspace_len(particles: usize) -> usize {
        Carver::measure(|carver| _ = carve(carver, particles, 2))
    }

    pub fn step_points(front: &Front<'_>, particles: usize, key: u64) -> StepPoints {
        let draws = Draws { normals: 1, uniforms: 0 };
        // A staircase is no smooth mean, and does better with a point for each jump.
        StepPoints {
            is_paired: false,
            ..StepPoints::new(front.options.form, &front.sampling, key, particles, 1, draws)
        }
    }

    pub fn start(plan: &'a WalkPlan<'a>, trial: Trial, scratch: &'w mut [f64]) -> Result<Self> {
        let (n, WalkPlan { front, table, .. }) = (trial.particles, plan);
        let rows = if plan.has_fixed_levels() { 1 } else { 2 };
        let (particles, [levels, spare_levels, edges], tracker) =
            carve(&mut Carver::new(scratch), n, rows);
        let edges = grade(plan.tails, edges);
        let (step_points, range) = (Self::step_points(front, n, trial.key), table.range);
        let (t, steps) = (0.0, 0);
        let mut walk = Self {
            plan,
            trial,
            step_points,
            particles,
            levels,
            spare_levels,
            edges,
            tracker,
            range,
            t,
            steps,
        };

        let shift = walk.shift(u64::MAX);
        let (states, picked, picks) = walk.particles.all_parts();
        Cut { levels: walk.levels, picks, picked }.make(
            table.u,
            table.variation,
            walk.edges,
            shift,
        );
        let ((x, own), weights) = (states.split_at_mut(n), &mut walk.spare_levels[..n]);
        differences(walk.levels, weights);
        own.copy_from_slice(&weights[..own.len()]);
        table.locate(&front.equation, picks, [picked, weights], x)?;
        walk.sort()?;
        Ok(walk)
    }

    /// Where in its cell each particle is picked.
    fn shift(&self, draw: u64) -> f64 {
        let random = open_unit(word_at(!self.trial.key, draw));
        if self.step_points.form.is_deterministic() { 0.5 } else { random }
    }

    fn sort(&mut self) -> Result {
        self.particles.arrange(Ordering::Value, &self.step_points, 1, self.t)?;
        self.particles.settle();
        if !self.plan.has_fixed_levels() {
            accumulate(self.particles.row(1), self.levels);
        }
        Ok(())
    }

    /// Goes on to time `t`, unless it is there.
    pub fn until(&mut self, t: f64) -> Result<Profile<'_>> {
        for (span, steps) in self.plan.legs([self.t, t], self.trial.level) {
            self.cross(span, steps)?;
        }
        self.t = t;
        Ok(Profile { t, x: self.particles.row(0), u: self.levels })
    }

    fn cross(&mut self, [start, end]: [f64; 2], steps: u64) -> Result {
        let (front, h) = (self.plan.front, (end - start) / steps as f64);
        let after = if front.scheme == Scheme::Strang { 0.5 * h } else { 0.0 };
        for step in 0..steps {
            self.t = start + h * step as f64;
            self.transport(&[if step > 0 { after } else { 0.0 }, h - after], h)?;
            if front.resamples() {
                self.resample();
            }
            self.diffuse(h)?;
            self.sort()?;
        }
        self.t = end;
        if steps > 0 && after > 0.0 {
            self.transport(&[after, 0.0], h)?;
        }
        Ok(())
    }

    /// All but the diffusion, over the spans of time just before now and just after.
    fn transport(&mut self, &[before, after]: &[f64; 2], h: f64) -> Result {
        let WalkPlan { front, table, .. } = self.plan;
        let (x, weights) = self.particles.states().split_at_mut(self.trial.particles);
        let reach = front.equation.convection * (before + after);
        if let Some(reaction) = front.equation.reaction.map(Reaction) {
            if !table.is_monotone {
                // Where signs mix, noise could pass an unstable state and run away.
                let ([low, high], levels) = (self.range, &mut *self.levels);
                lanewise!(i in levels.len(), write [levels], read [] {
                    levels[i] = clamp(levels[i], low, high);
                });
                differences(self.levels, weights);
            }
            for span in [[self.t - before, before], [self.t, after]] {
                for levels in [&mut *self.levels, &mut self.range] {
                    if span[1] > 0.0 {
                        reaction.advance(front.scheme != Scheme::Euler, span, levels)?;
                    }
                }
            }
            return reweigh(self.levels, weights, [self.t, h]);
        } else if reach != 0.0 && table.is_monotone {
            self.tracker.pool(reach, self.levels, x);
        } else if reach != 0.0 {
            self.tracker.track(reach, self.levels, x);
        }
        Ok(())
    }

    /// Draws the particles afresh along their order, systematically.
    fn resample(&mut self) {
        let (variation, shift) = (sum_of(self.particles.row(1), f64::abs), self.shift(self.steps));
        let (_, picked, picks) = self.particles.all_parts();
        Cut { levels: self.spare_levels, picks, picked }.make(
            self.levels,
            variation,
            self.edges,
            shift,
        );
        core::mem::swap(&mut self.levels, &mut self.spare_levels);
        self.particles.settle();
        differences(self.levels, &mut self.particles.states()[self.trial.particles..]);
    }

    fn diffuse(&mut self, h: f64) -> Result {
        if !self.plan.table.is_monotone && !self.step_points.form.is_deterministic() {
            self.part_by_sign();
        }
        let Equation { diffusion, drift, .. } = self.plan.front.equation;
        let spread = sqrt(2.0 * diffusion * h);
        self.steps += 1;
        self.particles.advance(
            &self.step_points,
            self.steps - 1,
            &mut |Block { inputs, to, ends, .. }| {
                let (n, (states, z)) = (ends.len(), inputs.split_at(to.len()));
                lanewise!(i in n, write [to], read [states, z] {
                    to[i] = states[i] + (spread * z[i] - drift * h);
                });
                to[n..].copy_from_slice(&states[n..]);
                Ok(false)
            },
        )
    }

    /// Ranks the rising jumps before the falling ones, so that each kind gets well-spread points.
    fn part_by_sign(&mut self) {
        let (states, _, order) = self.particles.all_parts();
        let (mut front, mut back) = (0, order.len());
        for (j, &weight) in (0..).zip(&states[order.len()..]) {
            (order[front], order[back - 1]) = (j, j);
            (front, back) = if weight > 0.0 { (front + 1, back) } else { (front, back - 1) };
        }
    }
}
