# Each target sets up .venv by itself. They need Python 3.11 or later and a C++17 compiler.
PYTHON ?= python3
BIN := .venv/bin
SOURCES := pyproject.toml CMakeLists.txt $(shell find cpp python -type f -not -name '*.pyc')

.PHONY: demo test lint bench

demo: .venv/with-plain
	$(BIN)/hdeoo run rastrigin --dim 1000

test: .venv/with-test,dev
	$(BIN)/pytest -n auto

lint: .venv/with-test,dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/clang-format --dry-run --Werror $(shell find cpp tests bench -name '*.[ch]pp')
	$(BIN)/mypy

bench: .venv/with-bench
	$(BIN)/python bench/speed.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

# The stamp's name says which extras are installed.
.venv/with-%: $(SOURCES) | $(BIN)/python
	$(BIN)/python -m pip install --quiet ".$(if $(filter plain,$*),,[$*])"
	touch $@
