# The .NET stress program, with the verifier on. For example: make stress STRESS_SECONDS=60 SEED=7
STRESS_SECONDS ?= 1800

.PHONY: stress
stress: venv
	@$(MAKE) -s $(PARALLEL) $(BUILD)/libbesom_clr.so
	@BESOM_BUILD=$(abspath $(BUILD)) $(PYTHON) tests/stress/stress_runs.py \
	    --seconds $(STRESS_SECONDS) $(if $(SEED),--seed $(SEED))
