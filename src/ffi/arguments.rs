//! From pointers and numbers to slices, structs and choices.

use core::ops::Range;

use crate::error::{Error, Result};

/// What Fortran's `qw_address` gives for an array that is not contiguous.
const ADDRESS_OF_A_SECTION: usize = 3;

/// The addresses of `len` items, if they could be an array.
fn extent(
    name: &'static str,
    address: usize,
    len: usize,
    size: usize,
    alignment: usize,
) -> Result<Range<usize>> {
    if address == 0 && len > 0 {
        return Err(Error::invalid(name, "is a null pointer"));
    }
    if address == ADDRESS_OF_A_SECTION {
        return Err(Error::invalid(name, "is an array section with gaps: pass a contiguous array"));
    }
    if !address.is_multiple_of(alignment) {
        return Err(Error::invalid(name, "is not aligned to {} bytes").with([alignment as f64]));
    }
    let bytes =
        len.checked_mul(size).filter(|&bytes| bytes as u64 <= (isize::MAX as u64).min(1 << 47));
    match bytes.and_then(|bytes| address.checked_add(bytes)) {
        Some(end) => Ok(address..end),
        None => {
            Err(Error::invalid(name, "cannot have {} items: the count is negative or too large")
                .with([len as f64]))
        }
    }
}

pub(super) fn checked<T>(
    name: &'static str,
    pointer: *const T,
    len: usize,
) -> Result<Range<usize>> {
    extent(name, pointer.addr(), len, size_of::<T>(), align_of::<T>())
}

pub(super) unsafe fn input<'a, T>(
    name: &'static str,
    pointer: *const T,
    len: usize,
) -> Result<&'a [T]> {
    checked(name, pointer, len)?;
    Ok(if len == 0 { &[] } else { core::slice::from_raw_parts(pointer, len) })
}

pub(super) fn require_apart(name: &'static str, a: &Range<usize>, b: &Range<usize>) -> Result {
    if a.start.max(b.start) < a.end.min(b.end) {
        Err(Error::invalid(name, "overlaps another array"))
    } else {
        Ok(())
    }
}

/// An array to write, which must lie apart from the arrays that the call reads.
pub(super) unsafe fn output<'a, T>(
    name: &'static str,
    pointer: *mut T,
    len: usize,
    read: &[&[f64]],
) -> Result<&'a mut [T]> {
    let written = checked(name, pointer, len)?;
    read.iter().try_for_each(|array| {
        require_apart(name, &written, &checked(name, array.as_ptr(), array.len())?)
    })?;
    Ok(if len == 0 { &mut [] } else { core::slice::from_raw_parts_mut(pointer, len) })
}

pub(super) unsafe fn put<T>(name: &'static str, pointer: *mut T, value: T) -> Result {
    checked(name, pointer, 1)?;
    pointer.write(value);
    Ok(())
}

/// The choice that a constant of the header stands for.
pub(super) fn choice<T: Copy>(name: &'static str, number: i32, choices: &[(i32, T)]) -> Result<T> {
    let unknown =
        Error::invalid(name, "is {}, which is none of its constants").with([f64::from(number)]);
    choices.iter().find(|choice| choice.0 == number).map(|choice| choice.1).ok_or(unknown)
}

pub(super) fn flag(name: &'static str, number: i64) -> Result<bool> {
    crate::error::require(matches!(number, 0 | 1), name, "must be 0 or 1, not {}", number as f64)
        .map(|()| number == 1)
}

/// A C struct that starts with its own size, so that later versions can add fields at its end.
///
/// # Safety
/// Its first field is a `usize`, and any bits are a value of it.
pub(super) unsafe trait Growable: Copy {
    const NAME: &'static str;
    /// Where the fields begin that each release after the struct's first has added.
    const GROWTH: &'static [usize];

    fn defaults() -> Self;

    /// Only a size that some release had will do. Any other is a slip, and fields would be ignored.
    fn was_released(size: usize) -> bool {
        let ends_at = |end: &usize| size == end.next_multiple_of(align_of::<Self>());
        size == size_of::<Self>() || Self::GROWTH.iter().any(ends_at)
    }

    fn require_size(size: usize) -> Result {
        if Self::was_released(size) {
            return Ok(());
        }
        let complaint = "has a size of {} bytes, and this library's has {}: \
                         give its init function sizeof the struct, not of a pointer";
        Err(Error::invalid(Self::NAME, complaint).with([size as f64, size_of::<Self>() as f64]))
    }

    /// The size that the caller's struct says it has.
    unsafe fn size_at(pointer: *const Self) -> Result<usize> {
        checked(Self::NAME, pointer, 1)?;
        let size = pointer.cast::<usize>().read();
        Self::require_size(size).map(|()| size)
    }

    /// The caller's struct, with defaults for the fields that it is too old to have.
    unsafe fn read(pointer: *const Self) -> Result<Self> {
        let mut value = Self::defaults();
        core::ptr::copy_nonoverlapping(
            pointer.cast::<u8>(),
            (&raw mut value).cast(),
            Self::size_at(pointer)?,
        );
        Ok(value)
    }

    unsafe fn read_or_default(pointer: *const Self) -> Result<Self> {
        if pointer.is_null() { Ok(Self::defaults()) } else { Self::read(pointer) }
    }

    /// Gives the caller what `body` makes of the defaults, unless the pointer is null.
    unsafe fn fill(pointer: *mut Self, body: impl FnOnce(&mut Self) -> Result) -> Result {
        let size = if pointer.is_null() { None } else { Some(Self::size_at(pointer)?) };
        let mut filled = Self::defaults();
        body(&mut filled)?;
        size.map_or(Ok(()), |size| filled.write(size, pointer))
    }

    /// Writes as much of `self` as a struct of `size` bytes holds.
    unsafe fn write(self, size: usize, pointer: *mut Self) -> Result {
        checked(Self::NAME, pointer, 1)?;
        Self::require_size(size)?;
        core::ptr::copy_nonoverlapping((&raw const self).cast::<u8>(), pointer.cast(), size);
        pointer.cast::<usize>().write(size);
        Ok(())
    }
}

/// Implements [`Growable`] for a struct whose defaults are zero but for the listed fields. Each `grew at`
/// names the first field that a later release added. A struct must not end in padding on any CPU, or
/// a new field would not change its size.
macro_rules! growable {
    ($type:ident as $name:literal $(grew at $added:ident)* { $($field:ident: $value:expr),* $(,)? }) => {
        const _: () = assert!(core::mem::offset_of!($type, size) == 0);
        // SAFETY: the struct starts with its size, and holds only numbers and nullable pointers.
        unsafe impl $crate::ffi::arguments::Growable for $type {
            const NAME: &'static str = unpooled!($name);
            const GROWTH: &'static [usize] = &[$(core::mem::offset_of!($type, $added)),*];

            fn defaults() -> Self {
                // SAFETY: as above, zero bits are a value.
                Self { size: size_of::<Self>(), $($field: $value,)* ..unsafe { core::mem::zeroed() } }
            }
        }
    };
}
pub(super) use growable;
