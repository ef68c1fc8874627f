//! The formulas of a PDE: its coefficients, its reaction and its initial data.

use std::collections::BTreeMap;
use std::format;
use std::string::String;
use std::vec::Vec;

use crate::files::compiled::Compiled;
use crate::files::document::{Entry, Parameters, Read, Table};
use crate::files::formula::{Graph, Id, Input, Program, Scope};
use crate::solvers::pde::{DiffusionShape, Pde, Reaction};

/// The names that the first release gave to formulas, which no parameter may take.
pub(in crate::files) fn inputs(dimension: usize) -> BTreeMap<String, Input> {
    let mut inputs: BTreeMap<_, _> =
        (0..dimension).map(|k| (format!("x{}", k + 1), Input::Coordinate(k))).collect();
    inputs.extend([
        ("r2".into(), Input::SquaredRadius),
        ("t".into(), Input::Time),
        ("u".into(), Input::Solution),
    ]);
    if dimension == 1 {
        inputs.insert("x".into(), Input::Coordinate(0));
    }
    inputs
}

/// The formulas of one file, which share its names.
pub(super) struct Formulas<'a> {
    pub parameters: &'a Parameters,
    pub dimension: usize,
    inputs: BTreeMap<String, Input>,
    graph: Graph,
}

impl<'a> Formulas<'a> {
    pub fn new(
        root: &Table<'_>,
        parameters: &'a Parameters,
        dimension: usize,
        keys: &[&str],
    ) -> Read<Self> {
        let (mut inputs, mut graph) = (inputs(dimension), Graph::default());
        root.parameters(&inputs, keys)?;
        inputs.extend((0..dimension).map(|k| (format!("u_x{}", k + 1), Input::Gradient(k))));
        inputs.extend((dimension == 1).then(|| ("u_x".into(), Input::Gradient(0))));
        root.define(&mut graph, parameters, &mut inputs, keys)?;
        Ok(Self { parameters, dimension, inputs, graph })
    }

    fn parse(&mut self, entry: Entry<'_>) -> Read<Id> {
        entry.formula(&mut self.graph, Scope { parameters: self.parameters, inputs: &self.inputs })
    }

    /// Formulas of x and t, as the rows of one term.
    pub fn compile(&mut self, entries: &[Entry<'_>]) -> Read<Compiled> {
        let roots = entries.iter().map(|&entry| self.parse(entry)).collect::<Read<Vec<_>>>()?;
        if self.graph.uses(&roots, |input| matches!(input, Input::Solution | Input::Gradient(_))) {
            let hint = match entries[0].key.eq_ignore_ascii_case("drift") {
                true => "; write the product with u_x there, or see method = \"walk\"",
                false => "",
            };
            return Err(entries[0].error(format!("cannot depend on u: only `reaction` can{hint}")));
        }
        Ok(Compiled::new(&self.graph, &roots))
    }

    /// A polynomial's coefficients, or else the reaction as it stands.
    fn reaction(&mut self, entry: Entry<'_>) -> Read<(Vec<Compiled>, Option<General>)> {
        let (root, graph) = (self.parse(entry)?, &mut self.graph);
        if let Some(terms) =
            graph.coefficients(root).filter(|terms| terms.len() <= Pde::MAX_DEGREE + 1)
        {
            return Ok((
                terms.into_iter().map(|term| Compiled::new(graph, &[term])).collect(),
                None,
            ));
        }
        let general = General {
            program: Program::new(graph, &[root]),
            on_x: graph.uses(&[root], |input| {
                matches!(input, Input::Coordinate(_) | Input::SquaredRadius)
            }),
            on_t: graph.uses(&[root], |input| input == Input::Time),
            on_gradient: graph.uses(&[root], |input| matches!(input, Input::Gradient(_))),
            switches: graph.switches(&[root]),
        };
        Ok((Vec::new(), Some(general)))
    }
}

/// A reaction that is no polynomial in u.
struct General {
    program: Program,
    on_x: bool,
    on_t: bool,
    on_gradient: bool,
    switches: Vec<f64>,
}

/// An equation without its walls.
pub(super) struct Terms {
    dimension: usize,
    diffusion: Compiled,
    diffusion_shape: DiffusionShape,
    drift: Compiled,
    reaction: Vec<Compiled>,
    general: Option<General>,
    initial: Compiled,
}

impl Terms {
    pub fn read(root: &Table<'_>, formulas: &mut Formulas<'_>) -> Read<Self> {
        let (dimension, parameters) = (formulas.dimension, formulas.parameters);
        let drift = root.read("drift", |entry| match entry.items() {
            None if dimension == 1 || entry.number(parameters).is_ok_and(|drift| drift == 0.0) => {
                formulas.compile(&[entry])
            }
            _ => formulas.compile(&entry.list(dimension)?),
        })?;
        let diffusion = root.require("diffusion")?;
        let (diffusion, diffusion_shape) = match diffusion.items() {
            None => (formulas.compile(&[diffusion])?, DiffusionShape::Isotropic),
            Some(_) if dimension == 1 => {
                (formulas.compile(&diffusion.list(1)?)?, DiffusionShape::Isotropic)
            }
            Some(_) => (formulas.compile(&diffusion.list(dimension)?)?, DiffusionShape::Diagonal),
        };
        let (reaction, general) =
            root.read("reaction", |entry| formulas.reaction(entry))?.unwrap_or_default();
        Ok(Self {
            dimension,
            diffusion,
            diffusion_shape,
            drift: drift.unwrap_or_else(|| Compiled::Constants([0.0].into())),
            reaction,
            general,
            initial: formulas.compile(&[root.require("initial")?])?,
        })
    }

    pub fn pde(&self) -> Pde<'_> {
        let mut pde = Pde::new(self.diffusion.term(), self.initial.term())
            .dimension(self.dimension)
            .diffusion_shape(self.diffusion_shape)
            .drift(self.drift.term());
        pde.reaction
            .iter_mut()
            .zip(&self.reaction)
            .for_each(|(term, compiled)| *term = compiled.term());
        pde.general_reaction = self.general.as_ref().map(|general| {
            let General { program, on_x, on_t, on_gradient, .. } = general;
            Reaction { function: program, on_x: *on_x, on_t: *on_t, on_gradient: *on_gradient }
        });
        pde
    }

    /// The constants that the coefficients compare t with.
    pub fn switches(&self) -> impl Iterator<Item = &f64> {
        let terms = [&self.diffusion, &self.drift].into_iter().chain(&self.reaction);
        terms
            .flat_map(Compiled::switches)
            .chain(self.general.iter().flat_map(|general| &general.switches))
    }
}
