//! How far a coordinate went between the ends of its step, for reflecting walls and running extremes.
//!
//! A coordinate has one uniform for all of that and for its test of exits, so they agree: no path that
//! survives has a least value beyond its wall.

use super::System;
use super::algebra::dot;
use super::exits::UNIFORMS_PER_WALL;
use super::schemes::Start;
use crate::engine::ensemble::at_time;
use crate::error::{Error, ErrorKind, Result};
use crate::kernels::math::lanes::{fill, sum_of};
use crate::kernels::math::{clamp, exp, ln_of_normal, max, min, sqrt};
use crate::kernels::sde::{Walls, bridge_extreme};
use crate::workspace::rows;

const NO_WALLS: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];
/// The deviations of a step that must fit between two reflecting walls. Longer steps would all spread
/// the paths evenly, and agree on that.
const DEVIATIONS_BETWEEN_WALLS: f64 = 2.0;

/// The two steps that make up a coarser one.
#[derive(Clone, Copy)]
pub(super) struct Halves<'h> {
    pub lengths: [f64; 2],
    pub normals: [&'h [f64]; 2],
    /// Those of the bridges.
    pub uniforms: [&'h [f64]; 2],
}

impl System<'_> {
    fn walls_of(list: &[[f64; 2]], k: usize) -> [f64; 2] {
        list.get(k).copied().unwrap_or(NO_WALLS)
    }

    /// Each coordinate whose bridge matters, and the row of its uniform among those of the bridges.
    fn watched(&self) -> impl Iterator<Item = (usize, usize)> {
        let walled = self.walled().map(|(k, _)| k).zip((0..).step_by(UNIFORMS_PER_WALL));
        let is_other = |&k: &usize| {
            let is_kept = self.lowest.contains(&k) || self.highest.contains(&k);
            Self::walls_of(self.inside, k) == NO_WALLS
                && (is_kept || Self::walls_of(self.reflect, k) != NO_WALLS)
        };
        let others = (0..if self.needs_bridges() { self.dimension } else { 0 }).filter(is_other);
        walled.chain(others.zip(UNIFORMS_PER_WALL * self.walled().count()..))
    }

    pub(super) fn bridge_uniforms(&self) -> usize {
        let (walled, region) = (self.walled().count(), usize::from(self.region.is_some()));
        UNIFORMS_PER_WALL * (walled + region) + (self.watched().count() - walled)
    }

    /// The tightest walls of coordinate `k`, of either kind.
    pub(super) fn bounds(&self, k: usize) -> Walls {
        let ([a, b], [c, d]) = (Self::walls_of(self.inside, k), Self::walls_of(self.reflect, k));
        Walls { left: max(a, c), right: min(b, d) }
    }

    /// Reflects each step as Skorokhod does, by pushing it back as far as its bridge went past the
    /// nearer wall. This is Lépingle's scheme, and is exact for constant coefficients and one wall.
    pub(super) fn push_back(
        &self,
        from: &Start<'_>,
        uniforms: &[f64],
        [to, extremes]: [&mut [f64]; 2],
        mut scratch: &mut [f64],
    ) -> Result {
        let n = from.n;
        let [wall, variance, push] = rows(&mut scratch, n);
        for (k, row) in self.watched().filter(|&(k, _)| Self::walls_of(self.reflect, k) != NO_WALLS)
        {
            let ([left, right], x, u) = (self.reflect[k], &from.x[k * n..], &uniforms[row * n..]);
            let (walls, y) = (Walls { left, right }, &to[k * n..]);
            lanewise!(i in n, write [wall], read [x, y] {
                wall[i] = if x[i] + y[i] - 2.0 * left <= 2.0 * right - x[i] - y[i] { left } else { right };
            });
            self.bridge_variance(from, to, (k, walls), wall, variance, scratch)?;
            let longest = (right - left) / DEVIATIONS_BETWEEN_WALLS;
            if from.tames_poles
                && 2.0 * sum_of(variance, |v| f64::from(v > longest * longest)) > n as f64
            {
                let complaint = "is {}, in which the noise carries a path from one reflecting wall to the other";
                return Err(Error::new(ErrorKind::BlowUp, "step", complaint).with([from.h]));
            }
            let y = &mut to[k * n..];
            lanewise!(i in n, write [y, push], read [x, wall, variance, u] {
                let side = if wall[i] == left { -1.0 } else { 1.0 };
                let farthest = bridge_extreme(side, [x[i], y[i]], variance[i], -ln_of_normal(u[i]));
                push[i] = side * max(side * (farthest - wall[i]), 0.0);
                y[i] = clamp(y[i] - push[i], left, right);
            });
            let kept = extremes.chunks_exact_mut(n).zip(self.kept_extremes());
            for (extreme, (_, side)) in kept.filter(|(_, (own, _))| *own == k) {
                lanewise!(i in n, write [extreme], read [push, wall] {
                    extreme[i] = if side * push[i] > 0.0 { wall[i] } else { extreme[i] };
                });
            }
        }
        Ok(())
    }

    /// Takes the steps to `to` into the extremes. Those that have `ends` were cut short there.
    pub(super) fn follow_extremes(
        &self,
        from: &Start<'_>,
        uniforms: &[f64],
        (to, ends): (&[f64], Option<&mut [f64]>),
        extremes: &mut [f64],
        mut scratch: &mut [f64],
    ) -> Result {
        let Start { t, h, n, .. } = *from;
        let [exponential, variance, farthest] = rows(&mut scratch, n);
        for (extreme, (k, side)) in extremes.chunks_exact_mut(n).zip(self.kept_extremes()) {
            let row = self.watched().find(|&(own, _)| own == k).map_or(0, |(_, row)| row);
            let (x, y, u, walls) =
                (&from.x[k * n..], &to[k * n..], &uniforms[row * n..], self.bounds(k));
            lanewise!(i in n, write [exponential], read [u] { exponential[i] = -ln_of_normal(u[i]) });
            if let Some(ends) = &ends {
                lanewise!(i in n, write [exponential], read [ends] {
                    exponential[i] *= if ends[i].is_nan() { 1.0 } else { (ends[i] - t) / h };
                });
            }
            let edges = from
                .roots
                .iter()
                .find(|root| root.coordinate == k)
                .map_or(NO_WALLS, |root| root.edges);
            let [low, high] = [max(walls.left, edges[0]), min(walls.right, edges[1])];
            let reach = |variance: &[f64], farthest: &mut [f64]| {
                let exponential = &*exponential;
                lanewise!(i in n, write [farthest], read [x, y, variance, exponential] {
                    let free = bridge_extreme(side, [x[i], y[i]], variance[i], exponential[i]);
                    farthest[i] = side * max(side * clamp(free, low, high), side * y[i]);
                });
            };
            dot(from.noise_of(k), from.noise_of(k), h, variance);
            reach(variance, farthest);
            // As at a wall, the noise that counts is that on the way to the extreme.
            if self.noise.varies() {
                self.bridge_variance(
                    &Start { roots: &[], ..*from },
                    to,
                    (k, walls),
                    farthest,
                    variance,
                    scratch,
                )?;
                reach(variance, farthest);
            }
            lanewise!(i in n, write [extreme], read [farthest] {
                extreme[i] = side * max(side * farthest[i], side * extreme[i]);
            });
        }
        Ok(())
    }

    /// Writes the uniforms with which a coarse step from `states` at time `t` goes as far as its halves did.
    ///
    /// The halves give the extreme that a coordinate would have with its coefficients frozen, on the side that is
    /// nearest to mattering. Its chance under the coarse bridge is uniform, and independent of the coarse
    /// normals, so the coarse path keeps its own law exactly.
    pub(super) fn merge_uniforms(
        &self,
        t: f64,
        states: &[f64],
        halves: Halves<'_>,
        merged: &mut [f64],
        mut scratch: &mut [f64],
    ) -> Result {
        let n = states.len() / self.rows();
        let ((x, extremes), width) = (states.split_at(self.dimension * n), self.noises * n);
        let ([noise], [outwards]) =
            (rows(&mut scratch, x.len() * self.noises), rows(&mut scratch, width));
        let ([drift], [times, below, above, push]) =
            (rows(&mut scratch, x.len()), rows(&mut scratch, n));
        self.coefficients_at(at_time(x, times, t), true, drift, noise)?;
        merged.copy_from_slice(halves.uniforms[0]);
        for (k, row) in self.watched() {
            let (Walls { left, right }, x) = (self.bounds(k), &x[k * n..]);
            lanewise!(i in n, write [below, above], read [x] { (below[i], above[i]) = (x[i] - left, right - x[i]) });
            let kept = extremes.chunks_exact(n).zip(self.kept_extremes());
            for (extreme, (_, side)) in kept.filter(|(_, (own, _))| *own == k) {
                let room = if side < 0.0 { &mut *below } else { &mut *above };
                lanewise!(i in n, write [room], read [x, extreme] { room[i] = side * (extreme[i] - x[i]) });
            }
            for (out, b) in outwards.chunks_exact_mut(n).zip(noise[k * width..].chunks_exact(n)) {
                lanewise!(i in n, write [out], read [b, below, above] {
                    out[i] = if below[i] <= above[i] { -b[i] } else { b[i] };
                });
            }
            let drift = &drift[k * n..];
            lanewise!(i in n, write [push], read [drift, below, above] {
                push[i] = if below[i] <= above[i] { -drift[i] } else { drift[i] };
            });
            halves.merge(row, [push, outwards], &mut merged[row * n..][..n], scratch);
        }
        if let Some(region) = &self.region {
            let (row, h) = (merged.len() / n - UNIFORMS_PER_WALL, halves.lengths[0]);
            self.slopes(region, at_time(x, times, t), (noise, h), [below, outwards], scratch)?;
            lanewise!(i in width, write [outwards], read [] { outwards[i] = -outwards[i] });
            fill(push, 0.0);
            halves.merge(row, [push, outwards], &mut merged[row * n..][..n], scratch);
        }
        Ok(())
    }
}

