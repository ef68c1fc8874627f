/* McKean's trees for u_t = u_xx - u + u^2 at (0, 1), as one would write them with GSL. */
#include <gsl/gsl_randist.h>
#include <gsl/gsl_rng.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

static double tree(const gsl_rng *rng, double x, double t) {
    double life = -log(gsl_rng_uniform_pos(rng));
    if (life >= t) {
        double root = 1 + exp((x + gsl_ran_gaussian_ziggurat(rng, sqrt(2 * t))) * (1 / sqrt(6)));
        return 1 - 1 / (root * root);
    }
    x += gsl_ran_gaussian_ziggurat(rng, sqrt(2 * life));
    return tree(rng, x, t - life) * tree(rng, x, t - life);
}

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + 1e-9 * (double)time.tv_nsec;
}

/* Prints seconds per tree, the mean, and the variance of one tree. */
int main(void) {
    const int count = 1 << 21;
    gsl_rng *rng = gsl_rng_alloc(gsl_rng_taus2);
    double sum = 0, squares = 0, start = now();
    for (int i = 0; i < count; i++) {
        double value = tree(rng, 0, 1);
        sum += value;
        squares += value * value;
    }
    double mean = sum / count;
    printf("%.6e %.9f %.9f\n", (now() - start) / count, mean, squares / count - mean * mean);
    gsl_rng_free(rng);
    return EXIT_SUCCESS;
}
