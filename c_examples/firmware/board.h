/* What the firmware needs of its board. */
#include <stdint.h>

void print(const char *text);
/* Prints `name = value` and a new line. */
void print_number(const char *name, uint32_t value);
