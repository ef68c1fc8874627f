//! Evaluating formulas over batches: each operation is one vectorised pass over a block of places.
//!
//! In a loop over the coordinates, a pass takes as many coordinates at once as fill a block. So the
//! small batches of high dimensions cost no more for each value than large ones.

use std::cell::RefCell;
use std::vec::Vec;

use super::compiler::{Compiler, Loop, Operand, Operation, Step};
use super::derivative::Gradient;
use super::graph::{Binary, Graph, Id};
use crate::engine::model::{Batch, Function};
use crate::error::{Error, ErrorKind, Result};
use crate::kernels::math::batch;
use crate::kernels::math::lanes::fill;
use crate::kernels::math::short_rows::update_row;
use crate::solvers::pde::{ReactionFunction, SolutionAt};

/// Places in a block: enough to hide the cost of dispatch, and few enough to stay in cache.
const BLOCK: usize = 256;

#[derive(Clone, Copy)]
#[repr(align(64))]
struct Register([f64; BLOCK]);

/// Formulas of x and t, compiled. It writes their values one after another.
pub(crate) struct Program {
    steps: Vec<Step>,
    /// What gives a row for each coordinate, if anything does. `outputs` are then added to theirs.
    each: Option<Loop>,
    /// Each with its row.
    outputs: Vec<(usize, Operand)>,
    registers: usize,
}

impl Program {
    /// Compiles `roots`. If they depend on the solution, it can serve only as a reaction.
    pub fn new(graph: &Graph, roots: &[Id]) -> Self {
        Self::compile(graph, None, &roots.iter().copied().enumerate().collect::<Vec<_>>())
    }

    /// It gives a row for each coordinate, in which `xi` is that one.
    pub fn for_each_coordinate(graph: &Graph, root: Id) -> Self {
        Self::compile(graph, Some(root), &[])
    }

    pub fn gradient(graph: &Graph, gradient: &Gradient) -> Self {
        Self::compile(graph, Some(gradient.each), &gradient.named)
    }

    fn compile(graph: &Graph, each: Option<Id>, rows: &[(usize, Id)]) -> Self {
        let mut compiler = Compiler::new(graph);
        let steps = compiler.steps(&rows.iter().map(|row| row.1).chain(each).collect::<Vec<_>>());
        let each = each.map(|root| compiler.each(root));
        let outputs = rows.iter().map(|&(row, root)| (row, compiler.operand(root))).collect();
        Self { steps, each, outputs, registers: compiler.registers }
    }

    fn run_block(&self, tile: Tile<'_>, registers: &mut [Register], out: &mut [f64]) -> Result {
        let (len, first, n) = (tile.at.len(), tile.first, tile.places);
        run(&self.steps, tile, registers)?;
        if let Some(each) = &self.each {
            each.run(tile, registers, &mut |tile, registers| {
                let out = &mut out[tile.coordinate * len + first..][..tile.len()];
                Block { tile, below: registers, above: &[] }.read(each.value).copy_to(out);
            })?;
        }
        let block = Block { tile, below: registers, above: &[] };
        for &(row, output) in &self.outputs {
            let Some(out) = out.get_mut(row * len + first..row * len + first + n) else { break };
            match self.each {
                Some(_) => accumulate(Binary::Add, block.read(output), out),
                None => block.read(output).copy_to(out),
            }
        }
        Ok(())
    }
}

/// The values that a pass works on: some places, for one coordinate or for several in a row.
#[derive(Clone, Copy)]
struct Tile<'a> {
    at: Batch<'a>,
    solution: SolutionAt<'a>,
    first: usize,
    places: usize,
    /// The first coordinate, and how many there are.
    coordinate: usize,
    rows: usize,
}

impl Tile<'_> {
    fn len(&self) -> usize {
        self.places * self.rows
    }
}

