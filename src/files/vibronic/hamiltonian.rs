//! The Hamiltonian section of an operator file.

use std::collections::BTreeSet;
use std::string::String;
use std::vec::Vec;
use std::{format, vec};

use super::parameters::{HARTREE, Values, index};
use super::terms::{Source, Terms, quoted};
use crate::files::document::Read;
use crate::solvers::vibronic::Model;

/// What stands in `Terms` for every surface, until their number is known.
const EVERY_SURFACE: [u32; 2] = [0, 0];

#[derive(Clone, Copy, PartialEq)]
enum Operator {
    Kinetic,
    Power(usize),
    Element([u32; 2]),
}

/// Each column, from 1, with its operator.
type Factors = Vec<(usize, Operator)>;

fn operator(text: &str) -> Result<Operator, String> {
    let plain = text.to_lowercase().replace(' ', "").replace("**", "^");
    let element = plain.strip_prefix('s').and_then(|pair| pair.split_once('&'));
    let element = element.and_then(|(a, b)| Some([index(a)?, index(b)?]));
    match (&*plain, plain.strip_prefix("q^").and_then(index), element) {
        ("1", ..) => Ok(Operator::Power(0)),
        ("q", ..) => Ok(Operator::Power(1)),
        ("ke", ..) => Ok(Operator::Kinetic),
        (_, Some(power @ 0..=4), _) => Ok(Operator::Power(power as usize)),
        (.., Some(pair)) if pair.iter().all(|&a| (1..=Model::MAX_SIZE).contains(&(a as usize))) => {
            Ok(Operator::Element(pair))
        }
        (.., Some(_)) => {
            Err(format!("{} names a surface outside 1 to {}", quoted(text), Model::MAX_SIZE))
        }
        _ => Err(format!(
            "the operator {} is not supported: only KE, q to q^4 and Sa&b are",
            quoted(text)
        )),
    }
}

/// The cells are numbered, as in `|3 q`, or else there is one for every column. Identities are
/// left out.
fn factors(cells: &str, columns: usize) -> Result<Factors, String> {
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

/// The modes' names, and the column of the surfaces among them.
struct Columns<'s> {
    modes: Vec<&'s str>,
    electronic: Option<usize>,
}

impl<'s> Columns<'s> {
    fn read(source: &Source, heading: &str, lines: &[&'s str]) -> Read<Self> {
        let names = lines.iter().flat_map(|line| line.split('|').skip(1)).map(str::trim);
        let mut modes: Vec<&str> =
            names.filter(|name| !name.is_empty()).take(Model::MAX_SIZE + 2).collect();
        let electronic = modes.iter().position(|name| name.eq_ignore_ascii_case("el"));
        electronic.map(|position| modes.remove(position));
        if !(1..=Model::MAX_SIZE).contains(&modes.len()) {
            let most = Model::MAX_SIZE;
            let message = format!("this section must begin by listing from 1 to {most} `modes`");
            return Err(source.error(heading, message));
        }
        Ok(Self { modes, electronic: electronic.map(|position| position + 1) })
    }

    fn len(&self) -> usize {
        self.modes.len() + usize::from(self.electronic.is_some())
    }

    /// The mode of a column, from 1.
    fn mode(&self, column: usize) -> Result<u32, String> {
        match self.electronic {
            _ if !(1..=self.len()).contains(&column) => {
                Err(format!("there is no column {column}: they count from 1 to {}", self.len()))
            }
            Some(electronic) if column == electronic => {
                Err(format!("column {column} is electronic, and takes only Sa&b"))
            }
            Some(electronic) if column > electronic => Ok(column as u32 - 1),
            _ => Ok(column as u32),
        }
    }

    /// The element and the modes of a term of the potential.
    fn potential(&self, factors: &Factors) -> Result<([u32; 2], Vec<u32>), String> {
        let (mut element, mut modes) = (EVERY_SURFACE, vec![]);
        for &(column, operator) in factors {
            match operator {
                Operator::Power(power) => modes.resize(modes.len() + power, self.mode(column)?),
                Operator::Element(pair) if Some(column) == self.electronic => element = pair,
                Operator::Element(_) => return Err(format!("column {column} is not electronic")),
                Operator::Kinetic => {
                    return Err("KE is supported only alone, the same on every surface".into());
                }
            }
        }
        match modes.len() {
            0..=4 => Ok((element, modes)),
            order => Err(format!("this term is of order {order}, and the most supported is 4")),
        }
    }
}

pub(super) fn read<'s>(
    source: &Source,
    values: &Values<'_>,
    heading: &str,
    lines: &[&'s str],
) -> Read<Terms<'s>> {
    let split = |line: &'s str| line.split_once('|').unwrap_or((line, ""));
    let lists_modes = |line: &&&'s str| split(line).0.trim().eq_ignore_ascii_case("modes");
    let (lists, lines) = lines.split_at(lines.iter().take_while(lists_modes).count());
    let mut columns = Columns::read(source, heading, lists)?;
    // Real files leave `el` out of the list, and still give it the first column.
    let leads_with_element = |line: &&'s str| {
        let factors = factors(split(line).1, columns.len()).unwrap_or_default();
        factors.iter().any(|factor| matches!(factor, (1, Operator::Element(_))))
    };
    if columns.electronic.is_none() && lines.iter().any(leads_with_element) {
        columns.electronic = Some(1);
    }

    let (mut terms, mut common, mut seen) = (Terms::default(), Terms::default(), BTreeSet::new());
    (terms.surfaces, terms.frequencies) = (1, vec![0.0; columns.modes.len()]);
    for &line in lines {
        let ((coefficient, cells), refuse) = (split(line), |cause| source.error(line, cause));
        if cells.is_empty() {
            let form = "is not of the form `coefficient |column operator`";
            return Err(refuse(format!("{} {form}", quoted(line))));
        }
        let value = values.evaluate(source, coefficient)? * HARTREE;
        let factors = factors(cells, columns.len()).map_err(refuse)?;
        if let [(column, Operator::Kinetic)] = factors[..] {
            let mode = columns.mode(column).map_err(refuse)?;
            terms.frequencies[mode as usize - 1] += value;
            common.add(-0.5 * value, EVERY_SURFACE, &[mode; 2], line);
            continue;
        }
        let ([a, b], mut modes) = columns.potential(&factors).map_err(refuse)?;
        let sums = if [a, b] == EVERY_SURFACE { &mut common } else { &mut terms };
        sums.add(value, [a, b], &modes, line);
        terms.surfaces = terms.surfaces.max(a.max(b) as usize);
        modes.sort_unstable();
        if a != b && value != 0.0 && terms.warnings.is_empty() {
            if seen.contains(&([b, a], modes.clone())) {
                let cause = "each fills both elements, so the two add up";
                terms
                    .warnings
                    .push(refuse(format!("S{a}&{b} repeats a term of S{b}&{a}: {cause}")));
            }
            seen.insert(([a, b], modes));
        }
    }
    if let Some(mode) = terms.frequencies.iter().position(|&frequency| frequency <= 0.0) {
        let name = columns.modes[mode];
        let message = format!("the mode {} needs a KE term, with its frequency", quoted(name));
        return Err(source.error(name, message));
    }
    for (coupling, place) in common.couplings() {
        for a in 1..=terms.surfaces as u32 {
            terms.add(coupling.value, [a, a], &coupling.modes, place);
        }
        terms.require_room(source, place)?;
    }
    Ok(terms)
}
