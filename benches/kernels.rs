//! The kernels, per value.

use criterion::{Criterion, Throughput};
use quasiwalk::math::batch;
use quasiwalk::points::{Sobol, Stream};
use quasiwalk::sde::gaussian_step;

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
    let sobol = Sobol::new(8).expect("a valid dimension");
    for (name, sobol) in [("sobol", sobol), ("scrambled sobol", sobol.scrambled(0, 0))] {
        group.bench_function(name, |bench| bench.iter(|| sobol.fill(1 << 20, &mut out)));
    }
    group.bench_function("gaussian step", |bench| {
        bench.iter(|| gaussian_step(0.01, &uniforms, &uniforms, &uniforms, &mut out))
    });
    group.finish();
    criterion.final_summary();
}
