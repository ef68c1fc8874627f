//! The Hamiltonian section of an operator file.

use std::collections::BTreeSet;
use std::string::String;
use std::vec::Vec;
use std::{format, vec};

use super::factors::{Factors, Operator, factors};
use super::lengths::natural_length;
use super::parameters::{HARTREE, Values};
use super::terms::{Source, Terms, quoted};
use crate::files::document::Read;
use crate::solvers::vibronic::Model;

/// What stands in `Terms` for every surface, until their number is known.
const EVERY_SURFACE: [u32; 2] = [0, 0];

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
        if let Some(time) = modes.iter().find(|name| name.eq_ignore_ascii_case("time")) {
            return Err(
                source.error(time, "a Hamiltonian that depends on time has no partition function")
            );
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
                Operator::Element(pair) | Operator::Transition(pair)
                    if Some(column) == self.electronic =>
                {
                    element = pair
                }
                Operator::Element(_) | Operator::Transition(_) => {
                    return Err(format!("column {column} is not electronic"));
                }
                Operator::Kinetic | Operator::SecondDerivative(_) => {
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

/// One line, in eV and in the file's own coordinates.
struct Line<'s> {
    text: &'s str,
    value: f64,
    part: Part,
}

enum Part {
    /// The value times −½ d²/dq² of a mode. It is plain if it is `KE` with no mass.
    Kinetic { mode: u32, is_plain: bool },
    /// The value times a product of modes. One that is mirrored fills two elements.
    Potential { element: [u32; 2], modes: Vec<u32>, is_mirrored: bool },
}

impl<'s> Line<'s> {
    fn read(
        source: &Source,
        values: &Values<'_>,
        (columns, masses): (&Columns<'_>, &[f64]),
        text: &'s str,
    ) -> Read<Self> {
        let refuse = |cause| source.error(text, cause);
        let Some((coefficient, cells)) = text.split_once('|').filter(|parts| !parts.1.is_empty())
        else {
            return Err(refuse(format!(
                "{} is not of the form `coefficient |column operator`",
                quoted(text)
            )));
        };
        let value = values.evaluate(source, coefficient)? * HARTREE;
        let factors = factors(cells, columns.len()).map_err(refuse)?;
        if let [(column, operator @ (Operator::Kinetic | Operator::SecondDerivative(_)))] =
            factors[..]
        {
            let mode = columns.mode(column).map_err(refuse)?;
            let factor = if let Operator::SecondDerivative(factor) = operator {
                factor
            } else {
                1.0 / masses[mode as usize - 1]
            };
            return Ok(Self {
                text,
                value: value * factor,
                part: Part::Kinetic { mode, is_plain: factor == 1.0 },
            });
        }
        let (element, modes) = columns.potential(&factors).map_err(refuse)?;
        let is_mirrored = !factors.iter().any(|factor| matches!(factor.1, Operator::Transition(_)));
        Ok(Self { text, value, part: Part::Potential { element, modes, is_mirrored } })
    }
}

/// Each mode's unit of length in the model, in the file's coordinates.
fn lengths(lines: &[Line<'_>], modes: usize, surfaces: usize, always_rescales: bool) -> Vec<f64> {
    // The kinetic coefficient, and those of q² and q⁴ on the mean surface.
    let mut sums = vec![([0.0; 3], true); modes];
    for Line { value, part, .. } in lines {
        match part {
            &Part::Kinetic { mode, is_plain } => {
                let (sums, all_plain) = &mut sums[mode as usize - 1];
                (sums[0], *all_plain) = (sums[0] + value, *all_plain && is_plain);
            }
            Part::Potential { element, modes, .. } => {
                if let [mode, _] | [mode, _, _, _] = modes[..]
                    && element[0] == element[1]
                    && modes.iter().all(|&own| own == mode)
                {
                    let share = if *element == EVERY_SURFACE { 1.0 } else { 1.0 / surfaces as f64 };
                    sums[mode as usize - 1].0[modes.len() / 2] += share * value;
                }
            }
        }
    }
    let length = |(sums, is_plain)| {
        if is_plain && !always_rescales { 1.0 } else { natural_length(sums, is_plain) }
    };
    sums.into_iter().map(length).collect()
}

/// A file may list surfaces that no term names, and which have only the common terms.
/// Unless it `always_rescales`, a mode with a plain `KE` keeps its coordinate, as under revision 1.
pub(super) fn read<'s>(
    source: &Source,
    values: &Values<'_>,
    (heading, lines): (&str, &[&'s str]),
    listed_surfaces: Option<usize>,
    always_rescales: bool,
) -> Read<Terms<'s>> {
    let split = |line: &'s str| line.split_once('|').unwrap_or((line, ""));
    let lists_modes = |line: &&&'s str| split(line).0.trim().eq_ignore_ascii_case("modes");
    let (lists, lines) = lines.split_at(lines.iter().take_while(lists_modes).count());
    let mut columns = Columns::read(source, heading, lists)?;
    // Real files leave `el` out of the list, and still give it the first column.
    let leads_with_element = |line: &&'s str| {
        let factors = factors(split(line).1, columns.len()).unwrap_or_default();
        factors
            .iter()
            .any(|factor| matches!(factor, (1, Operator::Element(_) | Operator::Transition(_))))
    };
    if columns.electronic.is_none() && lines.iter().any(leads_with_element) {
        columns.electronic = Some(1);
    }

    let masses =
        columns.modes.iter().map(|mode| values.mass(source, mode)).collect::<Read<Vec<_>>>()?;
    let lines = lines
        .iter()
        .map(|text| Line::read(source, values, (&columns, &masses), text))
        .collect::<Read<Vec<_>>>()?;
    let last_surface = |line: &Line<'_>| match line.part {
        Part::Potential { element: [a, b], .. } => a.max(b) as usize,
        Part::Kinetic { .. } => 1,
    };
    let ([mut terms, mut common, mut skew], mut seen) =
        (<[Terms<'_>; 3]>::default(), BTreeSet::new());
    (terms.surfaces, terms.frequencies) = (
        lines.iter().map(last_surface).fold(listed_surfaces.unwrap_or(1), usize::max),
        vec![0.0; masses.len()],
    );
    let lengths = lengths(&lines, masses.len(), terms.surfaces, always_rescales);
    let length = |mode: u32| lengths[mode as usize - 1];
    for Line { text, value, part } in lines {
        let ([a, b], mut modes, is_mirrored) = match part {
            Part::Potential { element, modes, is_mirrored } => (element, modes, is_mirrored),
            Part::Kinetic { mode, .. } => {
                let frequency = value / (length(mode) * length(mode));
                terms.frequencies[mode as usize - 1] += frequency;
                common.add(-0.5 * frequency, EVERY_SURFACE, &[mode; 2], text);
                continue;
            }
        };
        let value = modes.iter().fold(value, |value, &mode| value * length(mode));
        if !is_mirrored {
            terms.add(0.5 * value, [a, b], &modes, text);
            skew.add(if a < b { value } else { -value }, [a, b], &modes, text);
            continue;
        }
        let sums = if [a, b] == EVERY_SURFACE { &mut common } else { &mut terms };
        sums.add(value, [a, b], &modes, text);
        modes.sort_unstable();
        if a != b && value != 0.0 && terms.warnings.is_empty() {
            if seen.contains(&([b, a], modes.clone())) {
                let cause = "each fills both elements, so the two add up";
                terms.warnings.push(
                    source.error(text, format!("S{a}&{b} repeats a term of S{b}&{a}: {cause}")),
                );
            }
            seen.insert(([a, b], modes));
        }
    }
    if let Some((coupling, place)) = skew.couplings().next() {
        let [a, b] = coupling.surfaces;
        return Err(source.error(
            place,
            format!(
                "Z{a}&{b} and Z{b}&{a} differ in this term, so the Hamiltonian is not symmetric"
            ),
        ));
    }
    if let Some(mode) = terms.frequencies.iter().position(|&frequency| frequency <= 0.0) {
        let name = columns.modes[mode];
        let message = format!(
            "the mode {} needs a KE term, or dq^2 with a negative coefficient",
            quoted(name)
        );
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
