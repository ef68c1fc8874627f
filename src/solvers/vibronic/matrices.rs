//! A small matrix in each lane, stored row by row, with its logarithmic scale kept apart.
//!
//! Each function takes the order `n` as an argument and is inlined, so that it unrolls where the
//! order is a constant.

use core::f64::consts::LN_2;

use super::lanes::Lanes;
use crate::kernels::math::{exp, max, sqrt};

/// Up to this norm, Taylor's series of degree 12 gives the exponential to rounding.
const TAYLOR_NORM: f64 = 0.35;
/// Up to this r², Padé's approximation of a 2 × 2 exponential is good to 5e-14.
const PADE_SQUARE: f64 = 2.0;
/// Past this many squarings the exponent has overflowed anyway.
const MAX_SQUARINGS: u32 = 1100;
/// Squarings that cannot overflow.
const SAFE_SQUARINGS: u32 = 6;
/// Matrices of scratch that [`exponential`] needs.
pub(super) const SPARE_MATRICES: usize = 5;

/// Replaces `a` by `a`·`b`, where `b` is symmetric.
#[cfg_attr(vectors, inline(always))]
pub(super) fn multiply(n: usize, a: &mut [Lanes], b: &[Lanes], spare: &mut [Lanes]) {
    let (a, b) = (&mut a[..n * n], &b[..n * n]);
    for row in 0..n {
        let row = &mut a[row * n..][..n];
        if let [x, y] = *row {
            (row[0], row[1]) = (x * b[0] + y * b[1], x * b[1] + y * b[3]);
        } else {
            for column in 0..n {
                spare[column] = dot(n, row, &b[column * n..]);
            }
            row.copy_from_slice(&spare[..n]);
        }
    }
}

/// `out` = `a`·`b`, for symmetric matrices that commute.
#[cfg_attr(vectors, inline(always))]
fn multiply_commuting(n: usize, a: &[Lanes], b: &[Lanes], out: &mut [Lanes]) {
    let (a, b, out) = (&a[..n * n], &b[..n * n], &mut out[..n * n]);
    for row in 0..n {
        for column in 0..row + 1 {
            let entry = dot(n, &a[row * n..], &b[column * n..]);
            (out[row * n + column], out[column * n + row]) = (entry, entry);
        }
    }
}

#[cfg_attr(vectors, inline(always))]
fn dot(n: usize, a: &[Lanes], b: &[Lanes]) -> Lanes {
    let (a, b) = (&a[..n], &b[..n]);
    let mut sum = a[0] * b[0];
    for k in 1..n {
        sum += a[k] * b[k];
    }
    sum
}

#[cfg_attr(vectors, inline(always))]
pub(super) fn trace(n: usize, matrix: &[Lanes]) -> Lanes {
    let mut sum = matrix[0];
    for k in 1..n {
        sum += matrix[k * (n + 1)];
    }
    sum
}

/// Divides by the power of two that brings the largest entry near 1, and returns its logarithm.
#[cfg_attr(vectors, inline(always))]
pub(super) fn normalize(matrix: &mut [Lanes]) -> Lanes {
    const EXPONENT: u64 = 0x7ff << 52;
    const WHOLE: f64 = (1_u64 << 52) as f64;
    let mut largest = Lanes::all(f64::MIN_POSITIVE);
    for entry in &*matrix {
        largest = entry.map(f64::abs).zip(largest, max);
    }
    let factor =
        largest.map(|x| f64::from_bits((2046_u64 << 52).wrapping_sub(x.to_bits() & EXPONENT)));
    for entry in matrix {
        *entry = *entry * factor;
    }
    (largest.map(|x| f64::from_bits(WHOLE.to_bits() | x.to_bits() >> 52)) - (WHOLE + 1023.0)) * LN_2
}

/// Squares a symmetric matrix whose scale has the logarithm `log`.
#[cfg_attr(vectors, inline(always))]
pub(super) fn square(n: usize, matrix: &mut [Lanes], log: &mut Lanes, spare: &mut [Lanes]) {
    let matrix = &mut matrix[..n * n];
    if let [a, _, b, c] = *matrix {
        let off = b * (a + c);
        (matrix[0], matrix[1], matrix[2], matrix[3]) = (a * a + b * b, off, off, c * c + b * b);
    } else {
        multiply_commuting(n, matrix, matrix, spare);
        matrix.copy_from_slice(&spare[..n * n]);
    }
    *log = *log * 2.0;
}

