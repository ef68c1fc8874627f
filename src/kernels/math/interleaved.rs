//! The exponential and the logarithm of a slice, with the formulas and the bits of `exp_log`.
//!
//! Each is one long chain of dependent operations, and a CPU looks too short a way ahead to overlap
//! many of them by itself. So each operation is written for several vectors at once. A group with
//! no special argument also skips their handling.
#![allow(
    clippy::redundant_closure,
    reason = "only a closure can be told to inline, and so to share the level"
)]

use core::f64::consts::{FRAC_1_SQRT_2, LOG2_E};
use core::hint::black_box;
use core::ops::{Add, Div, Mul, Neg, Sub};

use fearless_simd::prelude::*;

use super::ROUNDER;
use super::exp_log::{BINADE_OFFSET, ln_of_normal};
use super::tables::{EXP, LN, LN_2_PARTS};

/// Vectors whose operations alternate. More would not fit AVX2's sixteen registers.
const IN_FLIGHT: usize = 4;
/// Groups that are begun before the first is finished, which hides the latency of a division.
const AHEAD: usize = 4;
/// Below this size e^x is a normal number, which one integer addition scales by 2^k.
const ORDINARY_EXPONENT: f64 = 700.0;

#[derive(Clone, Copy)]
pub(super) struct Group<S: Simd>([S::f64s; IN_FLIGHT]);

macro_rules! operators {
    ($($operator:ident $method:ident),*) => {$(
        impl<S: Simd> $operator for Group<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                self.zip(other, #[inline(always)] |a, b| a.$method(b))
            }
        }

        impl<S: Simd> $operator<f64> for Group<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self.map(#[inline(always)] |a| a.$method(other))
            }
        }
    )*};
}
operators!(Add add, Sub sub, Mul mul, Div div);

impl<S: Simd> Neg for Group<S> {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        self.map(
            #[inline(always)]
            |a| -a,
        )
    }
}

impl<S: Simd> Group<S> {
    pub const LEN: usize = IN_FLIGHT * S::f64s::LEN;

    #[inline(always)]
    pub fn load(simd: S, values: &[f64]) -> Self {
        let mut vectors = [S::f64s::splat(simd, 0.0); IN_FLIGHT];
        for (vector, values) in vectors.iter_mut().zip(values.chunks_exact(S::f64s::LEN)) {
            *vector = S::f64s::from_slice(simd, values);
        }
        Self(vectors)
    }

    #[inline(always)]
    pub fn store(self, values: &mut [f64]) {
        for v in 0..IN_FLIGHT {
            self.0[v].store_slice(&mut values[v * S::f64s::LEN..][..S::f64s::LEN]);
        }
    }

    #[inline(always)]
    fn zip(mut self, other: Self, function: impl Fn(S::f64s, S::f64s) -> S::f64s) -> Self {
        for v in 0..IN_FLIGHT {
            self.0[v] = function(self.0[v], other.0[v]);
        }
        self
    }

    #[inline(always)]
    fn map(self, function: impl Fn(S::f64s) -> S::f64s) -> Self {
        self.zip(
            self,
            #[inline(always)]
            |a, _| function(a),
        )
    }

    /// Applies an integer function to the bits.
    #[inline(always)]
    fn map_bits(self, function: impl Fn(S::u64s) -> S::u64s) -> Self {
        self.map(
            #[inline(always)]
            |a| function(a.bitcast()).bitcast(),
        )
    }

    /// Whether the bits of every value are below those of `limit`, whose lower half is zero. It
    /// works on halves, since more CPUs have their greatest.
    #[inline(always)]
    fn is_below(self, limit: u64) -> bool {
        let mut most: S::u32s = self.0[0].bitcast();
        for vector in &self.0[1..] {
            most = most.max(vector.bitcast::<S::u32s>());
        }
        (most.bitcast::<S::u64s>() >> 32)
            .bitcast::<S::i64s>()
            .simd_lt((limit >> 32) as i64)
            .all_true()
    }

    #[inline(always)]
    fn is_positive_normal(self) -> bool {
        const LEAST: u64 = f64::MIN_POSITIVE.to_bits();
        self.map_bits(
            #[inline(always)]
            |bits| bits - LEAST,
        )
        .is_below(f64::INFINITY.to_bits() - LEAST)
    }

    /// As [`polynomial`](super::polynomial).
    #[inline(always)]
    pub fn polynomial<const N: usize>(self, terms: &[f64; N]) -> Self {
        let (square, k) = (self * self, N - 4);
        let mut chains = [square * terms[k + 2] + terms[k], square * terms[k + 3] + terms[k + 1]];
        // Unrolled, this loop would be reordered to finish one vector before the next.
        for pair in black_box(terms[k % 2..k].as_chunks::<2>().0).iter().rev() {
            chains = [chains[0] * square + pair[0], chains[1] * square + pair[1]];
        }
        if k % 2 == 1 {
            chains = [chains[1] * square + terms[0], chains[0]];
        }
        chains[0] + self * chains[1]
    }

