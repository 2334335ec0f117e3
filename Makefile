PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

OLDEST := $(VENV)/oldest
OLDEST_TESTS ?= tests/cluster
SLOW_FILES := test_ngspice.py report/test_page.py store/test_formats.py

.PHONY: demo test quick test-oldest lint

demo: $(VENV)/installed
	$(BIN)/rdim-dist run configs/lorenz.yaml

test: $(VENV)/installed-dev
	$(BIN)/pytest -q -n 2 --dist loadfile

# What needs neither Ray nor much time.
quick: $(VENV)/installed-dev
	$(BIN)/pytest -q -n 2 --dist worksteal --quick -rfE $(addprefix --ignore=tests/,$(SLOW_FILES))

# The lowest version that pyproject.toml allows of every dependency.
test-oldest: $(OLDEST)/installed
	$(OLDEST)/bin/pytest -q -n 2 --dist loadfile $(OLDEST_TESTS)
	folder=$$(mktemp -d) && trap 'rm -rf "$$folder"' EXIT && \
	$(OLDEST)/bin/rdim-dist run configs/lorenz.yaml --set stop.evaluations=200 --output "$$folder/run" && \
	$(OLDEST)/bin/rdim-dist report "$$folder/run"

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@ $(VENV)/installed

$(OLDEST)/installed: pyproject.toml .ci/oldest.py
	$(PYTHON) -m venv --clear $(OLDEST)
	$(OLDEST)/bin/python .ci/oldest.py > $(OLDEST)/floors.txt
	$(OLDEST)/bin/pip install --quiet --constraint $(OLDEST)/floors.txt --editable ".[client,test]"
	touch $@
