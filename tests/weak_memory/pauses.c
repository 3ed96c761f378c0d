/* Scenarios for the locks, and for the workers that share a pause. */
#include "objects.h"
#include "scenarios.h"

#define LOCK_ROUNDS 4
#define JOB_ROUNDS 3
#define TREE_DEPTH 9 /* deep enough that a worker polls, and so offers work, several times */
#define ARRAY_SLOTS 1100
#define SHARED_NODES 48
#define LARGE_SHARE 4 /* of the shared nodes */
#define FREED_HANDLES 12
#define HOLDERS 60
#define HOLDER_SPACING 4 /* nodes: the dead ones between leave gaps under each card */

static Mutator *open_parallel(besom_mode mode) {
    return open_world(
        &plain_host,
        (besom_settings){.mode = mode, .workers = 2 + model_random(2), .always_parallel = true});
}

static void use_each_lock(Mutator *self) {
    static const char frozen[64];
    for (int round = 0; round < LOCK_ROUNDS; round++) {
        self->roots[round] = new_node(self, round, BESOM_ALLOC_PINNED);
        new_object(self, finalizable_type, 0, 0);
        besom_handle_free(heap, besom_handle_new(heap, BESOM_HANDLE_STRONG, NULL, NULL));
        besom_frozen_unregister(heap, besom_frozen_register(heap, frozen, frozen + sizeof frozen));
        if (!model_random(LOCK_ROUNDS))
            besom_collect(heap, 0, 0);
        if (besom_finalizer_next(heap))
            note_occasion();
        safepoint();
    }
}

void share_locks(void) {
    Mutator *first = open_world(&plain_host, (besom_settings){.mode = BESOM_GENERATIONAL});
    run_together(MUTATORS, use_each_lock);
    for (int index = 0; index < MUTATORS * LOCK_ROUNDS; index++)
        EXPECT(
            is_intact(first[index / LOCK_ROUNDS].roots[index % LOCK_ROUNDS], index % LOCK_ROUNDS));
    close_world();
}

static besom_handle_type any_handle_type(void) {
    static const besom_handle_type types[] = {BESOM_HANDLE_WEAK_SHORT, BESOM_HANDLE_WEAK_LONG,
                                              BESOM_HANDLE_STRONG, BESOM_HANDLE_PINNED,
                                              BESOM_HANDLE_DEPENDENT};
    return types[model_random(sizeof types / sizeof *types)];
}

static void collect_or_free_handles(Mutator *self) {
    if (is_first(self)) {
        for (int round = 0; round < JOB_ROUNDS; round++)
            besom_collect(heap, (int)model_random(3), model_random(2) ? BESOM_COLLECT_COMPACT : 0);
        return;
    }
    besom_handle *handles[FREED_HANDLES];
    for (int index = 0; index < FREED_HANDLES; index++) {
        besom_object *target = self->roots[index % 2] = new_node(self, 0, 0);
        handles[index] = besom_handle_new(heap, any_handle_type(), target, new_node(self, 0, 0));
    }
    bool token = plain_host.block_begin(NULL);
    for (int index = 0; index < FREED_HANDLES; index++) {
        besom_handle_free(heap, handles[index]);
        handles[index] = besom_handle_new(heap, any_handle_type(), NULL, NULL);
    }
    plain_host.block_end(NULL, token);
    for (int index = 0; index < FREED_HANDLES; index++)
        EXPECT(!handles[index]->target && !besom_handle_extra(handles[index]));
    note_occasion();
}

/* A blocked thread may free handles and make empty ones during a collection. */
void free_handles_while_blocked(void) {
    open_world(&plain_host, (besom_settings){.mode = BESOM_GENERATIONAL});
    run_together(2, collect_or_free_handles);
    close_world();
}

/* The jobs are so short that a worker may wake at any point of one, or of the next. */
void run_jobs(void) {
    Mutator *self = open_parallel(BESOM_GENERATIONAL);
    for (int round = 0; round < JOB_ROUNDS; round++) {
        for (int index = 0; index < ROOTS; index++)
            self->roots[index] = new_node(self, index, 0);
        besom_collect(heap, (int)model_random(3), 0);
        for (int index = 0; index < ROOTS; index++)
            EXPECT(is_intact(self->roots[index], index));
    }
    close_world();
}

/* Nothing collects while a tree is built. Node n has the children 2n and 2n + 1, and each leaf
 * refers to one of the shared nodes, if there are any. */
