//! `quasiwalk points`.

use std::fmt::Write;

use clap::ValueEnum;
use quasiwalk::Error;
use quasiwalk::points::{
    self, Distribution, Faure, Halton, Lattice, Layout, Mrg32k3a, Niederreiter, Points, Sobol,
    VanDerCorput,
};

use crate::{Failure, output};

/// Values that are printed at a time.
const BLOCK: usize = 1 << 16;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Sequence {
    Sobol,
    Niederreiter,
    Faure,
    Halton,
    VanDerCorput,
    Lattice,
    Mrg32k3a,
}

#[derive(Clone, Copy, ValueEnum)]
enum Randomize {
    None,
    /// Digital; for a lattice, modulo 1
    Shift,
    /// A linear matrix scramble with a digital shift
    Linear,
    /// Owen's nested scramble
    Owen,
    /// A shift modulo 1
    Rotation,
}

#[derive(Clone, Copy, ValueEnum)]
enum Order {
    Natural,
    GrayCode,
}

#[derive(clap::Args)]
pub struct Options {
    /// The family of points
    #[arg(long, ignore_case = true)]
    sequence: Sequence,
    /// Coordinates in each point
    #[arg(long, value_name = "D")]
    dimension: usize,
    /// Points to print
    #[arg(long, value_name = "N")]
    count: u64,
    /// The index of the first
    #[arg(long, value_name = "K", default_value_t = 0)]
    skip: u64,
    /// How to make them random
    #[arg(long, ignore_case = true, default_value = "none")]
    randomize: Randomize,
    /// Selects the randomisation
    #[arg(long, value_name = "S", default_value_t = 0)]
    seed: u64,
    /// Map each coordinate to a standard normal
    #[arg(long)]
    normal: bool,
    /// Map each coordinate to a unit exponential
    #[arg(long, conflicts_with = "normal")]
    exponential: bool,
    /// The order [default: gray-code for sobol and niederreiter, natural for the rest]
    #[arg(long, ignore_case = true)]
    order: Option<Order>,
    /// Interlace the digits of this many coordinates of a digital net
    #[arg(long, value_name = "A", default_value_t = 1)]
    interlacing: usize,
    /// Fold u to 1 - |2u - 1|
    #[arg(long)]
    fold: bool,
    /// The prime base of faure or van-der-corput [default: the least that serves]
    #[arg(long, value_name = "B")]
    base: Option<u32>,
}

fn refusal(error: Error) -> Failure {
    Failure::Input(format!(
        "--{}",
        error.about(if error.subject() == "first" { "skip" } else { error.subject() })
    ))
}

pub fn print(options: &Options) -> Result<(), Failure> {
    let faure = options.base.map_or(Faure::for_dimension(options.dimension), Faure);
    let sequence: &dyn points::Sequence = match options.sequence {
        Sequence::Faure => &faure,
        Sequence::VanDerCorput => &VanDerCorput(options.base.unwrap_or(2)),
        _ if options.base.is_some() => {
            return Err(Failure::Input(
                "--base has a use only with faure and van-der-corput".into(),
            ));
        }
        Sequence::Sobol => &Sobol::FULL,
        Sequence::Niederreiter => &Niederreiter,
        Sequence::Halton => &Halton,
        Sequence::Lattice => &Lattice::DEFAULT,
        Sequence::Mrg32k3a => &Mrg32k3a,
    };
    let points = describe(options, sequence);
    if options.seed != 0
        && points.randomize == points::Randomize::None
        && options.sequence != Sequence::Mrg32k3a
    {
        crate::remark("warning: --seed changes nothing without --randomize");
    }
    let mut tables = vec![0.0; points.workspace_len().map_err(refusal)?];
    let prepared = points.prepare(&mut tables).map_err(refusal)?;
    // An empty block at the end refuses a count that is too large before anything is printed.
    let end = options.skip.saturating_add(options.count);
    prepared.fill::<f64>(end, &mut []).map_err(refusal)?;

    let block = (BLOCK / points.dimension).max(1);
    let (mut values, mut text) = (vec![0.0; block * points.dimension], String::new());
    for first in (options.skip..end).step_by(block) {
        let values = &mut values[..(end - first).min(block as u64) as usize * points.dimension];
        prepared.fill(first, values).map_err(refusal)?;
        text.clear();
        for (number, value) in (1..).zip(values) {
            let _ = write!(
                text,
                "{value:?}{}",
                if number % points.dimension == 0 { '\n' } else { ',' }
            );
        }
        match output::print(&text) {
            // A reader such as `head` has all that it wants.
            Err(Failure::ClosedPipe) => break,
            printed => printed?,
        }
    }
    Ok(())
}

fn describe<'a>(options: &Options, sequence: &'a dyn points::Sequence) -> Points<'a> {
    let randomize = match options.randomize {
        Randomize::None => points::Randomize::None,
        Randomize::Shift => points::Randomize::Shift,
        Randomize::Linear => points::Randomize::Linear,
        Randomize::Owen => points::Randomize::Owen,
        Randomize::Rotation => points::Randomize::Rotation,
    };
    let mut points = Points::new(sequence, options.dimension).randomized(randomize, options.seed);
    points.order = match options.order {
        None => points::Order::Usual,
        Some(Order::Natural) => points::Order::Natural,
        Some(Order::GrayCode) => points::Order::GrayCode,
    };
    points.distribution = match (options.normal, options.exponential) {
        (true, _) => Distribution::Normal,
        (_, true) => Distribution::Exponential,
        _ => Distribution::Uniform,
    };
    (points.interlacing, points.fold, points.layout) =
        (options.interlacing, options.fold, Layout::ByPoint);
    points
}
