/* The cursor, and points from a later coordinate. */
#include <stddef.h>

#include "check.h"

enum { N = 3000 };

static qw_points points_in(size_t dimension) {
    qw_points points;
    OK(qw_points_init(sizeof points, &points));
    points.dimension = dimension;
    points.layout = QW_BY_POINT;
    return points;
}

/* The caller frees cursor.workspace. */
static qw_cursor start(qw_points points) {
    size_t bytes;
    qw_cursor cursor;
    OK(qw_cursor_workspace(&points, &bytes));
    OK(qw_cursor_init(&points, malloc(bytes), bytes, &cursor));
    return cursor;
}

static void follows_the_sequence(qw_points points) {
    const size_t d = points.dimension;
    double *expected = malloc(N * d * sizeof(double)), *drawn = malloc(N * d * sizeof(double));
    const uint64_t first = ((uint64_t)1 << 32) - 50;
    OK(qw_points_fill(&points, first, N, expected));
    points.layout = QW_BY_COORDINATE;
    qw_cursor cursor = start(points);
    cursor.position = first;
    for (size_t i = 0; i < N; i++) OK(qw_cursor_next(&cursor, drawn + i * d));
    CHECK(!memcmp(drawn, expected, N * d * sizeof(double)) && cursor.position == first + N);
    memset(drawn, 0, N * d * sizeof(double));
    cursor.position = first;
    for (size_t i = 0, n = 0; i < N; i += n) {
        n = i % 7 == 6 ? 400 : 1 + i % 5;
        n = n < N - i ? n : N - i;
        OK(qw_cursor_fill(&cursor, n, drawn + i * d));
    }
    CHECK(!memcmp(drawn, expected, N * d * sizeof(double)));
    free(cursor.workspace), free(expected), free(drawn);
}

static void later_coordinates(void) {
    static const uint64_t vector[] = {1, 3, 5};
    double whole[3], part[2];
    qw_points points = points_in(2);
    points.first_coordinate = 1;
    points.sequence = qw_sequence_halton();
    OK(qw_points_fill(&points, 1, 1, part));
    CHECK(part[0] == 1.0 / 3 && part[1] == 1.0 / 5);
    points.sequence = qw_sequence_lattice(), points.data = vector, points.data_size = 8;
    OK(qw_points_fill(&points, 1, 1, part));
    CHECK(part[0] == 3.0 / 8 && part[1] == 5.0 / 8);
    points.sequence = qw_sequence_faure(), points.data = NULL, points.data_size = 0;
    OK(qw_points_fill(&points, 17, 1, part));
    points.first_coordinate = 0, points.dimension = 3;
    OK(qw_points_fill(&points, 17, 1, whole));
    CHECK(part[0] == whole[1] && part[1] == whole[2]);

    static double tables[1000];
    points = points_in(2);
    OK(qw_points_prepare(tables, sizeof tables, &points));
    points.first_coordinate = 1;
    REFUSED(qw_points_fill(&points, 0, 1, part), "tables");
    points.first_coordinate = UINT64_MAX;
    REFUSED(qw_points_fill(&points, 0, 1, part), "first_coordinate");
    /* A program from before the field has a shorter struct. */
    points.size = offsetof(qw_points, first_coordinate);
    qw_cursor cursor = start(points);
    cursor.position = 2;
    OK(qw_cursor_next(&cursor, part));
    CHECK(part[0] == 0.75 && part[1] == 0.25);
    free(cursor.workspace);
}

static void bad_input(void) {
    static double other[4000];
    double point[2] = {-1, -1};
    qw_points points = points_in(2);
    qw_cursor cursor = start(points), changed = {0, 0, NULL};
    FAILS(qw_cursor_init(&points, other, 800, &changed), QW_SHORT_WORKSPACE, "workspace");
    REFUSED(qw_cursor_init(&points, NULL, sizeof other, &changed), "workspace");
    REFUSED(qw_cursor_init(&points, other, sizeof other, NULL), "cursor");
    REFUSED(qw_cursor_next(&changed, point), "qw_cursor_init");
    REFUSED(qw_cursor_next(NULL, point), "cursor");
    /* The same refusals hold once points are drawn ahead. */
    OK(qw_cursor_next(&cursor, other));
    REFUSED(qw_cursor_next(&cursor, NULL), "point");
    REFUSED(qw_cursor_next(&cursor, (double *)cursor.workspace + 1), "overlaps");
    REFUSED(qw_cursor_fill(&cursor, SIZE_MAX, point), "out");
    changed = cursor, changed.dimension = 1;
    REFUSED(qw_cursor_next(&changed, point), "qw_cursor_init");
    changed = cursor, changed.workspace = other;
    REFUSED(qw_cursor_next(&changed, point), "qw_cursor_init");
    OK(qw_cursor_fill(&cursor, 0, NULL));
    CHECK(cursor.position == 1);
    cursor.position = ((uint64_t)1 << 63) - 1;
    OK(qw_cursor_next(&cursor, other));
    REFUSED(qw_cursor_next(&cursor, point), "position");
    CHECK(cursor.position == (uint64_t)1 << 63 && point[0] == -1 && point[1] == -1);
    free(cursor.workspace);
}

int main(void) {
    for (size_t d = 1; d < 50; d += 1 + d / 5 * 9) {
        qw_points points = points_in(d);
        follows_the_sequence(points);
        points.randomize = QW_RANDOMIZE_OWEN, points.distribution = QW_NORMAL, points.first_coordinate = 4;
        follows_the_sequence(points);
        points.randomize = QW_RANDOMIZE_NONE, points.sequence = qw_sequence_halton();
        follows_the_sequence(points);
    }
    later_coordinates();
    bad_input();
    return 0;
}
