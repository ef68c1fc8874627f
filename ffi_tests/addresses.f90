! qw_address in both modules. With any argument, the module must also refuse a section with gaps.
program addresses
  use quasiwalk
  implicit none
  real(c_double), target :: table(2, 2, 2)
  integer(c_int64_t), target :: words(2, 2) = 0
  real(c_double) :: x(4, 2)
  integer :: status

  table = reshape([1, 2, 3, 4, 5, 6, 7, 8], shape(table))
  call check_same(qw_address(table), c_loc(table), 'a whole array')
  call check_same(qw_address(array=table(1, 2, 2)), c_loc(table(1, 2, 2)), 'an element')
  call pass_on(table, table, table(:, :, 1), words)
  call drift_by(qw_address(table(:, 2, 1)))
  if (status /= QW_OK .or. any(abs(x(1, :) - [3, 4]) > 1d-15)) error stop 'a contiguous section'

  if (command_argument_count() > 0) then
    call drift_by(qw_address(table(1, :, 1)))
    if (index(qw_error_message(), 'drift_vector is an array section with gaps') /= 1) error stop 'gaps'
    call drift_by(qw_address(table(2:1:-1, 1, 1)))
    if (status == QW_OK) error stop 'a reversed section'
  end if

contains

  subroutine check_same(found, expected, what)
    type(c_ptr), intent(in) :: found, expected
    character(*), intent(in) :: what
    if (c_associated(found, expected)) return
    print *, what
    error stop
  end subroutine

  subroutine pass_on(work, matrix, shaped, vector)
    real(c_double), target :: work(*), matrix(2, *), shaped(:, :)
    integer(c_int64_t), target :: vector(*)
    call check_same(qw_address(work), c_loc(table), 'assumed size')
    call check_same(qw_address(matrix), c_loc(table), 'a matrix of assumed size')
    call check_same(qw_address(shaped), c_loc(table), 'assumed shape')
    call check_same(qw_address_of_words(vector), c_loc(words), 'words')
  end subroutine

  subroutine drift_by(vector)
    type(c_ptr), intent(in) :: vector
    type(qw_paths) :: paths
    type(qw_sampling) :: sampling
    call qw_init(paths)
    call qw_init(sampling)
    paths%dimension = 2
    paths%drift_vector = vector
    x = 0
    call qw_paths_advance(paths, sampling, 0, 0d0, 1d0, x, status)
  end subroutine
end program
