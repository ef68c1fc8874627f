//! Exact derivatives of formulas.

use std::collections::{HashMap, HashSet};
use std::vec::Vec;

use super::graph::{Binary, Graph, Id, Input, Node, Unary};

/// The most nodes that derivatives may grow a graph to.
const MAX_NODES: usize = 1 << 20;

const ROUGH: &str =
    "must be smooth: abs, min, max, floor, sign and comparisons have no derivatives";

type Derived<T> = Result<T, &'static str>;

/// A gradient whose size does not grow with the dimension.
pub(crate) struct Gradient {
    /// A formula for every component, which may range over the coordinates.
    pub each: Id,
    /// What is added for the coordinates that are named by their numbers.
    pub named: Vec<(usize, Id)>,
}

/// Whether `abs`, `min` and `max` have the slopes that they have away from their kinks.
#[derive(Clone, Copy, PartialEq)]
enum Kinks {
    Allowed,
    Refused,
}

impl Graph {
    /// The first and second derivatives of `root` along a coordinate, or why there are none.
    pub fn slopes(&mut self, root: Id, coordinate: usize) -> Derived<[Id; 2]> {
        let first = self.derivative(root, coordinate)?;
        Ok([first, self.derivative(first, coordinate)?])
    }

    /// The drift and the local energy that a trial function gives to walkers.
    pub fn guide(
        &mut self,
        potential: Id,
        log_trial: Id,
        masses: &[f64],
    ) -> Derived<(Vec<Id>, Id)> {
        let Gradient { each, named } = self.backwards(log_trial, Kinks::Refused)?;
        let (mut drift, mut energy) = (std::vec![each; masses.len()], potential);
        named.into_iter().for_each(|(k, slope)| drift[k] = slope);
        for (k, (first, mass)) in drift.iter_mut().zip(masses).enumerate() {
            let [whole, half] = [1.0, 0.5].map(|share| self.constant(share / mass));
            let second = self.derivative(*first, k)?;
            let sum = self.add_product(second, *first, *first)?;
            let kinetic = self.binary(Binary::Multiply, sum, half);
            energy = self.binary(Binary::Subtract, energy, kinetic);
            *first = self.binary(Binary::Multiply, *first, whole);
        }
        Ok((drift, energy))
    }

    fn add_product(&mut self, sum: Id, a: Id, b: Id) -> Derived<Id> {
        if self.nodes.len() > MAX_NODES {
            return Err("has derivatives of over a million operations, which is the limit");
        }
        let product = self.binary(Binary::Multiply, a, b);
        Ok(self.binary(Binary::Add, sum, product))
    }

    /// Forwards, through the nodes that depend on the coordinate.
    fn derivative(&mut self, root: Id, coordinate: usize) -> Derived<Id> {
        let (zero, one) = (self.constant(0.0), self.constant(1.0));
        let mut slopes = HashMap::from([(self.input(Input::Coordinate(coordinate)), one)]);
        for id in self.needed(&[root]) {
            for (side, operand) in self.nodes[id].operands().enumerate() {
                if let Some(&slope) = slopes.get(&operand) {
                    let (factor, sum) =
                        (self.partial(id, side, Kinks::Refused)?, slopes.get(&id).copied());
                    slopes.insert(id, self.add_product(sum.unwrap_or(zero), factor, slope)?);
                }
            }
        }
        Ok(slopes.get(&root).copied().unwrap_or(zero))
    }

    /// The gradient of a continuous formula. There is none if it may jump in x.
    pub fn gradient(&mut self, root: Id) -> Option<Gradient> {
        self.backwards(root, Kinks::Allowed).ok()
    }

    /// Backwards, so that all the coordinates share the work.
    fn backwards(&mut self, root: Id, kinks: Kinks) -> Derived<Gradient> {
        let (zero, needed, mut moving) = (self.constant(0.0), self.needed(&[root]), HashSet::new());
        for &id in &needed {
            let is_place = matches!(self.nodes[id], Node::Input(input) if input.is_place());
            if is_place || self.nodes[id].operands().any(|operand| moving.contains(&operand)) {
                moving.insert(id);
            }
        }
        // How the root changes with each node. For one that ranges, that is for each coordinate.
        let mut effects = HashMap::from([(root, self.constant(1.0))]);
        for &id in needed.iter().rev() {
            for (side, operand) in self.nodes[id].operands().enumerate() {
                if !moving.contains(&operand) {
                    continue;
                }
                let (factor, sum) = (
                    self.partial(id, side, kinks)?,
                    effects.get(&operand).copied().unwrap_or(zero),
                );
                let sum = if self.ranges(id) && !self.ranges(operand) {
                    let each = self.add_product(zero, effects[&id], factor)?;
                    let all = self.fold(Binary::Add, each);
                    self.binary(Binary::Add, sum, all)
                } else {
                    self.add_product(sum, effects[&id], factor)?
                };
                effects.insert(operand, sum);
            }
        }
        let mut gradient = Gradient { each: zero, named: Vec::new() };
        for id in needed {
            match self.nodes[id] {
                Node::Input(Input::Coordinate(k)) => gradient.named.push((k, effects[&id])),
                Node::Input(Input::EachCoordinate) => {
                    gradient.each = self.binary(Binary::Add, gradient.each, effects[&id]);
                }
                Node::Input(Input::SquaredRadius) => {
                    let twice = self.binary(Binary::Add, effects[&id], effects[&id]);
                    let x = self.input(Input::EachCoordinate);
                    gradient.each = self.add_product(gradient.each, twice, x)?;
                }
                _ => {}
            }
        }
        Ok(gradient)
    }

