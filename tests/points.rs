//! What holds for every sequence, under every randomisation.

mod common;

use std::collections::{BTreeSet, HashMap};

use common::{at_each_level, bits, draw, mean_and_error, seeded};
use proptest::prelude::*;
use quasiwalk::points::{
    DigitalNet, Distribution, Faure, Generator, Halton, Lattice, Layout, Mrg32k3a, Niederreiter,
    Order, Points, PseudoRandom, Randomize, Sequence, Sobol, Stream, VanDerCorput,
};

const SCRAMBLES: [Randomize; 4] =
    [Randomize::None, Randomize::Shift, Randomize::Linear, Randomize::Owen];
const GENERATOR: Generator = Generator::of::<Stream>();

/// Every kind of points in three dimensions, and whether it is random.
fn all() -> Vec<(Points<'static>, bool)> {
    const RULE: Lattice = Lattice::rule(&[1, 1 << 30, 7_654_321_987_654_321], 1 << 52);
    let fixed: [&dyn Sequence; 6] =
        [&Sobol::FULL, &Niederreiter, &Halton, &Faure(3), &Lattice::DEFAULT, &RULE];
    let mut all: Vec<_> = [&Mrg32k3a as &dyn Sequence, &PseudoRandom, &GENERATOR]
        .map(|sequence| (Points::new(sequence, 3), true))
        .into();
    for (sequence, interlacing) in
        fixed.into_iter().flat_map(|sequence| [(sequence, 1), (sequence, 2)])
    {
        for randomize in SCRAMBLES.into_iter().chain([Randomize::Rotation]) {
            let mut points = Points::new(sequence, 3).randomized(randomize, 0);
            points.interlacing = interlacing;
            all.extend(points.workspace_len().ok().map(|_| (points, randomize != Randomize::None)));
        }
    }
    assert_eq!(all.len(), 3 + 2 * 10 + 2 * 5 + 2 * 3);
    all
}

#[test]
fn impossible_requests_are_refused() {
    let subject = |points: Points, first: u64, len: usize| {
        points.fill(first, &mut vec![0.0; len]).unwrap_err().subject()
    };
    let limits: [(&dyn Sequence, usize); 7] = [
        (&Sobol::FULL, 21_201),
        (&Niederreiter, 1377),
        (&Halton, 4096),
        (&Faure(7), 7),
        (&VanDerCorput(2), 1),
        (&Lattice::DEFAULT, 1024),
        (&Mrg32k3a, 8192),
    ];
    for (sequence, most) in limits {
        assert!(
            draw(Points::new(sequence, most), Points::MAX_LEN - 1, 1)
                .iter()
                .all(|x| (0.0..1.0).contains(&x[0]))
        );
        assert_eq!(
            [0, most + 1].map(|dimension| subject(Points::new(sequence, dimension), 0, dimension)),
            ["dimension"; 2]
        );
        assert_eq!(
            [Points::MAX_LEN - 1, u64::MAX].map(|first| subject(
                Points::new(sequence, 1),
                first,
                2
            )),
            ["first"; 2]
        );
    }
    let (mut gray, mut interlaced) = (Points::new(&Halton, 1), Points::new(&Faure(5), 1));
    (gray.order, interlaced.interlacing) = (Order::GrayCode, 2);
    let cases = [
        (Points::new(&Sobol::FULL, 2), "points"),
        (Points::new(&Faure(4), 1), "base"),
        (Points::new(&VanDerCorput(65_537), 1), "base"),
        (Points::new(&DigitalNet { columns: &[1, 2, 3], bits: 2 }, 1), "columns"),
        (Points::new(&Lattice::DEFAULT, 1).randomized(Randomize::Owen, 0), "randomize"),
        (Points::new(&Lattice::DEFAULT, 1).randomized(Randomize::Linear, 0), "randomize"),
        (Points::new(&Mrg32k3a, 1).randomized(Randomize::Shift, 0), "randomize"),
        (gray, "order"),
        (interlaced, "interlacing"),
    ];
    cases.into_iter().for_each(|(points, expected)| assert_eq!(subject(points, 0, 3), expected));
}

#[test]
fn no_end_of_the_interval_reaches_an_inverse() {
    let extremes = [0, u64::MAX].map(|word| {
        Generator::new(move |_, words: &mut [u64]| {
            words.fill(word);
            Ok(())
        })
    });
    for mut points in all()
        .into_iter()
        .map(|kind| kind.0)
        .chain(extremes.iter().map(|words| Points::new(words, 1)))
    {
        for (distribution, fold) in [
            (Distribution::Normal, false),
            (Distribution::Normal, true),
            (Distribution::Exponential, true),
        ] {
            (points.distribution, points.fold) = (distribution, fold);
            assert!(draw(points, 0, 8).concat().iter().all(|value| value.abs() < 37.0));
        }
    }
    let mut single = [0.0_f32];
    Points::new(&extremes[1], 1).fill(0, &mut single).unwrap();
    assert_eq!(single[0], 1.0_f32.next_down());
}

