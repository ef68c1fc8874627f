//! The guide's value and derivatives at points, and its values on grids.

use bytemuck::{Pod, Zeroable};

use super::Guide;
use super::spline::{FRAMES, ORDER, locate};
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

type Row = [f64; ORDER];

#[inline(always)]
fn add(sum: &mut Row, weight: f64, row: &Row) {
    (0..ORDER).for_each(|i| sum[i] += weight * row[i]);
}

#[inline(always)]
fn dot(a: &Row, b: &Row) -> f64 {
    (a[0] * b[0] + a[1] * b[1]) + (a[2] * b[2] + a[3] * b[3]) + (a[4] * b[4] + a[5] * b[5])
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
        dispatch!(_ => for (i, jet) in jets[..n].iter_mut().enumerate() {
            *jet = match d {
                _ if weights[i] == 0.0 => continue,
                1 => self.jet_in([x[i]], t[i]),
                2 => self.jet_in([x[i], x[n + i]], t[i]),
                _ => self.jet_in([x[i], x[n + i], x[2 * n + i]], t[i]),
            };
        });
    }

    /// Sums over time, and then over the later axes, on rows of six coefficients along the first.
    #[cfg_attr(vectors, inline(always))]
    fn jet_in<const D: usize>(&self, x: [f64; D], t: f64) -> Jet {
        let [nx, ny, nz] = self.x.map(<[f64]>::len);
        let time_cell = &self.time_cells[locate(self.times, t)];
        let ([in_time, rates, _], strides) = (time_cell.basis(t), [1, nx, nx * ny]);
        let (mut first, mut bases) =
            (time_cell.first as usize * nx * ny * nz, [[[0.0; ORDER]; 3]; AXES]);
        for axis in 0..D {
            let cell = &self.cells[axis][locate(self.x[axis], x[axis])];
            (first, bases[axis]) =
                (first + cell.first as usize * strides[axis], cell.basis(x[axis]));
        }
        let line = |start: usize| {
            let [mut value, mut rate] = [[0.0; ORDER]; 2];
            for frame in 0..FRAMES {
                let row = self.coefficients[start + frame * nx * ny * nz..]
                    .first_chunk()
                    .unwrap_or(&[f64::NAN; ORDER]);
                add(&mut value, in_time[frame], row);
                add(&mut rate, rates[frame], row);
            }
            [value, rate]
        };
        // The value, the rate, and the first and second derivatives along the second and third axes.
        let mut sums = [[0.0; ORDER]; 6];
        for k in 0..if D > 2 { ORDER } else { 1 } {
            let mut plane = [[0.0; ORDER]; 4];
            let [values, slopes, bends] = &bases[1];
            for j in 0..if D > 1 { ORDER } else { 1 } {
                let [value, rate] = line(first + k * strides[2] + j * strides[1]);
                if D == 1 {
                    (plane[0], plane[1]) = (value, rate);
                    break;
                }
                add(&mut plane[0], values[j], &value);
                add(&mut plane[1], values[j], &rate);
                add(&mut plane[2], slopes[j], &value);
                add(&mut plane[3], bends[j], &value);
            }
            if D < 3 {
                sums[..4].copy_from_slice(&plane);
                break;
            }
            (0..4).for_each(|part| add(&mut sums[part], bases[2][0][k], &plane[part]));
            add(&mut sums[4], bases[2][1][k], &plane[0]);
            add(&mut sums[5], bases[2][2][k], &plane[0]);
        }
        let [values, slopes, bends] = &bases[0];
        let across =
            |part: usize, axis: usize| if axis < D { dot(values, &sums[part]) } else { 0.0 };
        Jet {
            value: dot(values, &sums[0]),
            rate: dot(values, &sums[1]),
            gradient: [dot(slopes, &sums[0]), across(2, 1), across(4, 2)],
            curvature: [dot(bends, &sums[0]), across(3, 1), across(5, 2)],
        }
    }

    pub(in crate::solvers::guided) fn basis(&self, axis: usize, x: f64) -> Basis {
        if self.x[axis].len() == 1 {
            return Basis { first: 0, values: core::array::from_fn(|i| f64::from(i == 0)) };
        }
        let cell = &self.cells[axis][locate(self.x[axis], x)];
        Basis { first: cell.first, values: cell.basis(x)[0] }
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
        let (in_time, low) = (time_cell.basis(t)[0], bases[along][0].first as usize);
        let line = &mut line[..bases[along][counts[along] - 1].first as usize + ORDER - low];
        let used = |axis: usize| self.x[axis].len().min(ORDER);
        dispatch!(_ => for (k, outer) in bases[third].iter().enumerate() {
            for (j, inner) in bases[second].iter().enumerate() {
                line.fill(0.0);
                for (frame, in_time) in (time_cell.first as usize..).zip(in_time) {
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
