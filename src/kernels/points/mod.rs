//! Where all randomness comes from: low-discrepancy sequences and pseudo-random streams.
//!
//! A point is a pure function of the seed, the replicate and its index, so any block can be drawn
//! directly, and blocks drawn apart join into the whole.
//!
//! ```
//! use quasiwalk::points::{Points, Randomize, Sobol};
//!
//! let (sobol, mut values) = (Points::new(&Sobol::FULL, 2), [0.0; 8]);
//! sobol.fill(0, &mut values)?;
//! assert_eq!(values, [0.0, 0.5, 0.75, 0.25, /* second coordinate */ 0.0, 0.5, 0.25, 0.75]);
//! sobol.randomized(Randomize::Owen, 7).fill(1 << 40, &mut values)?;
//! # Ok::<(), quasiwalk::Error>(())
//! ```

mod by_point;
mod cursor;
mod digital;
mod directions;
mod fill;
mod generators;
mod lattice;
mod niederreiter;
mod owen;
mod radical;
mod radical_digits;
mod radical_runs;
mod stream;
mod window;

pub use cursor::Cursor;
pub use digital::{DigitalNet, Sobol};
pub use directions::Directions;
pub use fill::{Prepared, Real};
pub use generators::{Generator, Mrg32k3a, PseudoRandom};
pub use lattice::Lattice;
pub use niederreiter::Niederreiter;
pub(crate) use radical::PRIMES;
pub use radical::{Faure, Halton, VanDerCorput};
pub use stream::Stream;

#[cfg(feature = "capi")]
pub(crate) use cursor::Held;
pub(crate) use digital::{Matrices, SobolFrom};
pub(crate) use owen::Owen;
pub(crate) use stream::{mix, open_unit, stream_uniforms, word_at, words_at};
pub(crate) use window::Window;

use crate::error::{Result, require_count, require_that};

/// A family of points: one of the types in this module.
pub trait Sequence: Sync + engine::Engine {}

impl<T: Sync + engine::Engine> Sequence for T {}

mod engine {
    use super::{Points, Randomize, Result};

    /// Words that one coordinate of a digital net needs to draw quickly.
    pub const TABLE: usize = 72;

    /// What a sequence offers.
    pub struct Offer {
        pub dimensions: usize,
        /// The number of points.
        pub len: u64,
        /// Empty for a pseudo-random sequence, which is random as it is.
        pub randomizations: &'static [Randomize],
        pub has_gray_code: bool,
        pub is_digital_net: bool,
    }

    /// A sequence, one coordinate at a time. It is sealed, so that it can change.
    pub trait Engine {
        /// It refuses parameters of the sequence's own that are unsound.
        fn offer(&self) -> Result<Offer>;

        /// Works out what [`row`](Self::row) needs for indices below `end`, in [`TABLE`] words for
        /// each of the coordinates that are interlaced.
        fn prepare(&self, _points: &Points<'_>, _coordinate: usize, _end: u64, _table: &mut [u64]) {
        }

        /// Writes one coordinate of the points from `first`, in the unit interval.
        fn row(
            &self,
            points: &Points<'_>,
            coordinate: usize,
            table: &[u64],
            first: u64,
            out: &mut [f64],
        ) -> Result;

        /// Writes every coordinate in turn, from all their tables.
        fn rows(&self, points: &Points<'_>, tables: &[u64], first: u64, out: &mut [f64]) -> Result {
            let rows =
                out.chunks_exact_mut(out.len() / points.dimension).zip(tables.chunks_exact(TABLE));
            rows.zip(points.first_coordinate..).try_for_each(|((out, table), coordinate)| {
                self.row(points, coordinate, table, first, out)
            })
        }
    }
}

/// How a sequence is made random. Each point is then uniform, and never 0 or 1.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Randomize {
    /// Not at all. It is also the only choice for a pseudo-random sequence.
    #[default]
    None,
    /// A digital shift; for a lattice, a shift modulo 1.
    Shift,
    /// Matoušek's linear matrix scramble, and then a digital shift. Not for lattices.
    Linear,
    /// Owen's nested scramble. Not for lattices.
    Owen,
    /// Cranley and Patterson's shift modulo 1.
    Rotation,
}

/// The order of the points. Both give the same set in each aligned block of 2^m.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Order {
    /// Gray code for digital nets, as SciPy and GSL have it, and natural for the rest.
    #[default]
    Usual,
    /// By the index itself.
    Natural,
    /// By the index's Gray code; for digital nets and extensible lattices.
    GrayCode,
}

/// Where coordinate k of point i goes, out of n points in d dimensions.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Layout {
    /// At `k * n + i`, which is Fortran's `x(i, k)`.
    #[default]
    ByCoordinate,
    /// At `i * d + k`, which is C's `x[i][k]`.
    ByPoint,
}

