/* Strings, the weak table of symbols, the reader and the printer. */
#include "scheme.h"

#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#define BUCKETS 4096
#define LONGEST_TOKEN 1024
#define DEEPEST_NESTING 1000 /* keeps the C stack from overflowing */
#define CLOSING ((value)26)  /* a constant of the reader's own, for ) */

typedef struct entry {
    struct entry *next;
    void *weak;
} entry;

static entry *symbols[BUCKETS];

value new_string(kind which, const char *text) {
    size_t length = strlen(text) + 1;
    string *made = new_array(which, length, sizeof *made + length);
    made->global = UNBOUND;
    memcpy(made->text, text, length);
    return (value)made;
}

/* The first symbol from this link on, or FALSE. It unlinks the dead ones on its way. */
static value first_alive(entry **link) {
    for (entry *first; (first = *link); free(first)) {
        value symbol = weak_get(first->weak);
        if (symbol != FALSE)
            return symbol;
        weak_free(first->weak);
        *link = first->next;
    }
    return FALSE;
}

value intern(const char *name) {
    size_t hash = 0;
    for (const char *at = name; *at; at++)
        hash = hash * 31 + (unsigned char)*at;
    entry **link = &symbols[hash % BUCKETS];
    value symbol;
    for (; (symbol = first_alive(link)) != FALSE; link = &(*link)->next)
        if (strcmp(((string *)symbol)->text, name) == 0)
            return symbol;
    symbol = new_string(SYMBOL, name);
    *link = checked(calloc(1, sizeof **link));
    (*link)->weak = weak_new(symbol);
    return symbol;
}

size_t count_symbols(void) {
    size_t count = 0;
    for (size_t bucket = 0; bucket < BUCKETS; bucket++)
        for (entry **link = &symbols[bucket]; first_alive(link) != FALSE; link = &(*link)->next)
            count++;
    return count;
}

/* ---- Reading ---- */

static int next_visible(FILE *file) {
    int c = getc(file);
    for (bool comment = false; c != EOF && (comment || c == ';' || isspace(c)); c = getc(file))
        comment = c == ';' || (comment && c != '\n');
    return c;
}

static value read_atom(FILE *file, int c) {
    char text[LONGEST_TOKEN + 1], *end = text;
    bool quoted = c == '"';
    for (c = quoted ? getc(file) : c; c != EOF && c != '"'; c = getc(file)) {
        if (!quoted && (isspace(c) || c == '(' || c == ')' || c == ';'))
            break;
        if (end == text + LONGEST_TOKEN)
            fail("a word or string is too long", UNSPECIFIED);
        *end++ = (char)c;
    }
    *end = 0;
    if (quoted && c == EOF)
        fail("a string is not closed", UNSPECIFIED);
    if (quoted)
        return new_string(STRING, text);
    (void)ungetc(c, file);
    errno = 0;
    int64_t n = strtoll(text, &end, 10);
    if (!*end && (errno || integer(number(n)) != n))
        fail("the number is too large", intern(text));
    if (!*end)
        return number(n);
    return strcmp(text, "#t") == 0 ? TRUE : strcmp(text, "#f") == 0 ? FALSE : intern(text);
}

static value read_nested(FILE *file, int depth) {
    int c = next_visible(file);
    if (depth > DEEPEST_NESTING || (depth && c == EOF))
        fail(c == EOF ? "a list is not closed" : "lists are nested too deeply", UNSPECIFIED);
    if (c == EOF || c == ')')
        return c == EOF ? END_OF_FILE : CLOSING;
    if (c == '\'')
        return cons(intern("quote"), cons(read_nested(file, depth + 1), NIL));
    if (c != '(')
        return read_atom(file, c);
    pair *before = (pair *)cons(NIL, NIL), *last = before;
    for (value item; (item = read_nested(file, depth + 1)) != CLOSING; last = (pair *)last->cdr)
        store(&last->cdr, cons(item, NIL));
    return before->cdr;
}

value read_value(FILE *file) {
    value read = read_nested(file, 0);
    if (read == CLOSING)
        fail("a ) closes no list", UNSPECIFIED);
    return read;
}

/* ---- Printing ---- */

static void print_nested(FILE *file, value each, int depth) {
    if (each & 1) {
        (void)fprintf(file, "%" PRId64, integer(each));
    } else if (is(STRING, each) || is(SYMBOL, each)) {
        (void)fputs(((string *)each)->text, file);
    } else if (is(PAIR, each) && depth < DEEPEST_NESTING) {
        for (char before = '('; is(PAIR, each); each = cdr(each), before = ' ') {
            (void)putc(before, file);
            print_nested(file, car(each), depth + 1);
        }
        if (each != NIL) {
            (void)fputs(" . ", file);
            print_nested(file, each, depth + 1);
        }
        (void)putc(')', file);
    } else {
        (void)fputs(each == NIL     ? "()"
                    : each == TRUE  ? "#t"
                    : each == FALSE ? "#f"
                                    : "#<object>",
                    file);
    }
}

void print_value(FILE *file, value each) {
    print_nested(file, each, 0);
}

void fail(const char *problem, value culprit) {
    (void)fprintf(stderr, "scheme: %s%s", problem, culprit == UNSPECIFIED ? "" : ": ");
    if (culprit != UNSPECIFIED)
        print_value(stderr, culprit);
    (void)putc('\n', stderr);
    exit(EXIT_FAILURE);
}
