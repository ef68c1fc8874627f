//! Niederreiter's sequence in base 2.

use super::Points;
use super::digital::{Matrices, digital_net};
use super::engine::{Engine, Offer};
use crate::error::Result;

/// Niederreiter's sequence in base 2, in up to 1,377 dimensions. The free elements are chosen as
/// Bratley, Fox and Niederreiter do, so it agrees with GSL's to that one's 31 digits.
#[derive(Clone, Copy, Debug)]
pub struct Niederreiter;

/// The irreducible polynomials up to degree 13, in order, with bit k the coefficient of x^k.
static IRREDUCIBLE: [u16; 1377] = {
    let (mut found, mut count, mut reducible, mut candidate) = ([0; 1377], 0, [false; 1 << 14], 2);
    while count < found.len() {
        if !reducible[candidate] {
            (found[count], count) = (candidate as u16, count + 1);
            // A sieve: in Gray-code order, each multiple is one XOR from the last.
            let (mut multiple, mut factor) = (candidate, 2_usize);
            while candidate < 1 << 7 && multiple < reducible.len() {
                reducible[multiple] = true;
                multiple ^= candidate << factor.trailing_zeros();
                factor += 1;
            }
        }
        candidate += 1;
    }
    found
};

impl Matrices for Niederreiter {
    fn shape(&self) -> Result<(usize, usize)> {
        Ok((IRREDUCIBLE.len(), 63))
    }

    /// Each run of e rows is shifts of one sequence, which obeys the next power of the polynomial
    /// of degree e as its recurrence.
    fn columns(&self, coordinate: usize, columns: &mut [u64]) {
        let polynomial = IRREDUCIBLE[coordinate];
        let (degree, mut power) = (polynomial.ilog2() as usize, 1_u128);
        columns.fill(0);
        for top in (0..columns.len() + degree).step_by(degree).take_while(|&top| top < 64) {
            power = (0..=degree)
                .filter(|k| polynomial >> k & 1 == 1)
                .fold(0, |product, k| product ^ power << k);
            let mut sequence = ((1_u128 << degree) - 1) << top;
            for start in 0..columns.len().saturating_sub(top) {
                sequence |= u128::from((sequence >> start & power).count_ones() & 1)
                    << (start + top + degree);
            }
            for (k, column) in columns.iter_mut().enumerate() {
                *column |= ((sequence >> k) as u64 & ((1 << degree) - 1)) << top;
            }
        }
    }
}
digital_net!(Niederreiter);
