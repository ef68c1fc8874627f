//! The tables `[[date]]` and `[[jump]]`, which change the states.

use std::format;
use std::vec::Vec;

use crate::engine::model::{Batch, Function};
use crate::error::Result;
use crate::files::compiled::Compiled;
use crate::files::document::{Entry, Read, Table};
use crate::files::formula::{Graph, Id, Input, Program, Scope, nearest};

/// The most tables of either kind.
const MAX_TABLES: usize = 1000;

/// The tables under `key`, of which one may stand without its list.
fn tables<'a>(root: &Table<'a>, key: &str, keys: &[&str]) -> Read<Vec<Table<'a>>> {
    let Some(entry) = root.get(key) else { return Ok(Vec::new()) };
    let items = entry.items().unwrap_or_else(|| [entry].into());
    if items.len() > MAX_TABLES {
        return Err(entry.error(format!("is past the limit of {MAX_TABLES} tables")));
    }
    items
        .into_iter()
        .map(|item| item.table().and_then(|table| table.allow(keys).map(|()| table)))
        .collect()
}

/// The new value of every state, from the table's `set`. Those that it leaves out keep theirs.
fn new_states(
    table: &Table<'_>,
    states: &[&str],
    graph: &mut Graph,
    scope: Scope<'_>,
) -> Read<Program> {
    let old = |name: &&str| graph.parse(name, scope).unwrap_or_default();
    let mut values: Vec<Id> = states.iter().map(old).collect();
    for entry in table.require("set")?.table()?.entries() {
        let Some(k) = states.iter().position(|&name| name == entry.key) else {
            let hint = nearest(entry.key, states.iter().copied())
                .map(|name| format!(": did you mean `{name}`?"));
            return Err(entry.error(format!("is not a state{}", hint.unwrap_or_default())));
        };
        values[k] = entry.formula(graph, scope)?;
    }
    Ok(Program::new(graph, &values))
}

pub(super) struct DateTables {
    /// The times of all the tables, in order and each once.
    pub at: Vec<f64>,
    /// Each table's own times, in order, and its change.
    tables: Vec<(Vec<f64>, Program)>,
}

impl DateTables {
    pub fn read(
        root: &Table<'_>,
        states: &[&str],
        graph: &mut Graph,
        scope: Scope<'_>,
    ) -> Read<Option<Self>> {
        let mut dates = Self { at: Vec::new(), tables: Vec::new() };
        for table in tables(root, "date", &["at", "set"])? {
            let entry = table.require("at")?;
            let time = |item: Entry<'_>| match item.finite(scope.parameters)? {
                t if t < 0.0 => Err(item.error(format!("must not be negative, but has {t}"))),
                t => Ok(t.abs()),
            };
            let mut at = entry
                .items()
                .unwrap_or_else(|| [entry].into())
                .into_iter()
                .map(time)
                .collect::<Read<Vec<_>>>()?;
            at.sort_by(f64::total_cmp);
            if let Some(pair) = at.windows(2).find(|pair| pair[0] == pair[1]) {
                return Err(entry.error(format!("has the time {} twice", pair[0])));
            }
            dates.at.extend(&at);
            dates.tables.push((at, new_states(&table, states, graph, scope)?));
        }
        dates.at.sort_by(f64::total_cmp);
        dates.at.dedup();
        Ok((!dates.at.is_empty()).then_some(dates))
    }
}

impl Function for DateTables {
    /// The tables that share a time act in the order of the file.
    fn eval(&self, at: Batch<'_>, out: &mut [f64]) -> Result {
        let mut due = self
            .tables
            .iter()
            .filter(|(times, _)| times.binary_search_by(|t| t.total_cmp(&at.t[0])).is_ok());
        due.next().map_or(Ok(()), |(_, set)| set.eval(at, out))?;
        due.try_for_each(|(_, set)| {
            let so_far = out.to_vec();
            set.eval(Batch { x: &so_far, ..at }, out)
        })
    }
}

pub(super) struct JumpTables {
    pub rates: Compiled,
    sets: Vec<Program>,
}

impl JumpTables {
    pub fn read(
        root: &Table<'_>,
        states: &[&str],
        graph: &mut Graph,
        scope: Scope<'_>,
    ) -> Read<Option<Self>> {
        let (mut rates, mut sets, mut inputs) = (Vec::new(), Vec::new(), scope.inputs.clone());
        for (name, k) in ["normal", "uniform"].into_iter().zip(states.len()..) {
            if !scope.parameters.contains_key(name) {
                inputs.entry(name.into()).or_insert(Input::Coordinate(k));
            }
        }
        for table in tables(root, "jump", &["rate", "set"])? {
            rates.push(table.require("rate")?.formula(graph, scope)?);
            sets.push(new_states(&table, states, graph, Scope { inputs: &inputs, ..scope })?);
        }
        Ok((!sets.is_empty()).then(|| Self { rates: Compiled::new(graph, &rates), sets }))
    }

    pub fn kinds(&self) -> usize {
        self.sets.len()
    }
}

impl Function for JumpTables {
    fn eval(&self, at: Batch<'_>, out: &mut [f64]) -> Result {
        self.sets[at.x[at.x.len() - 1] as usize].eval(at, out)
    }
}
