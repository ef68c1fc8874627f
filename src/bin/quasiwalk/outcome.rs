//! What any kind of problem yields, and its forms as text, JSON and CSV.

use std::fmt::Write;

use quasiwalk::Estimate;
use serde_json::json;

use crate::plot::Figure;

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
    let last = if margin > 0.0 {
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
        writer.write_record(&self.columns)?;
        for row in self.values.chunks_exact(self.columns.len()) {
            writer.write_record(row.iter().map(|value| format!("{value:?}")))?;
        }
        writer.into_inner().map_err(csv::IntoInnerError::into_error)
    }
}
