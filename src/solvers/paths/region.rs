//! Exits through a wall that is the zero of a function g(x, t).
//!
//! Along a path, g is itself a diffusion, with the noise ∇g·B. So it takes the bridge test of a wall at 0.
//! As for any wall, its variance is that on the way from each end of the step to the wall. That makes
//! g/|∇g·B| the distance to second order, however the function is scaled.

use super::System;
use super::algebra::{TINY, add_product, dot, shifted};
use super::exits::NEVER_TOUCHES;
use super::schemes::Start;
use super::stepper::keep_ended;
use crate::engine::ensemble::at_time;
use crate::engine::model::{Batch, Term, require_from};
use crate::error::{Error, Result};
use crate::kernels::math::batch::{all, all_within};
use crate::kernels::math::lanes::{fill, gather, list, scatter};
use crate::kernels::math::{clamp, inverse_normal, max, sqrt};
use crate::kernels::sde::{touching_fraction, touching_probability};
use crate::workspace::rows;

const NAME: &str = "the region's function";
/// The slopes of g are differences over this share of a step's noise. It is well above rounding.
const NUDGE: f64 = 1e-5;
/// The deviations of a step by which a place may be moved towards a wall that it cannot reach anyway.
const FARTHEST_MOVE: f64 = 3.0;
/// The steps of the secant method that put a path on the wall.
const SECANT_STEPS: usize = 4;

