! Part of the module quasiwalk: messages, defaults, executors and callbacks.

  ! Texts have explicit lengths, since gfortran keeps the length of an allocatable result in a
  ! variable that threads share.
  pure recursive integer function length_at(pointer)
    type(c_ptr), intent(in) :: pointer
    length_at = 0
    if (c_associated(pointer)) length_at = int(c_qw_strlen(pointer))
  end function

  pure recursive integer function length_of(letters)
    character(kind=c_char), intent(in) :: letters(:)
    length_of = index(transfer(letters, repeat(' ', size(letters)))//c_null_char, c_null_char) - 1
  end function

  recursive function text(pointer)
    type(c_ptr), intent(in) :: pointer
    character(length_at(pointer)) :: text
    character(kind=c_char), pointer :: letters(:)
    if (len(text) == 0) return
    call c_f_pointer(pointer, letters, [len(text)])
    text = transfer(letters, text)
  end function

  ! Whether an array has the wrong size, in which case the status and the message say so. A solve
  ! passes its `run`, so that other ranks do not wait for this one.
  recursive logical function differs(name, length, expected, status, run)
    character(*), intent(in) :: name
    integer, intent(in) :: length, expected
    integer, intent(out) :: status
    type(qw_run), intent(in), optional :: run
    status = QW_OK
    if (length /= expected) status = c_qw_require_length(name//c_null_char, &
      int(length, c_size_t), int(expected, c_size_t))
    differs = status /= QW_OK
    if (differs .and. present(run)) call c_qw_abandon_solve(run)
  end function

  recursive function qw_error_message() result(message)
    character(length_at(c_qw_error_message())) :: message
    message = text(c_qw_error_message())
  end function

  ! The warnings of this thread's last solve. Their `result` counts from 0, as in C.
  recursive subroutine qw_warnings(warnings)
    type(qw_warning), allocatable, intent(out) :: warnings(:)
    integer :: i, status
    allocate (warnings(c_qw_warning_count()))
    do i = 1, size(warnings)
      status = c_qw_warning_at(int(i - 1, c_size_t), warnings(i))
    end do
  end subroutine

  recursive function qw_warning_name(warning) result(name)
    type(qw_warning), intent(in), target :: warning
    character(length_of(warning%name)) :: name
    name = text(c_loc(warning%name))
  end function

  recursive function qw_warning_message(warning) result(message)
    type(qw_warning), intent(in), target :: warning
    character(length_of(warning%message)) :: message
    message = text(c_loc(warning%message))
  end function

  recursive function qw_version()
    character(length_at(c_qw_version())) :: qw_version
    qw_version = text(c_qw_version())
  end function

  recursive integer function qw_callback_code()
    qw_callback_code = c_qw_callback_code()
  end function

  recursive integer function qw_simd_level()
    qw_simd_level = c_qw_simd_level()
  end function

  recursive type(c_ptr) function qw_directions_full()
    qw_directions_full = c_qw_directions_full()
  end function

  recursive type(c_ptr) function qw_directions_small()
    qw_directions_small = c_qw_directions_small()
  end function

  recursive subroutine qw_limit_simd(level, status)
    integer, intent(in) :: level
    integer, intent(out) :: status
    status = c_qw_limit_simd(int(level, c_int32_t))
  end subroutine

  recursive subroutine qw_self_test(status)
    integer, intent(out) :: status
    status = c_qw_self_test()
  end subroutine

  recursive subroutine qw_set_panic_hook(hook)
    type(c_funptr), intent(in) :: hook
    call c_qw_set_panic_hook(hook)
  end subroutine

  ! These fail only if the library is older than this module, which the next call then reports.
  recursive subroutine qw_pde_init(pde)
    type(qw_pde), intent(out) :: pde
    integer :: status
    status = c_qw_pde_init(c_sizeof(pde), pde)
  end subroutine

  recursive subroutine qw_sampling_init(sampling, directions)
    type(qw_sampling), intent(out) :: sampling
    type(c_ptr), intent(in), optional :: directions
    integer :: status
    if (present(directions)) then
      status = c_qw_sampling_init_with(c_sizeof(sampling), directions, sampling)
    else
      status = c_qw_sampling_init(c_sizeof(sampling), sampling)
    end if
  end subroutine

  recursive subroutine qw_points_init(points, directions)
    type(qw_points), intent(out) :: points
    type(c_ptr), intent(in), optional :: directions
    integer :: status
    if (present(directions)) then
      status = c_qw_points_init_with(c_sizeof(points), directions, points)
    else
      status = c_qw_points_init(c_sizeof(points), points)
    end if
  end subroutine

  recursive subroutine qw_tree_options_init(options)
    type(qw_tree_options), intent(out) :: options
    integer :: status
    status = c_qw_tree_options_init(c_sizeof(options), options)
  end subroutine

  recursive subroutine qw_pdd_options_init(options)
    type(qw_pdd_options), intent(out) :: options
    integer :: status
    status = c_qw_pdd_options_init(c_sizeof(options), options)
  end subroutine

  recursive subroutine qw_pde_report_init(report)
    type(qw_pde_report), intent(out) :: report
    integer :: status
    status = c_qw_pde_report_init(c_sizeof(report), report)
  end subroutine

  recursive subroutine qw_run_init(run)
    type(qw_run), intent(out) :: run
    integer :: status
    status = c_qw_run_init(c_sizeof(run), run)
  end subroutine

  recursive subroutine qw_mpi_options_init(options)
    type(qw_mpi_options), intent(out) :: options
    integer :: status
    status = c_qw_mpi_options_init(c_sizeof(options), options)
  end subroutine

  recursive subroutine qw_mpi_report_init(report)
    type(qw_mpi_report), intent(out) :: report
    integer :: status
    status = c_qw_mpi_report_init(c_sizeof(report), report)
  end subroutine

  ! Keeps a checkpoint at `path`, whose trailing blanks are ignored.
  recursive subroutine qw_set_checkpoint(path, callback, run)
    character(*), intent(in) :: path
    type(qw_callback), intent(inout), target :: callback
    type(qw_run), intent(inout) :: run
    callback%path = transfer(trim(path)//c_null_char, c_null_char, len_trim(path) + 1)
    run%checkpoint = c_loc(callback%path)
  end subroutine

  ! `stack_size` is in bytes.
  recursive subroutine qw_executor_threads(count, executor, status, stack_size)
    integer, intent(in) :: count
    type(c_ptr), intent(inout) :: executor
    integer, intent(out) :: status
    integer(c_size_t), intent(in), optional :: stack_size
    if (present(stack_size)) then
      status = c_qw_executor_threads_with(int(count, c_size_t), stack_size, executor)
    else
      status = c_qw_executor_threads(int(count, c_size_t), executor)
    end if
  end subroutine

  ! For a host that uses the module mpi. quasiwalk_mpi.f90 adds the form for mpi_f08.
  recursive subroutine qw_executor_mpi_handle(communicator, executor, status, options)
    integer, intent(in) :: communicator
    type(c_ptr), intent(inout) :: executor
    integer, intent(out) :: status
    type(qw_mpi_options), intent(in), optional :: options
    type(qw_mpi_options) :: given
    call qw_init(given)
    if (present(options)) given = options
    status = c_qw_executor_mpi_handle(int(communicator, c_int32_t), given, executor)
  end subroutine

  recursive subroutine qw_executor_report(executor, report, status)
    type(c_ptr), intent(in) :: executor
    type(qw_mpi_report), intent(out) :: report
    integer, intent(out) :: status
    call qw_init(report)
    status = c_qw_executor_report(executor, report)
  end subroutine

  recursive subroutine qw_executor_free(executor, status)
    type(c_ptr), intent(inout) :: executor
    integer, intent(out) :: status
    status = c_qw_executor_free(executor)
    if (status == QW_OK) executor = c_null_ptr
  end subroutine

  ! The term that callback%eval computes, or else callback%point. `depends` is a QW_ON_ constant.
  recursive type(qw_term) function qw_term_of(callback, depends) result(term)
    type(qw_callback), intent(in), target :: callback
    integer, intent(in), optional :: depends
    term = qw_term(function=c_funloc(call_eval), context=c_loc(callback))
    if (present(depends)) term%depends = int(depends, c_int32_t)
  end function

  ! Sends the field to callback%field.
  recursive subroutine qw_set_field(callback, options)
    type(qw_callback), intent(in), target :: callback
    type(qw_pdd_options), intent(inout) :: options
    options%field = c_funloc(call_field)
    options%field_context = c_loc(callback)
  end subroutine

  ! Sends progress to callback%progress.
  recursive subroutine qw_set_progress(callback, run)
    type(qw_callback), intent(in), target :: callback
    type(qw_run), intent(inout) :: run
    run%progress = c_funloc(call_progress)
    run%progress_context = c_loc(callback)
  end subroutine

  ! A procedure that was never set fails with the code -1.
  recursive integer(c_int) function call_eval(context, n, dimension, x, t, values) &
      bind(c, name='') result(code)
    type(c_ptr), value :: context
    integer(c_size_t), value :: n, dimension
    real(c_double), intent(in) :: x(n, dimension), t(n)
    real(c_double), intent(inout) :: values(*)
    type(qw_callback), pointer :: callback
    integer(c_size_t) :: length, i
    integer :: status
    call c_f_pointer(context, callback)
    ! The library leaves the number of rows there.
    length = n*int(values(1), c_size_t)
    status = -1
    if (associated(callback%eval)) then
      call callback%eval(x, t, values(:length), status)
    else if (associated(callback%point)) then
      do i = 1, n
        call callback%point(x(i, :), t(i), values(i:length:n), status)
        if (status /= 0) exit
      end do
    end if
    code = int(status, c_int)
  end function

  recursive integer(c_int) function call_field(context, strip) bind(c, name='') result(code)
    type(c_ptr), value :: context
    type(qw_strip), intent(in) :: strip
    type(qw_callback), pointer :: callback
    real(c_double), pointer :: u(:)
    integer :: status
    call c_f_pointer(context, callback)
    call c_f_pointer(strip%u, u, [strip%nodes])
    status = -1
    if (associated(callback%field)) call callback%field(strip, u, status)
    code = int(status, c_int)
  end function

  recursive integer(c_int) function call_progress(context, stage, done, total) bind(c, name='')
    type(c_ptr), value :: context, stage
    integer(c_int64_t), value :: done, total
    type(qw_callback), pointer :: callback
    logical :: cancel
    call c_f_pointer(context, callback)
    cancel = .false.
    if (associated(callback%progress)) call callback%progress(text(stage), done, total, cancel)
    call_progress = merge(1_c_int, 0_c_int, cancel)
  end function
