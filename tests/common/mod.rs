#![allow(dead_code, reason = "each test program uses its own part")]

pub mod chains;
pub mod double_double;
pub mod fronts;
pub mod ground_states;
pub mod pdes;
pub mod sdes;
pub mod seeded;
pub mod vibronic;

use std::sync::Mutex;

use quasiwalk::Estimate;
use quasiwalk::math::{SimdLevel, limit_simd};
use quasiwalk::points::Points;

/// What `work` gives at each SIMD level that this CPU has.
pub fn at_each_level<T>(mut work: impl FnMut() -> T) -> Vec<T> {
    static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());
    let _guard = ONE_AT_A_TIME.lock();
    [SimdLevel::Portable, SimdLevel::Neon, SimdLevel::Avx2, SimdLevel::Avx512]
        .into_iter()
        .filter(|&level| limit_simd(level) == level)
        .map(|_| work())
        .collect()
}

/// Bits to compare, with every NaN alike: its sign is left to the CPU.
pub fn bits(values: &[f64]) -> Vec<u64> {
    values.iter().map(|value| if value.is_nan() { u64::MAX } else { value.to_bits() }).collect()
}

/// The mean and its standard error.
pub fn mean_and_error(values: &[f64]) -> (f64, f64) {
    let n = values.len() as f64;
    let mean = values.iter().sum::<f64>() / n;
    let squares: f64 = values.iter().map(|value| (value - mean).powi(2)).sum();
    (mean, (squares / (n * (n - 1.0))).sqrt())
}

/// Each coordinate of `count` points from `first`.
pub fn draw(points: Points, first: u64, count: usize) -> Vec<Vec<f64>> {
    let mut values = vec![f64::NAN; points.dimension * count];
    points.fill(first, &mut values).unwrap();
    values.chunks(count).map(<[f64]>::to_vec).collect()
}

/// The estimate must hold `exact` within its errors, and its standard error be at most `error`.
#[track_caller]
pub fn assert_near(found: Estimate, exact: f64, error: f64) {
    let holds = (found.value - exact).abs() <= found.half_width(0.9995).unwrap() + 1e-12;
    assert!(holds && found.stderr <= error, "{found:?}, not {exact} to {error}");
}

/// The 95% intervals of as many seeds must cover about that often, and the 50% ones not always.
#[track_caller]
pub fn assert_covers(seeds: u64, exact: f64, solve: impl Fn(u64) -> Estimate) {
    let found: Vec<_> = (0..seeds).map(solve).collect();
    let share = |confidence| {
        let covers = |found: &&Estimate| {
            (found.value - exact).abs() <= found.half_width(confidence).unwrap()
        };
        found.iter().filter(covers).count() as f64 / seeds as f64
    };
    println!("coverage {} and {}", share(0.95), share(0.5));
    assert!(share(0.95) >= 0.9 && share(0.5) < 0.95, "{} {}", share(0.95), share(0.5));
}
