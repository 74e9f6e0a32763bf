PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --editable
TWO_AT_ONCE := --numprocesses 2 --dist worksteal

.PHONY: demo test test-slow lint bench videos

demo: .venv/installed
	$(BIN)/walkers compare granger-fig9 -o demo.nc --plot demo.png

test: .venv/installed-dev
	$(BIN)/pytest -m 'not slow' $(TWO_AT_ONCE)

test-slow: .venv/installed-dev
	$(BIN)/pytest -m slow $(TWO_AT_ONCE)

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