#[test]
fn fixed_points_start_at_the_origin_and_every_option_changes_them() {
    for (points, is_random) in all() {
        let mut seen = BTreeSet::new();
        assert_eq!(draw(points, 0, 1) == [[0.0]; 3], !is_random);
        let mut variants = vec![points; if is_random { 6 } else { 4 }];
        (variants[1].fold, variants[2].distribution, variants[3].distribution) =
            (true, Distribution::Normal, Distribution::Exponential);
        if is_random {
            (variants[4].seed, variants[5].replicate) = (1, 1);
        }
        assert!(
            variants.into_iter().all(|points| seen.insert(bits(&draw(points, 0, 40).concat())))
        );
    }
}

#[test]
fn each_random_point_is_uniform_in_the_cube() {
    for (mut points, _) in all().into_iter().filter(|kind| kind.1) {
        let mut cells = [0.0; 27];
        for seed in 0..2700 {
            points.seed = seed;
            let point = draw(points, 10, 1);
            assert!(point.iter().all(|x| x[0] > 0.0 && x[0] < 1.0));
            // The second digit in base 3 for one coordinate, and the first for the others.
            cells[[9.0 * point[0][0] % 3.0, 3.0 * point[1][0], 3.0 * point[2][0]]
                .iter()
                .fold(0, |cell, &x| 3 * cell + x as usize)] += 1.0;
        }
        let chi_squared: f64 = cells.iter().map(|count| (count - 100.0_f64).powi(2) / 100.0).sum();
        assert!(chi_squared < 62.0, "{chi_squared} {:?}", points.randomize);
    }
}

/// Under Owen's scramble the N points of one coordinate are a stratified sample, so the mean of
/// x has variance exactly 1/(12N³), and is nearly normal.
#[test]
fn scrambled_means_have_owens_variance_and_normal_tails() {
    let n = 256;
    let scale = (12.0 * (n as f64).powi(3)).sqrt();
    for coordinate in [0, 5] {
        let errors: Vec<f64> = (0..20_000)
            .map(|seed| draw(Points::new(&Sobol::FULL, 6).randomized(Randomize::Owen, seed), 0, n))
            .map(|points| (points[coordinate].iter().sum::<f64>() / n as f64 - 0.5) * scale)
            .collect();
        for (power, normal_moment) in [(1, 0.0), (2, 1.0), (4, 3.0)] {
            let powers: Vec<f64> = errors.iter().map(|error| error.powi(power)).collect();
            let (moment, error) = mean_and_error(&powers);
            assert!((moment - normal_moment).abs() < 4.0 * error, "moment {power}: {moment}");
        }
    }
}

/// Digits past the 32nd are independent where the points differ before them, and else stratified.
#[test]
fn deep_digits_have_owens_variance() {
    let columns: Vec<u64> = (0..6).map(|k| 1 << (31 - k)).collect();
    let (deep, n) = (DigitalNet { columns: &columns, bits: 6 }, 64.0);
    for (net, variance) in [(&Sobol::FULL as &dyn Sequence, n / 12.0), (&deep, 1.0 / (12.0 * n))] {
        let square = |seed| {
            let points = draw(Points::new(net, 1).randomized(Randomize::Owen, seed), 0, 64);
            let sum: f64 = points[0].iter().map(|x| (x * 2_f64.powi(32)).fract() - 0.5).sum();
            sum * sum / variance
        };
        let (ratio, noise) = mean_and_error(&(0..100_000).map(square).collect::<Vec<_>>());
        assert!((ratio - 1.0).abs() < 4.0 * noise && noise < 0.03, "{ratio} {noise}");
    }
}

#[test]
fn points_are_the_same_in_a_block_that_runs_past_32_digits() {
    let (points, first) = (Points::new(&Sobol::FULL, 1).randomized(Randomize::Owen, 5), 1 << 32);
    let apart = [draw(points, first - 20, 20), draw(points, first, 20)].concat().concat();
    assert_eq!(draw(points, first - 20, 40)[0], apart);
}

#[test]
fn scrambles_in_other_bases_have_owens_variance() {
    for (randomize, base) in
        [(Randomize::Owen, 2), (Randomize::Owen, 3), (Randomize::Owen, 7), (Randomize::Linear, 3)]
    {
        let n = base * base;
        let error = |seed| {
            draw(
                Points::new(&VanDerCorput(base), 1).randomized(randomize, seed),
                u64::from(5 * n),
                n as usize,
            )[0]
            .iter()
            .sum::<f64>()
                / f64::from(n)
                - 0.5
        };
        let (variance, noise) = mean_and_error(
            &(0..40_000)
                .map(|seed| error(seed).powi(2) * 12.0 * f64::from(n).powi(3))
                .collect::<Vec<_>>(),
        );
        assert!(
            (variance - 1.0).abs() < 4.0 * noise && noise < 0.03,
            "{randomize:?} {base}: {variance} {noise}"
        );
    }
}

