//! Carving a lent workspace into typed slices.

use bytemuck::Pod;

use crate::error::{Error, ErrorKind, Result};

const WORD: usize = size_of::<f64>();
/// Words in a cache line and in the widest vector.
pub(crate) const LINE: usize = 8;

/// Hands out slices of a workspace. A layout is written once, against this type, and serves both
/// to measure (past the end the slices are empty) and to carve.
pub(crate) struct Carver<'w> {
    free: &'w mut [f64],
    lent: usize,
    wanted: usize,
}

impl<'w> Carver<'w> {
    pub fn new(workspace: &'w mut [f64]) -> Self {
        Self { lent: workspace.len(), free: workspace, wanted: 0 }
    }

    /// The words that `layout` takes.
    pub fn measure(layout: impl FnOnce(&mut Self)) -> usize {
        let mut carver = Carver::new(&mut []);
        layout(&mut carver);
        carver.wanted
    }

    /// `count` items with whatever bits the workspace held.
    pub fn take<T: Pod>(&mut self, count: usize) -> &'w mut [T] {
        let bytes = count.saturating_mul(size_of::<T>());
        let taken = self.take_words(bytes.div_ceil(WORD));
        let taken = bytemuck::cast_slice_mut::<f64, u8>(taken).get_mut(..bytes);
        taken.and_then(|bytes| bytemuck::try_cast_slice_mut(bytes).ok()).unwrap_or_default()
    }

    fn take_words(&mut self, words: usize) -> &'w mut [f64] {
        self.wanted = self.wanted.saturating_add(words);
        self.free.split_off_mut(..words).unwrap_or_default()
    }

    /// Moves on to a cache line, so that vector loads do not straddle two.
    pub fn align(&mut self) {
        let skipped = misalignment(self.free);
        self.take_words(skipped);
        // The size asked for must not depend on where the workspace lies.
        self.wanted = self.wanted.saturating_add(LINE - 1 - skipped);
    }

    /// Refuses a workspace that had fewer than `least` words in all.
    pub fn require(&self, least: usize) -> Result {
        require_workspace(self.lent, least)
    }

    /// What is left, for a caller that has checked the length itself.
    pub fn into_free(self) -> &'w mut [f64] {
        self.free
    }

    /// What is left, which must be at least `least` words.
    pub fn rest(self, least: usize) -> Result<&'w mut [f64]> {
        require_workspace(self.lent, self.wanted.saturating_add(least))?;
        Ok(self.free)
    }
}

/// The words before the first cache line that starts in `words`.
pub(crate) fn misalignment(words: &[f64]) -> usize {
    words.as_ptr().addr().wrapping_neg() / WORD % LINE
}

/// Takes `N` rows of `len` words from the front of `scratch`.
pub(crate) fn rows<'s, const N: usize>(
    scratch: &mut &'s mut [f64],
    len: usize,
) -> [&'s mut [f64]; N] {
    core::array::from_fn(|_| scratch.split_off_mut(..len).unwrap_or_default())
}

pub(crate) fn require_workspace(lent: usize, needed: usize) -> Result {
    if lent >= needed {
        return Ok(());
    }
    let bytes = [lent, needed].map(|words| words as f64 * WORD as f64);
    let complaint = "has {} bytes, but at least {} are needed";
    Err(Error::new(ErrorKind::ShortWorkspace, "workspace", complaint).with(bytes))
}

/// A workspace of `len` words for the one-call forms. Pages that stay unused are never touched.
#[cfg(feature = "std")]
pub(crate) fn allocate(len: usize) -> Result<std::vec::Vec<f64>> {
    // A system that promises more memory than it has would end the host later, with no message.
    const MAX_BYTES: f64 = 3.2e10;
    let bytes = len as f64 * WORD as f64;
    if bytes > MAX_BYTES {
        let complaint = "would take {} GB, and the library allocates at most {}: \
                         ask for fewer particles, results, replicates or threads";
        let error = Error::new(ErrorKind::OverBudget, "workspace", complaint);
        return Err(error.with([bytes / 1e9, MAX_BYTES / 1e9]));
    }
    bytemuck::allocation::try_zeroed_vec(len).map_err(|()| {
        Error::new(ErrorKind::System, "workspace", "of {} bytes could not be allocated")
            .with([bytes])
    })
}
