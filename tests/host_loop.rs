//! Steps of a host's own particles, and models of one point.

#[path = "common/seeded.rs"]
mod seeded;

use proptest::prelude::*;
use quasiwalk::choice::Solver;
use quasiwalk::ensemble::{Form, Ordering, Population};
use quasiwalk::job::{Executor, Serial};
use quasiwalk::paths::{Paths, System};
use quasiwalk::run::Threads;
use quasiwalk::{Pde, Pointwise, Reaction, Sampling, Term};

const WALLS: [[f64; 2]; 2] = [[-1.0, 1.0], [f64::NEG_INFINITY, f64::INFINITY]];

/// The states after one step, whether each left, and when.
fn advanced(
    paths: &Paths,
    mut states: Vec<f64>,
    executor: &mut dyn Executor,
) -> (Vec<f64>, Vec<bool>, Vec<f64>) {
    let n = states.len() / 2;
    let (mut has_left, mut times) = (vec![false; n], vec![0.0; n]);
    let mut workspace = vec![f64::NAN; paths.advance_workspace_len(n, executor.workers()).unwrap()];
    let is_serial = executor.workers() == 1;
    let allocations = allocation_counter::measure(|| {
        let population = Population::new(&mut states).exits(&mut has_left, &mut times);
        let live = paths.advance(3, [1.0, 0.1], population, &mut workspace, executor).unwrap();
        assert_eq!(live, has_left.iter().filter(|&&has_left| !has_left).count());
    });
    assert!(!is_serial || allocations.count_total == 0);
    (states, has_left, times)
}

proptest! {
    #![proptest_config(seeded::config(24))]

    /// The second coordinate never moves, and so labels each particle.
    #[test]
    fn advance_is_step_with_the_particles_put_back(
        n in prop_oneof![1..40_usize, 500..9000_usize],
        ordering in 0..4_usize,
        form in prop::sample::select(vec![Form::Randomized, Form::Niederreiter]),
        seed: u64,
    ) {
        let drift = Pointwise::new(|x, t, drift| drift.copy_from_slice(&[t - x[0], 0.0]));
        let system = System::new(Term::OfXT(&drift), Term::Vector(&[1.0, 0.0])).shape(2, 1).inside(&WALLS);
        let mut paths = Paths::for_steps(system, seed);
        paths.options.form = form;
        paths.options.ordering = [Ordering::Auto, Ordering::Value, Ordering::Hilbert, Ordering::None][ordering];
        let places = (0..n).map(|i| (0.618 * i as f64).fract() - 0.3);
        let start: Vec<f64> = places.chain((0..n).map(|i| i as f64)).collect();

        let mut permuted = start.clone();
        let mut workspace = vec![0.0; paths.step_workspace_len(n).unwrap()];
        let live = paths.step(3, [1.0, 0.1], &mut permuted, &mut workspace).unwrap();
        let found = advanced(&paths, start.clone(), &mut Serial);
        let (states, has_left, times) = &found;
        for (rank, (&x, &label)) in permuted[..n].iter().zip(&permuted[n..]).enumerate() {
            let i = label as usize;
            prop_assert_eq!((states[i], states[n + i], has_left[i]), (x, label, rank >= live));
            prop_assert_eq!((1.0..=1.1).contains(&times[i]), has_left[i]);
        }
        prop_assert_eq!(&found, &advanced(&paths, start, &mut Threads::new(3).unwrap()));
    }
}

/// u_t = Δu − ∂u/∂x_2 carries cos(x_1 + x_2) along the second axis as it decays.
#[test]
fn data_and_reactions_of_one_point_see_every_coordinate() {
    let data = Pointwise::new(|x, _, u| u[0] = (x[0] + x[1]).cos());
    let transport = Pointwise::reaction(|_, gradient, _, _| -gradient[1]);
    let mut pde = Pde::new(1.0, Term::OfX(&data));
    (pde.dimension, pde.general_reaction) = (2, Some(Reaction::of_u(&transport).with_gradient()));
    let (u, _) = Solver::new(&pde, Sampling::tolerance(1e-3)).solve(&[0.3, 0.6], &[0.25]).unwrap();
    assert!((u[0].value - (-0.5_f64).exp() * 0.65_f64.cos()).abs() < 4e-3, "{u:?}");
}
