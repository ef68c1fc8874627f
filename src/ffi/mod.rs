//! The C ABI: checks and conversions only. `include/quasiwalk.h` is generated from here, so the
//! comments speak of C.
#![allow(unsafe_code, reason = "C hands over raw pointers")]
#![allow(non_camel_case_types, reason = "items have their C names")]
#![allow(clippy::missing_safety_doc, reason = "the header's preamble states one contract for all")]
#![allow(clippy::too_many_arguments, reason = "arrays come as separate pointers")]
#![allow(unsafe_op_in_unsafe_fn, reason = "every pointer is used under that one contract")]

mod arguments;
mod chain;
mod choice;
mod cursor;
mod directions;
mod dmc;
mod ensemble;
mod environment;
mod executor;
mod front;
mod guided;
mod integral;
mod kernels;
mod model;
mod model_file;
mod nested;
mod paths;
mod pdd;
mod points;
mod pointwise;
mod run;
mod sampling;
mod sde;
mod sequences;
mod single;
mod single_points;
mod status;
mod stream;
mod terse;
mod tree_kernel;
mod trees;
mod vibronic;
mod warnings;
