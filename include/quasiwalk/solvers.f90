! Part of the module quasiwalk: the solvers and their results.

  recursive subroutine qw_half_width(estimate, confidence, half_width, status)
    type(qw_estimate), intent(in) :: estimate
    real(c_double), intent(in) :: confidence
    real(c_double), intent(inout) :: half_width
    integer, intent(out) :: status
    status = c_qw_half_width(estimate, confidence, half_width)
  end subroutine

  recursive subroutine qw_estimate_from(results, estimate, status)
    real(c_double), intent(in) :: results(:)
    type(qw_estimate), intent(inout) :: estimate
    integer, intent(out) :: status
    status = c_qw_estimate_from(size(results, kind=c_size_t), results, estimate)
  end subroutine

  recursive subroutine qw_branching_probability(children, rate, t, branchings, probability, status)
    integer, intent(in) :: children, branchings
    real(c_double), intent(in) :: rate, t
    real(c_double), intent(inout) :: probability
    integer, intent(out) :: status
    status = c_qw_branching_probability(int(children, c_int32_t), rate, t, &
      int(branchings, c_int32_t), probability)
  end subroutine

  recursive subroutine qw_boundary_at(boundary, t, estimate, status)
    type(qw_boundary), intent(in) :: boundary
    real(c_double), intent(in) :: t
    type(qw_estimate), intent(inout) :: estimate
    integer, intent(out) :: status
    status = c_qw_boundary_at(boundary, t, estimate)
  end subroutine

  recursive type(qw_tree_options) function given_tree_options(given) result(value)
    type(qw_tree_options), intent(in), optional :: given
    call qw_init(value)
    if (present(given)) value = given
  end function

  recursive type(qw_pdd_options) function given_pdd_options(given) result(value)
    type(qw_pdd_options), intent(in), optional :: given
    call qw_init(value)
    if (present(given)) value = given
  end function

  recursive type(qw_run) function given_run(given) result(value)
    type(qw_run), intent(in), optional :: given
    call qw_init(value)
    if (present(given)) value = given
  end function

  recursive subroutine qw_trees_workspace(pde, sampling, n, bytes, status, options, run)
    type(qw_pde), intent(in) :: pde
    type(qw_sampling), intent(in) :: sampling
    integer, intent(in) :: n
    type(qw_workspace_size), intent(inout) :: bytes
    type(qw_tree_options), intent(in), optional :: options
    type(qw_run), intent(in), optional :: run
    integer, intent(out) :: status
    status = c_qw_trees_workspace(pde, sampling, given_tree_options(options), &
      given_run(run), int(n, c_size_t), bytes)
  end subroutine

  recursive subroutine qw_pdd_workspace(pde, sampling, n, bytes, status, options, tree_options, run)
    type(qw_pde), intent(in) :: pde
    type(qw_sampling), intent(in) :: sampling
    integer, intent(in) :: n
    type(qw_workspace_size), intent(inout) :: bytes
    type(qw_tree_options), intent(in), optional :: tree_options
    type(qw_pdd_options), intent(in), optional :: options
    type(qw_run), intent(in), optional :: run
    integer, intent(out) :: status
    status = c_qw_pdd_workspace(pde, sampling, given_tree_options(tree_options), &
      given_pdd_options(options), given_run(run), int(n, c_size_t), bytes)
  end subroutine

  recursive subroutine qw_boundaries_workspace(pde, sampling, n, bytes, status, options, run)
    type(qw_pde), intent(in) :: pde
    type(qw_sampling), intent(in) :: sampling
    integer, intent(in) :: n
    type(qw_workspace_size), intent(inout) :: bytes
    type(qw_tree_options), intent(in), optional :: options
    type(qw_run), intent(in), optional :: run
    integer, intent(out) :: status
    status = c_qw_boundaries_workspace(pde, sampling, given_tree_options(options), &
      given_run(run), int(n, c_size_t), bytes)
  end subroutine

  recursive subroutine qw_trees_solve_in_space(pde, sampling, x, t, estimates, status, options, &
      run, report)
    type(qw_pde), intent(in) :: pde
    type(qw_sampling), intent(in) :: sampling
    real(c_double), intent(in) :: x(:, :), t(:)
    type(qw_estimate), intent(inout) :: estimates(:)
    type(qw_tree_options), intent(in), optional :: options
    type(qw_run), intent(in), optional :: run
    type(qw_pde_report), intent(inout), optional :: report
    type(qw_pde_report) :: made
    integer, intent(out) :: status
    if (differs('a column of x', size(x, 1), int(pde%dimension), status, run)) return
    if (differs('t', size(t), size(x, 2), status, run)) return
    if (differs('estimates', size(estimates), size(t), status, run)) return
    call qw_init(made)
    status = c_qw_trees_solve(pde, sampling, given_tree_options(options), &
      given_run(run), size(t, kind=c_size_t), x, t, estimates, made)
    if (present(report) .and. status == QW_OK) report = made
  end subroutine

  recursive subroutine qw_trees_solve_on_line(pde, sampling, x, t, estimates, status, options, &
      run, report)
    type(qw_pde), intent(in) :: pde
    type(qw_sampling), intent(in) :: sampling
    real(c_double), intent(in) :: x(:), t(:)
    type(qw_estimate), intent(inout) :: estimates(:)
    type(qw_tree_options), intent(in), optional :: options
    type(qw_run), intent(in), optional :: run
    type(qw_pde_report), intent(inout), optional :: report
    integer, intent(out) :: status
    call qw_trees_solve_in_space(pde, sampling, spread(x, 1, 1), t, &
      estimates, status, options, run, report)
  end subroutine

  recursive subroutine qw_trees_plan_in_space(pde, sampling, x, t, report, status, options, run)
    type(qw_pde), intent(in) :: pde
    type(qw_sampling), intent(in) :: sampling
    real(c_double), intent(in) :: x(:, :), t(:)
    type(qw_pde_report), intent(out) :: report
    type(qw_tree_options), intent(in), optional :: options
    type(qw_run), intent(in), optional :: run
    integer, intent(out) :: status
    if (differs('a column of x', size(x, 1), int(pde%dimension), status)) return
    if (differs('t', size(t), size(x, 2), status)) return
    call qw_init(report)
    status = c_qw_trees_plan(pde, sampling, given_tree_options(options), &
      given_run(run), size(t, kind=c_size_t), x, t, report)
  end subroutine

  recursive subroutine qw_trees_plan_on_line(pde, sampling, x, t, report, status, options, run)
    type(qw_pde), intent(in) :: pde
    type(qw_sampling), intent(in) :: sampling
    real(c_double), intent(in) :: x(:), t(:)
    type(qw_pde_report), intent(out) :: report
    type(qw_tree_options), intent(in), optional :: options
    type(qw_run), intent(in), optional :: run
    integer, intent(out) :: status
    call qw_trees_plan_in_space(pde, sampling, spread(x, 1, 1), t, report, status, options, run)
  end subroutine

  recursive subroutine qw_pdd_solve(pde, sampling, x, t, estimates, status, options, &
      tree_options, run, report)
    type(qw_pde), intent(in) :: pde
    type(qw_sampling), intent(in) :: sampling
    real(c_double), intent(in) :: x(:), t(:)
    type(qw_estimate), intent(inout) :: estimates(:)
    type(qw_tree_options), intent(in), optional :: tree_options
    type(qw_pdd_options), intent(in), optional :: options
    type(qw_run), intent(in), optional :: run
    type(qw_pde_report), intent(inout), optional :: report
    type(qw_pde_report) :: made
    integer, intent(out) :: status
    if (differs('x', size(x), size(t), status, run)) return
    if (differs('estimates', size(estimates), size(t), status, run)) return
    call qw_init(made)
    status = c_qw_pdd_solve(pde, sampling, given_tree_options(tree_options), &
      given_pdd_options(options), given_run(run), size(t, kind=c_size_t), x, t, estimates, made)
    if (present(report) .and. status == QW_OK) report = made
  end subroutine

  recursive subroutine qw_boundaries_solve(pde, sampling, cuts, end, boundaries, status, &
      options, run, report)
    type(qw_pde), intent(in) :: pde
    type(qw_sampling), intent(in) :: sampling
    real(c_double), intent(in) :: cuts(:), end
    type(qw_boundary), intent(inout) :: boundaries(:)
    type(qw_tree_options), intent(in), optional :: options
    type(qw_run), intent(in), optional :: run
    type(qw_pde_report), intent(inout), optional :: report
    type(qw_pde_report) :: made
    integer, intent(out) :: status
    if (differs('boundaries', size(boundaries), size(cuts), status, run)) return
    call qw_init(made)
    status = c_qw_boundaries_solve(pde, sampling, given_tree_options(options), &
      given_run(run), size(cuts, kind=c_size_t), cuts, end, boundaries, made)
    if (present(report) .and. status == QW_OK) report = made
  end subroutine
