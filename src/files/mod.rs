//! Problem files, as the command reads them. `docs/problem-files.md` has the format.

mod compiled;
mod document;
mod ensemble;
pub(crate) mod formula;
mod front;
mod ground_state;
mod missing;
mod pde;
mod sde;
mod text;
mod vibronic;

pub use front::FrontProblem;
pub use ground_state::GroundStateProblem;
pub use pde::{Method, PdeProblem, PdeSolution};
pub use sde::SdeProblem;
pub use vibronic::{MixtureFile, ModelFile, VibronicProblem};

use std::path::Path;
use std::string::{String, ToString};
use std::vec::Vec;
use std::{fmt, format};

use self::document::{Document, Read, Table};
use crate::error::Error;

/// What is wrong with a file, and where.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct FileError {
    /// The file's name.
    pub file: String,
    /// The line, from 1, if the fault has one.
    pub line: Option<usize>,
    /// The cause.
    pub message: String,
}

impl fmt::Display for FileError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let line = self.line.map_or(String::new(), |line| format!(":{line}"));
        write!(f, "{}{line}: {}", self.file, self.message)
    }
}

impl core::error::Error for FileError {}

/// The kinds of problem.
#[non_exhaustive]
#[allow(clippy::large_enum_variant, reason = "a run has one")]
pub enum Kind {
    /// A parabolic equation.
    Pde(PdeProblem),
    /// One that is to be solved by walks.
    Front(FrontProblem),
    /// A system of SDEs.
    Sde(SdeProblem),
    /// A Hamiltonian.
    GroundState(GroundStateProblem),
    /// The partition function of a vibronic model.
    Vibronic(VibronicProblem),
}

type Reader = fn(&Table<'_>) -> Read<Kind>;

/// A problem file that has been read.
#[non_exhaustive]
pub struct Problem {
    /// What it asks.
    pub kind: Kind,
    file: String,
    fingerprint: u64,
    /// The line of each top-level key.
    lines: Vec<(String, usize)>,
}

impl Problem {
    /// Reads a file of at most 4 MiB, in UTF-8, UTF-16 or Windows-1252.
    pub fn read(path: &Path) -> Result<Self, FileError> {
        let file = path.display().to_string();
        match text::read(path) {
            Ok(text) => Self::parse(&file, &text),
            Err(message) => Err(FileError { file, line: None, message }),
        }
    }

    /// Reads `text`, which messages call `file`.
    pub fn parse(file: &str, text: &str) -> Result<Self, FileError> {
        let text = text::tidy(text);
        let document = Document::parse(file, &text)?;
        let root = document.root();
        // A user may have to raise `max_work` before resuming, and a checkpoint has its own revision.
        let fingerprint = root.fingerprint(&["max_work", "revision"]).finish();
        if root.get("kind").is_none() {
            root.allow(
                &[pde::KEYS, front::KEYS, sde::KEYS, ground_state::KEYS, vibronic::KEYS].concat(),
            )?;
        }
        let readers: &[(&str, Reader)] = &[
            ("pde", |root| match pde::solver(root)? {
                "walk" => front::read(root).map(Kind::Front),
                _ => pde::read(root).map(Kind::Pde),
            }),
            ("ground-state", |root| ground_state::read(root).map(Kind::GroundState)),
            ("sde", |root| sde::read(root).map(Kind::Sde)),
            ("vibronic", |root| vibronic::read(root).map(Kind::Vibronic)),
        ];
        Ok(Self {
            kind: root.require("kind")?.choice(readers)?(&root)?,
            file: file.into(),
            fingerprint,
            lines: root.lines(),
        })
    }

    /// A hash of the keys and values, which comments and layout do not change.
    pub fn fingerprint(&self) -> u64 {
        self.fingerprint
    }

    /// A solver's refusal, placed at the key that caused it.
    pub fn locate(&self, error: Error) -> FileError {
        if let Kind::Vibronic(problem) = &self.kind
            && let Some(located) = problem.locate(error)
        {
            return located;
        }
        let keys: &[&str] = match error.subject().split('[').next().unwrap_or_default() {
            "x" | "t" | "points" | "level" | "speed" => &["at"],
            "convection" => &["drift"],
            "the drift" => &["log_trial"],
            "the local energy" => &["potential"],
            "walkers" | "spacing" | "levels" | "renumbering" => &["continuation"],
            "data_bounds" => &["range"],
            "initial_gradient" => &["initial"],
            "diffusion" => &["diffusion", "noise"],
            "the solution" | "the variance" => &["reaction"],
            "guide_len" | "max_nodes" => &["guide_len", "tolerance"],
            "walls" => &["walls", "left", "right", "domain"],
            "max_work" => &["max_work", "tolerance", "samples"],
            "step" => &["step", "drift", "diffusion"],
            "an observable" | "observables" => &["expect"],
            "the state" => &["step", "state"],
            key @ ("drift" | "noise" | "initial" | "inside") => &[key, "state"],
            key => &[key],
        };
        let line = keys.iter().find_map(|key| self.lines.iter().find(|line| line.0 == *key));
        FileError {
            file: self.file.clone(),
            line: line.map(|line| line.1),
            message: error.to_string(),
        }
    }
}
