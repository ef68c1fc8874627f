//! One sample of a level, for each lane of a batch.
//!
//! V_n estimates u and ∇u at one place. V_1 reads the data at the ends of a path and of its mirror image.
//! V_(n+1) is the mean of three independent V_n, plus a correction Δ_n, which is also a sample of level n.
//! Δ_n draws a time and a path to it, and there takes R(V_n) less the mean of R over the very three V_(n−1)
//! that V_n contains. For a smooth reaction their errors cancel to first order. Where the gradient is
//! wanted, Δ_n is taken on the mirror image too, with the same random numbers inside.
//!
//! Every sample of a level has the same tree of calls, so the lanes never part. Frame headers lie on a fixed
//! stack, and their rows in the workspace.

use bytemuck::cast_slice_mut;

use super::control::Control;
use super::draws::{Outermost, child_keys, stream_normals, stream_times};
use super::paths::{Leg, Paths};
use super::reaction;
use crate::engine::model::{Batch, Function, require_from};
use crate::error::Result;
use crate::kernels::math::lanes::fill;
use crate::kernels::math::{batch, clamp, exp, max};
use crate::solvers::pde::{Pde, SolutionAt};
use crate::solvers::tree::shape::noises;
use crate::solvers::tree::stepper::growth;
use crate::workspace::rows;

/// The deepest level. One sample of it takes some twenty million paths.
pub(super) const MAX_LEVEL: usize = 12;
/// The V_n in each V_(n+1). Two or four do no better.
const COPIES: u8 = 3;

/// The paths in one sample of a level, where a pair of mirror images counts as one and a half.
pub(super) fn paths_in(level: usize, has_gradient: bool) -> f64 {
    let mirrors = if has_gradient { 2.0 } else { 1.0 };
    let inside =
        (1..level).fold(1.5, |paths, _| f64::from(COPIES) * paths + mirrors * (1.0 + paths));
    if level == 0 { 1.0 } else { 1.0 + inside }
}

/// Places and times, with the control there.
struct Place<'w> {
    x: &'w mut [f64],
    t: &'w mut [f64],
    clock: &'w mut [f64],
    /// c, ρ, C and S.
    rate: &'w mut [f64],
    source: &'w mut [f64],
    exponent: &'w mut [f64],
    gathered: &'w mut [f64],
}

impl Place<'_> {
    /// Fills in what follows from `clock`, and writes the length of each lane's cell.
    fn read_clock(&mut self, control: &Control<'_>, lengths: &mut [f64]) {
        let Self { t, clock, rate, source, exponent, gathered, .. } = self;
        let n = t.len();
        for i in 0..n {
            let (cell, since) = control.locate(clock[i]);
            (t[i], rate[i], source[i]) = (since, cell.rate, cell.source);
            (exponent[i], gathered[i], lengths[i]) = (cell.exponent, cell.gathered, cell.length);
        }
        lanewise!(i in n, write [exponent, gathered], read [t, rate, source] {
            let (factor, span) = growth(rate[i], t[i]);
            exponent[i] += rate[i] * t[i];
            gathered[i] = gathered[i] * factor + source[i] * span;
        });
        (0..n).for_each(|i| t[i] += control.locate(clock[i]).0.start);
    }
}

/// The rows of one frame.
struct Rows<'w> {
    keys: &'w mut [u64],
    /// Its estimate so far.
    u: &'w mut [f64],
    gradient: &'w mut [f64],
    /// The mean of R over its copies.
    baseline: &'w mut [f64],
    /// Its own path: the normals, how long it lasts, where it ends, and what the difference there weighs.
    normals: &'w mut [f64],
    duration: &'w mut [f64],
    end: Place<'w>,
    weight: &'w mut [f64],
}

impl<'w> Rows<'w> {
    fn height(pde: &Pde<'_>) -> usize {
        11 + noises(pde) + pde.dimension * (1 + usize::from(reaction::reads_gradient(pde)))
    }

