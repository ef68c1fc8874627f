//! Partition functions of vibronic models, by path integrals over a mixture of Gaussians.
//!
//! Trotter's splitting writes Z = tr e^(−βH) as an integral over rings of P beads q_k, with τ = β/P. Rings
//! are drawn from a mixture π, so that
//!
//! > Z_P = E_π g(q)/π(q), where g is the harmonic ring's density times tr Π_k e^(−τW(q_k)).
//!
//! The method is that of Iouchtchenko, Raymond, Roy and Nooijen. By default the solver fits the mixture
//! itself and extrapolates to infinitely many beads; `docs/vibronic.md` has the rest.
//!
//! | Stage | Module |
//! |---|---|
//! | find the wells | `landscape` |
//! | choose the mixture | `fit`, `mixture`; `spsa` and `selection` for the paper's ways |
//! | draw rings | `sampler`, `ring`, `noise` |
//! | evaluate the trace | `integrand`, `matrices` |
//! | choose the beads and the samples; sum up | `solve`; `tally` |
//!
//! ```
//! use quasiwalk::Sampling;
//! use quasiwalk::vibronic::{Coupling, Model, Vibronic};
//!
//! // One oscillator, pushed either way by two surfaces that it couples.
//! let couplings = [Coupling::new(0.05, [1, 2], [1])];
//! let model = Model::new(2, &[0.1], &couplings);
//! let (found, _) = Vibronic::new(model, Sampling::tolerance(1e-4)).solve(&[40.0])?;
//! assert!((found[0].ln_z.value - (0.5 - 2_f64.sinh().ln())).abs() < 1e-3);
//! # Ok::<(), quasiwalk::Error>(())
//! ```

mod fit;
mod integrand;
mod landscape;
mod lanes;
mod matrices;
pub(crate) mod mixture;
mod model;
mod noise;
mod options;
mod ring;
mod sampler;
mod selection;
mod solve;
mod spsa;
mod tally;
mod tasks;
#[cfg(all(test, feature = "std"))]
mod tests;

pub use model::{Coupling, Model};
pub use options::{Mixture, Selection, Splitting, Spsa, VibronicOptions};
pub use tally::Thermodynamics;

#[cfg(feature = "files")]
pub(crate) use landscape::UNBOUNDED;

#[cfg(feature = "std")]
use std::vec::Vec;

use self::integrand::LEVELS;
use self::ring::Leading;
use self::sampler::{BETAS, Sampler, Setting};
use self::selection::{Scheme, Selector, Strata};
use self::solve::Solver;
use self::spsa::Evaluator;
use self::tally::Tally;
use self::tasks::Runner;
use crate::engine::estimate::{Sampling, Source};
use crate::engine::job::{self, Executor, Fingerprint, WorkspaceLen};
use crate::engine::revision;
use crate::error::{
    Error, ErrorKind, Result, require, require_count, require_finite, require_len,
    require_positive, require_that,
};
use crate::workspace::{Carver, require_workspace};

/// Boltzmann's constant in eV/K, to ten digits.
pub const BOLTZMANN: f64 = 8.617_333_262e-5;

const OVERFLOW: Error = Error::new(ErrorKind::BlowUp, "the partition function", "overflows");
/// The longest step τω: past it, sinh τω overflows.
const LONGEST_STEP: f64 = 150.0;

/// The partition function of a model, and what follows from it.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Vibronic<'a> {
    /// The Hamiltonian.
    pub model: Model<'a>,
    /// The accuracy, the replicates and the seed. A tolerance applies to ln Z.
    pub sampling: Sampling,
    /// What paths are drawn from.
    pub mixture: Mixture<'a>,
    /// The beads, and the rest.
    pub options: VibronicOptions,
}

impl<'a> Vibronic<'a> {
    /// The most temperatures in one solve.
    pub const MAX_TEMPERATURES: usize = 1 << 16;

    /// With a fitted mixture, and extrapolation to infinitely many beads.
    pub fn new(model: Model<'a>, sampling: Sampling) -> Self {
        Self { model, sampling, mixture: Mixture::Fitted, options: VibronicOptions::default() }
    }

