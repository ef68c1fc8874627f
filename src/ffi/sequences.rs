//! Sequences as descriptors, so that a program links only those that it names.

use core::ffi::{c_int, c_void};

use super::arguments::input;
use super::directions::{directions, qw_directions};
use super::model::require_success;
use crate::error::{Error, Result, require_count};
use crate::kernels::points::{
    DigitalNet, Faure, Generator, Halton, Lattice, Mrg32k3a, Niederreiter, PseudoRandom, Sequence,
    Sobol, VanDerCorput,
};

/// No sequence has more.
pub(super) const MAX_COORDINATES: u64 = 1 << 20;

pub(super) type Visit<'a> = dyn FnMut(&dyn Sequence) -> Result + 'a;

/// The fields of `qw_points` that choose and shape its sequence.
pub(super) struct Arguments {
    pub sequence: *const qw_sequence,
    pub directions: *const qw_directions,
    pub data: *const u64,
    pub data_size: u64,
    pub generator: qw_generator,
    pub generator_context: *mut c_void,
    pub base: u32,
    /// With the coordinates before the first that is drawn.
    pub dimension: usize,
    pub interlacing: usize,
}

/// A family of points, from one of the `qw_sequence_` functions.
pub struct qw_sequence {
    /// Which of `base`, `data`, `data_size` and `generator` it reads.
    reads: [bool; 4],
    build: unsafe fn(&Arguments, &mut Visit<'_>) -> Result,
}

const NOTHING: [bool; 4] = [false; 4];

pub(super) unsafe fn with_sequence(given: &Arguments, visit: &mut Visit<'_>) -> Result {
    let qw_sequence { reads, build } = &input("sequence", given.sequence, 1)?[0];
    let fields = [
        ("base", given.base != 0),
        ("data", !given.data.is_null()),
        ("data_size", given.data_size != 0),
        ("generator", given.generator.is_some()),
    ];
    match fields.into_iter().zip(reads).find(|&((_, given), &reads)| given && !reads) {
        Some(((name, _), _)) => Err(Error::invalid(name, "has no use with this sequence")),
        None => build(given, visit),
    }
}

/// The words of `data`, at `each` for every coordinate of the underlying sequence.
unsafe fn data<'a>(given: &Arguments, each: usize) -> Result<&'a [u64]> {
    require_count("dimension", given.dimension as u64, 1, MAX_COORDINATES)?;
    input("data", given.data, given.dimension.saturating_mul(each))
}

/// Sobol's sequence, in as many dimensions as `directions` has.
#[unsafe(no_mangle)]
pub extern "C" fn qw_sequence_sobol() -> *const qw_sequence {
    unsafe fn build(given: &Arguments, visit: &mut Visit<'_>) -> Result {
        visit(&Sobol(directions(given.directions)?))
    }
    &qw_sequence { reads: NOTHING, build }
}

/// Niederreiter's sequence in base 2, in up to 1,377 dimensions.
#[unsafe(no_mangle)]
pub extern "C" fn qw_sequence_niederreiter() -> *const qw_sequence {
    &qw_sequence { reads: NOTHING, build: |_, visit| visit(&Niederreiter) }
}

/// A digital net of 2^`data_size` points. `data` holds `dimension * interlacing` matrices of
/// `data_size` columns, each column with its first digit in the top bit.
#[unsafe(no_mangle)]
pub extern "C" fn qw_sequence_digital_net() -> *const qw_sequence {
    unsafe fn build(given: &Arguments, visit: &mut Visit<'_>) -> Result {
        require_count("data_size", given.data_size, 1, 63)?;
        require_count("interlacing", given.interlacing as u64, 1, 4)?;
        let bits = given.data_size as usize;
        visit(&DigitalNet { columns: data(given, bits * given.interlacing)?, bits })
    }
    &qw_sequence { reads: [false, true, true, false], build }
}

/// Halton's sequence, in up to 4,096 dimensions.
#[unsafe(no_mangle)]
pub extern "C" fn qw_sequence_halton() -> *const qw_sequence {
    &qw_sequence { reads: NOTHING, build: |_, visit| visit(&Halton) }
}

/// Van der Corput's sequence, in one dimension and the prime `base`; 2 by default.
#[unsafe(no_mangle)]
pub extern "C" fn qw_sequence_van_der_corput() -> *const qw_sequence {
    &qw_sequence {
        reads: [true, false, false, false],
        build: |given, visit| visit(&VanDerCorput(if given.base == 0 { 2 } else { given.base })),
    }
}

/// Faure's sequence in the prime `base`; by default the least that is not below the dimension
/// plus the first coordinate.
#[unsafe(no_mangle)]
pub extern "C" fn qw_sequence_faure() -> *const qw_sequence {
    &qw_sequence {
        reads: [true, false, false, false],
        build: |given, visit| {
            visit(&if given.base == 0 {
                Faure::for_dimension(given.dimension)
            } else {
                Faure(given.base)
            })
        },
    }
}

/// A rank-1 lattice. `data` is its generating vector, or null for the default one in up to 1,024
/// dimensions. With a vector, `data_size` is the number of points, or 0 for an extensible lattice.
#[unsafe(no_mangle)]
pub extern "C" fn qw_sequence_lattice() -> *const qw_sequence {
    unsafe fn build(given: &Arguments, visit: &mut Visit<'_>) -> Result {
        visit(&match given.data_size {
            0 if given.data.is_null() => Lattice::DEFAULT,
            0 => Lattice::extensible(data(given, 1)?),
            len => Lattice::rule(data(given, 1)?, len),
        })
    }
    &qw_sequence { reads: [false, true, true, false], build }
}

/// L'Ecuyer's MRG32k3a. The seed selects a stream and the replicate a substream, as in RngStreams.
#[unsafe(no_mangle)]
pub extern "C" fn qw_sequence_mrg32k3a() -> *const qw_sequence {
    &qw_sequence { reads: NOTHING, build: |_, visit| visit(&Mrg32k3a) }
}

/// The counter-based pseudo-random stream.
#[unsafe(no_mangle)]
pub extern "C" fn qw_sequence_pseudo_random() -> *const qw_sequence {
    &qw_sequence { reads: NOTHING, build: |_, visit| visit(&PseudoRandom) }
}

/// Writes the first `n` words, at most 256, that the caller's own generator gives from `seed`, and
/// returns 0; any other code is a failure. Several threads may call it at once.
pub type qw_generator = Option<
    unsafe extern "C" fn(context: *mut c_void, seed: u64, n: usize, words: *mut u64) -> c_int,
>;

struct Host<'a>(&'a Arguments);

// SAFETY: the header requires the callback to bear being called from the executor's threads.
unsafe impl Sync for Host<'_> {}

impl Host<'_> {
    fn words(&self, seed: u64, words: &mut [u64]) -> Result {
        let generator = self.0.generator.ok_or(Error::invalid("generator", "is a null pointer"))?;
        // SAFETY: the array has the length that is passed, and the host vouches for its callback.
        require_success("generator", unsafe {
            generator(self.0.generator_context, seed, words.len(), words.as_mut_ptr())
        })
    }
}

/// The caller's `generator`, seeded afresh for each run of 256 points of each coordinate.
#[unsafe(no_mangle)]
pub extern "C" fn qw_sequence_generator() -> *const qw_sequence {
    fn build(given: &Arguments, visit: &mut Visit<'_>) -> Result {
        let host = Host(given);
        visit(&Generator::new(|seed, words| host.words(seed, words)))
    }
    &qw_sequence { reads: [false, false, false, true], build }
}
