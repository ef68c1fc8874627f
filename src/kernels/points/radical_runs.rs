//! Rows of van der Corput's and Halton's sequences, with the bits that `radical_digits` gives.
//!
//! The indices are cut into runs, within which only the low digits change. What those contribute is
//! tabled once for the row, and what the high digits contribute is constant over a run.

use fearless_simd::prelude::*;

use super::radical_digits::{Coordinate, MAX_DIGITS, MAX_PRECISION, Matrix};

/// A shorter row does not repay the table of its scrambled digits.
pub(super) const LEAST_SCRAMBLED_ROW: usize = 96;
const MAX_RUN: usize = 256;
/// Vectors whose operations alternate, and the most values that they hold.
const IN_FLIGHT: usize = 4;
const MAX_GROUP: usize = IN_FLIGHT * 8;
/// Scrambled digits in the table: 29 KiB, which stays in the first cache.
const TABLED_DIGITS: usize = 3712;
/// A shorter row takes a quarter of that table, since it would spend its time clearing the whole.
const SHORT_ROW: usize = 512;

/// An index as `offset` + `span`·(digit 0 + base·digit 1 + …), with `span` a power of the base.
/// A run takes every offset, for up to `turns` values of digit 0.
struct Runs {
    base: u32,
    /// The digits of an offset.
    low: usize,
    span: usize,
    turns: usize,
    offset: usize,
    digits: [u32; MAX_DIGITS],
    len: usize,
}

impl Runs {
    /// The runs from `first`, each of at most `longest` indices.
    #[inline(always)]
    fn new(base: u32, first: u64, longest: usize) -> Self {
        let low = longest.ilog(base as usize);
        let span = (base as usize).pow(low);
        let (mut digits, mut len, mut rest) = ([0; MAX_DIGITS], 0, first / span as u64);
        while rest > 0 || len == 0 {
            (digits[len], rest, len) =
                ((rest % u64::from(base)) as u32, rest / u64::from(base), len + 1);
        }
        let (turns, offset) = (longest / span, (first % span as u64) as usize);
        Self { base, low: low as usize, span, turns, offset, digits, len }
    }

    /// The indices that are left in this run.
    #[inline(always)]
    fn left(&self) -> usize {
        self.turns.min((self.base - self.digits[0]) as usize) * self.span - self.offset
    }

    #[inline(always)]
    fn advance(&mut self) {
        (self.offset, self.digits[0]) = (0, self.digits[0] + self.turns as u32);
        let mut k = 0;
        while self.digits[k] >= self.base {
            (self.digits[k], self.digits[k + 1], k) = (0, self.digits[k + 1] + 1, k + 1);
        }
        self.len = self.len.max(k + 1);
    }
}

#[inline(always)]
fn load<S: Simd>(simd: S, values: &[f64]) -> [S::f64s; IN_FLIGHT] {
    let (mut group, values) =
        ([S::f64s::splat(simd, 0.0); IN_FLIGHT], &values[..IN_FLIGHT * S::f64s::LEN]);
    for (v, vector) in group.iter_mut().enumerate() {
        *vector = S::f64s::from_slice(simd, &values[v * S::f64s::LEN..][..S::f64s::LEN]);
    }
    group
}

/// Writes as much of a group as fits, kept from `least` to the last double below 1. What passes the
/// end of a run is overwritten by the next.
#[inline(always)]
fn store<S: Simd>(group: [S::f64s; IN_FLIGHT], least: f64, out: &mut [f64]) {
    match out.get_mut(..IN_FLIGHT * S::f64s::LEN) {
        Some(out) => store_whole::<S>(group, least, out),
        None => {
            let mut spare = [0.0; MAX_GROUP];
            store_whole::<S>(group, least, &mut spare);
            out.copy_from_slice(&spare[..out.len()]);
        }
    }
}

#[inline(always)]
fn store_whole<S: Simd>(group: [S::f64s; IN_FLIGHT], least: f64, out: &mut [f64]) {
    for (v, vector) in group.into_iter().enumerate() {
        let vector = if least > 0.0 { vector.max(least) } else { vector };
        vector.min(1.0_f64.next_down()).store_slice(&mut out[v * S::f64s::LEN..][..S::f64s::LEN]);
    }
}

/// The plain sequence. The terms are added from the lowest digit up, as SciPy adds them.
#[inline(always)]
pub(super) fn reflect<S: Simd>(simd: S, base: u32, first: u64, mut out: &mut [f64]) {
    let mut runs = Runs::new(base, first, MAX_RUN.min(out.len().div_ceil(2)));
    let (mut scales, digits) =
        ([0.0; MAX_DIGITS], 1 + (first + out.len() as u64).ilog(base.into()) as usize);
    let mut scale = 1.0;
    for entry in &mut scales[..digits.max(runs.low + 1)] {
        scale /= f64::from(base);
        *entry = scale;
    }
    // For each index of a run: the sum over its offset's digits, and what it adds to digit 0.
    let (mut sums, mut turns) = ([0.0; MAX_RUN + MAX_GROUP], [0.0; MAX_RUN + MAX_GROUP]);
    let mut known = 1;
    for &scale in &scales[..runs.low] {
        let (lower, rest) = sums.split_at_mut(known);
        for (digit, sums) in (1..base).zip(rest.chunks_exact_mut(known)) {
            sums.iter_mut()
                .zip(&*lower)
                .for_each(|(sum, lower)| *sum = lower + f64::from(digit) * scale);
        }
        known *= base as usize;
    }
    let (mut offset, mut turn) = (0, 1.0);
    for j in runs.span..runs.turns * runs.span {
        (sums[j], turns[j], offset) = (sums[offset], turn, offset + 1);
        if offset == runs.span {
            (offset, turn) = (0, turn + 1.0);
        }
    }
    let (scales, mut terms) = (&scales[runs.low..], [0.0; MAX_DIGITS]);
    while !out.is_empty() {
        let (count, mut nonzero) = (runs.left().min(out.len()), 0);
        for (&digit, scale) in runs.digits[..runs.len].iter().zip(scales).skip(1) {
            terms[nonzero] = f64::from(digit) * scale;
            nonzero += usize::from(digit != 0);
        }
        for i in (0..count).step_by(IN_FLIGHT * S::f64s::LEN) {
            let (mut group, turns) =
                (load(simd, &sums[runs.offset + i..]), load(simd, &turns[runs.offset + i..]));
            for v in 0..IN_FLIGHT {
                group[v] += (turns[v] + f64::from(runs.digits[0])) * scales[0];
            }
            for &term in &terms[..nonzero] {
                group.iter_mut().for_each(
                    #[inline(always)]
                    |vector| *vector += term,
                );
            }
            store::<S>(group, 0.0, &mut out[i..]);
        }
        out = &mut out[count..];
        runs.advance();
    }
}

