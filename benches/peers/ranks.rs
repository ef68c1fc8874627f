//! Our side of `make bench-mpi`: one of the PDD paper's examples, on the ranks that run it.
//!
//! Usage: ranks EXAMPLE TOLERANCE STRIPS [POINTS STEPS]
//! It prints the seconds, the largest error at the end, and rank 0's messages and their bytes.
//! Example 6 is Allen–Cahn's equation of `allen_cahn.h`, by guided PDD, with STRIPS and POINTS along each side.
//! Example 0 prints only the executor's seconds for each task. Otherwise there follow, for each job: its tasks, its seconds and the words of its totals and of one output.

#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../../tests/common/pdes.rs"]
mod pdes;

use std::f64::consts::PI;
use std::sync::Mutex;
use std::time::Instant;

use quasiwalk::guided::{GuidedPdd, Patch};
use quasiwalk::job::{Executor, Identify, Job, Watch};
use quasiwalk::math::cos;
use quasiwalk::mpi::collective::SystemOperation;
use quasiwalk::mpi::traits::CommunicatorCollectives;
use quasiwalk::mpi::{self, Threading};
use quasiwalk::pdd::{Grid, Pdd, Strip, Subdomains};
use quasiwalk::run::{Mpi, MpiOptions};
use quasiwalk::{Batch, Batched, Pde, Result, Sampling, Term, Wall};

/// Notes the size and the duration of each job.
struct Logged(Mpi, String);

impl Executor for Logged {
    fn workers(&self) -> usize {
        self.0.workers()
    }

    fn begin(&mut self, identify: &mut Identify<'_>) -> Result {
        self.0.begin(identify)
    }

    fn conclude(&mut self, outcome: Result) -> Result {
        self.0.conclude(outcome)
    }

    fn resume(
        &mut self,
        job: &dyn Job,
        first: u64,
        workspace: &mut [f64],
        totals: &mut [f64],
        watch: &mut Watch<'_>,
    ) -> Result {
        let started = Instant::now();
        self.0.resume(job, first, workspace, totals, watch)?;
        self.1 += &format!(
            "\n{} {:e} {} {}",
            job.tasks(),
            started.elapsed().as_secs_f64(),
            totals.len(),
            job.output_len()
        );
        Ok(())
    }
}

/// Tasks that do nothing, with outputs as long as a family of trees has: what is left is the cost
/// of the executor.
struct Idle;

impl Job for Idle {
    fn stage(&self) -> &'static str {
        "idle"
    }

    fn tasks(&self) -> u64 {
        200_000
    }

    fn output_len(&self) -> usize {
        208
    }

    fn run(&self, _: u64, _: &mut [f64], _: &mut [f64]) -> Result {
        Ok(())
    }

    fn merge(&self, task: u64, output: &[f64], totals: &mut [f64]) -> Result {
        totals[task as usize % 1000 * output.len()..]
            .iter_mut()
            .zip(output)
            .for_each(|(total, value)| *total += value);
        Ok(())
    }
}

/// The processor time of the calling thread, which on rank 0 passes messages and merges.
fn thread_seconds() -> f64 {
    let text = std::fs::read_to_string("/proc/thread-self/schedstat").expect("Linux");
    1e-9 * text.split(' ').next().and_then(|time| time.parse::<f64>().ok()).expect("a number")
}

fn exact(example: usize, x: f64, t: f64) -> Option<f64> {
    match example {
        1 => Some((-t - x * x / (4.0 * t + 0.4)).exp() / (PI * (4.0 * t + 0.4)).sqrt()),
        2 => Some((-(1.0 + PI * PI) * t).exp() * (PI * x / 10.0).sin()),
        3 | 4 => Some(pdes::wave(1.0)(x, t)),
        _ => None,
    }
}

