! Part of the module quasiwalk: messages, defaults, executors and callbacks.

  recursive function text(pointer)
    type(c_ptr), intent(in) :: pointer
    character(:), allocatable :: text
    character(kind=c_char), pointer :: letters(:)
    integer :: i
    call c_f_pointer(pointer, letters, [huge(i)])
    text = ''
    do i = 1, huge(i) - 1
      if (letters(i) == c_null_char) exit
      text = text//letters(i)
    end do
  end function

  ! Whether an array has the wrong size, in which case the status and the message say so.
  recursive logical function differs(name, length, expected, status)
    character(*), intent(in) :: name
    integer, intent(in) :: length, expected
    integer, intent(out) :: status
    status = QW_OK
    if (length /= expected) status = c_qw_require_length(name//c_null_char, &
      int(length, c_size_t), int(expected, c_size_t))
    differs = status /= QW_OK
  end function

  function qw_error_message()
    character(:), allocatable :: qw_error_message
    qw_error_message = text(c_qw_error_message())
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
    character(:), allocatable :: name
    name = text(c_loc(warning%name))
  end function

  recursive function qw_warning_message(warning) result(message)
    type(qw_warning), intent(in), target :: warning
    character(:), allocatable :: message
    message = text(c_loc(warning%message))
  end function

  function qw_version()
    character(:), allocatable :: qw_version
    qw_version = text(c_qw_version())
  end function

  integer function qw_callback_code()
    qw_callback_code = c_qw_callback_code()
  end function

  integer function qw_simd_level()
    qw_simd_level = c_qw_simd_level()
  end function

  type(c_ptr) function qw_directions_full()
    qw_directions_full = c_qw_directions_full()
  end function

  type(c_ptr) function qw_directions_small()
    qw_directions_small = c_qw_directions_small()
  end function

  subroutine qw_limit_simd(level, status)
    integer, intent(in) :: level
    integer, intent(out) :: status
    status = c_qw_limit_simd(level)
  end subroutine

  subroutine qw_self_test(status)
    integer, intent(out) :: status
    status = c_qw_self_test()
  end subroutine

  subroutine qw_set_panic_hook(hook)
    type(c_funptr), intent(in) :: hook
    call c_qw_set_panic_hook(hook)
  end subroutine

  ! These fail only if the library is older than this module, which the next call then reports.
  subroutine qw_pde_init(pde)
    type(qw_pde), intent(out) :: pde
    integer :: status
    status = c_qw_pde_init(c_sizeof(pde), pde)
  end subroutine

  subroutine qw_sampling_init(sampling, directions)
    type(qw_sampling), intent(out) :: sampling
    type(c_ptr), intent(in), optional :: directions
    integer :: status
    if (present(directions)) then
      status = c_qw_sampling_init_with(c_sizeof(sampling), directions, sampling)
    else
      status = c_qw_sampling_init(c_sizeof(sampling), sampling)
    end if
  end subroutine

  subroutine qw_points_init(points, directions)
    type(qw_points), intent(out) :: points
    type(c_ptr), intent(in), optional :: directions
    integer :: status
    if (present(directions)) then
      status = c_qw_points_init_with(c_sizeof(points), directions, points)
    else
      status = c_qw_points_init(c_sizeof(points), points)
    end if
  end subroutine

  subroutine qw_tree_options_init(options)
    type(qw_tree_options), intent(out) :: options
    integer :: status
    status = c_qw_tree_options_init(c_sizeof(options), options)
  end subroutine

  subroutine qw_pdd_options_init(options)
    type(qw_pdd_options), intent(out) :: options
    integer :: status
    status = c_qw_pdd_options_init(c_sizeof(options), options)
  end subroutine

  subroutine qw_pde_report_init(report)
    type(qw_pde_report), intent(out) :: report
    integer :: status
    status = c_qw_pde_report_init(c_sizeof(report), report)
  end subroutine

  subroutine qw_run_init(run)
    type(qw_run), intent(out) :: run
    integer :: status
    status = c_qw_run_init(c_sizeof(run), run)
  end subroutine

  subroutine qw_mpi_options_init(options)
    type(qw_mpi_options), intent(out) :: options
    integer :: status
    status = c_qw_mpi_options_init(c_sizeof(options), options)
  end subroutine

  subroutine qw_mpi_report_init(report)
    type(qw_mpi_report), intent(out) :: report
    integer :: status
    status = c_qw_mpi_report_init(c_sizeof(report), report)
  end subroutine

  ! Keeps a checkpoint at `path`, whose trailing blanks are ignored.
  subroutine qw_set_checkpoint(path, callback, run)
    character(*), intent(in) :: path
    type(qw_callback), intent(inout), target :: callback
    type(qw_run), intent(inout) :: run
    callback%path = transfer(trim(path)//c_null_char, c_null_char, len_trim(path) + 1)
    run%checkpoint = c_loc(callback%path)
  end subroutine

  ! For the fields that point to numbers, such as edges or a workspace. The array must be
  ! contiguous and `target`.
  type(c_ptr) function qw_address(array)
    real(c_double), target :: array(*)
    qw_address = c_loc(array)
  end function

  subroutine qw_executor_threads(count, executor, status)
    integer, intent(in) :: count
    type(c_ptr), intent(inout) :: executor
    integer, intent(out) :: status
    status = c_qw_executor_threads(int(count, c_size_t), executor)
  end subroutine

  ! For a host that uses the module mpi. quasiwalk_mpi.f90 adds the form for mpi_f08.
  subroutine qw_executor_mpi_handle(communicator, executor, status, options)
    integer, intent(in) :: communicator
    type(c_ptr), intent(inout) :: executor
    integer, intent(out) :: status
    type(qw_mpi_options), intent(in), optional :: options
    type(qw_mpi_options) :: given
    call qw_init(given)
    if (present(options)) given = options
    status = c_qw_executor_mpi_handle(communicator, given, executor)
  end subroutine

  subroutine qw_executor_report(executor, report, status)
    type(c_ptr), intent(in) :: executor
    type(qw_mpi_report), intent(out) :: report
    integer, intent(out) :: status
    call qw_init(report)
    status = c_qw_executor_report(executor, report)
  end subroutine

  subroutine qw_executor_free(executor, status)
    type(c_ptr), intent(inout) :: executor
    integer, intent(out) :: status
    status = c_qw_executor_free(executor)
    if (status == QW_OK) executor = c_null_ptr
  end subroutine

  ! The term that callback%eval computes. `depends` is a QW_ON_ constant.
  type(qw_term) function qw_term_of(callback, depends) result(term)
    type(qw_callback), intent(in), target :: callback
    integer, intent(in), optional :: depends
    term = qw_term(function=c_funloc(call_eval), context=c_loc(callback))
    if (present(depends)) term%depends = depends
  end function

  ! Sends the field to callback%field.
  subroutine qw_set_field(callback, options)
    type(qw_callback), intent(in), target :: callback
    type(qw_pdd_options), intent(inout) :: options
    options%field = c_funloc(call_field)
    options%field_context = c_loc(callback)
  end subroutine

  ! Sends progress to callback%progress.
  subroutine qw_set_progress(callback, run)
    type(qw_callback), intent(in), target :: callback
    type(qw_run), intent(inout) :: run
    run%progress = c_funloc(call_progress)
    run%progress_context = c_loc(callback)
  end subroutine

  ! A procedure that was never set fails with the code -1.
  recursive integer(c_int) function call_eval(context, n, dimension, x, t, values) &
      bind(c, name='') result(status)
    type(c_ptr), value :: context
    integer(c_size_t), value :: n, dimension
    real(c_double), intent(in) :: x(n, dimension), t(n)
    real(c_double), intent(out) :: values(*)
    type(qw_callback), pointer :: callback
    call c_f_pointer(context, callback)
    status = -1
    if (associated(callback%eval)) call callback%eval(x, t, values(:n*callback%rows), status)
  end function

  recursive integer(c_int) function call_field(context, strip) bind(c, name='') result(status)
    type(c_ptr), value :: context
    type(qw_strip), intent(in) :: strip
    type(qw_callback), pointer :: callback
    real(c_double), pointer :: u(:)
    call c_f_pointer(context, callback)
    call c_f_pointer(strip%u, u, [strip%nodes])
    status = -1
    if (associated(callback%field)) call callback%field(strip, u, status)
  end function

  recursive integer(c_int) function call_progress(context, stage, done, total) bind(c, name='')
    type(c_ptr), value :: context, stage
    integer(c_int64_t), value :: done, total
    type(qw_callback), pointer :: callback
    logical :: cancel
    call c_f_pointer(context, callback)
    cancel = .false.
    if (associated(callback%progress)) call callback%progress(text(stage), done, total, cancel)
    call_progress = merge(1, 0, cancel)
  end function
