//! Moving a batch of particles to the end of their lives, or to a wall.

use bytemuck::{cast_slice, cast_slice_mut};

use super::anisotropic::Anisotropic;
use super::draws::PATH;
use super::exact::ExactStep;
use super::mobility::{Form, Mobility};
use super::shape::{is_isotropic, noises};
use super::spacing::{STRIDES, Spacing};
use crate::engine::model::Batch;
use crate::engine::motion::{Motion, Noise, Overshoot, Singularities};
use crate::error::{Error, ErrorKind, Result};
use crate::kernels::math::lanes::{compress, fill, list};
use crate::kernels::math::{batch, exp_m1, max, quick_normals, sqrt};
use crate::kernels::points::{open_unit, stream_uniforms, word_at};
use crate::kernels::sde::{Walls, touching_fraction, touching_probability};
use crate::solvers::pde::{Pde, REACTION_NAMES};
use crate::workspace::rows;

/// The subject of the error that a diverging step gives.
const DIVERGED: &str = "step";
/// Rows of a path's state besides its place and the Brownian increment still to come.
const STATE_ROWS: usize = 5;
/// Rows that a varying linear reaction adds: the weight, the gain, and r_0 and r_1 here.
const WEIGHT_ROWS: usize = 4;

/// A bridge whose end distances multiply to this many variances touches with a chance of e^-40.
const FAR: f64 = 20.0;

/// A batch of particles. One that touches a wall ends exactly on it.
pub(crate) struct Particles<'a> {
    pub x: &'a mut [f64],
    /// The time still to run.
    pub t: &'a mut [f64],
    pub lifetimes: &'a [f64],
    /// The whole Brownian increment of each life, scaled to unit variance.
    pub normals: &'a [f64],
    pub wall_uniforms: &'a [f64],
    pub keys: &'a [u64],
    /// If the stepper integrates the reaction: exp ∫r_1, and then the source gathered on the way.
    pub weights: &'a mut [f64],
}

#[derive(Clone, Copy)]
pub(crate) struct Stepper<'a> {
    pub pde: &'a Pde<'a>,
    /// The spacing at which the Brownian path is drawn, or none for a life in one exact step.
    pub spacing: Option<Spacing<'a>>,
    /// Spacings in each step. Runs that differ only in this follow the same Brownian paths.
    pub stride: u32,
    /// Whether r_0 and r_1 are integrated along the path.
    pub integrates: bool,
    pub mobility: Mobility,
    pub overshoot: Option<Overshoot<'a>>,
    /// The steps taken so far, and the singularities met in them.
    pub steps: u64,
    pub met: Singularities,
}

