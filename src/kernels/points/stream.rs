//! The pseudo-random stream: SplitMix64 (Steele, Lea and Flood, 2014), used by its counter.

use core::convert::Infallible;

use crate::kernels::math::{batch, to_exponential};

/// 2^64 over the golden ratio, made odd.
const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;
/// Words that stay in the first cache between two loops.
const IN_CACHE: usize = 512;

/// A bijection of words in which every input bit flips about half of the output.
#[cfg_attr(vectors, inline(always))]
pub(crate) const fn mix(word: u64) -> u64 {
    finish_mix(begin_mix(word))
}

#[cfg_attr(vectors, inline(always))]
const fn begin_mix(word: u64) -> u64 {
    let word = (word ^ word >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    word ^ word >> 27
}

#[cfg_attr(vectors, inline(always))]
const fn finish_mix(word: u64) -> u64 {
    let word = word.wrapping_mul(0x94d0_49bb_1331_11eb);
    word ^ word >> 31
}

/// Replaces each word by `after` of the [`mix`] of `before` of its place and itself. Two short loops
/// overlap better than one long one. It must be called inside `dispatch!`.
#[cfg_attr(vectors, inline(always))]
fn mix_each(
    words: &mut [u64],
    mut before: impl FnMut(usize, u64) -> u64,
    after: impl Fn(u64) -> u64,
) {
    for (i, word) in words.iter_mut().enumerate() {
        *word = begin_mix(before(i, *word));
    }
    for word in words {
        *word = after(finish_mix(*word));
    }
}

/// Replaces each key by its [`word_at`] `counter`.
pub(crate) fn words_at(keys: &mut [u64], counter: u64) {
    let offset = counter.wrapping_add(1).wrapping_mul(GOLDEN);
    dispatch!(_ => mix_each(keys, |_, key| key.wrapping_add(offset), |word| word));
}

/// Uniform number `counter` of each key's stream.
pub(crate) fn stream_uniforms(keys: &[u64], counter: u64, out: &mut [f64]) {
    let (offset, out) =
        (counter.wrapping_add(1).wrapping_mul(GOLDEN), bytemuck::cast_slice_mut(out));
    dispatch!(_ => mix_each(&mut out[..keys.len()], |i, _| keys[i].wrapping_add(offset), |word| open_unit(word).to_bits()));
}

/// Word `counter` of the stream that starts at `key` and moves by [`GOLDEN`].
#[cfg_attr(vectors, inline(always))]
pub(crate) const fn word_at(key: u64, counter: u64) -> u64 {
    mix(key.wrapping_add(counter.wrapping_add(1).wrapping_mul(GOLDEN)))
}

/// The midpoint of the word's cell of width 2^-52, so never 0 or 1.
#[cfg_attr(vectors, inline(always))]
pub(crate) fn open_unit(word: u64) -> f64 {
    f64::from_bits(1.0_f64.to_bits() | word >> 12) - (1.0 - f64::EPSILON / 2.0)
}

/// A counter-based pseudo-random stream: any word is one hash away. It is not for secrets.
///
/// ```
/// use quasiwalk::points::Stream;
///
/// let mut normals = [0.0; 100];
/// Stream::new(7).substream(3).fill_normal(&mut normals);
/// assert!(normals.iter().all(|z| z.abs() < 9.0));
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Stream {
    key: u64,
    stride: u64,
    position: u64,
}

impl Stream {
    /// The stream of a seed. Every seed is ordinary, and nearby seeds share nothing.
    pub const fn new(seed: u64) -> Self {
        Self { key: seed, stride: GOLDEN, position: 0 }.substream(0)
    }

    /// An independent stream for each `number`, such as a task's, whatever this one's position.
    #[must_use]
    pub const fn substream(&self, number: u64) -> Self {
        let key = mix(self.word(number) ^ self.stride);
        // A stride of its own keeps two streams from being shifts of each other. Strides with
        // few changes of bit mix poorly.
        let stride = word_at(key, u64::MAX - 1) | 1;
        let poor = (stride ^ stride >> 1).count_ones() < 24;
        Self {
            key,
            stride: if poor { stride ^ 0xaaaa_aaaa_aaaa_aaaa } else { stride },
            position: 0,
        }
    }

    /// The word at `position`, without moving.
    #[cfg_attr(vectors, inline(always))]
    pub const fn word(&self, position: u64) -> u64 {
        mix(self.key.wrapping_add(position.wrapping_add(1).wrapping_mul(self.stride)))
    }

    /// The position of the next word. Each number drawn takes one, and the period is 2^64.
    pub const fn position(&self) -> u64 {
        self.position
    }

    /// Moves to `position`, in constant time.
    pub const fn seek(&mut self, position: u64) {
        self.position = position;
    }

    /// Draws uniforms that are odd multiples of 2^-53, so never 0 or 1.
    pub fn fill_uniform(&mut self, out: &mut [f64]) {
        let out: &mut [u64] = bytemuck::cast_slice_mut(out);
        dispatch!(_ => for block in out.chunks_mut(IN_CACHE) {
            self.fill_words(block, #[inline(always)] |word| open_unit(word).to_bits());
        });
    }

    /// Draws words, and writes what `after` makes of them. It must be called inside `dispatch!`.
    #[cfg_attr(vectors, inline(always))]
    pub(crate) fn fill_words(&mut self, out: &mut [u64], after: impl Fn(u64) -> u64) {
        let (mut state, stride) =
            (self.key.wrapping_add(self.position.wrapping_mul(self.stride)), self.stride);
        self.position = self.position.wrapping_add(out.len() as u64);
        let advance = |_, _| {
            state = state.wrapping_add(stride);
            state
        };
        mix_each(out, advance, after);
    }

    /// Draws standard normals, by inversion.
    pub fn fill_normal(&mut self, out: &mut [f64]) {
        self.fill_uniform(out);
        batch::inverse_normal(out);
    }

    /// Draws unit exponentials, by inversion.
    pub fn fill_exponential(&mut self, out: &mut [f64]) {
        self.fill_uniform(out);
        to_exponential(out);
    }
}

/// C keeps a stream as plain words.
#[cfg(feature = "capi")]
impl Stream {
    pub(crate) fn key(&self) -> [u64; 2] {
        [self.key, self.stride]
    }

    pub(crate) fn from_key([key, stride]: [u64; 2], position: u64) -> Option<Self> {
        (stride % 2 == 1).then_some(Self { key, stride, position })
    }
}

impl rand_core::TryRng for Stream {
    type Error = Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        self.try_next_u64().map(|word| (word >> 32) as u32)
    }

    #[inline]
    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        let word = self.word(self.position);
        self.position = self.position.wrapping_add(1);
        Ok(word)
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        rand_core::utils::fill_bytes_via_next_word(bytes, || self.try_next_u64())
    }
}

impl rand_core::SeedableRng for Stream {
    type Seed = [u8; 8];

    fn from_seed(seed: [u8; 8]) -> Self {
        Self::new(u64::from_le_bytes(seed))
    }

    fn seed_from_u64(seed: u64) -> Self {
        Self::new(seed)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn words_are_those_of_javas_splittable_random() {
        let expected = [6457827717110365317, 3203168211198807973, 9817491932198370423];
        let stream = Stream { key: 1_234_567, stride: GOLDEN, position: 0 };
        assert_eq!([0, 1, 2].map(|position| stream.word(position)), expected);
        assert_eq!([0, 1, 2].map(|position| word_at(1_234_567, position)), expected);
    }

    #[test]
    fn extreme_words_give_finite_normals_and_exponentials() {
        let ends = [open_unit(0), open_unit(u64::MAX)];
        assert_eq!(ends, [f64::EPSILON / 2.0, 1.0 - f64::EPSILON / 2.0]);
        let (mut normals, mut exponentials) = (ends, ends);
        batch::inverse_normal(&mut normals);
        to_exponential(&mut exponentials);
        assert!(normals[0] == -normals[1] && normals[1] < 8.3);
        assert!(exponentials[0] > 0.0 && exponentials[1] < 37.0);
    }
}
