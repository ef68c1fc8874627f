//! Our side of `make bench-peers`. It times the named work, checks its answer, and prints the
//! seconds for one unit of it.

#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../../tests/common/pdes.rs"]
mod pdes;

mod ensembles;
mod nested;
mod vibronic;

use std::hint::black_box;
use std::time::Instant;

use quasiwalk::estimate::Source;
use quasiwalk::files::{Kind, Problem};
use quasiwalk::math::{SimdLevel, batch, limit_simd};
use quasiwalk::pdd::{Grid, Pdd, Subdomains};
use quasiwalk::points::{Cursor, Faure, Halton, Points, Randomize, Sobol, Stream};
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

/// Values in each block of points, on both sides: 512 KiB of doubles.
const BLOCK: usize = 1 << 16;

/// The seconds for each value, as consecutive blocks are drawn into one buffer.
fn drawing(points: Points) -> f64 {
    let (mut tables, mut buffer) =
        (vec![0.0; points.workspace_len().expect("valid")], vec![0.0; BLOCK + 8]);
    let (prepared, mut first) = (points.prepare(&mut tables).expect("valid"), 0);
    let skipped = buffer.as_ptr().align_offset(64);
    let out = &mut buffer[skipped..][..BLOCK];
    let seconds = least_seconds(8, || {
        for _ in 0..16 {
            prepared.fill(first, black_box(&mut *out)).expect("valid");
            first += (BLOCK / points.dimension) as u64;
        }
    });
    assert!((out.iter().sum::<f64>() / BLOCK as f64 - 0.5).abs() < 0.01);
    seconds / (16 * BLOCK) as f64
}

/// The seconds for each value, as points in two dimensions are taken one at a time.
fn iterating() -> f64 {
    let mut workspace = [0.0; Cursor::workspace_len(2)];
    let mut cursor = Points::new(&Sobol::FULL, 2).cursor(&mut workspace).expect("valid");
    let seconds = least_seconds(128, || {
        let points = cursor.iter().take(BLOCK / 2).map(|point| point.expect("valid"));
        let below = points.filter(|[x, y]| x + y < 1.0).count();
        assert!(below.abs_diff(BLOCK / 4) < BLOCK / 100);
    });
    seconds / BLOCK as f64
}

/// The seconds to reach an index from nothing, and draw 64 points in 32 dimensions.
fn seeking(first: u64) -> f64 {
    let mut out = [0.0; 64 * 32];
    least_seconds(2000, || {
        Points::new(&Sobol::FULL, 32).fill(black_box(first), black_box(&mut out)).expect("valid")
    })
}

/// The peer for Owen's scramble, by its fastest call. It gives singles, and only 2^16 points.
fn sobol_burley(dimension: usize) -> f64 {
    let (mut out, mut next) = (vec![[0.0_f32; 4]; BLOCK / 4], 0);
    let seconds = least_seconds(128, || {
        for point in out.chunks_exact_mut(dimension / 4) {
            point
                .iter_mut()
                .zip(0..)
                .for_each(|(four, set)| *four = sobol_burley::sample_4d(next, set, 7));
            next = (next + 1) % (1 << 16);
        }
        black_box(&mut out);
    });
    assert!((out.as_flattened().iter().sum::<f32>() / BLOCK as f32 - 0.5).abs() < 0.01);
    seconds / BLOCK as f64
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
    let (case, grid) = (pdes::paper(1), Grid { cells: 2048, steps: 20_000 });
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
    let number = arguments.get(2).and_then(|number| number.parse().ok()).unwrap_or(1);
    let (sobol, faure) = (Points::new(&Sobol::FULL, number), Faure::for_dimension(number));
    let scramble = if arguments.iter().any(|argument| argument == "linear") {
        Randomize::Linear
    } else {
        Randomize::Owen
    };
    let seconds = match arguments.get(1).map_or("", String::as_str) {
        "inverse-normal" => inverse_normal(),
        "sobol" => drawing(sobol),
        "sobol-iterator" => iterating(),
        "owen" => drawing(sobol.randomized(scramble, 0)),
        "halton" => drawing(Points::new(&Halton, number).randomized(scramble, 0)),
        "faure" => drawing(Points::new(&faure, number).randomized(scramble, 0)),
        "seek" => seeking(1 << number),
        "sobol-burley" => sobol_burley(number),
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
        "vibronic" => vibronic::seconds_per_path(number),
        "vibronic-mixture" => return print!("{}", vibronic::mixture(number)),
        work => match nested::measure(work).or_else(|| ensembles::time(work, number)) {
            Some(seconds) => seconds,
            None => return eprintln!("`make bench-peers` runs this beside the peers"),
        },
    };
    println!("{seconds:e}");
}
