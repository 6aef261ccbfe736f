CONFIG ?= configs/cubesat.toml
OUT ?= runs/$(basename $(notdir $(CONFIG)))
# The interpreter that .venv is made from, as in: make screen PYTHON=python3.12
PYTHON ?= python3
BIN := .venv/bin

.PHONY: supported-python screen test test-slow test-pairs lint docs bench bench-peers constraints reproduce

screen: .venv/installed
	$(BIN)/neascreen screen "$(CONFIG)" --out "$(OUT)" $(if $(CATALOGUE),--catalogue "$(CATALOGUE)") $(if $(SCHEDULER),--scheduler "$(SCHEDULER)")

reproduce: .venv/installed
	for paper in $$($(BIN)/python -c "from pipeline.papers import PAPERS; print(*PAPERS)"); do \
		$(BIN)/neascreen reproduce $$paper --out runs/papers/$$paper || exit; \
	done

# A file's tests share their clusters and runs, so each file stays in one process.
PYTEST := $(BIN)/pytest -q --numprocesses 2 --dist loadfile
test: .venv/installed-dev
	$(PYTEST) -m "not slow and not pairs"

# The longest comparisons with brute force, and the hardest missions. CI runs both.
test-slow: .venv/installed-dev
	$(PYTEST) -m slow

# Every pair of features in every command, of which make test takes a sample.
test-pairs: .venv/installed-dev
	$(PYTEST) --dist load tests/search/test_pairs.py

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The manual as a site, in site/. A warning is an error.
docs: .venv/installed-dev
	$(BIN)/mkdocs build --strict

# PARTS="lambert indirect" picks parts. The peers are optional, and go in .venv-peers or $NEASCREEN_PEERS_DIR.
bench: .venv/installed
	$(BIN)/python -m benchmarks $(PARTS)

bench-peers: .venv/installed
	$(BIN)/python -m benchmarks.peers

# Pins whatever .venv holds now. The lines for Intel Macs stay as they are.
INTEL_MAC := sys_platform == "darwin" and platform_machine == "x86_64"
ELSEWHERE := sys_platform != "darwin" or platform_machine != "x86_64"
constraints:
	{ $(BIN)/pip freeze --exclude-editable | sed -E 's/^(llvmlite|numba|numpy)==.*/&; $(ELSEWHERE)/'; \
	  grep -F '$(INTEL_MAC)' constraints.txt; } > constraints.new
	mv constraints.new constraints.txt

# A .venv that is unfinished, or was made by a Python that is too old, is made again.
IS_SUPPORTED := -c "import sys; sys.exit(sys.version_info < (3, 11))"
supported-python:
	@test -x $(BIN)/pip && $(BIN)/python $(IS_SUPPORTED) || { \
		$(PYTHON) $(IS_SUPPORTED) || { \
			echo "neascreen needs Python 3.11 or later, and $(PYTHON) is $$($(PYTHON) --version 2>&1)." \
				"Name another, as in: make screen PYTHON=python3.12" >&2; exit 2; }; \
		$(PYTHON) -m venv --clear .venv; }

# As pip does for a wheel, and not for an editable install.
BYTE_COMPILE := $(BIN)/python -m compileall -q neascreen stages pipeline

.venv/installed: pyproject.toml constraints.txt | supported-python
	$(BIN)/pip install --quiet --constraint constraints.txt --editable .
	$(BYTE_COMPILE)
	touch $@

.venv/installed-dev: pyproject.toml constraints.txt | supported-python
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[dev]"
	$(BYTE_COMPILE)
	touch $@ .venv/installed
