/* McKean's trees for u_t = u_xx - u + u^2 at (0, 1), as one would write them with GSL. */
#include <gsl/gsl_randist.h>
#include <gsl/gsl_rng.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "clock.h"

static double tree(const gsl_rng *rng, double x, double t) {
    double life = -log(gsl_rng_uniform_pos(rng));
    if (life >= t) {
        double root = 1 + exp((x + gsl_ran_gaussian_ziggurat(rng, sqrt(2 * t))) * (1 / sqrt(6)));
        return 1 - 1 / (root * root);
    }
    x += gsl_ran_gaussian_ziggurat(rng, sqrt(2 * life));
    return tree(rng, x, t - life) * tree(rng, x, t - life);
}

/* Prints the seconds per tree, and those that a standard error of 1e-5 would take. */
int main(void) {
    const int count = 1 << 20;
    gsl_rng *rng = gsl_rng_alloc(gsl_rng_taus2);
    double least = INFINITY, variance = 0;
    for (int repeat = 0; repeat < 3; repeat++) {
        double sum = 0, squares = 0, start = now();
        for (int i = 0; i < count; i++) {
            double value = tree(rng, 0, 1);
            sum += value;
            squares += value * value;
        }
        least = fmin(least, (now() - start) / count);
        variance = squares / count - (sum / count) * (sum / count);
        if (fabs(sum / count - 0.514108355) > 5 * sqrt(variance / count)) return EXIT_FAILURE;
    }
    printf("%.6e %.6e\n", least, least * variance / 1e-10);
    gsl_rng_free(rng);
    return EXIT_SUCCESS;
}
