//! Model files, mixture files and the command for vibronic problems.

mod common;

use std::path::{Path, PathBuf};
use std::process::Command;

use proptest::prelude::*;
use quasiwalk::files::{FileError, Kind, MixtureFile, ModelFile, Problem};
use quasiwalk::vibronic::{Mixture, Splitting, Vibronic};
use quasiwalk::{Estimate, Sampling};
use serde_json::Value;
use tempfile::TempDir;

/// One model in each format. [`potential`] states it.
const JSON: &str = r#"{
  "number of surfaces": 2, "number of modes": 2,
  "frequencies": [0.1, 0.25],
  "energies": [[-0.5, 0.01], [0.01, 0.5]],
  "linear couplings": [[0.05, 0], [[0, 0.03], [0.03, 0]]],
  "quadratic couplings": [[[0.004, 0], [0, 0.012]], [[0, 0], [0, 0]]],
  "cubic couplings": [[[[0, 0], [0, 0]], [[0, 0], [0, 0.001]]], [[[0, 0], [0, 0]], [[0, 0], [0, 0]]]],
  "quartic couplings": [
    [[[[0.002, 0], [0, 0]], [[0, 0], [0, 0]]], [[[0, 0], [0, 0]], [[0, 0], [0, 0]]]],
    [[[[0, 0], [0, 0]], [[0, 0], [0, 0]]], [[[0, 0], [0, 0]], [[0, 0], [0, 0.003]]]]]
}"#;
const OPERATOR: &str = "OP_DEFINE-SECTION
title
A café's model
end-title
end-op_define-section
PARAMETER-SECTION
w1 = 0.1 , ev   # soft
w2 = 2016.3861156467 , cm-1
gap = 0.5/27.21138386
unit = 1.0 , mev
end-parameter-section
HAMILTONIAN-SECTION
------------------
modes | a | el
modes | b
w1      |1 KE
w2      | 1 | 1 | KE
0.5*w1  |1 q^2
0.5*w2  |3 q^2
-gap    |2 S1&1
gap     |2 S2&2
10*unit |2 S1&2
50*unit |1 q |2 S1&1
30*unit |2 S2&1 |3 q
2*unit  | q^2 | S1&1 | 1
6*unit  |1 q |2 S2&2 |3 q
unit    |1 q |2 S2&2 |3 q^2
2*unit  |1 q^4 |2 S1&1
3*unit  |3 q^4 |2 S2&2
end-hamiltonian-section
HAMILTONIAN-SECTION_Ex
1.0 |1 dq
end-hamiltonian-section
end-operator
";
const NAMES: &str = "PARAMETER-SECTION
w01 = 0.1 , ev
w02 = 0.25 , ev
EH_s01_s01 = -0.5 , ev
EH_s02_s02 = 0.5 , ev
EH_s01_s02 = 0.01 , ev
Ex_s00_s01 = 0.7
C1_s01_s01_v01 = 0.05 , ev
C1_s01_s02_v02 = 0.03 , ev
C1_s02_s01_v02 = 0.03 , ev
C2_s01s01_v01v01 = 0.002 , ev
C2_s02s02_v02v01 = 0.006 , ev
B3_s02s02_v01v02 = 0.001 , ev
C4_s01_s01_v01 = 0.002 , ev
C4_s02_s02_v02 = 0.003 , ev
end-parameter-section
";
const MODELS: [&str; 3] = [JSON, OPERATOR, NAMES];

fn potential([x, y]: [f64; 2]) -> [f64; 4] {
    let (harmonic, off) = (0.05 * x * x + 0.125 * y * y, 0.01 + 0.03 * y);
    let first = -0.5 + 0.05 * x + 0.002 * x * x + 0.002 * x.powi(4);
    let second = 0.5 + 0.006 * x * y + 0.001 * x * y * y + 0.003 * y.powi(4);
    [harmonic + first, off, off, harmonic + second]
}

#[track_caller]
fn assert_potential(file: &ModelFile, q: &[f64], expected: &[f64], within: f64) {
    let mut matrix = vec![0.0; expected.len()];
    file.model().potential(q, &mut matrix).unwrap();
    assert!(matrix.iter().zip(expected).all(|(a, b)| (a - b).abs() < within), "{matrix:?}");
}

