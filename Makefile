PYTHON ?= python3
BIN := .venv/bin
# Compiling runs beside the installing of packages. Python compiles a package's bytecode when it is first used.
MAKEFLAGS += --jobs=2
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile
PYTEST := $(BIN)/python -m pytest --numprocesses=auto --dist=worksteal
# Every module with C types beside it. The build writes those of the constants.
CONSTANTS := engine/codes engine/limits engine/reasons gateway/reading/cell_kinds gateway/fix/tags
CONSTANTS += gateway/recordings/kinds gateway/recordings/mbo_codes gateway/recordings/binance_codes
TYPES := $(filter-out $(CONSTANTS:=.pxd),$(wildcard engine/*.pxd clearing/*.pxd gateway/*/*.pxd))
COMPILED := $(TYPES) $(TYPES:.pxd=.py) $(CONSTANTS:=.py)

# Installs a list from pyproject.toml.
install = $(BIN)/python -c "import tomllib; print(*tomllib.load(open('pyproject.toml', 'rb'))$1, sep='\n')" > $@.txt \
	&& $(PIP) --requirement $@.txt

.PHONY: demo build test quick lint rules fuzz bench dist clean

demo: build
	$(BIN)/pitsim demo

build: .venv/installed .venv/compiled

test: build .venv/dev
	$(PYTEST)

quick: lint rules

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

rules: build .venv/dev
	$(PYTEST) -q tests/engine tests/clearing

# Such as: make fuzz FUZZ="--seconds 300 journal fix"
fuzz: build .venv/fuzz
	$(BIN)/python -m fuzz $(FUZZ)

bench: build .venv/bench
	$(BIN)/python -m pytest benchmarks --benchmark-columns=min,median,rounds --benchmark-sort=name

# The wheel is built from the sdist, so trying it tries both.
dist: .venv/dev
	rm -rf dist
	$(BIN)/python -m build --quiet
	$(BIN)/python release/try_install.py dist/*.whl

clean:
	rm -rf .venv build dist *.egg-info
	find engine clearing gateway -name '*.so' -delete

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/tools: pyproject.toml | $(BIN)/python
	@echo "Installing pitsim and compiling its engine, which takes about a minute."
	$(call install,['build-system']['requires'])
	touch $@

.venv/installed: .venv/tools
	PITSIM_UNCOMPILED=1 $(PIP) --no-build-isolation --editable .
	touch $@

# It rebuilds only the extensions whose sources have changed.
.venv/compiled: .venv/tools setup.py $(wildcard compiling/*.py) $(COMPILED)
	$(BIN)/python setup.py --quiet build_ext --inplace
	touch $@

.venv/dev: .venv/installed
	$(call install,['dependency-groups']['dev'])
	touch $@

.venv/fuzz: .venv/dev
	$(call install,['dependency-groups']['fuzz'])
	touch $@

# The benchmarks leave out a peer that would not install.
.venv/bench: .venv/dev
	-$(call install,['dependency-groups']['bench'])
	touch $@
