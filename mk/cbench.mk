# The C benchmarks: one executable for each allocator. A peer that is not installed is left out.
CBENCH_SOURCES := $(wildcard bench/c/*.c)
CBENCH_HEADERS := $(wildcard bench/c/*.h bench/c/adapters/*.h csrc/include/*.h)
has_header = $(shell $(CC) -E -include $(1) -x c /dev/null >/dev/null 2>&1 && echo yes)

CBENCH_NAMES := malloc bump $(if $(CORE_SOURCES),besom-marksweep besom-generational) \
	$(if $(call has_header,gc.h),boehm) $(if $(call has_header,mimalloc.h),mimalloc)
CBENCH_PROGRAMS := $(CBENCH_NAMES:%=$(BUILD)/bench/%)

# Boehm is linked statically, as Besom is, so that neither pays for calls through the PLT.
$(BUILD)/bench/boehm: CBENCH_LIBRARIES := -l:libgc.a -ldl
$(BUILD)/bench/mimalloc: CBENCH_LIBRARIES := -fno-plt -lmimalloc
$(BUILD)/bench/malloc: CBENCH_LIBRARIES := -fno-plt
$(BUILD)/bench/besom-marksweep $(BUILD)/bench/besom-generational: $(BUILD)/libbesom.a

$(CBENCH_PROGRAMS): $(BUILD)/bench/%: $(CBENCH_SOURCES) $(CBENCH_HEADERS)
	@mkdir -p $(@D)
	$(CC) -std=gnu11 $(WARNINGS) -Icsrc/include -D_GNU_SOURCE -pthread $(CFLAGS) $(LDFLAGS) \
		-DUSE_$(shell echo $* | tr a-z- A-Z_) $(filter %.c %.a,$^) $(CBENCH_LIBRARIES) -lm -o $@

.PHONY: cbench
cbench: $(CBENCH_PROGRAMS)
PRODUCTS += $(CBENCH_PROGRAMS)
