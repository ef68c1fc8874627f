//! The operators in the cells of one line of a Hamiltonian section.

use std::format;
use std::string::String;
use std::vec::Vec;

use super::parameters::index;
use super::terms::quoted;
use crate::solvers::vibronic::Model;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Operator {
    /// −½ d²/dq², over the mode's mass.
    Kinetic,
    /// This multiple of −½ d²/dq², which no mass divides.
    SecondDerivative(f64),
    Power(usize),
    /// An element and its mirror image.
    Element([u32; 2]),
    /// One element alone.
    Transition([u32; 2]),
}

/// Each column, from 1, with its operator.
pub(super) type Factors = Vec<(usize, Operator)>;

/// The sum of the powers, if the text is a product of powers of `base` alone.
fn total_power(text: &str, base: &str) -> Option<u32> {
    text.split('*').try_fold(0_u32, |total, factor| match factor.strip_prefix(base)? {
        "" => total.checked_add(1),
        power => total.checked_add(index(power.strip_prefix('^')?)?),
    })
}

fn operator(text: &str) -> Result<Operator, String> {
    let plain = text.to_lowercase().replace(' ', "").replace("**", "^");
    let element = plain.strip_prefix(['s', 'z']).and_then(|pair| pair.split_once('&'));
    if let Some(pair) = element.and_then(|(a, b)| Some([index(a)?, index(b)?])) {
        if !pair.iter().all(|&a| (1..=Model::MAX_SIZE).contains(&(a as usize))) {
            return Err(format!(
                "{} names a surface outside 1 to {}",
                quoted(text),
                Model::MAX_SIZE
            ));
        }
        let is_symmetric = plain.starts_with('s') || pair[0] == pair[1];
        return Ok(if is_symmetric { Operator::Element(pair) } else { Operator::Transition(pair) });
    }
    match (&*plain, ["q", "dq", "p"].map(|base| total_power(&plain, base))) {
        ("1", _) => Ok(Operator::Power(0)),
        ("ke", _) => Ok(Operator::Kinetic),
        (_, [Some(power @ 0..=4), ..]) => Ok(Operator::Power(power as usize)),
        (_, [_, Some(2), _]) => Ok(Operator::SecondDerivative(-2.0)),
        (_, [.., Some(2)]) => Ok(Operator::SecondDerivative(2.0)),
        _ => Err(format!(
            "the operator {} is not supported: only KE, dq^2, p^2, q to q^4, Sa&b and Za&b are",
            quoted(text)
        )),
    }
}

/// Whether the reader gives this label a meaning of its own.
pub(super) fn is_built_in(label: &str) -> bool {
    operator(label).is_ok()
}

/// The cells are numbered, as in `|3 q`, or else there is one for every column. Identities are
/// left out.
pub(super) fn factors(cells: &str, columns: usize) -> Result<Factors, String> {
    let cells: Vec<&str> = cells.split('|').map(str::trim).take(columns + 2).collect();
    let numbered = |cell: &str| {
        let digits = cell.find(|c: char| !c.is_ascii_digit())?;
        Some((index(&cell[..digits])? as usize, digits))
    };
    let is_numbered = cells.iter().any(|cell| numbered(cell).is_some());
    let mut factors = Factors::new();
    for (cell, position) in cells.iter().zip(1..) {
        let (column, start) = match numbered(cell) {
            Some(number) => number,
            None if is_numbered => return Err(format!("{} lacks its column", quoted(cell))),
            None => (position, 0),
        };
        if factors.iter().any(|factor| factor.0 == column) {
            return Err(format!("column {column} has two operators"));
        }
        factors.push((column, operator(&cell[start..])?));
    }
    if !is_numbered && cells.len() < columns {
        return Err(format!("this term must number its columns, or list all {columns}"));
    }
    factors.retain(|factor| factor.1 != Operator::Power(0));
    Ok(factors)
}
