//! What any kind of problem yields, and its forms as text, JSON and CSV.

use std::fmt::Write;

use quasiwalk::ensemble::Effort;
use quasiwalk::estimate::Warning;
use quasiwalk::{Estimate, Warnings};
use serde_json::json;

use crate::plot::{Figure, Series};

pub struct Outcome {
    /// One line on how the results were found.
    pub summary: String,
    pub results: Vec<(String, Estimate)>,
    pub warnings: Vec<String>,
    pub table: Table,
    pub figure: Figure,
}

pub struct Table {
    pub columns: Vec<String>,
    /// One row after another.
    pub values: Vec<f64>,
}

/// Half the width of the 95% interval.
pub fn margin(estimate: &Estimate) -> f64 {
    estimate.half_width(0.95).unwrap_or(f64::INFINITY)
}

/// A number as it stands in a name.
pub fn short(number: f64) -> String {
    let rounded: f64 = format!("{number:.8e}").parse().unwrap_or(number);
    format!("{rounded:?}").trim_end_matches(".0").into()
}

/// The message of each warning, after the name of the result that it concerns and before its own.
pub fn messages(warnings: &Warnings, results: &[(String, Estimate)]) -> Vec<String> {
    let message = |warning: Warning| {
        let subject =
            warning.result.map_or(String::new(), |result| format!("`{}`: ", results[result].0));
        format!("{subject}{warning} [{}]", warning.kind.name())
    };
    warnings.iter().map(message).collect()
}

/// `members` is what the solver calls its particles.
pub fn describe_effort(Effort { ensembles, particles, step, .. }: Effort, members: &str) -> String {
    let plural = if ensembles == 1 { "" } else { "s" };
    format!("{ensembles} ensemble{plural} of {particles} {members} in steps of {step:.2e}")
}

impl Outcome {
    pub fn text(&self) -> String {
        let width = self.results.iter().map(|(name, _)| name.chars().count()).max().unwrap_or(0);
        let mut text = format!(
            "{}\n\n{:width$}  {:>16}  {:>9}  {:>8}  {:>8}\n",
            self.summary, "", "value", "+- (95%)", "stderr", "bias"
        );
        for (name, estimate) in &self.results {
            let (margin, bias) = (margin(estimate), estimate.bias.total());
            let value = rounded(estimate.value, margin);
            let _ = writeln!(
                text,
                "{name:width$}  {value:>16}  {margin:>9.1e}  {:>8.1e}  {bias:>8.1e}",
                estimate.stderr
            );
        }
        text
    }

    pub fn json(&self, seed: u64) -> String {
        let result = |(name, estimate): &(String, Estimate)| {
            let Estimate { value, stderr, bias, replicates, .. } = estimate;
            let parts = json!({
                "pruning": bias.pruning, "stepping": bias.stepping,
                "interpolation": bias.interpolation, "grid": bias.grid,
            });
            json!({
                "name": name, "value": value, "stderr": stderr, "bias": bias.total(),
                "bias_parts": parts, "replicates": replicates,
            })
        };
        let results: Vec<_> = self.results.iter().map(result).collect();
        format!(
            "{:#}\n",
            json!({ "results": results, "seed": seed, "summary": self.summary, "warnings": self.warnings })
        )
    }
}

/// The value to two digits past the first that its margin touches.
fn rounded(value: f64, margin: f64) -> String {
    let exponent = |number: f64| {
        format!("{number:e}")
            .rsplit('e')
            .next()
            .and_then(|power| power.parse().ok())
            .unwrap_or(0_i32)
    };
    let last = if margin > 0.0 && margin.is_finite() {
        (exponent(margin) - 2).max(exponent(value) - 12)
    } else {
        exponent(value) - 12
    };
    if (-13..=0).contains(&last) && value.abs() < 1e9 {
        format!("{value:.*}", last.unsigned_abs() as usize)
    } else {
        format!("{value:.*e}", (exponent(value) - last).clamp(1, 12) as usize)
    }
}

impl Table {
    pub fn csv(&self) -> std::io::Result<Vec<u8>> {
        let mut writer = csv::Writer::from_writer(vec![]);
        // A spreadsheet would run a name that starts like a formula.
        let as_text = |name: &String| {
            let looks_like_formula = name.trim_start().starts_with(['=', '+', '-', '@']);
            if looks_like_formula { format!("'{name}") } else { name.clone() }
        };
        writer.write_record(self.columns.iter().map(as_text))?;
        for row in self.values.chunks_exact(self.columns.len()) {
            writer.write_record(row.iter().map(|value| format!("{value:?}")))?;
        }
        writer.into_inner().map_err(csv::IntoInnerError::into_error)
    }
}

/// Named estimates at times that lie `interval` apart.
pub fn over_time(
    [first, interval]: [f64; 2],
    axis: &str,
    traces: &[(String, Vec<Estimate>)],
) -> (Table, Figure) {
    let names = traces
        .iter()
        .flat_map(|(name, _)| [name.clone(), format!("{name} stderr"), format!("{name} bias")]);
    let frames = traces[0].1.len();
    let row = |frame: usize| {
        let cells = traces.iter().map(move |(_, trace)| trace[frame]);
        let cells = cells.flat_map(|cell| [cell.value, cell.stderr, cell.bias.total()]);
        [first + frame as f64 * interval].into_iter().chain(cells)
    };
    let series = |(name, trace): &(String, Vec<Estimate>)| {
        let all =
            trace.iter().enumerate().map(|(frame, cell)| (first + frame as f64 * interval, cell));
        let marked = all.clone().step_by(frames.div_ceil(12).max(1));
        Series {
            name: name.clone(),
            curve: all.map(|(t, cell)| (t, cell.value)).collect(),
            marks: marked.map(|(t, cell)| [t, cell.value, margin(cell)]).collect(),
        }
    };
    let columns = ["t".into()].into_iter().chain(names).collect();
    (
        Table { columns, values: (0..frames).flat_map(row).collect() },
        Figure { axes: ["t".into(), axis.into()], series: traces.iter().map(series).collect() },
    )
}
