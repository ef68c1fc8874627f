//! Turning a graph into operations on registers, with a loop for each fold over the coordinates.

use std::vec;
use std::vec::Vec;

use super::graph::{Binary, Graph, Id, Input, Node, Unary};

#[derive(Clone, Copy)]
pub(super) enum Operand {
    Constant(f64),
    Coordinate(usize),
    Time,
    Solution,
    Gradient(usize),
    EachCoordinate,
    EachGradient,
    Register(usize),
}

pub(super) enum Operation {
    SquaredRadius,
    /// The numbers of the coordinates in hand.
    Number,
    /// The same values for each of those coordinates.
    Repeat(Operand),
    Unary(Unary, Operand),
    Binary(Binary, Operand, Operand),
    Fold(Binary, Loop),
}

/// An operation, and the register that it writes, which is none of its operands.
pub(super) type Step = (Operation, usize);

/// What gives a value for each coordinate.
pub(super) struct Loop {
    /// Run once, for the operands that do not range.
    pub repeats: Vec<Step>,
    pub body: Vec<Step>,
    pub value: Operand,
}

pub(super) struct Compiler<'g> {
    graph: &'g Graph,
    /// Where each node's value is: outside loops, and in the loop being compiled.
    outside: Vec<Operand>,
    inside: Vec<Operand>,
    free: Vec<usize>,
    pub registers: usize,
}

impl<'g> Compiler<'g> {
    pub fn new(graph: &'g Graph) -> Self {
        let unset = vec![Operand::Constant(f64::NAN); graph.nodes.len()];
        Self { graph, outside: unset.clone(), inside: unset, free: Vec::new(), registers: 0 }
    }

    pub fn operand(&self, id: Id) -> Operand {
        self.outside[id]
    }

    /// The steps that leave `roots` in their operands. For a root that ranges, they leave what its
    /// loop needs.
    pub fn steps(&mut self, roots: &[Id]) -> Vec<Step> {
        let graph = self.graph;
        let once =
            |ids: Vec<Id>| ids.into_iter().filter(|&id| !graph.ranges(id)).collect::<Vec<_>>();
        let read = |id: Id| match graph.nodes[id] {
            Node::Fold(_, term) => once(looped(graph, term)),
            node => node.operands().collect(),
        };
        let kept = once(graph.reached(roots, |id| graph.ranges(id)));
        self.sequence(&once(graph.needed(roots)), &kept, &read, false)
    }

    /// The loop that gives `root` for each coordinate.
    pub fn each(&mut self, root: Id) -> Loop {
        let graph = self.graph;
        let (ranging, fixed): (Vec<Id>, Vec<Id>) =
            looped(graph, root).into_iter().partition(|&id| graph.ranges(id));
        let mut repeats = Vec::new();
        for id in fixed {
            self.inside[id] = match self.outside[id] {
                constant @ Operand::Constant(_) => constant,
                operand => self.emit(Operation::Repeat(operand), &mut repeats),
            };
        }
        let read = |id: Id| graph.nodes[id].operands().filter(|&own| graph.ranges(own)).collect();
        let (body, value) = (self.sequence(&ranging, &[root], &read, true), self.inside[root]);
        self.free.extend(repeats.iter().map(|step| step.1));
        if let (Operand::Register(register), true) = (value, graph.ranges(root)) {
            self.free.push(register);
        }
        Loop { repeats, body, value }
    }

    fn allocate(&mut self) -> usize {
        let register = self.free.pop().unwrap_or(self.registers);
        self.registers = self.registers.max(register + 1);
        register
    }

    fn emit(&mut self, operation: Operation, steps: &mut Vec<Step>) -> Operand {
        let register = self.allocate();
        steps.push((operation, register));
        Operand::Register(register)
    }

    /// Compiles `ids` in order. A register is free again after the last node that `read`s it, unless
    /// it is `kept`.
    fn sequence(
        &mut self,
        ids: &[Id],
        kept: &[Id],
        read: &dyn Fn(Id) -> Vec<Id>,
        is_inside: bool,
    ) -> Vec<Step> {
        let (mut last_use, mut steps) = (vec![0; self.graph.nodes.len()], Vec::new());
        ids.iter().for_each(|&id| read(id).into_iter().for_each(|operand| last_use[operand] = id));
        kept.iter().for_each(|&id| last_use[id] = usize::MAX);
        for &id in ids {
            let value = self.node(id, is_inside, &mut steps);
            let operands = if is_inside { &mut self.inside } else { &mut self.outside };
            operands[id] = value;
            for operand in read(id) {
                if let (Operand::Register(register), true) =
                    (operands[operand], last_use[operand] == id)
                {
                    self.free.push(register);
                    last_use[operand] = 0;
                }
            }
        }
        steps
    }

    fn node(&mut self, id: Id, is_inside: bool, steps: &mut Vec<Step>) -> Operand {
        let operands = if is_inside { &self.inside } else { &self.outside };
        let operation = match self.graph.nodes[id] {
            Node::Constant(bits) => return Operand::Constant(f64::from_bits(bits)),
            Node::Input(Input::Coordinate(k)) => return Operand::Coordinate(k),
            Node::Input(Input::Time) => return Operand::Time,
            Node::Input(Input::Solution) => return Operand::Solution,
            Node::Input(Input::Gradient(k)) => return Operand::Gradient(k),
            Node::Input(Input::EachCoordinate) => return Operand::EachCoordinate,
            Node::Input(Input::EachGradient) => return Operand::EachGradient,
            Node::Input(Input::Defined(named)) => return operands[named],
            Node::Input(Input::SquaredRadius) => Operation::SquaredRadius,
            Node::Input(Input::Number) => Operation::Number,
            Node::Unary(function, a) => Operation::Unary(function, operands[a]),
            Node::Binary(operator, a, b) => Operation::Binary(operator, operands[a], operands[b]),
            Node::Fold(operator, term) => {
                // The total must lie apart from the registers of its loop.
                let total = self.allocate();
                steps.push((Operation::Fold(operator, self.each(term)), total));
                return Operand::Register(total);
            }
        };
        self.emit(operation, steps)
    }
}

/// The nodes of the loop for `root`, and those outside it that they read.
fn looped(graph: &Graph, root: Id) -> Vec<Id> {
    graph.reached(&[root], |id| graph.ranges(id))
}
