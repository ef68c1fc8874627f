//! Problem files of every kind with extreme values and damage: each is solved, or refused with a
//! cause. `PROPTEST_CASES` sets how many are tried.

mod common;

use std::ops::ControlFlow;

use proptest::prelude::*;
use quasiwalk::files::{Kind, Problem};
use quasiwalk::job::{Observed, Serial};

use quasiwalk::{ErrorKind, Estimate, Result};

const FILES: [&str; 14] = [
    r#"kind = "pde"; diffusion = "1 + x*x"; drift = 0.5; reaction = "u - u^3"; initial = "cos(x)"; domain = [-1, 2]
       left = 0.5; right = "t"; at = [{ x = 0.5, t = 0.1 }]; range = [-1, 1]; rate = 3; step = 0.05; max_depth = 5"#,
    r#"kind = "pde"; method = "pdd"; diffusion = 1; reaction = "-u*u"; initial = "exp(-x^2)"; subdomains = 2
       cells = 16; steps = 8; frames = 2; at = { x = 0.5, t = 0.1 }"#,
    r#"kind = "pde"; method = "walk"; diffusion = 1; drift = 0.2; reaction = "u*(1 - u)"; initial = "1/(1 + x^2)"
       span = [-2, 2]; step = 0.25; extrapolate = true; at = [{ x = 0, t = 1 }, { level = 0.5, t = 0.5 }]"#,
    r#"kind = "pde"; method = "walk"; diffusion = 0.1; drift = "1 - 2*u"; initial = "(x > 0) - 2*(x > 1)"
       max_particles = 16; at = [{ speed = true, t = 1 }, { x = 1, t = 0 }]"#,
    r#"kind = "sde"; time = 1; step = 0.2; frames = 3; ordering = "hilbert"; [state.x]; initial = "1 + 0.1*uniform"
       drift = "-y"; noise = ["sqrt(x)", 0.1]; inside = [0, 3]; [state.y]; initial = 2; noise = [1, "x"]; [expect]; m = "x*y/t""#,
    r#"kind = "sde"; scheme = "exponential"; max_time = 50; frames = 2; [state.x]; initial = 0.5; drift = "1 - x"; noise = 1
       inside = [-1, 1]; [expect]; m = "t""#,
    r#"kind = "ground-state"; coordinates = ["x", "y", "z"]; potential = "r/2"; log_trial = "-0.6*r"; masses = [1, 1, 1]
       centre = 0; symmetry = "rotation"; warm_up = 1; frames = 5; [define]; r = "x^2 + y^2 + z^2""#,
    r#"kind = "ground-state"; coordinates = "x"; potential = "x^4"; log_trial = "-x^2"; step = 0.1; frames = 7
       [continuation]; walkers = 4; warm_up = 9; spacing = 2; steps = 3; renumbering = "binary"; levels = 8"#,
    r#"kind = "pde"; tolerance = 0.01; diffusion = "0.5 + x*x"; drift = 0.3; reaction = "sin(2*u) - 0.5*u*u_x*(t > 0.1)"
       initial = "x > 0.4"; domain = [0, inf]; left = { u = 1, normal = 0.5, value = "2*t" }; at = { x = 0.5, t = 0.3 }
       guide_len = 100000"#,
    r#"kind = "pde"; tolerance = 0.02; method = "pdd"; cuts = "guided"; dimension = 2; subdomains = [2, 1]; frames = 2
       diffusion = [0.1, 0.2]; reaction = "u - u^3"; initial = "cos(3*x1)*x2"; domain = [[0, 1], [-1, 2]]
       walls = [["insulated", 0.5], [{ normal = 1, value = 0.1 }, "x1"]]; at = { x = [0.5, 0], t = 0.2 }"#,
    r#"kind = "sde"; time = 1; inside = "4 + t - r"; [define]; r = "x^2 + y^2"; [state.x]; initial = 0.5; drift = "sign(0.3 - x)"
       noise = [0.7, 0]; reflect = [-1, inf]; [state.y]; initial = 0.2; noise = [0.1, 0.4]; [[date]]; at = [0.25, 1]
       set = { y = "atan(2*y)" }; [[jump]]; rate = "2 + floor(r)"; set = { x = "0.5*x + 0.1*normal" }
       [expect]; m = "alive*highest(x) - lowest(y)""#,
    r#"kind = "sde"; tolerance = 0.05; method = "whole-paths"; time = 2; breaks = [0.7]; [state.s]; initial = 1; noise = ["s*sqrt(v)", 0]
       [state.v]; initial = 0.04; drift = "0.5*(0.1 - v)"; noise = [0, "0.6*sqrt(v)"]; [expect]; m = "min(s, 1.5)""#,
    r#"kind = "pde"; tolerance = 0.05; method = "nested"; dimension = 5; diffusion = "0.02*xi^2"; drift = "0.1*xi"
       reaction = "0.3*sin(u) - 0.1*sum(xi*u_xi/i)"; initial = "minimum(xi) + 0.1*product(1 + 0*xi)"; at = { x = 1, t = 0.5 }"#,
    r#"kind = "pde"; tolerance = 0.05; dimension = 2; noise = [[1, 0, 0.5], [0.3, 0.8, 0]]; reaction = "0.5*u*(1 - u)"
       initial = "1/(1 + maximum(xi^2))"; breaks = [0.1]; at = { x = [0.5, 1], t = 0.4 }"#,
];

