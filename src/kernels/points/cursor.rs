//! One point after another.
//!
//! A cursor draws a block of points ahead and hands them out in turn. So it serves every sequence
//! and option, at nearly the speed of a block, and its values are those of [`Points::fill`].

use super::{Layout, Points, Prepared};
use crate::error::{Error, Result, require_len};
use crate::workspace::{LINE, require_workspace};

/// A block has at least so many points and so many values, to repay the start of each row.
const BLOCK_POINTS: usize = if cfg!(vectors) { 64 } else { 8 };
const BLOCK_VALUES: usize = if cfg!(vectors) { 2048 } else { 0 };
/// A block after a jump has only so many points, since the next call may jump again. Each block
/// that follows on is twice as long as the last.
const FIRST_BLOCK: usize = 8;

/// A position in a sequence, from which points are drawn in turn.
///
/// ```
/// use quasiwalk::points::{Cursor, Points, Sobol};
///
/// let mut workspace = [0.0; Cursor::workspace_len(2)];
/// let mut cursor = Points::new(&Sobol::FULL, 2).cursor(&mut workspace)?;
/// assert_eq!(cursor.next_point()?, [0.0, 0.0]);
/// cursor.seek(2);
/// for point in cursor.iter().take(2) {
///     let [x, y] = point?;
///     assert_eq!(x + y, 1.0);
/// }
/// # Ok::<(), quasiwalk::Error>(())
/// ```
pub struct Cursor<'a> {
    prepared: Prepared<'a>,
    /// The points that are drawn ahead, one after another.
    pub(crate) buffer: &'a mut [f64],
    pub(crate) held: Held,
    position: u64,
}

/// Which points a cursor's buffer holds.
#[derive(Clone, Copy, Default)]
pub(crate) struct Held {
    first: u64,
    count: usize,
}

impl Held {
    /// Where the buffer has the `n` points from `index`, if it has them all.
    #[inline(always)]
    pub fn find(self, index: u64, n: usize) -> Option<usize> {
        let place = index.wrapping_sub(self.first);
        (place < self.count as u64 && n <= self.count - place as usize).then_some(place as usize)
    }
}

impl<'a> Points<'a> {
    /// A cursor at index 0, in a workspace of [`Cursor::workspace_len`] words. The layout plays no part.
    ///
    /// # Errors
    /// If the sequence does not offer these options, or the workspace is too short.
    pub fn cursor(&self, workspace: &'a mut [f64]) -> Result<Cursor<'a>> {
        let (tables, buffer) = self.cursor_parts(workspace)?;
        let prepared = Self { layout: Layout::ByPoint, ..*self }.prepare(tables)?;
        Ok(Cursor { prepared, buffer, held: Held::default(), position: 0 })
    }

    /// The cursor that [`cursor`](Self::cursor) started in `workspace`.
    #[cfg(feature = "capi")]
    pub(crate) fn resume_cursor(
        &self,
        workspace: &'a mut [f64],
        held: Held,
        position: u64,
    ) -> Result<Cursor<'a>> {
        let (tables, buffer) = self.cursor_parts(workspace)?;
        let prepared = Self { layout: Layout::ByPoint, ..*self }.prepared_in(tables)?;
        Ok(Cursor { prepared, buffer, held, position })
    }

    /// The parts of a cursor's workspace that hold its tables and its buffer.
    fn cursor_parts(&self, workspace: &'a mut [f64]) -> Result<(&'a mut [f64], &'a mut [f64])> {
        let tables = self.workspace_len()?;
        require_workspace(
            workspace.len(),
            Cursor::workspace_len(self.dimension * self.interlacing),
        )?;
        let (tables, rest) = workspace.split_at_mut(tables);
        let skipped = crate::workspace::misalignment(rest);
        Ok((tables, &mut rest[skipped..][..buffer_len(self.dimension)]))
    }
}

const fn buffer_len(dimension: usize) -> usize {
    let values = dimension.saturating_mul(BLOCK_POINTS);
    values + BLOCK_VALUES.saturating_sub(values)
}

