/* A collection's line in the log. */
#include "base/text.h"

#define LOG_VERSION 1

static void add_key(Text *text, const char *before, const char *key) {
    bs_text_add(text, before);
    bs_text_add(text, "\"");
    bs_text_add(text, key);
    bs_text_add(text, "\":");
}

static void add_number(Text *text, const char *key, uint64_t number) {
    add_key(text, ",", key);
    bs_text_number(text, number, 10);
}

static void add_name(Text *text, const char *key, const char *const *names, size_t count,
                     size_t index) {
    add_key(text, ",", key);
    bs_text_add(text, "\"");
    bs_text_add(text, index < count ? names[index] : "unknown");
    bs_text_add(text, "\"");
}

static void add_spaces(Text *text, const char *key, const uint64_t *values) {
    add_key(text, ",", key);
    for (int space = 0; space < BESOM_SPACES; space++) {
        bs_text_add(text, space ? "," : "[");
        bs_text_number(text, values[space], 10);
    }
    bs_text_add(text, "]");
}

static void add_phases(Text *text, const uint64_t *phase_ns) {
    static const char *const phases[BESOM_PHASES] = {"stop", "roots", "mark",  "weak",
                                                     "plan", "move",  "sweep", "verify"};
    add_key(text, ",", "phase_ns");
    for (int phase = 0; phase < BESOM_PHASES; phase++) {
        add_key(text, phase ? "," : "{", phases[phase]);
        bs_text_number(text, phase_ns[phase], 10);
    }
    bs_text_add(text, "}");
}

#define NUMBER(field) add_number(&text, #field, (uint64_t)collection->field)
#define SPACES(field) add_spaces(&text, #field, collection->field)

size_t besom_collection_json(const besom_collection *collection, char *line, size_t capacity) {
    static const char *const kinds[] = {"young", "promote", "full", "background", "slice"};
    static const char *const reasons[] = {"allocation",  "large_allocation", "induced",
                                          "memory_load", "out_of_space",     "stress",
                                          "idle"};
    if (!capacity)
        return 0;
    Text text = {line, line + capacity - 1, false};
    add_key(&text, "{", "besom_log");
    bs_text_number(&text, LOG_VERSION, 10);
    NUMBER(index);
    add_name(&text, "kind", kinds, COUNT(kinds), collection->kind);
    add_name(&text, "reason", reasons, COUNT(reasons), collection->reason);
    NUMBER(generation);
    NUMBER(workers);
    add_key(&text, ",", "moved");
    bs_text_add(&text, collection->moved ? "true" : "false");
    NUMBER(start_ns);
    NUMBER(pause_ns);
    add_phases(&text, collection->phase_ns);
    SPACES(bytes_before);
    SPACES(bytes_after);
    SPACES(gaps_before);
    SPACES(gaps_after);
    NUMBER(freed_bytes);
    NUMBER(freed_objects);
    NUMBER(survived_bytes);
    NUMBER(moved_bytes);
    NUMBER(committed_bytes);
    NUMBER(pinned_objects);
    NUMBER(finalizers_ready);
    NUMBER(full_segments);
    NUMBER(partial_segments);
    NUMBER(free_segments);
    NUMBER(objects_visited);
    NUMBER(cards_visited);
    NUMBER(handles_visited);
    NUMBER(finalizers_visited);
    if (collection->size >= offsetof(besom_collection, flags)) { /* 0.1.0's record ends before */
        NUMBER(lock_wait_ns);
        NUMBER(resume_ns);
        NUMBER(threads);
        NUMBER(busy_workers);
        if (collection->goal_unreachable)
            bs_text_add(&text, ",\"goal_unreachable\":true");
    }
    bs_text_add(&text, "}\n");
    return text.cut ? 0 : (size_t)(text.at - line);
}
