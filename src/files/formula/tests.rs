use std::collections::BTreeMap;
use std::format;
use std::string::ToString;
use std::vec::Vec;

use proptest::prelude::*;

use super::*;
use crate::engine::model::{Batch, Function};

fn parse(graph: &mut Graph, text: &str) -> Result<Id, Fault> {
    let parameters = BTreeMap::from([("k".to_string(), 3.0)]);
    let inputs = [
        ("x", Input::Coordinate(0)),
        ("t", Input::Time),
        ("r2", Input::SquaredRadius),
        ("u", Input::Solution),
    ];
    graph.parse(
        text,
        Scope {
            parameters: &parameters,
            inputs: &inputs.map(|(name, input)| (name.to_string(), input)).into(),
        },
    )
}

/// The value at `x` and t = ½, from the end of a batch that spans several blocks.
fn evaluate(graph: &Graph, id: Id, x: f64) -> f64 {
    let (mut places, mut out) = ([0.25; 601], [0.0; 601]);
    places[600] = x;
    Program::new(graph, &[id]).eval(Batch { x: &places, t: &[0.5; 601] }, &mut out).unwrap();
    out[600]
}

fn value(text: &str, x: f64) -> f64 {
    let mut graph = Graph::default();
    let id = parse(&mut graph, text).unwrap();
    evaluate(&graph, id, x)
}

#[test]
fn formulas_mean_what_they_do_in_mathematics() {
    let cases = [
        ("-x^2", -4.0),
        ("x^3^2", 512.0),
        ("x**-1 + 2^-x", 0.75),
        ("1 - x - k/x/t", -4.0),
        ("0 <= x < 1", 0.0),
        ("3 > x >= 2 != t", 1.0),
        ("1.d-3 + .5E1 + 2.", 7.001),
        ("min(x, k, 7) + MAX(-x, t)", 2.5),
        ("abs(t - x)*r2 · x²", 24.0),
        ("x^t * sqrt(x)", 2.0),
        ("(x < 0)*log(-x) + 2*(x < 0)*sqrt(-x)", 0.0),
        ("COS(PI*X)*T", 0.5),
        ("4*atan(x - 1)/pi + floor(-x*0.6) + 3*sign(t) + sign(x - 2) + 5*sign(-x)", -3.0),
        ("log(exp(x)) + sin(x)/cos(x) - tan(x) + sinh(x)/cosh(x) - tanh(x) + erf(9*x)", 3.0),
    ];
    for (text, expected) in cases {
        assert!((value(text, 2.0) - expected).abs() < 1e-14, "{text} gave {}", value(text, 2.0));
    }
    assert!(
        ["sqrt(x) < 1", "max(log(x), 0)", "min(0, log(x))"]
            .iter()
            .all(|text| value(text, -1.0).is_nan())
    );
}

#[test]
fn faults_are_named_and_placed() {
    let deep = format!("{}x", "(".repeat(500));
    let cases = [
        ("2x", 1, "operator is missing"),
        ("x (1 + t)", 2, "operator is missing"),
        ("0,5*x", 1, "decimals with a point"),
        ("max(x, 0,5)", 8, "decimal comma"),
        ("sni(x)", 0, "did you mean `sin`"),
        ("x + T", 4, "did you mean `t`"),
        ("(x + 1", 6, "`)` is missing"),
        ("x +", 3, "ends where"),
        ("x = 1", 2, "`==`"),
        ("min(x)", 0, "two arguments"),
        ("1e999", 0, "too large"),
        (&deep, 200, "at most 200 deep"),
    ];
    for (text, place, cause) in cases {
        let fault = parse(&mut Graph::default(), text).unwrap_err();
        assert!(fault.place == place && fault.message.contains(cause), "{text}: {fault:?}");
    }
}

#[test]
fn polynomials_are_read_in_any_spelling() {
    let coefficients = |text: &str| {
        let mut graph = Graph::default();
        let id = parse(&mut graph, text).unwrap();
        graph
            .coefficients(id)
            .map(|ids| ids.iter().map(|&id| evaluate(&graph, id, 2.0)).collect::<Vec<_>>())
    };
    assert_eq!(coefficients("u*(1 - u)*(u - t)").unwrap(), [0.0, -0.5, 1.5, -1.0]);
    assert_eq!(coefficients("(x + u)^2/x - u^2/2").unwrap()[..2], [2.0, 2.0]);
    assert_eq!(coefficients("(u + 1)^3 - u^3 + (x > 1)*u").unwrap(), [1.0, 4.0, 3.0]);
    for text in ["sin(u)", "1/u", "u^1.5", "2^u", "(u > 0)*u", "((u^16)^16)^16"] {
        assert_eq!(coefficients(text), None, "{text}");
    }
}

/// The rows of a program in `dimension` coordinates, at the last of `places` places, which is `x`.
fn rows_at(program: &Program, rows: usize, x: &[f64], places: usize) -> Vec<f64> {
    let row = |&x: &f64| (1..places).map(|_| 0.25).chain([x]);
    let (x, t) = (&x.iter().flat_map(row).collect::<Vec<_>>(), &std::vec![0.5; places]);
    let mut out = std::vec![f64::NAN; rows * places];
    program.eval(Batch { x, t }, &mut out).unwrap();
    out.into_iter().skip(places - 1).step_by(places).collect()
}

