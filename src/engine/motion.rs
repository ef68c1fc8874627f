//! Platen's step of weak order 2, for an SDE whose noise is the same in every direction.

use super::model::{Batch, MAX_EXTENDED_DIMENSION, Term, require_from};
use crate::error::{Result, require_finite, require_positive};
use crate::kernels::math::lanes::fill;
use crate::kernels::math::{batch, clamp, max, min, sqrt};
use crate::kernels::sde::Values::Finite;
use crate::kernels::sde::{Walls, require_arrays};
use crate::workspace::{require_workspace, rows};

/// The scalar equation dX = b(X, t) dt + σ(X, t) dW.
#[derive(Clone, Copy, Debug)]
pub struct Sde<'a> {
    /// b.
    pub drift: Term<'a>,
    /// σ, which must not be negative.
    pub sigma: Term<'a>,
}

impl Sde<'_> {
    /// Words of workspace that [`step`](Self::step) needs for each path that it moves at once.
    pub const WORKSPACE_PER_PATH: usize = 4 + Motion::scratch_rows(1);

    /// Moves each x from time `t` to `t + h` by Platen's derivative-free scheme of weak order 2,
    /// with one normal. The paths go in batches as large as `workspace` allows.
    pub fn step(
        &self,
        t: f64,
        h: f64,
        normals: &[f64],
        x: &mut [f64],
        workspace: &mut [f64],
    ) -> Result {
        require_finite("t", t)?;
        require_positive("h", h)?;
        self.drift.validate("drift", 1)?;
        self.sigma.validate("sigma", 1)?;
        require_arrays(x.len(), &[("normals", normals, Finite), ("x", x, Finite)])?;
        require_workspace(workspace.len(), Self::WORKSPACE_PER_PATH)?;
        let noise = Noise::Sigma(self.sigma);
        let motion = Motion { drift: self.drift, noise, clock: 1.0, walls: None, overshoot: None };
        let batch = (workspace.len() / Self::WORKSPACE_PER_PATH).min(512);
        for (x, normals) in x.chunks_mut(batch).zip(normals.chunks(batch)) {
            let mut scratch = &mut *workspace;
            let [times, lengths, increments, to] = rows(&mut scratch, x.len());
            fill(times, t);
            fill(lengths, h);
            let root = sqrt(h);
            lanewise!(i in x.len(), write [increments], read [normals] {
                increments[i] = root * normals[i];
            });
            motion.step(Batch { x, t: times }, lengths, [increments, &[]], to, scratch)?;
            x.copy_from_slice(to);
        }
        Ok(())
    }
}

/// Counts of the steps at which a model was not smooth.
#[derive(Clone, Copy, Default)]
pub(crate) struct Singularities {
    /// The noise was not a number, and was taken as zero.
    pub undefined: u64,
    /// A coefficient departed from a straight line, within the step, by much of the noise's size.
    pub kinked: u64,
}

impl Singularities {
    /// If one path in 50 meets a singularity, its error outweighs that of the smooth steps.
    pub const OFTEN: f64 = 0.02;
    /// A square root that touches zero is undefined at a few percent of the steps, or tens if it
    /// clings there. More than this share is a fault of the model.
    pub const MOSTLY_UNDEFINED: f64 = 0.5;
}

/// Whether the noise at two places about a third departs from a straight line by much of its size.
#[cfg_attr(vectors, inline(always))]
pub(crate) fn is_kinked([below, middle, above]: [f64; 3]) -> bool {
    let bend = (above + below - 2.0 * middle).abs() - 0.25 * (above.abs() + below.abs());
    (bend > 0.0) & (above != below)
}

/// Whether the drifts at the two ends of a step `h` show a pole between or beside them: they differ by
/// much of their size, and by more than noise of this `variance` moves a path.
#[cfg_attr(vectors, inline(always))]
pub(crate) fn is_near_pole([first, last]: [f64; 2], h: f64, variance: f64) -> bool {
    let change = 0.5 * (last - first);
    (variance > 0.0)
        & (change * change * h > variance)
        & (4.0 * change.abs() > max(first.abs(), last.abs()))
}

/// How far the drift moves a path in such a step. The larger value holds for only an instant, and its
/// push over the whole step would have no variance. So it may add at most two deviations of the noise.
pub(crate) fn tamed_push([first, last]: [f64; 2], h: f64, variance: f64) -> f64 {
    let most = min(first.abs(), last.abs()) * h + 2.0 * sqrt(variance * h);
    clamp(0.5 * (first + last) * h, -most, most)
}

