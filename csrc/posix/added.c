/* The roots that a program adds: ranges and scanners. They lie in a hash table by
 * address, which the world lock guards. */
#include "gc.h"

#include <stdlib.h>

#define LEAST_BITS 4
#define HASH_MULTIPLIER 0x9E3779B97F4A7C15U /* 2^64 over the golden ratio */
#define SPARSE 8                            /* buckets for each entry: the table then shrinks */

/* A scanner's argument is the start of its range. */
typedef struct added_root {
    struct added_root *next; /* an older one */
    range range;
    besom_gc_scanner scan;
} added_root;

static added_root **buckets;
static unsigned bits; /* of a bucket's number */
static size_t count;

static size_t capacity(void) {
    return buckets ? (size_t)1 << bits : 0;
}

static added_root **bucket_of(const void *start) {
    return &buckets[(uintptr_t)start * HASH_MULTIPLIER >> (64 - bits)];
}

static void insert(added_root *entry) {
    added_root **bucket = bucket_of(entry->range.start);
    entry->next = *bucket;
    *bucket = entry;
}

static added_root *reversed(added_root *list) {
    added_root *result = NULL;
    for (added_root *next; list; list = next) {
        next = list->next;
        list->next = result;
        result = list;
    }
    return result;
}

/* Entries with one start keep their order. Without memory, the table stays as it is. */
static void resize(unsigned new_bits) {
    added_root **old = buckets, **fresh = calloc((size_t)1 << new_bits, sizeof(added_root *));
    size_t old_capacity = capacity();
    if (!fresh)
        return;
    buckets = fresh;
    bits = new_bits;
    for (size_t i = 0; i < old_capacity; i++) {
        for (added_root *entry = reversed(old[i]), *next; entry; entry = next) {
            next = entry->next;
            insert(entry);
        }
    }
    free(old);
}

static besom_status add(added_root root) {
    added_root *entry = malloc(sizeof *entry);
    if (!entry)
        return BESOM_OUT_OF_MEMORY;
    *entry = root;
    besom_world_lock();
    if (count >= capacity())
        resize(buckets ? bits + 1 : LEAST_BITS);
    bool has_table = buckets;
    if (has_table)
        insert(entry);
    count += has_table;
    besom_world_unlock();
    if (!has_table)
        free(entry);
    return has_table ? BESOM_OK : BESOM_OUT_OF_MEMORY;
}

static added_root *take_out(const void *start, besom_gc_scanner scan) {
    added_root **link = bucket_of(start);
    while (*link && ((*link)->range.start != start || (*link)->scan != scan))
        link = &(*link)->next;
    added_root *entry = *link;
    if (!entry)
        return NULL;
    *link = entry->next;
    if (--count < capacity() / SPARSE && bits > LEAST_BITS)
        resize(bits - 1);
    return entry;
}

static void remove_newest(const void *start, besom_gc_scanner scan) {
    besom_world_lock();
    added_root *entry = buckets ? take_out(start, scan) : NULL;
    besom_world_unlock();
    free(entry);
}

besom_status besom_gc_add_roots(const void *start, const void *end) {
    if (!start || (uintptr_t)end < (uintptr_t)start)
        return BESOM_BAD_ARGUMENT;
    return add((added_root){.range = {start, end}});
}

void besom_gc_remove_roots(const void *start) {
    remove_newest(start, NULL);
}

besom_status besom_gc_add_scanner(besom_gc_scanner scan, void *argument) {
    return scan ? add((added_root){.range = {argument, argument}, .scan = scan})
                : BESOM_BAD_ARGUMENT;
}

void besom_gc_remove_scanner(besom_gc_scanner scan, void *argument) {
    if (scan)
        remove_newest(argument, scan);
}

void besom_added_scan(besom_visitor *visitor, int part, int parts) {
    for (size_t i = (size_t)part; i < capacity(); i += (size_t)parts) {
        for (const added_root *each = buckets[i]; each; each = each->next) {
            if (each->scan)
                each->scan(visitor, (void *)each->range.start);
            else
                besom_root_range(visitor, each->range.start, each->range.end);
        }
    }
}

void besom_added_free(void) {
    for (size_t i = 0; i < capacity(); i++) {
        for (added_root *entry = buckets[i], *next; entry; entry = next) {
            next = entry->next;
            free(entry);
        }
    }
    free(buckets);
    buckets = NULL;
    count = 0;
}
