//! The cursor, points from a later coordinate, and the loops that only long blocks reach.

mod common;

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use common::{at_each_level, bits, seeded};
use proptest::prelude::*;
use quasiwalk::points::{
    Cursor, DigitalNet, Distribution, Faure, Generator, Halton, Lattice, Layout, Mrg32k3a,
    Niederreiter, Order, Points, Prepared, PseudoRandom, Randomize, Sequence, Sobol, VanDerCorput,
};
use quasiwalk::{Error, ErrorKind};

/// Every kind of points that the library offers in this dimension.
fn kinds(dimension: usize) -> Vec<Points<'static>> {
    let sequences: [&dyn Sequence; 7] = [
        &Sobol::FULL,
        &Niederreiter,
        &Halton,
        &Faure(331),
        &Lattice::DEFAULT,
        &Mrg32k3a,
        &PseudoRandom,
    ];
    let randomizations = [
        Randomize::None,
        Randomize::Shift,
        Randomize::Linear,
        Randomize::Owen,
        Randomize::Rotation,
    ];
    let mut kinds = Vec::new();
    for sequence in sequences {
        for randomize in randomizations {
            let plain = Points::new(sequence, dimension).randomized(randomize, 9);
            let (mut interlaced, mut other) = (plain, plain.distribution(Distribution::Normal));
            (interlaced.interlacing, other.order, other.fold) = (2, Order::Natural, true);
            kinds.extend(
                [plain, interlaced, other].into_iter().filter(|p| p.workspace_len().is_ok()),
            );
        }
    }
    kinds
}

/// The points one after another, rearranged from the rows of the other layout.
fn from_rows(points: Points, first: u64, n: usize) -> Vec<f64> {
    let mut rows = vec![0.0; n * points.dimension];
    points.fill(first, &mut rows).unwrap();
    (0..rows.len()).map(|j| rows[j % points.dimension * n + j / points.dimension]).collect()
}

fn workspace(points: Points) -> Vec<f64> {
    vec![f64::NAN; Cursor::workspace_len(points.dimension * points.interlacing)]
}

#[test]
fn a_cursor_in_a_static_yields_the_published_points() {
    static WORKSPACE: Mutex<[f64; Cursor::workspace_len(2)]> =
        Mutex::new([0.0; Cursor::workspace_len(2)]);
    let mut workspace = WORKSPACE.lock().unwrap();
    let mut cursor = Points::new(&Sobol::FULL, 2).cursor(&mut *workspace).unwrap();
    let points: Vec<[f64; 2]> = cursor.iter().take(5).map(Result::unwrap).collect();
    assert_eq!(points, [[0.0, 0.0], [0.5, 0.5], [0.75, 0.25], [0.25, 0.75], [0.375, 0.375]]);
    assert_eq!(cursor.position(), 5);
    // Drawing all that this passes over would take minutes.
    let far = cursor.iter::<2>().nth(u32::MAX as usize - 5).unwrap().unwrap();
    assert_eq!((far[0], cursor.position()), (0.5_f64.powi(32), 1 << 32));
}

#[test]
fn every_kind_of_points_comes_out_as_a_fill_has_it() {
    for points in kinds(3) {
        let mut workspace = workspace(points);
        let (mut cursor, first) = (points.cursor(&mut workspace).unwrap(), (1 << 32) - 700);
        cursor.seek(first);
        let drawn: Vec<f64> = cursor.iter::<3>().take(2500).flat_map(Result::unwrap).collect();
        assert_eq!(bits(&drawn), bits(&from_rows(points, first, 2500)));
    }
}

