//! Platen's step of weak order 2, backwards in time, for a noise B that differs by direction.
//!
//! With c = x + bh, column j of B gives the two places c ± B_j√h. The noise there yields both the change
//! of B along B_j, which multiplies the double integrals I_j, and its curvature:
//!
//! > ½(B(x) + (1 − m)B(c))w + ¼ Σ_j [B₊(w + I_j/√h) + B₋(w − I_j/√h)],
//!
//! where I_jk = w_j w_k − hδ_jk + (w_j ξ_k − ξ_j w_k)/√2, and independent increments ξ stand in for the
//! Lévy areas (Kloeden and Platen, 15.1.3). If each coordinate's noise depends on it alone, all of
//! them are shifted at once and only I_kk remains.
//!
//! Near the zero of a square root B is far from a parabola, but its square is smooth. So each coordinate's
//! noise is scaled to the variance that the same places give for BBᵀ. Where B is smooth, that factor is
//! 1 + O(h²).

use core::f64::consts::FRAC_1_SQRT_2;

use super::shape::{columns, noises};
use crate::engine::model::{Batch, require_from};
use crate::engine::motion::{Overshoot, Singularities, is_kinked, is_near_pole, tamed_push};
use crate::error::Result;
use crate::kernels::math::lanes::fill;
use crate::kernels::math::short_rows::update_row;
use crate::kernels::math::{batch, max};
use crate::solvers::pde::Pde;
use crate::workspace::rows;

#[derive(Clone, Copy)]
pub(super) struct Anisotropic<'a> {
    pub pde: &'a Pde<'a>,
    pub is_separate: bool,
    pub overshoot: Option<Overshoot<'a>>,
}

