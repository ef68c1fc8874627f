/* The host keeps its own libm, which unlike Rust's copy sets errno. */
#include <errno.h>

#include "check.h"

int main(void) {
    volatile double negative = -8;
    OK(qw_self_test());
    errno = 0;
    CHECK(isnan(sqrt(negative)) && errno == EDOM && cbrt(negative) == -2);
    return EXIT_SUCCESS;
}
