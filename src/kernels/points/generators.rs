//! Pseudo-random generators as sequences, for plain Monte Carlo. Each coordinate has a stream.

use rand_core::{Rng, SeedableRng};

use super::engine::{Engine, Offer};
use super::{Points, Stream, open_unit, word_at};
use crate::error::{Result, require_count};

fn offer(dimensions: usize) -> Result<Offer> {
    Ok(Offer {
        dimensions,
        len: Points::MAX_LEN,
        randomizations: &[],
        has_gray_code: false,
        is_digital_net: false,
    })
}

const MAX_DIMENSIONS: usize = 1 << 20;

/// The counter-based [`Stream`].
#[derive(Clone, Copy, Debug)]
pub struct PseudoRandom;

impl Engine for PseudoRandom {
    fn offer(&self) -> Result<Offer> {
        offer(MAX_DIMENSIONS)
    }

    fn row(
        &self,
        points: &Points<'_>,
        coordinate: usize,
        _: &[u64],
        first: u64,
        out: &mut [f64],
    ) -> Result {
        let mut stream = Stream::new(points.key_of(coordinate));
        stream.seek(first);
        stream.fill_uniform(out);
        Ok(())
    }
}

/// Any generator that can be seeded. It is seeded afresh for each run of 256 points of each
/// coordinate, so that blocks can still be drawn in any order and on any thread.
#[derive(Clone, Copy, Debug)]
pub struct Generator<F = fn(u64, &mut [u64]) -> Result>(F);

impl Generator {
    /// A generator with `rand_core`'s traits.
    pub const fn of<R: SeedableRng + Rng>() -> Self {
        Self(|seed, words| {
            let mut generator = R::seed_from_u64(seed);
            words.fill_with(|| generator.next_u64());
            Ok(())
        })
    }
}

impl<F: Fn(u64, &mut [u64]) -> Result> Generator<F> {
    /// From a function that writes the first words that a seed gives.
    pub const fn new(first_words: F) -> Self {
        Self(first_words)
    }
}

impl<F: Fn(u64, &mut [u64]) -> Result> Engine for Generator<F> {
    fn offer(&self) -> Result<Offer> {
        offer(MAX_DIMENSIONS)
    }

    fn row(
        &self,
        points: &Points<'_>,
        coordinate: usize,
        _: &[u64],
        mut first: u64,
        mut out: &mut [f64],
    ) -> Result {
        const RUN: usize = 256;
        let mut words = [0; RUN];
        while !out.is_empty() {
            let skipped = (first % RUN as u64) as usize;
            let part = out.split_off_mut(..out.len().min(RUN - skipped)).unwrap_or_default();
            (self.0)(
                word_at(points.key_of(coordinate), first / RUN as u64),
                &mut words[..skipped + part.len()],
            )?;
            part.iter_mut().zip(&words[skipped..]).for_each(|(out, &word)| *out = open_unit(word));
            first += part.len() as u64;
        }
        Ok(())
    }
}

/// L'Ecuyer's combined multiple recursive generator, in up to 8,192 dimensions.
///
/// As in his RngStreams, it starts from six words of 12345, the seed selects a stream of length
/// 2^127, and the replicate (below 2^51) a substream of length 2^76. Coordinates lie 2^63 apart.
#[derive(Clone, Copy, Debug)]
pub struct Mrg32k3a;

/// The weights of the last three values in one of the two components, oldest first.
struct Recurrence<const MODULUS: u64>([u64; 3]);

const FIRST_MODULUS: u64 = 4_294_967_087;
const SECOND_MODULUS: u64 = 4_294_944_443;
const FIRST: Recurrence<FIRST_MODULUS> = Recurrence([FIRST_MODULUS - 810_728, 1_403_580, 0]);
const SECOND: Recurrence<SECOND_MODULUS> = Recurrence([SECOND_MODULUS - 1_370_589, 0, 527_612]);

impl<const MODULUS: u64> Recurrence<MODULUS> {
    #[inline(always)]
    fn dot(a: &[u64], b: &[u64]) -> u64 {
        (0..3).map(|k| a[k] * b[k] % MODULUS).sum::<u64>() % MODULUS
    }

    #[inline(always)]
    fn step(&self, state: [u64; 3]) -> [u64; 3] {
        [state[1], state[2], Self::dot(&self.0, &state)]
    }

    /// x times a polynomial, modulo the characteristic one.
    fn raise(&self, [low, middle, high]: [u64; 3]) -> [u64; 3] {
        let shifted = [0, low, middle];
        core::array::from_fn(|k| (shifted[k] + high * self.0[k]) % MODULUS)
    }

    /// The state after `count`·2^`shift` steps, from that power of x.
    fn jump(&self, state: [u64; 3], count: u64, shift: u32) -> [u64; 3] {
        let mut power = [1, 0, 0];
        for bit in (0..count.checked_ilog2().map_or(0, |top| top + 1 + shift)).rev() {
            let multiples = [power, self.raise(power), self.raise(self.raise(power))];
            power =
                core::array::from_fn(|k| Self::dot(&power, &multiples.map(|multiple| multiple[k])));
            if bit >= shift && count >> (bit - shift) & 1 == 1 {
                power = self.raise(power);
            }
        }
        [state, self.step(state), self.step(self.step(state))]
            .map(|window| Self::dot(&power, &window))
    }

    fn start(&self, points: &Points<'_>, coordinate: usize) -> [u64; 3] {
        let jumps = [(points.seed, 127), (points.replicate, 76), (coordinate as u64, 63)];
        jumps.into_iter().fold([12_345; 3], |state, (count, shift)| self.jump(state, count, shift))
    }
}

impl Engine for Mrg32k3a {
    fn offer(&self) -> Result<Offer> {
        offer(1 << 13)
    }

    fn prepare(&self, points: &Points<'_>, coordinate: usize, _: u64, table: &mut [u64]) {
        table[..6].copy_from_slice(
            [FIRST.start(points, coordinate), SECOND.start(points, coordinate)].as_flattened(),
        );
    }

    fn row(
        &self,
        points: &Points<'_>,
        _: usize,
        table: &[u64],
        first: u64,
        out: &mut [f64],
    ) -> Result {
        require_count("replicate", points.replicate, 0, (1 << 51) - 1)?;
        let mut one = FIRST.jump(core::array::from_fn(|k| table[k] % FIRST_MODULUS), first, 0);
        let mut two =
            SECOND.jump(core::array::from_fn(|k| table[3 + k] % SECOND_MODULUS), first, 0);
        for out in out {
            (one, two) = (FIRST.step(one), SECOND.step(two));
            let difference =
                if one[2] > two[2] { one[2] - two[2] } else { one[2] + FIRST_MODULUS - two[2] };
            *out = difference as f64 * (1.0 / (FIRST_MODULUS + 1) as f64);
        }
        Ok(())
    }
}
