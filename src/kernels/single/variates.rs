//! From words of 32 digits, with the first in the top bit, to variates.

use super::exp_log::ln_of_normal;
use super::min;
use super::normal::{Argument, to_normals};
use crate::kernels::points::{Distribution, Stream};

/// What a word becomes.
#[derive(Clone, Copy)]
pub(super) enum Variate {
    /// Its first 24 digits as a fraction, which may be 0.
    Fraction,
    /// A variate, from the middle of its cell.
    Of(Distribution),
}

impl Variate {
    #[inline(always)]
    pub fn of(self, word: u32) -> f32 {
        match self {
            Self::Fraction => (word >> 8) as i32 as f32 * (0.5 * f32::EPSILON),
            Self::Of(Distribution::Uniform) => {
                f32::from_bits(1.0_f32.to_bits() | word >> 9) - 1.0_f32.next_down()
            }
            Self::Of(Distribution::Normal) => Argument::of_word(word).normal(),
            Self::Of(Distribution::Exponential) => {
                const BELOW_ALL: f32 = ((1_u64 << 32) as f32).next_down();
                -ln_of_normal(min(!word as f32 + 0.5, BELOW_ALL), -32)
            }
        }
    }

    /// Replaces each word, which is held in a value's bits, by its variate.
    pub fn convert(self, values: &mut [f32]) {
        macro_rules! each {
            ($variate:expr) => {
                lanewise!(i in values.len(), write [values], read [] {
                    values[i] = $variate.of(values[i].to_bits());
                })
            };
        }
        match self {
            Self::Fraction => each!(Self::Fraction),
            Self::Of(Distribution::Uniform) => each!(Self::Of(Distribution::Uniform)),
            Self::Of(Distribution::Exponential) => each!(Self::Of(Distribution::Exponential)),
            Self::Of(Distribution::Normal) => to_normals(
                values,
                #[inline(always)]
                |value| Argument::of_word(value.to_bits()),
            ),
        }
    }
}

/// Draws variates from the first 32 bits of the stream's next words, so that they are close to its
/// doubles. Uniforms are odd multiples of 2^-24, and so never 0 or 1.
pub fn fill_from_stream(stream: &mut Stream, distribution: Distribution, out: &mut [f32]) {
    let (source, first, variate) = (stream.clone(), stream.position(), Variate::Of(distribution));
    lanewise!(i in out.len(), write [out], read [] {
        let word = (source.word(first.wrapping_add(i as u64)) >> 32) as u32;
        out[i] = if cfg!(vectors) { f32::from_bits(word) } else { variate.of(word) };
    });
    if cfg!(vectors) {
        variate.convert(out);
    }
    stream.seek(first.wrapping_add(out.len() as u64));
}

/// Replaces each double in the open unit interval by the single normal of its first 32 digits.
pub(crate) fn to_rough_normals(values: &mut [f64]) {
    let word = |u: f64| (u * (1_u64 << 32) as f64) as u32;
    if cfg!(not(vectors)) {
        return values.iter_mut().for_each(|u| *u = Argument::of_word(word(*u)).normal().into());
    }
    let mut singles = [0.0; 1024];
    for run in values.chunks_mut(singles.len()) {
        let singles = &mut singles[..run.len()];
        singles.iter_mut().zip(&*run).for_each(|(single, &u)| *single = f32::from_bits(word(u)));
        Variate::Of(Distribution::Normal).convert(singles);
        run.iter_mut().zip(singles).for_each(|(z, single)| *z = (*single).into());
    }
}
