//! Andersen's quadratic-exponential law, for a step that must not pass 0.
//!
//! With ψ the variance over the squared mean m, it is m(1 + cz)²/(1 + c²) for a normal z while ψ is
//! small. Otherwise it is 0 with the chance (ψ − 1)/(ψ + 1), and else exponential. Both have the given
//! mean and variance, and rise with z. See *Efficient simulation of the Heston stochastic volatility
//! model* (2008).

use core::f64::consts::FRAC_1_SQRT_2;

use crate::kernels::math::batch::all_within;
use crate::kernels::math::{erf, ln_of_normal, max, min, sqrt};

/// The ψ at which the laws change. The first exists up to 2, and the second from 1.
const SWITCH: f64 = 1.5;
/// Beyond this ψ the law is 0 for any normal that can be drawn.
const LARGEST: f64 = 1e30;

/// Writes values that are not negative. `variances` is left holding ψ. A mean that is not positive
/// is passed on as it is, since then the drift itself leaves the domain.
pub(crate) fn match_moments(
    means: &[f64],
    variances: &mut [f64],
    normals: &[f64],
    out: &mut [f64],
) {
    let (n, psi) = (out.len(), variances);
    lanewise!(i in n, write [out, psi], read [means, normals] {
        let ratio = min(psi[i] / max(means[i] * means[i], f64::MIN_POSITIVE), LARGEST);
        psi[i] = if means[i] > 0.0 { ratio } else { 0.0 };
        // With r = 1/(1 + c²), the variance gives ψ = 2(1 − r²).
        let r = sqrt(1.0 - 0.5 * min(psi[i], SWITCH));
        out[i] = means[i] * (r + (2.0 * sqrt(r * (1.0 - r)) + (1.0 - r) * normals[i]) * normals[i]);
        out[i] = if means[i] > 0.0 { max(out[i], 0.0) } else { means[i] };
    });
    if all_within(&psi[..n], 0.0, SWITCH) {
        return;
    }
    lanewise!(i in n, write [out], read [means, psi, normals] {
        let above = max(0.5 - 0.5 * erf(FRAC_1_SQRT_2 * normals[i]), f64::EPSILON);
        let scale = 0.5 * (psi[i] + 1.0);
        let exponential = means[i] * scale * max(-ln_of_normal(above * scale), 0.0);
        out[i] = if psi[i] > SWITCH { exponential } else { out[i] };
    });
}

#[cfg(test)]
mod tests {
    use std::vec;
    use std::vec::Vec;

    use super::*;
    use crate::kernels::math::inverse_normal;

    #[test]
    fn both_laws_have_the_given_moments_and_stay_in_the_domain() {
        let n = 200_000;
        let normals: Vec<f64> =
            (0..n).map(|i| inverse_normal((i as f64 + 0.5) / n as f64)).collect();
        for psi in [1e-4, 0.3, 1.49, 1.51, 20.0] {
            let mut out = vec![0.0; n];
            match_moments(&vec![2.0; n], &mut vec![4.0 * psi; n], &normals, &mut out);
            let moment = |power| out.iter().map(|x| (x - 2.0).powi(power)).sum::<f64>() / n as f64;
            assert!(
                moment(1).abs() < 1e-3 && (moment(2) / (4.0 * psi) - 1.0).abs() < 2e-3,
                "{psi}"
            );
            assert!(out.iter().all(|&x| x >= 0.0));
        }
    }
}
