//! What the sides of the box do to paths.

use super::Paths;
use crate::engine::model::Batch;
use crate::error::Result;
use crate::kernels::math::lanes::fill;
use crate::kernels::math::{batch, clamp, exp, max, min, sqrt};
use crate::solvers::guided::audit::Audit;
use crate::solvers::guided::guide::Jet;
use crate::solvers::pde::Wall;
use crate::workspace::rows;

/// A path misses a wall if its chance to touch is below e to minus this power.
const OUT_OF_TOUCH: f64 = 10.0;
/// The least weight of a path that raises an alarm.
const ALARMING: f64 = 1e-3;

impl Paths<'_> {
    /// Stops paths on walls that give u, and mirrors them at all other sides.
    pub(super) fn confine(&mut self, audit: &Audit<'_>, axis: usize) {
        let ([low, high], [least, most]) = (audit.bounds[axis], audit.alarm[axis]);
        let [holds_low, holds_high] = audit.sides[axis].map(|side| side.is_held());
        let x = &mut self.x[axis * self.n..][..self.n];
        if batch::all_within(x, max(low, least), min(high, most)) {
            return;
        }
        for (x, weight) in x.iter_mut().zip(&*self.weights) {
            self.alarms += f64::from(!(least..=most).contains(x) && weight.abs() > ALARMING);
            if !(holds_low || holds_high || (2.0 * low - high..2.0 * high - low).contains(x)) {
                *x = low + ((*x - low) % (2.0 * (high - low))).abs();
            }
            *x = if *x < low && !holds_low {
                2.0 * low - *x
            } else if *x > high && !holds_high {
                2.0 * high - *x
            } else {
                *x
            };
            *x = clamp(*x, low, high);
        }
    }

    /// What a wall takes from each weight, and adds where the guide does not meet its condition.
    pub(super) fn touch(
        &mut self,
        audit: &Audit<'_>,
        (axis, side, wall): (usize, usize, &Wall<'_>),
        is_counted: bool,
        mut spare: &mut [f64],
    ) -> Result {
        let (n, at) = (self.n, audit.bounds[axis][side]);
        let ([touches, factors, values], [places]) =
            (rows(&mut spare, n), rows(&mut spare, self.x.len()));
        let (x, before, diffusion, lengths, weights) = (
            &self.x[axis * n..],
            &self.before[axis * n..],
            &self.motion[axis * n..],
            &*self.lengths,
            &*self.weights,
        );
        lanewise!(i in n, write [touches], read [x, before, diffusion, lengths, weights] {
            let product = ((x[i] - at) * (before[i] - at)).abs();
            let exponent = if product == 0.0 { 0.0 } else { product / (diffusion[i] * lengths[i]) };
            touches[i] = if weights[i] == 0.0 { OUT_OF_TOUCH } else { min(exponent, OUT_OF_TOUCH) };
        });
        if batch::all_within(touches, OUT_OF_TOUCH, OUT_OF_TOUCH) {
            return Ok(());
        }
        // The chance that the Brownian bridge of the step touches it.
        lanewise!(i in n, write [touches], read [] {
            touches[i] = exp(-touches[i]) * f64::from(touches[i] < OUT_OF_TOUCH);
        });
        let is_met = wall.is_held() && audit.meets_constant_walls && !wall.value.varies();
        if !is_met {
            places.copy_from_slice(self.x);
            fill(&mut places[axis * n..][..n], wall.at);
            let (on_wall, name) = (Batch { x: places, t: self.t }, audit.model.wall_name(side));
            wall.u.eval(name, on_wall, factors)?;
            wall.value.eval(name, on_wall, values)?;
            audit.guide.jets(places, self.t, touches, self.jets);
        }
        for i in (0..n).filter(|&i| touches[i] > 0.0) {
            let (Jet { value, gradient, .. }, weight) = (self.jets[i], self.weights[i]);
            let (lost, gained) = if is_met {
                (touches[i], 0.0)
            } else if wall.is_held() {
                (touches[i], touches[i] * (values[i] / factors[i] - value))
            } else {
                let distance =
                    (self.x[axis * n + i] - at).abs() + (self.before[axis * n + i] - at).abs();
                let (leak, spread) =
                    (factors[i] / wall.normal, sqrt(self.motion[axis * n + i] * self.lengths[i]));
                let exposure = exposure(distance, spread, leak) * touches[i] / (1.0 + touches[i]);
                let outwards = if side == 0 { -gradient[axis] } else { gradient[axis] };
                (leak * exposure, exposure * (values[i] / wall.normal - leak * value - outwards))
            };
            self.gather(i, weight * f64::from(is_counted), gained);
            self.weights[i] *= 1.0 - lost;
        }
        Ok(())
    }
}

/// The mean of (1 − e^(−κℓ))/κ over the local time ℓ of a bridge that touches a reflecting wall. Its
/// ends are this `distance` from the wall in all, and `spread` is √(D·h).
fn exposure(distance: f64, spread: f64, leak: f64) -> f64 {
    /// Past this, e^(q²)·erfc(q) is 1/(q·√π) to a thousandth, and its factors would soon overflow.
    const ASYMPTOTIC: f64 = 24.0;
    if spread == 0.0 {
        return 0.0;
    }
    let (q, root_pi) = (0.5 * distance / spread + leak * spread, sqrt(core::f64::consts::PI));
    2.0 * spread * if q < ASYMPTOTIC { root_pi * exp(q * q) * libm::erfc(q) } else { 1.0 / q }
}