impl Stepper<'_> {
    pub fn scratch_rows(pde: &Pde<'_>) -> usize {
        let (d, is_isotropic) = (pde.dimension, is_isotropic(pde));
        if pde.motion_varies() || pde.reaction_varies() || pde.line_walls().is_some() {
            let step = match (is_isotropic, pde.motion_varies()) {
                (false, true) => Anisotropic::scratch_rows(pde),
                _ => Motion::scratch_rows(d),
            };
            3 * d + 4 * noises(pde) + 2 * (STATE_ROWS + WEIGHT_ROWS) + 4 + step
        } else if is_isotropic {
            1
        } else {
            1 + d
        }
    }

    /// Whether the motion is Brownian and the same in every direction.
    fn is_plain(&self) -> bool {
        self.mobility.form == Form::Constant && is_isotropic(self.pde)
    }

    /// Any other exact step, in which the Brownian motions gain `scale` times `w`.
    fn step_exactly(
        &self,
        from: &[f64],
        h_and_scale: [&[f64]; 2],
        w: &[f64],
        to: &mut [f64],
        mut scratch: &mut [f64],
    ) -> Result {
        ExactStep::read(self.pde, self.mobility.form == Form::Geometric, &mut scratch)
            .map(|exact| exact.step(from, h_and_scale, w, to))
    }

    /// Moves the particles to the ends of their lives.
    pub fn advance(&mut self, particles: Particles<'_>, scratch: &mut [f64]) -> Result {
        self.steps += match self.spacing {
            Some(spacing) => self.walk(&spacing, particles, scratch)?,
            None => self.exact_step::<true>(particles, scratch)?,
        };
        Ok(())
    }

    /// As [`advance`](Self::advance), for a plain motion with no walls and no spacing. It links no other step.
    pub fn advance_plainly(&mut self, particles: Particles<'_>, scratch: &mut [f64]) -> Result {
        self.exact_step::<false>(particles, scratch).map(|steps| self.steps += steps)
    }

    fn sigma(&self) -> f64 {
        sqrt(2.0 * self.pde.diffusion.constant(0).unwrap_or(0.0))
    }

    /// One exact step for the whole life.
    fn exact_step<const ANY_MOTION: bool>(
        &self,
        particles: Particles<'_>,
        mut scratch: &mut [f64],
    ) -> Result<u64> {
        let Particles { x, t, lifetimes, normals, wall_uniforms, keys, .. } = particles;
        let n = t.len();
        let [root] = rows(&mut scratch, n);
        root.copy_from_slice(lifetimes);
        batch::sqrt(root);
        if ANY_MOTION && !self.is_plain() {
            let [from] = rows(&mut scratch, x.len());
            from.copy_from_slice(x);
            self.step_exactly(from, [lifetimes, root], normals, x, scratch)?;
            lanewise!(i in n, write [t], read [lifetimes] { t[i] -= lifetimes[i] });
            return Ok(n as u64);
        }
        let (sigma, walls) = (self.sigma(), if ANY_MOTION { self.pde.line_walls() } else { None });
        let [from, h, uniforms] = rows(&mut scratch, if walls.is_some() { n } else { 0 });
        from.copy_from_slice(&x[..from.len()]);
        for (k, (x, normals)) in x.chunks_exact_mut(n).zip(normals.chunks_exact(n)).enumerate() {
            let drift = self.pde.drift.constant(k).unwrap_or(0.0);
            lanewise!(i in n, write [x], read [lifetimes, root, normals] {
                x[i] += drift * lifetimes[i] + sigma * root[i] * normals[i];
            });
        }
        let mut spent = lifetimes;
        if let Some(walls) = walls {
            h.copy_from_slice(lifetimes);
            uniforms.copy_from_slice(wall_uniforms);
            let [wall, variance] = rows(&mut scratch, n);
            self.exact_bridges(walls, [from, x], h, [wall, variance]);
            stop_at_walls(from, x, h, [wall, variance], uniforms, keys, scratch);
            spent = h;
        }
        lanewise!(i in n, write [t], read [spent] { t[i] -= spent[i] });
        Ok(n as u64)
    }

    fn exact_bridges(
        &self,
        walls: Walls,
        [from, to]: [&[f64]; 2],
        h: &[f64],
        [wall, variance]: [&mut [f64]; 2],
    ) {
        let square = self.sigma() * self.sigma();
        lanewise!(i in h.len(), write [wall, variance], read [from, to, h] {
            wall[i] = walls.nearer(from[i], to[i]);
            variance[i] = square * h[i];
        });
    }

    /// Steps along a Brownian bridge to each life's whole increment.
    fn walk(
        &mut self,
        spacing: &Spacing<'_>,
        particles: Particles<'_>,
        mut scratch: &mut [f64],
    ) -> Result<u64> {
        let (d, m, all) = (self.pde.dimension, noises(self.pde), particles.t.len());
        let height = d + m + STATE_ROWS + if self.integrates { WEIGHT_ROWS } else { 0 };
        let [mut matrix, mut packed] = rows(&mut scratch, height * all);
        self.start(&particles, State::new(matrix, [d, m], all))?;
        let Particles { x, t, weights, .. } = particles;
        let (mut n, mut steps, mut counters) = (all, 0, Counters { steps: 0, draws: PATH + 1 });
        while n > 0 {
            let state = State::new(matrix, [d, m], n);
            let moving = count_positive(state.life);
            // Finished paths idle until there are enough of them to be worth packing.
            if 8 * moving > 7 * n {
                self.step(spacing, state, &mut counters, scratch)?;
                steps += moving as u64;
                continue;
            }
            for &i in list::<false>(state.life, cast_slice_mut(&mut scratch[..n])).iter() {
                let (i, lane) = (i as usize, state.lanes[i as usize] as usize);
                t[lane] = state.end[i];
                (0..d).for_each(|k| x[k * all + lane] = state.x[k * n + i]);
                if self.integrates {
                    (0..2).for_each(|row| weights[row * all + lane] = state.weights[row * n + i]);
                }
            }
            let life = &matrix[(d + m) * n..][..n];
            for (row, words) in
                matrix.chunks_exact(n).take(if moving > 0 { height } else { 0 }).enumerate()
            {
                compress(life, cast_slice(words), cast_slice_mut(&mut packed[row * moving..]));
            }
            (matrix, packed, n) = (packed, matrix, moving);
        }
        Ok(steps)
    }

    fn start(&self, particles: &Particles<'_>, state: State<'_>) -> Result {
        let State { x, increments, life, end, uniforms, keys, lanes, mut weights } = state;
        let (n, t, lifetimes) = (life.len(), &*particles.t, particles.lifetimes);
        x.copy_from_slice(particles.x);
        life.copy_from_slice(lifetimes);
        batch::sqrt(life);
        for (increments, normals) in
            increments.chunks_exact_mut(n).zip(particles.normals.chunks_exact(n))
        {
            lanewise!(i in n, write [increments], read [life, normals] {
                increments[i] = life[i] * normals[i];
            });
        }
        lanewise!(i in n, write [life, end, lanes], read [t, lifetimes] {
            life[i] = lifetimes[i];
            end[i] = t[i] - lifetimes[i];
            lanes[i] = i as u64;
        });
        uniforms.copy_from_slice(particles.wall_uniforms);
        keys.copy_from_slice(particles.keys);
        if self.integrates {
            let [weight, gain, source, linear] = rows(&mut weights, n);
            fill(weight, 1.0);
            fill(gain, 0.0);
            self.linear_terms(Batch { x, t }, [source, linear])?;
        }
        Ok(())
    }

    fn linear_terms(&self, at: Batch<'_>, out: [&mut [f64]; 2]) -> Result {
        out.into_iter()
            .enumerate()
            .try_for_each(|(k, out)| self.pde.reaction[k].eval(REACTION_NAMES[k], at, out))
    }

    fn step(
        &mut self,
        spacing: &Spacing<'_>,
        mut state: State<'_>,
        counters: &mut Counters,
        mut scratch: &mut [f64],
    ) -> Result {
        let (pde, n) = (self.pde, state.life.len());
        let noise = Noise::Diffusion(pde.diffusion);
        let motion = Motion {
            drift: pde.drift,
            noise,
            clock: -1.0,
            // A geometric motion never reaches the only wall that it may have.
            walls: pde.line_walls().filter(|_| self.mobility.form != Form::Geometric),
            overshoot: self.overshoot,
        };
        let (form, is_isotropic) = (self.mobility.form, is_isotropic(pde));
        let anisotropic =
            Anisotropic { pde, is_separate: form == Form::Separate, overshoot: self.overshoot };
        let needs_spare = !form.is_exact()
            && if is_isotropic {
                motion.needs_spare(pde.dimension)
            } else {
                anisotropic.needs_spare()
            };
        let ([w], [to]) =
            (rows(&mut scratch, state.increments.len()), rows(&mut scratch, state.x.len()));
        let [spare] = rows(&mut scratch, if needs_spare { w.len() } else { 0 });
        let [t, h, wall, variance] = rows(&mut scratch, n);
        let has_crossed =
            counters.steps.is_multiple_of(STRIDES) && spacing.cross_edges(state.end, state.life);
        let (life, end) = (&*state.life, &*state.end);
        lanewise!(i in n, write [t, h], read [life, end] {
            (t[i], h[i]) = (end[i] + life[i], 0.0);
        });
        if has_crossed && self.integrates {
            let [_, _, source, linear] = rows(&mut &mut *state.weights, n);
            self.linear_terms(Batch { x: state.x, t }, [source, linear])?;
        }
        fill(w, 0.0);
        fill(spare, 0.0);
        for _ in 0..self.stride {
            draw_increments(spacing, &mut state, counters, h, [w, spare], scratch);
        }
        let State { x, life, end, uniforms, keys, mut weights, .. } = state;
        let from = Batch { x, t };
        if !form.is_exact() {
            let met = if is_isotropic {
                motion.step(from, h, [w, spare], to, scratch)
            } else {
                anisotropic.step(from, h, [w, spare], to, scratch)
            }?;
            self.met.undefined += met.undefined;
            self.met.kinked += met.kinked;
        } else if !self.is_plain() {
            fill(variance, 1.0);
            self.step_exactly(x, [h, variance], w, to, scratch)?;
        } else {
            let sigma = self.sigma();
            for (k, (to, (x, w))) in
                to.chunks_exact_mut(n).zip(x.chunks_exact(n).zip(w.chunks_exact(n))).enumerate()
            {
                let drift = pde.drift.constant(k).unwrap_or(0.0);
                lanewise!(i in n, write [to], read [x, w, h] {
                    to[i] = x[i] + drift * h[i] + sigma * w[i];
                });
            }
        }
        if let Some(walls) = motion.walls {
            if pde.diffusion.varies() {
                motion.bridges(walls, from, h, to, [wall, variance], scratch)?;
            } else {
                self.exact_bridges(walls, [x, to], h, [wall, variance]);
            }
            if stop_at_walls(x, to, h, [wall, variance], uniforms, keys, scratch) {
                lanewise!(i in n, write [life, end], read [to, wall, t, h] {
                    // A path that idles on a wall has t = end and h = 0.
                    let touched = to[i] == wall[i];
                    end[i] = if touched { max(t[i] - h[i], 0.0) } else { end[i] };
                    life[i] = if touched { 0.0 } else { life[i] };
                });
            }
        }
        self.accept(to, x)?;
        if self.integrates {
            let [weight, gain, source, linear] = rows(&mut weights, n);
            let [new_source, new_linear] = rows(&mut scratch, n);
            lanewise!(i in n, write [t], read [life, end] { t[i] = end[i] + life[i] });
            self.linear_terms(Batch { x, t }, [new_source, new_linear])?;
            lanewise!(i in n, write [weight, gain, source, linear], read [new_source, new_linear, h] {
                let (factor, span) = growth(0.5 * (linear[i] + new_linear[i]), h[i]);
                gain[i] += weight[i] * 0.5 * (source[i] + new_source[i]) * span;
                weight[i] *= factor;
                (source[i], linear[i]) = (new_source[i], new_linear[i]);
            });
        }
        Ok(())
    }

    /// Moves to `to`, unless a path has jumped so far that the scheme must be unstable.
    fn accept(&self, to: &[f64], x: &mut [f64]) -> Result {
        let reach = self.mobility.reach;
        let unstable = dispatch!(_ => {
            let mut diverged = 0_u64;
            for (x, &to) in x.iter_mut().zip(to) {
                let stable = to.abs() <= 1e3 * (x.abs() + reach) + 1e3;
                diverged |= u64::from(!stable);
                *x = to;
            }
            diverged != 0
        });
        if unstable { Err(diverged()) } else { Ok(()) }
    }
}

