//! Checkpoints that release 4e575a0 wrote in format 1, when half of a solve's tasks were done.
//!
//! `tests/stored/interrupted/results.txt` has the bits that it gave for the unbroken solves, and
//! the tasks that were left. The models vary in time, so that later revisions give other bits.

use std::ops::ControlFlow;
use std::path::Path;

use quasiwalk::chain::{Chain, Observables};
use quasiwalk::dmc::{self, GroundState, Guide};
use quasiwalk::front::{Equation, Front, Query};
use quasiwalk::integral::Integral;
use quasiwalk::job::{Executor, Observed};
use quasiwalk::math::{cos, exp, sqrt};
use quasiwalk::paths::{Paths, System};
use quasiwalk::pdd::{Pdd, Subdomains};
use quasiwalk::run::{Checkpointed, Threads};
use quasiwalk::tree::Trees;
use quasiwalk::vibronic::{Coupling, Model, Vibronic};
use quasiwalk::{Batch, Batched, Estimate, Pde, Result, Sampling, Term};

const FOLDER: &str = "tests/stored/interrupted";

fn switched(_: f64, t: f64) -> f64 {
    if t < 0.3 { -1.0 } else { -0.5 }
}

fn logistic(x: f64, _: f64) -> f64 {
    1.0 / (1.0 + exp(x))
}

fn solve(solver: &str, sampling: Sampling, executor: &mut dyn Executor) -> Result<Estimate> {
    let wavy = |x: f64, _| 1.0 + 0.2 * cos(x);
    let pde = Pde::new(Term::OfX(&wavy), Term::OfX(&logistic)).reaction([
        Term::Constant(0.0),
        Term::OfT(&switched),
        Term::Constant(0.5),
    ]);
    let square = Observables::new(&|x: f64, _| x * x, 1);
    Ok(match solver {
        "trees" => Trees::new(&pde, sampling).solve_on(&[0.0], &[0.5], executor)?.0[0],
        "boundaries" => {
            Trees::new(&pde, sampling).boundaries_on(&[0.0], 0.5, executor)?.0[0].at(0.4)?
        }
        "pdd" => {
            let pdd = Pdd::new(&pde, sampling, Subdomains::Even(1));
            pdd.solve_on(&[0.0], &[0.5], executor)?.0[0]
        }
        "paths" => {
            let system = System::new(Term::OfT(&switched), 0.5);
            Paths::new(system, Some(1.0), square, sampling).solve_on(executor)?.means[0]
        }
        "chain" => {
            let walk = Batched::new(|at: Batch, to: &mut [f64]| {
                (0..at.len()).for_each(|i| to[i] = at.x[i] + at.x[at.len() + i]);
                Ok(())
            });
            Chain::new(1, &walk, 3, square, sampling).solve_on(executor)?.means[0]
        }
        "front" => {
            let reaction = |u: f64, t: f64| switched(u, t) * u * (1.0 - u);
            let front = Front::new(Equation::new(1.0, &logistic).reaction(&reaction), sampling);
            front.solve_on(&[Query::value(0.0, 1.0)], executor)?.0[0]
        }
        "ground-state" => {
            let (drift, energy) = (&|x: f64, _| -1.2 * x, &|x: f64, _| 0.6 - 0.22 * x * x);
            let system = dmc::System::new(1, Guide::Local { drift, energy });
            GroundState::new(system, sampling).solve_on(executor)?.energy
        }
        "vibronic" => {
            let couplings = [Coupling::new(0.05, [1, 2], [1])];
            let mut vibronic = Vibronic::new(Model::new(2, &[0.1], &couplings), sampling);
            vibronic.options.components = Some(2);
            vibronic.solve_on(&[40.0], executor)?.0[0].ln_z
        }
        _ => Integral::new(&|x: f64, _| 1.0 / sqrt(sqrt(x)), 1, sampling).solve_on(executor)?,
    })
}

/// A line of `results.txt`, for a solve that goes on from `checkpoint`.
fn resumed(solver: &str, sampling: Sampling, checkpoint: &Path) -> String {
    let mut tasks = 0;
    let count = |_| {
        tasks += 1;
        ControlFlow::Continue(())
    };
    let executor = Checkpointed::new(Threads::new(2).unwrap(), checkpoint);
    let found = solve(solver, sampling, &mut Observed::new(executor, count)).unwrap();
    format!("{solver} {:e} {:e} {:e} {tasks}", found.value, found.stderr, found.bias.total())
}

fn sampling() -> Sampling {
    Sampling::tolerance(2e-3).replicates(6).seed(7)
}

#[test]
fn revision_1_gives_the_bits_of_the_release_afresh() {
    let folder = tempfile::tempdir().unwrap();
    for line in std::fs::read_to_string(Path::new(FOLDER).join("results.txt")).unwrap().lines() {
        let (solver, (bits, _)) = (line.split(' ').next().unwrap(), line.rsplit_once(' ').unwrap());
        let path = folder.path().join(solver);
        assert!(resumed(solver, sampling().revision(1), &path).starts_with(bits), "{solver}");
        // Format 2 has recorded the revision, which wins over the default.
        assert_eq!(resumed(solver, sampling(), &path), format!("{bits} 0"));
    }
}

#[test]
fn each_solver_resumes_to_the_bits_of_the_release_and_repeats_no_task() {
    let folder = tempfile::tempdir().unwrap();
    let results = std::fs::read_to_string(Path::new(FOLDER).join("results.txt")).unwrap();
    assert_eq!(results.lines().count(), 9);
    for line in results.lines() {
        let solver = line.split(' ').next().unwrap();
        let copy = folder.path().join(solver);
        std::fs::copy(Path::new(FOLDER).join(solver).with_extension("checkpoint"), &copy).unwrap();
        assert_eq!(resumed(solver, sampling(), &copy), line);
        // The file is now whole, and in the present format.
        let (bits, _) = line.rsplit_once(' ').unwrap();
        assert_eq!(resumed(solver, sampling(), &copy), format!("{bits} 0"));
    }
}
