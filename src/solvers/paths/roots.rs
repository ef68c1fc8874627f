//! The step of a system in which some noise vanishes at an edge, as a square root's does.
//!
//! Such a coordinate v takes a law that has the mean and the variance of its step and cannot pass the
//! edge. With the drift a linearised, κ = −∂a/∂v, e = exp(−κh) and φ = (1 − e)/κ, they are
//!
//! > m = v + aφ, and φ(1 + e)/2 times the squared noise at (ev + m)/(1 + e),
//!
//! which is exact for a Cox–Ingersoll–Ross process. One that is such a process, a *factor*, always steps
//! so. The others then take the usual scheme with v held at the mean of its ends, and with the
//! increment that v truly made in place of its normal: Andersen's scheme for Heston's model, without the
//! logarithm. Any other root takes the usual scheme too, and this law only beside its edge.

use super::algebra::{TINY, dot};
use super::edges::Root;
use super::schemes::{Start, require_bounded};
use super::{Scheme, System};
use crate::engine::ensemble::at_time;
use crate::engine::model::{Batch, Function, Term};
use crate::error::Result;
use crate::kernels::math::batch::all_within;
use crate::kernels::math::lanes::fill;
use crate::kernels::math::{clamp, exp_m1, max, min, sqrt};
use crate::kernels::sde::match_moments;
use crate::workspace::rows;

/// A root is beside its edge within this many deviations of a step.
const BESIDE: f64 = 4.0;
/// The drift's slope is a difference over this share of the root's scale.
const NUDGE: f64 = 1e-3;
/// Where a factor has next to no noise, the normal that stands for its increment is cut off here.
const LARGEST_NORMAL: f64 = 8.0;

/// A term in which the rows of the factors are 0, so that they stand still.
struct Held<'h> {
    term: Term<'h>,
    roots: &'h [Root],
}

impl Held<'_> {
    fn silence(roots: &[Root], width: usize, values: &mut [f64]) {
        for root in roots.iter().filter(|root| root.is_factor) {
            fill(&mut values[root.coordinate * width..][..width], 0.0);
        }
    }

    /// A constant is never read again within a step.
    fn term(&self) -> Term<'_> {
        match self.term {
            Term::OfX(_) => Term::OfX(self),
            Term::OfT(_) => Term::OfT(self),
            Term::OfXT(_) => Term::OfXT(self),
            constant => constant,
        }
    }
}

impl Function for Held<'_> {
    fn eval(&self, at: Batch<'_>, out: &mut [f64]) -> Result {
        self.term.eval_unchecked(at, out)?;
        Self::silence(self.roots, out.len() / (at.x.len() / at.len()), out);
        Ok(())
    }
}

/// What the step of one root finds. Each has a value for each path, but `noise` is the whole matrix.
struct RootStep<'r> {
    end: &'r mut [f64],
    /// The integral of its noise over the step.
    increment: &'r mut [f64],
    /// Where the variance was read, and that of the root for a unit of time.
    noise: &'r mut [f64],
    variance: &'r mut [f64],
}

