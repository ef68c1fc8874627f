//! The cursor, points from a later coordinate, and the blocks that are long enough for faster loops.

use core::hint::black_box;

use super::digest::{Case, Digest};
use crate::error::Result;
use crate::kernels::math::batch;
use crate::kernels::points::{Directions, Halton, Points, Randomize, Sequence, Sobol, Stream};

pub(super) const CASES: &[(&str, Case)] = &[("cursor", cursor), ("long slices", long_slices)];

fn cursor(digest: &mut Digest, workspace: &mut [f64]) -> Result {
    let (sobol, mut block) = (Sobol(Directions::SMALL), [0.0; 2 * 5 * 11 * 10]);
    for (sequence, dimension) in
        [(&sobol as &dyn Sequence, 2), (&sobol, 5), (&sobol, 11), (&Halton, 5)]
    {
        for randomize in [Randomize::None, Randomize::Linear] {
            let mut points = Points::new(sequence, dimension).randomized(randomize, black_box(3));
            points.first_coordinate = 1;
            let mut cursor = points.cursor(workspace)?;
            cursor.seek((1 << 32) - 11);
            for _ in 0..20 {
                digest.add(cursor.next_point()?);
            }
            cursor.fill(&mut block)?;
            digest.add(&block);
        }
    }
    Ok(())
}

fn long_slices(digest: &mut Digest, workspace: &mut [f64]) -> Result {
    let values = &mut workspace[..331];
    Stream::new(black_box(1)).fill_exponential(values);
    for function in [batch::ln, batch::tanh, batch::exp, batch::sin, batch::inverse_normal] {
        function(values);
        digest.add(values);
    }
    Ok(())
}
