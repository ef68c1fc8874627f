//! Finding the coordinates whose noise vanishes at an edge that paths can reach, as a square root's does.
//!
//! Nothing is declared: the model is read along each coordinate, from the start and from a few states
//! about it. As in any survey, a value that is not finite, or a failure, only marks the end of a domain.

use super::System;
use crate::engine::ensemble::SPARE_ROWS;
use crate::engine::model::Batch;
use crate::error::Result;
use crate::kernels::math::{ln, max, min, sqrt};
use crate::kernels::points::{open_unit, word_at};
use crate::workspace::rows;

/// The most coordinates of a system that is searched, and so the most roots.
pub(super) const MAX_ROOTS: usize = 64;
/// An edge is looked for from 2^-4 to 2^6 times the start's size away from it.
const REACH: core::ops::RangeInclusive<i32> = -4..=6;
const HALVINGS: usize = 100;
/// The powers of the distance as which the variance may vanish. From 2 on, no path gets there.
const POWERS: core::ops::Range<f64> = 0.1..1.9;
/// The states and times at which an edge must show.
const PROBES: u64 = 12;
/// Values that agree to this share are taken to be the same.
const AGREEMENT: f64 = 1e-7;

/// A coordinate with such an edge.
#[derive(Clone, Copy)]
pub(super) struct Root {
    pub coordinate: usize,
    /// The ends of its domain. One may be infinite.
    pub edges: [f64; 2],
    /// The distance from the start to an edge, or some such length.
    pub scale: f64,
    /// Whether it is a Cox–Ingersoll–Ross process by itself, and the others take up its noise in a
    /// proportion that does not depend on it, as Heston's price does.
    pub is_factor: bool,
    /// Whether Feller's condition fails, so that paths reach an edge.
    pub is_reached: bool,
}

/// The model at one state.
struct Probe<'p> {
    system: &'p System<'p>,
    start: &'p [f64],
    t: f64,
    x: &'p mut [f64],
    drift: &'p mut [f64],
    noise: &'p mut [f64],
}

impl Probe<'_> {
    /// Moves to a state about the start, with the same signs, at a time up to `horizon`. Number 0 is the start.
    fn scatter(&mut self, number: u64, horizon: f64) {
        let uniform =
            |k: usize| if number == 0 { 0.0 } else { open_unit(word_at(number, k as u64)) };
        for (k, (x, &start)) in self.x.iter_mut().zip(self.start).enumerate() {
            *x = if start == 0.0 { 0.01 * uniform(k) } else { start * (1.0 - 0.25 * uniform(k)) };
        }
        self.t = horizon * uniform(MAX_ROOTS);
    }

    /// The variance of coordinate `k` when it has this value, or NaN.
    fn variance(&mut self, k: usize, value: f64) -> f64 {
        self.x[k] = value;
        let outcome =
            self.system.noise.eval_unchecked(Batch { x: self.x, t: &[self.t] }, self.noise);
        outcome.map_or(f64::NAN, |()| self.covariance(k, k))
    }

    /// At the state of the last variance.
    fn covariance(&self, j: usize, k: usize) -> f64 {
        let m = self.system.noises;
        (0..m).map(|r| self.noise[j * m + r] * self.noise[k * m + r]).sum()
    }

    fn drift(&mut self, k: usize, value: f64) -> f64 {
        self.x[k] = value;
        let outcome =
            self.system.drift.eval_unchecked(Batch { x: self.x, t: &[self.t] }, self.drift);
        outcome.map_or(f64::NAN, |()| self.drift[k])
    }

    /// The nearest place on one `side` of `inside` where the variance of `k` ends.
    fn edge(&mut self, k: usize, inside: f64, side: f64) -> Option<f64> {
        let is_towards_zero = side * inside < 0.0;
        if is_towards_zero && self.variance(k, 0.0) == 0.0 && self.variance(k, 1e-9 * inside) > 0.0
        {
            return Some(0.0);
        }
        let places =
            REACH.map(|power| inside + side * max(inside.abs(), 1.0) * libm::scalbn(1.0, power));
        let mut places = places.into_iter();
        let mut ends = [
            inside,
            places.find(|&x| {
                self.variance(k, x).partial_cmp(&0.0).is_none_or(|order| order.is_eq())
            })?,
        ];
        for _ in 0..HALVINGS {
            let middle = 0.5 * (ends[0] + ends[1]);
            ends[usize::from(!(f64::MIN_POSITIVE..).contains(&self.variance(k, middle)))] = middle;
        }
        Some(ends[usize::from(self.variance(k, ends[1]) == 0.0)])
    }

    /// Whether the variance vanishes at `edge` as a root does, and the drift there does not lead out. A
    /// wall on the edge needs it to absorb, since otherwise paths touch it unseen within a step.
    fn is_root(&mut self, k: usize, [edge, inside]: [f64; 2], horizon: f64) -> bool {
        let has_wall = self.system.inside.get(k).is_some_and(|walls| walls.contains(&edge));
        let (way, mut shown) = (inside - edge, 0);
        for number in 0..PROBES {
            self.scatter(number, horizon);
            let [on, near, far] =
                [0.0, 1e-6, 1e-4].map(|share| self.variance(k, edge + share * way));
            if far == 0.0 || far.is_nan() {
                continue;
            }
            let inwards = self.drift(k, edge) * way;
            let is_held =
                if has_wall { inwards == 0.0 } else { (0.0..f64::MAX).contains(&inwards) };
            if !(on <= 1e-3 * near && POWERS.contains(&(ln(far / near) / ln(100.0))) && is_held) {
                return false;
            }
            shown += 1;
        }
        2 * shown > PROBES
    }

    /// Whether the variance beside `edge` is ever over twice the distance times the drift away from it.
    fn fails_feller(&mut self, k: usize, [edge, inside]: [f64; 2], horizon: f64) -> bool {
        let way = 1e-6 * (inside - edge);
        (0..PROBES).any(|number| {
            self.scatter(number, horizon);
            self.variance(k, edge + way) > 2.0 * way * self.drift(k, edge)
        })
    }

    /// Tests for [`Root::is_factor`]. `slopes` is scratch for a row.
    fn is_factor(&mut self, root: &Root, roots: &[Root], horizon: f64, slopes: &mut [f64]) -> bool {
        let (k, [low, high]) = (root.coordinate, root.edges);
        let (edge, way) = if low.is_finite() { (low, root.scale) } else { (high, -root.scale) };
        let agree =
            |a: f64, b: f64, size: f64| (a - b).abs() <= AGREEMENT * (a.abs() + b.abs() + size);
        let is_affine = |number: u64| {
            self.scatter(number, horizon);
            let t = self.t;
            let (variance, [first, second]) =
                (self.variance(k, edge + way), [0.0, way].map(|x| self.drift(k, edge + x)));
            slopes
                .iter_mut()
                .enumerate()
                .for_each(|(j, slope)| *slope = self.covariance(j, k) / variance);
            let keeps_slopes = [0.1, 7.0].into_iter().all(|share| {
                let own = self.variance(k, edge + share * way);
                slopes.iter().enumerate().all(|(j, &slope)| {
                    let (size, is_root) = (
                        sqrt(self.covariance(j, j) / own),
                        roots.iter().any(|root| root.coordinate == j),
                    );
                    agree(
                        self.covariance(j, k) / own,
                        if is_root && j != k { 0.0 } else { slope },
                        size,
                    )
                })
            });
            self.scatter(number + PROBES, horizon);
            self.t = t;
            keeps_slopes
                && [0.1, 7.0].into_iter().all(|share| {
                    let (x, size) = (edge + share * way, first.abs() + second.abs());
                    agree(self.variance(k, x), share * variance, 0.0)
                        && agree(self.drift(k, x), first + share * (second - first), size)
                })
        };
        (low.is_infinite() || high.is_infinite()) && (1..=PROBES).all(is_affine)
    }
}

