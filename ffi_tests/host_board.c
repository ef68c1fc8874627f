/* Lets the firmware example run on the host, whose bits the board must match. */
#include <stdio.h>

#include "../c_examples/firmware/board.h"

void print(const char *text) { fputs(text, stdout); }

void print_number(const char *name, uint32_t value) { printf("%s = %u\n", name, (unsigned)value); }
