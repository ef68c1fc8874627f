//! Our side of `make bench-peers`. It times the named work, checks its answer, and prints the
//! seconds for one unit of it.

#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../../tests/common/pdes.rs"]
mod pdes;

use std::hint::black_box;
use std::time::Instant;

use quasiwalk::estimate::Source;
use quasiwalk::files::{Kind, Problem};
use quasiwalk::math::{SimdLevel, batch, limit_simd};
use quasiwalk::pdd::{Grid, Pdd, Subdomains};
use quasiwalk::points::Stream;
use quasiwalk::run::Threads;
use quasiwalk::tree::Trees;
use quasiwalk::{Pde, Sampling};

const KPP_AT_ORIGIN: f64 = 0.514_108_354_638;

fn least_seconds(repeats: u32, mut work: impl FnMut()) -> f64 {
    let time = |_| {
        let started = Instant::now();
        work();
        started.elapsed().as_secs_f64()
    };
    (0..repeats).map(time).fold(f64::INFINITY, f64::min)
}

fn inverse_normal() -> f64 {
    let mut uniforms = [0.0; 4096];
    Stream::new(0).fill_uniform(&mut uniforms);
    let mut normals = uniforms;
    let seconds = least_seconds(5000, || {
        normals = uniforms;
        batch::inverse_normal(black_box(&mut normals));
    });
    assert!((normals.iter().map(|z| z * z).sum::<f64>() / 4096.0 - 1.0).abs() < 0.1);
    seconds / 4096.0
}

/// The seconds for one solve, whose value must be near `exact`.
fn trees(pde: &Pde, sampling: Sampling, threads: usize, [x, t, exact]: [f64; 3]) -> f64 {
    let mut threads = Threads::new(threads).expect("threads start");
    least_seconds(3, || {
        let u =
            Trees::new(pde, sampling).solve_on(&[x], &[t], &mut threads).expect("it solves").0[0];
        assert!((u.value - exact).abs() < 5.0 * u.stderr + u.bias.total());
    })
}

/// The time that an RMS error of 1e-5 takes, from a budget whose error is a little lower.
fn time_to_error() -> f64 {
    let (pde, sampling) = (pdes::kpp(1.0), Sampling::samples(1 << 14).replicates(20));
    let error = |seed| {
        Trees::new(&pde, sampling.seed(seed)).solve(&[0.0], &[1.0]).expect("it solves").0[0].stderr
    };
    assert!((0..8).map(|seed| error(seed).powi(2)).sum::<f64>() / 8.0 <= 1e-10);
    trees(&pde, sampling, 1, [0.0, 1.0, KPP_AT_ORIGIN])
}

/// A whole PDD solve, per node and step. Its cuts and its survey are a few percent of it.
fn crank_nicolson() -> f64 {
    let (case, grid) = (pdes::paper(1), Grid { cells: 512, steps: 40_000 });
    let mut pdd = Pdd::new(
        &case.pde,
        Sampling::samples(256),
        Subdomains::Between(&[-4.0, -3.0, -2.0, -1.0, 0.0, 1.0, 2.0, 3.0, 4.0]),
    );
    pdd.options.grid = Some(grid);
    let [x, t, exact] = case.values[9];
    let seconds = least_seconds(2, || {
        assert!((pdd.solve(&[x], &[t]).expect("it solves").0[0].value - exact).abs() < 1e-3)
    });
    seconds / (8 * grid.cells * grid.steps) as f64
}

fn typed(text: &str, sampling: Sampling, point: [f64; 3]) -> f64 {
    let Kind::Pde(problem) = Problem::parse("", text).expect("it reads").kind else {
        panic!("another kind")
    };
    trees(&problem.pde(), sampling, 1, point)
}

fn main() {
    let arguments: Vec<String> = std::env::args().collect();
    if arguments.iter().any(|argument| argument == "avx2") {
        limit_simd(SimdLevel::Avx2);
    }
    let (kpp, origin, fifth) = (pdes::kpp(1.0), [0.0, 1.0, KPP_AT_ORIGIN], pdes::paper(6));
    let (budget, small) = (Sampling::samples(1 << 14), Sampling::samples(1 << 10));
    let seconds = match arguments.get(1).map_or("", String::as_str) {
        "inverse-normal" => inverse_normal(),
        "pseudo-trees" => {
            trees(&kpp, Sampling::samples(1 << 16).source(Source::PseudoRandom), 1, origin)
                / f64::from(1 << 20)
        }
        "time-to-error" => time_to_error(),
        "crank-nicolson" => crank_nicolson(),
        "kpp" => trees(&kpp, budget, 1, origin),
        "kpp-one-thread" => trees(&kpp, Sampling::samples(1 << 16), 1, origin),
        "kpp-two-threads" => trees(&kpp, Sampling::samples(1 << 16), 2, origin),
        "kpp-typed" => {
            typed(include_str!("../../examples/problems/paper-3-kpp.toml"), budget, origin)
        }
        "fifth" => trees(&fifth.pde, small, 1, fifth.values[10]),
        "fifth-typed" => typed(
            include_str!("../../examples/problems/paper-5-varying-coefficients.toml"),
            small,
            fifth.values[10],
        ),
        _ => return eprintln!("`make bench-peers` runs this beside the peers"),
    };
    println!("{seconds:e}");
}