impl System<'_> {
    pub(super) fn region_rows(&self) -> usize {
        let (d, m) = (self.dimension, self.noises);
        2 * d * m + 6 * d + m + 16
    }

    /// Writes g, and a row of its `slopes` for each column of `noise`. One that is not finite is 0.
    pub(super) fn slopes(
        &self,
        region: &Term<'_>,
        at: Batch<'_>,
        (noise, h): (&[f64], f64),
        [values, slopes]: [&mut [f64]; 2],
        scratch: &mut [f64],
    ) -> Result {
        let (n, nudge, nudged) = (at.len(), NUDGE * sqrt(h), &mut scratch[..at.x.len()]);
        region.eval_unchecked(at, values)?;
        for (r, slope) in slopes.chunks_exact_mut(n).enumerate() {
            for (k, (nudged, x)) in nudged.chunks_exact_mut(n).zip(at.coordinates()).enumerate() {
                shifted(x, nudge, &noise[(k * self.noises + r) * n..], nudged);
            }
            region.eval_unchecked(Batch { x: nudged, t: at.t }, slope)?;
            let scale = 1.0 / nudge;
            lanewise!(i in n, write [slope], read [values] {
                let change = (slope[i] - values[i]) * scale;
                slope[i] = if change.abs() <= f64::MAX { change } else { 0.0 };
            });
        }
        Ok(())
    }

    /// As [`find_exits`](Self::find_exits), for those walls and the region's, with the uniforms of each.
    pub(super) fn find_all_exits(
        &self,
        region: &Term<'_>,
        from: &Start<'_>,
        [for_walls, for_region]: [&[f64]; 2],
        [to, ends]: [&mut [f64]; 2],
        mut scratch: &mut [f64],
    ) -> Result<bool> {
        let n = from.n;
        let ([places], [times]) = (rows(&mut scratch, to.len()), rows(&mut scratch, n));
        let has_left = self.leave_region(region, from, for_region, to, [places, times], scratch)?;
        let has_walls = self.walled().next().is_some();
        if !(has_walls && self.find_exits(from, for_walls, [to, ends], scratch)?) {
            fill(ends, f64::NAN);
        }
        if has_left {
            lanewise!(i in n, write [times], read [ends] {
                times[i] = if ends[i] <= times[i] { f64::NAN } else { times[i] };
            });
            keep_ended(times, places, to);
            keep_ended(times, times, ends);
        }
        Ok(!all(ends, f64::is_nan))
    }

    /// Says whether any step to `to` touched the wall. If so, those that did have their `places` and
    /// `times` written, and the other times are NaN.
    fn leave_region(
        &self,
        region: &Term<'_>,
        from: &Start<'_>,
        uniforms: &[f64],
        to: &[f64],
        [places, times]: [&mut [f64]; 2],
        mut scratch: &mut [f64],
    ) -> Result<bool> {
        let Start { t, h, n, x, noise, .. } = *from;
        let ([before, after, variance, chance], [inwards], [slopes]) = (
            rows(&mut scratch, n),
            rows(&mut scratch, x.len()),
            rows(&mut scratch, self.noises * n),
        );
        self.slopes(region, at_time(x, times, t), (noise, h), [before, slopes], scratch)?;
        require_from(f64::MIN, NAME, Batch { x, t: times }, before)?;
        region.eval(NAME, at_time(to, times, t + h), after)?;
        if t == 0.0 && !self.initial.varies() && !self.has_events() && before[0] < 0.0 {
            let complaint = "is outside the region, whose function is {} there";
            return Err(Error::invalid("initial", complaint).with([before[0]]));
        }
        dot(slopes, slopes, h, variance);
        lanewise!(i in n, write [chance], read [before, after, variance] {
            let clearance = before[i] * after[i] - NEVER_TOUCHES * variance[i];
            chance[i] = if before[i] > 0.0 { clearance } else { 0.0 };
        });
        if all_within(chance, f64::MIN_POSITIVE, f64::INFINITY) {
            return Ok(false);
        }
        self.deviation_to_wall(
            region,
            (at_time(x, times, t), before),
            (noise, h),
            [slopes, inwards, variance],
            scratch,
        )?;
        {
            let (mut scratch, at) = (&mut *scratch, at_time(to, times, t + h));
            let ([later], [way]) = (rows(&mut scratch, noise.len()), rows(&mut scratch, x.len()));
            self.noise_at(at, later)?;
            self.slopes(region, at, (later, h), [after, slopes], scratch)?;
            self.deviation_to_wall(
                region,
                (at, after),
                (later, h),
                [slopes, way, chance],
                scratch,
            )?;
        }
        lanewise!(i in n, write [variance], read [chance] { variance[i] *= chance[i] });
        lanewise!(i in n, write [chance], read [before, after, variance, uniforms] {
            let touching = touching_probability(0.0, before[i], after[i], variance[i]);
            chance[i] = if before[i] > 0.0 { touching - uniforms[i] } else { 1.0 };
        });
        let [lanes] = rows(&mut scratch, n);
        let lanes = list::<true>(chance, bytemuck::cast_slice_mut(lanes));
        let count = lanes.len();
        if count == 0 {
            return Ok(false);
        }
        let ([left, ways], [moments]) =
            (rows(&mut scratch, self.dimension * count), rows(&mut scratch, count));
        gather(lanes, inwards, n, ways);
        for (place, i) in lanes.iter().map(|&lane| lane as usize).enumerate() {
            if (before[i], after[i], variance[i]) == (1.0, 0.0, 0.0)
                && from.noise.iter().any(|&b| b != 0.0)
            {
                let complaint = "leaps from 1 to 0, as a comparison does, and so hides how near the wall is: \
                                 write one that falls to 0, such as 1 - x^2 - y^2";
                return Err(Error::invalid(NAME, complaint));
            }
            let (normal, ends) = (inverse_normal(uniforms[n + i]), [before[i], after[i]]);
            let fraction = if before[i] > 0.0 {
                touching_fraction(0.0, ends, variance[i], normal, uniforms[2 * n + i])
            } else {
                0.0
            };
            moments[place] = t + fraction * h;
            for k in 0..self.dimension {
                let (start, push, at) =
                    (x[k * n + i], from.drift[k * n + i] * h, k * count + place);
                let whole = to[k * n + i] - start;
                left[at] = start + fraction * push + sqrt(fraction) * (whole - push);
                // With no noise across the wall, a path comes to it along its step.
                ways[at] = match (fraction > 0.0, variance[i] > 0.0) {
                    (false, _) => 0.0,
                    (true, true) => ways[at],
                    (true, false) => -whole,
                };
            }
        }
        put_on_wall(region, moments, ways, left, scratch)?;
        for (k, (left, places)) in
            left.chunks_exact_mut(count).zip(places.chunks_exact_mut(n)).enumerate()
        {
            let walls = self.bounds(k);
            left.iter_mut().for_each(|x| *x = clamp(*x, walls.left, walls.right));
            scatter(lanes, left, places);
        }
        fill(times, f64::NAN);
        scatter(lanes, moments, times);
        Ok(true)
    }

    /// The mean `deviation` of g in a step, on the way to the wall from places where it has these `values` and
    /// `slopes`. `inwards` is the move that raises g most for one deviation of the noise.
    ///
    /// The deviation is read again about halfway there, and is taken to change evenly.
    fn deviation_to_wall(
        &self,
        region: &Term<'_>,
        (at, values): (Batch<'_>, &[f64]),
        (noise, h): (&[f64], f64),
        [slopes, inwards, deviation]: [&mut [f64]; 3],
        mut scratch: &mut [f64],
    ) -> Result {
        let n = at.len();
        let ([halfway], [there]) =
            (rows(&mut scratch, at.x.len()), rows(&mut scratch, noise.len()));
        let [moves, scale, variance] = rows(&mut scratch, n);
        dot(slopes, slopes, h, variance);
        lanewise!(i in n, write [deviation, scale, moves], read [variance, values] {
            deviation[i] = sqrt(variance[i]);
            scale[i] = 1.0 / max(deviation[i], TINY);
            moves[i] = clamp(0.5 * values[i] * scale[i], -FARTHEST_MOVE, FARTHEST_MOVE);
        });
        for slope in slopes.chunks_exact_mut(n) {
            lanewise!(i in n, write [slope], read [scale] { slope[i] *= scale[i] });
        }
        fill(inwards, 0.0);
        add_product(n, h, noise, slopes, inwards);
        for ((halfway, x), way) in
            halfway.chunks_exact_mut(n).zip(at.coordinates()).zip(inwards.chunks_exact(n))
        {
            lanewise!(i in n, write [halfway], read [x, way, moves] { halfway[i] = x[i] - moves[i] * way[i] });
        }
        let halfway = Batch { x: halfway, ..at };
        if self.noise.on_x() {
            self.noise_at(halfway, there)?;
        }
        self.slopes(
            region,
            halfway,
            (if self.noise.on_x() { there } else { noise }, h),
            [scale, slopes],
            scratch,
        )?;
        dot(slopes, slopes, h, variance);
        lanewise!(i in n, write [deviation], read [variance, values, moves] {
            // It is g over the move, without dividing 0 by 0.
            let reach = if moves[i].abs() < FARTHEST_MOVE { 2.0 * deviation[i] } else { values[i] / moves[i] };
            let squared_on_wall = deviation[i] * deviation[i] + 2.0 * (sqrt(variance[i]) - deviation[i]) * reach;
            deviation[i] = 0.5 * (deviation[i] + sqrt(max(squared_on_wall, 0.0)));
        });
        Ok(())
    }
}

/// Moves each of the `places` along its way, to where g is 0 at its time.
fn put_on_wall(
    region: &Term<'_>,
    times: &[f64],
    ways: &[f64],
    places: &mut [f64],
    mut scratch: &mut [f64],
) -> Result {
    let n = times.len();
    let [values, earlier, moves] = rows(&mut scratch, n);
    region.eval_unchecked(Batch { x: places, t: times }, earlier)?;
    fill(moves, NUDGE);
    for step in 0..=SECANT_STEPS {
        for (x, way) in places.chunks_exact_mut(n).zip(ways.chunks_exact(n)) {
            lanewise!(i in n, write [x], read [way, moves] { x[i] += moves[i] * way[i] });
        }
        if step == SECANT_STEPS {
            break;
        }
        region.eval_unchecked(Batch { x: places, t: times }, values)?;
        lanewise!(i in n, write [moves, earlier], read [values] {
            let next = moves[i] * values[i] / (earlier[i] - values[i]);
            let is_sound = next.abs() <= f64::MAX;
            moves[i] = if is_sound { clamp(next, -FARTHEST_MOVE, FARTHEST_MOVE) } else { 0.0 };
            earlier[i] = values[i];
        });
    }
    Ok(())
}
