//! Drawing points.

use core::ffi::c_void;

use super::arguments::{Growable, choice, flag, growable, input, output, put};
use super::directions::{directions, qw_directions, qw_directions_full};
use super::run::lent_workspace;
use super::sequences::{
    Arguments, MAX_COORDINATES, qw_generator, qw_sequence, qw_sequence_sobol, with_sequence,
};
use super::status::{guard, qw_status};
use crate::error::{Result, require_count};
use crate::kernels::points::{Distribution, Layout, Order, Points, Randomize, Real};

/// Distribution: uniform on the unit interval.
pub const QW_UNIFORM: i32 = 0;
/// Distribution: standard normal.
pub const QW_NORMAL: i32 = 1;
/// Distribution: exponential with mean 1.
pub const QW_EXPONENTIAL: i32 = 2;

/// Randomisation: none, which is also the only choice for a pseudo-random sequence.
pub const QW_RANDOMIZE_NONE: i32 = 0;
/// Randomisation: a digital shift; for a lattice, a shift modulo 1.
pub const QW_RANDOMIZE_SHIFT: i32 = 1;
/// Randomisation: a linear matrix scramble with a digital shift. Not for lattices.
pub const QW_RANDOMIZE_LINEAR: i32 = 2;
/// Randomisation: Owen's nested scramble. Not for lattices.
pub const QW_RANDOMIZE_OWEN: i32 = 3;
/// Randomisation: a shift modulo 1.
pub const QW_RANDOMIZE_ROTATION: i32 = 4;

/// Order: Gray code for digital nets, and natural for the rest.
pub const QW_ORDER_USUAL: i32 = 0;
/// Order: by the index itself.
pub const QW_ORDER_NATURAL: i32 = 1;
/// Order: by the index's Gray code; for digital nets and extensible lattices.
pub const QW_ORDER_GRAY_CODE: i32 = 2;

/// Layout: coordinate k of point i, out of n, is at `k * n + i`.
pub const QW_BY_COORDINATE: i32 = 0;
/// Layout: coordinate k of point i is at `i * dimension + k`.
pub const QW_BY_POINT: i32 = 1;

/// A sequence, and how to draw from it. By default: plain uniform Sobol' points in one dimension.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct qw_points {
    /// Set by `qw_points_init`.
    pub size: usize,
    /// The table of direction numbers, for Sobol' points.
    pub directions: *const qw_directions,
    /// From one of the `qw_sequence_` functions, which say what they make of the next five fields.
    pub sequence: *const qw_sequence,
    /// Generating matrices, or a generating vector.
    pub data: *const u64,
    /// A size that goes with `data`.
    pub data_size: u64,
    /// The caller's own generator.
    pub generator: qw_generator,
    /// Passed to it.
    pub generator_context: *mut c_void,
    /// A prime below 65,536, or 0 for the sequence's default.
    pub base: u32,
    /// A `QW_RANDOMIZE_` constant. Randomised points are never 0 or 1.
    pub randomize: i32,
    /// The number of coordinates.
    pub dimension: usize,
    /// With `replicate`, selects the randomisation or the pseudo-random numbers.
    pub seed: u64,
    /// Each is independent of the others.
    pub replicate: u64,
    /// For a digital net: how many of its coordinates, from 1 to 4, are interlaced into each one.
    pub interlacing: usize,
    /// A `QW_ORDER_` constant.
    pub order: i32,
    /// 1 to have u become 1 - |2u - 1|, or 0.
    pub fold: i32,
    /// `QW_UNIFORM`, `QW_NORMAL` or `QW_EXPONENTIAL`.
    pub distribution: i32,
    /// `QW_BY_COORDINATE` or `QW_BY_POINT`.
    pub layout: i32,
    /// Set by `qw_points_prepare`. After changing `first_coordinate` or a field above `fold`,
    /// prepare again or set this to null.
    pub tables: *const c_void,
    /// Their size in bytes.
    pub tables_size: usize,
    /// The coordinate of the sequence at which the points start. They then have the same values as those
    /// coordinates of points that start at 0. `data` must cover the earlier coordinates too.
    pub first_coordinate: u64,
}
growable!(qw_points as "points" grew at first_coordinate { sequence: qw_sequence_sobol(), dimension: 1, interlacing: 1 });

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

