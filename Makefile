PYTHON ?= python3
BIN := .venv/bin
INSTALLER := $(BIN)/python -m pip
# The tests start hundreds of processes. Each should find bytecode, and start no threads that spin.
# Tests on Ray wait for much of their time, so two cores keep three workers busy.
PYTEST := PYTHONDONTWRITEBYTECODE= OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 3 --dist loadgroup

.PHONY: install warmup run test test-all quick lint

install: .venv/installed

.venv/installed: pyproject.toml
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed")'
	$(PYTHON) -m venv .venv
	$(INSTALLER) install --quiet --editable '.[dev]'
	touch $@

warmup: install
	$(BIN)/roadef-ray warmup

# Long enough for the actors to search after a first run has compiled.
run: install
	$(BIN)/roadef-ray solve instances/model_medium.txt instances/assignment_medium.txt \
		-t 45 --run-dir runs/example --overwrite
	$(BIN)/roadef-ray report runs/example

test: warmup
	$(PYTEST) -m 'not extended'

test-all: warmup
	$(PYTEST)

quick: install
	$(PYTEST) -m 'not slow'

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
