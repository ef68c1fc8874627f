//! About 30 digits of arithmetic and Taylor series: the oracle of the elementary functions.

use std::f64::consts;
use std::ops::{Add, Div, Mul, Neg, Sub};

#[derive(Clone, Copy, Debug)]
pub struct Dd(pub f64, pub f64);

const LN_2: Dd = Dd(consts::LN_2, 2.319_046_813_846_299_6e-17);
const PI: Dd = Dd(consts::PI, 1.224_646_799_147_353_2e-16);
const SQRT_PI: Dd = Dd(1.772_453_850_905_516, -7.666_586_499_825_799e-17);
const SQRT_2: Dd = Dd(consts::SQRT_2, -9.667_293_313_452_913e-17);

pub fn dd(x: f64) -> Dd {
    Dd(x, 0.0)
}

fn two_sum(a: f64, b: f64) -> Dd {
    let sum = a + b;
    let from_b = sum - a;
    Dd(sum, (a - (sum - from_b)) + (b - from_b))
}

impl Add for Dd {
    type Output = Dd;
    fn add(self, other: Dd) -> Dd {
        let head = two_sum(self.0, other.0);
        two_sum(head.0, head.1 + self.1 + other.1)
    }
}

impl Neg for Dd {
    type Output = Dd;
    fn neg(self) -> Dd {
        Dd(-self.0, -self.1)
    }
}

impl Sub for Dd {
    type Output = Dd;
    fn sub(self, other: Dd) -> Dd {
        self + -other
    }
}

impl Mul for Dd {
    type Output = Dd;
    fn mul(self, other: Dd) -> Dd {
        let head = self.0 * other.0;
        two_sum(head, self.0.mul_add(other.0, -head) + self.0 * other.1 + self.1 * other.0)
    }
}

impl Div for Dd {
    type Output = Dd;
    fn div(self, other: Dd) -> Dd {
        let head = self.0 / other.0;
        two_sum(head, (self - other * dd(head)).0 / other.0)
    }
}

/// Sums terms, each made from the one before and its number, until they no longer count.
fn series(first: Dd, next: impl Fn(Dd, f64) -> Dd) -> Dd {
    let (mut sum, mut term, mut k) = (first, first, 1.0);
    while term.0.abs() > 1e-33 * sum.0.abs() {
        term = next(term, k);
        (sum, k) = (sum + term, k + 1.0);
    }
    sum
}

impl Dd {
    pub fn exp_m1(self) -> Dd {
        if self.0.abs() < 0.5 {
            series(self, |term, k| term * self / dd(k + 1.0))
        } else {
            self.exp() - dd(1.0)
        }
    }

    pub fn exp(self) -> Dd {
        let k = (self.0 / LN_2.0).round();
        let reduced = (self - LN_2 * dd(k)).exp_m1() + dd(1.0);
        Dd(libm::scalbn(reduced.0, k as i32), libm::scalbn(reduced.1, k as i32))
    }

    /// One Newton step from the platform's logarithm, on the mantissa.
    pub fn ln(x: f64) -> Dd {
        let k = x.log2().round();
        let mantissa = libm::scalbn(x, -k as i32);
        let start = dd(mantissa.ln());
        LN_2 * dd(k) + start + (dd(mantissa - 1.0) - start.exp_m1()) / start.exp()
    }

    pub fn sin(self) -> Dd {
        let turns = (self.0 / PI.0).round();
        let r = self - PI * dd(turns);
        series(r, |term, k| -term * r * r / dd(2.0 * k * (2.0 * k + 1.0)))
            * dd(1.0 - 2.0 * (turns % 2.0).abs())
    }

    pub fn cos(self) -> Dd {
        (self + PI * dd(0.5)).sin()
    }

    /// erf(x)·exp(x²), by the series with positive terms.
    fn scaled_erf(self) -> Dd {
        series(self, |term, k| term * self * self / dd(k + 0.5)) * dd(2.0) / SQRT_PI
    }

    pub fn erf(self) -> Dd {
        self.scaled_erf() * (-self * self).exp()
    }

    /// z − Φ⁻¹(p) to first order, for z ≤ 0.
    pub fn quantile_error(z: f64, p: f64) -> f64 {
        let x = dd(-z) / SQRT_2;
        let excess = if x.0 < 3.5 {
            (dd(0.5) - dd(p)) * (x * x).exp() - x.scaled_erf() * dd(0.5)
        } else {
            let fraction = (1..120).rev().fold(x, |rest, k| x + dd(f64::from(k) / 2.0) / rest);
            dd(0.5) / (SQRT_PI * fraction) - (Dd::ln(p) + x * x).exp()
        };
        (excess * SQRT_PI * SQRT_2).0
    }
}

pub fn ulp(x: f64) -> f64 {
    x.abs().next_up() - x.abs()
}

pub fn ulps(value: f64, exact: Dd) -> f64 {
    (dd(value) - exact).0.abs() / ulp(exact.0)
}
