# The C programs that tests/platforms runs on ARM64, by the rules for this machine's own.
ARM64_BUILD := $(BUILD)/platforms/build/linux-arm64

.PHONY: arm64-fixtures
arm64-fixtures: platform-libraries kernel-arm64
	@$(MAKE) $(PARALLEL) $(if $(V),,--silent) BUILD=$(ARM64_BUILD) CC=$(TOOLS.linux-arm64)gcc \
	    $(addprefix $(ARM64_BUILD)/,fence large_pages.so $(addprefix c-tests/plain/,cases scripts stress))

platforms platforms-quick: arm64-fixtures

$(BUILD)/large_pages.so: tests/c/programs/large_pages.c
	$(CC) $(POSIX_CFLAGS) $(CFLAGS) -shared -fPIC $< -o $@

.SECONDEXPANSION:
$(BUILD)/fence: tests/platforms/arm64_fence.c $$(OS_OBJECTS) $(CORE_OBJECTS)
	$(CC) $(BASE_CFLAGS) $(POSIX_CFLAGS) $(CFLAGS) $^ \
	    -Wl,--wrap=syscall,--wrap=mprotect,--wrap=sched_setaffinity -o $@
