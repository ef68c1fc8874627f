//! The ground state of the quartic oscillator, V = x⁴, whose energy is 0.667986.

use quasiwalk::Sampling;
use quasiwalk::dmc::{GroundState, Guide, System};

fn main() -> quasiwalk::Result {
    let guide = Guide::Trial {
        potential: &|x: f64, _| x * x * x * x,
        log_trial: &|x: f64, _| -0.9 * x * x,
        gradient: &|x: f64, _| -1.8 * x,
        curvature: &|_, _| -1.8,
    };
    let energy = GroundState::new(System::new(1, guide), Sampling::tolerance(1e-4)).solve()?.energy;
    println!("energy = {:.5} +- {:.5}", energy.value, energy.half_width(0.95)?);
    Ok(())
}