impl Loop {
    /// Runs the body for all the coordinates, and shows `visit` the registers after each tile.
    fn run(
        &self,
        tile: Tile<'_>,
        registers: &mut [Register],
        visit: &mut dyn FnMut(Tile<'_>, &mut [Register]),
    ) -> Result {
        let dimension = tile.at.x.len() / tile.at.len();
        // The rows of a batch adjoin only if the block holds all its places.
        let rows = (BLOCK / tile.at.len()).min(dimension).max(1);
        run(&self.repeats, Tile { rows, ..tile }, registers)?;
        for coordinate in (0..dimension).step_by(rows) {
            let tile = Tile { coordinate, rows: rows.min(dimension - coordinate), ..tile };
            run(&self.body, tile, registers)?;
            visit(tile, registers);
        }
        Ok(())
    }
}

fn run(steps: &[Step], tile: Tile<'_>, registers: &mut [Register]) -> Result {
    let n = tile.places;
    for &(ref operation, target) in steps {
        let (block, written) = Block::around(tile, registers, target);
        match *operation {
            Operation::SquaredRadius => {
                let Tile { at, first, .. } = tile;
                fill(written, 0.0);
                dispatch!(_ => for x in at.coordinates() {
                    update_row(written, [&x[first..]], |sum, [x]| sum + x * x);
                });
            }
            Operation::Number => {
                let numbered = written.chunks_exact_mut(n).zip(tile.coordinate + 1..);
                numbered.for_each(|(row, number)| row.fill(number as f64));
            }
            Operation::Repeat(a) => {
                let values = Block { tile: Tile { rows: 1, ..tile }, ..block }.read(a);
                written.chunks_exact_mut(n).for_each(|row| values.copy_to(row));
            }
            Operation::Unary(function, a) => match block.read(a).shared() {
                Some(value) => {
                    let mut one = [value];
                    function.apply(&mut one);
                    fill(written, one[0]);
                }
                None => {
                    block.read(a).copy_to(written);
                    function.apply(written);
                }
            },
            Operation::Binary(operator, a, b) => {
                binary(operator, block.read(a), block.read(b), written)?
            }
            Operation::Fold(operator, ref terms) => {
                fill(
                    written,
                    match operator {
                        Binary::Add => 0.0,
                        Binary::Multiply => 1.0,
                        Binary::Min => f64::INFINITY,
                        _ => f64::NEG_INFINITY,
                    },
                );
                terms.run(tile, registers, &mut |tile, registers| {
                    let (block, total) = Block::around(tile, registers, target);
                    accumulate(operator, block.read(terms.value), &mut total[..n]);
                })?;
            }
        }
    }
    Ok(())
}

impl Function for Program {
    fn eval(&self, at: Batch<'_>, out: &mut [f64]) -> Result {
        ReactionFunction::eval(self, at, SolutionAt { u: &[], gradient: &[] }, out)
    }
}

impl ReactionFunction for Program {
    fn eval(&self, at: Batch<'_>, solution: SolutionAt<'_>, out: &mut [f64]) -> Result {
        std::thread_local!(static REGISTERS: RefCell<Vec<Register>> = const { RefCell::new(Vec::new()) });
        REGISTERS.with_borrow_mut(|registers| {
            if registers.len() < self.registers {
                let short =
                    Error::new(ErrorKind::System, "a formula", "needs more memory than there is");
                registers.try_reserve_exact(self.registers - registers.len()).map_err(|_| short)?;
                registers.resize(self.registers, Register([0.0; BLOCK]));
            }
            (0..at.len()).step_by(BLOCK).try_for_each(|first| {
                let places = BLOCK.min(at.len() - first);
                self.run_block(
                    Tile { at, solution, first, places, coordinate: 0, rows: 1 },
                    registers,
                    out,
                )
            })
        })
    }
}

/// What an operation may read: its places, and the registers on each side of the one it writes.
struct Block<'a> {
    tile: Tile<'a>,
    below: &'a [Register],
    above: &'a [Register],
}

#[derive(Clone, Copy)]
enum Values<'a> {
    Same(f64),
    Each(&'a [f64]),
}

impl<'a> Block<'a> {
    /// It comes with the register to write.
    #[inline(always)]
    fn around(
        tile: Tile<'a>,
        registers: &'a mut [Register],
        target: usize,
    ) -> (Self, &'a mut [f64]) {
        let (below, rest) = registers.split_at_mut(target);
        let (written, above) = rest.split_at_mut(1);
        (Self { tile, below, above }, &mut written[0].0[..tile.len()])
    }