    /// The numbers in the mixture that a solve hands back, as [`Mixture::Gaussians`] lays them out.
    pub fn mixture_len(&self) -> Result<usize> {
        self.validate().map(|()| mixture::mixture_len(self.model.modes(), self.components()))
    }

    /// The workspace that an executor of `workers` workers needs, for any temperatures and any
    /// number of samples.
    pub fn workspace_len(&self, workers: usize) -> Result<WorkspaceLen> {
        self.validate()?;
        let (setting, sampling) = (self.largest_setting(), &self.sampling);
        let by_weight = Setting { leading: self.leading(), ..setting };
        let mut scratch = Carver::measure(|carver| _ = Sampler::carve(carver, by_weight, sampling));
        let mut output = Tally::WORDS;
        if let Mixture::Fitted = self.mixture {
            output = fit::moments_len(self.model.modes(), self.components());
        }
        if let Some(scheme) = self.scheme() {
            scratch =
                scratch.max(Carver::measure(|carver| _ = Selector::carve(carver, setting, scheme)));
            output = output.max(Strata::len(self.components(), scheme.groups));
        }
        if let Some(spsa) = &self.spsa() {
            let setting = spsa::setting_for(&setting, spsa);
            scratch = scratch.max(Carver::measure(|carver| {
                _ = Evaluator::carve(carver, setting, spsa, sampling)
            }));
        }
        let kept = Carver::measure(|carver| _ = Solver::carve(carver, self));
        let len = job::workspace_len(workers, scratch, output).saturating_add(kept);
        Ok(WorkspaceLen { least: len, best: len })
    }

    /// Solves at each inverse temperature of `betas`, in a lent workspace and without allocating.
    /// Unless `mixture` is empty, it gets the mixture that served at the last of them.
    ///
    /// # Errors
    /// For bad input, a potential with no lower bound, signs that swamp Z, or a cost past
    /// [`Sampling::max_work`]. Temperatures before the one that failed keep their results.
    pub fn solve_in(
        &self,
        betas: &[f64],
        workspace: &mut [f64],
        executor: &mut dyn Executor,
        results: &mut [Thermodynamics],
        mixture: &mut [f64],
    ) -> Result {
        let count = results.len();
        self.solve_each(betas, workspace, executor, (count, mixture), &mut |index, found| {
            results[index] = found
        })
    }

    /// As [`solve_in`](Self::solve_in), on the calling thread and with a workspace of its own. It
    /// returns the results and the mixture.
    #[cfg(feature = "std")]
    pub fn solve(&self, betas: &[f64]) -> Result<(Vec<Thermodynamics>, Vec<f64>)> {
        self.solve_on(betas, &mut job::Serial)
    }

    /// As [`solve`](Self::solve), on any executor.
    #[cfg(feature = "std")]
    pub fn solve_on(
        &self,
        betas: &[f64],
        executor: &mut dyn Executor,
    ) -> Result<(Vec<Thermodynamics>, Vec<f64>)> {
        let len = self.workspace_len(executor.workers());
        job::solve_allocating(executor, (len, betas.len()), |workspace, executor, results| {
            let mut mixture = std::vec![0.0; self.mixture_len()?];
            self.solve_in(betas, workspace, executor, results, &mut mixture).map(|()| mixture)
        })
    }

    /// Hands each temperature's results to `keep`, which has room for `count` of them.
    pub(crate) fn solve_each(
        &self,
        betas: &[f64],
        workspace: &mut [f64],
        executor: &mut dyn Executor,
        (count, mixture): (usize, &mut [f64]),
        keep: &mut dyn FnMut(usize, Thermodynamics),
    ) -> Result {
        revision::resolve(self.sampling.revision, executor, |revision, executor| {
            let solver = Self { sampling: self.sampling.revision(revision), ..*self };
            job::concluding(executor, |executor| {
                require_len("results", count, betas.len())?;
                solver.sweep(betas, workspace, executor, mixture, keep)
            })
        })
    }