/// What lets a path overshoot the domain of a coefficient and go on.
#[derive(Clone, Copy)]
pub(crate) struct Overshoot<'a> {
    /// A place inside the domain.
    pub anchor: &'a [f64],
    /// A diffusion from this up to 0 counts as 0. One that is lower is the model's fault.
    pub least_diffusion: f64,
}

/// The strength of the noise, which is the same in every direction.
#[derive(Clone, Copy)]
pub(crate) enum Noise<'a> {
    Sigma(Term<'a>),
    /// D = σ²/2.
    Diffusion(Term<'a>),
}

/// dX = b ds + σ dW in any dimension, where each path has its own time and step.
#[derive(Clone, Copy)]
pub(crate) struct Motion<'a> {
    pub drift: Term<'a>,
    pub noise: Noise<'a>,
    /// dt/ds: −1 for trees, which run from t down to 0.
    pub clock: f64,
    pub walls: Option<Walls>,
    pub overshoot: Option<Overshoot<'a>>,
}

impl Motion<'_> {
    pub const fn scratch_rows(dimension: usize) -> usize {
        3 * dimension + 5
    }

    fn noise_term(&self) -> (&'static str, &Term<'_>) {
        match &self.noise {
            Noise::Sigma(term) => ("sigma", term),
            Noise::Diffusion(term) => ("diffusion", term),
        }
    }

    /// Whether [`step`](Self::step) needs a second set of increments.
    pub fn needs_spare(&self, dimension: usize) -> bool {
        dimension > 1 && self.noise_term().1.on_x()
    }

    /// A step looks slightly beyond the walls. A term that has no valid value there is taken at
    /// the wall instead. It says whether all values are valid then.
    fn eval(&self, term: &Term<'_>, least: f64, at: Batch<'_>, out: &mut [f64]) -> Result<bool> {
        term.eval_unchecked(at, out)?;
        let is_valid = batch::all_within(out, least, f64::MAX);
        let (false, Some(walls)) = (is_valid, self.walls) else { return Ok(is_valid) };
        for i in 0..out.len() {
            if !(least..=f64::MAX).contains(&out[i]) {
                let at = Batch { x: &[clamp(at.x[i], walls.left, walls.right)], t: &at.t[i..=i] };
                term.eval_unchecked(at, &mut out[i..=i])?;
            }
        }
        Ok(batch::all_within(out, least, f64::MAX))
    }

    fn drift(&self, at: Batch<'_>, out: &mut [f64]) -> Result {
        if self.eval(&self.drift, f64::MIN, at, out)? {
            return Ok(());
        }
        if let Some(Overshoot { anchor, .. }) = self.overshoot.filter(|_| self.drift.on_x())
            && self.is_overshoot(at, out)?
        {
            self.drift.extend(&|k| anchor[k], at, out)?;
        }
        require_from(f64::MIN, "drift", at, out)
    }

    /// Whether the first `drift` that is not a number lies where there is no noise. Paths truly go anywhere
    /// else, so there the model is at fault.
    fn is_overshoot(&self, at: Batch<'_>, drift: &[f64]) -> Result<bool> {
        let Some(i) = drift.iter().position(|value| value.is_nan()).map(|place| place % at.len())
        else {
            return Ok(true);
        };
        let (mut x, mut noise) = ([0.0; MAX_EXTENDED_DIMENSION], [0.0]);
        let Some(x) = x.get_mut(..drift.len() / at.len()) else { return Ok(false) };
        x.iter_mut().zip(at.coordinates()).for_each(|(x, row)| *x = row[i]);
        self.noise_term().1.eval_unchecked(Batch { x, t: &at.t[i..=i] }, &mut noise)?;
        Ok(noise[0] <= 0.0 || noise[0].is_nan())
    }

    fn sigma(&self, at: Batch<'_>, out: &mut [f64]) -> Result {
        self.sigma_in_steps(at, &[], out).map(drop)
    }

    /// It returns how many of the places with a positive step `h` had no number for their noise.
    fn sigma_in_steps(&self, at: Batch<'_>, h: &[f64], out: &mut [f64]) -> Result<u64> {
        let ((name, term), mut undefined) = (self.noise_term(), 0);
        if let Noise::Diffusion(Term::Constant(diffusion)) = self.noise {
            fill(out, sqrt(2.0 * diffusion));
            return Ok(0);
        }
        if !self.eval(term, 0.0, at, out)? {
            if let Some(Overshoot { least_diffusion, .. }) = self.overshoot.filter(|_| term.on_x())
            {
                undefined =
                    out.iter().zip(h).filter(|&(value, &h)| value.is_nan() && h > 0.0).count();
                lanewise!(i in out.len(), write [out], read [] {
                    out[i] = if (out[i] >= 0.0) | (out[i] < least_diffusion) { out[i] } else { 0.0 };
                });
            }
            require_from(0.0, name, at, out)?;
        }
        if let Noise::Diffusion(_) = self.noise {
            lanewise!(i in out.len(), write [out], read [] { out[i] *= 2.0 });
            batch::sqrt(out);
        }
        Ok(undefined as u64)
    }

    /// The time `fraction` of the way through each step. Trees never look before time 0.
    fn time_after(&self, t: &[f64], h: &[f64], fraction: f64, out: &mut [f64]) {
        let rate = self.clock * fraction;
        let earliest = if self.clock < 0.0 { 0.0 } else { f64::MIN };
        lanewise!(i in t.len(), write [out], read [t, h] {
            out[i] = max(t[i] + rate * h[i], earliest);
        });
    }

    /// One step of weak order 2, from Brownian increments `w` over the times `h`.
    ///
    /// In one dimension it is Platen's. In more, with σ varying in x, Platen's would evaluate σ
    /// 2d times. Here an independent set of increments ξ stands in for the Lévy areas, and four
    /// evaluations do: with e and a the central differences of σ along σw and σξ, the noise is
    /// σ̄w + (ew − aξ)/2 − aeξ/(4σ). The last term takes out the covariance that aξ adds.
    pub fn step(
        &self,
        from: Batch<'_>,
        h: &[f64],
        [w, spare]: [&[f64]; 2],
        to: &mut [f64],
        mut scratch: &mut [f64],
    ) -> Result<Singularities> {
        let (n, x) = (from.len(), from.x);
        let [drift, centre, support] = rows(&mut scratch, x.len());
        let [sigma, t, plus, minus, along] = rows(&mut scratch, n);
        self.time_after(from.t, h, 1.0, t);
        self.drift(from, drift)?;
        let mut met = Singularities { undefined: self.sigma_in_steps(from, h, sigma)?, kinked: 0 };
        let kinks = |below: &[f64], sigma: &[f64], above: &[f64]| match self.overshoot {
            Some(_) => {
                let (h, below, sigma, above) = (&h[..n], &below[..n], &sigma[..n], &above[..n]);
                count(n, |i| (h[i] > 0.0) & is_kinked([below[i], sigma[i], above[i]]))
            }
            None => 0,
        };
        for start in (0..x.len()).step_by(n) {
            let (centre, x, drift) = (&mut centre[start..], &x[start..], &drift[start..]);
            lanewise!(i in n, write [centre], read [x, drift, h] {
                centre[i] = x[i] + drift[i] * h[i];
            });
        }
        let aside = |support: &mut [f64], sign: f64, direction: &[f64]| {
            for start in (0..x.len()).step_by(n) {
                let (support, centre, direction) =
                    (&mut support[start..], &centre[start..], &direction[start..]);
                lanewise!(i in n, write [support], read [centre, sigma, direction] {
                    support[i] = centre[i] + sign * sigma[i] * direction[i];
                });
            }
        };
        let mut straddle = |direction: &[f64], plus: &mut [f64], minus: &mut [f64]| {
            aside(support, 1.0, direction);
            self.sigma(Batch { x: support, t }, plus)?;
            aside(support, -1.0, direction);
            self.sigma(Batch { x: support, t }, minus)
        };

        if !self.noise_term().1.on_x() {
            self.sigma(Batch { x, t }, plus)?;
            for (to, w) in to.chunks_exact_mut(n).zip(w.chunks_exact(n)) {
                lanewise!(i in n, write [to], read [w, sigma, plus] {
                    to[i] = 0.5 * (sigma[i] + plus[i]) * w[i];
                });
            }
        } else if x.len() == n {
            let root = along;
            root.copy_from_slice(h);
            batch::sqrt(root);
            straddle(root, plus, minus)?;
            met.kinked += kinks(minus, sigma, plus);
            lanewise!(i in n, write [to], read [w, h, root, sigma, plus, minus] {
                let slope = (plus[i] - minus[i]) / max(root[i], f64::MIN_POSITIVE);
                let mean = plus[i] + minus[i] + 2.0 * sigma[i];
                to[i] = 0.25 * (mean * w[i] + slope * (w[i] * w[i] - h[i]));
            });
        } else {
            straddle(w, along, minus)?;
            met.kinked += kinks(minus, sigma, along);
            lanewise!(i in n, write [along], read [minus] {
                along[i] = 0.5 * (along[i] - minus[i]);
            });
            straddle(spare, plus, minus)?;
            lanewise!(i in n, write [plus, minus], read [along, sigma] {
                let (e, a) = (along[i], 0.5 * (plus[i] - minus[i]));
                // Where σ nearly vanishes, e/σ must not take over the step.
                let relative = clamp(e / max(sigma[i], f64::MIN_POSITIVE), -8.0, 8.0);
                plus[i] = 0.25 * (plus[i] + minus[i]) + 0.5 * (sigma[i] + e);
                minus[i] = a * (0.5 + 0.25 * relative);
            });
            for start in (0..x.len()).step_by(n) {
                let (to, w, spare) = (&mut to[start..], &w[start..], &spare[start..]);
                lanewise!(i in n, write [to], read [w, spare, plus, minus] {
                    to[i] = plus[i] * w[i] - minus[i] * spare[i];
                });
            }
        }

        if !self.drift.varies() {
            lanewise!(i in x.len(), write [to], read [centre] { to[i] += centre[i] });
            return Ok(met);
        }
        aside(support, 1.0, w);
        let later = centre;
        self.drift(Batch { x: support, t }, later)?;
        for start in (0..x.len()).step_by(n) {
            let (to, x, drift, later) =
                (&mut to[start..], &x[start..], &drift[start..], &later[start..]);
            let (drift, later, sigma, h) = (&drift[..n], &later[..n], &sigma[..n], &h[..n]);
            let is_singular =
                |i: usize| is_near_pole([drift[i], later[i]], h[i], sigma[i] * sigma[i]);
            let poles = if self.overshoot.is_some() && self.drift.on_x() {
                count(n, is_singular)
            } else {
                0
            };
            met.kinked += poles;
            if poles == 0 {
                lanewise!(i in n, write [to], read [x, drift, later, h] {
                    to[i] += x[i] + 0.5 * (drift[i] + later[i]) * h[i];
                });
                continue;
            }
            for i in 0..n {
                let tamed = || tamed_push([drift[i], later[i]], h[i], sigma[i] * sigma[i]);
                to[i] += x[i]
                    + if is_singular(i) { tamed() } else { 0.5 * (drift[i] + later[i]) * h[i] };
            }
        }
        Ok(met)
    }

    /// For the bridge test of each step: the nearer wall, and the variance s²h, where s² is the
    /// product of σ halfway from each end to that wall. σ at the start would leave a bias of
    /// order h.
    pub fn bridges(
        &self,
        walls: Walls,
        from: Batch<'_>,
        h: &[f64],
        to: &[f64],
        [wall, variance]: [&mut [f64]; 2],
        mut scratch: &mut [f64],
    ) -> Result {
        let (n, x) = (from.len(), from.x);
        let [t, before, after, sigma] = rows(&mut scratch, n);
        self.time_after(from.t, h, 0.5, t);
        lanewise!(i in n, write [wall, before, after], read [x, to] {
            wall[i] = walls.nearer(x[i], to[i]);
            before[i] = 0.5 * (x[i] + wall[i]);
            after[i] = 0.5 * (clamp(to[i], walls.left, walls.right) + wall[i]);
        });
        self.sigma(Batch { x: before, t }, sigma)?;
        self.sigma(Batch { x: after, t }, variance)?;
        lanewise!(i in n, write [variance], read [sigma, h] { variance[i] *= sigma[i] * h[i] });
        Ok(())
    }
}

/// For how many of the numbers below `n` it holds.
#[cfg_attr(vectors, inline(always))]
pub(crate) fn count(n: usize, holds: impl Fn(usize) -> bool) -> u64 {
    dispatch!(_ => {
        let mut total = 0;
        for i in 0..n {
            total += u64::from(holds(i));
        }
        total
    })
}
