//! Exact derivatives of formulas.

use std::collections::HashMap;
use std::vec::Vec;

use super::graph::{Binary, Graph, Id, Input, Node, Unary};

/// The most nodes that derivatives may grow a graph to.
const MAX_NODES: usize = 1 << 20;

const ROUGH: &str = "must be smooth: abs, min, max and comparisons have no derivatives";

type Derived<T> = Result<T, &'static str>;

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
        let (mut drift, mut energy) = (self.gradient(log_trial, masses.len())?, potential);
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
                    let (factor, sum) = (self.partial(id, side)?, slopes.get(&id).copied());
                    slopes.insert(id, self.add_product(sum.unwrap_or(zero), factor, slope)?);
                }
            }
        }
        Ok(slopes.get(&root).copied().unwrap_or(zero))
    }

    /// Backwards, so that all the coordinates share the work.
    fn gradient(&mut self, root: Id, dimension: usize) -> Derived<Vec<Id>> {
        let zero = self.constant(0.0);
        let mut effects = HashMap::from([(root, self.constant(1.0))]);
        for id in self.needed(&[root]).into_iter().rev() {
            for (side, operand) in self.nodes[id].operands().enumerate() {
                if self.value(operand).is_none() {
                    let (factor, sum) = (self.partial(id, side)?, effects.get(&operand).copied());
                    effects.insert(
                        operand,
                        self.add_product(sum.unwrap_or(zero), effects[&id], factor)?,
                    );
                }
            }
        }
        let of_coordinate =
            |k| effects.get(&self.input(Input::Coordinate(k))).copied().unwrap_or(zero);
        Ok((0..dimension).map(of_coordinate).collect())
    }

    /// How a node changes with its first or its second operand.
    fn partial(&mut self, id: Id, side: usize) -> Derived<Id> {
        match self.nodes[id] {
            Node::Unary(function, a) => self.unary_slope(function, a, id),
            Node::Binary(operator, a, b) => self.binary_slope(operator, [a, b], side, id),
            _ => None,
        }
        .ok_or(ROUGH)
    }

    /// The slope of `function` at `a`, where its value is `value`.
    fn unary_slope(&mut self, function: Unary, a: Id, value: Id) -> Option<Id> {
        use Binary::{Add, Divide, Multiply, Subtract};
        let (one, half) = (self.constant(1.0), self.constant(0.5));
        Some(match function {
            Unary::Abs => return None,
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
