//! The command, run as a user would.

mod common;

use std::path::Path;
use std::process::{Command, Output, Stdio};

use serde_json::Value;

const KPP: &str = "examples/problems/kpp.toml";

fn command(arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_quasiwalk"));
    command.arg("run").args(arguments);
    command
}

fn stdout(arguments: &[&str]) -> String {
    let Output { status, stdout, stderr } = command(arguments).output().unwrap();
    assert!(status.success(), "{}", String::from_utf8_lossy(&stderr));
    String::from_utf8(stdout).unwrap()
}

fn refusal(command: &mut Command) -> (Option<i32>, String) {
    let output = command.output().unwrap();
    (output.status.code(), String::from_utf8(output.stderr).unwrap())
}

/// Checks a file's results against the numbers with eight decimals or more in its comments.
fn check(path: &Path, flags: &[&str]) {
    let text = std::fs::read_to_string(path).unwrap();
    let words = text.lines().filter(|line| line.starts_with('#')).flat_map(str::split_whitespace);
    let exact: Vec<f64> = words
        .filter(|word| word.len() >= 10 || text.contains(&format!("Exact: {word}\n")))
        .filter_map(|word| word.trim_end_matches(['.', ',']).parse().ok())
        .collect();
    let arguments = [&[path.to_str().unwrap(), "--json"], flags].concat();
    let json: Value = serde_json::from_str(&stdout(&arguments)).unwrap();
    let results = json["results"].as_array().unwrap();
    assert_eq!(
        (results.len(), &json["warnings"]),
        (exact.len(), &Value::Array(vec![])),
        "{path:?}"
    );
    for (result, exact) in results.iter().zip(exact) {
        let [value, stderr, bias] =
            ["value", "stderr", "bias"].map(|key| result[key].as_f64().unwrap());
        assert!(
            (value - exact).abs() <= 4.0 * stderr + bias + 1e-8,
            "{path:?}: {result}, not {exact}"
        );
    }
}

#[test]
fn the_example_problems_give_their_stated_values() {
    let checked = std::fs::read_dir("examples/problems")
        .unwrap()
        .map(|entry| check(&entry.unwrap().path(), &[]));
    assert!(checked.count() >= 7);
}

#[test]
fn the_readme_shows_what_its_first_command_reads_and_prints() {
    let path = "examples/problems/hjb-1000d.toml";
    for (language, whole) in
        [("toml", std::fs::read_to_string(path).unwrap()), ("text", stdout(&[path]))]
    {
        let (_, rest) =
            include_str!("../README.md").split_once(&format!("```{language}\n")).unwrap();
        let quoted = rest.split("```").next().unwrap();
        assert!(quoted.len() > 100 && whole.ends_with(quoted), "{whole}");
    }
}

/// A `toml` block is the file, or goes on top of it. An `sh` block is run, and `text` is what that prints.
#[test]
fn the_walk_through_runs_as_it_is_written() {
    let (folder, mut file, mut printed) = (tempfile::tempdir().unwrap(), String::new(), None);
    let mut compared = 0;
    for block in include_str!("../docs/walkthrough-command.md").split("```").skip(1).step_by(2) {
        match block.split_once('\n').unwrap() {
            ("toml", lines) if lines.contains("kind") => file = lines.to_owned(),
            ("toml", lines) => file = format!("{lines}{file}"),
            ("sh", line) => {
                std::fs::write(folder.path().join("invasion.toml"), &file).unwrap();
                let arguments: Vec<_> = line.split_whitespace().skip(2).collect();
                printed = Some(command(&arguments).current_dir(&folder).output().unwrap());
            }
            (_, expected) => {
                let Output { stdout, stderr, .. } = printed.take().unwrap();
                let text = String::from_utf8([stdout, stderr].concat()).unwrap();
                assert!(text.starts_with(expected), "{text}");
                compared += 1;
            }
        }
    }
    assert!(compared >= 3);
    let plot = std::fs::read_to_string(folder.path().join("invasion.svg")).unwrap();
    assert!(plot == include_str!("../docs/invasion.svg"));
}

