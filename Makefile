PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/uv pip install --quiet --compile-bytecode --python .venv --constraint constraints.txt

.PHONY: plan ui test lint docs bench pins

plan: .venv/product  ## Plan tomorrow for the sites in sites/
	@$(BIN)/hres plan

ui: .venv/product  ## Open the Dagster UI and run the daily schedule
	@$(BIN)/hres ui

test: .venv/dev
	$(BIN)/pytest --numprocesses 2 --dist loadfile

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/product  ## Write the reference pages that are generated from the code
	$(BIN)/python -m docs.generate

bench: .venv/bench  ## Run every benchmark, or those named in ONLY
	$(BIN)/python -m benchmarks $(ONLY)

pins: $(BIN)/uv  ## Move every pinned version to the newest allowed
	$(BIN)/uv pip compile --quiet --upgrade --universal --python-version 3.11 --all-extras \
		--no-header --no-annotate pyproject.toml --output-file constraints.txt

$(BIN)/uv:
	@$(PYTHON) -c 'import sys; sys.exit("hres-fleet needs Python 3.11 or later. Try make PYTHON=python3.11" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check uv

.venv/product: pyproject.toml constraints.txt | $(BIN)/uv
	$(INSTALL) --editable .
	@$(BIN)/python -m compileall -q hres_lib pipelines warehouse
	@touch $@

.venv/dev: pyproject.toml constraints.txt | $(BIN)/uv
	$(INSTALL) --editable '.[dev,dask]'
	@touch $@ .venv/product

.venv/bench: pyproject.toml constraints.txt | $(BIN)/uv
	$(INSTALL) --editable '.[bench]'
	@touch $@ .venv/product
