! Part of the module quasiwalk: nested Picard levels.

  recursive subroutine qw_nested_options_init(options)
    type(qw_nested_options), intent(out) :: options
    integer :: status
    status = c_qw_nested_options_init(c_sizeof(options), options)
  end subroutine

  recursive subroutine qw_nested_report_init(report)
    type(qw_nested_report), intent(out) :: report
    integer :: status
    status = c_qw_nested_report_init(c_sizeof(report), report)
  end subroutine

  recursive type(qw_nested_options) function given_nested_options(given) result(value)
    type(qw_nested_options), intent(in), optional :: given
    call qw_init(value)
    if (present(given)) value = given
  end function

  recursive subroutine qw_nested_workspace(pde, sampling, n, bytes, status, options, run)
    type(qw_pde), intent(in) :: pde
    type(qw_sampling), intent(in) :: sampling
    integer, intent(in) :: n
    type(qw_workspace_size), intent(inout) :: bytes
    type(qw_nested_options), intent(in), optional :: options
    type(qw_run), intent(in), optional :: run
    integer, intent(out) :: status
    status = c_qw_nested_workspace(pde, sampling, given_nested_options(options), &
      given_run(run), int(n, c_size_t), bytes)
  end subroutine

  ! Point i is x(:, i).
  recursive subroutine qw_nested_solve(pde, sampling, x, t, estimates, status, options, run, report)
    type(qw_pde), intent(in) :: pde
    type(qw_sampling), intent(in) :: sampling
    real(c_double), intent(in) :: x(:, :), t(:)
    type(qw_estimate), intent(inout) :: estimates(:)
    type(qw_nested_options), intent(in), optional :: options
    type(qw_run), intent(in), optional :: run
    type(qw_nested_report), intent(inout), optional :: report
    type(qw_nested_report) :: made
    integer, intent(out) :: status
    if (differs('a column of x', size(x, 1), int(pde%dimension), status, run)) return
    if (differs('t', size(t), size(x, 2), status, run)) return
    if (differs('estimates', size(estimates), size(t), status, run)) return
    call qw_init(made)
    status = c_qw_nested_solve(pde, sampling, given_nested_options(options), &
      given_run(run), size(t, kind=c_size_t), x, t, estimates, made)
    if (present(report) .and. status == QW_OK) report = made
  end subroutine
