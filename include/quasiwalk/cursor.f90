! Part of the module quasiwalk: one point after another.

  recursive subroutine qw_cursor_workspace(points, bytes, status)
    type(qw_points), intent(in) :: points
    integer(c_size_t), intent(inout) :: bytes
    integer, intent(out) :: status
    status = c_qw_cursor_workspace(points, bytes)
  end subroutine

  ! Allocates the workspace, which must be `target` and last as long as the cursor is used.
  recursive subroutine qw_cursor_init(points, workspace, cursor, status)
    type(qw_points), intent(in) :: points
    real(c_double), allocatable, target, intent(out) :: workspace(:)
    type(qw_cursor), intent(out) :: cursor
    integer, intent(out) :: status
    integer(c_size_t) :: bytes
    status = c_qw_cursor_workspace(points, bytes)
    if (status /= QW_OK) return
    allocate (workspace(bytes/8))
    status = c_qw_cursor_init(points, c_loc(workspace), bytes, cursor)
  end subroutine

  ! A cursor that was never started has no dimension, and the library then says so.
  recursive subroutine qw_cursor_next(cursor, point, status)
    type(qw_cursor), intent(inout) :: cursor
    real(c_double), intent(inout) :: point(:)
    integer, intent(out) :: status
    if (cursor%dimension /= size(point, kind=c_size_t) .and. cursor%dimension /= 0) then
      status = c_qw_require_length('point'//c_null_char, size(point, kind=c_size_t), cursor%dimension)
    else
      status = c_qw_cursor_next(cursor, point)
    end if
  end subroutine

  ! The next points go to out(:, 1), out(:, 2) and so on.
  recursive subroutine qw_cursor_fill(cursor, out, status)
    type(qw_cursor), intent(inout) :: cursor
    real(c_double), intent(inout) :: out(:, :)
    integer, intent(out) :: status
    if (cursor%dimension /= size(out, 1, c_size_t) .and. cursor%dimension /= 0) then
      status = c_qw_require_length('a point of out'//c_null_char, size(out, 1, c_size_t), &
        cursor%dimension)
    else
      status = c_qw_cursor_fill(cursor, size(out, 2, c_size_t), out)
    end if
  end subroutine
