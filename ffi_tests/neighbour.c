/* The host links a second Rust library. */
#include <stdbool.h>

#include "check.h"

bool neighbour_catches_its_panic(void);

int main(void) {
    OK(qw_self_test());
    CHECK(neighbour_catches_its_panic());
    return EXIT_SUCCESS;
}
