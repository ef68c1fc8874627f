//! Exact front tracking for u_t + κ·u·u_x = 0 on a staircase.
//!
//! Each jump moves at κ times the mean of its sides. Jumps can meet only where the outer levels
//! make a shock, so they always merge; jumps that rise at one place fan out by themselves.

use fearless_simd::{f64x8, prelude::*};

use crate::kernels::math::max;
use crate::workspace::Carver;

const ABSENT: u32 = u32::MAX;

pub(super) struct Tracker<'w> {
    /// For the first and the last particle of a cluster, the other one.
    other_end: &'w mut [u32],
    meetings: Meetings<'w>,
}

/// A heap of the gaps that close within the step, by when they do. Gap j is before particle j.
struct Meetings<'w> {
    due: &'w mut [f64],
    heap: &'w mut [u32],
    /// Where each gap is in the heap.
    slots: &'w mut [u32],
    len: usize,
}

impl Meetings<'_> {
    fn put(&mut self, slot: usize, gap: u32) {
        (self.heap[slot], self.slots[gap as usize]) = (gap, slot as u32);
    }

    fn due_at(&self, slot: usize) -> f64 {
        self.due[self.heap[slot] as usize]
    }

    /// Moves `gap` from `slot` to where it belongs.
    fn sift(&mut self, mut slot: usize, gap: u32) {
        let due = self.due[gap as usize];
        while slot > 0 && self.due_at((slot - 1) / 2) > due {
            self.put(slot, self.heap[(slot - 1) / 2]);
            slot = (slot - 1) / 2;
        }
        while 2 * slot + 1 < self.len {
            let (left, right) = (2 * slot + 1, (2 * slot + 2).min(self.len - 1));
            let child = if self.due_at(right) < self.due_at(left) { right } else { left };
            if self.due_at(child) >= due {
                break;
            }
            self.put(slot, self.heap[child]);
            slot = child;
        }
        self.put(slot, gap);
    }

    fn schedule(&mut self, gap: usize, due: Option<f64>) {
        let slot = core::mem::replace(&mut self.slots[gap], ABSENT);
        if let Some(due) = due {
            self.due[gap] = due;
            self.len += usize::from(slot == ABSENT);
            self.sift(if slot == ABSENT { self.len - 1 } else { slot as usize }, gap as u32);
        } else if slot != ABSENT {
            self.len -= 1;
            if (slot as usize) < self.len {
                self.sift(slot as usize, self.heap[self.len]);
            }
        }
    }

    fn next(&mut self) -> Option<(usize, f64)> {
        let gap = *self.heap[..self.len].first()? as usize;
        self.schedule(gap, None);
        Some((gap, self.due[gap]))
    }
}

impl<'w> Tracker<'w> {
    pub fn carve(carver: &mut Carver<'w>, n: usize) -> Self {
        let meetings =
            Meetings { due: carver.take(n), heap: carver.take(n), slots: carver.take(n), len: 0 };
        Self { other_end: carver.take(n), meetings }
    }

    /// Moves the sorted places `x` until κ·t has grown by `reach`. It takes O(N log N) time.
    pub fn track(&mut self, reach: f64, u: &[f64], x: &mut [f64]) {
        let (n, Self { other_end, meetings }) = (x.len(), self);
        // Over a unit of time. Until the end, a cluster's first x is where it would have started.
        let speed = |first: usize, end: usize| 0.5 * reach * (u[first] + u[end]);
        let meeting = |x: &[f64], [first, gap, end]: [usize; 3], now: f64| {
            let (apart, closing) = (x[gap] - x[first], speed(first, gap) - speed(gap, end));
            (closing > 0.0 && apart <= closing).then(|| max(apart / closing, now))
        };
        (0..n).for_each(|j| other_end[j] = j as u32);
        meetings.slots[..n].fill(ABSENT);
        for gap in 1..n {
            if let Some(due) = meeting(x, [gap - 1, gap, gap + 1], 0.0) {
                meetings.schedule(gap, Some(due));
            }
        }
        while let Some((gap, now)) = meetings.next() {
            let (first, end) = (other_end[gap - 1] as usize, other_end[gap] as usize + 1);
            x[first] += now * (speed(first, gap) - speed(first, end));
            (other_end[first], other_end[end - 1]) = (end as u32 - 1, first as u32);
            if first > 0 {
                let before = other_end[first - 1] as usize;
                meetings.schedule(first, meeting(x, [before, first, end], now));
            }
            if end < n {
                let after = other_end[end] as usize + 1;
                meetings.schedule(end, meeting(x, [first, end, after], now));
            }
        }
        let (mut first, mut place) = (0, f64::MIN);
        while first < n {
            let end = other_end[first] as usize + 1;
            // Rounding must not undo the order.
            place = max(x[first] + speed(first, end), place);
            x[first..end].fill(place);
            first = end;
        }
    }

