//! The kernels in single precision, against those in double precision and against closed forms.

use quasiwalk::math::{self, SimdLevel, limit_simd};
use quasiwalk::points::{
    self, DigitalNet, Directions, Distribution, Layout, Niederreiter, Order, Randomize, Sequence,
    Sobol, Stream,
};
use quasiwalk::sde::{self, Side};
use quasiwalk::single::{self, Net, Points, Walls, batch};
use quasiwalk::{ErrorKind, Result};

type Function = (fn(f32) -> f32, fn(&mut [f32]), fn(f64) -> f64);
const EXP: Function = (single::exp, batch::exp, f64::exp);
const LN: Function = (single::ln, batch::ln, f64::ln);
const INVERSE_NORMAL: Function =
    (single::inverse_normal, batch::inverse_normal, math::inverse_normal);
const DISTRIBUTIONS: [Distribution; 3] =
    [Distribution::Uniform, Distribution::Normal, Distribution::Exponential];

fn ulps(value: f32, exact: f64) -> f64 {
    let size = (exact as f32).abs();
    if !size.is_finite() {
        return if value == exact as f32 || (value.is_nan() && exact.is_nan()) { 0.0 } else { 1e9 };
    }
    let below = if f64::from(size) > exact.abs() { size.next_down() } else { size };
    let error = (f64::from(value) - exact).abs() / f64::from(below.next_up() - below);
    if error.is_nan() { 1e9 } else { error }
}

/// The largest error of the batch form, over every `stride`-th single of either sign.
fn worst_error((_, over_slice, exact): Function, stride: usize) -> f64 {
    let (mut all, mut worst) = ((0..=u32::MAX).step_by(stride).map(f32::from_bits).peekable(), 0.0);
    while all.peek().is_some() {
        let arguments: Vec<f32> = all.by_ref().take(1000).collect();
        let mut values = arguments.clone();
        over_slice(&mut values);
        let errors = arguments.iter().zip(values).map(|(&x, value)| ulps(value, exact(x.into())));
        worst = errors.fold(worst, f64::max);
    }
    worst
}

fn require_stated_errors(stride: usize) {
    let errors = [EXP, LN, INVERSE_NORMAL].map(|function| worst_error(function, stride));
    println!("{errors:?}");
    assert!(errors[0] <= 1.0 && errors[1] <= 1.0 && errors[2] <= 6.0, "{errors:?}");
}

#[test]
fn functions_are_within_their_stated_errors() {
    require_stated_errors(1021);
}

#[test]
#[ignore = "tries every single: make test-long"]
fn functions_are_within_their_stated_errors_everywhere() {
    require_stated_errors(1);
}

/// The first coordinate of plain Sobol' points takes each word once. This tries every `stride`-th block.
fn require_stated_variates(stride: usize) {
    const BLOCK: usize = 4096;
    let (mut cells, mut worst) = ([0.0; BLOCK], [0.0_f64; 2]);
    for first in (0..1 << 32).step_by(stride * BLOCK) {
        points::Points::new(&Sobol::FULL, 1).fill(first, &mut cells).unwrap();
        let [normals, exponentials] = [Distribution::Normal, Distribution::Exponential]
            .map(|to| draw(Points::new(1).distribution(to), &Sobol::FULL, first, BLOCK).unwrap());
        for (i, u) in cells.iter().map(|cell: &f64| cell + 0.5_f64.powi(33)).enumerate() {
            let (z, e) = (math::inverse_normal(u), -(1.0 - u).ln());
            worst[0] = worst[0].max((f64::from(normals[i]) / z - 1.0).abs());
            worst[1] = worst[1].max((f64::from(exponentials[i]) - e).abs() / (1.0 + e));
        }
    }
    println!("{worst:?}");
    assert!(worst[0] <= 5e-7 && worst[1] <= 1.2e-7, "{worst:?}");
}

#[test]
fn variates_are_within_their_stated_errors() {
    require_stated_variates(1021);
}

#[test]
#[ignore = "tries every word: make test-long"]
fn variates_are_within_their_stated_errors_everywhere() {
    require_stated_variates(1);
}

