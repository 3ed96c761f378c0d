/* Messages on standard error, and the end of a process that cannot go on. */
#include "clr.h"

#include <stdarg.h>
#include <stdio.h>

#define MESSAGE_BYTES 1024

FORMATS(2, 0) static void say(const char *prefix, const char *format, va_list arguments) {
    char message[MESSAGE_BYTES];
    (void)vsnprintf(message, sizeof message, format, arguments);
    besom_os_say(prefix, message);
}

void clr_complain(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    say("Besom: ", format, arguments);
    va_end(arguments);
}

/* Never call the runtime's fatal method. CoreCLR's waits for the end of the collection, and
 * NativeAOT's just returns. CoreCLR writes a crash dump from its SIGABRT handler. */
void clr_fatal(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    say("Besom: fatal: ", format, arguments);
    va_end(arguments);
    besom_os_abort();
}
