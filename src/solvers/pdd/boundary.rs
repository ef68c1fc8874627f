//! u on a cut as a function of time: a Chebyshev interpolant through sampled values.

use core::f64::consts::PI;

use bytemuck::{Pod, Zeroable};

use crate::engine::estimate::{Bias, Estimate};
use crate::error::{Error, Result};
use crate::kernels::math::{cos, max, min, sqrt};

/// The highest degree of an interpolant.
pub(super) const MAX_DEGREE: usize = 64;
/// The only degree that interpolates in t. Higher ones interpolate in √t, which suits rough data.
pub(super) const FIRST_DEGREE: usize = 8;

/// The solution on one cut, from time 0 to the end. It is plain data, which may be copied or sent.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Boundary {
    pub(super) x: f64,
    pub(super) end: f64,
    pub(super) degree: u32,
    pub(super) replicates: u32,
    pub(super) pruning: f64,
    pub(super) stepping: f64,
    pub(super) interpolation: f64,
    pub(super) values: [f64; MAX_DEGREE + 1],
    pub(super) stderrs: [f64; MAX_DEGREE + 1],
}

impl Default for Boundary {
    fn default() -> Self {
        Self::zeroed()
    }
}

/// The Chebyshev points of the highest degree, on the unit interval.
fn nodes() -> &'static [f64; MAX_DEGREE + 1] {
    // By the half-angle formula and the sine's series, since `cos` cannot run at compile time.
    static NODES: [f64; MAX_DEGREE + 1] = {
        let (mut nodes, mut j) = ([1.0; MAX_DEGREE + 1], 0);
        while j < MAX_DEGREE {
            let angle = PI * j as f64 / (2 * MAX_DEGREE) as f64;
            let (mut sine, mut power) = (1.0, 24.0);
            while power > 0.0 {
                sine = 1.0 - sine * angle * angle / (power * (power + 1.0));
                power -= 2.0;
            }
            nodes[j] = (angle * sine) * (angle * sine);
            j += 1;
        }
        nodes
    };
    &NODES
}

impl Boundary {
    /// Where the cut lies.
    pub fn x(&self) -> f64 {
        self.x
    }

    /// The degree of the interpolant, which is also the number of times that were sampled.
    pub fn degree(&self) -> usize {
        self.degree as usize
    }

    /// u on the cut at time `t`, with its error.
    ///
    /// # Errors
    /// Unless `t` is from 0 to the end.
    pub fn at(&self, t: f64) -> Result<Estimate> {
        if ![8, 16, 32, 64].contains(&self.degree) {
            return Err(Error::invalid("boundary", "has not been sampled"));
        }
        // A caller's sum of steps may pass the end by rounding.
        if !(0.0..=self.end * (1.0 + 1e-9)).contains(&t) {
            return Err(Error::invalid("t", "must be from 0 to {}, not {}").with([self.end, t]));
        }
        let (value, stderr) = self.interpolate(t);
        Ok(Estimate { value, stderr, bias: self.bias(), replicates: self.replicates })
    }

    pub(super) fn bias(&self) -> Bias {
        Bias {
            pruning: self.pruning,
            stepping: self.stepping,
            interpolation: self.interpolation,
            grid: 0.0,
        }
    }

    pub(super) fn largest_stderr(&self) -> f64 {
        self.stderrs.iter().copied().fold(0.0, max)
    }

    /// Takes on the degree and the errors of a `piece`, where they are the larger.
    pub(super) fn include_errors(&mut self, piece: &Self) {
        self.degree = self.degree.max(piece.degree);
        self.replicates = self.replicates.min(piece.replicates);
        self.pruning = max(self.pruning, piece.pruning);
        self.stepping = max(self.stepping, piece.stepping);
        self.interpolation = max(self.interpolation, piece.interpolation);
        self.stderrs[1] = max(self.stderrs[1], piece.largest_stderr());
    }

    fn node(&self, j: usize) -> f64 {
        nodes()[j * (MAX_DEGREE / self.degree())]
    }

    pub(super) fn time(&self, j: usize) -> f64 {
        self.end * self.node(j) * if self.degree() > FIRST_DEGREE { self.node(j) } else { 1.0 }
    }

    /// The barycentric formula, and its standard error for nodes that are independent.
    pub(super) fn interpolate(&self, t: f64) -> (f64, f64) {
        let place = if self.degree() > FIRST_DEGREE { sqrt(t / self.end) } else { t / self.end };
        let (mut sum, mut squares, mut total) = (0.0, 0.0, 0.0);
        for j in 0..=self.degree() {
            let distance = place - self.node(j);
            if distance.abs() < 1e-100 {
                return (self.values[j], self.stderrs[j]);
            }
            let weight = self.halved_at_ends(j) * if j % 2 == 0 { 1.0 } else { -1.0 } / distance;
            sum += weight * self.values[j];
            squares += (weight * self.stderrs[j]) * (weight * self.stderrs[j]);
            total += weight;
        }
        (sum / total, sqrt(squares) / total.abs())
    }

    fn halved_at_ends(&self, j: usize) -> f64 {
        if j == 0 || j == self.degree() { 0.5 } else { 1.0 }
    }

    /// The size of a Chebyshev coefficient, less `deviations` of its noise.
    fn coefficient(&self, k: usize, deviations: f64) -> f64 {
        let (degree, mut coefficient, mut variance) = (self.degree(), 0.0, 0.0);
        for j in 0..=degree {
            let angle = PI * (j * k % (2 * degree)) as f64 / degree as f64;
            let weight =
                self.halved_at_ends(j) * self.halved_at_ends(k) * cos(angle) * 2.0 / degree as f64;
            let noise = weight * (self.stderrs[j] + 0.25 * self.stepping);
            coefficient += weight * self.values[j];
            variance += noise * noise;
        }
        max(coefficient.abs() - deviations * sqrt(variance), 0.0)
    }

    /// Estimates the interpolation error from the last quarter of the Chebyshev coefficients, as
    /// far as they stand out of the noise. Since noise can hide them, it also carries on the decay
    /// from the second quarter to the third.
    pub(super) fn truncation(&self) -> f64 {
        let quarter = |number: usize, deviations: f64| {
            let len = self.degree() / 4;
            ((number - 1) * len + 1..=number * len)
                .map(|k| self.coefficient(k, deviations))
                .sum::<f64>()
        };
        let decay = min(quarter(3, 0.0) / quarter(2, 0.0), 0.7);
        2.0 * max(quarter(4, 2.5), quarter(3, 2.0) * decay * decay / (1.0 - decay))
    }
}
