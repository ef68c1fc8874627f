! The cursor, and points from a later coordinate.
program cursors
  use quasiwalk
  implicit none
  type(qw_points) :: points
  type(qw_cursor) :: cursor
  real(c_double), allocatable, target :: workspace(:)
  real(c_double) :: rows(40, 3), drawn(3, 40), strided(40, 3)
  integer(c_size_t) :: bytes
  integer :: i, status

  call qw_cursor_next(cursor, drawn(:, 1), status)
  call check(status == QW_INVALID_ARGUMENT .and. index(qw_error_message(), 'qw_cursor_init') > 0)

  call qw_init(points)
  points%dimension = 3
  points%first_coordinate = 2
  points%randomize = QW_RANDOMIZE_OWEN
  call qw_points_fill(points, 100_c_int64_t, rows, status)
  call check(status == QW_OK)
  call qw_cursor_init(points, workspace, cursor, status)
  call check(status == QW_OK)
  call qw_cursor_workspace(points, bytes, status)
  call check(status == QW_OK .and. bytes == 8*size(workspace, kind=c_size_t))

  cursor%position = 100
  do i = 1, 40
    call qw_cursor_next(cursor, strided(i, :), status)
    call check(status == QW_OK)
  end do
  call check(maxval(abs(strided - rows)) <= 0 .and. cursor%position == 140)
  cursor%position = 100
  call qw_cursor_fill(cursor, drawn, status)
  call check(status == QW_OK .and. maxval(abs(transpose(drawn) - rows)) <= 0)

  call qw_cursor_next(cursor, drawn(:2, 1), status)
  call check(status == QW_INVALID_ARGUMENT .and. index(qw_error_message(), 'point has 2') == 1)
  call qw_cursor_fill(cursor, rows, status)
  call check(status == QW_INVALID_ARGUMENT .and. cursor%position == 140)
  cursor%position = -1
  call qw_cursor_next(cursor, drawn(:, 1), status)
  call check(status == QW_INVALID_ARGUMENT .and. index(qw_error_message(), 'position') == 1)
  deallocate (workspace)

contains

  subroutine check(holds)
    logical, intent(in) :: holds
    if (holds) return
    print *, 'last message: ', qw_error_message()
    error stop 1
  end subroutine

end program
