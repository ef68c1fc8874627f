//! The field of a PDD run, joined from its subdomains, and its forms as a table and as VTK.

use std::collections::BTreeMap;
use std::io::Write;

use quasiwalk::guided::Patch;

/// The most nodes of all frames together that the command holds, which take about 1 GB as CSV.
pub const MAX_NODES: usize = 1 << 24;

/// One subdomain at one time.
struct Part {
    index: [usize; 3],
    u: Vec<f64>,
    errors: [f64; 2],
}

#[derive(Default)]
pub struct Field {
    /// The nodes of each subdomain's number along each axis.
    nodes: [BTreeMap<usize, Vec<f64>>; 3],
    /// By the bits of the time, which sort as it does.
    frames: BTreeMap<u64, Vec<Part>>,
    len: usize,
}

/// The whole field at one time, with the first coordinate fastest: u, its standard error and its bias.
pub struct Frame {
    pub t: f64,
    pub values: Vec<[f64; 3]>,
}

impl Field {
    pub fn add(&mut self, patch: Patch<'_>) -> quasiwalk::Result {
        self.len += patch.u.len();
        if self.len > MAX_NODES {
            return Err(quasiwalk::Error::callback(1).about("the field"));
        }
        for ((nodes, index), x) in self.nodes.iter_mut().zip(patch.index).zip(patch.x) {
            nodes.entry(index).or_insert_with(|| x.to_vec());
        }
        let part =
            Part { index: patch.index, u: patch.u.to_vec(), errors: [patch.stderr, patch.bias] };
        self.frames.entry(patch.t.to_bits()).or_default().push(part);
        Ok(())
    }

    pub fn is_empty(&self) -> bool {
        self.frames.is_empty()
    }

    /// All the nodes along each axis. Neighbours share the one on their cut.
    pub fn axes(&self) -> [Vec<f64>; 3] {
        self.nodes.each_ref().map(|nodes| {
            nodes.iter().flat_map(|(&index, x)| &x[usize::from(index > 0)..]).copied().collect()
        })
    }

    /// The cuts along each axis.
    pub fn cuts(&self) -> [Vec<f64>; 3] {
        self.nodes.each_ref().map(|nodes| nodes.values().skip(1).map(|x| x[0]).collect())
    }

    pub fn frames(&self) -> impl DoubleEndedIterator<Item = Frame> {
        let [nx, ny, nz] = self.axes().map(|x| x.len());
        let starts = self.nodes.each_ref().map(|nodes| {
            nodes
                .values()
                .scan(0, |next, x| Some(std::mem::replace(next, *next + x.len() - 1)))
                .collect::<Vec<_>>()
        });
        self.frames.iter().map(move |(&t, parts)| {
            let mut values = vec![[0.0; 3]; nx * ny * nz];
            // On a cut, the subdomain before it has the last word.
            for Part { index, u, errors: [stderr, bias] } in parts.iter().rev() {
                let [(i, width), (j, height), (k, _)] = [0, 1, 2]
                    .map(|axis| (starts[axis][index[axis]], self.nodes[axis][&index[axis]].len()));
                for (row, u) in u.chunks_exact(width).enumerate() {
                    let own = &mut values[((k + row / height) * ny + j + row % height) * nx + i..];
                    own.iter_mut().zip(u).for_each(|(own, &u)| *own = [u, *stderr, *bias]);
                }
            }
            Frame { t: f64::from_bits(t), values }
        })
    }

    /// For each node of each frame: its coordinates, t, u, the standard error and the bias.
    pub fn rows(&self, dimension: usize) -> Vec<f64> {
        let ([x, y, z], mut rows) = (self.axes(), Vec::new());
        for Frame { t, values } in self.frames() {
            for (node, values) in values.iter().enumerate() {
                let place =
                    [x[node % x.len()], y[node / x.len() % y.len()], z[node / x.len() / y.len()]];
                rows.extend(place[..dimension].iter().chain([&t]).chain(values));
            }
        }
        rows
    }

    /// A rectilinear grid in VTK's legacy format, whose binary numbers are big-endian. The last frame is
    /// `u`, and the earlier ones have their time in their name.
    pub fn vtk(&self) -> std::io::Result<Vec<u8>> {
        let (axes, mut out) = (self.axes(), Vec::new());
        let numbers = |out: &mut Vec<u8>, values: &mut dyn Iterator<Item = f64>| {
            values.for_each(|value| out.extend(value.to_be_bytes()));
            out.push(b'\n');
        };
        let [nx, ny, nz] = axes.each_ref().map(Vec::len);
        writeln!(
            out,
            "# vtk DataFile Version 3.0\nquasiwalk\nBINARY\nDATASET RECTILINEAR_GRID\nDIMENSIONS {nx} {ny} {nz}"
        )?;
        for (name, x) in ["X", "Y", "Z"].into_iter().zip(&axes) {
            writeln!(out, "{name}_COORDINATES {} double", x.len())?;
            numbers(&mut out, &mut x.iter().copied());
        }
        writeln!(out, "POINT_DATA {}", nx * ny * nz)?;
        for (age, Frame { t, values }) in self.frames().rev().enumerate() {
            let time =
                if age == 0 { String::new() } else { format!("_at_{}", crate::outcome::short(t)) };
            for (column, name) in ["u", "stderr", "bias"].into_iter().enumerate() {
                writeln!(out, "SCALARS {name}{time} double 1\nLOOKUP_TABLE default")?;
                numbers(&mut out, &mut values.iter().map(|own| own[column]));
            }
        }
        Ok(out)
    }
}
