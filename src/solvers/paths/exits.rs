//! Which paths of a block left in their step, when, and where.

use super::System;
use super::algebra::dot;
use super::schemes::Start;
use crate::engine::ensemble::{MAX_BLOCK, at_time};
use crate::engine::model::Batch;
use crate::error::{Error, ErrorKind, Result};
use crate::kernels::math::batch::all_within;
use crate::kernels::math::lanes::fill;
use crate::kernels::math::{clamp, inverse_normal, max, sqrt};
use crate::kernels::sde::{
    Side, Walls, exponential_step, exponential_test, touching_fraction, touching_probability,
};
use crate::workspace::rows;

/// The uniforms that each walled coordinate takes: one for the test, and two for the time.
pub(super) const UNIFORMS_PER_WALL: usize = 3;
/// From this product of distances over the variance, the chance of touching is below any uniform.
pub(super) const NEVER_TOUCHES: f64 = 19.0;

impl System<'_> {
    /// Each coordinate that has a wall.
    pub(super) fn walled(&self) -> impl Iterator<Item = (usize, Walls)> {
        let all = self.inside.iter().map(|&[left, right]| Walls { left, right }).enumerate();
        all.filter(|(_, walls)| walls.left.is_finite() || walls.right.is_finite())
    }

    pub(super) fn exit_rows(&self) -> usize {
        self.dimension * (self.noises + 1) + 7
    }

    /// Refuses a first step in which the drift alone throws most paths out. Next to a singular drift,
    /// many halvings of such a step would all give one wrong answer.
    pub(super) fn require_slow_start(&self, from: &Start<'_>) -> Result {
        let Start { h, n, x, drift, noise, .. } = *from;
        for (k, Walls { left, right }) in self.walled() {
            let is_thrown = |i: &usize| {
                let (x, push) = (x[k * n + i], h * drift[k * n + i]);
                let row = noise[k * self.noises * n + i..].iter().step_by(n).take(self.noises);
                let is_inside = |x: f64| left < x && x < right;
                is_inside(x)
                    && !is_inside(x + push)
                    && push * push > 16.0 * h * row.map(|b| b * b).sum::<f64>()
            };
            if 2 * (0..n).filter(is_thrown).count() > n {
                let complaint = "is {}, in which the drift at the start throws the paths out";
                return Err(Error::new(ErrorKind::BlowUp, "step", complaint).with([h]));
            }
        }
        Ok(())
    }

    /// Ends the paths that touched a wall on their way to `to`. Without `uniforms`, only the ends
    /// of the steps are looked at.
    pub(super) fn find_exits(
        &self,
        from: &Start<'_>,
        uniforms: &[f64],
        [to, ends]: [&mut [f64]; 2],
        mut scratch: &mut [f64],
    ) -> Result<bool> {
        let n = from.n;
        let [wall, variance, chance, first_wall, first_coordinate] = rows(&mut scratch, n);
        // Until the end, it holds the fraction of the step after which a path left.
        fill(ends, 2.0);
        for (place, (k, walls)) in self.walled().enumerate() {
            let (x, y) = (&from.x[k * n..][..n], &to[k * n..][..n]);
            lanewise!(i in n, write [wall], read [x, y] { wall[i] = walls.nearer(x[i], y[i]) });
            let draws =
                uniforms.get(UNIFORMS_PER_WALL * place * n..).filter(|draws| !draws.is_empty());
            match draws {
                Some(_) => self.bridge_variance(from, to, (k, walls), wall, variance, scratch)?,
                None => fill(variance, 0.0),
            }
            lanewise!(i in n, write [chance], read [wall, x, y, variance] {
                let is_inside = (x[i] > walls.left) & (x[i] < walls.right);
                let clearance = (x[i] - wall[i]) * (y[i] - wall[i]) - NEVER_TOUCHES * variance[i];
                chance[i] = if is_inside { clearance } else { 0.0 };
            });
            // Neighbours lie together, so most blocks are far from any wall.
            if all_within(chance, f64::MIN_POSITIVE, f64::INFINITY) {
                continue;
            }
            let test = draws.unwrap_or(x);
            let is_bridged = draws.is_some();
            lanewise!(i in n, write [chance], read [wall, x, y, variance, test] {
                let is_inside = (x[i] > walls.left) & (x[i] < walls.right);
                let touching = touching_probability(wall[i], x[i], y[i], variance[i]);
                chance[i] = if is_inside { touching - if is_bridged { test[i] } else { 0.5 } } else { 2.0 };
            });
            if all_within(chance, -1.0, 0.0) {
                continue;
            }
            for i in (0..n).filter(|&i| chance[i] > 0.0) {
                let (fraction, wall) = match draws {
                    _ if chance[i] == 2.0 => (0.0, clamp(x[i], walls.left, walls.right)),
                    Some(draws) => {
                        let (normal, uniform) = (inverse_normal(draws[n + i]), draws[2 * n + i]);
                        (
                            touching_fraction(wall[i], [x[i], y[i]], variance[i], normal, uniform),
                            wall[i],
                        )
                    }
                    None => (1.0, wall[i]),
                };
                if fraction < ends[i] {
                    (ends[i], first_wall[i], first_coordinate[i]) = (fraction, wall, k as f64);
                }
            }
        }
        if all_within(ends, 2.0, 2.0) {
            return Ok(false);
        }
        for (i, end) in ends.iter_mut().enumerate() {
            if *end <= 1.0 {
                self.cut_short(from, i, *end, (first_coordinate[i] as usize, first_wall[i]), to);
            }
            *end = if *end <= 1.0 { from.t + *end * from.h } else { f64::NAN };
        }
        Ok(true)
    }

    /// The variance of coordinate `k` over the step. Where the noise varies, it is the product of
    /// its sizes halfway from each end to the wall; that at the start would leave a bias of order h.
    pub(super) fn bridge_variance(
        &self,
        from: &Start<'_>,
        to: &[f64],
        (k, walls): (usize, Walls),
        wall: &[f64],
        variance: &mut [f64],
        mut scratch: &mut [f64],
    ) -> Result {
        let (n, h, width) = (from.n, from.h, self.noises * from.n);
        let ([noise], [support]) =
            (rows(&mut scratch, from.noise.len()), rows(&mut scratch, to.len()));
        let [times, second] = rows(&mut scratch, n);
        let square = |noise: &[f64], out: &mut [f64]| {
            let own = &noise[k * width..][..width];
            dot(own, own, h, out);
        };
        if !self.noise.varies() {
            square(from.noise, variance);
            return Ok(());
        }
        fill(times, from.t + 0.5 * h);
        for (end, out) in [(from.x, &mut *variance), (to, &mut *second)] {
            support.copy_from_slice(end);
            let own = &mut support[k * n..];
            lanewise!(i in n, write [own], read [wall] {
                own[i] = 0.5 * (clamp(own[i], walls.left, walls.right) + wall[i]);
            });
            self.noise_at(Batch { x: support, t: times }, noise)?;
            square(noise, out);
        }
        lanewise!(i in n, write [variance], read [second] { variance[i] = sqrt(variance[i] * second[i]) });
        // The step of a root has already decided whether it reached an edge.
        for [low, high] in
            from.roots.iter().filter(|root| root.coordinate == k).map(|root| root.edges)
        {
            lanewise!(i in n, write [variance], read [wall] {
                variance[i] = if (wall[i] == low) | (wall[i] == high) { 0.0 } else { variance[i] };
            });
        }
        Ok(())
    }

    /// Puts path `i` where it was when coordinate `k` touched `wall`. Each other coordinate follows
    /// as far as their noises are correlated, and the rest of its noise shrinks with the time.
    fn cut_short(
        &self,
        from: &Start<'_>,
        i: usize,
        fraction: f64,
        (k, wall): (usize, f64),
        to: &mut [f64],
    ) {
        let (Start { h, n, x, drift, noise, .. }, m) = (*from, self.noises);
        let product = |a: usize| {
            (0..m).map(|r| noise[(a * m + r) * n + i] * noise[(k * m + r) * n + i]).sum::<f64>()
        };
        let random = |j: usize, end: f64, time: f64| end - x[j * n + i] - drift[j * n + i] * time;
        let (whole, until) = (random(k, to[k * n + i], h), random(k, wall, fraction * h));
        for j in (0..self.dimension).filter(|&j| j != k) {
            let slope =
                if fraction > 0.0 { product(j) / max(product(k), f64::MIN_POSITIVE) } else { 0.0 };
            let own = random(j, to[j * n + i], h) - slope * whole;
            let place = x[j * n + i]
                + drift[j * n + i] * fraction * h
                + slope * until
                + sqrt(fraction) * own;
            to[j * n + i] = clamp(place, self.inside[j][0], self.inside[j][1]);
        }
        to[k * n + i] = wall;
    }

    /// An exponential step of mean length h, and its test. The steps that a path completed before
    /// it left give its time.
    pub(super) fn step_exponentially(
        &self,
        from: &Start<'_>,
        uniforms: &[f64],
        [to, ends]: [&mut [f64]; 2],
        mut scratch: &mut [f64],
    ) -> Result<bool> {
        let (Start { t, h, n, x, drift, noise, .. }, [left, right]) = (*from, self.inside[0]);
        let ([sigma, start], mut sides) = (rows(&mut scratch, n), [Side::Inside; MAX_BLOCK]);
        lanewise!(i in n, write [sigma, start], read [noise, x] {
            (sigma[i], start[i]) = (max(noise[i].abs(), 1e-60), clamp(x[i], left, right));
        });
        let ((moves, tests), sides) = (uniforms.split_at(n), &mut sides[..n]);
        to.copy_from_slice(start);
        exponential_step(1.0 / h, drift, sigma, moves, to)?;
        crate::engine::model::require_from(f64::MIN, "the state", at_time(x, ends, t), to)?;
        exponential_test(Walls { left, right }, 1.0 / h, drift, sigma, [start, to], tests, sides)?;
        for ((side, to), end) in sides.iter().zip(to).zip(ends) {
            (*to, *end) = match side {
                Side::Inside => (*to, f64::NAN),
                Side::Left => (left, t),
                Side::Right => (right, t),
            };
        }
        Ok(sides.iter().any(|&side| side != Side::Inside))
    }
}
