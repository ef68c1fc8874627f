//! Exact derivatives of formulas.

use std::collections::HashMap;
use std::vec::Vec;

use super::graph::{Binary, Graph, Id, Input, Node, Unary};

/// The most nodes that derivatives may grow a graph to.
const MAX_NODES: usize = 1 << 20;

impl Graph {
    /// The first and second derivatives of `root` along a coordinate, or why there are none.
    pub fn slopes(&mut self, root: Id, coordinate: usize) -> Result<[Id; 2], &'static str> {
        let first = self.derivative(root, coordinate)?;
        Ok([first, self.derivative(first, coordinate)?])
    }

    /// The drift and the local energy that a trial function gives to walkers.
    pub fn guide(
        &mut self,
        potential: Id,
        log_trial: Id,
        masses: &[f64],
    ) -> Result<(Vec<Id>, Id), &'static str> {
        let (mut drift, mut energy) = (Vec::new(), potential);
        for (k, mass) in masses.iter().enumerate() {
            let [first, second] = self.slopes(log_trial, k)?;
            let [whole, half] = [1.0, 0.5].map(|share| self.constant(share / mass));
            drift.push(self.binary(Binary::Multiply, first, whole));
            let square = self.binary(Binary::Multiply, first, first);
            let sum = self.binary(Binary::Add, second, square);
            let kinetic = self.binary(Binary::Multiply, sum, half);
            energy = self.binary(Binary::Subtract, energy, kinetic);
        }
        Ok((drift, energy))
    }

    fn derivative(&mut self, root: Id, coordinate: usize) -> Result<Id, &'static str> {
        const ROUGH: &str = "must be smooth: abs, min, max and comparisons have no derivatives";
        let zero = self.constant(0.0);
        // Only the nodes that depend on the coordinate.
        let mut slopes: HashMap<Id, Id> = HashMap::new();
        for id in self.needed(&[root]) {
            let node = self.nodes[id];
            let slope = |id: Id| slopes.get(&id).copied().unwrap_or(zero);
            let own = match node {
                Node::Input(Input::Coordinate(k)) if k == coordinate => self.constant(1.0),
                _ if !node.operands().any(|operand| slopes.contains_key(&operand)) => continue,
                Node::Unary(function, a) => {
                    let outer = self.unary_slope(function, a, id).ok_or(ROUGH)?;
                    self.binary(Binary::Multiply, outer, slope(a))
                }
                Node::Binary(operator, a, b) => {
                    self.binary_slope(operator, [a, b], [slope(a), slope(b)], id).ok_or(ROUGH)?
                }
                _ => continue,
            };
            if self.nodes.len() > MAX_NODES {
                return Err("has derivatives of over a million operations, which is the limit");
            }
            slopes.insert(id, own);
        }
        Ok(slopes.get(&root).copied().unwrap_or(zero))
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
        [da, db]: [Id; 2],
        value: Id,
    ) -> Option<Id> {
        use Binary::{Add, Divide, Gate, Multiply, Power, Subtract};
        let one = self.constant(1.0);
        let (by_a, by_b) = match operator {
            Add | Subtract => return Some(self.binary(operator, da, db)),
            Multiply | Gate => (b, a),
            Divide => {
                let (inverse, minus) = (self.binary(Divide, one, b), self.negate(value));
                (inverse, self.binary(Multiply, minus, inverse))
            }
            Power => {
                let (lowered, log) = (self.binary(Subtract, b, one), self.unary(Unary::Log, a));
                let power = self.binary(Power, a, lowered);
                (self.binary(Multiply, b, power), self.binary(Multiply, value, log))
            }
            _ => return None,
        };
        // A slope of zero must cancel its factor even where that is not a number.
        let [first, second] = [(da, by_a), (db, by_b)].map(|(slope, factor)| {
            if self.value(slope) == Some(0.0) {
                slope
            } else {
                self.binary(Multiply, slope, factor)
            }
        });
        Some(self.binary(Add, first, second))
    }
}
