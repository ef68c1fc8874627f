//! What the solvers share: models, jobs, estimates and their warnings, and the ensemble loop.

pub mod ensemble;
pub mod estimate;
pub mod job;
pub(crate) mod model;
pub(crate) mod motion;
pub(crate) mod pointwise;
pub(crate) mod revision;
pub(crate) mod survey;
