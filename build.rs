//! With the feature `headers`, writes the C header to `OUT_DIR`. `make headers` copies it to
//! `include/`, and a test keeps the two alike.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    #[cfg(feature = "headers")]
    {
        println!("cargo::rerun-if-changed=src/ffi");
        println!("cargo::rerun-if-changed=cbindgen.toml");
        let config = cbindgen::Config::from_file("cbindgen.toml").expect("cbindgen.toml is valid");
        let builder = cbindgen::Builder::new().with_config(config).with_src("src/ffi/mod.rs");
        let out = std::path::PathBuf::from(std::env::var_os("OUT_DIR").expect("cargo sets it"));
        builder.generate().expect("src/ffi parses").write_to_file(out.join("quasiwalk.h"));
    }
}
