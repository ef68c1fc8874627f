  ! The module's callbacks, types and generic names.
  private :: differs, text, call_eval, call_field, call_progress
  private :: call_generator, point_count, given_tree_options, given_pdd_options, given_run
  private :: given_nested_options, allocate_single_tables
  private :: given_ensemble_options, trace_rows, lacks_trace
  private :: call_reaction, call_patch, given_guided_options, given_pde_options, mismatched
  private :: length_at, length_of, state_rows, lacks_exits, return_exits

  interface
    pure integer(c_size_t) function c_qw_strlen(letters) bind(c, name='strlen')
      import
      type(c_ptr), value :: letters
    end function
  end interface

  abstract interface
    ! Sets values(i) from the place x(i, :) and the time t(i). Row k of several goes to
    ! values(i + (k - 1)*size(t)). Any status but 0 stops the run.
    subroutine qw_function(x, t, values, status)
      import
      real(c_double), intent(in) :: x(:, :), t(:)
      real(c_double), intent(out) :: values(:)
      integer, intent(out) :: status
    end subroutine

    ! Sets the values, one for each row, at the one place x and the time t. Any status but 0 stops the run.
    subroutine qw_point_function(x, t, values, status)
      import
      real(c_double), intent(in) :: x(:), t
      real(c_double), intent(out) :: values(:)
      integer, intent(out) :: status
    end subroutine

    ! The same for a reaction. The gradient is empty unless the reaction asked for it.
    subroutine qw_point_reaction(x, t, u, gradient, value, status)
      import
      real(c_double), intent(in) :: x(:), t, u, gradient(:)
      real(c_double), intent(out) :: value
      integer, intent(out) :: status
    end subroutine

    ! Takes the field u of one strip. Any status but 0 stops the run.
    subroutine qw_field(strip, u, status)
      import
      type(qw_strip), intent(in) :: strip
      real(c_double), intent(in) :: u(:)
      integer, intent(out) :: status
    end subroutine

    ! Sets values(i) from the place x(i, :), the time t(i), and u(i) and gradient(i, :) there. The
    ! gradient has no columns unless the reaction asked for it. Any status but 0 stops the run.
    subroutine qw_reaction_function(x, t, u, gradient, values, status)
      import
      real(c_double), intent(in) :: x(:, :), t(:), u(:), gradient(:, :)
      real(c_double), intent(out) :: values(:)
      integer, intent(out) :: status
    end subroutine

    ! Takes the field of one subdomain: u(i, j, k) at x1(i), x2(j), x3(k). Any status but 0 stops the run.
    subroutine qw_patch_field(patch, x1, x2, x3, u, status)
      import
      type(qw_patch), intent(in) :: patch
      real(c_double), intent(in) :: x1(:), x2(:), x3(:), u(:, :, :)
      integer, intent(out) :: status
    end subroutine

    ! Sets the first words that your own generator gives from a seed.
    subroutine qw_generator(seed, words, status)
      import
      integer(c_int64_t), intent(in) :: seed
      integer(c_int64_t), intent(out) :: words(:)
      integer, intent(out) :: status
    end subroutine

    ! Hears of each finished task, and may cancel the run.
    subroutine qw_progress(stage, done, total, cancel)
      import
      character(*), intent(in) :: stage
      integer(c_int64_t), intent(in) :: done, total
      logical, intent(out) :: cancel
    end subroutine
  end interface

  ! Holds your procedures, or a path, for the library. Declare it `target`, and keep it while it is in use.
  type :: qw_callback
    procedure(qw_function), pointer, nopass :: eval => null()
    ! Unused, since the library says how many rows it wants.
    integer :: rows = 1
    procedure(qw_field), pointer, nopass :: field => null()
    procedure(qw_progress), pointer, nopass :: progress => null()
    procedure(qw_generator), pointer, nopass :: generator => null()
    procedure(qw_reaction_function), pointer, nopass :: reaction => null()
    procedure(qw_patch_field), pointer, nopass :: patch => null()
    procedure(qw_point_function), pointer, nopass :: point => null()
    procedure(qw_point_reaction), pointer, nopass :: point_reaction => null()
    character(kind=c_char), allocatable, private :: path(:)
  end type

  ! Which particles have left and when, as C takes them.
  type, private :: exit_record
    integer(c_int8_t), allocatable :: flags(:)
    real(c_double), allocatable :: times(:)
    type(c_ptr) :: flags_at = c_null_ptr, times_at = c_null_ptr
    integer(c_size_t) :: live = 0
  end type

  ! Fills any struct that starts with `size` with its defaults.
  interface qw_init
    module procedure qw_pde_init, qw_sampling_init, qw_points_init, qw_tree_options_init, &
      qw_pdd_options_init, qw_pde_report_init, qw_run_init, qw_mpi_options_init, &
      qw_mpi_report_init
    module procedure qw_ensemble_options_init, qw_ensemble_report_init, qw_chain_init, &
      qw_paths_init, qw_front_init, qw_ground_state_init
    module procedure qw_vibronic_init, qw_vibronic_options_init, qw_single_points_init
    module procedure qw_guided_options_init, qw_guided_report_init, qw_coarse_init, qw_choice_init
    module procedure qw_pde_options_init
    module procedure qw_nested_options_init, qw_nested_report_init
  end interface

  interface qw_points_fill
    module procedure qw_points_fill_real64, qw_points_fill_real32
  end interface

  ! The points are x(i), or in several dimensions x(:, i).
  interface qw_trees_solve
    module procedure qw_trees_solve_on_line, qw_trees_solve_in_space
  end interface

  interface qw_trees_plan
    module procedure qw_trees_plan_on_line, qw_trees_plan_in_space
  end interface
