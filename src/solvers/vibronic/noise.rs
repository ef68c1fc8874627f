//! Normals for the ring modes that Sobol' points do not reach.
//!
//! They are most of a path's numbers and need no monotone map, so they come in pairs by Box and
//! Muller's method, in single precision. The springs cancel from f exactly, so rounding moves ln Z
//! only by some 1e-8 of the part that these modes have in the potential.

use core::f32::consts::{FRAC_1_SQRT_2, FRAC_PI_2, LN_2};

use crate::kernels::math::sqrt;
use crate::kernels::points::Stream;

/// Normals that are made together.
const CHUNK: usize = 256;

/// Fills a slice of even length with normals that have this standard deviation.
pub(super) fn fill_noise(stream: &mut Stream, deviation: f64, out: &mut [f64]) {
    let words = stream.clone();
    stream.seek(words.position() + out.len() as u64 / 2);
    dispatch!(_ => fill(words, deviation, out));
}

/// Each loop keeps to one width of number, so that it fills the vectors.
#[cfg_attr(vectors, inline(always))]
#[allow(clippy::needless_range_loop, reason = "iterators might not be inlined")]
fn fill(mut stream: Stream, deviation: f64, out: &mut [f64]) {
    let (mut words, mut normals) = ([0; CHUNK / 2], [0.0; CHUNK]);
    for out in out.chunks_mut(CHUNK) {
        let pairs = out.len() / 2;
        stream.fill_words(&mut words[..pairs], u64::to_le);
        let (radii, angles) = bytemuck::cast_slice::<u64, [u8; 4]>(&words).split_at(pairs);
        let (first, second) = normals.split_at_mut(pairs);
        let (angles, second) = (&angles[..pairs], &mut second[..pairs]);
        for i in 0..pairs {
            first[i] = radius(u32::from_le_bytes(radii[i]));
        }
        for i in 0..pairs {
            let (cos, sin) = direction(u32::from_le_bytes(angles[i]));
            (first[i], second[i]) = (first[i] * cos, first[i] * sin);
        }
        for i in 0..out.len() {
            out[i] = f64::from(normals[i]) * deviation;
        }
    }
}

/// Correctly rounded, since a double has more than twice the digits.
#[cfg_attr(vectors, inline(always))]
fn root(x: f32) -> f32 {
    sqrt(x.into()) as f32
}

/// √(−2 ln u), for the u from 2^-32 to 1 that the upper 31 bits give.
#[cfg_attr(vectors, inline(always))]
fn radius(bits: u32) -> f32 {
    const LOW: u32 = FRAC_1_SQRT_2.to_bits();
    let above = ((bits >> 1) as i32 as f32 + 0.5).to_bits().wrapping_sub(LOW) as i32;
    let mantissa = f32::from_bits((above as u32 & 0x7f_ffff) + LOW);
    let s = (1.0 - mantissa) / (1.0 + mantissa);
    let square = s * s;
    let series = ((square * (4.0 / 7.0) + 4.0 / 5.0) * square + 4.0 / 3.0) * square + 4.0;
    root((31 - (above >> 23)) as f32 * (2.0 * LN_2) + s * series)
}

/// A point on the circle. The last bit mirrors it, and the upper 24 give an angle up to ±π/2.
#[cfg_attr(vectors, inline(always))]
fn direction(bits: u32) -> (f32, f32) {
    let half = (bits as i32 >> 7 | 1) as f32 * (FRAC_PI_2 / (1 << 25) as f32);
    let (square, mut series) = (half * half, 1.0 / 362_880.0);
    for factorial in [-5040.0, 120.0, -6.0, 1.0] {
        series = series * square + 1.0 / factorial;
    }
    let sin = half * series;
    let cos_squared = 1.0 - sin * sin;
    let cos = f32::from_bits((cos_squared - sin * sin).to_bits() ^ bits << 31);
    (cos, (sin + sin) * root(cos_squared))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pairs_lie_on_their_circle_at_their_angle() {
        let drawn = (0..5000).map(|position| Stream::new(0).word(position) as u32);
        for bits in drawn.chain([0, 1 << 31, u32::MAX >> 1, u32::MAX]) {
            let square = -2.0 * ((f64::from(bits >> 1) + 0.5) / 2_f64.powi(31)).ln();
            assert!((f64::from(radius(bits)).powi(2) - square).abs() < 4e-7 * (1.0 + square));
            let angle =
                core::f64::consts::PI * (f64::from(bits as i32 >> 8) + 0.5) / 2_f64.powi(24);
            let (cos, sin) = direction(bits);
            let cos = f64::from(if bits % 2 == 0 { cos } else { -cos });
            assert!((cos - angle.cos()).hypot(f64::from(sin) - angle.sin()) < 5e-7);
        }
    }
}
