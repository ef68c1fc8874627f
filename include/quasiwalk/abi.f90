! The C ABI for Fortran, written by tools/fortran_abi.py; quasiwalk.h documents it.
module quasiwalk_abi
  use, intrinsic :: iso_c_binding
  implicit none
  integer, parameter :: QW_SOLVER_TREES = 1
  integer, parameter :: QW_SOLVER_GUIDED = 2
  integer, parameter :: QW_SOLVER_NESTED = 3
  integer, parameter :: QW_SOLVER_PATHS = 4
  integer, parameter :: QW_WALKERS_HELFAND_GREENSIDE = 0
  integer, parameter :: QW_WALKERS_EULER = 1
  integer, parameter :: QW_SYMMETRY_NONE = 0
  integer, parameter :: QW_SYMMETRY_ROTATION = 1
  integer, parameter :: QW_SYMMETRY_CUSTOM = 2
  integer, parameter :: QW_RENUMBER_RANDOM = 0
  integer, parameter :: QW_RENUMBER_BINARY = 1
  integer, parameter :: QW_RENUMBER_ADAPTIVE = 2
  integer, parameter :: QW_ORDERING_AUTO = 0
  integer, parameter :: QW_ORDERING_NONE = 1
  integer, parameter :: QW_ORDERING_VALUE = 2
  integer, parameter :: QW_ORDERING_KEY = 3
  integer, parameter :: QW_ORDERING_RADIUS = 4
  integer, parameter :: QW_ORDERING_RADIUS_ANGLE = 5
  integer, parameter :: QW_ORDERING_BATCH = 6
  integer, parameter :: QW_ORDERING_HILBERT = 7
  integer, parameter :: QW_FORM_RANDOMIZED = 0
  integer, parameter :: QW_FORM_LATTICE = 1
  integer, parameter :: QW_FORM_HALTON = 2
  integer, parameter :: QW_FORM_NIEDERREITER = 3
  integer, parameter :: QW_FORM_FAURE = 4
  integer, parameter :: QW_METHOD_AUTO = 0
  integer, parameter :: QW_METHOD_ARRAY_RQMC = 1
  integer, parameter :: QW_METHOD_WHOLE_PATHS = 2
  integer, parameter :: QW_STEP_CHECKED = 0
  integer, parameter :: QW_STEP_EXTRAPOLATED = 1
  integer, parameter :: QW_STEP_UNCHECKED = 2
  integer, parameter :: QW_FRONT_STRANG = 0
  integer, parameter :: QW_FRONT_EULER = 1
  integer, parameter :: QW_FRONT_HEUN = 2
  integer, parameter :: QW_READ_VALUE = 0
  integer, parameter :: QW_READ_POSITION = 1
  integer, parameter :: QW_READ_SPEED = 2
  integer, parameter :: QW_GUIDE_AXES = 3
  integer, parameter :: QW_SIMD_PORTABLE = 0
  integer, parameter :: QW_SIMD_NEON = 1
  integer, parameter :: QW_SIMD_AVX2 = 2
  integer, parameter :: QW_SIMD_AVX512 = 3
  integer, parameter :: QW_REACTION_TERMS = 9
  integer, parameter :: QW_ON_XT = 0
  integer, parameter :: QW_ON_X = 1
  integer, parameter :: QW_ON_T = 2
  integer, parameter :: QW_DIFFUSION_ISOTROPIC = 0
  integer, parameter :: QW_DIFFUSION_DIAGONAL = 1
  integer, parameter :: QW_DIFFUSION_NOISE = 2
  integer, parameter :: QW_PATHS_SECOND_ORDER = 0
  integer, parameter :: QW_PATHS_EULER = 1
  integer, parameter :: QW_PATHS_RANDOM_WALK = 2
  integer, parameter :: QW_PATHS_TAYLOR = 3
  integer, parameter :: QW_PATHS_EXPONENTIAL = 4
  integer, parameter :: QW_PATHS_EXACT = 5
  integer, parameter :: QW_BOUNDARY_WORDS = 136
  integer, parameter :: QW_UNIFORM = 0
  integer, parameter :: QW_NORMAL = 1
  integer, parameter :: QW_EXPONENTIAL = 2
  integer, parameter :: QW_RANDOMIZE_NONE = 0
  integer, parameter :: QW_RANDOMIZE_SHIFT = 1
  integer, parameter :: QW_RANDOMIZE_LINEAR = 2
  integer, parameter :: QW_RANDOMIZE_OWEN = 3
  integer, parameter :: QW_RANDOMIZE_ROTATION = 4
  integer, parameter :: QW_ORDER_USUAL = 0
  integer, parameter :: QW_ORDER_NATURAL = 1
  integer, parameter :: QW_ORDER_GRAY_CODE = 2
  integer, parameter :: QW_BY_COORDINATE = 0
  integer, parameter :: QW_BY_POINT = 1
  integer, parameter :: QW_SOURCE_SOBOL = 0
  integer, parameter :: QW_SOURCE_PSEUDO_RANDOM = 1
  integer, parameter :: QW_SIDE_LEFT = -1
  integer, parameter :: QW_SIDE_INSIDE = 0
  integer, parameter :: QW_SIDE_RIGHT = 1
  integer, parameter :: QW_SDE_WORKSPACE_PER_PATH = 96
  integer, parameter :: QW_PATH_INCREMENTS = 0
  integer, parameter :: QW_PATH_BRIDGE = 1
  integer, parameter :: QW_PATH_PRINCIPAL = 2
  integer, parameter :: QW_SINGLE_BYTES_PER_COORDINATE = 144
  integer, parameter :: QW_RULE_AUTO = 0
  integer, parameter :: QW_RULE_WEIGHTS = 1
  integer, parameter :: QW_RULE_KILLING = 2
  integer, parameter :: QW_RULE_PRODUCT = 3
  integer, parameter :: QW_RULE_POLAR = 4
  real(c_double), parameter :: QW_BOLTZMANN = 8.617333262e-5_c_double
  integer, parameter :: QW_SPLITTING_PLAIN = 0
  integer, parameter :: QW_SPLITTING_DISPLACED = 1
  integer, parameter :: QW_MIXTURE_FITTED = 0
  integer, parameter :: QW_MIXTURE_GAUSSIANS = 1
  integer, parameter :: QW_MIXTURE_DIAGONAL = 2
  integer, parameter :: QW_MIXTURE_OSCILLATORS = 3
  integer, parameter :: QW_MIXTURE_OPTIMIZED = 4
  integer, parameter :: QW_MIXTURE_DEFORMED = 5
  integer, parameter :: QW_WARNING_MISSED_TOLERANCE = 0
  integer, parameter :: QW_WARNING_NEVER_VARIED = 1
  integer, parameter :: QW_WARNING_HEAVY_TAIL = 2
  integer, parameter :: QW_WARNING_MISSED_MASS = 3
  integer, parameter :: QW_WARNING_UNSTABLE_ERROR_BAR = 4
  integer, parameter :: QW_WARNING_OUT_OF_BOUNDS = 5
  integer, parameter :: QW_WARNING_PRUNED = 6
  integer, parameter :: QW_WARNING_UNDEFINED_COEFFICIENT = 7
  integer, parameter :: QW_WARNING_UNRESOLVED_SHOCK = 8
  integer, parameter :: QW_WARNING_COLLAPSED_WEIGHTS = 9
  integer, parameter :: QW_WARNING_DRIFTING = 10
  integer, parameter :: QW_WARNING_UNBOUNDED_POTENTIAL = 11
  integer, parameter :: QW_WARNING_BIASED_SELECTION = 12
  integer, parameter :: QW_WARNING_SMALL_SIGN = 13
  integer, parameter :: QW_WARNING_UNRESOLVED_MODEL = 14
  integer, parameter :: QW_WARNING_LOW_ORDER = 15
  integer, parameter :: QW_WARNING_LOWER_WELL = 16
  integer, parameter :: QW_WARNING_THIN_TRIAL = 17
  integer, parameter :: QW_WARNING_FEW_PARTICLES = 18
  integer, parameter :: QW_WARNING_LEFT_GUIDE = 19
  integer, parameter :: QW_WARNING_FAR_GUIDE = 20
  integer, parameter :: QW_WARNING_ROUGH_FIELD = 21
  integer, parameter :: QW_WARNING_UNSETTLED_LEVELS = 22
  integer, parameter :: QW_OK = 0
  integer, parameter :: QW_INVALID_ARGUMENT = 1
  integer, parameter :: QW_SHORT_WORKSPACE = 2
  integer, parameter :: QW_CALLBACK_FAILED = 3
  integer, parameter :: QW_INVALID_MODEL = 4
  integer, parameter :: QW_BLOW_UP = 5
  integer, parameter :: QW_INFINITE_VARIANCE = 6
  integer, parameter :: QW_OVER_BUDGET = 7
  integer, parameter :: QW_CANCELLED = 8
  integer, parameter :: QW_SYSTEM_ERROR = 9
  integer, parameter :: QW_INTERNAL_ERROR = 10

  type, bind(c) :: qw_term
    real(c_double) :: constant = 0
    type(c_funptr) :: function = c_null_funptr
    type(c_ptr) :: context = c_null_ptr
    integer(c_int32_t) :: depends = 0
  end type

  type, bind(c) :: qw_chain
    integer(c_size_t) :: size = 0
    integer(c_size_t) :: dimension = 0
    integer(c_size_t) :: normals = 0
    integer(c_size_t) :: uniforms = 0
    integer(c_int64_t) :: steps = 0
    type(qw_term) :: initial
    type(c_ptr) :: initial_vector = c_null_ptr
    type(qw_term) :: transition
    type(qw_term) :: stop
    type(qw_term) :: observables
    integer(c_size_t) :: count = 0
    integer(c_size_t) :: frames = 0
  end type

  type, bind(c) :: qw_sampling
    integer(c_size_t) :: size = 0
    type(c_ptr) :: directions = c_null_ptr
    real(c_double) :: tolerance = 0
    integer(c_int64_t) :: samples = 0
    integer(c_int64_t) :: seed = 0
    real(c_double) :: max_work = 0
    integer(c_int32_t) :: replicates = 0
    integer(c_int32_t) :: source = 0
    integer(c_int64_t) :: revision = 0
  end type

  type, bind(c) :: qw_ensemble_options
    integer(c_size_t) :: size = 0
    real(c_double) :: step = 0
    integer(c_int32_t) :: step_use = 0
    integer(c_int32_t) :: ordering = 0
    type(qw_term) :: key
    integer(c_int32_t) :: form = 0
    integer(c_int32_t) :: first_base = 0
    integer(c_size_t) :: max_particles = 0
    integer(c_int64_t) :: resonant = 0
  end type

  type, bind(c) :: qw_run
    integer(c_size_t) :: size = 0
    type(c_ptr) :: workspace = c_null_ptr
    integer(c_size_t) :: workspace_size = 0
    type(c_ptr) :: executor = c_null_ptr
    type(c_funptr) :: progress = c_null_funptr
    type(c_ptr) :: progress_context = c_null_ptr
    type(c_ptr) :: checkpoint = c_null_ptr
    real(c_double) :: checkpoint_interval = 0
    integer(c_int64_t) :: checkpoint_label = 0
  end type

  type, bind(c) :: qw_workspace_size
    integer(c_size_t) :: least = 0
    integer(c_size_t) :: best = 0
  end type

  type, bind(c) :: qw_bias
    real(c_double) :: pruning = 0
    real(c_double) :: stepping = 0
    real(c_double) :: interpolation = 0
    real(c_double) :: grid = 0
  end type

  type, bind(c) :: qw_estimate
    real(c_double) :: value = 0
    real(c_double) :: std_error = 0
    type(qw_bias) :: bias
    integer(c_int32_t) :: replicates = 0
  end type

  type, bind(c) :: qw_ensemble_report
    integer(c_size_t) :: size = 0
    integer(c_size_t) :: particles = 0
    integer(c_int64_t) :: ensembles = 0
    real(c_double) :: step = 0
    real(c_double) :: span = 0
    real(c_double) :: alive = 0
    real(c_double) :: undefined = 0
    real(c_double) :: resolving_step = 0
    real(c_double) :: warm_up = 0
    real(c_double) :: effective_walkers = 0
    real(c_double) :: capped = 0
    integer(c_int32_t) :: is_collapsed = 0
    integer(c_int32_t) :: is_converged = 0
    integer(c_int32_t) :: method = 0
    integer(c_int32_t) :: levels = 0
  end type

  type, bind(c) :: qw_pde_options
    integer(c_size_t) :: size = 0
    integer(c_size_t) :: guide_len = 0
    type(qw_term) :: initial_gradient
  end type

  type, bind(c) :: qw_choice
    integer(c_size_t) :: size = 0
    integer(c_int32_t) :: method = 0
    character(kind=c_char) :: reason(92) = c_null_char
  end type

  type, bind(c) :: qw_reaction
    type(c_funptr) :: function = c_null_funptr
    type(c_ptr) :: context = c_null_ptr
    integer(c_int32_t) :: autonomous = 0
    integer(c_int32_t) :: reads_gradient = 0
  end type

  type, bind(c) :: qw_wall
    real(c_double) :: at = 0
    type(qw_term) :: u
    real(c_double) :: normal = 0
    type(qw_term) :: value
  end type

  type, bind(c) :: qw_pde
    integer(c_size_t) :: size = 0
    integer(c_size_t) :: dimension = 0
    type(qw_term) :: diffusion
    type(qw_term) :: drift
    type(qw_term) :: reaction(0:QW_REACTION_TERMS - 1)
    type(qw_term) :: initial
    real(c_double) :: domain(2) = 0
    type(qw_term) :: left
    type(qw_term) :: right
    type(c_ptr) :: drift_vector = c_null_ptr
    type(c_ptr) :: data_bounds = c_null_ptr
    type(c_ptr) :: reaction_bounds = c_null_ptr
    integer(c_size_t) :: reserved = 0
    type(c_ptr) :: breaks = c_null_ptr
    integer(c_size_t) :: break_count = 0
    type(qw_reaction) :: general_reaction
    type(c_ptr) :: walls = c_null_ptr
    type(c_ptr) :: diffusion_vector = c_null_ptr
    integer(c_int32_t) :: diffusion_shape = 0
    integer(c_int32_t) :: noise_columns = 0
  end type

  type, bind(c) :: qw_points
    integer(c_size_t) :: size = 0
    type(c_ptr) :: directions = c_null_ptr
    type(c_ptr) :: sequence = c_null_ptr
    type(c_ptr) :: data = c_null_ptr
    integer(c_int64_t) :: data_size = 0
    type(c_funptr) :: generator = c_null_funptr
    type(c_ptr) :: generator_context = c_null_ptr
    integer(c_int32_t) :: base = 0
    integer(c_int32_t) :: randomize = 0
    integer(c_size_t) :: dimension = 0
    integer(c_int64_t) :: seed = 0
    integer(c_int64_t) :: replicate = 0
    integer(c_size_t) :: interlacing = 0
    integer(c_int32_t) :: order = 0
    integer(c_int32_t) :: fold = 0
    integer(c_int32_t) :: distribution = 0
    integer(c_int32_t) :: layout = 0
    type(c_ptr) :: tables = c_null_ptr
    integer(c_size_t) :: tables_size = 0
    integer(c_int64_t) :: first_coordinate = 0
  end type

  type, bind(c) :: qw_cursor
    integer(c_int64_t) :: position = 0
    integer(c_size_t) :: dimension = 0
    type(c_ptr) :: workspace = c_null_ptr
  end type

  type, bind(c) :: qw_ground_state
    integer(c_size_t) :: size = 0
    integer(c_size_t) :: dimension = 0
    type(qw_term) :: potential
    type(qw_term) :: log_trial
    type(qw_term) :: gradient
    type(qw_term) :: curvature
    type(qw_term) :: drift
    type(qw_term) :: local_energy
    type(c_ptr) :: masses = c_null_ptr
    type(c_ptr) :: centre = c_null_ptr
    integer(c_int32_t) :: scheme = 0
    integer(c_int32_t) :: symmetry = 0
    integer(c_size_t) :: reduced_dimension = 0
    type(qw_term) :: reduce
    type(qw_term) :: rebuild
    real(c_double) :: warm_up = 0
    integer(c_size_t) :: frames = 0
    integer(c_size_t) :: walkers = 0
    integer(c_int64_t) :: continuation(3) = 0
    integer(c_int32_t) :: renumbering = 0
    integer(c_int32_t) :: levels = 0
  end type

  type, bind(c) :: qw_mpi_options
    integer(c_size_t) :: size = 0
    integer(c_size_t) :: threads = 0
    real(c_double) :: patience = 0
    integer(c_int64_t) :: drop_lost = 0
    integer(c_int64_t) :: stack_size = 0
  end type

  type, bind(c) :: qw_mpi_report
    integer(c_size_t) :: size = 0
    integer(c_int64_t) :: ranks_lost = 0
    integer(c_int64_t) :: tasks_redone = 0
    integer(c_int64_t) :: tasks_dropped = 0
    integer(c_int64_t) :: messages = 0
    integer(c_int64_t) :: bytes = 0
  end type

  type, bind(c) :: qw_front
    integer(c_size_t) :: size = 0
    real(c_double) :: diffusion = 0
    real(c_double) :: drift = 0
    real(c_double) :: convection = 0
    type(qw_term) :: reaction
    type(qw_term) :: initial
    real(c_double) :: span(2) = 0
    integer(c_int32_t) :: scheme = 0
    integer(c_int32_t) :: resample = 0
    type(c_ptr) :: breaks = c_null_ptr
    integer(c_size_t) :: break_count = 0
  end type

  type, bind(c) :: qw_query
    integer(c_int32_t) :: reading = 0
    real(c_double) :: at = 0
    real(c_double) :: t = 0
  end type

  type, bind(c) :: qw_patch
    integer(c_size_t) :: index(QW_GUIDE_AXES) = 0
    integer(c_size_t) :: nodes(QW_GUIDE_AXES) = 0
    type(c_ptr) :: x1 = c_null_ptr
    type(c_ptr) :: x2 = c_null_ptr
    type(c_ptr) :: x3 = c_null_ptr
    type(c_ptr) :: u = c_null_ptr
    real(c_double) :: t = 0
    real(c_double) :: std_error = 0
    real(c_double) :: bias = 0
  end type

  type, bind(c) :: qw_guided_options
    integer(c_size_t) :: size = 0
    integer(c_size_t) :: guide_len = 0
    integer(c_size_t) :: subdomains(QW_GUIDE_AXES) = 0
    integer(c_size_t) :: cells = 0
    integer(c_size_t) :: steps = 0
    integer(c_size_t) :: max_nodes = 0
    integer(c_size_t) :: frames = 0
    type(c_funptr) :: field = c_null_funptr
    type(c_ptr) :: field_context = c_null_ptr
    integer(c_int64_t) :: gather = 0
  end type

  type, bind(c) :: qw_guided_report
    integer(c_size_t) :: size = 0
    integer(c_size_t) :: cells(QW_GUIDE_AXES) = 0
    integer(c_size_t) :: steps = 0
    integer(c_size_t) :: words = 0
    integer(c_size_t) :: subdomain_cells(QW_GUIDE_AXES) = 0
    integer(c_size_t) :: subdomain_steps = 0
    integer(c_int32_t) :: guides = 0
    integer(c_int32_t) :: is_tilted = 0
    integer(c_int64_t) :: paths = 0
  end type

  type, bind(c) :: qw_coarse
    integer(c_size_t) :: size = 0
    integer(c_size_t) :: counts(QW_GUIDE_AXES) = 0
    type(c_ptr) :: nodes = c_null_ptr
    integer(c_size_t) :: frames = 0
    type(c_ptr) :: times = c_null_ptr
    type(c_ptr) :: values = c_null_ptr
  end type

  type, bind(c) :: qw_coupling
    real(c_double) :: value = 0
    integer(c_int32_t) :: surfaces(2) = 0
    integer(c_int32_t) :: modes(4) = 0
  end type

  type, bind(c) :: qw_vibronic
    integer(c_size_t) :: size = 0
    integer(c_size_t) :: surfaces = 0
    integer(c_size_t) :: modes = 0
    type(c_ptr) :: frequencies = c_null_ptr
    integer(c_size_t) :: coupling_count = 0
    type(c_ptr) :: couplings = c_null_ptr
  end type

  type, bind(c) :: qw_nested_options
    integer(c_size_t) :: size = 0
    type(qw_term) :: initial_gradient
    real(c_double) :: step = 0
    integer(c_int64_t) :: levels = 0
  end type

  type, bind(c) :: qw_nested_report
    integer(c_size_t) :: size = 0
    integer(c_int64_t) :: samples = 0
    real(c_double) :: work = 0
    real(c_double) :: strength = 0
    real(c_double) :: step = 0
    integer(c_int64_t) :: levels = 0
  end type

  type, bind(c) :: qw_paths
    integer(c_size_t) :: size = 0
    integer(c_size_t) :: dimension = 0
    integer(c_size_t) :: noises = 0
    type(qw_term) :: drift
    type(qw_term) :: noise
    type(qw_term) :: initial
    type(c_ptr) :: drift_vector = c_null_ptr
    type(c_ptr) :: noise_vector = c_null_ptr
    type(c_ptr) :: initial_vector = c_null_ptr
    type(c_ptr) :: inside = c_null_ptr
    real(c_double) :: time = 0
    real(c_double) :: max_time = 0
    integer(c_int32_t) :: scheme = 0
    integer(c_int32_t) :: bridge = 0
    type(qw_term) :: scheme_term
    type(qw_term) :: observables
    integer(c_size_t) :: count = 0
    integer(c_size_t) :: frames = 0
    type(c_ptr) :: breaks = c_null_ptr
    integer(c_size_t) :: break_count = 0
    type(qw_term) :: region
    type(c_ptr) :: reflect = c_null_ptr
    type(c_ptr) :: dates = c_null_ptr
    integer(c_size_t) :: date_count = 0
    type(qw_term) :: date_set
    integer(c_size_t) :: jump_kinds = 0
    type(qw_term) :: jump_rate
    type(qw_term) :: jump_set
    type(c_ptr) :: lowest = c_null_ptr
    integer(c_size_t) :: lowest_count = 0
    type(c_ptr) :: highest = c_null_ptr
    integer(c_size_t) :: highest_count = 0
    integer(c_int64_t) :: method = 0
  end type

  type, bind(c) :: qw_strip
    integer(c_size_t) :: index = 0
    integer(c_size_t) :: nodes = 0
    type(c_ptr) :: u = c_null_ptr
    real(c_double) :: ends(2) = 0
    real(c_double) :: t = 0
    real(c_double) :: std_error = 0
    real(c_double) :: bias = 0
  end type

  type, bind(c) :: qw_pdd_options
    integer(c_size_t) :: size = 0
    integer(c_size_t) :: subdomains = 0
    type(c_ptr) :: edges = c_null_ptr
    integer(c_size_t) :: cells = 0
    integer(c_size_t) :: steps = 0
    integer(c_size_t) :: max_cells = 0
    integer(c_size_t) :: frames = 0
    type(c_funptr) :: field = c_null_funptr
    type(c_ptr) :: field_context = c_null_ptr
    integer(c_int64_t) :: gather = 0
  end type

  type, bind(c) :: qw_tree_options
    integer(c_size_t) :: size = 0
    real(c_double) :: rate = 0
    real(c_double) :: step = 0
    integer(c_int32_t) :: rule = 0
    integer(c_int32_t) :: both_outcomes = 0
    integer(c_int32_t) :: max_depth = 0
    integer(c_int32_t) :: share = 0
  end type

  type, bind(c) :: qw_pde_report
    integer(c_size_t) :: size = 0
    integer(c_int32_t) :: rule = 0
    integer(c_int32_t) :: stable_error_bar = 0
    real(c_double) :: rate = 0
    real(c_double) :: mean_children = 0
    real(c_double) :: range(2) = 0
    real(c_double) :: mean_leaves = 0
    real(c_double) :: work_per_tree = 0
    integer(c_int64_t) :: trees = 0
    integer(c_int64_t) :: leaves = 0
    integer(c_int64_t) :: steps = 0
    real(c_double) :: step = 0
    real(c_double) :: pruned_fraction = 0
    real(c_double) :: largest_share = 0
    real(c_double) :: stray_value = 0
    character(kind=c_char) :: stray_term(16) = c_null_char
    integer(c_int32_t) :: both_outcomes = 0
    integer(c_int32_t) :: degree = 0
    integer(c_size_t) :: grid_cells = 0
    integer(c_size_t) :: grid_steps = 0
  end type

  type, bind(c) :: qw_boundary
    integer(c_int64_t) :: words(QW_BOUNDARY_WORDS) = 0
  end type

  type, bind(c) :: qw_pointwise
    type(c_funptr) :: function = c_null_funptr
    type(c_ptr) :: context = c_null_ptr
    type(c_funptr) :: reaction = c_null_funptr
  end type

  type, bind(c) :: qw_single_points
    integer(c_size_t) :: size = 0
    integer(c_size_t) :: dimension = 0
    integer(c_int64_t) :: seed = 0
    integer(c_int64_t) :: replicate = 0
    integer(c_int32_t) :: randomize = 0
    integer(c_int32_t) :: order = 0
    integer(c_int32_t) :: distribution = 0
    integer(c_int32_t) :: layout = 0
    type(c_ptr) :: tables = c_null_ptr
    integer(c_size_t) :: tables_size = 0
  end type

  type, bind(c) :: qw_stream
    integer(c_int64_t) :: key(2) = 0
    integer(c_int64_t) :: position = 0
  end type

  type, bind(c) :: qw_vibronic_options
    integer(c_size_t) :: size = 0
    integer(c_size_t) :: beads = 0
    integer(c_size_t) :: max_beads = 0
    integer(c_size_t) :: components = 0
    integer(c_size_t) :: mixture_len = 0
    type(c_ptr) :: mixture_values = c_null_ptr
    integer(c_int64_t) :: fit_samples = 0
    integer(c_int32_t) :: mixture = 0
    integer(c_int32_t) :: splitting = 0
    integer(c_int32_t) :: energy = 0
    integer(c_int32_t) :: bootstrap = 0
    real(c_double) :: spsa_gain = 0
    real(c_double) :: spsa_range = 0
    real(c_double) :: spsa_repulsion = 0
    real(c_double) :: spsa_balance = 0
    integer(c_int32_t) :: spsa_steps = 0
    integer(c_int32_t) :: spsa_walkers = 0
    integer(c_int32_t) :: spsa_points = 0
    integer(c_int32_t) :: spsa_shifts = 0
    integer(c_size_t) :: spsa_beads = 0
    integer(c_size_t) :: reserved = 0
  end type

  type, bind(c) :: qw_thermodynamics
    type(qw_estimate) :: ln_z
    type(qw_estimate) :: free_energy
    type(qw_estimate) :: energy
    type(qw_estimate) :: heat_capacity
    real(c_double) :: sign = 0
    real(c_double) :: effective_samples = 0
    real(c_double) :: missed_mass = 0
    real(c_double) :: barrier = 0
    real(c_double) :: loss(2) = 0
    integer(c_int64_t) :: samples = 0
    integer(c_int64_t) :: evaluations = 0
    integer(c_int32_t) :: beads = 0
    integer(c_int32_t) :: misses_mass = 0
  end type

  type, bind(c) :: qw_warning
    real(c_double) :: figure = 0
    integer(c_int32_t) :: result = 0
    integer(c_int32_t) :: kind = 0
    character(kind=c_char) :: name(32) = c_null_char
    character(kind=c_char) :: message(256) = c_null_char
  end type

  interface
    function c_qw_chain_init(size, chain) bind(c, name='qw_chain_init')
      import
      integer(c_size_t), value :: size
      type(qw_chain), intent(inout) :: chain
      integer(c_int32_t) :: c_qw_chain_init
    end function
    function c_qw_chain_workspace(chain, sampling, options, run, size) bind(c, &
        name='qw_chain_workspace')
      import
      type(qw_chain), intent(in) :: chain
      type(qw_sampling), intent(in) :: sampling
      type(qw_ensemble_options), intent(in) :: options
      type(qw_run), intent(in) :: run
      type(qw_workspace_size), intent(inout) :: size
      integer(c_int32_t) :: c_qw_chain_workspace
    end function
    function c_qw_chain_solve(chain, sampling, options, run, means, trace, report) bind(c, &
        name='qw_chain_solve')
      import
      type(qw_chain), intent(in) :: chain
      type(qw_sampling), intent(in) :: sampling
      type(qw_ensemble_options), intent(in) :: options
      type(qw_run), intent(in) :: run
      type(qw_estimate), intent(inout) :: means(*)
      type(qw_estimate), intent(inout) :: trace(*)
      type(qw_ensemble_report), intent(inout) :: report
      integer(c_int32_t) :: c_qw_chain_solve
    end function
    function c_qw_chain_step(chain, sampling, options, run, index, n, states, live) bind(c, &
        name='qw_chain_step')
      import
      type(qw_chain), intent(in) :: chain
      type(qw_sampling), intent(in) :: sampling
      type(qw_ensemble_options), intent(in) :: options
      type(qw_run), intent(in) :: run
      integer(c_int64_t), value :: index
      integer(c_size_t), value :: n
      real(c_double), intent(inout) :: states(*)
      integer(c_size_t), intent(inout) :: live
      integer(c_int32_t) :: c_qw_chain_step
    end function
    function c_qw_chain_advance_workspace(chain, sampling, options, run, n, size) bind(c, &
        name='qw_chain_advance_workspace')
      import
      type(qw_chain), intent(in) :: chain
      type(qw_sampling), intent(in) :: sampling
      type(qw_ensemble_options), intent(in) :: options
      type(qw_run), intent(in) :: run
      integer(c_size_t), value :: n
      type(qw_workspace_size), intent(inout) :: size
      integer(c_int32_t) :: c_qw_chain_advance_workspace
    end function
    function c_qw_chain_advance(chain, sampling, options, run, index, n, states, has_left, &
        exit_times, live) bind(c, name='qw_chain_advance')
      import
      type(qw_chain), intent(in) :: chain
      type(qw_sampling), intent(in) :: sampling
      type(qw_ensemble_options), intent(in) :: options
      type(qw_run), intent(in) :: run
      integer(c_int64_t), value :: index
      integer(c_size_t), value :: n
      real(c_double), intent(inout) :: states(*)
      type(c_ptr), value :: has_left
      type(c_ptr), value :: exit_times
      integer(c_size_t), intent(inout) :: live
      integer(c_int32_t) :: c_qw_chain_advance
    end function
    function c_qw_pde_options_init(size, options) bind(c, name='qw_pde_options_init')
      import
      integer(c_size_t), value :: size
      type(qw_pde_options), intent(inout) :: options
      integer(c_int32_t) :: c_qw_pde_options_init
    end function
    function c_qw_choice_init(size, choice) bind(c, name='qw_choice_init')
      import
      integer(c_size_t), value :: size
      type(qw_choice), intent(inout) :: choice
      integer(c_int32_t) :: c_qw_choice_init
    end function
    function c_qw_pde_workspace(pde, sampling, options, run, n, size) bind(c, &
        name='qw_pde_workspace')
      import
      type(qw_pde), intent(in) :: pde
      type(qw_sampling), intent(in) :: sampling
      type(qw_pde_options), intent(in) :: options
      type(qw_run), intent(in) :: run
      integer(c_size_t), value :: n
      type(qw_workspace_size), intent(inout) :: size
      integer(c_int32_t) :: c_qw_pde_workspace
    end function
    function c_qw_pde_solve(pde, sampling, options, run, n, x, t, estimates, choice) bind(c, &
        name='qw_pde_solve')
      import
      type(qw_pde), intent(in) :: pde
      type(qw_sampling), intent(in) :: sampling
      type(qw_pde_options), intent(in) :: options
      type(qw_run), intent(in) :: run
      integer(c_size_t), value :: n
      real(c_double), intent(in) :: x(*)
      real(c_double), intent(in) :: t(*)
      type(qw_estimate), intent(inout) :: estimates(*)
      type(qw_choice), intent(inout) :: choice
      integer(c_int32_t) :: c_qw_pde_solve
    end function
    function c_qw_cursor_workspace(points, bytes) bind(c, name='qw_cursor_workspace')
      import
      type(qw_points), intent(in) :: points
      integer(c_size_t), intent(inout) :: bytes
      integer(c_int32_t) :: c_qw_cursor_workspace
    end function
    function c_qw_cursor_init(points, workspace, workspace_size, cursor) bind(c, &
        name='qw_cursor_init')
      import
      type(qw_points), intent(in) :: points
      type(c_ptr), value :: workspace
      integer(c_size_t), value :: workspace_size
      type(qw_cursor), intent(inout) :: cursor
      integer(c_int32_t) :: c_qw_cursor_init
    end function
    function c_qw_cursor_next(cursor, point) bind(c, name='qw_cursor_next')
      import
      type(qw_cursor), intent(inout) :: cursor
      real(c_double), intent(inout) :: point(*)
      integer(c_int32_t) :: c_qw_cursor_next
    end function
    function c_qw_cursor_fill(cursor, n, out) bind(c, name='qw_cursor_fill')
      import
      type(qw_cursor), intent(inout) :: cursor
      integer(c_size_t), value :: n
      real(c_double), intent(inout) :: out(*)
      integer(c_int32_t) :: c_qw_cursor_fill
    end function
    function c_qw_directions_full() bind(c, name='qw_directions_full')
      import
      type(c_ptr) :: c_qw_directions_full
    end function
    function c_qw_directions_small() bind(c, name='qw_directions_small')
      import
      type(c_ptr) :: c_qw_directions_small
    end function
    function c_qw_ground_state_init(size, ground_state) bind(c, name='qw_ground_state_init')
      import
      integer(c_size_t), value :: size
      type(qw_ground_state), intent(inout) :: ground_state
      integer(c_int32_t) :: c_qw_ground_state_init
    end function
    function c_qw_ground_state_workspace(ground_state, sampling, options, run, size) bind(c, &
        name='qw_ground_state_workspace')
      import
      type(qw_ground_state), intent(in) :: ground_state
      type(qw_sampling), intent(in) :: sampling
      type(qw_ensemble_options), intent(in) :: options
      type(qw_run), intent(in) :: run
      type(qw_workspace_size), intent(inout) :: size
      integer(c_int32_t) :: c_qw_ground_state_workspace
    end function
    function c_qw_ground_state_solve(ground_state, sampling, options, run, energy, trace, &
        report) bind(c, name='qw_ground_state_solve')
      import
      type(qw_ground_state), intent(in) :: ground_state
      type(qw_sampling), intent(in) :: sampling
      type(qw_ensemble_options), intent(in) :: options
      type(qw_run), intent(in) :: run
      type(qw_estimate), intent(inout) :: energy
      type(qw_estimate), intent(inout) :: trace(*)
      type(qw_ensemble_report), intent(inout) :: report
      integer(c_int32_t) :: c_qw_ground_state_solve
    end function
    function c_qw_ensemble_options_init(size, options) bind(c, &
        name='qw_ensemble_options_init')
      import
      integer(c_size_t), value :: size
      type(qw_ensemble_options), intent(inout) :: options
      integer(c_int32_t) :: c_qw_ensemble_options_init
    end function
    function c_qw_ensemble_report_init(size, report) bind(c, name='qw_ensemble_report_init')
      import
      integer(c_size_t), value :: size
      type(qw_ensemble_report), intent(inout) :: report
      integer(c_int32_t) :: c_qw_ensemble_report_init
    end function
    function c_qw_executor_threads(count, executor) bind(c, name='qw_executor_threads')
      import
      integer(c_size_t), value :: count
      type(c_ptr), intent(inout) :: executor
      integer(c_int32_t) :: c_qw_executor_threads
    end function
    function c_qw_executor_threads_with(count, stack_size, executor) bind(c, &
        name='qw_executor_threads_with')
      import
      integer(c_size_t), value :: count
      integer(c_size_t), value :: stack_size
      type(c_ptr), intent(inout) :: executor
      integer(c_int32_t) :: c_qw_executor_threads_with
    end function
    function c_qw_executor_free(executor) bind(c, name='qw_executor_free')
      import
      type(c_ptr), value :: executor
      integer(c_int32_t) :: c_qw_executor_free
    end function
    function c_qw_mpi_options_init(size, options) bind(c, name='qw_mpi_options_init')
      import
      integer(c_size_t), value :: size
      type(qw_mpi_options), intent(inout) :: options
      integer(c_int32_t) :: c_qw_mpi_options_init
    end function
    function c_qw_mpi_report_init(size, report) bind(c, name='qw_mpi_report_init')
      import
      integer(c_size_t), value :: size
      type(qw_mpi_report), intent(inout) :: report
      integer(c_int32_t) :: c_qw_mpi_report_init
    end function
    function c_qw_executor_mpi_handle(communicator, options, executor) bind(c, &
        name='qw_executor_mpi_handle')
      import
      integer(c_int32_t), value :: communicator
      type(qw_mpi_options), intent(in) :: options
      type(c_ptr), intent(inout) :: executor
      integer(c_int32_t) :: c_qw_executor_mpi_handle
    end function
    function c_qw_executor_report(executor, report) bind(c, name='qw_executor_report')
      import
      type(c_ptr), value :: executor
      type(qw_mpi_report), intent(inout) :: report
      integer(c_int32_t) :: c_qw_executor_report
    end function
    function c_qw_front_init(size, front) bind(c, name='qw_front_init')
      import
      integer(c_size_t), value :: size
      type(qw_front), intent(inout) :: front
      integer(c_int32_t) :: c_qw_front_init
    end function
    function c_qw_front_workspace(front, sampling, options, run, n, size) bind(c, &
        name='qw_front_workspace')
      import
      type(qw_front), intent(in) :: front
      type(qw_sampling), intent(in) :: sampling
      type(qw_ensemble_options), intent(in) :: options
      type(qw_run), intent(in) :: run
      integer(c_size_t), value :: n
      type(qw_workspace_size), intent(inout) :: size
      integer(c_int32_t) :: c_qw_front_workspace
    end function
    function c_qw_front_solve(front, sampling, options, run, n, queries, estimates, report) &
        bind(c, name='qw_front_solve')
      import
      type(qw_front), intent(in) :: front
      type(qw_sampling), intent(in) :: sampling
      type(qw_ensemble_options), intent(in) :: options
      type(qw_run), intent(in) :: run
      integer(c_size_t), value :: n
      type(qw_query), intent(in) :: queries(*)
      type(qw_estimate), intent(inout) :: estimates(*)
      type(qw_ensemble_report), intent(inout) :: report
      integer(c_int32_t) :: c_qw_front_solve
    end function
    function c_qw_front_trace(front, sampling, options, run, n, times, x, u) bind(c, &
        name='qw_front_trace')
      import
      type(qw_front), intent(in) :: front
      type(qw_sampling), intent(in) :: sampling
      type(qw_ensemble_options), intent(in) :: options
      type(qw_run), intent(in) :: run
      integer(c_size_t), value :: n
      real(c_double), intent(in) :: times(*)
      real(c_double), intent(inout) :: x(*)
      real(c_double), intent(inout) :: u(*)
      integer(c_int32_t) :: c_qw_front_trace
    end function
    function c_qw_guided_options_init(size, options) bind(c, name='qw_guided_options_init')
      import
      integer(c_size_t), value :: size
      type(qw_guided_options), intent(inout) :: options
      integer(c_int32_t) :: c_qw_guided_options_init
    end function
    function c_qw_guided_report_init(size, report) bind(c, name='qw_guided_report_init')
      import
      integer(c_size_t), value :: size
      type(qw_guided_report), intent(inout) :: report
      integer(c_int32_t) :: c_qw_guided_report_init
    end function
    function c_qw_coarse_init(size, coarse) bind(c, name='qw_coarse_init')
      import
      integer(c_size_t), value :: size
      type(qw_coarse), intent(inout) :: coarse
      integer(c_int32_t) :: c_qw_coarse_init
    end function
    function c_qw_guided_workspace(pde, sampling, options, run, n, size) bind(c, &
        name='qw_guided_workspace')
      import
      type(qw_pde), intent(in) :: pde
      type(qw_sampling), intent(in) :: sampling
      type(qw_guided_options), intent(in) :: options
      type(qw_run), intent(in) :: run
      integer(c_size_t), value :: n
      type(qw_workspace_size), intent(inout) :: size
      integer(c_int32_t) :: c_qw_guided_workspace
    end function
    function c_qw_guided_solve(pde, sampling, options, run, n, x, t, estimates, report) &
        bind(c, name='qw_guided_solve')
      import
      type(qw_pde), intent(in) :: pde
      type(qw_sampling), intent(in) :: sampling
      type(qw_guided_options), intent(in) :: options
      type(qw_run), intent(in) :: run
      integer(c_size_t), value :: n
      real(c_double), intent(in) :: x(*)
      real(c_double), intent(in) :: t(*)
      type(qw_estimate), intent(inout) :: estimates(*)
      type(qw_guided_report), intent(inout) :: report
      integer(c_int32_t) :: c_qw_guided_solve
    end function
    function c_qw_guided_pdd_workspace(pde, sampling, options, run, n, size) bind(c, &
        name='qw_guided_pdd_workspace')
      import
      type(qw_pde), intent(in) :: pde
      type(qw_sampling), intent(in) :: sampling
      type(qw_guided_options), intent(in) :: options
      type(qw_run), intent(in) :: run
      integer(c_size_t), value :: n
      type(qw_workspace_size), intent(inout) :: size
      integer(c_int32_t) :: c_qw_guided_pdd_workspace
    end function
    function c_qw_guided_pdd_solve(pde, sampling, options, run, n, x, t, estimates, report) &
        bind(c, name='qw_guided_pdd_solve')
      import
      type(qw_pde), intent(in) :: pde
      type(qw_sampling), intent(in) :: sampling
      type(qw_guided_options), intent(in) :: options
      type(qw_run), intent(in) :: run
      integer(c_size_t), value :: n
      real(c_double), intent(in) :: x(*)
      real(c_double), intent(in) :: t(*)
      type(qw_estimate), intent(inout) :: estimates(*)
      type(qw_guided_report), intent(inout) :: report
      integer(c_int32_t) :: c_qw_guided_pdd_solve
    end function
    function c_qw_guide_workspace(pde, sampling, run, size) bind(c, &
        name='qw_guide_workspace')
      import
      type(qw_pde), intent(in) :: pde
      type(qw_sampling), intent(in) :: sampling
      type(qw_run), intent(in) :: run
      type(qw_workspace_size), intent(inout) :: size
      integer(c_int32_t) :: c_qw_guide_workspace
    end function
    function c_qw_guide_make(pde, sampling, run, n, boxes, end, guide_len, guide, report) &
        bind(c, name='qw_guide_make')
      import
      type(qw_pde), intent(in) :: pde
      type(qw_sampling), intent(in) :: sampling
      type(qw_run), intent(in) :: run
      integer(c_size_t), value :: n
      real(c_double), intent(in) :: boxes(*)
      real(c_double), value :: end
      integer(c_size_t), value :: guide_len
      real(c_double), intent(inout) :: guide(*)
      type(qw_guided_report), intent(inout) :: report
      integer(c_int32_t) :: c_qw_guide_make
    end function
    function c_qw_guide_at(guide_len, guide, dimension, n, x, t, estimates) bind(c, &
        name='qw_guide_at')
      import
      integer(c_size_t), value :: guide_len
      real(c_double), intent(in) :: guide(*)
      integer(c_size_t), value :: dimension
      integer(c_size_t), value :: n
      real(c_double), intent(in) :: x(*)
      real(c_double), intent(in) :: t(*)
      type(qw_estimate), intent(inout) :: estimates(*)
      integer(c_int32_t) :: c_qw_guide_at
    end function
    function c_qw_coarse_workspace(pde, sampling, coarse, run, n, size) bind(c, &
        name='qw_coarse_workspace')
      import
      type(qw_pde), intent(in) :: pde
      type(qw_sampling), intent(in) :: sampling
      type(qw_coarse), intent(in) :: coarse
      type(qw_run), intent(in) :: run
      integer(c_size_t), value :: n
      type(qw_workspace_size), intent(inout) :: size
      integer(c_int32_t) :: c_qw_coarse_workspace
    end function
    function c_qw_coarse_check(pde, sampling, coarse, run, n, x, t, values, errors, report) &
        bind(c, name='qw_coarse_check')
      import
      type(qw_pde), intent(in) :: pde
      type(qw_sampling), intent(in) :: sampling
      type(qw_coarse), intent(in) :: coarse
      type(qw_run), intent(in) :: run
      integer(c_size_t), value :: n
      real(c_double), intent(in) :: x(*)
      real(c_double), intent(in) :: t(*)
      real(c_double), intent(inout) :: values(*)
      type(qw_estimate), intent(inout) :: errors(*)
      type(qw_guided_report), intent(inout) :: report
      integer(c_int32_t) :: c_qw_coarse_check
    end function
    function c_qw_integral_workspace(integrand, points, sampling, run, size) bind(c, &
        name='qw_integral_workspace')
      import
      type(qw_term), intent(in) :: integrand
      type(qw_points), intent(in) :: points
      type(qw_sampling), intent(in) :: sampling
      type(qw_run), intent(in) :: run
      type(qw_workspace_size), intent(inout) :: size
      integer(c_int32_t) :: c_qw_integral_workspace
    end function
    function c_qw_integral_solve(integrand, points, sampling, run, estimate) bind(c, &
        name='qw_integral_solve')
      import
      type(qw_term), intent(in) :: integrand
      type(qw_points), intent(in) :: points
      type(qw_sampling), intent(in) :: sampling
      type(qw_run), intent(in) :: run
      type(qw_estimate), intent(inout) :: estimate
      integer(c_int32_t) :: c_qw_integral_solve
    end function
    function c_qw_simd_level() bind(c, name='qw_simd_level')
      import
      integer(c_int32_t) :: c_qw_simd_level
    end function
    function c_qw_limit_simd(level) bind(c, name='qw_limit_simd')
      import
      integer(c_int32_t), value :: level
      integer(c_int32_t) :: c_qw_limit_simd
    end function
    function c_qw_exp(n, x, y) bind(c, name='qw_exp')
      import
      integer(c_size_t), value :: n
      real(c_double), intent(in) :: x(*)
      real(c_double), intent(inout) :: y(*)
      integer(c_int32_t) :: c_qw_exp
    end function
    function c_qw_expm1(n, x, y) bind(c, name='qw_expm1')
      import
      integer(c_size_t), value :: n
      real(c_double), intent(in) :: x(*)
      real(c_double), intent(inout) :: y(*)
      integer(c_int32_t) :: c_qw_expm1
    end function
    function c_qw_log(n, x, y) bind(c, name='qw_log')
      import
      integer(c_size_t), value :: n
      real(c_double), intent(in) :: x(*)
      real(c_double), intent(inout) :: y(*)
      integer(c_int32_t) :: c_qw_log
    end function
    function c_qw_sqrt(n, x, y) bind(c, name='qw_sqrt')
      import
      integer(c_size_t), value :: n
      real(c_double), intent(in) :: x(*)
      real(c_double), intent(inout) :: y(*)
      integer(c_int32_t) :: c_qw_sqrt
    end function
    function c_qw_sin(n, x, y) bind(c, name='qw_sin')
      import
      integer(c_size_t), value :: n
      real(c_double), intent(in) :: x(*)
      real(c_double), intent(inout) :: y(*)
      integer(c_int32_t) :: c_qw_sin
    end function
    function c_qw_cos(n, x, y) bind(c, name='qw_cos')
      import
      integer(c_size_t), value :: n
      real(c_double), intent(in) :: x(*)
      real(c_double), intent(inout) :: y(*)
      integer(c_int32_t) :: c_qw_cos
    end function
    function c_qw_tan(n, x, y) bind(c, name='qw_tan')
      import
      integer(c_size_t), value :: n
      real(c_double), intent(in) :: x(*)
      real(c_double), intent(inout) :: y(*)
      integer(c_int32_t) :: c_qw_tan
    end function
    function c_qw_sinh(n, x, y) bind(c, name='qw_sinh')
      import
      integer(c_size_t), value :: n
      real(c_double), intent(in) :: x(*)
      real(c_double), intent(inout) :: y(*)
      integer(c_int32_t) :: c_qw_sinh
    end function
    function c_qw_cosh(n, x, y) bind(c, name='qw_cosh')
      import
      integer(c_size_t), value :: n
      real(c_double), intent(in) :: x(*)
      real(c_double), intent(inout) :: y(*)
      integer(c_int32_t) :: c_qw_cosh
    end function
    function c_qw_tanh(n, x, y) bind(c, name='qw_tanh')
      import
      integer(c_size_t), value :: n
      real(c_double), intent(in) :: x(*)
      real(c_double), intent(inout) :: y(*)
      integer(c_int32_t) :: c_qw_tanh
    end function
    function c_qw_erf(n, x, y) bind(c, name='qw_erf')
      import
      integer(c_size_t), value :: n
      real(c_double), intent(in) :: x(*)
      real(c_double), intent(inout) :: y(*)
      integer(c_int32_t) :: c_qw_erf
    end function
    function c_qw_pow(n, x, p, y) bind(c, name='qw_pow')
      import
      integer(c_size_t), value :: n
      real(c_double), intent(in) :: x(*)
      real(c_double), intent(in) :: p(*)
      real(c_double), intent(inout) :: y(*)
      integer(c_int32_t) :: c_qw_pow
    end function
    function c_qw_inverse_normal(n, u, z) bind(c, name='qw_inverse_normal')
      import
      integer(c_size_t), value :: n
      real(c_double), intent(in) :: u(*)
      real(c_double), intent(inout) :: z(*)
      integer(c_int32_t) :: c_qw_inverse_normal
    end function
    function c_qw_pde_init(size, pde) bind(c, name='qw_pde_init')
      import
      integer(c_size_t), value :: size
      type(qw_pde), intent(inout) :: pde
      integer(c_int32_t) :: c_qw_pde_init
    end function
    function c_qw_model_file_read(path, model, file) bind(c, name='qw_model_file_read')
      import
      character(kind=c_char), intent(in) :: path(*)
      type(qw_vibronic), intent(inout) :: model
      type(c_ptr), intent(inout) :: file
      integer(c_int32_t) :: c_qw_model_file_read
    end function
    pure function c_qw_model_file_warning(file, index) bind(c, name='qw_model_file_warning')
      import
      type(c_ptr), value :: file
      integer(c_size_t), value :: index
      type(c_ptr) :: c_qw_model_file_warning
    end function
    function c_qw_model_file_free(file) bind(c, name='qw_model_file_free')
      import
      type(c_ptr), value :: file
      integer(c_int32_t) :: c_qw_model_file_free
    end function
    function c_qw_nested_options_init(size, options) bind(c, name='qw_nested_options_init')
      import
      integer(c_size_t), value :: size
      type(qw_nested_options), intent(inout) :: options
      integer(c_int32_t) :: c_qw_nested_options_init
    end function
    function c_qw_nested_report_init(size, report) bind(c, name='qw_nested_report_init')
      import
      integer(c_size_t), value :: size
      type(qw_nested_report), intent(inout) :: report
      integer(c_int32_t) :: c_qw_nested_report_init
    end function
    function c_qw_nested_workspace(pde, sampling, options, run, n, size) bind(c, &
        name='qw_nested_workspace')
      import
      type(qw_pde), intent(in) :: pde
      type(qw_sampling), intent(in) :: sampling
      type(qw_nested_options), intent(in) :: options
      type(qw_run), intent(in) :: run
      integer(c_size_t), value :: n
      type(qw_workspace_size), intent(inout) :: size
      integer(c_int32_t) :: c_qw_nested_workspace
    end function
    function c_qw_nested_solve(pde, sampling, options, run, n, x, t, estimates, report) &
        bind(c, name='qw_nested_solve')
      import
      type(qw_pde), intent(in) :: pde
      type(qw_sampling), intent(in) :: sampling
      type(qw_nested_options), intent(in) :: options
      type(qw_run), intent(in) :: run
      integer(c_size_t), value :: n
      real(c_double), intent(in) :: x(*)
      real(c_double), intent(in) :: t(*)
      type(qw_estimate), intent(inout) :: estimates(*)
      type(qw_nested_report), intent(inout) :: report
      integer(c_int32_t) :: c_qw_nested_solve
    end function
    function c_qw_paths_init(size, paths) bind(c, name='qw_paths_init')
      import
      integer(c_size_t), value :: size
      type(qw_paths), intent(inout) :: paths
      integer(c_int32_t) :: c_qw_paths_init
    end function
    function c_qw_paths_workspace(paths, sampling, options, run, size) bind(c, &
        name='qw_paths_workspace')
      import
      type(qw_paths), intent(in) :: paths
      type(qw_sampling), intent(in) :: sampling
      type(qw_ensemble_options), intent(in) :: options
      type(qw_run), intent(in) :: run
      type(qw_workspace_size), intent(inout) :: size
      integer(c_int32_t) :: c_qw_paths_workspace
    end function
    function c_qw_paths_solve(paths, sampling, options, run, means, trace, report) bind(c, &
        name='qw_paths_solve')
      import
      type(qw_paths), intent(in) :: paths
      type(qw_sampling), intent(in) :: sampling
      type(qw_ensemble_options), intent(in) :: options
      type(qw_run), intent(in) :: run
      type(qw_estimate), intent(inout) :: means(*)
      type(qw_estimate), intent(inout) :: trace(*)
      type(qw_ensemble_report), intent(inout) :: report
      integer(c_int32_t) :: c_qw_paths_solve
    end function
    function c_qw_paths_step(paths, sampling, options, run, index, t, h, n, states, live) &
        bind(c, name='qw_paths_step')
      import
      type(qw_paths), intent(in) :: paths
      type(qw_sampling), intent(in) :: sampling
      type(qw_ensemble_options), intent(in) :: options
      type(qw_run), intent(in) :: run
      integer(c_int64_t), value :: index
      real(c_double), value :: t
      real(c_double), value :: h
      integer(c_size_t), value :: n
      real(c_double), intent(inout) :: states(*)
      integer(c_size_t), intent(inout) :: live
      integer(c_int32_t) :: c_qw_paths_step
    end function
    function c_qw_paths_advance_workspace(paths, sampling, options, run, n, size) bind(c, &
        name='qw_paths_advance_workspace')
      import
      type(qw_paths), intent(in) :: paths
      type(qw_sampling), intent(in) :: sampling
      type(qw_ensemble_options), intent(in) :: options
      type(qw_run), intent(in) :: run
      integer(c_size_t), value :: n
      type(qw_workspace_size), intent(inout) :: size
      integer(c_int32_t) :: c_qw_paths_advance_workspace
    end function
    function c_qw_paths_advance(paths, sampling, options, run, index, t, h, n, states, &
        has_left, exit_times, live) bind(c, name='qw_paths_advance')
      import
      type(qw_paths), intent(in) :: paths
      type(qw_sampling), intent(in) :: sampling
      type(qw_ensemble_options), intent(in) :: options
      type(qw_run), intent(in) :: run
      integer(c_int64_t), value :: index
      real(c_double), value :: t
      real(c_double), value :: h
      integer(c_size_t), value :: n
      real(c_double), intent(inout) :: states(*)
      type(c_ptr), value :: has_left
      type(c_ptr), value :: exit_times
      integer(c_size_t), intent(inout) :: live
      integer(c_int32_t) :: c_qw_paths_advance
    end function
    function c_qw_pdd_options_init(size, options) bind(c, name='qw_pdd_options_init')
      import
      integer(c_size_t), value :: size
      type(qw_pdd_options), intent(inout) :: options
      integer(c_int32_t) :: c_qw_pdd_options_init
    end function
    function c_qw_pdd_workspace(pde, sampling, tree_options, options, run, n, size) bind(c, &
        name='qw_pdd_workspace')
      import
      type(qw_pde), intent(in) :: pde
      type(qw_sampling), intent(in) :: sampling
      type(qw_tree_options), intent(in) :: tree_options
      type(qw_pdd_options), intent(in) :: options
      type(qw_run), intent(in) :: run
      integer(c_size_t), value :: n
      type(qw_workspace_size), intent(inout) :: size
      integer(c_int32_t) :: c_qw_pdd_workspace
    end function
    function c_qw_pdd_solve(pde, sampling, tree_options, options, run, n, x, t, estimates, &
        report) bind(c, name='qw_pdd_solve')
      import
      type(qw_pde), intent(in) :: pde
      type(qw_sampling), intent(in) :: sampling
      type(qw_tree_options), intent(in) :: tree_options
      type(qw_pdd_options), intent(in) :: options
      type(qw_run), intent(in) :: run
      integer(c_size_t), value :: n
      real(c_double), intent(in) :: x(*)
      real(c_double), intent(in) :: t(*)
      type(qw_estimate), intent(inout) :: estimates(*)
      type(qw_pde_report), intent(inout) :: report
      integer(c_int32_t) :: c_qw_pdd_solve
    end function
    function c_qw_boundaries_workspace(pde, sampling, options, run, n, size) bind(c, &
        name='qw_boundaries_workspace')
      import
      type(qw_pde), intent(in) :: pde
      type(qw_sampling), intent(in) :: sampling
      type(qw_tree_options), intent(in) :: options
      type(qw_run), intent(in) :: run
      integer(c_size_t), value :: n
      type(qw_workspace_size), intent(inout) :: size
      integer(c_int32_t) :: c_qw_boundaries_workspace
    end function
    function c_qw_boundaries_solve(pde, sampling, options, run, n, cuts, end, boundaries, &
        report) bind(c, name='qw_boundaries_solve')
      import
      type(qw_pde), intent(in) :: pde
      type(qw_sampling), intent(in) :: sampling
      type(qw_tree_options), intent(in) :: options
      type(qw_run), intent(in) :: run
      integer(c_size_t), value :: n
      real(c_double), intent(in) :: cuts(*)
      real(c_double), value :: end
      type(qw_boundary), intent(inout) :: boundaries(*)
      type(qw_pde_report), intent(inout) :: report
      integer(c_int32_t) :: c_qw_boundaries_solve
    end function
    function c_qw_boundary_at(boundary, t, estimate) bind(c, name='qw_boundary_at')
      import
      type(qw_boundary), intent(in) :: boundary
      real(c_double), value :: t
      type(qw_estimate), intent(inout) :: estimate
      integer(c_int32_t) :: c_qw_boundary_at
    end function
    function c_qw_points_init(size, points) bind(c, name='qw_points_init')
      import
      integer(c_size_t), value :: size
      type(qw_points), intent(inout) :: points
      integer(c_int32_t) :: c_qw_points_init
    end function
    function c_qw_points_init_with(size, table, points) bind(c, name='qw_points_init_with')
      import
      integer(c_size_t), value :: size
      type(c_ptr), value :: table
      type(qw_points), intent(inout) :: points
      integer(c_int32_t) :: c_qw_points_init_with
    end function
    function c_qw_points_workspace(points, bytes) bind(c, name='qw_points_workspace')
      import
      type(qw_points), intent(in) :: points
      integer(c_size_t), intent(inout) :: bytes
      integer(c_int32_t) :: c_qw_points_workspace
    end function
    function c_qw_points_prepare(workspace, workspace_size, points) bind(c, &
        name='qw_points_prepare')
      import
      type(c_ptr), value :: workspace
      integer(c_size_t), value :: workspace_size
      type(qw_points), intent(inout) :: points
      integer(c_int32_t) :: c_qw_points_prepare
    end function
    function c_qw_points_fill(points, first, n, out) bind(c, name='qw_points_fill')
      import
      type(qw_points), intent(in) :: points
      integer(c_int64_t), value :: first
      integer(c_size_t), value :: n
      real(c_double), intent(inout) :: out(*)
      integer(c_int32_t) :: c_qw_points_fill
    end function
    function c_qw_points_fill_float(points, first, n, out) bind(c, &
        name='qw_points_fill_float')
      import
      type(qw_points), intent(in) :: points
      integer(c_int64_t), value :: first
      integer(c_size_t), value :: n
      real(c_float), intent(inout) :: out(*)
      integer(c_int32_t) :: c_qw_points_fill_float
    end function
    function c_qw_pointwise_term(pointwise, depends) bind(c, name='qw_pointwise_term')
      import
      type(qw_pointwise), intent(in) :: pointwise
      integer(c_int32_t), value :: depends
      type(qw_term) :: c_qw_pointwise_term
    end function
    function c_qw_pointwise_reaction(pointwise, autonomous, reads_gradient) bind(c, &
        name='qw_pointwise_reaction')
      import
      type(qw_pointwise), intent(in) :: pointwise
      integer(c_int32_t), value :: autonomous
      integer(c_int32_t), value :: reads_gradient
      type(qw_reaction) :: c_qw_pointwise_reaction
    end function
    function c_qw_run_init(size, run) bind(c, name='qw_run_init')
      import
      integer(c_size_t), value :: size
      type(qw_run), intent(inout) :: run
      integer(c_int32_t) :: c_qw_run_init
    end function
    subroutine c_qw_abandon_solve(run) bind(c, name='qw_abandon_solve')
      import
      type(qw_run), intent(in) :: run
    end subroutine
    function c_qw_sampling_init(size, sampling) bind(c, name='qw_sampling_init')
      import
      integer(c_size_t), value :: size
      type(qw_sampling), intent(inout) :: sampling
      integer(c_int32_t) :: c_qw_sampling_init
    end function
    function c_qw_sampling_init_with(size, table, sampling) bind(c, &
        name='qw_sampling_init_with')
      import
      integer(c_size_t), value :: size
      type(c_ptr), value :: table
      type(qw_sampling), intent(inout) :: sampling
      integer(c_int32_t) :: c_qw_sampling_init_with
    end function
    function c_qw_half_width(estimate, confidence, half_width) bind(c, name='qw_half_width')
      import
      type(qw_estimate), intent(in) :: estimate
      real(c_double), value :: confidence
      real(c_double), intent(inout) :: half_width
      integer(c_int32_t) :: c_qw_half_width
    end function
    function c_qw_estimate_from(n, results, estimate) bind(c, name='qw_estimate_from')
      import
      integer(c_size_t), value :: n
      real(c_double), intent(in) :: results(*)
      type(qw_estimate), intent(inout) :: estimate
      integer(c_int32_t) :: c_qw_estimate_from
    end function
    function c_qw_gaussian_step(n, h, drift, sigma, normals, x) bind(c, &
        name='qw_gaussian_step')
      import
      integer(c_size_t), value :: n
      real(c_double), value :: h
      real(c_double), intent(in) :: drift(*)
      real(c_double), intent(in) :: sigma(*)
      real(c_double), intent(in) :: normals(*)
      real(c_double), intent(inout) :: x(*)
      integer(c_int32_t) :: c_qw_gaussian_step
    end function
    function c_qw_sde_step(drift, sigma, t, h, n, normals, workspace, workspace_size, x) &
        bind(c, name='qw_sde_step')
      import
      type(qw_term), intent(in) :: drift
      type(qw_term), intent(in) :: sigma
      real(c_double), value :: t
      real(c_double), value :: h
      integer(c_size_t), value :: n
      real(c_double), intent(in) :: normals(*)
      type(c_ptr), value :: workspace
      integer(c_size_t), value :: workspace_size
      real(c_double), intent(inout) :: x(*)
      integer(c_int32_t) :: c_qw_sde_step
    end function
    function c_qw_bridge_test(n, left, right, h, sigma, from, to, uniforms, sides) bind(c, &
        name='qw_bridge_test')
      import
      integer(c_size_t), value :: n
      real(c_double), value :: left
      real(c_double), value :: right
      real(c_double), value :: h
      real(c_double), intent(in) :: sigma(*)
      real(c_double), intent(in) :: from(*)
      real(c_double), intent(in) :: to(*)
      real(c_double), intent(in) :: uniforms(*)
      integer(c_int32_t), intent(inout) :: sides(*)
      integer(c_int32_t) :: c_qw_bridge_test
    end function
    function c_qw_touching_times(n, left, right, h, sigma, from, to, sides, normals, &
        uniforms, times) bind(c, name='qw_touching_times')
      import
      integer(c_size_t), value :: n
      real(c_double), value :: left
      real(c_double), value :: right
      real(c_double), value :: h
      real(c_double), intent(in) :: sigma(*)
      real(c_double), intent(in) :: from(*)
      real(c_double), intent(in) :: to(*)
      integer(c_int32_t), intent(in) :: sides(*)
      real(c_double), intent(in) :: normals(*)
      real(c_double), intent(in) :: uniforms(*)
      real(c_double), intent(inout) :: times(*)
      integer(c_int32_t) :: c_qw_touching_times
    end function
    function c_qw_exponential_step(n, rate, drift, sigma, uniforms, x) bind(c, &
        name='qw_exponential_step')
      import
      integer(c_size_t), value :: n
      real(c_double), value :: rate
      real(c_double), intent(in) :: drift(*)
      real(c_double), intent(in) :: sigma(*)
      real(c_double), intent(in) :: uniforms(*)
      real(c_double), intent(inout) :: x(*)
      integer(c_int32_t) :: c_qw_exponential_step
    end function
    function c_qw_exponential_test(n, left, right, rate, drift, sigma, from, to, uniforms, &
        sides) bind(c, name='qw_exponential_test')
      import
      integer(c_size_t), value :: n
      real(c_double), value :: left
      real(c_double), value :: right
      real(c_double), value :: rate
      real(c_double), intent(in) :: drift(*)
      real(c_double), intent(in) :: sigma(*)
      real(c_double), intent(in) :: from(*)
      real(c_double), intent(in) :: to(*)
      real(c_double), intent(in) :: uniforms(*)
      integer(c_int32_t), intent(inout) :: sides(*)
      integer(c_int32_t) :: c_qw_exponential_test
    end function
    function c_qw_brownian_paths(construction, count, times, n, normals, paths) bind(c, &
        name='qw_brownian_paths')
      import
      integer(c_int32_t), value :: construction
      integer(c_size_t), value :: count
      real(c_double), intent(in) :: times(*)
      integer(c_size_t), value :: n
      real(c_double), intent(in) :: normals(*)
      real(c_double), intent(inout) :: paths(*)
      integer(c_int32_t) :: c_qw_brownian_paths
    end function
    function c_qw_sequence_sobol() bind(c, name='qw_sequence_sobol')
      import
      type(c_ptr) :: c_qw_sequence_sobol
    end function
    function c_qw_sequence_niederreiter() bind(c, name='qw_sequence_niederreiter')
      import
      type(c_ptr) :: c_qw_sequence_niederreiter
    end function
    function c_qw_sequence_digital_net() bind(c, name='qw_sequence_digital_net')
      import
      type(c_ptr) :: c_qw_sequence_digital_net
    end function
    function c_qw_sequence_halton() bind(c, name='qw_sequence_halton')
      import
      type(c_ptr) :: c_qw_sequence_halton
    end function
    function c_qw_sequence_van_der_corput() bind(c, name='qw_sequence_van_der_corput')
      import
      type(c_ptr) :: c_qw_sequence_van_der_corput
    end function
    function c_qw_sequence_faure() bind(c, name='qw_sequence_faure')
      import
      type(c_ptr) :: c_qw_sequence_faure
    end function
    function c_qw_sequence_lattice() bind(c, name='qw_sequence_lattice')
      import
      type(c_ptr) :: c_qw_sequence_lattice
    end function
    function c_qw_sequence_mrg32k3a() bind(c, name='qw_sequence_mrg32k3a')
      import
      type(c_ptr) :: c_qw_sequence_mrg32k3a
    end function
    function c_qw_sequence_pseudo_random() bind(c, name='qw_sequence_pseudo_random')
      import
      type(c_ptr) :: c_qw_sequence_pseudo_random
    end function
    function c_qw_sequence_generator() bind(c, name='qw_sequence_generator')
      import
      type(c_ptr) :: c_qw_sequence_generator
    end function
    function c_qw_single_exp(n, x, y) bind(c, name='qw_single_exp')
      import
      integer(c_size_t), value :: n
      real(c_float), intent(in) :: x(*)
      real(c_float), intent(inout) :: y(*)
      integer(c_int32_t) :: c_qw_single_exp
    end function
    function c_qw_single_log(n, x, y) bind(c, name='qw_single_log')
      import
      integer(c_size_t), value :: n
      real(c_float), intent(in) :: x(*)
      real(c_float), intent(inout) :: y(*)
      integer(c_int32_t) :: c_qw_single_log
    end function
    function c_qw_single_inverse_normal(n, u, z) bind(c, name='qw_single_inverse_normal')
      import
      integer(c_size_t), value :: n
      real(c_float), intent(in) :: u(*)
      real(c_float), intent(inout) :: z(*)
      integer(c_int32_t) :: c_qw_single_inverse_normal
    end function
    function c_qw_single_gaussian_step(n, h, drift, sigma, normals, x) bind(c, &
        name='qw_single_gaussian_step')
      import
      integer(c_size_t), value :: n
      real(c_float), value :: h
      real(c_float), intent(in) :: drift(*)
      real(c_float), intent(in) :: sigma(*)
      real(c_float), intent(in) :: normals(*)
      real(c_float), intent(inout) :: x(*)
      integer(c_int32_t) :: c_qw_single_gaussian_step
    end function
    function c_qw_single_bridge_test(n, left, right, h, sigma, from, to, uniforms, sides) &
        bind(c, name='qw_single_bridge_test')
      import
      integer(c_size_t), value :: n
      real(c_float), value :: left
      real(c_float), value :: right
      real(c_float), value :: h
      real(c_float), intent(in) :: sigma(*)
      real(c_float), intent(in) :: from(*)
      real(c_float), intent(in) :: to(*)
      real(c_float), intent(in) :: uniforms(*)
      integer(c_int32_t), intent(inout) :: sides(*)
      integer(c_int32_t) :: c_qw_single_bridge_test
    end function
    function c_qw_single_exponential_step(n, rate, drift, sigma, uniforms, x) bind(c, &
        name='qw_single_exponential_step')
      import
      integer(c_size_t), value :: n
      real(c_float), value :: rate
      real(c_float), intent(in) :: drift(*)
      real(c_float), intent(in) :: sigma(*)
      real(c_float), intent(in) :: uniforms(*)
      real(c_float), intent(inout) :: x(*)
      integer(c_int32_t) :: c_qw_single_exponential_step
    end function
    function c_qw_single_exponential_test(n, left, right, rate, drift, sigma, from, to, &
        uniforms, sides) bind(c, name='qw_single_exponential_test')
      import
      integer(c_size_t), value :: n
      real(c_float), value :: left
      real(c_float), value :: right
      real(c_float), value :: rate
      real(c_float), intent(in) :: drift(*)
      real(c_float), intent(in) :: sigma(*)
      real(c_float), intent(in) :: from(*)
      real(c_float), intent(in) :: to(*)
      real(c_float), intent(in) :: uniforms(*)
      integer(c_int32_t), intent(inout) :: sides(*)
      integer(c_int32_t) :: c_qw_single_exponential_test
    end function
    function c_qw_single_points_init(size, points) bind(c, name='qw_single_points_init')
      import
      integer(c_size_t), value :: size
      type(qw_single_points), intent(inout) :: points
      integer(c_int32_t) :: c_qw_single_points_init
    end function
    function c_qw_single_prepare_sobol(table, workspace, workspace_size, points) bind(c, &
        name='qw_single_prepare_sobol')
      import
      type(c_ptr), value :: table
      type(c_ptr), value :: workspace
      integer(c_size_t), value :: workspace_size
      type(qw_single_points), intent(inout) :: points
      integer(c_int32_t) :: c_qw_single_prepare_sobol
    end function
    function c_qw_single_prepare_niederreiter(workspace, workspace_size, points) bind(c, &
        name='qw_single_prepare_niederreiter')
      import
      type(c_ptr), value :: workspace
      integer(c_size_t), value :: workspace_size
      type(qw_single_points), intent(inout) :: points
      integer(c_int32_t) :: c_qw_single_prepare_niederreiter
    end function
    function c_qw_single_prepare_digital_net(bits, columns, workspace, workspace_size, &
        points) bind(c, name='qw_single_prepare_digital_net')
      import
      integer(c_size_t), value :: bits
      integer(c_int64_t), intent(in) :: columns(*)
      type(c_ptr), value :: workspace
      integer(c_size_t), value :: workspace_size
      type(qw_single_points), intent(inout) :: points
      integer(c_int32_t) :: c_qw_single_prepare_digital_net
    end function
    function c_qw_single_points_fill(points, first, n, out) bind(c, &
        name='qw_single_points_fill')
      import
      type(qw_single_points), intent(in) :: points
      integer(c_int64_t), value :: first
      integer(c_size_t), value :: n
      real(c_float), intent(inout) :: out(*)
      integer(c_int32_t) :: c_qw_single_points_fill
    end function
    function c_qw_single_stream_fill(stream, distribution, n, out) bind(c, &
        name='qw_single_stream_fill')
      import
      type(qw_stream), intent(inout) :: stream
      integer(c_int32_t), value :: distribution
      integer(c_size_t), value :: n
      real(c_float), intent(inout) :: out(*)
      integer(c_int32_t) :: c_qw_single_stream_fill
    end function
    pure function c_qw_error_message() bind(c, name='qw_error_message')
      import
      type(c_ptr) :: c_qw_error_message
    end function
    function c_qw_callback_code() bind(c, name='qw_callback_code')
      import
      integer(c_int) :: c_qw_callback_code
    end function
    function c_qw_require_length(subject, len, expected) bind(c, name='qw_require_length')
      import
      character(kind=c_char), intent(in) :: subject(*)
      integer(c_size_t), value :: len
      integer(c_size_t), value :: expected
      integer(c_int32_t) :: c_qw_require_length
    end function
    function c_qw_self_test() bind(c, name='qw_self_test')
      import
      integer(c_int32_t) :: c_qw_self_test
    end function
    pure function c_qw_version() bind(c, name='qw_version')
      import
      type(c_ptr) :: c_qw_version
    end function
    subroutine c_qw_set_panic_hook(hook) bind(c, name='qw_set_panic_hook')
      import
      type(c_funptr), value :: hook
    end subroutine
    function c_qw_stream_init(seed, stream) bind(c, name='qw_stream_init')
      import
      integer(c_int64_t), value :: seed
      type(qw_stream), intent(inout) :: stream
      integer(c_int32_t) :: c_qw_stream_init
    end function
    function c_qw_stream_split(stream, number, substream) bind(c, name='qw_stream_split')
      import
      type(qw_stream), intent(in) :: stream
      integer(c_int64_t), value :: number
      type(qw_stream), intent(inout) :: substream
      integer(c_int32_t) :: c_qw_stream_split
    end function
    function c_qw_stream_fill(stream, distribution, n, out) bind(c, name='qw_stream_fill')
      import
      type(qw_stream), intent(inout) :: stream
      integer(c_int32_t), value :: distribution
      integer(c_size_t), value :: n
      real(c_double), intent(inout) :: out(*)
      integer(c_int32_t) :: c_qw_stream_fill
    end function
    function c_qw_stream_words(stream, n, out) bind(c, name='qw_stream_words')
      import
      type(qw_stream), intent(inout) :: stream
      integer(c_size_t), value :: n
      integer(c_int64_t), intent(inout) :: out(*)
      integer(c_int32_t) :: c_qw_stream_words
    end function
    function c_qw_trees_evaluate_workspace(pde, sampling, options, size) bind(c, &
        name='qw_trees_evaluate_workspace')
      import
      type(qw_pde), intent(in) :: pde
      type(qw_sampling), intent(in) :: sampling
      type(qw_tree_options), intent(in) :: options
      type(qw_workspace_size), intent(inout) :: size
      integer(c_int32_t) :: c_qw_trees_evaluate_workspace
    end function
    function c_qw_trees_evaluate(pde, sampling, options, x, t, workspace, workspace_size, &
        estimate) bind(c, name='qw_trees_evaluate')
      import
      type(qw_pde), intent(in) :: pde
      type(qw_sampling), intent(in) :: sampling
      type(qw_tree_options), intent(in) :: options
      real(c_double), intent(in) :: x(*)
      real(c_double), value :: t
      type(c_ptr), value :: workspace
      integer(c_size_t), value :: workspace_size
      type(qw_estimate), intent(inout) :: estimate
      integer(c_int32_t) :: c_qw_trees_evaluate
    end function
    function c_qw_tree_options_init(size, options) bind(c, name='qw_tree_options_init')
      import
      integer(c_size_t), value :: size
      type(qw_tree_options), intent(inout) :: options
      integer(c_int32_t) :: c_qw_tree_options_init
    end function
    function c_qw_pde_report_init(size, report) bind(c, name='qw_pde_report_init')
      import
      integer(c_size_t), value :: size
      type(qw_pde_report), intent(inout) :: report
      integer(c_int32_t) :: c_qw_pde_report_init
    end function
    function c_qw_trees_workspace(pde, sampling, options, run, n, size) bind(c, &
        name='qw_trees_workspace')
      import
      type(qw_pde), intent(in) :: pde
      type(qw_sampling), intent(in) :: sampling
      type(qw_tree_options), intent(in) :: options
      type(qw_run), intent(in) :: run
      integer(c_size_t), value :: n
      type(qw_workspace_size), intent(inout) :: size
      integer(c_int32_t) :: c_qw_trees_workspace
    end function
    function c_qw_trees_plan(pde, sampling, options, run, n, x, t, report) bind(c, &
        name='qw_trees_plan')
      import
      type(qw_pde), intent(in) :: pde
      type(qw_sampling), intent(in) :: sampling
      type(qw_tree_options), intent(in) :: options
      type(qw_run), intent(in) :: run
      integer(c_size_t), value :: n
      real(c_double), intent(in) :: x(*)
      real(c_double), intent(in) :: t(*)
      type(qw_pde_report), intent(inout) :: report
      integer(c_int32_t) :: c_qw_trees_plan
    end function
    function c_qw_trees_solve(pde, sampling, options, run, n, x, t, estimates, report) &
        bind(c, name='qw_trees_solve')
      import
      type(qw_pde), intent(in) :: pde
      type(qw_sampling), intent(in) :: sampling
      type(qw_tree_options), intent(in) :: options
      type(qw_run), intent(in) :: run
      integer(c_size_t), value :: n
      real(c_double), intent(in) :: x(*)
      real(c_double), intent(in) :: t(*)
      type(qw_estimate), intent(inout) :: estimates(*)
      type(qw_pde_report), intent(inout) :: report
      integer(c_int32_t) :: c_qw_trees_solve
    end function
    function c_qw_branching_probability(children, rate, t, branchings, probability) bind(c, &
        name='qw_branching_probability')
      import
      integer(c_int32_t), value :: children
      real(c_double), value :: rate
      real(c_double), value :: t
      integer(c_int32_t), value :: branchings
      real(c_double), intent(inout) :: probability
      integer(c_int32_t) :: c_qw_branching_probability
    end function
    function c_qw_vibronic_init(size, model) bind(c, name='qw_vibronic_init')
      import
      integer(c_size_t), value :: size
      type(qw_vibronic), intent(inout) :: model
      integer(c_int32_t) :: c_qw_vibronic_init
    end function
    function c_qw_vibronic_options_init(size, options) bind(c, &
        name='qw_vibronic_options_init')
      import
      integer(c_size_t), value :: size
      type(qw_vibronic_options), intent(inout) :: options
      integer(c_int32_t) :: c_qw_vibronic_options_init
    end function
    function c_qw_vibronic_potential(model, q, matrix) bind(c, name='qw_vibronic_potential')
      import
      type(qw_vibronic), intent(in) :: model
      real(c_double), intent(in) :: q(*)
      real(c_double), intent(inout) :: matrix(*)
      integer(c_int32_t) :: c_qw_vibronic_potential
    end function
    function c_qw_vibronic_workspace(model, sampling, options, run, size) bind(c, &
        name='qw_vibronic_workspace')
      import
      type(qw_vibronic), intent(in) :: model
      type(qw_sampling), intent(in) :: sampling
      type(qw_vibronic_options), intent(in) :: options
      type(qw_run), intent(in) :: run
      type(qw_workspace_size), intent(inout) :: size
      integer(c_int32_t) :: c_qw_vibronic_workspace
    end function
    function c_qw_vibronic_mixture_len(model, sampling, options, mixture_len) bind(c, &
        name='qw_vibronic_mixture_len')
      import
      type(qw_vibronic), intent(in) :: model
      type(qw_sampling), intent(in) :: sampling
      type(qw_vibronic_options), intent(in) :: options
      integer(c_size_t), intent(inout) :: mixture_len(*)
      integer(c_int32_t) :: c_qw_vibronic_mixture_len
    end function
    function c_qw_vibronic_solve(model, sampling, options, run, n, betas, mixture_len, &
        thermodynamics, mixture) bind(c, name='qw_vibronic_solve')
      import
      type(qw_vibronic), intent(in) :: model
      type(qw_sampling), intent(in) :: sampling
      type(qw_vibronic_options), intent(in) :: options
      type(qw_run), intent(in) :: run
      integer(c_size_t), value :: n
      real(c_double), intent(in) :: betas(*)
      integer(c_size_t), value :: mixture_len
      type(qw_thermodynamics), intent(inout) :: thermodynamics(*)
      real(c_double), intent(inout) :: mixture(*)
      integer(c_int32_t) :: c_qw_vibronic_solve
    end function
    function c_qw_warning_count() bind(c, name='qw_warning_count')
      import
      integer(c_size_t) :: c_qw_warning_count
    end function
    function c_qw_warning_at(index, warning) bind(c, name='qw_warning_at')
      import
      integer(c_size_t), value :: index
      type(qw_warning), intent(inout) :: warning
      integer(c_int32_t) :: c_qw_warning_at
    end function
  end interface
end module
