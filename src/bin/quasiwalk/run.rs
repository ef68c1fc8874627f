//! `quasiwalk run`.

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::time::Instant;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use quasiwalk::files::{Kind, Problem};
use quasiwalk::job::{Executor, Observed, Progress};
use quasiwalk::math::simd_level;
use quasiwalk::run::Threads;
use quasiwalk::{Error, ErrorKind};

use crate::output::{self, Destination};
use crate::{Failure, pde, plot, remark};

#[derive(clap::Args)]
pub struct Options {
    /// The problem, in TOML
    file: PathBuf,
    /// Print one JSON object in place of the table
    #[arg(long)]
    json: bool,
    /// Selects the randomisations
    #[arg(long, value_name = "S", default_value_t = 0)]
    seed: u64,
    /// Threads to use, which changes no result [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<usize>,
    /// Write the field (for trees, the points) to this file
    #[arg(long, value_name = "CSV")]
    out: Option<PathBuf>,
    /// Draw it in this file
    #[arg(long, value_name = "SVG")]
    plot: Option<PathBuf>,
}

pub fn run(options: &Options) -> Result<(), Failure> {
    let problem =
        Problem::read(&options.file).map_err(|error| Failure::Input(error.to_string()))?;
    let [table, picture] = Destination::check_all([&options.out, &options.plot], &options.file)?;
    let refusal = |error: Error| match error.kind() {
        ErrorKind::System | ErrorKind::Cancelled => Failure::System(error.to_string()),
        _ if error.subject() == "threads" => Failure::Input(format!("--{error}")),
        _ => Failure::Input(problem.locate(error).to_string()),
    };

    let started = Instant::now();
    let bar = progress_bar();
    let mut executor =
        Observed::new(Threads::new(options.threads.unwrap_or(0)).map_err(refusal)?, |progress| {
            show(&bar, progress)
        });
    let wants_table = table.is_some() || picture.is_some();
    let outcome = match &problem.kind {
        Kind::Pde(problem) => pde::solve(problem, options.seed, wants_table, &mut executor),
        _ => return Err(Failure::Input("the command cannot run this kind of problem".into())),
    };
    bar.finish_and_clear();
    let outcome = outcome.map_err(refusal)?;
    let (seconds, threads) = (started.elapsed().as_secs_f64(), executor.workers());
    remark(&format!(
        "{seconds:.3} s on {threads} thread{} with {:?}",
        if threads == 1 { "" } else { "s" },
        simd_level()
    ));
    outcome.warnings.iter().for_each(|warning| remark(&format!("warning: {warning}")));

    // The results come first, and a failure of one output does not cost the others.
    let printed =
        output::print(&if options.json { outcome.json(options.seed) } else { outcome.text() });
    let title = options.file.file_stem().unwrap_or_default().to_string_lossy();
    let written = table.map_or(Ok(()), |file| file.write(outcome.table.csv()));
    let drawn = picture.map_or(Ok(()), |file| file.write(plot::svg(&title, &outcome.figure)));
    printed.and(written).and(drawn)
}

/// It draws only on a terminal.
fn progress_bar() -> ProgressBar {
    let style = ProgressStyle::with_template("{msg:>10} {wide_bar} {pos}/{len} {elapsed}");
    ProgressBar::new(1)
        .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
        .with_finish(ProgressFinish::AndClear)
}

fn show(bar: &ProgressBar, progress: Progress) -> ControlFlow<()> {
    if bar.length() != Some(progress.total) || progress.done == 1 {
        bar.set_message(progress.stage);
        bar.set_length(progress.total);
    }
    bar.set_position(progress.done);
    ControlFlow::Continue(())
}
