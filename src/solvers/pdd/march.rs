//! Marching a group of strips from time 0 to the end.

use super::Grid;
use super::boundary::Boundary;
use super::features::{Averaging, Features};
use super::schedule::{Leg, Schedule};
use super::sweep::{Coefficient, LANES, Lanes, Operator, Rows};
use super::windows::Interpolants;
use crate::engine::model::{Batch, Term, require_from};
use crate::error::{Error, ErrorKind, Result};
use crate::kernels::math::lanes::fill;
use crate::kernels::math::{batch, clamp, max, min};
use crate::solvers::jumps::cell_mean;
use crate::solvers::pde::{Pde, REACTION_NAMES, TERMS};
use crate::workspace::Carver;

/// Steps that are each replaced by two of backward Euler, to damp rough data (Rannacher).
const DAMPED_STEPS: usize = 2;
const MAX_NEWTON_ITERATIONS: usize = 12;
/// A relative change this small leaves an error of about its square.
const NEWTON_CHANGE: f64 = 1e-4;
/// Nodes whose coefficients are evaluated in one call.
const CHUNK: usize = 64;

/// What is added to the values on the cuts, to see how far their errors reach.
#[derive(Clone, Copy)]
pub(super) enum Perturbation {
    None,
    Stderr,
    Bias,
}

/// Up to eight neighbouring strips. Spare lanes repeat the last.
#[derive(Clone, Copy)]
pub(super) struct Group<'a> {
    pub pde: &'a Pde<'a>,
    pub edges: &'a [Boundary],
    /// The number of the first edge, among those of all groups.
    pub first: usize,
    pub interpolants: Interpolants<'a>,
    pub schedule: Schedule<'a>,
    pub features: Features<'a>,
}

impl Group<'_> {
    pub fn strips(&self) -> usize {
        self.edges.len() - 1
    }

    /// The lower (`side` 0) or upper edge of each lane.
    pub fn places(&self, side: usize) -> Lanes {
        core::array::from_fn(|lane| self.edges[lane.min(self.strips() - 1) + side].x)
    }

    fn values(&self, t: f64, perturbation: Perturbation) -> Result<[Lanes; 2]> {
        let mut values = [0.0; LANES + 1];
        for (place, (value, edge)) in (self.first..).zip(values.iter_mut().zip(self.edges)) {
            if edge.degree == 0 {
                let (_, name, wall) = self.pde.ends()[usize::from(edge.x == self.pde.domain[1])];
                wall.eval(name, Batch { x: &[edge.x], t: &[t] }, core::slice::from_mut(value))?;
                continue;
            }
            let (mean, stderr) = self.interpolants.at(edge, place, t);
            *value = match perturbation {
                Perturbation::None => mean,
                Perturbation::Stderr => mean + stderr,
                Perturbation::Bias => mean + edge.bias().total(),
            };
        }
        Ok([0, 1]
            .map(|side| core::array::from_fn(|lane| values[lane.min(self.strips() - 1) + side])))
    }
}

/// D, b, and then the reaction's terms, with their names and least values.
fn terms<'a>(pde: &'a Pde<'a>) -> impl Iterator<Item = (&'a Term<'a>, &'static str, f64)> {
    let reaction =
        pde.reaction.iter().zip(REACTION_NAMES).map(|(term, name)| (term, name, f64::MIN));
    let motion = [(&pde.diffusion, "diffusion", 0.0), (&pde.drift, "drift", f64::MIN)];
    motion.into_iter().chain(reaction.take(pde.degree().max(1) + 1))
}

/// The places of a grid's nodes.
#[derive(Clone, Copy)]
struct Nodes {
    left: Lanes,
    right: Lanes,
    spacing: Lanes,
}

impl Nodes {
    fn at(&self, node: f64) -> Lanes {
        core::array::from_fn(|lane| {
            clamp(self.left[lane] + node * self.spacing[lane], self.left[lane], self.right[lane])
        })
    }

