/* The ways in which .NET stores references on ARM64, and a scenario that races them.
 *
 * Each orders what came before the store, and nothing after it. The tables' bytes are tested and
 * then set by plain instructions, for which relaxed accesses stand. */
#include "objects.h"
#include "scenarios.h"

#define DIRTY 0xFF
#define CARDS_PER_BYTE 8
#define CYCLES 3

static bool in_range(const void *address) {
    return (uintptr_t)address - barrier->low < barrier->bytes;
}

/* Returns whether the byte had to be set. */
static bool make_dirty(uint8_t *table, const void *slot, int shift) {
    uint8_t *byte = &table[(uintptr_t)slot >> shift];
    if (__atomic_load_n(byte, __ATOMIC_RELAXED) == DIRTY)
        return false;
    __atomic_store_n(byte, DIRTY, __ATOMIC_RELAXED);
    return true;
}

static bool set_card_bit(const void *slot) {
    uint8_t *byte = &barrier->cards[(uintptr_t)slot >> BESOM_CARD_BYTE_SHIFT];
    uint8_t bit = (uint8_t)(1U << ((uintptr_t)slot >> BESOM_CARD_SHIFT) % CARDS_PER_BYTE);
    if (__atomic_load_n(byte, __ATOMIC_RELAXED) & bit)
        return false;
    __atomic_fetch_or(byte, bit, __ATOMIC_RELAXED);
    return true;
}

static bool set_card_byte(const void *slot) {
    return make_dirty(barrier->cards, slot, BESOM_CARD_BYTE_SHIFT);
}

static uint8_t generation_of(const void *address) {
    return barrier->generations[(uintptr_t)address >> barrier->segment_shift];
}

static void write_by_regions(besom_object **slot, besom_object *value,
                             bool (*set_card)(const void *slot)) {
    write_as_dotnet(slot, value);
    if (in_range(value) && generation_of(value) < generation_of(slot) && set_card(slot))
        make_dirty(barrier->bundles, slot, BESOM_BUNDLE_SHIFT);
}

/* .NET 10, with the atomics of ARMv8.1 and without. */
static void write_with_bit_cards(besom_object **slot, besom_object *value) {
    write_by_regions(slot, value, set_card_bit);
}

static void write_with_byte_cards(besom_object **slot, besom_object *value) {
    write_by_regions(slot, value, set_card_byte);
}

/* .NET 8 and 9, and NativeAOT. */
static void write_by_range(besom_object **slot, besom_object *value) {
    write_as_dotnet(slot, value);
    if (in_range(value) && set_card_byte(slot))
        make_dirty(barrier->bundles, slot, BESOM_BUNDLE_SHIFT);
}

static void write_in_bulk(besom_object **slot, besom_object *value) {
    __atomic_thread_fence(__ATOMIC_RELEASE); /* pairs with any load of the slot */
    __atomic_store_n(slot, value, __ATOMIC_RELAXED);
    if (barrier->watching)
        make_dirty(barrier->watch, slot, BESOM_WATCH_SHIFT);
    set_card_byte(slot);
    make_dirty(barrier->bundles, slot, BESOM_BUNDLE_SHIFT);
}

Write *any_dotnet_write(void) {
    static Write *const writes[] = {write_with_bit_cards, write_with_byte_cards, write_by_range,
                                    write_in_bulk};
    return writes[model_random(sizeof writes / sizeof *writes)];
}

/* Each of two mutators has two slots of one array, which share a watch byte and a card. */
static besom_object **slots;
static besom_handle *unmarked[2];

static void store_old_and_young(Mutator *self) {
    int mine = !is_first(self);
    Write *write = any_dotnet_write();
    write(&slots[2 * mine], unmarked[mine]->target);
    write(&slots[2 * mine + 1], new_node(self, mine, model_random(2) ? BESOM_ALLOC_PINNED : 0));
    if (model_random(2)) /* cleans the cards, which would cover for the watch byte */
        besom_collect(heap, 0, 0);
}

static void expect_new_nodes(void *argument) {
    (void)argument;
    EXPECT(is_intact(slots[1], 0) && is_intact(slots[3], 1));
}

void store_as_dotnet(void) {
    Mutator *self =
        open_world(&plain_host, (besom_settings){.mode = BESOM_GENERATIONAL,
                                                 .background = BESOM_BACKGROUND_THREAD});
    slots = slots_of(self->roots[0] = new_object(self, array_type, 4, BESOM_ALLOC_LARGE));
    for (int cycle = 0; cycle < CYCLES; cycle++) {
        for (int index = 0; index < 2; index++)
            unmarked[index] = besom_handle_new(heap, BESOM_HANDLE_WEAK_SHORT,
                                               new_node(self, cycle, BESOM_ALLOC_PINNED), NULL);
        besom_collect(heap, 2, BESOM_COLLECT_BACKGROUND);
        if (barrier->watching)
            note_occasion();
        run_together(2, store_old_and_young);
        await_cycle();
        EXPECT(slots[0] == unmarked[0]->target && slots[2] == unmarked[1]->target);
        besom_inspect(heap, expect_new_nodes, NULL);
    }
    close_world();
}
