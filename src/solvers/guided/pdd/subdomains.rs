//! The job that solves the subdomains, one in each task.

use bytemuck::{Pod, Zeroable};

use super::{GuidedPdd, Patch};
use crate::engine::job::{Executor, Job};
use crate::error::{Error, ErrorKind, Result};
use crate::kernels::math::batch::all_within;
use crate::kernels::math::{ceil_count, exp, ln, max};
use crate::solvers::guided::guide::{Basis, locate};
use crate::solvers::guided::march::{Damping, Grid, Marcher, Scheme, Side};
use crate::solvers::guided::meshing::{Bounds, Interest, Meshes, Spacing};
use crate::solvers::guided::model::{AXES, TIME};
use crate::solvers::guided::refinement::Settled;
use crate::workspace::Carver;

/// A reaction is stepped implicitly once a step times its rate of decay passes this.
const STIFF: f64 = 0.25;
/// The nodes along each axis at which a patch is compared with the guide, by dimension.
const COMPARED: [usize; AXES] = [512, 48, 16];
/// Room for the nodes and steps that jumps add to a given grid.
const SPARE_NODES: [usize; AXES] = [512, 32, 8];
const SPARE_STEPS: usize = 4096;
const ALL_DAMPING: Damping = Damping { reaction: true, short_waves: true };

/// A point that is asked for, after time 0.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Point {
    pub x: [f64; AXES],
    pub t: f64,
    subdomain: u32,
    /// Its place in the caller's list.
    pub index: u32,
}

/// Lists the `first` points of the interest by subdomain and then by time. Its hull is the window.
pub(super) fn sort_points<'p>(
    pdd: &GuidedPdd<'_>,
    interest: &Interest<'_>,
    first: usize,
    points: &'p mut [Point],
) -> &'p [Point] {
    let (events, window) =
        (interest.events().take_while(|&(index, _)| index < first), &interest.hull);
    let points = &mut points[..events.clone().count()];
    for (point, (index, [x @ .., t])) in points.iter_mut().zip(events) {
        let along = |axis: usize| {
            let ([low, high], count) = (window[axis], pdd.subdomains[axis]);
            (((x[axis] - low) / (high - low) * count as f64) as usize).min(count - 1)
        };
        let subdomain =
            (0..AXES).rev().fold(0, |number, axis| number * pdd.subdomains[axis] + along(axis));
        *point = Point { x, t, subdomain: subdomain as u32, index: index as u32 };
    }
    points.sort_unstable_by_key(|point| (point.subdomain, point.t.to_bits(), point.index));
    points
}

/// The counts of nodes that the workspace is sized for, and the times.
fn largest_grid(pdd: &GuidedPdd<'_>) -> ([usize; AXES], usize) {
    let d = pdd.guided.pde.dimension;
    let (side, times) = match pdd.grid {
        Some(grid) => (grid.cells + SPARE_NODES[d - 1], grid.steps + SPARE_STEPS),
        None => (ceil_count(exp(ln(pdd.max_nodes as f64) / d as f64)) as usize, pdd.max_nodes),
    };
    (core::array::from_fn(|axis| if axis < d { side } else { 1 }), times)
}

