# The weak-memory check. It takes the core as mk/sanitize.mk compiles it for ThreadSanitizer, and
# links it with a model of C11's memory in the sanitizer's place.
WEAK := $(BUILD)/weak-memory
weak_objects = $(patsubst %.c,$(C_TESTS)/$(1)/%.o,$(2))
WEAK_MODEL := $(call weak_objects,plain,$(wildcard tests/weak_memory/model/*.c))
WEAK_CHECKED := $(call weak_objects,tsan,$(CORE_SOURCES) \
	$(addprefix tests/weak_memory/,host.c objects.c pauses.c cycles.c dotnet.c mixture.c))

# Before version 15, clang leaves these three to the sanitizer's interceptors.
$(WEAK)/checked.o: $(WEAK_CHECKED)
	@mkdir -p $(@D)
	$(LD) -r $^ -o $@
	objcopy $(foreach name,memset memcpy memmove,--redefine-sym $(name)=__tsan_$(name)) $@

# Not position-independent, so that an address in the code is the same in every run.
$(WEAK)/check: $(WEAK)/checked.o $(call weak_objects,plain,tests/weak_memory/check.c) $(WEAK_MODEL)
	$(CC) -no-pie $^ -o $@

$(WEAK)/litmus: $(call weak_objects,tsan,tests/weak_memory/litmus/on_model.c) $(WEAK_MODEL)
	@mkdir -p $(@D)
	$(CC) -no-pie $^ -o $@

# Relacy is older than C++11, and its threads jump between stacks, which fortified builds refuse.
$(WEAK)/relacy: tests/weak_memory/litmus/on_relacy.cpp tests/weak_memory/litmus/program.h
	@mkdir -p $(@D)
	$(CXX) -std=gnu++03 -fpermissive -w -U_FORTIFY_SOURCE $< -o $@