fn write(folder: &TempDir, name: &str, contents: impl AsRef<[u8]>) -> PathBuf {
    std::fs::write(folder.path().join(name), contents).unwrap();
    folder.path().join(name)
}

#[test]
fn each_format_gives_the_same_potential_however_it_was_saved() {
    let folder = tempfile::tempdir().unwrap();
    for clean in MODELS {
        let utf16 =
            |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect();
        let texts = [
            clean.into(),
            format!("\u{feff}{clean}"),
            clean.replace('\n', "\r\n"),
            clean.replace('\n', "\r").replace(' ', "\t"),
            clean.to_uppercase(),
            clean.to_lowercase(),
            clean.replace("0.03", "3.d-2").replace("0.5", ".5").replace('^', "**"),
            clean.replace('-', "\u{2212}").replace(' ', "\u{a0}").replace('"', "”"),
        ];
        let encoded: [Vec<u8>; 3] = [
            utf16(&format!("\u{feff}{clean}"), u16::to_be_bytes),
            utf16(clean, u16::to_le_bytes),
            clean.chars().map(|c| c as u8).collect(),
        ];
        for bytes in texts.map(String::into_bytes).into_iter().chain(encoded) {
            let file = ModelFile::read(&write(&folder, "model", bytes)).unwrap();
            assert_potential(&file, &[0.7, -1.3], &potential([0.7, -1.3]), 1e-8);
            assert!(file.warnings().is_empty());
        }
    }
}

#[test]
fn a_faulty_model_is_refused_at_its_place() {
    let faults = [
        (JSON, "[0.01, 0.5]", "[0.02, 0.5]", 4, "`energies` is not symmetric"),
        (JSON, "[0.05, 0]", "[0.05, 0, 0]", 5, "`linear couplings` has the wrong shape"),
        (JSON, "[0.1, 0.25]", "[0,1, 0,25]", 3, "wrong shape: it has a list of 4"),
        (JSON, "0.25]", "-0.25]", 3, "must be positive"),
        (JSON, "0.003", "\"x\"", 10, "where a finite number is needed"),
        (JSON, "linear couplings", "linear coupling", 5, "did you mean `linear couplings`"),
        (JSON, "modes\": 2", "modes\": 1e9", 2, "from 1 to 256"),
        (JSON, "\"energies", "\"Frequencies", 4, "given twice"),
        (JSON, "0.25],", "0.25]", 4, "not valid JSON"),
        (OPERATOR, "|1 q |2 S1&1", "|1 dq |2 S1&1", 23, "operator `dq` is not supported"),
        (OPERATOR, "|1 q^4", "|1 q^4 |3 q", 28, "of order 5"),
        (OPERATOR, "|3 q^4", "|4 q^4", 29, "no column 4"),
        (OPERATOR, "w1      |1 KE", "", 14, "`a` needs a KE term"),
        (OPERATOR, "50*unit", "50unit", 23, "50unit"),
        (OPERATOR, "50*unit", "50*units", 23, "unit"),
        (OPERATOR, "0.1 , ev", "0,1 , ev", 7, "decimal comma"),
        (OPERATOR, "mev", "furlong", 10, "not one of the units"),
        (NAMES, "end-parameter-section", "", 1, "cut short"),
        (NAMES, "s02_s01_v02 = 0.03", "s02_s01_v02 = 0.04", 10, "on line 9, so W is not symmetric"),
        (NAMES, "C4_s01_s01_v01", "C5_s01_s01_v01", 14, "means nothing"),
        (NAMES, "C4_s02_s02_v02", "C4_s02_s02_v03", 15, "`w03`, which is missing"),
    ];
    for (clean, from, to, line, cause) in faults {
        let error = ModelFile::parse("model", &clean.replacen(from, to, 1)).unwrap_err();
        assert!(error.line == Some(line) && error.message.contains(cause), "{to}: {error}");
    }
    let noted = ModelFile::parse("", &JSON.replacen('{', "{\"author\": \"me\",", 1)).unwrap();
    assert!(noted.warnings()[0].message.contains("`author` is an unknown key"));
}

