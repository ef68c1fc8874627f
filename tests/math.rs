//! The elementary functions: stated errors, special cases, and equal bits at each level.

mod common;

use common::double_double::{Dd, dd, ulp, ulps};
use common::{at_each_level, bits};
use quasiwalk::math::{self, batch};
use quasiwalk::points::Stream;

fn uniforms(seed: u64, count: usize) -> Vec<f64> {
    let mut values = vec![0.0; count];
    Stream::new(seed).fill_uniform(&mut values);
    values
}

/// Both signs: half spread evenly up to `reach`, half evenly over the octaves down to 2^-40 of it.
fn arguments(reach: f64) -> Vec<f64> {
    let spread = |(i, u): (usize, f64)| match i % 4 {
        0 => reach * (2.0 * u - 1.0),
        1 => reach.min(4.0) * (2.0 * u - 1.0),
        2 => reach * (-40.0 * u).exp2(),
        _ => -reach * (-40.0 * u).exp2(),
    };
    uniforms(1, 400_000).into_iter().enumerate().map(spread).collect()
}

fn assert_within(limit: f64, xs: &[f64], function: fn(f64) -> f64, exact: impl Fn(Dd) -> Dd) {
    for &x in xs {
        let error = ulps(function(x), exact(dd(x)));
        assert!(error <= limit, "{error} ulp at {x:e}");
    }
}

#[test]
fn exponentials_keep_their_stated_errors() {
    assert_within(1.0, &arguments(670.0), math::exp, Dd::exp);
    assert_within(2.0, &arguments(670.0), math::exp_m1, Dd::exp_m1);
    let edges: Vec<f64> = uniforms(2, 20_000).iter().map(|u| 700.0 + 9.78 * u).collect();
    assert_within(1.0, &edges, math::exp, Dd::exp);
    assert_within(2.0, &edges, math::exp_m1, Dd::exp_m1);
    let subnormal: Vec<f64> = edges.iter().map(|x| 4.0 * (700.0 - x) - 706.0).collect();
    assert_within(1.0, &subnormal, math::exp, Dd::exp);
}

#[test]
fn logarithm_keeps_its_stated_error() {
    let xs: Vec<f64> = arguments(709.0).iter().map(|x| x.exp()).chain([5e-324, 3e-310]).collect();
    assert_within(1.0, &xs, math::ln, |x| Dd::ln(x.0));
}

#[test]
fn circular_functions_keep_their_stated_errors() {
    let mut xs = arguments(2e6);
    xs.extend((1..20_000).map(|k| f64::from(k) * std::f64::consts::FRAC_PI_2 + 1e-9));
    assert_within(1.5, &xs, math::sin, Dd::sin);
    assert_within(1.5, &xs, math::cos, Dd::cos);
    assert_within(3.0, &xs, math::tan, |x| x.sin() / x.cos());
    // The doubles nearest to multiples of π/2 are past the oracle, but not past libm.
    for x in (1..600_000).map(|k| f64::from(k) * std::f64::consts::FRAC_PI_2) {
        assert!(ulps(math::sin(x), dd(libm::sin(x))) <= 1.0, "{x}");
        assert!(ulps(math::cos(x), dd(libm::cos(x))) <= 1.0, "{x}");
    }
}

#[test]
fn hyperbolic_functions_and_erf_keep_their_stated_errors() {
    let sinh = |x: Dd| (x.exp_m1() - (-x).exp_m1()) * dd(0.5);
    let cosh = |x: Dd| (x.exp() + (-x).exp()) * dd(0.5);
    assert_within(3.0, &arguments(709.0), math::sinh, sinh);
    assert_within(3.0, &arguments(709.0), math::cosh, cosh);
    assert_within(3.0, &arguments(30.0), math::tanh, |x| sinh(x) / cosh(x));
    assert_within(2.0, &arguments(7.0), math::erf, Dd::erf);
}

#[test]
fn powers_keep_their_stated_error() {
    for (ln_x, u) in arguments(600.0).into_iter().zip(uniforms(3, 400_000)) {
        let x = ln_x.exp();
        let exponent = 600.0 * (2.0 * u - 1.0).powi(5);
        let y = exponent / ln_x;
        let error = ulps(math::pow(x, y), (Dd::ln(x) * dd(y)).exp());
        assert!(error <= 1.5 + exponent.abs() / 16.0, "{error} ulp at {x:e}^{y:e}");
    }
}

