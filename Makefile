# Entry points: run, test, build, lint, bench. Each part's rules are in mk/.
.DEFAULT_GOAL := build
.DELETE_ON_ERROR:
MAKEFLAGS += --no-print-directory

BUILD ?= build
WARNINGS := -Wall -Wextra -Werror
CFLAGS ?= -O2 -g
BASE_CFLAGS := -std=gnu11 $(WARNINGS) -Icsrc/include -fno-strict-aliasing -MMD -MP
JOBS ?= $(shell nproc)
# The flag for a sub-make, unless this make was given its own.
PARALLEL = $(if $(filter -j%,$(MAKEFLAGS)),,-j$(JOBS))
VENV := .venv
PYTHON := $(VENV)/bin/python
PYGC := $(VENV)/bin/pygc
# Each part adds its outputs to PRODUCTS.
PRODUCTS :=

include mk/core.mk
include $(filter-out mk/core.mk,$(sort $(wildcard mk/*.mk)))

.PHONY: build products run test clean
# A sub-make, so that the rules are read after set-up has installed the tools they look for.
build: setup-build venv
	@echo "building into $(BUILD)/ (V=1 shows the commands)"
	@$(MAKE) $(PARALLEL) $(if $(V),,--silent) products

products: $(PRODUCTS)
	@:

run: setup-run build
	@$(PYTHON) mk/tour.py

test: setup-run setup-test build
	$(PYTHON) -m pytest --numprocesses $(JOBS) --dist loadfile $(PYTEST_FLAGS)

clean:
	rm -rf $(BUILD)
