! The Fortran forms of the solvers that move ensembles, against closed forms.
module functions
  use quasiwalk
  implicit none
contains
  subroutine walk(x, t, values, status)
    real(c_double), intent(in) :: x(:, :), t(:)
    real(c_double), intent(out) :: values(:)
    integer, intent(out) :: status
    values = x(:size(t), 1) + x(:, 2)
    status = 0
  end subroutine

  subroutine square_and_time(x, t, values, status)
    real(c_double), intent(in) :: x(:, :), t(:)
    real(c_double), intent(out) :: values(:)
    integer, intent(out) :: status
    values = [x(:, 1)**2, t]
    status = 0
  end subroutine

  subroutine step_down(x, t, values, status)
    real(c_double), intent(in) :: x(:, :), t(:)
    real(c_double), intent(out) :: values(:)
    integer, intent(out) :: status
    values = merge(1, 0, x(:size(t), 1) < 0)
    status = 0
  end subroutine

  subroutine add_one(x, t, values, status)
    real(c_double), intent(in) :: x(:, :), t(:)
    real(c_double), intent(out) :: values(:)
    integer, intent(out) :: status
    values = x(:size(t), 1) + 1
    status = 0
  end subroutine

  subroutine spring(x, t, values, status)
    real(c_double), intent(in) :: x(:, :), t(:)
    real(c_double), intent(out) :: values(:)
    integer, intent(out) :: status
    values = -1.1_c_double*x(:size(t), 1)
    status = 0
  end subroutine

  subroutine local_energy(x, t, values, status)
    real(c_double), intent(in) :: x(:, :), t(:)
    real(c_double), intent(out) :: values(:)
    integer, intent(out) :: status
    values = 0.55_c_double - 0.105_c_double*x(:size(t), 1)**2
    status = 0
  end subroutine
end module

program ensembles_test
  use functions
  implicit none
  integer, parameter :: dp = c_double
  type(qw_callback), target :: first, second
  type(qw_sampling) :: sampling
  type(qw_ensemble_options) :: options
  type(qw_ensemble_report) :: report
  type(qw_workspace_size) :: bytes
  type(qw_chain) :: chain
  type(qw_paths) :: paths
  type(qw_front) :: front
  type(qw_warning), allocatable :: warnings(:)
  type(qw_ground_state) :: ground
  type(qw_estimate) :: means(2), trace(3, 5)
  real(dp) :: states(3, 2), x(1024, 2), u(1025, 2)
  real(dp), target :: drift(2) = [1, -1], dates(2) = [0.25_dp, 0.5_dp], walls(2) = [0, 100]
  integer(c_size_t), target :: kept(1) = 0
  integer :: status, live

  call qw_init(sampling)
  sampling%samples = 1024
  first%eval => walk
  second%eval => square_and_time
  second%rows = 2
  call qw_init(chain)
  chain%normals = 1
  chain%uniforms = 0
  chain%steps = 4
  chain%transition = qw_term_of(first)
  chain%observables = qw_term_of(second)
  chain%count = 2
  chain%frames = 4
  call qw_chain_workspace(chain, sampling, bytes, status)
  call check(bytes%least > 8*1024, 'workspace of a chain')
  call qw_chain_solve(chain, sampling, means, status, trace=trace)
  call check(abs(means(1)%value - 4) < 0.02 .and. abs(trace(2, 4)%value - 3) < 1e-12, 'a chain')
  call qw_chain_solve(chain, sampling, means, status)
  call check(index(qw_error_message(), 'a row of trace has 0') == 1, 'a missing trace', .true.)
  x = 0
  call qw_chain_step(chain, sampling, 0, x(:, :1), live, status)
  call check(live == 1024 .and. abs(sum(x**2)/1024 - 1) < 0.02, 'a step of a chain')

  call qw_init(paths)
  paths%noise%constant = 2
  paths%time = 0.5_dp
  paths%observables = chain%observables
  paths%count = 2
  call qw_paths_workspace(paths, sampling, bytes, status)
  call qw_paths_solve(paths, sampling, means, status, report=report)
  call check(abs(means(1)%value - 2) < 0.02 .and. report%particles == 1024, 'paths')
  paths%dimension = 2
  paths%noise%constant = 0
  paths%drift_vector = qw_address(drift)
  states = 0
  call qw_paths_step(paths, sampling, 0, 0.0_dp, 0.5_dp, states, live, status)
  call check(all(abs(states - spread(drift/2, 1, 3)) < 1e-12), 'a step of paths')

  ! A Poisson count with the mean 3, two dates, and the count again as its own greatest value.
  first%eval => add_one
  second%eval => walk
  second%rows = 1
  call qw_init(paths)
  paths%time = 1
  paths%jump_kinds = 1
  paths%jump_rate%constant = 3
  paths%jump_set = qw_term_of(first)
  paths%dates = qw_address(dates)
  paths%date_count = 2
  paths%date_set = qw_term_of(first)
  paths%reflect = qw_address(walls)
  paths%highest = c_loc(kept)
  paths%highest_count = 1
  paths%observables = qw_term_of(second)
  paths%method = QW_METHOD_WHOLE_PATHS
  call qw_paths_solve(paths, sampling, means(:1), status, report=report)
  call check(abs(means(1)%value - 10) < 0.1 .and. report%method == QW_METHOD_WHOLE_PATHS, 'whole paths')

  first%eval => step_down
  call qw_init(front)
  front%convection = 1
  front%initial = qw_term_of(first)
  call qw_front_workspace(front, sampling, 2, bytes, status)
  call qw_front_solve(front, sampling, [qw_query(QW_READ_POSITION, 0.5_dp, 3), &
    qw_query(QW_READ_VALUE, 0, 1)], means, status)
  call check(all(abs(means%value - [1.5_dp, 1.0_dp]) < 1e-9), 'a front')
  call qw_front_trace(front, sampling, [1.0_dp, 2.0_dp], x, u, status)
  call check(all(abs(x(:, 2) - 1) < 1e-9) .and. abs(u(513, 1) - 0.5_dp) < 1e-9, 'its trace')

  first%eval => spring
  second%eval => local_energy
  second%rows = 1
  call qw_init(ground)
  ground%drift = qw_term_of(first)
  ground%local_energy = qw_term_of(second)
  ground%frames = 3
  call qw_init(options)
  options%step = 0.1_dp
  call qw_ground_state_workspace(ground, sampling, bytes, status, options)
  call qw_ground_state_solve(ground, sampling, means(1), status, options, trace=trace(:, 1))
  call check(abs(means(1)%value - 0.5) < 2e-4 .and. abs(trace(3, 1)%value - 0.5) < 2e-4, 'a ground state')
  call qw_warnings(warnings)
  call check(size(warnings) == 0, 'no warning')

  options%step = 0.01_dp
  ground%warm_up = 0.05_dp
  ground%frames = 0
  sampling%revision = 1
  call qw_ground_state_solve(ground, sampling, means(1), status, options)
  call qw_warnings(warnings)
  call check(size(warnings) == 1, 'a warning')
  call check(warnings(1)%kind == QW_WARNING_DRIFTING .and. qw_warning_name(warnings(1)) == 'drifting' &
    .and. index(qw_warning_message(warnings(1)), 'lengthen it') > 0, 'its text')

contains

  subroutine check(holds, what, is_refusal)
    logical, intent(in) :: holds
    character(*), intent(in) :: what
    logical, intent(in), optional :: is_refusal
    if (holds .and. ((status /= QW_OK) .eqv. present(is_refusal))) return
    print '(4a)', 'failed: ', what, '; last message: ', qw_error_message()
    error stop
  end subroutine
end program
