//! The public SDE steps against closed forms.

mod common;

use common::{at_each_level, bits, mean_and_error};
use quasiwalk::math::erf;
use quasiwalk::points::Stream;
use quasiwalk::sde::*;
use quasiwalk::{ErrorKind, Term};

const PATHS: usize = 200_000;

fn draws(stream: &mut Stream, fill: fn(&mut Stream, &mut [f64]), count: usize) -> Vec<f64> {
    let mut values = vec![0.0; count];
    fill(stream, &mut values);
    values
}

fn assert_mean(values: impl Iterator<Item = f64>, exact: f64) {
    let (mean, error) = mean_and_error(&values.collect::<Vec<_>>());
    assert!((mean - exact).abs() < 4.0 * error, "{mean} ± {error} is not {exact}");
}

#[test]
fn one_bridged_step_gives_the_first_passage_law() {
    let (drift, sigma, from) = (vec![0.5; PATHS], vec![1.5; PATHS], vec![0.0; PATHS]);
    let walls = Walls::new(f64::NEG_INFINITY, 1.0).unwrap();
    let mut stream = Stream::new(1);
    let [z, fresh_z] = [(); 2].map(|()| draws(&mut stream, Stream::fill_normal, PATHS));
    let [u, fresh_u] = [(); 2].map(|()| draws(&mut stream, Stream::fill_uniform, PATHS));
    let (mut to, mut sides, mut times) = (from.clone(), vec![Side::Inside; PATHS], from.clone());
    gaussian_step(2.0, &drift, &sigma, &z, &mut to).unwrap();
    bridge_test(walls, 2.0, &sigma, [&from, &to], &u, &mut sides).unwrap();
    touching_times(walls, 2.0, &sigma, [&from, &to], &sides, [&fresh_z, &fresh_u], &mut times)
        .unwrap();
    let normal = |x: f64| 0.5 + 0.5 * erf(x / 2_f64.sqrt());
    for t in [0.1, 0.5, 1.0, 1.999_f64] {
        let spread = 1.5 * t.sqrt();
        let exact = normal((0.5 * t - 1.0) / spread)
            + (1.0 / 2.25_f64).exp() * normal((-0.5 * t - 1.0) / spread);
        assert_mean(times.iter().map(|&time| f64::from(time <= t)), exact);
    }
    assert!(!sides.contains(&Side::Left));
}

#[test]
fn exponential_steps_give_exit_side_and_time_at_any_rate() {
    let (b, walls) = (0.7_f64, Walls::new(0.0, 1.0).unwrap());
    let right_first = (-2.0 * b * 0.3).exp_m1() / (-2.0 * b).exp_m1();
    for rate in [0.5, 8.0, 100.0] {
        let mut stream = Stream::new(2);
        let (mut from, mut exits, mut completed) = (vec![0.3; PATHS], vec![], 0.0);
        while !from.is_empty() {
            let n = from.len();
            let (drift, sigma, mut to) = (vec![b; n], vec![1.0; n], from.clone());
            let [u, v] = [(); 2].map(|()| draws(&mut stream, Stream::fill_uniform, n));
            let mut sides = vec![Side::Inside; n];
            exponential_step(rate, &drift, &sigma, &u, &mut to).unwrap();
            exponential_test(walls, rate, &drift, &sigma, [&from, &to], &v, &mut sides).unwrap();
            exits.extend(sides.iter().filter(|&&s| s != Side::Inside).map(|&s| (s, completed)));
            from = (0..n).filter(|&i| sides[i] == Side::Inside).map(|i| to[i]).collect();
            completed += 1.0;
        }
        assert_mean(exits.iter().map(|exit| f64::from(exit.0 == Side::Right)), right_first);
        assert_mean(exits.iter().map(|exit| exit.1 / rate), (right_first - 0.3) / b);
    }
}

