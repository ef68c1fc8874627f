/* Whatever the host's traps, rounding and flush modes, calls give the usual bits and leave the host's
   registers as they were. It needs no C library, so it also runs on the Cortex-M4. */
#include <quasiwalk.h>

#ifndef SELF_TEST
#define SELF_TEST 1
#endif

#if defined __x86_64__
/* Flush to zero, subnormals as zero, rounding up, every trap on, and the flag for underflow raised. */
static const uint64_t HOSTILE = 0x8000 | 0x40 | 0x4000 | 0x10, USUAL = 0x1f80, FLAGS = 0x3f;
static uint64_t registers(void) { return __builtin_ia32_stmxcsr(); }
static void set_registers(uint64_t word) { __builtin_ia32_ldmxcsr((uint32_t)word); }
#elif defined __aarch64__
/* Flush to zero, default NaN and rounding up in FPCR, and above it the flag for underflow in FPSR. */
static const uint64_t HOSTILE = 0x3400000 | 8ull << 32, USUAL = 0, FLAGS = ~0ull << 32;
static uint64_t registers(void) { return __builtin_aarch64_get_fpcr() | (uint64_t)__builtin_aarch64_get_fpsr() << 32; }
static void set_registers(uint64_t word) {
    __builtin_aarch64_set_fpcr((uint32_t)word);
    __builtin_aarch64_set_fpsr((uint32_t)(word >> 32));
}
#else
/* The same, in FPSCR. */
static const uint64_t HOSTILE = 0x3400000 | 8, USUAL = 0, FLAGS = 0xf000009f;
static uint64_t registers(void) { return __builtin_arm_get_fpscr(); }
static void set_registers(uint64_t word) { __builtin_arm_set_fpscr((uint32_t)word); }
#endif

/* Fails unless it runs under the default modes. */
static int unit(void *context, size_t n, size_t dimension, const double *x, const double *t, double *out) {
    (void)context, (void)dimension, (void)x, (void)t;
    for (size_t i = 0; i < n; i++) out[i] = 1;
    return (registers() & ~FLAGS) != USUAL;
}

static union {
    double value;
    uint64_t bits;
} tiny = {-740}, not_a_number = {.bits = 0x7ff8000000000000};

static qw_status solve_rod(size_t threads) {
    static double workspace[8192], x = 0.5, t = 0.125;
    qw_pde pde;
    qw_sampling sampling;
    qw_run run;
    qw_estimate u;
    qw_pde_init(sizeof pde, &pde);
    pde.diffusion.constant = pde.domain[1] = 1;
    pde.domain[0] = 0;
    pde.initial.function = unit;
    qw_sampling_init_with(sizeof sampling, qw_directions_small(), &sampling);
    sampling.samples = 16;
    qw_run_init(sizeof run, &run);
    /* Without std there are no threads, and the workspace must be lent. */
    if (qw_executor_threads(threads, &run.executor) != QW_OK) {
        run.workspace = workspace;
        run.workspace_size = sizeof workspace;
    }
    const qw_status status = qw_trees_solve(&pde, &sampling, NULL, &run, 1, &x, &t, &u, NULL);
    qw_executor_free(run.executor);
    return status;
}

int main(void) {
    double out;
    /* No flag is left raised. */
    set_registers(USUAL);
    if (solve_rod(1) != QW_OK || registers() != USUAL) return 1;

    set_registers(HOSTILE);
    if (SELF_TEST && qw_self_test() != QW_OK) return 2;
    if (solve_rod(1) != QW_OK || solve_rod(2) != QW_OK) return 3;
    /* exp(-740) is 84.8 times the least subnormal number. */
    if (qw_exp(1, &tiny.value, &tiny.value) != QW_OK || tiny.bits != 85) return 4;
    if (qw_branching_probability(2, not_a_number.value, 1, 0, &out) != QW_INVALID_ARGUMENT) return 5;
    const uint64_t left = registers();
    set_registers(USUAL);
    return left == HOSTILE ? 0 : 6;
}
