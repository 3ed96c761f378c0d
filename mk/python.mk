# The virtual environment, with pygc installed in place. It sees the system's Python libraries,
# so pip fetches only those that are missing.
SYSTEM_PYTHON ?= $(firstword $(wildcard /usr/bin/python3) python3)
PIP_INSTALL := $(PYTHON) -m pip install --quiet --disable-pip-version-check

.PHONY: venv
venv: $(PYGC)

$(PYGC): pyproject.toml | setup-build
	$(SYSTEM_PYTHON) -m venv --system-site-packages $(VENV)
	@echo "pip install --editable ."
	@$(PIP_INSTALL) --no-index --no-build-isolation --editable . 2>/dev/null \
	    && $(PYTHON) -c 'import pytest_timeout, xdist' 2>/dev/null \
	    || $(PIP_INSTALL) --editable '.[dev]'
	@touch $@
