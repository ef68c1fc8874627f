/* Douglas's ADI on one global grid. Usage: adi CELLS STEPS. It prints the seconds and the error.
 *
 * The matrix is factored once. Rows are swept eight at a time while they are in the cache, with the
 * forward half of the sweep across them; the backward half also updates u. */
#include <stdio.h>
#include <stdlib.h>

#include "allen_cahn.h"
#include "clock.h"

enum { ROWS = 8 };
static int n;
static double *scale, *down, *up, (*tile)[ROWS];

static void predict(double *restrict w, const double *restrict u, const double *restrict change) {
    for (int i = 0; i < n; i++) w[i] = u[i] + 0.5 * change[i];
}

static void right_side(double *restrict out, const double *below, const double *u, const double *above,
                       const double *w, double ratio, double k) {
    for (int i = 1; i < n - 1; i++)
        out[i] = ratio * (u[i - 1] + u[i + 1] + below[i] + above[i] - 4 * u[i]) + k * w[i] * (1 - w[i] * w[i]);
    for (int i = 0; i < n; i += n - 1)
        out[i] = ratio * (2 * u[i ? i - 1 : 1] + below[i] + above[i] - 4 * u[i]) + k * w[i] * (1 - w[i] * w[i]);
}

static void sweep_rows(double *const rows[ROWS]) {
    double carried[ROWS] = {0};
    for (int i = 0; i < n; i++)
        for (int r = 0; r < ROWS; r++) tile[i][r] = carried[r] = scale[i] * rows[r][i] + down[i] * carried[r];
    for (int r = 0; r < ROWS; r++) carried[r] = 0;
    for (int i = n - 1; i >= 0; i--) {
        for (int r = 0; r < ROWS; r++) carried[r] = tile[i][r] + up[i] * carried[r];
        for (int r = 0; r < ROWS; r++) rows[r][i] = carried[r];
    }
}

static void forward(double *restrict row, const double *restrict before, double own, double other) {
    for (int i = 0; i < n; i++) row[i] = own * row[i] + other * before[i];
}

static void backward(double *restrict u, double *restrict row, const double *restrict after, double other) {
    for (int i = 0; i < n; i++) u[i] += row[i] += other * after[i];
}

int main(int argc, char **argv) {
    if (argc != 3) return EXIT_FAILURE;
    const double started = now();
    const int cells = atoi(argv[1]), steps = atoi(argv[2]);
    const double h = SIDE / cells, k = END / steps, ratio = k * DIFFUSION / (h * h);
    const size_t stride = (size_t)(n = cells + 1);
    double *u = malloc(sizeof *u * stride * stride), *change = calloc(stride * stride, sizeof *u);
    double *w = malloc(sizeof *w * stride), *zeros = calloc(stride, sizeof *w), error = 0;
    scale = malloc(3 * sizeof *w * stride), down = scale + n, up = down + n, tile = malloc(sizeof *tile * stride);
    for (int i = 0; i < n; i++) {
        const double lower = i == 0 ? 0 : i == cells ? ratio : ratio / 2, upper = ratio - lower;
        scale[i] = 1 / (1 + ratio - (i ? lower * up[i - 1] : 0));
        down[i] = lower * scale[i], up[i] = upper * scale[i];
        for (int j = 0; j < n; j++) u[i * stride + j] = initial(j * h, i * h);
    }
    for (int step = 0; step < steps; step++) {
        for (int first = 0; first < n; first += ROWS) {
            double *rows[ROWS];
            const int last = first + ROWS < n ? first + ROWS : n;
            for (int r = 0; r < ROWS; r++) rows[r] = change + (first + r < n ? first + r : cells) * stride;
            for (int j = first; j < last; j++) {
                const double *own = u + j * stride;
                predict(w, own, rows[j - first]);
                right_side(rows[j - first], j ? own - n : own + n, own, j < cells ? own + n : own - n, w, ratio, k);
            }
            sweep_rows(rows);
            for (int j = first; j < last; j++) forward(rows[j - first], j ? rows[j - first] - n : zeros, scale[j], down[j]);
        }
        for (int j = cells; j >= 0; j--)
            backward(u + j * stride, change + j * stride, j < cells ? change + (j + 1) * stride : zeros, up[j]);
    }
    for (int p = 0; p < 4; p++)
        error = fmax(error, fabs(u[lround(KNOWN[p][1] / h) * stride + lround(KNOWN[p][0] / h)] - KNOWN[p][2]));
    printf("%e %e\n", now() - started, error);
    return EXIT_SUCCESS;
}
