# The CoreCLR host: a standalone collector for unmodified .NET. mk/platforms.mk builds it for other
# machines.
CLR_SOURCES := $(sort $(wildcard csrc/coreclr/*.c))
CLR_OBJECTS := $(CLR_SOURCES:csrc/%.c=$(BUILD)/%.o)
CLR_EXPORTS := csrc/coreclr/exports.map
STAND_INS := $(BUILD)/stand-ins
OBJCOPY ?= objcopy

$(BUILD)/coreclr/%.o: csrc/coreclr/%.c
	@mkdir -p $(@D)
	$(CC) $(BASE_CFLAGS) $(POSIX_CFLAGS) $(CFLAGS) -fPIC -fvisibility=hidden -c $< -o $@

# One file serves old glibc and musl because it is linked against empty stand-ins for the C library:
# its imports then ask for no version. csrc/os/linux/imports.txt lists those that are allowed.
$(STAND_INS)/libc.so: SHORT_NAME := libc.so.6
$(STAND_INS)/libpthread.so: SHORT_NAME := libpthread.so.0
$(STAND_INS)/libc.so $(STAND_INS)/libpthread.so:
	@mkdir -p $(@D)
	$(CC) -shared -nostdlib -Wl,-soname,$(SHORT_NAME) -x c /dev/null -o $@

# Without a version, memcpy is glibc's first and slowest, while memmove suits the processor. The
# headers of glibc 2.38 give strtoull a name that nothing older has. On ARM64, libgcc chooses its
# atomics through a name that musl lacks. This file is read before mk/posix.mk, which defines
# OS_OBJECTS: hence the second expansion.
.SECONDEXPANSION:
$(BUILD)/besom_clr.o: $(CLR_OBJECTS) $(CORE_OBJECTS) $$(OS_OBJECTS)
	$(CC) $(filter-out --coverage,$(CFLAGS)) -r -nostdlib \
		$(if $(findstring -flto,$(CFLAGS)),-flinker-output=nolto-rel) $^ -lgcc -o $@
	$(OBJCOPY) --redefine-sym memcpy=memmove --redefine-sym __isoc23_strtoull=strtoull \
		--redefine-sym __getauxval=getauxval $@

# Bound at load, so that no call enters the dynamic linker while the world is stopped.
$(BUILD)/libbesom_clr.so: $(BUILD)/besom_clr.o $(CLR_EXPORTS) \
		$(STAND_INS)/libc.so $(STAND_INS)/libpthread.so
	$(CC) $(CFLAGS) $(LDFLAGS) -shared -Wl,--version-script=$(CLR_EXPORTS),-z,now,-z,nodelete $< \
		-static-libgcc -L$(STAND_INS) -Wl,--no-as-needed -lc -lpthread -o $@

ifneq ($(CORE_SOURCES),)
PRODUCTS += $(BUILD)/libbesom_clr.so
endif

-include $(CLR_OBJECTS:.o=.d)
