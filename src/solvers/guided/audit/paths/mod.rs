//! A batch of paths, which add up the guide's residual on their way.
//!
//! Each step has one visit, at a share U of its length that is uniform, so the sum over visits is an
//! unbiased quadrature. U and the coarse shape of the noise come from a Sobol' point.

mod walls;

use super::Audit;
use super::schedule::Step;
use crate::engine::estimate::Source;
use crate::engine::model::{Batch, require_from};
use crate::error::Result;
use crate::kernels::math::lanes::fill;
use crate::kernels::math::{batch, clamp, exp, min, quick_normals, sqrt};
use crate::kernels::points::{Owen, Window, open_unit, word_at};
use crate::kernels::sde::{Construction, brownian_paths};
use crate::solvers::guided::guide::Jet;
use crate::solvers::guided::march::Side;
use crate::solvers::guided::meshing::Event;
use crate::solvers::guided::model::{AXES, Model, TIME};
use crate::solvers::pde::SolutionAt;
use crate::workspace::Carver;

/// The paths of one replicate in a batch, and the replicates.
pub(super) const PATHS: usize = 16;
pub(super) const REPLICATES: usize = 16;
/// The times at which the Sobol' point sets the noise, through a Brownian bridge.
const BRIDGE: usize = 8;
/// The Sobol' coordinates of a path.
pub(in crate::solvers::guided) const fn sobol_dimension(dimension: usize) -> usize {
    1 + BRIDGE * dimension
}
/// The most deviations by which the tilt shifts one step.
const STEEPEST: f64 = 1.0;
/// The most that one step multiplies a weight by, as a logarithm. Only a jump in the reaction gives more.
const MOST_GROWTH: f64 = 4.0;
/// The most that it divides one by. More would only make slow subnormal numbers.
const MOST_DECAY: f64 = 40.0;
/// A reaction is stiff if a step divides a weight by e to this power.
const STIFF: f64 = 3.0;
/// Paths end when no weight is above this.
const NEGLIGIBLE: f64 = 1e-7;

pub(super) struct Paths<'w> {
    n: usize,
    window: Window<'w>,
    keys: &'w mut [u64],
    shares: &'w mut [f64],
    x: &'w mut [f64],
    t: &'w mut [f64],
    weights: &'w mut [f64],
    /// What each path has gathered.
    pub sums: &'w mut [f64],
    /// The Brownian motion at the times of the bridge, less the noise that is spent, for each coordinate.
    bridge: &'w mut [f64],
    /// The noise before the visit, and after it.
    noise: [&'w mut [f64]; 2],
    /// The length of the move.
    lengths: &'w mut [f64],
    motion: &'w mut [f64],
    /// R, ∂R/∂u and ∂R/∂u_k, at the last visit.
    reaction: &'w mut [f64],
    jets: &'w mut [Jet],
    /// Rows for the moment: the state before a move or on a wall, and others.
    before: &'w mut [f64],
    spare: &'w mut [f64],
    /// The largest term of any sum, and where it arose.
    pub worst: (f64, Event),
    pub alarms: f64,
}

impl<'w> Paths<'w> {
    pub fn carve(carver: &mut Carver<'w>, d: usize, n: usize) -> Self {
        Self {
            n,
            window: Window::carve(carver, sobol_dimension(d), PATHS.ilog2() / 2),
            keys: carver.take(n),
            shares: carver.take(n),
            x: carver.take(d * n),
            t: carver.take(n),
            weights: carver.take(n),
            sums: carver.take(n),
            bridge: carver.take(d * BRIDGE * n),
            noise: [carver.take(d * n), carver.take(d * n)],
            lengths: carver.take(n),
            motion: carver.take(2 * d * n),
            reaction: carver.take((2 + d) * n),
            jets: carver.take(n),
            before: carver.take(d * n),
            spare: carver.take((1 + AXES + Model::SPARE_ROWS) * n),
            worst: (0.0, [0.0; AXES + 1]),
            alarms: 0.0,
        }
    }