    #[inline(always)]
    fn read(&self, operand: Operand) -> Values<'a> {
        let Tile { at, solution, first, coordinate, .. } = self.tile;
        let row = match operand {
            Operand::Constant(value) => return Values::Same(value),
            Operand::Coordinate(k) => &at.x[k * at.len() + first..],
            Operand::EachCoordinate => &at.x[coordinate * at.len() + first..],
            Operand::Time => &at.t[first..],
            Operand::Solution => &solution.u[first..],
            Operand::Gradient(k) => &solution.gradient[k * at.len() + first..],
            Operand::EachGradient => &solution.gradient[coordinate * at.len() + first..],
            Operand::Register(k) => {
                &self.below.get(k).unwrap_or_else(|| &self.above[k - self.below.len() - 1]).0
            }
        };
        Values::Each(&row[..self.tile.len()])
    }
}

impl Values<'_> {
    /// The value that all places have, as they do in a function of t alone when they share their time.
    fn shared(self) -> Option<f64> {
        match self {
            Self::Same(value) => Some(value),
            Self::Each(values @ &[first, .., last]) => {
                let is_alike = move |value: f64| value.to_bits() == first.to_bits();
                (is_alike(last) && batch::all(values, is_alike)).then_some(first)
            }
            Self::Each(_) => None,
        }
    }

    fn copy_to(self, out: &mut [f64]) {
        match self {
            Self::Same(value) => fill(out, value),
            Self::Each(values) => out.copy_from_slice(values),
        }
    }
}

/// Takes each row of `terms` into `total`, in order, so that the size of a tile changes no bit.
fn accumulate(operator: Binary, terms: Values<'_>, total: &mut [f64]) {
    macro_rules! rows {
        ($name:ident, $terms:ident) => {
            dispatch!(_ => for row in $terms.chunks_exact(total.len()) {
                update_row(total, [row], |own, [term]| Binary::$name.apply(own, term));
            })
        };
    }
    match (operator, terms) {
        (_, Values::Same(term)) => {
            total.iter_mut().for_each(|own| *own = operator.apply(*own, term))
        }
        (Binary::Add, Values::Each(terms)) => rows!(Add, terms),
        (Binary::Multiply, Values::Each(terms)) => rows!(Multiply, terms),
        (Binary::Min, Values::Each(terms)) => rows!(Min, terms),
        (_, Values::Each(terms)) => rows!(Max, terms),
    }
}

fn binary(operator: Binary, a: Values<'_>, b: Values<'_>, out: &mut [f64]) -> Result {
    macro_rules! specialised {
        ($($name:ident)*) => {
            match operator {
                $(Binary::$name => combine(a, b, out, |a, b| Binary::$name.apply(a, b)),)*
                Binary::Power => {
                    let mut powers = [0.0; BLOCK];
                    let powers = &mut powers[..out.len()];
                    a.copy_to(out);
                    b.copy_to(powers);
                    batch::pow(out, powers)?;
                }
            }
        };
    }
    specialised!(Add Subtract Multiply Divide Min Max Less LessOrEqual Equal Unequal Gate);
    Ok(())
}

#[inline(always)]
fn combine(a: Values<'_>, b: Values<'_>, out: &mut [f64], apply: impl Fn(f64, f64) -> f64) {
    match (a, b) {
        (Values::Each(a), Values::Each(b)) => {
            lanewise!(i in out.len(), write [out], read [a, b] { out[i] = apply(a[i], b[i]) })
        }
        (Values::Each(a), Values::Same(b)) => {
            lanewise!(i in out.len(), write [out], read [a] { out[i] = apply(a[i], b) })
        }
        (Values::Same(a), Values::Each(b)) => {
            lanewise!(i in out.len(), write [out], read [b] { out[i] = apply(a, b[i]) })
        }
        (Values::Same(a), Values::Same(b)) => fill(out, apply(a, b)),
    }
}