static besom_object *new_tree(Mutator *self, uint64_t stamp, besom_object **shared) {
    besom_object *tree = new_node(self, stamp, 0);
    if (stamp < 1U << (TREE_DEPTH - 1)) {
        as_node(tree)->left = new_tree(self, 2 * stamp, shared);
        as_node(tree)->right = new_tree(self, 2 * stamp + 1, shared);
    } else if (shared) {
        as_node(tree)->left = shared[stamp % SHARED_NODES];
    }
    return tree;
}

/* Fills in shared[], and expects all leaves to agree on it. */
static void check_tree(besom_object *tree, uint64_t stamp, besom_object **shared) {
    EXPECT(is_intact(tree, stamp));
    if (stamp < 1U << (TREE_DEPTH - 1)) {
        check_tree(as_node(tree)->left, 2 * stamp, shared);
        check_tree(as_node(tree)->right, 2 * stamp + 1, shared);
    } else if (shared) {
        besom_object **only_copy = &shared[stamp % SHARED_NODES];
        *only_copy = *only_copy ? *only_copy : as_node(tree)->left;
        EXPECT(as_node(tree)->left == *only_copy);
    }
}

void steal_work(void) {
    Mutator *self = open_parallel(BESOM_MARK_SWEEP);
    self->roots[0] = new_tree(self, 1, NULL);
    self->roots[1] = new_object(self, array_type, ARRAY_SLOTS, 0);
    for (size_t index = 0; index < ARRAY_SLOTS; index += ARRAY_SLOTS / ROOTS)
        slots_of(self->roots[1])[index] = new_node(self, index, 0);
    besom_collect(heap, 2, 0);
    check_tree(self->roots[0], 1, NULL);
    for (size_t index = 0; index < ARRAY_SLOTS; index += ARRAY_SLOTS / ROOTS)
        EXPECT(is_intact(slots_of(self->roots[1])[index], index));
    close_world();
}

/* A large object without references is young too, and is claimed where it lies. */
static besom_object *new_shared(Mutator *self, uint64_t stamp) {
    if (stamp % LARGE_SHARE)
        return new_node(self, stamp, 0);
    besom_object *large = new_object(self, bytes_type, sizeof(Node), BESOM_ALLOC_LARGE);
    as_node(large)->stamp = stamp;
    return large;
}

void forward_shared_objects(void) {
    Mutator *self = open_parallel(BESOM_GENERATIONAL);
    besom_object *shared[SHARED_NODES], *copies[SHARED_NODES] = {0};
    for (int index = 0; index < SHARED_NODES; index++)
        shared[index] = new_shared(self, index);
    self->roots[0] = new_tree(self, 1, shared);
    besom_collect(heap, 0, 0);
    check_tree(self->roots[0], 1, copies);
    for (int index = 0; index < SHARED_NODES; index++)
        EXPECT(is_intact(copies[index], index));
    close_world();
}

/* Leaves a list of old nodes in roots[0], with gaps between them. */
static void make_sparse_holders(Mutator *self) {
    for (int index = 0; index < HOLDERS * HOLDER_SPACING; index++) {
        besom_object *holder = new_node(self, 0, 0);
        besom_object **list = &self->roots[index % HOLDER_SPACING != 0];
        as_node(holder)->left = *list;
        *list = holder;
    }
    besom_collect(heap, 1, BESOM_COLLECT_UNTRACED);
    besom_collect(heap, 1, BESOM_COLLECT_UNTRACED);
    self->roots[1] = NULL;
    besom_collect(heap, 2, 0);
}

/* One worker copies survivors into the gaps of a segment whose cards another is scanning. */
void copy_under_cards(void) {
    Mutator *self = open_parallel(BESOM_GENERATIONAL);
    make_sparse_holders(self);
    self->roots[1] = new_tree(self, 1, NULL);
    for (besom_object *holder = self->roots[0]; holder; holder = as_node(holder)->left)
        besom_write(barrier, &as_node(holder)->right, new_node(self, 1, 0));
    besom_collect(heap, 0, BESOM_COLLECT_UNTRACED);
    besom_collect(heap, 1, 0);
    check_tree(self->roots[1], 1, NULL);
    for (besom_object *holder = self->roots[0]; holder; holder = as_node(holder)->left)
        EXPECT(is_intact(as_node(holder)->right, 1));
    close_world();
}
