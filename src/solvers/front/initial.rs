//! A table of the initial data, and the places at which they cross given levels.

use super::{Equation, Query};
use crate::engine::model::{Batch, Term};
use crate::error::{Error, ErrorKind, Result};
use crate::kernels::math::{batch, max, min};
use crate::workspace::Carver;

const NODES: usize = 4097;
/// Those at each end over which the data must have settled.
pub(super) const OUTER_NODES: usize = NODES / 64;
/// The nodes are sinh(s) half-spans from the middle, for even steps of s up to this.
const REACH: f64 = 12.0;
pub(super) const BLOCK: usize = 128;
const MAX_BISECTIONS: usize = 48;

pub(super) struct InitialTable<'w> {
    pub x: &'w mut [f64],
    pub u: &'w mut [f64],
    /// The least and the greatest value.
    pub range: [f64; 2],
    pub variation: f64,
    pub is_monotone: bool,
    /// A place where the data have more bumps than were taken into the table.
    pub unresolved_from: Option<f64>,
}

fn initial(equation: &Equation<'_>, x: &[f64], out: &mut [f64]) -> Result {
    Term::OfX(equation.initial).eval("initial", Batch { x, t: &[0.0; BLOCK][..x.len()] }, out)
}

fn variation(u: &[f64]) -> f64 {
    u.windows(2).map(|pair| (pair[1] - pair[0]).abs()).sum()
}

impl<'w> InitialTable<'w> {
    pub fn carve(carver: &mut Carver<'w>) -> Self {
        let (x, u) = (carver.take(NODES), carver.take(NODES));
        Self { x, u, range: [0.0; 2], variation: 0.0, is_monotone: true, unresolved_from: None }
    }

    /// It looks more closely at the data that can reach the `watched` queries.
    pub fn tabulate(&mut self, equation: &Equation<'_>, watched: &[Query]) -> Result {
        let ([left, right], half) = (equation.span, (NODES / 2) as f64);
        (0..NODES).for_each(|k| self.x[k] = REACH * (k as f64 / half - 1.0));
        batch::sinh(self.x);
        self.x.iter_mut().for_each(|x| *x = 0.5 * (left + right + *x * (right - left)));
        for (x, u) in self.x.chunks(BLOCK).zip(self.u.chunks_mut(BLOCK)) {
            equation.initial.eval(Batch { x, t: &[0.0; BLOCK][..x.len()] }, u)?;
        }
        self.trim(equation)?;
        self.variation = variation(self.u);
        if self.add_bumps(equation, watched)? {
            self.variation = variation(self.u);
        }
        let outer = [&self.u[..OUTER_NODES], &self.u[self.u.len() - OUTER_NODES..]];
        let is_settled = outer.iter().all(|u| variation(u) <= 1e-3 * self.variation);
        let complaint = if !(is_settled && self.variation < 1e100) {
            "must settle to a constant at each end, but still varies at x = {} or {}: \
             walks need data of bounded variation"
        } else if self.variation == 0.0 {
            "is constant wherever it was looked at, from x = {} to {}: \
             if it has a narrow bump, give a span around that"
        } else {
            return self.find_turns(equation);
        };
        let ends = [self.x[0], self.x[self.x.len() - 1]];
        Err(Error::new(ErrorKind::InvalidModel, "initial", complaint).with(ends))
    }

    /// u far to the left and to the right.
    pub fn ends(&self) -> [f64; 2] {
        [self.u[0], self.u[self.u.len() - 1]]
    }

    /// Drops the far nodes at which a formula such as e^x/(1 + e^x) overflows.
    fn trim(&mut self, equation: &Equation<'_>) -> Result {
        let is_lost = |u: &&f64| !u.is_finite();
        let first = self.u.iter().take(NODES * 3 / 8).take_while(is_lost).count();
        let end = NODES - self.u.iter().rev().take(NODES * 3 / 8).take_while(is_lost).count();
        self.x = &mut core::mem::take(&mut self.x)[first..end];
        self.u = &mut core::mem::take(&mut self.u)[first..end];
        match self.u.iter().position(|u| !u.is_finite()) {
            Some(k) => initial(equation, &self.x[k..=k], &mut [0.0]),
            None => Ok(()),
        }
    }