#[test]
fn input_past_the_limits_is_refused_at_once() {
    let folder = tempfile::tempdir().unwrap();
    let nested = format!("{}1{}", "[".repeat(200_000), "]".repeat(200_000));
    let keys: String = (0..101).map(|key| format!("\"k{key}\": 0,")).collect();
    let texts = [
        (" ".repeat((32 << 20) + 1), "limit of 32 MiB"),
        (JSON.replace("0.25", &nested), "a list where a finite number"),
        (JSON.replacen('{', &format!("{{{keys}"), 1), "limit of 100 keys"),
        (OPERATOR.replace("modes | b", &format!("modes{}", " | b".repeat(256))), "1 to 256"),
        (OPERATOR.replace("S2&2", "S2&257"), "outside 1 to 256"),
        ("\0\0\0x".into(), "not a text file"),
        (String::new(), "no frequencies"),
    ];
    for (text, cause) in texts {
        let error = ModelFile::read(&write(&folder, "model", text)).unwrap_err();
        assert!(error.message.contains(cause) && error.message.len() < 200, "{error}");
    }
}

fn solve(path: &Path) -> Result<Estimate, FileError> {
    let problem = Problem::read(path)?;
    let Kind::Vibronic(asked) = &problem.kind else { panic!("another kind") };
    let solved = asked.vibronic().solve(&asked.betas);
    solved.map(|(found, _)| found[0].ln_z).map_err(|error| problem.locate(error))
}

const PROBLEM: &str = "kind = \"vibronic\"\nmodel = \"model.op\"\nsamples = 64\n";

#[test]
fn a_faulty_problem_is_refused_at_its_place() {
    let folder = tempfile::tempdir().unwrap();
    write(&folder, "model.op", OPERATOR);
    write(&folder, "other.json", include_str!("../examples/models/jahn-teller.json"));
    let faults = [
        ("", "p.toml:1: the key `beta`, or else `temperature`, is missing"),
        ("beta = 1\ntemperature = 1", "p.toml:5: `temperature` cannot go with `beta`"),
        ("temperature = [300, 0]", "p.toml:4: `temperature` must be positive"),
        ("temperature = 1e-3", "p.toml:4: beta must be at most"),
        ("beta = { from = 1, to = 2, count = 1e9 }", "p.toml:4: `count` must give from 2"),
        ("beta = 1\nbeads = 0", "p.toml:5: "),
        ("beta = 1\nbeds = 4", "`beads`"),
        ("beta = 1\nbootstrap = 4", "p.toml:5: `bootstrap` has a use only"),
        ("beta = 1\nselection = \"deterministic\"", "p.toml:5: selection can be"),
        ("beta = 1\nmixture = \"none.json\"", "p.toml:5: `mixture` names"),
        ("beta = 1\nmixture = \"other.json\"", "must have the model's modes"),
        ("beta = 1\nmixture = \"model.op\"", "cannot be in a mixture"),
    ];
    for (lines, cause) in faults {
        let error = solve(&write(&folder, "p.toml", format!("{PROBLEM}{lines}"))).unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
    }
    write(&folder, "model.op", OPERATOR.replace("2*unit  |1 q^4", "-9*unit |1 q^4"));
    let error = solve(&write(&folder, "p.toml", format!("{PROBLEM}beta = 40"))).unwrap_err();
    let cause =
        "model.op:28: the potential has no lower bound, chiefly through the term in q1*q1*q1*q1";
    assert!(error.to_string().contains(cause), "{error}");
}

fn run(problem: &Path, options: &[(&str, &Path)]) -> Value {
    let mut command = Command::new(env!("CARGO_BIN_EXE_quasiwalk"));
    command.args(["run", "--json"]).arg(problem);
    options.iter().for_each(|(option, path)| _ = command.arg(option).arg(path));
    let output = command.output().unwrap();
    let message = || String::from_utf8_lossy(&output.stderr).into();
    serde_json::from_slice(&output.stdout).unwrap_or_else(|_| Value::String(message()))
}

