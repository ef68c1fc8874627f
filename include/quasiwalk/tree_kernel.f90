! Part of the module quasiwalk: trees as a kernel.

  recursive subroutine qw_trees_evaluate_workspace(pde, sampling, options, bytes, status)
    type(qw_pde), intent(in) :: pde
    type(qw_sampling), intent(in) :: sampling
    type(qw_tree_options), intent(in) :: options
    type(qw_workspace_size), intent(inout) :: bytes
    integer, intent(out) :: status
    status = c_qw_trees_evaluate_workspace(pde, sampling, options, bytes)
  end subroutine

  ! x has the coordinates of one point.
  recursive subroutine qw_trees_evaluate(pde, sampling, options, x, t, workspace, estimate, status)
    type(qw_pde), intent(in) :: pde
    type(qw_sampling), intent(in) :: sampling
    type(qw_tree_options), intent(in) :: options
    real(c_double), intent(in) :: x(:), t
    real(c_double), intent(inout), target, contiguous :: workspace(:)
    type(qw_estimate), intent(inout) :: estimate
    integer, intent(out) :: status
    if (differs('x', size(x), int(pde%dimension), status)) return
    status = c_qw_trees_evaluate(pde, sampling, options, x, t, qw_address(workspace), &
      8*size(workspace, kind=c_size_t), estimate)
  end subroutine
