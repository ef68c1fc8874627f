//! Evaluating formulas over batches: each operation is one vectorised pass over a block of places.

use std::cell::RefCell;
use std::vec;
use std::vec::Vec;

use super::graph::{Binary, Graph, Id, Input, Node, Unary};
use crate::engine::model::{Batch, Function};
use crate::error::{Error, ErrorKind, Result};
use crate::kernels::math::batch;
use crate::kernels::math::lanes::fill;
use crate::solvers::pde::{ReactionFunction, Solution};

/// Places in a block: enough to hide the cost of dispatch, and few enough to stay in cache.
const BLOCK: usize = 256;

#[derive(Clone, Copy)]
#[repr(align(64))]
struct Register([f64; BLOCK]);

#[derive(Clone, Copy)]
enum Operand {
    Constant(f64),
    Coordinate(usize),
    Time,
    Solution,
    Gradient(usize),
    Register(usize),
}

enum Operation {
    SquaredRadius,
    Unary(Unary, Operand),
    Binary(Binary, Operand, Operand),
}

/// Formulas of x and t, compiled. It writes their values one after another.
pub(crate) struct Program {
    /// Each with the register that it writes, which is none of its operands.
    operations: Vec<(Operation, usize)>,
    outputs: Vec<Operand>,
    registers: usize,
}

impl Program {
    /// Compiles `roots`. If they depend on the solution, it can serve only as a reaction.
    pub fn new(graph: &Graph, roots: &[Id]) -> Self {
        let needed = graph.needed(roots);
        let mut last_use = vec![0; graph.nodes.len()];
        needed
            .iter()
            .for_each(|&id| graph.nodes[id].operands().for_each(|operand| last_use[operand] = id));
        roots.iter().for_each(|&root| last_use[root] = usize::MAX);
        let mut operands = vec![Operand::Constant(f64::NAN); graph.nodes.len()];
        let (mut operations, mut free, mut registers) = (Vec::new(), Vec::new(), 0);
        for id in needed {
            let mut emit = |operation| {
                let register = free.pop().unwrap_or(registers);
                registers = registers.max(register + 1);
                operations.push((operation, register));
                Operand::Register(register)
            };
            operands[id] = match graph.nodes[id] {
                Node::Constant(bits) => Operand::Constant(f64::from_bits(bits)),
                Node::Input(Input::Coordinate(k)) => Operand::Coordinate(k),
                Node::Input(Input::Time) => Operand::Time,
                Node::Input(Input::Solution) => Operand::Solution,
                Node::Input(Input::Gradient(k)) => Operand::Gradient(k),
                Node::Input(Input::Defined(_)) => continue,
                Node::Input(Input::SquaredRadius) => emit(Operation::SquaredRadius),
                Node::Unary(function, a) => emit(Operation::Unary(function, operands[a])),
                Node::Binary(operator, a, b) => {
                    emit(Operation::Binary(operator, operands[a], operands[b]))
                }
            };
            for operand in graph.nodes[id].operands() {
                if let (Operand::Register(register), true) =
                    (operands[operand], last_use[operand] == id)
                {
                    free.push(register);
                    last_use[operand] = 0;
                }
            }
        }
        Self { operations, outputs: roots.iter().map(|&root| operands[root]).collect(), registers }
    }

    fn run_block(
        &self,
        (at, solution): (Batch<'_>, Solution<'_>),
        first: usize,
        registers: &mut [Register],
        out: &mut [f64],
    ) -> Result {
        let n = BLOCK.min(at.len() - first);
        for &(ref operation, target) in &self.operations {
            let (below, rest) = registers.split_at_mut(target);
            let (written, above) = rest.split_at_mut(1);
            let (block, written) =
                (Block { at, solution, first, n, below, above }, &mut written[0].0[..n]);
            match *operation {
                Operation::SquaredRadius => {
                    fill(written, 0.0);
                    for x in at.coordinates().map(|x| &x[first..]) {
                        lanewise!(i in n, write [written], read [x] { written[i] += x[i] * x[i] });
                    }
                }
                Operation::Unary(function, a) => {
                    block.read(a).copy_to(written);
                    function.apply(written);
                }
                Operation::Binary(operator, a, b) => {
                    binary(operator, block.read(a), block.read(b), written)?
                }
            }
        }
        let block = Block { at, solution, first, n, below: registers, above: &[] };
        for (&output, out) in self.outputs.iter().zip(out.chunks_exact_mut(at.len())) {
            block.read(output).copy_to(&mut out[first..first + n]);
        }
        Ok(())
    }
}

impl Function for Program {
    fn eval(&self, at: Batch<'_>, out: &mut [f64]) -> Result {
        ReactionFunction::eval(self, at, Solution { u: &[], gradient: &[] }, out)
    }
}

impl ReactionFunction for Program {
    fn eval(&self, at: Batch<'_>, solution: Solution<'_>, out: &mut [f64]) -> Result {
        std::thread_local!(static REGISTERS: RefCell<Vec<Register>> = const { RefCell::new(Vec::new()) });
        REGISTERS.with_borrow_mut(|registers| {
            if registers.len() < self.registers {
                let short =
                    Error::new(ErrorKind::System, "a formula", "needs more memory than there is");
                registers.try_reserve_exact(self.registers - registers.len()).map_err(|_| short)?;
                registers.resize(self.registers, Register([0.0; BLOCK]));
            }
            (0..at.len())
                .step_by(BLOCK)
                .try_for_each(|first| self.run_block((at, solution), first, registers, out))
        })
    }
}

/// What an operation may read: its places, and the registers on each side of the one it writes.
struct Block<'a> {
    at: Batch<'a>,
    solution: Solution<'a>,
    first: usize,
    n: usize,
    below: &'a [Register],
    above: &'a [Register],
}

#[derive(Clone, Copy)]
enum Values<'a> {
    Same(f64),
    Each(&'a [f64]),
}

impl<'a> Block<'a> {
    #[inline(always)]
    fn read(&self, operand: Operand) -> Values<'a> {
        let row = match operand {
            Operand::Constant(value) => return Values::Same(value),
            Operand::Coordinate(k) => &self.at.x[k * self.at.len() + self.first..],
            Operand::Time => &self.at.t[self.first..],
            Operand::Solution => &self.solution.u[self.first..],
            Operand::Gradient(k) => &self.solution.gradient[k * self.at.len() + self.first..],
            Operand::Register(k) => {
                &self.below.get(k).unwrap_or_else(|| &self.above[k - self.below.len() - 1]).0
            }
        };
        Values::Each(&row[..self.n])
    }
}

impl Values<'_> {
    fn copy_to(self, out: &mut [f64]) {
        match self {
            Self::Same(value) => fill(out, value),
            Self::Each(values) => out.copy_from_slice(values),
        }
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
