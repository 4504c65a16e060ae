PYTHON ?= python3
BIN := .venv/bin

.PHONY: setup demo test qualify lint

setup: .venv/installed

.venv/installed: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[all,dev]"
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
