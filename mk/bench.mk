# The benchmark suite. For example: make bench BENCH_FLAGS="--suite workloads --rounds 3"
BENCH_FLAGS ?=

.PHONY: bench
bench: setup-run build
	$(PYGC) bench --output $(BUILD)/bench-results.json $(BENCH_FLAGS)
