/* Types, handles, finalizers and running out of memory, through besom_gc.h. */
#include "cases.h"

#include <errno.h>
#include <string.h>

#define MAX_WORDS 12
#define WORD sizeof(void *)

typedef struct slots {
    char *origin;
    uint64_t mask; /* of the words from origin */
} slots;

static void note_slot(besom_object **slot, void *argument) {
    slots *found = argument;
    uint64_t bit = (uint64_t)1 << (size_t)((char *)slot - found->origin) / WORD;
    CHECK(!(found->mask & bit));
    found->mask |= bit;
}

static uint64_t mask_of(void *object, void *origin) {
    slots found = {origin, 0};
    besom_object_slots(object, note_slot, &found);
    return found.mask;
}

/* Every arrangement of references in up to 8 words, with the offsets in falling order. */
CASE(every_small_layout) {
    start(arguments);
    for (size_t words = 1; words <= 8; words++) {
        for (uint64_t mask = 0; mask < (uint64_t)1 << words; mask++) {
            size_t in_element[MAX_WORDS], in_class[MAX_WORDS], count = 0;
            for (size_t word = words; word-- > 0;) {
                in_element[count] = word * WORD;
                in_class[count] = (word + 1) * WORD;
                count += mask >> word & 1;
            }
            char *object = besom_gc_new(besom_gc_class((words + 1) * WORD, in_class, count, NULL));
            CHECK(mask_of(object, object + WORD) == mask);
            CHECK(besom_object_size((besom_object *)object) == (words + 2) * WORD);
            const besom_gc_type *type = besom_gc_array_of(words * WORD, in_element, count);
            void *three = besom_gc_alloc(type, 3, 0), *none = besom_gc_alloc(type, 0, 0);
            CHECK(mask_of(three, besom_gc_elements(three)) ==
                  (mask | mask << words | mask << 2 * words));
            CHECK(mask_of(none, none) == 0);
        }
    }
    besom_gc_collect(2, 0);
}

/* class|array BYTES OFFSET... */
CASE(impossible_layout) {
    start((char *[]){"marksweep"});
    size_t offsets[MAX_WORDS], count = 0, bytes = number_argument(arguments[1]);
    for (; arguments[2 + count]; count++)
        offsets[count] = number_argument(arguments[2 + count]);
    CHECK(!(strcmp(arguments[0], "class") ? besom_gc_array_of(bytes, offsets, count)
                                          : besom_gc_class(bytes, offsets, count, NULL)));
}

CASE(impossible_lengths) {
    start(arguments);
    const besom_gc_type *wide = besom_gc_array_of(UINT16_MAX, NULL, 0);
    static const size_t lengths[] = {BESOM_MAX_LENGTH, (size_t)1 << 32, (size_t)1 << 63, SIZE_MAX};
    for (size_t i = 0; i < COUNT_OF(lengths); i++) {
        errno = 0;
        CHECK(!besom_gc_alloc(wide, lengths[i], 0) && errno == ENOMEM);
    }
    CHECK(besom_gc_alloc(wide, 2, 0));
}

static NOINLINE uint64_t fill_memory(void) {
    uint64_t count = 0;
    box *list = NULL;
    for (box *head; (head = besom_gc_new(box_type)); list = head) {
        head->value = count++;
        besom_gc_write(&head->next, list);
    }
    /* Cut up as it is checked, so that a stale word cannot keep much of it. */
    for (uint64_t expected = count; expected--;) {
        box *next = list->next;
        CHECK(list->value == expected);
        besom_gc_write(&list->next, NULL);
        list = next;
    }
    return count * (sizeof(box) + BESOM_HEADER_BYTES);
}

/* Prints the bytes that fitted, twice. */
CASE(out_of_memory) {
    start(arguments);
    for (int round = 0; round < 2; round++)
        printf("%llu\n", (unsigned long long)fill_memory());
}

static NOINLINE besom_handle *hold(besom_handle_type type, const besom_handle *target,
                                   const besom_handle *secondary) {
    return besom_gc_handle_new(type, besom_gc_handle_get(target),
                               secondary ? besom_gc_handle_get(secondary) : NULL);
}

CASE(handles) {
    start(arguments);
    besom_handle *key, *value;
    hidden_box(&key);
    hidden_box(&value);
    besom_handle *strong = hold(BESOM_HANDLE_STRONG, key, NULL);
    besom_handle *dependent = hold(BESOM_HANDLE_DEPENDENT, key, value);
    churn(2);
    CHECK(survives(key) && survives(value));
    besom_gc_handle_set(strong, NULL);
    CHECK(!survives(value) && !survives(key) && !besom_gc_handle_get(dependent));
    besom_gc_handle_free(strong);
    besom_gc_handle_free(NULL);
    CHECK(!besom_gc_handle_new(BESOM_HANDLE_REF_COUNTED, NULL, NULL));
}

static int finalized;
static pthread_t finalizing_thread;
static box *volatile resurrected;

static void resurrect(void *object) {
    finalizing_thread = pthread_self();
    besom_gc_finalizers_wait();
    besom_gc_write(&((box *)object)->next, besom_gc_new(box_type));
    resurrected = object;
    __atomic_fetch_add(&finalized, 1, __ATOMIC_RELEASE);
}

static NOINLINE void make_finalizable(const besom_gc_type *type, bool suppress) {
    besom_gc_new(box_type);
    box *made = besom_gc_new(type);
    made->value = BOX_VALUE;
    if (suppress)
        besom_gc_finalizer_suppress(made);
}

static NOINLINE void drop_resurrected(bool again) {
    CHECK(resurrected->value == BOX_VALUE && resurrected->next->type == box_type);
    CHECK(besom_gc_finalizer_register(resurrected->next) == BESOM_BAD_ARGUMENT);
    CHECK(!again || besom_gc_finalizer_register(resurrected) == BESOM_OK);
    resurrected = NULL;
}

static int finalized_after_collection(void) {
    scrub_stack();
    besom_gc_collect(2, 0);
    besom_gc_finalizers_wait();
    return __atomic_load_n(&finalized, __ATOMIC_ACQUIRE);
}

CASE(finalizers) {
    start(arguments);
    const besom_gc_type *type =
        besom_gc_class(sizeof(box), (size_t[]){offsetof(box, next)}, 1, resurrect);
    make_finalizable(type, true);
    CHECK(finalized_after_collection() == 0);
    make_finalizable(type, false);
    CHECK(finalized_after_collection() == 1 && !pthread_equal(finalizing_thread, pthread_self()));
    CHECK(finalized_after_collection() == 1);
    drop_resurrected(true);
    CHECK(finalized_after_collection() == 2);
    drop_resurrected(false);
    CHECK(finalized_after_collection() == 2);

    make_finalizable(type, false);
    scrub_stack();
    besom_gc_collect(2, 0);
    while (__atomic_load_n(&finalized, __ATOMIC_ACQUIRE) < 3) /* with nobody asking for it */
        usleep(1000);
}

/* For AddressSanitizer to catch. */
CASE(read_freed_object) {
    start(arguments);
    besom_handle *weak;
    volatile uintptr_t hidden = hidden_box(&weak);
    CHECK(!survives(weak));
    printf("%llu\n", (unsigned long long)((box *)~hidden)->value);
}
