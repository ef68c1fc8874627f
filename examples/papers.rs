//! Repeats the experiments of the four papers on ensembles, and prints the manual's tables.
//!
//! `cargo run --release --example papers` takes about seven minutes. Name `sdes`,
//! `chains`, `fronts` or `walkers` to have one paper.

#![allow(dead_code, reason = "the tests use the rest of their models")]

#[path = "../tests/common/chains.rs"]
mod chains;
#[path = "../tests/common/fronts.rs"]
mod fronts;
#[path = "../tests/common/ground_states.rs"]
mod ground_states;
#[path = "../tests/common/sdes.rs"]
mod sdes;

use ground_states::rms_error;
use quasiwalk::chain::Observables;
use quasiwalk::dmc::{Continuation, GroundState, Renumbering, Symmetry};
use quasiwalk::ensemble::{Form, Ordering, Step};
use quasiwalk::estimate::Source;
use quasiwalk::paths::{Paths, Scheme, System};
use quasiwalk::{Estimate, Result, Sampling};

/// Three divides the paper's sizes, but Taylor's second normal has no effect in its example.
const HALTON: Form = Form::Halton { first_base: 2, resonant: true };

/// The slope of the least-squares line through the logarithms, with its sign turned.
fn rate(errors: &[(u64, f64)]) -> f64 {
    let logs: Vec<_> = errors.iter().map(|&(n, error)| ((n as f64).ln(), error.ln())).collect();
    let middle = logs.iter().map(|(x, _)| x).sum::<f64>() / logs.len() as f64;
    let sum = |term: &dyn Fn(f64, f64) -> f64| {
        logs.iter().map(|&(x, y)| term(x - middle, y)).sum::<f64>()
    };
    -sum(&|x, y| x * y) / sum(&|x, _| x * x)
}

fn listed(errors: &[(u64, f64)]) -> String {
    errors.iter().map(|(_, error)| format!("{error:.1e}")).collect::<Vec<_>>().join(", ")
}

fn moments(
    system: System<'_>,
    scheme: Scheme<'_>,
    [h, time]: [f64; 2],
    ordering: Ordering<'_>,
) -> impl Fn(u64, Form, Source) -> Result<Vec<Estimate>> {
    move |samples, form, source| {
        let observables = Observables::new(sdes::SQUARE, 1).frames(100);
        let sampling = Sampling::samples(samples).replicates(2).source(source);
        let mut paths = Paths::new(system, Some(time), observables, sampling)
            .stepping(scheme, Step::Unchecked(h));
        paths.options.form = form;
        paths.options.ordering = if source == Source::Sobol { ordering } else { Ordering::None };
        Ok(paths.solve()?.trace.into_iter().step_by(2).skip(1).collect())
    }
}