#[test]
fn the_command_sweeps_plots_and_saves_a_mixture_that_gives_the_same_bits() {
    let folder = tempfile::tempdir().unwrap();
    let model = write(&folder, "model.op", OPERATOR);
    let [table, plot, saved] = ["t.csv", "p.svg", "m.json"].map(|name| folder.path().join(name));
    let problem = |lines: &str| write(&folder, "p.toml", format!("{PROBLEM}beads = 16\n{lines}"));
    let sweep = problem("fit_samples = 64\ntemperature = { from = 500, to = 300, count = 3 }");
    let first = run(&sweep, &[("--out", &table), ("--plot", &plot), ("--save-mixture", &saved)]);
    assert_eq!(first["results"][5]["name"], "energy(temperature = 400)");
    assert!(first["summary"].as_str().unwrap().contains("average sign at least 1.0000; effective"));
    let table = std::fs::read_to_string(table).unwrap();
    assert!(table.starts_with("temperature,beta,ln_z,") && table.contains("\n300.0,38.68172"));
    assert!(std::fs::read_to_string(&plot).unwrap().contains("temperature (K)"));
    run(Path::new("examples/problems/jahn-teller.toml"), &[("--plot", &plot)]);
    assert!(!std::fs::read_to_string(&plot).unwrap().contains("e-17"), "the tick at 0 is round");

    let again = problem("temperature = 300\nmixture = \"m.json\"");
    assert_eq!(run(&again, &[])["results"][0]["value"], first["results"][8]["value"]);
    assert!(run(&again, &[("--save-mixture", &model)]).as_str().unwrap().contains("already uses"));
    let text = std::fs::read_to_string(&saved).unwrap();
    write(&folder, "m.json", text.replace("\"version\": 1", "\"version\": 2"));
    assert!(run(&again, &[]).as_str().unwrap().contains("m.json:3: `version` is newer"));

    write(&folder, "model.op", include_str!("../examples/models/jahn-teller.json"));
    let missed = run(&problem("temperature = 300\nmixture = \"diagonal\""), &[]);
    assert!(missed["warnings"][0].as_str().unwrap().contains("the mixture misses mass"));
}

const SAVED: &str = r#"{
  "format": "quasiwalk mixture",
  "version": 1,
  "frequencies": [0.1,0.25],
  "curvature": [[0.01,0.0],[0.0,0.0]],
  "components": [
    {"weight":1.0,"mean":[-0.5,0.0],"covariance":[[0.3,0.01],[0.01,0.1]]}
  ]
}
"#;

#[test]
fn the_first_format_of_saved_mixtures_stays_as_it_is() {
    let model = ModelFile::parse("", JSON).unwrap();
    let file = MixtureFile::parse("", SAVED, &model.model()).unwrap();
    let Mixture::Gaussians(numbers) = file.mixture() else { panic!("another kind") };
    assert_eq!(numbers, [0.01, 0.0, 0.0, 0.0, 1.0, -0.5, 0.0, 0.3, 0.01, 0.01, 0.1]);
    assert_eq!(MixtureFile::text(&model.model(), numbers).unwrap(), SAVED);
}

proptest! {
    #![proptest_config(common::seeded::config(4000))]

    #[test]
    fn a_damaged_file_gives_a_model_or_a_place(
        which in 0_usize..4,
        edits in prop::collection::vec((any::<prop::sample::Index>(), 0_usize..4, "[0-9]{0,2}|[-\\[\\]{}|,=&^#\"'\n_é.d ]|1e999|4294967296|S0&1|el|KE"), 1..4),
    ) {
        let mut text: Vec<char> = [JSON, OPERATOR, NAMES, SAVED][which].chars().collect();
        for (place, len, new) in edits {
            let start = place.index(text.len());
            text.splice(start..text.len().min(start + len), new.chars());
        }
        let (text, clean) = (String::from_iter(text), ModelFile::parse("", JSON).unwrap());
        let (model, mixture) = (ModelFile::parse("", &text), MixtureFile::parse("", &text, &clean.model()));
        for error in [model.as_ref().err(), mixture.as_ref().err()].into_iter().flatten() {
            prop_assert!(error.line.is_none_or(|line| line <= text.lines().count() + 1), "{error}");
        }
        let mut problem = Vibronic::new(model.as_ref().unwrap_or(&clean).model(), Sampling::samples(16));
        problem.mixture = mixture.as_ref().map_or(Mixture::Diagonal, MixtureFile::mixture);
        problem.options.beads = Some(4);
        if (model.is_ok() || mixture.is_ok()) && problem.model.surfaces < 5 {
            prop_assert!(problem.solve(&[40.0]).map_or(true, |(found, _)| found[0].ln_z.value.is_finite()));
        }
    }
}

