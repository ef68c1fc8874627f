! Fisher's equation in the plane, with one slab of a square on each rank. The library gives u on the
! faces of the slabs, and each rank then steps its own by an explicit scheme, with no message to its
! neighbours. A front that crosses the square at an angle is an exact solution.
module model
  use quasiwalk
  implicit none
contains
  subroutine front(x, t, u, status)
    real(c_double), intent(in) :: x(:, :), t(:)
    real(c_double), intent(out) :: u(:)
    integer, intent(out) :: status
    call qw_exp((0.6d0*x(:, 1) + 0.8d0*x(:, 2))/sqrt(6d0) - 5*t/6, u, status)
    u = 1/(1 + u)**2
  end subroutine
end module

program own_plane
  use mpi_f08
  use model
  use quasiwalk_mpi
  implicit none
  integer, parameter :: n = 24, steps = 800
  real(c_double), parameter :: end = 2
  type(qw_callback), target :: initial
  type(qw_pde) :: pde
  type(qw_sampling) :: sampling
  type(qw_run) :: run
  type(qw_estimate) :: on_faces(4*n)
  real(c_double), allocatable :: boxes(:, :, :), guide(:)
  real(c_double) :: x(0:n, 0:n, 2), u(0:n, 0:n), values((n + 1)**2), places(2, 4*n)
  real(c_double) :: inner(n - 1, n - 1), h(2), error, largest
  logical :: is_face(0:n, 0:n)
  integer :: rank, ranks, provided, status, i

  call MPI_Init_thread(MPI_THREAD_FUNNELED, provided)
  call MPI_Comm_rank(MPI_COMM_WORLD, rank)
  call MPI_Comm_size(MPI_COMM_WORLD, ranks)
  allocate (boxes(2, 2, 0:ranks - 1), guide(2**22))
  do i = 0, ranks - 1
    boxes(:, :, i) = reshape([3d0*i, 3d0*(i + 1), 0d0, 6d0], [2, 2])
  end do

  initial%eval => front
  call qw_init(pde)
  pde%dimension = 2
  pde%diffusion = qw_term(1d0)
  pde%reaction(1:2) = [qw_term(1d0), qw_term(-1d0)]
  pde%initial = qw_term_of(initial)
  call qw_init(sampling)
  sampling%tolerance = 1d-4
  call qw_init(run)
  call qw_executor_mpi(MPI_COMM_WORLD, run%executor, status)
  if (status == QW_OK) call qw_guide_make(pde, sampling, boxes, end, guide, status, run)
  if (status /= QW_OK) then
    print '(a)', qw_error_message()
    error stop
  end if
  call qw_executor_free(run%executor, status)

  h = (boxes(2, :, rank) - boxes(1, :, rank))/n
  x(:, :, 1) = spread([(boxes(1, 1, rank) + h(1)*i, i=0, n)], 2, n + 1)
  x(:, :, 2) = spread([(boxes(1, 2, rank) + h(2)*i, i=0, n)], 1, n + 1)
  is_face = .true.
  is_face(1:n - 1, 1:n - 1) = .false.
  places(1, :) = pack(x(:, :, 1), is_face)
  places(2, :) = pack(x(:, :, 2), is_face)
  u = exact(0d0)
  do i = 1, steps
    inner = u(1:n - 1, 1:n - 1)
    u(1:n - 1, 1:n - 1) = inner + end/steps*(inner*(1 - inner) &
      + (u(:n - 2, 1:n - 1) - 2*inner + u(2:, 1:n - 1))/h(1)**2 &
      + (u(1:n - 1, :n - 2) - 2*inner + u(1:n - 1, 2:))/h(2)**2)
    call qw_guide_at(guide, places, spread(end*i/steps, 1, 4*n), on_faces, status)
    u = unpack(on_faces%value, is_face, u)
  end do

  error = maxval(abs(u - exact(end)))
  call MPI_Reduce(error, largest, 1, MPI_DOUBLE_PRECISION, MPI_MAX, 0, MPI_COMM_WORLD)
  if (rank == 0) print '(a, l1)', 'every node is within 3e-4 of the exact solution: ', largest < 3d-4
  call MPI_Finalize()
contains
  function exact(t)
    real(c_double), intent(in) :: t
    real(c_double) :: exact(0:n, 0:n)
    call front(reshape(x, [size(values), 2]), spread(t, 1, size(values)), values, status)
    exact = reshape(values, shape(exact))
  end function
end program
