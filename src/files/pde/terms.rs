//! The formulas of a PDE: its coefficients, its reaction and its initial data.

use std::collections::BTreeMap;
use std::format;
use std::string::String;
use std::vec::Vec;

use crate::engine::model::Function;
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
        let (mut inputs, mut graph) = (inputs(dimension), Graph::over(dimension));
        root.parameters(&inputs, keys)?;
        inputs.extend((0..dimension).map(|k| (format!("u_x{}", k + 1), Input::Gradient(k))));
        inputs.extend((dimension == 1).then(|| ("u_x".into(), Input::Gradient(0))));
        root.define(&mut graph, parameters, &mut inputs, keys)?;
        Ok(Self { parameters, dimension, inputs, graph })
    }

    /// A formula that may have a value for each coordinate.
    fn parse_ranging(&mut self, entry: Entry<'_>) -> Read<Id> {
        entry.formula(&mut self.graph, Scope { parameters: self.parameters, inputs: &self.inputs })
    }

    fn parse(&mut self, entry: Entry<'_>) -> Read<Id> {
        let root = self.parse_ranging(entry)?;
        if self.graph.ranges(root) {
            return Err(entry.error(
                "needs one value here, so `xi`, `u_xi` and `i` must stand inside sum, product, minimum or maximum",
            ));
        }
        Ok(root)
    }

    fn require_no_solution(&self, entry: Entry<'_>, roots: &[Id]) -> Read<()> {
        if !self.graph.uses(roots, |input| input == Input::Solution || input.is_gradient()) {
            return Ok(());
        }
        let hint = match entry.key.eq_ignore_ascii_case("drift") {
            true => "; write the product with u_x there, or see method = \"walk\"",
            false => "",
        };
        Err(entry.error(format!("cannot depend on u: only `reaction` can{hint}")))
    }

    /// Formulas of x and t, as the rows of one term.
    pub fn compile(&mut self, entries: &[Entry<'_>]) -> Read<Compiled> {
        let roots = entries.iter().map(|&entry| self.parse(entry)).collect::<Read<Vec<_>>>()?;
        self.require_no_solution(entries[0], &roots)?;
        Ok(Compiled::new(&self.graph, &roots))
    }

    /// One formula of x and t that stands for every coordinate.
    fn parse_for_all(&mut self, entry: Entry<'_>) -> Read<Id> {
        let root = self.parse_ranging(entry)?;
        self.require_no_solution(entry, &[root]).map(|()| root)
    }

    fn drift(&mut self, entry: Entry<'_>) -> Read<Compiled> {
        if entry.items().is_some() {
            return self.compile(&entry.list(self.dimension)?);
        }
        let (root, graph, dimension) = (self.parse_for_all(entry)?, &self.graph, self.dimension);
        // "-x1" is far likelier one component of a drift than all of them.
        let is_named = graph.uses(&[root], |input| matches!(input, Input::Coordinate(_)));
        match graph.ranges(root) {
            false if dimension == 1 || graph.value(root).is_some() => {
                Ok(Compiled::new(graph, &[root]))
            }
            false if is_named => {
                Err(entry.error(format!("must be a list of {dimension}, or one formula of `xi`")))
            }
            _ => Ok(Compiled::for_each_coordinate(graph, root, dimension)),
        }
    }

    /// From the key `diffusion`, or else `noise`.
    fn diffusion(&mut self, root: &Table<'_>) -> Read<(Compiled, DiffusionShape)> {
        let (dimension, noise) = (self.dimension, root.get("noise"));
        let entry = match (noise, root.get("diffusion")) {
            (Some(noise), Some(_)) => {
                return Err(noise.error("cannot go with `diffusion`: give one of them"));
            }
            (Some(noise), None) => noise,
            (None, _) => root.require("diffusion")?,
        };
        let diagonal =
            if dimension == 1 { DiffusionShape::Isotropic } else { DiffusionShape::Diagonal };
        match entry.items() {
            Some(_) if noise.is_some() => self.noise_matrix(entry),
            Some(_) => Ok((self.compile(&entry.list(dimension)?)?, diagonal)),
            None => {
                let (given, graph) = (self.parse_for_all(entry)?, &mut self.graph);
                let id = if noise.is_some() { graph.half_square(given) } else { given };
                Ok(match graph.ranges(id) {
                    true => (Compiled::for_each_coordinate(graph, id, dimension), diagonal),
                    false => (Compiled::new(graph, &[id]), DiffusionShape::Isotropic),
                })
            }
        }
    }

    fn noise_matrix(&mut self, entry: Entry<'_>) -> Read<(Compiled, DiffusionShape)> {
        let rows = entry.list(self.dimension)?;
        let columns = rows[0].items().map_or(0, |items| items.len());
        if !(1..=Pde::MAX_DIMENSION).contains(&columns) {
            return Err(rows[0].error(format!(
                "must be a list of rows, as in [[1, 0], [0.5, 1]], each with from 1 to {} entries",
                Pde::MAX_DIMENSION
            )));
        }
        let rows = rows.into_iter().map(|row| row.list(columns)).collect::<Read<Vec<_>>>()?;
        Ok((self.compile(&rows.concat())?, DiffusionShape::Noise(columns)))
    }

    /// The gradient of the initial data, unless they may jump.
    fn gradient(&mut self, entry: Entry<'_>) -> Read<Option<Program>> {
        let root = self.parse(entry)?;
        Ok(self.graph.gradient(root).map(|gradient| Program::gradient(&self.graph, &gradient)))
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
            on_x: graph.uses(&[root], Input::is_place),
            on_t: graph.uses(&[root], |input| input == Input::Time),
            on_gradient: graph.uses(&[root], Input::is_gradient),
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
    initial_gradient: Option<Program>,
}

impl Terms {
    pub fn read(root: &Table<'_>, formulas: &mut Formulas<'_>) -> Read<Self> {
        let drift = root.read("drift", |entry| formulas.drift(entry))?;
        let (diffusion, diffusion_shape) = formulas.diffusion(root)?;
        let (reaction, general) =
            root.read("reaction", |entry| formulas.reaction(entry))?.unwrap_or_default();
        let (initial, reads_gradient) =
            (root.require("initial")?, general.as_ref().is_some_and(|own| own.on_gradient));
        Ok(Self {
            dimension: formulas.dimension,
            diffusion,
            diffusion_shape,
            drift: drift.unwrap_or_else(|| Compiled::Constants([0.0].into())),
            reaction,
            general,
            initial: formulas.compile(&[initial])?,
            initial_gradient: if reads_gradient { formulas.gradient(initial)? } else { None },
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

    /// The gradient of the initial data, if the reaction needs it and the data cannot jump.
    pub fn initial_gradient(&self) -> Option<&dyn Function> {
        self.initial_gradient.as_ref().map(|program| program as _)
    }

    /// The constants that the coefficients compare t with.
    pub fn switches(&self) -> impl Iterator<Item = &f64> {
        let terms = [&self.diffusion, &self.drift].into_iter().chain(&self.reaction);
        terms
            .flat_map(Compiled::switches)
            .chain(self.general.iter().flat_map(|general| &general.switches))
    }
}
