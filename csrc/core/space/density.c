/* Dense and sparse memory.
 *
 * Small objects are zeroed and written, so their segments are dense. A large object may stay mostly
 * untouched, so it gets sparse segments: small pages, none of them resident. When the program is
 * seen to have filled such an object, the next ones get dense segments on credit. */
#include "density.h"

#define LEAST_SAMPLE_BYTES (64 * KIB) /* with less, the pages of headers would count for much */
#define MOST_SAMPLE_BYTES (2 * MIB)
#define FILLED_QUARTERS 3
#define CREDIT_PER_FILLED_BYTE 16
#define MOST_CREDIT_BYTES (32 * MIB) /* that one wrong guess can make resident */
#define BIG_HEAP_BYTES (256 * MIB)   /* of small objects: from here the bitmaps are dense too */

static bool tells_density(const Space *space) {
    const besom_host *host = &space->platform->host;
    return host->written_bytes && host->clear && host->discard;
}

static bool shares_bundle_with_sparse(const Space *space, const Segment *segment) {
    size_t count = BUNDLE_BYTES / space->segment_bytes;
    const Segment *first = &space->segments[round_down((size_t)(segment - space->segments), count)];
    for (const Segment *each = first; each < first + count; each++)
        if (each->density == DENSITY_SPARSE && each->kind != SEGMENT_FREE)
            return true;
    return false;
}

static void expect_dense_bitmaps(const Space *space, const Segment *segment) {
    const besom_host *host = &space->platform->host;
    size_t bytes = space->segment_bytes / BITMAP_RATIO;
    size_t offset = round_down((size_t)(segment - space->segments) * bytes, BESOM_PAGE_BYTES);
    for (size_t which = 0; which < COUNT(space->bitmaps); which++)
        host->expect_dense(host->self, space->bitmaps[which].start + offset, BESOM_PAGE_BYTES);
}

void bs_density_expect(Space *space, Segment *segment) {
    const besom_host *host = &space->platform->host;
    if (segment->density == DENSITY_DENSE)
        return;
    segment->density = DENSITY_DENSE;
    if (!host->expect_dense || space->platform->settings.no_huge_pages ||
        shares_bundle_with_sparse(space, segment))
        return;
    host->expect_dense(host->self, segment_start(space, segment), space->segment_bytes);
    if (segments_bytes(space, BESOM_GEN2) >= BIG_HEAP_BYTES)
        expect_dense_bitmaps(space, segment);
}

static void judge_sample(Space *space) {
    const besom_host *host = &space->platform->host;
    Span sample = space->large.sample;
    size_t bytes = (size_t)(sample.end - sample.start);
    space->large.sample = (Span){NULL, NULL};
    if (!bytes ||
        host->written_bytes(host->self, sample.start, bytes) < bytes / 4 * FILLED_QUARTERS)
        return;
    space->large.credit +=
        smaller(CREDIT_PER_FILLED_BYTE * larger(bytes, space->segment_bytes), MOST_CREDIT_BYTES);
}

static void take_sample(Space *space, Span pages) {
    size_t page = space->platform->page_bytes;
    uintptr_t start = round_up((uintptr_t)pages.start, page);
    size_t bytes =
        smaller(excess(round_down((uintptr_t)pages.end, page), start), MOST_SAMPLE_BYTES);
    if (bytes >= LEAST_SAMPLE_BYTES)
        space->large.sample = (Span){(char *)start, (char *)start + bytes};
}

/* Credit that was refunded lasts only while its memory stays resident. */
static bool spend_credit(Space *space, size_t bytes) {
    size_t resident = (space->idle_count - space->fresh_count) * space->segment_bytes;
    space->large.credit = smaller(space->large.credit, resident + MOST_CREDIT_BYTES);
    if (space->large.credit < bytes)
        judge_sample(space);
    if (space->large.credit < bytes)
        return false;
    space->large.credit -= bytes;
    return true;
}

static bool is_on_offer(const Segment *segment) {
    return segment->kind == SEGMENT_FREE && segment->density != DENSITY_SPARSE;
}

static void make_sparse(Space *space, Segment *first, const Segment *last) {
    const besom_host *host = &space->platform->host;
    for (Segment *each = first; each <= last; first = ++each) {
        for (; each <= last && is_on_offer(each); each++) {
            each->density = DENSITY_SPARSE;
            each->zeroed = false;
        }
        if (each > first)
            host->discard(host->self, segment_start(space, first),
                          (size_t)(each - first) * space->segment_bytes);
    }
}

void bs_density_admit(Space *space, Span pages) {
    Segment *first = segment_of(space, pages.start), *last = segment_of(space, pages.end - 1);
    size_t wanted = 0;
    for (const Segment *each = first; each <= last; each++)
        wanted += is_on_offer(each) ? space->segment_bytes : 0;
    if (!wanted || !tells_density(space))
        return;
    space->large.doubted =
        (size_t)(pages.end - pages.start) >= space->platform->settings.large_bytes &&
        !spend_credit(space, wanted);
    take_sample(space, pages);
    if (space->large.doubted) {
        make_sparse(space, first, last);
        return;
    }
    for (Segment *each = first; each <= last; each++)
        if (is_on_offer(each))
            bs_density_expect(space, each);
}

void bs_density_dismiss(Space *space, Span pages) {
    if (space->large.sample.start < pages.start || space->large.sample.start >= pages.end)
        return;
    if (space->large.doubted) /* otherwise it is not worth a pause's time */
        judge_sample(space);
    space->large.sample = (Span){NULL, NULL};
}

void bs_density_refund(Space *space, const Segment *segment) {
    if (segment->density == DENSITY_DENSE)
        space->large.credit += space->segment_bytes;
}

bool bs_is_sparse(const Space *space, Span range) {
    const Segment *last = segment_of(space, range.end - 1);
    for (const Segment *each = segment_of(space, range.start); each <= last; each++)
        if (each->density == DENSITY_SPARSE)
            return tells_density(space);
    return false;
}

void bs_clear(const Space *space, Span range, bool sparse) {
    const besom_host *host = &space->platform->host;
    char *first = (char *)round_up((uintptr_t)range.start, space->platform->page_bytes);
    char *end = (char *)round_down((uintptr_t)range.end, space->platform->page_bytes);
    if (!sparse || first >= end) {
        zero_bytes(range.start, (size_t)(range.end - range.start));
        return;
    }
    zero_bytes(range.start, (size_t)(first - range.start));
    host->clear(host->self, first, (size_t)(end - first));
    zero_bytes(end, (size_t)(range.end - end));
}

static bool is_zero(const char *start, size_t bytes) {
    for (size_t at = 0; at < bytes; at += WORD)
        if (*(const uint64_t *)(start + at))
            return false;
    return true;
}

void bs_copy_pages(const Space *space, Span to, const char *from, bool sparse) {
    if (!sparse) {
        __builtin_memcpy(to.start, from, (size_t)(to.end - to.start));
        return;
    }
    bs_clear(space, to, true);
    for (size_t bytes; to.start < to.end; to.start += bytes, from += bytes) {
        bytes = smaller(round_up((uintptr_t)to.start + 1, BESOM_PAGE_BYTES), (uintptr_t)to.end) -
                (uintptr_t)to.start;
        if (!is_zero(from, bytes))
            __builtin_memcpy(to.start, from, bytes);
    }
}
