/* A small Scheme, as an example of a language runtime on Besom. Read this file, then heap_besom.c,
 * which has all that concerns the collector, and then text.c, compile.c, run.c and primitives.c.
 * With heap_boehm.c in place of heap_besom.c, and SCHEME_ON_BOEHM, it runs on Boehm's collector. */
#ifndef SCHEME_H
#define SCHEME_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>

/* The low two bits of a value are its tag: 00 for an object, 10 for a constant, x1 for a number. */
typedef uint64_t value;
enum { NIL = 2, FALSE = 6, TRUE = 10, UNSPECIFIED = 14, UNBOUND = 18, END_OF_FILE = 22 };

/* Every object starts with its type. */
typedef enum { PAIR, VECTOR, FRAME, CLOSURE, STRING, SYMBOL, PORT, PRIMITIVE, KINDS } kind;
extern const void *types[KINDS];

typedef struct pair {
    const void *type;
    value car, cdr;
} pair;

/* A frame is laid out as a vector: the enclosing frame, and then one call's variables. */
typedef struct vector {
    const void *type;
    uint32_t length;
    value items[];
} vector;

typedef struct closure {
    const void *type;
    const value *code; /* its arity, its frame's length, and then its instructions */
    value frame;
} closure;

/* A symbol is a string that is also a global variable. The length counts a closing NUL. */
typedef struct string {
    const void *type;
    uint32_t length;
    value global;
    char text[];
} string;

typedef struct port {
    const void *type;
    FILE *file; /* NULL once it is closed */
} port;

/* These are static objects, outside the heap. */
typedef struct primitive {
    const void *type;
    const char *name;
    int least, most; /* arguments */
    value (*call)(const value *arguments, int count);
} primitive;

/* The roots. They lie in malloc's memory, and only the used part of each is reported. */
typedef struct machine {
    value *stack, *top;
    value *code, *code_end;
} machine;
extern machine vm;

/* ---- heap_besom.c or heap_boehm.c, with their headers for new_object, new_array and store ---- */

void heap_start(primitive *statics, size_t count);
void heap_collect(void);
/* Closes the files of the ports that were found dead. */
void heap_finalize(void);
port *new_port(FILE *file);
uint32_t identity_hash(value object);
/* A reference that does not keep its object alive. It reads as FALSE once that is dead. */
void *weak_new(value object);
value weak_get(void *weak);
void weak_free(void *weak);

/* ---- text.c ---- */

value new_string(kind which, const char *text);
value intern(const char *name);
size_t count_symbols(void);
value read_value(FILE *file);
void print_value(FILE *file, value each);
_Noreturn void fail(const char *problem, value culprit);

/* ---- compile.c and run.c ---- */

typedef enum {
    CONSTANT,
    LOCAL,
    OUTER,
    SET_OUTER,
    GLOBAL,
    SET_GLOBAL,
    DEFINE,
    DROP,
    JUMP,
    JUMP_IF_FALSE,
    JUMP_OR_DROP,
    LAMBDA,
    CAR,
    CDR,
    CONS,
    IS_NULL,
    IS_SAME,
    CALL_PRIMITIVE,
    CALL,
    TAIL_CALL,
    RETURN,
    HALT
} operation;

#define STACK_VALUES (1 << 22)
#define CODE_VALUES (1 << 20)

const value *compile(value expression);
value run(const value *next);
void define_global(value symbol, value meaning);

/* ---- primitives.c ---- */

extern primitive primitives[];
extern const size_t primitive_count;
void close_port(port *each);

/* ---- Values ---- */

static inline void *checked(void *memory) {
    if (!memory)
        fail("out of memory", UNSPECIFIED);
    return memory;
}

#ifdef SCHEME_ON_BOEHM
#include "heap_boehm.h"
#else
#include "heap_besom.h"
#endif

static inline value number(int64_t n) {
    return (value)n << 1 | 1;
}

static inline int64_t integer(value each) {
    return (int64_t)each >> 1;
}

static inline bool is(kind which, value each) {
    return !(each & 3) && *(const void **)each == types[which];
}

static inline void *as(kind which, value each) {
    if (!is(which, each))
        fail("wrong type", each);
    return (void *)each;
}

static inline value car(value each) {
    return ((pair *)as(PAIR, each))->car;
}

static inline value cdr(value each) {
    return ((pair *)as(PAIR, each))->cdr;
}

static inline value cons(value first, value rest) {
    pair *made = new_object(PAIR, sizeof *made);
    store(&made->car, first);
    store(&made->cdr, rest);
    return (value)made;
}

#endif