    /// Runs the paths from number `first` on, of the replicates that have these keys.
    pub fn run(
        &mut self,
        audit: &Audit<'_>,
        start: Event,
        keys: &dyn Fn(usize) -> u64,
        first: u64,
    ) -> Result {
        let (n, t, steps) = (self.n, start[TIME], audit.pace.steps(audit.guide.times, start[TIME]));
        // The times of the bridge are the ends of steps, about evenly spaced.
        let mut marks = heapless::Vec::<f64, BRIDGE>::new();
        let whole = t - steps.clone().last().map_or(0.0, |step| step.to);
        for passed in steps.clone().map(|step| t - step.to) {
            if passed == whole
                || passed * BRIDGE as f64 >= whole * (marks.len() + 1) as f64
                    && marks.len() + 1 < BRIDGE
            {
                _ = marks.push(passed);
            }
        }
        self.draw(audit, &marks, keys, first)?;
        let inside =
            start.into_iter().zip(audit.bounds).map(|(x, [low, high])| clamp(x, low, high));
        self.x.chunks_exact_mut(n).zip(inside).for_each(|(row, x)| fill(row, x));
        fill(self.weights, 1.0);
        fill(self.sums, 0.0);
        fill(self.reaction, 0.0);
        if audit.model.reads_gradient() {
            fill(self.t, t);
            self.read_guide(audit)?;
        }
        let (mut mark, mut end) = (0, t);
        for (number, step @ Step { from, to, .. }) in steps.enumerate() {
            mark += usize::from(t - from >= marks[mark]);
            self.split_noise(number as u64, mark, [from - to, marks[mark] - (t - from)]);
            let Self { t: times, lengths, shares, .. } = &mut *self;
            lanewise!(i in n, write [times, lengths], read [shares] {
                lengths[i] = shares[i] * (from - to);
                times[i] = from - lengths[i];
            });
            audit.model.motion(Batch { x: self.x, t: self.t }, self.motion)?;
            self.advance(audit, step, 0)?;
            self.visit(audit, step)?;
            self.advance(audit, step, 1)?;
            end = to;
            if self
                .weights
                .iter()
                .all(|weight| weight.abs() < NEGLIGIBLE * f64::from(audit.tilt.is_none()))
            {
                return Ok(());
            }
        }
        if end == 0.0 {
            fill(self.t, 0.0);
            audit.guide.jets(self.x, self.t, self.weights, self.jets);
            let data = &mut self.spare[..n];
            audit.model.pde.initial.eval("initial", Batch { x: self.x, t: self.t }, data)?;
            (0..n)
                .for_each(|i| self.gather(i, self.weights[i], self.spare[i] - self.jets[i].value));
        }
        Ok(())
    }

    fn draw(
        &mut self,
        audit: &Audit<'_>,
        marks: &[f64],
        keys: &dyn Fn(usize) -> u64,
        first: u64,
    ) -> Result {
        let (n, d) = (self.n, self.x.len() / self.n);
        self.window.load(audit.sampling.directions, first, first + PATHS as u64);
        for (replicate, own) in self.keys.chunks_exact_mut(PATHS).enumerate() {
            let key = word_at(keys(replicate), u64::MAX);
            (first..).zip(own).for_each(|(path, own)| *own = word_at(key, path));
        }
        let uniforms = |coordinate: usize, out: &mut [f64]| {
            for (replicate, (out, own)) in
                out.chunks_exact_mut(PATHS).zip(self.keys.chunks_exact(PATHS)).enumerate()
            {
                let scramble = Owen::new(keys(replicate), coordinate as u64);
                for ((path, out), &own) in (first..).zip(out).zip(own) {
                    *out = match audit.sampling.source {
                        Source::Sobol => {
                            scramble.uniform(self.window.digits(coordinate, path as u32))
                        }
                        Source::PseudoRandom => open_unit(word_at(own, !(coordinate as u64))),
                    };
                }
            }
        };
        uniforms(0, self.shares);
        for (axis, bridge) in
            self.bridge.chunks_exact_mut(BRIDGE * n).enumerate().filter(|_| !marks.is_empty())
        {
            let normals = &mut self.spare[..marks.len() * n];
            normals
                .chunks_exact_mut(n)
                .enumerate()
                .for_each(|(mark, row)| uniforms(1 + mark * d + axis, row));
            batch::inverse_normal(normals);
            brownian_paths(Construction::Bridge, marks, normals, &mut bridge[..normals.len()])?;
            for mark in (1..marks.len()).rev() {
                (0..n).for_each(|i| bridge[mark * n + i] -= bridge[(mark - 1) * n + i]);
            }
        }
        Ok(())
    }

