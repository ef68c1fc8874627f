//! Our side of the work that moves ensembles.

#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../../tests/common/chains.rs"]
mod chains;
#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../../tests/common/fronts.rs"]
mod fronts;
#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../../tests/common/ground_states.rs"]
mod ground_states;
#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../../tests/common/sdes.rs"]
mod sdes;

use quasiwalk::chain::{Chain, Observables};
use quasiwalk::dmc::{GroundState, Symmetry};
use quasiwalk::ensemble::{Form, Ordering, Step};
use quasiwalk::estimate::Source;
use quasiwalk::front::{Front, Scheme};
use quasiwalk::integral::Integral;
use quasiwalk::points::{Distribution, Points, Randomize, Sobol};
use quasiwalk::sde::{Construction, brownian_paths};
use quasiwalk::{Batch, Batched, Estimate, Sampling};

use self::chains::{ASIAN_DATES, ASIAN_GROWTH, ASIAN_TIME, AsianKey, Rows};
use crate::least_seconds;

/// The seconds for one particle's step of Brownian motion, which includes its share of the start.
fn stepping(dimension: usize, ordering: Ordering, particles: u64) -> f64 {
    let (steps, root) = (32, 32_f64.sqrt().recip());
    let walk = Rows(|x: &[f64], _, to: &mut [f64]| {
        let (x, z) = x.split_at(to.len());
        to.iter_mut().zip(x).zip(z).for_each(|((to, x), z)| *to = x + root * z);
    });
    let square = Observables::new(&|x: f64, _| x * x, 1);
    let sampling = Sampling::samples(particles).replicates(2);
    let mut chain = Chain::new(dimension, &walk, steps, square, sampling).draws(dimension, 0);
    chain.options.ordering = ordering;
    let mut workspace = vec![0.0; chain.workspace_len(1).expect("valid").best];
    let seconds = least_seconds(if particles > 1 << 16 { 2 } else { 8 }, || {
        let mut mean = [Estimate::default()];
        let serial = &mut quasiwalk::job::Serial;
        chain.solve_in(&mut workspace, serial, [&mut mean, &mut []]).expect("it solves");
        assert!((mean[0].value - 1.0).abs() < 2e-3);
    });
    seconds / (2 * steps * particles) as f64
}

/// The seconds that one budget takes, which must give an RMS error of at most `error`. The budget
/// is one replicate's, since the peers are not asked for an error bar either.
pub fn time_to(error: f64, exact: f64, solve: impl Fn() -> Estimate) -> f64 {
    let mut found = Estimate::default();
    let seconds = least_seconds(1, || found = solve());
    let replicates = f64::from(found.replicates);
    let (spread, offset) = (found.stderr * replicates.sqrt(), (found.value - exact).abs());
    assert!(offset < 4.0 * found.stderr + 0.3 * error, "{found:?}");
    // Whatever this budget falls short by is made up by averaging replicates.
    seconds / replicates * (spread / error).powi(2).max(1.0)
}

fn asian_by_array() -> f64 {
    let mut priced = chains::asian(Sampling::samples(1 << 16));
    (priced.chain.options.ordering, priced.chain.options.form) =
        (Ordering::Key(&AsianKey), Form::Lattice);
    time_to(1e-4, priced.exact, || priced.chain.solve().expect("it solves").means[0])
}

fn asian_by_bridge() -> f64 {
    let times: [f64; ASIAN_DATES] =
        std::array::from_fn(|k| ASIAN_TIME * (k + 1) as f64 / ASIAN_DATES as f64);
    let payoff = Batched::new(|normals: Batch, out: &mut [f64]| {
        let mut paths = vec![0.0; normals.x.len()];
        brownian_paths(Construction::Bridge, &times, normals.x, &mut paths)?;
        let mut sums = vec![ASIAN_GROWTH * times.iter().sum::<f64>(); out.len()];
        for row in paths.chunks_exact(out.len()) {
            sums.iter_mut().zip(row).for_each(|(sum, w)| *sum += 0.2 * w);
        }
        chains::asian_payoffs(&sums, out);
        Ok(())
    });
    let points = Points::new(&Sobol::FULL, ASIAN_DATES)
        .randomized(Randomize::Owen, 0)
        .distribution(Distribution::Normal);
    let integral = Integral::by(&payoff, points, Sampling::samples(1 << 17));
    time_to(1e-4, chains::asian(integral.sampling).exact, || integral.solve().expect("it solves"))
}

/// The seconds for one particle's step of one of Lécot's experiments, over 128 steps.
fn walking(experiment: usize, particles: u64) -> f64 {
    let mut front =
        fronts::EXPERIMENTS[experiment].front(particles, Form::Randomized, Source::Sobol);
    front.step = Step::Unchecked(1.0 / 128.0);
    let exact =
        if experiment == 3 { fronts::shock(0.1, 0.75, 1.0) } else { fronts::wave(0.75, 1.0) };
    let mut workspace = vec![0.0; front.workspace_len(1, 1).expect("valid").best];
    let seconds = least_seconds(if particles > 1 << 16 { 1 } else { 4 }, || {
        let outcome = front.trace(&[1.0], &mut workspace, &mut |profile| {
            assert!((profile.value(0.75) - exact).abs() < 5e-3);
            Ok(())
        });
        outcome.expect("it walks");
    });
    seconds / (128 * particles) as f64
}

