//! The volume of the unit ball in three dimensions, from one Sobol' point after another.

use quasiwalk::points::{Cursor, Points, Sobol};

fn main() -> quasiwalk::Result {
    const N: usize = 1 << 16;
    let mut workspace = [0.0; Cursor::workspace_len(3)];
    let mut cursor = Points::new(&Sobol::FULL, 3).cursor(&mut workspace)?;
    let mut inside = 0;
    for point in cursor.iter().take(N) {
        let [x, y, z] = point?;
        inside += usize::from(x * x + y * y + z * z < 1.0);
    }
    println!("volume = {:.2}", 8.0 * inside as f64 / N as f64);
    Ok(())
}
