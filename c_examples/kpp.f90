! The KPP equation u_t = u_xx - u + u^2 at one point, by branching trees.
module model
  use quasiwalk
  implicit none
contains
  subroutine wave(x, t, u, status)
    real(c_double), intent(in) :: x(:, :), t(:)
    real(c_double), intent(out) :: u(:)
    integer, intent(out) :: status
    call qw_exp(x(:, 1)/sqrt(6d0) - 5*t/6, u, status) ! vectorised, and the same bits everywhere
    u = 1 - 1/(1 + u)**2
  end subroutine
end module

program kpp
  use model
  implicit none
  type(qw_callback), target :: initial
  type(qw_pde) :: pde
  type(qw_sampling) :: sampling
  type(qw_estimate) :: u(1)
  integer :: status

  initial%eval => wave
  call qw_init(pde)
  pde%diffusion = qw_term(1d0)
  pde%reaction(1:2) = [qw_term(-1d0), qw_term(1d0)]
  pde%initial = qw_term_of(initial)
  call qw_init(sampling)
  sampling%tolerance = 1d-5
  call qw_trees_solve(pde, sampling, [0d0], [1d0], u, status)
  if (status /= QW_OK) then
    print '(a)', qw_error_message()
    error stop
  end if
  print '(a, f6.4)', 'u(0, 1) = ', u(1)%value
end program