impl Anisotropic<'_> {
    pub fn scratch_rows(pde: &Pde<'_>) -> usize {
        5 * pde.dimension + 7 * pde.diffusion_rows() + noises(pde) + 4
    }

    pub fn needs_spare(&self) -> bool {
        !self.is_separate && self.pde.diffusion.on_x() && noises(self.pde) > 1
    }

    fn is_matrix(&self) -> bool {
        columns(self.pde).is_some()
    }

    /// Writes B, or its diagonal. If there are `marks`, those of places where an entry was no number
    /// become NaN.
    fn noise(&self, at: Batch<'_>, marks: &mut [f64], out: &mut [f64]) -> Result {
        let (term, n) = (self.pde.diffusion, marks.len());
        let (name, least) = if self.is_matrix() { ("noise", f64::MIN) } else { ("diffusion", 0.0) };
        term.eval_unchecked(at, out)?;
        for row in out.chunks_exact(at.len()).filter(|_| n > 0) {
            lanewise!(i in n, write [marks], read [row] { marks[i] += 0.0 * row[i] });
        }
        let overshoot = self.overshoot.filter(|_| term.on_x());
        let (deepest, values) = (overshoot.map_or(0.0, |own| own.least_diffusion), &mut *out);
        let is_valid = overshoot.is_some()
            && dispatch!(_ => {
                let mut faults = 0_u64;
                for own in values {
                    // A choice between two values would become a masked store, which is slow on some CPUs.
                    let kept = u64::from((*own >= least) | (*own < deepest)).wrapping_neg();
                    *own = f64::from_bits(own.to_bits() & kept);
                    faults |= u64::from((*own < least) | (*own > f64::MAX));
                }
                faults == 0
            });
        if !is_valid {
            require_from(least, name, at, out)?;
        }
        if !self.is_matrix() {
            lanewise!(i in out.len(), write [out], read [] { out[i] *= 2.0 });
            batch::sqrt(out);
        }
        Ok(())
    }

    /// A drift that is no number is taken at the edge of its domain, if a noise has vanished too.
    fn drift(&self, at: Batch<'_>, out: &mut [f64], noise: &mut [f64]) -> Result {
        self.pde.drift.eval_unchecked(at, out)?;
        if batch::all_within(out, f64::MIN, f64::MAX) {
            return Ok(());
        }
        if let Some(Overshoot { anchor, .. }) = self.overshoot {
            self.noise(at, &mut [], noise)?;
            let (n, columns) = (at.len(), noise.len() / out.len());
            let is_still = |place: usize| {
                (0..columns).all(|j| noise[(place / n * columns + j) * n + place % n] == 0.0)
            };
            let has_overshot = |i: usize| (i..out.len()).step_by(n).any(is_still);
            if (0..out.len()).all(|place| !out[place].is_nan() || has_overshot(place % n)) {
                self.pde.drift.extend(&|k| anchor[k], at, out)?;
            }
        }
        require_from(f64::MIN, "drift", at, out)
    }

    /// One step, from the Brownian increments `w` over the times `h`.
    pub fn step(
        &self,
        from: Batch<'_>,
        h: &[f64],
        [w, spare]: [&[f64]; 2],
        to: &mut [f64],
        mut scratch: &mut [f64],
    ) -> Result<Singularities> {
        let (pde, n, x) = (self.pde, from.len(), from.x);
        let [drift, centre, support, variance, wanted] = rows(&mut scratch, x.len());
        let [here, middle, above, below, linear, quadratic, squares] =
            rows(&mut scratch, pde.diffusion_rows() * n);
        let ([t, root, inverse, marks], [doubles]) =
            (rows(&mut scratch, n), rows(&mut scratch, w.len()));
        let earlier = from.t;
        lanewise!(i in n, write [t], read [earlier, h] { t[i] = max(earlier[i] - h[i], 0.0) });
        root.copy_from_slice(h);
        batch::sqrt(root);
        lanewise!(i in n, write [inverse], read [root] { inverse[i] = if root[i] > 0.0 { 1.0 / root[i] } else { 0.0 } });
        self.drift(from, drift, here)?;
        marks.copy_from_slice(h);
        self.noise(from, marks, here)?;
        let (marks, mut met) = (&*marks, Singularities::default());
        met.undefined = dispatch!(_ => h.iter().zip(marks).map(|(&h, mark)| u64::from((h > 0.0) & mark.is_nan())).sum());
        shift(x, drift, (h, 1.0), centre);
        self.noise(Batch { x: centre, t }, &mut [], middle)?;

        let passes = if !pde.diffusion.on_x() {
            0
        } else if self.is_separate {
            1
        } else {
            noises(pde)
        };
        fill(to, 0.0);
        // Entry by entry: the factor of w, the variance of the rest over h, and the mean square of B.
        let share = 0.5 * (1.0 - passes as f64);
        lanewise!(i in here.len(), write [linear, quadratic, squares], read [here, middle] {
            (linear[i], quadratic[i]) = (0.5 * here[i] + share * middle[i], 0.0);
            squares[i] = 0.5 * here[i] * here[i] + share * middle[i] * middle[i];
        });
        for j in 0..passes {
            for (sign, noise) in [(1.0, &mut *above), (-1.0, &mut *below)] {
                self.support(centre, (here, j), (root, sign), support);
                self.noise(Batch { x: support, t }, &mut [], noise)?;
            }
            met.kinked += self.kinks(h, [below, middle, above]);
            for k in 0..w.len() / n {
                let j = if self.is_separate { k } else { j };
                let (w_j, w_k, same) = (&w[j * n..], &w[k * n..], f64::from(j == k));
                // The area of a motion with itself is 0, whatever stands for ξ.
                let (spare_j, spare_k) =
                    if j == k { (w_j, w_k) } else { (&spare[j * n..], &spare[k * n..]) };
                let double = &mut doubles[k * n..];
                lanewise!(i in n, write [double], read [w_j, w_k, spare_j, spare_k, h, inverse] {
                    let area = FRAC_1_SQRT_2 * (w_j[i] * spare_k[i] - spare_j[i] * w_k[i]);
                    double[i] = (w_j[i] * w_k[i] - same * h[i] + area) * inverse[i];
                });
            }
            lanewise!(i in here.len(), write [above, linear, quadratic, squares], read [below] {
                linear[i] += 0.25 * (above[i] + below[i]);
                squares[i] += 0.25 * (above[i] * above[i] + below[i] * below[i]);
                above[i] = 0.25 * (above[i] - below[i]);
                quadratic[i] += 2.0 * above[i] * above[i];
            });
            add_noise(pde, above, doubles, to);
        }
        add_noise(pde, linear, w, to);
        lanewise!(i in here.len(), write [quadratic], read [linear] { quadratic[i] += linear[i] * linear[i] });
        sum_rows(quadratic, n, |own| own, variance);
        sum_rows(squares, n, |own| own, wanted);
        lanewise!(i in x.len(), write [wanted], read [variance] {
            wanted[i] = if (variance[i] > 0.0) & (wanted[i] > 0.0) { wanted[i] / variance[i] } else { 1.0 };
        });
        batch::sqrt(wanted);
        lanewise!(i in x.len(), write [to], read [wanted] { to[i] *= wanted[i] });

        if !pde.drift.varies() {
            lanewise!(i in x.len(), write [to], read [centre] { to[i] += centre[i] });
            return Ok(met);
        }
        support.copy_from_slice(centre);
        add_noise(pde, here, w, support);
        let later = centre;
        self.drift(Batch { x: support, t }, later, middle)?;

        met.kinked += add_drift(x, [drift, later], [h, variance], to);
        Ok(met)
    }

    /// The place beside `centre` along column `j` of the noise.
    fn support(
        &self,
        centre: &[f64],
        (noise, j): (&[f64], usize),
        (root, sign): (&[f64], f64),
        out: &mut [f64],
    ) {
        let (n, m) = (root.len(), noises(self.pde));
        if self.is_separate {
            return shift(centre, noise, (root, sign), out);
        }
        out.copy_from_slice(centre);
        for k in if self.is_matrix() { 0..self.pde.dimension } else { j..j + 1 } {
            let entry = &noise[if self.is_matrix() { k * m + j } else { k } * n..][..n];
            shift(&centre[k * n..][..n], entry, (root, sign), &mut out[k * n..][..n]);
        }
    }

    /// The entries of the noise that are far from straight within a step.
    fn kinks(&self, h: &[f64], [below, middle, above]: [&[f64]; 3]) -> u64 {
        let n = h.len();
        dispatch!(_ => {
            let mut count = 0;
            for start in (0..middle.len()).step_by(n) {
                let (below, middle, above) = (&below[start..][..n], &middle[start..][..n], &above[start..][..n]);
                for i in 0..n {
                    count += u64::from((h[i] > 0.0) & is_kinked([below[i], middle[i], above[i]]));
                }
            }
            count
        })
    }
}

