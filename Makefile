PYTHON ?= python3
BIN := .venv/bin

# The tests start many processes. They compile the modules that they import, once, which is less than pip would compile.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo quick test

demo: .venv/installed
	$(BIN)/solve santa-iria-week --method sa --time-limit 2
	$(BIN)/solve santa-iria-week --method milp

quick: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pytest -q -n 2 --dist worksteal -m "not slow" --hypothesis-profile quick

test: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/changeover prepare & $(BIN)/pyright --pythonpath $(BIN)/python; types=$$?; wait $$! && exit $$types
	$(BIN)/pytest -q -n 2 --dist worksteal

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --no-compile --editable ".[dev]"
	touch $@ .venv/installed
