/* What the boot loader hands over: the command line's options, and the module (QEMU's -initrd). */
#ifndef KERNEL_OPTIONS_H
#define KERNEL_OPTIONS_H

#include "besom.h"
#include "pages.h"

struct options {
    uint64_t seed, stress;
    besom_mode mode;
    bool verify;
    const char *only; /* NULL: every scenario of a plain boot */
    struct range module;
};

extern struct options options;

/* Copies the line. Panics on a word that it does not know. */
void options_parse(const char *line);
const char *mode_name(besom_mode mode);

#endif
