//! Reading problem files as people really write and save them.

use quasiwalk::files::{FileError, Kind, Problem};
use quasiwalk::tree::Trees;
use quasiwalk::{Estimate, Term};

const CLEAN: &str = r#"# A café's problem.
kind = "pde"
diffusion = 0.5
reaction = "u*(1 - u) - 0.001*T*u"
initial = "exp(-x^2)"
at = [{ x = -0.5, t = 0.25 }]
samples = 32

[parameters]
T = 2
"#;

fn solve(problem: &Problem) -> Result<Estimate, FileError> {
    let Kind::Pde(asked) = &problem.kind else { panic!("another kind") };
    let solved = Trees::new(&asked.pde(), asked.sampling).solve(&asked.x, &asked.t);
    solved.map(|(estimates, _)| estimates[0]).map_err(|error| problem.locate(error))
}

fn from_bytes(bytes: &[u8]) -> Result<Problem, FileError> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    Problem::read(file.path())
}

#[test]
fn a_file_reads_the_same_however_it_was_saved() {
    let utf16 = |text: &str, order: fn(u16) -> [u8; 2]| {
        text.encode_utf16().flat_map(order).collect::<Vec<_>>()
    };
    let marked = format!("\u{feff}{CLEAN}");
    let respelt = [
        marked.clone(),
        CLEAN.replace('\n', "\r\n"),
        CLEAN.replace('\n', "\r"),
        CLEAN
            .replace("kind = \"pde\"", "Kind = \"PDE\"")
            .replace("exp(", "Exp(")
            .replace("[parameters", "[Parameters"),
        CLEAN
            .replace('^', "**")
            .replace("0.001", "1.d-3")
            .replace("= 0.5", "= 5.D-1")
            .replace("-0.5", "-.5"),
        CLEAN.replace('-', "−").replace(' ', "\u{a0}").replace("\"pde\"", "“pde”"),
        CLEAN.replace("32", "\"2^5\"").replace("[{", "{").replace("}]", "}"),
    ];
    let latin = CLEAN.chars().map(|c| c as u8).collect();
    let encoded = [
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(CLEAN, u16::to_le_bytes),
        latin,
    ];
    let expected = solve(&from_bytes(CLEAN.as_bytes()).unwrap()).unwrap();
    for (number, bytes) in respelt.map(String::into_bytes).iter().chain(&encoded).enumerate() {
        assert_eq!(solve(&from_bytes(bytes).unwrap()).unwrap(), expected, "variant {number}");
    }
}

