//! The totals of one point, as checkpoints keep them.

use bytemuck::{Pod, Zeroable, cast_slice, cast_slice_mut};

use super::Trees;
use super::values::WorstStray;
use crate::engine::revision::Improvement;
use crate::kernels::math::{max, min};

/// What a point's trees have shown, apart from their sums.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Tally {
    pub squares: f64,
    pub least: f64,
    pub most: f64,
    pub pruned: f64,
    pub leaves: f64,
    pub steps: f64,
    /// Tasks whose paths diverged.
    pub diverged: f64,
    pub stray: WorstStray,
}

impl Tally {
    pub const WORDS: usize = size_of::<Self>() / size_of::<f64>();

    pub fn new() -> Self {
        Self { least: f64::INFINITY, most: f64::NEG_INFINITY, ..Self::zeroed() }
    }

    pub fn include(&mut self, other: &Self) {
        self.squares += other.squares;
        self.least = min(self.least, other.least);
        self.most = max(self.most, other.most);
        self.pruned += other.pruned;
        self.leaves += other.leaves;
        self.steps += other.steps;
        self.diverged += other.diverged;
        self.stray.include(other.stray);
    }
}

/// A point's totals are its tally, and then these rows, each with a sum for every replicate. Only
/// inexact steps have the last two. From revision 2 on, the [`SingularSteps`] follow.
#[derive(Clone, Copy)]
pub(super) enum Row {
    Value,
    /// The change from step h to 2h.
    FineChange,
    /// That from 2h to 4h.
    CoarseChange,
}

/// What the pilot's trees met at their finest step.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub(super) struct SingularSteps {
    /// Steps at which the model was not smooth.
    pub all: f32,
    /// Those that began where the diffusion is not a number.
    pub undefined: f32,
}

#[derive(Clone, Copy)]
pub(super) struct Totals<'t> {
    trees: &'t Trees<'t>,
    words: &'t [f64],
}

impl<'t> Totals<'t> {
    /// The words of one point under any revision.
    pub fn capacity(trees: &Trees<'_>) -> usize {
        Self::end_of_rows(trees) + 1
    }

    pub fn len(trees: &Trees<'_>) -> usize {
        Self::end_of_rows(trees) + usize::from(trees.sampling.has(Improvement::LowOrders))
    }

    fn end_of_rows(trees: &Trees<'_>) -> usize {
        Tally::WORDS + if trees.may_step() { 3 } else { 1 } * trees.sampling.replicates as usize
    }

    /// Those of one point, out of `all`.
    pub fn of(trees: &'t Trees<'t>, all: &'t [f64], point: usize) -> Self {
        Self { trees, words: &all[point * Self::len(trees)..][..Self::len(trees)] }
    }

    /// The tally, the rows, and the singular steps if there are any.
    pub fn parts_mut<'w>(
        trees: &Trees<'_>,
        all: &'w mut [f64],
        point: usize,
    ) -> (&'w mut Tally, &'w mut [f64], Option<&'w mut SingularSteps>) {
        let words = &mut all[point * Self::len(trees)..][..Self::len(trees)];
        let (words, singular) = words.split_at_mut(Self::end_of_rows(trees));
        let (tally, rows) = words.split_at_mut(Tally::WORDS);
        (&mut cast_slice_mut(tally)[0], rows, cast_slice_mut(singular).first_mut())
    }

    pub fn tally(&self) -> Tally {
        cast_slice(&self.words[..Tally::WORDS])[0]
    }

    /// One row, without the replicates that were dropped.
    pub fn sums(&self, row: Row) -> impl Iterator<Item = f64> + use<'t> {
        let replicates = self.trees.sampling.replicates as usize;
        self.words[Tally::WORDS + row as usize * replicates..][..replicates]
            .iter()
            .copied()
            .filter(|sum| !sum.is_nan())
    }

    pub fn singular(&self) -> SingularSteps {
        cast_slice(&self.words[Self::end_of_rows(self.trees)..])
            .first()
            .copied()
            .unwrap_or_default()
    }
}
