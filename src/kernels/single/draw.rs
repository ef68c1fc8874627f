//! From the tables of a digital net to the caller's array.

use bytemuck::{Pod, Zeroable, cast_slice_mut};
use fearless_simd::{prelude::*, u32x4, u32x8};

use super::variates::Variate;
use crate::kernels::points::{Layout, Owen};

/// The digits that are kept of a point, and of its index.
pub(super) const DIGITS: usize = 32;
/// Points whose digits come from one XOR of vectors.
const BLOCK: usize = 8;
/// Values that go through all the passes together, and so stay in the first cache.
const TILE: usize = 4096;
/// Coordinates that are transposed together. They fill a cache line.
const GROUP: usize = 16;

/// What one coordinate needs.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Table {
    /// What to XOR with the digits on reaching an index with k trailing zeros. The first digit is in
    /// bit 0 for Owen's scramble, and otherwise in the top bit.
    pub steps: [u32; DIGITS],
    /// The halves of the two words of Owen's scramble; or else a digital shift and a rotation.
    pub keys: [u32; 4],
}

impl Table {
    #[inline(always)]
    fn digits_at(&self, index: u32) -> u32 {
        let (mut gray, mut digits) = (index ^ index >> 1, 0);
        while gray != 0 {
            digits ^= self.step_to(gray);
            gray &= gray - 1;
        }
        digits
    }

    /// The step to the index after the last is never used.
    #[inline(always)]
    fn step_to(&self, index: u32) -> u32 {
        self.steps[index.trailing_zeros() as usize % DIGITS]
    }

    #[inline(always)]
    fn randomized(&self, by_owen: bool, digits: u32) -> u32 {
        let [a, b, c, d] = self.keys;
        let join = |low: u32, high: u32| u64::from(high) << 32 | u64::from(low);
        if by_owen {
            Owen([join(a, b), join(c, d)]).hash(digits)[0]
        } else {
            (digits ^ a).wrapping_add(b)
        }
    }

    /// Writes the randomised digits of the points from `first`.
    #[inline(always)]
    fn words<S: Simd>(&self, simd: S, by_owen: bool, first: u32, words: &mut [u32]) {
        let (mut index, mut digits) = (first, self.digits_at(first));
        let (opening, rest) =
            words.split_at_mut(words.len().min(first.wrapping_neg() as usize % BLOCK));
        for word in opening {
            (*word, index) = (digits, index.wrapping_add(1));
            digits ^= self.step_to(index);
        }
        let [a, b, c] = [self.steps[0], self.steps[1], self.steps[2]];
        let heads: [u32; BLOCK] = [0, a, a ^ b, b, b ^ c, a ^ b ^ c, a ^ c, c];
        let (blocks, last) = rest.as_chunks_mut::<BLOCK>();
        for block in blocks {
            (u32x8::load_array(simd, heads) ^ digits).store_array(block);
            index = index.wrapping_add(BLOCK as u32);
            digits ^= heads[BLOCK - 1] ^ self.step_to(index);
        }
        last.iter_mut().zip(heads).for_each(|(word, head)| *word = digits ^ head);
        if by_owen {
            words.iter_mut().for_each(
                #[inline(always)]
                |word| *word = self.randomized(true, *word),
            );
        } else {
            words.iter_mut().for_each(
                #[inline(always)]
                |word| *word = self.randomized(false, *word),
            );
        }
    }
}

/// One call's drawing, of `n` points from index `first`.
#[derive(Clone, Copy)]
pub(super) struct Drawing {
    pub by_owen: bool,
    pub variate: Variate,
    pub first: u32,
    pub n: usize,
}

impl Drawing {
    #[inline(always)]
    pub fn fill(&self, tables: &[Table], layout: Layout, out: &mut [f32]) {
        let is_by_rows = layout == Layout::ByCoordinate;
        if cfg!(not(vectors)) || self.n < BLOCK {
            let strides = if is_by_rows { [1, self.n] } else { [tables.len(), 1] };
            self.one_by_one(tables, strides, out);
        } else if is_by_rows || tables.len() == 1 {
            self.by_coordinate(tables, out);
        } else {
            self.by_point(tables, out);
        }
    }

