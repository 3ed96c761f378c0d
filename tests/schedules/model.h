/* What the heap must hold: a shadow of each object, root and handle.
 *
 * An object carries its id in the program's half of its header. Only the core is instrumented, so
 * the model changes in single steps. A slot or handle is busy while the core is storing into it,
 * and other threads then leave it alone, so the order of two stores is never in doubt. */
#ifndef SCHEDULES_MODEL_H
#define SCHEDULES_MODEL_H

#include "besom.h"
#include "threads.h"

#define MOST_OBJECTS 4096
#define MOST_SLOTS (1 << 17)
#define SHARED_ROOTS 8
#define HANDLES 16
#define NODE_SLOTS 3
#define RECORD_WORDS 16    /* a reference, then filler: large arrays that are cheap to trace */
#define INTERIOR_OFFSET 16 /* bytes from an object to where interior pointers point */

typedef uint16_t Id; /* 0 is null */

/* Nodes come first, then arrays. The four from TAGGED to VALUES are shaped types. */
typedef enum {
    NODE,
    FINALIZABLE,
    CRITICAL,
    COLLECTIBLE,
    TAGGED,
    TRACED,
    GUESSED,
    VALUES,
    REFERENCES,
    RECORDS,
    WORDS,
    SHAPES
} Shape;

typedef struct {
    Id target;
    bool busy;
} Slot;

typedef struct {
    besom_object *address; /* NULL once it is collected */
    Slot *slots;
    uint32_t length, slot_count;
    Shape shape;
    bool frozen, never_moves;
    bool was_unreachable, was_suppressed, was_old;
    int finalizers_owed;
} Shadow;

typedef enum { ROOT_EXACT, ROOT_INTERIOR, ROOT_PINNED, ROOT_GUESSED, ROOT_KINDS } RootKind;

typedef struct {
    besom_object *word;
    Id target;
    RootKind kind;
} Root;

typedef struct {
    besom_handle *handle; /* NULL for an unused entry */
    besom_handle_type type;
    Id target, secondary;
    char *interior;
    bool busy;
} Handle;

typedef struct {
    Id object_count; /* with id 0 */
    size_t slot_count;
    uint64_t allocated_bytes;
    Root roots[SHARED_ROOTS + MOST_THREADS]; /* the shared ones, then one for each thread */
    Handle handles[HANDLES];
    Id loader; /* what each collectible object refers to, unseen */
    besom_handle *loader_handle;
    besom_handle_type usual_type; /* of most handles; the first that is drawn and is not 0 */
    bool young_targets;           /* whether most handles get new objects */
} Model;

extern Model model;
extern Shadow shadows[MOST_OBJECTS];

/* ---- model.c ---- */

/* Empties the model, and fills in the host's callbacks for roots. */
void model_begin(besom_host *host);
const besom_type *type_of_shape(Shape shape);
/* Gives a new, zeroed object its id and contents. */
Id model_adopt(besom_object *object, Shape shape, uint32_t length);
Id id_of(const besom_object *object);
besom_object **slot_address(Id holder, size_t index);
/* Whether the words that are no references are as model_adopt left them. */
bool contents_are_intact(Id id);
Root *own_root(void);
void root_set(Root *root, Id target, RootKind kind);
besom_object *root_word(const Root *root);
bool handle_is_strong(const Handle *entry);

/* ---- shaped.c ---- */

void declare_shaped_types(besom_settings *settings);
/* NULL for a shape that is not one of these types. */
const besom_type *shaped_type(Shape shape);
/* Stores the word that stands for the target in that kind of object. */
void store_in_slot(Id holder, size_t index, Id target);
bool slot_holds(Id holder, size_t index, Id target);

/* ---- oracle.c ---- */

/* With the world stopped: learns where the objects are now, and fails unless all that the
 * program can reach is there and intact. Returns whether a node has moved that was in gen2. */
bool check_heap(void);

#endif