fn sde_tables() -> Result {
    println!("| Equation | Halton | Rate | Pseudo-random |\n|---|---|---|---|");
    let (euler, taylor, fine) = (Scheme::Euler, Scheme::Taylor(sdes::GROWING_SLOPES), [1e-3, 1.0]);
    let [flat, falling, rising]: [fn(f64) -> f64; 3] =
        [|t| 4.0 + t, |t| 4.0 * (-t).exp(), |t| 4.0 * (3.0 * t).exp()];
    let cases = [
        ("1: dW", sdes::brownian(), euler, fine, Ordering::Value, flat),
        ("2: −X dt + X dW", sdes::decaying(), euler, fine, Ordering::Value, falling),
        (
            "3: Duffing, g = √2",
            sdes::duffing(2_f64.sqrt()),
            euler,
            [1e-3, 10.0],
            Ordering::Value,
            |_| 1.041_797_3,
        ),
        ("3: Duffing, g = 1", sdes::duffing(1.0), euler, [1e-3, 10.0], Ordering::Value, |_| {
            0.893_465
        }),
        ("4: X dt + X dW, Euler", sdes::growing(), euler, [0.01, 1.0], Ordering::Value, rising),
        ("4: the same, Taylor", sdes::growing(), taylor, [0.01, 1.0], Ordering::Value, rising),
        ("5: plane, radius", sdes::brownian_in_plane(), euler, fine, Ordering::Radius, flat),
        (
            "5: plane, radius and angle",
            sdes::brownian_in_plane(),
            euler,
            fine,
            Ordering::RadiusAngle,
            flat,
        ),
        ("6: crossed noise, radius", sdes::crossed(), euler, fine, Ordering::Radius, falling),
        (
            "6: the same, radius and angle",
            sdes::crossed(),
            euler,
            fine,
            Ordering::RadiusAngle,
            falling,
        ),
    ];
    for (name, system, scheme, clock, ordering, exact) in cases {
        let run = moments(system, scheme, clock, ordering);
        let sizes = if system.noises > 1 { [1001, 10_001, 100_001] } else { [999, 9999, 99_999] };
        let errors = |form, source| -> Result<Vec<_>> {
            let skipped = if clock[1] > 1.0 { 50 } else { 0 };
            let error = |n| {
                let found = (1..).zip(run(n, form, source)?).skip(skipped);
                let sum: f64 = found
                    .map(|(k, found)| (found, exact(0.01 * f64::from(k))))
                    .map(|(found, exact)| rms_error(found, exact) / exact)
                    .sum();
                Ok((n, sum / (100 - skipped) as f64))
            };
            sizes.into_iter().map(error).collect()
        };
        let (quasi, pseudo) =
            (errors(HALTON, Source::Sobol)?, errors(Form::Randomized, Source::PseudoRandom)?);
        println!("| {name} | {} | {:.2} | {} |", listed(&quasi), rate(&quasi), listed(&pseudo));
    }
    let mut walk = Paths::new(
        System::new(0.0, 1.0),
        Some(1.0),
        Observables::new(sdes::SQUARE, 1),
        Sampling::samples(1),
    );
    (walk.scheme, walk.step, walk.options.form) =
        (Scheme::RandomWalk, Step::Unchecked(1e-3), Form::Halton { first_base: 3, resonant: true });
    for n in [1997, 1998, 1999, 2187] {
        walk.sampling = Sampling::samples(n);
        println!("Random walk in base 3, N = {n}: {:.4}", walk.solve()?.means[0].value);
    }
    let unsorted =
        moments(sdes::brownian(), euler, fine, Ordering::None)(1997, HALTON, Source::Sobol)?;
    println!("Equation 1 with no sort, N = 1997: {:.4}", unsorted[99].value);
    [sdes::brownian_passage(), sdes::relaxing_passage()].into_iter().try_for_each(passages)
}