/// Solves Allen–Cahn's equation for the whole field, and returns the largest error at the known places,
/// which may lie on cuts, or the largest bias that a subdomain of this rank states.
fn allen_cahn(
    tolerance: f64,
    side: usize,
    grid: &[f64],
    executor: &mut dyn Executor,
) -> Result<f64> {
    let initial = Batched::new(|at: Batch, u: &mut [f64]| {
        for ((u, x), y) in u.iter_mut().zip(at.x).zip(&at.x[at.len()..]) {
            let [a, b] = [x, y].map(|x| PI * x / 4.0);
            *u = 0.5 * cos(2.0 * a) * cos(b) + 0.3 * cos(3.0 * b) + 0.1 * cos(a);
        }
        Ok(())
    });
    let walls = [[Wall::insulated(0.0), Wall::insulated(4.0)]; 2];
    let pde = Pde::new(0.1, Term::OfX(&initial)).reaction([0.0, 1.0, 0.0, -1.0]).walls(&walls);
    let largest = Mutex::new(0.0_f64);
    let field = |patch: Patch| {
        let mut largest = largest.lock().expect("no panic");
        *largest = largest.max(patch.bias);
        Ok(())
    };
    let mut pdd = GuidedPdd::new(&pde, Sampling::tolerance(tolerance), [side; 2]);
    pdd.field = Some(&field);
    if let [cells, steps] = *grid {
        pdd.grid = Some(Grid { cells: cells as usize / side, steps: steps as usize });
    }
    let (u, _) = pdd.solve_on(&[1.0, 1.0, 2.0, 1.5, 3.0, 2.0, 4.0, 0.5], &[5.0; 4], executor)?;
    let known = [0.322_820_046, -0.724_737_622, -0.837_814_519, 0.284_570_861];
    let bias = *largest.lock().expect("no panic");
    Ok(u.iter().zip(known).map(|(u, known)| (u.value - known).abs()).fold(bias, f64::max))
}

fn main() -> Result {
    let numbers: Vec<f64> = std::env::args().filter_map(|argument| argument.parse().ok()).collect();
    let [example, tolerance, strips, ref grid @ ..] = numbers[..] else {
        eprintln!("`make bench-mpi` runs this beside ScaLAPACK");
        return Ok(());
    };
    let (example, strips) = (example as usize, strips as usize);
    let (universe, _) = mpi::initialize_with_threading(Threading::Funneled).expect("MPI starts");
    let mut executor = Logged(Mpi::new(&universe.world(), MpiOptions::default())?, String::new());

    if example == 0 {
        let started = thread_seconds();
        executor.execute(&Idle, &mut [0.0; 208], &mut vec![0.0; 208_000])?;
        if executor.0.leads() {
            println!("{:e}", (thread_seconds() - started) / Idle.tasks() as f64);
        }
        return executor.conclude(Ok(()));
    }

    let print = |executor: &Logged, seconds: f64, error: f64| {
        if executor.0.leads() {
            let report = executor.0.report();
            println!("{seconds:e} {error:e} {} {}{}", report.messages, report.bytes, executor.1);
        }
    };
    if example == 6 {
        universe.world().barrier();
        let (started, here) = (Instant::now(), allen_cahn(tolerance, strips, grid, &mut executor)?);
        let (seconds, mut error) = (started.elapsed().as_secs_f64(), 0.0);
        universe.world().all_reduce_into(&here, &mut error, SystemOperation::max());
        print(&executor, seconds, error);
        return Ok(());
    }

    let case = pdes::paper(if example == 5 { 6 } else { example });
    let ([left, right], [x, t, value]) =
        (case.pde.domain.map(|end| end.clamp(-40.0, 40.0)), case.values[10]);
    let edges: Vec<f64> =
        (0..=strips).map(|i| left + (right - left) * i as f64 / strips as f64).collect();
    let largest = Mutex::new(0.0_f64);
    let field = |strip: Strip| {
        let spacing = (strip.ends[1] - strip.ends[0]) / (strip.u.len() - 1) as f64;
        let error = |(node, u): (usize, &f64)| {
            exact(example, strip.ends[0] + node as f64 * spacing, strip.t)
                .map(|exact| (u - exact).abs())
        };
        let error = strip.u.iter().enumerate().filter_map(error).fold(0.0, f64::max);
        let mut largest = largest.lock().expect("no panic");
        *largest = largest.max(error);
        Ok(())
    };
    let mut pdd = Pdd::new(&case.pde, Sampling::tolerance(tolerance), Subdomains::Between(&edges));
    pdd.field = Some(&field);
    if let [points, steps] = *grid {
        pdd.options.grid = Some(Grid { cells: points as usize / strips, steps: steps as usize });
    }

    universe.world().barrier();
    let started = Instant::now();
    let u = pdd.solve_on(&[x], &[t], &mut executor)?.0[0];
    let (seconds, mut error) = (started.elapsed().as_secs_f64(), 0.0);
    let here = largest.into_inner().expect("no panic").max((u.value - value).abs());
    universe.world().all_reduce_into(&here, &mut error, SystemOperation::max());
    print(&executor, seconds, error);
    Ok(())
}
