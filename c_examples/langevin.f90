! A host's own time loop: particles in a well, dx = v dt and dv = (-x - friction v) dt + sqrt(2) dW,
! which escape if they reach x = 1.5.
module well
  use quasiwalk
  implicit none
  real(c_double), parameter :: friction = 1
contains
  recursive subroutine force(state, t, drift, status)
    real(c_double), intent(in) :: state(:), t
    real(c_double), intent(out) :: drift(:)
    integer, intent(out) :: status
    drift = [state(2), -state(1) - friction*state(2)]
    status = merge(0, 1, t >= 0) ! any status but 0 stops the step
  end subroutine
end module

program langevin
  use well
  implicit none
  integer, parameter :: particles = 4096, steps = 64, replicates = 16
  real(c_double), parameter :: h = 1d0/16
  real(c_double), target :: noise(2) = [0d0, sqrt(2d0)], inside(4) = [-99d0, 1.5d0, -99d0, 99d0]
  real(c_double) :: states(particles, 2), exit_times(particles), escaped(replicates)
  logical :: has_left(particles)
  type(qw_callback), target :: drift
  type(qw_paths) :: paths
  type(qw_sampling) :: sampling
  type(qw_estimate) :: share
  integer :: replicate, step, status

  drift%point => force
  call qw_init(paths)
  paths%dimension = 2
  paths%drift = qw_term_of(drift, QW_ON_X)
  paths%noise_vector = qw_address(noise)
  paths%inside = qw_address(inside)
  call qw_init(sampling)

  do replicate = 1, replicates
    sampling%seed = replicate - 1
    states = 0
    has_left = .false.
    do step = 0, steps - 1
      call qw_paths_advance(paths, sampling, step, step*h, h, states, status, &
        has_left=has_left, exit_times=exit_times)
      if (status /= QW_OK) then
        print '(a)', qw_error_message()
        error stop
      end if
      ! The host's own work goes here. Particle i is still at states(i, :).
    end do
    escaped(replicate) = count(has_left)/real(particles, c_double)
  end do
  call qw_estimate_from(escaped, share, status)
  print '(a, f6.4, a, f6.4)', 'escaped by t = 4: ', share%value, ', with a standard error of ', share%std_error
end program
