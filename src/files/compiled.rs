//! Formulas as the terms that solvers take.

use std::vec::Vec;

use crate::engine::model::{Batch, Function, Term};
use crate::files::formula::{Graph, Id, Input, Program};

pub(super) enum Compiled {
    Constants(Vec<f64>),
    Program { program: Program, on_x: bool, on_t: bool, switches: Vec<f64> },
}

impl Compiled {
    pub fn new(graph: &Graph, roots: &[Id]) -> Self {
        match roots.iter().map(|&root| graph.value(root)).collect() {
            Some(values) => Self::Constants(values),
            None => Self::of(graph, roots, Program::new(graph, roots), roots.len()),
        }
    }

    /// A row for each of `dimension` coordinates, in which `xi` is that one.
    pub fn for_each_coordinate(graph: &Graph, root: Id, dimension: usize) -> Self {
        Self::of(graph, &[root], Program::for_each_coordinate(graph, root), dimension)
    }

    fn of(graph: &Graph, roots: &[Id], program: Program, rows: usize) -> Self {
        let on_x = graph.uses(roots, |input| !matches!(input, Input::Time | Input::Number));
        let on_t = graph.uses(roots, |input| input == Input::Time);
        // Formulas of the coordinates' numbers alone are constants too.
        if !on_x && !on_t {
            let (x, mut values) = (&std::vec![0.0; graph.dimension], std::vec![0.0; rows]);
            if program.eval(Batch { x, t: &[0.0] }, &mut values).is_ok() {
                return Self::Constants(values);
            }
        }
        Self::Program { program, on_x, on_t, switches: graph.switches(roots) }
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
