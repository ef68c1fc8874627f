//! The two systems of Moskowitz's report.

use quasiwalk::dmc::{Continuation, GroundState, Guide, Renumbering, System};
use quasiwalk::ensemble::Step;
use quasiwalk::{Batch, Estimate, Function, Result, Sampling};

/// The energy of the oscillator's discrete chain at a step of 0.15, from the recursion of its variance.
pub const OSCILLATOR_CHAIN: f64 = 1.499_996_270_2;
pub const HELIUM: f64 = -2.903_724_377;

struct Drift;
struct Energy;

/// The loop, compiled for AVX2 where there is that, as a host's `-march=native` would have it.
#[inline(always)]
fn widely(body: impl FnOnce()) {
    use fearless_simd::{Level, Simd, dispatch};
    dispatch!(Level::new(), simd => simd.vectorize(body));
}

fn electrons<'a>(at: &Batch<'a>) -> [&'a [f64]; 6] {
    std::array::from_fn(|k| &at.x[k * at.len()..][..at.len()])
}

/// r1, r2, r12 and the product of the two places.
#[inline(always)]
fn distances([x, y, z, u, v, w]: [f64; 6]) -> [f64; 4] {
    let apart = (x - u) * (x - u) + (y - v) * (y - v) + (z - w) * (z - w);
    [
        (x * x + y * y + z * z).sqrt(),
        (u * u + v * v + w * w).sqrt(),
        apart.sqrt(),
        x * u + y * v + z * w,
    ]
}

impl Function for Drift {
    fn eval(&self, at: Batch<'_>, out: &mut [f64]) -> Result {
        widely(
            #[inline(always)]
            || {
                let (x, n) = (electrons(&at), at.len());
                let mut rows = out.chunks_exact_mut(n);
                let [a, b, c, d, e, f] = std::array::from_fn(|_| rows.next().expect("six rows"));
                helium_drift(x, a, b, c, d, e, f);
            },
        );
        Ok(())
    }
}

/// The rows come one by one, which tells the compiler that they lie apart.
#[inline(always)]
fn helium_drift(
    x: [&[f64]; 6],
    a: &mut [f64],
    b: &mut [f64],
    c: &mut [f64],
    d: &mut [f64],
    e: &mut [f64],
    f: &mut [f64],
) {
    let n = a.len();
    let (b, c, d, e, f) = (&mut b[..n], &mut c[..n], &mut d[..n], &mut e[..n], &mut f[..n]);
    let x = [&x[0][..n], &x[1][..n], &x[2][..n], &x[3][..n], &x[4][..n], &x[5][..n]];
    for i in 0..n {
        let p = [x[0][i], x[1][i], x[2][i], x[3][i], x[4][i], x[5][i]];
        let [r1, r2, r12, _] = distances(p);
        let apart = 2.0 * r12 * (1.0 + 0.2 * r12) * (1.0 + 0.2 * r12);
        let inverse = 1.0 / (r1 * r2 * apart);
        let (first, second, pair) =
            (-2.0 * r2 * apart * inverse, -2.0 * r1 * apart * inverse, r1 * r2 * inverse);
        let push = [pair * (p[0] - p[3]), pair * (p[1] - p[4]), pair * (p[2] - p[5])];
        (a[i], b[i], c[i]) =
            (first * p[0] + push[0], first * p[1] + push[1], first * p[2] + push[2]);
        (d[i], e[i], f[i]) =
            (second * p[3] - push[0], second * p[4] - push[1], second * p[5] - push[2]);
    }
}

impl Function for Energy {
    fn eval(&self, at: Batch<'_>, out: &mut [f64]) -> Result {
        widely(
            #[inline(always)]
            || {
                let ([x, y, z, u, v, w], out) = (electrons(&at), &mut out[..at.len()]);
                for i in 0..at.len() {
                    let [r1, r2, r12, product] = distances([x[i], y[i], z[i], u[i], v[i], w[i]]);
                    let q = 1.0 / (1.0 + 0.2 * r12);
                    let turned = (r1 + r2) * (1.0 - product / (r1 * r2)) * q * q;
                    out[i] = (1.0 - q * q * q + turned) / r12 - 4.0 - 0.25 * (q * q) * (q * q);
                }
            },
        );
        Ok(())
    }
}

pub fn helium() -> System<'static> {
    System::new(6, Guide::Local { drift: &Drift, energy: &Energy })
}

struct Spring;
struct Height;

impl Function for Spring {
    fn eval(&self, at: Batch<'_>, out: &mut [f64]) -> Result {
        out.iter_mut().zip(at.x).for_each(|(out, x)| *out = -1.02 * x);
        Ok(())
    }
}

impl Function for Height {
    fn eval(&self, at: Batch<'_>, out: &mut [f64]) -> Result {
        out.fill(1.53);
        for x in at.coordinates() {
            out.iter_mut().zip(x).for_each(|(out, x)| *out -= 0.0202 * x * x);
        }
        Ok(())
    }
}

pub fn oscillator() -> System<'static> {
    System::new(3, Guide::Local { drift: &Spring, energy: &Height })
}

/// The RMS error of one replicate.
pub fn rms_error(found: Estimate, exact: f64) -> f64 {
    let spread = found.stderr * f64::from(found.replicates - 1).sqrt();
    (found.value - exact).hypot(if found.replicates > 1 { spread } else { 0.0 })
}

/// The rate of the report's method on the oscillator, fitted from 2^8 to 2^16 samples with 60
/// replicates of each, and the RMS error at the last.
pub fn continuation_rate(renumbering: Renumbering, steps: u64) -> (f64, f64) {
    let errors = [8, 10, 12, 14, 16].map(|size| {
        let mut solver =
            GroundState::new(oscillator(), Sampling::samples(1 << size).replicates(60));
        solver.continuation = Some(Continuation::new(50, [70, 12, steps], renumbering));
        solver.step = Step::Unchecked(0.15);
        rms_error(solver.solve().expect("it solves").energy, OSCILLATOR_CHAIN)
    });
    ((2.0 * (errors[0] / errors[4]).log2() + (errors[1] / errors[3]).log2()) / 20.0, errors[4])
}
