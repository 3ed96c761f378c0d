/* The functions that -fsanitize=thread calls for each access. */
#include "parts.h"

#include <string.h>

#define HERE(address) ((Atomic){(void *)(address), sizeof *(address), CALLER})

#define PLAIN_ACCESS(name, size, kind)                                                             \
    void __tsan_##name##size(const void *address) {                                                \
        note_plain(address, size, kind, CALLER);                                                   \
    }

#define PLAIN_ACCESSES(size)                                                                       \
    PLAIN_ACCESS(read, size, READS)                                                                \
    PLAIN_ACCESS(write, size, WRITES)                                                              \
    PLAIN_ACCESS(unaligned_read, size, READS)                                                      \
    PLAIN_ACCESS(unaligned_write, size, WRITES)

#define MODIFICATION(bits, name, result)                                                           \
    uint##bits##_t __tsan_atomic##bits##_##name(uint##bits##_t *address, uint##bits##_t value,     \
                                                int order) {                                       \
        uint64_t old = atomic_begin(HERE(address));                                                \
        atomic_modify(HERE(address), result, order);                                               \
        return (uint##bits##_t)old;                                                                \
    }

#define ATOMIC_ACCESSES(bits)                                                                      \
    uint##bits##_t __tsan_atomic##bits##_load(const uint##bits##_t *address, int order) {          \
        return (uint##bits##_t)atomic_load(HERE(address), order);                                  \
    }                                                                                              \
    void __tsan_atomic##bits##_store(uint##bits##_t *address, uint##bits##_t value, int order) {   \
        atomic_store(HERE(address), value, order);                                                 \
    }                                                                                              \
    uint##bits##_t __tsan_atomic##bits##_compare_exchange_val(                                     \
        uint##bits##_t *address, uint##bits##_t expected, uint##bits##_t value, int order,         \
        int failure_order) {                                                                       \
        uint64_t old = atomic_begin(HERE(address));                                                \
        if (old == expected)                                                                       \
            atomic_modify(HERE(address), value, order);                                            \
        else                                                                                       \
            atomic_leave(HERE(address), failure_order);                                            \
        return (uint##bits##_t)old;                                                                \
    }                                                                                              \
    MODIFICATION(bits, exchange, value)                                                            \
    MODIFICATION(bits, fetch_add, old + value)                                                     \
    MODIFICATION(bits, fetch_sub, old - value)                                                     \
    MODIFICATION(bits, fetch_and, (old & value))                                                   \
    MODIFICATION(bits, fetch_or, old | value)                                                      \
    MODIFICATION(bits, fetch_xor, old ^ value)

PLAIN_ACCESSES(1)
PLAIN_ACCESSES(2)
PLAIN_ACCESSES(4)
PLAIN_ACCESSES(8)
PLAIN_ACCESSES(16)
ATOMIC_ACCESSES(8)
ATOMIC_ACCESSES(16)
ATOMIC_ACCESSES(32)
ATOMIC_ACCESSES(64)

void __tsan_atomic_thread_fence(int order) {
    offer_turn(CALLER);
    atomic_fence(me, order);
}

void *__tsan_memset(void *to, int byte, size_t size) {
    note_plain(to, size, WRITES, CALLER);
    return memset(to, byte, size);
}

void *__tsan_memmove(void *to, const void *from, size_t size) {
    note_plain(from, size, READS, CALLER);
    note_plain(to, size, WRITES, CALLER);
    return memmove(to, from, size);
}

void *__tsan_memcpy(void *to, const void *from, size_t size)
    __attribute__((alias("__tsan_memmove")));

/* The model runs each thread in program order, and keeps no call stacks. */

void __tsan_atomic_signal_fence(int order) {
    (void)order;
}

void __tsan_func_entry(const void *caller) {
    (void)caller;
}

void __tsan_func_exit(void) {}

void __tsan_init(void) {}