    fn carve(pde: &Pde<'_>, n: usize, words: &mut &'w mut [f64]) -> Self {
        let ([x], [normals]) = (rows(words, pde.dimension * n), rows(words, noises(pde) * n));
        let [gradient] = rows(words, if reaction::reads_gradient(pde) { x.len() } else { 0 });
        let [keys, u, baseline, duration, weight, t, clock, rate, source, exponent, gathered] =
            rows(words, n);
        let end = Place { x, t, clock, rate, source, exponent, gathered };
        Self { keys: cast_slice_mut(keys), u, gradient, baseline, normals, duration, end, weight }
    }

    /// Turns the uniforms in `weight` into the time of a correction at `start`, and its weight.
    fn draw_time(&mut self, control: &Control<'_>, start: &Place<'_>, level: usize) {
        let (Self { weight, duration, end, .. }, n) = (self, start.t.len());
        let (clock, from) = (&mut *end.clock, &*start.clock);
        clock.copy_from_slice(weight);
        fill(weight, 1.0);
        // Deeper differences grow with the time, so its share q has the density 1/4 + 3q/2.
        if level > 1 {
            lanewise!(i in n, write [clock], read [] { clock[i] = 1.0 + 48.0 * clock[i] });
            batch::sqrt(clock);
            lanewise!(i in n, write [clock, weight], read [] {
                (weight[i], clock[i]) = (4.0 / clock[i], (clock[i] - 1.0) / 6.0);
            });
        }
        lanewise!(i in n, write [clock], read [from] { clock[i] *= from[i] });
        end.read_clock(control, duration);
        let ([t, exponent], [earlier, then]) =
            ([&*start.t, &*start.exponent], [&*end.t, &*end.exponent]);
        lanewise!(i in n, write [weight, duration], read [from, t, exponent, earlier, then] {
            weight[i] *= from[i] * duration[i] * exp(exponent[i] - then[i]);
            duration[i] = max(t[i] - earlier[i], 0.0);
        });
    }

    /// Its path from `start`, and the rows that may change while that is in hand.
    fn leg<'r>(&'r mut self, start: &'r Place<'_>, sign: f64) -> (Leg<'r>, [&'r mut [f64]; 4]) {
        let Self { keys, normals, duration, end, u, gradient, weight, .. } = self;
        (
            Leg { from: start.x, t: start.t, duration, normals, sign, keys },
            [end.x, u, gradient, weight],
        )
    }
}

/// The evaluation of one V_n.
#[derive(Clone, Copy)]
struct Frame {
    level: u8,
    /// The frame at the end of whose path it stands.
    place: u8,
    /// The children that have returned: the copies, and then the one or two of the correction.
    done: u8,
}

/// What evaluates the frames.
pub(super) struct Picard<'a> {
    pub pde: &'a Pde<'a>,
    pub initial_gradient: Option<&'a dyn Function>,
    pub control: &'a Control<'a>,
    /// Those of the control, while they hold.
    pub limits: [f64; 2],
    pub paths: Paths<'a>,
    /// The point.
    pub x: &'a [f64],
}

