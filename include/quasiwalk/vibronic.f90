! Part of the module quasiwalk: vibronic models.

  ! The arrays must be contiguous and `target`, and stay while the model is in use.
  recursive subroutine qw_vibronic_init(model, surfaces, frequencies, couplings)
    type(qw_vibronic), intent(out) :: model
    integer, intent(in), optional :: surfaces
    real(c_double), intent(in), target, optional :: frequencies(:)
    type(qw_coupling), intent(in), target, optional :: couplings(:)
    integer :: status
    status = c_qw_vibronic_init(c_sizeof(model), model)
    if (present(surfaces)) model%surfaces = surfaces
    ! An array with gaps leaves a null pointer, which the next call refuses.
    if (present(frequencies)) then
      model%modes = size(frequencies)
      if (size(frequencies) > 0 .and. is_contiguous(frequencies)) &
        model%frequencies = c_loc(frequencies(1))
    end if
    if (present(couplings)) then
      model%coupling_count = size(couplings)
      if (size(couplings) > 0 .and. is_contiguous(couplings)) model%couplings = c_loc(couplings(1))
    end if
  end subroutine

  ! The model's arrays belong to `file`, and last until qw_model_file_free.
  recursive subroutine qw_model_file_read(path, model, file, status)
    character(*), intent(in) :: path
    type(qw_vibronic), intent(out) :: model
    type(c_ptr), intent(inout) :: file
    integer, intent(out) :: status
    call qw_vibronic_init(model)
    status = c_qw_model_file_read(trim(path)//c_null_char, model, file)
  end subroutine

  ! What the reader left out or doubted, as number `index` from 1; empty past the last.
  recursive function qw_model_file_warning(file, index) result(warning)
    type(c_ptr), intent(in) :: file
    integer, intent(in) :: index
    character(length_at(c_qw_model_file_warning(file, int(index - 1, c_size_t)))) :: warning
    warning = text(c_qw_model_file_warning(file, int(index - 1, c_size_t)))
  end function

  recursive subroutine qw_model_file_free(file, status)
    type(c_ptr), intent(inout) :: file
    integer, intent(out) :: status
    status = c_qw_model_file_free(file)
    if (status == QW_OK) file = c_null_ptr
  end subroutine

  recursive subroutine qw_vibronic_options_init(options)
    type(qw_vibronic_options), intent(out) :: options
    integer :: status
    status = c_qw_vibronic_options_init(c_sizeof(options), options)
  end subroutine

  recursive subroutine qw_vibronic_potential(model, q, matrix, status)
    type(qw_vibronic), intent(in) :: model
    real(c_double), intent(in) :: q(:)
    real(c_double), intent(inout) :: matrix(:, :)
    integer, intent(out) :: status
    if (differs('q', size(q), int(model%modes), status)) return
    if (differs('a column of matrix', size(matrix, 1), int(model%surfaces), status)) return
    if (differs('a row of matrix', size(matrix, 2), int(model%surfaces), status)) return
    status = c_qw_vibronic_potential(model, q, matrix)
  end subroutine

  recursive subroutine qw_vibronic_workspace(model, sampling, bytes, status, options, run)
    type(qw_vibronic), intent(in) :: model
    type(qw_sampling), intent(in) :: sampling
    type(qw_workspace_size), intent(inout) :: bytes
    integer, intent(out) :: status
    type(qw_vibronic_options), intent(in), optional :: options
    type(qw_run), intent(in), optional :: run
    type(qw_vibronic_options) :: given
    call qw_init(given)
    if (present(options)) given = options
    status = c_qw_vibronic_workspace(model, sampling, given, given_run(run), bytes)
  end subroutine

  ! `mixture` is allocated, and gets the mixture that served at the last temperature.
  recursive subroutine qw_vibronic_solve(model, sampling, betas, thermodynamics, status, options, run, &
      mixture)
    type(qw_vibronic), intent(in) :: model
    type(qw_sampling), intent(in) :: sampling
    real(c_double), intent(in) :: betas(:)
    type(qw_thermodynamics), intent(inout) :: thermodynamics(:)
    integer, intent(out) :: status
    type(qw_vibronic_options), intent(in), optional :: options
    type(qw_run), intent(in), optional :: run
    real(c_double), allocatable, intent(inout), optional :: mixture(:)
    type(qw_vibronic_options) :: given
    real(c_double), allocatable :: made(:)
    integer(c_size_t) :: length(1)
    if (differs('thermodynamics', size(thermodynamics), size(betas), status, run)) return
    call qw_init(given)
    if (present(options)) given = options
    length = 0
    ! If this is refused, so is the solve, which tells the other ranks too.
    if (present(mixture)) status = c_qw_vibronic_mixture_len(model, sampling, given, length)
    allocate (made(length(1)))
    status = c_qw_vibronic_solve(model, sampling, given, given_run(run), &
      size(betas, kind=c_size_t), betas, length(1), thermodynamics, made)
    if (present(mixture) .and. status == QW_OK) call move_alloc(made, mixture)
  end subroutine
