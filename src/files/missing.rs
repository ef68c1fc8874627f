//! Keys and names that a file may well use where they have no meaning. A refusal says why, since the
//! nearest spelling of some other key would mislead.

/// For a key that is none of a table's `known` ones.
pub(super) fn key(key: &str, known: &[&str]) -> Option<&'static str> {
    let is_timeless = known.contains(&"potential") || known.contains(&"beta");
    (key == "breaks" && is_timeless)
        .then_some("asks for jumps in time, but this kind of model has no time")
}

/// For a name that a formula does not know.
pub(super) fn name(name: &str) -> Option<&'static str> {
    matches!(name, "lowest" | "highest")
        .then_some("is a state's extreme, as in lowest(x), and has a use only in an SDE's `expect`")
}
