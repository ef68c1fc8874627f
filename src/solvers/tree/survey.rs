//! The survey of an equation: its stretches of time, and any jumps of its motion in space.

use super::Trees;
use super::clock::BranchingClock;
use super::probes::{Probes, Visitor, magnitude};
use super::shape::is_isotropic;
use crate::engine::model::{Batch, Term, require_from};
use crate::engine::revision::Improvement;
use crate::engine::survey::{Axis, Partition, SAMPLES, Signal, Stretch, Surveyed};
use crate::error::Result;
use crate::kernels::math::lanes::fill;
use crate::kernels::math::{max, min};
use crate::solvers::pde::{DiffusionShape, Pde, TERMS};
use crate::workspace::rows;

/// Probes that serve as typical states. One more is the place where the terms vary most in time.
const TYPICAL_STATES: usize = 4;
/// The probes among which that place is looked for, over the dimension.
const SEARCHED_PLACES: usize = 8192;
/// Probes for the strength of the reaction in each stretch.
const STRENGTH_PROBES: usize = 128;
/// The coordinates along which jumps in the motion are looked for, the samples on each line, and the
/// stretches that it may have. A jump needs few samples, since it spoils any interpolant.
const LINES: usize = 3;
const LINE_SAMPLES: usize = 256;
const LINE_STRETCHES: usize = 32;
/// The typical distances from a point that such a line covers.
const LINE_REACH: f64 = 4.0;

impl Trees<'_> {
    pub(crate) fn needs_timeline(&self) -> bool {
        self.sampling.has(Improvement::Survey) && self.pde.lasting_terms().any(Term::on_t)
    }

    /// Surveys the equation around the points of `probes`, up to their latest time. With no `room`
    /// the timeline is empty.
    pub(crate) fn timeline<'s>(
        &self,
        probes: &mut Probes<'_>,
        room: &'s mut [Stretch],
    ) -> Result<Partition<'s>> {
        if room.is_empty() {
            return Ok(Partition::default());
        }
        let (outline, len) = survey_time(probes, &[], room)?;
        let stretches = &mut room[..len];
        let is_chosen = self.options.rate.is_some() || self.pde.reaction_bounds.is_some();
        if !self.is_weighted() && !is_chosen && len > 1 && self.pde.reaction.iter().any(Term::on_t)
        {
            measure_reaction(probes, stretches)?;
            BranchingClock::set(stretches);
        }
        Ok(Partition { stretches, ..outline })
    }
}

