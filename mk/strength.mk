# How strong the core's tests are. Neither target is part of `make test`.
COVERAGE_BUILD := $(BUILD)/coverage
# Unoptimised and never inlined, so that a branch in the figures is a branch in the source.
COVERAGE_FLAGS := -O0 -g --coverage -fprofile-update=atomic -Dalways_inline=
# Python has no threads that run beside the collector's, so one C program brings them.
COVERAGE_STRESS := $(COVERAGE_BUILD)/c-tests/plain/stress
BUSY_HEAP := BESOM_WORKERS=3 BESOM_ALWAYS_PARALLEL=1 BESOM_NURSERY=256K BESOM_SEGMENT=64K
LEAST_BRANCH_PERCENT := 90

.PHONY: mutants coverage
# MUTANTS="word ..." plants only the mutants whose names hold one of the words.
# MUTANTS=races plants the concurrency faults.
mutants: venv
	$(PYTHON) tests/core/mutant_runner.py --jobs $(JOBS) $(MUTANTS)

coverage: venv
	@sh mk/setup.sh coverage
	@$(MAKE) -s $(PARALLEL) BUILD=$(COVERAGE_BUILD) CFLAGS="$(COVERAGE_FLAGS)" \
	    plain_FLAGS="$(COVERAGE_FLAGS)" plain_LIBRARY='$$(CORE_OBJECTS) $$(POSIX_OBJECTS)' \
	    $(COVERAGE_BUILD)/libbesom.so $(COVERAGE_STRESS)
	find $(COVERAGE_BUILD) -name '*.gcda' -delete
	BESOM_BUILD=$(abspath $(COVERAGE_BUILD)) $(PYTHON) -m pytest -q -n $(JOBS) tests/core
	$(BUSY_HEAP) $(COVERAGE_STRESS) generational 4 40000 1
	$(BUSY_HEAP) $(COVERAGE_STRESS) marksweep 4 10000 1
	gcovr --branches --filter csrc/core/ --fail-under-branch $(LEAST_BRANCH_PERCENT) \
	    --html-details $(COVERAGE_BUILD)/index.html --txt - $(COVERAGE_BUILD)/core