/// Replaces a symmetric matrix, of which it reads the lower triangle, by its exponential. That is
/// scaled so that its norm is near 1, and the logarithm of the scale is returned.
#[cfg_attr(vectors, inline(always))]
pub(super) fn exponential(n: usize, matrix: &mut [Lanes], spare: &mut [Lanes]) -> Lanes {
    match n {
        1 => core::mem::replace(&mut matrix[0], Lanes::all(1.0)),
        2 => exponential_of_two(&mut matrix[..4]),
        _ => scale_and_square(n, &mut matrix[..n * n], spare),
    }
}

/// The matrix is m + K, where K has the eigenvalues ±r.
#[cfg_attr(vectors, inline(always))]
fn exponential_of_two(matrix: &mut [Lanes]) -> Lanes {
    let (mean, half_gap) = ((matrix[0] + matrix[3]) * 0.5, (matrix[0] - matrix[3]) * 0.5);
    let square = half_gap * half_gap + matrix[2] * matrix[2];
    let (even, odd, log) = if square.largest() <= PADE_SQUARE {
        // exp K = (E + OK)/(E − OK), with Padé's polynomials of degree 7. It needs no root.
        let e = ((square * 56.0 + 25_200.0) * square + 1_995_840.0) * square + 17_297_280.0;
        let o = ((square + 1512.0) * square + 277_200.0) * square + 8_648_640.0;
        let excess = o * o * square;
        let factor = Lanes::all(2.0) / (e * e - excess);
        (excess * factor + 1.0, e * o * factor, mean)
    } else {
        // The smallest term makes r positive, and changes it only where K is negligible.
        let r = (square + 1e-200).map(sqrt);
        let half_ratio = (r * -2.0).map(exp) * 0.5;
        (half_ratio + 0.5, (Lanes::all(0.5) - half_ratio) / r, mean + r)
    };
    let (diagonal, off) = (odd * half_gap, odd * matrix[2]);
    (matrix[0], matrix[1], matrix[2], matrix[3]) = (even + diagonal, off, off, even - diagonal);
    log
}

/// It needs only products, which vectorise where an eigensolver's branches would not.
#[cfg_attr(vectors, inline(always))]
fn scale_and_square(n: usize, matrix: &mut [Lanes], spare: &mut [Lanes]) -> Lanes {
    let mean = trace(n, matrix) * (1.0 / n as f64);
    for k in 0..n {
        matrix[k * (n + 1)] = matrix[k * (n + 1)] - mean;
        for column in 0..k {
            matrix[column * n + k] = matrix[k * n + column];
        }
    }
    let norm = sqrt(dot(n * n, matrix, matrix).largest());
    let (mut squarings, mut shrink) = (0, 1.0);
    while norm * shrink > TAYLOR_NORM && squarings < MAX_SQUARINGS {
        (squarings, shrink) = (squarings + 1, 0.5 * shrink);
    }
    taylor(n, matrix, shrink, spare);
    let mut log = Lanes::ZERO;
    for done in 1..squarings + 1 {
        square(n, matrix, &mut log, spare);
        if done % SAFE_SQUARINGS == 0 || done == squarings {
            log += normalize(matrix);
        }
    }
    mean + log
}

/// exp(`shrink`·`matrix`) to degree 12, in five products (Paterson and Stockmeyer).
#[cfg_attr(vectors, inline(always))]
fn taylor(n: usize, matrix: &mut [Lanes], shrink: f64, spare: &mut [Lanes]) {
    const TERMS: [f64; 13] = {
        let (mut terms, mut k) = ([1.0; 13], 1);
        while k < 13 {
            terms[k] = terms[k - 1] / k as f64;
            k += 1;
        }
        terms
    };
    let (first, spare) = spare.split_at_mut(n * n);
    let (second, spare) = spare.split_at_mut(n * n);
    let (third, spare) = spare.split_at_mut(n * n);
    let (fourth, spare) = spare.split_at_mut(n * n);
    let higher = &mut spare[..n * n];
    for k in 0..n * n {
        first[k] = matrix[k] * shrink;
    }
    multiply_commuting(n, first, first, second);
    multiply_commuting(n, first, second, third);
    multiply_commuting(n, second, second, fourth);
    for k in 0..n * n {
        higher[k] = fourth[k] * TERMS[12];
    }
    for power in [8, 4, 0] {
        for row in 0..n {
            for column in 0..row + 1 {
                let k = row * n + column;
                let sum = higher[k]
                    + third[k] * TERMS[power + 3]
                    + second[k] * TERMS[power + 2]
                    + first[k] * TERMS[power + 1];
                let entry = if row == column { sum + TERMS[power] } else { sum };
                (matrix[k], matrix[column * n + row]) = (entry, entry);
            }
        }
        if power > 0 {
            multiply_commuting(n, matrix, fourth, higher);
        }
    }
}
