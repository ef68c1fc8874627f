//! The kernels in single precision, per value; and trees as a kernel, per tree.

use criterion::{Criterion, Throughput};
use quasiwalk::points::{Distribution, Layout, Randomize, Sobol, Stream};
use quasiwalk::sde::Side;
use quasiwalk::single::{self, Points, Walls, batch};
use quasiwalk::tree::{Rule, Trees};
use quasiwalk::{Pde, Result, Sampling, Term};

const N: usize = 4096;

fn main() -> Result {
    let mut criterion = Criterion::default().configure_from_args();
    let mut group = criterion.benchmark_group("single");
    group.throughput(Throughput::Elements(N as u64));
    let mut time = |name: &str, work: &mut dyn FnMut() -> Result| {
        work().map(|()| _ = group.bench_function(name, |bench| bench.iter(&mut *work)))
    };
    let (mut stream, mut u, mut out) = (Stream::new(0), [0.0; N], [0.0; N]);
    time("stream", &mut || {
        single::fill_from_stream(&mut stream, Distribution::Uniform, &mut u);
        Ok(())
    })?;
    let functions = [
        ("exp", batch::exp as fn(&mut [f32])),
        ("ln", batch::ln),
        ("inverse normal", batch::inverse_normal),
    ];
    for (name, function) in functions {
        time(name, &mut || {
            out = u;
            function(std::hint::black_box(&mut out));
            Ok(())
        })?;
    }
    for distribution in [Distribution::Uniform, Distribution::Normal] {
        for layout in [Layout::ByCoordinate, Layout::ByPoint] {
            let mut points =
                Points::new(8).randomized(Randomize::Owen, 0).distribution(distribution);
            points.layout = layout;
            let mut workspace = [0; Points::workspace_len(8)];
            let points = points.prepare(&Sobol::FULL, &mut workspace)?;
            time(&format!("sobol, {distribution:?}, {layout:?}"), &mut || {
                points.fill(1 << 20, &mut out)
            })?;
        }
    }
    let (walls, mut sides) = (Walls::new(0.0, 1.0)?, [Side::Inside; N]);
    time("gaussian step", &mut || single::gaussian_step(0.01, &u, &u, &u, &mut out))?;
    time("bridge test", &mut || single::bridge_test(walls, 0.01, &u, [&u, &u], &u, &mut sides))?;
    time("exponential step", &mut || single::exponential_step(100.0, &u, &u, &u, &mut out))?;
    time("exponential test", &mut || {
        single::exponential_test(walls, 100.0, &u, &u, [&u, &u], &u, &mut sides)
    })?;

    let pde = Pde::new(1.0, Term::OfX(&|x: f64, _| 1.0 / (1.0 + x * x))).reaction([0.0, -1.0, 1.0]);
    let mut trees = Trees::new(&pde, Sampling::samples(N as u64 / 2).replicates(2));
    (trees.options.rule, trees.options.rate) = (Rule::Polar, Some(1.0));
    let mut workspace = vec![0.0; trees.evaluate_workspace_len()?.best];
    time("trees as a kernel", &mut || trees.evaluate(&[0.0], 1.0, &mut workspace).map(drop))?;
    group.finish();
    criterion.final_summary();
    Ok(())
}
