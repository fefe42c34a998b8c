PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
WHICH_PYTHON := -c 'import os, sys; print(os.path.realpath(sys.base_prefix), sys.version)'

.PHONY: demo test test-without-lab lint docs bench fuzz compiled lab-packages always

demo: $(VENV)/.product
	$(BIN)/printer-bridge demo $(ARGS)

test: compiled lab-packages
	$(BIN)/pytest -n 5 --dist loadfile --no-loadscope-reorder -rs $(ARGS)

test-without-lab: compiled
	$(BIN)/pytest -n 4 --dist loadfile -rs --ignore tests/lab -m 'not lab' $(ARGS)

lint: $(VENV)/.tools
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.product
	$(BIN)/python -m bridge.mapping.docgen > docs/reference/attributes.md
	$(BIN)/python docs/generate.py

bench: compiled lab-packages
	$(BIN)/python -m tests.benchmarks.run $(ARGS)

fuzz: $(VENV)/.product
	$(BIN)/pip install --quiet --editable '.[dev,fuzz]'
	$(BIN)/python -m tests.fuzz.run $(ARGS)

# As an installation is, also where Python is told to write no bytecode: the lab starts the command hundreds of times.
compiled: $(VENV)/.tools
	$(BIN)/python -m compileall -q bridge

lab-packages:
	@sh tests/lab/install.sh

# Is touched only when the environment is made, which it is afresh if another Python made it.
$(VENV)/.python: always
	@$(PYTHON) -c pass || exit; $(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || { \
		echo "printer-bridge needs Python 3.11 or later, and $(PYTHON) is $$($(PYTHON) --version 2>&1)." >&2; \
		echo "Name a newer one, as in: make $(or $(MAKECMDGOALS),demo) PYTHON=python3.12" >&2; exit 1; }
	@wanted=$$($(PYTHON) $(WHICH_PYTHON)) || exit; \
	if [ "$$($(BIN)/python $(WHICH_PYTHON) 2>/dev/null)" != "$$wanted" ]; then \
		echo "Making $(VENV) with $$($(PYTHON) --version)"; \
		$(PYTHON) -m venv --clear $(VENV) && touch $@ || { rm -f $(BIN)/python; exit 1; }; \
	elif [ ! -e $@ ]; then \
		$(PYTHON) -m venv $(VENV) && touch $@; \
	fi

$(VENV)/.product: $(VENV)/.python pyproject.toml
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.tools: $(VENV)/.product
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@
