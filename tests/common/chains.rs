//! The two options of El Haddad, Lécot, L'Ecuyer and Nassif, with their closed-form prices.

use quasiwalk::chain::{Chain, Observables};
use quasiwalk::math::{batch, exp, ln, sqrt};
use quasiwalk::{Batch, Function, Result, Sampling, Term};

/// A function of a batch's coordinates that cannot fail.
pub struct Rows<F>(pub F);

impl<F: Fn(&[f64], usize, &mut [f64]) + Sync> Function for Rows<F> {
    fn eval(&self, at: Batch<'_>, out: &mut [f64]) -> Result {
        (self.0)(at.x, at.len(), out);
        Ok(())
    }
}

type Plain = Rows<fn(&[f64], usize, &mut [f64])>;

/// The first `K` rows of `n` values.
pub fn rows<const K: usize>(x: &[f64], n: usize) -> [&[f64]; K] {
    std::array::from_fn(|k| &x[k * n..][..n])
}

/// A chain, its exact mean, and the variance of one plain sample.
pub struct Priced {
    pub name: &'static str,
    pub chain: Chain<'static>,
    pub exact: f64,
    pub variance: f64,
}

pub const ASIAN_DATES: usize = 120;
pub const ASIAN_TIME: f64 = 240.0 / 365.0;
const ASIAN_STEP: f64 = ASIAN_TIME / ASIAN_DATES as f64;
pub const ASIAN_GROWTH: f64 = 0.037 - 0.02;

/// The discounted payoffs, from the sums of ln(S/100) over the dates.
pub fn asian_payoffs(sums: &[f64], out: &mut [f64]) {
    out.iter_mut().zip(sums).for_each(|(out, sum)| *out = sum / ASIAN_DATES as f64);
    batch::exp(out);
    let discount = exp(-0.037 * ASIAN_TIME);
    out.iter_mut().for_each(|mean| *mean = discount * (100.0 * *mean - 90.0).max(0.0));
}

/// The state is ln(S/100) and its sum over the dates so far.
pub fn asian(sampling: Sampling) -> Priced {
    static STEP: Plain = Rows(|x, n, to| {
        let ([log, sum, z], (next, total)) = (rows(x, n), to.split_at_mut(n));
        let (total, spread) = (&mut total[..n], 0.2 * sqrt(ASIAN_STEP));
        for i in 0..n {
            next[i] = log[i] + ASIAN_GROWTH * ASIAN_STEP + spread * z[i];
            total[i] = sum[i] + next[i];
        }
    });
    static PAYOFF: Plain = Rows(|x, n, out| asian_payoffs(&x[n..2 * n], out));
    let chain = Chain::new(2, &STEP, ASIAN_DATES as u64, Observables::new(&PAYOFF, 1), sampling);
    let (exact, variance) = (11.214_467_211, 73.315_810_382);
    Priced { name: "geometric Asian", chain: chain.draws(1, 0), exact, variance }
}

/// The sum that the path would end with if the price stood still, which alone decides the outcome.
pub struct AsianKey;

impl Function for AsianKey {
    fn eval(&self, at: Batch<'_>, out: &mut [f64]) -> Result {
        let ([log, sum], left) = (rows(at.x, at.len()), ASIAN_DATES as f64 - at.t[0]);
        out.iter_mut().zip(log).zip(sum).for_each(|((out, log), sum)| *out = sum + left * log);
        Ok(())
    }
}

/// The state is the logarithm of each price over 40.
pub fn max_call(sampling: Sampling) -> Priced {
    const STEP_LENGTH: f64 = 7.0 / 12.0 / 100.0;
    static STEP: Plain = Rows(|x, n, to| {
        let ([a, b, z, w], (first, second)) = (rows(x, n), to.split_at_mut(n));
        let (second, root, own) = (&mut second[..n], sqrt(STEP_LENGTH), sqrt(0.75));
        for i in 0..n {
            first[i] = a[i] + (0.048 - 0.02) * STEP_LENGTH + 0.2 * root * z[i];
            second[i] =
                b[i] + (0.048 - 0.045) * STEP_LENGTH + 0.3 * root * (0.5 * z[i] + own * w[i]);
        }
    });
    static PAYOFF: Plain = Rows(|x, n, out| {
        let [a, b] = rows(x, n);
        let price = |i: usize| exp(a[i].max(b[i]) + ln(40.0));
        (0..n).for_each(|i| out[i] = exp(-0.048 * 7.0 / 12.0) * (price(i) - 35.0).max(0.0));
    });
    let chain = Chain::new(2, &STEP, 100, Observables::new(&PAYOFF, 1), sampling);
    let chain = chain.draws(2, 0).initial(Term::Constant(0.0));
    Priced { name: "max-call", chain, exact: 9.405_603_557_8, variance: 55.991_319_745 }
}

impl Priced {
    /// How many times less the variance is than plain Monte Carlo's, with the price that was found.
    pub fn variance_reduction(&self) -> (f64, quasiwalk::Estimate) {
        let mut threads = quasiwalk::run::Threads::new(2).expect("they start");
        let solution = self.chain.solve_on(&mut threads).expect("it solves");
        let (price, effort) = (solution.means[0], solution.report.effort);
        let samples = effort.particles as f64 * effort.ensembles as f64;
        (self.variance / (samples * price.stderr * price.stderr), price)
    }
}
