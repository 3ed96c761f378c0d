# The collector, compiled for the two Linux hosts. The kernel compiles CORE_SOURCES itself.
CORE_SOURCES := $(sort $(wildcard csrc/core/*.c csrc/core/*/*.c))
CORE_OBJECTS := $(CORE_SOURCES:csrc/core/%.c=$(BUILD)/core/%.o)

$(BUILD)/core/%.o: csrc/core/%.c
	@mkdir -p $(@D)
	$(CC) $(BASE_CFLAGS) $(CFLAGS) -ffreestanding -fPIC -fvisibility=hidden -c $< -o $@

-include $(CORE_OBJECTS:.o=.d)
