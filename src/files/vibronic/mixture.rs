//! Mixtures in files: those that a solve has saved, and diagonal models.

use std::path::Path;
use std::string::{String, ToString};
use std::vec::Vec;
use std::{format, vec};

use serde_json::json;

use super::model::ModelFile;
use super::node::{Node, Object};
use super::terms::Source;
use crate::error::Error;
use crate::files::FileError;
use crate::files::document::Read;
use crate::kernels::math::linear;
use crate::solvers::vibronic::{Mixture, Model, VibronicOptions, mixture};

const FORMAT: &str = "quasiwalk mixture";
const VERSION: usize = 1;
/// How far a file's frequencies may be from the model's, over their size.
const MISMATCH: f64 = 1e-6;

/// A mixture for one model's modes.
#[derive(Clone, Debug)]
pub struct MixtureFile {
    numbers: Vec<f64>,
    is_saved: bool,
}

impl MixtureFile {
    /// Reads what [`text`](Self::text) wrote, or else any model file that is diagonal and linear,
    /// whose surfaces are then the components.
    pub fn read(path: &Path, model: &Model<'_>) -> Result<Self, FileError> {
        Self::from_source(Source::read(path)?, model)
    }

    /// Reads `text`, which messages call `file`.
    pub fn parse(file: &str, text: &str, model: &Model<'_>) -> Result<Self, FileError> {
        Self::from_source(Source::new(file, text), model)
    }

    /// The mixture.
    pub fn mixture(&self) -> Mixture<'_> {
        if self.is_saved {
            Mixture::Gaussians(&self.numbers)
        } else {
            Mixture::Oscillators(&self.numbers)
        }
    }

    /// The mixture that a solve of `model` has handed back, as JSON that reads back bit for bit.
    ///
    /// # Errors
    /// If the numbers are not a mixture for its modes.
    pub fn text(model: &Model<'_>, numbers: &[f64]) -> Result<String, Error> {
        let modes = model.modes();
        model.validate().and_then(|()| mixture::validate(modes, numbers))?;
        let rows = |matrix: &[f64]| json!(matrix.chunks(modes).collect::<Vec<_>>());
        let components = mixture::components(modes, numbers).map(|(weight, mean, covariance)| {
            json!({ "weight": weight, "mean": mean, "covariance": rows(covariance) }).to_string()
        });
        Ok(format!(
            "{{\n  \"format\": \"{FORMAT}\",\n  \"version\": {VERSION},\n  \"frequencies\": {},\n  \
             \"curvature\": {},\n  \"components\": [\n    {}\n  ]\n}}\n",
            json!(model.frequencies),
            rows(&numbers[..modes * modes]),
            components.collect::<Vec<_>>().join(",\n    "),
        ))
    }

    fn from_source(source: Source, model: &Model<'_>) -> Read<Self> {
        model.validate().map_err(|error| source.error_on(None, error.to_string()))?;
        if source.is_json() {
            let root = Node::root(&source)?.object()?;
            if root.get("format").is_some_and(|format| format.text.trim_matches('"') == FORMAT) {
                return Ok(Self { numbers: saved(&root, model)?, is_saved: true });
            }
        }
        let mismatch = source.error_on(None, "must have the model's modes, with their frequencies");
        let file = ModelFile::from_source(source, false)?;
        let diagonal = file.model();
        if !are_tuned(diagonal.frequencies, model) {
            return Err(mismatch);
        } else if let Some(index) = diagonal.couplings.iter().position(|term| !term.displaces()) {
            let cause = "cannot be in a mixture, which is diagonal and linear";
            return Err(file.error_at(index, format!("{} {cause}", file.name(index))));
        }
        let mut numbers = vec![0.0; diagonal.surfaces * (model.modes() + 1)];
        diagonal.fill_diagonal(&mut numbers);
        Ok(Self { numbers, is_saved: false })
    }
}

fn are_tuned(frequencies: &[f64], model: &Model<'_>) -> bool {
    frequencies.len() == model.modes()
        && frequencies.iter().zip(model.frequencies).all(|(a, b)| (a - b).abs() <= MISMATCH * b)
}

fn saved(root: &Object<'_>, model: &Model<'_>) -> Read<Vec<f64>> {
    let (modes, version) = (model.modes(), root.require("version")?);
    if version.count(usize::MAX)? > VERSION {
        return Err(version.error(format!("is newer than this program, which reads {VERSION}")));
    }
    let vector = |node: Node<'_>| -> Read<Vec<f64>> {
        node.list(modes, "of the model's modes")?.into_iter().map(Node::number).collect()
    };
    let matrix = |node: Node<'_>| {
        let rows = node.list(modes, "of the model's modes")?.into_iter().map(vector);
        let entries = rows.collect::<Read<Vec<_>>>()?.concat();
        let is_symmetric = linear::is_symmetric(&entries, modes);
        if is_symmetric { Ok(entries) } else { Err(node.error("is not symmetric")) }
    };
    let (frequencies, components) = (root.require("frequencies")?, root.require("components")?);
    if !are_tuned(&vector(frequencies)?, model) {
        return Err(frequencies.error("are not the model's: this mixture was fitted to another"));
    }
    let (mut numbers, most) =
        (matrix(root.require("curvature")?)?, VibronicOptions::MAX_COMPONENTS);
    if !components.is_list() || !(1..=most).contains(&components.children().count()) {
        return Err(components.error(format!("must be a list of from 1 to {most}")));
    }
    for component in components.children() {
        let component = component.object()?;
        let (weight, covariance) = (component.require("weight")?, component.require("covariance")?);
        if weight.number()? < 0.0 {
            return Err(weight.error("must not be negative"));
        } else if !linear::cholesky(&mut matrix(covariance)?, modes) {
            return Err(covariance.error("is not positive definite"));
        }
        numbers.push(weight.number()?);
        numbers.extend(vector(component.require("mean")?)?.into_iter().chain(matrix(covariance)?));
    }
    mixture::validate(modes, &numbers)
        .map_err(|error| components.source.error(components.text, error.to_string()))?;
    Ok(numbers)
}
