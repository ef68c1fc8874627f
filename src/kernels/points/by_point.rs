//! Digital nets in the layout of one point after another, without passing through rows.
//!
//! A tile of coordinates has the first eight points of its tables transposed, so that a vector spans
//! coordinates. Each value then costs one XOR, one subtraction and one store, as it does in a row.
//! This serves every randomisation that the tables have folded in, which is all but Owen's and the rotation.

use fearless_simd::{f64x4, prelude::*, u64x4};

use super::digital::{BLOCK, BLOCK_BITS, STEPS, subtrahend};
use super::directions::digits_at;
use super::engine::TABLE;
use super::{Points, Randomize};

/// The most coordinates that are walked together. Shorter pieces of a point are slower to store.
const TILE: usize = 128;
/// The same for points that are short, and would spend their time clearing a wide tile.
const NARROW_TILE: usize = 32;
const LANES: usize = 4;
/// Vectors of a point that are written together.
const STRIP: usize = 4;

type Table = [u64; TABLE];

/// Whether a digital net's `points` can be drawn here.
pub(super) fn serves(points: &Points<'_>) -> bool {
    cfg!(vectors)
        && points.interlacing == 1
        && matches!(points.randomize, Randomize::None | Randomize::Shift | Randomize::Linear)
}

/// Writes the coordinates that have these `tables`, for `n` points from `first`. A point starts at
/// each multiple of the dimension in `out`.
pub(super) fn fill(points: &Points<'_>, tables: &[u64], first: u64, n: usize, out: &mut [f64]) {
    let (tables, _) = tables.as_chunks::<TABLE>();
    let run = Run { first, n, stride: points.dimension, one: subtrahend(points) };
    macro_rules! short {
        ($d:literal) => {
            dispatch!(simd => run.short_points::<_, $d>(simd, tables, out))
        };
    }
    match points.dimension {
        2 => short!(2),
        3 => short!(3),
        4 => short!(4),
        5 => short!(5),
        6 => short!(6),
        7 => short!(7),
        8 => short!(8),
        _ if tables.len() <= NARROW_TILE => {
            dispatch!(simd => run.tile::<_, NARROW_TILE>(simd, tables, out))
        }
        _ => {
            for (k, tables) in tables.chunks(TILE).enumerate() {
                let out = &mut out[k * TILE..];
                dispatch!(simd => run.tile::<_, TILE>(simd, tables, out));
            }
        }
    }
}

#[derive(Clone, Copy)]
struct Run {
    first: u64,
    n: usize,
    stride: usize,
    /// What takes a double from 1 to 2 into the unit interval.
    one: f64,
}

/// The digits of a table's point `i`, as those of a double from 1 to 2.
#[inline(always)]
fn head(table: &Table, i: usize) -> u64 {
    table[i] >> 12 | 1.0_f64.to_bits()
}

/// Where a table keeps the step into `block`.
#[inline(always)]
fn step_into(block: u64) -> usize {
    STEPS + block.trailing_zeros() as usize % 64
}

/// Sets `bases` to the digits of each table's `block`. Four tables share the walk over its bits.
#[inline(always)]
fn seek(tables: &[Table], block: u64, bases: &mut [u64]) {
    let ((fours, rest), (tables, last)) = (bases.as_chunks_mut::<4>(), tables.as_chunks::<4>());
    for (bases, [a, b, c, d]) in fours.iter_mut().zip(tables) {
        let (mut gray, mut sums) = (block ^ block >> 1, (0, 0, 0, 0));
        while gray != 0 {
            let step = step_into(gray);
            sums = (sums.0 ^ a[step], sums.1 ^ b[step], sums.2 ^ c[step], sums.3 ^ d[step]);
            gray &= gray - 1;
        }
        *bases = sums.into();
    }
    rest.iter_mut().zip(last).for_each(|(base, table)| *base = digits_at(&table[STEPS..], block));
}

/// Vector `v` of the leading 52 digits of `words`, which repeat without end.
#[inline(always)]
fn repeated<S: Simd, const D: usize>(simd: S, words: &[u64; D], v: usize) -> u64x4<S> {
    let word = |lane: usize| words[(LANES * v + lane) % D];
    u64x4::load_array_ref(simd, &[word(0), word(1), word(2), word(3)]) >> 12
}

