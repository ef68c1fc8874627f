//! Our side of the comparisons in many dimensions.

#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../../tests/common/high_dimension.rs"]
mod cases;

use quasiwalk::files::{Kind, Problem};
use quasiwalk::nested::Nested;
use quasiwalk::tree::Trees;
use quasiwalk::{Estimate, Pde, Sampling};

use self::cases::Case;
use super::least_seconds;

const SEEDS: u64 = 16;

fn case(name: &str) -> Option<(Case, String)> {
    let bump = |reaction: &str| {
        format!("diffusion = 1\nreaction = '{reaction}'\ninitial = '1/(2 + 0.4*r2)'")
    };
    let (case, terms) = match name.rsplit_once('-')? {
        ("allen-cahn", dimension) => (cases::allen_cahn(dimension.parse().ok()?), bump("u - u^3")),
        ("sine", "gordon") => (cases::sine_gordon(), bump("sin(u)")),
        ("ridge", "sine") => (
            cases::ridge_sine(100, 1.0),
            "diffusion = 0.5\nreaction = 'sin(2*u)'\ninitial = 'cos(sum(xi)/10)'".into(),
        ),
        ("default", "risk") => (
            cases::default_risk(),
            "diffusion = '0.02*xi^2'\ndrift = '0.02*xi'\ninitial = 'minimum(xi)'\n\
             reaction = '-(min(0.2, max(0.02, 0.2 - 0.009*(u - 50)))/3 + 0.02)*u'"
                .into(),
        ),
        _ => return None,
    };
    let head = "kind = 'pde'\nmethod = 'nested'\nsamples = 1\nat = { x = 0, t = 1 }";
    Some((case, format!("{head}\ndimension = {}\n{terms}", case.pde.dimension)))
}

/// The mean seconds of a whole solve, over some seeds.
fn mean_seconds(exact: f64, seeds: u64, solve: impl Fn(u64) -> Estimate) -> f64 {
    let checked = |seed| {
        let found = solve(seed);
        assert!((found.value - exact).abs() < 5.0 * found.stderr + found.bias.total());
    };
    least_seconds(3, || (0..seeds).for_each(checked)) / seeds as f64
}

/// The figure for `work`, which is a way of solving, a colon and a problem: seconds, or bytes.
pub fn measure(work: &str) -> Option<f64> {
    let (way, (case, text)) =
        work.split_once(':').and_then(|(way, name)| Some((way, case(name)?)))?;
    let (x, budget) = (&vec![case.x; case.pde.dimension], Sampling::samples(1024));
    let relative = Sampling::tolerance(1e-3 * case.exact);
    let nested = |pde: &Pde<'_>, sampling: Sampling, seeds: u64| {
        let solve =
            |seed| Nested::new(pde, sampling.seed(seed)).solve(x, &[1.0]).expect("it solves").0[0];
        mean_seconds(case.exact, seeds, solve)
    };
    Some(match way {
        "nested" => nested(&case.pde, relative, SEEDS),
        "budget" => nested(&case.pde, budget, 1),
        "bytes" => 8.0 * case.solver(budget).workspace_len(1, 1).expect("valid").best as f64,
        "typed" => match Problem::parse("", &text).expect("it reads").kind {
            Kind::Pde(problem) => nested(&problem.pde(), budget, 1),
            _ => return None,
        },
        "first-trees" => mean_seconds(case.exact, 2, |seed| {
            let trees = Trees::new(&case.pde, relative.seed(seed).revision(1));
            trees.solve(x, &[1.0]).expect("it solves").0[0]
        }),
        _ => return None,
    })
}
