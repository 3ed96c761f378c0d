/* A limit that the host changes while the program runs. Below what is in use, it lets nothing more
 * be committed, and each segment that a collection empties goes back at once. */
#include "limit.h"

#include "../space/segments.h"

bool bs_follow_limit(Collector *collector) {
    Platform *platform = collector->platform;
    if (!platform->host.memory_limit)
        return false;
    uint64_t before = LOAD(platform->limit_bytes);
    uint64_t now = platform->host.memory_limit(platform->host.self, before);
    STORE(platform->limit_bytes, now);
    bs_meet_limit(collector);
    return now && (!before || now < before);
}

bool bs_exceeds_limit(const Collector *collector) {
    uint64_t limit = LOAD(collector->platform->limit_bytes);
    return limit &&
           LOAD(collector->space->committed_bytes) + LOAD(collector->platform->table_bytes) > limit;
}

void bs_meet_limit(Collector *collector) {
    Space *space = collector->space;
    for (bool released = true;
         released && bs_exceeds_limit(collector) && !LOAD(space->quota.hold);) {
        space_lock(space);
        released = bs_segment_release_one(space);
        space_unlock(space);
    }
}
