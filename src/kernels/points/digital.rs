//! The one engine for digital nets in base 2.
//!
//! A coordinate's table holds its first eight points, and then what to XOR with them to move from
//! one block of eight to the next. The order, the linear scramble and the shift are all folded into
//! it, so drawing costs one XOR for each vector.

use super::directions::{Directions, digits_at};
use super::engine::{Engine, Offer, TABLE};
use super::{EVERY_RANDOMIZATION, Order, Owen, Points, Randomize, closed_unit, open_unit, word_at};
use crate::error::{Result, require, require_count};

pub(super) const BLOCK: usize = 8;
pub(super) const BLOCK_BITS: usize = 3;
/// Where a table keeps its steps, and then the two words of Owen's scramble.
pub(super) const STEPS: usize = BLOCK;
const OWEN: usize = TABLE - 2;
/// The points that Owen's scramble takes at a time.
const OWEN_RUN: usize = 512;

/// Generating matrices over the field of two elements.
pub(crate) trait Matrices {
    /// The number of coordinates, and the number of columns of each matrix.
    fn shape(&self) -> Result<(usize, usize)>;

    /// The leading columns of a coordinate's matrix, with the first digit in bit 0.
    fn columns(&self, coordinate: usize, columns: &mut [u64]);
}

/// Makes a type with [`Matrices`] a sequence.
macro_rules! digital_net {
    ($type:ty) => {
        impl Engine for $type {
            fn offer(&self) -> Result<Offer> {
                $crate::kernels::points::digital::offer(self)
            }

            fn prepare(&self, points: &Points<'_>, coordinate: usize, end: u64, table: &mut [u64]) {
                $crate::kernels::points::digital::prepare(self, points, coordinate, end, table);
            }

            fn row(
                &self,
                points: &Points<'_>,
                _: usize,
                table: &[u64],
                first: u64,
                out: &mut [f64],
            ) -> Result {
                $crate::kernels::points::digital::rows(points, table, first, out);
                Ok(())
            }

            fn rows(
                &self,
                points: &Points<'_>,
                tables: &[u64],
                first: u64,
                out: &mut [f64],
            ) -> Result {
                self.row(points, 0, tables, first, out)
            }
        }
    };
}
pub(super) use digital_net;

/// Sobol's sequence, with Joe and Kuo's direction numbers.
#[derive(Clone, Copy, Debug)]
pub struct Sobol(pub Directions);

impl Sobol {
    /// In up to 21,201 dimensions.
    pub const FULL: Self = Self(Directions::FULL);
}

impl Matrices for Sobol {
    fn shape(&self) -> Result<(usize, usize)> {
        Ok((self.0.dimensions(), 63))
    }

    fn columns(&self, coordinate: usize, columns: &mut [u64]) {
        self.0.columns(coordinate, columns);
    }
}
digital_net!(Sobol);

/// The coordinates of Sobol's sequence from one of them on.
pub(crate) struct SobolFrom(pub Directions, pub usize);

impl Matrices for SobolFrom {
    fn shape(&self) -> Result<(usize, usize)> {
        // No ensemble has more points, and fewer columns are quicker to prepare.
        Ok((self.0.dimensions().saturating_sub(self.1), 26))
    }

    fn columns(&self, coordinate: usize, columns: &mut [u64]) {
        self.0.columns(self.1 + coordinate, columns);
    }
}
digital_net!(SobolFrom);

/// A net of 2^`bits` points from the caller's generating matrices.
#[derive(Clone, Copy, Debug)]
pub struct DigitalNet<'a> {
    /// The columns of one matrix after another, each with its first digit in the top bit.
    pub columns: &'a [u64],
    /// The columns in each matrix, from 1 to 63.
    pub bits: usize,
}

