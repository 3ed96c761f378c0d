# The C test programs, as $(BUILD)/c-tests/FLAVOUR/PROGRAM. The flavours:
#   plain  links the shared library that users get
#   asan   AddressSanitizer and UBSan, with the coverage counters that the fuzzer needs
#   tsan   ThreadSanitizer
C_TESTS := $(BUILD)/c-tests
SANITIZER_CC ?= clang
FUZZ_SECONDS ?= 1200

plain_CC = $(CC)
plain_FLAGS := -O2 -g
plain_LIBRARY := $(BUILD)/libbesom.so
asan_CC = $(SANITIZER_CC)
asan_FLAGS := -O1 -gline-tables-only -fno-omit-frame-pointer -fsanitize=address,undefined \
	-fno-sanitize-recover=all
asan_LIBRARY := $(patsubst %.c,$(C_TESTS)/asan/%.o,$(CORE_SOURCES) $(POSIX_SOURCES))
tsan_CC = $(SANITIZER_CC)
tsan_FLAGS := -O1 -gline-tables-only -fsanitize=thread
tsan_LIBRARY := $(patsubst %.c,$(C_TESTS)/tsan/%.o,$(CORE_SOURCES) $(POSIX_SOURCES))

$(C_TESTS)/asan/csrc/core/%.o: COVERAGE := -fsanitize-coverage=inline-8bit-counters,pc-table
$(C_TESTS)/asan/fuzz: FUZZER := -fsanitize=fuzzer

test_objects = $(patsubst %.c,$(C_TESTS)/$(1)/%.o,$(wildcard tests/c/$(2)/*.c))

define c_test_flavour
$(C_TESTS)/$(1)/%.o: %.c
	@mkdir -p $$(@D)
	$$($(1)_CC) $$(BASE_CFLAGS) $$(POSIX_CFLAGS) $$($(1)_FLAGS) $$(COVERAGE) -c $$< -o $$@

$(C_TESTS)/$(1)/scripts $(C_TESTS)/$(1)/fuzz: $(call test_objects,$(1),script)
$(C_TESTS)/$(1)/cases: $(call test_objects,$(1),cases)
$(addprefix $(C_TESTS)/$(1)/,cases fuzz scripts stress): $(C_TESTS)/$(1)/%: \
		$(C_TESTS)/$(1)/tests/c/%.o $($(1)_LIBRARY)
	$$($(1)_CC) $$($(1)_FLAGS) $$(FUZZER) -pthread $$(filter %.o,$$^) $$(filter %.so,$$^) \
		-Wl,-rpath,'$$$$ORIGIN/../..' -o $$@
endef
$(foreach flavour,plain asan tsan,$(eval $(call c_test_flavour,$(flavour))))

# A program with a faulty scan_roots between the core and the host.
$(C_TESTS)/plain/misdealt_roots: $(C_TESTS)/plain/tests/c/programs/misdealt_roots.o \
		$(CORE_OBJECTS) $(POSIX_OBJECTS)
	$(CC) $(CFLAGS) -pthread -Wl,--wrap=besom_roots_scan $^ -o $@

# A program that counts the basic blocks which the table of added roots runs.
$(C_TESTS)/plain/csrc/posix/added.o: COVERAGE := -fsanitize-coverage=trace-pc
$(C_TESTS)/plain/fibers: $(addprefix $(C_TESTS)/plain/,tests/c/programs/fibers.o csrc/posix/added.o) \
		$(CORE_OBJECTS) $(filter-out %/added.o,$(POSIX_OBJECTS))
	$(CC) $(CFLAGS) -pthread $^ -o $@

# Inputs that fail are saved in $(BUILD)/fuzz; pass one to the program to run it again.
.PHONY: fuzz
fuzz: setup-test
	@$(MAKE) $(C_TESTS)/asan/fuzz
	@mkdir -p $(BUILD)/fuzz/corpus
	$(C_TESTS)/asan/fuzz -max_total_time=$(FUZZ_SECONDS) -max_len=4096 -len_control=0 -timeout=60 \
		-artifact_prefix=$(BUILD)/fuzz/ $(BUILD)/fuzz/corpus

-include $(shell find $(C_TESTS) -name '*.d' 2>/dev/null)
