/* Types, objects and helpers for the C scenarios. */
#ifndef KERNEL_SCENARIOS_SUPPORT_H
#define KERNEL_SCENARIOS_SUPPORT_H

#include "runner.h"

/* Scenarios that fill their heap cap it: more RAM would only make them slower. */
#define SMALL_HEAP_BYTES (4 * MIB)
#define MACHINE_HEAP_BYTES (16 * MIB)
/* Stacks are not scanned and nothing collects unasked, so every survivor is accounted for. */
#define EXACT_HEAP                                                                                 \
    { .manual = true, .ignore_stacks = true, .verify = true }

struct node {
    const besom_type *type;
    struct node *left, *right;
    uint64_t id;
};

struct array {
    const besom_type *type;
    uint32_t length;
    union {
        uint8_t bytes[0];
        uint64_t words[0];
        besom_object *items[0];
    };
};

/* An element of pair_array_type. */
struct pair {
    besom_object *first;
    uint64_t plain;
    besom_object *second;
};

#define ARRAY_BASE_BYTES 24
#define NODE_BYTES (BESOM_HEADER_BYTES + sizeof(struct node))

extern const besom_type *const node_type;
extern const besom_type *const byte_array_type;
extern const besom_type *const word_array_type;
extern const besom_type *const object_array_type;
extern const besom_type *const pair_array_type;
extern const besom_type *const string_type;
/* A node whose finalizer calls `finalize`. There is one such type: the latest call decides. */
const besom_type *finalizable_node_type(void (*finalize)(struct node *node));

struct node *new_node(uint64_t id);
struct array *new_objects(size_t length);
/* An array of words that tell its length and stamp, so that any change shows. */
struct array *new_stamped(size_t words, uint64_t stamp);
void stamp_words(struct array *array, uint64_t stamp);
bool is_stamped(const struct array *array, uint64_t stamp);
/* NULL when out of memory. */
struct array *try_new_array(const besom_type *type, size_t length, uint32_t flags);
/* Through the barrier. */
void store(void *slot, void *value);
/* Allocates and drops small objects full of ones, which overwrite whatever was wrongly freed. */
void make_garbage(size_t bytes);

besom_handle *new_weak(void *target);
/* Runs on a thread of its own, which takes every address that it saw with it. */
void run_apart(void (*run)(void *argument), void *argument);
/* Runs on a thread that must fail with this exception. */
void expect_failure(const char *exception, void (*run)(void *argument), void *argument);
/* Makes the table the heap's explicit roots. */
void set_roots(void *table, size_t count);

/* Takes all of the free RAM but so many pages, until return_pages. */
void take_pages_but(size_t left_pages);
void return_pages(void);

/* In each processor's scenarios.S. The first two leave no address in a register, from where it
 * could become a root. */
bool is_cleared(const besom_handle *handle);
void copy_word(volatile void *to, const void *from);
/* Copies two references with the by-ref barrier. Returns whether it kept every register that it
 * must. */
bool copy_by_ref(besom_object **destination, besom_object *const *source);
/* What the prologue of a large frame does. */
void probe_stack(const void *lowest);
/* Returns the value after calling each helper that does nothing. */
uint64_t keep_through_transitions(uint64_t value);

void collect_all(void);
/* A full collection that gives every empty segment back. */
void collect_and_release(void);
besom_stats heap_stats(void);
size_t segment_bytes(void);
bool is_generational(void);

#endif
