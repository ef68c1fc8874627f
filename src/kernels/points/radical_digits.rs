//! One coordinate of a sequence in a prime base, worked out digit by digit.
//!
//! Digits are held as doubles, in which these small integers are exact and vectorise.

use super::{Randomize, mix, off_the_ends, open_unit, word_at};
use crate::kernels::math::{ROUNDER, min};

/// Points whose digits are worked on together.
const BLOCK: usize = if cfg!(vectors) { 64 } else { 1 };
pub(super) const MAX_DIGITS: usize = 64;
pub(super) const MAX_PRECISION: usize = 56;
type Row = [f64; BLOCK];

/// An index by its digits, lowest first, so that counting on needs no long division.
struct Counter {
    digits: [f64; MAX_DIGITS],
    len: usize,
    /// How far beyond it the next block starts.
    skip: f64,
}

impl Counter {
    fn new(mut index: u64, base: u64) -> Self {
        let (mut digits, mut len) = ([0.0; MAX_DIGITS], 0);
        while index > 0 {
            (digits[len], index, len) = ((index % base) as f64, index / base, len + 1);
        }
        Self { digits, len, skip: 0.0 }
    }
}

/// The shift, and then as many columns of the scrambling matrix as have been needed.
pub(super) struct Matrix {
    pub columns: [[u16; MAX_PRECISION]; MAX_PRECISION + 1],
    pub known: usize,
    pub precision: usize,
}

