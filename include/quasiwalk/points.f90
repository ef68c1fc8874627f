! Part of the module quasiwalk: sequences, paths and integrals.

  recursive type(c_ptr) function qw_sequence_sobol()
    qw_sequence_sobol = c_qw_sequence_sobol()
  end function

  recursive type(c_ptr) function qw_sequence_niederreiter()
    qw_sequence_niederreiter = c_qw_sequence_niederreiter()
  end function

  recursive type(c_ptr) function qw_sequence_digital_net()
    qw_sequence_digital_net = c_qw_sequence_digital_net()
  end function

  recursive type(c_ptr) function qw_sequence_halton()
    qw_sequence_halton = c_qw_sequence_halton()
  end function

  recursive type(c_ptr) function qw_sequence_van_der_corput()
    qw_sequence_van_der_corput = c_qw_sequence_van_der_corput()
  end function

  recursive type(c_ptr) function qw_sequence_faure()
    qw_sequence_faure = c_qw_sequence_faure()
  end function

  recursive type(c_ptr) function qw_sequence_lattice()
    qw_sequence_lattice = c_qw_sequence_lattice()
  end function

  recursive type(c_ptr) function qw_sequence_mrg32k3a()
    qw_sequence_mrg32k3a = c_qw_sequence_mrg32k3a()
  end function

  recursive type(c_ptr) function qw_sequence_pseudo_random()
    qw_sequence_pseudo_random = c_qw_sequence_pseudo_random()
  end function

  recursive type(c_ptr) function qw_sequence_generator()
    qw_sequence_generator = c_qw_sequence_generator()
  end function

  ! Makes callback%generator the sequence.
  recursive subroutine qw_set_generator(callback, points)
    type(qw_callback), intent(in), target :: callback
    type(qw_points), intent(inout) :: points
    points%sequence = qw_sequence_generator()
    points%generator = c_funloc(call_generator)
    points%generator_context = c_loc(callback)
  end subroutine

  recursive integer(c_int) function call_generator(context, seed, n, words) bind(c, name='') &
      result(code)
    type(c_ptr), value :: context
    integer(c_int64_t), value :: seed
    integer(c_size_t), value :: n
    integer(c_int64_t), intent(out) :: words(n)
    type(qw_callback), pointer :: callback
    integer :: status
    call c_f_pointer(context, callback)
    status = -1
    if (associated(callback%generator)) call callback%generator(seed, words, status)
    code = int(status, c_int)
  end function

  recursive subroutine qw_points_workspace(points, bytes, status)
    type(qw_points), intent(in) :: points
    integer(c_size_t), intent(inout) :: bytes
    integer, intent(out) :: status
    status = c_qw_points_workspace(points, bytes)
  end subroutine

  ! Allocates the workspace, which must be `target` and last as long as the points are used.
  recursive subroutine qw_points_prepare(workspace, points, status)
    real(c_double), allocatable, target, intent(out) :: workspace(:)
    type(qw_points), intent(inout) :: points
    integer, intent(out) :: status
    integer(c_size_t) :: bytes
    points%tables = c_null_ptr
    status = c_qw_points_workspace(points, bytes)
    if (status /= QW_OK) return
    allocate (workspace(bytes/8))
    status = c_qw_points_prepare(c_loc(workspace), bytes, points)
  end subroutine

  ! The number of points in an array of this shape, which must fit the layout.
  recursive integer(c_size_t) function point_count(points, extents, status)
    type(qw_points), intent(in) :: points
    integer, intent(in) :: extents(2)
    integer, intent(out) :: status
    integer :: across
    across = merge(1, 2, points%layout == QW_BY_POINT)
    point_count = extents(3 - across)
    if (differs('a point of out', extents(across), int(points%dimension), status)) point_count = 0
  end function

  ! Point first + i - 1 goes to out(i, :), or with the layout QW_BY_POINT to out(:, i).
  recursive subroutine qw_points_fill_real64(points, first, out, status)
    type(qw_points), intent(in) :: points
    integer(c_int64_t), intent(in) :: first
    real(c_double), intent(inout) :: out(:, :)
    integer, intent(out) :: status
    integer(c_size_t) :: n
    n = point_count(points, shape(out), status)
    if (status == QW_OK) status = c_qw_points_fill(points, first, n, out)
  end subroutine

  recursive subroutine qw_points_fill_real32(points, first, out, status)
    type(qw_points), intent(in) :: points
    integer(c_int64_t), intent(in) :: first
    real(c_float), intent(inout) :: out(:, :)
    integer, intent(out) :: status
    integer(c_size_t) :: n
    n = point_count(points, shape(out), status)
    if (status == QW_OK) status = c_qw_points_fill_float(points, first, n, out)
  end subroutine

  ! Path i has the normals normals(i, :), and is paths(i, k) at times(k).
  recursive subroutine qw_brownian_paths(construction, times, normals, paths, status)
    integer, intent(in) :: construction
    real(c_double), intent(in) :: times(:), normals(:, :)
    real(c_double), intent(inout) :: paths(:, :)
    integer, intent(out) :: status
    if (differs('a row of normals', size(normals, 2), size(times), status)) return
    if (differs('a row of paths', size(paths, 2), size(times), status)) return
    if (differs('a column of paths', size(paths, 1), size(normals, 1), status)) return
    status = c_qw_brownian_paths(int(construction, c_int32_t), size(times, kind=c_size_t), &
      times, size(paths, 1, c_size_t), normals, paths)
  end subroutine

  recursive subroutine qw_integral_workspace(integrand, points, sampling, bytes, status, run)
    type(qw_term), intent(in) :: integrand
    type(qw_points), intent(in) :: points
    type(qw_sampling), intent(in) :: sampling
    type(qw_workspace_size), intent(inout) :: bytes
    integer, intent(out) :: status
    type(qw_run), intent(in), optional :: run
    status = c_qw_integral_workspace(integrand, points, sampling, given_run(run), bytes)
  end subroutine

  recursive subroutine qw_integral_solve(integrand, points, sampling, estimate, status, run)
    type(qw_term), intent(in) :: integrand
    type(qw_points), intent(in) :: points
    type(qw_sampling), intent(in) :: sampling
    type(qw_estimate), intent(inout) :: estimate
    integer, intent(out) :: status
    type(qw_run), intent(in), optional :: run
    status = c_qw_integral_solve(integrand, points, sampling, given_run(run), estimate)
  end subroutine
