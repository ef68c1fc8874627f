//! The electronic part of the integrand: the trace of a product of matrices around the ring.

use bytemuck::{Pod, Zeroable};

use super::lanes::Lanes;
use super::matrices::{self, SPARE_MATRICES};
use super::model::Model;
use super::options::Splitting;
use crate::kernels::math::{exp, ln, max, tanh};
use crate::workspace::Carver;

/// Rings that one path is read as, when extrapolating: of all its beads, of every second one and
/// of every fourth.
pub(super) const LEVELS: usize = 3;
/// Beads after which a running product is scaled back.
const RESCALING: usize = 8;
/// Beads that go through each stage together, so that the CPU has independent work to overlap.
const RUN: usize = 4;

/// One number for each path at each bead of a run.
type Run = [Lanes; RUN];

/// A coupling, with its modes counted from 0.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Term {
    value: f64,
    modes: [u32; 4],
    order: u64,
}

/// A number as a logarithm and a factor, which has the sign.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Scaled {
    pub log: Lanes,
    pub factor: Lanes,
}

impl Scaled {
    pub fn ln_size(&self) -> Lanes {
        dispatch!(_ => self.log + self.factor.map(f64::abs).map(ln))
    }

    /// The number over e^`scale`.
    pub fn over(&self, scale: f64) -> Lanes {
        dispatch!(_ => (self.log - scale).map(exp) * self.factor)
    }
}

/// A batch of paths: bead i of mode j is at `centroid[j] + stretch[j] * offsets[j * stride + i]`.
#[derive(Clone, Copy)]
pub(super) struct Beads<'a> {
    pub count: usize,
    pub centroid: &'a [Lanes],
    pub stretch: &'a [f64],
    pub offsets: &'a [Lanes],
    pub stride: usize,
}

pub(super) struct Integrand<'w> {
    model: Model<'w>,
    is_displaced: bool,
    /// The factor on W, which is below 1 only during a deformation.
    strength: f64,
    q: &'w mut [Run],
    /// exp(−τV) at each bead of a run, and one of those between the factors S.
    propagators: &'w mut [Lanes],
    link: &'w mut [Lanes],
    /// A running product for each ring: level l has 2^l of them, which start at different beads.
    products: &'w mut [Lanes],
    logs: &'w mut [Lanes],
    spare: &'w mut [Lanes],
    /// Sorted by element; those of element e end at `ends[e]`.
    terms: &'w mut [Term],
    ends: &'w mut [u32],
    /// The terms of order 0, which are not in that list.
    constants: &'w mut [f64],
    diagonal: &'w mut [f64],
    /// For each level and surface, ln S as a constant and a slope along each mode.
    flanks: &'w mut [f64],
}

impl<'w> Integrand<'w> {
    pub fn carve(
        carver: &mut Carver<'w>,
        model: Model<'w>,
        splitting: Splitting,
        levels: usize,
    ) -> Self {
        let (square, rings) = (model.surfaces * model.surfaces, (1 << levels) - 1);
        let row = model.modes() + 1;
        carver.align();
        Self {
            model,
            is_displaced: splitting == Splitting::Displaced,
            strength: 1.0,
            q: carver.take(model.modes()),
            propagators: carver.take(RUN * square),
            link: carver.take(square),
            products: carver.take(rings * square),
            logs: carver.take(rings),
            spare: carver.take(SPARE_MATRICES * square),
            terms: carver.take(model.couplings.len()),
            ends: carver.take(square),
            constants: carver.take(square),
            diagonal: carver.take(model.surfaces * row),
            flanks: carver.take(levels * model.surfaces * row),
        }
    }

