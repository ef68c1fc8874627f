//! TOML tables and values that know their lines, and the keys that every kind of problem shares.

use std::collections::BTreeMap;
use std::format;
use std::string::{String, ToString};
use std::vec::Vec;

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::{FileError, missing};
use crate::engine::estimate::{Sampling, Source};
use crate::engine::job::Fingerprint;
use crate::engine::revision::Improvement;
use crate::engine::survey::MAX_BREAKS;
use crate::files::formula::{Graph, Id, Input, Scope, is_reserved, nearest};

pub(super) type Read<T> = Result<T, FileError>;
pub(super) type Parameters = BTreeMap<String, f64>;

/// Keys that the first release did not have, and that its files may use as names of their own.
const LATER_KEYS: &[&str] = &[
    "revision",
    "breaks",
    "walls",
    "cuts",
    "guide_len",
    "define",
    "noise",
    "date",
    "jump",
    "inside",
];
/// The most entries of a `[parameters]` table.
const MAX_PARAMETERS: usize = 1000;
/// The most entries of a `[define]` table.
const MAX_DEFINITIONS: usize = 10_000;
/// Characters of a formula that a message shows on each side of the fault.
const CONTEXT: usize = 40;

/// Keys and choices are matched without regard to case, and `-` is `_`.
fn folded(name: &str) -> String {
    name.trim().to_lowercase().replace(['-', ' '], "_")
}

/// Whether a formula could use this as a name of the user's own.
pub(super) fn is_free_name(name: &str) -> bool {
    let mut letters = name.chars();
    letters.next().is_some_and(|first| first.is_alphabetic() || first == '_')
        && letters.all(|letter| letter.is_alphanumeric() || letter == '_')
        && !is_reserved(name)
}

#[derive(Clone, Copy)]
struct Text<'a> {
    file: &'a str,
    text: &'a str,
}

impl Text<'_> {
    fn line(&self, place: usize) -> usize {
        1 + self.text.bytes().take(place).filter(|&byte| byte == b'\n').count()
    }

    fn error(&self, place: usize, message: String) -> FileError {
        FileError { file: self.file.into(), line: Some(self.line(place)), message }
    }
}

pub(super) struct Document<'a> {
    source: Text<'a>,
    table: DeTable<'a>,
}

impl<'a> Document<'a> {
    pub fn parse(file: &'a str, text: &'a str) -> Read<Self> {
        let source = Text { file, text };
        let table = DeTable::parse(text).map_err(|error| {
            let place = error.span().map_or(0, |span| span.start);
            let line = text.lines().nth(source.line(place) - 1).unwrap_or_default();
            let value = line.split_once('=').map_or("", |(_, value)| value.trim());
            let comma = value
                .as_bytes()
                .windows(3)
                .any(|w| w[0].is_ascii_digit() && w[1] == b',' && w[2].is_ascii_digit());
            let hint = match value.chars().next() {
                _ if comma => "; write decimals with a point",
                Some('"' | '\'' | '[' | '{') | None => "",
                Some(_) => "; a formula or a word goes in quotes",
            };
            source.error(place, format!("{}{hint}", error.message().trim()))
        })?;
        Ok(Self { source, table: table.into_inner() })
    }

    pub fn root(&self) -> Table<'_> {
        Table { source: self.source, table: &self.table, place: 0 }
    }
}

pub(super) struct Table<'a> {
    source: Text<'a>,
    table: &'a DeTable<'a>,
    place: usize,
}

#[derive(Clone, Copy)]
pub(super) struct Entry<'a> {
    source: Text<'a>,
    pub key: &'a str,
    value: &'a Spanned<DeValue<'a>>,
}

impl<'a> Table<'a> {
    pub fn entries(&self) -> impl Iterator<Item = Entry<'a>> + use<'a> {
        let source = self.source;
        self.table.iter().map(move |(key, value)| Entry { source, key: key.get_ref(), value })
    }

