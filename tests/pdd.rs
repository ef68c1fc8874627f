//! PDD against known solutions.

mod common;

use std::sync::Mutex;

use common::pdes::{self, Case, kpp_between_walls, of_x, paper, wave};
use quasiwalk::job::Serial;
use quasiwalk::math::{erf, exp, sin};
use quasiwalk::pdd::{Grid, Pdd, Report, Strip, Subdomains};
use quasiwalk::run::Threads;
use quasiwalk::tree::Trees;
use quasiwalk::{Pde, Sampling};

fn solve(case: &Case, tolerance: f64, subdomains: Subdomains) -> Report {
    let (x, t) = case.points();
    let pdd = Pdd::new(&case.pde, Sampling::tolerance(tolerance), subdomains);
    let (estimates, report) = pdd.solve_on(&x, &t, &mut Threads::new(0).unwrap()).unwrap();
    case.check(&estimates, tolerance);
    report
}

#[test]
fn the_papers_examples_with_constant_coefficients() {
    for (example, strips) in [(1, 11), (2, 2), (3, 4), (4, 8)] {
        solve(&paper(example), 1e-4, Subdomains::Even(strips));
    }
}

#[test]
#[ignore = "takes minutes: make test-long"]
fn the_papers_example_with_varying_coefficients_to_1e_4() {
    solve(&paper(5), 1e-4, Subdomains::Even(1));
    solve(&paper(6), 1e-4, Subdomains::Even(2));
}

#[test]
fn cuts_near_a_jump_move_onto_it() {
    for (example, strips) in [(5, 5), (5, 7), (6, 9)] {
        assert!(solve(&paper(example), 2e-3, Subdomains::Even(strips)).degree <= 32);
    }
}

#[test]
fn small_diffusion_and_equations_unlike_the_papers() {
    for case in pdes::small_diffusions() {
        solve(&case, 1e-4, Subdomains::Even(8));
    }
    for case in pdes::others() {
        solve(&case, 1e-4, Subdomains::Even(2));
    }
}

#[test]
fn a_single_strip_between_walls_needs_no_trees() {
    for example in [2, 4, 6] {
        assert!(solve(&paper(example), 1e-5, Subdomains::Even(1)).trees.is_none());
    }
}

#[test]
fn strips_converge_at_second_order_even_from_a_jump() {
    let step = |x: f64, t: f64| 0.5 + 0.5 * erf((x - 1.0) / (4.0 * t).sqrt());
    let from_jump = Pde::new(1.0, of_x(|x| f64::from(x > 1.0))).between([-10.0, 10.0], 0.0, 1.0);
    for (pde, exact) in [(kpp_between_walls(1.0), wave(1.0)(0.1, 1.0)), (from_jump, step(0.1, 1.0))]
    {
        let (x, t) = (0.1, 1.0);
        let errors = [400, 800, 1600].map(|cells| {
            let mut pdd = Pdd::new(&pde, Sampling::tolerance(1e-9), Subdomains::Even(1));
            pdd.options.grid = Some(Grid { cells, steps: cells / 10 });
            let estimate = pdd.solve(&[x], &[t]).unwrap().0[0];
            assert!((estimate.value - exact).abs() < estimate.bias.grid);
            (estimate.value - exact).abs()
        });
        assert!(
            errors.windows(2).all(|pair| (3.5..4.5).contains(&(pair[0] / pair[1]))),
            "{errors:?}"
        );
    }
}

#[test]
fn errors_that_grow_inside_a_strip_tighten_its_cuts() {
    let pde = Pde::new(0.5, of_x(|x| 0.1 * sin(x))).reaction([0.0, 4.0]);
    let values = vec![[0.7, 1.0, 0.1 * exp(3.5) * sin(0.7)]];
    solve(&Case { name: "growth", pde, values }, 1e-4, Subdomains::Between(&[-0.5, 1.5]));
}

