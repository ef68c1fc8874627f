//! Where the command runs: on threads, or on MPI's ranks.

use quasiwalk::job::Executor;
use quasiwalk::math::simd_level;
use quasiwalk::run::Threads;
use quasiwalk::{Error, ErrorKind};
#[cfg(feature = "mpi")]
use quasiwalk::{mpi, mpi::traits::Communicator, run::Mpi};

use crate::Failure;

#[derive(clap::Args)]
#[group(skip)]
pub struct Options {
    /// Threads to use, which changes no result [default: one for each core, or one for each rank]
    #[arg(long, value_name = "N")]
    threads: Option<usize>,
    /// Share the work among the ranks that mpirun started
    #[arg(long)]
    mpi: bool,
    /// Seconds that a rank may be silent before its tasks go elsewhere
    #[arg(long, value_name = "SECONDS", default_value_t = 10.0, requires = "mpi")]
    patience: f64,
    /// Drop the replicates of a lost rank's tasks, in place of running them again
    #[arg(long, requires = "mpi")]
    drop_lost: bool,
}

pub enum Machine {
    Threads(Threads),
    /// The executor must be dropped before MPI ends.
    #[cfg(feature = "mpi")]
    Ranks(Box<Mpi>, mpi::environment::Universe),
}

fn refusal(error: Error) -> Failure {
    if error.kind() == ErrorKind::System {
        Failure::System(error.to_string())
    } else {
        Failure::Input(format!("--{error}"))
    }
}

impl Machine {
    pub fn new(options: &Options) -> Result<Self, Failure> {
        if !options.mpi {
            return Threads::new(options.threads.unwrap_or(0)).map(Self::Threads).map_err(refusal);
        }
        #[cfg(feature = "mpi")]
        {
            let started = mpi::initialize_with_threading(mpi::Threading::Funneled);
            let (universe, _) =
                started.ok_or(Failure::System("MPI could not be started".into()))?;
            let mut chosen = quasiwalk::run::MpiOptions::default();
            (chosen.threads, chosen.drop_lost) = (options.threads.unwrap_or(1), options.drop_lost);
            chosen.patience =
                std::time::Duration::try_from_secs_f64(options.patience).unwrap_or_default();
            Ok(Self::Ranks(Mpi::new(&universe.world(), chosen).map_err(refusal)?.into(), universe))
        }
        #[cfg(not(feature = "mpi"))]
        Err(Failure::Input("--mpi needs a command that was built with --features cli,mpi".into()))
    }

    pub fn executor(&mut self) -> &mut dyn Executor {
        match self {
            Self::Threads(threads) => threads,
            #[cfg(feature = "mpi")]
            Self::Ranks(ranks, _) => &mut **ranks,
        }
    }

    /// Tells any other ranks that this one will not start to solve.
    pub fn give_up(&mut self) {
        let _ = self
            .executor()
            .conclude(Err(Error::callback(2).about("reading the problem on another rank")));
    }

    pub fn describe(&mut self) -> String {
        let count = |number: usize, noun: &str| {
            format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
        };
        let threads =
            format!("{} with {:?}", count(self.executor().workers(), "thread"), simd_level());
        match self {
            Self::Threads(_) => threads,
            #[cfg(feature = "mpi")]
            Self::Ranks(_, universe) => {
                format!("{} of {threads}", count(universe.world().size() as usize, "rank"))
            }
        }
    }

    pub fn losses(&self) -> Option<String> {
        match self {
            Self::Threads(_) => None,
            #[cfg(feature = "mpi")]
            Self::Ranks(ranks, _) => {
                let quasiwalk::run::MpiReport { ranks_lost, tasks_redone, tasks_dropped, .. } =
                    ranks.report();
                (ranks_lost + tasks_redone + tasks_dropped > 0).then(|| {
                    format!(
                        "ranks lost: {ranks_lost}; tasks run again: {tasks_redone}; \
                         tasks dropped: {tasks_dropped}"
                    )
                })
            }
        }
    }
}
