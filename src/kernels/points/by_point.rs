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
            bases[k] = digits_at(&table[STEPS..], block) >> 12;
            (0..BLOCK).for_each(|i| heads[i][k] = head(table, i));
        }
        let (mut skipped, mut done) = (self.first as usize % BLOCK, 0);
        while done < self.n {
            let count = (self.n - done).min(BLOCK - skipped);
            // Two points share each load of the bases.
            let (pairs, last) = heads[skipped..skipped + count].as_chunks::<2>();
            for (i, [one, two]) in pairs.iter().enumerate() {
                let (first, second) = out[(done + 2 * i) * self.stride..].split_at_mut(self.stride);
                self.points(simd, [one, two], &bases[..width], [first, second]);
            }
            if let [heads] = last {
                self.points(
                    simd,
                    [heads],
                    &bases[..width],
                    [&mut out[(done + count - 1) * self.stride..]],
                );
            }
            (block, skipped, done) = (block + 1, 0, done + count);
            for (base, table) in bases.iter_mut().zip(tables) {
                *base ^= table[step_into(block)] >> 12;
            }
        }
    }

    #[inline(always)]
    fn points<S: Simd, const N: usize>(
        self,
        simd: S,
        heads: [&[u64]; N],
        bases: &[u64],
        out: [&mut [f64]; N],
    ) {
        let (width, vectors) = (bases.len(), bases.as_chunks::<LANES>().0);
        let (heads, mut out) = (
            heads.map(
                #[inline(always)]
                |heads| &heads[..width],
            ),
            out.map(
                #[inline(always)]
                |out| &mut out[..width],
            ),
        );
        for (v, bases) in vectors.iter().enumerate() {
            let bases = u64x4::load_array_ref(simd, bases);
            for i in 0..N {
                self.store(
                    simd,
                    &heads[i].as_chunks().0[v],
                    bases,
                    &mut out[i].as_chunks_mut().0[v],
                );
            }
        }
        for k in vectors.len() * LANES..width {
            (0..N).for_each(|i| out[i][k] = self.value(heads[i][k], bases[k]));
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
