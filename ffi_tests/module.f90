! The Fortran module, against intrinsic functions and closed forms.
module models
  use quasiwalk
  implicit none
  integer :: strips_seen = 0
contains
  subroutine ripple(x, t, values, status)
    real(c_double), intent(in) :: x(:, :), t(:)
    real(c_double), intent(out) :: values(:)
    integer, intent(out) :: status
    call qw_cos(x(:, size(x, 2)), values, status)
    values = values*exp(-t)
  end subroutine

  subroutine upwards(x, t, values, status)
    real(c_double), intent(in) :: x(:, :), t(:)
    real(c_double), intent(out) :: values(:)
    integer, intent(out) :: status
    values(:size(t)) = x(:, 1)
    values(size(t) + 1:) = 2*t
    status = 0
  end subroutine

  subroutine count_strip(strip, u, status)
    type(qw_strip), intent(in) :: strip
    real(c_double), intent(in) :: u(:)
    integer, intent(out) :: status
    status = merge(0, 5, abs(u(size(u)) - exp(-strip%t)*cos(strip%ends(2))) < 0.01)
    strips_seen = strips_seen + 1
  end subroutine

  subroutine quarters(seed, words, status)
    integer(c_int64_t), intent(in) :: seed
    integer(c_int64_t), intent(out) :: words(:)
    integer, intent(out) :: status
    words = 2_c_int64_t**62
    status = merge(0, 1, seed /= 0)
  end subroutine

  subroutine stop_early(stage, done, total, cancel)
    character(*), intent(in) :: stage
    integer(c_int64_t), intent(in) :: done, total
    logical, intent(out) :: cancel
    cancel = stage == 'trees' .and. done == 2 .and. total == 16
  end subroutine
end module

program module_test
  use models
  implicit none
  integer, parameter :: dp = c_double
  integer :: status

  call qw_self_test(status)
  call check(status == QW_OK .and. index(qw_version(), '.') > 0, 'self-test')
  call functions()
  call points_and_steps()
  call sequences()
  call solvers()

