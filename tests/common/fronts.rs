//! The two examples of Lécot's paper, with their closed forms and its measure of error.

use quasiwalk::Sampling;
use quasiwalk::ensemble::{Form, Step};
use quasiwalk::estimate::Source;
use quasiwalk::front::{Equation, Front, Scheme};
use quasiwalk::math::{erf, exp, sqrt};

pub fn wave_speed() -> f64 {
    5.0 / sqrt(6.0)
}

pub fn wave(x: f64, t: f64) -> f64 {
    let root = 1.0 + (sqrt(2.0) - 1.0) * exp((x - wave_speed() * t) * (1.0 / sqrt(6.0)));
    1.0 / (root * root)
}

pub fn kpp() -> Equation<'static> {
    Equation::new(1.0, &wave).reaction(&|u: f64, _| u * (1.0 - u))
}

pub fn burgers(diffusion: f64) -> Equation<'static> {
    Equation::new(diffusion, &|x: f64, _| f64::from(x < 0.0)).convection(1.0)
}

/// Cole and Hopf's solution from the step.
pub fn shock(diffusion: f64, x: f64, t: f64) -> f64 {
    let normal = |z: f64| 0.5 + 0.5 * erf(z / sqrt(4.0 * diffusion * t));
    let behind = normal(t - x) * exp((t - 2.0 * x) / (4.0 * diffusion));
    behind / (behind + normal(x))
}

/// One of the paper's four experiments.
#[derive(Clone, Copy)]
pub struct Experiment {
    pub name: &'static str,
    scheme: Scheme,
    steps: u32,
    /// The paper's fits c·N^-p, as [c, p]: quasi-random, and then pseudo-random.
    pub fits: [[f64; 2]; 2],
}

pub const EXPERIMENTS: [Experiment; 4] = [
    Experiment {
        name: "Euler",
        scheme: Scheme::Euler,
        steps: 1024,
        fits: [[0.77, 0.70], [0.64, 0.50]],
    },
    Experiment {
        name: "Heun",
        scheme: Scheme::Heun,
        steps: 512,
        fits: [[0.72, 0.69], [0.69, 0.51]],
    },
    Experiment {
        name: "Strang",
        scheme: Scheme::Strang,
        steps: 128,
        fits: [[0.72, 0.69], [0.70, 0.51]],
    },
    Experiment {
        name: "Burgers",
        scheme: Scheme::Euler,
        steps: 2048,
        fits: [[0.89, 0.71], [1.31, 0.54]],
    },
];

impl Experiment {
    /// As the paper runs it, with no resampling.
    pub fn front(&self, particles: u64, form: Form, source: Source) -> Front<'static> {
        let equation = if self.name == "Burgers" { burgers(0.1) } else { kpp() };
        let mut front = Front::new(equation, Sampling::samples(particles).source(source))
            .stepping(self.scheme, Step::Unchecked(1.0 / f64::from(self.steps)));
        (front.options.form, front.resample) = (form, Some(false));
        front
    }

    /// The largest error on either side of any jump, averaged over the steps up to t = 1.
    pub fn error(&self, front: &Front<'_>) -> f64 {
        let times: Vec<f64> =
            (1..=self.steps).map(|k| f64::from(k) / f64::from(self.steps)).collect();
        let (mut workspace, mut total) =
            (vec![0.0; front.workspace_len(1, 1).expect("valid").best], 0.0);
        let mut exact = Vec::new();
        let outcome = front.trace(&times, &mut workspace, &mut |profile| {
            exact.clear();
            if self.name == "Burgers" {
                exact.extend(profile.x.iter().map(|&x| shock(0.1, x, profile.t)));
            } else {
                exact.extend(profile.x.iter().map(|&x| wave(x, profile.t)));
            }
            let gaps = profile.u.windows(2).zip(&exact);
            total += gaps.fold(0.0, |most: f64, (u, exact)| {
                most.max((u[0] - exact).abs().max((u[1] - exact).abs()))
            });
            Ok(())
        });
        outcome.map(|()| total / f64::from(self.steps)).expect("it walks")
    }
}
