//! Owen's nested scramble in base 2, as a hash (after Laine and Karras, and Burley).
//!
//! With the first digit in bit 0, adding and multiplying let each digit change only later ones,
//! which is what a nested scramble needs. The opening map x → ax + b, with a odd and both random,
//! already gives any two points the joint law of Owen's scramble, and so exactly its variance.
//! The later rounds break its linearity, so that errors are close to normal and Student's
//! intervals hold.

use super::stream::{open_unit, word_at};

/// The scramble of one coordinate.
#[derive(Clone, Copy)]
pub(crate) struct Owen {
    factor: u64,
    offset: u64,
}

impl Owen {
    #[cfg_attr(vectors, inline(always))]
    pub fn new(key: u64, coordinate: u64) -> Self {
        Self { factor: word_at(key, 2 * coordinate) | 1, offset: word_at(key, 2 * coordinate + 1) }
    }

    pub fn words(self) -> [u64; 2] {
        [self.factor, self.offset]
    }

    pub fn from_words([factor, offset]: [u64; 2]) -> Self {
        Self { factor, offset }
    }

    /// The scrambled point in the open unit interval, from digits with the first in bit 0.
    #[cfg_attr(vectors, inline(always))]
    pub fn uniform(self, digits: u64) -> f64 {
        open_unit(self.scramble(digits))
    }

    /// The scrambled digits, with the first in the top bit.
    #[cfg_attr(vectors, inline(always))]
    pub fn scramble(self, digits: u64) -> u64 {
        let x = digits.wrapping_mul(self.factor).wrapping_add(self.offset);
        let x = x ^ x.wrapping_mul(0xd6e8_feb8_6659_fd92);
        let x = x.wrapping_mul(self.offset >> 32 | 1).wrapping_add(self.factor >> 32);
        let x = x ^ x.wrapping_mul(0xa076_1d64_78bd_642e);
        x.reverse_bits()
    }
}