impl Matrices for DigitalNet<'_> {
    fn shape(&self) -> Result<(usize, usize)> {
        require_count("bits", self.bits as u64, 1, 63)?;
        let whole = !self.columns.is_empty() && self.columns.len().is_multiple_of(self.bits);
        require(whole, "columns", "must hold whole matrices of {} columns", self.bits as f64)?;
        Ok((self.columns.len() / self.bits, self.bits))
    }

    fn columns(&self, coordinate: usize, columns: &mut [u64]) {
        let given = &self.columns[coordinate * self.bits..][..self.bits];
        columns.iter_mut().zip(given).for_each(|(column, given)| *column = given.reverse_bits());
    }
}
digital_net!(DigitalNet<'_>);

pub(super) fn offer(matrices: &dyn Matrices) -> Result<Offer> {
    let (dimensions, bits) = matrices.shape()?;
    Ok(Offer {
        dimensions,
        len: 1 << bits,
        randomizations: EVERY_RANDOMIZATION,
        has_gray_code: true,
        is_digital_net: true,
    })
}

pub(super) fn prepare(
    matrices: &dyn Matrices,
    points: &Points<'_>,
    coordinate: usize,
    end: u64,
    tables: &mut [u64],
) {
    let bits = (u64::BITS - (end - 1).leading_zeros()) as usize;
    for (table, component) in tables.chunks_exact_mut(TABLE).zip(coordinate * points.interlacing..)
    {
        let (mut all, key) = ([0; 64], points.key_of(component));
        let columns = &mut all[..bits];
        matrices.columns(component, columns);
        if points.randomize == Randomize::Linear {
            scramble_linearly(key, columns);
        }
        if points.randomize != Randomize::Owen {
            columns.iter_mut().for_each(|column| *column = column.reverse_bits());
        }
        if points.order != Order::Natural {
            (1..bits).rev().for_each(|k| columns[k] ^= columns[k - 1]);
        }
        let shift =
            if matches!(points.randomize, Randomize::Shift | Randomize::Linear) { key } else { 0 };
        (0..BLOCK).for_each(|i| table[i] = shift ^ combine(&all, i as u64));
        // Counting up flips a run of the index's low bits, so step k is the sum of k + 1 columns.
        let mut step = 0;
        for (entry, column) in table[STEPS..OWEN].iter_mut().zip(&all[BLOCK_BITS..]) {
            step ^= column;
            *entry = step;
        }
        table[OWEN..].copy_from_slice(&Owen::new(points.key(), component as u64).0);
    }
}

/// It stays out of line, so that other scrambles do not pay for its stack.
#[inline(never)]
fn scramble_linearly(key: u64, columns: &mut [u64]) {
    // Digit r adds itself and a random choice of the later digits.
    let mut scramble = [0; 64];
    (0..).zip(&mut scramble).for_each(|(r, row)| *row = (word_at(key, r) | 1) << r);
    columns.iter_mut().for_each(|column| *column = combine(&scramble, *column));
}

/// The XOR of the `columns` that the bits of `chosen` pick.
fn combine(columns: &[u64; 64], mut chosen: u64) -> u64 {
    let mut sum = 0;
    while chosen != 0 {
        sum ^= columns[chosen.trailing_zeros() as usize];
        chosen &= chosen - 1;
    }
    sum
}

fn is_scrambled(points: &Points<'_>) -> bool {
    !matches!(points.randomize, Randomize::None | Randomize::Rotation)
}

/// What takes a double from 1 to 2 into the unit interval. Scrambled points lie in the middle of
/// their cells, as `open_unit` has it.
pub(super) fn subtrahend(points: &Points<'_>) -> f64 {
    if is_scrambled(points) { 1.0 - f64::EPSILON / 2.0 } else { 1.0 }
}

/// Writes one row of `out` for each coordinate's tables.
pub(super) fn rows(points: &Points<'_>, tables: &[u64], first: u64, out: &mut [f64]) {
    let (tables, out) = (
        tables.chunks_exact(TABLE * points.interlacing),
        bytemuck::cast_slice_mut::<f64, u64>(out),
    );
    let is_scrambled = is_scrambled(points);
    let rows = out.chunks_exact_mut(out.len() / tables.len()).zip(tables);
    // Without vectors, one general loop is as fast as three and smaller.
    if points.interlacing > 1 || cfg!(not(vectors)) {
        rows.for_each(|(out, tables)| interlace(points, is_scrambled, tables, first, out));
    } else if points.randomize == Randomize::Owen {
        let digits = &mut [0; OWEN_RUN];
        dispatch!(_ => for (out, table) in rows {
            scramble_row(table, first, digits, out);
        });
    } else {
        let one = subtrahend(points);
        dispatch!(_ => for (out, table) in rows {
            walk::<true, _>(table, first, out,
                #[inline(always)] move |word, _| (f64::from_bits(word) - one).to_bits());
        });
    }
}

/// Writes one row with Owen's scramble, using `digits` as scratch.
#[inline(always)]
fn scramble_row(table: &[u64], first: u64, digits: &mut [u32; OWEN_RUN], out: &mut [u64]) {
    let owen = owen_of(table);
    if !has_few_digits(table, first + out.len() as u64) {
        return walk::<false, _>(
            table,
            first,
            out,
            #[inline(always)]
            move |word, _| open_unit(owen.scramble(word)).to_bits(),
        );
    }
    for (run, out) in out.chunks_mut(OWEN_RUN).enumerate() {
        let (first, digits) = (first + (run * OWEN_RUN) as u64, &mut digits[..out.len()]);
        walk::<false, _>(
            table,
            first,
            digits,
            #[inline(always)]
            |word, _| word as u32,
        );
        owen.uniforms(0, digits, out);
    }
}

/// Whether the points before `end` have only 32 digits, as the first 2^32 of Sobol's do.
#[inline(always)]
fn has_few_digits(table: &[u64], end: u64) -> bool {
    let steps = (u64::BITS - ((end - 1) >> BLOCK_BITS).leading_zeros()) as usize;
    table[..STEPS + steps].iter().fold(0, |all, word| all | word) >> 32 == 0
}

#[inline(always)]
fn owen_of(table: &[u64]) -> Owen {
    Owen([table[OWEN], table[OWEN + 1]])
}

/// Scrambles each component on its own and then deals out their digits in turn, as Dick does.
fn interlace(points: &Points<'_>, is_scrambled: bool, tables: &[u64], first: u64, out: &mut [u64]) {
    let (order, by_owen) = (points.interlacing, points.randomize == Randomize::Owen);
    // Spreading the top 64/order digits takes five rounds, each of which halves the blocks.
    let kept = |width: usize| {
        (0..64 / order).fold(0, |mask, digit| {
            mask | 1 << (63 - (digit / width * width * order + digit % width))
        })
    };
    let (top, masks): (u64, [u64; 5]) = (kept(64), core::array::from_fn(|round| kept(16 >> round)));
    out.fill(0);
    for (component, table) in tables.chunks_exact(TABLE).enumerate() {
        let (owen, out) = (owen_of(table), &mut *out);
        dispatch!(_ => walk::<false, _>(table, first, out,
            #[cfg_attr(vectors, inline(always))] move |word, sum| {
            let mut digits = if by_owen { owen.scramble(word) } else { word } & top;
            for (round, mask) in masks.iter().enumerate() {
                digits = (digits | digits >> ((16 >> round) * (order - 1))) & mask;
            }
            sum | digits >> component
        }));
    }
    lanewise!(i in out.len(), write [out], read [] {
        out[i] = if is_scrambled { open_unit(out[i]) } else { closed_unit(out[i]) }.to_bits();
    });
}

/// Replaces each word of `out` by `update` of its point's digits and itself. With `AS_DOUBLE` the
/// digits come as those of a double from 1 to 2.
#[inline(always)]
fn walk<const AS_DOUBLE: bool, Word: Copy>(
    table: &[u64],
    first: u64,
    out: &mut [Word],
    update: impl Fn(u64, Word) -> Word + Copy,
) {
    let (shift, exponent) = if AS_DOUBLE { (12, 1.0_f64.to_bits()) } else { (0, 0) };
    let (table, mut heads) = (&table[..TABLE], [0; BLOCK]);
    for i in 0..BLOCK {
        heads[i] = table[i] >> shift | exponent;
    }
    let (mut block, skipped) = (first >> BLOCK_BITS, first as usize % BLOCK);
    let mut base = digits_at(&table[STEPS..], block);
    let mut next = move || {
        block += 1;
        let current = base >> shift;
        base ^= table[STEPS + block.trailing_zeros() as usize % 64];
        current
    };
    let part = move |out: &mut [Word], base: u64, heads: &[u64]| {
        out.iter_mut().zip(heads).for_each(|(out, head)| *out = update(base ^ head, *out));
    };
    let (opening, out) = out.split_at_mut(out.len().min(skipped.wrapping_neg() % BLOCK));
    if !opening.is_empty() {
        part(opening, next(), &heads[skipped..]);
    }
    let (blocks, last) = out.as_chunks_mut::<BLOCK>();
    for out in blocks {
        let base = next();
        for i in 0..BLOCK {
            out[i] = update(base ^ heads[i], out[i]);
        }
    }
    if !last.is_empty() {
        part(last, next(), &heads);
    }
}
