//! Executors that need the standard library.

mod checkpoint;
mod journal;
#[cfg(feature = "mpi")]
mod mpi;
mod process;
mod threads;

pub use checkpoint::Checkpointed;
pub use threads::Threads;

#[cfg(feature = "mpi")]
pub use self::mpi::{Mpi, MpiOptions, MpiReport};
