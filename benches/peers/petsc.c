/* Crank-Nicolson on a DMDA, with the reaction at the extrapolated midpoint, so that one symmetric matrix
 * and one preconditioner serve every step. Usage: petsc CELLS STEPS TIMED_STEPS [PETSc's options]
 * It prints the seconds, scaled from the timed steps, and the error if all steps were taken. */
#include <petscdmda.h>
#include <petscksp.h>

#include "allen_cahn.h"

/* The share of a cell that a node has along one axis, which makes the matrix symmetric. */
static double share(PetscInt i, PetscInt cells) { return i == 0 || i == cells ? 0.5 : 1; }

static PetscErrorCode assemble(DM grid, double ratio, Mat matrix) {
    DMDALocalInfo own;
    PetscCall(DMDAGetLocalInfo(grid, &own));
    for (PetscInt j = own.ys, cells = own.mx - 1; j < own.ys + own.ym; j++)
        for (PetscInt i = own.xs; i < own.xs + own.xm; i++) {
            MatStencil at[5] = {{.i = i, .j = j}};
            double values[5] = {share(i, cells) * share(j, cells)};
            PetscInt count = 1;
            for (int side = 0; side < 4; side++) {
                const MatStencil next = {.i = i + (side == 0) - (side == 1), .j = j + (side == 2) - (side == 3)};
                if (next.i < 0 || next.j < 0 || next.i > cells || next.j > cells) continue;
                at[count] = next, values[count] = -0.5 * ratio * share(side < 2 ? j : i, cells);
                values[0] -= values[count++];
            }
            PetscCall(MatSetValuesStencil(matrix, 1, at, count, at, values, INSERT_VALUES));
        }
    PetscCall(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
    return MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY);
}

int main(int argc, char **argv) {
    if (argc < 4) return EXIT_FAILURE;
    const PetscInt cells = atoi(argv[1]), steps = atoi(argv[2]), timed = atoi(argv[3]);
    const double h = SIDE / cells, k = END / steps;
    double **u, **change, **right, error = 0, largest;
    DM grid;
    DMDALocalInfo own;
    Mat matrix;
    Vec field, increment, right_side;
    KSP solver;
    PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
    const double started = MPI_Wtime();
    PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, cells + 1, cells + 1,
                           PETSC_DECIDE, PETSC_DECIDE, 1, 1, NULL, NULL, &grid));
    PetscCall(DMSetUp(grid));
    PetscCall(DMDAGetLocalInfo(grid, &own));
    PetscCall(DMCreateMatrix(grid, &matrix));
    PetscCall(assemble(grid, k * DIFFUSION / (h * h), matrix));
    PetscCall(DMCreateGlobalVector(grid, &field));
    PetscCall(DMCreateGlobalVector(grid, &increment));
    PetscCall(DMCreateGlobalVector(grid, &right_side));
    PetscCall(KSPCreate(PETSC_COMM_WORLD, &solver));
    PetscCall(KSPSetDM(solver, grid));
    PetscCall(KSPSetDMActive(solver, PETSC_FALSE));
    PetscCall(KSPSetOperators(solver, matrix, matrix));
    PetscCall(KSPSetInitialGuessNonzero(solver, PETSC_TRUE));
    PetscCall(KSPSetFromOptions(solver));
    PetscCall(KSPSetUp(solver));
    PetscCall(DMDAVecGetArray(grid, field, &u));
    for (PetscInt j = own.ys; j < own.ys + own.ym; j++)
        for (PetscInt i = own.xs; i < own.xs + own.xm; i++) u[j][i] = initial(i * h, j * h);
    PetscCall(DMDAVecRestoreArray(grid, field, &u));

    /* The first step has no increment to start from, so it counts as set-up. */
    double set_up = 0;
    for (PetscInt step = 0; step < timed; step++) {
        /* With the matrix M - kL/2, kLu is twice Mu less the matrix times u. */
        PetscCall(MatMult(matrix, field, right_side));
        PetscCall(DMDAVecGetArrayRead(grid, field, &u));
        PetscCall(DMDAVecGetArrayRead(grid, increment, &change));
        PetscCall(DMDAVecGetArray(grid, right_side, &right));
        for (PetscInt j = own.ys; j < own.ys + own.ym; j++)
            for (PetscInt i = own.xs; i < own.xs + own.xm; i++) {
                const double w = u[j][i] + 0.5 * change[j][i];
                right[j][i] = share(i, cells) * share(j, cells) * (2 * u[j][i] + k * w * (1 - w * w)) - 2 * right[j][i];
            }
        PetscCall(DMDAVecRestoreArray(grid, right_side, &right));
        PetscCall(DMDAVecRestoreArrayRead(grid, increment, &change));
        PetscCall(DMDAVecRestoreArrayRead(grid, field, &u));
        PetscCall(KSPSolve(solver, right_side, increment));
        PetscCall(VecAXPY(field, 1, increment));
        if (step == 0) set_up = MPI_Wtime() - started;
    }
    const double seconds = set_up + (MPI_Wtime() - started - set_up) * (steps - 1) / (timed - 1);

    PetscCall(DMDAVecGetArrayRead(grid, field, &u));
    for (int p = 0; p < 4 && timed == steps; p++) {
        const long i = lround(KNOWN[p][0] / h), j = lround(KNOWN[p][1] / h);
        if (i >= own.xs && i < own.xs + own.xm && j >= own.ys && j < own.ys + own.ym)
            error = fmax(error, fabs(u[j][i] - KNOWN[p][2]));
    }
    PetscCall(DMDAVecRestoreArrayRead(grid, field, &u));
    MPI_Reduce(&error, &largest, 1, MPI_DOUBLE, MPI_MAX, 0, PETSC_COMM_WORLD);
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%e %e\n", seconds, largest));
    return PetscFinalize();
}
