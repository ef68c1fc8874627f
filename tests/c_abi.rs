//! Builds and runs the C tests in `ffi_tests/`.
#![cfg(target_os = "linux")]

use std::path::{Path, PathBuf};
use std::process::Command;

fn succeed(command: &mut Command) {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{command:?}\n{}", String::from_utf8_lossy(&output.stderr));
}

/// The archive that `make test` has built already, or else a fresh one.
fn library(folder: &Path) -> PathBuf {
    std::env::var_os("QUASIWALK_ARCHIVE").map_or_else(
        || {
            let build = [
                "rustc",
                "--lib",
                "--features",
                "capi,files",
                "--crate-type",
                "staticlib",
                "--target-dir",
            ];
            succeed(Command::new(env!("CARGO")).args(build).arg(folder));
            folder.join("debug/libquasiwalk.a")
        },
        PathBuf::from,
    )
}

#[test]
fn the_c_tests_pass() {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR"));
    let library = library(folder);
    for name in [
        "kernels",
        "cursor",
        "single",
        "solvers",
        "guided",
        "nested",
        "ensembles",
        "steps",
        "vibronic",
        "bad_input",
    ] {
        let program = folder.join(name);
        let mut compile = Command::new(std::env::var_os("CC").unwrap_or("cc".into()));
        compile.args([
            "-std=c99",
            "-pedantic",
            "-Wall",
            "-Wextra",
            "-Werror",
            "-Iinclude",
            &format!("ffi_tests/{name}.c"),
            "-lm",
        ]);
        succeed(compile.arg(&library).args(["-lm", "-lpthread", "-ldl", "-o"]).arg(&program));
        succeed(&mut Command::new(program));
    }
}

#[test]
#[cfg(feature = "headers")]
fn the_committed_header_is_the_generated_one() {
    let generated = include_str!(concat!(env!("OUT_DIR"), "/quasiwalk.h"));
    assert!(generated == include_str!("../include/quasiwalk.h"), "run `make headers`");
}

#[test]
fn the_readme_quotes_programs_that_are_built() {
    let files =
        [("rust", "examples/kpp.rs"), ("c", "c_examples/kpp.c"), ("fortran", "c_examples/kpp.f90")];
    for (language, file) in files {
        let (_, rest) =
            include_str!("../README.md").split_once(&format!("```{language}\n")).unwrap();
        let quoted = rest.split("```").next().unwrap();
        assert!(
            quoted.len() > 100 && std::fs::read_to_string(file).unwrap().ends_with(quoted),
            "{file}"
        );
    }
}

#[test]
fn the_walk_through_quotes_programs_that_are_built() {
    let page = include_str!("../docs/walkthrough-host.md");
    for (language, extension) in [("c", "c"), ("fortran", "f90"), ("text", "out")] {
        let file = std::fs::read_to_string(format!("c_examples/langevin.{extension}")).unwrap();
        let opening = format!("```{language}\n");
        assert!(page.contains(&opening));
        for rest in page.split(&opening).skip(1) {
            assert!(file.contains(rest.split("```").next().unwrap()), "{rest}");
        }
    }
}
