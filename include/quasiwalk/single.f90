! Part of the module quasiwalk: the kernels in single precision.

  recursive subroutine qw_single_exp(x, y, status)
    real(c_float), intent(in) :: x(:)
    real(c_float), intent(inout) :: y(:)
    integer, intent(out) :: status
    if (differs('y', size(y), size(x), status)) return
    status = c_qw_single_exp(size(x, kind=c_size_t), x, y)
  end subroutine

  recursive subroutine qw_single_log(x, y, status)
    real(c_float), intent(in) :: x(:)
    real(c_float), intent(inout) :: y(:)
    integer, intent(out) :: status
    if (differs('y', size(y), size(x), status)) return
    status = c_qw_single_log(size(x, kind=c_size_t), x, y)
  end subroutine

  recursive subroutine qw_single_inverse_normal(x, y, status)
    real(c_float), intent(in) :: x(:)
    real(c_float), intent(inout) :: y(:)
    integer, intent(out) :: status
    if (differs('y', size(y), size(x), status)) return
    status = c_qw_single_inverse_normal(size(x, kind=c_size_t), x, y)
  end subroutine

  recursive subroutine qw_single_gaussian_step(h, drift, sigma, normals, x, status)
    real(c_float), intent(in) :: h, drift(:), sigma(:), normals(:)
    real(c_float), intent(inout) :: x(:)
    integer, intent(out) :: status
    if (differs('drift', size(drift), size(x), status)) return
    if (differs('sigma', size(sigma), size(x), status)) return
    if (differs('normals', size(normals), size(x), status)) return
    status = c_qw_single_gaussian_step(size(x, kind=c_size_t), &
      h, drift, sigma, normals, x)
  end subroutine

  recursive subroutine qw_single_bridge_test(left, right, h, sigma, from, to, uniforms, sides, status)
    real(c_float), intent(in) :: left, right, h, sigma(:), from(:), to(:), uniforms(:)
    integer(c_int32_t), intent(inout) :: sides(:)
    integer, intent(out) :: status
    if (differs('sigma', size(sigma), size(sides), status)) return
    if (differs('from', size(from), size(sides), status)) return
    if (differs('to', size(to), size(sides), status)) return
    if (differs('uniforms', size(uniforms), size(sides), status)) return
    status = c_qw_single_bridge_test(size(sides, kind=c_size_t), &
      left, right, h, sigma, from, to, uniforms, sides)
  end subroutine

  recursive subroutine qw_single_exponential_step(rate, drift, sigma, uniforms, x, status)
    real(c_float), intent(in) :: rate, drift(:), sigma(:), uniforms(:)
    real(c_float), intent(inout) :: x(:)
    integer, intent(out) :: status
    if (differs('drift', size(drift), size(x), status)) return
    if (differs('sigma', size(sigma), size(x), status)) return
    if (differs('uniforms', size(uniforms), size(x), status)) return
    status = c_qw_single_exponential_step(size(x, kind=c_size_t), &
      rate, drift, sigma, uniforms, x)
  end subroutine

  recursive subroutine qw_single_exponential_test(left, right, rate, drift, sigma, from, to, uniforms, sides, status)
    real(c_float), intent(in) :: left, right, rate, drift(:), sigma(:), from(:), to(:), uniforms(:)
    integer(c_int32_t), intent(inout) :: sides(:)
    integer, intent(out) :: status
    if (differs('drift', size(drift), size(sides), status)) return
    if (differs('sigma', size(sigma), size(sides), status)) return
    if (differs('from', size(from), size(sides), status)) return
    if (differs('to', size(to), size(sides), status)) return
    if (differs('uniforms', size(uniforms), size(sides), status)) return
    status = c_qw_single_exponential_test(size(sides, kind=c_size_t), &
      left, right, rate, drift, sigma, from, to, uniforms, sides)
  end subroutine

  recursive subroutine qw_single_stream_fill(stream, distribution, out, status)
    type(qw_stream), intent(inout) :: stream
    integer, intent(in) :: distribution
    real(c_float), intent(inout) :: out(:)
    integer, intent(out) :: status
    status = c_qw_single_stream_fill(stream, int(distribution, c_int32_t), size(out, kind=c_size_t), out)
  end subroutine

  recursive subroutine qw_single_points_init(points)
    type(qw_single_points), intent(out) :: points
    integer :: status
    status = c_qw_single_points_init(c_sizeof(points), points)
  end subroutine

  ! A dimension that no net has gets a small workspace, and the library then names it.
  recursive subroutine allocate_single_tables(points, workspace, bytes)
    type(qw_single_points), intent(inout) :: points
    integer(c_int32_t), allocatable, intent(out) :: workspace(:)
    integer(c_size_t), intent(out) :: bytes
    points%tables = c_null_ptr
    points%tables_size = 0
    bytes = QW_SINGLE_BYTES_PER_COORDINATE
    if (points%dimension > 0 .and. points%dimension <= 2**20) bytes = bytes*(points%dimension + 1)
    allocate (workspace(bytes/4))
  end subroutine

  ! These three allocate the workspace, which must be `target` and last as long as the points are used.
  recursive subroutine qw_single_prepare_sobol(directions, workspace, points, status)
    type(c_ptr), intent(in) :: directions
    integer(c_int32_t), allocatable, target, intent(out) :: workspace(:)
    type(qw_single_points), intent(inout) :: points
    integer, intent(out) :: status
    integer(c_size_t) :: bytes
    call allocate_single_tables(points, workspace, bytes)
    status = c_qw_single_prepare_sobol(directions, c_loc(workspace), bytes, points)
  end subroutine

  recursive subroutine qw_single_prepare_niederreiter(workspace, points, status)
    integer(c_int32_t), allocatable, target, intent(out) :: workspace(:)
    type(qw_single_points), intent(inout) :: points
    integer, intent(out) :: status
    integer(c_size_t) :: bytes
    call allocate_single_tables(points, workspace, bytes)
    status = c_qw_single_prepare_niederreiter(c_loc(workspace), bytes, points)
  end subroutine

  ! The matrix of coordinate k is columns(:, k).
  recursive subroutine qw_single_prepare_digital_net(columns, workspace, points, status)
    integer(c_int64_t), intent(in) :: columns(:, :)
    integer(c_int32_t), allocatable, target, intent(out) :: workspace(:)
    type(qw_single_points), intent(inout) :: points
    integer, intent(out) :: status
    integer(c_size_t) :: bytes
    call allocate_single_tables(points, workspace, bytes)
    if (differs('a row of columns', size(columns, 2), int(points%dimension), status)) return
    status = c_qw_single_prepare_digital_net(size(columns, 1, c_size_t), columns, c_loc(workspace), bytes, points)
  end subroutine

  ! Point first + i - 1 goes to out(i, :), or with the layout QW_BY_POINT to out(:, i).
  recursive subroutine qw_single_points_fill(points, first, out, status)
    type(qw_single_points), intent(in) :: points
    integer(c_int64_t), intent(in) :: first
    real(c_float), intent(inout) :: out(:, :)
    integer, intent(out) :: status
    integer :: across
    across = merge(1, 2, points%layout == QW_BY_POINT)
    if (differs('a point of out', size(out, across), int(points%dimension), status)) return
    status = c_qw_single_points_fill(points, first, size(out, 3 - across, c_size_t), out)
  end subroutine
