//! A sample's random numbers, as a pure function of its level, its replicate and its index.
//!
//! The outermost time and normals are a scrambled Sobol' point. Every estimate inside has the key of a
//! pseudo-random stream, which is a hash of its parent's key and its place among the children.

use core::ops::Range;

use crate::engine::estimate::{Sampling, Source};
use crate::kernels::math::quick_normals;
use crate::kernels::points::{Owen, Stream, Window, open_unit, stream_uniforms, word_at};

/// Counters in a stream: the normals come first, then these, and then those of a path's steps.
const TIME: u64 = 1 << 32;
const CHILDREN: u64 = TIME + 1;

/// Writes a row of normals for each Brownian motion.
pub(super) fn stream_normals(keys: &[u64], out: &mut [f64]) {
    let uniforms = &mut *out;
    dispatch!(_ => for (counter, row) in (0..).zip(uniforms.chunks_exact_mut(keys.len())) {
        row.iter_mut().zip(keys).for_each(|(own, &key)| *own = open_unit(word_at(key, counter)));
    });
    quick_normals(out);
}

pub(super) fn stream_times(keys: &[u64], out: &mut [f64]) {
    stream_uniforms(keys, TIME, out);
}

pub(super) fn child_keys(keys: &[u64], child: u64, out: &mut [u64]) {
    lanewise!(i in keys.len(), write [out], read [keys] { out[i] = word_at(keys[i], CHILDREN + child) });
}

/// The outermost numbers of a batch.
pub(super) struct Outermost<'a> {
    pub keys: &'a mut [u64],
    /// The uniform that selects each sample's time.
    pub times: &'a mut [f64],
    pub normals: &'a mut [f64],
}

/// The points of one level.
pub(super) struct Points<'w> {
    window: Window<'w>,
    source: Source,
    stream: Stream,
    /// The coordinate of the first normal: level 0 draws no time.
    first_normal: usize,
}

impl<'w> Points<'w> {
    pub fn new(sampling: &Sampling, t: f64, level: usize, window: Window<'w>) -> Self {
        let stream = Stream::new(sampling.seed).substream(t.to_bits()).substream(level as u64);
        Self { window, source: sampling.source, stream, first_normal: level.min(1) }
    }

    /// Loads the window that holds sample `first`, as far as `end`, and returns its end.
    pub fn load(&mut self, sampling: &Sampling, first: u64, end: u64) -> u64 {
        if self.source == Source::Sobol {
            self.window.load(sampling.directions, first, end)
        } else {
            end
        }
    }

    /// Gives the `lanes` of a batch the uniforms of one replicate's samples from `first` on, which must
    /// lie in the window.
    pub fn fill(&self, replicate: u64, first: u64, lanes: Range<usize>, batch: &mut Outermost<'_>) {
        let (key, n, first_normal) =
            (self.stream.word(replicate), batch.keys.len(), self.first_normal);
        let (keys, root) = (&mut batch.keys[lanes.clone()], word_at(key, u64::MAX - 1));
        keys.iter_mut().zip(first..).for_each(|(own, index)| *own = word_at(root, index));
        if self.source != Source::Sobol {
            return;
        }
        let (window, times, normals) = (&self.window, &mut *batch.times, &mut *batch.normals);
        dispatch!(_ => for (coordinate, row) in times.chunks_exact_mut(n).take(first_normal).chain(normals.chunks_exact_mut(n)).enumerate() {
            let (scramble, mut index) = (Owen::new(key, coordinate as u64), first as u32);
            let mut rest = bytemuck::cast_slice_mut::<f64, u64>(&mut row[lanes.clone()]);
            while !rest.is_empty() {
                let (base, offsets) = window.run(coordinate, index);
                let out = rest.split_off_mut(..offsets.len().min(rest.len())).unwrap_or_default();
                scramble.uniforms(base, offsets, out);
                index = index.wrapping_add(out.len() as u32);
            }
        });
    }

    /// Completes a batch whose lanes have all been filled.
    pub fn finish(&self, batch: &mut Outermost<'_>) {
        if self.source == Source::Sobol {
            return quick_normals(batch.normals);
        }
        stream_times(batch.keys, batch.times);
        stream_normals(batch.keys, batch.normals);
    }
}
