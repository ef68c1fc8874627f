//! A hash that tells one problem from another.

use crate::kernels::points::mix;

/// It guards against mix-ups, not against forgery.
#[derive(Clone, Copy, Default)]
pub(crate) struct Fingerprint(u64);

impl Fingerprint {
    pub fn words(self, words: impl IntoIterator<Item = u64>) -> Self {
        Self(words.into_iter().fold(self.0, |hash, word| mix(hash.wrapping_add(1)) ^ word))
    }

    /// The sign and payload of a NaN are left to the CPU, so they do not count.
    pub fn numbers(self, numbers: &[f64]) -> Self {
        self.words(
            numbers.iter().map(|number| if number.is_nan() { u64::MAX } else { number.to_bits() }),
        )
    }

    pub fn text(self, text: &str) -> Self {
        self.words(text.bytes().map(u64::from))
    }

    pub fn finish(self) -> u64 {
        mix(self.0)
    }
}
