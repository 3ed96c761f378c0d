/* Text written into a buffer of fixed size, for the log and the verifier's messages. */
#ifndef BESOM_TEXT_H
#define BESOM_TEXT_H

#include "base.h"

typedef struct {
    char *at, *end; /* room for a NUL is kept past `end` */
    bool cut;
} Text;

void bs_text_add(Text *text, const char *string);
void bs_text_number(Text *text, uint64_t number, unsigned base);

#endif