    /// Sorts the couplings by element, so that each element is summed in one go.
    pub fn load(&mut self, strength: f64) {
        let (n, is_displaced) = (self.model.surfaces, self.is_displaced);
        let of_order = |varies: bool| {
            let couplings = self.model.couplings.iter().filter(move |t| (t.order() > 0) == varies);
            couplings.filter(move |term| term.value != 0.0 && !(is_displaced && term.displaces()))
        };
        self.constants.fill(0.0);
        for constant in of_order(false) {
            let [a, b] = constant.element();
            self.constants[a * n + b] += constant.value;
        }
        self.ends.fill(0);
        of_order(true).map(|term| term.element()).for_each(|[a, b]| self.ends[a * n + b] += 1);
        let mut start = 0;
        for end in &mut *self.ends {
            (*end, start) = (start, start + *end);
        }
        for coupling in of_order(true) {
            let ([a, b], mut modes) = (coupling.element(), [0; 4]);
            modes.iter_mut().zip(coupling.factors()).for_each(|(to, mode)| *to = mode as u32);
            let (order, end) = (coupling.order() as u64, &mut self.ends[a * n + b]);
            self.terms[*end as usize] = Term { value: coupling.value, modes, order };
            *end += 1;
        }
        self.model.fill_diagonal(self.diagonal);
        self.strength = strength;
    }

    /// Writes the trace at each level, averaged over that level's rings. `beads.count` must be a
    /// multiple of their number.
    pub fn traces(&mut self, tau: f64, beads: Beads<'_>, traces: &mut [Scaled]) {
        self.set_flanks(tau, traces.len());
        match self.model.surfaces {
            2 => dispatch!(_ => self.go_round(2, tau, beads, traces)),
            3 => dispatch!(_ => self.go_round(3, tau, beads, traces)),
            n => dispatch!(_ => self.go_round(n, tau, beads, traces)),
        }
    }

    fn set_flanks(&mut self, tau: f64, levels: usize) {
        let row = self.model.modes() + 1;
        let levels = self.flanks.chunks_exact_mut(self.diagonal.len()).take(levels);
        for (level, flanks) in levels.enumerate().filter(|_| self.is_displaced) {
            let tau = tau * f64::from(1 << level);
            for (flank, surface) in
                flanks.chunks_exact_mut(row).zip(self.diagonal.chunks_exact(row))
            {
                flank[0] = -0.5 * tau * self.strength * surface[0];
            }
            for (mode, &frequency) in self.model.frequencies.iter().enumerate() {
                let t = tanh(0.5 * tau * frequency);
                for start in (0..flanks.len()).step_by(row) {
                    let shift = -self.strength * self.diagonal[start + 1 + mode] / frequency;
                    flanks[start] += 0.5 * (0.5 * tau * frequency - t) * shift * shift;
                    flanks[start + 1 + mode] = t * shift;
                }
            }
        }
    }

    #[cfg_attr(vectors, inline(always))]
    fn go_round(&mut self, n: usize, tau: f64, beads: Beads<'_>, traces: &mut [Scaled]) {
        let rings = (1 << traces.len()) - 1;
        self.logs.fill(Lanes::ZERO);
        for k in 0..rings * n * n {
            self.products[k] = Lanes::all(f64::from((k % (n * n)).is_multiple_of(n + 1)));
        }
        for first in (0..beads.count).step_by(RUN) {
            let (count, mut logs) = (RUN.min(beads.count - first), [Lanes::ZERO; RUN]);
            self.place(beads, first, count);
            self.set_exponents(n, -tau * self.strength);
            for (k, log) in logs[..count].iter_mut().enumerate() {
                *log = matrices::exponential(n, &mut self.propagators[k * n * n..], self.spare);
            }
            for level in 0..traces.len() {
                for (k, log) in logs[..count].iter_mut().enumerate() {
                    if level > 0 {
                        matrices::square(n, &mut self.propagators[k * n * n..], log, self.spare);
                    }
                    self.extend(n, level, first + k, *log);
                }
            }
        }
        for (level, trace) in traces.iter_mut().enumerate() {
            let rings = (1 << level) - 1..(2 << level) - 1;
            *trace = Scaled { log: self.logs[rings.start], factor: Lanes::ZERO };
            for ring in rings.clone() {
                trace.log = trace.log.zip(self.logs[ring], max);
            }
            for ring in rings {
                let share = (self.logs[ring] - trace.log).map(exp) / f64::from(1 << level);
                trace.factor += matrices::trace(n, &self.products[ring * n * n..]) * share;
            }
        }
    }

