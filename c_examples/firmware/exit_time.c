/* The mean time in which dX = -X dt + dW leaves (-1, 1) from 0, by exponential steps in single
 * precision. It is 1.445, and this rate adds a bias of about 0.01. */
#include <quasiwalk.h>

#include "board.h"

enum { LANES = 16, EXITS = 4096, RATE = 128 };

int main(void) {
    static float x[LANES], from[LANES], drift[LANES], sigma[LANES], uniforms[2 * LANES];
    static int32_t sides[LANES];
    uint32_t live = LANES, started = LANES, steps = 0;
    qw_stream stream;
    TRY(qw_stream_init(1, &stream));
    while (live > 0) {
        for (uint32_t i = 0; i < live; i++) from[i] = x[i], drift[i] = -x[i], sigma[i] = 1;
        TRY(qw_single_stream_fill(&stream, QW_UNIFORM, 2 * live, uniforms));
        TRY(qw_single_exponential_step(live, RATE, drift, sigma, uniforms, x));
        TRY(qw_single_exponential_test(live, -1, 1, RATE, drift, sigma, from, x, uniforms + live, sides));
        /* A path that has left gives its lane to a new one, or at the end to the last that is live. */
        for (uint32_t i = live; i-- > 0;) {
            if (sides[i] == QW_SIDE_INSIDE) steps++;
            else if (started < EXITS) x[i] = 0, started++;
            else x[i] = x[--live];
        }
    }
    SHOW("100 mean(T)", float, (float)steps / (RATE * EXITS));
    return QW_OK;
}