pub(crate) fn has_diverged(error: &Error) -> bool {
    error.subject() == DIVERGED && error.kind() == ErrorKind::BlowUp
}

pub(crate) fn diverged() -> Error {
    let complaint = "is too long, or the drift and diffusion grow too fast: paths diverge";
    Error::new(ErrorKind::BlowUp, DIVERGED, complaint)
}

/// e^(rate·time), and its integral over that time.
#[cfg_attr(vectors, inline(always))]
pub(crate) fn growth(rate: f64, time: f64) -> (f64, f64) {
    let excess = exp_m1(rate * time);
    (1.0 + excess, if excess == 0.0 { time } else { excess / rate })
}

/// The paths still under way, as rows of one matrix so that one loop packs them all.
struct State<'s> {
    x: &'s mut [f64],
    increments: &'s mut [f64],
    /// The lifetime that is left.
    life: &'s mut [f64],
    /// The time at which the life ends.
    end: &'s mut [f64],
    uniforms: &'s mut [f64],
    keys: &'s mut [u64],
    lanes: &'s mut [u64],
    weights: &'s mut [f64],
}

impl<'s> State<'s> {
    fn new(mut matrix: &'s mut [f64], [dimension, noises]: [usize; 2], n: usize) -> Self {
        let ([x], [increments]) = (rows(&mut matrix, dimension * n), rows(&mut matrix, noises * n));
        let [life, end, uniforms, keys, lanes] = rows(&mut matrix, n);
        let (keys, lanes) = (cast_slice_mut(keys), cast_slice_mut(lanes));
        Self { x, increments, life, end, uniforms, keys, lanes, weights: matrix }
    }
}

