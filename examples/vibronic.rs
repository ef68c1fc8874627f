//! The thermodynamics of a Jahn–Teller model at three temperatures. Energies are in eV.

use quasiwalk::Sampling;
use quasiwalk::vibronic::{BOLTZMANN, Coupling, Model, Vibronic};

fn main() -> quasiwalk::Result {
    let couplings = [
        Coupling::new(0.63135, [1, 1], []),
        Coupling::new(0.63135, [2, 2], []),
        Coupling::new(0.2, [1, 1], [1]),
        Coupling::new(-0.2, [2, 2], [1]),
        Coupling::new(0.2, [1, 2], [2]),
    ];
    let vibronic = Vibronic::new(Model::new(2, &[0.03; 2], &couplings), Sampling::tolerance(1e-4));
    let kelvin = [150.0, 300.0, 600.0];
    let (found, _) = vibronic.solve(&kelvin.map(|kelvin| 1.0 / (BOLTZMANN * kelvin)))?;
    for (kelvin, found) in kelvin.iter().zip(found) {
        let (ln_z, margin) = (found.ln_z.value, found.ln_z.half_width(0.95)?);
        let doubt = if found.misses_mass() { ", but the mixture misses mass" } else { "" };
        println!("{kelvin} K: ln Z = {ln_z:.5} +- {margin:.5}{doubt}");
    }
    Ok(())
}
