//! Expressions as one graph, in which constants are folded and equal parts are shared.

use std::collections::HashMap;
use std::vec::Vec;

use crate::kernels::math;

/// A node's place. Operands come before the nodes that use them, so no pass needs recursion.
pub(crate) type Id = usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Input {
    Coordinate(usize),
    /// The sum of the squared coordinates.
    SquaredRadius,
    Time,
    /// The solution of a PDE.
    Solution,
    /// Its derivative along a coordinate.
    Gradient(usize),
    /// Each coordinate in turn.
    EachCoordinate,
    /// The solution's derivative along that coordinate.
    EachGradient,
    /// That coordinate's number, from 1.
    Number,
    /// A formula that has been given a name.
    Defined(Id),
}

impl Input {
    pub fn is_place(self) -> bool {
        matches!(self, Self::Coordinate(_) | Self::SquaredRadius | Self::EachCoordinate)
    }

    pub fn is_gradient(self) -> bool {
        matches!(self, Self::Gradient(_) | Self::EachGradient)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Unary {
    Abs,
    Sqrt,
    Exp,
    Log,
    Sin,
    Cos,
    Tan,
    Sinh,
    Cosh,
    Tanh,
    Erf,
    Atan,
    Floor,
    Sign,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Binary {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Min,
    Max,
    Less,
    LessOrEqual,
    Equal,
    Unequal,
    /// A product with a comparison: 0 where that is false, whatever the other factor is there.
    Gate,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Node {
    /// The bits of a number.
    Constant(u64),
    Input(Input),
    Unary(Unary, Id),
    Binary(Binary, Id, Id),
    /// A sum, a product or an extreme over the coordinates.
    Fold(Binary, Id),
}

impl Node {
    pub fn operands(self) -> impl Iterator<Item = Id> {
        let (ids, count) = match self {
            Self::Unary(_, a) | Self::Fold(_, a) => ([a, a], 1),
            Self::Binary(_, a, b) => ([a, b], 2),
            _ => ([0; 2], 0),
        };
        ids.into_iter().take(count)
    }
}

impl Unary {
    pub fn apply(self, values: &mut [f64]) {
        use math::batch;
        match self {
            Self::Abs => {
                lanewise!(i in values.len(), write [values], read [] { values[i] = values[i].abs() })
            }
            Self::Sqrt => batch::sqrt(values),
            Self::Exp => batch::exp(values),
            Self::Log => batch::ln(values),
            Self::Sin => batch::sin(values),
            Self::Cos => batch::cos(values),
            Self::Tan => batch::tan(values),
            Self::Sinh => batch::sinh(values),
            Self::Cosh => batch::cosh(values),
            Self::Tanh => batch::tanh(values),
            Self::Erf => batch::erf(values),
            Self::Atan => values.iter_mut().for_each(|x| *x = libm::atan(*x)),
            Self::Floor => {
                lanewise!(i in values.len(), write [values], read [] { values[i] = values[i].floor() })
            }
            Self::Sign => lanewise!(i in values.len(), write [values], read [] {
                let x = values[i];
                values[i] = if x > 0.0 { 1.0 } else if x < 0.0 { -1.0 } else { x };
            }),
        }
    }
}

impl Binary {
    /// NaN goes through comparisons, `min` and `max`, so that it is reported and not hidden.
    #[inline(always)]
    pub fn apply(self, a: f64, b: f64) -> f64 {
        let checked = |value: f64| if a.is_nan() | b.is_nan() { f64::NAN } else { value };
        let truth = |holds: bool| checked(if holds { 1.0 } else { 0.0 });
        match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide => a / b,
            Self::Power => math::pow(a, b),
            Self::Min => checked(math::min(a, b)),
            Self::Max => checked(math::max(a, b)),
            Self::Less => truth(a < b),
            Self::LessOrEqual => truth(a <= b),
            Self::Equal => truth(a == b),
            Self::Unequal => truth(a != b),
            Self::Gate if a == 0.0 => 0.0,
            Self::Gate => a * b,
        }
    }
}

#[derive(Default)]
pub(crate) struct Graph {
    pub(super) nodes: Vec<Node>,
    ids: HashMap<Node, Id>,
    /// Whether each node has a value for each coordinate.
    ranging: Vec<bool>,
    /// The coordinates that `xi` ranges over, or 0 where formulas have no such thing.
    pub dimension: usize,
    pub(super) folds: usize,
}

impl Graph {
    /// For formulas that may range over this many coordinates.
    pub fn over(dimension: usize) -> Self {
        Self { dimension, ..Self::default() }
    }

    fn intern(&mut self, node: Node) -> Id {
        *self.ids.entry(node).or_insert_with(|| {
            self.ranging.push(match node {
                Node::Input(Input::EachCoordinate | Input::EachGradient | Input::Number) => true,
                Node::Fold(..) => false,
                _ => node.operands().any(|operand| self.ranging[operand]),
            });
            self.folds += usize::from(matches!(node, Node::Fold(..)));
            self.nodes.push(node);
            self.nodes.len() - 1
        })
    }

    /// Whether it has `xi`, `u_xi` or `i` outside any sum, and so a value for each coordinate.
    pub fn ranges(&self, id: Id) -> bool {
        self.ranging[id]
    }

    /// Combines the values of `operand` for all the coordinates, by `Add`, `Multiply`, `Min` or `Max`.
    pub(super) fn fold(&mut self, operator: Binary, operand: Id) -> Id {
        if self.ranges(operand) {
            return self.intern(Node::Fold(operator, operand));
        }
        let count = self.constant(self.dimension as f64);
        match operator {
            Binary::Add => self.binary(Binary::Multiply, count, operand),
            Binary::Multiply => self.binary(Binary::Power, operand, count),
            _ => operand,
        }
    }

    /// σ²/2, the diffusion that a noise σ gives.
    pub fn half_square(&mut self, id: Id) -> Id {
        let (half, square) = (self.constant(0.5), self.whole_power(id, 2));
        self.binary(Binary::Multiply, half, square)
    }

    pub fn constant(&mut self, value: f64) -> Id {
        self.intern(Node::Constant(value.to_bits()))
    }

    pub fn value(&self, id: Id) -> Option<f64> {
        if let Node::Constant(bits) = self.nodes[id] { Some(f64::from_bits(bits)) } else { None }
    }

    pub(super) fn input(&mut self, input: Input) -> Id {
        if let Input::Defined(id) = input { id } else { self.intern(Node::Input(input)) }
    }

    pub(super) fn unary(&mut self, function: Unary, operand: Id) -> Id {
        let Some(mut value) = self.value(operand) else {
            return self.intern(Node::Unary(function, operand));
        };
        function.apply(core::slice::from_mut(&mut value));
        self.constant(value)
    }

    pub(super) fn negate(&mut self, operand: Id) -> Id {
        let minus_one = self.constant(-1.0);
        self.binary(Binary::Multiply, minus_one, operand)
    }

    pub(super) fn binary(&mut self, operator: Binary, a: Id, b: Id) -> Id {
        use Binary::{Add, Divide, Gate, Multiply, Power, Subtract};
        match (operator, self.value(a), self.value(b)) {
            (Power, _, Some(0.5)) => self.unary(Unary::Sqrt, a),
            (_, Some(a), Some(b)) => self.constant(operator.apply(a, b)),
            (Power, _, Some(power)) if power.abs() <= 16.0 && power.fract() == 0.0 => {
                self.whole_power(a, power as i32)
            }
            (Add | Subtract, _, Some(0.0))
            | (Multiply | Divide, _, Some(1.0))
            | (Multiply | Divide, Some(0.0), _) => a,
            (Add, Some(0.0), _) | (Multiply, Some(1.0), _) | (Multiply, _, Some(0.0)) => b,
            (Multiply, ..) if self.is_gate(a) => self.intern(Node::Binary(Gate, a, b)),
            (Multiply, ..) if self.is_gate(b) => self.intern(Node::Binary(Gate, b, a)),
            _ => self.intern(Node::Binary(operator, a, b)),
        }
    }

    fn is_gate(&self, id: Id) -> bool {
        use Binary::{Equal, Gate, Less, LessOrEqual, Unequal};
        matches!(self.nodes[id], Node::Binary(Less | LessOrEqual | Equal | Unequal | Gate, ..))
    }

    fn whole_power(&mut self, base: Id, power: i32) -> Id {
        let one = self.constant(1.0);
        let mut result = one;
        for bit in (0..5).rev() {
            result = self.binary(Binary::Multiply, result, result);
            if power.unsigned_abs() >> bit & 1 == 1 {
                result = self.binary(Binary::Multiply, result, base);
            }
        }
        if power < 0 { self.binary(Binary::Divide, one, result) } else { result }
    }

    /// The nodes that `roots` need, in order.
    pub(super) fn needed(&self, roots: &[Id]) -> Vec<Id> {
        self.reached(roots, |_| true)
    }

    /// Those that are reached from `roots` through nodes that are `open`, in order.
    pub(super) fn reached(&self, roots: &[Id], open: impl Fn(Id) -> bool) -> Vec<Id> {
        let (mut seen, mut needed, mut waiting) =
            (std::vec![false; self.nodes.len()], Vec::new(), roots.to_vec());
        while let Some(id) = waiting.pop() {
            if !core::mem::replace(&mut seen[id], true) {
                needed.push(id);
                waiting.extend(self.nodes[id].operands().filter(|_| open(id)));
            }
        }
        needed.sort_unstable();
        needed
    }

    /// The constants that `roots` compare the time with.
    pub fn switches(&self, roots: &[Id]) -> Vec<f64> {
        let is_time = |id: Id| self.nodes[id] == Node::Input(Input::Time);
        let switch = |id: Id| match self.nodes[id] {
            Node::Binary(Binary::Less | Binary::LessOrEqual, a, b) if is_time(a) => self.value(b),
            Node::Binary(Binary::Less | Binary::LessOrEqual, a, b) if is_time(b) => self.value(a),
            _ => None,
        };
        self.needed(roots).into_iter().filter_map(switch).collect()
    }

    /// Whether any of `roots` depends on an input that is `chosen`.
    pub fn uses(&self, roots: &[Id], chosen: impl Fn(Input) -> bool) -> bool {
        self.needed(roots)
            .into_iter()
            .any(|id| matches!(self.nodes[id], Node::Input(input) if chosen(input)))
    }
}