#[test]
fn batches_have_the_bits_of_one_value_at_each_level_and_for_special_values() {
    let special = [0.0, -0.0, 0.5, 1.0, -1.0, 2.0, 1e-45, 88.7, 88.8, -103.9, -104.0, f32::MAX];
    let mut arguments = vec![0.0; 700];
    single::fill_from_stream(&mut Stream::new(1), Distribution::Uniform, &mut arguments);
    arguments.iter_mut().step_by(5).for_each(|u| *u = u.powi(9));
    arguments.extend(special.iter().chain(&[f32::INFINITY, f32::NEG_INFINITY, f32::NAN]));
    for level in [SimdLevel::Portable, SimdLevel::Avx2, SimdLevel::Avx512] {
        limit_simd(level);
        for (one, over_slice, exact) in [EXP, LN, INVERSE_NORMAL] {
            for len in [0, 1, 63, 64, 65, 256, 257, arguments.len()] {
                let arguments = &arguments[arguments.len() - len..];
                let mut values = arguments.to_vec();
                over_slice(&mut values);
                for (&x, value) in arguments.iter().zip(values) {
                    assert!(
                        value.to_bits() == one(x).to_bits() || (value.is_nan() && one(x).is_nan())
                    );
                    assert!(ulps(value, exact(x.into())) <= 6.0, "{x}");
                }
            }
        }
    }
}

fn draw(points: Points, net: &impl Net, first: u64, n: usize) -> Result<Vec<f32>> {
    let mut workspace = vec![u32::MAX; Points::workspace_len(points.dimension)];
    let mut out = vec![f32::NAN; n * points.dimension];
    points.prepare(net, &mut workspace)?.fill(first, &mut out).map(|()| out)
}

/// Whether a single is as close as the manual says to the variate of the double `u`.
fn is_close(distribution: Distribution, value: f32, u: f64) -> bool {
    // The first 32 digits are kept, but a rotation's sum may carry into them.
    let [low, high] = [-2.0, 2.0].map(|cells| (u + cells * 0.5_f64.powi(32)).clamp(0.0, 1.0));
    let (map, relative, absolute): (fn(f64) -> f64, _, _) = match distribution {
        Distribution::Uniform => (|u| u, 0.0, 0.5_f64.powi(24)),
        Distribution::Normal => (math::inverse_normal, 5e-7, 0.0),
        _ => (|u| -(1.0 - u).ln(), 1.2e-7, 1.2e-7),
    };
    let slack = relative * f64::from(value.abs()) + absolute;
    value.is_finite() && (map(low) - slack..=map(high) + slack).contains(&value.into())
}

fn require_the_doubles(net: &(impl Net + Sequence), dimension: usize, blocks: &[(u64, usize)]) {
    use Randomize::{Linear, None, Owen, Rotation, Shift};
    for randomize in [None, Shift, Linear, Owen, Rotation] {
        for (order, layout) in
            [(Order::Usual, Layout::ByPoint), (Order::Natural, Layout::ByCoordinate)]
        {
            let mut singles = Points::new(dimension).randomized(randomize, 7);
            let mut doubles = points::Points::new(net, dimension).randomized(randomize, 7);
            (singles.order, singles.layout, singles.replicate) = (order, layout, 3);
            (doubles.order, doubles.layout, doubles.replicate) = (order, layout, 3);
            for &(first, n) in blocks {
                let mut uniforms = vec![0.0; n * dimension];
                doubles.fill(first, &mut uniforms).unwrap();
                for distribution in DISTRIBUTIONS {
                    let values = draw(singles.distribution(distribution), net, first, n).unwrap();
                    for (value, &u) in values.into_iter().zip(&uniforms) {
                        assert!(
                            is_close(distribution, value, u),
                            "{singles:?} {first}: {value}, {u}"
                        );
                    }
                }
            }
        }
    }
}

