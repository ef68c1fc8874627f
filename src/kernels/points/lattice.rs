//! Rank-1 lattices.

use super::engine::{Engine, Offer};
use super::{Order, Points, Randomize, closed_unit, mix, open_unit};
use crate::error::{Result, require_count, require_that};

/// The default vector's low 20 bits, written by `tools/build_lattice.py`.
const CONSTRUCTED: &[[u8; 4]] = include_bytes!("lattice.bin").as_chunks().0;
const CONSTRUCTED_BITS: u32 = 20;

/// The points {i·z/N} of a generating vector z.
#[derive(Clone, Copy, Debug)]
pub struct Lattice<'a> {
    /// None for the default.
    vector: Option<&'a [u64]>,
    /// None for an extensible lattice.
    len: Option<u64>,
}

impl<'a> Lattice<'a> {
    /// An extensible lattice in up to 1,024 dimensions. It was constructed for 2^6 to 2^20 points,
    /// and for integrands whose earlier coordinates matter more. Past 2^20 it is of average quality.
    pub const DEFAULT: Self = Self { vector: None, len: None };

    /// The sequence {φ(i)·z}, with φ van der Corput's in base 2. Its first 2^m points are the rule
    /// with N = 2^m.
    pub const fn extensible(vector: &'a [u64]) -> Self {
        Self { vector: Some(vector), len: None }
    }

    /// The rule of exactly `len` points, up to 2^52, in the order of i. Use all of them.
    pub const fn rule(vector: &'a [u64], len: u64) -> Self {
        Self { vector: Some(vector), len: Some(len) }
    }

    fn component(&self, coordinate: usize) -> u64 {
        self.vector.map_or_else(
            // With zeros for the higher bits, more points would bring no gain.
            || {
                u64::from(u32::from_le_bytes(CONSTRUCTED[coordinate]))
                    | mix(coordinate as u64) << CONSTRUCTED_BITS
            },
            |vector| vector[coordinate],
        )
    }
}

impl Engine for Lattice<'_> {
    fn offer(&self) -> Result<Offer> {
        require_count("len", self.len.unwrap_or(1), 1, 1 << 52)?;
        let dimensions = self.vector.map_or(CONSTRUCTED.len(), <[u64]>::len);
        require_that(dimensions > 0, "vector", "is empty")?;
        let (len, randomizations) =
            (self.len.unwrap_or(Points::MAX_LEN), &[Randomize::Shift, Randomize::Rotation]);
        Ok(Offer {
            dimensions,
            len,
            randomizations,
            has_gray_code: self.len.is_none(),
            is_digital_net: false,
        })
    }

    fn row(
        &self,
        points: &Points<'_>,
        coordinate: usize,
        _: &[u64],
        first: u64,
        out: &mut [f64],
    ) -> Result {
        let (component, shifted) =
            (self.component(coordinate), points.randomize == Randomize::Shift);
        let shift = if shifted { points.key_of(coordinate) } else { 0 };
        let Some(len) = self.len else {
            let gray = if points.order == Order::GrayCode { u64::MAX } else { 0 };
            lanewise!(i in out.len(), write [out], read [] {
                let index = first + i as u64;
                let reflected = (index ^ (index >> 1 & gray)).reverse_bits();
                let word = reflected.wrapping_mul(component).wrapping_add(shift);
                out[i] = if shifted { open_unit(word) } else { closed_unit(word) };
            });
            return Ok(());
        };
        let (step, shift) = (component % len, open_unit(shift));
        let mut residue = (u128::from(first) * u128::from(step) % u128::from(len)) as u64;
        for out in out {
            let plain = residue as f64 / len as f64;
            *out = if shifted { super::rotate(plain, shift) } else { plain };
            residue = if residue + step < len { residue + step } else { residue + step - len };
        }
        Ok(())
    }
}
