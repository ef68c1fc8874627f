//! One module for each solver. The equation that several share lies beside them.

pub mod chain;
pub mod choice;
pub mod dmc;
pub mod front;
pub mod guided;
pub mod integral;
mod jumps;
pub mod nested;
pub mod paths;
pub mod pdd;
pub(crate) mod pde;
pub mod tree;
pub mod vibronic;
