PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: demo install test lint docs bench kafka lock schema

demo: install
	$(BIN)/barrierwatch demo

install: .venv/installed

test: lint docs
	$(BIN)/pytest --numprocesses 2 --dist loadfile

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The manual as a site. A broken link or anchor, or a page that the contents lack, fails it.
docs: .venv/installed-dev
	$(BIN)/sphinx-build --quiet --fail-on-warning --nitpicky --fresh-env --doctree-dir .cache/doctrees docs site
	@echo "The manual is at site/index.html"

bench: .venv/installed-dev
	$(BIN)/python -m benchmarks

kafka: install
	$(BIN)/python deploy/kafka/broker.py

# Lists the kinds of gate and the learning methods anew in models/model.schema.json.
schema: install
	$(BIN)/python -m barrierwatch.model.schema

# Pins every version anew from pyproject.toml. Needs uv.
lock:
	uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate \
		pyproject.toml -o requirements.txt
	uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate \
		pyproject.toml --all-extras --group dev --constraint requirements.txt -o requirements-dev.txt

.venv/installed: pyproject.toml requirements.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "barrierwatch needs Python 3.11 or later. Try: make PYTHON=python3.11")'
	@echo "Installing into .venv; the first time takes a minute or two."
	@test -x $(BIN)/python || $(PYTHON) -m venv .venv
	@$(PIP) --requirement requirements.txt
	@$(PIP) --no-deps --editable .
	@touch $@

.venv/installed-dev: .venv/installed requirements-dev.txt
	@$(PIP) --requirement requirements-dev.txt
	@touch $@