#[test]
fn the_shared_sample_problems_run_as_they_are_where_they_are_at_hand() {
    let files = ["kpp", "allen-cahn-100d", "first-passage", "max-call", "burgers", "oscillator"]
        .map(|name| Path::new("../shared/problems").join(name).with_extension("toml"));
    files.iter().filter(|file| file.exists()).for_each(|file| check(file, &[]));
}

#[test]
fn stored_problems_checkpoints_and_mixtures_still_open() {
    let folder = tempfile::tempdir().unwrap();
    for name in ["trees", "pdd", "walk", "sde", "ground-state", "vibronic", "saved-mixture"] {
        let (problem, copy) = (Path::new("tests/stored").join(name), folder.path().join(name));
        let stored = std::fs::read(problem.with_extension("checkpoint")).unwrap();
        std::fs::write(&copy, &stored).unwrap();
        check(&problem.with_extension("toml"), &["--checkpoint", copy.to_str().unwrap()]);
        // It held the whole run, so nothing was dropped or done again.
        assert!(std::fs::read(copy).unwrap() == stored, "{name}");
    }
}

/// The release had only trees. Today these files get nested levels, trees by a forecast, and a guide.
#[test]
fn a_released_checkpoint_resumes_whichever_solver_would_now_be_chosen() {
    let folder = tempfile::tempdir().unwrap();
    for name in ["chosen-10d", "chosen-3d", "chosen-1d"] {
        let (problem, copy) = (Path::new("tests/stored").join(name), folder.path().join(name));
        let stored = std::fs::read(problem.with_extension("checkpoint")).unwrap();
        std::fs::write(&copy, &stored).unwrap();
        check(&problem.with_extension("toml"), &["--checkpoint", copy.to_str().unwrap()]);
        assert!(std::fs::read(copy).unwrap() == stored, "{name}");
    }
}

#[test]
fn standard_output_depends_on_the_file_and_the_seed_alone() {
    let folder = tempfile::tempdir().unwrap();
    let (out, plot) = (folder.path().join("u.csv"), folder.path().join("u.svg"));
    let expected = stdout(&[KPP, "--json", "--threads", "1"]);
    let arguments = [
        KPP,
        "--json",
        "--seed",
        "0",
        "--threads",
        "5",
        "--out",
        out.to_str().unwrap(),
        "--plot",
        plot.to_str().unwrap(),
    ];
    assert_eq!(stdout(&arguments), expected);
    assert_ne!(stdout(&[KPP, "--json", "--seed", "1"]).lines().nth(5), expected.lines().nth(5));
    assert!(
        stdout(&[KPP])
            .lines()
            .any(|line| line.starts_with("u(x = 0, t = 1)") && line.contains(" 0.514"))
    );

    let table = std::fs::read_to_string(out).unwrap();
    assert!(table.starts_with("x,t,u,stderr,bias\n-10.0,0.25,") && table.lines().count() > 400);
    for line in table.lines().skip(1) {
        let row: Vec<f64> = line.split(',').map(|cell| cell.parse().unwrap()).collect();
        assert!((row[2] - common::pdes::wave(1.0)(row[0], row[1])).abs() < 5e-5, "{line}");
    }
    assert!(std::fs::read_to_string(plot).unwrap().contains("t = 0.75"));
    assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 2);
}

