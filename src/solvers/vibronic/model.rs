//! The Hamiltonian: oscillators, and a sparse list of couplings.

use crate::engine::job::Fingerprint;
use crate::error::{Error, Result, require_count, require_finite, require_len, require_positive};
use crate::kernels::math::max;

/// One term of the potential: `value` times a product of coordinates, in one element of the
/// matrix and in its mirror image. Surfaces and modes count from 1, as in model files.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(C)]
pub struct Coupling {
    /// The coefficient, with no hidden factor.
    pub value: f64,
    /// The row and the column. A term off the diagonal is listed once.
    pub surfaces: [u32; 2],
    /// The modes whose coordinates are multiplied; 0 stands for none.
    pub modes: [u32; 4],
}

impl Coupling {
    /// The term with up to four `modes`: `[]` is an energy, and `[1, 1, 2]` is q₁²q₂.
    pub const fn new<const ORDER: usize>(
        value: f64,
        surfaces: [u32; 2],
        modes: [u32; ORDER],
    ) -> Self {
        const { assert!(ORDER <= 4, "couplings go to fourth order") };
        let mut padded = [0; 4];
        padded.split_at_mut(ORDER).0.copy_from_slice(&modes);
        Self { value, surfaces, modes: padded }
    }

    /// The modes, counted from 0.
    pub(crate) fn factors(&self) -> impl Iterator<Item = usize> + use<> {
        self.modes.into_iter().filter_map(|mode| (mode as usize).checked_sub(1))
    }

    pub(crate) fn order(&self) -> usize {
        self.factors().count()
    }

    /// The row and the column in the lower triangle, counted from 0.
    pub(crate) fn element(&self) -> [usize; 2] {
        let [a, b] = self.surfaces.map(|surface| surface as usize - 1);
        [a.max(b), a.min(b)]
    }

    pub(super) fn at(&self, q: &[f64]) -> f64 {
        self.factors().fold(self.value, |product, mode| product * q[mode])
    }

    /// Whether it only shifts or raises the oscillators of one surface.
    pub(crate) fn displaces(&self) -> bool {
        self.surfaces[0] == self.surfaces[1] && self.order() <= 1
    }
}

/// H = Σ ωⱼ(pⱼ² + qⱼ²)/2 + W(q), where W is the symmetric matrix that the couplings add up to.
/// Coordinates have no dimension, and all else is in one unit of energy.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Model<'a> {
    /// The number of electronic surfaces.
    pub surfaces: usize,
    /// The frequency of each mode.
    pub frequencies: &'a [f64],
    /// The terms of W, in any order.
    pub couplings: &'a [Coupling],
}

impl<'a> Model<'a> {
    /// The most surfaces, and the most modes.
    pub const MAX_SIZE: usize = 256;
    /// The most couplings.
    pub const MAX_COUPLINGS: usize = 1 << 22;

    /// A model, which is checked when it is used.
    pub const fn new(surfaces: usize, frequencies: &'a [f64], couplings: &'a [Coupling]) -> Self {
        Self { surfaces, frequencies, couplings }
    }

    /// Writes the potential at `q`, with the oscillators' own, as a square matrix.
    ///
    /// # Errors
    /// For a bad model, or a slice of the wrong length.
    pub fn potential(&self, q: &[f64], matrix: &mut [f64]) -> Result {
        self.validate()?;
        require_len("q", q.len(), self.modes())?;
        require_len("matrix", matrix.len(), self.surfaces * self.surfaces)?;
        q.iter().try_for_each(|&q| require_finite("q", q))?;
        self.fill_potential(q, matrix);
        Ok(())
    }

    pub(super) fn fill_potential(&self, q: &[f64], matrix: &mut [f64]) {
        let harmonic =
            self.frequencies.iter().zip(q).fold(0.0, |sum, (w, q)| sum + 0.5 * w * q * q);
        matrix.fill(0.0);
        matrix.iter_mut().step_by(self.surfaces + 1).for_each(|entry| *entry = harmonic);
        for coupling in self.couplings {
            let [a, b] = coupling.element();
            matrix[a * self.surfaces + b] += coupling.at(q);
            matrix[b * self.surfaces + a] = matrix[a * self.surfaces + b];
        }
    }

    pub(crate) fn modes(&self) -> usize {
        self.frequencies.len()
    }

    pub(super) fn highest_frequency(&self) -> f64 {
        self.frequencies.iter().fold(0.0, |most, &frequency| max(most, frequency))
    }

    /// Writes a row for each surface: its energy, and then its own slope along each mode.
    pub(crate) fn fill_diagonal(&self, rows: &mut [f64]) {
        rows.fill(0.0);
        for coupling in self.couplings.iter().filter(|coupling| coupling.displaces()) {
            let column = coupling.factors().next().map_or(0, |mode| mode + 1);
            rows[coupling.element()[0] * (self.modes() + 1) + column] += coupling.value;
        }
    }

    pub(crate) fn validate(&self) -> Result {
        require_count("surfaces", self.surfaces as u64, 1, Self::MAX_SIZE as u64)?;
        require_count("modes", self.modes() as u64, 1, Self::MAX_SIZE as u64)?;
        require_count("couplings", self.couplings.len() as u64, 0, Self::MAX_COUPLINGS as u64)?;
        self.frequencies.iter().try_for_each(|&value| require_positive("frequencies", value))?;
        for (index, coupling) in self.couplings.iter().enumerate() {
            let refuse = |complaint, given: f64, most: usize| {
                Err(Error::invalid("coupling", complaint).with([
                    index as f64 + 1.0,
                    given,
                    most as f64,
                ]))
            };
            let is_surface = |surface: &u32| (1..=self.surfaces).contains(&(*surface as usize));
            if let Some(surface) = coupling.surfaces.into_iter().find(|s| !is_surface(s)) {
                let complaint = "number {} names surface {}, but they count from 1 to {}";
                return refuse(complaint, surface.into(), self.surfaces);
            } else if let Some(mode) = coupling.factors().find(|&mode| mode >= self.modes()) {
                let complaint = "number {} names mode {}, but they count from 1 to {}";
                return refuse(complaint, mode as f64 + 1.0, self.modes());
            } else if !coupling.value.is_finite() {
                return refuse("number {} must be finite, not {}", coupling.value, 0);
            }
        }
        Ok(())
    }

    pub(crate) fn fingerprint(&self, hash: Fingerprint) -> Fingerprint {
        let hash = hash.words([self.surfaces as u64]).numbers(self.frequencies);
        self.couplings.iter().fold(hash, |hash, Coupling { value, surfaces, modes }| {
            hash.numbers(&[*value]).words(surfaces.iter().chain(modes).map(|&index| index.into()))
        })
    }
}