    pub fn lines(&self) -> Vec<(String, usize)> {
        self.entries()
            .map(|entry| (folded(entry.key), self.source.line(entry.value.span().start)))
            .collect()
    }

    /// A hash of all but the keys that are `left_out`.
    pub fn fingerprint(&self, left_out: &[&str]) -> Fingerprint {
        let entries = self.entries().filter(|entry| !left_out.contains(&&*folded(entry.key)));
        Fingerprint::default()
            .words(entries.map(|entry| entry.fingerprint().text(entry.key).finish()))
    }

    /// Refuses any key but these, and one that is given twice.
    pub fn allow(&self, keys: &[&str]) -> Read<()> {
        let mut seen = Vec::new();
        for entry in self.entries() {
            let key = folded(entry.key);
            if !keys.contains(&&*key) {
                if let Some(refusal) = missing::key(&key, keys) {
                    return Err(entry.error(refusal));
                }
                let hint = match nearest(&key, keys.iter().copied()) {
                    Some(known) => format!("did you mean `{known}`?"),
                    None => format!("the keys here are {}", keys.join(", ")),
                };
                return Err(entry.error(format!("is an unknown key: {hint}")));
            } else if seen.contains(&key) {
                return Err(entry.error("is given twice"));
            }
            seen.push(key);
        }
        Ok(())
    }