/// What each coordinate is mapped to, by inversion.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Distribution {
    /// The unit interval.
    #[default]
    Uniform,
    /// Standard normal. An exact 0 is read as 2^-53, and an exact 1 likewise.
    Normal,
    /// Exponential with mean 1.
    Exponential,
}

/// A sequence, and how to draw from it.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Points<'a> {
    /// The family.
    pub sequence: &'a dyn Sequence,
    /// The number of coordinates.
    pub dimension: usize,
    /// The coordinate of the sequence at which the points start. They then have the same values as
    /// those coordinates of points that start at 0, so a path of open length can draw more as it goes.
    pub first_coordinate: usize,
    /// The randomisation.
    pub randomize: Randomize,
    /// With `replicate`, selects the randomisation or the pseudo-random numbers.
    pub seed: u64,
    /// Each is independent of the others.
    pub replicate: u64,
    /// The order.
    pub order: Order,
    /// For a digital net: how many of its coordinates, from 1 to 4, have their digits interlaced
    /// into each one drawn. Order α suits integrands with α square-integrable derivatives.
    pub interlacing: usize,
    /// Whether u becomes 1 − |2u − 1|, which lets a lattice do well without periodicity.
    pub fold: bool,
    /// The distribution.
    pub distribution: Distribution,
    /// The layout in memory.
    pub layout: Layout,
}

impl<'a> Points<'a> {
    /// The most points of any sequence.
    pub const MAX_LEN: u64 = 1 << 63;
    const MAX_INTERLACING: usize = 4;

    /// The plain sequence: uniform, in its usual order, and one coordinate after another.
    pub const fn new(sequence: &'a dyn Sequence, dimension: usize) -> Self {
        Self {
            sequence,
            dimension,
            first_coordinate: 0,
            randomize: Randomize::None,
            seed: 0,
            replicate: 0,
            order: Order::Usual,
            interlacing: 1,
            fold: false,
            distribution: Distribution::Uniform,
            layout: Layout::ByCoordinate,
        }
    }

    /// With a randomisation.
    #[must_use]
    pub const fn randomized(self, randomize: Randomize, seed: u64) -> Self {
        Self { randomize, seed, ..self }
    }

    /// With another distribution.
    #[must_use]
    pub const fn distribution(self, distribution: Distribution) -> Self {
        Self { distribution, ..self }
    }

    /// Checks the options against what the sequence offers.
    pub(crate) fn validate(&self) -> Result<engine::Offer> {
        let offer = self.sequence.offer()?;
        let most = if offer.is_digital_net { Self::MAX_INTERLACING } else { 1 };
        require_count("interlacing", self.interlacing as u64, 1, most as u64)?;
        let dimensions = (offer.dimensions / self.interlacing) as u64;
        require_count("dimension", self.dimension as u64, 1, dimensions)?;
        require_count(
            "first_coordinate",
            self.first_coordinate as u64,
            0,
            dimensions - self.dimension as u64,
        )?;
        let defined =
            self.randomize == Randomize::None || offer.randomizations.contains(&self.randomize);
        require_that(defined, "randomize", "is not defined for this sequence")?;
        require_that(
            offer.has_gray_code || self.order != Order::GrayCode,
            "order",
            "cannot be Gray code for this sequence",
        )?;
        Ok(offer)
    }

    /// The key of this replicate's randomisation.
    fn key(&self) -> u64 {
        Stream::new(self.seed).word(self.replicate)
    }

    /// The key of one coordinate's.
    fn key_of(&self, coordinate: usize) -> u64 {
        word_at(self.key(), coordinate as u64)
    }
}

/// The leading 52 digits of a word as a fraction, which may be 0.
#[cfg_attr(vectors, inline(always))]
fn closed_unit(word: u64) -> f64 {
    f64::from_bits(1.0_f64.to_bits() | word >> 12) - 1.0
}

/// `u` kept off 0 and 1.
#[cfg_attr(vectors, inline(always))]
fn off_the_ends(u: f64) -> f64 {
    crate::kernels::math::clamp(u, f64::EPSILON / 2.0, 1.0 - f64::EPSILON / 2.0)
}

/// `u + shift` modulo 1.
#[cfg_attr(vectors, inline(always))]
fn rotate(u: f64, shift: f64) -> f64 {
    off_the_ends(if u < 1.0 - shift { u + shift } else { u - (1.0 - shift) })
}

const EVERY_RANDOMIZATION: &[Randomize] =
    &[Randomize::Shift, Randomize::Linear, Randomize::Owen, Randomize::Rotation];