/// The roots of a system that runs for about the time `horizon`.
pub(super) fn find_roots(
    system: &System<'_>,
    horizon: f64,
    mut scratch: &mut [f64],
) -> Result<heapless::Vec<Root, MAX_ROOTS>> {
    let (d, mut roots) = (system.dimension, heapless::Vec::<Root, MAX_ROOTS>::new());
    if d > MAX_ROOTS {
        return Ok(roots);
    }
    let ([start, x, drift, slopes], [noise]) =
        (rows(&mut scratch, d), rows(&mut scratch, d * system.noises));
    system.median_start(start, scratch)?;
    let mut probe = Probe { system, start, t: 0.0, x, drift, noise };
    for (k, &start) in start.iter().enumerate() {
        // The start may lie on the edge, and another coordinate's may silence this one's noise.
        let aside = 0.01 * max(start.abs(), 1.0);
        let mut tries = [0, 1]
            .into_iter()
            .flat_map(|number| [start, start + aside, start - aside].map(|x| (number, x)));
        let Some((_, inside)) = tries.find(|&(number, x)| {
            probe.scatter(number, horizon);
            probe.variance(k, x) > 0.0
        }) else {
            continue;
        };
        let found = [-1.0, 1.0].map(|side| probe.edge(k, inside, side));
        let [low, high] =
            found.map(|edge| edge.filter(|&edge| probe.is_root(k, [edge, inside], horizon)));
        let edges = [low.unwrap_or(f64::NEG_INFINITY), high.unwrap_or(f64::INFINITY)];
        let scale = min(inside - edges[0], edges[1] - inside);
        if scale.is_finite() {
            let is_reached = [low, high]
                .into_iter()
                .flatten()
                .any(|edge| probe.fails_feller(k, [edge, inside], horizon));
            roots.extend([Root { coordinate: k, edges, scale, is_factor: false, is_reached }]);
        }
    }
    // Factors work in the spare rows of a block.
    let mut room = SPARE_ROWS.saturating_sub(d);
    for place in 0..roots.len() {
        roots[place].is_factor =
            room > 0 && probe.is_factor(&roots[place], &roots, horizon, slopes);
        room -= usize::from(roots[place].is_factor);
    }
    Ok(roots)
}