/// The memory of one task.
struct Local<'w> {
    x: [&'w mut [f64]; AXES],
    times: &'w mut [f64],
    bases: [&'w mut [Basis]; AXES],
    /// Those of the nodes that are compared with the guide, and its values there.
    compared: [&'w mut [Basis]; AXES],
    guide_values: &'w mut [f64],
    line: &'w mut [f64],
    frame: &'w mut [f64],
    marcher: Marcher<'w>,
}

impl<'w> Local<'w> {
    fn carve(
        carver: &mut Carver<'w>,
        pdd: &GuidedPdd<'_>,
        (counts, times): ([usize; AXES], usize),
        damping: Damping,
    ) -> Self {
        let (nodes, most) =
            (counts.iter().product::<usize>(), COMPARED[pdd.guided.pde.dimension - 1]);
        Self {
            x: counts.map(|count| carver.take(count)),
            times: carver.take(times),
            bases: counts.map(|count| carver.take(count)),
            compared: counts.map(|count| carver.take(count.min(most))),
            guide_values: carver.take(counts.iter().map(|&count| count.min(most)).product()),
            line: carver.take(Meshes::most_nodes(pdd.guided.guide_len) * 2),
            frame: carver.take(if pdd.field.is_some() && !pdd.gather { nodes } else { 0 }),
            marcher: Marcher::carve(carver, &pdd.model(), counts, damping),
        }
    }
}

pub(super) fn scratch_len(pdd: &GuidedPdd<'_>) -> usize {
    Carver::measure(|carver| _ = Local::carve(carver, pdd, largest_grid(pdd), ALL_DAMPING))
}

/// The longest output.
pub(super) fn output_len(pdd: &GuidedPdd<'_>, points: usize) -> usize {
    gathered_len(pdd, largest_grid(pdd).0).saturating_add(points + 1)
}

/// The words of a field that travel with an output: the nodes, and each frame after its bias.
fn gathered_len(pdd: &GuidedPdd<'_>, counts: [usize; AXES]) -> usize {
    let len = (counts.iter().product::<usize>() + 1)
        .saturating_mul(pdd.frames)
        .saturating_add(counts.iter().sum());
    if pdd.gather && pdd.field.is_some() { len } else { 0 }
}

/// Its totals are the value at each point, and last the largest bias of a patch.
pub(super) struct Subdomains<'r, 'a, 'w> {
    pdd: &'r GuidedPdd<'a>,
    settled: &'r Settled<'r, 'w>,
    window: Bounds,
    points: &'r [Point],
    /// In space and in time.
    spacing: [Spacing; 2],
    /// The most nodes of a subdomain along each axis, and the times.
    largest: ([usize; AXES], usize),
    /// The nodes of all subdomains.
    nodes: f64,
    hands_over: bool,
}

impl<'r, 'a, 'w> Subdomains<'r, 'a, 'w> {
    pub fn new(
        pdd: &'r GuidedPdd<'a>,
        settled: &'r Settled<'r, 'w>,
        window: Bounds,
        points: &'r [Point],
    ) -> Self {
        Self {
            pdd,
            settled,
            window,
            points,
            spacing: [Spacing::Graded(1.0); 2],
            largest: ([1; AXES], 1),
            nodes: 0.0,
            hands_over: false,
        }
    }

    /// It says whether every subdomain then fits in the workspace.
    pub fn set_spacing(&mut self, spacing: [Spacing; 2]) -> bool {
        (self.spacing, self.nodes) = (spacing, 1.0);
        for axis in 0..AXES {
            let counts =
                (0..self.pdd.subdomains[axis]).map(|number| self.cover(axis, number, &mut []));
            let (most, all) =
                counts.fold((0, 0.0), |(most, all), count| (count.max(most), all + count as f64));
            (self.largest.0[axis], self.nodes) = (most, self.nodes * all);
        }
        self.largest.1 = self.cover(TIME, 0, &mut []);
        let (counts, limit) = (self.largest.0, largest_grid(self.pdd));
        let is_countable = counts.iter().map(|&count| count as f64).product::<f64>()
            <= limit.0.iter().product::<usize>() as f64;
        is_countable
            && Carver::measure(|carver| {
                _ = Local::carve(carver, self.pdd, self.largest, ALL_DAMPING)
            }) <= scratch_len(self.pdd)
            && gathered_len(self.pdd, counts) <= gathered_len(self.pdd, limit.0)
    }

    /// The most nodes along each axis, and the steps.
    pub fn largest(&self) -> ([usize; AXES], usize) {
        (self.largest.0, self.largest.1 - 1 - self.settled.meshes.axis(TIME).pins().count())
    }

    /// Of all subdomains.
    pub fn node_steps(&self) -> f64 {
        self.largest.1 as f64 * self.nodes
    }

    pub fn solve(
        &mut self,
        hands_over: bool,
        values: &mut [f64],
        scratch: &mut [f64],
        executor: &mut dyn Executor,
    ) -> Result {
        self.hands_over = hands_over;
        values.fill(0.0);
        executor.execute(self, scratch, &mut values[..=self.points.len()])
    }

    pub fn points(&self) -> &'r [Point] {
        self.points
    }

    fn groups(&self) -> impl Iterator<Item = &'r [Point]> + use<'r> {
        self.points.chunk_by(|a, b| a.subdomain == b.subdomain)
    }

    /// Writes the nodes of a subdomain along an axis, or the times, and returns their number.
    fn cover(&self, axis: usize, number: usize, out: &mut [f64]) -> usize {
        let mesh = self.settled.meshes.axis(axis);
        if axis == TIME {
            return mesh.cover(mesh.ends(), self.spacing[1], out);
        } else if mesh.cells() == 0 {
            out.fill(0.0);
            return 1;
        }
        mesh.cover(
            [number, number + 1].map(|number| self.pdd.edge(&self.window, axis, number)),
            self.spacing[0],
            out,
        )
    }

    /// The subdomain of a task along each axis, and the range of its points.
    fn split(&self, task: u64) -> ([usize; AXES], core::ops::Range<usize>) {
        let before = |subdomain: u64| {
            self.points.partition_point(|point| u64::from(point.subdomain) < subdomain)
        };
        let (task, [nx, ny, _]) = (task as usize, self.pdd.subdomains);
        ([task % nx, task / nx % ny, task / nx / ny], before(task as u64)..before(task as u64 + 1))
    }

    /// Without the field, the tasks are only those subdomains that hold points.
    fn subdomain_of(&self, task: u64) -> u64 {
        if self.hands_over {
            task
        } else {
            self.groups().nth(task as usize).map_or(0, |group| group[0].subdomain.into())
        }
    }

    fn values_len(&self) -> usize {
        self.groups().map(<[Point]>::len).max().unwrap_or(0)
    }

    fn grid<'x>(&self, x: [&'x [f64]; AXES]) -> Grid<'x>
    where
        'r: 'x,
    {
        let layout = &self.settled.layout;
        let sides = core::array::from_fn(|axis| {
            let ends = [x[axis][0], x[axis][x[axis].len() - 1]];
            [0, 1].map(|side| {
                if ends[side] == layout.outer[axis][side] {
                    layout.sides()[axis][side]
                } else {
                    Side::Cut
                }
            })
        });
        Grid { x, sides, averaging: layout.averaging }
    }

    fn frame_time(&self, frame: usize) -> f64 {
        self.settled.layout.end * ((frame + 1) as f64 / self.pdd.frames as f64)
    }

    /// The largest distance of a patch from the guide, and the guide's own error there.
    fn bias(
        &self,
        (x, u, t): ([&[f64]; AXES], &[f64], f64),
        compared: [&[Basis]; AXES],
        [line, values]: [&mut [f64]; 2],
    ) -> f64 {
        let (guide, node) = (&self.settled.guide, |axis: usize, i: usize| {
            spread(i, compared[axis].len(), x[axis].len())
        });
        guide.on_grid(compared, t, line, values);
        let [nx, ny, _] = compared.map(<[Basis]>::len);
        let distance = |(at, value): (usize, &f64)| {
            (u[node(0, at % nx)
                + x[0].len() * (node(1, at / nx % ny) + x[1].len() * node(2, at / nx / ny))]
                - value)
                .abs()
        };
        let block = core::array::from_fn(|axis| match x[axis] {
            [low, .., high] => {
                let [first, last] = [low, high].map(|&x| locate(guide.x[axis], x) / 2);
                [first, last + 1 - first]
            }
            _ => [0; 2],
        });
        let own = guide.grid_error_among(block, [locate(guide.coarse_times, t), 1]);
        values.iter().enumerate().map(distance).fold(0.0, max) + own + guide.audit_errors()[1]
    }

    fn hand_over(
        &self,
        index: [usize; AXES],
        x: [&[f64]; AXES],
        frame: usize,
        (bias, u): (f64, &[f64]),
    ) -> Result {
        let patch = Patch {
            index,
            x,
            t: self.frame_time(frame),
            u,
            stderr: self.settled.guide.audit_errors()[0],
            bias,
        };
        self.pdd.field.map_or(Ok(()), |field| field(patch))
    }
}

