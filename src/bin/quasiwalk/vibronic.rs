//! Running a problem of the kind `vibronic`.

use std::cell::OnceCell;

use quasiwalk::files::{MixtureFile, VibronicProblem};
use quasiwalk::job::Executor;
use quasiwalk::vibronic::{BOLTZMANN, Thermodynamics, Vibronic};
use quasiwalk::{Estimate, Result};

use crate::outcome::{Outcome, Table, margin, messages};
use crate::plot::{Figure, Series};

/// Leaves the text of the last temperature's mixture in `mixture`.
pub fn solve(
    problem: &VibronicProblem,
    seed: u64,
    mixture: &OnceCell<String>,
    executor: &mut dyn Executor,
) -> Result<Outcome> {
    let mut vibronic = problem.vibronic();
    vibronic.sampling.seed = seed;
    let (found, numbers) = vibronic.solve_on(&problem.betas, executor)?;
    let _ = mixture.set(MixtureFile::text(&vibronic.model, &numbers)?);

    let (key, given) = axis(problem);
    let labels = given.iter().map(|&value| match given.len() {
        1 => String::new(),
        _ => format!("({key} = {})", value as f32),
    });
    let mut warnings: Vec<String> =
        problem.model.warnings().iter().map(ToString::to_string).collect();

    let mut results = vec![];
    for (found, label) in found.iter().zip(labels) {
        let own: Vec<_> =
            named(found).map(|(name, estimate)| (format!("{name}{label}"), estimate)).collect();
        for message in messages(&found.warnings, &own) {
            if !warnings.contains(&message) {
                warnings.push(message);
            }
        }
        results.extend(own);
    }
    let (table, figure) = (table(problem, &found), figure(problem, &found));
    Ok(Outcome { summary: summary(&vibronic, &found), results, warnings, table, figure })
}

/// The temperatures as the file gives them, with their key.
fn axis(problem: &VibronicProblem) -> (&'static str, &[f64]) {
    problem.temperatures.as_ref().map_or(("beta", &problem.betas), |kelvin| ("temperature", kelvin))
}

fn named(found: &Thermodynamics) -> impl Iterator<Item = (&'static str, Estimate)> {
    let all = [
        ("ln_z", Some(found.ln_z)),
        ("energy", found.energy),
        ("free_energy", Some(found.free_energy)),
        ("heat_capacity", found.heat_capacity),
    ];
    all.into_iter().filter_map(|(name, estimate)| Some((name, estimate?)))
}

fn summary(vibronic: &Vibronic<'_>, found: &[Thermodynamics]) -> String {
    let least =
        |figure: fn(&Thermodynamics) -> f64| found.iter().map(figure).fold(f64::INFINITY, f64::min);
    let (up_to, at_least) = if found.len() > 1 { ("up to ", "at least ") } else { ("", "") };
    let loss = found[0].loss.filter(|_| found.len() == 1);
    format!(
        "{} paths of {up_to}{} beads{}; average sign {at_least}{:.4}; \
         effective sample size {at_least}{:.1}%{}",
        found.iter().map(|found| found.samples).sum::<u64>(),
        found.iter().map(|found| found.beads).max().unwrap_or(0),
        if vibronic.options.beads.is_none() { ", extrapolated" } else { "" },
        least(|found| found.sign),
        least(|found| 100.0 * found.effective_samples / found.samples as f64),
        loss.map_or(String::new(), |[loss, error]| format!("; loss {loss:.3} +- {error:.3}")),
    )
}

fn table(problem: &VibronicProblem, found: &[Thermodynamics]) -> Table {
    let parts = |(name, _)| ["", "_stderr", "_bias"].map(|part| format!("{name}{part}"));
    let columns = (["temperature", "beta"].map(String::from).into_iter())
        .chain(named(&found[0]).flat_map(parts))
        .chain(["sign", "effective_samples", "samples", "beads"].map(String::from));
    let mut values = vec![];
    for (index, (found, &beta)) in found.iter().zip(&problem.betas).enumerate() {
        let kelvin = problem.temperatures.as_ref().map(|given| given[index]);
        values.extend([kelvin.unwrap_or(1.0 / (BOLTZMANN * beta)), beta]);
        values.extend(named(found).flat_map(|(_, x)| [x.value, x.stderr, x.bias.total()]));
        values.extend([
            found.sign,
            found.effective_samples,
            found.samples as f64,
            found.beads as f64,
        ]);
    }
    Table { columns: columns.collect(), values }
}

/// The result that the file names against the temperature; or else the two energies.
fn figure(problem: &VibronicProblem, found: &[Thermodynamics]) -> Figure {
    let ((key, given), mut series) = (axis(problem), vec![]);
    for name in problem.plot.map_or(vec!["energy", "free_energy"], |name| vec![name]) {
        let mark = |(found, &x): (&Thermodynamics, &f64)| {
            named(found).find(|result| result.0 == name).map(|(_, y)| [x, y.value, margin(&y)])
        };
        let mut marks: Vec<[f64; 3]> = found.iter().zip(given).filter_map(mark).collect();
        marks.sort_by(|a, b| a[0].total_cmp(&b[0]));
        let curve = marks.iter().map(|&[x, y, _]| (x, y)).collect();
        series.extend((!marks.is_empty()).then(|| Series {
            name: name.replace('_', " "),
            curve,
            marks,
        }));
    }
    let across = if key == "beta" { "beta (1/eV)" } else { "temperature (K)" };
    let up = match problem.plot {
        Some("ln_z") => "ln Z",
        Some("heat_capacity") => "heat capacity / k",
        _ => "energy (eV)",
    };
    Figure { axes: [across.into(), up.into()], series }
}
