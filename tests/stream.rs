//! The pseudo-random stream.

mod common;

use common::{draw, mean_and_error};
use quasiwalk::points::{Points, Randomize, Sobol, Stream};
use rand_core::{Rng, SeedableRng};

#[test]
fn nearby_seeds_replicates_and_substreams_are_unrelated() {
    let n = 4096;
    let stream = |mut stream: Stream| {
        let mut values = vec![0.0; n];
        stream.fill_uniform(&mut values);
        values
    };
    let first_points = |point: &dyn Fn(u64) -> (u64, u64)| -> Vec<f64> {
        let sobol = |(seed, replicate)| {
            let mut points = Points::new(&Sobol::FULL, 1).randomized(Randomize::Owen, seed);
            points.replicate = replicate;
            points
        };
        (0..n as u64).map(|i| draw(sobol(point(i)), 0, 1)[0][0]).collect()
    };
    let series = [
        stream(Stream::new(0)),
        stream(Stream::new(1)),
        stream(Stream::new(0).substream(0)),
        stream(Stream::new(0).substream(1)),
        first_points(&|i| (i + 2, 0)),
        first_points(&|i| (i + 2, 1)),
        first_points(&|i| (i + 3, 0)),
    ];
    for (i, a) in series.iter().enumerate() {
        for (j, b) in series.iter().enumerate() {
            let correlation =
                12.0 * a.iter().zip(b).map(|(a, b)| (a - 0.5) * (b - 0.5)).sum::<f64>();
            let expected = f64::from(i == j);
            assert!((correlation / n as f64 - expected).abs() < 4.0 / 64.0, "{i} and {j}");
        }
    }
}

#[test]
fn the_stream_is_a_seekable_rand_core_generator() {
    let mut stream = Stream::seed_from_u64(9);
    let words: Vec<u64> = (0..40).map(|_| stream.next_u64()).collect();
    let (mut uniforms, mut bytes) = ([0.0; 37], [0; 11]);
    stream.seek(3);
    stream.fill_uniform(&mut uniforms);
    assert_eq!(stream.position(), 40);
    for (u, word) in uniforms.iter().zip(&words[3..]) {
        assert_eq!(*u, ((word >> 12) as f64 + 0.5) / 52_f64.exp2());
    }
    Stream::from_seed(9_u64.to_le_bytes()).fill_bytes(&mut bytes);
    assert_eq!(bytes[..8], words[0].to_le_bytes());
}

#[test]
fn stream_variates_have_their_moments() {
    let (mut normals, mut exponentials) = (vec![0.0; 1 << 20], vec![0.0; 1 << 20]);
    Stream::new(1).fill_normal(&mut normals);
    Stream::new(2).fill_exponential(&mut exponentials);
    for (values, moments) in
        [(normals, [0.0, 1.0, 0.0, 3.0]), (exponentials, [1.0, 2.0, 6.0, 24.0])]
    {
        for (power, exact) in (1..).zip(moments) {
            let (mean, error) =
                mean_and_error(&values.iter().map(|x| x.powi(power)).collect::<Vec<_>>());
            assert!((mean - exact).abs() < 4.0 * error);
        }
    }
}
