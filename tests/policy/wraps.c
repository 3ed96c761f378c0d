/* Stands in for the sanitizer's runtime, so that a test can ask where the policy's arithmetic
 * wrapped around, and go on. */
#include <stdint.h>

/* How the compiler's description of each check begins. */
typedef struct {
    const char *file;
    uint32_t line;
} Place;

const Place *last_wrap;

#define HANDLER(check)                                                                             \
    void note_##check(const Place *place) __asm__("__ubsan_handle_" #check);                       \
    void note_##check(const Place *place) {                                                        \
        last_wrap = place;                                                                         \
    }

HANDLER(add_overflow)
HANDLER(sub_overflow)
HANDLER(mul_overflow)
HANDLER(negate_overflow)
HANDLER(divrem_overflow)
HANDLER(shift_out_of_bounds)
HANDLER(implicit_conversion)
