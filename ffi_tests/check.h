/* What the C tests share. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "quasiwalk.h"

#define CHECK(condition) check(condition, #condition, __FILE__, __LINE__)
#ifndef MEASURE_STACK
#define OK(call) CHECK((call) == QW_OK)
#else
/* Prints how many bytes of a pattern on the stack each call overwrote. */
#define OK(call) (paint_stack(), CHECK((call) == QW_OK), print_depth(#call))
enum { PAINTED = 1 << 18, PATTERN = 0x5a };
static uintptr_t painted;

static __attribute__((noinline)) void paint_stack(void) {
    volatile char room[PAINTED];
    for (size_t i = 0; i < PAINTED; i++) room[i] = PATTERN;
    painted = (uintptr_t)room;
}

static void print_depth(const char *call) {
    size_t untouched = 0;
    while (((volatile char *)painted)[untouched] == PATTERN) untouched++;
    printf("%zu %.*s\n", PAINTED - untouched, (int)strcspn(call, "("), call);
}
#endif
/* The call must fail with this status, and a message that holds `cause`. */
#define FAILS(call, status, cause) CHECK((call) == (status) && strstr(qw_error_message(), cause))
#define REFUSED(call, cause) FAILS(call, QW_INVALID_ARGUMENT, cause)

static inline void check(int holds, const char *text, const char *file, int line) {
    if (!holds) {
        fprintf(stderr, "%s:%d: %s (last message: %s)\n", file, line, text, qw_error_message());
        exit(EXIT_FAILURE);
    }
}

static inline double exact_wave(double x, double t) {
    return 1 - pow(1 + exp(x / sqrt(6) - 5 * t / 6), -2);
}

/* The KPP wave, by the library's own exponential so that its bits are the same everywhere. */
static inline int wave(void *context, size_t n, size_t dimension, const double *x, const double *t,
                       double *u) {
    (void)context;
    (void)dimension;
    for (size_t i = 0; i < n; i++) u[i] = x[i] / sqrt(6) - 5 * t[i] / 6;
    qw_status status = qw_exp(n, u, u);
    for (size_t i = 0; i < n; i++) u[i] = 1 - 1 / ((1 + u[i]) * (1 + u[i]));
    return status;
}

/* Writes NaN, and returns the code that `context` points to. */
static inline int failing(void *context, size_t n, size_t dimension, const double *x,
                          const double *t, double *out) {
    (void)dimension;
    (void)x;
    (void)t;
    for (size_t i = 0; i < n; i++) out[i] = NAN;
    return *(int *)context;
}

static inline qw_pde kpp(void) {
    qw_pde pde;
    OK(qw_pde_init(sizeof pde, &pde));
    pde.diffusion.constant = 1;
    pde.reaction[1].constant = -1;
    pde.reaction[2].constant = 1;
    pde.initial.function = wave;
    return pde;
}

static inline qw_sampling to_tolerance(double tolerance) {
    qw_sampling sampling;
    OK(qw_sampling_init(sizeof sampling, &sampling));
    sampling.tolerance = tolerance;
    return sampling;
}

static inline int near(qw_estimate estimate, double exact) {
    double width;
    OK(qw_half_width(&estimate, 0.999, &width));
    return fabs(estimate.value - exact) <= width && width < 0.01;
}

static inline int same(qw_estimate a, qw_estimate b) {
    return a.value == b.value && a.std_error == b.std_error && a.bias.grid == b.bias.grid;
}
