//! Equations with known solutions.

use std::f64::consts::PI;

use quasiwalk::math::{batch, cos, erf, exp, sin};
use quasiwalk::{Batch, Batched, Estimate, Function, Pde, Term};

/// An equation, and rows of x, t and u(x, t).
pub struct Case {
    pub name: &'static str,
    pub pde: Pde<'static>,
    pub values: Vec<[f64; 3]>,
}

impl Case {
    fn exact(
        name: &'static str,
        pde: Pde<'static>,
        points: &[[f64; 2]],
        u: impl Fn(f64, f64) -> f64,
    ) -> Self {
        Self { name, pde, values: points.iter().map(|&[x, t]| [x, t, u(x, t)]).collect() }
    }

    pub fn points(&self) -> (Vec<f64>, Vec<f64>) {
        self.values.iter().map(|&[x, t, _]| (x, t)).unzip()
    }

    /// Each estimate meets the tolerance, and lies within four standard errors plus its bias.
    pub fn check(&self, estimates: &[Estimate], tolerance: f64) {
        assert_eq!(estimates.len(), self.values.len());
        for (estimate, [x, t, exact]) in estimates.iter().zip(&self.values) {
            let context = format!("{} at ({x}, {t}) is {exact}, not {estimate:?}", self.name);
            let allowed = 4.0 * estimate.stderr + estimate.bias.total() + 1e-12;
            assert!((estimate.value - exact).abs() <= allowed, "{context}");
            assert!(
                estimate.stderr <= tolerance && estimate.bias.total() <= tolerance,
                "{context}"
            );
        }
    }
}