/// Calls `body` with the caller's points, and the struct that they came from.
pub(super) unsafe fn with_points(
    pointer: *const qw_points,
    body: &mut dyn FnMut(&Points<'_>, &qw_points) -> Result,
) -> Result {
    let given = qw_points::read(pointer)?;
    let randomizations = [
        (QW_RANDOMIZE_NONE, Randomize::None),
        (QW_RANDOMIZE_SHIFT, Randomize::Shift),
        (QW_RANDOMIZE_LINEAR, Randomize::Linear),
        (QW_RANDOMIZE_OWEN, Randomize::Owen),
        (QW_RANDOMIZE_ROTATION, Randomize::Rotation),
    ];
    let orders = [
        (QW_ORDER_USUAL, Order::Usual),
        (QW_ORDER_NATURAL, Order::Natural),
        (QW_ORDER_GRAY_CODE, Order::GrayCode),
    ];
    let distributions = [
        (QW_UNIFORM, Distribution::Uniform),
        (QW_NORMAL, Distribution::Normal),
        (QW_EXPONENTIAL, Distribution::Exponential),
    ];
    let qw_points {
        sequence,
        directions,
        data,
        data_size,
        generator,
        generator_context,
        base,
        dimension,
        interlacing,
        ..
    } = given;
    require_count("first_coordinate", given.first_coordinate, 0, MAX_COORDINATES)?;
    let first_coordinate = given.first_coordinate as usize;
    let arguments = Arguments {
        sequence,
        directions,
        data,
        data_size,
        generator,
        generator_context,
        base,
        dimension: dimension.saturating_add(first_coordinate),
        interlacing,
    };
    with_sequence(&arguments, &mut |sequence| {
        let points = Points {
            sequence,
            dimension: given.dimension,
            first_coordinate,
            randomize: choice("randomize", given.randomize, &randomizations)?,
            seed: given.seed,
            replicate: given.replicate,
            order: choice("order", given.order, &orders)?,
            interlacing: given.interlacing,
            fold: flag("fold", given.fold.into())?,
            distribution: choice("distribution", given.distribution, &distributions)?,
            layout: choice(
                "layout",
                given.layout,
                &[(QW_BY_COORDINATE, Layout::ByCoordinate), (QW_BY_POINT, Layout::ByPoint)],
            )?,
        };
        points.validate()?;
        body(&points, &given)
    })
}

/// The bytes of workspace that `qw_points_prepare` needs.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_points_workspace(
    points: *const qw_points,
    bytes: *mut usize,
) -> qw_status {
    guard(|| {
        with_points(points, &mut |points, _| {
            put("bytes", bytes, points.workspace_len()? * size_of::<f64>())
        })
    })
}

/// Works out each coordinate's table once, in a workspace that must then stay where it is. It
/// changes no value, and pays when points are drawn in blocks of under a few thousand.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_points_prepare(
    workspace: *mut c_void,
    workspace_size: usize,
    points: *mut qw_points,
) -> qw_status {
    guard(|| {
        with_points(points, &mut |described, given| {
            described.prepare(lent_workspace(workspace, workspace_size, &[])?)?;
            qw_points { tables: workspace, tables_size: workspace_size, ..*given }
                .write(given.size, points)
        })
    })
}

unsafe fn fill<T: Real>(points: *const qw_points, first: u64, n: usize, out: *mut T) -> qw_status {
    guard(|| {
        with_points(points, &mut |points, given| {
            let len = if given.tables.is_null() { 0 } else { given.tables_size / size_of::<f64>() };
            let tables = input("tables", given.tables.cast(), len)?;
            let prepared = if given.tables.is_null() {
                points.unprepared()?
            } else {
                points.prepared_in(tables)?
            };
            prepared.fill(first, output("out", out, n.saturating_mul(points.dimension), &[tables])?)
        })
    })
}

/// Writes the `n` points from index `first`. Indices run to 2^63, and seeking costs next to nothing.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_points_fill(
    points: *const qw_points,
    first: u64,
    n: usize,
    out: *mut f64,
) -> qw_status {
    fill(points, first, n, out)
}

/// As `qw_points_fill`, rounded towards zero to single precision.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_points_fill_float(
    points: *const qw_points,
    first: u64,
    n: usize,
    out: *mut f32,
) -> qw_status {
    fill(points, first, n, out)
}
