! The partition function of a Jahn-Teller model at 300 K. Energies are in eV.
program jahn_teller
  use quasiwalk
  implicit none
  real(c_double), target :: frequencies(2) = 0.03d0
  type(qw_coupling), target :: couplings(5) = [ &
    qw_coupling(0.63135d0, [1, 1], 0), qw_coupling(0.2d0, [1, 1], [1, 0, 0, 0]), &
    qw_coupling(0.63135d0, [2, 2], 0), qw_coupling(-0.2d0, [2, 2], [1, 0, 0, 0]), &
    qw_coupling(0.2d0, [1, 2], [2, 0, 0, 0])]
  type(qw_vibronic) :: model
  type(qw_sampling) :: sampling
  type(qw_thermodynamics) :: found(1)
  integer :: status

  call qw_init(model, 2, frequencies, couplings)
  call qw_init(sampling)
  sampling%tolerance = 1d-4
  call qw_vibronic_solve(model, sampling, [1/(QW_BOLTZMANN*300)], found, status)
  if (status /= QW_OK) then
    print '(a)', qw_error_message()
    error stop 1
  end if
  print '(a,f5.3,a,f6.4,a)', 'ln Z = ', found(1)%ln_z%value, ', U = ', found(1)%energy%value, ' eV'
end program
