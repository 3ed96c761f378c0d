/* Text without a C library. */
#include "text.h"

void bs_text_add(Text *text, const char *string) {
    for (; *string && text->at < text->end; string++)
        *text->at++ = *string;
    text->cut |= *string != 0;
    *text->at = 0;
}

void bs_text_number(Text *text, uint64_t number, unsigned base) {
    char digits[sizeof "18446744073709551615"];
    char *first = &digits[sizeof digits - 1];
    *first = 0;
    do
        *--first = "0123456789abcdef"[number % base];
    while (number /= base);
    bs_text_add(text, first);
}
