//! What every solver promises: the same bits however it runs, no allocation, and named errors.

mod common;

use std::ops::ControlFlow;

use common::pdes::{self, kpp, of_x, of_xt, paper};
use common::{chains, fronts, ground_states, sdes};
use proptest::prelude::*;
use quasiwalk::chain::{Chain, Observables};
use quasiwalk::dmc::GroundState;
use quasiwalk::ensemble::Step;
use quasiwalk::estimate::Source;
use quasiwalk::front::{Front, Query};
use quasiwalk::job::{Executor, Observed, Serial, WorkspaceLen};
use quasiwalk::paths::Paths;
use quasiwalk::pdd::{Boundary, Grid, Pdd, Strip, Subdomains};
use quasiwalk::run::Threads;
use quasiwalk::tree::{Rule, Trees};
use quasiwalk::{Batched, Error, ErrorKind, Estimate, Pde, Result, Sampling, Term};

const X: [f64; 3] = [-0.5, 0.3, 0.9];
const T: [f64; 3] = [0.3, 0.3, 0.2];

#[derive(Clone, Copy)]
enum Solver<'a> {
    Trees(Trees<'a>),
    Pdd(Pdd<'a>),
    Chain(Chain<'a>),
    Paths(Paths<'a>),
    Front(Front<'a>),
    GroundState(GroundState<'a>),
}

impl<'a> Solver<'a> {
    fn both(pde: &'a Pde<'a>, sampling: Sampling) -> [Self; 2] {
        let mut pdd = Pdd::new(pde, sampling, Subdomains::Even(9));
        pdd.options.max_cells = 64;
        [Self::Trees(Trees::new(pde, sampling)), Self::Pdd(pdd)]
    }

    fn workspace_len(&self, workers: usize) -> Result<WorkspaceLen> {
        match self {
            Self::Trees(trees) => trees.workspace_len(3, workers),
            Self::Pdd(pdd) => pdd.workspace_len(3, workers),
            Self::Chain(chain) => chain.workspace_len(workers),
            Self::Paths(paths) => paths.workspace_len(workers),
            Self::Front(front) => front.workspace_len(3, workers),
            Self::GroundState(solver) => solver.workspace_len(workers),
        }
    }

    /// A refusal must leave the estimates untouched.
    fn solve_in(
        &self,
        workspace: &mut [f64],
        executor: &mut dyn Executor,
    ) -> Result<[Estimate; 3]> {
        let mut estimates = [Estimate::default(); 3];
        let outcome = match self {
            Self::Trees(trees) => {
                trees.solve_in(&X, &T, workspace, executor, &mut estimates).map(drop)
            }
            Self::Pdd(pdd) => pdd.solve_in(&X, &T, workspace, executor, &mut estimates).map(drop),
            Self::Chain(chain) => {
                chain.solve_in(workspace, executor, [&mut estimates[..1], &mut []]).map(drop)
            }
            Self::Paths(paths) => {
                paths.solve_in(workspace, executor, [&mut estimates[..1], &mut []]).map(drop)
            }
            Self::Front(front) => {
                let queries =
                    [Query::value(0.3, 0.5), Query::position(0.5, 0.2), Query::speed(0.5)];
                front.solve_in(&queries, workspace, executor, &mut estimates).map(drop)
            }
            Self::GroundState(solver) => solver
                .solve_in(workspace, executor, &mut estimates[1..])
                .map(|(energy, _)| estimates[0] = energy),
        };
        assert!(outcome.is_ok() || estimates == [Estimate::default(); 3]);
        outcome.map(|()| estimates)
    }

    fn solve(&self, executor: &mut dyn Executor) -> Result<[Estimate; 3]> {
        self.solve_in(&mut vec![0.0; self.workspace_len(executor.workers())?.best], executor)
    }
}

fn models() -> Vec<Pde<'static>> {
    let others = pdes::others()
        .into_iter()
        .filter(|case| case.name.contains("walls") || case.name.contains("source"));
    others.chain([paper(3), paper(6)]).map(|case| case.pde).collect()
}

fn ensembles(sampling: Sampling) -> [Solver<'static>; 5] {
    let square = Observables::new(sdes::SQUARE, 1);
    let mut walkers = GroundState::new(ground_states::oscillator(), sampling);
    (walkers.frames, walkers.step) = (2, Step::Extrapolated(0.4));
    [
        Solver::Chain(chains::asian(sampling).chain),
        Solver::Paths(Paths::new(sdes::relaxing_passage().0, None, square, sampling)),
        Solver::Front(Front::new(fronts::kpp(), sampling)),
        Solver::Front(Front::new(fronts::burgers(0.1), sampling)),
        Solver::GroundState(walkers),
    ]
}

#[test]
fn the_self_test_passes_at_each_level() {
    common::at_each_level(|| quasiwalk::self_test().unwrap());
}

#[test]
fn threads_levels_and_workspaces_change_no_bit() {
    let (models, sampling) = (models(), Sampling::tolerance(0.02).replicates(3));
    let by_trees = models.iter().flat_map(|pde| Solver::both(pde, sampling));
    for solver in by_trees.chain(ensembles(Sampling::samples(1100).replicates(3))) {
        let expected = solver.solve(&mut Serial).unwrap();
        for threads in [2, 3, 7] {
            assert_eq!(solver.solve(&mut Threads::new(threads).unwrap()).unwrap(), expected);
        }
        assert!(
            common::at_each_level(|| solver.solve(&mut Serial).unwrap())
                .iter()
                .all(|found| *found == expected)
        );
        let WorkspaceLen { least, best } = solver.workspace_len(1).unwrap();
        for len in [least, least + 777, best.midpoint(least)] {
            let mut stale = vec![f64::NAN; len + 1];
            assert_eq!(solver.solve_in(&mut stale[1..], &mut Serial).unwrap(), expected);
        }
        let short = solver.solve_in(&mut vec![0.0; least - 1], &mut Serial).unwrap_err();
        assert_eq!((short.kind(), short.subject()), (ErrorKind::ShortWorkspace, "workspace"));
    }
}

#[test]
fn a_lent_workspace_is_all_the_memory_that_a_solver_takes() {
    let count = |work: &mut dyn FnMut()| allocation_counter::measure(work).count_total;
    assert_eq!(count(&mut || drop(std::hint::black_box(vec![1]))), 1);
    for solver in ensembles(Sampling::tolerance(0.02)) {
        let mut workspace = vec![0.0; solver.workspace_len(1).unwrap().best];
        assert_eq!(count(&mut || _ = solver.solve_in(&mut workspace, &mut Serial).unwrap()), 0);
    }
    for pde in models() {
        let sampling = Sampling::tolerance(0.02);
        for solver in Solver::both(&pde, sampling) {
            let mut workspace = vec![0.0; solver.workspace_len(1).unwrap().best];
            assert_eq!(count(&mut || _ = solver.solve_in(&mut workspace, &mut Serial).unwrap()), 0);
        }
        let (trees, mut boundaries) = (Trees::new(&pde, sampling), [Boundary::default()]);
        let mut workspace = vec![0.0; trees.boundaries_workspace_len(1, 1).unwrap().best];
        assert_eq!(
            count(&mut || _ = trees
                .boundaries_in(&[0.0], 0.2, &mut workspace, &mut Serial, &mut boundaries)
                .unwrap()),
            0
        );
    }
}

#[test]
fn the_workspace_does_not_grow_with_the_number_of_trees() {
    let pde = kpp(1.0);
    let lens = |samples| {
        Solver::both(&pde, Sampling::samples(samples))
            .map(|solver| solver.workspace_len(2).unwrap())
    };
    assert_eq!(lens(1), lens(1 << 32));
}

#[test]
fn every_option_changes_the_result() {
    let pde = paper(5).pde;
    let base = Trees::new(&pde, Sampling::samples(64));
    let changes: [fn(&mut Trees); 9] = [
        |_| (),
        |trees| trees.sampling.seed = 1,
        |trees| trees.sampling.replicates = 15,
        |trees| trees.sampling.source = Source::PseudoRandom,
        |trees| trees.options.rule = Rule::Product,
        |trees| trees.options.rate = Some(3.0),
        |trees| trees.options.step = Some(0.05),
        |trees| trees.options.both_outcomes = Some(0),
        |trees| trees.options.max_depth = 1,
    ];
    let values = changes.map(|change| {
        let mut trees = base;
        change(&mut trees);
        trees.solve(&X, &T).unwrap().0[0].value.to_bits()
    });
    assert_eq!(std::collections::BTreeSet::from(values).len(), values.len());
}

#[test]
fn sharing_trees_saves_work_and_changes_only_rounding() {
    let pde = kpp(1.0);
    let tasks = |share: bool| {
        let (mut trees, mut tasks) = (Trees::new(&pde, Sampling::samples(256)), 0);
        trees.options.share = share;
        let count = |_| {
            tasks += 1;
            ControlFlow::Continue(())
        };
        let estimates = trees.solve_on(&X, &[1.0; 3], &mut Observed::new(Serial, count)).unwrap().0;
        (tasks, estimates)
    };
    let (shared, apart) = (tasks(true), tasks(false));
    assert_eq!(3 * shared.0, apart.0);
    assert!(
        shared
            .1
            .iter()
            .zip(apart.1)
            .all(|(shared, apart)| (shared.value - apart.value).abs() < 1e-13)
    );
}

#[test]
fn bad_models_get_an_error_that_names_the_cause() {
    use ErrorKind::{
        BlowUp, Callback, InfiniteVariance, InvalidArgument, InvalidModel, OverBudget,
    };
    let failing = Batched::new(|_, _| Err(Error::callback(42)));
    let (good, holed) = (kpp(1.0), of_x(|x| (x + 1.0).sqrt()));
    let cases = [
        (Pde::new(1.0, holed), InvalidModel, "initial is NaN at x = -"),
        (good.drift(holed), InvalidModel, "drift is NaN"),
        (good.reaction([0.0.into(), (-9.0).into(), holed]), InvalidModel, "reaction[2] is NaN"),
        (
            good.between([-1.0, 1.0], 0.0, of_xt(|_, t| (t - 0.1).ln())),
            InvalidModel,
            "right is NaN",
        ),
        (Pde::new(-1.0, 0.0), InvalidModel, "diffusion is negative: -1"),
        (Pde::new(of_x(|x| x), 0.5), InvalidModel, "diffusion is negative"),
        (Pde::new(1.0, f64::NAN), InvalidArgument, "initial must be finite"),
        (Pde::new(1.0, Term::OfX(&failing)), Callback, "failed with code 42"),
        (
            good.between([0.0, 1.0], 0.0, 0.0),
            InvalidArgument,
            "x is -0.5, which is outside the domain",
        ),
        (good.between([1.0, -1.0], 0.0, 0.0), InvalidArgument, "domain must run from"),
        (good.between([-1.0, f64::INFINITY], 0.0, 1.0), InvalidArgument, "right is given"),
        (good.dimension(0), InvalidArgument, "dimension must be from 1"),
        (Pde::new(1.0, 5.0).reaction([0.0, 0.0, 1.0]), BlowUp, "the datum 5 does at t = 0.2"),
        (Pde::new(1.0, -5.0).reaction([0.0, 0.0, -1.0]), BlowUp, "the datum -5 does at t = 0.2"),
        (Pde::new(1.0, 1.0).reaction([0.0, 5000.0]), BlowUp, "overflow"),
        (Pde::new(1.0, of_x(f64::cos)).reaction([0.0, 200.0, 0.0, -200.0]), OverBudget, "forecast"),
        (Pde::new(1.0, -3.0).reaction([4.1, 8.0, 4.0]), InfiniteVariance, "variance"),
    ];
    for (pde, kind, cause) in cases {
        for solver in Solver::both(&pde, Sampling::tolerance(1e-2)) {
            let error = solver.solve(&mut Serial).unwrap_err();
            assert!(
                error.kind() == kind && error.to_string().contains(cause),
                "{error:?}, not {cause}"
            );
        }
    }
}

#[test]
fn an_infinite_variance_is_refused_before_sampling() {
    // By the bound on the second moment, this rule fails from t = 0.13.
    let pde = Pde::new(1.0, 0.9).reaction([0.0, 1.0, 0.0, -1.0]);
    let mut trees = Trees::new(&pde, Sampling::samples(1 << 20));
    (trees.options.rule, trees.options.rate) = (Rule::Product, Some(1.0));
    let mut never = Observed::new(Serial, |_| ControlFlow::Break(()));
    let mut kind = |t| trees.solve_on(&[0.0], &[t], &mut never).unwrap_err().kind();
    assert_eq!(
        [kind(0.12), kind(0.16), kind(1.0)],
        [ErrorKind::Cancelled, ErrorKind::InfiniteVariance, ErrorKind::InfiniteVariance]
    );
}

#[test]
fn bad_options_are_refused() {
    let (pde, growing) = (kpp(1.0), Pde::new(1.0, 0.5).reaction([0.0, 0.0, 1.0]));
    let failing = |_: Strip| Err(Error::callback(3));
    type Change<'a> = &'a dyn Fn(&mut Pdd<'a>);
    let cases: [(Change, &str); 13] = [
        (&|pdd| pdd.trees.sampling = Sampling::tolerance(0.0), "tolerance"),
        (&|pdd| pdd.trees.sampling = Sampling::tolerance(1e-13), "tolerance"),
        (&|pdd| pdd.trees.sampling.replicates = 1, "replicates"),
        (&|pdd| pdd.trees.sampling.max_work = 10.0, "max_work"),
        (&|pdd| pdd.trees.options.rule = Rule::Killing, "rule"),
        (&|pdd| (pdd.trees.options.rule, pdd.trees.pde) = (Rule::Polar, &growing), "rule"),
        (
            &|pdd| (pdd.trees.options.rule, pdd.trees.options.rate) = (Rule::Polar, Some(0.1)),
            "rate",
        ),
        (&|pdd| pdd.trees.options.max_depth = 65, "max_depth"),
        (&|pdd| pdd.subdomains = Subdomains::Even(0), "subdomains"),
        (&|pdd| pdd.subdomains = Subdomains::Between(&[-1.0, 2.0, 1.0]), "edges"),
        (&|pdd| pdd.subdomains = Subdomains::Between(&[0.0, 1.0]), "x"),
        (&|pdd| pdd.options.grid = Some(Grid { cells: 2, steps: 10 }), "cells"),
        (&|pdd| pdd.field = Some(&failing), "a callback"),
    ];
    for (change, subject) in cases {
        let mut pdd = Pdd::new(&pde, Sampling::samples(16), Subdomains::Even(2));
        change(&mut pdd);
        let error = pdd.solve(&X, &T).unwrap_err();
        assert!(
            error.subject() == subject
                || (subject, error.kind()) == ("tolerance", ErrorKind::OverBudget),
            "{error:?}, not {subject}"
        );
    }
}

#[test]
fn a_blow_up_inside_a_strip_is_an_error() {
    let pde = Pde::new(0.01, 5.0).reaction([0.0, 0.0, 1.0]).between([-1.0, 1.0], 5.0, 5.0);
    let error =
        Pdd::new(&pde, Sampling::tolerance(1e-3), Subdomains::Even(1)).solve(&X, &T).unwrap_err();
    assert!(
        error.kind() == ErrorKind::BlowUp && error.to_string().contains("t = 0.19"),
        "{error:?}"
    );
}

/// u(t) for u′ = R(u), by many steps of Runge and Kutta's rule.
fn ode(reaction: [f64; 4], start: f64, t: f64) -> f64 {
    let (slope, h) =
        (|u: f64| reaction.iter().rev().fold(0.0, |sum, term| sum * u + term), t / 2000.0);
    (0..2000).fold(start, |u, _| {
        let second = slope(u + 0.5 * h * slope(u));
        let third = slope(u + 0.5 * h * second);
        u + h * (slope(u) + 2.0 * second + 2.0 * third + slope(u + h * third)) / 6.0
    })
}

proptest! {
    #![proptest_config(common::seeded::config(60))]

    #[test]
    fn any_cubic_with_constant_data_follows_its_ode(reaction in prop::array::uniform4(-1.0..1.0), start in -1.0..1.0) {
        let pde = Pde::new(1.0, start).reaction(reaction);
        let (estimates, report) = Trees::new(&pde, Sampling::samples(1024)).solve(&[0.0], &[0.15]).unwrap();
        let error = estimates[0].value - ode(reaction, start, 0.15);
        prop_assert!(error.abs() <= estimates[0].half_width(0.9999).unwrap(), "{error} {estimates:?} {report:?}");
    }
}
