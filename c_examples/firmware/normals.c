/* Scrambled Sobol' normals in 8 dimensions, in single precision. */
#include <quasiwalk.h>

#include "board.h"

enum { DIMENSION = 8, BLOCK = 32, POINTS = 1024 };
static uint32_t workspace[(DIMENSION + 1) * QW_SINGLE_BYTES_PER_COORDINATE / 4];
static float normals[BLOCK * DIMENSION];

int main(void) {
    float squares = 0;
    qw_single_points points;
    TRY(qw_single_points_init(sizeof points, &points));
    points.dimension = DIMENSION;
    points.randomize = QW_RANDOMIZE_OWEN;
    points.distribution = QW_NORMAL;
    points.layout = QW_BY_POINT;
    TRY(qw_single_prepare_sobol(qw_directions_small(), workspace, sizeof workspace, &points));
    for (uint32_t first = 0; first < POINTS; first += BLOCK) {
        TRY(qw_single_points_fill(&points, first, BLOCK, normals));
        for (int i = 0; i < BLOCK * DIMENSION; i++) squares += normals[i] * normals[i];
    }
    SHOW("100 mean(|Z|^2)", float, squares / POINTS);
    return QW_OK;
}
