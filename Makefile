PYTHON ?= python3
NEWEST_PYTHON ?= python3.14
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check
PYTEST := $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile
HEAVY := slow or slurm or browser or hub

# The tests start hundreds of processes, which should not each compile their imports.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: help demo test test-heavy test-long test-wheel test-lowest test-newest docs check format bench

help:
	@echo "demo        domain a synthetic survey, and write demo/report.html"
	@echo "test        the quick tests"
	@echo "test-heavy  faults, SLURM, browser and JupyterHub"
	@echo "test-long   agreement on public surveys, and the longer notebooks"
	@echo "test-wheel  build the wheel, and run the demo from it"
	@echo "test-lowest the same, on the lowest declared versions of the dependencies"
	@echo "test-newest the same, on NEWEST_PYTHON ($(NEWEST_PYTHON))"
	@echo "docs        build the manual, as build/docs/index.html"
	@echo "check       lint, types and the order of imports"
	@echo "format      format the code"
	@echo "bench       speed, beside the peers"

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/core.installed: pyproject.toml | $(BIN)/python
	$(INSTALL) --editable .
	@touch $@

$(VENV)/%.installed: pyproject.toml | $(BIN)/python
	$(INSTALL) --no-compile --editable ".[$*]"
	@touch $@

demo: $(VENV)/core.installed
	$(BIN)/texture-dask demo -o demo --preset units

test: $(VENV)/dev.installed
	$(PYTEST) -m "not (long or $(HEAVY))"

test-heavy: $(VENV)/dev.installed
	$(PYTEST) -m "($(HEAVY)) and not long"

test-long: $(VENV)/dev.installed
	$(PYTEST) -m long

test-wheel:
	PYTHON=$(PYTHON) tests/wheel.sh

test-lowest:
	PYTHON=$(PYTHON) tests/wheel.sh lowest

test-newest:
	PYTHON=$(NEWEST_PYTHON) tests/wheel.sh

docs: $(VENV)/docs.installed
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --doctree-dir build/doctrees docs build/docs

check: $(VENV)/dev.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: $(VENV)/dev.installed
	$(BIN)/ruff check --fix .
	$(BIN)/ruff format .

bench: $(VENV)/bench.installed
	$(BIN)/python benchmarks/headline.py