#[test]
fn a_field_in_the_plane_goes_out_as_a_table_as_vtk_and_as_a_colour_map() {
    let folder = tempfile::tempdir().unwrap();
    let [file, table, grid, plot] = ["a.toml", "u.csv", "u.VTK", "u.svg"]
        .map(|name| folder.path().join(name).to_str().unwrap().to_owned());
    let problem = "kind = 'pde'\nmethod = 'pdd'\ndimension = 2\nsubdomains = [3, 2]\nframes = 2\ndiffusion = [1, 0.5]\n\
                   initial = 'sin(x1)*cos(x2)'\ndomain = [[0, 'pi'], [0, 'pi']]\nwalls = [[0, 0], ['insulated', 'Insulated']]\n\
                   at = { x = [1, 2], t = 1 }\ntolerance = 1e-3";
    std::fs::write(&file, problem).unwrap();
    assert_eq!(
        stdout(&[&file, "--out", &table]),
        stdout(&[&file, "--out", &grid, "--plot", &plot])
    );
    let table = std::fs::read_to_string(table).unwrap();
    let rows: Vec<Vec<f64>> = table
        .lines()
        .skip(1)
        .map(|line| line.split(',').map(|cell| cell.parse().unwrap()).collect())
        .collect();
    assert!(table.starts_with("x1,x2,t,u,stderr,bias\n"));
    assert!(
        rows.iter().all(|row| (row[3] - (-1.5 * row[2]).exp() * row[0].sin() * row[1].cos()).abs()
            <= row[5].min(1e-3))
    );

    let (grid, last) = (std::fs::read(grid).unwrap(), &rows[rows.len() / 2..]);
    let after = |mark: &str| {
        &grid[grid.windows(mark.len()).position(|own| own == mark.as_bytes()).unwrap()
            + mark.len()..]
    };
    let numbers =
        |mark: &str| after(mark).as_chunks().0.iter().map(|&bytes| f64::from_be_bytes(bytes));
    let across = last.iter().take_while(|row| row[1] == 0.0).count();
    assert!(
        after("DIMENSIONS ")
            .starts_with(format!("{across} {} 1\n", last.len() / across).as_bytes())
    );
    assert!(
        numbers(&format!("X_COORDINATES {across} double\n"))
            .zip(&last[..across])
            .all(|(x, row)| x == row[0])
    );
    assert!(numbers("u double 1\nLOOKUP_TABLE default\n").zip(last).all(|(u, row)| u == row[3]));
    assert!(
        numbers("u_at_0.5 double 1\nLOOKUP_TABLE default\n")
            .zip(&rows[..last.len()])
            .all(|(u, row)| u == row[3])
    );
    assert!(std::fs::read_to_string(plot).unwrap().matches("<rect").count() > 1000);
    let (code, message) =
        refusal(&mut command(&["examples/problems/quench.toml", "--out", "u.vtk"]));
    assert!(code == Some(2) && message.contains("VTK only for a field"), "{message}");
}

