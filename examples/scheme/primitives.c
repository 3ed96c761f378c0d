/* The procedures that are written in C. Their arguments lie on the machine's stack. */
#include "scheme.h"

#include <errno.h>
#include <inttypes.h>
#include <limits.h>
#include <string.h>

#define PROCEDURE(name)                                                                            \
    static value name(const value *given __attribute__((unused)), int count __attribute__((unused)))

static value truth(bool holds) {
    return holds ? TRUE : FALSE;
}

static int64_t as_integer(value each) {
    if (!(each & 1))
        fail("not a number", each);
    return integer(each);
}

static int64_t as_divisor(value each) {
    if (each == number(0))
        fail("division by zero", UNSPECIFIED);
    return as_integer(each);
}

static const char *as_text(value each) {
    return ((string *)as(STRING, each))->text;
}

/* Numbers wrap around at 63 bits. */
PROCEDURE(add) {
    return number(as_integer(given[0]) + as_integer(given[1]));
}
PROCEDURE(subtract) {
    return number(as_integer(given[0]) - as_integer(given[1]));
}
PROCEDURE(multiply) {
    return number((int64_t)((uint64_t)as_integer(given[0]) * as_integer(given[1])));
}
PROCEDURE(quotient) {
    return number(as_integer(given[0]) / as_divisor(given[1]));
}
PROCEDURE(leftover) {
    return number(as_integer(given[0]) % as_divisor(given[1]));
}
PROCEDURE(is_less) {
    return truth(as_integer(given[0]) < as_integer(given[1]));
}
PROCEDURE(is_same) {
    return truth(given[0] == given[1]);
}
PROCEDURE(is_false) {
    return truth(given[0] == FALSE);
}
PROCEDURE(is_null) {
    return truth(given[0] == NIL);
}
PROCEDURE(is_pair) {
    return truth(is(PAIR, given[0]));
}
PROCEDURE(hash) {
    return number(given[0] & 3 ? (uint32_t)given[0] : identity_hash(given[0]));
}

/* ---- Lists and vectors ---- */

PROCEDURE(make_pair) {
    return cons(given[0], given[1]);
}
PROCEDURE(first) {
    return car(given[0]);
}
PROCEDURE(rest) {
    return cdr(given[0]);
}

PROCEDURE(set_first) {
    store(&((pair *)as(PAIR, given[0]))->car, given[1]);
    return UNSPECIFIED;
}

PROCEDURE(set_rest) {
    store(&((pair *)as(PAIR, given[0]))->cdr, given[1]);
    return UNSPECIFIED;
}

PROCEDURE(make_list) {
    value list = NIL;
    while (count--)
        list = cons(given[count], list);
    return list;
}

PROCEDURE(make_vector) {
    int64_t length = as_integer(given[0]);
    if (length < 0 || length > INT32_MAX)
        fail("bad length", given[0]);
    vector *made = new_array(VECTOR, length, sizeof *made + length * sizeof(value));
    for (int64_t index = 0; index < length; index++)
        store(&made->items[index], given[1]);
    return (value)made;
}

static value *item_of(value each, value index) {
    vector *items = as(VECTOR, each);
    if ((uint64_t)as_integer(index) >= items->length)
        fail("bad index", index);
    return &items->items[integer(index)];
}

PROCEDURE(get_item) {
    return *item_of(given[0], given[1]);
}

PROCEDURE(set_item) {
    store(item_of(given[0], given[1]), given[2]);
    return UNSPECIFIED;
}

/* ---- Text and files ---- */

PROCEDURE(to_symbol) {
    return intern(as_text(given[0]));
}

PROCEDURE(to_digits) {
    char digits[sizeof "-9223372036854775808"];
    (void)snprintf(digits, sizeof digits, "%" PRId64, as_integer(given[0]));
    return new_string(STRING, digits);
}

/* Dead ports may hold all the file descriptors that there are. */
static value open_port(value path, const char *mode) {
    heap_finalize();
    FILE *file = fopen(as_text(path), mode);
    if (!file && errno == EMFILE) {
        heap_collect();
        heap_finalize();
        file = fopen(as_text(path), mode);
    }
    if (!file)
        fail(strerror(errno), path);
    return (value)new_port(file);
}

static FILE *file_of(value each) {
    if (!((port *)as(PORT, each))->file)
        fail("the port is closed", UNSPECIFIED);
    return ((port *)each)->file;
}

void close_port(port *each) {
    if (each->file && fclose(each->file))
        perror("scheme: cannot close a file");
    each->file = NULL;
}

PROCEDURE(open_input) {
    return open_port(given[0], "r");
}
PROCEDURE(open_output) {
    return open_port(given[0], "w");
}
PROCEDURE(read_datum) {
    return read_value(file_of(given[0]));
}

PROCEDURE(shut) {
    close_port(as(PORT, given[0]));
    return UNSPECIFIED;
}

PROCEDURE(display) {
    print_value(count > 1 ? file_of(given[1]) : stdout, given[0]);
    return UNSPECIFIED;
}

PROCEDURE(newline) {
    (void)putc('\n', count ? file_of(given[0]) : stdout);
    return UNSPECIFIED;
}

/* Returns how many symbols are left. */
PROCEDURE(collect) {
    heap_collect();
    heap_finalize();
    return number((int64_t)count_symbols());
}

primitive primitives[] = {
    {NULL, "+", 2, 2, add},
    {NULL, "-", 2, 2, subtract},
    {NULL, "*", 2, 2, multiply},
    {NULL, "quotient", 2, 2, quotient},
    {NULL, "remainder", 2, 2, leftover},
    {NULL, "<", 2, 2, is_less},
    {NULL, "=", 2, 2, is_same},
    {NULL, "eq?", 2, 2, is_same},
    {NULL, "not", 1, 1, is_false},
    {NULL, "null?", 1, 1, is_null},
    {NULL, "pair?", 1, 1, is_pair},
    {NULL, "eq-hash", 1, 1, hash},
    {NULL, "cons", 2, 2, make_pair},
    {NULL, "car", 1, 1, first},
    {NULL, "cdr", 1, 1, rest},
    {NULL, "set-car!", 2, 2, set_first},
    {NULL, "set-cdr!", 2, 2, set_rest},
    {NULL, "list", 0, INT_MAX, make_list},
    {NULL, "make-vector", 2, 2, make_vector},
    {NULL, "vector-ref", 2, 2, get_item},
    {NULL, "vector-set!", 3, 3, set_item},
    {NULL, "string->symbol", 1, 1, to_symbol},
    {NULL, "number->string", 1, 1, to_digits},
    {NULL, "open-input-file", 1, 1, open_input},
    {NULL, "open-output-file", 1, 1, open_output},
    {NULL, "close-port", 1, 1, shut},
    {NULL, "read", 1, 1, read_datum},
    {NULL, "display", 1, 2, display},
    {NULL, "newline", 0, 1, newline},
    {NULL, "collect", 0, 0, collect},
};
const size_t primitive_count = sizeof primitives / sizeof primitives[0];