    /// Sets `q` to the run of `count` beads from `first`. A short run repeats its last bead.
    #[cfg_attr(vectors, inline(always))]
    fn place(&mut self, beads: Beads<'_>, first: usize, count: usize) {
        for (mode, run) in self.q.iter_mut().enumerate() {
            let (centroid, stretch) = (beads.centroid[mode], beads.stretch[mode]);
            let offsets = &beads.offsets[mode * beads.stride + first..][..count];
            for (k, q) in run.iter_mut().enumerate() {
                *q = centroid + offsets[k.min(count - 1)] * stretch;
            }
        }
    }

    /// Sets the lower triangle of each propagator to `factor` times V.
    #[cfg_attr(vectors, inline(always))]
    fn set_exponents(&mut self, n: usize, factor: f64) {
        let (q, matrices, mut start) = (&*self.q, &mut self.propagators[..RUN * n * n], 0);
        for row in 0..n {
            for element in row * n..row * (n + 1) + 1 {
                let end = self.ends[element] as usize;
                let constant = Lanes::all(self.constants[element] * factor);
                macro_rules! add {
                    ($value:expr, $($mode:expr),+) => {
                        for bead in 0..RUN {
                            let term = Lanes::all($value)$(* q[$mode as usize][bead])+;
                            matrices[bead * n * n + element] += term;
                        }
                    };
                }
                for bead in 0..RUN {
                    matrices[bead * n * n + element] = constant;
                }
                for &Term { value, modes: [j, k, l, m], order } in &self.terms[start..end] {
                    match order {
                        1 => add!(value * factor, j),
                        2 => add!(value * factor, j, k),
                        3 => add!(value * factor, j, k, l),
                        _ => add!(value * factor, j, k, l, m),
                    }
                }
                start = end;
            }
        }
    }

    /// Multiplies the ring that has this `bead` by its propagator, whose scale has this `log`.
    #[cfg_attr(vectors, inline(always))]
    fn extend(&mut self, n: usize, level: usize, bead: usize, mut log: Lanes) {
        let link = if self.is_displaced {
            log += self.flank(n, level, bead % RUN);
            &*self.link
        } else {
            &self.propagators[bead % RUN * n * n..]
        };
        let ring = (1 << level) - 1 + bead % (1 << level);
        let product = &mut self.products[ring * n * n..][..n * n];
        matrices::multiply(n, product, link, self.spare);
        if (bead >> level) % RESCALING == RESCALING - 1 {
            log += matrices::normalize(product);
        }
        self.logs[ring] += log;
    }

    /// Sets the link to S·M·S, and returns the logarithm of the scale that S adds.
    #[cfg_attr(vectors, inline(always))]
    fn flank(&mut self, n: usize, level: usize, bead: usize) -> Lanes {
        let (row, factors) = (self.q.len() + 1, &mut self.spare[..n]);
        let mut largest = Lanes::all(f64::NEG_INFINITY);
        for (surface, factor) in factors.iter_mut().enumerate() {
            let flank = &self.flanks[(level * n + surface) * row..][..row];
            let mut sum = Lanes::all(flank[0]);
            for mode in 0..self.q.len() {
                sum += self.q[mode][bead] * flank[1 + mode];
            }
            (*factor, largest) = (sum, sum.zip(largest, max));
        }
        for factor in &mut *factors {
            *factor = (*factor - largest).map(exp);
        }
        let propagator = &self.propagators[bead * n * n..][..n * n];
        for a in 0..n {
            for b in 0..n {
                self.link[a * n + b] = propagator[a * n + b] * (factors[a] * factors[b]);
            }
        }
        largest * 2.0
    }
}
