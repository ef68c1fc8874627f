//! Sequences that reflect the index's digits in a prime base: van der Corput, Halton and Faure.

use super::engine::{Engine, Offer};
use super::radical_digits::Coordinate;
use super::{EVERY_RANDOMIZATION, Points, Randomize, radical_runs};
use crate::error::{Result, require, require_count};

/// The one-dimensional sequence in a prime base below 65,536.
#[derive(Clone, Copy, Debug)]
pub struct VanDerCorput(pub u32);

/// Halton's sequence, in up to 4,096 dimensions.
#[derive(Clone, Copy, Debug)]
pub struct Halton;

/// Faure's sequence in a prime base below 65,536, in up to as many dimensions as that.
#[derive(Clone, Copy, Debug)]
pub struct Faure(pub u32);

impl Faure {
    /// In the least base that serves `dimension`.
    pub fn for_dimension(dimension: usize) -> Self {
        Self((dimension.min(65_521) as u32..).find(|&base| is_prime(base)).unwrap_or(2))
    }
}

pub(crate) static PRIMES: [u16; 4096] = {
    let (mut primes, mut count, mut composite, mut odd) = ([2; 4096], 1, [false; 38_874], 3);
    while count < primes.len() {
        if !composite[odd] {
            (primes[count], count) = (odd as u16, count + 1);
            let mut multiple = odd * odd;
            while multiple < composite.len() {
                composite[multiple] = true;
                multiple += 2 * odd;
            }
        }
        odd += 2;
    }
    primes
};

fn is_prime(number: u32) -> bool {
    number >= 2 && (2..=number.isqrt()).all(|divisor| !number.is_multiple_of(divisor))
}

fn offer(base: u32, dimensions: usize) -> Result<Offer> {
    require_count("base", base.into(), 2, u16::MAX.into())?;
    require(is_prime(base), "base", "must be prime, not {}", base.into())?;
    Ok(Offer {
        dimensions,
        len: Points::MAX_LEN,
        randomizations: EVERY_RANDOMIZATION,
        has_gray_code: false,
        is_digital_net: false,
    })
}

macro_rules! radical {
    ($type:ty, |$sequence:pat_param, $coordinate:ident| $offer:expr, $base:expr, $twist:expr) => {
        impl Engine for $type {
            fn offer(&self) -> Result<Offer> {
                let $sequence = *self;
                $offer
            }

            fn row(
                &self,
                points: &Points<'_>,
                $coordinate: usize,
                _: &[u64],
                first: u64,
                out: &mut [f64],
            ) -> Result {
                let $sequence = *self;
                Coordinate::new($base, $twist, points.randomize, points.key_of($coordinate))
                    .fill(first, out);
                Ok(())
            }
        }
    };
}
radical!(VanDerCorput, |VanDerCorput(base), coordinate| offer(base, 1), base, 0);
radical!(Halton, |_, coordinate| offer(2, PRIMES.len()), PRIMES[coordinate].into(), 0);
radical!(Faure, |Faure(base), coordinate| offer(base, base as usize), base, coordinate as u32);

impl Coordinate {
    fn fill(self, first: u64, out: &mut [f64]) {
        let by_runs = cfg!(vectors) && self.twist == 0;
        match self.randomize {
            Randomize::None | Randomize::Rotation if by_runs => {
                dispatch!(simd => radical_runs::reflect(simd, self.base, first, out));
            }
            Randomize::Shift | Randomize::Linear
                if by_runs && out.len() >= radical_runs::LEAST_SCRAMBLED_ROW =>
            {
                radical_runs::scramble(self, first, out);
            }
            _ => self.fill_by_digits(first, out),
        }
    }
}
