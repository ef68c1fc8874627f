//! Digital nets and the stream in single precision.

use core::ffi::c_void;

use super::arguments::{Growable, growable};
use super::directions::{directions, qw_directions};
use super::status::qw_status;
use super::stream::{qw_stream, read_stream};
use super::terse::{choice, completed, guard, init, input, output};
use crate::error::Result;
use crate::kernels::points::{
    DigitalNet, Distribution, Layout, Niederreiter, Order, Randomize, Sobol,
};
use crate::kernels::single::{Net, Points, fill_from_stream};

/// Bytes of workspace that a net in single precision needs for each coordinate, and for one more.
pub const QW_SINGLE_BYTES_PER_COORDINATE: usize = 144;
const _: () = assert!(2 * QW_SINGLE_BYTES_PER_COORDINATE >= Points::workspace_len(1) * WORD);

const WORD: usize = size_of::<u32>();
const DISTRIBUTIONS: [Distribution; 3] =
    [Distribution::Uniform, Distribution::Normal, Distribution::Exponential];

/// How to draw from a digital net in single precision. With the same options, the points are those
/// of `qw_points` to their first 32 digits. Set the options, then prepare them for one of the nets.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct qw_single_points {
    /// Set by `qw_single_points_init`.
    pub size: usize,
    /// The number of coordinates; 1 by default.
    pub dimension: usize,
    /// With `replicate`, selects the randomisation.
    pub seed: u64,
    /// Each is independent of the others.
    pub replicate: u64,
    /// A `QW_RANDOMIZE_` constant. Randomised points are never 0 or 1.
    pub randomize: i32,
    /// A `QW_ORDER_` constant. After changing it or a field above it, prepare again.
    pub order: i32,
    /// `QW_UNIFORM`, `QW_NORMAL` or `QW_EXPONENTIAL`.
    pub distribution: i32,
    /// `QW_BY_COORDINATE` or `QW_BY_POINT`.
    pub layout: i32,
    /// The workspace, once the points are prepared.
    pub tables: *const c_void,
    /// Its size in bytes.
    pub tables_size: usize,
}
growable!(qw_single_points as "points" { dimension: 1 });

/// Fills in the defaults. `size` is `sizeof *points`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_single_points_init(
    size: usize,
    points: *mut qw_single_points,
) -> qw_status {
    init(size, points)
}

impl qw_single_points {
    #[inline(always)]
    fn options(&self) -> Result<Points> {
        use Randomize::{Linear, None, Owen, Rotation, Shift};
        Ok(Points {
            dimension: self.dimension,
            randomize: choice("randomize", self.randomize, &[None, Shift, Linear, Owen, Rotation])?,
            seed: self.seed,
            replicate: self.replicate,
            order: choice("order", self.order, &[Order::Usual, Order::Natural, Order::GrayCode])?,
            distribution: choice("distribution", self.distribution, &DISTRIBUTIONS)?,
            layout: choice("layout", self.layout, &[Layout::ByCoordinate, Layout::ByPoint])?,
        })
    }
}

/// `columns` are those that `net` reads.
#[inline(always)]
unsafe fn prepare(
    (net, columns): (&impl Net, &[&[u64]]),
    workspace: *mut c_void,
    workspace_size: usize,
    points: *mut qw_single_points,
) -> Result {
    let words = output("workspace", workspace.cast(), workspace_size / WORD, columns)?;
    completed(points, &mut Growable::defaults())?.options()?.prepare(net, words)?;
    // Every release's struct has these two.
    (&raw mut (*points).tables).write(workspace);
    (&raw mut (*points).tables_size).write(workspace_size);
    Ok(())
}

/// Prepares the first 2^32 of Sobol's points, in a workspace that must then stay where it is. That
/// is aligned like a `uint32_t`, and has `(dimension + 1) * QW_SINGLE_BYTES_PER_COORDINATE` bytes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_single_prepare_sobol(
    table: *const qw_directions,
    workspace: *mut c_void,
    workspace_size: usize,
    points: *mut qw_single_points,
) -> qw_status {
    guard(|| prepare((&Sobol(directions(table)?), &[]), workspace, workspace_size, points))
}

/// As `qw_single_prepare_sobol`, for Niederreiter's sequence in base 2.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_single_prepare_niederreiter(
    workspace: *mut c_void,
    workspace_size: usize,
    points: *mut qw_single_points,
) -> qw_status {
    guard(|| prepare((&Niederreiter, &[]), workspace, workspace_size, points))
}

/// As `qw_single_prepare_sobol`, for a net of 2^`bits` points. `columns` holds `dimension` matrices
/// of `bits` columns, each column with its first digit in the top bit.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_single_prepare_digital_net(
    bits: usize,
    columns: *const u64,
    workspace: *mut c_void,
    workspace_size: usize,
    points: *mut qw_single_points,
) -> qw_status {
    guard(|| {
        let dimension = completed(points, &mut Growable::defaults())?.dimension;
        ensure_count!("bits", bits, 1, 63);
        ensure_count!("dimension", dimension, 1, 1 << 20);
        let columns = input("columns", columns, dimension * bits)?;
        prepare((&DigitalNet { columns, bits }, &[columns]), workspace, workspace_size, points)
    })
}

/// Writes the `n` prepared points from index `first`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_single_points_fill(
    points: *const qw_single_points,
    first: u64,
    n: usize,
    out: *mut f32,
) -> qw_status {
    guard(|| {
        let spare = &mut Growable::defaults();
        let given = completed(points, spare)?;
        let tables = input("tables", given.tables.cast::<u32>(), given.tables_size / WORD)?;
        let prepared = given.options()?.prepared_in(tables)?;
        prepared.fill(first, output("out", out, n.saturating_mul(given.dimension), &[tables])?)
    })
}

/// As `qw_stream_fill`, from the first 32 bits of the same words. Uniforms are never 0 or 1.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_single_stream_fill(
    stream: *mut qw_stream,
    distribution: i32,
    n: usize,
    out: *mut f32,
) -> qw_status {
    guard(|| {
        let mut source = read_stream(stream)?;
        let distribution = choice("distribution", distribution, &DISTRIBUTIONS)?;
        fill_from_stream(&mut source, distribution, output::<_, u8>("out", out, n, &[])?);
        stream.write(source.into());
        Ok(())
    })
}