    /// Evaluates a term at the nodes from `first` on, which need not be a whole number.
    fn eval(
        &self,
        (term, name, least): (&Term<'_>, &'static str, f64),
        first: f64,
        t: f64,
        out: &mut [Lanes],
    ) -> Result {
        let (mut x, mut times) = ([[0.0; LANES]; CHUNK], [0.0; CHUNK * LANES]);
        fill(&mut times[..out.len().min(CHUNK) * LANES], t);
        for (chunk, out) in out.chunks_mut(CHUNK).enumerate() {
            let x = &mut x[..out.len()];
            x.iter_mut()
                .enumerate()
                .for_each(|(i, x)| *x = self.at(first + (chunk * CHUNK + i) as f64));
            let at = Batch { x: x.as_flattened(), t: &times[..out.len() * LANES] };
            term.eval_unchecked(at, out.as_flattened_mut())?;
            require_from(least, name, at, out.as_flattened())?;
        }
        Ok(())
    }
}

/// Called at the start of a leg and after each step, with the steps taken in it, the field, and an
/// array to spare.
pub(super) type Observer<'a> = dyn FnMut((&Leg, usize), &[Lanes], &mut [Lanes]) -> Result + 'a;

/// The arrays for marching.
pub(super) struct Marcher<'w> {
    rows: Rows<'w>,
    coefficients: [&'w mut [Lanes]; 2 + TERMS],
}

impl<'w> Marcher<'w> {
    pub fn carve(carver: &mut Carver<'w>, pde: &Pde<'_>, cells: usize) -> Self {
        carver.align();
        // The spare rows keep arrays of 2^k nodes from sharing their cache sets.
        let nodes = cells + 1 + 10;
        let [u, eliminated, inverse_pivots] = [(); 3].map(|()| carver.take(nodes));
        let w = carver.take(if pde.degree() > 1 { nodes } else { 0 });
        let mut lens = terms(pde).map(|(term, ..)| if term.on_x() { nodes } else { 1 });
        let coefficients = core::array::from_fn(|_| carver.take(lens.next().unwrap_or(0)));
        Self { rows: Rows { u, w, eliminated, inverse_pivots }, coefficients }
    }

    /// Solves the group on `grid`, with a step ending at each of the `frames`, and returns the field at
    /// the end.
    pub fn march(
        &mut self,
        group: Group<'_>,
        (grid, frames): (Grid, usize),
        perturbation: Perturbation,
        observer: &mut Observer<'_>,
    ) -> Result<&[Lanes]> {
        let (n, left, right) = (grid.cells, group.places(0), group.places(1));
        let nodes = Nodes {
            left,
            right,
            spacing: core::array::from_fn(|lane| (right[lane] - left[lane]) / n as f64),
        };
        self.start(&group, &nodes, n)?;
        for leg in group.schedule.legs(grid.steps, frames) {
            self.cross(&group, (&nodes, n), &leg, perturbation, observer)?;
        }
        let u = &self.rows.u[..=n];
        if batch::all_within(u.as_flattened(), f64::MIN, f64::MAX) {
            Ok(u)
        } else {
            Err(blow_up(group.schedule.end))
        }
    }

    fn cross(
        &mut self,
        group: &Group<'_>,
        (nodes, n): (&Nodes, usize),
        leg: &Leg,
        perturbation: Perturbation,
        observer: &mut Observer<'_>,
    ) -> Result {
        let (pde, margin) =
            (group.pde, min(group.schedule.timeline.margin, 0.5 * (leg.end - leg.start)));
        let elapsed = |half: usize| (leg.end - leg.start) * (half as f64 / (2 * leg.steps) as f64);
        // The model is read clear of any jump at the ends of the leg.
        let time =
            |half: usize| clamp(leg.start + elapsed(half), leg.start + margin, leg.end - margin);
        let mut ends = group.values(time(0), perturbation)?;
        [self.rows.u[0], self.rows.u[n]] = ends;
        observer((leg, 0), &self.rows.u[..=n], self.rows.eliminated)?;
        if pde.degree() > 1 {
            self.rows.w[1..n].copy_from_slice(&self.rows.u[1..n]);
        }
        let changing =
            [&pde.diffusion, &pde.drift, &pde.reaction[1]].iter().any(|term| term.on_t());
        let mut half = 0;
        while half < 2 * leg.steps {
            let halves = if leg.follows_break && half < 2 * DAMPED_STEPS { 1 } else { 2 };
            let is_first = half == 0 && leg.start == 0.0;
            for (term, rows) in
                terms(pde).zip(&mut self.coefficients).filter(|(term, _)| is_first || term.0.on_t())
            {
                // A term may be singular on a wall, where it is never needed.
                let (inner, t) = (if term.0.on_x() { 1..n } else { 0..1 }, time(half + 1));
                nodes.eval(term, 1.0, t, &mut rows[inner.clone()])?;
                if inner.start > 0 {
                    let (found, diffusion) = (
                        group.features.coefficients,
                        Some(&pde.diffusion).filter(|term| term.on_x()),
                    );
                    Averaging { found, term: term.0, diffusion, t }
                        .apply([nodes.left, nodes.spacing], &mut rows[..=n])?;
                }
            }
            let before =
                core::mem::replace(&mut ends, group.values(time(half + halves), perturbation)?);
            let between = [0, 1].map(|side| {
                core::array::from_fn(|lane| 0.5 * (before[side][lane] + ends[side][lane]))
            });
            let coefficients = self.coefficients.each_ref().map(|rows| Coefficient::new(rows));
            let ([diffusion, drift, ..], reaction) =
                (coefficients, &coefficients[2..=2 + pde.degree().max(1)]);
            let operator =
                Operator { tau: elapsed(1), spacing: nodes.spacing, diffusion, drift, reaction };
            let targets = if halves == 1 { ends } else { between };
            if pde.degree() <= 1 {
                operator.linear_step(
                    half == 0 || changing,
                    targets,
                    halves as f64,
                    self.rows.first(n + 1),
                );
            } else if !nonlinear_step(operator, targets, halves as f64, self.rows.first(n + 1)) {
                return Err(blow_up(time(half)));
            }
            [self.rows.u[0], self.rows.u[n]] = ends;
            half += halves;
            if half % 2 == 0 {
                observer((leg, half / 2), &self.rows.u[..=n], self.rows.eliminated)?;
            }
        }
        Ok(())
    }