impl Halves<'_> {
    /// The uniform in `row`, for the peak of a motion with this drift and noise. Without noise it stays as it is.
    fn merge(
        &self,
        row: usize,
        [push, outwards]: [&[f64]; 2],
        merged: &mut [f64],
        mut scratch: &mut [f64],
    ) {
        let (n, [early, late]) = (merged.len(), self.lengths);
        let ([variance, first, second], [u, v]) =
            (rows(&mut scratch, n), self.uniforms.map(|all| &all[row * n..]));
        dot(outwards, outwards, 1.0, variance);
        dot(outwards, self.normals[0], sqrt(early), first);
        dot(outwards, self.normals[1], sqrt(late), second);
        lanewise!(i in n, write [first, second], read [variance, push, u, v] {
            let middle = push[i] * early + first[i];
            let end = middle + push[i] * late + second[i];
            let top = max(
                bridge_extreme(1.0, [0.0, middle], variance[i] * early, -ln_of_normal(u[i])),
                bridge_extreme(1.0, [middle, end], variance[i] * late, -ln_of_normal(v[i])),
            );
            (first[i], second[i]) = (top * (top - end), max(variance[i] * (early + late), f64::MIN_POSITIVE));
        });
        lanewise!(i in n, write [merged], read [variance, first, second] {
            let chance = clamp(exp(-2.0 * first[i] / second[i]), f64::MIN_POSITIVE, 1.0 - f64::EPSILON);
            merged[i] = if variance[i] > f64::MIN_POSITIVE { chance } else { merged[i] };
        });
    }
}
