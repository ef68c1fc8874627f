//! Finite differences on a box, for the guide and for the subdomains.
//!
//! With F = Lu + R, a step of length k that is ω times the one before solves
//!
//! > Δu = γk·F(u + θ·Δu) + β·Δu₋,
//!
//! which is BDF2 for θ = 1, γ = (1 + ω)/(1 + 2ω) and β = ω²/(1 + 2ω), and the midpoint rule for θ = ½,
//! γ = 1 and β = 0. It predicts Δu = ω·Δu₋ and makes one Newton correction δ, whose matrix is factored
//! by axis (ADI). Since δ is of second order, factoring costs an error of third order only.

mod grid;
mod right_side;
mod stencil;
mod sweeps;

pub(super) use grid::{Averaging, Grid, Side};

use self::grid::{Line, MAX_ROWS, Reader};
use self::right_side::{Factors, Pass};
use self::stencil::Stencil;
use self::sweeps::Sweeps;
use super::model::{AXES, Model};
use crate::engine::model::{Batch, Term};
use crate::error::Result;
use crate::kernels::math::lanes::fill;
use crate::kernels::math::{clamp, min};
use crate::solvers::pde::{REACTION_NAMES, SolutionAt, TERMS};
use crate::workspace::Carver;

/// The model is read this share of the whole time inside each smooth span, clear of a jump at its end.
const TIME_MARGIN: f64 = 1e-12;

/// The ratio of the parameters of successive iterations.
const PARAMETER_RATIO: f64 = 6.0;

