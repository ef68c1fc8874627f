//! The guide's value and derivatives at points, and its values on grids.

use bytemuck::{Pod, Zeroable};
use fearless_simd::prelude::*;
use fearless_simd::{f64x4, f64x8};

use super::Guide;
use super::spline::{FRAMES, GROUP, ORDER, WIDTH, locate, locate_all};
use crate::solvers::guided::model::AXES;

/// The guide and its derivatives at one point.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub(in crate::solvers::guided) struct Jet {
    pub value: f64,
    /// ∂v/∂t.
    pub rate: f64,
    pub gradient: [f64; AXES],
    /// ∂²v/∂x_k².
    pub curvature: [f64; AXES],
}

/// The basis functions of one axis that are not 0 at a place.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(in crate::solvers::guided) struct Basis {
    first: u64,
    values: [f64; ORDER],
}

#[inline(always)]
fn dot(a: &[f64; ORDER], b: &[f64; ORDER]) -> f64 {
    (a[0] * b[0] + a[1] * b[1]) + (a[2] * b[2] + a[3] * b[3]) + (a[4] * b[4] + a[5] * b[5])
}

/// The sum of the lanes, in an order that no CPU changes.
#[inline(always)]
fn total<S: Simd>(row: f64x8<S>) -> f64 {
    let (low, high) = row.split();
    let (low, high) = (low + high).split();
    let pair = low + high;
    pair[0] + pair[1]
}

