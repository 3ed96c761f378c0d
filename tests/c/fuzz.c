/* The libFuzzer target: each input is a script. */
#include "script/script.h"

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t count) {
    faults none = {0};
    run_script(bytes, count, &none);
    return 0;
}