/// Up to two `further` terms may be surveyed with the equation's own, each with its number of rows.
pub(crate) fn survey_time<'a>(
    probes: &mut Probes<'a>,
    further: &[(Term<'a>, usize)],
    room: &mut [Stretch],
) -> Result<(Partition<'static>, usize)> {
    let (pde, d, end) = (probes.pde, probes.pde.dimension, probes.t.iter().copied().fold(0.0, max));
    let mut scratch = &mut *probes.scratch;
    let [lines] = rows(&mut scratch, (TYPICAL_STATES + 1) * (d + 1));
    let (mut probes, mut filled) = (Probes { scratch, ..*probes }, 0);
    let (typical, liveliest) = lines.split_at_mut(TYPICAL_STATES * (d + 1));
    let copy = |at: Batch<'_>, i: usize, line: &mut [f64]| {
        fill(&mut line[..=d], 0.0);
        line.iter_mut().zip(at.coordinates()).for_each(|(own, row)| *own = row[i]);
    };
    probes.sweep_some(TYPICAL_STATES, &mut |at, _| {
        (0..at.len()).for_each(|i| copy(at, i, &mut typical[(filled + i) * (d + 1)..]));
        filled += at.len();
        Ok(())
    })?;
    copy(Batch { x: &probes.x[..d], t: &[0.0] }, 0, liveliest);

    // A source may be switched on in one small region alone.
    let coefficients = || {
        let scalars = [pde.diffusion].into_iter().filter(|_| is_isotropic(pde)).chain(pde.reaction);
        let all = scalars.map(|term| (term, 1)).chain(further.iter().copied());
        all.filter(|(term, _)| term.on_x() && term.on_t())
    };
    let mut largest = 0.0;
    let count = if coefficients().next().is_some() { SEARCHED_PLACES / d } else { 0 };
    probes.sweep_some(count, &mut |at, mut scratch| {
        let [later, now, change] = rows(&mut scratch, at.len());
        later.iter_mut().zip(at.t).for_each(|(own, t)| {
            // A golden share of the time is no whole number of periods.
            let shifted = t + 0.382 * end;
            *own = if shifted > end { shifted - end } else { shifted };
        });
        fill(change, 0.0);
        for (term, height) in coefficients() {
            let then = &mut scratch[..height * at.len()];
            term.eval_unchecked(at, then)?;
            now.copy_from_slice(&then[..at.len()]);
            term.eval_unchecked(Batch { t: later, ..at }, then)?;
            (0..at.len()).for_each(|i| change[i] += (now[i] - then[i]).abs());
        }
        for (i, &change) in change.iter().enumerate() {
            if change > largest && change.is_finite() {
                largest = change;
                copy(at, i, liveliest);
            }
        }
        Ok(())
    })?;

    let walls = pde.domain.map(|wall| [wall, 0.0]);
    let mut terms = [Surveyed { term: pde.drift, rows: d, lines }; 6 + TERMS];
    for (own, &term) in terms[3..].iter_mut().zip([&pde.diffusion].into_iter().chain(&pde.reaction))
    {
        *own = Surveyed { term, rows: 1, lines };
    }
    terms[3].rows = pde.diffusion_rows();
    for (own, &(term, rows)) in terms[4 + TERMS..].iter_mut().zip(further) {
        *own = Surveyed { term, rows, lines };
    }
    terms[1] = Surveyed { term: pde.left, rows: 1, lines: &walls[0] };
    terms[2] = Surveyed { term: pde.right, rows: 1, lines: &walls[1] };
    let mut signal =
        Signal::new(Axis::Time, d, &terms[..4 + TERMS + further.len()], probes.scratch);
    Partition::survey_into(&mut signal, [0.0, end], (pde.breaks, SAMPLES), room)
}

/// Leaves in each stretch the largest rate at which the reaction changes u there.
fn measure_reaction(probes: &mut Probes<'_>, stretches: &mut [Stretch]) -> Result {
    let (pde, data, mut from) = (probes.pde, magnitude(probes.bounds()?.data), 0.0);
    let size = if data > 0.0 { data } else { 1.0 };
    for stretch in stretches {
        let mut strongest = 0.0;
        probes.sweep_stretch([from, stretch.end], &mut |at, mut scratch| {
            let [values, strength] = rows(&mut scratch, at.len());
            fill(strength, 0.0);
            let mut power = 1.0 / size;
            for (k, term) in pde.reaction[..=pde.degree()].iter().enumerate() {
                term.eval_unchecked(at, values)?;
                (0..at.len())
                    .for_each(|i| strength[i] += k.max(1) as f64 * power * values[i].abs());
                power *= size;
            }
            strongest = strength
                .iter()
                .filter(|own| own.is_finite())
                .fold(strongest, |most, &own| max(own, most));
            Ok(())
        })?;
        (stretch.branching_clock, from) = (strongest, stretch.end);
    }
    Ok(())
}