/// How far all the paths of a batch have come, each in its own stream.
struct Counters {
    steps: u64,
    draws: u64,
}

fn count_positive(values: &[f64]) -> usize {
    dispatch!(_ => values.iter().map(|&value| usize::from(value > 0.0)).sum())
}

/// Adds the next piece of each Brownian bridge to `w`, and its duration to `h`.
fn draw_increments(
    spacing: &Spacing<'_>,
    state: &mut State<'_>,
    counters: &mut Counters,
    h: &mut [f64],
    [w, spare]: [&mut [f64]; 2],
    mut scratch: &mut [f64],
) {
    let (n, life, keys) = (h.len(), &mut *state.life, &*state.keys);
    let [piece, share, spread, normals] = rows(&mut scratch, n);
    let (step, is_even) = (spacing.step, spacing.is_even());
    if !is_even {
        spacing.lengths(counters.steps, [state.end, life], keys, piece);
    }
    counters.steps += 1;
    lanewise!(i in n, write [life, h, piece, share, spread], read [] {
        // Rounding must not leave a sliver of a step.
        let even = if life[i] < step * (1.0 + 1e-9) { life[i] } else { step };
        piece[i] = if is_even { even } else { piece[i] };
        share[i] = piece[i] / max(life[i], f64::MIN_POSITIVE);
        spread[i] = piece[i] * (1.0 - share[i]);
        life[i] -= piece[i];
        h[i] += piece[i];
    });
    batch::sqrt(spread);
    let mut draw = |normals: &mut [f64]| {
        stream_uniforms(keys, counters.draws, normals);
        quick_normals(normals);
        counters.draws += 1;
    };
    for (w, rest) in w.chunks_exact_mut(n).zip(state.increments.chunks_exact_mut(n)) {
        draw(normals);
        lanewise!(i in n, write [w, rest], read [share, spread, normals] {
            let increment = share[i] * rest[i] + spread[i] * normals[i];
            rest[i] -= increment;
            w[i] += increment;
        });
    }
    if !spare.is_empty() {
        batch::sqrt(piece);
    }
    for spare in spare.chunks_exact_mut(n) {
        draw(normals);
        lanewise!(i in n, write [spare], read [piece, normals] {
            spare[i] += piece[i] * normals[i];
        });
    }
}