#[test]
fn the_end_of_a_sequence_is_refused_and_the_position_stays() {
    let net = DigitalNet { columns: &[1 << 63, 1 << 62], bits: 2 };
    let points = Points::new(&net, 1);
    let mut workspace = workspace(points);
    let mut cursor = points.cursor(&mut workspace).unwrap();
    assert_eq!(
        cursor.iter().map(|x| x.map(|[x]| x).unwrap()).collect::<Vec<_>>(),
        [0.0, 0.5, 0.75, 0.25]
    );
    for (position, n) in [(4, 1), (3, 2), (u64::MAX, 1), (0, 5000)] {
        cursor.seek(position);
        assert_eq!(cursor.fill(&mut vec![0.0; n]).unwrap_err().subject(), "position");
        assert_eq!(cursor.position(), position);
    }
    cursor.seek(3);
    assert_eq!(cursor.next_point().unwrap(), [0.25]);
}

#[test]
fn bad_requests_are_refused() {
    let mut points = Points::new(&Sobol::FULL, 2);
    let mut workspace = workspace(points);
    assert_eq!(points.cursor(&mut workspace[1..]).err().unwrap().kind(), ErrorKind::ShortWorkspace);
    assert_eq!(points.workspace_len().unwrap(), Prepared::workspace_len(2));
    let mut cursor = points.cursor(&mut workspace).unwrap();
    assert_eq!(cursor.fill(&mut [0.0; 3]).unwrap_err().subject(), "points");
    assert_eq!(cursor.iter::<3>().map(|point| point.is_err()).collect::<Vec<_>>(), [true]);
    assert_eq!(cursor.position(), 0);
    for (first_coordinate, is_sound) in [(21_199, true), (21_200, false), (usize::MAX, false)] {
        points.first_coordinate = first_coordinate;
        let subject = points.fill(0, &mut [0.0; 2]).err().map(|error| error.subject());
        assert_eq!(subject, (!is_sound).then_some("first_coordinate"));
    }
}

#[test]
fn a_generator_that_fails_leaves_no_stale_points() {
    let is_broken = AtomicBool::new(false);
    let generator = Generator::new(|seed, words: &mut [u64]| {
        words.fill(seed);
        if is_broken.load(Relaxed) { Err(Error::callback(7)) } else { Ok(()) }
    });
    let points = Points::new(&generator, 2);
    let mut workspace = workspace(points);
    let mut cursor = points.cursor(&mut workspace).unwrap();
    let origin = cursor.next_point().unwrap().to_vec();
    is_broken.store(true, Relaxed);
    cursor.seek(1000);
    assert_eq!(cursor.next_point().unwrap_err().callback_code(), Some(7));
    is_broken.store(false, Relaxed);
    cursor.seek(0);
    assert_eq!(cursor.next_point().unwrap(), origin);
}

#[test]
fn points_of_any_width_agree_in_both_layouts() {
    at_each_level(|| {
        for dimension in (2..=13).chain([31, 32, 33, 127, 128, 129, 130, 261]) {
            for (randomize, first, n) in [
                (Randomize::None, 0, 16),
                (Randomize::Linear, (1 << 40) - 13, 43),
                (Randomize::Shift, 1, 3),
                (Randomize::Owen, 5, 300),
            ] {
                let mut points = Points::new(&Sobol::FULL, dimension).randomized(randomize, 1);
                let (expected, mut tables) =
                    (bits(&from_rows(points, first, n)), workspace(points));
                let (mut plain, mut prepared) =
                    (vec![0.0; n * dimension], vec![0.0; n * dimension]);
                points.layout = Layout::ByPoint;
                points.fill(first, &mut plain).unwrap();
                points.prepare(&mut tables).unwrap().fill(first, &mut prepared).unwrap();
                assert!(bits(&plain) == expected && bits(&prepared) == expected, "{dimension}");
            }
        }
    });
}

#[test]
fn singles_of_any_shape_are_the_doubles_cut_short() {
    for (dimension, n) in (1..=19).flat_map(|dimension| [1, 2, 8, 2100].map(|n| (dimension, n))) {
        for layout in [Layout::ByCoordinate, Layout::ByPoint] {
            let mut points = Points::new(&Sobol::FULL, dimension).randomized(Randomize::Linear, 1);
            (points.layout, points.first_coordinate) = (layout, 3);
            let (mut doubles, mut singles) =
                (vec![0.0; n * dimension], vec![0.0_f32; n * dimension]);
            points.fill(5, &mut doubles).unwrap();
            points.fill(5, &mut singles).unwrap();
            let is_cut_short =
                |(&x, y): (&f32, f64)| (f64::from(x)..f64::from(x.next_up())).contains(&y);
            assert!(singles.iter().zip(doubles).all(is_cut_short), "{dimension} by {n}");
        }
    }
}

