//! One step of a system of SDEs, for a block of states.

use super::algebra::{Onto, add_product, product_onto, shifted};
use super::edges::Root;
use super::{Scheme, System};
use crate::engine::ensemble::{Draws, at_time};
use crate::engine::model::{Batch, Term, require_from};
use crate::engine::motion::{count, is_kinked};
use crate::error::{Error, ErrorKind, Result};
use crate::kernels::math::batch::all_within;
use crate::kernels::math::lanes::fill;
use crate::kernels::math::sqrt;
use crate::kernels::points::mix;
use crate::workspace::rows;

/// A block at the start of its step.
#[derive(Clone, Copy)]
pub(super) struct Start<'b> {
    pub t: f64,
    pub h: f64,
    pub n: usize,
    pub x: &'b [f64],
    pub drift: &'b [f64],
    /// Row k·m + r is the response of coordinate k to Brownian motion r.
    pub noise: &'b [f64],
    /// Whether the push of a drift is limited next to its pole.
    pub tames_poles: bool,
    /// The coordinates that are kept in the domain of their noise.
    pub roots: &'b [Root],
}

impl Start<'_> {
    /// The entries of the noise that move coordinate `k`.
    pub fn noise_of(&self, k: usize) -> &[f64] {
        let width = self.noise.len() / self.x.len() * self.n;
        &self.noise[k * width..][..width]
    }
}

pub(super) fn is_finite(values: &[f64]) -> bool {
    all_within(values, f64::MIN, f64::MAX)
}

impl Scheme<'_> {
    pub(super) fn order(&self) -> u32 {
        match self {
            Self::Exact(_) => 0,
            Self::Euler | Self::RandomWalk | Self::Exponential => 1,
            Self::SecondOrder | Self::Taylor(_) => 2,
        }
    }

    pub(super) fn draws(&self, system: &System<'_>) -> Draws {
        let (normals, uniforms) = match self {
            Self::SecondOrder => {
                (system.noises, usize::from(system.noises > 1 && system.noise.on_x()))
            }
            Self::Euler | Self::Exact(_) => (system.noises, 0),
            Self::RandomWalk => (0, system.noises),
            Self::Taylor(_) => (2, 0),
            Self::Exponential => (0, 2),
        };
        Draws { normals, uniforms }
    }

    pub(super) fn scratch_rows(&self, system: &System<'_>) -> usize {
        let (s, m) = (system.dimension, system.noises);
        match self {
            Self::SecondOrder => 2 * s * m + 2 * s + 2 * m + 1,
            Self::Taylor(_) => 5,
            _ => s + m + 2,
        }
    }

    /// Any scheme but the exponential one. It returns how many coefficients it saw bend sharply.
    pub(super) fn step(
        &self,
        system: &System<'_>,
        from: &Start<'_>,
        draws: &[f64],
        to: &mut [f64],
        mut scratch: &mut [f64],
    ) -> Result<u64> {
        let (Start { t, h, n, x, drift, noise, .. }, mut kinked) = (*from, 0);
        let (normals, root) = (&draws[..system.noises * n], sqrt(h));
        match self {
            Self::Exact(step) => {
                let ([inputs], [times]) =
                    (rows(&mut scratch, x.len() + normals.len() + n), rows(&mut scratch, n));
                let (states, rest) = inputs.split_at_mut(x.len());
                states.copy_from_slice(x);
                rest[..normals.len()].copy_from_slice(normals);
                fill(&mut rest[normals.len()..], h);
                Term::OfXT(*step).eval("the exact step", at_time(inputs, times, t), to)?;
            }
            Self::Taylor(derivatives) => {
                let ([slopes], [times]) = (rows(&mut scratch, 4 * n), rows(&mut scratch, n));
                Term::OfX(*derivatives).eval("derivatives", at_time(x, times, t), slopes)?;
                taylor(from, slopes, draws, to);
            }
            Self::RandomWalk => {
                let ([signs], uniforms) = (rows(&mut scratch, normals.len()), normals);
                lanewise!(i in signs.len(), write [signs], read [uniforms] {
                    signs[i] = if uniforms[i] < 0.5 { -1.0 } else { 1.0 };
                });
                product_onto(n, Onto::Shifted(x, h, drift), root, [noise, signs], to);
            }
            _ => {
                product_onto(n, Onto::Shifted(x, h, drift), root, [noise, normals], to);
                if let Self::SecondOrder = self {
                    kinked = system.correct(from, draws, to, scratch)?;
                }
            }
        }
        require_bounded(from, to).map(|()| kinked)
    }
}

