//! `quasiwalk run`.

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use quasiwalk::files::{Kind, Method, Problem};
use quasiwalk::job::{Executor, Observed, Progress};
use quasiwalk::run::Checkpointed;
use quasiwalk::{Error, ErrorKind};
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

use crate::field::{Field, MAX_NODES};
use crate::machine::{self, Machine};
use crate::output::{self, Destination};
use crate::{Failure, front, ground_state, pde, plot, remark, sde, vibronic};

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
    /// Write the field, the profiles or the trace over time to this file; a PDD field goes out as VTK
    /// if the name ends in .vtk
    #[arg(long, value_name = "CSV")]
    out: Option<PathBuf>,
    /// Draw it in this file
    #[arg(long, value_name = "SVG")]
    plot: Option<PathBuf>,
    /// Resume from this file if it exists, and keep it up to date
    #[arg(long, value_name = "FILE")]
    checkpoint: Option<PathBuf>,
    /// For a vibronic model, save the mixture in this file, which `mixture` can then name
    #[arg(long, value_name = "JSON")]
    save_mixture: Option<PathBuf>,
    #[command(flatten)]
    machine: machine::Options,
}

impl Options {
    fn wants_vtk(&self) -> bool {
        self.out
            .as_deref()
            .and_then(Path::extension)
            .is_some_and(|ending| ending.eq_ignore_ascii_case("vtk"))
    }
}

pub fn run(options: &Options) -> Result<(), Failure> {
    let mut machine = Machine::new(&options.machine)?;
    match run_on(&mut machine, options) {
        Err(Failure::Input(_)) if !machine.executor().leads() => Err(Failure::Input(String::new())),
        outcome => outcome,
    }
}

/// The problem, and where its table and its picture go.
fn prepare(options: &Options, leads: bool) -> Result<(Problem, [Option<Destination>; 4]), Failure> {
    let problem =
        Problem::read(&options.file).map_err(|error| Failure::Input(error.to_string()))?;
    let mut inputs = vec![&*options.file];
    if let Kind::Vibronic(problem) = &problem.kind {
        inputs.extend(problem.inputs.iter().map(PathBuf::as_path));
    } else if options.save_mixture.is_some() {
        return Err(Failure::Input(
            "--save-mixture has a use only with kind = \"vibronic\"".into(),
        ));
    }
    if options.wants_vtk()
        && !matches!(&problem.kind, Kind::Pde(pde) if matches!(pde.method, Method::Pdd(..)))
    {
        return Err(Failure::Input(
            "--out writes VTK only for a field, which needs method = \"pdd\"".into(),
        ));
    }
    let paths = [&options.out, &options.plot, &options.save_mixture, &options.checkpoint];
    let destinations = Destination::check_all(if leads { paths } else { [&None; 4] }, &inputs)?;
    Ok((problem, destinations))
}

/// A flag that Ctrl-C sets, so that the run can stop at a checkpoint. A second one ends it at once.
fn interruption(wanted: bool) -> Arc<AtomicBool> {
    let flag = Arc::new(AtomicBool::new(false));
    for signal in [SIGINT, SIGTERM].into_iter().filter(|_| wanted) {
        // Without the handlers, the last periodic checkpoint still stands.
        let _ = flag::register_conditional_shutdown(signal, 130, flag.clone())
            .and_then(|_| flag::register(signal, flag.clone()));
    }
    flag
}

fn run_on(machine: &mut Machine, options: &Options) -> Result<(), Failure> {
    let (problem, [table, picture, saved, _]) =
        prepare(options, machine.executor().leads()).inspect_err(|_| machine.give_up())?;
    let (started, bar, interrupted) =
        (Instant::now(), progress_bar(), interruption(options.checkpoint.is_some()));
    let (mixture, field) = (std::cell::OnceCell::new(), Mutex::new(Field::default()));
    let solve = |executor: &mut dyn Executor| {
        let mut executor = Observed::new(executor, |progress| {
            show(&bar, progress);
            if interrupted.load(Ordering::Relaxed) {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        });
        let (seed, wants_table) = (options.seed, options.out.is_some() || options.plot.is_some());
        match &problem.kind {
            Kind::Pde(problem) => {
                pde::solve(problem, seed, wants_table.then_some(&field), &mut executor)
            }
            Kind::Front(problem) => front::solve(problem, seed, wants_table, &mut executor),
            Kind::GroundState(problem) => ground_state::solve(problem, seed, &mut executor),
            // A checkpoint keeps the trace, in case a resumed run asks for it.
            Kind::Sde(problem) => sde::solve(
                problem,
                seed,
                wants_table || options.checkpoint.is_some(),
                &mut executor,
            ),
            Kind::Vibronic(problem) => vibronic::solve(problem, seed, &mixture, &mut executor),
            _ => unreachable!("the command and the library have the same kinds"),
        }
    };
    let outcome = match &options.checkpoint {
        Some(path) => solve(
            &mut Checkpointed::new(machine.executor(), path)
                .interval(Duration::from_secs(1))
                .label(problem.fingerprint()),
        ),
        None => solve(machine.executor()),
    };
    bar.finish_and_clear();
    let checkpoint = options.checkpoint.as_deref().unwrap_or(Path::new("")).display();
    let outcome = outcome.map_err(|error: Error| match error.kind() {
        _ if error.subject() == "checkpoint" => {
            Failure::Input(format!("{checkpoint}: the {error}"))
        }
        ErrorKind::Callback if error.subject() == "the field" => Failure::Input(format!(
            "the field has over {MAX_NODES} nodes, which is all that --out and --plot hold: ask for fewer frames or less accuracy"
        )),
        ErrorKind::Cancelled => {
            Failure::Interrupted(format!("interrupted; the same command resumes from {checkpoint}"))
        }
        ErrorKind::System | ErrorKind::Internal => Failure::System(error.to_string()),
        _ => Failure::Input(problem.locate(error).to_string()),
    })?;
    if !machine.executor().leads() {
        return Ok(());
    }
    remark(&format!("{:.3} s on {}", started.elapsed().as_secs_f64(), machine.describe()));
    outcome
        .warnings
        .iter()
        .chain(&machine.losses())
        .for_each(|warning| remark(&format!("warning: {warning}")));

    // The results come first, and a failure of one output does not cost the others.
    let printed =
        output::print(&if options.json { outcome.json(options.seed) } else { outcome.text() });
    let title = options.file.file_stem().unwrap_or_default().to_string_lossy();
    let field = field.into_inner().unwrap_or_else(PoisonError::into_inner);
    let written = table.map_or(Ok(()), |file| {
        file.write(if options.wants_vtk() { field.vtk() } else { outcome.table.csv() })
    });
    let drawn = picture.map_or(Ok(()), |file| {
        let plane =
            if let Kind::Pde(problem) = &problem.kind { pde::plane(problem, &field) } else { None };
        file.write(plot::svg(&title, &outcome.figure, plane.as_ref()))
    });
    let kept =
        saved.zip(mixture.into_inner()).map_or(Ok(()), |(file, text)| file.write(Ok(text.into())));
    printed.and(written).and(drawn).and(kept)
}

/// It draws only on a terminal.
fn progress_bar() -> ProgressBar {
    let style = ProgressStyle::with_template("{msg:>10} {wide_bar} {pos}/{len} {elapsed}");
    ProgressBar::new(1)
        .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
        .with_finish(ProgressFinish::AndClear)
}

fn show(bar: &ProgressBar, progress: Progress) {
    if bar.length() != Some(progress.total) || progress.done == 1 {
        bar.set_message(progress.stage);
        bar.set_length(progress.total);
    }
    bar.set_position(progress.done);
}
