//! The solvers on their papers' examples, on one thread.

#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../tests/common/pdes.rs"]
mod pdes;
#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../tests/common/vibronic.rs"]
mod vibronic;

use criterion::Criterion;
use quasiwalk::Sampling;
use quasiwalk::pdd::{Pdd, Subdomains};
use quasiwalk::tree::Trees;
use quasiwalk::vibronic::Vibronic;

fn main() {
    let mut criterion = Criterion::default().sample_size(10).configure_from_args();
    for (example, tolerance) in [(1, 1e-6), (2, 1e-3), (3, 1e-4), (4, 1e-4), (6, 5e-3)] {
        let case = pdes::paper(example);
        let ((x, t), sampling) = (case.points(), Sampling::tolerance(tolerance));
        let (trees, pdd) =
            (Trees::new(&case.pde, sampling), Pdd::new(&case.pde, sampling, Subdomains::Even(4)));
        let mut group = criterion.benchmark_group(format!("{} to {tolerance:e}", case.name));
        group.bench_function("trees", |bench| {
            bench.iter(|| trees.solve(&x, &t).expect("it solves"))
        });
        group.bench_function("pdd", |bench| bench.iter(|| pdd.solve(&x, &t).expect("it solves")));
        group.finish();
    }
    for case in vibronic::PAPER {
        let problem = Vibronic::new(case.model(), Sampling::tolerance(1e-4));
        criterion.bench_function(&format!("vibronic, {} to 1e-4", case.name), |bench| {
            bench.iter(|| problem.solve(&[vibronic::BETA]).expect("it solves"))
        });
    }
    criterion.final_summary();
}