#[test]
fn nets_are_those_of_the_doubles() {
    let blocks = [(0, 0), (0, 1), (3, 7), (5, 8), (8, 64), (1021, 2100), ((1 << 32) - 131, 131)];
    for dimension in [1, 2, 3, 4, 7, 16, 37] {
        require_the_doubles(&Sobol(Directions::SMALL), dimension, &blocks);
    }
    require_the_doubles(&Sobol::FULL, 1500, &[(77, 19)]);
    require_the_doubles(&Niederreiter, 20, &blocks);
    let columns: Vec<u64> = (0..120).map(|k| Stream::new(4).word(k)).collect();
    require_the_doubles(&DigitalNet { columns: &columns, bits: 10 }, 12, &[(0, 1024)]);
    require_the_doubles(&DigitalNet { columns: &columns, bits: 40 }, 3, &blocks);
}

#[test]
fn the_small_table_is_the_start_of_the_full_one() {
    let [small, full] = [Directions::SMALL, Directions::FULL]
        .map(|table| draw(Points::new(128), &Sobol(table), 0xaaaa_a000, 4096).unwrap());
    assert_eq!(small, full);
}

#[test]
fn blocks_drawn_apart_join_into_the_whole() {
    let mut points =
        Points::new(5).randomized(Randomize::Owen, 2).distribution(Distribution::Normal);
    points.layout = Layout::ByPoint;
    let whole = draw(points, &Sobol::FULL, 0, 3000).unwrap();
    for n in [1, 3, 10, 100] {
        let parts =
            (0..3000).step_by(n).flat_map(|first| draw(points, &Sobol::FULL, first, n).unwrap());
        assert!(parts.eq(whole.iter().copied()));
    }
}

#[test]
fn scrambles_keep_one_point_in_each_cell_and_none_at_an_end() {
    for randomize in [Randomize::Shift, Randomize::Linear, Randomize::Owen] {
        let mut values =
            draw(Points::new(1).randomized(randomize, 1), &Sobol::FULL, 0, 1 << 16).unwrap();
        values.sort_by(f32::total_cmp);
        assert!(values.iter().enumerate().all(|(cell, u)| (u * 65536.0) as usize == cell));
    }
    // This net's points are the least word, the greatest, and the two in the middle.
    let net = DigitalNet { columns: &[u64::MAX, 1 << 63], bits: 2 };
    let [uniforms, normals, exponentials] =
        DISTRIBUTIONS.map(|to| draw(Points::new(1).distribution(to), &net, 0, 4).unwrap());
    assert_eq!(uniforms, [0.0, 1.0_f32.next_down(), 0.5 - 0.5_f32.powi(24), 0.5]);
    assert!(normals[0] == -normals[1] && normals[2] == -normals[3] && normals[3] > 0.0);
    assert!((6.3..6.35).contains(&normals[1]));
    assert!(exponentials[0] > 0.0 && (22.8..22.9).contains(&exponentials[1]));
}

#[test]
fn the_stream_is_that_of_the_doubles() {
    for distribution in DISTRIBUTIONS {
        let (mut values, mut uniforms) = (vec![0.0; 100_000], vec![0.0; 100_000]);
        let (mut stream, mut twin) = (Stream::new(5), Stream::new(5));
        values
            .chunks_mut(777)
            .for_each(|part| single::fill_from_stream(&mut stream, distribution, part));
        twin.fill_uniform(&mut uniforms);
        assert_eq!(stream, twin);
        assert!(values.into_iter().zip(uniforms).all(|(value, u)| is_close(
            distribution,
            value,
            u
        )));
    }
}

/// Arguments of one step at a random scale, with σ, the drift and the time each over many decades.
struct Case {
    walls: [f32; 2],
    time: f32,
    drift: f32,
    sigma: f32,
    ends: [f32; 2],
    u: f32,
}

fn cases() -> impl Iterator<Item = Case> {
    let mut stream = Stream::new(9);
    (0..20_000).map(move |k| {
        let mut u = [0.0; 9];
        single::fill_from_stream(&mut stream, Distribution::Uniform, &mut u);
        let decades = |u: f32, reach: f32| 10_f32.powf(reach * (2.0 * u - 1.0));
        let (time, sigma) = (decades(u[0], 11.9), decades(u[1], 8.9));
        let length = sigma * time.sqrt();
        let drift = (length / time * decades(u[2], 4.0)).min(1e12) * [1.0, -1.0, 0.0][k % 3];
        let width = (length * decades(u[3], 3.0)).clamp(1e-11, 1e17);
        let walls = if k % 7 == 0 { [0.0, f32::INFINITY] } else { [0.0, width] };
        let from = width * if k % 2 == 0 { u[4] } else { u[4].powi(4) };
        Case {
            walls,
            time,
            drift,
            sigma,
            ends: [from, from + length.min(width) * (2.0 * u[5] - 1.0)],
            u: u[6],
        }
    })
}

