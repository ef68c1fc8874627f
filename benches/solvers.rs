//! The solvers on the PDD paper's examples, on one thread.

#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../tests/common/pdes.rs"]
mod pdes;

use criterion::Criterion;
use quasiwalk::Sampling;
use quasiwalk::pdd::{Pdd, Subdomains};
use quasiwalk::tree::Trees;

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
    criterion.final_summary();
}
