# The .NET programs that race the collector's threads, each 50 times at full length. It takes about
# half an hour, so it is not part of `make test`.
.PHONY: races
races: venv $(BUILD)/libbesom_clr.so
	$(PYTHON) -m pytest -m long tests/dotnet/test_dotnet_races.py $(PYTEST_FLAGS)