contains

  subroutine check(holds, what)
    logical, intent(in) :: holds
    character(*), intent(in) :: what
    if (holds) return
    print '(3a)', what, ' failed; last message: ', qw_error_message()
    error stop 1
  end subroutine

  subroutine agree(found, expected, what)
    real(dp), intent(in) :: found(:), expected(:)
    character(*), intent(in) :: what
    call check(status == QW_OK .and. all(abs(found - expected) < 1e-14_dp), what)
  end subroutine

  subroutine near(estimate, exact, what)
    type(qw_estimate), intent(in) :: estimate
    real(dp), intent(in) :: exact
    character(*), intent(in) :: what
    real(dp) :: width
    call check(status == QW_OK, what)
    call qw_half_width(estimate, 0.999_dp, width, status)
    call check(abs(estimate%value - exact) <= width .and. width < 0.01, what)
  end subroutine

  subroutine functions()
    real(dp), parameter :: x(3) = [0.1_dp, 0.5_dp, 0.9_dp]
    real(dp) :: y(3), wide(6)
    call qw_exp(x, wide(::2), status); call agree(wide(::2), exp(x), 'exp with a stride')
    call qw_expm1(x, y, status); call agree(y, exp(x) - 1, 'expm1')
    call qw_log(x, y, status); call agree(y, log(x), 'log')
    call qw_sqrt(x, y, status); call agree(y, sqrt(x), 'sqrt')
    call qw_sin(x, y, status); call agree(y, sin(x), 'sin')
    call qw_tan(x, y, status); call agree(y, tan(x), 'tan')
    call qw_sinh(x, y, status); call agree(y, sinh(x), 'sinh')
    call qw_cosh(x, y, status); call agree(y, cosh(x), 'cosh')
    call qw_tanh(x, y, status); call agree(y, tanh(x), 'tanh')
    call qw_erf(x, y, status); call agree(y, erf(x), 'erf')
    call qw_pow(x, 2*x, y, status); call agree(y, x**(2*x), 'pow')
    call qw_inverse_normal(x, y, status); call agree(erfc(-y/sqrt(2.0_dp))/2, x, 'inverse normal')
    call qw_exp(x, wide, status)
    call check(status == QW_INVALID_ARGUMENT .and. index(qw_error_message(), 'y has 6') == 1, 'sizes')
    call qw_limit_simd(QW_SIMD_AVX2, status)
    call check(qw_simd_level() <= QW_SIMD_AVX2, 'SIMD level')
  end subroutine

  subroutine points_and_steps()
    real(dp), parameter :: zeros(2) = 0, ones(2) = 1, halves(2) = 0.5_dp
    type(qw_points) :: points
    type(qw_stream) :: stream, substream
    real(dp) :: out(4, 2), x(2), times(2)
    integer(c_int64_t) :: words(3)
    integer(c_int32_t) :: sides(2)
    call qw_init(points, qw_directions_small())
    points%dimension = 2
    call qw_points_fill(points, 0_c_int64_t, out, status)
    call agree([out(3, :), out(4, :)], [0.75_dp, 0.25_dp, 0.25_dp, 0.75_dp], 'rows are points')
    call qw_stream_init(1_c_int64_t, stream, status)
    call qw_stream_split(stream, 2_c_int64_t, substream, status)
    call qw_stream_words(substream, words, status)
    call qw_stream_fill(substream, QW_EXPONENTIAL, x, status)
    call check(substream%position == 5 .and. all(x > 0), 'streams')

    x = 0
    call qw_gaussian_step(4.0_dp, halves, ones, [-1.0_dp, 9.0_dp], x, status)
    call agree(x, [0.0_dp, 20.0_dp], 'Gaussian step')
    call qw_bridge_test(-9.0_dp, 9.0_dp, 4.0_dp, ones, zeros, x, halves, sides, status)
    call qw_touching_times(-9.0_dp, 9.0_dp, 4.0_dp, ones, zeros, x, sides, zeros, halves, times, status)
    call agree(times, [4.0_dp, 1.8_dp], 'touching times')
    call qw_sde_step(qw_term(1.0_dp), qw_term(2.0_dp), 0.0_dp, 1.0_dp, ones, x, status)
    call agree(x, [3.0_dp, 23.0_dp], 'SDE step')
    x = 0
    call qw_exponential_step(0.5_dp, zeros, ones, [0.25_dp, 0.75_dp], x, status)
    call agree(x, [-1, 1]*log(2.0_dp), 'exponential step')
    call qw_exponential_test(-0.5_dp, 9.0_dp, 0.5_dp, zeros, ones, zeros, x, halves, sides, status)
    call check(all(sides == [QW_SIDE_LEFT, QW_SIDE_INSIDE]), 'exponential test')
  end subroutine

  subroutine sequences()
    type(qw_points) :: points
    type(qw_sampling) :: sampling
    type(qw_callback), target :: mine
    type(qw_estimate) :: mean
    type(qw_workspace_size) :: sizes
    integer(c_int64_t), target :: vector(2) = [1, 3]
    integer(c_size_t) :: bytes
    real(dp), allocatable, target :: tables(:)
    real(dp) :: rows(3, 2), columns(2, 3), path(1, 2)
    real(c_float) :: single(3, 2)

    call qw_init(points)
    points%dimension = 2
    points%sequence = qw_sequence_halton()
    call qw_points_fill(points, 1_c_int64_t, rows, status)
    call agree([rows], [18, 9, 27, 12, 24, 4]/36.0_dp, 'Halton')
    call qw_points_fill(points, 1_c_int64_t, single, status)
    call check(all(abs(single - rows) < 1e-7), 'single precision')
    points%layout = QW_BY_POINT
    call qw_points_fill(points, 1_c_int64_t, columns, status)
    call agree([transpose(columns)], [rows], 'both layouts')
    call qw_points_fill(points, 1_c_int64_t, rows, status)
    call check(index(qw_error_message(), 'a point of out has 3') == 1, 'the shape of points')
    points%sequence = qw_sequence_lattice()
    points%data = qw_address_of_words(vector)
    points%data_size = 5
    call qw_points_workspace(points, bytes, status)
    call qw_points_prepare(tables, points, status)
    call qw_points_fill(points, 2_c_int64_t, columns, status)
    call agree([columns], [2, 1, 3, 4, 4, 2]/5.0_dp, 'a lattice')
    call check(bytes == 8*size(tables), 'tables')

    mine = qw_callback(eval=ripple, generator=quarters)
    call qw_init(points)
    call qw_set_generator(mine, points)
    call qw_points_fill(points, 0_c_int64_t, rows(:, 1:1), status)
    call agree(rows(:, 1), spread(0.25_dp, 1, 3), 'a generator')
    call qw_brownian_paths(QW_PATH_BRIDGE, [2.0_dp, 4.0_dp], reshape([3.0_dp, 1.0_dp], [1, 2]), path, status)
    call agree([path], [4.0_dp, 6.0_dp], 'a bridge')
    call qw_init(points)
    points%randomize = QW_RANDOMIZE_LINEAR
    points%distribution = QW_NORMAL
    call qw_init(sampling)
    sampling%tolerance = 1e-4_dp
    call qw_integral_workspace(qw_term_of(mine), points, sampling, sizes, status)
    call check(status == QW_OK .and. sizes%least < sizes%best, 'workspace of an integral')
    call qw_integral_solve(qw_term_of(mine), points, sampling, mean, status)
    call near(mean, exp(-0.5_dp), 'an integral')
  end subroutine

  subroutine solvers()
    real(dp), parameter :: x(1) = 0.3_dp, t(1) = 0.5_dp, exact = exp(-0.5_dp)*cos(0.3_dp)
    type(qw_callback), target :: initial, drift, unset
    type(qw_pde) :: pde
    type(qw_sampling) :: sampling
    type(qw_pdd_options) :: options
    type(qw_run) :: run
    type(qw_pde_report) :: report
    type(qw_workspace_size) :: bytes
    type(qw_estimate) :: u(1)
    type(qw_boundary) :: boundaries(1)
    real(dp), allocatable, target :: workspace(:)
    real(dp), target :: edges(3) = [-1, 0, 2]
    real(dp) :: chance

    initial = qw_callback(eval=ripple, field=count_strip, progress=stop_early)
    call qw_init(pde)
    pde%diffusion = qw_term(0.5_dp)
    pde%reaction(1) = qw_term(-0.5_dp)
    pde%initial = qw_term_of(initial, QW_ON_X)
    call qw_init(sampling)
    sampling%tolerance = 1e-3_dp
    call qw_init(run)
    call qw_executor_threads(2, run%executor, status)
    call qw_trees_workspace(pde, sampling, 1, bytes, status, run=run)
    allocate (workspace(bytes%best/8))
    run%workspace = qw_address(workspace)
    run%workspace_size = bytes%best
    call qw_trees_solve(pde, sampling, x, t, u, status, run=run, report=report)
    call near(u(1), exact, 'trees')
    call check(report%trees > 0, 'report')
    call qw_trees_plan(pde, sampling, x, t, report, status)
    call check(report%rule == QW_RULE_WEIGHTS, 'plan')
    call qw_set_progress(initial, run)
    call qw_trees_solve(pde, sampling, x, t, u, status, run=run)
    call check(status == QW_CANCELLED, 'cancelling')
    call qw_set_checkpoint('no/such/folder   ', initial, run)
    call qw_trees_solve(pde, sampling, x, t, u, status, run=run)
    call check(index(qw_error_message(), 'folder does not exist') > 0, 'checkpoint')
    call qw_executor_free(run%executor, status)

    call qw_init(options)
    options%subdomains = 2
    options%edges = qw_address(edges)
    call qw_set_field(initial, options)
    call qw_pdd_workspace(pde, sampling, 1, bytes, status, options)
    call check(status == QW_OK .and. bytes%least <= bytes%best, 'workspace of PDD')
    call qw_pdd_solve(pde, sampling, x, t, u, status, options)
    call near(u(1), exact, 'PDD')
    call check(strips_seen == 2, 'field')
    call qw_boundaries_workspace(pde, sampling, -1, bytes, status)
    call check(status == QW_INVALID_ARGUMENT, 'a negative count')
    call qw_boundaries_solve(pde, sampling, x, 1.0_dp, boundaries, status)
    call qw_boundary_at(boundaries(1), t(1), u(1), status)
    call near(u(1), exact, 'boundaries')

    drift%eval => upwards
    pde%dimension = 2
    drift%rows = 2
    pde%drift = qw_term_of(drift)
    call qw_trees_solve(pde, sampling, reshape([9.0_dp, 0.05_dp], [2, 1]), t, u, status)
    call near(u(1), exact, 'a drift in two dimensions')
    call qw_trees_solve(pde, sampling, x, t, u, status)
    call check(index(qw_error_message(), 'a column of x has 1') == 1, 'shapes')
    pde%initial = qw_term_of(unset)
    call qw_trees_solve(pde, sampling, spread(x, 1, 2), t, u, status)
    call check(status == QW_CALLBACK_FAILED, 'a failing callback')
    call check(qw_callback_code() == -1, 'its code')

    call qw_branching_probability(2, 1.0_dp, 1.0_dp, 0, chance, status)
    call qw_estimate_from([1.0_dp, 3.0_dp], u(1), status)
    call agree([chance, u(1)%value, u(1)%std_error], [exp(-1.0_dp), 2.0_dp, 1.0_dp], 'statistics')
  end subroutine
end program
