CONFIG ?= configs/cubesat.toml
OUT ?= runs/$(basename $(notdir $(CONFIG)))
PYTHON ?= python3
BIN := .venv/bin

.PHONY: screen test lint constraints

screen: .venv/installed
	$(BIN)/neascreen screen "$(CONFIG)" --out "$(OUT)" $(if $(CATALOGUE),--catalogue "$(CATALOGUE)") $(if $(SCHEDULER),--scheduler "$(SCHEDULER)")

test: .venv/installed-dev
	$(BIN)/pytest -q

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Pins whatever .venv holds now.
constraints:
	$(BIN)/pip freeze --exclude-editable > constraints.txt

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --constraint constraints.txt --editable .
	touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[dev]"
	touch $@ .venv/installed
