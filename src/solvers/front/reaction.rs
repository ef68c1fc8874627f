//! The reaction's part of a step, which moves each level by u′ = f(u).

use crate::engine::model::{Batch, Function, Term};
use crate::engine::survey::{Axis, Partition, SAMPLES, Signal, Stretch, Surveyed};
use crate::error::{Error, ErrorKind, Result};
use crate::kernels::math::batch::all_within;
use crate::kernels::math::{max, min};

const BLOCK: usize = 256;

#[derive(Clone, Copy)]
pub(super) struct Reaction<'a>(pub &'a dyn Function);

impl Reaction<'_> {
    fn rates(self, u: &[f64], t: &[f64], out: &mut [f64]) -> Result {
        self.0.eval(Batch { x: u, t: &t[..u.len()] }, &mut out[..u.len()])?;
        if all_within(&out[..u.len()], f64::MIN, f64::MAX) {
            return Ok(());
        }
        let i = out.iter().position(|rate| !rate.is_finite()).unwrap_or(0);
        Err(Error::new(ErrorKind::InvalidModel, "reaction", "is {} at u = {}, t = {}")
            .with([out[i], u[i], t[0]]))
    }

    /// Euler's or Heun's step from `t` to `t + h`.
    pub fn advance(self, is_heun: bool, [t, h]: [f64; 2], levels: &mut [f64]) -> Result {
        let (now, later) = ([t; BLOCK], [t + h; BLOCK]);
        let [mut first, mut second, mut guess] = [[0.0; BLOCK]; 3];
        for u in levels.chunks_mut(BLOCK) {
            let n = u.len();
            self.rates(u, &now, &mut first)?;
            if is_heun {
                lanewise!(i in n, write [guess], read [u, first] { guess[i] = u[i] + h * first[i] });
                self.rates(&guess[..n], &later, &mut second)?;
            }
            let second = if is_heun { &second } else { &first };
            lanewise!(i in n, write [u], read [first, second] {
                u[i] += 0.5 * h * (first[i] + second[i]);
            });
        }
        Ok(())
    }

    /// The largest |f′| over `range` at time `t`, from differences.
    pub fn steepest(self, [low, high]: [f64; 2], t: f64) -> Result<f64> {
        let (gap, mut rates) = ((high - low) / 64.0, [0.0; 65]);
        let u: [f64; 65] = core::array::from_fn(|k| min(low + gap * k as f64, high));
        self.rates(&u, &[t; 65], &mut rates)?;
        Ok(rates.windows(2).fold(0.0, |most, pair| max((pair[1] - pair[0]).abs() / gap, most)))
    }

    /// f′ at time `t` at two levels, from differences that stay within `range`.
    pub fn slopes(self, [a, b]: [f64; 2], [low, high]: [f64; 2], t: f64) -> Result<[f64; 2]> {
        let inward = |u: f64| u + 1e-4 * if u - low < high - u { high - low } else { low - high };
        let (u, mut rates) = ([a, inward(a), b, inward(b)], [0.0; 4]);
        self.rates(&u, &[t; 4], &mut rates)?;
        Ok([0, 2].map(|k| (rates[k + 1] - rates[k]) / (u[k + 1] - u[k])))
    }

    /// Surveys f in time up to `end`, at a few levels of `range` that are unlikely to be its zeros.
    pub fn survey(
        self,
        [low, high]: [f64; 2],
        end: f64,
        breaks: &[f64],
        room: &mut [Stretch],
    ) -> Result<(Partition<'static>, usize)> {
        let lines = [0.013, 0.29, 0.61, 0.983].map(|share| [low + share * (high - low), 0.0]);
        let (terms, mut scratch) = (
            [Surveyed { term: Term::OfXT(self.0), rows: 1, lines: lines.as_flattened() }],
            [0.0; BLOCK],
        );
        Partition::survey_into(
            &mut Signal::new(Axis::Time, 1, &terms, &mut scratch),
            [0.0, end],
            (breaks, SAMPLES),
            room,
        )
    }

    /// ∫ f(u) dx over a staircase, or none if f does not vanish at its ends.
    pub fn integral(self, t: f64, x: &[f64], levels: &[f64]) -> Result<Option<f64>> {
        let (now, mut rates, mut total, mut largest) = ([t; BLOCK], [0.0; BLOCK], 0.0, 0.0);
        for (block, u) in levels[1..x.len()].chunks(BLOCK).enumerate() {
            self.rates(u, &now, &mut rates)?;
            for (rate, ends) in rates.iter().zip(x[block * BLOCK..].windows(2)) {
                (total, largest) = (total + rate * (ends[1] - ends[0]), max(rate.abs(), largest));
            }
        }
        self.rates(&[levels[0], levels[x.len()]], &now, &mut rates)?;
        Ok((rates[0].abs() + rates[1].abs() <= 1e-6 * largest + 1e-14).then_some(total))
    }
}

/// Replaces the weights by the differences of `levels`. Levels cannot cross in the equation, so a
/// weight that changes sign shows that the step `h` is too long.
pub(super) fn reweigh(levels: &[f64], weights: &mut [f64], [t, h]: [f64; 2]) -> Result {
    let n = weights.len();
    let (lower, upper) = (&levels[..n], &levels[1..=n]);
    let has_flipped = dispatch!(_ => {
        let mut flipped = 0_u64;
        for ((weight, lower), upper) in weights.iter_mut().zip(lower).zip(upper) {
            let (new, rounding) = (upper - lower, 1e-11 * lower.abs() + 1e-300);
            flipped |= u64::from((new * *weight < 0.0) & (min(new.abs(), weight.abs()) > rounding));
            *weight = new;
        }
        flipped != 0
    });
    let complaint = if !all_within(levels, -1e100, 1e100) {
        "is {}, and the solution overflows at t = {}: it blows up, or the step is too long"
    } else if has_flipped {
        "is {}, which is so long that weights change sign at t = {}: keep it below 1/|f'(u)|"
    } else {
        return Ok(());
    };
    Err(Error::new(ErrorKind::BlowUp, "step", complaint).with([h, t]))
}
