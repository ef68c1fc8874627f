//! Sobol' points and the pseudo-random stream.

mod common;

use common::{at_each_level, bits, mean_and_error, seeded};
use proptest::prelude::*;
use quasiwalk::points::{Directions, Sobol, Stream};
use rand_core::{Rng, SeedableRng};

fn draw(sobol: Sobol, dimension: usize, first: u64, count: usize) -> Vec<Vec<f64>> {
    let mut values = vec![f64::NAN; dimension * count];
    sobol.fill(first, &mut values).unwrap();
    values.chunks(count).map(<[f64]>::to_vec).collect()
}

#[test]
fn points_equal_scipys_in_every_dimension() {
    let coordinates = [0, 1, 2, 39, 127, 1110, 21200];
    let sobol = Sobol::new(21_201).unwrap();
    let near = draw(sobol, 21_201, 1000, 1);
    assert_eq!(coordinates.map(|k| near[k][0] * 1024.0), [225., 99., 531., 491., 557., 379., 85.]);
    // From SciPy's 52-bit generating matrices: Σ (k + 1)·2^52·x_k modulo 2^64.
    let far = draw(sobol, 21_201, (1 << 40) + 12_345_678_901, 1);
    let words =
        far.iter().zip(1_u64..).map(|(x, k)| ((x[0] * 52_f64.exp2()) as u64).wrapping_mul(k));
    assert_eq!(words.fold(0, u64::wrapping_add), 4_987_537_884_310_939_648);
}

#[test]
fn the_small_table_gives_the_same_points() {
    let small = Sobol::with_directions(128, Directions::SMALL).unwrap().scrambled(3, 1);
    let full = Sobol::new(128).unwrap().scrambled(3, 1);
    assert_eq!(draw(small, 128, 77, 100), draw(full, 128, 77, 100));
    assert!(Sobol::with_directions(129, Directions::SMALL).is_err());
}

#[test]
fn impossible_requests_are_refused() {
    assert_eq!(Sobol::new(0).unwrap_err().subject(), "dimension");
    assert_eq!(Sobol::new(21_202).unwrap_err().subject(), "dimension");
    let sobol = Sobol::new(2).unwrap();
    assert_eq!(sobol.fill(0, &mut [0.0; 3]).unwrap_err().subject(), "points");
    assert!(sobol.fill((1 << 52) - 2, &mut [0.0; 4]).is_ok());
    assert_eq!(sobol.fill((1 << 52) - 1, &mut [0.0; 4]).unwrap_err().subject(), "first");
    assert_eq!(sobol.fill(u64::MAX, &mut [0.0; 4]).unwrap_err().subject(), "first");
}

#[test]
fn the_origin_gives_finite_normals() {
    let mut normals = [0.0; 8];
    Sobol::new(2).unwrap().fill_normal(0, &mut normals).unwrap();
    assert!(normals.iter().all(|z| z.is_finite()) && normals[0] < -8.0 && normals[1] == 0.0);
}

/// Under Owen's scramble the N points of one coordinate are a stratified sample, so the mean of
/// x has variance exactly 1/(12N³), and is nearly normal.
#[test]
fn scrambled_means_have_owens_variance_and_normal_tails() {
    let n = 256;
    let scale = (12.0 * (n as f64).powi(3)).sqrt();
    for coordinate in [0, 5] {
        let errors: Vec<f64> = (0..20_000)
            .map(|seed| draw(Sobol::new(6).unwrap().scrambled(seed, 0), 6, 0, n))
            .map(|points| (points[coordinate].iter().sum::<f64>() / n as f64 - 0.5) * scale)
            .collect();
        for (power, normal_moment) in [(1, 0.0), (2, 1.0), (4, 3.0)] {
            let powers: Vec<f64> = errors.iter().map(|error| error.powi(power)).collect();
            let (moment, error) = mean_and_error(&powers);
            assert!((moment - normal_moment).abs() < 4.0 * error, "moment {power}: {moment}");
        }
    }
}

#[test]
fn nearby_seeds_replicates_and_substreams_are_unrelated() {
    let n = 4096;
    let stream = |mut stream: Stream| {
        let mut values = vec![0.0; n];
        stream.fill_uniform(&mut values);
        values
    };
    let first_points = |point: &dyn Fn(u64) -> (u64, u64)| -> Vec<f64> {
        let sobol = |(seed, replicate)| Sobol::new(1).unwrap().scrambled(seed, replicate);
        (0..n as u64).map(|i| draw(sobol(point(i)), 1, 0, 1)[0][0]).collect()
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

#[test]
fn every_level_gives_the_same_points() {
    let results = at_each_level(|| {
        let mut values = vec![0.0; 3 * 333];
        Sobol::new(3).unwrap().scrambled(1, 2).fill_normal(61, &mut values).unwrap();
        Stream::new(1).fill_exponential(&mut values[..100]);
        bits(&values)
    });
    assert!(results.iter().all(|result| *result == results[0]));
}

proptest! {
    #![proptest_config(seeded(64))]

    #[test]
    fn any_aligned_block_is_a_net(seed: Option<u64>, m in 1..10_u32, block in 0..1_u64 << 42) {
        let plain = Sobol::new(2).unwrap();
        let sobol = seed.map_or(plain, |seed| plain.scrambled(seed, 0));
        let points = draw(sobol, 2, block << m, 1 << m);
        for split in 0..=m {
            let cell = |i: usize| {
                let digits = |x: f64, count: u32| (x * f64::from(1 << count)) as usize;
                digits(points[0][i], split) << (m - split) | digits(points[1][i], m - split)
            };
            let mut cells: Vec<usize> = (0..1 << m).map(cell).collect();
            cells.sort_unstable();
            prop_assert!(cells.into_iter().eq(0..1 << m));
        }
    }

    #[test]
    fn blocks_join_into_the_whole(power in 0..52_u32, before in 0..200_u64, count in 1..300_usize) {
        let sobol = Sobol::new(5).unwrap().scrambled(7, 0);
        let first = (1_u64 << power).saturating_sub(before);
        let whole = draw(sobol, 5, first, count);
        for (i, index) in (first..).take(count).enumerate() {
            let single = draw(sobol, 5, index, 1);
            prop_assert!((0..5).all(|k| single[k][0] == whole[k][i]));
        }
    }
}
