//! How the particles behind a result lie about it, in the one word that a trial has for that.

use crate::engine::estimate::evidence::{CANCELLATION, Spread, Unseen};
use crate::kernels::math::{max, min};

/// Larger values would overflow when squared.
const LARGEST: f64 = 1e70;

/// The variance of an ensemble in the upper half of a word, and the largest distance of a particle
/// from its mean in the lower. Six digits are plenty for each, and the workspace that a release
/// asked for must not grow. As a number, the word is the variance.
#[derive(Clone, Copy)]
pub(crate) struct PackedSpread(pub f64);

impl PackedSpread {
    pub fn new(mean: f64, mean_square: f64, range: [f64; 2]) -> Self {
        let Spread { deviations, farthest, .. } = Spread::new(1.0, mean, mean_square, range);
        Self::pack(deviations, farthest)
    }

    pub fn pack(variance: f64, farthest: f64) -> Self {
        let farthest = min(farthest, LARGEST);
        Self(f64::from_bits(variance.to_bits() >> 32 << 32 | farthest.to_bits() >> 32))
    }

    fn parts(self) -> [f64; 2] {
        [self.0.to_bits() >> 32 << 32, self.0.to_bits() << 32].map(f64::from_bits)
    }

    /// The largest lower half of the `words` that are not lost.
    pub(super) fn largest(words: &[f64]) -> f64 {
        words.iter().filter(|word| !word.is_nan()).map(|&word| Self(word).parts()[1]).fold(0.0, max)
    }

    /// With one more ensemble, which has this `share` of the replicate.
    pub(super) fn joined(self, other: Self, share: f64) -> Self {
        let ([variance, farthest], [more, farther]) = (self.parts(), other.parts());
        Self::pack(variance + share * more, max(farthest, farther))
    }
}

/// The spread about `mean` of all the replicates, each of which has `samples`. One whose mean is NaN
/// was lost. Without `spreads`, each replicate's particles count as alike.
pub(super) fn pooled(mean: f64, samples: f64, means: &[f64], spreads: &[f64]) -> Spread {
    let mut all = Spread::default();
    let spreads = spreads.iter().chain(core::iter::repeat(&0.0));
    for (own, &packed) in means.iter().zip(spreads).filter(|(own, _)| !own.is_nan()) {
        let ([variance, farthest], offset) = (PackedSpread(packed).parts(), (own - mean).abs());
        all.samples += samples;
        all.deviations += samples * (variance + offset * offset);
        all.farthest = max(farthest + offset, all.farthest);
    }
    // Below this the ensembles' own variances were lost to cancellation, and the rest would look thin.
    if all.deviations <= CANCELLATION * all.samples * mean * mean {
        all.deviations = 0.0;
    }
    all
}

/// What scouts need to know of a result, and what they find.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(crate) struct Scouted {
    /// The mean, and the largest distance of a sample from it.
    pub range: [f64; 2],
    pub unseen: Unseen,
}
