# The CoreCLR host: a standalone collector for unmodified .NET.
CLR_SOURCES := $(sort $(wildcard csrc/coreclr/*.c))
CLR_OBJECTS := $(CLR_SOURCES:csrc/%.c=$(BUILD)/%.o)
CLR_EXPORTS := csrc/coreclr/exports.map

$(BUILD)/coreclr/%.o: csrc/coreclr/%.c
	@mkdir -p $(@D)
	$(CC) $(BASE_CFLAGS) $(POSIX_CFLAGS) $(CFLAGS) -fPIC -fvisibility=hidden -c $< -o $@

# Bound at load, so that no call enters the dynamic linker while the world is stopped. This file is
# read before mk/posix.mk, which defines OS_OBJECTS: hence the second expansion.
.SECONDEXPANSION:
$(BUILD)/libbesom_clr.so: $(CLR_OBJECTS) $(CORE_OBJECTS) $$(OS_OBJECTS) $(CLR_EXPORTS)
	$(CC) $(CFLAGS) $(LDFLAGS) -shared -pthread -Wl,--version-script=$(CLR_EXPORTS) \
		-Wl,-z,defs,-z,now,-z,nodelete $(filter %.o,$^) -o $@

ifneq ($(CORE_SOURCES),)
PRODUCTS += $(BUILD)/libbesom_clr.so
endif

-include $(CLR_OBJECTS:.o=.d)