impl Run {
    /// For points of a few coordinates. A block of them is one flat array, which vectors divide evenly.
    #[inline(always)]
    fn short_points<S: Simd, const D: usize>(self, simd: S, tables: &[Table], out: &mut [f64]) {
        let (mut block, mut skipped) = (self.first >> BLOCK_BITS, self.first as usize % BLOCK);
        let (tables, mut heads, mut bases) = (&tables[..D], [[0; D]; BLOCK], [0; D]);
        for k in 0..D {
            bases[k] = digits_at(&tables[k][STEPS..], block);
            (0..BLOCK).for_each(|i| heads[i][k] = head(&tables[k], i));
        }
        let (mut out, _) = out.as_chunks_mut::<D>();
        while !out.is_empty() {
            if skipped == 0 && out.len() >= BLOCK {
                let (blocks, rest) = out.as_chunks_mut::<BLOCK>();
                let mut spread = [u64x4::splat(simd, 0); D];
                for (v, vector) in spread.iter_mut().enumerate() {
                    *vector = repeated(simd, &bases, v);
                }
                for points in blocks {
                    let (vectors, _) = points.as_flattened_mut().as_chunks_mut();
                    for (v, heads) in heads.as_flattened().as_chunks().0.iter().enumerate() {
                        self.store(simd, heads, spread[v % D], &mut vectors[v]);
                    }
                    block += 1;
                    let steps: [u64; D] = core::array::from_fn(|k| tables[k][step_into(block)]);
                    for k in 0..D {
                        bases[k] ^= steps[k];
                        spread[k] ^= repeated(simd, &steps, k);
                    }
                }
                out = rest;
            }
            let part = out.split_off_mut(..out.len().min(BLOCK - skipped)).unwrap_or_default();
            for (point, heads) in part.iter_mut().zip(&heads[skipped..]) {
                (0..D).for_each(|k| point[k] = self.value(heads[k], bases[k] >> 12));
            }
            (block, skipped) = (block + 1, 0);
            (0..D).for_each(|k| bases[k] ^= tables[k][step_into(block)]);
        }
    }

    /// For up to `WIDTH` coordinates.
    #[inline(always)]
    fn tile<S: Simd, const WIDTH: usize>(self, simd: S, tables: &[Table], out: &mut [f64]) {
        let (width, mut block) = (tables.len().min(WIDTH), self.first >> BLOCK_BITS);
        let (mut heads, mut bases) = ([[0; WIDTH]; BLOCK], [0; WIDTH]);
        for (k, table) in tables[..width].iter().enumerate() {
            (0..BLOCK).for_each(|i| heads[i][k] = head(table, i));
        }
        seek(tables, block, &mut bases[..width]);
        let (mut skipped, mut done) = (self.first as usize % BLOCK, 0);
        loop {
            let (count, mut k) = ((self.n - done).min(BLOCK - skipped), 0);
            let (heads, out) = (&heads[skipped..skipped + count], &mut out[done * self.stride..]);
            while k + STRIP * LANES <= width {
                self.strip::<S, STRIP, WIDTH>(simd, heads, &bases, k, out);
                k += STRIP * LANES;
            }
            // The last vector may overlap the one before.
            while k < width && width >= LANES {
                self.strip::<S, 1, WIDTH>(simd, heads, &bases, k.min(width - LANES), out);
                k += LANES;
            }
            for k in k..width {
                (0..count).for_each(|i| {
                    out[i * self.stride + k] = self.value(heads[i][k], bases[k] >> 12)
                });
            }
            (block, skipped, done) = (block + 1, 0, done + count);
            if done == self.n {
                return;
            }
            for (base, table) in bases.iter_mut().zip(tables) {
                *base ^= table[step_into(block)];
            }
        }
    }

    /// Writes `N` vectors from coordinate `k` of each point that has `heads`.
    #[inline(always)]
    fn strip<S: Simd, const N: usize, const WIDTH: usize>(
        self,
        simd: S,
        heads: &[[u64; WIDTH]],
        bases: &[u64; WIDTH],
        k: usize,
        out: &mut [f64],
    ) {
        let (mut vectors, mut start) = ([u64x4::splat(simd, 0); N], k);
        for (vector, bases) in vectors.iter_mut().zip(bases[k..][..N * LANES].as_chunks().0) {
            *vector = u64x4::load_array_ref(simd, bases) >> 12;
        }
        for heads in heads {
            let (heads, _) = heads[k..][..N * LANES].as_chunks();
            let (out, _) = out[start..][..N * LANES].as_chunks_mut();
            for v in 0..N {
                self.store(simd, &heads[v], vectors[v], &mut out[v]);
            }
            start += self.stride;
        }
    }

    #[inline(always)]
    fn store<S: Simd>(
        self,
        simd: S,
        heads: &[u64; LANES],
        bases: u64x4<S>,
        out: &mut [f64; LANES],
    ) {
        let digits = u64x4::load_array_ref(simd, heads) ^ bases;
        (digits.bitcast::<f64x4<S>>() - self.one).store_array(out);
    }

    #[inline(always)]
    fn value(self, head: u64, base: u64) -> f64 {
        f64::from_bits(head ^ base) - self.one
    }
}
