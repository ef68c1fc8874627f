/* The partition function of a Jahn-Teller model at 300 K. Energies are in eV. */
#include <quasiwalk.h>
#include <stdio.h>

int main(void) {
    const qw_coupling couplings[] = {
        {0.63135, {1, 1}, {0}}, {0.2, {1, 1}, {1}}, {0.2, {1, 2}, {2}},
        {0.63135, {2, 2}, {0}}, {-0.2, {2, 2}, {1}},
    };
    const double frequencies[] = {0.03, 0.03}, beta = 1 / (QW_BOLTZMANN * 300);
    qw_vibronic model;
    qw_sampling sampling;
    qw_thermodynamics found;
    qw_vibronic_init(sizeof model, &model);
    model.surfaces = model.modes = 2;
    model.frequencies = frequencies;
    model.coupling_count = 5;
    model.couplings = couplings;
    qw_sampling_init(sizeof sampling, &sampling);
    sampling.tolerance = 1e-4;
    if (qw_vibronic_solve(&model, &sampling, NULL, NULL, 1, &beta, 0, &found, NULL) != QW_OK) {
        fprintf(stderr, "%s\n", qw_error_message());
        return 1;
    }
    printf("ln Z = %.3f, U = %.4f eV\n", found.ln_z.value, found.energy.value);
    return 0;
}
