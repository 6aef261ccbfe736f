CONFIG ?= configs/cubesat.toml
OUT ?= runs/$(basename $(notdir $(CONFIG)))
PYTHON ?= python3
BIN := .venv/bin

.PHONY: screen test lint bench bench-peers constraints reproduce

screen: .venv/installed
	$(BIN)/neascreen screen "$(CONFIG)" --out "$(OUT)" $(if $(CATALOGUE),--catalogue "$(CATALOGUE)") $(if $(SCHEDULER),--scheduler "$(SCHEDULER)")

reproduce: .venv/installed
	for paper in $$($(BIN)/python -c "from pipeline.papers import PAPERS; print(*PAPERS)"); do \
		$(BIN)/neascreen reproduce $$paper --out runs/papers/$$paper || exit; \
	done

# A file's tests share their clusters and runs, so each file stays in one process.
test: .venv/installed-dev
	$(BIN)/pytest -q --numprocesses 2 --dist loadfile

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# PARTS="lambert indirect" picks parts. The peers are optional, and go in .venv-peers or $NEASCREEN_PEERS_DIR.
bench: .venv/installed
	$(BIN)/python -m benchmarks $(PARTS)

bench-peers: .venv/installed
	$(BIN)/python -m benchmarks.peers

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
