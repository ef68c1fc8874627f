//! Sobol' points and the pseudo-random stream.

use super::arguments::{Growable, choice, growable, input, output, put};
use super::status::{guard, qw_status};
use crate::error::{Error, Result};
use crate::points::{Directions, Sobol, Stream};

/// A table of Sobol' direction numbers. Tables differ only in length: none changes a result.
pub struct qw_directions(Directions);

pub(super) unsafe fn directions(table: *const qw_directions) -> Result<Directions> {
    Ok(input("directions", table, 1)?[0].0)
}

/// The table of all 21,201 dimensions, which takes 456 KiB.
#[unsafe(no_mangle)]
pub extern "C" fn qw_directions_full() -> *const qw_directions {
    &qw_directions(Directions::FULL)
}

/// The table of the first 128 dimensions, which takes 2.75 KiB. Firmware that passes it to the
/// `_init_with` functions does not link the full one.
#[unsafe(no_mangle)]
pub extern "C" fn qw_directions_small() -> *const qw_directions {
    &qw_directions(Directions::SMALL)
}

/// Distribution: uniform on the unit interval.
pub const QW_UNIFORM: i32 = 0;
/// Distribution: standard normal.
pub const QW_NORMAL: i32 = 1;
/// Distribution: exponential with mean 1.
pub const QW_EXPONENTIAL: i32 = 2;

/// Randomisation: none.
pub const QW_RANDOMIZE_NONE: i32 = 0;
/// Randomisation: Owen's nested scramble.
pub const QW_RANDOMIZE_OWEN: i32 = 1;

/// The Sobol' sequence, in Gray-code order from the origin.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct qw_points {
    /// Set by `qw_points_init`.
    pub size: usize,
    /// The table of direction numbers.
    pub directions: *const qw_directions,
    /// The number of coordinates; 1 by default.
    pub dimension: usize,
    /// With `replicate`, selects the randomisation.
    pub seed: u64,
    /// Each has an independent randomisation.
    pub replicate: u64,
    /// A `QW_RANDOMIZE_` constant; none by default.
    pub randomize: i32,
    /// `QW_UNIFORM` (the default) or `QW_NORMAL`.
    pub distribution: i32,
}
growable!(qw_points as "points" { dimension: 1 });

/// Fills in the defaults. `size` is `sizeof *points`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_points_init(size: usize, points: *mut qw_points) -> qw_status {
    qw_points_init_with(size, qw_directions_full(), points)
}

/// As `qw_points_init`, with a table of the caller's choice.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_points_init_with(
    size: usize,
    table: *const qw_directions,
    points: *mut qw_points,
) -> qw_status {
    guard(|| {
        directions(table)?;
        qw_points { directions: table, ..qw_points::defaults() }.write(size, points)
    })
}

/// Writes the `n` points from index `first`: coordinate k of point i goes to `out[k * n + i]`.
/// Indices run to 2^52. Scrambled points are never 0 or 1.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_points_fill(
    points: *const qw_points,
    first: u64,
    n: usize,
    out: *mut f64,
) -> qw_status {
    guard(|| {
        let points = qw_points::read(points)?;
        let plain = Sobol::with_directions(points.dimension, directions(points.directions)?)?;
        let sobol = choice(
            "randomize",
            points.randomize,
            &[
                (QW_RANDOMIZE_NONE, plain),
                (QW_RANDOMIZE_OWEN, plain.scrambled(points.seed, points.replicate)),
            ],
        )?;
        let fill = choice(
            "distribution",
            points.distribution,
            &[(QW_UNIFORM, Sobol::fill as fn(&_, _, _) -> _), (QW_NORMAL, Sobol::fill_normal)],
        )?;
        fill(&sobol, first, output("out", out, n.saturating_mul(points.dimension), &[])?)
    })
}

/// A counter-based pseudo-random stream. It is plain data, and not for secrets.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct qw_stream {
    /// Set by `qw_stream_init`.
    pub key: [u64; 2],
    /// The position of the next number. Set it to seek, in constant time.
    pub position: u64,
}

impl From<Stream> for qw_stream {
    fn from(stream: Stream) -> Self {
        Self { key: stream.key(), position: stream.position() }
    }
}

unsafe fn read_stream(stream: *const qw_stream) -> Result<Stream> {
    let qw_stream { key, position } = input("stream", stream, 1)?[0];
    Stream::from_key(key, position)
        .ok_or(Error::invalid("stream", "has not been through qw_stream_init"))
}

/// Starts the stream of a seed. Every seed is ordinary, and nearby seeds share nothing.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_stream_init(seed: u64, stream: *mut qw_stream) -> qw_status {
    guard(|| put("stream", stream, Stream::new(seed).into()))
}

/// Starts an independent stream for each `number`, such as a task's.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_stream_split(
    stream: *const qw_stream,
    number: u64,
    substream: *mut qw_stream,
) -> qw_status {
    guard(|| put("substream", substream, read_stream(stream)?.substream(number).into()))
}

/// Draws `n` numbers of a distribution, and moves on by `n`. Uniforms are never 0 or 1.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_stream_fill(
    stream: *mut qw_stream,
    distribution: i32,
    n: usize,
    out: *mut f64,
) -> qw_status {
    guard(|| {
        let mut source = read_stream(stream)?;
        let fill = choice(
            "distribution",
            distribution,
            &[
                (QW_UNIFORM, Stream::fill_uniform as fn(&mut _, _)),
                (QW_NORMAL, Stream::fill_normal),
                (QW_EXPONENTIAL, Stream::fill_exponential),
            ],
        )?;
        fill(&mut source, output("out", out, n, &[])?);
        put("stream", stream, source.into())
    })
}

/// Draws `n` words of 64 random bits, and moves on by `n`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_stream_words(
    stream: *mut qw_stream,
    n: usize,
    out: *mut u64,
) -> qw_status {
    guard(|| {
        let mut source = read_stream(stream)?;
        output("out", out, n, &[])?.fill_with(|| rand_core::Rng::next_u64(&mut source));
        put("stream", stream, source.into())
    })
}
