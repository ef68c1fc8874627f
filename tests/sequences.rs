//! Each sequence against published values, other libraries and its definition.

mod common;

use common::draw;
use quasiwalk::points::{
    DigitalNet, Directions, Faure, Generator, Halton, Lattice, Mrg32k3a, Niederreiter, Order,
    Points, Randomize, Sobol, Stream, VanDerCorput,
};

/// Σ (2j + 1)·word j modulo 2^64, over the coordinates of one point after another.
fn checksum(points: Points, count: usize, word: impl Fn(f64) -> u64) -> u64 {
    let rows = draw(points, 0, count);
    let values = (0..count).flat_map(|i| rows.iter().map(move |row| row[i]));
    values
        .zip((1_u64..).step_by(2))
        .map(|(value, weight)| word(value).wrapping_mul(weight))
        .fold(0, u64::wrapping_add)
}

#[test]
fn sobol_points_equal_scipys_in_every_dimension() {
    let coordinates = [0, 1, 2, 39, 127, 1110, 21200];
    let sobol = Points::new(&Sobol::FULL, 21_201);
    let near = draw(sobol, 1000, 1);
    assert_eq!(coordinates.map(|k| near[k][0] * 1024.0), [225., 99., 531., 491., 557., 379., 85.]);
    // From SciPy's 52-bit generating matrices: Σ (k + 1)·2^52·x_k modulo 2^64.
    let far = draw(sobol, (1 << 40) + 12_345_678_901, 1);
    let words =
        far.iter().zip(1_u64..).map(|(x, k)| ((x[0] * 52_f64.exp2()) as u64).wrapping_mul(k));
    assert_eq!(words.fold(0, u64::wrapping_add), 4_987_537_884_310_939_648);
}

#[test]
fn halton_points_equal_scipys() {
    let halton = Points::new(&Halton, 100);
    let point = draw(halton, 1000, 1);
    assert_eq!(
        [0, 1, 2, 99].map(|k| point[k][0]),
        [0.0927734375, 0.3475080018289895, 0.00512, 0.8484322521789934]
    );
    assert_eq!(checksum(halton, 5000, f64::to_bits), 10_014_081_327_104_762_929);
    assert_eq!(draw(Points::new(&Halton, 4096), 1, 1)[4095], [1.0 / 38_873.0]);
    assert_eq!(draw(Points::new(&VanDerCorput(5), 1), 1000, 1)[0], point[2]);
}

#[test]
fn niederreiter_points_equal_gsls_to_its_31_digits() {
    let (points, digits) = (Points::new(&Niederreiter, 12), |x: f64| (x * 31_f64.exp2()) as u64);
    let point: Vec<u64> = draw(points, 1000, 1).iter().map(|x| digits(x[0])).collect();
    assert_eq!(point[..4], [471_859_200, 207_618_048, 1_657_274_368, 821_559_296]);
    assert_eq!(checksum(points, (1 << 22) + 1, digits), 1_514_281_344_399_303_024);
}

#[test]
fn mrg32k3a_gives_the_values_of_rngstreams() {
    let mut points = Points::new(&Mrg32k3a, 1);
    assert_eq!(
        draw(points, 0, 3)[0],
        [0.12701112204657714, 0.3185275653967945, 0.3091860155832701]
    );
    assert_eq!(draw(points, 999_999, 1)[0], [0.375788356215688]);
    // One step of the recurrences from the published start of the second stream.
    let one = (1_403_580 * 1_366_884_236_i64 - 810_728 * 3_692_455_944).rem_euclid(4_294_967_087);
    let two = (527_612 * 475_798_818_i64 - 1_370_589 * 335_948_734).rem_euclid(4_294_944_443);
    points.seed = 1;
    assert!(
        (draw(points, 0, 1)[0][0] - (one - two).rem_euclid(4_294_967_087) as f64 / 4_294_967_088.0)
            .abs()
            < 1e-15
    );
}

#[test]
fn faure_points_follow_their_definition_at_any_index() {
    for (base, first) in [(2, 0), (3, (1 << 32) - 20), (7, 1 << 52), (65_521, Points::MAX_LEN - 40)]
    {
        let rows = draw(Points::new(&Faure(base), base.min(5) as usize), first, 40);
        for (shift, row) in (0..).zip(rows) {
            for (index, value) in (first..).zip(row) {
                // The digits are the coefficients of a(x + shift), by Horner's scheme.
                let base = u64::from(base);
                let mut digits: Vec<u64> = std::iter::successors(Some(index), |&rest| {
                    (rest >= base).then_some(rest / base)
                })
                .map(|rest| rest % base)
                .collect();
                for lowest in 0..digits.len() {
                    (lowest..digits.len() - 1)
                        .rev()
                        .for_each(|k| digits[k] = (digits[k] + shift * digits[k + 1]) % base);
                }
                let expected =
                    digits.iter().rev().fold(0.0, |sum, &digit| (sum + digit as f64) / base as f64);
                assert!((value - expected).abs() < 1e-15, "{base} {shift} {index}");
            }
        }
    }
    assert_eq!([1, 2, 8, 32].map(|dimension| Faure::for_dimension(dimension).0), [2, 2, 11, 37]);
}

