//! The equations of Acebrón and Spigler's paper, with their second moments.

use quasiwalk::paths::System;
use quasiwalk::{Batch, Function, Result, Term};

/// A function that gives each of its rows from the first two coordinates.
pub struct Each<const K: usize>(pub fn(f64, f64) -> [f64; K]);

impl<const K: usize> Function for Each<K> {
    fn eval(&self, at: Batch<'_>, out: &mut [f64]) -> Result {
        let n = at.len();
        for i in 0..n {
            let values = self.0(at.x[i], at.x.get(n + i).copied().unwrap_or(0.0));
            (0..K).for_each(|k| out[k * n + i] = values[k]);
        }
        Ok(())
    }
}

pub const SQUARE: &dyn Function = &|x: f64, _| x * x;
const SAME: Term = Term::OfX(&|x: f64, _| x);

pub fn brownian() -> System<'static> {
    System::new(0.0, 1.0).initial(2.0)
}

/// dX = −X dt + X dW, whose second moment is 4e^(−t).
pub fn decaying() -> System<'static> {
    System::new(Term::OfX(&|x: f64, _| -x), SAME).initial(2.0)
}

/// dX = X dt + X dW, whose second moment is 4e^(3t).
pub fn growing() -> System<'static> {
    System::new(SAME, SAME).initial(2.0)
}

pub const GROWING_SLOPES: &dyn Function = &Each(|_, _| [1.0, 0.0, 1.0, 0.0]);

pub fn duffing(noise: f64) -> System<'static> {
    System::new(Term::OfX(&|x: f64, _| x - x * x * x), noise).initial(2.0)
}

pub fn brownian_in_plane() -> System<'static> {
    System::new(0.0, Term::Vector(&[1.0, 0.0, 0.0, 1.0])).shape(2, 2).initial(2.0)
}

/// Each coordinate is the other's noise. Both second moments are 4e^(−t).
pub fn crossed() -> System<'static> {
    let noise = Term::OfX(&Each(|x, y| [y, 0.0, 0.0, x]));
    System::new(Term::OfX(&Each(|x, y| [-x, -y])), noise).shape(2, 2).initial(2.0)
}

/// Brownian motion from 2 down to 1, and the chance that it has arrived.
pub fn brownian_passage() -> (System<'static>, fn(f64) -> f64) {
    (brownian().inside(&[[1.0, f64::INFINITY]]), |t| {
        1.0 - quasiwalk::math::erf((2.0 * t).sqrt().recip())
    })
}

/// dX = (1 − X) dt + dW from 0 up to 1, and the chance that it has arrived.
pub fn relaxing_passage() -> (System<'static>, fn(f64) -> f64) {
    let system =
        System::new(Term::OfX(&|x: f64, _| 1.0 - x), 1.0).inside(&[[f64::NEG_INFINITY, 1.0]]);
    (system, |t| 1.0 - quasiwalk::math::erf((2.0 * t).exp_m1().sqrt().recip()))
}
