# The example Scheme, on Besom and, if it is installed, on Boehm. Both are linked statically.
SCHEME_SOURCES := $(addprefix examples/scheme/,compile.c primitives.c run.c text.c)
SCHEME_HEADERS := $(wildcard examples/scheme/*.h csrc/include/*.h)
SCHEME_PROGRAMS := $(BUILD)/scheme/besom $(if $(call has_header,gc.h),$(BUILD)/scheme/boehm)

$(BUILD)/scheme/besom: $(BUILD)/libbesom.a
$(BUILD)/scheme/boehm: SCHEME_FLAGS := -DSCHEME_ON_BOEHM -l:libgc.a -ldl
$(BUILD)/lint/examples/scheme/heap_boehm.c.ok: TIDY_HOST := -DSCHEME_ON_BOEHM

$(SCHEME_PROGRAMS): $(BUILD)/scheme/%: examples/scheme/heap_%.c $(SCHEME_SOURCES) $(SCHEME_HEADERS)
	@mkdir -p $(@D)
	$(CC) -std=gnu11 $(WARNINGS) -Icsrc/include -pthread $(CFLAGS) $(LDFLAGS) \
		$(filter %.c %.a,$^) $(SCHEME_FLAGS) -o $@

.PHONY: scheme
scheme: $(SCHEME_PROGRAMS)
PRODUCTS += $(SCHEME_PROGRAMS)
