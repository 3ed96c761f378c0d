# The .NET library for each platform, and the tests that run it there (docs/platforms.md).

# The table of libraries, by .NET's name for the platform. One whose name begins with linux serves
# musl too. Each has the prefix of its compiler's name, and a group of the same name in mk/setup.sh
# that installs the compiler. tests/platforms/platform_table.py says where each is run.
PLATFORMS := linux-x64 linux-arm64 win-x64
TOOLS.linux-x64 :=
TOOLS.linux-arm64 := aarch64-linux-gnu-
TOOLS.win-x64 := x86_64-w64-mingw32-

# $(PORTS)/NAME holds what goes into the NuGet package, and $(PORTS)/build/NAME the objects.
PORTS := $(BUILD)/platforms
library_of = $(PORTS)/$(1)/$(if $(filter win-%,$(1)),besom_clr.dll,libbesom_clr.so)
PLATFORM_LIBRARIES = $(foreach name,$(PLATFORMS),$(call library_of,$(name))) \
    $(patsubst %,$(PORTS)/%/choose_besom.o,$(filter linux-%,$(PLATFORMS)))
# What else the tests run.
PLATFORM_FIXTURES = $(WINDOWS)/layer.exe $(STRICT)/libbesom_clr.so

.PHONY: platforms platforms-quick platform-libraries strict-pages anew

platform-libraries: setup-build
	@sh mk/setup.sh $(PLATFORMS)
	@$(MAKE) $(PARALLEL) $(if $(V),,--silent) $(PLATFORM_LIBRARIES)

# For example: make platforms PYTEST_FLAGS='-k windows' BESOM_LONG_SECONDS=60
platforms: PLATFORM_TESTS := --long
platforms platforms-quick: platform-libraries venv
	@sh mk/setup.sh platforms
	@$(MAKE) $(PARALLEL) $(if $(V),,--silent) $(PLATFORM_FIXTURES)
	BESOM_PLATFORMS=1 $(PYTHON) -m pytest tests/platforms $(PLATFORM_TESTS) \
	    --numprocesses $(JOBS) $(PYTEST_FLAGS)

# Linux: this machine's own library, or the same rules with another compiler.
define check_and_copy
@sh mk/check_imports.sh $<
@mkdir -p $(@D)
cp $< $@
endef

$(PORTS)/linux-x64/libbesom_clr.so: $(BUILD)/libbesom_clr.so
	$(check_and_copy)

$(PORTS)/%/libbesom_clr.so: $(PORTS)/build/%/libbesom_clr.so
	$(check_and_copy)

.PRECIOUS: $(PORTS)/build/%/libbesom_clr.so
$(PORTS)/build/%/libbesom_clr.so: anew
	@$(MAKE) BUILD=$(@D) CC=$(TOOLS.$*)gcc OBJCOPY=$(TOOLS.$*)objcopy $@

$(PORTS)/%/choose_besom.o: packaging/nuget/choose_besom.c
	@mkdir -p $(@D)
	$(TOOLS.$*)gcc -std=gnu11 $(WARNINGS) -O2 -U_FORTIFY_SOURCE -fPIC -c $< -o $@

# Windows. The library needs only files that come with the system.
WINDOWS := $(PORTS)/build/win-x64
WINDOWS_CC := $(TOOLS.win-x64)gcc
WINDOWS_CFLAGS := -D_WIN32_WINNT=0x0A00 -D__USE_MINGW_ANSI_STDIO=1
WINDOWS_LIBRARIES := -static -lsynchronization
WINDOWS_OS_SOURCES := $(sort $(wildcard csrc/os/*.c csrc/os/windows/*.c))
WINDOWS_OBJECTS := $(patsubst %.c,$(WINDOWS)/%.o,$(CORE_SOURCES) $(WINDOWS_OS_SOURCES))
WINDOWS_CLR_OBJECTS := $(CLR_SOURCES:%.c=$(WINDOWS)/%.o)

$(WINDOWS)/csrc/core/%.o: WINDOWS_CFLAGS := -ffreestanding
$(WINDOWS)/%.o: %.c
	@mkdir -p $(@D)
	$(WINDOWS_CC) $(BASE_CFLAGS) $(WINDOWS_CFLAGS) $(CFLAGS) -c $< -o $@

$(call library_of,win-x64): $(WINDOWS_CLR_OBJECTS) $(WINDOWS_OBJECTS)
	@mkdir -p $(@D)
	$(WINDOWS_CC) $(CFLAGS) -shared -Wl,--no-insert-timestamp $^ $(WINDOWS_LIBRARIES) -o $@

$(WINDOWS)/layer.exe: $(WINDOWS)/tests/platforms/windows_layer.o $(WINDOWS_OBJECTS)
	$(WINDOWS_CC) $(CFLAGS) $^ $(WINDOWS_LIBRARIES) -o $@

-include $(WINDOWS_OBJECTS:.o=.d) $(WINDOWS_CLR_OBJECTS:.o=.d) $(WINDOWS)/tests/platforms/windows_layer.d

# This machine's two libraries with pages that fault unless they are committed. `make strict-pages`
# runs the tests of the core on them.
STRICT := $(PORTS)/strict
STRICT_CALLBACKS := reserve commit decommit prefault
strictly = $(filter-out $(BUILD)/os/linux/host.o,$(1)) $(STRICT)/host.o $(STRICT)/strict_pages.o

$(STRICT)/host.o: $(BUILD)/os/linux/host.o
	@mkdir -p $(@D)
	$(OBJCOPY) $(foreach each,$(STRICT_CALLBACKS),--redefine-sym besom_os_$(each)=strict_$(each)) $< $@

$(STRICT)/strict_pages.o: tests/platforms/strict_pages.c
	@mkdir -p $(@D)
	$(CC) $(BASE_CFLAGS) $(POSIX_CFLAGS) $(CFLAGS) -fPIC -c $< -o $@

$(STRICT)/libbesom.so: $$(call strictly,$$(POSIX_OBJECTS))
$(STRICT)/libbesom_clr.so: $(CLR_OBJECTS) $$(call strictly,$$(OS_OBJECTS))
$(STRICT)/libbesom.so $(STRICT)/libbesom_clr.so: $(CORE_OBJECTS)
	$(CC) $(CFLAGS) -shared -pthread -Wl,-z,defs,-z,now,-Bsymbolic-functions $^ -o $@

strict-pages: setup-build venv
	@$(MAKE) $(PARALLEL) $(if $(V),,--silent) $(STRICT)/libbesom.so
	BESOM_BUILD=$(abspath $(STRICT)) $(PYTHON) -m pytest tests/core --numprocesses $(JOBS) \
	    --dist loadfile $(PYTEST_FLAGS)
