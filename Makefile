PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo serve test

demo: .venv/installed
	$(BIN)/advisor advise scenarios/plant.toml --out out/demo

serve: .venv/installed
	$(BIN)/advisor serve

test: .venv/installed-for-tests
	$(BIN)/python -m pytest -n auto

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-for-tests: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[test]"
	touch $@
