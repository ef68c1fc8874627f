/* What the firmware needs of its board. */
#include <stdint.h>

void print(const char *text);
/* Prints `name = value` and a new line. */
void print_number(const char *name, uint32_t value);

/* Returns the status of a call that fails. */
#define TRY(call) \
    do { \
        qw_status status = (call); \
        if (status != QW_OK) return status; \
    } while (0)

/* Prints a positive float or double in hundredths, and the end of its bits, which any CPU must match. */
#define SHOW(name, type, value) \
    do { \
        union { type number; uint32_t words[sizeof(type) / 4]; } view = {value}; \
        print_number(name, (uint32_t)(100 * view.number + (type)0.5)); \
        print_number("  low bits", view.words[0]); \
    } while (0)
