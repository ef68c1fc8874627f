! A host that uses the module mpi, whose communicators are integers.
program plain_module
  use mpi
  use quasiwalk_mpi
  implicit none
  type(qw_pde) :: pde
  type(qw_sampling) :: sampling
  type(qw_run) :: run
  type(qw_mpi_options) :: options
  type(qw_mpi_report) :: report
  type(qw_estimate) :: u(2)
  integer :: provided, status, rank

  call MPI_Init_thread(MPI_THREAD_FUNNELED, provided, status)
  call qw_init(pde)
  pde%initial = qw_term(0.5d0)
  pde%reaction(1:2) = [qw_term(1d0), qw_term(-1d0)]
  call qw_init(sampling)
  sampling%tolerance = 1d-5
  call qw_init(options)
  options%threads = 2
  call qw_init(run)
  call qw_executor_mpi(MPI_COMM_WORLD, run%executor, status, options)
  ! An array that has the wrong size on one rank fails the solve on all.
  call MPI_Comm_rank(MPI_COMM_WORLD, rank, status)
  call qw_trees_solve(pde, sampling, [0d0], [1d0], u(:merge(2, 1, rank == 1)), status, run=run)
  if (index(qw_error_message(), merge('estimates ', 'wrong size', rank == 1)) == 0) error stop 3
  call qw_trees_solve(pde, sampling, [0d0], [1d0], u(1:1), status, run=run)
  call qw_trees_solve(pde, sampling, [0d0], [1d0], u(2:2), status)
  call qw_executor_report(run%executor, report, status)
  if (abs(u(1)%value - u(2)%value) > 0 .or. abs(u(1)%value - 1/(1 + exp(-1d0))) > 5d-5) error stop 1
  if (report%messages == 0) error stop 2
  call qw_executor_free(run%executor, status)
  call MPI_Finalize(status)
  print '(a)', 'ok'
end program
