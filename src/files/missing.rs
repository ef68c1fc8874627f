//! Features that a file may well ask for, but that the solvers lack. A refusal names the feature, since
//! the nearest spelling of some other key would mislead.

use std::format;
use std::string::String;

/// A key that marks the table, the keys that ask for a feature there, the feature, and a way round.
#[rustfmt::skip]
const KEYS: &[(&str, &[&str], &str, &str)] = &[
    ("diffusion", &["noise"], "a matrix of noise in a PDE", "`diffusion` is the same in every direction"),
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
            return Some(
                "is a state's extreme, as in lowest(x), and has a use only in an SDE's `expect`"
                    .into(),
            );
        }
        "atan" | "floor" | "sign" => ("a function", "see the manual for the functions of formulas"),
        _ => return None,
    };
    Some(refusal(feature, instead))
}
