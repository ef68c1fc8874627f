/* The PDD paper's examples by Crank-Nicolson on one global grid, with ScaLAPACK's tridiagonal
 * solvers. A linear problem is factorised once; the others take one Newton iteration a step, from
 * an extrapolated guess. The symmetric solver pdpttrs is slower than the general one used here.
 *
 * Usage: scalapack EXAMPLE POINTS STEPS [TIMED]
 * It prints the seconds and the largest error at the end. With TIMED, it runs only that many steps
 * and scales the time of those after the second, since all cost the same. */
#include <math.h>
#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>
#ifdef __SSE3__
#include <pmmintrin.h>
#endif

extern void Cblacs_get(int, int, int *);
extern void Cblacs_gridinit(int *, const char *, int, int);
extern void pddttrf_(int *, double *, double *, double *, int *, int *, double *, int *, double *, int *,
                     int *);
extern void pddttrs_(const char *, int *, int *, double *, double *, double *, int *, int *, double *,
                     int *, int *, double *, int *, double *, int *, int *, size_t);
extern void pddtsv_(int *, int *, double *, double *, double *, int *, int *, double *, int *, int *,
                    double *, int *, int *);

static int example;

static double exact(double x, double t) {
    switch (example) {
    case 1: return exp(-t - x * x / (4 * t + 0.4)) / sqrt(M_PI * (4 * t + 0.4));
    case 2: return exp(-(1 + M_PI * M_PI) * t) * sin(M_PI * x / 10);
    case 5: return t == 0 && 0 <= x && x < 1;
    default: return 1 - pow(1 + exp(x / sqrt(6) - 5 * t / 6), -2);
    }
}

static double *array(int length) { return calloc((size_t)length, sizeof(double)); }

int main(int argc, char **argv) {
    int rank, ranks, context, one = 1, info = 0;
    MPI_Init(&argc, &argv);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
#ifdef __SSE3__
    /* Subnormal numbers in the tails would slow this peer down. */
    _MM_SET_FLUSH_ZERO_MODE(_MM_FLUSH_ZERO_ON);
    _MM_SET_DENORMALS_ZERO_MODE(_MM_DENORMALS_ZERO_ON);
#endif
    Cblacs_get(-1, 0, &context);
    Cblacs_gridinit(&context, "R", 1, ranks);
    example = atoi(argv[1]);
    int n = atoi(argv[2]), local = n / ranks;
    const int steps = atoi(argv[3]), timed = argc > 4 ? atoi(argv[4]) : steps;
    /* On the line, the window's ends get the exact solution, which favours this peer. */
    const double left = example == 2 ? 0 : example < 4 ? -40 : -10, right = example == 2 ? 10 : -left;
    const double end = example == 2 ? 0.3 : 1, tau = end / steps / 2, dx = (right - left) / (n + 1);
    const double square = example == 5 ? 0.5 : 1, cube = example == 5 ? 0.5 : 0;

    double start = MPI_Wtime();
    int matrix[7] = {501, context, n, local, 0, local, 0}, vector[7] = {502, context, n, local, 0, local, 0};
    int fill_len = 12 * ranks + 3 * local, work_len = 24 * ranks + 3 * local + 16;
    double *restrict u = array(local), *restrict w = array(local), *restrict guess = array(local);
    double *restrict lower = array(local), *restrict diagonal = array(local), *restrict upper = array(local);
    double *restrict below = array(local), *restrict above = array(local);
    double *fill = array(fill_len), *work = array(work_len);
    for (int i = 0; i < local; i++) {
        const double x = left + (rank * local + i + 1) * dx;
        const double spread = tau * (example == 2 ? 100 : example == 5 ? x * x + 1 : 1) / (dx * dx);
        const double carried = example == 5 ? tau * (2 + sin(x)) / (2 * dx) : 0;
        below[i] = spread - carried;
        above[i] = spread + carried;
        lower[i] = upper[i] = -spread;
        diagonal[i] = 1 + 2 * spread + tau;
        guess[i] = u[i] = exact(x, 0);
    }
    if (example <= 2) pddttrf_(&n, lower, diagonal, upper, &one, matrix, fill, &fill_len, work, &work_len, &info);

    /* Each pass solves for the midpoint w. For rough data, the first four are Euler half-steps. */
    double warm = 0;
    for (int half = 0; half < 2 * timed && info == 0;) {
        if (half == 4) warm = MPI_Wtime();
        const int halves = example == 5 && half < 4 ? 1 : 2;
        const double before = (half + (halves == 1)) * tau, after = (half + halves) * tau;
        const double from_left = rank == 0 ? below[0] * (exact(left, before) + exact(left, after)) / 2 : 0;
        const double from_right = rank == ranks - 1 ? above[local - 1] * (exact(right, before) + exact(right, after)) / 2 : 0;
        if (example <= 2) {
            guess[0] += from_left;
            guess[local - 1] += from_right;
            pddttrs_("N", &n, &one, lower, diagonal, upper, &one, matrix, guess, &one, vector, fill, &fill_len, work, &work_len, &info, 1);
            for (int i = 0; i < local; i++) guess[i] = u[i] = 2 * guess[i] - u[i];
        } else {
            const double constant = below[0];
            for (int i = 0; i < local; i++) {
                const double g = guess[i], b = example == 5 ? below[i] : constant, a = example == 5 ? above[i] : constant;
                lower[i] = -b;
                upper[i] = -a;
                diagonal[i] = 1 + b + a + tau * (1 - g * (2 * square + 3 * cube * g));
                w[i] = u[i] - tau * g * g * (square + 2 * cube * g);
            }
            w[0] += from_left;
            w[local - 1] += from_right;
            pddtsv_(&n, &one, lower, diagonal, upper, &one, matrix, w, &one, vector, work, &work_len, &info);
            for (int i = 0; i < local; i++) {
                const double change = w[i] - u[i];
                u[i] += halves * change;
                guess[i] = u[i] + change;
            }
        }
        half += halves;
    }
    const double seconds = warm - start + (MPI_Wtime() - warm) * (steps - 2) / (timed - 2);

    double error = 0;
    for (int i = 0; i < local; i++) {
        const double x = left + (rank * local + i + 1) * dx;
        if (example != 5) error = fmax(error, fabs(u[i] - exact(x, 2 * tau * timed)));
        /* Example 5 has no closed form; u(0.5, 1) is from spectral elements. */
        if (example == 5 && timed == steps && x <= 0.5 && 0.5 < x + dx)
            error = fabs(u[i] + (u[i + 1] - u[i]) * (0.5 - x) / dx - 0.085458156493);
        if (!isfinite(u[i]) || info != 0) error = INFINITY;
    }
    MPI_Allreduce(MPI_IN_PLACE, &error, 1, MPI_DOUBLE, MPI_MAX, MPI_COMM_WORLD);
    if (rank == 0) printf("%e %e\n", seconds, error);
    MPI_Finalize();
    return EXIT_SUCCESS;
}
