//! Running a problem of the kind `pde`.

use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};

use quasiwalk::files::{Method, PdeProblem};
use quasiwalk::job::Executor;
use quasiwalk::pdd::{Pdd, Strip, Subdomains};
use quasiwalk::tree::{Report, Rule, Trees};
use quasiwalk::{Estimate, Result};

use crate::outcome::{Outcome, Table, margin, messages, short};
use crate::plot::{Figure, Series};

/// A node of the field: x, t, u, the standard error and the bias.
type Row = [f64; 5];

pub fn solve(
    problem: &PdeProblem,
    seed: u64,
    wants_field: bool,
    executor: &mut dyn Executor,
) -> Result<Outcome> {
    let pde = problem.pde();
    let mut trees = Trees::new(&pde, problem.sampling.seed(seed));
    trees.options = problem.options;
    let field = Mutex::new(Vec::<Row>::new());
    let (estimates, warnings, summary) = if let Method::Pdd(strips, options) = problem.method {
        let keep = |strip: Strip<'_>| {
            field.lock().unwrap_or_else(PoisonError::into_inner).extend(rows(strip));
            Ok(())
        };
        let mut pdd = Pdd::new(&pde, trees.sampling, Subdomains::Even(strips));
        (pdd.trees, pdd.options, pdd.field) = (trees, options, wants_field.then_some(&keep as _));
        pdd.options.gather = true;
        let (estimates, report) = pdd.solve_on(&problem.x, &problem.t, executor)?;
        let cuts = report.trees.map_or("no cuts".into(), |trees| {
            format!("cuts at up to {} times by {}", report.degree, describe(&trees))
        });
        let summary = format!(
            "PDD on {strips} subdomains of up to {} cells and {} steps; {cuts}",
            report.grid.cells, report.grid.steps
        );
        (estimates, report.warnings, summary)
    } else {
        let (estimates, report) = trees.solve_on(&problem.x, &problem.t, executor)?;
        (estimates, report.warnings, describe(&report))
    };

    let mut field = field.into_inner().unwrap_or_else(PoisonError::into_inner);
    field.sort_by(|a, b| a[1].total_cmp(&b[1]));
    let points: Vec<Point<'_>> =
        (problem.x.chunks_exact(pde.dimension).zip(&problem.t).zip(estimates))
            .map(|((x, &t), estimate)| Point { x, t, estimate })
            .collect();
    let results: Vec<_> = points.iter().map(|point| (point.name(), point.estimate)).collect();
    let warnings = messages(&warnings, &results);
    Ok(Outcome {
        summary,
        results,
        warnings,
        table: table(&points, &field),
        figure: figure(&points, &field),
    })
}

/// A strip's nodes, but for the first where the strip before it has that one.
fn rows(strip: Strip<'_>) -> Vec<Row> {
    let ([left, right], cells) = (strip.ends, (strip.u.len() - 1) as f64);
    let row = |(node, &u): (usize, &f64)| {
        [left + (right - left) * (node as f64 / cells), strip.t, u, strip.stderr, strip.bias]
    };
    strip.u.iter().enumerate().skip(usize::from(strip.index > 0)).map(row).collect()
}

struct Point<'a> {
    x: &'a [f64],
    t: f64,
    estimate: Estimate,
}

impl Point<'_> {
    fn name(&self) -> String {
        let same = self.x.iter().all(|&x| x == self.x[0]);
        let shown: Vec<String> =
            self.x.iter().take(if same { 1 } else { 4 }).map(|&x| short(x)).collect();
        let x = match shown.join(", ") {
            x if same => x,
            x => format!("[{x}{}]", if self.x.len() > shown.len() { ", ..." } else { "" }),
        };
        format!("u(x = {x}, t = {})", short(self.t))
    }
}

fn describe(report: &Report) -> String {
    let rule = match report.plan.rule {
        Rule::Weights => "weighted paths".into(),
        rule => format!(
            "trees ({} rule, rate {:.3})",
            format!("{rule:?}").to_lowercase(),
            report.plan.rate
        ),
    };
    let steps = report.step.map_or(String::new(), |step| format!(" in steps down to {step:.2e}"));
    format!("{} {rule}{steps}", report.trees)
}

fn table(points: &[Point<'_>], field: &[Row]) -> Table {
    let coordinates: Vec<String> = match points[0].x.len() {
        1 => vec!["x".into()],
        dimension => (1..=dimension).map(|k| format!("x{k}")).collect(),
    };
    let columns =
        coordinates.into_iter().chain(["t", "u", "stderr", "bias"].map(String::from)).collect();
    let row = |Point { x, t, estimate }: &Point<'_>| {
        [x, &[*t, estimate.value, estimate.stderr, estimate.bias.total()][..]].concat()
    };
    Table {
        columns,
        values: if field.is_empty() {
            points.iter().flat_map(row).collect()
        } else {
            field.concat()
        },
    }
}

/// u against x for each time; or against t, if all the points lie at one place.
fn figure(points: &[Point<'_>], field: &[Row]) -> Figure {
    let mark =
        |across: f64, point: &Point<'_>| [across, point.estimate.value, margin(&point.estimate)];
    let axis = if points[0].x.len() == 1 { "x" } else { "x1" };
    if field.is_empty() && points.iter().all(|point| point.x == points[0].x) {
        let (name, marks) = (
            format!("{axis} = {}", short(points[0].x[0])),
            points.iter().map(|point| mark(point.t, point)).collect(),
        );
        return Figure {
            axes: ["t".into(), "u".into()],
            series: vec![Series { name, marks, curve: vec![] }],
        };
    }
    let mut by_time = BTreeMap::<u64, Series>::new();
    // In single precision, a frame's time and a point's agree despite rounding.
    let key = |t: f64| (t as f32).to_bits().into();
    field.iter().for_each(|&[x, t, u, ..]| by_time.entry(key(t)).or_default().curve.push((x, u)));
    points.iter().for_each(|point| {
        by_time.entry(key(point.t)).or_default().marks.push(mark(point.x[0], point))
    });
    let named = |(t, series): (u64, Series)| Series {
        name: format!("t = {}", f32::from_bits(t as u32)),
        ..series
    };
    Figure { axes: [axis.into(), "u".into()], series: by_time.into_iter().map(named).collect() }
}