    /// Sets u to the initial data. A cell that holds a jump gets its mean, which keeps second order.
    fn start(&mut self, group: &Group<'_>, nodes: &Nodes, n: usize) -> Result {
        let (pde, found) = (group.pde, group.features.initial);
        let (u, faces) = (&mut self.rows.u[..=n], &mut self.rows.eliminated[..n]);
        let initial = (&pde.initial, "initial", f64::MIN);
        nodes.eval(initial, 1.0, 0.0, &mut u[1..n])?;
        if !found.is_empty() {
            return Averaging { found, term: &pde.initial, diffusion: None, t: 0.0 }
                .apply([nodes.left, nodes.spacing], u);
        }
        // Without a survey, a jump shows as a bend between a node and its faces.
        nodes.eval(initial, 0.5, 0.0, faces)?;
        let size = faces.as_flattened().iter().fold(0.0, |size, value| max(value.abs(), size));
        for node in 1..n {
            for lane in 0..LANES {
                let (rise, next) =
                    (u[node][lane] - faces[node - 1][lane], faces[node][lane] - u[node][lane]);
                if (next - rise).abs() > 0.25 * (next.abs() + rise.abs()) + 1e-9 * size {
                    u[node][lane] = cell_mean(
                        pde,
                        [-0.5, 0.5].map(|aside| nodes.at(node as f64 + aside)[lane]),
                    )?;
                }
            }
        }

        Ok(())
    }
}

impl Rows<'_> {
    fn first(&mut self, nodes: usize) -> Rows<'_> {
        let w = self.w.get_mut(..nodes).unwrap_or_default();
        Rows {
            u: &mut self.u[..nodes],
            w,
            eliminated: self.eliminated,
            inverse_pivots: self.inverse_pivots,
        }
    }
}

/// Iterates from the guess in w, moves u, and leaves the next guess in w.
fn nonlinear_step(
    operator: Operator<'_>,
    ends: [Lanes; 2],
    reach: f64,
    mut rows: Rows<'_>,
) -> bool {
    let nodes = rows.u.len();
    let converged = (0..MAX_NEWTON_ITERATIONS)
        .any(|_| operator.newton(ends, rows.first(nodes)) <= NEWTON_CHANGE);
    let (u, w) = (rows.u[1..nodes - 1].as_flattened_mut(), rows.w[1..nodes - 1].as_flattened_mut());
    lanewise!(i in u.len(), write [u, w], read [] {
        let change = w[i] - u[i];
        u[i] += reach * change;
        w[i] = u[i] + change;
    });
    converged
}

fn blow_up(t: f64) -> Error {
    Error::new(
        ErrorKind::BlowUp,
        "the solution",
        "blows up by t = {}, or the strips need more steps",
    )
    .with([t])
}