    fn sweep(
        &self,
        betas: &[f64],
        workspace: &mut [f64],
        executor: &mut dyn Executor,
        mixture: &mut [f64],
        keep: &mut dyn FnMut(usize, Thermodynamics),
    ) -> Result {
        require_workspace(workspace.len(), self.workspace_len(executor.workers())?.least)?;
        if !mixture.is_empty() {
            require_len("mixture", mixture.len(), self.mixture_len()?)?;
        }
        self.validate_betas(betas)?;
        let mut carver = Carver::new(workspace);
        let mut solver = Solver::carve(&mut carver, self);
        let escape = solver.survey()?;
        for &beta in betas {
            escape.map_or(Ok(()), |escape| escape.require_remote(beta))?;
        }
        executor.begin(&mut || {
            let hash = self.sampling.fingerprint(Fingerprint::default().text("vibronic"));
            let hash = self.options.fingerprint(self.model.fingerprint(hash));
            Ok(self.mixture.fingerprint(hash).numbers(betas).finish())
        })?;
        let (sampling, scratch) = (self.sampling, carver.rest(0)?);
        let mut runner = Runner { sampling, executor, scratch, evaluations: 0, work: 0.0 };
        for (index, &beta) in betas.iter().enumerate() {
            let barrier = escape.map(|escape| escape.barrier);
            let found = Thermodynamics { barrier, ..solver.solve(&mut runner, beta)? };
            keep(
                index,
                found.with_warnings(&sampling, self.options.selection == Selection::ByWeight),
            );
        }
        mixture.iter_mut().zip(&*solver.mixture).for_each(|(out, value)| *out = *value);
        Ok(())
    }

    fn validate(&self) -> Result {
        self.model.validate()?;
        self.sampling.validate()?;
        self.options.validate()?;
        let (modes, components) = (self.model.modes(), self.components());
        match self.mixture {
            Mixture::Fitted | Mixture::Diagonal => {}
            Mixture::Gaussians(numbers) => mixture::validate(modes, numbers)?,
            Mixture::Oscillators(rows) => {
                let (whole, len) =
                    (components > 0 && rows.len() == components * (modes + 1), rows.len());
                require(
                    whole,
                    "mixture",
                    "has {} values, which are not whole oscillators",
                    len as f64,
                )?;
                rows.iter().try_for_each(|&value| require_finite("mixture", value))?;
            }
            Mixture::Optimized(spsa) => {
                let complaint = "must be at least the {} surfaces that the optimiser starts from";
                require(
                    components >= self.model.surfaces,
                    "components",
                    complaint,
                    self.model.surfaces as f64,
                )?;
                spsa.validate(components, false)?;
            }
            Mixture::Deformed(spsa) => spsa.validate(components, true)?,
        }
        let is_fitted = matches!(self.mixture, Mixture::Fitted);
        let has_use = is_fitted || self.options.fit_samples.is_none();
        require_that(has_use, "fit_samples", "has a use only with a fitted mixture")?;
        let has_use = is_fitted || self.spsa().is_some() || self.options.components.is_none();
        require_that(has_use, "components", "has a use only with a mixture that the solver finds")?;
        let most = VibronicOptions::MAX_COMPONENTS;
        require(
            components <= most,
            "mixture",
            "has more than the limit of {} components",
            most as f64,
        )?;
        if let Some(scheme) = self.scheme() {
            let least = if scheme.source == Source::Sobol { 1 } else { 2 };
            require_count("bootstrap", scheme.bootstrap.into(), least, 1 << 20)?;
            let enough = self.sampling.tolerance_asked().is_some()
                || self.sampling.first_round() >= self.least_samples();
            require(
                enough,
                "samples",
                "must be at least {}, for the bootstrap",
                self.least_samples() as f64,
            )?;
        }
        self.require_directions()
    }