#[test]
fn loops_over_the_coordinates_give_the_same_in_any_batch() {
    let x: Vec<f64> = (1..=300).map(f64::from).collect();
    let cases = [
        ("sum(xi) + sum(i^2) - r2 + sum(t)", 45_300.0),
        ("sum((xi - sum(xi)/sum(1))^2)", 300.0 * 89_999.0 / 12.0),
        ("product(1 + (i < 4)*xi)*product(x)", 24.0),
        ("minimum(abs(xi - 7.25)) + maximum(t*xi - x) + maximum(k)", 152.25),
    ];
    for places in [1, 7, 128, 256, 300] {
        let mut graph = Graph::over(x.len());
        for (text, expected) in cases {
            let id = parse(&mut graph, text).unwrap();
            assert_eq!(rows_at(&Program::new(&graph, &[id]), 1, &x, places), [expected], "{text}");
        }
        let id = parse(&mut graph, "i*xi - t*maximum(xi)").unwrap();
        let each = rows_at(&Program::for_each_coordinate(&graph, id), x.len(), &x, places);
        assert!(each.iter().zip(&x).all(|(&own, x)| own == x * x - 150.0));
    }
}

#[test]
fn gradients_pass_through_loops_and_kinks_but_not_jumps() {
    let (x, mut graph) = ([0.3, -0.7, 1.1, 0.0, 0.6], Graph::over(5));
    for text in [
        "log(1 + r2)*x + sum(i*sin(xi*x))",
        "product(xi) + product(1 + xi*sum(xi))",
        "max(maximum(xi) - 1, 0) - 2*min(minimum(xi*t), x) + abs(sum(xi*(i < 3)))",
        "maximum(max(xi - 5, 0)) + product(max(xi - 0.1, 0)) + sum((xi - sum(xi))^2)",
    ] {
        let id = parse(&mut graph, text).unwrap();
        let (gradient, function) = (graph.gradient(id).unwrap(), Program::new(&graph, &[id]));
        for (k, slope) in
            rows_at(&Program::gradient(&graph, &gradient), 5, &x, 3).into_iter().enumerate()
        {
            let [below, above] = [-1e-6, 1e-6].map(|shift| {
                let mut x = x;
                x[k] += shift;
                rows_at(&function, 1, &x, 1)[0]
            });
            assert!((slope - (above - below) / 2e-6).abs() < 1e-7, "{text}, along {k}");
        }
    }
    for text in ["sum(xi) > 0", "sum(floor(xi))", "x*sign(r2 - 1)"] {
        let id = parse(&mut graph, text).unwrap();
        assert!(graph.gradient(id).is_none(), "{text}");
    }
}

/// A formula with its value at x = 2, t = ½.
fn formulas() -> impl Strategy<Value = (String, f64)> {
    let leaves =
        prop::sample::select(&[("x", 2.0_f64), ("t", 0.5), ("k", 3.0), ("1.25", 1.25)][..]);
    leaves.prop_map(|(text, value)| (text.to_string(), value)).prop_recursive(6, 60, 2, |inner| {
        (0..5, inner.clone(), inner).prop_map(|(operator, (a, x), (b, y))| match operator {
            0 => (format!("({a} + {b})"), x + y),
            1 => (format!("({a} - {b})"), x - y),
            2 => (format!("({a} * {b})"), x * y),
            3 => (format!("max({a}, {b})"), x.max(y)),
            _ => (format!("(abs({a}) < {b})"), f64::from(x.abs() < y)),
        })
    })
}

proptest! {
    #![proptest_config(crate::seeded::config(2000))]

    #[test]
    fn programs_agree_with_direct_evaluation((text, expected) in formulas()) {
        prop_assert_eq!(value(&text, 2.0), expected);
    }

    #[test]
    fn derivatives_agree_with_differences(
        outer in prop::sample::select(&["exp", "log", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh", "erf", "atan", "k^"][..]),
        inner in prop::sample::select(&["x", "x/(1 + x*x)", "x^x", "x^1.5 + t", "1/x - x*k/9"][..]),
        x in 0.8..1.0,
    ) {
        let mut graph = Graph::default();
        let mut ids = [parse(&mut graph, &std::format!("x*{outer}({inner})")).unwrap(); 3];
        [ids[1], ids[2]] = graph.slopes(ids[0], 0).unwrap();
        let (drift, energy) = graph.guide(ids[0], ids[0], &[2.0]).unwrap();
        let [f, f1, f2, drift, energy] = [ids[0], ids[1], ids[2], drift[0], energy].map(|id| evaluate(&graph, id, x));
        let slack = 1e-12 * (1.0 + f1 * f1 + f2.abs());
        prop_assert!((drift - f1 / 2.0).abs() + (energy - f + (f2 + f1 * f1) / 4.0).abs() < slack);
        for pair in ids.windows(2) {
            let [below, above] = [x - 1e-6, x + 1e-6].map(|x| evaluate(&graph, pair[0], x));
            let slope = evaluate(&graph, pair[1], x);
            prop_assert!((slope - (above - below) / 2e-6).abs() < 1e-6 * (1.0 + slope.abs()));
        }
    }

    #[test]
    fn a_fault_lies_within_its_formula(text in "([-+*/^(),<=.xtue0-9 ²≤é]|min|exp){0,24}") {
        if let Err(fault) = parse(&mut Graph::default(), &text) {
            prop_assert!(text.is_char_boundary(fault.place) && !fault.message.is_empty());
        }
    }
}
