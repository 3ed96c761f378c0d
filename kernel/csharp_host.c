/* The kernel's side of C#: the scenarios that compiled C# brings, and what its library calls. */
#include "runner.h"
#include "serial.h"

#define CSHARP_STACK_BYTES (64 * KIB)
#define MAIN_STACK_BYTES (256 * KIB)
#define NS_PER_MS 1000000

/* ---- Scenarios. A weak symbol is null where that C# was not linked in. ---- */

#define CSHARP_SCENARIOS(each)                                                                     \
    each(classes) each(strings) each(struct_arrays) each(boxing) each(statics) each(literals)      \
        each(span_root) each(weak_handles) each(finalizers) each(shared_objects) each(failures)
#define DECLARE(suffix) __attribute__((weak)) void cs_##suffix(void);
#define DESCRIBE(suffix)                                                                           \
    {.name = "cs_" #suffix, .run = cs_##suffix, .heap = {.nursery_bytes = MIB}, .csharp = true},

CSHARP_SCENARIOS(DECLARE)
const struct scenario csharp_scenarios[] = {CSHARP_SCENARIOS(DESCRIBE){0}};

__attribute__((weak)) int __managed__Main(int count, char **arguments);

static void call_main(void *unused) {
    (void)unused;
    int exit_code = __managed__Main(0, NULL);
    figure("exit_code", (uint32_t)exit_code);
    if (exit_code)
        fail_scenario();
}

/* As in .NET, the program ends with the last of its threads. */
static void run_main(void) {
    size_t kernel_threads = threads_alive();
    struct thread *thread = thread_start(call_main, NULL, MAIN_STACK_BYTES);
    if (!thread)
        panic("too little RAM for Main's stack");
    thread_detach(thread);
    threads_wait_for(kernel_threads);
}

const struct scenario *program_scenario(void) {
    static const struct scenario program = {.name = "main", .run = run_main, .csharp = true};
    return __managed__Main ? &program : NULL;
}

/* ---- Text. The log carries it as UTF-8, behind "# > ", or "# ~ " if the line goes on. ---- */

enum {
    HIGH_SURROGATE = 0xD800,
    LOW_SURROGATE = 0xDC00,
    SURROGATE_BITS = 10,
    FIRST_PAIRED = 0x10000,
    REPLACEMENT = 0xFFFD,
    ASCII_END = 0x80,
    TWO_BYTE_END = 0x800,
    TRAIL_BITS = 6
};

static bool is_surrogate(uint32_t unit, uint32_t kind) {
    return unit >> SURROGATE_BITS == kind >> SURROGATE_BITS;
}

static void put_code_point(uint32_t point) {
    static const uint8_t leads[] = {0x00, 0xC0, 0xE0, 0xF0};
    if (is_surrogate(point, HIGH_SURROGATE) || is_surrogate(point, LOW_SURROGATE))
        point = REPLACEMENT;
    int trails = (point >= ASCII_END) + (point >= TWO_BYTE_END) + (point >= FIRST_PAIRED);
    serial_put((char)(leads[trails] | point >> (TRAIL_BITS * trails)));
    while (trails--)
        serial_put((char)(ASCII_END | (point >> (TRAIL_BITS * trails)) % (1 << TRAIL_BITS)));
}

static void put_utf16(const uint16_t *text, const uint16_t *end) {
    while (text < end) {
        uint32_t point = *text++;
        if (is_surrogate(point, HIGH_SURROGATE) && text < end && is_surrogate(*text, LOW_SURROGATE))
            point = FIRST_PAIRED + ((point - HIGH_SURROGATE) << SURROGATE_BITS) + *text++ -
                    LOW_SURROGATE;
        put_code_point(point);
    }
}

/* `ends_line` stands for a newline after the text, so that writing a line allocates nothing. */
void kernel_write(const uint16_t *text, int length, bool ends_line) {
    bool were_on = interrupts_off();
    const uint16_t *end = text + length;
    for (const uint16_t *line_end; text < end + ends_line; text = line_end + 1) {
        for (line_end = text; line_end < end && *line_end != '\n';)
            line_end++;
        print(line_end < end || ends_line ? "# > " : "# ~ ");
        put_utf16(text, line_end);
        print("\n");
    }
    interrupts_restore(were_on);
}

/* ---- Threads and failures. The strings are ASCII with a closing NUL. ---- */

bool kernel_start_thread(void (*run)(besom_object *thread), besom_object *thread) {
    struct thread *started = thread_start((void (*)(void *))run, thread, CSHARP_STACK_BYTES);
    if (started)
        thread_detach(started);
    return started;
}

/* Returns the failure that ended the thread, or NULL. */
const char *kernel_try(void (*run)(besom_object *action), besom_object *action) {
    bool were_on = interrupts_off();
    struct thread *thread = thread_start((void (*)(void *))run, action, CSHARP_STACK_BYTES);
    const char *failure = "OutOfMemoryException";
    if (thread) {
        thread->may_fail = true;
        failure = thread_join(thread);
    }
    interrupts_restore(were_on);
    return failure;
}

void kernel_sleep(int milliseconds) {
    uint64_t end_ns = clock_ns() + (uint64_t)milliseconds * NS_PER_MS;
    do
        thread_sleep(milliseconds > 0);
    while (clock_ns() < end_ns);
}

const void *kernel_current_thread(void) {
    return current_thread;
}

uint64_t kernel_preemptions(void) {
    return current_thread->preemptions;
}
