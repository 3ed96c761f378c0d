# The OS layer, the C host, and the libraries that hold them and the core. Other hosts link
# OS_OBJECTS only.
OS_SOURCES := $(sort $(wildcard csrc/os/*.c csrc/os/linux/*.c))
OS_OBJECTS := $(OS_SOURCES:csrc/%.c=$(BUILD)/%.o)
POSIX_SOURCES := $(OS_SOURCES) $(sort $(wildcard csrc/posix/*.c))
POSIX_OBJECTS := $(POSIX_SOURCES:csrc/%.c=$(BUILD)/%.o)
POSIX_CFLAGS := -D_GNU_SOURCE -pthread

version_part = $(shell sed -n 's/^.define BESOM_VERSION_$(1) //p' csrc/include/besom.h)
LIBRARY_VERSION := $(call version_part,MAJOR).$(call version_part,MINOR).$(call version_part,PATCH)
SONAME := libbesom.so.$(firstword $(subst ., ,$(LIBRARY_VERSION)))

$(POSIX_OBJECTS): $(BUILD)/%.o: csrc/%.c
	@mkdir -p $(@D)
	$(CC) $(BASE_CFLAGS) $(POSIX_CFLAGS) $(CFLAGS) -fPIC -fvisibility=hidden -c $< -o $@

# Bound at load, so that no call enters the dynamic linker while the world is stopped. The link
# under the soname lets a program run against the build directory.
$(BUILD)/libbesom.so: $(CORE_OBJECTS) $(POSIX_OBJECTS)
	$(CC) $(CFLAGS) $(LDFLAGS) -shared -pthread -Wl,-soname,$(SONAME) \
		-Wl,-z,defs,-z,now,-Bsymbolic-functions $^ -o $@
	ln -sf libbesom.so $(BUILD)/$(SONAME)

# One object whose internal names are local, so that none can clash with the program's.
$(BUILD)/libbesom.a: $(CORE_OBJECTS) $(POSIX_OBJECTS)
	$(CC) $(CFLAGS) -r -nostdlib $(if $(findstring -flto,$(CFLAGS)),-flinker-output=nolto-rel) \
		$^ -o $(BUILD)/besom.o
	$(OBJCOPY) --localize-hidden $(BUILD)/besom.o
	rm -f $@
	$(AR) rcs $@ $(BUILD)/besom.o

ifneq ($(CORE_SOURCES),)
PRODUCTS += $(BUILD)/libbesom.so $(BUILD)/libbesom.a
endif

-include $(POSIX_OBJECTS:.o=.d)
