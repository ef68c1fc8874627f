/* Plain multilevel Picard iteration, as in Becker and others' simulations, on the library's normals.
 *
 * Usage: picard PROBLEM. It prints the seconds that a relative standard error of 1e-3 takes.
 *
 * One run that accurate would take minutes, so the time is that of averaging independent runs, from their
 * measured variance. That leaves out the method's bias, and so flatters it. The depth is the least at which
 * Picard's iteration without noise is within the tolerance, or one more, and the base M is the best of
 * those tried. Level 0 of the reaction is a constant here, and costs nothing. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "clock.h"
#include "quasiwalk.h"

enum { MAX_DIMENSION = 100, BUFFER = 2000, LEAST_RUNS = 12 };
static const double TOLERANCE = 1e-3, SECONDS = 0.5, LONGEST_RUN = 0.5;

typedef enum { ALLEN_CAHN, SINE_GORDON, DEFAULT_RISK } Equation;
typedef struct {
    const char *name;
    Equation equation;
    int dimension, depth;
    double exact;
} Problem;

static const Problem PROBLEMS[] = {
    {"allen-cahn-10", ALLEN_CAHN, 10, 6, 0.295695603},
    {"allen-cahn-100", ALLEN_CAHN, 100, 6, 0.033775572},
    {"sine-gordon", SINE_GORDON, 10, 6, 0.306192991},
    {"default-risk", DEFAULT_RISK, 100, 3, 57.2922},
};

typedef struct {
    double values[BUFFER];
    int used;
} Buffer;

static Problem problem;
static qw_stream stream;
static Buffer normals = {.used = BUFFER}, uniforms = {.used = BUFFER};

static inline const double *draw(Buffer *buffer, int distribution, int count) {
    if (buffer->used + count > BUFFER) {
        if (qw_stream_fill(&stream, distribution, BUFFER, buffer->values) != QW_OK) exit(EXIT_FAILURE);
        buffer->used = 0;
    }
    return buffer->values + (buffer->used += count) - count;
}

/* Prices move in their logarithms, where the drift 0.02 - 0.2^2/2 vanishes. */
static inline double spread(double time) {
    return sqrt(time) * (problem.equation == DEFAULT_RISK ? 0.2 : M_SQRT2);
}

static inline double datum(const double *x, double scale) {
    const double *z = draw(&normals, QW_NORMAL, problem.dimension);
    double least = 1e300, squares = 0;
    if (problem.equation == DEFAULT_RISK) {
        for (int k = 0; k < problem.dimension; k++) least = fmin(least, x[k] + scale * z[k]);
        return 100 * exp(least);
    }
    for (int k = 0; k < problem.dimension; k++) squares += (x[k] + scale * z[k]) * (x[k] + scale * z[k]);
    return 1 / (2 + 0.4 * squares);
}

static inline double reaction(double u) {
    if (problem.equation == SINE_GORDON) return sin(u);
    if (problem.equation == DEFAULT_RISK) return -(fmin(0.2, fmax(0.02, 0.2 - 0.009 * (u - 50))) / 3 + 0.02) * u;
    u = fmin(1, fmax(0, u));
    return u - u * u * u;
}

static double iterate(int depth, int base, double t, const double *x) {
    if (depth == 0) return 0;
    long count = 1;
    double u = 0, sum = 0, y[MAX_DIMENSION], scale = spread(t);
    for (int level = depth - 1; level > 0; level--) {
        count *= base;
        sum = 0;
        for (long i = 0; i < count; i++) {
            double r = t * *draw(&uniforms, QW_UNIFORM, 1), step = spread(t - r);
            const double *z = draw(&normals, QW_NORMAL, problem.dimension);
            for (int k = 0; k < problem.dimension; k++) y[k] = x[k] + step * z[k];
            sum += reaction(iterate(level, base, r, y));
            if (level > 1) sum -= reaction(iterate(level - 1, base, r, y));
        }
        u += t * sum / (double)count;
    }
    count *= base;
    sum = 0;
    for (long i = 0; i < count; i++) sum += datum(x, scale);
    return u + sum / (double)count;
}

/* The seconds to the tolerance, or a huge number if the runs' mean is plainly off. */
static double seconds_with(int depth, int base, double *each) {
    const double origin[MAX_DIMENSION] = {0};
    double sum = 0, squares = 0, start = now();
    int runs = 0;
    for (; runs < LEAST_RUNS || now() - start < SECONDS; runs++) {
        double error = iterate(depth, base, 1, origin) / problem.exact - 1;
        sum += error;
        squares += error * error;
    }
    *each = (now() - start) / runs;
    double mean = sum / runs, variance = (squares - runs * mean * mean) / (runs - 1);
    if (fabs(mean) > TOLERANCE + 3 * sqrt(variance / runs)) return 1e300;
    return *each * fmax(1, variance / (TOLERANCE * TOLERANCE));
}

int main(int count, char **arguments) {
    for (size_t k = 0; count > 1 && k < sizeof PROBLEMS / sizeof *PROBLEMS; k++)
        if (strcmp(arguments[1], PROBLEMS[k].name) == 0) problem = PROBLEMS[k];
    if (!problem.name || qw_stream_init(0, &stream) != QW_OK) return EXIT_FAILURE;
    double best = 1e300;
    for (int depth = problem.depth; depth <= problem.depth + 1; depth++) {
        double each = 0;
        for (int base = 2; base <= 12 && each * pow(base / (base - 1.0), depth) < LONGEST_RUN; base++)
            best = fmin(best, seconds_with(depth, base, &each));
    }
    printf("%.6e\n", best);
    return best < 1e300 ? EXIT_SUCCESS : EXIT_FAILURE;
}