pub(super) fn require_bounded(from: &Start<'_>, to: &[f64]) -> Result {
    if is_finite(to) {
        return Ok(());
    }
    let complaint = "overflows at t = {}: it blows up, or the step {} is too long";
    Err(Error::new(ErrorKind::BlowUp, "the state", complaint).with([from.t, from.h]))
}

/// The weak Taylor step of order 2, with the term in g″ that Acebrón and Spigler's lacks.
fn taylor(from: &Start<'_>, slopes: &[f64], draws: &[f64], to: &mut [f64]) {
    let Start { h, n, x, drift: f, noise: g, .. } = *from;
    let [f1, f2, g1, g2] = core::array::from_fn(|k| &slopes[k * n..]);
    let ((z, other), root, third) = (draws.split_at(n), sqrt(h), sqrt(1.0 / 3.0));
    lanewise!(i in n, write [to], read [x, f, g, f1, f2, g1, g2, z, other] {
        let (a, b) = (f1[i] * g[i], f[i] * g1[i] + 0.5 * g2[i] * g[i] * g[i]);
        let milstein = f[i] + 0.5 * g[i] * g1[i] * (z[i] * z[i] - 1.0);
        let mixed = 0.5 * (a - b) * (z[i] + other[i] * third) + b * z[i];
        let last = 0.5 * (f[i] * f1[i] + 0.5 * f2[i] * g[i] * g[i]);
        to[i] = x[i] + root * (g[i] * z[i] + root * (milstein + root * (mixed + root * last)));
    });
}

