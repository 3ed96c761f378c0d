/* Finalization: registered objects in a list per generation, and two queues of those that died. */
#include "trace.h"

#define PREFETCH_AHEAD 16 /* entries */

static Object **entries(const Vector *vector) {
    return (Object **)vector->data;
}

static size_t length(const Vector *vector) {
    return vector->used / WORD;
}

static bool append(Heap *heap, Vector *vector, Object *object) {
    Object **entry = vector_add(heap, vector, WORD);
    if (entry)
        *entry = object;
    return entry;
}

bool bs_finalizer_add(Heap *heap, Object *object) {
    Finalizers *finalizers = &heap->finalizers;
    spin_lock(heap, &finalizers->lock);
    bool added = append(heap, &finalizers->registered[generation_of(heap, object)], object);
    STORE(finalizers->registered_count, finalizers->registered_count + added);
    spin_unlock(&finalizers->lock);
    return added;
}

/* Atomic, as the runtime changes the same word for locks and hashes. */
static bool lift_suppression(Object *object) {
    return __atomic_fetch_and(sync_word_of(object), ~(uint32_t)BESOM_HEADER_FINALIZER_SUPPRESSED,
                              __ATOMIC_RELAXED) &
           BESOM_HEADER_FINALIZER_SUPPRESSED;
}

besom_status besom_finalizer_register(besom_heap *heap, besom_object *object) {
    return lift_suppression(object) || bs_finalizer_add(heap, object) ? BESOM_OK
                                                                      : BESOM_OUT_OF_MEMORY;
}

void besom_finalizer_suppress(besom_object *object) {
    __atomic_fetch_or(sync_word_of(object), BESOM_HEADER_FINALIZER_SUPPRESSED, __ATOMIC_RELAXED);
}