    /// Takes the noise of a step of this length from what is left of its part of the bridge.
    fn split_noise(&mut self, step: u64, mark: usize, [length, left]: [f64; 2]) {
        let (n, Self { keys, shares, noise: [early, late], bridge, .. }) = (self.n, self);
        let share = min(length / left, 1.0);
        let (spread, rows) =
            (sqrt(length * (1.0 - share)), early.chunks_exact_mut(n).zip(late.chunks_exact_mut(n)));
        for (axis, ((early, late), bridge)) in
            rows.zip(bridge.chunks_exact_mut(BRIDGE * n)).enumerate()
        {
            let (counter, bridge) =
                (2 * (AXES as u64 * step + axis as u64), &mut bridge[mark * n..]);
            lanewise!(i in n, write [early, late], read [keys] {
                (early[i], late[i]) = (open_unit(word_at(keys[i], counter)), open_unit(word_at(keys[i], counter + 1)));
            });
            quick_normals(early);
            quick_normals(late);
            lanewise!(i in n, write [early, late, bridge], read [shares] {
                let whole = share * bridge[i] + spread * late[i];
                bridge[i] -= whole;
                early[i] = shares[i] * whole + sqrt(length * shares[i] * (1.0 - shares[i])) * early[i];
                late[i] = whole - early[i];
            });
        }
    }

    /// The guide, and the reaction on it.
    fn read_guide(&mut self, audit: &Audit<'_>) -> Result {
        let (n, at) = (self.n, Batch { x: self.x, t: self.t });
        audit.guide.jets(at.x, at.t, self.weights, self.jets);
        let (solution, spare) =
            self.spare.split_at_mut(n + if audit.model.reads_gradient() { at.x.len() } else { 0 });
        let (u, gradient) = solution.split_at_mut(n);
        // A path that has ended still has a place in the batch.
        let idle = 0.5 * (audit.model.range[0] + audit.model.range[1]);
        for ((jet, u), &weight) in self.jets.iter_mut().zip(&mut *u).zip(&*self.weights) {
            if weight == 0.0 {
                *jet = Jet { value: idle, ..Jet::default() };
            }
            *u = jet.value;
        }
        for (axis, row) in gradient.chunks_exact_mut(n).enumerate() {
            row.iter_mut().zip(&*self.jets).for_each(|(out, jet)| *out = jet.gradient[axis]);
        }
        audit.model.reaction((at, SolutionAt { u, gradient }), true, self.reaction, spare)?;
        let (values, weights) = (&mut *self.reaction, &*self.weights);
        lanewise!(i in n, write [values], read [weights] { values[i] = if weights[i] == 0.0 { 0.0 } else { values[i] } });
        require_from(f64::MIN, "reaction", at, &self.reaction[..n])
    }

    /// Adds the residual, and gives the weights their growth over the whole step.
    fn visit(&mut self, audit: &Audit<'_>, step: Step) -> Result {
        let (n, d, length) = (self.n, self.x.len() / self.n, step.from - step.to);
        audit.model.motion(Batch { x: self.x, t: self.t }, self.motion)?;
        self.read_guide(audit)?;
        // Where the reaction is stiff, a visit's own weight would be all or nothing, so it takes the mean.
        let (counted, weights, lengths, slopes) =
            (&mut self.spare[n..], &mut *self.weights, &*self.lengths, &self.reaction[n..]);
        counted[..n].copy_from_slice(weights);
        if audit.model.has_reaction() {
            lanewise!(i in n, write [counted, weights], read [lengths, slopes] {
                weights[i] *= exp(clamp(lengths[i] * slopes[i], -MOST_DECAY, MOST_GROWTH));
                counted[i] = if length * slopes[i] < -STIFF { counted[i] / (-length * slopes[i]) } else { weights[i] };
            });
        }
        if step.is_counted {
            let ((terms, weights), jets, reaction) =
                (self.spare.split_at_mut(n), &*self.jets, &*self.reaction);
            lanewise!(i in n, write [terms], read [jets, reaction] { terms[i] = reaction[i] - jets[i].rate });
            for axis in 0..d {
                let (diffusion, drift) = (&self.motion[axis * n..], &self.motion[(d + axis) * n..]);
                lanewise!(i in n, write [terms], read [jets, diffusion, drift] {
                    terms[i] += diffusion[i] * jets[i].curvature[axis] + drift[i] * jets[i].gradient[axis];
                });
            }
            let sums = &mut *self.sums;
            lanewise!(i in n, write [terms, sums], read [weights] {
                terms[i] = if weights[i] == 0.0 { 0.0 } else { weights[i] * length * terms[i] };
                sums[i] += terms[i];
            });
            if !batch::all_within(terms, -self.worst.0, self.worst.0) {
                (0..n).for_each(|i| self.note(i, self.spare[i]));
            }
        }
        let lengths = &mut *self.lengths;
        lanewise!(i in n, write [lengths], read [] { lengths[i] = length - lengths[i] });
        Ok(())
    }