    fn require_directions(&self) -> Result {
        let (setting, modes) = (self.largest_setting(), self.model.modes());
        let by_weight = Setting { leading: self.leading(), ..setting }.dimension();
        let sampled = match self.sampling.source {
            Source::Sobol => by_weight.max(setting.dimension() - 1),
            Source::PseudoRandom => 0,
        };
        let needed = sampled.max(self.spsa().map_or(0, |spsa| modes * spsa.beads));
        let held = self.sampling.directions.dimensions();
        if needed > held {
            let complaint = "has {} dimensions, but these modes and beads need {}";
            return Err(
                Error::invalid("the Sobol' table", complaint).with([held as f64, needed as f64])
            );
        }
        Ok(())
    }

    fn validate_betas(&self, betas: &[f64]) -> Result {
        require_count("temperatures", betas.len() as u64, 1, Self::MAX_TEMPERATURES as u64)?;
        let paths = self.sampling.first_round() as f64 * f64::from(self.sampling.replicates);
        let is_fitted = matches!(self.mixture, Mixture::Fitted);
        let fitting = if is_fitted { (fit::ROUNDS * self.fit_samples()) as f64 } else { 0.0 };
        let fewest = self.most_beads().min(self.spsa().map_or(usize::MAX, |spsa| spsa.beads));
        let (coldest, mut work) =
            (LONGEST_STEP * fewest as f64 / self.model.highest_frequency(), 0.0);
        for &beta in betas {
            require_positive("beta", beta)?;
            require(beta <= coldest, "beta", "must be at most {} with so few beads", coldest)?;
            let setting = solve::first_setting(self, beta);
            work += paths * setting.work() + fitting * setting.bare().work();
        }
        self.sampling.require_affordable(work)
    }

    fn components(&self) -> usize {
        match self.mixture {
            Mixture::Gaussians(numbers) => mixture::count(self.model.modes(), numbers),
            Mixture::Diagonal => self.model.surfaces,
            Mixture::Oscillators(rows) => rows.len() / (self.model.modes() + 1),
            Mixture::Fitted => self.options.components.unwrap_or(12),
            Mixture::Optimized(_) | Mixture::Deformed(_) => self.options.components.unwrap_or(8),
        }
    }

    fn spsa(&self) -> Option<Spsa> {
        match self.mixture {
            Mixture::Optimized(spsa) | Mixture::Deformed(spsa) => Some(spsa),
            _ => None,
        }
    }

    fn scheme(&self) -> Option<Scheme> {
        let Sampling { source, directions, replicates, .. } = self.sampling;
        let Selection::Deterministic { bootstrap } = self.options.selection else { return None };
        Some(Scheme { source, directions, bootstrap, groups: replicates as usize })
    }

    /// The samples in each replicate that deterministic selection needs for its bootstrap.
    fn least_samples(&self) -> u64 {
        let steps = |scheme: Scheme| self.components() as u64 * u64::from(scheme.bootstrap);
        self.scheme().map_or(1, |scheme| steps(scheme).div_ceil(scheme.steps(1)))
    }

    fn fit_samples(&self) -> u64 {
        self.options.fit_samples.unwrap_or(4096 * self.model.modes().div_ceil(8) as u64)
    }

    fn most_beads(&self) -> usize {
        self.options.beads.unwrap_or(1 << self.options.max_beads.ilog2())
    }

    /// The ring modes that scrambled Sobol' points drive.
    fn leading(&self) -> Leading {
        match self.sampling.source {
            Source::Sobol => Leading::Widest((6 * self.model.modes()).min(64)),
            Source::PseudoRandom => Leading::Widest(0),
        }
    }

    /// The integral with the most beads, at no temperature yet.
    fn largest_setting(&self) -> Setting<'a> {
        let is_shifted = self.scheme().is_some_and(|scheme| scheme.source == Source::Sobol);
        Setting {
            model: self.model,
            splitting: self.options.splitting,
            components: self.components(),
            beta: 0.0,
            beads: self.most_beads(),
            levels: if self.options.beads.is_some() { 1 } else { LEVELS },
            betas: if self.options.energy { BETAS.len() } else { 1 },
            leading: if is_shifted { Leading::All } else { self.leading() },
            strength: 1.0,
        }
    }
}
