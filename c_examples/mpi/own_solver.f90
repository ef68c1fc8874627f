! The heat equation u_t = u_xx, with one strip on each rank. The library finds u on the cuts, and
! each rank then solves its own strip with LAPACK, with no message to its neighbours.
module model
  use quasiwalk
  implicit none
contains
  subroutine exact(x, t, u, status)
    real(c_double), intent(in) :: x(:, :), t(:)
    real(c_double), intent(out) :: u(:)
    integer, intent(out) :: status
    call qw_exp(-x(:, 1)**2/(1 + 4*t), u, status)
    u = u/sqrt(1 + 4*t)
  end subroutine
end module

program own_solver
  use mpi_f08
  use model
  use quasiwalk_mpi
  implicit none
  integer, parameter :: cells = 400, steps = 200
  type(qw_callback), target :: initial
  type(qw_pde) :: pde
  type(qw_sampling) :: sampling
  type(qw_run) :: run
  type(qw_boundary), allocatable :: boundaries(:)
  type(qw_estimate) :: left, right
  real(c_double), allocatable :: cuts(:)
  real(c_double) :: x(0:cells, 1), u(0:cells), known(cells - 1), diagonal(cells - 1), beside(cells - 2)
  real(c_double) :: coupling, expected(0:cells), error, largest
  integer :: rank, ranks, provided, status, i
  external :: dpttrf, dpttrs

  call MPI_Init_thread(MPI_THREAD_FUNNELED, provided)
  call MPI_Comm_rank(MPI_COMM_WORLD, rank)
  call MPI_Comm_size(MPI_COMM_WORLD, ranks)
  allocate (cuts(0:ranks), boundaries(0:ranks))
  cuts = [(-3 + 6d0*i/ranks, i=0, ranks)]

  initial%eval => exact
  call qw_init(pde)
  pde%diffusion = qw_term(1d0)
  pde%initial = qw_term_of(initial)
  call qw_init(sampling)
  sampling%tolerance = 1d-5
  call qw_init(run)
  call qw_executor_mpi(MPI_COMM_WORLD, run%executor, status)
  if (status == QW_OK) call qw_boundaries_solve(pde, sampling, cuts, 1d0, boundaries, status, run=run)
  if (status /= QW_OK) then
    print '(a)', qw_error_message()
    error stop
  end if
  call qw_executor_free(run%executor, status)

  x(:, 1) = [(cuts(rank) + (cuts(rank + 1) - cuts(rank))*i/cells, i=0, cells)]
  call exact(x, spread(0d0, 1, cells + 1), u, status)
  coupling = 0.5d0/steps/(x(1, 1) - x(0, 1))**2
  diagonal = 1 + 2*coupling
  beside = -coupling
  call dpttrf(cells - 1, diagonal, beside, status)
  do i = 1, steps
    call qw_boundary_at(boundaries(rank), real(i, c_double)/steps, left, status)
    call qw_boundary_at(boundaries(rank + 1), real(i, c_double)/steps, right, status)
    known = (1 - 2*coupling)*u(1:cells - 1) + coupling*(u(:cells - 2) + u(2:))
    known(1) = known(1) + coupling*left%value
    known(cells - 1) = known(cells - 1) + coupling*right%value
    call dpttrs(cells - 1, 1, diagonal, beside, known, cells - 1, status)
    u = [left%value, known, right%value]
  end do

  call exact(x, spread(1d0, 1, cells + 1), expected, status)
  error = maxval(abs(u - expected))
  call MPI_Reduce(error, largest, 1, MPI_DOUBLE_PRECISION, MPI_MAX, 0, MPI_COMM_WORLD)
  if (rank == 0) print '(a, l1)', 'every node is within 1e-4 of the exact solution: ', largest < 1d-4
  call MPI_Finalize()
end program
