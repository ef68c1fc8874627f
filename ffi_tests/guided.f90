! The guided solver from Fortran, on Burgers' shock u = 1/(1 + exp((x - t/2)/0.4)).
module shock_model
  use quasiwalk
  implicit none
  integer :: patches = 0
contains
  elemental real(c_double) function exact(x, t)
    real(c_double), intent(in) :: x, t
    exact = 1/(1 + exp((x - t/2)/0.4d0))
  end function

  subroutine shock(x, t, u, status)
    real(c_double), intent(in) :: x(:, :), t(:)
    real(c_double), intent(out) :: u(:)
    integer, intent(out) :: status
    u = exact(x(:, 1), t)
    status = 0
  end subroutine

  subroutine burgers(x, t, u, gradient, values, status)
    real(c_double), intent(in) :: x(:, :), t(:), u(:), gradient(:, :)
    real(c_double), intent(out) :: values(:)
    integer, intent(out) :: status
    values = -u*gradient(:, 1)
    status = merge(0, 1, all(shape(gradient) == shape(x)) .and. size(t) == size(u))
  end subroutine

  subroutine take(patch, x1, x2, x3, u, status)
    type(qw_patch), intent(in) :: patch
    real(c_double), intent(in) :: x1(:), x2(:), x3(:), u(:, :, :)
    integer, intent(out) :: status
    patches = patches + size(x2)*size(x3)
    status = merge(0, 1, all(abs(u(:, 1, 1) - exact(x1, patch%t)) <= patch%bias))
  end subroutine
end module

program guided_test
  use shock_model
  implicit none
  real(c_double), parameter :: x(1, 1) = 0.6d0, t(1) = 1
  real(c_double), target :: nodes(11), times(6), values(11, 6)
  real(c_double), allocatable :: guide(:)
  real(c_double) :: spline(1)
  type(qw_callback), target :: model
  type(qw_wall), target :: walls(2, 1)
  type(qw_pde) :: pde
  type(qw_sampling) :: sampling
  type(qw_guided_options) :: options
  type(qw_guided_report) :: report
  type(qw_choice) :: choice
  type(qw_coarse) :: coarse
  type(qw_workspace_size) :: bytes(5)
  type(qw_estimate) :: u(1)
  integer :: status, i

  model%eval => shock
  model%reaction => burgers
  model%patch => take
  walls(:, 1)%at = [0, 1]
  walls%u = qw_term(1d0)
  walls%value = qw_term_of(model)
  call qw_init(pde)
  call qw_set_walls(walls, pde, status)
  pde%diffusion = qw_term(0.2d0)
  pde%initial = qw_term_of(model)
  pde%general_reaction = qw_reaction_of(model, autonomous=.true., reads_gradient=.true.)
  call qw_init(sampling)
  sampling%tolerance = 1d-5

  call qw_guided_solve(pde, sampling, x, t, u, status, report=report)
  call check(is_right() .and. report%cells(1) >= 6, 'a point')
  call qw_pde_solve(pde, sampling, x, t, u, status, choice=choice)
  call check(is_right() .and. index(qw_choice_reason(choice), 'trees cannot') == 1, 'the choice')
  call qw_init(options)
  options%subdomains(1) = 3
  call qw_set_patch_field(model, options)
  call qw_guided_pdd_solve(pde, sampling, x, t, u, status, options)
  call check(is_right() .and. patches == 3, 'subdomains')

  allocate (guide(100000))
  call qw_guide_make(pde, sampling, reshape([0d0, 0.6d0, 0.6d0, 1d0], [2, 1, 2]), 1d0, guide, status, report=report)
  call qw_guide_at(guide(:report%words), x, t, u, status)
  call check(is_right(), 'a face')
  call qw_guide_at(guide, x, [t, t], u, status)
  call check(index(qw_error_message(), 't has 2') == 1, 'shapes')

  nodes = [(0.1d0*i, i=0, 10)]
  times = [(0.2d0*i, i=0, 5)]
  values = exact(spread(nodes, 2, 6), spread(times, 1, 11)) + 0.01d0*spread(times, 1, 11)
  call qw_init(coarse)
  coarse%counts(1) = size(nodes)
  coarse%frames = size(times)
  coarse%nodes = qw_address(nodes)
  coarse%times = qw_address(times)
  coarse%values = qw_address(values)
  sampling%tolerance = 1d-4
  call qw_coarse_check(pde, sampling, coarse, x, t, spline, u, status)
  call check(status == QW_OK .and. abs(spline(1) + u(1)%value - exact(0.6d0, 1d0)) < 5d-4, 'its own solution')

  call qw_guided_workspace(pde, sampling, 1, bytes(1), status)
  call qw_pde_workspace(pde, sampling, 1, bytes(2), status)
  call qw_guided_pdd_workspace(pde, sampling, 1, bytes(3), status, options)
  call qw_guide_workspace(pde, sampling, bytes(4), status)
  call qw_coarse_workspace(pde, sampling, coarse, 1, bytes(5), status)
  call check(all(bytes%least > 0), 'workspaces')
contains
  logical function is_right()
    is_right = status == QW_OK .and. abs(u(1)%value - exact(0.6d0, 1d0)) < 1d-5
  end function

  subroutine check(holds, what)
    logical, intent(in) :: holds
    character(*), intent(in) :: what
    if (holds) return
    print '(a)', what//': '//qw_error_message()
    error stop
  end subroutine
end program