/// The uniform at which `outcome` ceases to be one of `sides`, by bisection.
fn threshold(sides: &[Side], outcome: &dyn Fn(f32) -> Side) -> f32 {
    (1..=24).fold(0.0, |low, k| {
        let middle = low + 0.5_f32.powi(k);
        if sides.contains(&outcome(middle)) { middle } else { low }
    })
}

fn require_same_chances(of_singles: &dyn Fn(f32) -> Side, of_doubles: &dyn Fn(f32) -> Side) {
    for sides in [&[Side::Left][..], &[Side::Left, Side::Right]] {
        let chances = [of_singles, of_doubles].map(|outcome| threshold(sides, outcome));
        assert!((chances[0] - chances[1]).abs() <= 1e-6, "{chances:?}");
    }
}

#[test]
fn steps_are_within_their_stated_errors_at_every_scale() {
    for Case { time, drift, sigma, ends: [from, _], u, .. } in cases() {
        let (z, mut x) = (single::inverse_normal(u), [from]);
        single::gaussian_step(time, &[drift], &[sigma], &[z], &mut x).unwrap();
        let [h, b, s, z, from] = [time, drift, sigma, z, from].map(f64::from);
        let terms = [from, b * h, s * h.sqrt() * z];
        let largest = terms.iter().fold(0.0, |most, term| term.abs().max(most));
        assert!((f64::from(x[0]) - terms.iter().sum::<f64>()).abs() <= 4e-7 * largest);

        let (rate, mut x) = (1.0 / time, [0.0]);
        single::exponential_step(rate, &[drift], &[sigma], &[u], &mut x).unwrap();
        let [low, high] = [-1e-6, 1e-6].map(|change| {
            let (u, mut x) = ((f64::from(u) + change).clamp(1e-300, 1.0 - 1e-16), [0.0]);
            sde::exponential_step(rate.into(), &[b], &[s], &[u], &mut x).map(|()| x[0]).unwrap()
        });
        assert!((low..=high).contains(&x[0].into()), "{low} {x:?} {high}");
    }
}

#[test]
fn wall_tests_have_the_chances_of_the_doubles_at_every_scale() {
    for Case { walls: [left, right], time, drift, sigma, ends: [from, to], .. } in cases() {
        let walls = Walls::new(left, right).unwrap();
        let wide_walls = sde::Walls::new(left.into(), right.into()).unwrap();
        let (rate, [b, s, x, y]) =
            (1.0 / time, [drift, sigma, from, to].map(|value| [f64::from(value)]));
        let side = |test: &dyn Fn(&mut [Side]) -> Result| {
            let mut side = [Side::Inside];
            test(&mut side).map(|()| side[0]).unwrap()
        };
        let (drift, ends) = ([drift], [&[from][..], &[to]]);
        require_same_chances(
            &|u| {
                side(&|side| {
                    single::exponential_test(walls, rate, &drift, &[sigma], ends, &[u], side)
                })
            },
            &|u| {
                side(&|side| {
                    sde::exponential_test(
                        wide_walls,
                        rate.into(),
                        &b,
                        &s,
                        [&x, &y],
                        &[u.into()],
                        side,
                    )
                })
            },
        );
        if 6.1 * sigma * time.sqrt() < right - left {
            require_same_chances(
                &|u| side(&|side| single::bridge_test(walls, time, &[sigma], ends, &[u], side)),
                &|u| {
                    side(&|side| {
                        sde::bridge_test(wide_walls, time.into(), &s, [&x, &y], &[u.into()], side)
                    })
                },
            );
        }
    }
}