fn keep(function: impl Function + 'static) -> &'static dyn Function {
    Box::leak(Box::new(function))
}

pub fn of_x(function: impl Fn(f64) -> f64 + Sync + 'static) -> Term<'static> {
    Term::OfX(keep(move |x, _| function(x)))
}

pub fn of_t(function: impl Fn(f64) -> f64 + Sync + 'static) -> Term<'static> {
    Term::OfT(keep(move |_, t| function(t)))
}

pub fn of_xt(function: impl Fn(f64, f64) -> f64 + Sync + 'static) -> Term<'static> {
    Term::OfXT(keep(function))
}

/// The travelling wave of u_t = D·u_xx − u + u² (Ablowitz and Zeppetella).
pub fn wave(diffusion: f64) -> impl Fn(f64, f64) -> f64 + Copy {
    let slope = 1.0 / (6.0 * diffusion).sqrt();
    move |x, t| {
        let root = 1.0 + exp(x * slope - 5.0 / 6.0 * t);
        1.0 - 1.0 / (root * root)
    }
}

pub fn kpp(diffusion: f64) -> Pde<'static> {
    Pde::new(diffusion, of_xt(wave(diffusion))).reaction([0.0, -1.0, 1.0])
}

pub fn kpp_between_walls(diffusion: f64) -> Pde<'static> {
    kpp(diffusion).between([-10.0, 10.0], of_xt(wave(diffusion)), of_xt(wave(diffusion)))
}

/// The PDD paper's examples 1 to 5, and at 6 the fifth between walls. The values of the fifth are
/// from spectral elements with Radau IIA in time, good to 2e-8; the others have closed forms.
pub fn paper(example: usize) -> Case {
    let drift = |at: Batch, out: &mut [f64]| {
        out.copy_from_slice(at.x);
        batch::sin(out);
        out.iter_mut().for_each(|sine| *sine += 2.0);
        Ok(())
    };
    let fifth = Pde::new(of_x(|x| x * x + 1.0), of_x(|x| f64::from((0.0..1.0).contains(&x))))
        .drift(Term::OfX(keep(Batched::new(drift))))
        .reaction([0.0, -1.0, 0.5, 0.5]);
    let (name, pde, values) = match example {
        1 => (
            "example 1",
            Pde::new(1.0, of_x(|x| exp(-x * x / 0.4) / (0.4 * PI).sqrt())).reaction([0.0, -1.0]),
            vec![
                [0.0, 0.1, 0.570756179147],
                [0.5, 0.1, 0.417574140982],
                [-1.0, 0.1, 0.163524383163],
                [2.0, 0.1, 0.003845724884],
                [0.0, 0.5, 0.220888040125],
                [0.5, 0.5, 0.199036714108],
                [-1.0, 0.5, 0.145618370776],
                [2.0, 0.5, 0.041720361738],
                [0.0, 1.0, 0.098947367326],
                [0.5, 1.0, 0.093482091555],
                [-1.0, 1.0, 0.078831710886],
                [2.0, 1.0, 0.039864936637],
            ],
        ),
        2 => (
            "example 2",
            Pde::new(100.0, of_x(|x| sin(PI * x / 10.0))).reaction([0.0, -1.0]).between(
                [0.0, 10.0],
                0.0,
                0.0,
            ),
            vec![
                [0.5, 0.02, 0.125869427572],
                [2.5, 0.02, 0.568948318117],
                [5.0, 0.02, 0.80461442777],
                [8.0, 0.02, 0.472940494425],
                [0.5, 0.1, 0.05275595877],
                [2.5, 0.1, 0.23846468989],
                [5.0, 0.1, 0.33723999859],
                [8.0, 0.1, 0.198224697654],
                [0.5, 0.3, 0.005999978274],
                [2.5, 0.3, 0.027120783923],
                [5.0, 0.3, 0.038354580446],
                [8.0, 0.3, 0.022544256744],
            ],
        ),
        3 => (
            "example 3",
            kpp(1.0),
            vec![
                [-3.0, 0.25, 0.34813675621],
                [-1.0, 0.25, 0.578226785494],
                [0.0, 0.25, 0.695411062071],
                [2.0, 0.25, 0.875759048213],
                [-3.0, 0.5, 0.298213617327],
                [-1.0, 0.5, 0.516587596166],
                [0.0, 0.5, 0.636770383386],
                [2.0, 0.5, 0.838915604435],
                [-3.0, 1.0, 0.213654334825],
                [-1.0, 1.0, 0.398073537621],
                [0.0, 1.0, 0.514108354638],
                [2.0, 1.0, 0.745773194902],
            ],
        ),
        4 => (
            "example 4",
            kpp_between_walls(1.0),
            vec![
                [-9.5, 0.25, 0.032761767241],
                [-3.0, 0.25, 0.34813675621],
                [0.1, 0.25, 0.706474994496],
                [9.0, 0.25, 0.999082020829],
                [-9.5, 0.5, 0.026724582404],
                [-3.0, 0.5, 0.298213617327],
                [0.1, 0.5, 0.648505382994],
                [9.0, 0.5, 0.998626860721],
                [-9.5, 1.0, 0.01773954443],
                [-3.0, 1.0, 0.213654334825],
                [0.1, 1.0, 0.526147154543],
                [9.0, 1.0, 0.996958085732],
            ],
        ),
        5 => (
            "example 5",
            fifth,
            vec![
                [-3.0, 0.1, 9.6971343e-05],
                [-1.0, 0.1, 0.053955785719],
                [0.5, 0.1, 0.620226732813],
                [2.0, 0.1, 0.067898791519],
                [-3.0, 0.5, 0.087639304973],
                [-1.0, 0.5, 0.225349801906],
                [0.5, 0.5, 0.203126480781],
                [2.0, 0.5, 0.098229729838],
                [-3.0, 1.0, 0.102929272286],
                [-1.0, 1.0, 0.120691198849],
                [0.5, 1.0, 0.085738904444],
                [2.0, 1.0, 0.05944252568],
            ],
        ),
        _ => (
            "example 5 between walls",
            fifth.between([-10.0, 10.0], 0.0, 0.0),
            vec![
                [-8.0, 0.1, 2.107e-09],
                [-1.0, 0.1, 0.053955785719],
                [0.5, 0.1, 0.620226732813],
                [5.0, 0.1, 0.000545396069],
                [-8.0, 0.5, 0.010447755675],
                [-1.0, 0.5, 0.225349608934],
                [0.5, 0.5, 0.203124897895],
                [5.0, 0.5, 0.034888265083],
                [-8.0, 1.0, 0.028330493496],
                [-1.0, 1.0, 0.12058485328],
                [0.5, 1.0, 0.085458156493],
                [5.0, 1.0, 0.031722681387],
            ],
        ),
    };
    Case { name, pde, values }
}

/// Example 4 at the paper's point and inside the front, for D from 1 down to 1e-4.
pub fn small_diffusions() -> Vec<Case> {
    let case = |diffusion: f64| {
        let points = [[0.1, 0.5], [diffusion.sqrt(), 0.5]];
        Case::exact("small diffusion", kpp_between_walls(diffusion), &points, wave(diffusion))
    };
    [1.0, 1e-1, 1e-2, 1e-3, 1e-4].map(case).into()
}

/// Equations unlike the paper's, with solutions in closed form.
pub fn others() -> Vec<Case> {
    let points = [[-0.5, 0.3], [0.3, 0.6]];
    let mut cases = vec![];
    let mut add =
        |name, pde, u: &dyn Fn(f64, f64) -> f64| cases.push(Case::exact(name, pde, &points, u));

    let front = |x: f64, t: f64| 1.0 / (1.0 + exp(x / 2_f64.sqrt() - 1.5 * t));
    add("cubic", Pde::new(1.0, of_xt(front)).reaction([0.0, 1.0, 0.0, -1.0]), &front);
    let kink = |x: f64, _: f64| (x / 2_f64.sqrt()).tanh();
    add("cubic of both signs", Pde::new(1.0, of_xt(kink)).reaction([0.0, 1.0, 0.0, -1.0]), &kink);
    // Wang's wave of the generalised Fisher equation.
    let quartic = |x: f64, t: f64| (1.0 + exp(3.0 / 10_f64.sqrt() * x - 2.1 * t)).powf(-2.0 / 3.0);
    let short = [[-0.5, 0.1], [0.3, 0.3]];
    let pde = Pde::new(1.0, of_xt(quartic)).reaction([0.0, 1.0, 0.0, 0.0, -1.0]);
    let quartic = Case::exact("quartic", pde, &short, quartic);

    let riccati = |_: f64, t: f64| t.tanh();
    add("constant source", Pde::new(1.0, 0.0).reaction([1.0, 0.0, -1.0]), &riccati);
    let growing = |_: f64, t: f64| 0.5 / (1.0 - 0.5 * t);
    add("no invariant interval", Pde::new(1.0, 0.5).reaction([0.0, 0.0, 1.0]), &growing);
    let weighted = |_: f64, t: f64| 1.0 / (0.5 + 0.75 * exp(2.0 * t));
    add("weights of the product", Pde::new(1.0, 0.8).reaction([0.0, -2.0, 1.0]), &weighted);

    let ripple = |x: f64, t: f64| 0.5 * exp(-t) * cos(x);
    let sign = |x: f64, t: f64| sin(x + t);
    let source = of_xt(move |x, t| -sign(x, t) * ripple(x, t).powi(2));
    let pde = Pde::new(1.0, of_xt(ripple)).reaction([source, 0.0.into(), of_xt(sign)]);
    add("coefficient of either sign", pde, &ripple);
    add("the same between walls", pde.between([-1.0, 2.0], of_xt(ripple), of_xt(ripple)), &ripple);
    let source = of_xt(move |x, t| -sign(x, t) * ripple(x, t));
    let pde = Pde::new(1.0, of_xt(ripple)).reaction([source, of_xt(sign)]);
    add("linear with a source", pde.between([-1.0, f64::INFINITY], of_xt(ripple), 0.0), &ripple);

    let erratum = |x: f64, t: f64| (x * x - t - 0.5) * exp(-2.0 * t) + 0.5;
    add(
        "diffusion that grows",
        Pde::new(of_t(|t| t), of_x(|x| x * x)).drift(of_x(|x| -x)),
        &erratum,
    );
    let step = |x: f64, t: f64| 0.5 * exp(-t) * (1.0 + erf((x + 0.5 * t) / (4.0 * t).sqrt()));
    let pde = Pde::new(1.0, of_x(|x| f64::from(x > 0.0))).drift(0.5).reaction([0.0, -1.0]);
    add("step data", pde, &step);
    let quench = |x: f64, t: f64| erf((x + 1.0) / (4.0 * t).sqrt());
    add(
        "data that jump at the wall",
        Pde::new(1.0, 1.0).between([-1.0, f64::INFINITY], 0.0, 0.0),
        &quench,
    );
    cases.push(quartic);
    cases
}
