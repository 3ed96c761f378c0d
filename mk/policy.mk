# The policy alone, with its functions exported, for `pygc simulate`.
POLICY_SOURCES := $(sort $(wildcard csrc/core/policy/*.c))
POLICY_HEADERS := $(wildcard csrc/core/policy/*.h) csrc/core/base/base.h csrc/include/besom.h
POLICY_FLAGS := $(filter-out -MMD -MP,$(BASE_CFLAGS)) -ffreestanding -fPIC -shared
PRODUCTS += $(BUILD)/libbesom_policy.so

$(BUILD)/libbesom_policy.so: $(POLICY_SOURCES) $(POLICY_HEADERS)
	@mkdir -p $(@D)
	$(CC) $(POLICY_FLAGS) $(CFLAGS) $(LDFLAGS) $(POLICY_SOURCES) -o $@

# For tests/policy: it notes each sum, difference or product that wraps around. gcc cannot check
# unsigned ones.
$(BUILD)/policy/checked.so: tests/policy/wraps.c $(POLICY_SOURCES) $(POLICY_HEADERS)
	@mkdir -p $(@D)
	clang $(POLICY_FLAGS) -fsanitize=integer -fno-sanitize-link-runtime $(POLICY_SOURCES) $< -o $@
