//! Sobol' points.

use super::directions::{Directions, digits_at};
use super::owen::Owen;
use super::stream::Stream;
use crate::error::{Error, Result, require};
use crate::math::{batch, max};

/// Bits of an index, and binary digits of a coordinate.
const BITS: usize = 52;
/// Points made together from one table of offsets.
const BLOCK: usize = 64;

/// The Sobol' sequence in Gray-code order from the origin, as SciPy has it.
///
/// A point is a pure function of its index, so any block can be drawn directly.
///
/// ```
/// use quasiwalk::points::Sobol;
///
/// let mut points = [0.0; 8];
/// Sobol::new(2)?.fill(0, &mut points)?;
/// assert_eq!(points, [0.0, 0.5, 0.75, 0.25, /* second coordinate */ 0.0, 0.5, 0.25, 0.75]);
/// # Ok::<(), quasiwalk::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Sobol {
    directions: Directions,
    dimension: usize,
    scramble: Option<u64>,
}

impl Sobol {
    /// The unscrambled sequence in up to 21,201 dimensions.
    pub fn new(dimension: usize) -> Result<Self> {
        Self::with_directions(dimension, Directions::FULL)
    }

    /// As [`new`](Self::new), from a table of the caller's choice.
    pub fn with_directions(dimension: usize, directions: Directions) -> Result<Self> {
        directions.require("dimension", dimension)?;
        Ok(Self { directions, dimension, scramble: None })
    }

    /// Applies Owen's scramble, an independent one for each seed and replicate.
    #[must_use]
    pub fn scrambled(self, seed: u64, replicate: u64) -> Self {
        Self { scramble: Some(Stream::new(seed).word(replicate)), ..self }
    }

    /// Writes the n points from index `first`, one coordinate after another: coordinate k of point
    /// i goes to `out[k * n + i]`. Scrambled points are never 0 or 1.
    ///
    /// # Errors
    /// If `out` does not hold whole points, or an index would reach 2^52.
    pub fn fill(&self, first: u64, out: &mut [f64]) -> Result {
        let whole = out.len().is_multiple_of(self.dimension);
        require(whole, "points", "must hold a multiple of {} values", self.dimension as f64)?;
        let count = out.len() / self.dimension;
        let Some(end) = first.checked_add(count as u64).filter(|&end| end <= 1 << BITS) else {
            return Err(Error::invalid("first", "plus the count must not pass 2^52"));
        };
        let mut columns = [0; BITS];
        let columns = &mut columns[..((end | BLOCK as u64).ilog2() as usize + 1).min(BITS)];
        for (coordinate, row) in out.chunks_exact_mut(count.max(1)).enumerate() {
            self.directions.columns(coordinate, columns);
            match self.scramble.map(|key| Owen::new(key, coordinate as u64)) {
                Some(owen) => fill_row(columns, first, row, move |digits| owen.uniform(digits)),
                None => fill_row(columns, first, row, |digits| {
                    f64::from_bits(1.0_f64.to_bits() | digits.reverse_bits() >> 12) - 1.0
                }),
            }
        }
        Ok(())
    }

    /// As [`fill`](Self::fill), mapped to standard normals. The origin is read as 2^-53.
    pub fn fill_normal(&self, first: u64, out: &mut [f64]) -> Result {
        self.fill(first, out)?;
        lanewise!(i in out.len(), write [out], read [] { out[i] = max(out[i], f64::EPSILON / 2.0) });
        batch::inverse_normal(out);
        Ok(())
    }
}

#[inline(always)]
fn fill_row(columns: &[u64], mut index: u64, mut row: &mut [f64], unit: impl Fn(u64) -> f64) {
    let offsets: [u64; BLOCK] = core::array::from_fn(|i| digits_at(columns, i as u64));
    dispatch!(_ => while !row.is_empty() {
        let skipped = index as usize % BLOCK;
        let base = digits_at(columns, index - skipped as u64);
        let block = row.split_off_mut(..row.len().min(BLOCK - skipped)).unwrap_or_default();
        for (out, offset) in block.iter_mut().zip(&offsets[skipped..]) {
            *out = unit(base ^ offset);
        }
        index += block.len() as u64;
    });
}
