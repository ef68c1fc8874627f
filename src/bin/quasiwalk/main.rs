//! The command: a thin front on the library, for trying a problem before writing code.

mod colour_map;
mod field;
mod front;
mod ground_state;
mod machine;
mod outcome;
mod output;
mod pde;
mod plot;
mod points;
mod run;
mod sde;
mod vibronic;

use std::io::Write;
use std::process::ExitCode;

use clap::Parser;

#[derive(Parser)]
#[command(name = "quasiwalk", version, about = "Quasi-Monte Carlo for things that move")]
enum Command {
    /// Solve the problem in a file, and print each result with its error
    Run(run::Options),
    /// Print points of a sequence as CSV, one to a line
    Points(points::Options),
}

/// Why the command stops.
enum Failure {
    /// The user can mend it in the file or the arguments.
    Input(String),
    System(String),
    /// The reader of standard output has gone, as `head` does.
    ClosedPipe,
    Interrupted(String),
}

/// Writes a line to standard error, where nothing is left to do if that fails.
fn remark(line: &str) {
    let _ = writeln!(std::io::stderr(), "{line}");
}

fn main() -> ExitCode {
    let outcome = match Command::parse() {
        Command::Run(options) => run::run(&options),
        Command::Points(options) => points::print(&options),
    };
    let (code, message) = match outcome {
        Ok(()) => return ExitCode::SUCCESS,
        Err(Failure::Input(message)) => (2, message),
        Err(Failure::System(message)) => (1, message),
        Err(Failure::Interrupted(message)) => (130, message),
        Err(Failure::ClosedPipe) => (1, "standard output was closed".into()),
    };
    // Under MPI, rank 0 speaks for all.
    if !message.is_empty() {
        remark(&format!("error: {message}"));
    }
    ExitCode::from(code)
}
