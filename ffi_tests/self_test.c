/* The known answers, for targets on which the Rust tests do not run. */
#include <quasiwalk.h>

int main(void) { return qw_self_test(); }
