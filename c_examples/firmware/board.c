/* Start-up for QEMU's Cortex-M4 board mps2-an386, with output by semihosting. */
#include "board.h"

#include <quasiwalk.h>

enum { WRITE_STRING = 0x04, EXIT = 0x18, FINISHED = 0x20026, FAILED = 0x20023 };
static const uint32_t UNTOUCHED = 0xdeadbeef;

extern uint32_t data_image[], data_start[], data_end[], bss_end[], stack_top[];
int main(void);
void reset(void);

/* The C library's copying is smaller than Rust's. Naming it here has the linker take it first. */
__asm__(".globl __aeabi_memcpy, __aeabi_memmove, __aeabi_memset, __aeabi_memclr");

static void semihost(uint32_t operation, uintptr_t argument) {
    register uint32_t r0 __asm__("r0") = operation;
    register uintptr_t r1 __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xab" : "+r"(r0) : "r"(r1) : "memory");
}

void print(const char *text) { semihost(WRITE_STRING, (uintptr_t)text); }

void print_number(const char *name, uint32_t value) {
    char digits[12] = {[10] = '\n'}, *first = digits + 10;
    do *--first = (char)('0' + value % 10);
    while (value /= 10);
    print(name);
    print(" = ");
    print(first);
}

static void fail(void) { semihost(EXIT, FAILED); }

void reset(void) {
    *(volatile uint32_t *)0xe000ed88 |= 0xfu << 20; /* turns the FPU on */
    __asm__ volatile("dsb\n isb");
    /* Marks the free RAM, to see afterwards how deep the stack went. */
    volatile uint32_t *word = data_start, *image = data_image;
    while (word < data_end) *word++ = *image++;
    while (word < bss_end) *word++ = 0;
    while ((uintptr_t)word < (uintptr_t)stack_top - 128) *word++ = UNTOUCHED;
    qw_set_panic_hook(fail);
    int status = main();
    if (status != QW_OK) print(qw_error_message());
    for (word = bss_end; *word == UNTOUCHED; word++) {}
    print_number("RAM bytes", 4 * (uint32_t)((bss_end - data_start) + (stack_top - word)));
    semihost(EXIT, status == QW_OK ? FINISHED : FAILED);
}

/* The stack, then reset, the non-maskable interrupt and the hard fault. */
__attribute__((section(".vectors"), used)) static const struct {
    uint32_t *stack;
    void (*handlers[3])(void);
} vectors = {stack_top, {reset, fail, fail}};
