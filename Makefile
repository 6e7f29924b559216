PYTHON ?= python3.11
BIN := .venv/bin
NOTEBOOKS ?= $(wildcard book/*.ipynb)
# Notebook kernels must start from this environment.
export PATH := $(CURDIR)/$(BIN):$(PATH)

.PHONY: book test refresh

book: .venv/installed
	$(BIN)/jupyter-book build . --all -W -n --keep-going
	@echo "Open $(CURDIR)/_build/html/index.html"

test: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -n 2 --dist loadscope --nbval --doctest-modules fishcore tests book

refresh: .venv/installed
	$(BIN)/python -m fishcore.publish.refresh $(NOTEBOOKS)

.venv/installed: requirements.txt pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --requirement requirements.txt
	$(BIN)/pip install --quiet --no-deps --no-build-isolation --editable .
	touch $@
