/* The kernel's command line. */
#include "options.h"

#include "bytes.h"
#include "serial.h"

enum { MAX_LINE_BYTES = 512, DECIMAL = 10 };

struct options options = {.seed = 1, .mode = BESOM_GENERATIONAL};

const char *mode_name(besom_mode mode) {
    return mode == BESOM_MARK_SWEEP ? "marksweep" : "generational";
}

/* What follows the prefix, or NULL. */
static const char *after(const char *prefix, const char *word) {
    while (*prefix)
        if (*prefix++ != *word++)
            return NULL;
    return word;
}

static uint64_t parse_number(const char *word, const char *digits) {
    uint64_t value = 0;
    do {
        unsigned digit = (unsigned)(*digits - '0');
        if (digit >= DECIMAL || __builtin_mul_overflow(value, DECIMAL, &value) ||
            __builtin_add_overflow(value, digit, &value))
            panic("command line: '%s' needs a whole number from 0 to %lu", word, UINT64_MAX);
    } while (*++digits);
    return value;
}

static besom_mode parse_mode(const char *name) {
    if (same_text(name, mode_name(BESOM_MARK_SWEEP)))
        return BESOM_MARK_SWEEP;
    if (!same_text(name, mode_name(BESOM_GENERATIONAL)))
        panic("command line: unknown mode '%s'; use marksweep or generational", name);
    return BESOM_GENERATIONAL;
}

static void parse_word(const char *word) {
    if (after("seed=", word))
        options.seed = parse_number(word, after("seed=", word));
    else if (after("mode=", word))
        options.mode = parse_mode(after("mode=", word));
    else if (after("only=", word))
        options.only = after("only=", word);
    else if (after("stress=", word))
        options.stress = parse_number(word, after("stress=", word));
    else if (same_text(word, "verify=0") || same_text(word, "verify=1"))
        options.verify = same_text(word, "verify=1");
    else
        panic("command line: unknown word '%s'; use seed=N, mode=marksweep|generational, "
              "only=NAME, stress=N or verify=0|1",
              word);
}

void options_parse(const char *line) {
    static char words[MAX_LINE_BYTES]; /* each ends with a NUL */
    size_t length = 0;
    for (; line && line[length]; length++) {
        if (length == sizeof words - 1)
            panic("command line: longer than %lu bytes", sizeof words - 1);
        if ((unsigned char)line[length] > ' ')
            words[length] = line[length];
    }
    for (size_t i = 0; i < length; i++)
        if (words[i] && (i == 0 || !words[i - 1]))
            parse_word(&words[i]);
}