/// What a march must be able to damp, each at some cost.
#[derive(Clone, Copy)]
pub(super) struct Damping {
    /// A stiff reaction.
    pub reaction: bool,
    /// Waves that are short along two axes.
    pub short_waves: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Scheme {
    /// L-stable, so that rough data do not ring.
    Bdf2,
    /// Crank and Nicolson's, with a quarter of the error on smooth data.
    Midpoint,
}

/// Writes u at a time on a face, named by its axis and side, with its lower axis fastest.
pub(super) type CutData<'c> = dyn FnMut([usize; 2], f64, &mut [f64]) -> Result + 'c;

/// Sees the number of each time, u then, and its change in the last step. It may stop the march.
pub(super) type Observer<'o> = dyn FnMut(usize, [&[f64]; 2]) -> Result<bool> + 'o;

pub(super) struct Marcher<'w> {
    /// u, or during a step the state at which F is evaluated.
    pub u: &'w mut [f64],
    /// Δu of the last step.
    change: &'w mut [f64],
    /// The right-hand side, and then δ.
    pub right: &'w mut [f64],
    /// ∂R/∂u, if the reaction is stiff enough to need it.
    pub slope: &'w mut [f64],
    /// The right-hand side and the residual of the iterations, if there are any.
    iterates: [&'w mut [f64]; 2],
    is_odd: bool,
    /// The polynomial's coefficients: a value for each node if it depends on x, and otherwise one.
    terms: [&'w mut [f64]; TERMS],
    stencil: Stencil<'w>,
    sweeps: Sweeps<'w>,
    reader: Reader<'w>,
    face: &'w mut [f64],
    zeros: &'w mut [f64],
    motion: &'w mut [f64],
    linearised: &'w mut [f64],
    gradient: &'w mut [f64],
    spare: &'w mut [f64],
    /// Whether what does not depend on time has been read.
    has_read: bool,
}

impl<'w> Marcher<'w> {
    pub fn carve(
        carver: &mut Carver<'w>,
        model: &Model<'_>,
        counts: [usize; AXES],
        damping: Damping,
    ) -> Self {
        let (pde, [nx, ny, nz]) = (model.pde, counts);
        let (nodes, longest) = (nx.saturating_mul(ny).saturating_mul(nz), nx.max(ny).max(nz));
        let leaks_vary =
            (0..pde.dimension).flat_map(|axis| pde.sides(axis)).any(|wall| wall.u.on_x());
        let is_shared =
            !(pde.diffusion.on_x() || pde.drift.on_x() || model.reads_gradient() || leaks_vary);
        let general = usize::from(pde.general_reaction.is_some()) * nx;
        let mut field = |len: usize| {
            carver.align();
            carver.take(len)
        };
        Self {
            u: field(nodes),
            change: field(nodes),
            right: field(nodes),
            slope: field(if damping.reaction && model.has_reaction() { nodes } else { 0 }),
            iterates: [(); 2]
                .map(|()| field(if damping.short_waves && ny > 1 { nodes } else { 0 })),
            is_odd: false,
            terms: pde.reaction.map(|term| carver.take(if term.on_x() { nodes } else { 1 })),
            stencil: Stencil::carve(carver, counts, is_shared),
            sweeps: Sweeps::carve(carver, counts, is_shared),
            reader: Reader::carve(carver, longest),
            face: carver.take(nodes / counts[..pde.dimension].iter().min().unwrap_or(&1)),
            zeros: carver.take(nx),
            motion: carver.take(MAX_ROWS * longest),
            linearised: carver.take((2 + AXES) * general),
            gradient: carver.take(if model.reads_gradient() { pde.dimension * nx } else { 0 }),
            spare: carver.take(Model::SPARE_ROWS * general),
            has_read: false,
        }
    }

    /// The words that a grid with these counts of nodes takes.
    pub fn len(model: &Model<'_>, counts: [usize; AXES], damping: Damping) -> usize {
        Carver::measure(|carver| _ = Marcher::carve(carver, model, counts, damping))
    }

    pub fn set_grid(&mut self, grid: &Grid<'_>) {
        self.stencil.set_geometry(grid);
        fill(self.zeros, 0.0);
        self.has_read = false;
    }

    /// Solves from the initial data through `times`. Where a time stands twice the model may jump, and
    /// the scheme starts afresh.
    pub fn march(
        &mut self,
        on: (&Model<'_>, &Grid<'_>),
        (times, scheme): (&[f64], Scheme),
        cuts: &mut CutData<'_>,
        observe: &mut Observer<'_>,
    ) -> Result {
        let (model, grid) = on;
        self.set_grid(grid);
        for (row, u) in grid.rows().zip(self.u.chunks_exact_mut(grid.x[0].len())) {
            let initial =
                &mut |at: Batch<'_>, out: &mut [f64]| model.pde.initial.eval("initial", at, out);
            self.reader.read(on, (row, grid.averaging.data, 0.0), u, initial)?;
        }
        let (margin, mut frame) = (TIME_MARGIN * times[times.len() - 1], 0);
        for span in times.chunk_by(|a, b| a < b) {
            let opening = if span[0] == 0.0 { min(margin, TIME_MARGIN * span[1]) } else { margin };
            let inside = |t: f64| clamp(t, span[0] + opening, span[span.len() - 1] - margin);
            fill(self.change, 0.0);
            self.hold(on, inside(span[0]), cuts, |given, [u, _, _]| *u = given)?;
            for step in 0..span.len() {
                if step > 0 {
                    let (start, length) = (span[step - 1], span[step] - span[step - 1]);
                    let ratio = if step > 1 { length / (start - span[step - 2]) } else { 0.0 };
                    let read_at =
                        if scheme == Scheme::Midpoint { start + 0.5 * length } else { span[step] };
                    self.step(
                        on,
                        (scheme, length, ratio),
                        [read_at, span[step]].map(inside),
                        cuts,
                    )?;
                }
                if !observe(frame, [self.u, self.change])? {
                    return Ok(());
                }
                frame += 1;
            }
        }
        Ok(())
    }

    fn step(
        &mut self,
        on: (&Model<'_>, &Grid<'_>),
        (scheme, length, omega): (Scheme, f64, f64),
        [read_at, end]: [f64; 2],
        cuts: &mut CutData<'_>,
    ) -> Result {
        let [theta, gamma, beta] = match scheme {
            Scheme::Bdf2 => {
                [1.0, (1.0 + omega) / (1.0 + 2.0 * omega), omega * omega / (1.0 + 2.0 * omega)]
            }
            Scheme::Midpoint => [0.5, 1.0, 0.0],
        };
        let (Self { u, change, .. }, implicit) = (&mut *self, theta * gamma * length);
        lanewise!(i in u.len(), write [u], read [change] { u[i] += theta * omega * change[i] });
        self.read_model(on, read_at)?;
        let factors = Factors { rate: gamma * length, reacts: 1.0, memory: beta - omega, implicit };
        self.form_right_side(on, factors);
        self.add_fluxes(on, read_at, factors)?;
        let still_to_come = (1.0 - theta) * omega;
        self.hold(on, end, cuts, |given, [u, change, right]| {
            *right = given - (*u + still_to_come * *change)
        })?;
        self.solve(on.1, implicit);
        let Self { u, change, right, .. } = self;
        lanewise!(i in u.len(), write [u, change], read [right] {
            u[i] += right[i] + still_to_come * change[i];
            change[i] = omega * change[i] + right[i];
        });
        Ok(())
    }

    /// Sets `slope` from `u`, the weights of the equation that is linearised about it, and `right` to Lu.
    pub fn linearise(&mut self, on: (&Model<'_>, &Grid<'_>), t: f64) -> Result {
        self.read_model(on, t)?;
        fill(self.change, 0.0);
        self.form_right_side(on, Factors { rate: 1.0, reacts: 0.0, memory: 0.0, implicit: 0.0 });
        Ok(())
    }

    /// One implicit Euler step of the linearised motion on `right`, which keeps it positive.
    pub fn diffuse(&mut self, grid: &Grid<'_>, length: f64) {
        grid.clear_held(self.right);
        self.stencil.make_monotone();
        self.sweeps.forget();
        self.sweeps.solve(grid, &self.stencil, length, self.right);
    }

    /// Brings the coefficients up to time `t`, and puts the general reaction in `right`. Its slope along
    /// the gradient moves into the drift, so that it is implicit.
    fn read_model(&mut self, on: (&Model<'_>, &Grid<'_>), t: f64) -> Result {
        let ((model, grid), pde) = (on, on.0.pde);
        let (n, d, points) = (grid.x[0].len(), pde.dimension, grid.averaging.coefficients);
        let points_if = |on_x: bool| if on_x { points } else { [1; AXES] };
        let is_stale = |term: &Term<'_>| !self.has_read || term.on_t();
        for ((term, values), name) in pde.reaction.iter().zip(&mut self.terms).zip(REACTION_NAMES) {
            if !term.on_x() && is_stale(term) {
                let x = grid.x.map(|x| x[0]);
                term.eval(name, Batch { x: &x[..d], t: &[t] }, values)?;
            } else if is_stale(term) {
                for (row, values) in grid.rows().zip(values.chunks_exact_mut(n)) {
                    self.reader.read(on, (row, points, t), values, &mut |at, out| {
                        term.eval(name, at, out)
                    })?;
                }
            }
        }
        let mut leaks = (0..d).flat_map(|axis| pde.sides(axis)).map(|wall| wall.u);
        let moves = is_stale(&pde.diffusion)
            || is_stale(&pde.drift)
            || model.reads_gradient()
            || leaks.any(|u| u.on_t());
        let motion_points = points_if(pde.diffusion.on_x() || pde.drift.on_x());
        let has_own_motion = moves && !self.stencil.is_shared;
        for row in grid.rows().filter(|_| has_own_motion || pde.general_reaction.is_some()) {
            let (first, motion) = (grid.offset(row.start), &mut self.motion[..2 * d * n]);
            if has_own_motion {
                self.reader.read(on, (row, motion_points, t), motion, &mut |at, out| {
                    model.motion(at, out)
                })?;
            }
            if let Some(reaction) = pde.general_reaction {
                for (axis, gradient) in self.gradient.chunks_exact_mut(n).enumerate() {
                    self.stencil.gradient(grid, axis, row, self.u, gradient);
                }
                let solution = SolutionAt { u: &self.u[first..][..n], gradient: self.gradient };
                let (out, wants_slope) =
                    (&mut self.linearised[..2 * n + self.gradient.len()], !self.slope.is_empty());
                self.reader.read(on, (row, points_if(reaction.on_x), t), out, &mut |at, out| {
                    model.linearise((at, solution), wants_slope, out, self.spare)
                })?;
                let right = &mut self.right[first..][..n];
                right.copy_from_slice(&out[..n]);
                if wants_slope {
                    self.slope[first..][..n].copy_from_slice(&out[n..2 * n]);
                }
                let speeds = out[2 * n..].chunks_exact(n).zip(self.gradient.chunks_exact(n));
                for ((speed, gradient), drift) in speeds.zip(motion[d * n..].chunks_exact_mut(n)) {
                    lanewise!(i in n, write [right, drift], read [speed, gradient] {
                        right[i] -= speed[i] * gradient[i];
                        drift[i] += speed[i];
                    });
                }
            }
            for axis in (0..d).filter(|_| has_own_motion) {
                self.stencil.set(
                    grid,
                    axis,
                    row,
                    [&motion[axis * n..][..n], &motion[(d + axis) * n..][..n]],
                );
            }
        }
        for axis in (0..d).filter(|_| moves) {
            if self.stencil.is_shared {
                let (line, n) = (Line { along: axis, start: [0; AXES] }, grid.x[axis].len());
                let motion = &mut self.motion[..2 * d * n];
                self.reader.read(on, (line, motion_points, t), motion, &mut |at, out| {
                    model.motion(at, out)
                })?;
                self.stencil.set(
                    grid,
                    axis,
                    line,
                    [&motion[axis * n..][..n], &motion[(d + axis) * n..][..n]],
                );
            }
            for side in (0..2).filter(|&side| !grid.sides[axis][side].is_held()) {
                for (number, line) in grid.face(axis, side).enumerate() {
                    let leaks = &mut self.face[..grid.x[line.along].len()];
                    match grid.sides[axis][side] {
                        Side::Wall(wall) => read_wall(
                            &mut self.reader,
                            on,
                            (axis, line, t),
                            (&wall.u, wall.normal),
                            leaks,
                        )?,
                        _ => fill(leaks, 0.0),
                    }
                    self.stencil.close(grid, [axis, side], (number, line), leaks);
                }
            }
            self.sweeps.forget();
        }
        self.has_read = true;
        Ok(())
    }

    fn form_right_side(&mut self, (model, grid): (&Model<'_>, &Grid<'_>), factors: Factors) {
        let Self { stencil, u, change, terms, right, slope, zeros, motion: rows, .. } = self;
        let (terms, has_general) =
            (&terms[..=model.pde.degree()], model.pde.general_reaction.is_some());
        Pass { stencil, u, change, terms, has_general, right, slope, zeros, rows }
            .run(grid, factors);
    }

    /// Solves (I − a·L)·δ = `right` in place, as far as it needs to be solved.
    ///
    /// The factored matrix is far too large for waves that are short along two axes, so it leaves them
    /// undamped. A jump makes such waves. Then come iterations of Douglas and Rachford with ever smaller
    /// parameters, each of which halves the error of the waves that it fits. Odd and even steps share them.
    fn solve(&mut self, grid: &Grid<'_>, a: f64) {
        let Self {
            stencil,
            sweeps,
            right: delta,
            iterates: [wanted, residual],
            zeros,
            motion: rows,
            ..
        } = self;
        if !wanted.is_empty() {
            wanted.copy_from_slice(delta);
        }
        sweeps.solve(grid, stencil, a, delta);
        self.is_odd = !self.is_odd;
        let (mut parameter, stiffness) =
            (a / PARAMETER_RATIO, if wanted.is_empty() { 0.0 } else { stencil.second_stiffness() });
        parameter /= if self.is_odd && parameter * stiffness > PARAMETER_RATIO {
            PARAMETER_RATIO
        } else {
            1.0
        };
        while parameter * stiffness > 1.0 && stiffness.is_finite() {
            let (terms, slope): (&[&mut [f64]], &mut [f64]) = (&[&mut [0.0], &mut [-1.0]], &mut []);
            let pass = Pass {
                stencil,
                u: delta,
                change: wanted,
                terms,
                has_general: false,
                right: residual,
                slope,
                zeros,
                rows,
            };
            pass.run(
                grid,
                Factors { rate: parameter, reacts: 1.0 / a, memory: parameter / a, implicit: 0.0 },
            );
            grid.clear_held(residual);
            sweeps.solve(grid, stencil, parameter, residual);
            lanewise!(i in delta.len(), write [delta], read [residual] { delta[i] += residual[i] });
            parameter /= PARAMETER_RATIO * PARAMETER_RATIO;
        }
    }

    /// Adds the sources of the walls that give a flux to `right`.
    fn add_fluxes(&mut self, on: (&Model<'_>, &Grid<'_>), t: f64, factors: Factors) -> Result {
        let grid = on.1;
        for (axis, side) in (0..AXES).flat_map(|axis| [(axis, 0), (axis, 1)]) {
            let Side::Wall(wall) = grid.sides[axis][side] else { continue };
            let mut gains = self.stencil.axes[axis].gains[side].iter().cycle();
            for line in grid.face(axis, side).filter(|_| !wall.is_held() && !wall.value.is_zero()) {
                let fluxes = &mut self.face[..grid.x[line.along].len()];
                read_wall(
                    &mut self.reader,
                    on,
                    (axis, line, t),
                    (&wall.value, wall.normal),
                    fluxes,
                )?;
                let nodes = (grid.offset(line.start)..).step_by(grid.stride(line.along));
                for ((flux, node), gain) in fluxes.iter().zip(nodes).zip(&mut gains) {
                    let decay = self.slope.get(node).map_or(0.0, |&slope| min(slope, 0.0));
                    self.right[node] +=
                        factors.rate * gain * flux / (1.0 - factors.implicit * decay);
                }
            }
        }
        Ok(())
    }

    /// Shows `set` the value at time `t` of each node where u is given, and its entries in `u`,
    /// `change` and `right`.
    fn hold(
        &mut self,
        on: (&Model<'_>, &Grid<'_>),
        t: f64,
        cuts: &mut CutData<'_>,
        set: impl Fn(f64, [&mut f64; 3]),
    ) -> Result {
        let grid = on.1;
        let faces = (0..AXES).flat_map(|axis| [(axis, 0), (axis, 1)]);
        for (axis, side) in faces.filter(|&(axis, side)| grid.sides[axis][side].is_held()) {
            let values = &mut self.face[..self.u.len() / grid.x[axis].len()];
            if let Side::Cut = grid.sides[axis][side] {
                cuts([axis, side], t, values)?;
            }
            for (number, line) in grid.face(axis, side).enumerate() {
                let (n, stride) = (grid.x[line.along].len(), grid.stride(line.along));
                let values = &mut values[number * n..][..n];
                if let Side::Wall(wall) = grid.sides[axis][side] {
                    let factor = wall.u.constant(0).unwrap_or(1.0);
                    read_wall(
                        &mut self.reader,
                        on,
                        (axis, line, t),
                        (&wall.value, factor),
                        values,
                    )?;
                }
                for (&value, node) in values.iter().zip((grid.offset(line.start)..).step_by(stride))
                {
                    set(value, [&mut self.u[node], &mut self.change[node], &mut self.right[node]]);
                }
            }
        }
        Ok(())
    }
}

/// A term of a wall over a divisor, on a line of the face across `axis`.
fn read_wall(
    reader: &mut Reader<'_>,
    on: (&Model<'_>, &Grid<'_>),
    (axis, line, t): (usize, Line, f64),
    (term, divisor): (&Term<'_>, f64),
    out: &mut [f64],
) -> Result {
    if let Some(value) = term.constant(0) {
        fill(out, value / divisor);
        return Ok(());
    }
    let averaged = on.1.averaging.coefficients;
    let points =
        core::array::from_fn(|k| if k == axis || averaged[k] == 1 { 0 } else { averaged[k] });
    reader.read(on, (line, points, t), out, &mut |at, out| {
        term.eval(on.0.wall_name(line.start[axis]), at, out)
    })?;
    out.iter_mut().for_each(|value| *value /= divisor);
    Ok(())
}
