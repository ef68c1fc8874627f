//! A model as its file gives it, with the place of each term.

use std::format;
use std::path::Path;
use std::string::{String, ToString};
use std::vec::Vec;

use super::terms::{Source, Terms};
use super::{json, operator};
use crate::error::Error;
use crate::files::FileError;
use crate::files::document::Read;
use crate::solvers::vibronic::{Coupling, Model, UNBOUNDED};

/// A vibronic model from the JSON of VibronicToolkit or Pibronic, or from an operator file of
/// MCTDH. Operator files are converted to eV, and JSON is taken as it is.
#[derive(Clone, Debug)]
pub struct ModelFile {
    source: Source,
    surfaces: usize,
    frequencies: Vec<f64>,
    couplings: Vec<Coupling>,
    /// Where in the text each coupling stands.
    offsets: Vec<usize>,
    warnings: Vec<FileError>,
}

impl ModelFile {
    /// Reads a file of at most 32 MiB, in UTF-8, UTF-16 or Windows-1252. Its contents tell the
    /// format, not its name.
    pub fn read(path: &Path) -> Result<Self, FileError> {
        Self::from_source(Source::read(path)?, true)
    }

    /// Reads `text`, which messages call `file`.
    pub fn parse(file: &str, text: &str) -> Result<Self, FileError> {
        Self::from_source(Source::new(file, text), true)
    }

    pub(super) fn from_source(source: Source, always_rescales: bool) -> Read<Self> {
        let terms = if source.is_json() {
            json::read(&source)?
        } else {
            operator::read(&source, always_rescales)?
        };
        if let Some((_, place)) = terms.couplings().find(|term| !term.0.value.is_finite()) {
            return Err(source.error(place, "this term is too large"));
        }
        let (couplings, offsets) =
            terms.couplings().map(|(coupling, place)| (coupling, source.offset(place))).unzip();
        let Terms { surfaces, frequencies, warnings, .. } = terms;
        let file = Self { source, surfaces, frequencies, couplings, offsets, warnings };
        file.model().validate().map_err(|error| file.source.error_on(None, error.to_string()))?;
        Ok(file)
    }

    /// The model.
    pub fn model(&self) -> Model<'_> {
        Model::new(self.surfaces, &self.frequencies, &self.couplings)
    }

    /// What was skipped, or may not mean what its author thought.
    pub fn warnings(&self) -> &[FileError] {
        &self.warnings
    }

    /// A solver's refusal of a potential with no lower bound, placed at the term that causes it.
    pub fn locate(&self, error: Error) -> Option<FileError> {
        let number = Some(error.numbers[0] as usize).filter(|_| error.subject() == UNBOUNDED)?;
        let name = self.name(number.checked_sub(1).filter(|&index| index < self.offsets.len())?);
        let message = error.to_string().replacen(&format!("coupling number {number}"), &name, 1);
        Some(self.error_at(number - 1, message))
    }

    pub(super) fn error_at(&self, coupling: usize, message: String) -> FileError {
        self.source.error_on(Some(self.source.line_at(self.offsets[coupling])), message)
    }

    pub(super) fn name(&self, coupling: usize) -> String {
        let coupling @ Coupling { surfaces: [a, b], .. } = self.couplings[coupling];
        let factors: Vec<String> = coupling.factors().map(|j| format!("q{}", j + 1)).collect();
        match factors.into_iter().rev().collect::<Vec<_>>().join("*") {
            product if product.is_empty() => format!("the energy in element ({a}, {b})"),
            product => format!("the term in {product} of element ({a}, {b})"),
        }
    }
}