#[test]
fn faults_name_their_line_and_cause() {
    let deep = format!("at = {}", "[".repeat(100_000));
    let cases = [
        ("diffusion", "difusion", 3, "did you mean `diffusion`"),
        ("kind", "knid", 2, "did you mean `kind`"),
        ("\"pde\"", "\"ode\"", 2, "must be one of \"pde\""),
        ("\"pde\"", "pde", 2, "goes in quotes"),
        ("0.5\n", "0,5\n", 3, "decimals with a point"),
        ("0.5\n", "-0.5\n", 3, "diffusion is negative"),
        ("0.5\n", "nan\n", 3, "must be finite"),
        ("0.5\n", "\"u\"\n", 3, "cannot depend on u"),
        ("u*(1 - u)", "sin(u)", 4, "polynomial in u"),
        ("u*(1 - u)", "9*u^2", 4, "blow up"),
        ("exp(-x^2)", "2x", 5, "operator is missing"),
        ("exp(-x^2)", "sqrt(x)/9", 5, "initial is NaN"),
        ("t = 0.25", "t = -1", 6, "t must be finite and not negative"),
        ("t = 0.25", "time = 1", 6, "`time` is an unknown key"),
        ("x = -0.5", "x = [1, 2]", 6, "list of 1"),
        ("at = ", &deep, 6, "recurs"),
        ("32", "1.5", 7, "whole number"),
        ("32", "32\ntolerance = 1", 7, "cannot go with"),
        ("32", "32\nSamples = 1", 8, "given twice"),
        ("32", "32\nsubdomains = 4", 8, "only with method"),
        ("32", "32\ndomain = [0, 1]", 8, "the key `left`"),
        ("32", "32\nleft = 1", 8, "no wall"),
        ("32", "32\ndimension = 1e9", 8, "from 1 to 2000"),
        ("32", "32\ndimension = 2\ndomain = [0, 1]", 9, "a pair for each of the 2 coordinates"),
        ("32", "32\ndimension = 4\ndomain = [0, 1]", 9, "needs one, two or three dimensions"),
        ("32", "32\nwalls = 'insulated'", 8, "`domain` has no wall"),
        ("32", "32\ndomain = [0, 1]\nwalls = 0\nleft = 0", 10, "cannot go with `walls`"),
        ("32", "32\ndomain = [-1, 1]\nwalls = { normal = 't' }", 9, "divide the condition by it"),
        (
            "32",
            "32\ndomain = [-1, 1]\nwalls = { normal = 1, vaule = 1 }",
            9,
            "did you mean `value`",
        ),
        ("32", "32\ncuts = 'trees'", 8, "only with method"),
        ("32", "32\nmethod = 'guided'\nrate = 1", 9, "only with trees"),
        ("T = 2", "T = 2\nx = 1", 11, "is taken"),
        ("T = 2", "T = 2\ndrift = 1", 11, "move it above"),
        ("samples = 32", "", 1, "`tolerance`"),
    ];
    for (from, to, line, cause) in cases {
        let error = Problem::parse("file.toml", &CLEAN.replacen(from, to, 1))
            .and_then(|problem| solve(&problem))
            .unwrap_err();
        assert!(
            error.to_string().starts_with(&format!("file.toml:{line}: "))
                && error.message.contains(cause),
            "{error}, not {cause}"
        );
    }
    assert!(from_bytes(&vec![b'#'; 5 << 20]).err().unwrap().message.contains("4 MiB"));
    assert!(from_bytes(b"PK\x03\x04\0\0zip").err().unwrap().message.contains("not a text file"));
}

#[test]
fn terms_depend_on_no_more_than_their_formulas_do() {
    let text = CLEAN
        .replace("0.5\n", "\"1 + t\"\ndimension = 2\ndrift = [1, \"T\"]\n")
        .replace("x^2", "r2")
        .replace("0.001", "x2*t");
    let Kind::Pde(problem) = Problem::parse("", &text).unwrap().kind else {
        panic!("another kind")
    };
    let pde = problem.pde();
    assert!(matches!(
        (pde.diffusion, pde.drift, pde.initial),
        (Term::OfT(_), Term::Vector([1.0, 2.0]), Term::OfX(_))
    ));
    assert!(matches!(
        pde.reaction[..3],
        [Term::Constant(0.0), Term::OfXT(_), Term::Constant(-1.0)]
    ));
    assert_eq!(problem.x, [-0.5; 2]);
}

#[test]
fn a_missing_feature_is_named_and_not_taken_for_a_misspelling() {
    let sde = "kind = 'sde'\ntime = 1\nsamples = 8\n[expect]\nm = 'x'\n[state.x]\ninitial = 0\n";
    let pde = "kind = 'pde'\ndiffusion = 1\ninitial = 0\nsamples = 8\nat = [{ x = 0, t = 1 }]\n";
    let cases = [
        (sde, "drift = 'lowest(x)'", "only in an SDE's `expect`"),
        (pde, "revision = 1\nbreaks = [0.5]", "no use under revision 1"),
    ];
    for (start, more, feature) in cases {
        let message = Problem::parse("a.toml", &format!("{start}{more}")).err().unwrap().message;
        assert!(message.contains(feature) && !message.contains("did you mean"), "{message}");
    }
}

#[test]
fn breaks_come_from_the_key_and_from_comparisons_with_t() {
    let text = "kind = 'pde'\ndiffusion = '1 + (t > 0.25)'\ninitial = 'x > 3'\nsamples = 8\nbreaks = [0.5]\nat = [{ x = 0, t = 1 }]";
    let Kind::Pde(problem) = Problem::parse("a.toml", text).unwrap().kind else { panic!() };
    assert_eq!(problem.pde().breaks, [0.5, 0.25]);
}
