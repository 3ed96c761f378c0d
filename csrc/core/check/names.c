/* Naming types and fields in the verifier's messages. */
#include "check.h"

static const char *name_of(const Platform *platform, const besom_type *type, size_t offset) {
    const besom_host *host = &platform->host;
    return host->name_of ? host->name_of(host->self, type, offset) : NULL;
}

static void describe_field(Text *text, const Platform *platform, const besom_type *type,
                           size_t offset) {
    size_t tail = type->base_size - BESOM_HEADER_BYTES;
    size_t stride = type->flags & BESOM_TYPE_HAS_COMPONENTS ? type->flags & COMPONENT_SIZE_MASK : 0;
    const char *name = name_of(platform, type, offset);
    bs_text_add(text, "the field ");
    bs_text_add(text, name ? name : "");
    bs_text_add(text, name ? " at offset " : "at offset ");
    bs_text_number(text, offset, 10);
    if (stride && offset >= tail) {
        bs_text_add(text, ", in element ");
        bs_text_number(text, (offset - tail) / stride, 10);
        bs_text_add(text, ",");
    }
}

void bs_describe_holder(Text *text, const Platform *platform, const Object *holder,
                        Object *const *slot) {
    const besom_type *type = type_of(holder);
    const char *name = name_of(platform, type, 0);
    bs_text_add(text, " of type ");
    bs_text_add(text, name ? name : "0x");
    if (!name)
        bs_text_number(text, (uintptr_t)type, 16);
    if (!slot || (const void *)slot == holder) /* which stands for the hidden reference */
        return;
    bs_text_add(text, ": ");
    describe_field(text, platform, type, (uintptr_t)slot - (uintptr_t)holder);
    bs_text_add(text, " holds 0x");
    bs_text_number(text, (uintptr_t)*slot, 16);
}