/// The RMS error of a histogram of 20 bins up to t = 2.
fn passages((system, arrived): (System<'_>, fn(f64) -> f64)) -> Result {
    let mut paths = Paths::new(
        system,
        Some(2.0),
        Observables::new(sdes::SQUARE, 1).frames(20),
        Sampling::samples(1997),
    );
    (paths.scheme, paths.step) = (Scheme::Euler, Step::Unchecked(1e-3));
    print!("First passage:");
    let runs = [
        ("Halton", HALTON, Source::Sobol, false),
        ("pseudo-random", Form::Randomized, Source::PseudoRandom, false),
        ("randomised, bridged", Form::Randomized, Source::Sobol, true),
    ];
    for (name, form, source, bridge) in runs {
        (paths.options.form, paths.sampling.source, paths.bridge) = (form, source, bridge);
        let square = |(k, row): (u32, &[Estimate])| {
            let exact = arrived(0.1 * f64::from(k)) - arrived(0.1 * f64::from(k - 1));
            rms_error(row[1], exact).powi(2)
        };
        let sum: f64 = (0..).zip(paths.solve()?.trace.chunks(2)).skip(1).map(square).sum();
        print!(" {name} {:.1e};", (sum / 20.0).sqrt() / 0.1);
    }
    println!();
    Ok(())
}

fn chain_tables() -> Result {
    println!(
        "| Option | Errors at 2^10, 2^14, 2^18 | Rate | Variance reduction |\n|---|---|---|---|"
    );
    for option in [chains::asian, chains::max_call] {
        let error = |size: u32| {
            let mut priced = option(Sampling::samples(1 << size));
            priced.chain.options.form = Form::Niederreiter;
            Ok((1 << size, (priced.chain.solve()?.means[0].value - priced.exact).abs()))
        };
        let errors = (7..=20).map(error).collect::<Result<Vec<_>>>()?;
        let priced = option(Sampling::samples(1 << 16).replicates(100));
        let (shown, reduction) =
            (listed(&[errors[3], errors[7], errors[11]]), priced.variance_reduction().0);
        println!("| {} | {shown} | {:.2} | {reduction:.0} |", priced.name, rate(&errors));
    }
    Ok(())
}

fn front_tables() -> Result {
    println!(
        "| Scheme | Errors at 2^10, 2^14, 2^16 | Over the paper's fit | Rate | Pseudo-random rate |\n|---|---|---|---|---|"
    );
    for experiment in fronts::EXPERIMENTS {
        let [quasi, pseudo] =
            [(Form::Faure, Source::Sobol), (Form::Randomized, Source::PseudoRandom)].map(
                |(form, source)| {
                    [6, 8, 10, 12, 14, 16].map(|size| {
                        (1 << size, experiment.error(&experiment.front(1 << size, form, source)))
                    })
                },
            );
        let ([scale, power], shown) = (experiment.fits[0], [quasi[2], quasi[4], quasi[5]]);
        let shares = shown
            .map(|(n, error)| format!("{:.2}", error * (n as f64).powf(power) / scale))
            .join(", ");
        println!(
            "| {} | {} | {shares} | {:.2} | {:.2} |",
            experiment.name,
            listed(&shown),
            rate(&quasi),
            rate(&pseudo)
        );
    }
    Ok(())
}

fn walker_tables() -> Result {
    println!("| Oscillator | Steps | Rate | RMS error at 2^16 |\n|---|---|---|---|");
    let cells = Renumbering::Binary(64);
    for (renumbering, steps) in [
        (Renumbering::Random, 12),
        (cells, 2),
        (cells, 4),
        (cells, 12),
        (Renumbering::Adaptive, 12),
    ] {
        let (rate, error) = ground_states::continuation_rate(renumbering, steps);
        println!("| {renumbering:?} | {steps} | {rate:.2} | {error:.1e} |");
    }
    let mut solver = GroundState::new(
        ground_states::oscillator().symmetry(Symmetry::Rotation),
        Sampling::samples(1 << 16),
    );
    solver.step = Step::Unchecked(0.15);
    println!(
        "The default, by rotation: {:.1e}",
        rms_error(solver.solve()?.energy, ground_states::OSCILLATOR_CHAIN)
    );
    (solver.system, solver.step) =
        (ground_states::helium().symmetry(Symmetry::Rotation), Step::Unchecked(0.03));
    for steps in [10, 20] {
        solver.continuation = Some(Continuation::new(100, [500, 50, steps], Renumbering::Adaptive));
        let error = |size: u32| {
            solver.sampling = Sampling::samples(1 << size).replicates(60);
            Ok((1 << size, rms_error(solver.solve()?.energy, ground_states::HELIUM)))
        };
        let errors = [8, 10, 12, 14].into_iter().map(error).collect::<Result<Vec<_>>>()?;
        println!(
            "Helium, {steps} steps, 2^8 to 2^14: {}; rate {:.2}",
            listed(&errors),
            rate(&errors)
        );
    }
    Ok(())
}

fn main() -> Result {
    let papers: [(&str, fn() -> Result); 4] = [
        ("sdes", sde_tables),
        ("chains", chain_tables),
        ("fronts", front_tables),
        ("walkers", walker_tables),
    ];
    let wanted = std::env::args().nth(1);
    let mut papers =
        papers.iter().filter(|(name, _)| wanted.as_ref().is_none_or(|wanted| wanted == name));
    papers.try_for_each(|(name, tables)| {
        println!("\n## {name}\n");
        tables()
    })
}
