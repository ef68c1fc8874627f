//! The five models of the vibronic paper, with values from diagonalising them on a grid.

use quasiwalk::vibronic::{Coupling, Model};

pub const BETA: f64 = 38.7;
pub const BEADS: [usize; 5] = [4, 16, 64, 256, 1024];

pub struct Case {
    pub name: &'static str,
    frequencies: [f64; 2],
    couplings: [Coupling; 5],
    /// ln Z, the energy and the heat capacity.
    pub exact: [f64; 3],
    /// At each of `BEADS`: ln Z and the energy with the paper's splitting, and ln Z with the plain.
    pub ln_z: [f64; 5],
    pub energy: [f64; 5],
    pub plain_ln_z: [f64; 3],
}

impl Case {
    pub fn model(&self) -> Model<'_> {
        Model::new(2, &self.frequencies, &self.couplings)
    }
}

const fn couplings(energies: [f64; 2], lambda: f64, gamma: f64) -> [Coupling; 5] {
    [
        Coupling::new(energies[0], [1, 1], []),
        Coupling::new(energies[1], [2, 2], []),
        Coupling::new(lambda, [1, 1], [1]),
        Coupling::new(-lambda, [2, 2], [1]),
        Coupling::new(gamma, [1, 2], [2]),
    ]
}

pub static MODIFIED: Case = Case {
    name: "modified displaced, gamma 2",
    frequencies: [0.02, 0.04],
    couplings: couplings([0.1, 0.275], 0.075, 0.05),
    exact: [1.38293868, 0.017005461, 1.883949],
    ln_z: [1.707811917, 1.412871153, 1.384888478, 1.383060878, 1.382946319],
    energy: [0.00181093, 0.01527013, 0.01688862, 0.01699812, 0.017005],
    plain_ln_z: [1.400653, 1.384073, 1.38301],
};
pub static WEAKENED: Case = Case {
    name: "weakened displaced, gamma 6",
    frequencies: [0.02, 0.04],
    couplings: couplings([0.02, 0.04], 0.01, 0.05),
    exact: [0.524051763, 0.054733327, 1.758151],
    ln_z: [0.548055727, 0.525589554, 0.524148039, 0.524057781, 0.524052139],
    energy: [0.05299789, 0.05462097, 0.05472629, 0.05473289, 0.0547333],
    plain_ln_z: [0.538576, 0.524962, 0.524109],
};
pub static DISPLACED_2: Case = Case {
    name: "displaced, gamma 2",
    frequencies: [0.02, 0.04],
    couplings: couplings([0.0996, 0.1996], 0.072, 0.04),
    exact: [0.965767179, 0.029777692, 2.133842],
    ln_z: [1.142617828, 0.981366046, 0.966776534, 0.965830408, 0.965771132],
    energy: [0.02123319, 0.02885401, 0.02971626, 0.02977384, 0.02977745],
    plain_ln_z: [0.981998, 0.9668, 0.965832],
};
pub static DISPLACED_6: Case = Case {
    name: "displaced, gamma 6",
    frequencies: [0.02, 0.04],
    couplings: couplings([0.0996, 0.1996], 0.072, 0.2),
    exact: [14.180540122, -0.294368991, 1.801209],
    ln_z: [18.435410785, 14.713420438, 14.213390728, 14.182595745, 14.18066861],
    energy: [-0.48284708, -0.33006961, -0.29642246, -0.29449726, -0.29437701],
    plain_ln_z: [14.418129, 14.195437, 14.181472],
};
pub static JAHN_TELLER: Case = Case {
    name: "Jahn-Teller",
    frequencies: [0.03, 0.03],
    couplings: couplings([0.63135; 2], 0.2, 0.2),
    exact: [3.900134482, 0.006362149, 1.395225],
    ln_z: [25.551679008, 17.144529521, 4.86535866, 3.949958652, 3.9032088],
    energy: [-0.65863316, -0.63307174, -0.07867227, 0.00257964, 0.00613158],
    plain_ln_z: [4.08177, 3.911597, 3.900855],
};
pub static PAPER: [&Case; 5] = [&MODIFIED, &WEAKENED, &DISPLACED_2, &DISPLACED_6, &JAHN_TELLER];

/// The paper's hand-picked oscillators for Jahn–Teller: eight, evenly around the ring of minima.
pub fn ring_of_oscillators() -> Vec<f64> {
    let angles = (0..8).map(|k| f64::from(k) * std::f64::consts::FRAC_PI_4);
    angles.flat_map(|angle| [0.63135, 0.2 * angle.cos(), 0.2 * angle.sin()]).collect()
}
