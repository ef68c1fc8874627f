//! Formulas as the terms that solvers take.

use std::vec::Vec;

use crate::engine::model::Term;
use crate::files::formula::{Graph, Id, Input, Program};

pub(super) enum Compiled {
    Constants(Vec<f64>),
    Program { program: Program, on_x: bool, on_t: bool, switches: Vec<f64> },
}

impl Compiled {
    pub fn new(graph: &Graph, roots: &[Id]) -> Self {
        match roots.iter().map(|&root| graph.value(root)).collect() {
            Some(values) => Self::Constants(values),
            None => Self::Program {
                program: Program::new(graph, roots),
                on_x: graph.uses(roots, |input| input != Input::Time),
                on_t: graph.uses(roots, |input| input == Input::Time),
                switches: graph.switches(roots),
            },
        }
    }

    /// The constants that it compares t with.
    pub fn switches(&self) -> &[f64] {
        match self {
            Self::Constants(_) => &[],
            Self::Program { switches, .. } => switches,
        }
    }

    pub fn term(&self) -> Term<'_> {
        match self {
            Self::Constants(values) if values.iter().all(|&value| value == values[0]) => {
                Term::Constant(values[0])
            }
            Self::Constants(values) => Term::Vector(values),
            Self::Program { program, on_t: false, .. } => Term::OfX(program),
            Self::Program { program, on_x: false, .. } => Term::OfT(program),
            Self::Program { program, .. } => Term::OfXT(program),
        }
    }
}
