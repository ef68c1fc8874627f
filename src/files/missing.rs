//! Features that a file may well ask for, but that the solvers lack. A refusal names the feature, since
//! the nearest spelling of some other key would mislead.

use std::format;
use std::string::String;

/// A key that marks the table, the keys that ask for a feature there, the feature, and a way round.
#[rustfmt::skip]
const KEYS: &[(&str, &[&str], &str, &str)] = &[
    ("noise", &["reflect", "reflecting"], "reflecting walls", "`inside` gives walls that end a path"),
    ("state", &["jump", "jumps"], "random jumps", "a Markov chain in the library can have them"),
    ("state", &["date", "dates"], "changes of state on given dates", "a Markov chain in the library can have them"),
    ("state", &["inside"], "a region given by a formula", "give a state that formula's dynamics, and an interval `inside`"),
    ("state", &["define"], "named formulas outside ground states", "write them out"),
    ("diffusion", &["define"], "named formulas outside ground states", "write them out"),
    ("diffusion", &["walls", "boundary"], "walls of a box, or walls with a flux", "`left` and `right` give u on the walls of a line"),
    ("diffusion", &["noise"], "a matrix of noise in a PDE", "`diffusion` is the same in every direction"),
    ("diffusion", &["cuts"], "a choice of how to sample PDD's cuts", "trees sample them"),
    ("potential", &["breaks"], "jumps in time in a ground state", "its model has no time"),
    ("beta", &["breaks"], "jumps in time in a partition function", "its model has no time"),
];

fn refusal(feature: &str, instead: &str) -> String {
    format!("asks for {feature}, which this version does not have: {instead}")
}

/// For a key that is none of a table's `known` ones.
pub(super) fn key(key: &str, known: &[&str]) -> Option<String> {
    let found = KEYS.iter().find(|(table, keys, ..)| known.contains(table) && keys.contains(&key));
    found.map(|(_, _, feature, instead)| refusal(feature, instead))
}

/// For a word that is none of a key's choices.
pub(super) fn choice(key: &str, word: &str) -> Option<String> {
    let feature = match (key, word) {
        ("method", "guided") => "paths that a grid solution guides",
        ("method", "nested") => "nested sampling of a general reaction",
        _ => return None,
    };
    Some(refusal(feature, "the methods are \"trees\", \"pdd\" and \"walk\""))
}

/// For a name that a formula does not know.
pub(super) fn name(name: &str) -> Option<String> {
    let (feature, instead) = match name {
        "sum" | "product" | "minimum" | "maximum" | "xi" => {
            ("a formula over all the coordinates", "write it out in x1, x2 and so on, or use r2")
        }
        "lowest" | "highest" => {
            ("the extremes of a path", "a wall in `inside` tests for one level")
        }
        "atan" | "floor" | "sign" => ("a function", "see the manual for the functions of formulas"),
        "insulated" => ("a wall without flux", "walls give the value of u"),
        _ if name.starts_with("u_x") => {
            ("the gradient of u in a formula", "a term that is linear in it goes in `drift`")
        }
        _ => return None,
    };
    Some(refusal(feature, instead))
}

/// For a list or a table in place of a PDE's single formula.
pub(super) fn shape(key: &str) -> Option<String> {
    let (feature, instead) = match key {
        "left" | "right" => ("a wall with a flux", "walls give the value of u"),
        "diffusion" => ("a diffusion for each coordinate", "it is the same in every direction"),
        _ => return None,
    };
    Some(refusal(feature, instead))
}
