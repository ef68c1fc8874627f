//! Where a bistable front has got to from a step, and its speed, which tends to 0.3536.

use quasiwalk::Sampling;
use quasiwalk::front::{Equation, Front, Query};

fn main() -> quasiwalk::Result {
    let (step, reaction) = (|x: f64, _| f64::from(x < 0.0), |u: f64, _| u * (1.0 - u) * (u - 0.25));
    let front =
        Front::new(Equation::new(1.0, &step).reaction(&reaction), Sampling::tolerance(5e-3));
    let (found, _) = front.solve(&[Query::position(0.5, 30.0), Query::speed(30.0)])?;
    for (name, found) in ["position", "speed"].iter().zip(found) {
        println!("{name} = {:.4} +- {:.4}", found.value, found.half_width(0.95)?);
    }
    Ok(())
}