impl Picard<'_> {
    /// The words that each lane of a level takes.
    pub fn lane_len(pde: &Pde<'_>, level: usize) -> usize {
        let has_gradient = reaction::reads_gradient(pde);
        let slopes = if has_gradient { pde.dimension } else { 0 };
        (level + 2) * Rows::height(pde) + 4 + slopes + Paths::scratch_rows(pde, has_gradient)
    }

    /// Evaluates `n` samples of `level`, whose outermost numbers `draw` gives. It returns their values,
    /// and their outermost normals.
    pub fn sample<'w>(
        &mut self,
        level: usize,
        n: usize,
        draw: &mut dyn FnMut(&mut Outermost<'_>),
        mut words: &'w mut [f64],
    ) -> Result<[&'w [f64]; 2]> {
        // The first rows hold only the point. The second are those of the sample, as a lone correction.
        let mut all: heapless::Vec<Rows<'w>, { MAX_LEVEL + 2 }> =
            (0..level + 2).map(|_| Rows::carve(self.pde, n, &mut words)).collect();
        let ([point, sample, ..], scratch) = (&mut all[..], words) else {
            unreachable!("there are two")
        };
        point.end.x.chunks_exact_mut(n).zip(self.x).for_each(|(row, &x)| row.fill(x));
        fill(point.end.clock, self.control.end());
        point.end.read_clock(self.control, point.duration);
        draw(&mut Outermost { keys: sample.keys, times: sample.weight, normals: sample.normals });
        if level == 0 {
            self.read_data(&point.end, sample, &[1.0], false, scratch)?;
        } else {
            sample.draw_time(self.control, &point.end, level);
            fill(sample.u, 0.0);
            self.descend(level, &mut all, scratch)?;
        }
        let Rows { u, normals, .. } = all.swap_remove(1);
        Ok([u, normals])
    }

    fn descend(&mut self, level: usize, all: &mut [Rows<'_>], scratch: &mut [f64]) -> Result {
        let has_gradient = reaction::reads_gradient(self.pde);
        let mut stack = heapless::Vec::<Frame, { MAX_LEVEL + 1 }>::new();
        _ = stack.push(Frame { level: level as u8 + 1, place: 0, done: COPIES });
        while let Some(&Frame { level, place, done }) = stack.last() {
            let (depth, (outer, inner)) = (stack.len(), all.split_at_mut(stack.len()));
            let (own, children) = inner.split_at_mut(1);
            let (start, own) = (&outer[usize::from(place)].end, &mut own[0]);
            // The sample itself needs no gradient.
            let mirrors = if has_gradient && depth > 1 { 2 } else { 1 };
            if level > 1 && done < COPIES + mirrors {
                if done == 0 {
                    [&mut *own.u, own.gradient, own.baseline]
                        .into_iter()
                        .for_each(|row| fill(row, 0.0));
                } else if done == COPIES && depth > 1 {
                    stream_times(own.keys, own.weight);
                    stream_normals(own.keys, own.normals);
                    own.draw_time(self.control, start, usize::from(level) - 1);
                }
                if done >= COPIES {
                    let (leg, [end, ..]) = own.leg(start, sign_of(done));
                    self.paths.follow(leg, end, scratch)?;
                }
                child_keys(own.keys, done.min(COPIES).into(), children[0].keys);
                // Levels fall along the stack, so there is always room.
                _ = stack.push(Frame {
                    level: level - 1,
                    place: if done < COPIES { place } else { depth as u8 },
                    done: 0,
                });
                continue;
            }
            if level == 1 {
                stream_normals(own.keys, own.normals);
                self.read_data(start, own, &[1.0, -1.0], has_gradient, scratch)?;
            }
            stack.pop();
            let is_differenced = depth > 2 && stack[depth - 3].done >= COPIES;
            let Some(parent) = stack.last_mut() else { break };
            let (outer, above) = outer.split_at_mut(depth - 1);
            let (start, above) = (&outer[usize::from(parent.place)].end, &mut above[0]);
            if parent.done < COPIES {
                self.add_copy(start, own, above, is_differenced, scratch)?;
            } else {
                let sign = (has_gradient && depth > 2).then_some(sign_of(parent.done));
                self.add_difference(start, (own, level), above, sign, scratch)?;
            }
            parent.done += 1;
        }
        Ok(())
    }

    /// Sets a frame's estimate to that of the control, from the data at the ends of its path under each
    /// of the `signs`.
    fn read_data(
        &mut self,
        start: &Place<'_>,
        own: &mut Rows<'_>,
        signs: &[f64],
        wants_gradient: bool,
        mut scratch: &mut [f64],
    ) -> Result {
        let (n, exponent, share) = (start.t.len(), &*start.exponent, 1.0 / signs.len() as f64);
        let ([zeros, data], [slopes]) =
            (rows(&mut scratch, n), rows(&mut scratch, own.gradient.len()));
        fill(zeros, 0.0);
        fill(own.gradient, 0.0);
        own.u.copy_from_slice(start.gathered);
        own.duration.copy_from_slice(start.t);
        let weight = &mut *own.weight;
        lanewise!(i in n, write [weight], read [exponent] { weight[i] = share * exp(exponent[i]) });
        for &sign in signs {
            let (leg, [end, u, gradient, weight]) = own.leg(start, sign);
            self.paths.follow(leg, end, scratch)?;
            let at = Batch { x: end, t: zeros };
            self.pde.initial.eval("initial", at, data)?;
            lanewise!(i in n, write [data, u], read [weight] {
                data[i] *= weight[i];
                u[i] += data[i];
            });
            match self.initial_gradient {
                _ if !wants_gradient || !self.pde.initial.on_x() => {}
                Some(function) => {
                    function.eval(at, slopes)?;
                    require_from(f64::MIN, "initial_gradient", at, slopes)?;
                    self.paths.pull_back(leg, [end, slopes, weight], gradient, scratch)?;
                }
                None => self.paths.weigh(leg, [end, data], gradient, scratch)?,
            }
        }
        Ok(())
    }

    /// Takes a `copy` into its parent's means. That of R is needed if the parent `is_differenced`.
    fn add_copy(
        &self,
        place: &Place<'_>,
        copy: &Rows<'_>,
        parent: &mut Rows<'_>,
        is_differenced: bool,
        mut scratch: &mut [f64],
    ) -> Result {
        let add = |sums: &mut [f64], terms: &[f64]| {
            lanewise!(i in terms.len(), write [sums], read [terms] { sums[i] += (1.0 / f64::from(COPIES)) * terms[i] });
        };
        add(parent.u, copy.u);
        add(parent.gradient, copy.gradient);
        if is_differenced {
            let [values] = rows(&mut scratch, copy.u.len());
            self.remainder(place, copy, values, scratch)?;
            add(parent.baseline, values);
        }
        Ok(())
    }

    /// Adds to `parent` the difference that a `child` of some level gives at the end of its path. With a
    /// `sign`, that path is one of two mirror images, and adds to the gradient too.
    fn add_difference(
        &mut self,
        start: &Place<'_>,
        (child, level): (&Rows<'_>, u8),
        parent: &mut Rows<'_>,
        sign: Option<f64>,
        mut scratch: &mut [f64],
    ) -> Result {
        let (n, share) = (child.u.len(), if sign.is_some() { 0.5 } else { 1.0 });
        let [values] = rows(&mut scratch, n);
        self.remainder(&parent.end, child, values, scratch)?;
        let baseline = if level == 1 { &*parent.end.source } else { &*child.baseline };
        let (u, weight) = (&mut *parent.u, &*parent.weight);
        lanewise!(i in n, write [values, u], read [baseline, weight] {
            values[i] = share * weight[i] * (values[i] - baseline[i]);
            u[i] += values[i];
        });
        let Some(sign) = sign else { return Ok(()) };
        let (leg, [end, _, gradient, _]) = parent.leg(start, sign);
        self.paths.weigh(leg, [end, values], gradient, scratch)
    }

    /// Writes R = f − cu at a frame's estimate. Its noise may take that outside the domain of f, as below
    /// 0 for √u. There f is read at the nearest value that the solution is known to take.
    fn remainder(
        &self,
        place: &Place<'_>,
        estimate: &Rows<'_>,
        out: &mut [f64],
        mut scratch: &mut [f64],
    ) -> Result {
        let (at, n, noisy, rate) =
            (Batch { x: place.x, t: place.t }, out.len(), &*estimate.u, &*place.rate);
        let ([spare, inside, u], gradient, [low, high]) =
            (rows(&mut scratch, n), &*estimate.gradient, self.limits);
        lanewise!(i in n, write [u], read [noisy] { u[i] = clamp(noisy[i], low, high) });
        reaction::eval(self.pde, at, SolutionAt { u, gradient }, out, spare)?;
        if !batch::all_within(out, f64::MIN, f64::MAX) {
            for i in 0..n {
                let [low, high] = self.control.locate(place.clock[i]).0.range;
                inside[i] = if out[i].is_nan() { clamp(u[i], low, high) } else { u[i] };
            }
            reaction::eval(self.pde, at, SolutionAt { u: inside, gradient }, out, spare)?;
            reaction::require_finite(at, inside, out)?;
        }
        lanewise!(i in n, write [out], read [u, rate] { out[i] -= rate[i] * u[i] });
        Ok(())
    }
}

/// That of a correction's path, when so many children have returned.
fn sign_of(done: u8) -> f64 {
    if done == COPIES { 1.0 } else { -1.0 }
}
