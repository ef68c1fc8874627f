! Nested levels from Fortran: u_t = Laplacian(u)/2 - u/2 from cos(x1 + x2).
module nested_data
  use quasiwalk
  implicit none

contains

  subroutine ridge(places, t, values, outcome)
    real(c_double), intent(in) :: places(:, :), t(:)
    real(c_double), intent(out) :: values(:)
    integer, intent(out) :: outcome
    values(:size(t)) = cos(sum(places, 2))
    outcome = 0
  end subroutine
end module

program nested_test
  use nested_data
  implicit none
  real(c_double), parameter :: x(2, 1) = 0.25d0
  type(qw_callback), target :: data
  type(qw_pde) :: pde
  type(qw_sampling) :: sampling
  type(qw_nested_options) :: options
  type(qw_nested_report) :: report
  type(qw_workspace_size) :: bytes
  type(qw_estimate) :: found(1)
  integer :: status

  call qw_init(pde)
  call qw_init(sampling)
  call qw_init(options)
  data%eval => ridge
  pde%dimension = 2
  pde%diffusion%constant = 0.5d0
  pde%initial = qw_term_of(data)
  pde%reaction(lbound(pde%reaction, 1) + 1)%constant = -0.5d0
  sampling%tolerance = 1d-4
  options%levels = 2
  call qw_nested_workspace(pde, sampling, 1, bytes, status)
  call check(status == QW_OK .and. bytes%least > 0, 'workspace')
  call qw_nested_solve(pde, sampling, x, [1d0], found, status, options, report=report)
  call check(status == QW_OK .and. report%levels == 2, 'a solve')
  call check(abs(found(1)%value - cos(0.5d0)*exp(-1.5d0)) < 5d-4, 'its value')
  call qw_nested_solve(pde, sampling, x(:1, :), [1d0], found, status)
  call check(index(qw_error_message(), 'a column of x') == 1, 'shapes')

contains

  subroutine check(holds, what)
    logical, intent(in) :: holds
    character(*), intent(in) :: what
    if (holds) return
    print '(3a)', what, ' failed; last message: ', qw_error_message()
    error stop 1
  end subroutine
end program
