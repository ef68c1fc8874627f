/* The volume of the unit ball in three dimensions, from one Sobol' point after another. */
#include <quasiwalk.h>
#include <stdio.h>
#include <stdlib.h>

int main(void) {
    enum { N = 1 << 16 };
    qw_points points;
    qw_points_init(sizeof points, &points);
    points.dimension = 3;

    size_t bytes = 0;
    qw_cursor cursor;
    qw_status status = qw_cursor_workspace(&points, &bytes);
    void *workspace = malloc(bytes);
    if (status == QW_OK) status = qw_cursor_init(&points, workspace, bytes, &cursor);

    long inside = 0;
    for (long i = 0; i < N && status == QW_OK; i++) {
        double x[3];
        status = qw_cursor_next(&cursor, x);
        if (status == QW_OK) inside += x[0] * x[0] + x[1] * x[1] + x[2] * x[2] < 1;
    }
    free(workspace);
    if (status != QW_OK) return fprintf(stderr, "%s\n", qw_error_message()), 1;
    printf("volume = %.2f\n", 8.0 * inside / N);
    return 0;
}