/// The integral over time of the source's largest size, over the `largest` of all. There is none if the
/// probes of the stretches fall well short of that.
pub(super) fn source_time(probes: &mut Probes<'_>, largest: f64) -> Result<Option<f64>> {
    let (source, timeline, mut integral, mut seen) =
        (probes.pde.reaction[0], probes.timeline, 0.0, 0.0);
    for ([from, to], _) in timeline.iter().filter(|_| source.on_t()) {
        let mut strongest = 0.0;
        probes.sweep_stretch([from, to], &mut |at, scratch| {
            let values = &mut scratch[..at.len()];
            source.eval_unchecked(at, values)?;
            strongest = values.iter().fold(strongest, |most, value| max(value.abs(), most));
            Ok(())
        })?;
        (integral, seen) = (integral + strongest * (to - from), max(strongest, seen));
    }
    Ok((4.0 * seen > largest && integral.is_finite()).then(|| integral / seen))
}

impl Probes<'_> {
    /// Visits some probes whose times lie evenly between these two.
    fn sweep_stretch(&mut self, [from, to]: [f64; 2], visit: &mut Visitor<'_>) -> Result {
        let mut seen = 0;
        self.sweep_some(STRENGTH_PROBES, &mut |at, mut scratch| {
            let [t] = rows(&mut scratch, at.len());
            for t in t.iter_mut() {
                *t = from + (to - from) * (f64::from(seen) + 0.5) / STRENGTH_PROBES as f64;
                seen += 1;
            }
            visit(Batch { t, ..at }, scratch)
        })
    }
}

/// Paths may overshoot the domain of the motion, but the points themselves must lie in it.
pub(super) fn require_valid_motion(probes: &mut Probes<'_>) -> Result {
    /// The times, from 0 to a point's own, at which the diffusion there is read.
    const TIMES: usize = 16;
    let (pde, d) = (probes.pde, probes.pde.dimension);
    for (x, &t) in probes
        .x
        .chunks_exact(d)
        .zip(probes.t)
        .filter(|&(x, &t)| t > 0.0 && !pde.domain.contains(&x[0]))
    {
        pde.drift.eval("drift", Batch { x, t: &[t] }, &mut probes.scratch[..d])?;
        for k in 0..if pde.diffusion.on_t() { TIMES } else { 1 } {
            let at = Batch { x, t: &[t * (1.0 - k as f64 / TIMES as f64)] };
            let values = &mut probes.scratch[..pde.diffusion_rows()];
            pde.diffusion.eval_unchecked(at, values)?;
            match pde.diffusion_shape {
                DiffusionShape::Noise(_) => require_from(f64::MIN, "noise", at, values)?,
                _ => require_from(0.0, "diffusion", at, values)?,
            }
        }
    }
    Ok(())
}

/// Whether the diffusion or the drift jumps in x, within a few times `reach` of the points.
#[inline(never)]
pub(super) fn motion_jumps(probes: &mut Probes<'_>, reach: f64) -> bool {
    let (Pde { diffusion, drift, domain, dimension: d, .. }, mut scratch) =
        (*probes.pde, &mut *probes.scratch);
    let [line] = rows(&mut scratch, d + 1);
    line[..d].copy_from_slice(&probes.x[..d]);
    line[d] = 0.5 * probes.t.iter().copied().fold(0.0, max);
    let terms = [
        Surveyed { term: diffusion, rows: probes.pde.diffusion_rows(), lines: line },
        Surveyed { term: drift, rows: d, lines: line },
    ];
    for k in 0..d.min(LINES) {
        let places = || probes.x[k..].iter().copied().step_by(d);
        let low = max(places().fold(f64::MAX, min) - LINE_REACH * reach, domain[0]);
        let high = min(places().fold(f64::MIN, max) + LINE_REACH * reach, domain[1]);
        let (mut signal, mut room) = (
            Signal::new(Axis::Coordinate(k), d, &terms, scratch),
            [Stretch::default(); LINE_STRETCHES],
        );
        // No path need go as far as the line does, so a model that fails out there is not at fault.
        let found = Partition::survey(&mut signal, [low, high], (&[], LINE_SAMPLES), &mut room);
        if found.is_ok_and(|found| found.has_breaks()) {
            return true;
        }
    }
    false
}