    /// The same for monotone levels, in linear time: each jump moves freely, and then those that
    /// are out of order are pooled at their centre of weight.
    pub fn pool(&mut self, reach: f64, u: &[f64], x: &mut [f64]) {
        let (n, next, first_of) = (x.len(), &u[1..], &mut *self.other_end);
        lanewise!(j in n, write [x, first_of], read [u, next] {
            (x[j], first_of[j]) = (x[j] + 0.5 * reach * (u[j] + next[j]), j as u32);
        });
        // The last place of a pool holds its centre. The heap's array lists the pools as they grow.
        let (pools, mut count, mut last) = (&mut *self.meetings.heap, 0, 0);
        while let Some(fall) = first_fall(&x[last..]) {
            last += fall;
            let (mut first, mut centre) = (last, x[last]);
            while first > 0 && x[first - 1] > centre {
                let before = first_of[first - 1] as usize;
                count -= usize::from(before < first - 1);
                let share = (u[first] - u[before]) / (u[last + 1] - u[before]);
                (centre, first) = (centre + max(share, 0.0) * (x[first - 1] - centre), before);
            }
            (x[last], first_of[last], pools[count]) = (centre, first as u32, last as u32);
            count += 1;
        }
        for last in pools[..count].iter().map(|&last| last as usize) {
            let centre = x[last];
            x[first_of[last] as usize..last].fill(centre);
        }
    }
}

/// The first place whose value is below the one before.
fn first_fall(x: &[f64]) -> Option<usize> {
    dispatch!(simd => {
        let mut from = 0;
        while let Some(near) = x[from..].first_chunk::<9>() {
            let falls = f64x8::from_slice(simd, &near[..8]).simd_gt(f64x8::from_slice(simd, &near[1..]));
            if falls.any_true() {
                return Some(from + 1 + falls.to_bitmask().trailing_zeros() as usize);
            }
            from += 8;
        }
        (from + 1..x.len()).find(|&at| x[at - 1] > x[at])
    })
}

#[cfg(all(test, feature = "std"))]
mod tests {
    use std::vec::Vec;

    use proptest::prelude::*;

    use super::*;

    /// The places and the levels of jumps of ±`size`, many of which coincide.
    fn staircase(jumps: &[(u8, bool)], size: f64) -> (Vec<f64>, Vec<f64>) {
        let (mut x, mut u) = (Vec::new(), std::vec![0.25]);
        for &(gap, rises) in jumps {
            x.push(x.last().unwrap_or(&0.0) + f64::from(gap / 4) * 0.031);
            u.push(u[u.len() - 1] + if rises { size } else { -size });
        }
        (x, u)
    }

    fn moved(x: &[f64], act: impl Fn(&mut Tracker<'_>, &mut [f64])) -> Vec<f64> {
        let (mut workspace, mut x) = (std::vec![f64::NAN; 3 * x.len() + 3], x.to_vec());
        act(&mut Tracker::carve(&mut Carver::new(&mut workspace), x.len()), &mut x);
        x
    }

    /// ∫ u dx from far left to `end`, but for a constant.
    fn area(x: &[f64], u: &[f64], end: f64) -> f64 {
        let jumps = x.iter().zip(u.windows(2)).map(|(x, u)| (u[1] - u[0]) * max(end - x, 0.0));
        u[0] * end + jumps.sum::<f64>()
    }

    proptest! {
        #![proptest_config(crate::seeded::config(300))]

        #[test]
        fn tracking_keeps_the_order_and_the_mass_and_gives_the_entropy_solution(
            jumps in prop::collection::vec((0..16_u8, any::<bool>()), 1..60),
            t in 0.01..3.0,
        ) {
            let (x, u) = staircase(&jumps, 0.125);
            let after = moved(&x, |tracker, x| tracker.track(t, &u, x));
            prop_assert!(after.is_sorted());
            let flux = 0.5 * (u[x.len()].powi(2) - u[0] * u[0]);
            prop_assert!((area(&after, &u, 99.0) - area(&x, &u, 99.0) + t * flux).abs() < 1e-9);
            // Hopf and Lax's minimum, which differs only by how finely fans are split.
            for end in (-20..60).map(|k| 0.1 * f64::from(k)) {
                let starts = x.iter().copied().chain(u.iter().map(|u| end - t * u));
                let least = starts
                    .map(|y| area(&x, &u, y) + (end - y).powi(2) / (2.0 * t))
                    .fold(f64::INFINITY, f64::min);
                let found = area(&after, &u, end) - 0.5 * t * u[0] * u[0];
                prop_assert!((found - least).abs() <= t * 0.125 * 0.125 / 8.0 + 1e-9);
            }
        }

        #[test]
        fn pooling_is_tracking_for_monotone_data(
            gaps in prop::collection::vec(0..16_u8, 1..60),
            rises in any::<bool>(),
            reach in -3.0..3.0,
        ) {
            let (x, u) = staircase(&gaps.iter().map(|&gap| (gap, rises)).collect::<Vec<_>>(), 0.1);
            let pooled = moved(&x, |tracker, x| tracker.pool(reach, &u, x));
            let tracked = moved(&x, |tracker, x| tracker.track(reach, &u, x));
            prop_assert!(pooled.iter().zip(tracked).all(|(a, b)| (a - b).abs() < 1e-11));
        }
    }
}
