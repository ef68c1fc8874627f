//! The pseudo-random stream.

use super::arguments::{choice, output, put};
use super::points::{QW_EXPONENTIAL, QW_NORMAL, QW_UNIFORM};
use super::status::{guard, qw_status};
use super::terse;
use crate::error::Result;
use crate::kernels::points::Stream;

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

pub(super) unsafe fn read_stream(stream: *const qw_stream) -> Result<Stream> {
    let qw_stream { key, position } = *terse::one("stream", stream)?;
    Stream::from_key(key, position)
        .ok_or_else(|| refusal!(InvalidArgument, "stream", "has not been through qw_stream_init"))
}

/// Starts the stream of a seed. Every seed is ordinary, and nearby seeds share nothing.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_stream_init(seed: u64, stream: *mut qw_stream) -> qw_status {
    terse::guard(|| terse::put("stream", stream, Stream::new(seed).into()))
}

/// Starts an independent stream for each `number`, such as a task's.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_stream_split(
    stream: *const qw_stream,
    number: u64,
    substream: *mut qw_stream,
) -> qw_status {
    terse::guard(|| {
        terse::put("substream", substream, read_stream(stream)?.substream(number).into())
    })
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
