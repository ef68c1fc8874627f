//! The inverse of the normal distribution function, as Φ⁻¹(u) = x·P(q), with x = 2u − 1 and
//! q = 4u(1 − u). Giles gave erfinv this form.
//!
//! For all but 0.4% of the values P is √(π/2) + x²·R(q). R is a ratio of polynomials whose terms are
//! all positive, so it needs no logarithm and nothing cancels. In the tails P is a polynomial in ln(−ln q).

use fearless_simd::prelude::*;

use super::exp_log::ln_of_normal;
use super::tables::{NORMAL_ABOVE, NORMAL_BELOW, NORMAL_TAIL};
use super::{min, polynomial};

/// The q below which the tails lie.
const TAIL_BELOW: f32 = 1.0 / 128.0;
const ROOT_OF_HALF_PI: f32 = 1.253_314_1;
/// Half the number of words.
const HALF_WORDS: f32 = (1_u32 << 31) as f32;
/// Values whose tails are found together, as the bits of a word.
const GROUP: usize = u64::BITS as usize;
/// Values that go through each pass together.
const RUN: usize = 4 * GROUP;
/// Values in the tails that wait to be computed together.
const WAITING: usize = 16;

/// A probability, in the two forms that keep its digits near the middle and near the ends.
#[derive(Clone, Copy)]
pub(super) struct Argument {
    x: f32,
    q: f32,
}

impl Argument {
    #[inline(always)]
    pub fn of_uniform(u: f32) -> Self {
        let (x, twice_tail) = (2.0 * u - 1.0, 2.0 * min(u, 1.0 - u));
        // P is positive and finite at the ends, so x can carry the special values.
        let special = if twice_tail == 0.0 { x * f32::INFINITY } else { f32::NAN };
        Self { x: if twice_tail > 0.0 { x } else { special }, q: twice_tail * (2.0 - twice_tail) }
    }

    /// For the middle of a word's cell, u = (`word` + ½)/2^32.
    #[inline(always)]
    pub fn of_word(word: u32) -> Self {
        // Rounding the distances, and not the word, keeps the normals symmetric.
        let from_end = word as i32 ^ (word as i32 >> 31);
        let twice_tail = (from_end as f32 + 0.5) / HALF_WORDS;
        let size = ((from_end ^ i32::MAX) as f32 + 0.5) / HALF_WORDS;
        Self {
            x: f32::from_bits(size.to_bits() | !word & 1 << 31),
            q: twice_tail * (2.0 - twice_tail),
        }
    }

    #[inline(always)]
    pub fn normal(self) -> f32 {
        self.x * if self.q < TAIL_BELOW { in_tail(self.q) } else { in_middle(self.x, self.q) }
    }
}

/// By Estrin's scheme, whose chains of operations are short.
#[inline(always)]
fn in_middle(x: f32, q: f32) -> f32 {
    let (a, b, square) = (NORMAL_ABOVE, NORMAL_BELOW, q * q);
    let fourth = square * square;
    let above = ((a[0] + a[1] * q) + (a[2] + a[3] * q) * square) + (a[4] + a[5] * q) * fourth;
    let below = ((b[0] + b[1] * q) + (b[2] + b[3] * q) * square) + (b[4] + (b[5] + q) * q) * fourth;
    ROOT_OF_HALF_PI + x * x * above / below
}

#[inline(always)]
fn in_tail(q: f32) -> f32 {
    // The factor lifts a subnormal q.
    let w = -ln_of_normal(q * HALF_WORDS, -31);
    polynomial(ln_of_normal(w, -4), &NORMAL_TAIL)
}

/// The standard normal quantile Φ⁻¹(u), within 6 ulp. It is infinite at 0 and 1, and NaN outside.
pub fn inverse_normal(u: f32) -> f32 {
    Argument::of_uniform(u).normal()
}

/// Replaces each value by the normal of its `argument`.
#[inline(always)]
pub(super) fn to_normals(values: &mut [f32], argument: impl Fn(f32) -> Argument + Copy) {
    if cfg!(not(vectors)) || values.len() < GROUP / 4 {
        return values.iter_mut().for_each(|value| *value = argument(*value).normal());
    }
    let mut tails =
        Tails { xs: [0.0; WAITING], qs: [TAIL_BELOW; WAITING], places: [0; WAITING], len: 0 };
    dispatch!(simd => {
        let (mut xs, mut qs) = ([0.0; RUN], [0.0; RUN]);
        for first in (0..values.len()).step_by(RUN) {
            // Short passes keep the CPU's scheduler from filling with one long chain.
            let n = RUN.min(values.len() - first);
            let run = &mut values[first..first + n];
            for i in 0..n {
                Argument { x: xs[i], q: qs[i] } = argument(run[i]);
            }
            qs[n..].fill(1.0);
            let (mut lanes, mut groups) = find_tails(simd, &qs);
            for i in 0..n {
                run[i] = xs[i] * in_middle(xs[i], qs[i]);
            }
            while groups != 0 {
                let group = groups.trailing_zeros() as usize;
                let i = group * GROUP + lanes[group].trailing_zeros() as usize;
                tails.push(Argument { x: xs[i], q: qs[i] }, first + i, values);
                lanes[group] &= lanes[group] - 1;
                groups ^= u32::from(lanes[group] == 0) << group;
            }
        }
        tails.finish(values);
    });
}

/// For each group, a bit for each value in a tail; and a bit for each group that has any.
#[inline(always)]
fn find_tails<S: Simd>(simd: S, qs: &[f32; RUN]) -> ([u64; RUN / GROUP], u32) {
    let (mut lanes, mut groups) = ([0; RUN / GROUP], 0);
    for (group, qs) in qs.as_chunks::<GROUP>().0.iter().enumerate() {
        for (k, vector) in qs.chunks_exact(S::f32s::LEN).enumerate() {
            let is_tail = S::f32s::from_slice(simd, vector).simd_lt(TAIL_BELOW);
            lanes[group] |= is_tail.to_bitmask() << (k * S::f32s::LEN);
        }
        groups |= u32::from(lanes[group] != 0) << group;
    }
    (lanes, groups)
}

/// Arguments in the tails, and where their normals belong.
struct Tails {
    xs: [f32; WAITING],
    qs: [f32; WAITING],
    places: [usize; WAITING],
    len: usize,
}

impl Tails {
    #[inline(always)]
    fn push(&mut self, Argument { x, q }: Argument, place: usize, normals: &mut [f32]) {
        (self.xs[self.len], self.qs[self.len], self.places[self.len]) = (x, q, place);
        self.len += 1;
        if self.len == WAITING {
            self.finish(normals);
        }
    }

    #[inline(never)]
    fn finish(&mut self, normals: &mut [f32]) {
        let (xs, qs, len) = (&mut self.xs, &self.qs, core::mem::take(&mut self.len));
        lanewise!(i in len.next_multiple_of(WAITING / 2), write [xs], read [qs] {
            xs[i] *= in_tail(qs[i]);
        });
        self.places.iter().zip(&self.xs[..len]).for_each(|(&place, &z)| normals[place] = z);
    }
}
