//! The levels of a staircase: `levels[j]` is u to the left of particle j, and the last is u beyond
//! them all. Work goes from both ends, so that each tail keeps its small numbers.

use crate::kernels::math::{exp, ln};

/// Sums the weights between the first and the last level, which stay.
pub(super) fn accumulate(weights: &[f64], levels: &mut [f64]) {
    let n = weights.len();
    let (mut left, mut right) = (levels[0], levels[n]);
    let (lower, upper) = levels[1..n].split_at_mut(n / 2);
    let from_right = upper.iter_mut().rev().zip(weights.iter().rev());
    for ((low, rise), (high, fall)) in lower.iter_mut().zip(weights).zip(from_right) {
        (left, right) = (left + rise, right - fall);
        (*low, *high) = (left, right);
    }
    if n.is_multiple_of(2) {
        levels[n / 2] = left + weights[n / 2 - 1];
    }
}

pub(super) fn differences(levels: &[f64], weights: &mut [f64]) {
    let next = &levels[1..];
    lanewise!(i in weights.len(), write [weights], read [levels, next] {
        weights[i] = next[i] - levels[i];
    });
}

/// For each end, the share of the variation that lies before each of its particles.
pub(super) type Edges<'e> = [&'e [f64]; 2];

/// The cells are equal but for the `tails`, shares of the particles whose cells shrink geometrically
/// to about N^-4 at each end. `room` has two more values than there are particles.
pub(super) fn grade(tails: [f64; 2], room: &mut [f64]) -> Edges<'_> {
    let n = room.len() - 2;
    let tails = tails.map(|share| if n < 16 { 0 } else { (share * n as f64) as usize });
    let per_e_fold = tails.map(|tail| tail as f64 / (3.0 * ln(n as f64 + 1.0)));
    let bulk = n - tails[0] - tails[1];
    let unit = 1.0 / (bulk as f64 + per_e_fold[0] + per_e_fold[1]);
    let (left, right) = room.split_at_mut(tails[0] + bulk.div_ceil(2) + 1);
    for (side, edges) in [&mut *left, &mut *right].into_iter().enumerate() {
        let (tail, scale) = (tails[side], per_e_fold[side]);
        for (k, edge) in edges.iter_mut().enumerate() {
            let beyond = k as f64 - tail as f64;
            *edge = unit * if k < tail { scale * exp(beyond / scale) } else { beyond + scale };
        }
        edges[0] = 0.0;
    }
    [left, right]
}

/// A new staircase, cut from an old one at equal or graded shares of its variation.
pub(super) struct Cut<'a> {
    /// The new levels.
    pub levels: &'a mut [f64],
    /// For each new particle, the old jump that it is picked from.
    pub picks: &'a mut [u32],
    /// The level at which it is.
    pub picked: &'a mut [f64],
}

impl Cut<'_> {
    /// Each pick lies the same `shift`, from 0 to 1, through its cell.
    pub fn make(&mut self, old: &[f64], variation: f64, [left, right]: Edges<'_>, shift: f64) {
        self.sweep::<true>(old, variation, right, 1.0 - shift);
        self.sweep::<false>(old, variation, left, shift);
    }

    fn sweep<const BACK: bool>(&mut self, old: &[f64], variation: f64, edges: &[f64], shift: f64) {
        let turned = |k: usize, last: usize| if BACK { last - k } else { k };
        let (n, jumps) = (self.picks.len(), old.len() - 1);
        let level = |j: usize| old[turned(j, jumps)];
        let (mut j, mut jump, mut before) = (0, level(1) - level(0), 0.0);
        self.levels[turned(0, n)] = level(0);
        for (k, cell) in edges.windows(2).enumerate() {
            let mut found = [(0, 0.0); 2];
            for (found, share) in
                found.iter_mut().zip([cell[0] + shift * (cell[1] - cell[0]), cell[1]])
            {
                // `before` is the variation before jump j.
                while before + jump.abs() < share * variation && j + 1 < jumps {
                    (j, before) = (j + 1, before + jump.abs());
                    jump = level(j + 1) - level(j);
                }
                *found = (j, level(j) + (share * variation - before).copysign(jump));
            }
            self.picks[turned(k, n - 1)] = turned(found[0].0, jumps - 1) as u32;
            (self.picked[turned(k, n - 1)], self.levels[turned(k + 1, n)]) =
                (found[0].1, found[1].1);
        }
    }
}

#[cfg(all(test, feature = "std"))]
mod tests {
    use std::vec;

    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded::config(200))]

        #[test]
        fn a_cut_keeps_the_ends_and_follows_the_old_staircase(
            weights in prop::collection::vec(-1.0..1.0_f64, 1..40),
            n in 1..200_usize,
            shift in 0.01..0.99,
        ) {
            let mut old = vec![0.0; weights.len() + 1];
            old[weights.len()] = weights.iter().sum();
            accumulate(&weights, &mut old);
            let (mut edges, variation) = (vec![0.0; n + 2], weights.iter().map(|w| w.abs()).sum());
            let (mut levels, mut picks, mut picked) = (vec![0.0; n + 1], vec![0; n], vec![0.0; n]);
            Cut { levels: &mut levels, picks: &mut picks, picked: &mut picked }
                .make(&old, variation, grade([0.0; 2], &mut edges), shift);
            prop_assert!(picks.is_sorted() && (levels[n] - old[weights.len()]).abs() < 1e-12);
            for j in 0..weights.len() {
                let new = levels[picks.partition_point(|&pick| (pick as usize) < j)];
                let exact: f64 = weights[..j].iter().sum();
                prop_assert!((new - exact).abs() <= variation / n as f64 + 1e-12);
            }
        }
    }
}
