//! Owen's nested scramble in base 2, as a hash (after Laine and Karras, and Burley).
//!
//! With the first digit in bit 0, adding and multiplying let each digit change only later ones,
//! which is what a nested scramble needs. The opening map x → ax + b, with a odd and both random,
//! already gives any two points the joint law of Owen's scramble, and so exactly its variance.
//! The later rounds break its linearity, so that errors are close to normal and Student's
//! intervals hold.
//!
//! The hash works on the first 32 digits, since most CPUs multiply no wider in vectors. Its value
//! halfway through is uniform and independent of its result, and so supplies the next 32.

use super::stream::{open_unit, word_at};

/// The scramble of one coordinate: the factors and offsets of its two random maps.
#[derive(Clone, Copy)]
pub(crate) struct Owen(pub [u64; 2]);

impl Owen {
    #[cfg_attr(vectors, inline(always))]
    pub fn new(key: u64, coordinate: u64) -> Self {
        Self([word_at(key, 2 * coordinate), word_at(key, 2 * coordinate + 1)])
    }

    /// The scrambled point in the open unit interval, from at most 32 digits with the first in bit 0.
    #[cfg_attr(vectors, inline(always))]
    pub fn uniform(self, digits: u32) -> f64 {
        let [head, tail] = self.hash(digits);
        open_unit(u64::from(head) << 32 | u64::from(tail))
    }

    /// The bits of the [`uniform`](Self::uniform) of `base` XOR each of `offsets`.
    #[cfg_attr(vectors, inline(always))]
    pub fn uniforms(self, base: u32, offsets: &[u32], out: &mut [u64]) {
        // A loop with no 64-bit value in it gets twice the lanes.
        for (halves, offset) in bytemuck::cast_slice_mut::<_, [u32; 2]>(out).iter_mut().zip(offsets)
        {
            let [head, tail] = self.hash(base ^ offset);
            *halves = if cfg!(target_endian = "big") { [head, tail] } else { [tail, head] };
        }
        out.iter_mut().for_each(|word| *word = open_unit(*word).to_bits());
    }

    /// The scrambled digits, with the first in the top bit. It agrees with [`uniform`](Self::uniform).
    #[cfg_attr(vectors, inline(always))]
    pub fn scramble(self, digits: u64) -> u64 {
        let [head, tail] = self.hash(digits as u32);
        let deep = ((digits >> 32) as u32).wrapping_mul(self.maps()[1].0);
        u64::from(head) << 32 | u64::from(deep.wrapping_add(tail.reverse_bits()).reverse_bits())
    }

    /// The first 32 scrambled digits, and what zeros after them become.
    #[cfg_attr(vectors, inline(always))]
    pub fn hash(self, digits: u32) -> [u32; 2] {
        let [(a, b), (c, d)] = self.maps();
        let x = digits.wrapping_mul(a).wrapping_add(b);
        let halfway = x ^ x.wrapping_mul(0x6659_fd92);
        let x = halfway.wrapping_mul(c).wrapping_add(d);
        [(x ^ x.wrapping_mul(0x78bd_642e)).reverse_bits(), halfway]
    }

    #[cfg_attr(vectors, inline(always))]
    fn maps(self) -> [(u32, u32); 2] {
        let [x, y] = self.0;
        [(x as u32 | 1, y as u32), ((y >> 32) as u32 | 1, (x >> 32) as u32)]
    }
}
