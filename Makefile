PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --editable
OLDEST := .venv-oldest
TWO_AT_ONCE := --numprocesses 2 --dist worksteal

.PHONY: demo test test-slow test-oldest lint bench videos

demo: .venv/installed
	$(BIN)/walkers compare granger-fig9 -o demo.nc --plot demo.png

test: .venv/installed-dev
	$(BIN)/pytest -m 'not slow' $(TWO_AT_ONCE)

test-slow: .venv/installed-dev
	$(BIN)/pytest -m slow $(TWO_AT_ONCE)

test-oldest: $(OLDEST)/installed
	$(OLDEST)/bin/python tests/oldest.py

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/installed-dev
	OMP_NUM_THREADS=1 $(BIN)/pytest benchmarks --benchmark-quiet

videos: .venv/installed
	PATH="$(CURDIR)/$(BIN):$$PATH" sh videos/make.sh

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(INSTALL) .
	@touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(INSTALL) '.[dev]'
	@touch $@ .venv/installed

$(OLDEST)/installed: pyproject.toml tests/lower_bounds.py
	$(PYTHON) -m venv --clear $(OLDEST)
	$(OLDEST)/bin/python tests/lower_bounds.py > $(OLDEST)/pins.txt
	$(OLDEST)/bin/python -m pip install --quiet --disable-pip-version-check --prefer-binary \
		--requirement $(OLDEST)/pins.txt --editable .
	@touch $@
