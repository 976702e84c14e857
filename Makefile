PYTHON ?= python3
BIN := .venv/bin
PLUGIN_BIN := .venv/plugin/bin
PLUGIN_TESTS := tests/backends tests/operators/circuits tests/circuits/evolutions/test_dme.py
# The tests run side by side, and small matrices gain nothing from threads.
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

.PHONY: demo test test-plugin lint docs figures bench

demo: .venv/has-core
	$(BIN)/fdml demo

test: lint
	$(ONE_THREAD) $(BIN)/pytest -q -n auto

# PennyLane's Qiskit plugin holds IBM's client at 0.45, so it has an environment of its own.
test-plugin: .venv/has-plugin
	$(ONE_THREAD) $(PLUGIN_BIN)/pytest -q -n auto $(PLUGIN_TESTS) -k "qiskit or ibm or aer"

lint: .venv/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/has-docs
	$(ONE_THREAD) $(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning docs build/docs
	@echo "Open build/docs/index.html"

figures: .venv/has-docs
	$(BIN)/python -m docs.tools.figures

bench: .venv/has-dev .venv/has-bench
	$(BIN)/python -m benchmarks

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/has-core: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/has-torch: | $(BIN)/python
	$(BIN)/pip install --quiet torch==2.13.0
	touch $@

.venv/has-plugin: pyproject.toml | $(BIN)/python
	$(PYTHON) -m venv .venv/plugin
	$(PLUGIN_BIN)/pip install --quiet --editable ".[qiskit-plugin,qasm]" hypothesis pytest pytest-xdist
	touch $@

.venv/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@