    fn grow(&mut self, audit: &Audit<'_>) {
        let (weights, lengths, slopes) =
            (&mut *self.weights, &*self.lengths, &self.reaction[self.n..]);
        if audit.model.has_reaction() {
            lanewise!(i in self.n, write [weights], read [lengths, slopes] {
                weights[i] *= exp(clamp(lengths[i] * slopes[i], -MOST_DECAY, MOST_GROWTH));
            });
        }
    }

    #[inline(always)]
    fn gather(&mut self, i: usize, weight: f64, value: f64) {
        let term = if weight == 0.0 { 0.0 } else { weight * value };
        self.sums[i] += term;
        self.note(i, term);
    }

    #[inline(always)]
    fn note(&mut self, i: usize, term: f64) {
        if term.abs() > self.worst.0 {
            let place = |axis: usize| {
                if axis == TIME {
                    self.t[i]
                } else {
                    self.x.get(axis * self.n + i).copied().unwrap_or(0.0)
                }
            };
            self.worst = (term.abs(), core::array::from_fn(place));
        }
    }

    /// An Euler step before the visit, which is `half` 0, or after it.
    fn advance(&mut self, audit: &Audit<'_>, step: Step, half: usize) -> Result {
        let (n, d) = (self.n, self.x.len() / self.n);
        self.before.copy_from_slice(self.x);
        if let Some(tilt) = audit.tilt {
            tilt.slopes(&audit.guide, self.x, 0.5 * (step.from + step.to), self.spare);
        }
        for axis in 0..d {
            let (x, noise) = (&mut self.x[axis * n..], &mut self.noise[half][axis * n..]);
            let (diffusion, drift, speed) = (
                &self.motion[axis * n..],
                &self.motion[(d + axis) * n..],
                &self.reaction[(2 + axis) * n..],
            );
            let (weights, lengths, slopes) =
                (&mut *self.weights, &*self.lengths, &self.spare[axis * n..]);
            if audit.tilt.is_some() {
                let steepest = STEEPEST / sqrt(step.from - step.to);
                lanewise!(i in n, write [weights, noise], read [diffusion, lengths, slopes] {
                    let push = clamp(sqrt(2.0 * diffusion[i]) * slopes[i], -steepest, steepest);
                    weights[i] *= exp(-push * (noise[i] + 0.5 * push * lengths[i]));
                    noise[i] += push * lengths[i];
                });
            }
            let (longest, [low, high]) = (audit.pace.longest_move, audit.bounds[axis]);
            let [mirrors_low, mirrors_high] =
                audit.sides[axis].map(|side| matches!(side, Side::Wall(wall) if !wall.is_held()));
            lanewise!(i in n, write [x], read [diffusion, drift, speed, lengths, noise] {
                let share = min(longest / lengths[i], 1.0);
                let (variance, push) = (2.0 * diffusion[i] * share, drift[i] * share * lengths[i]);
                // A drift may have a pole on an insulated wall, as in polar coordinates.
                let spread = sqrt(variance * lengths[i]);
                let is_near = (mirrors_low & (x[i] - low < spread)) | (mirrors_high & (high - x[i] < spread));
                let push = if is_near { clamp(push, -2.0 * spread, 2.0 * spread) } else { push };
                x[i] += push + speed[i] * lengths[i] + sqrt(variance) * noise[i];
            });
            self.confine(audit, axis);
        }
        for (axis, side) in (0..d).flat_map(|axis| [(axis, 0), (axis, 1)]) {
            if let Side::Wall(wall) = audit.sides[axis][side] {
                let spare = core::mem::take(&mut self.spare);
                self.touch(audit, (axis, side, &wall), step.is_counted, spare)?;
                self.spare = spare;
            }
        }
        if half == 1 {
            self.grow(audit);
        }
        Ok(())
    }
}
