//! Quantiles of Student's t.

use core::f64::consts::FRAC_PI_2;

use crate::kernels::math::{cos, sin, sqrt};

/// P(|T| ≤ √ν·tan `angle`), by the finite sums of Abramowitz and Stegun 26.7.3 and 26.7.4.
fn central_mass(angle: f64, freedom: u32) -> f64 {
    let cos = cos(angle);
    let odd = freedom % 2;
    let mut term = if odd == 1 { cos } else { 1.0 };
    let mut sum = 0.0;
    for power in (odd..freedom - 1).step_by(2) {
        sum += term;
        term *= cos * cos * f64::from(power + 1) / f64::from(power + 2);
    }
    if odd == 1 { (angle + sin(angle) * sum) / FRAC_PI_2 } else { sin(angle) * sum }
}

/// The t with P(|T| ≤ t) = `confidence`.
pub(super) fn two_sided(confidence: f64, freedom: u32) -> f64 {
    let (mut low, mut high) = (0.0, FRAC_PI_2);
    for _ in 0..52 {
        let middle = 0.5 * (low + high);
        *(if central_mass(middle, freedom) < confidence { &mut low } else { &mut high }) = middle;
    }
    sqrt(f64::from(freedom)) * sin(low) / cos(low)
}

#[cfg(test)]
mod tests {
    #[test]
    fn quantiles_match_the_tables() {
        let table = [
            (0.95, 1, 12.706_204_736),
            (0.95, 2, 4.302_652_730),
            (0.95, 15, 2.131_449_546),
            (0.99, 30, 2.749_995_654),
            (0.95, 1000, 1.962_339_081),
        ];
        for (confidence, freedom, t) in table {
            assert!((super::two_sided(confidence, freedom) - t).abs() < 1e-8, "{freedom}");
        }
    }
}