    /// Moves a node onto each peak and trough, so that the data are monotone between nodes.
    fn find_turns(&mut self, equation: &Equation<'_>) -> Result {
        const PROBES: usize = 15;
        let (x, u) = (&mut *self.x, &mut *self.u);
        for k in 1..u.len() - 1 {
            let (rise, fall) = (u[k] - u[k - 1], u[k] - u[k + 1]);
            if rise * fall < 0.0 || rise.abs() <= 1e-12 * self.variation {
                continue;
            }
            let (mut low, mut high, mut values) = (x[k - 1], x[k + 1], [0.0; PROBES]);
            for _ in 0..5 {
                let gap = (high - low) / (PROBES + 1) as f64;
                let places: [f64; PROBES] = core::array::from_fn(|i| low + gap * (i + 1) as f64);
                initial(equation, &places, &mut values)?;
                for (place, value) in places.into_iter().zip(values) {
                    if (value - u[k]) * rise > 0.0 {
                        (x[k], u[k]) = (place, value);
                    }
                }
                (low, high) = (max(x[k] - gap, x[k - 1]), min(x[k] + gap, x[k + 1]));
            }
        }
        self.variation = variation(u);
        self.range = u.iter().fold([u[0]; 2], |[low, high], &u| [min(u, low), max(u, high)]);
        self.is_monotone = self.variation <= (1.0 + 1e-11) * (u[u.len() - 1] - u[0]).abs();
        Ok(())
    }

    /// Finds where the data cross each of `levels`, within the table's `cells`. It bisects until
    /// they are straight to a small part of `weights`, which at a jump they never are.
    pub fn locate(
        &self,
        equation: &Equation<'_>,
        cells: &[u32],
        [levels, weights]: [&[f64]; 2],
        places: &mut [f64],
    ) -> Result {
        for (block, places) in places.chunks_mut(BLOCK).enumerate() {
            let (n, first) = (places.len(), block * BLOCK);
            let (levels, weights) = (&levels[first..], &weights[first..]);
            let [mut left, mut right, mut on_left, mut on_right, mut found, mut bends, mut rises] =
                [[0.0; BLOCK]; 7];
            for (i, k) in cells[first..first + n].iter().map(|&k| k as usize).enumerate() {
                (left[i], right[i]) = (self.x[k], self.x[k + 1]);
                (on_left[i], on_right[i]) = (self.u[k], self.u[k + 1]);
            }
            // A steep step looks straight once, if it lies just in the middle.
            let mut straight = 0;
            for _ in 0..MAX_BISECTIONS {
                lanewise!(i in n, write [places], read [left, right] {
                    places[i] = 0.5 * (left[i] + right[i]);
                });
                initial(equation, places, &mut found[..n])?;
                lanewise!(i in n, write [bends, rises], read [found, on_left, on_right, weights] {
                    let (u, a, b) = (found[i], on_left[i], on_right[i]);
                    bends[i] = (a + b - 2.0 * u).abs() - 1e-3 * weights[i].abs() - 1e-14 * u.abs();
                    rises[i] = b - a;
                });
                for (low, high, middle) in
                    [(&mut left, &mut right, &*places), (&mut on_left, &mut on_right, &found)]
                {
                    lanewise!(i in n, write [low, high], read [middle, levels, found, rises] {
                        // Masks, since a choice of where to store would not vectorise.
                        let short = u64::from((levels[i] > found[i]) == (rises[i] > 0.0)).wrapping_neg();
                        let [a, b, middle] = [low[i].to_bits(), high[i].to_bits(), middle[i].to_bits()];
                        low[i] = f64::from_bits(middle & short | a & !short);
                        high[i] = f64::from_bits(b & short | middle & !short);
                    });
                }
                straight =
                    if batch::all_within(&bends[..n], f64::MIN, 0.0) { straight + 1 } else { 0 };
                if straight == 2 {
                    break;
                }
            }
            lanewise!(i in n, write [places], read [left, right, on_left, on_right, levels] {
                let share = min(max((levels[i] - on_left[i]) / (on_right[i] - on_left[i]), 0.0), 1.0);
                places[i] = left[i] + share * (right[i] - left[i]);
            });
        }
        Ok(())
    }
}