impl Cursor<'_> {
    /// The words of workspace for so many `coordinates`: the dimension times the interlacing.
    pub const fn workspace_len(coordinates: usize) -> usize {
        Prepared::workspace_len(coordinates)
            .saturating_add(LINE)
            .saturating_add(buffer_len(coordinates))
    }

    /// The index of the next point.
    pub const fn position(&self) -> u64 {
        self.position
    }

    /// Moves to `index`, in constant time. Past the sequence's end, the next draw is refused.
    pub const fn seek(&mut self, index: u64) {
        self.position = index;
    }

    /// Draws the next point.
    ///
    /// # Errors
    /// At the end of the sequence, or if a generator fails. The position then stays.
    #[inline]
    pub fn next_point(&mut self) -> Result<&[f64]> {
        self.take(1)
    }

    /// Draws as many points as `out` holds, one after another.
    ///
    /// # Errors
    /// As [`Points::fill`]. The position then stays.
    pub fn fill(&mut self, out: &mut [f64]) -> Result {
        let dimension = self.prepared.points.dimension;
        let n = out.len() / dimension;
        // Longer draws repay their own start, and are quicker without the copy.
        let is_short = n == 1 || (1..BLOCK_VALUES / 4 + 1).contains(&out.len());
        if is_short && n * dimension == out.len() {
            out.copy_from_slice(self.take(n)?);
        } else {
            self.prepared.fill(self.position, out).map_err(about_position)?;
            self.position += n as u64;
        }
        Ok(())
    }

    /// The points from the position on, as arrays of the dimension `D`. The iterator ends with the
    /// sequence, or after its first error; another `D` is such an error.
    pub fn iter<const D: usize>(&mut self) -> impl Iterator<Item = Result<[f64; D]>> {
        Iter { cursor: self, has_failed: false }
    }

    /// Moves on by `n` points, which fit the buffer, and returns them.
    #[inline]
    fn take(&mut self, n: usize) -> Result<&[f64]> {
        let place = match self.held.find(self.position, n) {
            Some(place) => place,
            None => self.refill(n).map(|()| 0)?,
        };
        let dimension = self.prepared.points.dimension;
        self.position += n as u64;
        Ok(&self.buffer[place * dimension..][..n * dimension])
    }

    /// Draws a block of at least `n` points from the position.
    fn refill(&mut self, n: usize) -> Result {
        let (prepared, last) = (&self.prepared, core::mem::take(&mut self.held));
        let dimension = prepared.points.dimension;
        let follows_on = self.position.wrapping_sub(last.first) <= last.count as u64;
        let grown = if follows_on { 2 * last.count } else { 0 };
        let wanted = grown.max(FIRST_BLOCK).min(self.buffer.len() / dimension);
        let count = prepared.len.saturating_sub(self.position).min(wanted as u64) as usize;
        let count = count.max(n);
        prepared
            .fill(self.position, &mut self.buffer[..count * dimension])
            .map_err(about_position)?;
        self.held = Held { first: self.position, count };
        Ok(())
    }
}

/// A fill calls the position `first`.
fn about_position(error: Error) -> Error {
    if error.subject() == "first" { error.about("position") } else { error }
}

struct Iter<'c, 'a, const D: usize> {
    cursor: &'c mut Cursor<'a>,
    has_failed: bool,
}

impl<const D: usize> Iterator for Iter<'_, '_, D> {
    type Item = Result<[f64; D]>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        if self.has_failed || self.cursor.position >= self.cursor.prepared.len {
            return None;
        }
        let (mut point, dimension) = ([0.0; D], self.cursor.prepared.points.dimension);
        let drawn = if D == dimension {
            self.cursor.next_point().map(|values| point.copy_from_slice(values))
        } else {
            require_len("a point of the iterator", D, dimension)
        };
        self.has_failed = drawn.is_err();
        Some(drawn.map(|()| point))
    }

    /// It seeks, so that `skip` and `step_by` draw nothing that they pass over.
    fn nth(&mut self, n: usize) -> Option<Self::Item> {
        self.cursor.seek(self.cursor.position.saturating_add(n as u64));
        self.next()
    }
}