    pub fn get(&self, key: &str) -> Option<Entry<'a>> {
        self.entries().find(|entry| folded(entry.key) == key)
    }

    pub fn require(&self, key: &str) -> Read<Entry<'a>> {
        self.get(key)
            .ok_or_else(|| self.source.error(self.place, format!("the key `{key}` is missing")))
    }

    /// Reads an optional key.
    pub fn read<T>(&self, key: &str, read: impl FnOnce(Entry<'a>) -> Read<T>) -> Read<Option<T>> {
        self.get(key).map(read).transpose()
    }

    /// Whether `key`, found in a table of names, is one of `keys` that was meant for this table.
    pub fn lacks(&self, key: &str, keys: &[&str]) -> bool {
        keys.contains(&key) && !LATER_KEYS.contains(&key) && self.get(key).is_none()
    }

    /// The `[parameters]` table. Each may be a formula of those above it.
    pub fn parameters(&self, inputs: &BTreeMap<String, Input>, keys: &[&str]) -> Read<Parameters> {
        let mut parameters = Parameters::new();
        for entry in self.read("parameters", Entry::table)?.iter().flat_map(Table::entries) {
            if parameters.len() == MAX_PARAMETERS {
                return Err(
                    entry.error(format!("is past the limit of {MAX_PARAMETERS} parameters"))
                );
            } else if !is_free_name(entry.key) || inputs.contains_key(entry.key) {
                return Err(
                    entry.error("cannot name a parameter: it is not a name, or it is taken")
                );
            }
            // TOML puts everything below `[parameters]` into that table.
            let misplaced = self.lacks(entry.key, keys);
            if misplaced
                && !self
                    .source
                    .text
                    .split('"')
                    .skip(1)
                    .step_by(2)
                    .any(|formula| formula.contains(entry.key))
            {
                return Err(
                    entry.error("is below `[parameters]`, and so is one of them: move it above")
                );
            }
            parameters.insert(entry.key.into(), entry.finite(&parameters)?);
        }
        Ok(parameters)
    }

    /// Adds the `[define]` table to `inputs`. Each formula may use those above it.
    pub fn define(
        &self,
        graph: &mut Graph,
        parameters: &Parameters,
        inputs: &mut BTreeMap<String, Input>,
        keys: &[&str],
    ) -> Read<()> {
        let table = self.read("define", Entry::table)?;
        for (count, entry) in table.iter().flat_map(Table::entries).enumerate() {
            if self.lacks(entry.key, keys) {
                return Err(
                    entry.error("is below `[define]`, and so is one of them: move it above")
                );
            }
            let is_taken = inputs.contains_key(entry.key) || parameters.contains_key(entry.key);
            if is_taken || !is_free_name(entry.key) {
                return Err(entry.error("cannot name a formula: it is not a name, or it is taken"));
            } else if count == MAX_DEFINITIONS {
                return Err(entry.error(format!("is past the limit of {MAX_DEFINITIONS} formulas")));
            }
            let node = entry.formula(graph, Scope { parameters, inputs })?;
            inputs.insert(entry.key.into(), Input::Defined(node));
        }
        Ok(())
    }

    /// The times in `breaks`, and as many as fit of those that formulas compare t with.
    pub fn breaks(&self, parameters: &Parameters, switches: Vec<f64>) -> Read<Vec<f64>> {
        let declared = self.read("breaks", |entry| {
            if !self.sampling(parameters)?.has(Improvement::Survey) {
                return Err(entry.error("has no use under revision 1"));
            }
            entry
                .items()
                .unwrap_or_else(|| [entry].into())
                .iter()
                .map(|item| item.finite(parameters))
                .collect()
        })?;
        let mut breaks: Vec<f64> = declared.unwrap_or_default();
        for t in switches {
            if t > 0.0 && t.is_finite() && breaks.len() < MAX_BREAKS && !breaks.contains(&t) {
                breaks.push(t);
            }
        }
        Ok(breaks)
    }

    pub fn sampling(&self, parameters: &Parameters) -> Read<Sampling> {
        let mut sampling = match (self.get("tolerance"), self.get("samples")) {
            (Some(tolerance), None) => Sampling::tolerance(tolerance.number(parameters)?),
            (None, Some(samples)) => Sampling::samples(samples.count(parameters)?),
            (Some(_), Some(samples)) => {
                return Err(samples.error("cannot go with `tolerance`: give one of them"));
            }
            (None, None) => {
                return Err(self.source.error(
                    self.place,
                    "the key `tolerance`, or else `samples`, is missing".into(),
                ));
            }
        };
        let sources = [("sobol", Source::Sobol), ("pseudo-random", Source::PseudoRandom)];
        sampling.source =
            self.read("source", |entry| entry.choice(&sources))?.unwrap_or(sampling.source);
        sampling.replicates = self
            .read("replicates", |entry| entry.count(parameters))?
            .unwrap_or(sampling.replicates);
        sampling.max_work =
            self.read("max_work", |entry| entry.number(parameters))?.unwrap_or(sampling.max_work);
        sampling.revision =
            self.read("revision", |entry| entry.count(parameters))?.unwrap_or(sampling.revision);
        Ok(sampling)
    }
}

impl<'a> Entry<'a> {
    /// A message that begins with the key.
    pub fn error(&self, complaint: impl core::fmt::Display) -> FileError {
        let key: String = self.key.chars().take(2 * CONTEXT).flat_map(char::escape_debug).collect();
        self.source.error(self.value.span().start, format!("`{key}` {complaint}"))
    }

    fn fingerprint(self) -> Fingerprint {
        match (self.value.get_ref(), self.items()) {
            (DeValue::Table(table), _) => {
                Table { source: self.source, table, place: 0 }.fingerprint(&["max_work"])
            }
            (_, Some(items)) => Fingerprint::default()
                .words(items.into_iter().map(|item| item.fingerprint().finish())),
            _ => Fingerprint::default()
                .text(self.source.text.get(self.value.span()).unwrap_or_default()),
        }
    }

