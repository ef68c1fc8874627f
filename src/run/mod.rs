//! Executors that need the standard library.

mod threads;

pub use threads::Threads;