    /// `strides` are those from one point to the next, and from one coordinate to the next.
    #[inline(always)]
    fn one_by_one(&self, tables: &[Table], strides: [usize; 2], out: &mut [f32]) {
        for (coordinate, table) in tables.iter().enumerate() {
            let (mut index, mut digits) = (self.first, table.digits_at(self.first));
            for point in 0..self.n {
                let word = table.randomized(self.by_owen, digits);
                if let Some(value) = out.get_mut(point * strides[0] + coordinate * strides[1]) {
                    *value =
                        if cfg!(vectors) { f32::from_bits(word) } else { self.variate.of(word) };
                }
                index = index.wrapping_add(1);
                digits ^= table.step_to(index);
            }
        }
        if cfg!(vectors) {
            self.variate.convert(out);
        }
    }

    /// Fills `out` with a row for each table, of the points from number `start` of this drawing.
    fn rows(&self, tables: &[Table], start: usize, out: &mut [f32]) {
        let (by_owen, first) = (self.by_owen, self.first + start as u32);
        let rows = cast_slice_mut::<f32, u32>(out);
        let rows = rows.chunks_exact_mut(rows.len() / tables.len());
        dispatch!(simd => for (row, table) in rows.zip(tables) {
            table.words(simd, by_owen, first, row);
        });
        self.variate.convert(out);
    }

    fn by_coordinate(&self, tables: &[Table], out: &mut [f32]) {
        let together = (TILE / self.n).max(1);
        for (tables, out) in tables.chunks(together).zip(out.chunks_mut(together * self.n)) {
            for (number, tile) in out.chunks_mut(TILE).enumerate() {
                self.rows(tables, number * TILE, tile);
            }
        }
    }

    fn by_point(&self, tables: &[Table], out: &mut [f32]) {
        let (dimension, mut tile) = (tables.len(), [0.0; TILE]);
        let most = TILE / dimension.min(GROUP).next_power_of_two();
        for (number, out) in out.chunks_mut(most * dimension).enumerate() {
            let n = out.len() / dimension;
            for (group, tables) in tables.chunks(GROUP).enumerate() {
                let rows = &mut tile[..tables.len() * n];
                self.rows(tables, number * most, rows);
                let (rows, out) = (cast_slice_mut(rows), cast_slice_mut(&mut out[group * GROUP..]));
                dispatch!(simd => transpose(simd, rows, n, dimension, out));
            }
        }
    }
}

/// Sends entry i of row k, out of rows of `n`, to `out[i * stride + k]`.
#[inline(always)]
fn transpose<S: Simd>(simd: S, rows: &[u32], n: usize, stride: usize, out: &mut [u32]) {
    match stride {
        2 => return interleave::<2>(rows, n, out),
        3 => return interleave::<3>(rows, n, out),
        _ => {}
    }
    let (whole, fours) = (n / 4 * 4, rows.chunks_exact(4 * n));
    for i in (0..whole).step_by(4) {
        // Each point's cache line is finished before the next, since a long stride would evict it.
        for (number, four) in fours.clone().enumerate() {
            let mut vectors = [u32x4::splat(simd, 0); 4];
            for (k, vector) in vectors.iter_mut().enumerate() {
                *vector = u32x4::from_slice(simd, &four[k * n + i..][..4]);
            }
            let (even, odd) =
                (vectors[0].interleave(vectors[2]), vectors[1].interleave(vectors[3]));
            let (early, late) = (even.0.interleave(odd.0), even.1.interleave(odd.1));
            let out = &mut out[i * stride + 4 * number..][..3 * stride + 4];
            for (k, point) in [early.0, early.1, late.0, late.1].into_iter().enumerate() {
                point.store_slice(&mut out[k * stride..][..4]);
            }
        }
    }
    let transposed = rows.len() / n / 4 * 4;
    for (k, row) in rows.chunks_exact(n).enumerate() {
        for i in if k < transposed { whole } else { 0 }..n {
            out[i * stride + k] = row[i];
        }
    }
}

/// As [`transpose`], for whole points of a few coordinates.
#[inline(always)]
fn interleave<const D: usize>(rows: &[u32], n: usize, out: &mut [u32]) {
    let rows: [&[u32]; D] = core::array::from_fn(|k| &rows[k * n..][..n]);
    for (i, point) in out.as_chunks_mut::<D>().0[..n].iter_mut().enumerate() {
        for k in 0..D {
            point[k] = rows[k][i];
        }
    }
}
