/* The three general-purpose heaps. The RAT tells which heap a page belongs to, and a page goes
 * back to the page allocator with its last block. */
#include "malloc.h"

#include "bytes.h"
#include "gc.h"
#include "pages.h"
#include "serial.h"

/* Unlikely values, so that free can tell a header from other memory. */
enum block_state { BLOCK_FREE = 0, BLOCK_RAW = 0x5241574D, BLOCK_MANAGED = 0x4D414E47 };

struct block {
    union {
        size_t bytes;            /* in use: as asked for */
        struct block *next_free; /* free, in a small page */
    };
    uint64_t state;
};
_Static_assert(sizeof(struct block) == BLOCK_HEADER_BYTES, "payloads stay 16-aligned");

/* Starts each small page. The pages of a class that have a free block are linked. */
struct small_page {
    _Alignas(16) struct small_page *next;
    struct small_page **link;
    struct block *first_free;
    uint16_t size_class, used;
};

/* From 128 up, the largest sizes that fit 28, 14, 7, 4, 3, 2 and 1 blocks in a page. */
static const uint16_t class_bytes[] = {
    16, 32, 48, 64, 128, 272, 560, 992, 1328, 2016, SMALL_MAX_BYTES};
static struct small_page *pages_with_room[COUNT_OF(class_bytes)];
static size_t managed_count;

/* The blocks of one run of pages, whichever heap it belongs to. */
struct blocks {
    char *first;
    size_t stride, count;
};

static struct blocks blocks_of(void *run) {
    enum page_type type = page_type_of(run);
    if (type == PAGE_HEAP_MEDIUM || type == PAGE_HEAP_LARGE)
        return (struct blocks){run, sizeof(struct block) + ((struct block *)run)->bytes, 1};
    if (type != PAGE_HEAP_SMALL)
        return (struct blocks){run, 1, 0};
    struct small_page *page = run;
    size_t stride = sizeof(struct block) + class_bytes[page->size_class];
    return (struct blocks){(char *)(page + 1), stride, (PAGE_BYTES - sizeof *page) / stride};
}

static struct block *block_at(struct blocks blocks, size_t index) {
    return (struct block *)(blocks.first + index * blocks.stride);
}

static struct block *block_holding(const void *address) {
    struct blocks blocks = blocks_of(pages_run_of(address));
    size_t index = ((uintptr_t)address - (uintptr_t)blocks.first) / blocks.stride;
    return index < blocks.count ? block_at(blocks, index) : NULL;
}

static void link_page(struct small_page *page) {
    page->link = &pages_with_room[page->size_class];
    page->next = *page->link;
    if (page->next)
        page->next->link = &page->next;
    *page->link = page;
}

static void unlink_page(struct small_page *page) {
    *page->link = page->next;
    if (page->next)
        page->next->link = page->link;
}

static void push_free(struct small_page *page, struct block *block) {
    *block = (struct block){.next_free = page->first_free, .state = BLOCK_FREE};
    page->first_free = block;
}

static struct small_page *add_small_page(uint16_t size_class) {
    struct small_page *page = pages_alloc(1, PAGE_HEAP_SMALL);
    if (!page)
        return NULL;
    *page = (struct small_page){.size_class = size_class};
    struct blocks blocks = blocks_of(page);
    for (size_t i = blocks.count; i > 0; i--)
        push_free(page, block_at(blocks, i - 1));
    link_page(page);
    return page;
}

static struct block *take_small(size_t bytes) {
    uint16_t size_class = 0;
    while (class_bytes[size_class] < bytes)
        size_class++;
    struct small_page *page = pages_with_room[size_class];
    if (!page)
        page = add_small_page(size_class);
    if (!page)
        return NULL;
    struct block *block = page->first_free;
    /* NOLINTNEXTLINE(clang-analyzer-core.NullDereference): a linked page has a free block */
    page->first_free = block->next_free;
    page->used++;
    if (!page->first_free)
        unlink_page(page);
    return block;
}

static void *take_block(size_t bytes, enum block_state state) {
    struct block *block = NULL;
    bool were_on = interrupts_off();
    if (bytes <= SMALL_MAX_BYTES)
        block = take_small(bytes);
    else if (bytes <= MEDIUM_MAX_BYTES)
        block = pages_alloc(1, PAGE_HEAP_MEDIUM);
    else if (bytes < pages_end())
        block =
            pages_alloc(align_up(bytes + sizeof *block, PAGE_BYTES) / PAGE_BYTES, PAGE_HEAP_LARGE);
    if (block)
        *block = (struct block){.bytes = bytes, .state = state};
    interrupts_restore(were_on);
    return block ? block + 1 : NULL;
}

/* Returns whether its pages went with it. */
static bool give_back(struct block *block) {
    void *run = pages_run_of(block);
    if (page_type_of(run) == PAGE_HEAP_SMALL) {
        struct small_page *page = run;
        if (!page->first_free)
            link_page(page);
        push_free(page, block);
        if (--page->used)
            return false;
        unlink_page(page);
    }
    pages_free(run);
    return true;
}

static void *take_block_or_collect(size_t bytes, enum block_state state) {
    void *payload;
    unsigned tries = 0;
    do
        payload = take_block(bytes, state);
    while (!payload && bytes < pages_end() && gc_make_room(&tries));
    return payload;
}

void *malloc(size_t bytes) {
    return take_block_or_collect(bytes, BLOCK_RAW);
}

void *malloc_without_collecting(size_t bytes) {
    return take_block(bytes, BLOCK_RAW);
}

void free(void *block) {
    if (!block)
        return;
    bool were_on = interrupts_off();
    struct block *header = block_holding(block);
    if (!header || header + 1 != block || header->state != BLOCK_RAW)
        panic("free: %lx is not a raw block in use", (uintptr_t)block);
    give_back(header);
    interrupts_restore(were_on);
}

static besom_object *object_in(struct block *block) {
    if (!block || block->state != BLOCK_MANAGED)
        return NULL;
    return (besom_object *)((char *)(block + 1) + BESOM_HEADER_BYTES);
}

besom_object *malloc_managed(size_t bytes) {
    struct block *payload = take_block_or_collect(bytes, BLOCK_MANAGED);
    if (!payload)
        return NULL;
    managed_count++;
    memset(payload, 0, bytes);
    return object_in(payload - 1);
}

size_t malloc_managed_count(void) {
    return managed_count;
}

besom_object *malloc_find_managed(const void *address) {
    struct block *block = managed_count ? block_holding(address) : NULL;
    if (!block || (uintptr_t)address - (uintptr_t)(block + 1) >= block->bytes)
        return NULL;
    return object_in(block);
}

void malloc_walk_managed(bool (*keep)(besom_object *object, void *argument), void *argument) {
    for (void *run = NULL; managed_count && (run = pages_next_of_heaps(run));) {
        struct blocks blocks = blocks_of(run);
        for (size_t i = 0; i < blocks.count; i++) {
            besom_object *object = object_in(block_at(blocks, i));
            if (!object || keep(object, argument))
                continue;
            managed_count--;
            if (give_back(block_at(blocks, i)))
                break;
        }
    }
}
