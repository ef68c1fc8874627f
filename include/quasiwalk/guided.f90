! Part of the module quasiwalk: the guided solver, and the choice of a solver. Point i is x(:, i).

  recursive subroutine qw_guided_options_init(options)
    type(qw_guided_options), intent(out) :: options
    integer :: status
    status = c_qw_guided_options_init(c_sizeof(options), options)
  end subroutine

  recursive subroutine qw_guided_report_init(report)
    type(qw_guided_report), intent(out) :: report
    integer :: status
    status = c_qw_guided_report_init(c_sizeof(report), report)
  end subroutine

  recursive subroutine qw_coarse_init(coarse)
    type(qw_coarse), intent(out) :: coarse
    integer :: status
    status = c_qw_coarse_init(c_sizeof(coarse), coarse)
  end subroutine

  recursive subroutine qw_pde_options_init(options)
    type(qw_pde_options), intent(out) :: options
    integer :: status
    status = c_qw_pde_options_init(c_sizeof(options), options)
  end subroutine

  recursive subroutine qw_choice_init(choice)
    type(qw_choice), intent(out) :: choice
    integer :: status
    status = c_qw_choice_init(c_sizeof(choice), choice)
  end subroutine

  recursive function qw_choice_reason(choice) result(reason)
    type(qw_choice), intent(in), target :: choice
    character(length_of(choice%reason)) :: reason
    reason = text(c_loc(choice%reason))
  end function

  ! The reaction that callback%reaction computes, or else callback%point_reaction.
  ! It is autonomous if it reads neither x nor t.
  recursive type(qw_reaction) function qw_reaction_of(callback, autonomous, &
      reads_gradient) result(reaction)
    type(qw_callback), intent(in), target :: callback
    logical, intent(in), optional :: autonomous, reads_gradient
    reaction = qw_reaction(function=c_funloc(call_reaction), context=c_loc(callback))
    if (present(autonomous)) reaction%autonomous = merge(1_c_int32_t, 0_c_int32_t, autonomous)
    if (present(reads_gradient)) &
      reaction%reads_gradient = merge(1_c_int32_t, 0_c_int32_t, reads_gradient)
  end function

  ! Puts an equation in a box, and sets its dimension. walls(1, k) is the lower wall of coordinate k,
  ! and walls(2, k) the upper. Declare the array `target`, and keep it while it is in use.
  recursive subroutine qw_set_walls(walls, pde, status)
    type(qw_wall), intent(in), target :: walls(:, :)
    type(qw_pde), intent(inout) :: pde
    integer, intent(out) :: status
    if (differs('a column of walls', size(walls, 1), 2, status)) return
    if (differs('the contiguous part of walls', merge(size(walls), 1, is_contiguous(walls)), &
      max(size(walls), 2), status)) return
    pde%dimension = size(walls, 2)
    pde%walls = c_loc(walls(1, 1))
  end subroutine

  ! Sends the field of guided PDD to callback%patch.
  recursive subroutine qw_set_patch_field(callback, options)
    type(qw_callback), intent(in), target :: callback
    type(qw_guided_options), intent(inout) :: options
    options%field = c_funloc(call_patch)
    options%field_context = c_loc(callback)
  end subroutine

  recursive integer(c_int) function call_reaction(context, n, dimension, x, t, u, given, values) &
      bind(c, name='') result(code)
    type(c_ptr), value :: context, given
    integer(c_size_t), value :: n, dimension
    real(c_double), intent(in) :: x(n, dimension), t(n), u(n)
    real(c_double), intent(out) :: values(n)
    type(qw_callback), pointer :: callback
    real(c_double), pointer :: gradient(:, :)
    real(c_double), target :: none(n, 0)
    integer(c_size_t) :: i
    integer :: status
    call c_f_pointer(context, callback)
    gradient => none
    if (c_associated(given)) call c_f_pointer(given, gradient, [n, dimension])
    status = -1
    if (associated(callback%reaction)) then
      call callback%reaction(x, t, u, gradient, values, status)
    else if (associated(callback%point_reaction)) then
      do i = 1, n
        call callback%point_reaction(x(i, :), t(i), u(i), gradient(i, :), values(i), status)
        if (status /= 0) exit
      end do
    end if
    code = int(status, c_int)
  end function

  recursive integer(c_int) function call_patch(context, patch) bind(c, name='') result(code)
    type(c_ptr), value :: context
    type(qw_patch), intent(in) :: patch
    type(qw_callback), pointer :: callback
    real(c_double), pointer :: x1(:), x2(:), x3(:), u(:, :, :)
    integer :: status
    call c_f_pointer(context, callback)
    call c_f_pointer(patch%x1, x1, patch%nodes(1:1))
    call c_f_pointer(patch%x2, x2, patch%nodes(2:2))
    call c_f_pointer(patch%x3, x3, patch%nodes(3:3))
    call c_f_pointer(patch%u, u, patch%nodes)
    status = -1
    if (associated(callback%patch)) call callback%patch(patch, x1, x2, x3, u, status)
    code = int(status, c_int)
  end function

  recursive type(qw_guided_options) function given_guided_options(given) result(value)
    type(qw_guided_options), intent(in), optional :: given
    call qw_init(value)
    if (present(given)) value = given
  end function

  recursive type(qw_pde_options) function given_pde_options(given) result(value)
    type(qw_pde_options), intent(in), optional :: given
    call qw_init(value)
    if (present(given)) value = given
  end function

  ! Whether the points and their results do not match, in which case the status and the message say so.
  recursive logical function mismatched(dimension, x, t, results, status, run)
    integer(c_size_t), intent(in) :: dimension
    real(c_double), intent(in) :: x(:, :), t(:)
    integer, intent(in) :: results
    integer, intent(out) :: status
    type(qw_run), intent(in), optional :: run
    mismatched = .true.
    if (differs('a column of x', size(x, 1), int(dimension), status, run)) return
    if (differs('t', size(t), size(x, 2), status, run)) return
    mismatched = differs('estimates', results, size(t), status, run)
  end function

  recursive subroutine qw_pde_workspace(pde, sampling, n, bytes, status, options, run)
    type(qw_pde), intent(in) :: pde
    type(qw_sampling), intent(in) :: sampling
    integer, intent(in) :: n
    type(qw_workspace_size), intent(inout) :: bytes
    type(qw_pde_options), intent(in), optional :: options
    type(qw_run), intent(in), optional :: run
    integer, intent(out) :: status
    status = c_qw_pde_workspace(pde, sampling, given_pde_options(options), &
      given_run(run), int(n, c_size_t), bytes)
  end subroutine

  recursive subroutine qw_pde_solve(pde, sampling, x, t, estimates, status, options, run, choice)
    type(qw_pde), intent(in) :: pde
    type(qw_sampling), intent(in) :: sampling
    real(c_double), intent(in) :: x(:, :), t(:)
    type(qw_estimate), intent(inout) :: estimates(:)
    type(qw_pde_options), intent(in), optional :: options
    type(qw_run), intent(in), optional :: run
    type(qw_choice), intent(inout), optional :: choice
    type(qw_choice) :: made
    integer, intent(out) :: status
    if (mismatched(pde%dimension, x, t, size(estimates), status, run)) return
    call qw_init(made)
    status = c_qw_pde_solve(pde, sampling, given_pde_options(options), &
      given_run(run), size(t, kind=c_size_t), x, t, estimates, made)
    if (present(choice) .and. status == QW_OK) choice = made
  end subroutine

  recursive subroutine qw_guided_workspace(pde, sampling, n, bytes, status, options, run)
    type(qw_pde), intent(in) :: pde
    type(qw_sampling), intent(in) :: sampling
    integer, intent(in) :: n
    type(qw_workspace_size), intent(inout) :: bytes
    type(qw_guided_options), intent(in), optional :: options
    type(qw_run), intent(in), optional :: run
    integer, intent(out) :: status
    status = c_qw_guided_workspace(pde, sampling, given_guided_options(options), &
      given_run(run), int(n, c_size_t), bytes)
  end subroutine

  recursive subroutine qw_guided_solve(pde, sampling, x, t, estimates, status, options, run, report)
    type(qw_pde), intent(in) :: pde
    type(qw_sampling), intent(in) :: sampling
    real(c_double), intent(in) :: x(:, :), t(:)
    type(qw_estimate), intent(inout) :: estimates(:)
    type(qw_guided_options), intent(in), optional :: options
    type(qw_run), intent(in), optional :: run
    type(qw_guided_report), intent(inout), optional :: report
    type(qw_guided_report) :: made
    integer, intent(out) :: status
    if (mismatched(pde%dimension, x, t, size(estimates), status, run)) return
    call qw_init(made)
    status = c_qw_guided_solve(pde, sampling, given_guided_options(options), &
      given_run(run), size(t, kind=c_size_t), x, t, estimates, made)
    if (present(report) .and. status == QW_OK) report = made
  end subroutine

  recursive subroutine qw_guided_pdd_workspace(pde, sampling, n, bytes, status, options, run)
    type(qw_pde), intent(in) :: pde
    type(qw_sampling), intent(in) :: sampling
    integer, intent(in) :: n
    type(qw_workspace_size), intent(inout) :: bytes
    type(qw_guided_options), intent(in), optional :: options
    type(qw_run), intent(in), optional :: run
    integer, intent(out) :: status
    status = c_qw_guided_pdd_workspace(pde, sampling, given_guided_options(options), &
      given_run(run), int(n, c_size_t), bytes)
  end subroutine

  recursive subroutine qw_guided_pdd_solve(pde, sampling, x, t, estimates, status, options, &
      run, report)
    type(qw_pde), intent(in) :: pde
    type(qw_sampling), intent(in) :: sampling
    real(c_double), intent(in) :: x(:, :), t(:)
    type(qw_estimate), intent(inout) :: estimates(:)
    type(qw_guided_options), intent(in), optional :: options
    type(qw_run), intent(in), optional :: run
    type(qw_guided_report), intent(inout), optional :: report
    type(qw_guided_report) :: made
    integer, intent(out) :: status
    if (mismatched(pde%dimension, x, t, size(estimates), status, run)) return
    call qw_init(made)
    status = c_qw_guided_pdd_solve(pde, sampling, given_guided_options(options), &
      given_run(run), size(t, kind=c_size_t), x, t, estimates, made)
    if (present(report) .and. status == QW_OK) report = made
  end subroutine

  recursive subroutine qw_guide_workspace(pde, sampling, bytes, status, run)
    type(qw_pde), intent(in) :: pde
    type(qw_sampling), intent(in) :: sampling
    type(qw_workspace_size), intent(inout) :: bytes
    type(qw_run), intent(in), optional :: run
    integer, intent(out) :: status
    status = c_qw_guide_workspace(pde, sampling, given_run(run), bytes)
  end subroutine

  ! Subdomain i reaches from boxes(1, k, i) to boxes(2, k, i) along coordinate k.
  recursive subroutine qw_guide_make(pde, sampling, boxes, end, guide, status, run, report)
    type(qw_pde), intent(in) :: pde
    type(qw_sampling), intent(in) :: sampling
    real(c_double), intent(in) :: boxes(:, :, :), end
    real(c_double), intent(inout) :: guide(:)
    type(qw_run), intent(in), optional :: run
    type(qw_guided_report), intent(inout), optional :: report
    type(qw_guided_report) :: made
    integer, intent(out) :: status
    if (differs('the first extent of boxes', size(boxes, 1), 2, status, run)) return
    if (differs('the second extent of boxes', size(boxes, 2), int(pde%dimension), status, run)) return
    call qw_init(made)
    status = c_qw_guide_make(pde, sampling, given_run(run), size(boxes, 3, c_size_t), boxes, end, &
      size(guide, kind=c_size_t), guide, made)
    if (present(report) .and. status == QW_OK) report = made
  end subroutine

  recursive subroutine qw_guide_at(guide, x, t, estimates, status)
    real(c_double), intent(in) :: guide(:), x(:, :), t(:)
    type(qw_estimate), intent(inout) :: estimates(:)
    integer, intent(out) :: status
    if (mismatched(size(x, 1, c_size_t), x, t, size(estimates), status)) return
    status = c_qw_guide_at(size(guide, kind=c_size_t), guide, size(x, 1, c_size_t), &
      size(t, kind=c_size_t), x, t, estimates)
  end subroutine

  recursive subroutine qw_coarse_workspace(pde, sampling, coarse, n, bytes, status, run)
    type(qw_pde), intent(in) :: pde
    type(qw_sampling), intent(in) :: sampling
    type(qw_coarse), intent(in) :: coarse
    integer, intent(in) :: n
    type(qw_workspace_size), intent(inout) :: bytes
    type(qw_run), intent(in), optional :: run
    integer, intent(out) :: status
    status = c_qw_coarse_workspace(pde, sampling, coarse, given_run(run), int(n, c_size_t), bytes)
  end subroutine

  recursive subroutine qw_coarse_check(pde, sampling, coarse, x, t, values, errors, status, &
      run, report)
    type(qw_pde), intent(in) :: pde
    type(qw_sampling), intent(in) :: sampling
    type(qw_coarse), intent(in) :: coarse
    real(c_double), intent(in) :: x(:, :), t(:)
    real(c_double), intent(inout) :: values(:)
    type(qw_estimate), intent(inout) :: errors(:)
    type(qw_run), intent(in), optional :: run
    type(qw_guided_report), intent(inout), optional :: report
    type(qw_guided_report) :: made
    integer, intent(out) :: status
    if (mismatched(pde%dimension, x, t, size(errors), status, run)) return
    if (differs('values', size(values), size(t), status, run)) return
    call qw_init(made)
    status = c_qw_coarse_check(pde, sampling, coarse, given_run(run), size(t, kind=c_size_t), &
      x, t, values, errors, made)
    if (present(report) .and. status == QW_OK) report = made
  end subroutine
