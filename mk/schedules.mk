# The schedule explorer: the real core under a seeded scheduler. See tests/schedules/scheduler.h.
EXPLORER_BUILD := $(BUILD)/schedules
EXPLORER := $(EXPLORER_BUILD)/explorer
EXPLORER_OBJECTS := $(patsubst %.c,$(EXPLORER_BUILD)/%.o, \
    $(CORE_SOURCES) $(sort $(wildcard tests/schedules/*.c)))
# Fixed addresses make a seed replay exactly. Frame pointers and line tables are for its trace.
EXPLORER_FLAGS := -fno-pie -fno-omit-frame-pointer -gline-tables-only -gdwarf-4
SCHEDULES ?= 100000

# The core gets ThreadSanitizer's calls, but tests/schedules/accesses.c answers them.
$(EXPLORER_BUILD)/csrc/%.o: csrc/%.c
	@mkdir -p $(@D)
	$(SANITIZER_CC) $(BASE_CFLAGS) $(EXPLORER_FLAGS) $(CORE_INCLUDES) -O1 -ffreestanding \
	    -fsanitize=thread -mllvm -tsan-instrument-func-entry-exit=0 \
	    -include tests/schedules/redirect.h -c $< -o $@

$(EXPLORER_BUILD)/tests/%.o: tests/%.c
	@mkdir -p $(@D)
	$(SANITIZER_CC) $(BASE_CFLAGS) $(EXPLORER_FLAGS) -O2 -D_GNU_SOURCE -c $< -o $@

$(EXPLORER): $(EXPLORER_OBJECTS)
	$(SANITIZER_CC) -no-pie $^ -o $@

# CASES="word ..." runs only the cases whose names hold one of the words. Seeds start at SEED.
.PHONY: schedules replay
schedules: setup-test venv
	@$(MAKE) -s $(PARALLEL) $(EXPLORER)
	@$(PYTHON) tests/schedules/schedule_runner.py --explorer $(EXPLORER) explore --jobs $(JOBS) \
	    --schedules $(SCHEDULES) $(if $(SEED),--seed $(SEED)) $(CASES)

# Prints the whole trace of one schedule: make replay CASE=large/marking SEED=7
replay: setup-test venv
	@$(MAKE) -s $(PARALLEL) $(EXPLORER)
	@$(PYTHON) tests/schedules/schedule_runner.py --explorer $(EXPLORER) replay $(CASE) $(SEED)

-include $(EXPLORER_OBJECTS:.o=.d)
