! Part of the module quasiwalk: the solvers that move ensembles.

  recursive subroutine qw_ensemble_options_init(options)
    type(qw_ensemble_options), intent(out) :: options
    integer :: status
    status = c_qw_ensemble_options_init(c_sizeof(options), options)
  end subroutine

  recursive subroutine qw_ensemble_report_init(report)
    type(qw_ensemble_report), intent(out) :: report
    integer :: status
    status = c_qw_ensemble_report_init(c_sizeof(report), report)
  end subroutine

  recursive subroutine qw_chain_init(chain)
    type(qw_chain), intent(out) :: chain
    integer :: status
    status = c_qw_chain_init(c_sizeof(chain), chain)
  end subroutine

  recursive subroutine qw_paths_init(paths)
    type(qw_paths), intent(out) :: paths
    integer :: status
    status = c_qw_paths_init(c_sizeof(paths), paths)
  end subroutine

  recursive subroutine qw_front_init(front)
    type(qw_front), intent(out) :: front
    integer :: status
    status = c_qw_front_init(c_sizeof(front), front)
  end subroutine

  recursive subroutine qw_ground_state_init(ground_state)
    type(qw_ground_state), intent(out) :: ground_state
    integer :: status
    status = c_qw_ground_state_init(c_sizeof(ground_state), ground_state)
  end subroutine

  recursive type(qw_ensemble_options) function given_ensemble_options(given) result(value)
    type(qw_ensemble_options), intent(in), optional :: given
    call qw_init(value)
    if (present(given)) value = given
  end function

  ! The rows of a trace, which are none without frames.
  recursive integer function trace_rows(frames)
    integer(c_size_t), intent(in) :: frames
    trace_rows = merge(int(frames) + 1, 0, frames > 0)
  end function

  recursive subroutine qw_chain_workspace(chain, sampling, bytes, status, options, run)
    type(qw_chain), intent(in) :: chain
    type(qw_sampling), intent(in) :: sampling
    type(qw_workspace_size), intent(inout) :: bytes
    integer, intent(out) :: status
    type(qw_ensemble_options), intent(in), optional :: options
    type(qw_run), intent(in), optional :: run
    status = c_qw_chain_workspace(chain, sampling, given_ensemble_options(options), &
      given_run(run), bytes)
  end subroutine

  recursive subroutine qw_paths_workspace(paths, sampling, bytes, status, options, run)
    type(qw_paths), intent(in) :: paths
    type(qw_sampling), intent(in) :: sampling
    type(qw_workspace_size), intent(inout) :: bytes
    integer, intent(out) :: status
    type(qw_ensemble_options), intent(in), optional :: options
    type(qw_run), intent(in), optional :: run
    status = c_qw_paths_workspace(paths, sampling, given_ensemble_options(options), &
      given_run(run), bytes)
  end subroutine

  recursive subroutine qw_front_workspace(front, sampling, n, bytes, status, options, run)
    type(qw_front), intent(in) :: front
    type(qw_sampling), intent(in) :: sampling
    integer, intent(in) :: n
    type(qw_workspace_size), intent(inout) :: bytes
    integer, intent(out) :: status
    type(qw_ensemble_options), intent(in), optional :: options
    type(qw_run), intent(in), optional :: run
    status = c_qw_front_workspace(front, sampling, given_ensemble_options(options), &
      given_run(run), int(n, c_size_t), bytes)
  end subroutine

  recursive subroutine qw_ground_state_workspace(ground_state, sampling, bytes, status, &
      options, run)
    type(qw_ground_state), intent(in) :: ground_state
    type(qw_sampling), intent(in) :: sampling
    type(qw_workspace_size), intent(inout) :: bytes
    integer, intent(out) :: status
    type(qw_ensemble_options), intent(in), optional :: options
    type(qw_run), intent(in), optional :: run
    status = c_qw_ground_state_workspace(ground_state, sampling, given_ensemble_options(options), &
      given_run(run), bytes)
  end subroutine

  ! trace(:, j) is the row of frame j - 1; without frames, leave it out.
  recursive subroutine qw_chain_solve(chain, sampling, means, status, options, run, report, trace)
    type(qw_chain), intent(in) :: chain
    type(qw_sampling), intent(in) :: sampling
    type(qw_estimate), intent(inout) :: means(:)
    integer, intent(out) :: status
    type(qw_ensemble_options), intent(in), optional :: options
    type(qw_run), intent(in), optional :: run
    type(qw_ensemble_report), intent(inout), optional :: report
    type(qw_ensemble_report) :: made
    type(qw_estimate), intent(inout), optional :: trace(:, :)
    type(qw_estimate), allocatable :: rows(:, :)
    if (differs('means', size(means), int(chain%count), status, run)) return
    if (lacks_trace(size(means) + 1, trace_rows(chain%frames), rows, status, trace, run)) return
    call qw_init(made)
    status = c_qw_chain_solve(chain, sampling, given_ensemble_options(options), &
      given_run(run), means, rows, made)
    if (present(trace) .and. status == QW_OK) trace = rows
    if (present(report) .and. status == QW_OK) report = made
  end subroutine

  ! trace(:, j) is the row of frame j - 1; without frames, leave it out.
  recursive subroutine qw_paths_solve(paths, sampling, means, status, options, run, report, trace)
    type(qw_paths), intent(in) :: paths
    type(qw_sampling), intent(in) :: sampling
    type(qw_estimate), intent(inout) :: means(:)
    integer, intent(out) :: status
    type(qw_ensemble_options), intent(in), optional :: options
    type(qw_run), intent(in), optional :: run
    type(qw_ensemble_report), intent(inout), optional :: report
    type(qw_ensemble_report) :: made
    type(qw_estimate), intent(inout), optional :: trace(:, :)
    type(qw_estimate), allocatable :: rows(:, :)
    if (differs('means', size(means), int(paths%count), status, run)) return
    if (lacks_trace(size(means) + 1, trace_rows(paths%frames), rows, status, trace, run)) return
    call qw_init(made)
    status = c_qw_paths_solve(paths, sampling, given_ensemble_options(options), &
      given_run(run), means, rows, made)
    if (present(trace) .and. status == QW_OK) trace = rows
    if (present(report) .and. status == QW_OK) report = made
  end subroutine

  ! Whether the trace has the wrong shape. If not, `rows` gets that shape.
  recursive logical function lacks_trace(width, count, rows, status, trace, run)
    integer, intent(in) :: width, count
    type(qw_estimate), allocatable, intent(out) :: rows(:, :)
    integer, intent(out) :: status
    type(qw_estimate), intent(in), optional :: trace(:, :)
    type(qw_run), intent(in), optional :: run
    integer :: given(2)
    given = [width, 0]
    if (present(trace)) given = shape(trace)
    lacks_trace = .true.
    if (differs('a column of trace', given(1), width, status, run)) return
    if (differs('a row of trace', given(2), count, status, run)) return
    lacks_trace = .false.
    allocate(rows(width, count))
  end function

  recursive subroutine qw_front_solve(front, sampling, queries, estimates, status, options, &
      run, report)
    type(qw_front), intent(in) :: front
    type(qw_sampling), intent(in) :: sampling
    type(qw_query), intent(in) :: queries(:)
    type(qw_estimate), intent(inout) :: estimates(:)
    integer, intent(out) :: status
    type(qw_ensemble_options), intent(in), optional :: options
    type(qw_run), intent(in), optional :: run
    type(qw_ensemble_report), intent(inout), optional :: report
    type(qw_ensemble_report) :: made
    if (differs('estimates', size(estimates), size(queries), status, run)) return
    call qw_init(made)
    status = c_qw_front_solve(front, sampling, given_ensemble_options(options), &
      given_run(run), size(queries, kind=c_size_t), queries, estimates, made)
    if (present(report) .and. status == QW_OK) report = made
  end subroutine

  ! x(:, j) and u(:, j) are the profile at times(j).
  recursive subroutine qw_front_trace(front, sampling, times, x, u, status, options, run)
    type(qw_front), intent(in) :: front
    type(qw_sampling), intent(in) :: sampling
    real(c_double), intent(in) :: times(:)
    real(c_double), intent(inout) :: x(:, :), u(:, :)
    integer, intent(out) :: status
    type(qw_ensemble_options), intent(in), optional :: options
    type(qw_run), intent(in), optional :: run
    if (differs('a column of x', size(x, 1), int(sampling%samples), status)) return
    if (differs('a column of u', size(u, 1), size(x, 1) + 1, status)) return
    if (differs('a row of x', size(x, 2), size(times), status)) return
    if (differs('a row of u', size(u, 2), size(times), status)) return
    status = c_qw_front_trace(front, sampling, given_ensemble_options(options), &
      given_run(run), size(times, kind=c_size_t), times, x, u)
  end subroutine

  recursive subroutine qw_ground_state_solve(ground_state, sampling, energy, status, options, &
      run, report, trace)
    type(qw_ground_state), intent(in) :: ground_state
    type(qw_sampling), intent(in) :: sampling
    type(qw_estimate), intent(inout) :: energy
    integer, intent(out) :: status
    type(qw_ensemble_options), intent(in), optional :: options
    type(qw_run), intent(in), optional :: run
    type(qw_ensemble_report), intent(inout), optional :: report
    type(qw_ensemble_report) :: made
    type(qw_estimate), intent(inout), optional :: trace(:)
    type(qw_estimate), allocatable :: rows(:)
    allocate(rows(0))
    if (present(trace)) rows = trace
    if (differs('trace', size(rows), int(ground_state%frames), status, run)) return
    call qw_init(made)
    status = c_qw_ground_state_solve(ground_state, sampling, given_ensemble_options(options), &
      given_run(run), energy, rows, made)
    if (present(trace) .and. status == QW_OK) trace = rows
    if (present(report) .and. status == QW_OK) report = made
  end subroutine
