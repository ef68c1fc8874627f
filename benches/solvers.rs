//! The solvers on their papers' examples, on one thread.

#[path = "../tests/common/mod.rs"]
mod common;
#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../tests/common/high_dimension.rs"]
mod high_dimension;

use common::{chains, fronts, ground_states, pdes, sdes, vibronic};
use criterion::Criterion;
use quasiwalk::Sampling;
use quasiwalk::chain::Observables;
use quasiwalk::dmc::{GroundState, Symmetry};
use quasiwalk::front::{Front, Query};
use quasiwalk::guided::{Guided, GuidedPdd};
use quasiwalk::paths::Paths;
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
        let (guided, guided_pdd) =
            (Guided::new(&case.pde, sampling), GuidedPdd::new(&case.pde, sampling, [4]));
        group.bench_function("guided", |bench| {
            bench.iter(|| guided.solve(&x, &t).expect("it solves"))
        });
        group.bench_function("guided pdd", |bench| {
            bench.iter(|| guided_pdd.solve(&x, &t).expect("it solves"))
        });
        group.finish();
    }
    for (name, case, tolerance) in [
        ("Allen-Cahn", high_dimension::allen_cahn(100), 3e-5),
        ("ridge", high_dimension::ridge_sine(100, 1.0), 1e-2),
    ] {
        criterion.bench_function(&format!("nested, {name} to {tolerance:e}"), |bench| {
            bench.iter(|| case.solve(Sampling::tolerance(tolerance)).expect("it solves"))
        });
    }
    ensembles(&mut criterion);
    for case in vibronic::PAPER {
        let problem = Vibronic::new(case.model(), Sampling::tolerance(1e-4));
        criterion.bench_function(&format!("vibronic, {} to 1e-4", case.name), |bench| {
            bench.iter(|| problem.solve(&[vibronic::BETA]).expect("it solves"))
        });
    }
    criterion.final_summary();
}

fn ensembles(criterion: &mut Criterion) {
    let (sampling, square) = (Sampling::tolerance(1e-3), Observables::new(sdes::SQUARE, 1));
    let mut group = criterion.benchmark_group("ensembles to 1e-3");
    let mut time = |name: &str, solve: &dyn Fn() -> bool| {
        group.bench_function(name, |bench| bench.iter(|| assert!(solve())));
    };
    time("Asian call", &|| chains::asian(sampling).chain.solve().is_ok());
    for (name, system) in
        [("Duffing", sdes::duffing(1.0)), ("first passage", sdes::relaxing_passage().0)]
    {
        time(name, &|| Paths::new(system, Some(1.0), square, sampling).solve().is_ok());
    }
    for (name, priced) in [("basket", sdes::basket()), ("Heston", sdes::heston())] {
        time(name, &|| priced.paths(Sampling::tolerance(1e-2)).solve().is_ok());
    }
    for (name, equation) in [("KPP wave", fronts::kpp()), ("Burgers", fronts::burgers(0.1))] {
        time(name, &|| Front::new(equation, sampling).solve(&[Query::value(0.75, 1.0)]).is_ok());
    }
    let helium = ground_states::helium().symmetry(Symmetry::Rotation);
    time("helium", &|| GroundState::new(helium, sampling).solve().is_ok());
    group.finish();
}
