//! Our side of the vibronic work: paths of 64 beads from a mixture that was fitted beforehand.

use quasiwalk::Sampling;
use quasiwalk::files::{MixtureFile, ModelFile};
use quasiwalk::vibronic::{Mixture, Vibronic};

use crate::least_seconds;

const BETA: [f64; 1] = [38.7];

/// The model with this many surfaces, and its exact ln Z.
fn model(surfaces: usize) -> (ModelFile, f64) {
    let (text, ln_z) = match surfaces {
        2 => (include_str!("../../examples/models/jahn-teller.json"), 3.900_134),
        _ => (include_str!("../../examples/models/three-surfaces.json"), -1.885_548),
    };
    (ModelFile::parse("", text).expect("it reads"), ln_z)
}

fn fitted(file: &ModelFile) -> (Vibronic<'_>, Vec<f64>) {
    let mut problem = Vibronic::new(file.model(), Sampling::samples(4096));
    (problem.options.beads, problem.options.energy) = (Some(64), false);
    (problem, problem.solve(&BETA).expect("it solves").1)
}

/// The mixture, for the peer to draw from.
pub fn mixture(surfaces: usize) -> String {
    let (file, _) = model(surfaces);
    MixtureFile::text(&file.model(), &fitted(&file).1).expect("it is a mixture")
}

pub fn seconds_per_path(surfaces: usize) -> f64 {
    let (file, ln_z) = model(surfaces);
    let (mut problem, mixture) = fitted(&file);
    problem.mixture = Mixture::Gaussians(&mixture);
    let seconds = least_seconds(6, || {
        assert!((problem.solve(&BETA).expect("it solves").0[0].ln_z.value - ln_z).abs() < 2e-3);
    });
    seconds / f64::from(16 * 4096)
}
