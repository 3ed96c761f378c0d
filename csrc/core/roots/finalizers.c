/* Finalization: the registered objects, and two queues of those that died.
 *
 * The registered ones lie in one list, oldest generation first, so ageing them needs no memory. A
 * new entry counts as gen0 until a collection has looked at it. */
#include "finalizers.h"

#include "order.h"

#define PREFETCH_AHEAD 16 /* entries */

static Object **entries(const Vector *vector) {
    return (Object **)vector->data;
}

static size_t length(const Vector *vector) {
    return vector->used / WORD;
}

static bool append(Platform *platform, Vector *vector, Object *object) {
    Object **entry = vector_add(platform, vector, WORD);
    if (entry)
        *entry = object;
    return entry;
}

bool bs_finalizer_add(Finalizers *finalizers, Object *object) {
    spin_lock(finalizers->space->platform, &finalizers->lock);
    bool added = append(finalizers->space->platform, &finalizers->registered, object);
    STORE(finalizers->registered_count, finalizers->registered_count + added);
    spin_unlock(&finalizers->lock);
    return added;
}

Object *bs_finalizer_next(Finalizers *finalizers) {
    Object *object = NULL;
    spin_lock(finalizers->space->platform, &finalizers->ready_lock);
    for (size_t which = 0; which < COUNT(finalizers->ready) && !object; which++) {
        ReadyQueue *queue = &finalizers->ready[which];
        if (queue->taken < length(&queue->objects))
            object = entries(&queue->objects)[queue->taken++];
    }
    STORE(finalizers->ready_count, finalizers->ready_count - (object != NULL));
    spin_unlock(&finalizers->ready_lock);
    return object;
}

/* Drops the entries that were handed out, once they are half of the queue. */
static void slide(ReadyQueue *queue) {
    size_t left = length(&queue->objects) - queue->taken;
    if (!queue->taken || left > queue->taken)
        return;
    __builtin_memmove(queue->objects.data, entries(&queue->objects) + queue->taken, left * WORD);
    queue->objects.used = left * WORD;
    for (int generation = 0; generation < OLDEST; generation++)
        queue->settled[generation] = excess(queue->settled[generation], queue->taken);
    queue->taken = 0;
}

static void keep_from(Finalizers *finalizers, Tracer *tracer, const Vector *vector, size_t first) {
    for (size_t index = first; index < length(vector); index++) {
        entries(vector)[index] = tracer->keep(tracer, entries(vector)[index]);
        finalizers->visited++;
    }
}

void bs_finalizers_keep_ready(Finalizers *finalizers, Tracer *tracer, int generation) {
    for (size_t which = 0; which < COUNT(finalizers->ready); which++) {
        ReadyQueue *queue = &finalizers->ready[which];
        slide(queue);
        size_t settled = generation < OLDEST ? queue->settled[generation] : 0;
        keep_from(finalizers, tracer, &queue->objects, larger(queue->taken, settled));
    }
}

typedef enum { ALIVE, DROPPED, QUEUED, STUCK } Fate;

static Fate dispose(Finalizers *finalizers, Object *object) {
    Platform *platform = finalizers->space->platform;
    if (platform->host.finalize_eagerly &&
        platform->host.finalize_eagerly(platform->host.self, object))
        return DROPPED;
    if (*sync_word_of(object) & BESOM_HEADER_FINALIZER_SUPPRESSED) {
        *sync_word_of(object) &= ~(uint32_t)BESOM_HEADER_FINALIZER_SUPPRESSED;
        return DROPPED;
    }
    uint32_t flags = type_of(object)->flags;
    bool critical =
        !(flags & BESOM_TYPE_HAS_COMPONENTS) && flags & platform->settings.critical_flag;
    return append(platform, &finalizers->ready[critical].objects, object) ? QUEUED : STUCK;
}

/* Takes the unreached objects out of the list. Returns whether one stays in it because its queue
 * could not grow. */
static bool sift_registered(Finalizers *finalizers, Tracer *tracer, size_t *queued) {
    Object **objects = entries(&finalizers->registered);
    size_t count = length(&finalizers->registered);
    size_t index = finalizers->first[tracer->generation], kept = index;
    bool stuck = false;
    finalizers->visited += count - index;
    for (int generation = tracer->generation; generation >= 0; generation--) {
        finalizers->first[generation] = kept;
        for (size_t end = generation ? finalizers->first[generation - 1] : count; index < end;
             index++) {
            if (index + PREFETCH_AHEAD < count)
                __builtin_prefetch(header_of(objects[index + PREFETCH_AHEAD]));
            Object *object = objects[index];
            Fate fate = tracer->survivor(tracer, object) ? ALIVE : dispose(finalizers, object);
            *queued += fate == QUEUED;
            stuck |= fate == STUCK;
            if (fate == ALIVE || fate == STUCK)
                objects[kept++] = object;
        }
    }
    finalizers->registered.used = kept * WORD;
    STORE(finalizers->registered_count, kept);
    return stuck;
}

