//! Models in the JSON of VibronicToolkit and Pibronic.

use std::format;
use std::vec::Vec;

use super::node::Node;
use super::terms::{Source, Terms, are_alike};
use crate::files::document::Read;
use crate::files::formula::nearest;
use crate::solvers::vibronic::Model;

const SIZES: [&str; 3] = ["number of surfaces", "number of modes", "frequencies"];
/// The key of each order, and the factor that its tensor has in the Hamiltonian.
const TENSORS: [(&str, f64); 5] = [
    ("energies", 1.0),
    ("linear couplings", 1.0),
    ("quadratic couplings", 0.5),
    ("cubic couplings", 1.0),
    ("quartic couplings", 1.0),
];

pub(super) fn read(source: &Source) -> Read<Terms<'_>> {
    let (root, mut terms) = (Node::root(source)?.object()?, Terms::default());
    let known = || SIZES.into_iter().chain(TENSORS.map(|tensor| tensor.0));
    for (key, node) in root.entries.iter().filter(|entry| known().all(|key| key != entry.0)) {
        // To skip a misspelt tensor would change the answer.
        let is_slip = |known: &&str| strsim::damerau_levenshtein(key, known) <= 2;
        match nearest(key, known()).filter(is_slip) {
            Some(meant) => {
                return Err(node.error(format!("is an unknown key: did you mean `{meant}`?")));
            }
            None => terms.warnings.push(node.error("is an unknown key, and is skipped")),
        }
    }
    terms.surfaces = root.require(SIZES[0])?.count(Model::MAX_SIZE)?;
    let modes = root.require(SIZES[1])?.count(Model::MAX_SIZE)?;
    for node in root.require(SIZES[2])?.list(modes, "mode")? {
        match node.number()? {
            frequency if frequency > 0.0 => terms.frequencies.push(frequency),
            frequency => return Err(node.error(format!("must be positive, not {frequency}"))),
        }
    }
    for (order, (key, factor)) in TENSORS.into_iter().enumerate() {
        if let Some(node) = root.get(key) {
            add_tensor(&mut terms, node, order, factor, &mut Vec::new())?;
        }
    }
    Ok(terms)
}

/// Adds the part of a tensor whose first indices are `modes`.
fn add_tensor<'s>(
    terms: &mut Terms<'s>,
    node: Node<'s>,
    order: usize,
    factor: f64,
    modes: &mut Vec<u32>,
) -> Read<()> {
    if modes.len() == order {
        add_matrix(terms, node, factor, modes)?;
        return terms.require_room(node.source, node.text);
    }
    for (item, mode) in node.list(terms.frequencies.len(), "mode")?.into_iter().zip(1..) {
        modes.push(mode);
        add_tensor(terms, item, order, factor, modes)?;
        modes.pop();
    }
    Ok(())
}

/// A matrix is a list of rows, or a list of its diagonal.
fn add_matrix<'s>(terms: &mut Terms<'s>, node: Node<'s>, factor: f64, modes: &[u32]) -> Read<()> {
    let rows = node.list(terms.surfaces, "surface")?;
    if !rows[0].is_list() {
        for (entry, a) in rows.into_iter().zip(1..) {
            terms.add(factor * entry.number()?, [a, a], modes, entry.text);
        }
        return Ok(());
    }
    let rows = rows.into_iter().map(|row| row.list(terms.surfaces, "surface"));
    let rows = rows.collect::<Read<Vec<_>>>()?;
    for (a, b) in (0..rows.len()).flat_map(|a| (0..=a).map(move |b| (a, b))) {
        let (entry, [row, column]) = (rows[a][b], [a as u32 + 1, b as u32 + 1]);
        let (value, mirror) = (entry.number()?, rows[b][a].number()?);
        if !are_alike(value, mirror) {
            let within = if modes.is_empty() { "".into() } else { format!(" for modes {modes:?}") };
            return Err(entry.error(format!(
                "is not symmetric{within}: element ({row}, {column}) is {value}, \
                 but ({column}, {row}) is {mirror}"
            )));
        }
        terms.add(factor * value, [row, column], modes, entry.text);
    }
    Ok(())
}