/// Other people's files, which are not part of the project.
const SHARED: &str = "../shared/vibronic-files";

#[track_caller]
fn assert_near(found: Estimate, exact: &Value, most: f64) {
    let Some(exact) = exact.as_f64() else { return };
    let allowed = 4.5 * found.stderr + found.bias.total();
    assert!(
        (found.value - exact).abs() <= allowed && found.stderr <= most,
        "{found:?}, not {exact}"
    );
}

#[test]
fn real_files_give_their_expected_values_where_they_are_at_hand() {
    let Ok(text) = std::fs::read_to_string(Path::new(SHARED).join("expected.json")) else { return };
    let files: serde_json::Map<String, Value> = serde_json::from_str(&text).unwrap();
    assert!(files.len() >= 10);
    for (name, expected) in files {
        let file = ModelFile::read(&Path::new(SHARED).join(name)).unwrap();
        let q: Vec<f64> = serde_json::from_value(expected["q"].clone()).unwrap();
        let matrix: Vec<Vec<f64>> =
            serde_json::from_value(expected["potential_matrix_at_q"].clone()).unwrap();
        assert_potential(&file, &q, &matrix.concat(), 1e-8);
        let Some(beta) = expected["beta"].as_f64() else { continue };
        let mut problem = Vibronic::new(file.model(), Sampling::tolerance(1e-3));
        problem.options.fit_samples = Some(1024);
        let found = problem.solve(&[beta]).unwrap().0[0];
        assert_near(found.ln_z, &expected["lnZ_exact"], 1e-3);
        assert_near(found.energy.unwrap(), &expected["U_exact"], 2e-3);
        if let Some(exact) = expected["lnZ_trotter"].get("16") {
            (problem.options.beads, problem.options.splitting) = (Some(16), Splitting::Displaced);
            assert_near(problem.solve(&[beta]).unwrap().0[0].ln_z, exact, 1e-3);
        }
    }
    let json = run(Path::new("../shared/problems/vibronic.toml"), &[]);
    for (index, (name, exact)) in [("ln_z", 14.1805401), ("energy", -0.294369)].iter().enumerate() {
        let result = &json["results"][index];
        let [value, stderr, bias] =
            ["value", "stderr", "bias"].map(|key| result[key].as_f64().unwrap());
        assert!(
            result["name"] == *name
                && stderr <= 2e-4
                && (value - exact).abs() < 4.5 * stderr + bias
        );
    }
}

#[test]
#[ignore = "make test-long"]
fn two_fits_agree_on_pyrazine_with_all_its_modes_where_it_is_at_hand() {
    let Ok(file) = ModelFile::read(&Path::new(SHARED).join("mpsqd_pyr24.op")) else { return };
    let [a, b] = [0, 1].map(|seed| {
        let problem = Vibronic::new(file.model(), Sampling::tolerance(3e-4).seed(seed));
        let found = problem.solve(&[1.0 / (quasiwalk::vibronic::BOLTZMANN * 300.0)]).unwrap().0[0];
        assert!(!found.misses_mass() && found.ln_z.stderr <= 3e-4);
        found.ln_z
    });
    assert!((a.value - b.value).abs() < 4.0 * a.stderr.hypot(b.stderr), "{a:?} {b:?}");
}

