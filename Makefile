PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint docs bench fuzz compiled lab-packages

demo: .venv/.product
	$(BIN)/printer-bridge demo $(ARGS)

test: compiled lab-packages
	$(BIN)/pytest -n 4 --dist loadfile -rs $(ARGS)

lint: .venv/.tools
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/.product
	$(BIN)/python -m bridge.mapping.document > docs/attributes.md

bench: compiled lab-packages
	$(BIN)/python -m tests.benchmarks.run $(ARGS)

fuzz: .venv/.product
	$(BIN)/pip install --quiet --editable '.[dev,fuzz]'
	$(BIN)/python -m tests.fuzz.run $(ARGS)

# As an installation is, also where Python is told to write no bytecode: the lab starts the command hundreds of times.
compiled: .venv/.tools
	$(BIN)/python -m compileall -q bridge

lab-packages:
	@sh tests/lab/install.sh

.venv/.product: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.tools: .venv/.product
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@
