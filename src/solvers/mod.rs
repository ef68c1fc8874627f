//! One module for each solver. The equation that several share lies beside them.

/// `solve` and `solve_on`, for a solver at points that has `workspace_len` and `solve_in`.
macro_rules! one_call_forms {
    ($report:ty) => {
        /// As [`solve_in`](Self::solve_in), on the calling thread and with a workspace of its own.
        #[cfg(feature = "std")]
        pub fn solve(&self, x: &[f64], t: &[f64]) -> Result<(std::vec::Vec<Estimate>, $report)> {
            self.solve_on(x, t, &mut crate::engine::job::Serial)
        }

        /// As [`solve`](Self::solve), on any executor.
        #[cfg(feature = "std")]
        pub fn solve_on(
            &self,
            x: &[f64],
            t: &[f64],
            executor: &mut dyn Executor,
        ) -> Result<(std::vec::Vec<Estimate>, $report)> {
            let len = (self.workspace_len(t.len(), executor.workers()), t.len());
            crate::engine::job::solve_allocating(executor, len, |workspace, executor, out| {
                self.solve_in(x, t, workspace, executor, out)
            })
        }
    };
}

pub mod chain;
pub mod choice;
pub mod dmc;
pub mod front;
pub mod guided;
pub mod integral;
mod jumps;
pub mod nested;
pub mod paths;
pub mod pdd;
pub(crate) mod pde;
pub mod tree;
pub mod vibronic;
