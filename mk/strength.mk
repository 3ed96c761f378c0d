# How strong the core's tests are. Neither target is part of `make test`.
COVERAGE_BUILD := $(BUILD)/coverage
# Unoptimised, so that a branch in the figures is a branch in the source.
COVERAGE_FLAGS := -O0 -g --coverage -fprofile-update=atomic
# The C programs bring threads. Those built with sanitizers have no counters, and are left out.
COVERAGE_PROGRAMS := $(addprefix $(COVERAGE_BUILD)/c-tests/plain/,cases scripts stress)
COVERAGE_TESTS := tests/core tests/c/test_posix_host.py tests/c/test_c_robustness.py \
    -k "not (sanitizer or fuzzer or impossible_layout or built_types or refused_request)"
LEAST_BRANCH_PERCENT := 90

.PHONY: mutants coverage
# MUTANTS="word ..." plants only the mutants whose names hold one of the words.
mutants: venv
	$(PYTHON) tests/core/mutant_runner.py --jobs $(JOBS) $(MUTANTS)

coverage: venv
	@sh mk/setup.sh coverage
	@$(MAKE) -s $(PARALLEL) BUILD=$(COVERAGE_BUILD) CFLAGS="$(COVERAGE_FLAGS)" \
	    plain_FLAGS="$(COVERAGE_FLAGS)" $(COVERAGE_BUILD)/libbesom.so $(COVERAGE_PROGRAMS)
	find $(COVERAGE_BUILD) -name '*.gcda' -delete
	BESOM_BUILD=$(abspath $(COVERAGE_BUILD)) $(PYTHON) -m pytest -q -n $(JOBS) $(COVERAGE_TESTS)
	gcovr --branches --filter csrc/core/ --fail-under-branch $(LEAST_BRANCH_PERCENT) \
	    --html-details $(COVERAGE_BUILD)/index.html --txt - $(COVERAGE_BUILD)/core