#[test]
fn intervals_with_their_bias_cover() {
    let pde = kpp_between_walls(1.0);
    let (x, t) = ([-3.0, 0.0, 0.1], [1.0, 0.6, 0.5]);
    let mut covered = [0; 3];
    for seed in 0..1000 {
        let pdd = Pdd::new(&pde, Sampling::tolerance(1e-3).seed(seed), Subdomains::Even(2));
        for (i, estimate) in pdd.solve(&x, &t).unwrap().0.iter().enumerate() {
            // The grid's bias is a safe bound that would hide a fault in the standard error.
            let width =
                estimate.half_width(0.95).unwrap() - if i == 1 { estimate.bias.grid } else { 0.0 };
            covered[i] += u32::from((estimate.value - wave(1.0)(x[i], t[i])).abs() <= width);
        }
    }
    assert!(covered.iter().all(|&count| count >= 930), "{covered:?}");
}

#[test]
fn the_field_reaches_the_callback_at_each_frame() {
    let pde = kpp_between_walls(1.0);
    let seen = Mutex::new(vec![]);
    let field = |strip: Strip| {
        let spacing = (strip.ends[1] - strip.ends[0]) / (strip.u.len() - 1) as f64;
        for (node, u) in strip.u.iter().enumerate() {
            let exact = wave(1.0)(strip.ends[0] + node as f64 * spacing, strip.t);
            assert!(
                (u - exact).abs() < 5e-4
                    && (strip.t < 1.0 || (u - exact).abs() < 5.0 * strip.stderr + strip.bias)
            );
        }
        seen.lock().unwrap().push((strip.index, (strip.t * 4.0) as u32, strip.ends));
        Ok(())
    };
    let mut pdd = Pdd::new(&pde, Sampling::tolerance(1e-4), Subdomains::Even(10));
    pdd.options.frames = 4;
    let without = pdd.solve(&[0.1, 3.0], &[1.0, 0.0]).unwrap().0;
    pdd.field = Some(&field);
    assert_eq!(pdd.solve(&[0.1, 3.0], &[1.0, 0.0]).unwrap().0, without);
    assert_eq!((without[1].value, without[1].stderr), (wave(1.0)(3.0, 0.0), 0.0));
    let mut seen = seen.lock().unwrap().clone();
    seen.sort_by_key(|&(index, frame, _)| (index, frame));
    assert!(
        seen.iter()
            .map(|&(index, frame, _)| (index, frame))
            .eq((0..10).flat_map(|index| (1..=4).map(move |frame| (index, frame))))
    );
    assert!(
        seen.iter().all(|(index, _, ends)| (ends[0] - (2.0 * *index as f64 - 10.0)).abs() < 1e-12)
    );
}

#[test]
fn boundary_functions_alone_follow_the_solution() {
    let pde = kpp_between_walls(1.0);
    let cuts = [-10.0, -1.0, 9.0];
    let (boundaries, _) =
        Trees::new(&pde, Sampling::tolerance(1e-5)).boundaries_on(&cuts, 1.0, &mut Serial).unwrap();
    for (boundary, x) in boundaries.iter().zip(cuts) {
        assert_eq!(boundary.x(), x);
        for t in (0..=40).map(|step| f64::from(step) / 40.0) {
            let estimate = boundary.at(t).unwrap();
            assert!(
                (estimate.value - wave(1.0)(x, t)).abs()
                    <= 4.0 * estimate.stderr + estimate.bias.total() + 1e-15,
                "{x} {t} {estimate:?}"
            );
        }
        assert_eq!(boundary.at(1.1).unwrap_err().subject(), "t");
    }
}

#[test]
fn samples_go_to_the_cuts_that_need_them() {
    let pde = pdes::kpp(1.0);
    let trees = |cuts: &[f64]| {
        Trees::new(&pde, Sampling::tolerance(1e-5))
            .boundaries_on(cuts, 1.0, &mut Serial)
            .unwrap()
            .1
            .trees
    };
    let (front, tail, both) = (trees(&[0.0]), trees(&[25.0]), trees(&[0.0, 25.0]));
    assert!(front > 5 * tail && both < front + 3 * tail, "{front} {tail} {both}");
}