#[test]
fn every_level_gives_the_same_points() {
    let results = at_each_level(|| {
        all()
            .into_iter()
            .map(|(points, _)| bits(&draw(points, 61, 333).concat()))
            .collect::<Vec<_>>()
    });
    assert!(results.iter().all(|result| *result == results[0]));
}

/// Whether each box with these numbers of divisions holds the same number of points.
fn is_balanced(rows: &[Vec<f64>], divisions: &[u32]) -> bool {
    let mut counts = HashMap::new();
    for i in 0..rows[0].len() {
        // Fractions in odd bases are rounded, and may fall a hair short of their cell.
        let cell: Vec<u32> = rows
            .iter()
            .zip(divisions)
            .map(|(row, &parts)| (row[i] * f64::from(parts) + 1e-12) as u32)
            .collect();
        *counts.entry(cell).or_insert(0) += 1;
    }
    counts
        .values()
        .all(|&count| count * divisions.iter().product::<u32>() as usize == rows[0].len())
}

/// The least t for which base^m points in three dimensions are a (t, m, 3)-net.
fn t_value(rows: &[Vec<f64>], base: u32, m: u32) -> u32 {
    let is_net = |digits: u32| {
        (0..=digits).all(|a| {
            (0..=digits - a)
                .all(|b| is_balanced(rows, &[a, b, digits - a - b].map(|power| base.pow(power))))
        })
    };
    (0..=m).find(|t| is_net(m - t)).unwrap()
}

proptest! {
    #![proptest_config(seeded::config(24))]

    #[test]
    fn each_net_keeps_its_t_value_under_each_scramble(seed: u64, m in 1..9_u32, block in 0..1_u64 << 10, words: [u64; 24]) {
        let (own, block) = (DigitalNet { columns: &words, bits: 8 }, block * (seed % 2));
        // Each with its base, its m, its interlacing, and the bound on t that theory gives.
        let nets: [(&dyn Sequence, u32, u32, usize, u32); 6] =
            [(&Sobol::FULL, 2, m, 1, 1), (&Niederreiter, 2, m, 1, 1), (&Sobol::FULL, 2, m, 2, m), (&own, 2, 8, 1, 8), (&Faure(3), 3, m.min(5), 1, 0), (&Faure(5), 5, m.min(3), 1, 0)];
        for (sequence, base, m, interlacing, bound) in nets {
            let first = if bound == 8 { 0 } else { block * u64::from(base.pow(m)) };
            let values = SCRAMBLES.map(|randomize| {
                let mut points = Points::new(sequence, 3).randomized(randomize, seed);
                points.interlacing = interlacing;
                t_value(&draw(points, first, base.pow(m) as usize), base, m)
            });
            prop_assert!(values[0] <= bound && values == [values[0]; 4], "{base} {m} {interlacing}: {values:?}");
        }
    }

    #[test]
    fn halton_points_stay_stratified_under_each_scramble(seed: u64, first in 0..1_u64 << 20) {
        for randomize in SCRAMBLES {
            prop_assert!(is_balanced(&draw(Points::new(&Halton, 3).randomized(randomize, seed), first, 360), &[8, 9, 5]));
        }
    }

    #[test]
    fn blocks_layouts_and_tables_all_give_the_same_points(
        power in prop::sample::select(&[0, 8, 31, 32, 40, 51][..]),
        before in 0..200_u64,
        count in 7..400_usize,
        workers in prop::sample::select(&[1, 3, 7, 400][..]),
    ) {
        let first = (1_u64 << power).saturating_sub(before);
        for (mut points, _) in all() {
            let whole = draw(points, first, count);
            points.layout = Layout::ByPoint;
            let (mut stale, mut joined, mut single) = (vec![f64::NAN; points.workspace_len().unwrap() + 1], vec![0.0; 3 * count], vec![0.0_f32; 3 * count]);
            let (prepared, share) = (points.prepare(&mut stale[1..]).unwrap(), count.div_ceil(workers));
            for (block, start) in joined.chunks_mut(3 * share).zip((first..).step_by(share)) {
                prepared.fill(start, block).unwrap();
            }
            points.fill(first, &mut single).unwrap();
            for (j, (&value, single)) in joined.iter().zip(single).enumerate() {
                prop_assert_eq!(value, whole[j % 3][j / 3]);
                prop_assert!(f64::from(single) <= value && value < f64::from(single.next_up()));
            }
        }
    }
}

#[test]
fn layouts_agree_for_many_dimensions() {
    let mut points = Points::new(&Niederreiter, 21)
        .randomized(Randomize::Linear, 1)
        .distribution(Distribution::Normal);
    let (rows, mut by_point) = (draw(points, 5, 600), vec![0.0; 21 * 600]);
    points.layout = Layout::ByPoint;
    points.fill(5, &mut by_point).unwrap();
    assert!(by_point.iter().enumerate().all(|(j, &value)| value == rows[j % 21][j / 21]));
}