/// Node `i` of `count` that are spread over `nodes`, from the first to the last.
fn spread(i: usize, count: usize, nodes: usize) -> usize {
    i * (nodes - 1) / (count - 1).max(1)
}

/// A field at a place, by cubic interpolation.
fn interpolate(x: [&[f64]; AXES], place: [f64; AXES], field: &dyn Fn(usize) -> f64) -> f64 {
    let [xs, ys, zs] = [0, 1, 2].map(|axis| {
        let (x, count) = (x[axis], x[axis].len().min(4));
        let first = if count > 1 {
            locate(x, place[axis]).saturating_sub(1).min(x.len() - count)
        } else {
            0
        };
        let weight = move |own: usize| {
            let others = (first..first + count).filter(|&other| other != own);
            others.map(|other| (place[axis] - x[other]) / (x[own] - x[other])).product::<f64>()
        };
        (first..first + count).map(move |node| (node, weight(node)))
    });
    let row = |start: usize| xs.clone().map(|(i, weight)| weight * field(start + i)).sum::<f64>();
    zs.map(|(k, outer)| {
        outer
            * ys.clone()
                .map(|(j, weight)| weight * row((k * x[1].len() + j) * x[0].len()))
                .sum::<f64>()
    })
    .sum()
}

impl Job for Subdomains<'_, '_, '_> {
    fn stage(&self) -> &'static str {
        if self.hands_over { "field" } else { "subdomains" }
    }

    fn tasks(&self) -> u64 {
        if self.hands_over {
            self.pdd.subdomains.iter().product::<usize>() as u64
        } else {
            self.groups().count() as u64
        }
    }

    fn output_len(&self) -> usize {
        1 + self.values_len()
            + if self.hands_over { gathered_len(self.pdd, self.largest.0) } else { 0 }
    }

    fn has_effects(&self) -> bool {
        self.hands_over
    }

    fn run(&self, task: u64, scratch: &mut [f64], output: &mut [f64]) -> Result {
        let ((index, points), Settled { layout, guide, meshes, .. }) =
            (self.split(self.subdomain_of(task)), self.settled);
        let (counts, points) =
            ([0, 1, 2].map(|axis| self.cover(axis, index[axis], &mut [])), &self.points[points]);
        let longest_step = match self.spacing[1] {
            Spacing::Graded(parts) => meshes.axis(TIME).widest() / parts,
            Spacing::Even(steps) => layout.end / steps as f64,
        };
        let is_stiff = self.settled.decay * longest_step > STIFF;
        let damping = Damping { reaction: is_stiff, ..layout.damping() };
        let Local { x, times, mut bases, mut compared, guide_values, line, frame, mut marcher } =
            Local::carve(&mut Carver::new(scratch), self.pdd, (counts, self.largest.1), damping);
        self.cover(TIME, 0, times);
        let mut axis = 0;
        let x = x.map(|x| {
            self.cover(axis, index[axis], x);
            bases[axis].iter_mut().zip(&*x).for_each(|(basis, &x)| *basis = guide.basis(axis, x));
            let count = compared[axis].len();
            compared[axis]
                .iter_mut()
                .enumerate()
                .for_each(|(i, basis)| *basis = bases[axis][spread(i, count, x.len())]);
            axis += 1;
            &*x
        });
        let ((worst, rest), nodes) = (output.split_at_mut(1), counts.iter().product::<usize>());
        let (values, mut gathered) = rest.split_at_mut(self.values_len());
        for x in x.iter().filter(|_| self.hands_over && self.pdd.gather) {
            gathered.split_off_mut(..x.len()).unwrap_or_default().copy_from_slice(x);
        }
        let line = core::cell::RefCell::new(line);
        let cuts = &mut |[axis, side]: [usize; 2], t: f64, out: &mut [f64]| {
            let mut face = bases.each_ref().map(|bases| &**bases);
            face[axis] = &face[axis][side * (counts[axis] - 1)..][..1];
            guide.on_grid(face, t, &mut line.borrow_mut(), out);
            Ok(())
        };
        let (mut read, mut handed, frames) =
            (0, 0, if self.hands_over { self.pdd.frames } else { 0 });
        let observe = &mut |step: usize, [u, change]: [&[f64]; 2]| {
            let [start, end] = [times[step.saturating_sub(1)], times[step]];
            let back = |t: f64| (end - t) / (end - start);
            let is_due = |t: f64| t <= end && start < end;
            while let Some(point) = points.get(read).filter(|point| is_due(point.t)) {
                values[read] =
                    interpolate(x, point.x, &|node| u[node] - back(point.t) * change[node]);
                require_finite(&values[read..=read], end)?;
                read += 1;
            }
            while handed < frames && is_due(self.frame_time(handed)) {
                let (t, is_gathered) = (self.frame_time(handed), self.pdd.gather);
                let (out, back) = (
                    if is_gathered {
                        &mut gathered[handed * (nodes + 1) + 1..][..nodes]
                    } else {
                        &mut *frame
                    },
                    back(t),
                );
                lanewise!(i in nodes, write [out], read [u, change] { out[i] = u[i] - back * change[i] });
                require_finite(out, end)?;
                let bias = self.bias(
                    (x, out, t),
                    compared.each_ref().map(|bases| &**bases),
                    [&mut line.borrow_mut(), guide_values],
                );
                worst[0] = max(bias, worst[0]);
                if is_gathered {
                    gathered[handed * (nodes + 1)] = bias;
                } else {
                    self.hand_over(index, x, handed, (bias, out))?;
                }
                handed += 1;
            }
            Ok(read < points.len() || handed < frames)
        };
        let is_smooth = !is_stiff && !layout.is_rough(meshes);
        marcher.march(
            (&layout.model, &self.grid(x)),
            (times, if is_smooth { Scheme::Midpoint } else { Scheme::Bdf2 }),
            cuts,
            observe,
        )
    }

    fn merge(&self, task: u64, output: &[f64], totals: &mut [f64]) -> Result {
        let ((index, points), (values, mut gathered)) =
            (self.split(self.subdomain_of(task)), output[1..].split_at(self.values_len()));
        totals[self.points.len()] = max(output[0], totals[self.points.len()]);
        totals[points.clone()].copy_from_slice(&values[..points.len()]);
        if gathered.is_empty() {
            return Ok(());
        }
        let x = [0, 1, 2].map(|axis| {
            gathered.split_off(..self.cover(axis, index[axis], &mut [])).unwrap_or_default()
        });
        let frames = gathered
            .chunks_exact(1 + x.iter().map(|x| x.len()).product::<usize>())
            .take(self.pdd.frames);
        frames
            .enumerate()
            .try_for_each(|(frame, words)| self.hand_over(index, x, frame, (words[0], &words[1..])))
    }
}

fn require_finite(values: &[f64], t: f64) -> Result {
    let complaint = "overflows in a subdomain by t = {}: give more steps, or leave the grid open";
    if all_within(values, f64::MIN, f64::MAX) {
        Ok(())
    } else {
        Err(Error::new(ErrorKind::BlowUp, "the solution", complaint).with([t]))
    }
}
