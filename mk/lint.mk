# Static checks; every warning is an error. clang-tidy repeats only for files that changed.
# The files of earlier releases in tests/compatibility are frozen.
find_c = $(sort $(shell find $(wildcard bench csrc examples kernel packaging tests) -name '$(1)' \
    -not -path 'tests/compatibility/*'))
LINT_SOURCES := $(call find_c,*.c)
LINT_HEADERS := $(call find_c,*.h)
TIDY_STAMPS := $(LINT_SOURCES:%=$(BUILD)/lint/%.ok)

# The analyzer's default of 225,000 nodes a function takes minutes on the inlined hot loops.
TIDY_FLAGS := -std=gnu11 -Wall -Wextra -Icsrc/include \
    -Xclang -analyzer-config -Xclang max-nodes=20000
TIDY_HOST := -D_GNU_SOURCE -Icsrc -Icsrc/posix -Icsrc/coreclr
$(BUILD)/lint/csrc/core/%: TIDY_HOST := -ffreestanding
$(BUILD)/lint/kernel/% $(BUILD)/lint/csrc/nativeaot/%: \
    TIDY_HOST := -ffreestanding -Ikernel -Icsrc/nativeaot
$(BUILD)/lint/csrc/os/windows/% $(BUILD)/lint/tests/platforms/windows_%: \
    TIDY_HOST := --target=x86_64-w64-mingw32 -D_WIN32_WINNT=0x0A00
$(BUILD)/lint/kernel/arm64/%: TIDY_FLAGS += --target=aarch64-linux-gnu
# The kernel's malloc is its own, not the C library's that these checks model.
$(BUILD)/lint/kernel/%: TIDY_OPTIONS := '--checks=-clang-analyzer-unix.*'

.PHONY: lint lint-flake8 lint-mypy lint-format lint-layers lint-tidy format
lint: setup-lint setup-win-x64 venv
	@$(MAKE) $(PARALLEL) --keep-going --output-sync lint-mypy lint-flake8 lint-format \
	    lint-layers lint-tidy
	@echo "lint: flake8, mypy, clang-format, clang-tidy and the check of layers found nothing"

lint-flake8:
	$(PYTHON) -m flake8

lint-mypy:
	$(PYTHON) -m mypy

lint-format:
	@clang-format --dry-run --Werror $(LINT_SOURCES) $(LINT_HEADERS)

lint-layers:
	@$(PYTHON) mk/layers.py csrc/core

lint-tidy: $(TIDY_STAMPS)

$(BUILD)/lint/%.ok: % $(LINT_HEADERS) .clang-tidy mk/lint.mk
	@mkdir -p $(@D)
	@clang-tidy --quiet $(TIDY_OPTIONS) $< -- $(TIDY_FLAGS) $(TIDY_HOST) >$@ 2>&1 \
	    || { cat $@; false; }

format: setup-lint
	@clang-format -i $(LINT_SOURCES) $(LINT_HEADERS)