besom_object *besom_finalizer_next(besom_heap *heap) {
    Finalizers *finalizers = &heap->finalizers;
    Object *object = NULL;
    spin_lock(heap, &finalizers->ready_lock);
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

static void keep_from(Heap *heap, const Tracer *tracer, const Vector *vector, size_t first) {
    for (size_t index = first; index < length(vector); index++) {
        entries(vector)[index] = tracer->keep(heap, entries(vector)[index]);
        heap->pause.record->finalizers_visited++;
    }
}

void bs_finalizers_keep_ready(Heap *heap, const Tracer *tracer, int generation) {
    for (size_t which = 0; which < COUNT(heap->finalizers.ready); which++) {
        ReadyQueue *queue = &heap->finalizers.ready[which];
        slide(queue);
        size_t settled = generation < OLDEST ? queue->settled[generation] : 0;
        keep_from(heap, tracer, &queue->objects, larger(queue->taken, settled));
    }
}

typedef enum { DROPPED, QUEUED, STUCK } Fate;

static Fate dispose(Heap *heap, Object *object) {
    if (heap->host.finalize_eagerly && heap->host.finalize_eagerly(heap->host.self, object))
        return DROPPED;
    if (*sync_word_of(object) & BESOM_HEADER_FINALIZER_SUPPRESSED) {
        *sync_word_of(object) &= ~(uint32_t)BESOM_HEADER_FINALIZER_SUPPRESSED;
        return DROPPED;
    }
    uint32_t flags = type_of(object)->flags;
    bool critical = !(flags & BESOM_TYPE_HAS_COMPONENTS) && flags & heap->settings.critical_flag;
    return append(heap, &heap->finalizers.ready[critical].objects, object) ? QUEUED : STUCK;
}

/* Returns whether a dead object stays registered because its queue could not grow. */
static bool sift_list(Heap *heap, Vector *list, size_t *queued) {
    Object **objects = entries(list);
    size_t count = length(list), kept = 0;
    bool stuck = false;
    for (size_t index = 0; index < count; index++) {
        if (index + PREFETCH_AHEAD < count)
            __builtin_prefetch(header_of(objects[index + PREFETCH_AHEAD]));
        Object *object = objects[index];
        if (!heap->pause.tracer->survivor(heap, object)) {
            Fate fate = dispose(heap, object);
            *queued += fate == QUEUED;
            stuck |= fate == STUCK;
            if (fate != STUCK)
                continue;
        }
        objects[kept++] = object;
    }
    list->used = kept * WORD;
    heap->pause.record->finalizers_visited += count;
    SUBTRACT(heap->finalizers.registered_count, count - kept);
    return stuck;
}

bool bs_finalizers_sift(Heap *heap) {
    Finalizers *finalizers = &heap->finalizers;
    size_t before[] = {length(&finalizers->ready[0].objects),
                       length(&finalizers->ready[1].objects)};
    size_t queued = 0;
    bool stuck = false;
    for (int generation = heap->pause.generation; generation >= 0; generation--)
        stuck |= sift_list(heap, &finalizers->registered[generation], &queued);
    ADD(finalizers->ready_count, queued);
    /* Only now, so that one dead object's revival hides no other. */
    for (size_t which = 0; which < COUNT(before); which++)
        keep_from(heap, heap->pause.tracer, &finalizers->ready[which].objects, before[which]);
    for (int generation = heap->pause.generation; stuck && generation >= 0; generation--)
        keep_from(heap, heap->pause.tracer, &finalizers->registered[generation], 0);
    return queued || stuck;
}

static void settle_queue(Heap *heap, ReadyQueue *queue) {
    for (int generation = 0; generation < OLDEST; generation++) {
        size_t index = larger(queue->settled[generation], queue->taken);
        while (index < length(&queue->objects) &&
               generation_of(heap, entries(&queue->objects)[index]) > generation)
            index++;
        queue->settled[generation] = index;
    }
}

void bs_finalizers_settle(Heap *heap, int generation, Resolve *resolve) {
    Finalizers *finalizers = &heap->finalizers;
    for (; generation >= 0; generation--) {
        Vector *list = &finalizers->registered[generation];
        size_t kept = 0;
        for (size_t index = 0; index < length(list); index++) {
            Object *object = resolve(heap, entries(list)[index]);
            int now = generation_of(heap, object);
            /* An entry in too young a list is only visited too often. */
            if (now <= generation || !append(heap, &finalizers->registered[now], object))
                entries(list)[kept++] = object;
        }
        list->used = kept * WORD;
    }
    for (size_t which = 0; which < COUNT(finalizers->ready); which++)
        settle_queue(heap, &finalizers->ready[which]);
}

void besom_walk_finalizers(besom_heap *heap, bool (*visit)(besom_object **slot, void *argument),
                           void *argument) {
    for (size_t which = 0; which < COUNT(heap->finalizers.ready); which++) {
        const ReadyQueue *queue = &heap->finalizers.ready[which];
        for (size_t index = queue->taken; index < length(&queue->objects); index++)
            if (!visit(&entries(&queue->objects)[index], argument))
                return;
    }
}

void bs_finalizers_shrink(Heap *heap) {
    Finalizers *finalizers = &heap->finalizers;
    spin_lock(heap, &finalizers->lock);
    for (int generation = 0; generation < GENERATIONS; generation++)
        bs_vector_shrink(heap, &finalizers->registered[generation], 0);
    spin_unlock(&finalizers->lock);
    spin_lock(heap, &finalizers->ready_lock);
    for (size_t which = 0; which < COUNT(finalizers->ready); which++) {
        slide(&finalizers->ready[which]);
        bs_vector_shrink(heap, &finalizers->ready[which].objects, 0);
    }
    spin_unlock(&finalizers->ready_lock);
}

void bs_finalizers_destroy(Heap *heap) {
    for (int generation = 0; generation < GENERATIONS; generation++)
        bs_vector_free(heap, &heap->finalizers.registered[generation]);
    for (size_t which = 0; which < COUNT(heap->finalizers.ready); which++)
        bs_vector_free(heap, &heap->finalizers.ready[which].objects);
}