impl System<'_> {
    /// The drift and the noise after the start, and the number of states whose noise is not a number.
    /// Where one has overshot the domain of the noise, the drift `may_overshoot` its own as well.
    pub(super) fn coefficients_at(
        &self,
        at: Batch<'_>,
        may_overshoot: bool,
        drift: &mut [f64],
        noise: &mut [f64],
    ) -> Result<u64> {
        self.drift.eval_unchecked(at, drift)?;
        if !self.drift.varies() || is_finite(drift) {
            return self.noise_at(at, noise);
        }
        let (n, undefined) =
            (at.len(), if may_overshoot { self.noise_at(at, noise).unwrap_or(0) } else { 0 });
        if undefined > 0 {
            let valid =
                (0..n).find(|&i| drift[i..].iter().step_by(n).all(|b| b.is_finite())).unwrap_or(0);
            self.drift.extend(
                &|k| self.initial.constant(k).unwrap_or(at.x[k * n + valid]),
                at,
                drift,
            )?;
        }
        require_from(f64::MIN, "drift", at, drift).map(|()| undefined)
    }

    /// The noise, and the number of its entries that were not numbers and are taken as 0. A step
    /// can overshoot the edge of the noise's domain, as that of a square root.
    pub(super) fn noise_at(&self, at: Batch<'_>, out: &mut [f64]) -> Result<u64> {
        self.noise.eval_unchecked(at, out)?;
        if !self.noise.varies() || is_finite(out) { Ok(0) } else { self.mend_noise(at, out) }
    }

    fn mend_noise(&self, at: Batch<'_>, out: &mut [f64]) -> Result<u64> {
        let mut undefined = 0;
        if self.noise.on_x() {
            undefined = (0..at.len())
                .filter(|&i| out[i..].iter().step_by(at.len()).any(|b| b.is_nan()))
                .count();
            lanewise!(i in out.len(), write [out], read [] {
                out[i] = if out[i].is_nan() { 0.0 } else { out[i] };
            });
        }
        require_from(f64::MIN, "noise", at, out).map(|()| undefined as u64)
    }

    /// Raises Euler's step in `to` to weak order 2 without derivatives.
    ///
    /// The drift is averaged over both ends. The noise is averaged over two places at half time,
    /// and differenced along each column of iterated integrals, as Abdulle, Vilmart and Zygalakis
    /// do. Products of random signs stand in for the Lévy areas.
    fn correct(
        &self,
        from: &Start<'_>,
        draws: &[f64],
        to: &mut [f64],
        mut scratch: &mut [f64],
    ) -> Result<u64> {
        let (Start { t, h, n, x, drift, noise, .. }, m) = (*from, self.noises);
        let ([other, opposite], [support, aside]) =
            (rows(&mut scratch, noise.len()), rows(&mut scratch, x.len()));
        let ([signs, iterated], [times]) = (rows(&mut scratch, m * n), rows(&mut scratch, n));
        let ((normals, uniforms), root) = (draws.split_at(m * n), sqrt(h));
        let mut kinked = 0;
        if self.drift.varies() {
            let change = &mut *support;
            self.drift.eval_unchecked(at_time(to, times, t + h), change)?;
            // Where the drift is undefined, the next step or a wall deals with it.
            lanewise!(i in x.len(), write [to, change], read [drift] {
                change[i] = if change[i].is_nan() { 0.0 } else { 0.5 * h * (change[i] - drift[i]) };
                to[i] += change[i];
            });
            kinked =
                self.handle_singular_drifts(from, [normals, change], to, [other, times, signs])?;
        }
        if !self.noise.varies() {
            return Ok(kinked);
        }
        add_product(n, -root, noise, normals, to);
        if !self.noise.on_x() {
            self.noise_at(at_time(x, times, t + 0.5 * h), other)?;
            add_product(n, root, other, normals, to);
            return Ok(kinked);
        }
        random_signs(uniforms, n, signs);
        fill(times, t + 0.5 * h);
        for (side, other) in [(1.0, &mut *other), (-1.0, &mut *opposite)] {
            product_onto(
                n,
                Onto::Shifted(x, 0.5 * h, drift),
                side * sqrt(0.5 * h),
                [noise, signs],
                support,
            );
            self.noise_at(Batch { x: support, t: times }, other)?;
            add_product(n, 0.5 * root, other, normals, to);
        }
        let (below, above) = (&opposite[..noise.len()], &other[..noise.len()]);
        let mut bent = count(
            noise.len(),
            #[inline(always)]
            move |i| is_kinked([below[i], noise[i], above[i]]),
        );
        let is_silent = |r: usize| {
            let is_zero = |matrix: &[f64]| {
                (0..self.dimension).all(|k| all_within(&matrix[(k * m + r) * n..][..n], 0.0, 0.0))
            };
            [noise, below, above].into_iter().all(is_zero)
        };
        // A motion that drives only factors has nothing to add.
        let silent = (0..m.min(64))
            .filter(|&r| !from.roots.is_empty() && is_silent(r))
            .fold(0_u64, |all, r| all | 1 << r);
        if bent > 0 && from.tames_poles && (self.noise.on_t() || !self.drift.is_zero()) {
            shifted(x, 0.5 * h, drift, support);
            bent = self.recount_kinks(noise, Batch { x: support, t: times }, [opposite, other])?;
        }
        kinked += bent;
        fill(times, t);
        for r in (0..m).filter(|&r| r >= 64 || silent >> r & 1 == 0) {
            let (z_r, sign_r) = (&normals[r * n..], &signs[r * n..]);
            for (q, out) in iterated.chunks_exact_mut(n).enumerate() {
                let (z, sign, area) =
                    (&normals[q * n..], &signs[q * n..], if q < r { 1.0 } else { -1.0 });
                lanewise!(i in n, write [out], read [z, z_r, sign, sign_r] {
                    out[i] = z[i] * z_r[i] + area * sign[i] * sign_r[i];
                });
            }
            product_onto(n, Onto::Zero, 0.5 * h, [noise, iterated], aside);
            for side in [1.0, -1.0] {
                shifted(x, side, aside, support);
                // Only one column is used, so only that need be looked at.
                self.noise.eval_unchecked(Batch { x: support, t: times }, other)?;
                if !(0..self.dimension).all(|k| is_finite(&other[(k * m + r) * n..][..n])) {
                    self.mend_noise(Batch { x: support, t: times }, other)?;
                }
                for (k, to) in to.chunks_exact_mut(n).enumerate() {
                    let entry = &other[(k * m + r) * n..];
                    lanewise!(i in n, write [to], read [entry] { to[i] += 0.5 * side * entry[i] });
                }
            }
        }
        Ok(kinked)
    }
}

/// Rows of ±1. The first is all 1, since only products count; the others are a uniform's digits.
fn random_signs(uniforms: &[f64], n: usize, signs: &mut [f64]) {
    fill(&mut signs[..n], 1.0);
    for (digit, signs) in signs[n..].chunks_exact_mut(n).enumerate() {
        lanewise!(i in n, write [signs], read [uniforms] {
            let word = (1.0 + uniforms[i]).to_bits();
            let bit = if digit < 32 { word >> (51 - digit) } else { mix(word ^ digit as u64) };
            signs[i] = if bit & 1 == 0 { 1.0 } else { -1.0 };
        });
    }
}