#[test]
fn a_users_matrices_are_multiplied_by_the_index_and_interlaced() {
    let columns: Vec<u64> = (0..4 * 60).map(|k| Stream::new(0).word(k)).collect();
    let net = DigitalNet { columns: &columns, bits: 60 };
    let product = |matrix: usize, index: u64| {
        (0..60).filter(|k| index >> k & 1 == 1).fold(0, |sum, k| sum ^ columns[60 * matrix + k])
    };
    for (interlacing, order, first) in [
        (1, Order::Natural, 0),
        (1, Order::GrayCode, (1 << 31) - 9),
        (2, Order::Natural, (1 << 40) - 9),
        (3, Order::Usual, 1 << 52),
        (4, Order::Natural, (1 << 60) - 30),
    ] {
        let mut points = Points::new(&net, 4 / interlacing);
        (points.interlacing, points.order) = (interlacing, order);
        for (coordinate, row) in draw(points, first, 30).into_iter().enumerate() {
            for (index, value) in (first..).zip(row) {
                let index = if order == Order::Natural { index } else { index ^ index >> 1 };
                let digit = |r: usize| {
                    product(coordinate * interlacing + r % interlacing, index)
                        >> (63 - r / interlacing)
                        & 1
                };
                assert_eq!(value, (0..52).rev().fold(0.0, |sum, r| (sum + digit(r) as f64) / 2.0));
            }
        }
    }
    assert_eq!(
        Points::new(&net, 1).fill((1 << 60) - 1, &mut [0.0; 2]).unwrap_err().subject(),
        "first"
    );
}

#[test]
fn lattices_are_multiples_of_their_vector() {
    let (vector, len) = ([1, 89, u64::MAX], 144);
    for (row, component) in
        draw(Points::new(&Lattice::rule(&vector, len), 3), 100, 44).iter().zip(vector)
    {
        assert!(
            (100..).zip(row).all(|(i, &x)| x == (i * (component % len) % len) as f64 / len as f64)
        );
    }
    let sorted = |lattice: &Lattice, order| {
        let mut points = Points::new(lattice, 3);
        points.order = order;
        let rows = draw(points, 0, 64);
        (0..64)
            .map(|i| [0, 1, 2].map(|k| rows[k][i].to_bits()))
            .collect::<std::collections::BTreeSet<_>>()
    };
    for order in [Order::Natural, Order::GrayCode] {
        assert_eq!(
            sorted(&Lattice::extensible(&vector), order),
            sorted(&Lattice::rule(&vector, 64), Order::Usual)
        );
    }
}

#[test]
fn the_default_lattice_beats_random_vectors_at_every_size() {
    let squared_error = |lattice: &Lattice, count: usize| {
        let rows = draw(Points::new(lattice, 20), 0, count);
        let factor = |k: usize, x: f64| {
            1.0 + 0.5 * (std::f64::consts::PI / (k + 1) as f64).powi(2) * (x * x - x + 1.0 / 6.0)
        };
        (0..count)
            .map(|i| (0..20).map(|k| factor(k, rows[k][i])).product::<f64>() - 1.0)
            .sum::<f64>()
            / count as f64
    };
    for count in [1 << 8, 1 << 11, 1 << 14, 1 << 16] {
        let default = squared_error(&Lattice::DEFAULT, count);
        for seed in 0..10 {
            let vector: Vec<u64> = (0..20).map(|k| Stream::new(seed).word(k) | 1).collect();
            assert!(
                default < squared_error(&Lattice::extensible(&vector), count),
                "{count} {seed}"
            );
        }
    }
}

#[test]
fn any_seedable_generator_can_stand_in() {
    let seeds = std::sync::Mutex::new(std::collections::BTreeSet::new());
    let watched = Generator::new(|seed, words: &mut [u64]| {
        seeds.lock().unwrap().insert(seed);
        words
            .iter_mut()
            .zip(0..)
            .for_each(|(word, position)| *word = Stream::new(seed).word(position));
        Ok(())
    });
    assert_eq!(
        draw(Points::new(&Generator::of::<Stream>(), 2), 200, 400),
        draw(Points::new(&watched, 2), 200, 400)
    );
    assert_eq!(seeds.into_inner().unwrap().len(), 2 * 3);
}

#[test]
fn the_small_table_gives_the_same_points() {
    let [small, full] = [&Sobol(Directions::SMALL), &Sobol::FULL]
        .map(|sobol| Points::new(sobol, 128).randomized(Randomize::Owen, 3));
    assert_eq!(draw(small, 77, 100), draw(full, 77, 100));
    assert!(Points::new(small.sequence, 129).workspace_len().is_err());
}
