//! Where all randomness comes from: Sobol' points and a counter-based pseudo-random stream.

mod directions;
mod owen;
mod sobol;
mod stream;
mod window;

pub use directions::Directions;
pub use sobol::Sobol;
pub use stream::Stream;

pub(crate) use owen::Owen;
pub(crate) use stream::{mix, open_unit, word_at};
pub(crate) use window::Window;