/// Ends on its wall each step that touched it, shortens `h` to the touching time, and says
/// whether there were any.
///
/// One uniform serves a whole life: what a test leaves of it is uniform again. So the value is as
/// smooth in that coordinate as it can be.
fn stop_at_walls(
    from: &[f64],
    to: &mut [f64],
    h: &mut [f64],
    [wall, variance]: [&[f64]; 2],
    uniforms: &mut [f64],
    keys: &[u64],
    mut scratch: &mut [f64],
) -> bool {
    let n = h.len();
    let [nearness, touched] = rows(&mut scratch, n);
    lanewise!(i in n, write [nearness], read [from, to, wall, variance] {
        nearness[i] = FAR * variance[i] - (from[i] - wall[i]) * (to[i] - wall[i]);
    });
    if batch::all(nearness, |nearness| nearness < 0.0) {
        return false;
    }
    lanewise!(i in n, write [uniforms, touched], read [from, to, h, wall, variance, nearness] {
        let chance = touching_probability(wall[i], from[i], to[i], variance[i]);
        let chance = if nearness[i] < 0.0 { 0.0 } else { chance };
        let hit = (h[i] > 0.0) & ((uniforms[i] < chance) | (chance == 1.0));
        touched[i] = if hit { 1.0 } else { 0.0 };
        let (start, width) = if hit { (0.0, chance) } else { (chance, 1.0 - chance) };
        uniforms[i] = (uniforms[i] - start) / width;
    });
    let hits = list::<true>(touched, cast_slice_mut(nearness));
    let normals = &mut touched[..hits.len()];
    for (normal, &i) in normals.iter_mut().zip(&*hits) {
        *normal = max(0.5 * uniforms[i as usize], f64::MIN_POSITIVE);
    }
    batch::inverse_normal(normals);
    for (&normal, i) in normals.iter().zip(hits.iter().map(|&i| i as usize)) {
        let uniform = open_unit(word_at(keys[i], PATH));
        h[i] *= touching_fraction(wall[i], [from[i], to[i]], variance[i], normal, uniform);
        to[i] = wall[i];
    }
    !hits.is_empty()
}