    pub fn table(self) -> Read<Table<'a>> {
        match self.value.get_ref() {
            DeValue::Table(table) => {
                Ok(Table { source: self.source, table, place: self.value.span().start })
            }
            _ => Err(self.error("must be a table, as in { name = 1 }")),
        }
    }

    /// The items of a list, or none if this is a single value.
    pub fn items(self) -> Option<Vec<Self>> {
        let DeValue::Array(items) = self.value.get_ref() else { return None };
        Some(items.iter().map(|value| Self { value, ..self }).collect())
    }

    pub fn list(self, len: usize) -> Read<Vec<Self>> {
        self.items()
            .filter(|items| items.len() == len)
            .ok_or_else(|| self.error(format!("must be a list of {len}")))
    }

    /// The file that this names, from the folder of the problem file.
    pub fn path(self) -> Read<std::path::PathBuf> {
        let name = self.value.get_ref().as_str().filter(|name| !name.is_empty());
        let name = name.ok_or_else(|| self.error("must be the name of a file, in quotes"))?;
        Ok(std::path::Path::new(self.source.file).with_file_name("").join(name))
    }

    pub fn text(self) -> Read<&'a str> {
        self.value.get_ref().as_str().ok_or_else(|| self.error("must be a text in quotes"))
    }

    pub fn flag(self) -> Read<bool> {
        let words = [("true", true), ("false", false)];
        self.value.get_ref().as_bool().map_or_else(|| self.choice(&words), Ok)
    }

    pub fn choice<T: Copy>(self, choices: &[(&str, T)]) -> Read<T> {
        let given = folded(self.value.get_ref().as_str().unwrap_or_default());
        choices.iter().find(|choice| folded(choice.0) == given).map(|choice| choice.1).ok_or_else(
            || {
                let names: Vec<String> =
                    choices.iter().map(|choice| format!("\"{}\"", choice.0)).collect();
                self.error(format!("must be one of {}", names.join(", ")))
            },
        )
    }

    pub fn formula(self, graph: &mut Graph, scope: Scope<'_>) -> Read<Id> {
        let number = match self.value.get_ref() {
            DeValue::Integer(whole) => {
                i128::from_str_radix(whole.as_str(), whole.radix()).ok().map(|whole| whole as f64)
            }
            DeValue::Float(float) => float.as_str().parse().ok(),
            DeValue::String(text) => {
                return graph.parse(text, scope).map_err(|fault| {
                    let shown = |c: char| if c.is_control() { ' ' } else { c };
                    let skipped = text[..fault.place].chars().count().saturating_sub(CONTEXT);
                    let before: String =
                        text[..fault.place].chars().skip(skipped).map(shown).collect();
                    let after: String =
                        text[fault.place..].chars().take(CONTEXT).map(shown).collect();
                    let indent = " ".repeat(before.chars().count());
                    self.error(format!(
                        "has a fault: {}\n    {before}{after}\n    {indent}^",
                        fault.message
                    ))
                });
            }
            _ => None,
        };
        number
            .map(|number| graph.constant(number))
            .ok_or_else(|| self.error("must be a number, or a formula in quotes"))
    }

    /// A number, or a formula of the parameters. It may be infinite.
    pub fn number(self, parameters: &Parameters) -> Read<f64> {
        let mut graph = Graph::default();
        let id = self.formula(&mut graph, Scope { parameters, inputs: &BTreeMap::new() })?;
        graph.value(id).filter(|value| !value.is_nan()).ok_or_else(|| self.error("is not a number"))
    }

    pub fn finite(self, parameters: &Parameters) -> Read<f64> {
        Some(self.number(parameters)?)
            .filter(|value| value.is_finite())
            .ok_or_else(|| self.error("must be finite"))
    }

    pub fn count<T: TryFrom<u64>>(self, parameters: &Parameters) -> Read<T> {
        let value = self.number(parameters)?;
        if value < 0.0 || value.fract() != 0.0 {
            return Err(
                self.error(format!("must be a whole number that is not negative, not {value}"))
            );
        }
        T::try_from(value as u64).map_err(|_| self.error("is too large".to_string()))
    }

    pub fn pair(self, parameters: &Parameters) -> Read<[f64; 2]> {
        let items = self.list(2)?;
        Ok([items[0].number(parameters)?, items[1].number(parameters)?])
    }
}