/// The seconds for one ensemble of the fewest particles whose largest error at t = 1 is under 1e-3 in
/// the mean. Four of Strang's steps leave a bias of 2e-4.
fn wave_to_error(source: Source) -> f64 {
    let mut front = Front::new(fronts::kpp(), Sampling::samples(1))
        .stepping(Scheme::Strang, Step::Unchecked(0.25));
    front.resample = Some(false);
    let attempt = |particles: u64| {
        front.sampling = Sampling::samples(particles).source(source);
        let (mut workspace, mut total) =
            (vec![0.0; front.workspace_len(1, 1).expect("valid").best], 0.0);
        for seed in 0..12 {
            front.sampling.seed = seed;
            let outcome = front.trace(&[1.0], &mut workspace, &mut |profile| {
                let gaps =
                    profile.x.iter().zip(profile.u).map(|(&x, u)| (u - fronts::wave(x, 1.0)).abs());
                total += gaps.fold(0.0, f64::max);
                Ok(())
            });
            outcome.expect("it walks");
        }
        let walk = || front.trace(&[1.0], &mut workspace, &mut |_| Ok(())).expect("it walks");
        (total / 12.0 <= 1e-3).then(|| least_seconds(5, walk))
    };
    (10..20).flat_map(|size| [2 << size, 3 << size]).find_map(attempt).expect("a budget suffices")
}

/// The seconds for a ground state to `error`, from walkers that fall a little short of it.
fn energy_to_error(is_helium: bool, source: Source) -> f64 {
    let (system, h, error, exact, walkers) = if is_helium {
        (ground_states::helium(), 0.04, 1e-3, ground_states::HELIUM, 1 << 10)
    } else {
        (ground_states::oscillator(), 0.15, 1e-5, ground_states::OSCILLATOR_CHAIN, 1 << 11)
    };
    // Plain sampling is the quicker without reducing and rebuilding its walkers.
    let symmetry = if source == Source::Sobol { Symmetry::Rotation } else { Symmetry::None };
    let mut solver = GroundState::new(
        system.symmetry(symmetry),
        Sampling::samples(walkers).replicates(100).source(source),
    );
    solver.step = Step::Unchecked(h);
    time_to(error, exact, || solver.solve().expect("it solves").energy)
}

fn helium_step() -> f64 {
    let system = ground_states::helium().symmetry(Symmetry::Rotation);
    let mut solver = GroundState::new(system, Sampling::samples(1 << 13).replicates(2));
    (solver.step, solver.warm_up) = (Step::Unchecked(0.03), Some(2.999));
    let seconds = least_seconds(2, || {
        assert!(
            (solver.solve().expect("it solves").energy.value - ground_states::HELIUM).abs() < 5e-3
        );
    });
    seconds / f64::from(300 << 14)
}

/// The mean seconds for an option with nothing but a tolerance, from a name such as `call-0.001`. It prints
/// the RMS of the true errors.
fn option_to_tolerance(name: &str, seeds: u32) -> Option<f64> {
    let (priced, tolerance) = match name.split_once('-')? {
        ("call", tolerance) => (sdes::call(), tolerance),
        ("asian", tolerance) => (sdes::asian(), tolerance),
        ("basket", tolerance) => (sdes::basket(), tolerance),
        ("heston", tolerance) => (sdes::heston(), tolerance),
        _ => return None,
    };
    let (sampling, mut squares) = (Sampling::tolerance(tolerance.parse().ok()?), 0.0);
    let seconds = least_seconds(1, || {
        for seed in 0..seeds {
            let found = priced.paths(sampling.seed(seed.into())).solve().expect("it solves");
            squares += (found.means[0].value - priced.exact).powi(2);
        }
    });
    println!("{:e}", (squares / f64::from(seeds)).sqrt());
    Some(seconds / f64::from(seeds))
}

/// The seconds for the named work, if it is one of these.
pub fn time(work: &str, number: usize) -> Option<f64> {
    let source = if number == 0 { Source::PseudoRandom } else { Source::Sobol };
    Some(match work {
        "walk-kpp" => walking(2, number as u64),
        "walk-burgers" => walking(3, number as u64),
        "wave-to-error" => wave_to_error(source),
        "oscillator-to-error" => energy_to_error(false, source),
        "helium-to-error" => energy_to_error(true, source),
        "helium-step" => helium_step(),
        "step-value" => stepping(1, Ordering::Value, 1 << number),
        "step-batch" => stepping(2, Ordering::Batch, 1 << number),
        "step-hilbert" => stepping(2, Ordering::Hilbert, 1 << number),
        "asian-array" => asian_by_array(),
        "asian-bridge" => asian_by_bridge(),
        _ => option_to_tolerance(work.strip_prefix("sde-")?, number as u32)?,
    })
}
