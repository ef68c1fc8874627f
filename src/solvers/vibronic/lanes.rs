//! One number for each path of a batch.

use core::ops::{Add, AddAssign, Div, Mul, Sub};

use bytemuck::{Pod, Zeroable};
use fearless_simd::prelude::*;

use crate::kernels::math::max;

/// Paths in a batch. It is the same on every CPU, since sums and scalings follow the batches.
pub(super) const LANES: usize = 16;

/// Its arithmetic vectorises wherever it is inlined into a `dispatch!`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(transparent)]
pub(super) struct Lanes(pub [f64; LANES]);

impl Lanes {
    pub const ZERO: Self = Self::all(0.0);

    #[cfg_attr(vectors, inline(always))]
    pub const fn all(value: f64) -> Self {
        Self([value; LANES])
    }

    #[cfg_attr(vectors, inline(always))]
    #[allow(clippy::needless_range_loop, reason = "iterators might not be inlined")]
    pub fn zip(mut self, other: Self, function: impl Fn(f64, f64) -> f64) -> Self {
        for lane in 0..LANES {
            self.0[lane] = function(self.0[lane], other.0[lane]);
        }
        self
    }

    #[cfg_attr(vectors, inline(always))]
    pub fn map(self, function: impl Fn(f64) -> f64) -> Self {
        self.zip(
            self,
            #[cfg_attr(vectors, inline(always))]
            |value, _| function(value),
        )
    }

    /// One register's worth, for the loops whose sums would not fit the registers all at once.
    #[cfg_attr(vectors, inline(always))]
    pub fn part<S: Simd>(&self, simd: S, start: usize) -> S::f64s {
        S::f64s::from_slice(simd, &self.0[start..start + S::f64s::LEN])
    }

    #[cfg_attr(vectors, inline(always))]
    pub fn set_part<S: Simd>(&mut self, start: usize, part: S::f64s) {
        part.store_slice(&mut self.0[start..start + S::f64s::LEN]);
    }

    /// In a fixed order that vectorises.
    #[cfg_attr(vectors, inline(always))]
    pub fn largest(self) -> f64 {
        let column =
            |k: usize| max(max(self.0[k], self.0[k + 4]), max(self.0[k + 8], self.0[k + 12]));
        max(max(column(0), column(2)), max(column(1), column(3)))
    }

    /// In a fixed order that vectorises.
    #[cfg_attr(vectors, inline(always))]
    pub fn sum(self) -> f64 {
        let column = |k: usize| (self.0[k] + self.0[k + 4]) + (self.0[k + 8] + self.0[k + 12]);
        (column(0) + column(2)) + (column(1) + column(3))
    }

    /// With `filler` in all but the first `count` lanes.
    pub fn first(mut self, count: u64, filler: f64) -> Self {
        self.0[count.min(LANES as u64) as usize..].fill(filler);
        self
    }
}

pub(super) fn flat(lanes: &mut [Lanes]) -> &mut [f64] {
    bytemuck::cast_slice_mut(lanes)
}

macro_rules! operators {
    ($($trait:ident $method:ident)*) => {$(
        impl $trait for Lanes {
            type Output = Self;

            #[cfg_attr(vectors, inline(always))]
            fn $method(self, other: Self) -> Self {
                self.zip(other, f64::$method)
            }
        }

        impl $trait<f64> for Lanes {
            type Output = Self;

            #[cfg_attr(vectors, inline(always))]
            fn $method(self, other: f64) -> Self {
                self.$method(Self::all(other))
            }
        }
    )*};
}
operators!(Add add Sub sub Mul mul Div div);

impl AddAssign for Lanes {
    #[cfg_attr(vectors, inline(always))]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}
