//! The interval and the rate that keep every value of the polar rule bounded.

use super::probes::{Coefficients, Probes, magnitude};
use crate::error::Result;
use crate::kernels::math::{horner, max};

/// Rounding that a reaction may show at one of its roots, relative to the size of its terms.
const SLACK: f64 = 1e-13;

/// The smallest interval around `data` that the reaction never leaves, widened towards `wanted`
/// as far as that stays true.
pub(super) fn invariant_interval(
    probes: &mut Probes<'_>,
    data: [f64; 2],
    wanted: [f64; 2],
) -> Result<Option<[f64; 2]>> {
    let scale = if magnitude(data) > 0.0 { magnitude(data) } else { 1.0 };
    let Some(low) = end(probes, -1.0, data[0], wanted[0], scale)? else { return Ok(None) };
    Ok(end(probes, 1.0, data[1], wanted[1], scale)?.map(|high| [low, high]))
}

/// An end of the interval, at or beyond `datum` in `direction`, where the reaction points back.
fn end(
    probes: &mut Probes<'_>,
    direction: f64,
    datum: f64,
    wanted: f64,
    scale: f64,
) -> Result<Option<f64>> {
    let mut holds = |u: f64| {
        let mut all = true;
        probes.each_reaction(&mut |terms| {
            all &= direction * horner(u, terms) <= SLACK * horner(u.abs(), &terms.map(f64::abs));
        })?;
        Ok(all)
    };
    if holds(wanted)? {
        return Ok(Some(wanted));
    }
    // Zero is the commonest root, and one that bisection never reaches.
    let zero_is_beyond = direction * datum <= 0.0 && holds(0.0)?;
    if zero_is_beyond && direction * wanted >= 0.0 {
        return Ok(Some(0.0));
    }
    let (mut good, mut bad, mut distance) = (datum, wanted, scale / 64.0);
    if !holds(datum)? {
        bad = datum;
        loop {
            good = datum + direction * distance;
            if zero_is_beyond && direction * good >= 0.0 {
                return Ok(Some(0.0));
            } else if holds(good)? {
                break;
            } else if distance > 1e6 * max(scale, 1.0) {
                return Ok(None);
            }
            (bad, distance) = (good, distance * if distance < 4.0 * scale { 1.25 } else { 2.0 });
        }
    }
    for _ in 0..44 {
        let middle = 0.5 * (good + bad);
        *(if holds(middle)? { &mut good } else { &mut bad }) = middle;
    }
    Ok(Some(good))
}

/// The least rate c at which every Bernstein coefficient of u + R(u)/c lies in the interval.
pub(super) fn least_rate(
    probes: &mut Probes<'_>,
    children: usize,
    [low, high]: [f64; 2],
) -> Result<f64> {
    let (mut rate, spacing) = (0.0, (high - low) / children as f64);
    probes.each_reaction(&mut |terms| {
        for below in 0..=children {
            let above = children - below;
            let pull = polar_form(terms, children, |child| if child < below { low } else { high });
            let room = spacing * if pull > 0.0 { below } else { above } as f64;
            if room > 0.0 {
                rate = max(pull.abs() / room, rate);
            }
        }
    })?;
    Ok(rate)
}

/// Σ `terms[k]`·e_k(values)/C(m, k), with e_k the elementary symmetric polynomials.
fn polar_form(terms: &Coefficients, children: usize, value: impl Fn(usize) -> f64) -> f64 {
    let mut sums = *terms;
    (0..=children).for_each(|k| sums[k] /= binomial(children, k));
    for child in 0..children {
        (0..children - child).for_each(|k| sums[k] += value(child) * sums[k + 1]);
    }
    sums[0]
}

pub(super) fn binomial(n: usize, k: usize) -> f64 {
    (0..k).fold(1, |ways, taken| ways * (n - taken) / (taken + 1)) as f64
}
