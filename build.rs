//! Says whether the target has vectors. With the feature `headers`, writes the C header to `OUT_DIR`. `make headers` copies it to
//! `include/`, and a test keeps the two alike.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    // Kernels are inlined so that loops vectorise. Without vectors that would only waste flash.
    println!("cargo::rustc-check-cfg=cfg(vectors)");
    let features = std::env::var("CARGO_CFG_TARGET_FEATURE").unwrap_or_default();
    let hosted = std::env::var("CARGO_CFG_TARGET_OS").is_ok_and(|system| system != "none");
    if hosted || features.split(',').any(|feature| ["sse2", "neon"].contains(&feature)) {
        println!("cargo::rustc-cfg=vectors");
    }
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