/* Sorts a queue from `first` on. Without memory for that, those entries go back to the list that
 * they have just left, to wait for another collection. Returns how many did. */
static size_t order_queue(Finalizers *finalizers, Tracer *tracer, Vector *queue, size_t first) {
    size_t count = length(queue) - first;
    if (count < 2 || bs_order_by_reach(finalizers->space, tracer, entries(queue) + first, count))
        return 0;
    for (size_t index = first; index < length(queue); index++)
        append(finalizers->space->platform, &finalizers->registered, entries(queue)[index]);
    queue->used = first * WORD;
    ADD(finalizers->registered_count, count);
    return count;
}

bool bs_finalizers_sift(Finalizers *finalizers, Tracer *tracer) {
    size_t before[] = {length(&finalizers->ready[0].objects),
                       length(&finalizers->ready[1].objects)};
    size_t queued = 0;
    bool stuck = sift_registered(finalizers, tracer, &queued);
    bool ordered = finalizers->space->platform->settings.ordered_finalizers;
    for (size_t which = 0; ordered && which < COUNT(before); which++) {
        size_t unsorted =
            order_queue(finalizers, tracer, &finalizers->ready[which].objects, before[which]);
        queued -= unsorted;
        stuck |= unsorted != 0;
    }
    ADD(finalizers->ready_count, queued);
    /* Only now, so that one dead object's revival hides no other. */
    for (size_t which = 0; which < COUNT(before); which++)
        keep_from(finalizers, tracer, &finalizers->ready[which].objects, before[which]);
    if (stuck)
        keep_from(finalizers, tracer, &finalizers->registered,
                  finalizers->first[tracer->generation]);
    return queued || stuck;
}

static void settle_queue(Finalizers *finalizers, ReadyQueue *queue) {
    for (int generation = 0; generation < OLDEST; generation++) {
        size_t index = larger(queue->settled[generation], queue->taken);
        while (index < length(&queue->objects) &&
               generation_of(finalizers->space, entries(&queue->objects)[index]) > generation)
            index++;
        queue->settled[generation] = index;
    }
}

void bs_finalizers_settle(Finalizers *finalizers, int generation, Resolve *resolve,
                          Tracer *tracer) {
    Object **objects = entries(&finalizers->registered);
    /* Sorts as it goes: gen2 lies before `gen1`, and gen1 from there to `gen0`. */
    size_t gen0 = finalizers->first[generation];
    size_t gen1 = smaller(finalizers->first[BESOM_GEN1], gen0);
    for (size_t index = gen0; index < length(&finalizers->registered); index++) {
        Object *object = resolve(tracer, objects[index]);
        int now = generation_of(finalizers->space, object);
        size_t place = index;
        if (now > BESOM_GEN0) {
            objects[place] = objects[gen0];
            place = gen0++;
        }
        if (now > BESOM_GEN1) {
            objects[place] = objects[gen1];
            place = gen1++;
        }
        objects[place] = object;
    }
    finalizers->first[BESOM_GEN0] = gen0;
    finalizers->first[BESOM_GEN1] = gen1;
    for (size_t which = 0; which < COUNT(finalizers->ready); which++)
        settle_queue(finalizers, &finalizers->ready[which]);
}

void bs_finalizers_walk(const Finalizers *finalizers,
                        bool (*visit)(besom_object **slot, void *argument), void *argument) {
    for (size_t which = 0; which < COUNT(finalizers->ready); which++) {
        const ReadyQueue *queue = &finalizers->ready[which];
        for (size_t index = queue->taken; index < length(&queue->objects); index++)
            if (!visit(&entries(&queue->objects)[index], argument))
                return;
    }
}

void bs_finalizers_shrink(Finalizers *finalizers) {
    spin_lock(finalizers->space->platform, &finalizers->lock);
    bs_vector_shrink(finalizers->space->platform, &finalizers->registered, 0);
    spin_unlock(&finalizers->lock);
    spin_lock(finalizers->space->platform, &finalizers->ready_lock);
    for (size_t which = 0; which < COUNT(finalizers->ready); which++) {
        slide(&finalizers->ready[which]);
        bs_vector_shrink(finalizers->space->platform, &finalizers->ready[which].objects, 0);
    }
    spin_unlock(&finalizers->ready_lock);
}

void bs_finalizers_destroy(Finalizers *finalizers) {
    bs_vector_free(finalizers->space->platform, &finalizers->registered);
    for (size_t which = 0; which < COUNT(finalizers->ready); which++)
        bs_vector_free(finalizers->space->platform, &finalizers->ready[which].objects);
}
