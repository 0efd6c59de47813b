PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test quick lint counts bench notebooks

demo: .venv/.run
	$(BIN)/qrare demo

test: lint counts
	$(BIN)/pytest -q -n 2 --dist worksteal

quick: .venv/.test
	$(BIN)/pytest -q -n 2 --dist worksteal -m "not slow"

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

counts: .venv/.test
	for spec in circuits/*.toml; do $(BIN)/qrare resources $$spec --check || exit 1; done

bench: .venv/.bench
	$(BIN)/python -m benchmarks $(ONLY)

notebooks: .venv/.test
	$(BIN)/jupyter execute --inplace --NbClientApp.log_level=WARN notebooks/*.ipynb

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "qrare needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	@touch $@

.venv/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[$*]"
	@touch $@