#[rustfmt::skip]
const EXTREMES: &[&str] = &[
    "0", "-1", "1", "2", "3", "17", "0.5", "1e-320", "1e-200", "1e-17", "1e-5", "1e5", "1e17", "1e200", "1.7e308",
    "inf", "nan", "4294967296", "18446744073709551615", "(0/0)", "(1/x)", "[]", "true", "",
];

fn whole(file: usize) -> String {
    let accuracy = if FILES[file].contains("tolerance") { "" } else { "samples = 24; " };
    format!("{accuracy}replicates = 2; {}", FILES[file]).replace(';', "\n")
}

/// With a budget that keeps each case quick.
fn solve(problem: &Problem) -> Result<Vec<Estimate>> {
    let mut tasks = 0;
    let executor = &mut Observed::new(Serial, |_| {
        tasks += 1;
        if tasks > 300 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    });
    match &problem.kind {
        Kind::Pde(asked) => Ok(asked.solve_on(0, Some(&|_| Ok(())), executor)?.estimates),
        Kind::Front(asked) => Ok(asked.front().solve_on(&asked.queries, executor)?.0),
        Kind::Sde(asked) => {
            asked.paths().solve_on(executor).map(|found| [found.means, found.trace].concat())
        }
        Kind::GroundState(asked) => asked
            .ground_state()
            .solve_on(executor)
            .map(|found| [vec![found.energy], found.trace].concat()),
        _ => panic!("another kind"),
    }
}

fn outcome(text: &str) -> std::result::Result<Vec<Estimate>, String> {
    let problem = Problem::parse("", &format!("max_work = 5e5\n{text}"))
        .map_err(|error| error.to_string())?;
    solve(&problem).map_err(|error| {
        assert_ne!(error.kind(), ErrorKind::Internal);
        problem.locate(error).to_string()
    })
}

fn is_sound(found: &Estimate) -> bool {
    found.value.is_finite() && found.stderr >= 0.0 && found.bias.total() >= 0.0
}

#[test]
fn the_files_solve_as_they_stand_and_in_capitals() {
    for file in 0..FILES.len() {
        let found = outcome(&whole(file)).unwrap();
        assert!(found.iter().all(is_sound));
        let words = [
            "kind",
            "walk",
            "ground-state",
            "hilbert",
            "rotation",
            "sqrt",
            "state",
            "step",
            "noise",
            "level",
            "reflect",
            "date",
            "jump",
            "rate",
            "define",
            "breaks",
            "inside",
            "highest",
            "whole-paths",
            "nested",
            "sum(",
            "product",
            "minimum",
            "walls",
            "insulated",
            "normal",
            "cuts",
            "guided",
            "subdomains",
            "atan",
            "floor",
        ];
        let shouted =
            words.iter().fold(whole(file), |text, word| text.replace(word, &word.to_uppercase()));
        assert_eq!(outcome(&shouted.replace('\n', "\r\n")).unwrap(), found);
    }
}