/// For dX = −tX dt + √(1 + X²) dW, m = E X² obeys m′ = 1 + (1 − 2t)m. Three-point Gauss–Hermite
/// "normals" on a full tree of paths take the scheme's expectation without noise.
#[test]
fn the_second_order_step_has_weak_order_two() {
    let (drift, sigma) = (|x: f64, t: f64| -t * x, |x: f64, _: f64| (1.0 + x * x).sqrt());
    let sde = Sde { drift: Term::OfXT(&drift), sigma: Term::OfX(&sigma) };
    let midpoint = |i: u32| (f64::from(i) + 0.5) / 1e5;
    let exact = 0.25 + (0..100_000).map(midpoint).map(|s| (s * s - s).exp()).sum::<f64>() / 1e5;
    let error = |steps: u32| {
        let (mut x, mut weights) = (vec![0.5], vec![1.0]);
        for step in 0..steps {
            let normals: Vec<f64> =
                x.iter().flat_map(|_| [-(3_f64.sqrt()), 0.0, 3_f64.sqrt()]).collect();
            x = x.iter().flat_map(|&x| [x; 3]).collect();
            weights = weights.iter().flat_map(|w| [w / 6.0, w * 2.0 / 3.0, w / 6.0]).collect();
            let h = 1.0 / f64::from(steps);
            sde.step(f64::from(step) * h, h, &normals, &mut x, &mut [f64::NAN; 1000]).unwrap();
        }
        x.iter().zip(&weights).map(|(x, w)| w * x * x).sum::<f64>() - exact
    };
    let order = (error(6) / error(12)).log2();
    assert!((1.8..2.3).contains(&order), "{order}");
}

#[test]
fn steps_give_the_same_bits_at_every_level_and_workspace() {
    let wave = |x: f64, t: f64| 1.5 + quasiwalk::math::sin(x + t);
    let sde = Sde { drift: Term::OfXT(&wave), sigma: Term::OfXT(&wave) };
    let z = draws(&mut Stream::new(3), Stream::fill_normal, 101);
    let u = draws(&mut Stream::new(4), Stream::fill_uniform, 101);
    let results = at_each_level(|| {
        [Sde::WORKSPACE_PER_PATH, 5000].map(|words| {
            let mut x = u.clone();
            sde.step(0.0, 0.1, &z, &mut x, &mut vec![f64::NAN; words]).unwrap();
            gaussian_step(0.1, &z, &u, &z, &mut x).unwrap();
            exponential_step(3.0, &z, &u, &u, &mut x).unwrap();
            bits(&x)
        })
    });
    assert!(results.iter().flatten().all(|result| *result == results[0][0]));
}

#[test]
fn bad_arrays_are_named_and_outputs_left_alone() {
    let mut x = [1.0, 2.0];
    let message = |result: quasiwalk::Result| result.unwrap_err().to_string();
    assert_eq!(
        message(gaussian_step(0.1, &[0.0; 2], &[1.0, -1.0], &[0.0; 2], &mut x)),
        "sigma must be finite and not negative, but entry 1 is -1"
    );
    assert_eq!(
        message(exponential_step(1.0, &[0.0; 3], &[1.0; 2], &[0.5; 2], &mut x)),
        "drift has 3 values, but 2 are needed"
    );
    assert!(
        message(exponential_step(1.0, &x.clone(), &[1.0; 2], &[0.0; 2], &mut x))
            .starts_with("uniforms")
    );
    let walls = Walls::new(0.0, 3.0).unwrap();
    let too_long = bridge_test(walls, 1.0, &[1.0; 2], [&x, &x], &[0.5; 2], &mut [Side::Inside; 2]);
    assert_eq!(message(too_long), "h must be at most 0.25, or a step might touch both walls");
    let sde = Sde { drift: 0.0.into(), sigma: 1.0.into() };
    let short = sde.step(0.0, 0.1, &[0.0; 2], &mut x, &mut [0.0; 3]);
    assert_eq!(short.unwrap_err().kind(), ErrorKind::ShortWorkspace);
    assert!(Walls::new(1.0, f64::NAN).is_err());
    assert_eq!(x, [1.0, 2.0]);
}
