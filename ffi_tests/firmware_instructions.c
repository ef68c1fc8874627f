/* Counts the instructions for scrambled Sobol' normals in 8 dimensions, with their set-up. Under
 * QEMU's -icount shift=0, the board's SysTick counts down once in 40. */
#include <quasiwalk.h>

#include "../c_examples/firmware/board.h"

enum { DIMENSION = 8, POINTS = 32, VALUES = DIMENSION * POINTS, PER_TICK = 40 };
enum { CONTROL, RELOAD, CURRENT };
static volatile uint32_t *const systick = (volatile uint32_t *)0xe000e010;

int main(void) {
    uint32_t workspace[(DIMENSION + 1) * QW_SINGLE_BYTES_PER_COORDINATE / 4];
    float normals[VALUES];
    qw_single_points points;
    systick[RELOAD] = 0xffffff, systick[CURRENT] = 0, systick[CONTROL] = 5;
    while (!systick[CURRENT]) {}

    /* A loop of two instructions shows that the clock counts what it should. */
    uint32_t turns = 500 * VALUES, start = systick[CURRENT];
    __asm__ volatile("1: subs %0, #1\n bne 1b" : "+r"(turns) : : "cc");
    print_number("instructions in 1000", (start - systick[CURRENT]) * PER_TICK / VALUES);

    start = systick[CURRENT];
    TRY(qw_single_points_init(sizeof points, &points));
    points.dimension = DIMENSION, points.layout = QW_BY_POINT;
    points.randomize = QW_RANDOMIZE_OWEN, points.distribution = QW_NORMAL;
    TRY(qw_single_prepare_sobol(qw_directions_small(), workspace, sizeof workspace, &points));
    const uint32_t prepared = systick[CURRENT];
    for (uint32_t first = 0; first < 32 * POINTS; first += POINTS)
        TRY(qw_single_points_fill(&points, first, POINTS, normals));
    const uint32_t end = systick[CURRENT];
    print_number("instructions to prepare", (start - prepared) * PER_TICK);
    print_number("instructions a value", (start - end) * PER_TICK / (32 * VALUES));
    return QW_OK;
}
