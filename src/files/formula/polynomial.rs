//! Reading a formula as a polynomial in the solution.

use std::collections::HashMap;
use std::vec;
use std::vec::Vec;

use super::graph::{Binary, Graph, Id, Input, Node};

/// The highest degree that any part of a formula may reach.
const MAX_DEGREE: usize = 32;

impl Graph {
    /// The coefficients of u⁰, u¹, …, or none if `root` is not a polynomial in u of modest degree.
    pub fn coefficients(&mut self, root: Id) -> Option<Vec<Id>> {
        let (zero, one) = (self.constant(0.0), self.constant(1.0));
        // Only the nodes that depend on u.
        let mut expanded: HashMap<Id, Vec<Id>> = HashMap::new();
        for id in self.needed(&[root]) {
            let node = self.nodes[id];
            let terms = |id: Id| expanded.get(&id).cloned().unwrap_or_else(|| vec![id]);
            let mut terms = match node {
                Node::Input(Input::Solution) => vec![zero, one],
                Node::Input(input) if input.is_gradient() => return None,
                _ if !node.operands().any(|operand| expanded.contains_key(&operand)) => continue,
                Node::Binary(operator, a, b) => self.combine(operator, &terms(a), &terms(b))?,
                _ => return None,
            };
            while terms.len() > 1 && terms.last().is_some_and(|&top| self.value(top) == Some(0.0)) {
                terms.pop();
            }
            if terms.len() > MAX_DEGREE + 1 {
                return None;
            }
            expanded.insert(id, terms);
        }
        Some(expanded.remove(&root).unwrap_or_else(|| vec![root]))
    }

    fn combine(&mut self, operator: Binary, a: &[Id], b: &[Id]) -> Option<Vec<Id>> {
        let zero = self.constant(0.0);
        match operator {
            Binary::Add | Binary::Subtract => {
                let term = |terms: &[Id], k: usize| terms.get(k).copied().unwrap_or(zero);
                Some(
                    (0..a.len().max(b.len()))
                        .map(|k| self.binary(operator, term(a, k), term(b, k)))
                        .collect(),
                )
            }
            Binary::Multiply | Binary::Gate => {
                let mut product = vec![zero; a.len() + b.len() - 1];
                for (i, &a) in a.iter().enumerate() {
                    for (j, &b) in b.iter().enumerate() {
                        let term = self.binary(Binary::Multiply, a, b);
                        product[i + j] = self.binary(Binary::Add, product[i + j], term);
                    }
                }
                Some(product)
            }
            Binary::Divide if b.len() == 1 => {
                Some(a.iter().map(|&a| self.binary(operator, a, b[0])).collect())
            }
            _ => None,
        }
    }
}
