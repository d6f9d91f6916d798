PYTHON ?= python3
BIN := .venv/bin
# Every module with C types, and the constants that they compile in.
CONSTANTS := engine/codes engine/limits engine/reasons gateway/reading/cell_kinds gateway/recordings/kinds
COMPILED := $(filter-out $(CONSTANTS:=.pxd),$(wildcard engine/*.pxd clearing/*.pxd gateway/*.pxd gateway/*/*.pxd))
COMPILED += $(COMPILED:.pxd=.py) $(CONSTANTS:=.py)

install_group = $(BIN)/python -c "import tomllib; print(*tomllib.load(open('pyproject.toml', 'rb'))['dependency-groups']['$1'], sep='\n')" > $@.txt \
	&& $(BIN)/python -m pip install --quiet --requirement $@.txt

.PHONY: demo test lint fuzz bench dist clean

demo: .venv/installed
	$(BIN)/pitsim demo

test: .venv/dev
	$(BIN)/python -m pytest

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Such as: make fuzz FUZZ="--seconds 300 journal fix"
fuzz: .venv/fuzz
	$(BIN)/python -m fuzz $(FUZZ)

bench: .venv/bench
	$(BIN)/python -m pytest benchmarks --benchmark-columns=min,median,rounds --benchmark-sort=name

# The wheel is built from the sdist, so trying it tries both.
dist: .venv/dev
	rm -rf dist
	$(BIN)/python -m build --quiet
	$(BIN)/python release/try_install.py dist/*.whl

clean:
	rm -rf .venv build dist *.egg-info */*.so gateway/*/*.so

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml setup.py $(COMPILED) | $(BIN)/python
	@echo "Installing pitsim and compiling its engine, which takes a minute or two."
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/dev: .venv/installed
	$(call install_group,dev)
	touch $@

.venv/fuzz: .venv/dev
	$(call install_group,fuzz)
	touch $@

# The benchmarks leave out a peer that would not install.
.venv/bench: .venv/dev
	-$(call install_group,bench)
	touch $@
