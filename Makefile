# Entry points: run, test, build, lint, bench. Each part's rules are in mk/.
.DEFAULT_GOAL := build
.DELETE_ON_ERROR:

BUILD ?= build
WARNINGS := -Wall -Wextra -Werror
CFLAGS ?= -O2 -g
BASE_CFLAGS := -std=gnu11 $(WARNINGS) -Icsrc/include -fno-strict-aliasing -MMD -MP
# Each part adds its outputs to PRODUCTS.
PRODUCTS :=

include mk/core.mk
include $(filter-out mk/core.mk,$(sort $(wildcard mk/*.mk)))

.PHONY: build clean
build: $(PRODUCTS)

clean:
	rm -rf $(BUILD)
