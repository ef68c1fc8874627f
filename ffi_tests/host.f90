! The module in a host that traps on exceptions, uses OpenMP, and makes easy slips.
module host_model
  use quasiwalk
  implicit none
contains
  subroutine check(holds, what)
    logical, intent(in) :: holds
    character(*), intent(in) :: what
    if (holds) return
    print '(3a)', what, ': ', qw_error_message()
    error stop 1
  end subroutine

  recursive subroutine ones(x, t, values, status)
    real(c_double), intent(in) :: x(:, :), t(:)
    real(c_double), intent(out) :: values(:)
    integer, intent(out) :: status
    values = 1
    status = merge(0, 1, size(values) == size(x, 2)*size(t))
  end subroutine

  recursive subroutine rotation(x, t, values, status)
    real(c_double), intent(in) :: x(:), t
    real(c_double), intent(out) :: values(:)
    integer, intent(out) :: status
    values = [-x(2), x(1) + t]
    status = 0
  end subroutine

  recursive subroutine logistic(x, t, u, gradient, value, status)
    real(c_double), intent(in) :: x(:), t, u, gradient(:)
    real(c_double), intent(out) :: value
    integer, intent(out) :: status
    value = u*(1 - u)
    status = merge(0, 1, size(x) == 1 .and. size(gradient) == 0 .and. t >= 0)
  end subroutine

  ! Its automatic array takes 3 MB of the stack.
  recursive subroutine hungry(x, t, values, status)
    real(c_double), intent(in) :: x(:, :), t(:)
    real(c_double), intent(out) :: values(:)
    integer, intent(out) :: status
    real(c_double), volatile :: work(400000)
    work = 1
    values = work(1) + 0*(x(:, 1) + t)
    status = 0
  end subroutine

  ! Makes one of two failing calls, and says whether the message was that call's.
  recursive logical function hears_own_failure(which)
    integer, intent(in) :: which
    real(c_double) :: y(3)
    character(200) :: message
    integer :: status
    if (which == 0) call qw_exp([0d0], y, status)
    if (which == 1) call qw_limit_simd(12345, status)
    message = qw_error_message()
    hears_own_failure = (index(message, '12345, which is none of its constants') > 0) .eqv. which == 1
  end function
end module

program host
  use host_model
  implicit none
  type(qw_callback), target :: callback
  type(qw_paths) :: paths
  type(qw_sampling) :: sampling
  integer :: status

  call qw_init(sampling)
  call rows_need_no_setting()
  call particles_keep_their_places()
  call messages_belong_to_their_threads()
  call workers_have_room()

contains

  subroutine rows_need_no_setting()
    real(c_double) :: x(64, 2)
    integer :: live
    callback%eval => ones
    call qw_init(paths)
    paths%dimension = 2
    paths%drift = qw_term_of(callback, QW_ON_X)
    x = 0
    call qw_paths_step(paths, sampling, 0, 0d0, 1d0, x, live, status)
    call check(status == QW_OK .and. all(abs(x - 1) < 1d-15), 'rows')
  end subroutine

  subroutine particles_keep_their_places()
    real(c_double), target :: walls(2, 2) = reshape([-9d0, 9d0, -9d0, 2.1d0], [2, 2])
    real(c_double) :: x(3, 2), times(3)
    type(qw_chain) :: chain
    type(qw_workspace_size) :: bytes
    logical :: has_left(3)
    integer :: live
    callback%eval => null()
    callback%point => rotation
    call qw_init(paths)
    paths%dimension = 2
    paths%scheme = QW_PATHS_EULER
    paths%drift = qw_term_of(callback)
    paths%inside = qw_address(walls)
    call qw_paths_advance_workspace(paths, sampling, 3, bytes, status)
    call check(status == QW_OK .and. bytes%least > 0, 'the workspace')
    x = reshape([3, 1, 2, 1, 1, 1], shape(x))
    has_left = [.false., .false., .true.]
    times = -1
    call qw_paths_advance(paths, sampling, 0, 1d0, 0.5d0, x, status, has_left=has_left, exit_times=times, live=live)
    call check(status == QW_OK .and. live == 1 .and. all(has_left .eqv. [.true., .false., .true.]), 'who left')
    call check(times(1) > 1 .and. times(1) <= 1.5d0 .and. all(times(2:) < 0), 'when')
    call check(all(abs([x(2, :), x(3, :)] - [0.5d0, 2d0, 2d0, 1d0]) < 1d-15), 'where')
    call qw_paths_advance(paths, sampling, 1, 1d0, 0.5d0, x, status, has_left=has_left(:2))
    call check(index(qw_error_message(), 'has_left') == 1, 'a short array')

    call qw_init(chain)
    chain%dimension = 2
    chain%steps = 1
    chain%transition = qw_term_of(callback)
    call qw_chain_advance_workspace(chain, sampling, 3, bytes, status)
    call qw_chain_advance(chain, sampling, 0, x, status)
    call check(status == QW_OK .and. all(abs(x(3, :) - [-1, 2]) < 1d-15), 'a chain')
  end subroutine

  subroutine messages_belong_to_their_threads()
    integer :: wrong, which, k
    wrong = 0
    !$omp parallel do num_threads(2) private(k) reduction(+:wrong)
    do which = 0, 1
      do k = 1, 200000
        if (.not. hears_own_failure(which)) wrong = wrong + 1
      end do
    end do
    call check(wrong == 0, 'messages')
  end subroutine

  subroutine workers_have_room()
    type(qw_pde) :: pde
    type(qw_run) :: run
    type(qw_estimate) :: u(1)
    callback%eval => hungry
    callback%point_reaction => logistic
    call qw_init(pde)
    call qw_init(run)
    pde%diffusion = qw_term(1d0)
    pde%initial = qw_term_of(callback)
    sampling%samples = 16
    call qw_executor_threads(2, run%executor, status)
    call qw_trees_solve(pde, sampling, [0d0], [1d0], u, status, run=run)
    call check(status == QW_OK .and. abs(u(1)%value - 1) < 1d-15, 'a large automatic array')
    call qw_executor_free(run%executor, status)

    call qw_executor_threads(2, run%executor, status, stack_size=1000000_c_size_t)
    pde%initial = qw_term(0.5d0)
    pde%general_reaction = qw_reaction_of(callback)
    sampling%samples = 0
    sampling%tolerance = 1d-5
    call qw_pde_solve(pde, sampling, reshape([0d0], [1, 1]), [1d0], u, status, run=run)
    call check(status == QW_OK .and. abs(u(1)%value - 1/(1 + exp(-1d0))) < 5d-5, 'a reaction of one point')
    call qw_executor_free(run%executor, status)
  end subroutine
end program