    /// How a node changes with its first or its second operand.
    fn partial(&mut self, id: Id, side: usize, kinks: Kinks) -> Derived<Id> {
        use Binary::{Less, LessOrEqual, Max, Min};
        match (self.nodes[id], kinks) {
            (Node::Unary(Unary::Abs, a), Kinks::Allowed) => Some(self.unary(Unary::Sign, a)),
            (Node::Binary(operator @ (Min | Max), a, b), Kinks::Allowed) => {
                let [own, other] = if side == 0 { [a, b] } else { [b, a] };
                let [low, high] = if operator == Min { [own, other] } else { [other, own] };
                // A tie goes to the first operand.
                Some(self.binary([LessOrEqual, Less][side], low, high))
            }
            (Node::Unary(function, a), _) => self.unary_slope(function, a, id),
            (Node::Binary(operator, a, b), _) => self.binary_slope(operator, [a, b], side, id),
            (Node::Fold(operator, a), _) => Some(self.fold_slope(operator, a, id)),
            _ => None,
        }
        .ok_or(ROUGH)
    }

    /// How a fold with this `value` changes with each of its terms `a`.
    fn fold_slope(&mut self, operator: Binary, a: Id, value: Id) -> Id {
        use Binary::{Add, Divide, Equal, Multiply};
        match operator {
            Add => self.constant(1.0),
            // The product of the other factors, found without dividing by a zero.
            Multiply => {
                let zero = self.constant(0.0);
                let is_zero = self.binary(Equal, a, zero);
                let (zeros, safe) = (self.fold(Add, is_zero), self.binary(Add, a, is_zero));
                let (product, has_no_other) =
                    (self.fold(Multiply, safe), self.binary(Equal, zeros, is_zero));
                let others = self.binary(Divide, product, safe);
                self.binary(Multiply, has_no_other, others)
            }
            // Terms that tie for an extreme share its slope.
            _ => {
                let is_extreme = self.binary(Equal, a, value);
                let (one, ties) = (self.constant(1.0), self.fold(Add, is_extreme));
                let share = self.binary(Divide, one, ties);
                self.binary(Multiply, is_extreme, share)
            }
        }
    }

    /// The slope of `function` at `a`, where its value is `value`.
    fn unary_slope(&mut self, function: Unary, a: Id, value: Id) -> Option<Id> {
        use Binary::{Add, Divide, Multiply, Subtract};
        let (one, half) = (self.constant(1.0), self.constant(0.5));
        Some(match function {
            Unary::Abs | Unary::Floor | Unary::Sign => return None,
            Unary::Atan => {
                let square = self.binary(Multiply, a, a);
                let sum = self.binary(Add, one, square);
                self.binary(Divide, one, sum)
            }
            Unary::Sqrt => self.binary(Divide, half, value),
            Unary::Exp => value,
            Unary::Log => self.binary(Divide, one, a),
            Unary::Sin => self.unary(Unary::Cos, a),
            Unary::Cos => {
                let sine = self.unary(Unary::Sin, a);
                self.negate(sine)
            }
            Unary::Sinh => self.unary(Unary::Cosh, a),
            Unary::Cosh => self.unary(Unary::Sinh, a),
            Unary::Tan | Unary::Tanh => {
                let square = self.binary(Multiply, value, value);
                self.binary(if function == Unary::Tan { Add } else { Subtract }, one, square)
            }
            Unary::Erf => {
                let (minus, scale) =
                    (self.negate(a), self.constant(core::f64::consts::FRAC_2_SQRT_PI));
                let exponent = self.binary(Multiply, minus, a);
                let bell = self.unary(Unary::Exp, exponent);
                self.binary(Multiply, scale, bell)
            }
        })
    }

    fn binary_slope(
        &mut self,
        operator: Binary,
        [a, b]: [Id; 2],
        side: usize,
        value: Id,
    ) -> Option<Id> {
        use Binary::{Add, Divide, Gate, Multiply, Power, Subtract};
        let one = self.constant(1.0);
        let (first, second) = match (operator, side) {
            (Add, _) | (Subtract, 0) => return Some(one),
            (Subtract, _) => return Some(self.constant(-1.0)),
            // A square's two halves are taken at once.
            (Multiply, _) if a == b => (self.constant(2.0 * f64::from(side == 0)), a),
            (Multiply | Gate, _) => return Some([b, a][side]),
            (Divide, 0) => return Some(self.binary(Divide, one, b)),
            (Divide, _) => (self.negate(value), self.binary(Divide, one, b)),
            (Power, 0) => {
                let lowered = self.binary(Subtract, b, one);
                (b, self.binary(Power, a, lowered))
            }
            (Power, _) => (value, self.unary(Unary::Log, a)),
            _ => return None,
        };
        Some(self.binary(Multiply, first, second))
    }
}
