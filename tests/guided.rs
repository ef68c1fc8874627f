//! The guided solver, its PDD and its services to hosts, against closed forms and independent solvers.

mod common;

use std::f64::consts::PI;
use std::ops::ControlFlow;
use std::sync::Mutex;

use common::{at_each_level, pdes};
use proptest::prelude::*;
use quasiwalk::choice::{Method, Solver};
use quasiwalk::guided::{Coarse, Guide, Guided, GuidedPdd, Patch};
use quasiwalk::job::{Observed, Serial};
use quasiwalk::math::{cos, erf, exp, sin, sqrt, tanh};
use quasiwalk::pdd::Grid;
use quasiwalk::run::{Checkpointed, Threads};
use quasiwalk::{
    Batch, Batched, DiffusionShape, ErrorKind, Estimate, Pde, Reaction, ReactionFunction, Result,
    Sampling, SolutionAt, Term, Wall, WarningKind,
};

/// A function of the first two coordinates and the time.
fn planar(function: impl Fn(f64, f64, f64) -> f64 + Sync + 'static) -> Term<'static> {
    Term::OfXT(Box::leak(Box::new(Batched::new(move |at: Batch, out: &mut [f64]| {
        (0..at.len()).for_each(|i| out[i] = function(at.x[i], at.x[at.len() + i], at.t[i]));
        Ok(())
    }))))
}

fn on_line(function: impl Fn(f64, f64) -> f64 + Sync + 'static) -> Term<'static> {
    Term::OfXT(Box::leak(Box::new(function)))
}

fn boxed(walls: &[[Wall<'static>; 2]]) -> &'static [[Wall<'static>; 2]] {
    walls.to_vec().leak()
}

/// An equation, a point, and u there.
type Case = (Pde<'static>, Vec<f64>, f64, f64);

fn covers(found: Estimate, exact: f64) -> bool {
    (found.value - exact).abs() <= found.half_width(0.95).unwrap()
}

#[track_caller]
fn assert_solves((pde, x, t, exact): &Case, tolerance: f64) {
    let mut guided = Guided::new(pde, Sampling::tolerance(tolerance));
    // A fault should fail at once, and not refine for seconds.
    guided.guide_len = 1 << 22;
    let (u, report) = guided.solve(x, &[*t]).unwrap_or_else(|error| panic!("{error}, for {exact}"));
    assert!(covers(u[0], *exact) && report.warnings.is_empty(), "{u:?}, not {exact}; {report:?}");
}

fn fisher_wave(x: f64, t: f64) -> f64 {
    (1.0 + exp(x / sqrt(6.0) - 5.0 * t / 6.0)).powi(-2)
}

fn front() -> Case {
    (
        Pde::new(1.0, on_line(fisher_wave)).reaction([0.0, 1.0, -1.0]),
        vec![20.0],
        10.0,
        fisher_wave(20.0, 10.0),
    )
}

fn wavy(x: f64, y: f64, t: f64) -> f64 {
    0.5 + 0.4 * exp(-0.5 * t) * sin(2.0 * x + t) * cos(y + 0.3)
}

/// The solution is `wavy`, by a manufactured source, with every coefficient and datum varying. The lower
/// and upper wall of each coordinate has the given β, beside an α that varies unless β is 0.
fn manufactured(normals: [f64; 4], leak: f64) -> Case {
    let slopes = |x: f64, y: f64, t: f64| {
        let size = 0.4 * exp(-0.5 * t);
        [2.0 * size * cos(2.0 * x + t) * cos(y + 0.3), -size * sin(2.0 * x + t) * sin(y + 0.3)]
    };
    let diffusion = |x: f64, y: f64, _| 0.2 + 0.1 * sin(x + 2.0 * y);
    let drift = |x: f64, y: f64| [0.5 * cos(y), -0.4 * x];
    let source = move |x, y, t| {
        let (u, [along, across], [first, second]) = (wavy(x, y, t), slopes(x, y, t), drift(x, y));
        let rate = -0.5 * (u - 0.5) + 0.5 * along;
        rate + 5.0 * diffusion(x, y, t) * (u - 0.5)
            - first * along
            - second * across
            - u * (1.0 - u * u)
    };
    let wall = |side: usize| {
        let (at, normal, outwards) = ([0.0, 1.5][side % 2], normals[side], [-1.0, 1.0][side % 2]);
        let factor = move |x: f64, y: f64, t: f64| {
            if normal == 0.0 { 1.0 } else { leak * (1.0 + 0.3 * sin(x + y + t)) }
        };
        let value = planar(move |x, y, t| {
            factor(x, y, t) * wavy(x, y, t) + normal * outwards * slopes(x, y, t)[side / 2]
        });
        if normal == 0.0 {
            Wall::held(at, value)
        } else {
            Wall::robin(at, planar(factor), normal, value)
        }
    };
    let drifts = Box::leak(Box::new(Batched::new(move |at: Batch, out: &mut [f64]| {
        let n = at.len();
        (0..n).for_each(|i| [out[i], out[n + i]] = drift(at.x[i], at.x[n + i]));
        Ok(())
    })));
    let pde = Pde::new(planar(diffusion), planar(wavy))
        .walls(boxed(&[[wall(0), wall(1)], [wall(2), wall(3)]]))
        .drift(Term::OfX(drifts))
        .reaction([planar(source), 1.0.into(), 0.0.into(), (-1.0).into()]);
    (pde, vec![0.2, 1.3], 1.0, wavy(0.2, 1.3, 1.0))
}

fn held() -> Case {
    manufactured([0.0; 4], 0.0)
}

fn fluxes() -> Case {
    manufactured([1.0; 4], 0.0)
}

fn robin() -> Case {
    manufactured([0.5, 0.0, 2.0, 1.0], 2.0)
}

/// How many of the intervals of some seeds cover, for the solver and for the check of a coarse solution.
fn coverage(seeds: u64) {
    for (name, (pde, x, t, exact)) in
        [("front", front()), ("held", held()), ("fluxes", fluxes()), ("robin", robin())]
    {
        let is_front = pde.dimension == 1;
        let nodes: Vec<f64> = if is_front {
            (-20..=70).map(f64::from).collect()
        } else {
            (0..=10).map(|i| 0.15 * f64::from(i)).collect()
        };
        let times: Vec<f64> = (0..=20).map(|i| t * f64::from(i) / 20.0).collect();
        // A solution that is off by a known, smooth error, which also breaks the walls' conditions.
        let (mut values, across) = (vec![], if is_front { &[0.0][..] } else { &nodes });
        for (&t, &y, &x) in times.iter().flat_map(|t| {
            across.iter().flat_map(|y| nodes.iter().map(move |x| (t, y, x))).collect::<Vec<_>>()
        }) {
            values.push(if is_front {
                fisher_wave(x - 0.002 * t, t)
            } else {
                wavy(x, y, t) + 0.004 * t * cos(3.0 * x - y)
            });
        }
        let coarse = if is_front {
            Coarse::new([&nodes[..]], &times, &values)
        } else {
            Coarse::new([&nodes[..]; 2], &times, &values)
        };
        let (mut covered, mut bias) = ([0; 2], 0.0);
        for seed in 0..seeds {
            let guided = Guided::new(&pde, Sampling::tolerance(1e-3).seed(seed));
            let (u, report) = guided.solve(&x, &[t]).unwrap();
            assert!(report.warnings.is_empty() && report.is_tilted == is_front, "{report:?}");
            let (value, error) = Guided::new(&pde, Sampling::samples(16).seed(seed))
                .check_on(&coarse, &x, &[t], &mut Serial)
                .unwrap()
                .0[0];
            covered = [
                covered[0] + u64::from(covers(u[0], exact)),
                covered[1] + u64::from(covers(error, exact - value)),
            ];
            bias += (error.value / (exact - value) - 1.0) / seeds as f64;
        }
        println!(
            "{name}: {covered:?} of {seeds} cover; the check's bias is {bias:.3} of the error"
        );
        assert!(
            covered.iter().all(|&count| count as f64 >= 0.93 * seeds as f64) && bias.abs() < 0.15,
            "{name}"
        );
    }
}

#[test]
fn intervals_cover_on_a_long_front_and_at_each_kind_of_wall() {
    coverage(15);
}

#[test]
#[ignore = "takes six minutes: make test-long"]
fn intervals_cover_over_300_seeds() {
    coverage(300);
}

struct Burgers;

impl ReactionFunction for Burgers {
    fn eval(&self, at: Batch, SolutionAt { u, gradient }: SolutionAt, out: &mut [f64]) -> Result {
        (0..at.len())
            .for_each(|i| out[i] = -u[i] * gradient[i..].iter().step_by(at.len()).sum::<f64>());
        Ok(())
    }
}

#[test]
fn reactions_may_read_the_gradient_be_stiff_or_end_at_zero() {
    let shock = |x: f64, t: f64| 0.5 - 0.5 * tanh((x - 0.5 * t) / 0.2);
    let burgers = Reaction::of_u(&Burgers).with_gradient();
    assert_solves(
        &(
            Pde::new(0.05, on_line(shock)).general_reaction(burgers),
            vec![1.1],
            2.0,
            shock(1.1, 2.0),
        ),
        1e-5,
    );
    let oblique = |x: f64, y: f64, t: f64| 1.0 / (1.0 + exp((x + y - t) / 0.4));
    let sides = [0.0, 1.0].map(|at| Wall::held(at, planar(oblique)));
    let pde = Pde::new(0.2, planar(oblique)).general_reaction(burgers).walls(boxed(&[sides; 2]));
    assert_solves(&(pde, vec![0.6, 0.5], 1.0, oblique(0.6, 0.5, 1.0)), 1e-4);
    let stiff = Reaction::of_uxt(&|u: f64, _x: f64, t: f64| -1e6 * (u - cos(t)));
    assert_solves(
        &(
            Pde::new(1.0, 0.0).general_reaction(stiff),
            vec![0.0],
            2.0,
            cos(2.0) + 1e-6 * sin(2.0) - 1e-12 * cos(2.0),
        ),
        1e-5,
    );
    let root =
        Pde::new(1.0, 1.0).general_reaction(Reaction::of_u(&|u: f64, _x: f64, _t: f64| -sqrt(u)));
    assert_solves(&(root, vec![0.0], 1.0, 0.25), 1e-4);
    assert_solves(&(root, vec![0.0], 3.0, 0.0), 1e-4);
}

#[test]
fn layers_singular_walls_and_narrow_peaks_are_resolved() {
    let (open, rod) = (f64::INFINITY, |high: Wall<'static>| boxed(&[[Wall::insulated(0.0), high]]));
    let sphere = Pde::new(1.0, 1.0).drift(on_line(|x, _| 2.0 / x)).walls(rod(Wall::held(1.0, 0.0)));
    let centre: f64 =
        (1..30).map(|n| -2.0 * (-1_f64).powi(n) * exp(-0.1 * f64::from(n * n) * PI * PI)).sum();
    let needle = on_line(|x, _| exp(-(x - 0.37) * (x - 0.37) / 2e-8) / (1e-4 * sqrt(2.0 * PI)));
    let cases = [
        (sphere, vec![0.0], 0.1, centre),
        (
            Pde::new(1e-3, 0.0).drift(-1.0).between([0.0, 1.0], 0.0, 1.0),
            vec![0.999],
            5.0,
            exp(-1.0),
        ),
        (
            Pde::new(on_line(|x, _| x), 1.0).drift(0.5).between([0.0, open], 0.0, 0.0),
            vec![0.2],
            1.0,
            erf(sqrt(0.2)),
        ),
        (
            Pde::new(1.0, 0.0).walls(boxed(&[[Wall::flux(0.0, 1.0), Wall::OPEN[1]]])),
            vec![0.0],
            1.0,
            2.0 / sqrt(PI),
        ),
        (
            Pde::new(
                on_line(|x, _| if x > 0.0 { 100.0 } else { 1.0 }),
                on_line(|x, _| f64::from(x > 0.0)),
            ),
            vec![0.0],
            1.0,
            1.0 / 11.0,
        ),
        (Pde::new(1.0, needle), vec![1.37], 1.0, exp(-0.25) / sqrt(4.0 * PI)),
        (Pde::new(0.0, on_line(|x, _| sin(x))).drift(1.0), vec![0.3], 1.0, sin(1.3)),
        (Pde::new(1.0, on_line(|x, _| x * x)).drift(on_line(|x, _| -x)), vec![1.0], 100.0, 1.0),
    ];
    cases.iter().for_each(|case| assert_solves(case, 1e-4));
}

/// Graetz's problem. The value is that of its eigenseries.
#[test]
fn a_diffusion_may_have_a_pole_at_a_wall() {
    let walls = boxed(&[[Wall::insulated(0.0), Wall::held(1.0, 0.0)]]);
    let pde = Pde::new(on_line(|x, _| 1.0 / (1.0 - x * x)), 1.0).walls(walls);
    let (u, _) = Guided::new(&pde, Sampling::tolerance(1e-4)).solve(&[0.5], &[0.2]).unwrap();
    assert!(covers(u[0], 0.463_845_78), "{u:?}");
}

#[test]
fn jumps_do_not_ring_in_two_or_three_dimensions() {
    let band = |x: f64, diffusion: f64| {
        0.5 * (erf((1.0 - x) / sqrt(1.2 * diffusion)) + erf((1.0 + x) / sqrt(1.2 * diffusion)))
    };
    let square = Pde::new(
        Term::Vector(&[1.0, 0.1]),
        planar(|x, y, _| f64::from(x.abs() < 1.0 && y.abs() < 1.0)),
    );
    let square = square.dimension(2).diffusion_shape(DiffusionShape::Diagonal);
    assert_solves(&(square, vec![0.5, 0.9], 0.3, band(0.5, 1.0) * band(0.9, 0.1)), 1e-4);
    let (cold, lid) =
        ([0.0, 1.0].map(|at| Wall::held(at, 0.0)), [Wall::held(0.0, 0.0), Wall::held(1.0, 1.0)]);
    assert_solves(&(Pde::new(1.0, 0.0).walls(boxed(&[cold, lid])), vec![0.5; 2], 2.0, 0.25), 1e-4);
    let disc = Pde::new(1.0, planar(|x, y, _| f64::from(x * x + y * y < 1.0))).dimension(2);
    assert_solves(&(disc, vec![0.0; 2], 0.5, 1.0 - exp(-0.5)), 1e-3);
    let mode = |n: i32| {
        4.0 / PI * (-1_f64).powi(n) / f64::from(2 * n + 1)
            * exp(-0.05 * (f64::from(2 * n + 1) * PI).powi(2))
    };
    assert_solves(
        &(
            Pde::new(1.0, 1.0).walls(boxed(&[cold; 3])),
            vec![0.5; 3],
            0.05,
            (0..20).map(mode).sum::<f64>().powi(3),
        ),
        2e-3,
    );
}

proptest! {
    #![proptest_config(common::seeded::config(24))]

    #[test]
    fn pulses_and_periods_in_time_are_followed(start in 0.0..0.9_f64, width in 0.002..0.1_f64, periods in 0..12_u32) {
        let turns = 2.0 * PI * f64::from(periods);
        let rate = on_line(move |_, t| cos(turns * t) - f64::from(start < t && t < start + width) / width);
        let pde = Pde::new(0.5, on_line(|x, _| cos(x))).reaction([0.0.into(), rate]);
        assert_solves(&(pde, vec![0.3], 1.0, cos(0.3) * exp(f64::from(periods == 0) - 1.5)), 1e-4);
    }
}

/// A spot of width 0.01 on a slope that hides it from the survey. It adds an exponential integral.
#[test]
fn the_audit_finds_a_hot_spot_that_the_grids_miss() {
    let source = planar(|x, y, _| {
        30.0 * exp(-((x - 0.37).powi(2) + (y - 0.21).powi(2)) / 2e-4) + 50.0 * x + 30.0 * y
    });
    let (pde, z) = (Pde::new(1.0, 0.0).dimension(2).reaction([source]), 0.04 / 0.4002_f64);
    let integral =
        -0.577_215_664_9 - z.ln() + z - z * z / 4.0 + z.powi(3) / 18.0 - z.powi(4) / 96.0;
    let (slope, spot) = (0.1 * (50.0 * 0.57 + 30.0 * 0.21), 1.5e-3 * integral);
    let (x, t) = ([0.57, 0.21], [0.1]);
    assert_solves(&(pde, x.to_vec(), t[0], slope + spot), 1e-4);

    // A host's grids of 6 and 12 cells agree exactly, and both lack the spot.
    let (nodes, times): (Vec<f64>, _) =
        ((0..=12).map(|i| 0.5 * f64::from(i) - 2.5).collect(), [0.0, 0.03, 0.06, 0.1]);
    let mut values = vec![];
    for t in times {
        nodes.iter().for_each(|y| values.extend(nodes.iter().map(|x| t * (50.0 * x + 30.0 * y))));
    }
    let coarse = Coarse::new([&nodes[..]; 2], &times, &values);
    let (value, error) = Guided::new(&pde, Sampling::tolerance(2e-4))
        .check_on(&coarse, &x, &t, &mut Serial)
        .unwrap()
        .0[0];
    assert!(
        (value - slope).abs() < 1e-12
            && (error.value - spot).abs() < 4.0 * error.stderr
            && error.stderr < 0.1 * spot,
        "{error:?}"
    );
}

#[test]
fn every_node_of_the_field_lies_within_its_bias() {
    let (pde, x, t, exact) = robin();
    let seen = Mutex::new(vec![]);
    let field = |patch: Patch| {
        let [xs, ys, _] = patch.x;
        let error = |(node, u): (usize, &f64)| {
            (u - wavy(xs[node % xs.len()], ys[node / xs.len()], patch.t)).abs()
        };
        let worst = patch.u.iter().enumerate().map(error).fold(0.0, f64::max);
        assert!(worst <= patch.bias + 2.2 * patch.stderr, "{worst} {}", patch.bias);
        seen.lock().unwrap().push((patch.index, patch.t, worst));
        Ok(())
    };
    let mut pdd = GuidedPdd::new(&pde, Sampling::tolerance(1e-4), [3, 2]);
    (pdd.field, pdd.frames, pdd.gather) = (Some(&field as _), 2, true);
    let (u, report) = pdd.solve(&x, &[t]).unwrap();
    assert!(covers(u[0], exact) && report.warnings.is_empty(), "{u:?} {report:?}");
    let order: Vec<_> =
        seen.lock().unwrap().drain(..).map(|(index, t, _)| (index[0] + 3 * index[1], t)).collect();
    assert_eq!(order, (0..12).map(|k| (k / 2, 0.5 + 0.5 * (k % 2) as f64)).collect::<Vec<_>>());

    // On even grids the error is of second order.
    (pdd.guided.sampling, pdd.gather, pdd.frames) = (Sampling::tolerance(1e-5), false, 1);
    let [coarse, fine] = [8, 16].map(|cells| {
        pdd.grid = Some(Grid { cells, steps: 2 * cells });
        let warnings = pdd.solve(&x, &[t]).unwrap().1.warnings;
        assert!(warnings.contains(WarningKind::RoughField));
        seen.lock().unwrap().drain(..).map(|(.., worst)| worst).fold(0.0, f64::max)
    });
    assert!((3.3..4.7).contains(&(coarse / fine)), "{coarse} {fine}");
}

#[test]
fn pdd_has_the_same_bits_on_any_cpu_and_threads_and_after_any_stop() {
    let (folder, pde) = (tempfile::tempdir().unwrap(), pdes::paper(6).pde);
    for (number, (pde, x)) in
        [(pde, vec![-1.0, 0.5]), (fluxes().0, vec![0.2, 1.3, 1.0, 0.1])].into_iter().enumerate()
    {
        let (mut pdd, t) = (GuidedPdd::new(&pde, Sampling::tolerance(1e-3), [3]), [0.2, 0.3]);
        pdd.guided.guide_len = 1 << 18;
        let expected = pdd.solve(&x, &t).unwrap().0;
        assert!(
            at_each_level(|| pdd.solve(&x, &t).unwrap().0).iter().all(|found| *found == expected)
        );
        let (mut dirty, mut found) =
            (vec![f64::NAN; pdd.workspace_len(2, 1).unwrap().least + 3], [Estimate::default(); 2]);
        let allocations = allocation_counter::measure(|| {
            _ = pdd.solve_in(&x, &t, &mut dirty[3..], &mut Serial, &mut found).unwrap()
        });
        assert!(allocations.count_total == 0 && found == *expected);
        let resumed = (1..).find_map(|attempt| {
            let mut ran = 0;
            let stop = |_| {
                ran += 1;
                if ran == 4 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
            };
            let saved = Checkpointed::new(
                Threads::new(1 + attempt % 3).unwrap(),
                folder.path().join(number.to_string()),
            );
            let outcome = pdd.solve_on(&x, &t, &mut Observed::new(saved, stop));
            outcome
                .inspect_err(|error| assert_eq!(error.kind(), ErrorKind::Cancelled))
                .ok()
                .map(|(u, _)| (attempt, u))
        });
        assert!(resumed.is_some_and(|(attempts, u)| attempts > 2 && u == expected));
    }
}

#[test]
fn a_guide_gives_the_faces_of_named_subdomains_and_can_be_copied() {
    let boxes = [[0.0, 0.8], [0.0, 1.5], [0.7, 1.5], [0.0, 1.5]];
    let (words, report) = Guided::new(&held().0, Sampling::tolerance(1e-5))
        .guide_on(&boxes, 1.0, &mut Serial)
        .unwrap();
    let guide = Guide::open(&words).unwrap();
    assert!(report.words == words.len() && report.warnings.is_empty());
    for k in 0..=40 {
        let (x, y, t) = ([0.7, 0.8][k % 2], 1.5 * k as f64 / 40.0, (k * 7 % 41) as f64 / 40.0);
        let found = guide.at(&[x, y], t).unwrap();
        assert!(covers(found, wavy(x, y, t)) && found.bias.total() < 3e-5, "{found:?} at {y} {t}");
    }
    assert!(
        guide
            .at(&[0.7, 0.1], 1.1)
            .unwrap_err()
            .to_string()
            .contains("t is 1.1, but the guide reaches from 0 to 1")
    );
    assert!(Guide::open(&words[..words.len() - 1]).is_err() && Guide::open(&words[1..]).is_err());
}

#[test]
fn a_check_warns_of_a_solution_that_is_too_narrow_or_too_far_off() {
    let (nodes, times): (Vec<f64>, _) = ((-3..=3).map(f64::from).collect(), [0.0, 1.0, 2.0, 3.0]);
    let (pde, values) = (Pde::new(1.0, 0.5).reaction([0.0, 1.0, -1.0]), [0.5; 28]);
    let coarse = Coarse::new([&nodes[..]], &times, &values);
    let warnings = Guided::new(&pde, Sampling::samples(16))
        .check_on(&coarse, &[0.0], &[3.0], &mut Serial)
        .unwrap()
        .1
        .warnings;
    assert!(warnings.contains(WarningKind::LeftGuide) && warnings.contains(WarningKind::FarGuide));
}

#[test]
fn the_solver_says_which_method_it_took_and_falls_back_on_trees() {
    let (pde, exact) = (pdes::kpp(1.0), pdes::wave(1.0)(0.0, 1.0));
    let take = |solver: Solver| {
        let (u, report) = solver.solve(&[0.0], &[1.0]).unwrap();
        assert!((u[0].value - exact).abs() < u[0].half_width(0.999).unwrap());
        (report.method, report.reason, u[0])
    };
    let (sampling, mut cramped) =
        (Sampling::tolerance(1e-4), Solver::new(&pde, Sampling::tolerance(1e-4)));
    assert_eq!(take(Solver::new(&pde, sampling)).0, Method::Guided);
    assert_eq!(take(Solver::new(&pde, Sampling::samples(256))).0, Method::Trees);
    let released =
        quasiwalk::tree::Trees::new(&pde, sampling.revision(1)).solve(&[0.0], &[1.0]).unwrap().0[0];
    assert_eq!(take(Solver::new(&pde, sampling.revision(1))), (Method::Trees, "", released));
    cramped.guide_len = 1 << 12;
    assert!(matches!(take(cramped), (Method::Trees, "no guide that fits is good enough", _)));
}

#[test]
fn a_linear_equation_with_square_root_noise_goes_to_whole_paths() {
    // u_t = x·u_xx/2 + (1 − x)·u_x − u/2 from x², whose moments close.
    let (noise, drift, data) = (|x: f64, _| sqrt(x), |x: f64, _| 1.0 - x, |x: f64, _| x * x);
    let pde =
        Pde::new(Term::OfX(&noise), Term::OfX(&data)).diffusion_shape(DiffusionShape::Noise(1));
    let pde = pde.drift(Term::OfX(&drift)).reaction([0.0, -0.5]);
    let exact = |x: f64, t: f64| {
        exp(-0.5 * t) * (1.5 + 3.0 * (x - 1.0) * exp(-t) + (x * x - 3.0 * x + 1.5) * exp(-2.0 * t))
    };
    let (u, report) =
        Solver::new(&pde, Sampling::tolerance(2e-3)).solve(&[0.1, 2.0], &[1.0, 0.5]).unwrap();
    assert!(report.method == Method::Paths && report.warnings.is_empty());
    common::assert_near(u[0], exact(0.1, 1.0), 2e-3);
    common::assert_near(u[1], exact(2.0, 0.5), 2e-3);
}

#[test]
fn what_a_guide_cannot_do_is_refused_by_name() {
    let (sampling, heat) = (Sampling::tolerance(1e-4), Pde::new(1.0, on_line(|x, _| cos(x))));
    let runaway = Reaction::of_u(&|u: f64, _x: f64, _t: f64| 4.0 * exp(u));
    let cases = [
        (heat.dimension(4), sampling, "dimension must be 1, 2 or 3"),
        (heat, sampling.revision(1), "revision must be 2"),
        (heat.diffusion_shape(DiffusionShape::Noise(1)), sampling, "noise cannot go with a guide"),
        (
            heat.walls(boxed(&[[Wall::robin(0.0, 0.0, 0.0, 1.0), Wall::OPEN[1]]])),
            sampling,
            "walls needs a factor of u",
        ),
        (
            heat.walls(boxed(&[Wall::OPEN])).between([0.0, 1.0], 0.0, 0.0),
            sampling,
            "walls is given, and so is `domain`",
        ),
        (
            Pde::new(1.0, 0.0).general_reaction(runaway).between([0.0, 1.0], 0.0, 0.0),
            sampling,
            "near t = 0.8",
        ),
        (
            Pde::new(on_line(|x, _| x - 0.7), 1.0).between([0.0, 1.0], 0.0, 0.0),
            sampling,
            "diffusion is negative",
        ),
        (heat.dimension(3), Sampling::tolerance(1e-13), "guide_len is 1048576 words"),
    ];
    for (pde, sampling, cause) in cases {
        let mut guided = Guided::new(&pde, sampling);
        guided.guide_len = 1 << 20;
        let message = guided.solve(&vec![0.5; pde.dimension], &[3.0]).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}, not {cause}");
    }
}
