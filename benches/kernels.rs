//! The kernels, per value.

use criterion::{Criterion, Throughput};
use quasiwalk::math::batch;
use quasiwalk::points::{
    Cursor, Faure, Halton, Lattice, Points, Randomize, Sequence, Sobol, Stream,
};
use quasiwalk::sde::{Construction, brownian_paths, gaussian_step};
use quasiwalk::{Sampling, integral::Integral};

const N: usize = 4096;

fn main() {
    let mut criterion = Criterion::default().configure_from_args();
    let mut group = criterion.benchmark_group("kernels");
    group.throughput(Throughput::Elements(N as u64));
    let (mut stream, mut uniforms, mut out) = (Stream::new(0), [0.0; N], [0.0; N]);
    stream.fill_uniform(&mut uniforms);
    let functions = [
        ("exp", batch::exp as fn(&mut [f64])),
        ("ln", batch::ln),
        ("sin", batch::sin),
        ("tanh", batch::tanh),
        ("erf", batch::erf),
        ("inverse normal", batch::inverse_normal),
    ];
    for (name, function) in functions {
        group.bench_function(name, |bench| {
            bench.iter(|| {
                out = uniforms;
                function(std::hint::black_box(&mut out));
            });
        });
    }
    group.bench_function("stream", |bench| bench.iter(|| stream.fill_uniform(&mut out)));
    let sequences: [(&str, &dyn Sequence); 4] = [
        ("sobol", &Sobol::FULL),
        ("halton", &Halton),
        ("faure", &Faure(11)),
        ("lattice", &Lattice::DEFAULT),
    ];
    for (name, sequence) in sequences {
        for randomize in [Randomize::None, Randomize::Shift, Randomize::Linear, Randomize::Owen] {
            let points = Points::new(sequence, 8).randomized(randomize, 0);
            if points.workspace_len().is_ok() {
                group.bench_function(format!("{name}, {randomize:?}"), |bench| {
                    bench.iter(|| points.fill(1 << 20, &mut out))
                });
            }
        }
    }
    let mut workspace = [0.0; Cursor::workspace_len(8)];
    let mut cursor = Points::new(&Sobol::FULL, 8).cursor(&mut workspace).expect("valid");
    group.bench_function("cursor", |bench| {
        bench.iter(|| out.chunks_exact_mut(8).try_for_each(|point| cursor.fill(point)))
    });
    let times: [f64; 64] = std::array::from_fn(|k| (k + 1) as f64);
    for construction in [Construction::Bridge, Construction::PrincipalComponents] {
        group.bench_function(format!("{construction:?}"), |bench| {
            bench.iter(|| brownian_paths(construction, &times, &uniforms, &mut out))
        });
    }
    let integral =
        Integral::new(&|x: f64, _| x * x, 1, Sampling::samples(N as u64 / 2).replicates(2));
    group.bench_function("integral", |bench| bench.iter(|| integral.solve()));
    group.bench_function("gaussian step", |bench| {
        bench.iter(|| gaussian_step(0.01, &uniforms, &uniforms, &uniforms, &mut out))
    });
    group.finish();
    criterion.final_summary();
}
