/* A scenario for the clock. It sets the clock hours ahead, so it runs only on request. */
#include "support.h"

enum { CARRIES = 400, MOST_LEAD_TICKS = 2000, READINGS = 200 };

static void the_clock_never_falls_as_its_low_half_wraps(void) {
    bool were_on = interrupts_off();
    for (int carry = 0; carry < CARRIES; carry++) {
        clock_skip_to_carry(1 + (uint32_t)random_below(MOST_LEAD_TICKS));
        uint64_t before = clock_ns();
        for (int reading = 0; reading < READINGS; reading++) {
            uint64_t now = clock_ns();
            CHECK(now >= before);
            before = now;
        }
    }
    interrupts_restore(were_on);
    figure("carries", CARRIES);
}

const struct scenario clock_scenarios[] = {
    {.name = "clock_carry", .run = the_clock_never_falls_as_its_low_half_wraps, .on_request = true},
    {0}};
