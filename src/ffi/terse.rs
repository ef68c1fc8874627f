//! The checks of the entry points that firmware links alone.
//!
//! With an operating system they are those of [`arguments`]. Without one they make the same tests,
//! but their refusals link no sentence, no formatting and no double. The tests themselves are
//! shared functions that answer yes or no. All else is inlined, since passing on whole errors would take
//! more flash than the kernels do.

use core::ffi::c_int;
use core::ops::Range;

use super::arguments::{self, Growable};
use super::environment::standard;
use super::status::{self, QW_OK, qw_status, terse_status};
use crate::error::{Error, Result};
use crate::kernels::terse::EXPLAINS;

/// As [`status::guard`], for a body that calls no callback.
#[inline(always)]
pub(super) fn guard(body: impl FnOnce() -> Result) -> qw_status {
    guard_with_code(body, |_| None)
}

/// Reading a callback's code from an error takes a double, so only those who need it pass `code`.
#[inline(always)]
pub(super) fn guard_with_code(
    body: impl FnOnce() -> Result,
    code: impl FnOnce(&Error) -> Option<c_int>,
) -> qw_status {
    if EXPLAINS {
        return status::guard(body);
    }
    standard(|| match &body() {
        Ok(()) => QW_OK,
        Err(error) => terse_status(error.kind, error.subject, code(error).unwrap_or(0)),
    })
}

/// The addresses of `len` items, if they could be an array.
#[inline(always)]
pub(super) fn checked<T>(
    name: &'static str,
    pointer: *const T,
    len: usize,
) -> Result<Range<usize>> {
    if EXPLAINS {
        return arguments::checked(name, pointer, len);
    }
    let (start, bytes) = (pointer.addr(), len.saturating_mul(size_of::<T>()));
    ensure!(is_array(start, bytes, align_of::<T>()), name, "is no array");
    Ok(start..start + bytes)
}

fn is_array(start: usize, bytes: usize, alignment: usize) -> bool {
    let fits = isize::try_from(bytes).is_ok() && start.checked_add(bytes).is_some();
    fits && (start != 0 || bytes == 0) && start & (alignment - 1) == 0
}

#[inline(always)]
pub(super) unsafe fn one<'a, T>(name: &'static str, pointer: *const T) -> Result<&'a T> {
    checked(name, pointer, 1).map(|_| &*pointer)
}

#[inline(always)]
pub(super) unsafe fn put<T>(name: &'static str, pointer: *mut T, value: T) -> Result {
    checked(name, pointer, 1).map(|_| pointer.write(value))
}

#[inline(always)]
pub(super) unsafe fn input<'a, T>(
    name: &'static str,
    pointer: *const T,
    len: usize,
) -> Result<&'a [T]> {
    checked(name, pointer, len)?;
    Ok(if len == 0 { &[] } else { core::slice::from_raw_parts(pointer, len) })
}

/// An array to write, which must lie apart from the arrays that the call reads.
#[inline(always)]
pub(super) unsafe fn output<'a, T, Read>(
    name: &'static str,
    pointer: *mut T,
    len: usize,
    read: &[&[Read]],
) -> Result<&'a mut [T]> {
    let written = checked(name, pointer, len)?;
    ensure!(read.is_empty() || is_apart(&written, read), name, "overlaps another array");
    Ok(if len == 0 { &mut [] } else { core::slice::from_raw_parts_mut(pointer, len) })
}

#[inline(always)]
fn is_apart<Read>(written: &Range<usize>, read: &[&[Read]]) -> bool {
    let misses = |array: &[Read]| {
        let Range { start, end } = array.as_ptr_range();
        written.start.max(start.addr()) >= written.end.min(end.addr())
    };
    if let [only] = read { misses(only) } else { read.iter().all(|array| misses(array)) }
}

/// The choice that a constant of the header stands for, among `choices` that are numbered from 0.
#[inline(always)]
pub(super) fn choice<T: Copy>(name: &'static str, number: i32, choices: &[T]) -> Result<T> {
    match choices.get(number as usize) {
        Some(&choice) => Ok(choice),
        None => {
            Err(refusal!(InvalidArgument, name, "is {}, which is none of its constants", number))
        }
    }
}

#[inline(always)]
fn require_size<T: Growable>(size: usize) -> Result {
    if EXPLAINS {
        return T::require_size(size);
    }
    ensure!(T::was_released(size), T::NAME, "has no size");
    Ok(())
}

/// The caller's struct. One that is too old to have all the fields is completed in `spare`, which
/// holds the defaults.
#[inline(always)]
pub(super) unsafe fn completed<T: Growable>(pointer: *const T, spare: &mut T) -> Result<&T> {
    checked(T::NAME, pointer, 1)?;
    let size = pointer.cast::<usize>().read();
    require_size::<T>(size)?;
    if T::GROWTH.is_empty() {
        return Ok(&*pointer);
    }
    core::ptr::copy_nonoverlapping(pointer.cast::<u8>(), (&raw mut *spare).cast(), size);
    Ok(spare)
}

/// As [`Growable::write`].
#[inline(always)]
pub(super) unsafe fn write<T: Growable>(value: T, size: usize, pointer: *mut T) -> Result {
    checked(T::NAME, pointer, 1)?;
    require_size::<T>(size)?;
    core::ptr::copy_nonoverlapping((&raw const value).cast::<u8>(), pointer.cast(), size);
    pointer.cast::<usize>().write(size);
    Ok(())
}

/// The whole of an init function.
#[inline(always)]
pub(super) unsafe fn init<T: Growable>(size: usize, pointer: *mut T) -> qw_status {
    guard(|| write(T::defaults(), size, pointer))
}