#[test]
fn each_file_reads_the_same_when_pasted_from_a_paper_or_from_fortran() {
    for file in 0..FILES.len() {
        let pasted =
            whole(file).replace(" - ", "\u{a0}−\u{a0}").replace('^', "**").replace("0.5", "5.d-1");
        let marked = format!("\u{feff}max_work = 5e5\n{pasted}").replace('\n', "\r\n");
        let saved = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(
            &saved,
            marked.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>(),
        )
        .unwrap();
        assert_eq!(
            solve(&Problem::read(saved.path()).unwrap()).unwrap(),
            outcome(&whole(file)).unwrap()
        );
    }
}

#[test]
fn faults_of_each_kind_name_their_cause() {
    let cases = [
        (0, "u - u^3", "sin(u)", "polynomial in u"),
        (2, "span", "domain", "`domain` is beyond walks"),
        (2, "u*(1 - u)", "x*u", "cannot depend on x for walks"),
        (2, "drift = 0.2", "drift = \"-u\"", "reaction cannot go with a convection"),
        (2, "diffusion = 1", "diffusion = \"x\"", "must be a constant for walks"),
        (3, "2*u", "u*u", "a constant plus a multiple of u"),
        (3, "speed = true,", "", "needs one of `x`, `level` and `speed = true`"),
        (4, "[1, \"x\"]", "1", "must be a list of 2"),
        (4, "state.y", "state.t", "cannot name a state"),
        (4, "frames = 3", "scheme = \"taylor\"", "scheme needs one coordinate"),
        (5, "max_time = 50", "time = 1", "needs a wall and no time"),
        (6, "-0.6*r", "-abs(x)", "must be smooth"),
        (6, "r/2", "r/2 + x", "symmetry does not hold"),
        (6, "\"z\"]", "\"x\"]", "is taken"),
        (6, "[1, 1, 1]", "[1, 1]", "must be a list of 3"),
        (7, "levels = 8", "levels = 6", "power of two"),
    ];
    for (file, from, to, cause) in cases {
        let message = outcome(&whole(file).replacen(from, to, 1)).unwrap_err();
        assert!(message.contains(cause) && message.starts_with(':'), "{message}, not {cause}");
    }
}

/// The text with its numbers marked off.
fn pieces(text: &str) -> Vec<String> {
    let is_digit = |c: &char| c.is_ascii_digit() || *c == '.';
    let letters: Vec<char> = text.chars().collect();
    letters.chunk_by(|a, b| is_digit(a) == is_digit(b)).map(String::from_iter).collect()
}

proptest! {
    #![proptest_config(common::seeded::config(1500))]

    #[test]
    fn extreme_numbers_give_finite_results_or_a_refusal(
        file in 0..FILES.len(),
        edits in prop::collection::vec((any::<prop::sample::Index>(), prop::sample::select(EXTREMES)), 1..3),
        to_tolerance in any::<bool>(),
    ) {
        let text = whole(file).replace("samples = 24", if to_tolerance { "tolerance = 0.1" } else { "samples = 24" });
        let mut pieces = pieces(&text);
        for (place, extreme) in edits {
            let number = 2 * place.index(pieces.len() / 2) + 1;
            pieces[number] = extreme.into();
        }
        let text = pieces.concat();
        match outcome(&text) {
            Ok(found) => prop_assert!(found.iter().all(is_sound), "{text}\n{found:?}"),
            Err(message) => prop_assert!(message.len() > 12, "{text}"),
        }
    }

    #[test]
    fn damaged_text_is_read_or_refused_at_one_of_its_lines(
        file in 0..FILES.len(),
        edits in prop::collection::vec((any::<prop::sample::Index>(), 0..4_usize, "[-=\"'\\[\\]{},.#\n xtu0-9de−é]{0,3}"), 1..4),
    ) {
        let mut text: Vec<char> = whole(file).chars().collect();
        for (place, len, insertion) in edits {
            let place = place.index(text.len() - 4);
            text.splice(place..place + len, insertion.chars());
        }
        let text = String::from_iter(text);
        if let Err(error) = Problem::parse("", &text) {
            prop_assert!((1..=text.lines().count() + 1).contains(&error.line.unwrap()));
        }
    }
}
