! Where a viscous shock of Burgers' equation is at t = 1.
module data
  use quasiwalk
  implicit none
contains
  subroutine step_down(x, t, values, status)
    real(c_double), intent(in) :: x(:, :), t(:)
    real(c_double), intent(out) :: values(:)
    integer, intent(out) :: status
    values = merge(1, 0, x(:size(t), 1) < 0)
    status = 0
  end subroutine
end module

program shock
  use data
  implicit none
  type(qw_callback), target :: initial
  type(qw_front) :: front
  type(qw_sampling) :: sampling
  type(qw_estimate) :: place(1)
  integer :: status

  initial%eval => step_down
  call qw_init(front)
  front%diffusion = 0.1_c_double
  front%convection = 1
  front%initial = qw_term_of(initial)
  call qw_init(sampling)
  sampling%tolerance = 1e-3_c_double
  call qw_front_solve(front, sampling, [qw_query(QW_READ_POSITION, 0.5_c_double, 1)], place, status)
  if (status /= QW_OK) then
    print '(a)', qw_error_message()
    error stop
  end if
  print '(a, f4.2)', 'the shock is at ', place(1)%value
end program
