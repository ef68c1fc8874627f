//! A `no_std` dependant. As a static library with no allocator, it links only if none is needed.
#![no_std]

use quasiwalk::estimate::Accuracy;
use quasiwalk::{Estimate, Pde, Sampling, job::Serial, points::Directions, tree::Trees};

/// The logistic equation's solution from ½, at time `t`.
#[unsafe(no_mangle)]
pub extern "C" fn logistic(t: f64) -> f64 {
    let pde = Pde::new(1.0, 0.5).reaction([0.0, 1.0, -1.0]);
    let trees = Trees::new(&pde, Sampling::new(Accuracy::Samples(256), Directions::SMALL));
    let (mut workspace, mut u) = ([0.0; 1024], [Estimate::default()]);
    trees
        .solve_in(&[0.0], &[t], &mut workspace, &mut Serial, &mut u)
        .map_or(f64::NAN, |_| u[0].value)
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    loop {
        core::hint::spin_loop();
    }
}
