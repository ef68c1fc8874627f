//! Operator files of MCTDH, section by section.

use std::format;
use std::vec::Vec;

use super::parameters::{Values, model_index};
use super::terms::{Source, Terms, quoted};
use super::{factors, hamiltonian, names};
use crate::files::document::Read;
use crate::solvers::vibronic::Model;

/// Sections that leave the Hamiltonian as it is: its title, and how MCTDH would propagate with it.
const HARMLESS: &[&str] =
    &["op_define", "run", "spf-basis", "sbasis", "ml-basis", "init_wf", "integrator"];
/// The grids that stand for the whole line. On any other, q is an angle or a radius, or is periodic.
const GRIDS_OF_THE_LINE: &[&str] = &["ho", "sin", "fft", "gwp"];
/// Sections that change it in ways that a partition function cannot follow, with the reason.
const REFUSED: &[(&str, &str)] = &[
    ("dissipation", "dissipative operators have no partition function"),
    (
        "operator",
        "it alters parameters or names another file, so give that file with its final values",
    ),
];

/// For `always_rescales`, see [`hamiltonian::read`].
pub(super) fn read(source: &Source, always_rescales: bool) -> Read<Terms<'_>> {
    let is_directive = |line: &&str| {
        ["#include \"", "#include <", "#ifdef ", "#ifndef "]
            .iter()
            .any(|word| line.starts_with(word))
            || line.trim_end() == "#endif"
    };
    if let Some(line) = source.text.lines().find(is_directive) {
        return Err(source.error(line, "directives are not followed: run the preprocessor first"));
    }
    let (mut values, mut hamiltonian, mut warnings) = (Values::default(), None, Vec::new());
    let mut listed_surfaces = None;
    let mut lines = source
        .text
        .lines()
        .map(uncommented)
        .filter(|line| !line.chars().all(|c| "-_ ".contains(c)));
    while let Some(heading) = lines.next() {
        let name = heading.to_lowercase();
        if name == "end-operator" || name == "end-input" {
            break;
        }
        let Some((kind, _)) = name.split_once("-section").filter(|_| !name.starts_with("end-"))
        else {
            let message = format!(
                "{} is outside any section: a model is JSON, or an operator file of MCTDH",
                quoted(heading)
            );
            return Err(source.error(heading, message));
        };
        let (end, mut is_closed) = (format!("end-{kind}-section"), false);
        let mut body = lines.by_ref().take_while(|line| {
            is_closed = line.get(..end.len()).is_some_and(|start| start.eq_ignore_ascii_case(&end));
            !is_closed
        });
        match &*name {
            "parameter-section" => body.try_for_each(|line| values.define(source, line))?,
            "hamiltonian-section" if hamiltonian.is_some() => {
                return Err(source.error(heading, "this is a second Hamiltonian"));
            }
            "hamiltonian-section" => hamiltonian = Some((heading, body.collect::<Vec<_>>())),
            "labels-section" => body.try_for_each(|line| check_label(source, line))?,
            "primitive-basis-section" | "pbasis-section" => {
                for line in body {
                    listed_surfaces = surfaces_of_grid(source, line)?.or(listed_surfaces);
                }
            }
            _ => {
                if let Some((_, cause)) = REFUSED.iter().find(|known| known.0 == kind) {
                    return Err(
                        source.error(heading, format!("this section is not supported: {cause}"))
                    );
                }
                // A Hamiltonian section with a name is another operator, such as a dipole.
                if !HARMLESS.contains(&kind) && !name.starts_with("hamiltonian-section_") {
                    warnings.push(source.error(
                        heading,
                        format!("{} is not understood, and was left out", quoted(heading)),
                    ));
                }
                body.for_each(drop);
            }
        }
        if !is_closed {
            let message = format!("this section has no {}: is the file cut short?", quoted(&end));
            return Err(source.error(heading, message));
        }
    }
    let mut terms = match hamiltonian {
        Some((heading, lines)) => {
            hamiltonian::read(source, &values, (heading, &lines), listed_surfaces, always_rescales)?
        }
        None => names::read(source, &values)?,
    };
    terms.warnings.append(&mut warnings);
    Ok(terms)
}

/// A comment begins with `#`, or with `/*` in a file that is meant for the preprocessor.
fn uncommented(line: &str) -> &str {
    ["#", "/*"].iter().fold(line, |line, mark| line.split(mark).next().unwrap_or(line)).trim()
}

/// A label counts only where the Hamiltonian uses it, and is refused there. These two kinds act unasked.
fn check_label(source: &Source, line: &str) -> Read<()> {
    let label = line.split('=').next().unwrap_or(line);
    if factors::is_built_in(label) {
        Err(source.error(line, "this label gives a built-in operator another meaning"))
    } else if label.to_lowercase().starts_with("cap_") {
        Err(source
            .error(line, "this label adds an absorbing potential, which has no partition function"))
    } else {
        Ok(())
    }
}

/// From a line `mode type points …`. If that is the electronic one, gives its number of states.
fn surfaces_of_grid(source: &Source, line: &str) -> Read<Option<usize>> {
    let mut words = line.split_whitespace().skip(1).map(str::to_lowercase);
    match words.next().as_deref() {
        Some("el") => {
            let count = words.next().and_then(|count| model_index(&count));
            let message =
                format!("the electronic states must number from 1 to {}", Model::MAX_SIZE);
            count.map(|count| Some(count as usize)).ok_or_else(|| source.error(line, message))
        }
        Some(grid) if !GRIDS_OF_THE_LINE.contains(&grid) => {
            let message = format!(
                "the grid {} is not supported: a mode must be on the whole line, as with HO, sin or FFT",
                quoted(grid)
            );
            Err(source.error(line, message))
        }
        _ => Ok(None),
    }
}