impl Guide<'_> {
    pub(in crate::solvers::guided) fn jet(&self, x: &[f64], t: f64) -> Jet {
        let mut jet = [Jet::default()];
        self.jets(x, &[t], &[1.0], &mut jet);
        jet[0]
    }

    /// At each place of a batch whose `weight` is not 0.
    pub(in crate::solvers::guided) fn jets(
        &self,
        x: &[f64],
        t: &[f64],
        weights: &[f64],
        jets: &mut [Jet],
    ) {
        let (n, d) = (t.len(), x.len() / t.len());
        dispatch!(simd => for (first, jets) in (0..).step_by(GROUP).zip(jets[..n].chunks_mut(GROUP)) {
            let (len, weights) = (jets.len(), &weights[first..][..jets.len()]);
            let (mut cells, frames) = ([[0; GROUP]; AXES], locate_all(self.times, &t[first..][..len]));
            for axis in 0..d {
                cells[axis] = locate_all(self.x[axis], &x[axis * n + first..][..len]);
            }
            for (lane, jet) in jets.iter_mut().enumerate() {
                let (i, [a, b, c]) = (first + lane, [cells[0][lane], cells[1][lane], cells[2][lane]]);
                let time = (frames[lane], t[i]);
                *jet = match d {
                    _ if weights[lane] == 0.0 => continue,
                    1 => self.jet_in(simd, [(a, x[i])], time),
                    2 => self.jet_in(simd, [(a, x[i]), (b, x[n + i])], time),
                    _ => self.jet_in(simd, [(a, x[i]), (b, x[n + i]), (c, x[2 * n + i])], time),
                };
            }
        });
    }

    /// Sums over time, and then over the later axes, on rows of six coefficients along the first. Each
    /// place and the time come after their cell.
    #[cfg_attr(vectors, inline(always))]
    fn jet_in<S: Simd, const D: usize>(
        &self,
        simd: S,
        x: [(usize, f64); D],
        (frame, t): (usize, f64),
    ) -> Jet {
        let strides = [1, self.x[0].len(), self.x[0].len() * self.x[1].len()];
        let (time_cell, nodes, zero) =
            (&self.time_cells[frame], strides[2] * self.x[2].len(), f64x8::splat(simd, 0.0));
        let [in_time, rates, _] = time_cell.basis::<S, f64x4<S>>(simd, t);
        let (mut first, mut bases) = (time_cell.first() * nodes, [[zero; 3]; AXES]);
        for axis in 0..D {
            let cell = &self.cells[axis][x[axis].0];
            (first, bases[axis]) =
                (first + cell.first() * strides[axis], cell.basis(simd, x[axis].1));
        }
        let [
            [x_values, x_slopes, x_bends],
            [y_values, y_slopes, y_bends],
            [z_values, z_slopes, z_bends],
        ] = bases;
        // The value, the rate, and the first and second derivatives along the second and third axes.
        let mut sums = [zero; 6];
        for k in 0..if D > 2 { ORDER } else { 1 } {
            let mut plane = [zero; 4];
            for j in 0..if D > 1 { ORDER } else { 1 } {
                let ([mut value, mut rate], start) =
                    ([zero; 2], first + k * strides[2] + j * strides[1]);
                for frame in 0..FRAMES {
                    let row = f64x8::from_slice(
                        simd,
                        &self.coefficients[start + frame * nodes..][..WIDTH],
                    );
                    [value, rate] = [value + row * in_time[frame], rate + row * rates[frame]];
                }
                let [a, b, c, d] = plane;
                plane = match D {
                    1 => [value, rate, c, d],
                    _ => [
                        a + value * y_values[j],
                        b + rate * y_values[j],
                        c + value * y_slopes[j],
                        d + value * y_bends[j],
                    ],
                };
            }
            for (sum, own) in sums.iter_mut().zip(plane) {
                *sum = if D > 2 { *sum + own * z_values[k] } else { own };
            }
            if D > 2 {
                [sums[4], sums[5]] =
                    [sums[4] + plane[0] * z_slopes[k], sums[5] + plane[0] * z_bends[k]];
            }
        }
        let mut jet = Jet {
            value: total(x_values * sums[0]),
            rate: total(x_values * sums[1]),
            ..Jet::default()
        };
        (jet.gradient[0], jet.curvature[0]) = (total(x_slopes * sums[0]), total(x_bends * sums[0]));
        for axis in 1..D {
            (jet.gradient[axis], jet.curvature[axis]) =
                (total(x_values * sums[2 * axis]), total(x_values * sums[2 * axis + 1]));
        }
        jet
    }

    pub(in crate::solvers::guided) fn basis(&self, axis: usize, x: f64) -> Basis {
        if self.x[axis].len() == 1 {
            return Basis { first: 0, values: core::array::from_fn(|i| f64::from(i == 0)) };
        }
        let cell = &self.cells[axis][locate(self.x[axis], x)];
        let values = cell.values(x);
        Basis { first: cell.first() as u64, values: core::array::from_fn(|j| values[j]) }
    }

    /// The values at one time on the grid that has these increasing places, with its first axis fastest.
    /// `line` must hold as many words as the guide's longest axis.
    pub(in crate::solvers::guided) fn on_grid(
        &self,
        bases: [&[Basis]; AXES],
        t: f64,
        line: &mut [f64],
        out: &mut [f64],
    ) {
        let ([nx, ny, nz], counts) = (self.x.map(<[f64]>::len), bases.map(<[Basis]>::len));
        let (strides, out_strides) = ([1, nx, nx * ny], [1, counts[0], counts[0] * counts[1]]);
        // All other sums are taken first, once for each line along this axis.
        let along = counts.iter().position(|&count| count > 1).unwrap_or(0);
        let [second, third] = [[1, 2], [0, 2], [0, 1]][along];
        let time_cell = &self.time_cells[locate(self.times, t)];
        let (in_time, low) = (time_cell.values(t), bases[along][0].first as usize);
        let line = &mut line[..bases[along][counts[along] - 1].first as usize + ORDER - low];
        let used = |axis: usize| self.x[axis].len().min(ORDER);
        dispatch!(_ => for (k, outer) in bases[third].iter().enumerate() {
            for (j, inner) in bases[second].iter().enumerate() {
                line.fill(0.0);
                for (frame, in_time) in (time_cell.first()..).zip(in_time) {
                    for (c, b) in (0..used(third)).flat_map(|c| (0..used(second)).map(move |b| (c, b))) {
                        let weight = in_time * outer.values[c] * inner.values[b];
                        let start = frame * nx * ny * nz
                            + (outer.first as usize + c) * strides[third]
                            + (inner.first as usize + b) * strides[second];
                        let own = &self.coefficients[start + low * strides[along]..];
                        if along == 0 {
                            line.iter_mut().zip(own).for_each(|(sum, own)| *sum += weight * own);
                        } else {
                            let own = own.iter().step_by(strides[along]);
                            line.iter_mut().zip(own).for_each(|(sum, own)| *sum += weight * own);
                        }
                    }
                }
                let out = &mut out[k * out_strides[third] + j * out_strides[second]..];
                for (out, basis) in out.iter_mut().zip(bases[along]) {
                    *out = line[basis.first as usize - low..].first_chunk().map_or(f64::NAN, |row| dot(&basis.values, row));
                }
            }
        });
    }
}
