! Single precision, and trees as a kernel, from Fortran.
program single_test
  use quasiwalk
  implicit none
  type(qw_single_points) :: points
  type(qw_stream) :: stream
  type(qw_pde) :: pde
  type(qw_sampling) :: sampling
  type(qw_tree_options) :: options
  type(qw_workspace_size) :: bytes
  type(qw_estimate) :: u
  integer(c_int32_t), allocatable, target :: tables(:)
  integer(c_int32_t) :: sides(2)
  integer(c_int64_t) :: columns(2, 1)
  real(c_double), allocatable :: workspace(:)
  real(c_float) :: x(2), y(2), by_coordinate(4, 2), by_point(2, 1024), line(4, 1)
  real(c_float), parameter :: zeros(2) = 0, ones(2) = 1
  integer :: status

  call qw_single_exp(ones, x, status)
  call check(abs(x(2) - exp(1.0)) < 3e-7)
  call qw_single_log(x, y, status)
  call check(abs(y(2) - 1) < 2e-7)
  call qw_single_inverse_normal(0.975*ones, x, status)
  call check(abs(x(2) - 1.959964) < 1e-6)

  call qw_init(points)
  points%dimension = 2
  call qw_single_prepare_sobol(qw_directions_small(), tables, points, status)
  call qw_single_points_fill(points, 0_c_int64_t, by_coordinate, status)
  call check(all(nint(4*by_coordinate) == reshape([0, 2, 3, 1, 0, 2, 1, 3], [4, 2])))
  call qw_single_points_fill(points, 0_c_int64_t, by_point, status)
  if (status /= QW_INVALID_ARGUMENT .or. index(qw_error_message(), 'a point of out') /= 1) error stop
  points%layout = QW_BY_POINT
  points%randomize = QW_RANDOMIZE_OWEN
  points%distribution = QW_NORMAL
  call qw_single_prepare_niederreiter(tables, points, status)
  call qw_single_points_fill(points, 0_c_int64_t, by_point, status)
  call check(all(abs(sum(by_point**2, 2)/1024 - 1) < 0.01))
  points%dimension = -1
  call qw_single_prepare_niederreiter(tables, points, status)
  if (status /= QW_INVALID_ARGUMENT .or. index(qw_error_message(), 'dimension') /= 1) error stop
  call qw_init(points)
  columns(:, 1) = shiftl(1_c_int64_t, [62, 61])
  call qw_single_prepare_digital_net(columns, tables, points, status)
  call qw_single_points_fill(points, 0_c_int64_t, line, status)
  call check(all(nint(8*line(:, 1)) == [0, 2, 3, 1]))

  x = 0
  call qw_single_gaussian_step(0.25, ones, ones, [1.0, -3.0], x, status)
  call check(all(nint(4*x) == [3, -5]))
  call qw_single_bridge_test(-1.0, 9.0, 0.25, ones, zeros, x, ones/2, sides, status)
  call check(all(sides == [QW_SIDE_INSIDE, QW_SIDE_LEFT]))
  x = 0
  call qw_single_exponential_step(2.0, zeros, ones, [0.25, 0.75], x, status)
  call check(all(abs(x - [-1, 1]*log(2.0)/2) < 1e-7))
  call qw_stream_init(1_c_int64_t, stream, status)
  call qw_single_stream_fill(stream, QW_UNIFORM, y, status)
  call check(all(y > 0 .and. y < 1) .and. stream%position == 2)
  call qw_single_exponential_test(-9.0, 9.0, 2.0, zeros, ones, zeros, [0.0, 10.0], y, sides, status)
  call check(all(sides == [QW_SIDE_INSIDE, QW_SIDE_RIGHT]))

  ! The logistic equation, from 1/2.
  call qw_init(pde)
  call qw_init(sampling)
  call qw_init(options)
  pde%initial%constant = 0.5d0
  pde%reaction(1:2)%constant = [1, -1]
  sampling%samples = 1024
  options%rule = QW_RULE_POLAR
  options%rate = 1
  call qw_trees_evaluate_workspace(pde, sampling, options, bytes, status)
  call check(bytes%least > 0)
  allocate (workspace(bytes%best/8))
  call qw_trees_evaluate(pde, sampling, options, [0d0], 1d0, workspace, u, status)
  call check(abs(u%value - 1/(1 + exp(-1d0))) < 4*u%std_error .and. u%std_error < 1d-3)

contains

  subroutine check(holds)
    logical, intent(in) :: holds
    if (status == QW_OK .and. holds) return
    print '(a)', qw_error_message()
    error stop
  end subroutine
end program