    /// For sizes below [`ORDINARY_EXPONENT`], x = k·ln 2 + r: k plus [`ROUNDER`], and r in two parts.
    #[inline(always)]
    fn reduce(self) -> [Self; 3] {
        let rounded = self * LOG2_E + ROUNDER;
        let k = rounded - ROUNDER;
        [rounded, self - k * LN_2_PARTS[0], k * -LN_2_PARTS[1]]
    }

    #[inline(always)]
    fn exp_of_parts([rounded, exact, small]: [Self; 3]) -> Self {
        let r = exact + small;
        let mantissa = (exact + (small + r.polynomial(&EXP) * (r * r))) + 1.0;
        mantissa.zip(
            rounded,
            #[inline(always)]
            |mantissa, k| {
                (mantissa.bitcast::<S::u64s>() + (k.bitcast::<S::u64s>() << 52)).bitcast()
            },
        )
    }

    /// For positive normal numbers x = 2^k·(1 + f): k, f and s = f/(2 + f).
    #[inline(always)]
    fn split_binade(self) -> [Self; 3] {
        let shifted = self.map_bits(
            #[inline(always)]
            |bits| bits + BINADE_OFFSET,
        );
        let k = shifted.map_bits(
            #[inline(always)]
            |bits| (bits >> 52) | ROUNDER.to_bits(),
        );
        let mantissa = shifted.map_bits(
            #[inline(always)]
            |bits| (bits & ((1 << 52) - 1)) + FRAC_1_SQRT_2.to_bits(),
        );
        let f = mantissa - 1.0;
        [k - (ROUNDER + 1023.0), f, f / (f + 2.0)]
    }

    #[inline(always)]
    fn ln_of_parts([k, f, s]: [Self; 3]) -> Self {
        let excess = (s * s).polynomial(&LN) * (s * s);
        let half_square = f * 0.5 * f;
        let small = s * (half_square + excess) + k * LN_2_PARTS[1];
        k * LN_2_PARTS[0] + (f - (half_square - small))
    }
}

/// Applies `begin` and then `finish` to each group that `is_ordinary`, and `general` to
/// all other values.
#[inline(always)]
fn apply<S: Simd>(
    simd: S,
    mut values: &mut [f64],
    is_ordinary: impl Fn(Group<S>) -> bool,
    begin: impl Fn(Group<S>) -> [Group<S>; 3],
    finish: impl Fn([Group<S>; 3]) -> Group<S>,
    general: impl Fn(f64) -> f64,
) {
    let len = Group::<S>::LEN;
    if cfg!(not(vectors)) || values.len() < 2 * len {
        return values.iter_mut().for_each(
            #[inline(always)]
            |x| *x = general(*x),
        );
    }
    let mut begun = [[Group([S::f64s::splat(simd, 0.0); IN_FLIGHT]); 3]; AHEAD];
    while !values.is_empty() {
        let mut count = 0;
        for (parts, group) in begun.iter_mut().zip(values.chunks_exact(len)) {
            let x = Group::load(simd, group);
            if !is_ordinary(x) {
                break;
            }
            (*parts, count) = (begin(x), count + 1);
        }
        let done = values.split_off_mut(..count * len).unwrap_or_default();
        for (parts, group) in begun.iter().zip(done.chunks_exact_mut(len)) {
            finish(*parts).store(group);
        }
        if count > 0 {
            continue;
        }
        for x in values.split_off_mut(..values.len().min(AHEAD * len)).unwrap_or_default() {
            *x = general(*x);
        }
    }
}

/// Replaces each x by e^x.
pub(super) fn exp(values: &mut [f64]) {
    dispatch!(simd => apply(simd, values,
        #[inline(always)] |x| x.map(#[inline(always)] |x| x.abs()).is_below(ORDINARY_EXPONENT.to_bits()),
        #[inline(always)] |x| x.reduce(),
        #[inline(always)] |parts| Group::exp_of_parts(parts),
        #[inline(always)] |x| super::exp(x)));
}

/// Replaces each x by ln x.
pub(super) fn ln(values: &mut [f64]) {
    dispatch!(simd => apply(simd, values,
        #[inline(always)] |x| x.is_positive_normal(),
        #[inline(always)] |x| x.split_binade(),
        #[inline(always)] |parts| Group::ln_of_parts(parts),
        #[inline(always)] |x| super::ln(x)));
}

/// Replaces each u from 0 up to 1, but not 1, by the unit exponential −ln(1 − u).
pub(crate) fn to_exponential(values: &mut [f64]) {
    dispatch!(simd => apply(simd, values, |_| true,
        #[inline(always)] |u| (-u + 1.0).split_binade(),
        #[inline(always)] |parts| -Group::ln_of_parts(parts),
        #[inline(always)] |u| -ln_of_normal(1.0 - u)));
}