/// The sum of two digits modulo the base, given `b` less the base too. Read as unsigned integers,
/// negative doubles are the larger, and these whole numbers differ only in their upper halves.
#[inline(always)]
fn add_modulo<S: Simd>(a: S::f64s, b: f64, b_less_base: f64) -> S::f64s {
    (a + b).bitcast::<S::u32s>().min((a + b_less_base).bitcast::<S::u32s>()).bitcast()
}

/// The digital shift, or the linear scramble. Both are linear in the digits, so a point's scrambled
/// digits are those of its place in the run plus those of the run's start.
pub(super) fn scramble(coordinate: Coordinate, first: u64, out: &mut [f64]) {
    #[inline(never)]
    fn with_table<const LEN: usize>(body: &mut dyn FnMut(&mut [f64])) {
        body(&mut [0.0; LEN]);
    }
    let is_short = out.len() < SHORT_ROW;
    let body = &mut |table: &mut [f64]| {
        let out = &mut *out;
        dispatch!(simd => scramble_with(simd, coordinate, first, table, out));
    };
    if is_short {
        with_table::<{ TABLED_DIGITS / 4 }>(body)
    } else {
        with_table::<TABLED_DIGITS>(body)
    }
}

#[inline(always)]
fn scramble_with<S: Simd>(
    simd: S,
    coordinate: Coordinate,
    first: u64,
    table: &mut [f64],
    mut out: &mut [f64],
) {
    let (mut matrix, base) = (Matrix::new(coordinate.base), f64::from(coordinate.base));
    let (precision, lanes) = (matrix.precision, S::f64s::LEN);
    let mut runs = Runs::new(
        coordinate.base,
        first,
        MAX_RUN.min((table.len() - MAX_GROUP) / precision).min(out.len().div_ceil(2)),
    );
    let digits =
        (1 + (first + out.len() as u64).ilog(coordinate.base.into()) as usize).min(precision);
    while matrix.known <= digits.max(runs.low + 1) {
        coordinate.draw_column(&mut matrix);
    }
    let (shift, columns, run) = (&matrix.columns[0], &matrix.columns[1..], runs.turns * runs.span);
    // Row r has scrambled digit r of each place in a run. Loads and stores may pass a row's end.
    for r in 0..precision {
        let (row, mut known) = (&mut table[r * run..], 1);
        row[0] = 0.0;
        for column in &columns[..=runs.low] {
            // Each doubling of what is known adds a multiple of the column to all of it.
            let (end, mut step) = (run.min(known * coordinate.base as usize), f64::from(column[r]));
            while known < end {
                let count = known.min(end - known);
                for j in (0..count).step_by(lanes) {
                    let lower = S::f64s::from_slice(simd, &row[j..j + lanes]);
                    add_modulo::<S>(lower, step, step - base)
                        .store_slice(&mut row[known + j..][..lanes]);
                }
                (known, step) =
                    (known + count, if 2.0 * step < base { 2.0 * step } else { 2.0 * step - base });
            }
        }
    }
    let (mut starts, mut less_base) = ([0.0; MAX_PRECISION], [0.0; MAX_PRECISION]);
    let padded = precision.next_multiple_of(8);
    while !out.is_empty() {
        let count = runs.left().min(out.len());
        let (starts, less_base) = (&mut starts[..padded], &mut less_base[..padded]);
        starts.iter_mut().zip(shift).for_each(|(sum, &shift)| *sum = f64::from(shift));
        for (&digit, column) in runs.digits[..runs.len].iter().zip(&columns[runs.low..precision]) {
            starts
                .iter_mut()
                .zip(column)
                .for_each(|(sum, &entry)| *sum += f64::from(entry) * f64::from(digit));
        }
        for (start, less_base) in starts.iter_mut().zip(&mut *less_base) {
            *start = coordinate.divide(*start).1;
            *less_base = *start - base;
        }
        for i in (0..count).step_by(IN_FLIGHT * lanes) {
            let mut group = [S::f64s::splat(simd, 0.5); IN_FLIGHT];
            for r in (0..precision).rev() {
                let places = load(simd, &table[r * run + runs.offset + i..]);
                for v in 0..IN_FLIGHT {
                    group[v] = (add_modulo::<S>(places[v], starts[r], less_base[r]) + group[v])
                        * coordinate.inverse;
                }
            }
            store::<S>(group, f64::EPSILON / 2.0, &mut out[i..]);
        }
        out = &mut out[count..];
        runs.advance();
    }
}