/// The radical inverse, summed from the lowest digit as SciPy sums it.
fn radical_inverse(base: u32, mut index: u64) -> f64 {
    let (mut sum, mut scale) = (0.0, 1.0);
    while index > 0 {
        scale /= f64::from(base);
        (sum, index) = (sum + (index % u64::from(base)) as f64 * scale, index / u64::from(base));
    }
    sum.min(1.0_f64.next_down())
}

proptest! {
    #![proptest_config(seeded::config(150))]

    #[test]
    fn any_mix_of_seeks_and_draws_follows_the_sequence(
        dimension in 1..40_usize,
        kind: prop::sample::Index,
        moves in prop::collection::vec((prop::option::of(0..300_u64), 0..200_usize), 1..12),
    ) {
        let points = *kind.get(&kinds(dimension));
        let mut workspace = workspace(points);
        let mut cursor = points.cursor(&mut workspace).unwrap();
        for (target, n) in moves {
            let (first, mut drawn) = (target.unwrap_or(cursor.position()), vec![0.0; n * dimension]);
            cursor.seek(first);
            cursor.fill(&mut drawn).unwrap();
            drawn.extend(cursor.next_point().unwrap());
            prop_assert_eq!(bits(&drawn), bits(&from_rows(points, first, n + 1)));
            prop_assert_eq!(cursor.position(), first + n as u64 + 1);
        }
    }

    #[test]
    fn later_coordinates_are_those_of_wider_points(
        (skipped, dimension, n) in (0..50_usize, 1..40_usize, 1..40_usize),
        kind: prop::sample::Index,
    ) {
        let wide = *kind.get(&kinds(skipped + dimension));
        let (mut later, mut rows) = (wide, vec![0.0; n * wide.dimension]);
        (later.first_coordinate, later.dimension) = (skipped, dimension);
        wide.fill(77, &mut rows).unwrap();
        let (mut workspace, mut out) = (workspace(later), vec![0.0; n * dimension]);
        later.fill(77, &mut out).unwrap();
        prop_assert_eq!(bits(&out), bits(&rows[skipped * n..]));
        later.prepare(&mut workspace).unwrap().fill(77, &mut out).unwrap();
        prop_assert_eq!(bits(&out), bits(&rows[skipped * n..]));
        let expected = bits(&from_rows(later, 77, n));
        later.layout = Layout::ByPoint;
        later.fill(77, &mut out).unwrap();
        prop_assert_eq!(bits(&out), expected.clone());
        later.prepare(&mut workspace).unwrap().fill(77, &mut out).unwrap();
        prop_assert_eq!(bits(&out), expected);
    }

    /// Short rows of scrambled points are worked out digit by digit, and long ones from tables.
    #[test]
    fn long_rows_in_any_base_agree_with_single_points(
        base in prop::sample::select(vec![2_u32, 3, 5, 7, 13, 17, 127, 131, 257, 65_521]),
        (power, n) in (0..64_u32, 1..1300_usize),
        randomize in prop::sample::select(vec![Randomize::None, Randomize::Shift, Randomize::Linear]),
    ) {
        let carry = u64::from(base).saturating_pow(power);
        let first = carry.saturating_sub(n as u64 / 2).min(Points::MAX_LEN - n as u64);
        let sequence = VanDerCorput(base);
        let points = Points::new(&sequence, 1).randomized(randomize, 4);
        let single = |index| match randomize {
            Randomize::None => radical_inverse(base, index),
            _ => from_rows(points, index, 1)[0],
        };
        let expected: Vec<f64> = (first..first + n as u64).map(single).collect();
        at_each_level(|| assert_eq!(bits(&from_rows(points, first, n)), bits(&expected)));
    }
}