/// Adds B·w, where `noise` is B or its diagonal at each place.
pub(super) fn add_noise(pde: &Pde<'_>, noise: &[f64], w: &[f64], to: &mut [f64]) {
    if columns(pde).is_none() {
        return lanewise!(i in to.len(), write [to], read [noise, w] { to[i] += noise[i] * w[i] });
    }
    let n = to.len() / pde.dimension;
    dispatch!(_ => for (to, row) in to.chunks_exact_mut(n).zip(noise.chunks_exact(w.len())) {
        for (entry, w) in row.chunks_exact(n).zip(w.chunks_exact(n)) {
            update_row(to, [entry, w], |sum, [entry, w]| sum + entry * w);
        }
    });
}

/// Sums a `term` of each entry along each row of a matrix, for each of `n` places.
#[cfg_attr(vectors, inline(always))]
pub(super) fn sum_rows(entries: &[f64], n: usize, term: impl Fn(f64) -> f64, out: &mut [f64]) {
    let width = entries.len() / out.len() * n;
    fill(out, 0.0);
    dispatch!(_ => for (out, row) in out.chunks_exact_mut(n).zip(entries.chunks_exact(width)) {
        for entry in row.chunks_exact(n) {
            update_row(out, [entry], |sum, [entry]| sum + term(entry));
        }
    });
}

/// Sets `out` to x + sign·length·direction, where each place has its own length.
fn shift(x: &[f64], direction: &[f64], (length, sign): (&[f64], f64), out: &mut [f64]) {
    let n = length.len();
    dispatch!(_ => for (k, out) in out.chunks_exact_mut(n).enumerate() {
        let (x, direction) = (&x[k * n..][..n], &direction[k * n..][..n]);
        update_row(out, [x, length, direction], |_, [x, length, direction]| x + sign * length * direction);
    });
}

/// Adds x and the push of the drift, and returns how many pushes had to be tamed.
fn add_drift(
    x: &[f64],
    [first, last]: [&[f64]; 2],
    [h, variance]: [&[f64]; 2],
    to: &mut [f64],
) -> u64 {
    let n = h.len();
    dispatch!(_ => {
           let mut all = 0;
           for (k, to) in to.chunks_exact_mut(n).enumerate() {
               let [x, first, last, variance] = [x, first, last, variance].map(|rows| &rows[k * n..][..n]);
               let is_singular = |i: usize| is_near_pole([first[i], last[i]], h[i], variance[i]);
               let push = |i: usize| 0.5 * (first[i] + last[i]) * h[i];
               let mut poles = 0;
    for ((&first, &last), (&h, &variance)) in first.iter().zip(last).zip(h.iter().zip(variance)) { poles += u64::from(is_near_pole([first, last], h, variance)); }
               if poles == 0 {
                   (0..n).for_each(|i| to[i] += x[i] + push(i));
                   continue;
               }
               let tamed = |i: usize| tamed_push([first[i], last[i]], h[i], variance[i]);
               (0..n).for_each(|i| to[i] += x[i] + if is_singular(i) { tamed(i) } else { push(i) });
               all += poles;
           }
           all
       })
}
