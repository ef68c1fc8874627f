//! Running a problem of the kind `pde`.

use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};

use quasiwalk::files::{Method, PdeProblem, PdeSolution};
use quasiwalk::guided::{self, Patch};
use quasiwalk::job::Executor;
use quasiwalk::tree::{Report, Rule};
use quasiwalk::{Estimate, Result, WarningKind, nested};

use crate::colour_map::Plane;
use crate::field::{Field, Frame};
use crate::outcome::{Outcome, Table, margin, messages, short};
use crate::plot::{Figure, Series};

/// With `field`, PDD leaves its field there.
pub fn solve(
    problem: &PdeProblem,
    seed: u64,
    field: Option<&Mutex<Field>>,
    executor: &mut dyn Executor,
) -> Result<Outcome> {
    let none = Mutex::default();
    let lock = || field.unwrap_or(&none).lock().unwrap_or_else(PoisonError::into_inner);
    let keep = |patch: Patch<'_>| lock().add(patch);
    let solution = problem.solve_on(seed, field.map(|_| &keep as _), executor)?;
    let places = problem.x.chunks_exact(problem.dimension()).zip(&problem.t);
    let points: Vec<Point<'_>> = places
        .zip(&solution.estimates)
        .map(|((x, &t), &estimate)| Point { x, t, estimate })
        .collect();
    let results: Vec<_> = points.iter().map(|point| (point.name(), point.estimate)).collect();
    // Standard output must not depend on whether the field was asked for.
    let doubts = solution.report.warnings.iter().zip(messages(&solution.report.warnings, &results));
    let (of_field, others): (Vec<_>, Vec<_>) =
        doubts.partition(|(warning, _)| warning.kind == WarningKind::RoughField);
    for (_, message) in of_field.iter().filter(|_| executor.leads()) {
        crate::remark(&format!("warning: {message}"));
    }
    let field = lock();
    Ok(Outcome {
        summary: summary(problem, &solution),
        warnings: others.into_iter().map(|(_, message)| message).collect(),
        results,
        table: table(&points, &field),
        figure: figure(&points, &field),
    })
}

fn summary(problem: &PdeProblem, solution: &PdeSolution) -> String {
    let (report, dimension) = (&solution.report, problem.dimension());
    let source = report
        .trees
        .as_ref()
        .map(describe)
        .or(report.nested.as_ref().map(describe_levels))
        .or(report.guided.as_ref().map(|guided| describe_guide(guided, dimension)));
    let reason =
        if report.reason.is_empty() { String::new() } else { format!(", since {}", report.reason) };
    match (problem.method, solution.strips, report.guided) {
        (Method::Pdd(count, _), Some(strips), _) => {
            let cuts = source.map_or("no cuts".into(), |trees| {
                format!("cuts at up to {} times by {trees}{reason}", strips.degree)
            });
            format!(
                "PDD on {count} subdomains of up to {} cells and {} steps; {cuts}",
                strips.grid.cells, strips.grid.steps
            )
        }
        (Method::Pdd(..), _, Some(guided)) => format!(
            "PDD on {} subdomains of up to {} cells and {} steps; cuts from {}",
            by_coordinate(&problem.subdomains[..dimension]),
            by_coordinate(&guided.subdomain_cells[..dimension]),
            guided.subdomain_steps,
            source.unwrap_or_default()
        ),
        _ => source.unwrap_or("whole paths".into()) + &reason,
    }
}

fn by_coordinate(counts: &[usize]) -> String {
    counts.iter().map(usize::to_string).collect::<Vec<_>>().join(" x ")
}

fn describe_guide(report: &guided::Report, dimension: usize) -> String {
    let (cells, tilted) =
        (by_coordinate(&report.cells[..dimension]), if report.is_tilted { "tilted " } else { "" });
    format!(
        "a guide of {cells} cells and {} steps that {} {tilted}paths audit",
        report.steps, report.paths
    )
}

fn describe_levels(report: &nested::Report) -> String {
    let steps = report.step.map_or(String::new(), |step| format!(" in steps down to {step:.2e}"));
    format!(
        "{} samples of nested levels 0 to {} (strength {:.2}){steps}",
        report.samples, report.levels, report.strength
    )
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

fn table(points: &[Point<'_>], field: &Field) -> Table {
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
            field.rows(points[0].x.len())
        },
    }
}

/// u against x for each time; or against t, if all the points lie at one place.
fn figure(points: &[Point<'_>], field: &Field) -> Figure {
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
    let [x, ..] = field.axes();
    for Frame { t, values } in
        field.frames().take(if points[0].x.len() == 1 { usize::MAX } else { 0 })
    {
        by_time.entry(key(t)).or_default().curve =
            x.iter().zip(values).map(|(&x, [u, ..])| (x, u)).collect();
    }
    points.iter().for_each(|point| {
        by_time.entry(key(point.t)).or_default().marks.push(mark(point.x[0], point))
    });
    let named = |(t, series): (u64, Series)| Series {
        name: format!("t = {}", f32::from_bits(t as u32)),
        ..series
    };
    Figure { axes: [axis.into(), "u".into()], series: by_time.into_iter().map(named).collect() }
}

/// The last frame of a field in several dimensions. In three, it is the plane of nodes that is nearest to
/// the last point.
pub fn plane(problem: &PdeProblem, field: &Field) -> Option<Plane> {
    let frame = field.frames().next_back().filter(|_| problem.dimension() > 1)?;
    let ([x, y, z], [across, up, _], points) =
        (field.axes(), field.cuts(), problem.x.chunks_exact(problem.dimension()));
    let height = points.clone().next_back()?.get(2);
    let distance = |layer: &usize| (z[*layer] - height.unwrap_or(&0.0)).abs();
    let layer = (0..z.len()).min_by(|a, b| distance(a).total_cmp(&distance(b)))?;
    let shown = points.zip(&problem.t).filter(|&(x, &t)| t == frame.t && x.get(2) == height);
    Some(Plane {
        caption: format!(
            "t = {}{}",
            short(frame.t),
            height.map_or(String::new(), |_| format!(", x3 = {:.3}", z[layer]))
        ),
        u: frame.values[layer * x.len() * y.len()..][..x.len() * y.len()]
            .iter()
            .map(|own| own[0])
            .collect(),
        axes: [x, y],
        cuts: [across, up],
        marks: shown.map(|(x, _)| (x[0], x[1])).collect(),
    })
}
