/* Included ahead of each file of the core. It turns the builtins that ThreadSanitizer's
 * instrumentation leaves alone into calls, so that they are scheduling points too. */
#ifndef SCHEDULES_REDIRECT_H
#define SCHEDULES_REDIRECT_H

#include <stddef.h>

void explored_pause(void);
void *explored_memset(void *to, int byte, size_t bytes);
void *explored_memmove(void *to, const void *from, size_t bytes);

#define __builtin_ia32_pause explored_pause
#define __builtin_memset explored_memset
#define __builtin_memcpy explored_memmove
#define __builtin_memmove explored_memmove

#endif
