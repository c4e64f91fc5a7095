# Each target sets up .venv by itself. They need Python 3.11 or later and a C++17 compiler.
PYTHON ?= python3
BIN := .venv/bin
SOURCES := pyproject.toml CMakeLists.txt $(shell find cpp python -type f -not -name '*.pyc')

.PHONY: demo test lint docs docs-outputs bench quality scorecard
.DELETE_ON_ERROR:

demo: .venv/with-plain
	$(BIN)/hdeoo run rastrigin --dim 1000

test: .venv/with-test,dev
	$(BIN)/pytest -n auto

lint: .venv/with-test,dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/clang-format --dry-run --Werror $(shell find cpp tests bench -name '*.[ch]pp')
	$(BIN)/mypy

docs: .venv/with-docs
	$(BIN)/mkdocs build --strict

# Rewrites the outputs and plots that the manual shows.
docs-outputs: .venv/with-test,dev
	HDEOO_REWRITE_MANUAL=1 $(BIN)/pytest tests/manual

# One section: make bench OPTIONS="--only threads"
bench: .venv/with-bench
	$(BIN)/python bench/speed/run.py $(OPTIONS)

# Lists the suites, which needs nothing built. SUITE=coco, SUITE=coco/d10_100 or SUITE=all runs them.
quality: $(if $(SUITE),.venv/with-bench)
	$(if $(SUITE),$(BIN)/python,$(PYTHON)) bench/quality/run.py $(SUITE) $(OPTIONS)

# Some cells: make scorecard OPTIONS="noise workers/async"
scorecard: .venv/with-scorecard
	PYTHONPATH=bench $(BIN)/python -m scorecard $(OPTIONS)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/built: $(SOURCES) | $(BIN)/python
	rm -rf .venv/wheel
	$(BIN)/python -m pip wheel --quiet --no-deps --wheel-dir .venv/wheel .
	touch $@

# The stamp's name says which extras are installed. The wheel is removed first, since pip keeps an
# installed one of the same version.
.venv/with-%: .venv/built
	$(BIN)/python -m pip uninstall --quiet --quiet --yes hdeoo
	$(BIN)/python -m pip install --quiet "$$(echo .venv/wheel/*.whl)$(if $(filter plain,$*),,[$*])"
	touch $@