#[test]
fn inverse_normal_is_within_three_ulp() {
    let octaves = uniforms(4, 1_000_000).into_iter().map(|u| (-1.0 - 12.0 * u).exp2());
    let tails = uniforms(5, 200_000).into_iter().map(|u| (-1.0 - 1073.0 * u * u).exp2());
    let near_half = (2..54).map(|k| 0.5 - 0.5_f64.powi(k));
    let starts = |k: i32| [1.0, 1.5].map(|m| m * 2.0_f64.powi(k));
    let edges = (-9..-1).flat_map(starts).chain((3..10).flat_map(starts).map(|d| (-d).exp()));
    let edges = edges.filter(|&p| p > 0.0).flat_map(|p| [p.next_down(), p, p.next_up()]);
    let all = (uniforms(6, 2_000_000).into_iter()).chain(octaves).chain(tails).chain(near_half);
    for u in all.chain(edges).chain([5e-324, 0.5_f64.powi(53), 1.0 - 0.5_f64.powi(53)]) {
        let z = math::inverse_normal(u);
        assert_eq!(z > 0.0, u > 0.5);
        let error = Dd::quantile_error(-z.abs(), u.min(1.0 - u)).abs() / ulp(z);
        assert!(error <= 3.0, "{error} ulp at {u:e}");
    }
}

const SPECIAL: [f64; 12] = [
    0.0,
    -0.0,
    1.0,
    -1.0,
    0.5,
    5e-324,
    1e300,
    -1e300,
    710.4,
    f64::INFINITY,
    f64::NEG_INFINITY,
    f64::NAN,
];

type Forms = (fn(f64) -> f64, fn(&mut [f64]), fn(f64) -> f64);
const FORMS: [Forms; 11] = [
    (math::exp, batch::exp, f64::exp),
    (math::exp_m1, batch::exp_m1, f64::exp_m1),
    (math::ln, batch::ln, f64::ln),
    (math::sqrt, batch::sqrt, f64::sqrt),
    (math::sin, batch::sin, f64::sin),
    (math::cos, batch::cos, f64::cos),
    (math::tan, batch::tan, f64::tan),
    (math::sinh, batch::sinh, f64::sinh),
    (math::cosh, batch::cosh, f64::cosh),
    (math::tanh, batch::tanh, f64::tanh),
    (math::erf, batch::erf, libm::erf),
];

#[test]
fn special_cases_are_those_of_c() {
    let alike = |a: f64, b: f64| bits(&[a]) == bits(&[b]) || (b != 0.0 && ulps(a, dd(b)) <= 3.0);
    for x in SPECIAL {
        for (k, (ours, _, platform)) in FORMS.iter().enumerate() {
            assert!(alike(ours(x), platform(x)), "function {k} at {x:e}: {:e}", ours(x));
        }
        for y in SPECIAL {
            assert!(alike(math::pow(x, y), x.powf(y)), "{x:e}^{y:e}");
        }
    }
    let ends = [0.0, 1.0, 0.5, -0.1, 1.1, f64::NAN].map(math::inverse_normal);
    let nan = f64::NAN;
    assert_eq!(bits(&ends), bits(&[f64::NEG_INFINITY, f64::INFINITY, 0.0, nan, nan, nan]));
}

#[test]
fn one_odd_value_anywhere_in_a_batch_changes_no_other() {
    let forms = [
        (math::exp as fn(f64) -> f64, batch::exp as fn(&mut [f64])),
        (math::ln, batch::ln),
        (math::inverse_normal, batch::inverse_normal),
    ];
    let edges =
        [700.0, -700.0, -708.5, 709.9, f64::MIN_POSITIVE, f64::MAX, 1.0 / 512.0, 0.25, 0.75];
    let near = edges.into_iter().flat_map(|x: f64| [x.next_down(), x, x.next_up()]);
    let odd: Vec<f64> = near.chain(SPECIAL).chain([-f64::NAN]).collect();
    at_each_level(|| {
        for ((scalar, batch), &x) in
            forms.iter().flat_map(|form| odd.iter().map(move |x| (form, x)))
        {
            for place in (0..203).step_by(3) {
                let mut values = uniforms(8, 203);
                values[place] = x;
                let expected: Vec<f64> = values.iter().map(|&x| scalar(x)).collect();
                batch(&mut values);
                assert_eq!(bits(&values), bits(&expected), "{x} at {place}");
            }
        }
    });
}

#[test]
fn batches_give_the_scalar_bits_at_every_level_and_length() {
    let inverse = (math::inverse_normal as fn(f64) -> f64, batch::inverse_normal as fn(&mut [f64]));
    let forms = FORMS.map(|(scalar, batch, _)| (scalar, batch));
    let mixed = [&SPECIAL[..], &arguments(30.0)[..500]].concat();
    at_each_level(|| {
        for pool in [&uniforms(7, 20_000), &arguments(30.0)[..20_000], &mixed] {
            for len in (0..70).chain([pool.len()]) {
                for (scalar, batch) in forms.into_iter().chain([inverse]) {
                    let mut values = pool[..len].to_vec();
                    let expected: Vec<f64> = values.iter().map(|&x| scalar(x)).collect();
                    batch(&mut values);
                    assert_eq!(bits(&values), bits(&expected));
                }
                let (mut values, exponents) = (pool[..len].to_vec(), &pool[pool.len() - len..]);
                let expected: Vec<f64> =
                    values.iter().zip(exponents).map(|(&x, &y)| math::pow(x, y)).collect();
                batch::pow(&mut values, exponents).unwrap();
                assert_eq!(bits(&values), bits(&expected));
            }
        }
    });
}