#[test]
fn bad_input_exits_with_2_and_spares_the_old_output() {
    let folder = tempfile::tempdir().unwrap();
    let [file, out] =
        ["<a&b>.toml", "old.svg"].map(|name| folder.path().join(name).to_str().unwrap().to_owned());
    let text = std::fs::read_to_string("examples/problems/paper-3-kpp.toml").unwrap();
    std::fs::write(&out, "old").unwrap();
    std::fs::write(&file, text.replace("diffusion = 1", "diffusion = \"x - 1\"")).unwrap();
    let cases: [(&[&str], &str); 5] = [
        (&[&file, "--plot", &out], ".toml:4: diffusion is negative"),
        (&["missing.toml"], "missing.toml: cannot be read"),
        (&[KPP, "--out", "no/such/folder.csv"], "folder.csv: cannot be written"),
        (&[&file, "--out", &file], "already uses it"),
        (&[KPP, "--threads", "9999"], "--threads must be from"),
    ];
    for (arguments, cause) in cases {
        let (code, message) = refusal(&mut command(arguments));
        assert!(code == Some(2) && message.contains(cause), "{message}");
    }
    assert_eq!(std::fs::read_to_string(&out).unwrap(), "old");
    std::fs::write(&file, text).unwrap();
    stdout(&[&file, "--plot", &out]);
    assert!(std::fs::read_to_string(&out).unwrap().contains("&lt;a&amp;b&gt;"));
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_disk_and_a_closed_pipe_are_clean_errors() {
    let (code, message) = refusal(&mut command(&[KPP, "--out", "/dev/full"]));
    assert!(code == Some(1) && message.contains("No space left"), "{message}");
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let (code, message) = refusal(command(&[KPP]).stdout(writer).stderr(Stdio::piped()));
    assert!(code == Some(1) && message.contains("was closed"), "{message}");
}

#[test]
#[cfg(unix)]
fn an_interrupted_or_killed_run_resumes_to_the_same_output() {
    let folder = tempfile::tempdir().unwrap();
    let [file, saved] =
        ["slow.toml", "saved"].map(|name| folder.path().join(name).to_str().unwrap().to_owned());
    let text = std::fs::read_to_string(KPP).unwrap();
    std::fs::write(&file, text.replace("1e-5", "4e-6\ncuts = 'trees'")).unwrap();
    let size = || std::fs::metadata(&saved).map_or(0, |metadata| metadata.len());
    for signal in ["-INT", "-KILL"] {
        let before = size();
        let mut child = command(&[&file, "--checkpoint", &saved, "--threads", "1"])
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        while size() == before && child.try_wait().unwrap().is_none() {
            std::thread::sleep(std::time::Duration::from_millis(5));
        }
        assert!(
            Command::new("sh")
                .args(["-c", &format!("kill {signal} {}", child.id())])
                .status()
                .unwrap()
                .success()
        );
        assert_eq!(child.wait().unwrap().code(), (signal == "-INT").then_some(130));
    }
    assert_eq!(stdout(&[&file, "--json", "--checkpoint", &saved]), stdout(&[&file, "--json"]));
    let (code, message) = refusal(&mut command(&[KPP, "--checkpoint", &saved]));
    assert!(code == Some(2) && message.contains("another problem"), "{message}");
}

fn points(arguments: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_quasiwalk"));
    command.arg("points").args(arguments.split(' '));
    command
}

#[test]
fn points_are_printed_as_csv() {
    let text =
        |arguments: &str| String::from_utf8(points(arguments).output().unwrap().stdout).unwrap();
    assert_eq!(text("--sequence sobol --dimension 2 --count 3"), "0.0,0.0\n0.5,0.5\n0.75,0.25\n");
    assert_eq!(
        text("--sequence Halton --dimension 2 --count 1 --skip 3"),
        "0.75,0.1111111111111111\n"
    );
    for sequence in ["sobol", "niederreiter", "faure", "halton", "lattice"] {
        let common =
            format!("--sequence {sequence} --dimension 700 --randomize shift --seed 3 --normal");
        let whole = text(&format!("{common} --count 100"));
        assert!(
            whole.lines().count() == 100
                && whole.ends_with(&text(&format!("{common} --count 9 --skip 91")))
        );
        let squares =
            whole.split([',', '\n']).filter_map(|cell| cell.parse::<f64>().ok()).map(|z| z * z);
        assert!((squares.sum::<f64>() / 70_000.0 - 1.0).abs() < 0.15, "{sequence}");
    }
    let refused = [
        (
            "--sequence lattice --dimension 2 --count 1 --randomize owen",
            "--randomize is not defined",
        ),
        ("--sequence sobol --dimension 21202 --count 1", "--dimension must be from 1 to 21201"),
        ("--sequence sobol --dimension 1 --count 18446744073709551615", "--skip plus the count"),
        ("--sequence faure --dimension 2 --count 1 --base 6", "--base must be prime"),
    ];
    for (arguments, cause) in refused {
        let (code, message) = refusal(&mut points(arguments));
        assert!(code == Some(2) && message.contains(cause), "{message}");
    }
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    assert_eq!(
        refusal(points("--sequence sobol --dimension 1 --count 99999999999").stdout(writer)),
        (Some(0), String::new())
    );
}
