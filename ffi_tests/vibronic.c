/* Vibronic models through the C ABI. W = 0.05 q sigma_x is a pair of displaced oscillators. */
#include "check.h"

static const double frequency = 0.1, betas[2] = {20, 40};
static qw_coupling couplings[2] = {{0.05, {1, 2}, {1}}, {0, {2, 2}, {1, 1, 1}}};

static double exact_ln_z(double beta) { return 0.0125 * beta - log(sinh(0.05 * beta)); }

static void solutions(qw_vibronic model, qw_sampling sampling, qw_vibronic_options options) {
    qw_thermodynamics found[2], again[2];
    size_t len;
    double mixture[37], matrix[4], q = 2;
    OK(qw_vibronic_potential(&model, &q, matrix));
    CHECK(matrix[0] == 0.2 && matrix[1] == 0.1 && matrix[2] == 0.1 && matrix[3] == 0.2);
    OK(qw_vibronic_mixture_len(&model, &sampling, &options, &len));
    CHECK(len == 37);
    OK(qw_vibronic_solve(&model, &sampling, &options, NULL, 2, betas, len, found, mixture));
    CHECK(near(found[0].ln_z, exact_ln_z(20)) && near(found[1].free_energy, exact_ln_z(40) / -40));
    CHECK(near(found[0].energy, 0.05 / tanh(1) - 0.0125) && isinf(found[0].barrier));
    CHECK(fabs(found[0].heat_capacity.value - pow(sinh(1), -2)) < 0.1);
    CHECK(found[0].sign == 1 && !found[0].misses_mass && found[0].evaluations > found[0].samples);

    qw_run run;
    qw_workspace_size size;
    OK(qw_run_init(sizeof run, &run));
    OK(qw_executor_threads(3, &run.executor));
    OK(qw_vibronic_workspace(&model, &sampling, &options, &run, &size));
    run.workspace = malloc(run.workspace_size = size.least);
    OK(qw_vibronic_solve(&model, &sampling, &options, &run, 2, betas, 0, again, NULL));
    CHECK(same(found[0].ln_z, again[0].ln_z) && same(found[1].energy, again[1].energy));
    options.mixture = QW_MIXTURE_GAUSSIANS;
    options.fit_samples = 0;
    options.mixture_len = len;
    options.mixture_values = mixture;
    OK(qw_vibronic_solve(&model, &sampling, &options, &run, 1, betas + 1, 0, again, NULL));
    CHECK(same(found[1].ln_z, again[0].ln_z) && again[0].evaluations < found[1].evaluations);
    REFUSED(qw_vibronic_solve(&model, &sampling, &options, &run, 1, betas, len, again, mixture), "overlaps");
    run.workspace_size /= 8;
    FAILS(qw_vibronic_solve(&model, &sampling, &options, &run, 1, betas, 0, again, NULL),
          QW_SHORT_WORKSPACE, "workspace");
    free(run.workspace);
    OK(qw_executor_free(run.executor));

    options.mixture = QW_MIXTURE_OPTIMIZED;
    REFUSED(qw_vibronic_solve(&model, &sampling, &options, NULL, 1, betas, 0, again, NULL), "mixture_values");
    options.mixture_len = options.energy = 0;
    options.beads = options.spsa_beads = options.bootstrap = 8;
    options.spsa_steps = options.components = 2;
    options.splitting = QW_SPLITTING_DISPLACED;
    sampling.samples = 256;
    OK(qw_vibronic_solve(&model, &sampling, &options, NULL, 1, betas, 0, again, NULL));
    CHECK(fabs(again->ln_z.value - exact_ln_z(20)) < 0.02 && again->beads == 8);
    CHECK(again->loss[1] > 0 && again->energy.replicates == 0);
}

static void refusals(qw_vibronic model, qw_sampling sampling, qw_vibronic_options options) {
    qw_thermodynamics found = {.beads = 7};
    double mixture[3], cold = -1;
#define SOLVE(n, beta, len) qw_vibronic_solve(&model, &sampling, &options, NULL, n, beta, len, &found, mixture)
    REFUSED(qw_vibronic_solve(NULL, &sampling, NULL, NULL, 1, betas, 0, &found, NULL), "model");
    REFUSED(qw_vibronic_solve(&model, &sampling, NULL, NULL, 1, betas, 0, NULL, NULL), "thermodynamics");
    REFUSED(SOLVE(0, betas, 0), "n must");
    REFUSED(SOLVE(1, &cold, 0), "beta must be positive");
    REFUSED(SOLVE(1, betas, 3), "mixture has 3 values");
    options.splitting = 2;
    REFUSED(SOLVE(1, betas, 0), "splitting");
    options.splitting = QW_SPLITTING_PLAIN;
    couplings[1].value = 0.1;
    FAILS(SOLVE(1, betas, 0), QW_BLOW_UP, "no lower bound, chiefly through coupling number 2");
    couplings[1].surfaces[0] = 0;
    REFUSED(SOLVE(1, betas, 0), "names surface 0");
    model.coupling_count = (size_t)-1;
    REFUSED(SOLVE(1, betas, 0), "couplings");
    CHECK(found.beads == 7);
}

static void write_operator(const char *kinetic) {
    FILE *out = fopen("heavy.op", "w");
    CHECK(out != NULL);
    fprintf(out, "PARAMETER-SECTION\nmass_x = 4\nw = 0.2, eV\nend-parameter-section\n"
                 "NOTES-SECTION\nend-notes-section\n"
                 "HAMILTONIAN-SECTION\nmodes | x\nw | %s\n0.5*w | q*q\nend-hamiltonian-section\n",
            kinetic);
    CHECK(fclose(out) == 0);
}

/* A mass of 4 halves the frequency. */
static void files(qw_sampling sampling, qw_vibronic_options options) {
    qw_vibronic model;
    qw_model_file *file = NULL;
    qw_thermodynamics found;
    OK(qw_vibronic_init(sizeof model, &model));
    REFUSED(qw_model_file_read("absent.op", &model, &file), "absent.op");
    REFUSED(qw_model_file_read(NULL, &model, &file), "path");
    write_operator("dq");
    REFUSED(qw_model_file_read("heavy.op", &model, &file), "heavy.op:9: the operator `dq`");
    CHECK(file == NULL && model.modes == 0);
    write_operator("KE");
    OK(qw_model_file_read("heavy.op", &model, &file));
    CHECK(strstr(qw_model_file_warning(file, 0), "NOTES") && !qw_model_file_warning(file, 1));
    OK(qw_vibronic_solve(&model, &sampling, &options, NULL, 1, betas, 0, &found, NULL));
    CHECK(fabs(found.ln_z.value + log(2 * sinh(1))) < 1e-2);
    OK(qw_model_file_free(file));
    OK(qw_model_file_free(NULL));
}

int main(void) {
    qw_vibronic model;
    qw_vibronic_options options;
    qw_sampling sampling = to_tolerance(0);
    OK(qw_vibronic_init(sizeof model, &model));
    OK(qw_vibronic_options_init(sizeof options, &options));
    model.surfaces = model.coupling_count = 2;
    model.modes = 1;
    model.frequencies = &frequency;
    model.couplings = couplings;
    sampling.samples = 128;
    options.fit_samples = 256;
    options.max_beads = 32;
    solutions(model, sampling, options);
    refusals(model, sampling, options);
    files(sampling, options);
    return EXIT_SUCCESS;
}
