//! The equations of Acebrón and Spigler's paper, with their second moments, and some options.

use quasiwalk::chain::Observables;
use quasiwalk::paths::{Paths, System};
use quasiwalk::{Batch, Batched, Function, Result, Sampling, Term};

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

/// A function that gives its `K` rows from the first `D` coordinates and the time.
pub struct Map<const D: usize, const K: usize, F>(F);

pub const fn map<const D: usize, const K: usize, F: Fn([f64; D], f64) -> [f64; K]>(
    function: F,
) -> Map<D, K, F> {
    Map(function)
}

impl<const D: usize, const K: usize, F: Fn([f64; D], f64) -> [f64; K] + Sync> Function
    for Map<D, K, F>
{
    fn eval(&self, at: Batch<'_>, out: &mut [f64]) -> Result {
        let n = at.len();
        let x: [&[f64]; D] = std::array::from_fn(|k| &at.x[k * n..][..n]);
        let mut rows = out.chunks_exact_mut(n);
        let out: [&mut [f64]; K] = std::array::from_fn(|_| &mut rows.next().expect("a row")[..n]);
        for i in 0..n {
            let values = self.0(std::array::from_fn(|k| x[k][i]), at.t[i]);
            (0..K).for_each(|k| out[k][i] = values[k]);
        }
        Ok(())
    }
}

/// A mean over paths, with its true value.
#[derive(Clone, Copy)]
pub struct Priced {
    pub system: System<'static>,
    pub time: f64,
    pub payoff: &'static dyn Function,
    pub exact: f64,
}

impl Priced {
    pub fn paths(&self, sampling: Sampling) -> Paths<'static> {
        Paths::new(self.system, Some(self.time), Observables::new(self.payoff, 1), sampling)
    }
}

const DISCOUNT: f64 = 0.951_229_424_500_714;

fn call_on(price: f64) -> f64 {
    if price > 100.0 { DISCOUNT * (price - 100.0) } else { 0.0 }
}

/// Black and Scholes's call at the money, for a year at a rate of 5% and a volatility of 20%.
pub fn call() -> Priced {
    let system = System::new(Term::OfX(&|s: f64, _| 0.05 * s), Term::OfX(&|s: f64, _| 0.2 * s));
    Priced {
        system: system.initial(100.0),
        time: 1.0,
        payoff: &|s, _| call_on(s),
        exact: 10.450_583_572,
    }
}

/// The same on the continuous arithmetic mean, whose price is Linetsky's.
pub fn asian() -> Priced {
    const DRIFT: &dyn Function = &map(|[s], _| [0.05 * s, s]);
    const NOISE: &dyn Function = &map(|[s], _| [0.2 * s, 0.0]);
    const PAYOFF: &dyn Function = &map(|[_, mean], _| [call_on(mean)]);
    let system = System::new(Term::OfX(DRIFT), Term::OfX(NOISE)).shape(2, 1);
    Priced {
        system: system.initial(Term::Vector(&[100.0, 0.0])),
        time: 1.0,
        payoff: PAYOFF,
        exact: 5.763_088,
    }
}

/// The same on the mean of five assets with correlation 0.3. Its price is known to 5e-5.
pub fn basket() -> Priced {
    const OWN: [f64; 5] =
        [0.2, 0.190_787_840_283, 0.185_638_192_357, 0.182_345_825_288, 0.180_058_470_036];
    const SHARED: [f64; 4] = [0.06, 0.044_027_963_142, 0.034_807_161_067, 0.028_791_446_098];
    const DRIFT: &dyn Function = &map(|s: [f64; 5], _| s.map(|s| 0.05 * s));
    const NOISE: &dyn Function = &Batched::new(|at: Batch<'_>, out: &mut [f64]| {
        for (entry, out) in out.chunks_exact_mut(at.len()).enumerate() {
            let (k, r) = (entry / 5, entry % 5);
            let factor = if r < k { SHARED[r] } else { OWN[k] * f64::from(r == k) };
            out.iter_mut().zip(&at.x[k * at.len()..]).for_each(|(out, s)| *out = factor * s);
        }
        Ok(())
    });
    const PAYOFF: &dyn Function = &map(|s: [f64; 5], _| [call_on(0.2 * s.iter().sum::<f64>())]);
    let system = System::new(Term::OfX(DRIFT), Term::OfX(NOISE)).shape(5, 5).initial(100.0);
    Priced { system, time: 1.0, payoff: PAYOFF, exact: 7.968_25 }
}

/// The same with Heston's variance, which meets Feller's condition. The price is a Fourier integral.
pub fn heston() -> Priced {
    const DRIFT: &dyn Function = &map(|[s, v], _| [0.05 * s, 2.0 * (0.04 - v)]);
    const NOISE: &dyn Function = &map(|[s, v]: [f64; 2], _| {
        let root = v.max(0.0).sqrt();
        [root * s, 0.0, -0.21 * root, 0.214_242_852_856_285_5 * root]
    });
    let system = System::new(Term::OfX(DRIFT), Term::OfX(NOISE)).shape(2, 2);
    Priced { system: system.initial(Term::Vector(&[100.0, 0.04])), exact: 10.394_218_57, ..call() }
}