impl Matrix {
    #[cfg_attr(vectors, inline(always))]
    pub fn new(base: u32) -> Self {
        // As many digits as a double can tell apart.
        let precision = 1 + (1_u64 << 52).ilog(base.into()) as usize;
        Self { columns: [[0; MAX_PRECISION]; MAX_PRECISION + 1], known: 0, precision }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Coordinate {
    pub base: u32,
    pub inverse: f64,
    /// The power of Pascal's matrix that multiplies the digits.
    pub twist: u32,
    pub randomize: Randomize,
    key: u64,
}

/// The whole part of x, unless x is within rounding of a whole number.
#[cfg_attr(vectors, inline(always))]
fn whole_part(x: f64) -> f64 {
    (x - 0.5 + ROUNDER) - ROUNDER
}

impl Coordinate {
    pub(super) fn new(base: u32, twist: u32, randomize: Randomize, key: u64) -> Self {
        Self { base, inverse: 1.0 / f64::from(base), twist, randomize, key }
    }

    /// The quotient and the remainder of a whole number below 2^40.
    #[cfg_attr(vectors, inline(always))]
    pub(super) fn divide(&self, number: f64) -> (f64, f64) {
        // The whole part of (number + ½)/base, with the constants gathered.
        let quotient = (number * self.inverse + 0.5 * (self.inverse - 1.0) + ROUNDER) - ROUNDER;
        (quotient, number - quotient * f64::from(self.base))
    }

    /// The fraction whose first digit is `number` modulo the base, followed by those of `rest`.
    #[cfg_attr(vectors, inline(always))]
    fn prepend(&self, number: f64, rest: f64) -> f64 {
        (self.divide(number).1 + rest) * self.inverse
    }

    /// Random digit number `counter`, from `least` up.
    #[cfg_attr(vectors, inline(always))]
    fn random_digit(&self, counter: usize, least: u32) -> u16 {
        (u64::from(least)
            + (((word_at(self.key, counter as u64) >> 16) * u64::from(self.base - least)) >> 48))
            as u16
    }

    #[inline(never)]
    pub(super) fn fill_by_digits(self, first: u64, out: &mut [f64]) {
        let mut counter = Counter::new(first, self.base.into());
        // Inside the dispatch these would stand on the stack twice: once for the baseline.
        let (digits, matrix) = (&mut [[0.0; BLOCK]; MAX_DIGITS], &mut Matrix::new(self.base));
        dispatch!(_ => {
            for out in out.chunks_mut(BLOCK) {
                let varying = self.advance(&mut counter, digits);
                let digits = &mut digits[..counter.len];
                if self.twist != 0 {
                    self.apply_pascal(digits);
                }
                let values = match self.randomize {
                    Randomize::Shift | Randomize::Linear => {
                        self.scramble_linearly(digits, varying, matrix)
                    }
                    Randomize::Owen => self.scramble_nested(digits),
                    _ => self.reflect(digits),
                };
                let is_plain = matches!(self.randomize, Randomize::None | Randomize::Rotation);
                for (out, value) in out.iter_mut().zip(values) {
                    *out = if is_plain { value } else { off_the_ends(value) };
                }
            }
        });
    }

    /// Writes the digits of the next block of indices. It returns how many vary within the block.
    #[cfg_attr(vectors, inline(always))]
    fn advance(&self, counter: &mut Counter, digits: &mut [Row; MAX_DIGITS]) -> usize {
        let (mut carries, mut varying): (Row, _) =
            (core::array::from_fn(|i| counter.skip + i as f64), 0);
        while carries[BLOCK - 1] > 0.0 {
            let digit = counter.digits[varying];
            for (carry, out) in carries.iter_mut().zip(&mut digits[varying]) {
                (*carry, *out) = self.divide(*carry + digit);
            }
            counter.digits[varying] = digits[varying][BLOCK - 1];
            varying += 1;
        }
        (counter.len, counter.skip) = (counter.len.max(varying), 1.0);
        (varying..counter.len).for_each(|k| digits[k] = [counter.digits[k]; BLOCK]);
        varying
    }

    /// Entry (r, k) of the matrix is C(k, r)·twist^(k − r), which each column gets from the last.
    #[cfg_attr(vectors, inline(always))]
    fn apply_pascal(&self, digits: &mut [Row]) {
        let mut column = [0.0; MAX_DIGITS];
        column[0] = 1.0;
        for k in 1..digits.len() {
            let source = digits[k];
            column[k] = 1.0;
            for r in (0..k).rev() {
                column[r] = self
                    .divide(
                        column[r] * f64::from(self.twist) + if r > 0 { column[r - 1] } else { 0.0 },
                    )
                    .1;
                for i in 0..BLOCK {
                    digits[r][i] += column[r] * source[i];
                }
            }
        }
        for digit in digits.as_flattened_mut() {
            *digit = self.divide(*digit).1;
        }
    }

    /// The sum runs as SciPy's does, so that the bits agree.
    #[cfg_attr(vectors, inline(always))]
    fn reflect(&self, digits: &[Row]) -> Row {
        let (mut values, mut scale) = ([0.0; BLOCK], self.inverse);
        for row in digits {
            for i in 0..BLOCK {
                values[i] = min(values[i] + row[i] * scale, 1.0_f64.next_down());
            }
            scale /= f64::from(self.base);
        }
        values
    }

    pub(super) fn draw_column(&self, matrix: &mut Matrix) {
        let number = matrix.known;
        for r in number.saturating_sub(1)..matrix.precision {
            let on_diagonal = r + 1 == number;
            matrix.columns[number][r] = if number == 0 || self.randomize == Randomize::Linear {
                self.random_digit(number * MAX_DIGITS + r, on_diagonal.into())
            } else {
                on_diagonal.into()
            };
        }
        matrix.known += 1;
    }

    /// A digital shift, after a random lower-triangular matrix if that is asked for.
    #[cfg_attr(vectors, inline(always))]
    fn scramble_linearly(&self, digits: &[Row], varying: usize, matrix: &mut Matrix) -> Row {
        let digits = &digits[..digits.len().min(matrix.precision)];
        while matrix.known <= digits.len() {
            self.draw_column(matrix);
        }
        let (mut fixed, columns) = ([0.0; MAX_PRECISION], &matrix.columns[1..]);
        let fixed = &mut fixed[..matrix.precision.next_multiple_of(8)];
        fixed.iter_mut().zip(&matrix.columns[0]).for_each(|(sum, &shift)| *sum = f64::from(shift));
        for (row, column) in digits.iter().zip(columns).skip(varying) {
            fixed
                .iter_mut()
                .zip(column)
                .for_each(|(sum, &entry)| *sum += f64::from(entry) * row[0]);
        }
        let mut values = [0.5; BLOCK];
        for (r, &fixed) in fixed[..matrix.precision].iter().enumerate().rev() {
            // In most blocks of a large base only two digits vary, and then one pass does.
            if let ([low, high, ..], 1..=2) = (digits, varying) {
                let [a, b] =
                    [0, 1].map(|k| if k < varying { f64::from(columns[k][r]) } else { 0.0 });
                for i in 0..BLOCK {
                    values[i] = self.prepend(fixed + a * low[i] + b * high[i], values[i]);
                }
                continue;
            }
            let mut sums = [fixed; BLOCK];
            for (row, column) in digits.iter().zip(columns).take(varying.min(r + 1)) {
                for i in 0..BLOCK {
                    sums[i] += f64::from(column[r]) * row[i];
                }
            }
            for i in 0..BLOCK {
                values[i] = self.prepend(sums[i], values[i]);
            }
        }
        values
    }

    /// Each digit d becomes a·d + c, with a and c drawn afresh for each prefix. Any two points then
    /// have the joint law of Owen's scramble, and so its variance.
    ///
    /// The c's along a run of zeros are the digits of one uniform, drawn after the last digit that
    /// was not zero. So the endless zeros that follow an index cost nothing.
    #[cfg_attr(vectors, inline(always))]
    fn scramble_nested(&self, digits: &[Row]) -> Row {
        let (base, opening) = (f64::from(self.base), open_unit(self.key));
        let (mut prefixes, mut rests, mut values) =
            ([mix(self.key); BLOCK], [opening; BLOCK], [opening; BLOCK]);
        let (mut settled, mut scale) = ([0.0; BLOCK], self.inverse);
        for row in digits {
            for i in 0..BLOCK {
                let slope = 1.0 + whole_part(open_unit(prefixes[i] << 40) * (base - 1.0));
                let offset = min(whole_part(rests[i] * base), base - 1.0);
                settled[i] += self.divide(slope * row[i] + offset).1 * scale;
                prefixes[i] = mix(prefixes[i].wrapping_add((row[i] + ROUNDER).to_bits()));
                // The low bits serve the next slope, and the others this uniform.
                let fresh = open_unit(prefixes[i]);
                rests[i] = if row[i] == 0.0 { rests[i] * base - offset } else { fresh };
                values[i] = if row[i] == 0.0 { values[i] } else { settled[i] + fresh * scale };
            }
            scale *= self.inverse;
        }
        values
    }
}
