//! Normals for the ring modes that Sobol' points do not reach.
//!
//! They are most of a path's numbers and need no monotone map, so they come in pairs by Box and
//! Muller's method, which takes half the words of inversion and no table.

use core::f64::consts::FRAC_PI_2;

use crate::math::{ln_of_normal, sqrt};
use crate::points::Stream;

/// The low bits of a word that give the angle. The other 40 give a radius of up to 7.5.
const ANGLE_BITS: u32 = 24;

/// Fills a slice of even length.
pub(super) fn fill_noise(stream: &mut Stream, out: &mut [f64]) {
    let ((first, second), words) = (out.split_at_mut(out.len() / 2), stream.clone());
    stream.seek(words.position() + first.len() as u64);
    lanewise!(i in first.len(), write [first], read [] {
        first[i] = f64::from_bits(words.word(words.position().wrapping_add(i as u64)));
    });
    lanewise!(i in first.len(), write [first, second], read [] {
        (first[i], second[i]) = normal_pair(first[i].to_bits());
    });
}

#[cfg_attr(vectors, inline(always))]
fn normal_pair(word: u64) -> (f64, f64) {
    const ONE: u64 = 1.0_f64.to_bits();
    let uniform = f64::from_bits(ONE | (word >> ANGLE_BITS << 12) | 1 << 11) - 1.0;
    let radius = f64::from_bits(sqrt(-2.0 * ln_of_normal(uniform)).to_bits() | word << 63);
    // The last bit has chosen a half-plane. This is half of the angle within it.
    let half = (f64::from_bits(ONE | word >> 1 << (65 - ANGLE_BITS) >> 12) - 1.5) * FRAC_PI_2;
    let (square, mut series) = (half * half, 1.0 / 6_227_020_800.0);
    for factorial in [-39_916_800.0, 362_880.0, -5040.0, 120.0, -6.0, 1.0] {
        series = series * square + 1.0 / factorial;
    }
    let sin = half * series;
    let sin_squared = sin * sin;
    (radius * (1.0 - 2.0 * sin_squared), 2.0 * radius * sin * sqrt(1.0 - sin_squared))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pairs_lie_on_their_circle_at_their_angle() {
        for word in (0..500).map(|position| Stream::new(0).word(position)).chain([0, u64::MAX]) {
            let radius = (-2.0 * (((word >> 24) as f64 + 0.5) / (1_u64 << 40) as f64).ln()).sqrt();
            let turns = ((word & 0xff_ffff) >> 1) as f64 / f64::from(1 << 23) - 0.5;
            let angle = core::f64::consts::PI * (turns + (word & 1) as f64);
            let (x, y) = normal_pair(word);
            assert!((x - radius * angle.cos()).hypot(y - radius * angle.sin()) < 1e-12);
        }
    }
}
