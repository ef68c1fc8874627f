//! One point after another.

use core::ffi::c_void;

use super::arguments::{checked, output, put, require_apart};
use super::points::{qw_points, with_points};
use super::run::lent_workspace;
use super::status::{QW_OK, guard, qw_status};
use crate::error::{Error, Result};
use crate::kernels::points::{Cursor, Held, Points};
use crate::workspace::require_workspace;

/// A position in a sequence, from which points are drawn in turn. Copies share the workspace, so
/// only one thread at a time may use them.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct qw_cursor {
    /// The index of the next point. Set it to seek, in constant time.
    pub position: u64,
    /// The coordinates in each point. Do not change it.
    pub dimension: usize,
    /// Set by `qw_cursor_init`.
    pub workspace: *mut c_void,
}

/// The start of a cursor's workspace. The rest is that of a [`Cursor`].
struct Header {
    /// Its own address, which other memory is unlikely to hold.
    address: usize,
    end: usize,
    held: Held,
    buffer: *const f64,
    points: qw_points,
}

const HEADER_WORDS: usize = size_of::<Header>().div_ceil(size_of::<f64>());

fn workspace_len(points: &Points<'_>) -> usize {
    HEADER_WORDS + Cursor::workspace_len(points.dimension * points.interlacing)
}

/// The bytes of workspace that `qw_cursor_init` needs.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_cursor_workspace(
    points: *const qw_points,
    bytes: *mut usize,
) -> qw_status {
    guard(|| {
        with_points(points, &mut |points, _| {
            put("bytes", bytes, workspace_len(points) * size_of::<f64>())
        })
    })
}

/// Starts a cursor at index 0. It keeps a copy of `points`, but what they point to must last, and the
/// workspace must stay where it is. Their `layout` and `tables` play no part.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_cursor_init(
    points: *const qw_points,
    workspace: *mut c_void,
    workspace_size: usize,
    cursor: *mut qw_cursor,
) -> qw_status {
    guard(|| {
        with_points(points, &mut |points, given| {
            let (lent, len) =
                (lent_workspace(workspace, workspace_size, &[])?.len(), workspace_len(points));
            require_workspace(lent, len)?;
            let used = checked("workspace", workspace.cast::<f64>(), len)?;
            require_apart("cursor", &checked("cursor", cursor, 1)?, &used)?;
            let rest = workspace.cast::<f64>().add(HEADER_WORDS);
            let start = points.cursor(core::slice::from_raw_parts_mut(rest, len - HEADER_WORDS))?;
            workspace.cast::<Header>().write(Header {
                address: used.start,
                end: used.end,
                held: start.held,
                buffer: rest.with_addr(start.buffer.as_ptr().addr()),
                points: qw_points { size: size_of::<qw_points>(), ..*given },
            });
            put("cursor", cursor, qw_cursor { position: 0, dimension: points.dimension, workspace })
        })
    })
}

/// Writes the next point, and moves on. At the end of the sequence it fails, and the position stays.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_cursor_next(cursor: *mut qw_cursor, point: *mut f64) -> qw_status {
    advance(cursor, 1, point, &"point")
}

/// Writes the next `n` points, one after another, and moves on by `n`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_cursor_fill(
    cursor: *mut qw_cursor,
    n: usize,
    out: *mut f64,
) -> qw_status {
    advance(cursor, n, out, &"out")
}

/// The header of a cursor that has been started, and not changed but for its position.
#[inline(always)]
unsafe fn header_of(cursor: &qw_cursor) -> Option<*mut Header> {
    let header = cursor.workspace.cast::<Header>();
    if header.is_null() {
        return None;
    }
    let is_sound = (&raw const (*header).address).read_unaligned() == header.addr()
        && (*header).points.dimension == cursor.dimension;
    is_sound.then_some(header)
}

/// In the usual case the arguments are sound and the points are already drawn. That does no
/// floating-point arithmetic and cannot panic, so it needs no guard. It takes only some thirty
/// instructions, so each other case is a tail call to a function with C's convention.
#[inline(always)]
unsafe fn advance(
    cursor: *mut qw_cursor,
    n: usize,
    out: *mut f64,
    name: &&'static str,
) -> qw_status {
    const _: () = assert!(align_of::<qw_cursor>() == align_of::<f64>());
    if cursor.addr().min(out.addr()) != 0
        && (cursor.addr() | out.addr()).is_multiple_of(align_of::<f64>())
        && let Some(header) = header_of(&*cursor)
        && let Some(place) = (*header).held.find((*cursor).position, n)
        && let len = n * (*cursor).dimension
        && (out.addr() >= (*header).end || out.wrapping_add(len).addr() <= header.addr())
    {
        let from = (*header).buffer.add(place * (*cursor).dimension);
        (*cursor).position += n as u64;
        match len {
            2..=4 => copy_ends::<2>(out, from, len),
            5..=8 => copy_ends::<4>(out, from, len),
            _ => return copy(out, from, len),
        }
        return QW_OK;
    }
    draw(cursor, n, out, name)
}

/// Copies from `N` to 2·`N` values as two pieces that may overlap, which is quicker than a call.
#[inline(always)]
unsafe fn copy_ends<const N: usize>(to: *mut f64, from: *const f64, len: usize) {
    to.copy_from_nonoverlapping(from, N);
    to.add(len - N).copy_from_nonoverlapping(from.add(len - N), N);
}

#[inline(never)]
unsafe extern "C" fn copy(to: *mut f64, from: *const f64, len: usize) -> qw_status {
    to.copy_from_nonoverlapping(from, len);
    // A constant result would be moved to the caller, which could then make no tail call.
    core::hint::black_box(QW_OK)
}

#[cold]
#[inline(never)]
#[allow(improper_ctypes_definitions, reason = "only Rust calls it")]
unsafe extern "C" fn draw(
    cursor: *mut qw_cursor,
    n: usize,
    out: *mut f64,
    name: &&'static str,
) -> qw_status {
    guard(|| -> Result {
        checked("cursor", cursor, 1)?;
        let unsound = Error::invalid("cursor", "is not as qw_cursor_init left it");
        let (position, header) = ((*cursor).position, header_of(&*cursor).ok_or(unsound)?);
        let (used, len) = ((*header).address..(*header).end, n.saturating_mul((*cursor).dimension));
        require_apart(name, &checked(name, out, len)?, &used)?;
        with_points(&raw const (*header).points, &mut |points, _| {
            let rest = header.cast::<f64>().add(HEADER_WORDS);
            let rest = core::slice::from_raw_parts_mut(rest, workspace_len(points) - HEADER_WORDS);
            let mut resumed = points.resume_cursor(rest, (*header).held, position)?;
            // A failure may leave the buffer half written.
            (*header).held = Held::default();
            resumed.fill(output(name, out, len, &[])?)?;
            ((*header).held, (*cursor).position) = (resumed.held, resumed.position());
            Ok(())
        })
    })
}
