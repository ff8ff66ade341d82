# Each target sets up .venv first. PYTHON must be 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin
LAYERS := data solvers models doe estimation driver

.PHONY: demo test test-quick test-wheel test-lowest lint docs benchmarks

demo: .venv/.base
	$(BIN)/python examples/demo.py

test: .venv/.test
	$(BIN)/python -m pytest -n 2 --dist worksteal $(PYTEST_ARGS)

test-quick: .venv/.test
	$(BIN)/python -m pytest -n 2 --dist worksteal -m "not slow" $(PYTEST_ARGS)

test-wheel:
	PYTHON=$(PYTHON) .ci/wheel

# The same tests with the lowest versions that pyproject.toml allows, in an environment of their own.
test-lowest:
	$(PYTHON) -m venv --clear .venv/lowest
	sed -n '/^dependencies/,/^]/s/.*"\([^"]*\)>=\([0-9.]*\).*/\1==\2/p' pyproject.toml > .venv/lowest/floors.txt
	.venv/lowest/bin/python -m pip install --quiet --requirement .venv/lowest/floors.txt --editable ".[test]"
	.venv/lowest/bin/python -m pytest -n 2 --dist worksteal $(PYTEST_ARGS)

# mypy finds the folders under their installed names through a link called celldoe.
lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	link=$$(mktemp -d) && trap 'rm -r "$$link"' EXIT && ln -s "$(CURDIR)" "$$link/celldoe" && cd "$$link" && \
	"$(CURDIR)/$(BIN)/mypy" --config-file "$(CURDIR)/pyproject.toml" --cache-dir "$(CURDIR)/.mypy_cache" \
		$(LAYERS:%=-p celldoe.%)

docs: .venv/.dev
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build

benchmarks: .venv/.peers
	$(BIN)/python benchmarks/run.py $(BENCHMARK_ARGS)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.test .venv/.dev .venv/.peers: .venv/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
