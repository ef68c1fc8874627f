! Vibronic models from Fortran. W = 0.05 q sigma_x is a pair of displaced oscillators.
program vibronic_test
  use quasiwalk
  implicit none
  real(c_double), target :: frequencies(3) = 0.1d0
  real(c_double), allocatable, target :: mixture(:)
  real(c_double) :: matrix(2, 2)
  type(qw_coupling), target :: couplings(1) = qw_coupling(0.05d0, [1, 2], [1, 0, 0, 0])
  type(qw_vibronic) :: model
  type(qw_vibronic_options) :: options
  type(qw_sampling) :: sampling
  type(qw_thermodynamics) :: found(2), again(1)
  type(qw_workspace_size) :: bytes
  type(c_ptr) :: file = c_null_ptr
  integer :: status, unit

  call qw_init(model, 2, frequencies(:1), couplings)
  call qw_init(options)
  call qw_init(sampling)
  sampling%samples = 1024
  call qw_vibronic_potential(model, [2d0], matrix, status)
  call check(all(abs(matrix - reshape([0.2d0, 0.1d0, 0.1d0, 0.2d0], [2, 2])) < 1d-15), 'potential')
  call qw_vibronic_workspace(model, sampling, bytes, status)
  call check(status == QW_OK .and. bytes%least > 0, 'workspace')
  call qw_vibronic_solve(model, sampling, [20d0, 40d0], found, status, mixture=mixture)
  call check(abs(found(2)%ln_z%value - (0.5d0 - log(sinh(2d0)))) < 1d-3, 'ln Z')
  call check(abs(found(1)%energy%value - (0.05d0/tanh(1d0) - 0.0125d0)) < 1d-4, 'energy')

  options%mixture = QW_MIXTURE_GAUSSIANS
  options%mixture_len = size(mixture)
  options%mixture_values = qw_address(mixture)
  call qw_vibronic_solve(model, sampling, [40d0], again, status, options)
  call check(abs(again(1)%ln_z%value - found(2)%ln_z%value) <= 0, 'a kept mixture')

  call qw_vibronic_solve(model, sampling, [40d0], found, status)
  call check(index(qw_error_message(), 'thermodynamics has 2') == 1, 'shapes')
  call qw_init(model, 2, frequencies(::2), couplings)
  call qw_vibronic_solve(model, sampling, [40d0], again, status, mixture=mixture)
  call check(index(qw_error_message(), 'frequencies') == 1 .and. size(mixture) == 37, 'gaps')

  open (newunit=unit, file='oscillator.op', status='replace')
  write (unit, '(a)') 'HAMILTONIAN-SECTION', 'modes | x', '-0.5 | dq^2', '0.5e-4 | q^2', &
    'end-hamiltonian-section'
  close (unit)
  call qw_model_file_read('oscillator.op', model, file, status)
  call check(status == QW_OK .and. len(qw_model_file_warning(file, 1)) == 0, 'a file')
  call qw_vibronic_solve(model, sampling, [2/0.2721138386d0], again, status)
  call check(abs(again(1)%ln_z%value + log(2*sinh(1d0))) < 1d-3, 'its ln Z')
  call qw_model_file_free(file, status)
  call check(status == QW_OK .and. .not. c_associated(file), 'freeing it')

contains

  subroutine check(holds, what)
    logical, intent(in) :: holds
    character(*), intent(in) :: what
    if (holds) return
    print '(3a)', what, ' failed; last message: ', qw_error_message()
    error stop 1
  end subroutine
end program
