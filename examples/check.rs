//! Learns the error of a solution from another solver: here an explicit scheme for Fisher's equation.

use quasiwalk::guided::{Coarse, Guided};
use quasiwalk::{Pde, Sampling, Term, job::Serial, math::exp};

fn main() -> quasiwalk::Result {
    let wave = |x: f64, t: f64| (1.0 + exp(x / 6_f64.sqrt() - 5.0 * t / 6.0)).powi(-2);
    let (h, k) = (0.5, 0.05);
    let nodes: Vec<f64> = (-40..=60).map(|i| h * f64::from(i)).collect();
    let times: Vec<f64> = (0..=100).map(|step| k * f64::from(step)).collect();
    let mut values: Vec<f64> = nodes.iter().map(|&x| wave(x, 0.0)).collect();
    for _ in 1..times.len() {
        let u = values[values.len() - nodes.len()..].to_vec();
        let inner = u
            .windows(3)
            .map(|u| u[1] + k * ((u[0] - 2.0 * u[1] + u[2]) / (h * h) + u[1] * (1.0 - u[1])));
        values.extend([u[0]].into_iter().chain(inner).chain([u[u.len() - 1]]));
    }

    let pde = Pde::new(1.0, Term::OfX(&wave)).reaction([0.0, 1.0, -1.0]);
    let coarse = Coarse::new([&nodes[..]], &times, &values);
    let (found, _) = Guided::new(&pde, Sampling::tolerance(1e-4)).check_on(
        &coarse,
        &[10.0],
        &[5.0],
        &mut Serial,
    )?;
    let (value, error) = found[0];
    println!(
        "The scheme gives {value:.4}, and paths find it short by {:.4} +- {:.4}.",
        error.value,
        error.half_width(0.95)?
    );
    println!("It is short by {:.4}.", wave(10.0, 5.0) - value);
    Ok(())
}
