PYTHON ?= python3
BIN := .venv/bin
COMMIT := $(shell git describe --always --dirty --abbrev=40 --exclude='*' 2>/dev/null)

.PHONY: setup demo test qualify lint

setup: .venv/commit-$(COMMIT)

.venv/installed: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[all,dev]"
	touch $@

# An editable install keeps the version that it was made with. Renewing it needs no network.
.venv/commit-$(COMMIT): .venv/installed
	rm -f .venv/commit-*
	$(BIN)/python -m pip install --quiet --no-index --no-deps --no-build-isolation --editable .
	touch $@

demo: setup
	$(BIN)/swathsift demo --out out/demo

test: setup
	$(BIN)/pytest --numprocesses 2

qualify: setup
	$(BIN)/pytest -m slow

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