/// An operator file with these parameters and terms, whose columns are x and the surfaces.
fn operator(parameters: &str, terms: &str) -> Result<ModelFile, FileError> {
    let sections = format!(
        "PARAMETER-SECTION\n{parameters}\nend-parameter-section\nHAMILTONIAN-SECTION\nmodes | x | el\n{terms}\nend-hamiltonian-section"
    );
    ModelFile::parse("x.op", &sections)
}

#[test]
fn masses_units_and_written_out_kinetic_energies_give_the_oscillators_frequency() {
    // Carbon monoxide: 1902 N/m and a reduced mass of 6.8562 u give 2169.9 /cm, or 0.26903 eV.
    let parameters = "mass_x = 6.8562, AMU\nk = 19.02, aJ\nr = 1, Angst\nk2 = 0.5*k/r^2";
    for kinetic in ["1 |1 KE", "-0.5/mass_x |1 dq^2", "-0.5/mass_x |1 dq*dq", "0.5/mass_x |1 p^2"] {
        let file = operator(parameters, &format!("{kinetic}\nk2 |1 q*q\n0.01/r |1 q")).unwrap();
        let model = file.model();
        assert!((model.frequencies[0] - 0.26903).abs() < 2e-5, "{:?}", model.frequencies);
        // A force f lowers the well by f²/2k, whatever the unit of length.
        let slope = model.couplings.iter().find(|term| term.modes == [1, 0, 0, 0]).unwrap().value;
        let depth = (0.01 * 27.211_386_f64).powi(2) / (2.0 * 19.02 * 6.241_509);
        assert!((slope * slope / (2.0 * model.frequencies[0]) / depth - 1.0).abs() < 1e-6);
    }
}

#[test]
fn what_changes_the_hamiltonian_is_honoured_or_refused() {
    let terms = |couplings: &str| format!("1 |1 KE\n0.5 |1 q^2\n{couplings}");
    let one_way = operator("", &terms("0.1 |1 q |2 Z1&2\n0.1 |1 q |2 Z2&1\n1 |2 Z2&2")).unwrap();
    let both_ways = operator("", &terms("0.1 |1 q |2 S1&2\n1 |2 S2&2")).unwrap();
    assert_eq!(one_way.model().couplings, both_ways.model().couplings);

    let text = format!("HAMILTONIAN-SECTION\nmodes | x\n{}\nend-hamiltonian-section", terms(""));
    let with = |more: &str| ModelFile::parse("x.op", &format!("{text}\n{more}"));
    let refusals = [
        (operator("", &terms("0.1 |2 Z1&2")), "not symmetric"),
        (operator("mass_x = -1", &terms("")), "must be positive"),
        (operator("mass_X = 2", &terms("")), "differs in case"),
        (with("DISSIPATION-SECTION\nend-dissipation-section"), "dissipative"),
        (with("LABELS-SECTION\nq = q[1.5]\nend-labels-section"), "another meaning"),
        (with("#include \"more.op\""), "preprocessor"),
        (with("#if 0\n#endif"), "preprocessor"),
        (with("LABELS-SECTION\nCAP_x = CAP[5 0.3 3]\nend-labels-section"), "absorbing"),
        (with("PBASIS-SECTION\nx Leg 30 0 all\nend-pbasis-section"), "whole line"),
        (with("PBASIS-SECTION\nel el many\nend-pbasis-section"), "must number"),
        (ModelFile::parse("x.op", &text.replace("| x", "| x | Time")), "depends on time"),
        (operator("", &terms("0.1 |1&2 V")), "not supported"),
        (operator("a = EXP[2]", &terms("")), "has a fault"),
    ];
    for (outcome, cause) in refusals {
        assert!(outcome.unwrap_err().message.contains(cause), "{cause}");
    }
    assert!(
        with("HAMILTONIAN-SECTION_dipole\nend-hamiltonian-section").unwrap().warnings().is_empty()
    );
    let grids = "PRIMITIVE-BASIS-SECTION /* as saved */\nx HO 30 0 1 1\nel el 3\nend-primitive-basis-section";
    assert_eq!(with(grids).unwrap().model().surfaces, 3);
    assert_eq!(with("NOTES-SECTION\nend-notes-section").unwrap().warnings().len(), 1);
}
