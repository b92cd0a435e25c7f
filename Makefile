PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP_INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check
PACKAGE_INSTALLED := $(VENV)/.package-installed
DEVELOPMENT_INSTALLED := $(VENV)/.development-installed

.PHONY: build test test-slow test-all test-tools lint benchmark clean

build: $(PACKAGE_INSTALLED)
	$(BIN)/safegen build --strict

# Many tests start Python or compile the same C files, so bytecode and object code are cached.
PYTEST := $(BIN)/python -m compileall -q generator && \
	PYTHONDONTWRITEBYTECODE= PATH="/usr/lib/ccache:$$PATH" CCACHE_DIR="$(CURDIR)/build/ccache" \
	$(BIN)/pytest --numprocesses auto

# pytest also builds and runs the cmocka tests.
test: $(DEVELOPMENT_INSTALLED) test-tools
	$(PYTEST) -m "not slow"

test-slow: $(DEVELOPMENT_INSTALLED) test-tools
	$(PYTEST) -m "slow and not exhaustive" --ignore tests/windows

test-all: $(DEVELOPMENT_INSTALLED)
	@PYTHON=$(BIN)/python sh scripts/install-test-tools.sh --windows
	$(PYTEST)

test-tools:
	@sh scripts/install-test-tools.sh

lint: $(DEVELOPMENT_INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/clang-format --dry-run --Werror $(wildcard runtime/*.[ch] runtime/*/*.[ch] ctests/*.[ch] examples/*/*.[ch] benchmarks/*.c)
	$(BIN)/safegen generate --check

# trlc runs on Python 3.15, but its metadata excludes that version, and its optional solver has no build for it.
benchmark: $(PACKAGE_INSTALLED)
	$(PIP_INSTALL) --ignore-requires-python --no-deps --group benchmark
	$(BIN)/python benchmarks/logs.py
	$(BIN)/python benchmarks/proofs.py $(wildcard specs/*.yaml)
	$(BIN)/python benchmarks/compare.py

clean:
	rm -rf $(VENV) build dist reports

$(PACKAGE_INSTALLED): pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(PIP_INSTALL) --editable .
	touch $@

$(DEVELOPMENT_INSTALLED): $(PACKAGE_INSTALLED)
	$(PIP_INSTALL) --editable ".[coverage,mdf,target]" --group test --group lint
	touch $@