#[test]
fn exponential_steps_give_the_exit_time_and_side_of_brownian_motion_with_drift() {
    const PATHS: usize = 200_000;
    let (rate, drift, start, walls) = (8.0, 1.0, 0.25, Walls::new(0.0, 1.0).unwrap());
    let (mut stream, mut x, mut steps, mut rights) = (Stream::new(3), vec![start; PATHS], 0, 0);
    while !x.is_empty() {
        let (n, from) = (x.len(), x.clone());
        let (b, sigma, mut u, mut sides) =
            (vec![drift; n], vec![1.0; n], vec![0.0; 2 * n], vec![Side::Inside; n]);
        single::fill_from_stream(&mut stream, Distribution::Uniform, &mut u);
        single::exponential_step(rate, &b, &sigma, &u[..n], &mut x).unwrap();
        single::exponential_test(walls, rate, &b, &sigma, [&from, &x], &u[n..], &mut sides)
            .unwrap();
        rights += sides.iter().filter(|&&side| side == Side::Right).count();
        x = x
            .into_iter()
            .zip(sides)
            .filter(|(_, side)| *side == Side::Inside)
            .map(|(x, _)| x)
            .collect();
        steps += x.len();
    }
    let chance = (-2.0 * drift * start).exp_m1() / (-2.0 * drift).exp_m1();
    // Both bounds are four standard errors.
    assert!((rights as f32 / PATHS as f32 - chance).abs() < 4.5e-3);
    assert!((steps as f32 / (rate * PATHS as f32) - (chance - start) / drift).abs() < 2.4e-3);
}

#[test]
fn bad_input_is_named_and_changes_nothing() {
    let refused = |outcome: Result, text: &str| {
        let message = outcome.unwrap_err().to_string();
        assert!(message.starts_with(text), "{message}");
    };
    let small = Sobol(Directions::SMALL);
    refused(
        draw(Points::new(129), &small, 0, 1).map(drop),
        "dimension must be from 1 to 128, not 129",
    );
    refused(draw(Points::new(0), &small, 0, 1).map(drop), "dimension");
    refused(draw(Points::new(1), &small, (1 << 32) - 1, 2).map(drop), "first");
    refused(draw(Points::new(1), &small, u64::MAX, 2).map(drop), "first");
    let own = |bits| DigitalNet { columns: &[1 << 63, 1 << 62, 1 << 61], bits };
    refused(
        draw(Points::new(1), &own(3), 0, 9).map(drop),
        "first plus the count must not pass the net's 8",
    );
    refused(draw(Points::new(1), &own(2), 0, 1).map(drop), "columns");
    refused(draw(Points::new(1), &own(0), 0, 1).map(drop), "bits");
    let mut workspace = [0; Points::workspace_len(2)];
    let short = Points::new(2).prepare(&small, &mut workspace[1..]).unwrap_err();
    assert_eq!(short.kind(), ErrorKind::ShortWorkspace);
    refused(Points::new(2).prepare(&small, &mut workspace).unwrap().fill(0, &mut [0.0; 3]), "out");

    let (half, mut x, mut side) = (&[0.5][..], [0.25], [Side::Inside]);
    refused(Walls::new(1.0, 1.0).map(drop), "domain");
    refused(Walls::new(f32::NAN, 1.0).map(drop), "domain");
    refused(single::gaussian_step(f32::NAN, half, half, half, &mut x), "h must be from");
    refused(single::gaussian_step(1.0, &[], half, half, &mut x), "drift has 0 values, but 1");
    refused(single::gaussian_step(1.0, half, &[-1.0], half, &mut x), "sigma holds -1");
    refused(single::gaussian_step(1.0, half, half, &[f32::INFINITY], &mut x), "normals");
    refused(single::exponential_step(0.0, half, half, half, &mut x), "rate");
    refused(single::exponential_step(1.0, half, &[0.0], half, &mut x), "sigma");
    refused(single::exponential_step(1.0, half, half, &[1.0], &mut x), "uniforms must be strictly");
    let walls = Walls::new(0.0, 1.0).unwrap();
    refused(
        single::bridge_test(walls, 1.0, half, [half, half], half, &mut side),
        "h must be at most 0.111111",
    );
    refused(
        single::exponential_test(walls, 1.0, half, half, [&[2.0], half], half, &mut side),
        "from holds 2",
    );
    assert_eq!((x, side), ([0.25], [Side::Inside]));
}
