/* Reads the flattened device tree that the boot loader hands over. Its numbers are big-endian. */
#include "boot.h"
#include "bytes.h"
#include "serial.h"

#define TREE_MAGIC 0xD00DFEED

enum { HEADER_NODES = 2, HEADER_NAMES = 3 }; /* in cells of 32 bits */
enum { BEGIN_NODE = 1, END_NODE = 2, PROPERTY = 3, END_OF_TREE = 9 };
enum { CELL_BITS = 32, WIDE_CELLS = 2, CHILD_OF_ROOT = 2 };

typedef uint32_t cell;

struct property {
    const char *node, *name;
    const cell *value;
    size_t cells;
};

static uint64_t number_at(const cell *at, size_t cells) {
    uint64_t number = 0;
    while (cells--)
        number = number << CELL_BITS | __builtin_bswap32(*at++);
    return number;
}

static size_t cells_for(size_t bytes) {
    return align_up(bytes, sizeof(cell)) / sizeof(cell);
}

/* A node's name may go on with "@" and an address. */
static bool is_node(const char *node, const char *name) {
    while (*name)
        if (*node++ != *name++)
            return false;
    return !*node || *node == '@';
}

/* On the virt machine an address and a size each take two cells. */
static void take_ram(struct boot_info *boot, struct property ranges) {
    for (size_t at = 0; at + 2 * WIDE_CELLS <= ranges.cells; at += 2 * WIDE_CELLS)
        boot_info_add_ram(boot, number_at(ranges.value + at, WIDE_CELLS),
                          number_at(ranges.value + at + WIDE_CELLS, WIDE_CELLS));
}

static void take(struct boot_info *boot, struct property property) {
    if (is_node(property.node, "memory") && same_text(property.name, "reg"))
        take_ram(boot, property);
    if (!is_node(property.node, "chosen"))
        return;
    if (same_text(property.name, "bootargs"))
        boot->command_line = (const char *)property.value;
    if (same_text(property.name, "linux,initrd-start"))
        boot->module.start = number_at(property.value, property.cells);
    if (same_text(property.name, "linux,initrd-end"))
        boot->module.end = number_at(property.value, property.cells);
}

static const cell *after_name(const cell *name) {
    size_t bytes = 1;
    while (((const char *)name)[bytes - 1])
        bytes++;
    return name + cells_for(bytes);
}

void boot_info_read(struct boot_info *boot, const void *handed) {
    const cell *header = handed;
    if (!header || number_at(header, 1) != TREE_MAGIC)
        panic("the boot loader gave no device tree");
    const char *names = (const char *)header + number_at(header + HEADER_NAMES, 1), *node = "";
    const cell *at = header + cells_for(number_at(header + HEADER_NODES, 1));
    int depth = 0;
    for (uint64_t token; (token = number_at(at++, 1)) != END_OF_TREE;) {
        depth += (token == BEGIN_NODE) - (token == END_NODE);
        if (token == BEGIN_NODE) {
            node = (const char *)at;
            at = after_name(at);
        } else if (token == PROPERTY) { /* its length, its name's place, and its value */
            struct property property = {node, names + number_at(at + 1, 1), at + 2,
                                        cells_for(number_at(at, 1))};
            if (depth == CHILD_OF_ROOT)
                take(boot, property);
            at = property.value + property.cells;
        }
    }
}