impl System<'_> {
    /// Mends the scheme's step to `to`, for the roots that are not factors and lie beside an edge.
    pub(super) fn keep_roots_inside(
        &self,
        from: &Start<'_>,
        draws: &[f64],
        to: &mut [f64],
        scratch: &mut [f64],
    ) -> Result {
        let n = from.n;
        for root in from.roots.iter().filter(|root| !root.is_factor) {
            let (k, [low, high], h, mut scratch) =
                (root.coordinate, root.edges, from.h, &mut *scratch);
            let (x, drift, y, [room]) =
                (&from.x[k * n..], &from.drift[k * n..], &mut to[k * n..], rows(&mut scratch, n));
            dot(from.noise_of(k), from.noise_of(k), h, room);
            lanewise!(i in n, write [room, y], read [x, drift] {
                let distance = min(min(x[i], x[i] + h * drift[i]) - low, high - max(x[i], x[i] + h * drift[i]));
                room[i] = distance - BESIDE * sqrt(room[i]);
                y[i] = clamp(y[i], low, high);
            });
            if !all_within(room, f64::MIN_POSITIVE, f64::INFINITY) {
                let end = self.step_root(root, from, draws, scratch)?.end;
                lanewise!(i in n, write [y], read [room, end] { y[i] = if room[i] > 0.0 { y[i] } else { end[i] } });
            }
        }
        require_bounded(from, to)
    }

    fn step_root<'r>(
        &self,
        root: &Root,
        from: &Start<'_>,
        normals: &[f64],
        mut scratch: &'r mut [f64],
    ) -> Result<RootStep<'r>> {
        let (Start { t, h, n, x, .. }, k, [low, high]) = (*from, root.coordinate, root.edges);
        let ([moved, drift], [noise]) =
            (rows(&mut scratch, x.len()), rows(&mut scratch, from.noise.len()));
        let [times, mean, span, decay, variance, end, increment] = rows(&mut scratch, n);
        let (v, own, middle) = (&x[k * n..][..n], k * n..(k + 1) * n, t + 0.5 * h);
        // A drift that is not finite shows in the end, as a state that overflows.
        if self.drift.on_t() {
            self.drift.eval_unchecked(at_time(x, times, middle), drift)?;
        }
        mean.copy_from_slice(if self.drift.on_t() {
            &drift[own.clone()]
        } else {
            &from.drift[own.clone()]
        });
        moved.copy_from_slice(x);
        let (nudge, inwards) =
            (NUDGE * root.scale, |v: f64| if v - low <= high - v { 1.0 } else { -1.0 });
        let place = &mut moved[own.clone()];
        lanewise!(i in n, write [place], read [] { place[i] += inwards(place[i]) * nudge });
        self.drift.eval_unchecked(at_time(moved, times, middle), drift)?;
        let (nudged, place, per_nudge) = (&drift[own.clone()], &mut moved[own], h / nudge);
        lanewise!(i in n, write [decay, span], read [v, mean, nudged] {
            let exponent = (nudged[i] - mean[i]) * inwards(v[i]) * per_nudge;
            let exponent = if exponent.abs() > TINY { exponent } else { TINY };
            let change = exp_m1(exponent);
            (decay[i], span[i]) = (1.0 + change, h * change / exponent);
        });
        lanewise!(i in n, write [mean, place], read [v, decay, span] {
            mean[i] = v[i] + mean[i] * span[i];
            place[i] = (decay[i] * v[i] + mean[i]) / (1.0 + decay[i]);
        });
        self.noise_at(Batch { x: moved, t: times }, noise)?;
        let (own, normal, distance, spread) =
            (&noise[k * self.noises * n..][..self.noises * n], times, moved, drift);
        dot(own, own, 1.0, variance);
        dot(own, normals, 1.0, normal);
        lanewise!(i in n, write [normal, distance, spread], read [mean, variance, span, decay] {
            normal[i] *= inwards(mean[i]) / max(sqrt(variance[i]), TINY);
            distance[i] = min(mean[i] - low, high - mean[i]);
            spread[i] = 0.5 * variance[i] * span[i] * (1.0 + decay[i]);
        });
        match_moments(distance, spread, normal, end);
        lanewise!(i in n, write [end, increment], read [mean, span, decay] {
            end[i] = if inwards(mean[i]) > 0.0 { min(low + end[i], high) } else { max(high - end[i], low) };
            // The drift has already undone a part of the noise.
            increment[i] = (end[i] - mean[i]) * sqrt(2.0 * h / (span[i] * (1.0 + decay[i])));
        });
        Ok(RootStep { end, increment, noise, variance })
    }

    /// The second-order scheme, where some roots are factors. The start's coefficients come apart from it,
    /// since they are overwritten.
    pub(super) fn step_with_factors(
        &self,
        (from, [drift, noise]): (&Start<'_>, [&mut [f64]; 2]),
        draws: &[f64],
        to: &mut [f64],
        mut scratch: &mut [f64],
    ) -> Result {
        let (Start { t, h, n, roots, .. }, width) = (*from, self.noises * from.n);
        let factors = || roots.iter().filter(|root| root.is_factor);
        let ([x], [ends], [held_draws]) = (
            rows(&mut scratch, to.len()),
            rows(&mut scratch, factors().count() * n),
            rows(&mut scratch, draws.len()),
        );
        // Until the scheme runs, `to` holds each factor's increment, and what the others take of those.
        x.copy_from_slice(from.x);
        fill(to, 0.0);
        for (root, kept) in factors().zip(ends.chunks_exact_mut(n)) {
            let k = root.coordinate;
            let RootStep { end, increment, noise, variance } =
                self.step_root(root, &Start { drift, noise, ..*from }, draws, scratch)?;
            kept.copy_from_slice(end);
            let (v, covariance) = (&mut x[k * n..], end);
            lanewise!(i in n, write [v, variance], read [kept, increment] {
                (v[i], variance[i]) = (0.5 * (v[i] + kept[i]), increment[i] / max(variance[i], TINY));
            });
            for (to, row) in to.chunks_exact_mut(n).zip(noise.chunks_exact(width)) {
                dot(row, &noise[k * width..], 1.0, covariance);
                lanewise!(i in n, write [to], read [covariance, variance] { to[i] += covariance[i] * variance[i] });
            }
        }
        if factors().count() < self.dimension {
            self.coefficients_at(at_time(x, &mut scratch[..n], t), true, drift, noise)?;
            held_draws.copy_from_slice(draws);
            factors()
                .for_each(|root| self.replace_normal(root, (h, noise), held_draws, to, scratch));
            // What no normal could carry is added to the start. It is 0 for the factors themselves.
            Held::silence(roots, n, to);
            lanewise!(i in x.len(), write [x], read [to] { x[i] += to[i] });
            Held::silence(roots, n, drift);
            Held::silence(roots, width, noise);
            let held = [self.drift, self.noise].map(|term| Held { term, roots });
            let system = System { drift: held[0].term(), noise: held[1].term(), ..*self };
            Scheme::SecondOrder.step(
                &system,
                &Start { x, drift, noise, ..*from },
                held_draws,
                to,
                scratch,
            )?;
        }
        factors()
            .zip(ends.chunks_exact(n))
            .for_each(|(root, end)| to[root.coordinate * n..][..n].copy_from_slice(end));
        Ok(())
    }

    /// Changes the `normals` along a factor's noise, so that this `noise` gives the increment that it has in
    /// `owed`. What it then gives each other coordinate is taken from theirs.
    fn replace_normal(
        &self,
        root: &Root,
        (h, noise): (f64, &[f64]),
        normals: &mut [f64],
        owed: &mut [f64],
        mut scratch: &mut [f64],
    ) {
        let (n, k, root_of_h) = (owed.len() / self.dimension, root.coordinate, sqrt(h));
        let ([variance, along, paid], width) = (rows(&mut scratch, n), self.noises * n);
        let (own, increment) = (&noise[k * width..][..width], &owed[k * n..]);
        dot(own, own, 1.0, variance);
        dot(own, normals, 1.0, along);
        lanewise!(i in n, write [along, paid], read [variance, increment] {
            let per_deviation = if variance[i] > TINY { 1.0 / sqrt(max(variance[i], TINY)) } else { 0.0 };
            let normal = clamp(increment[i] * per_deviation * (1.0 / root_of_h), -LARGEST_NORMAL, LARGEST_NORMAL);
            along[i] = (normal - along[i] * per_deviation) * per_deviation;
            paid[i] = normal * per_deviation * root_of_h;
        });
        for (z, b) in normals.chunks_exact_mut(n).zip(own.chunks_exact(n)) {
            lanewise!(i in n, write [z], read [b, along] { z[i] += b[i] * along[i] });
        }
        for (owed, row) in owed.chunks_exact_mut(n).zip(noise.chunks_exact(width)) {
            let covariance = &mut *variance;
            dot(row, own, 1.0, covariance);
            lanewise!(i in n, write [owed], read [covariance, paid] { owed[i] -= covariance[i] * paid[i] });
        }
    }
}
