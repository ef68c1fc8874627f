//! Where the batch sort and the rings are cut.

use core::ops::Range;

/// Graded groups are halved down to this many points.
const LEAST_POINTS: usize = 8;

/// How a sorted run is cut into groups. States and their points are cut alike.
#[derive(Clone, Copy)]
pub(crate) struct Batches {
    /// Whether the outermost groups are halved again and again. Those of an unbounded state are wide,
    /// and the unlike partners in them would cause most of the variance.
    pub is_graded: bool,
    /// The neighbours that take one point, which no cut may part.
    pub sharing: usize,
}

impl Batches {
    /// The groups of `len` items along the first of `axes` axes.
    pub fn groups(self, len: usize, axes: usize) -> impl Iterator<Item = Range<usize>> {
        let points = len.div_ceil(self.sharing);
        let bits = (points.next_power_of_two().ilog2() as usize).div_ceil(axes);
        let outermost = if self.is_graded { points >> bits } else { 0 };
        let halvings = (outermost / LEAST_POINTS).checked_ilog2().unwrap_or(0) as usize;
        let whole = 1_u64 << (bits + halvings);
        let low = (0..halvings).map(|k| 1 << k);
        let even = (1..1 << bits).map(move |group| group << halvings);
        let high = low.clone().rev().map(move |share| whole - share);
        self.cut(len, low.chain(even).chain(high), whole)
    }

    /// About √`len` rings of equal population.
    pub fn rings(self, len: usize) -> impl Iterator<Item = Range<usize>> {
        let rings = len.isqrt().max(1) as u64;
        self.cut(len, 1..rings, rings)
    }

    /// The parts of `len` items between cuts at rising `shares` of `whole`.
    fn cut(
        self,
        len: usize,
        shares: impl Iterator<Item = u64>,
        whole: u64,
    ) -> impl Iterator<Item = Range<usize>> {
        let (points, mut start) = (len.div_ceil(self.sharing), 0);
        shares.chain([whole]).map(move |share| {
            let end = len.min(self.sharing * (share * points as u64 / whole) as usize);
            core::mem::replace(&mut start, end)..end
        })
    }
}

#[cfg(all(test, feature = "std"))]
mod tests {
    use std::vec::Vec;

    use proptest::prelude::*;

    use super::*;

    #[test]
    fn the_papers_groups_are_equal_and_ours_shrink_towards_the_ends() {
        let sizes = |is_graded| -> Vec<_> {
            Batches { is_graded, sharing: 1 }.groups(1024, 2).map(|group| group.len()).collect()
        };
        assert_eq!(sizes(false), [32; 32]);
        assert_eq!(sizes(true), [&[8, 8, 16][..], &[32; 30], &[16, 8, 8]].concat());
    }

    proptest! {
        #![proptest_config(crate::seeded::config(200))]

        #[test]
        fn pairs_stay_whole_and_lie_in_their_points_groups(len in 1..100_000_usize, axes in 2..17_usize) {
            let cut = |len, sharing| Batches { is_graded: true, sharing }.groups(len, axes);
            let mut reached = 0;
            for (states, points) in cut(len, 2).zip(cut(len.div_ceil(2), 1)) {
                prop_assert_eq!(&states, &(reached..len.min(2 * points.end)));
                reached = states.end;
            }
            prop_assert_eq!(reached, len);
        }
    }
}
