//! What the cases share: their options, and the hash of what they compute.

use core::hint::black_box;

use crate::engine::estimate::{Accuracy, Estimate, Sampling};
use crate::engine::job::Fingerprint;
use crate::error::Result;
use crate::kernels::points::Directions;

/// A small run, in a lent workspace.
pub(super) type Case = fn(&mut Digest, &mut [f64]) -> Result;

/// A hash of everything that a case computes under one revision.
pub(super) struct Digest {
    hash: Fingerprint,
    revision: u32,
}

impl Digest {
    pub fn of(case: Case, revision: u32, workspace: &mut [f64]) -> Result<u64> {
        let mut digest = Self { hash: Fingerprint::default(), revision };
        case(&mut digest, workspace)?;
        Ok(digest.hash.finish())
    }

    pub fn sampling(&self, accuracy: Accuracy) -> Sampling {
        let sampling = Sampling::new(accuracy, Directions::SMALL).revision(self.revision);
        sampling.replicates(3).seed(black_box(5))
    }

    pub fn add(&mut self, values: &[f64]) {
        self.hash = self.hash.numbers(values);
    }

    pub fn add_estimates(&mut self, estimates: &[Estimate]) -> Result {
        for estimate @ &Estimate { value, stderr, bias, .. } in estimates {
            self.add(&[value, stderr, bias.total(), estimate.half_width(0.95)?]);
        }
        Ok(())
    }
}
