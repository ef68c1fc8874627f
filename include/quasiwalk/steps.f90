! Part of the module quasiwalk: steps of a host's own particles.

  ! The numbers in a state: the coordinates, and then the running extremes.
  recursive integer function state_rows(paths)
    type(qw_paths), intent(in) :: paths
    state_rows = int(paths%dimension + paths%lowest_count + paths%highest_count)
  end function

  ! Whether either array has the wrong size. If not, `exits` gets copies of them in C's form.
  recursive logical function lacks_exits(n, exits, status, has_left, exit_times, run)
    integer, intent(in) :: n
    type(exit_record), intent(inout), target :: exits
    integer, intent(out) :: status
    logical, intent(in), optional :: has_left(:)
    real(c_double), intent(in), optional :: exit_times(:)
    type(qw_run), intent(in), optional :: run
    lacks_exits = .true.
    if (present(has_left)) then
      if (differs('has_left', size(has_left), n, status, run)) return
      exits%flags = merge(1_c_int8_t, 0_c_int8_t, has_left)
      if (n > 0) exits%flags_at = c_loc(exits%flags)
    end if
    if (present(exit_times)) then
      if (differs('exit_times', size(exit_times), n, status, run)) return
      exits%times = exit_times
      if (n > 0) exits%times_at = c_loc(exits%times)
    end if
    lacks_exits = .false.
  end function

  recursive subroutine return_exits(exits, has_left, exit_times, live)
    type(exit_record), intent(in) :: exits
    logical, intent(inout), optional :: has_left(:)
    real(c_double), intent(inout), optional :: exit_times(:)
    integer, intent(inout), optional :: live
    if (present(has_left)) has_left = exits%flags /= 0
    if (present(exit_times)) exit_times = exits%times
    if (present(live)) live = int(exits%live)
  end subroutine

  recursive subroutine qw_chain_advance_workspace(chain, sampling, n, bytes, status, options, run)
    type(qw_chain), intent(in) :: chain
    type(qw_sampling), intent(in) :: sampling
    integer, intent(in) :: n
    type(qw_workspace_size), intent(inout) :: bytes
    integer, intent(out) :: status
    type(qw_ensemble_options), intent(in), optional :: options
    type(qw_run), intent(in), optional :: run
    status = c_qw_chain_advance_workspace(chain, sampling, given_ensemble_options(options), &
      given_run(run), int(n, c_size_t), bytes)
  end subroutine

  ! Particle i is states(i, :), and stays there.
  recursive subroutine qw_chain_advance(chain, sampling, index, states, status, options, run, &
      has_left, exit_times, live)
    type(qw_chain), intent(in) :: chain
    type(qw_sampling), intent(in) :: sampling
    integer, intent(in) :: index
    real(c_double), intent(inout) :: states(:, :)
    integer, intent(out) :: status
    type(qw_ensemble_options), intent(in), optional :: options
    type(qw_run), intent(in), optional :: run
    logical, intent(inout), optional :: has_left(:)
    real(c_double), intent(inout), optional :: exit_times(:)
    integer, intent(inout), optional :: live
    type(exit_record), target :: exits
    if (differs('a row of states', size(states, 2), int(chain%dimension), status, run)) return
    if (lacks_exits(size(states, 1), exits, status, has_left, exit_times, run)) return
    status = c_qw_chain_advance(chain, sampling, given_ensemble_options(options), &
      given_run(run), int(index, c_int64_t), size(states, 1, kind=c_size_t), states, &
      exits%flags_at, exits%times_at, exits%live)
    if (status == QW_OK) call return_exits(exits, has_left, exit_times, live)
  end subroutine

  recursive subroutine qw_paths_advance_workspace(paths, sampling, n, bytes, status, options, run)
    type(qw_paths), intent(in) :: paths
    type(qw_sampling), intent(in) :: sampling
    integer, intent(in) :: n
    type(qw_workspace_size), intent(inout) :: bytes
    integer, intent(out) :: status
    type(qw_ensemble_options), intent(in), optional :: options
    type(qw_run), intent(in), optional :: run
    status = c_qw_paths_advance_workspace(paths, sampling, given_ensemble_options(options), &
      given_run(run), int(n, c_size_t), bytes)
  end subroutine

  ! Particle i is states(i, :), and stays there.
  recursive subroutine qw_paths_advance(paths, sampling, index, t, h, states, status, options, run, &
      has_left, exit_times, live)
    type(qw_paths), intent(in) :: paths
    type(qw_sampling), intent(in) :: sampling
    integer, intent(in) :: index
    real(c_double), intent(in) :: t, h
    real(c_double), intent(inout) :: states(:, :)
    integer, intent(out) :: status
    type(qw_ensemble_options), intent(in), optional :: options
    type(qw_run), intent(in), optional :: run
    logical, intent(inout), optional :: has_left(:)
    real(c_double), intent(inout), optional :: exit_times(:)
    integer, intent(inout), optional :: live
    type(exit_record), target :: exits
    if (differs('a row of states', size(states, 2), state_rows(paths), status, run)) return
    if (lacks_exits(size(states, 1), exits, status, has_left, exit_times, run)) return
    status = c_qw_paths_advance(paths, sampling, given_ensemble_options(options), &
      given_run(run), int(index, c_int64_t), t, h, size(states, 1, kind=c_size_t), states, &
      exits%flags_at, exits%times_at, exits%live)
    if (status == QW_OK) call return_exits(exits, has_left, exit_times, live)
  end subroutine

  ! State i is states(i, :). They come back in another order.
  recursive subroutine qw_chain_step(chain, sampling, index, states, live, status, options, run)
    type(qw_chain), intent(in) :: chain
    type(qw_sampling), intent(in) :: sampling
    integer, intent(in) :: index
    real(c_double), intent(inout) :: states(:, :)
    integer, intent(inout) :: live
    integer, intent(out) :: status
    type(qw_ensemble_options), intent(in), optional :: options
    type(qw_run), intent(in), optional :: run
    integer(c_size_t) :: count
    if (differs('a row of states', size(states, 2), int(chain%dimension), status)) return
    count = 0
    status = c_qw_chain_step(chain, sampling, given_ensemble_options(options), &
      given_run(run), int(index, c_int64_t), size(states, 1, kind=c_size_t), states, count)
    if (status == QW_OK) live = int(count)
  end subroutine

  ! State i is states(i, :). They come back in another order.
  recursive subroutine qw_paths_step(paths, sampling, index, t, h, states, live, status, &
      options, run)
    type(qw_paths), intent(in) :: paths
    type(qw_sampling), intent(in) :: sampling
    integer, intent(in) :: index
    real(c_double), intent(in) :: t, h
    real(c_double), intent(inout) :: states(:, :)
    integer, intent(inout) :: live
    integer, intent(out) :: status
    type(qw_ensemble_options), intent(in), optional :: options
    type(qw_run), intent(in), optional :: run
    integer(c_size_t) :: count
    if (differs('a row of states', size(states, 2), state_rows(paths), status)) return
    count = 0
    status = c_qw_paths_step(paths, sampling, given_ensemble_options(options), &
      given_run(run), int(index, c_int64_t), t, h, size(states, 1, kind=c_size_t), states, count)
    if (status == QW_OK) live = int(count)
  end subroutine
