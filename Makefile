PYTHON ?= python3
BIN := .venv/bin
EXTRAS := dev,google,chemistry,mps,molecules,cluster,notebooks

OLDEST := build/oldest

.PHONY: demo test test-oldest coverage constraints lint docs

demo: .venv/.core
	$(BIN)/lncg demo

# One thread for each test process: OpenMP threads that share a core wait for each other.
PYTEST = OMP_NUM_THREADS=1 $(1)/python -m pytest -q -n 2 --dist worksteal $(TESTS)

test: .venv/.full
	$(call PYTEST,$(BIN))

# The oldest versions that setup.cfg allows. Use Python 3.11, for which they have wheels.
test-oldest: $(OLDEST)/.full
	$(call PYTEST,$(OLDEST)/bin)

coverage: .venv/.full
	$(call PYTEST,$(BIN)) --cov lncg_fermion --cov-report term:skip-covered

# Records the versions at hand, once the tests have passed with them.
constraints: test
	echo "# The versions that the tests pass with, on Python 3.11 and Linux. From make constraints." \
		> constraints.txt
	$(BIN)/python -m pip list --format=freeze --exclude lncg-fermion --exclude pip >> constraints.txt

lint: .venv/.full
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/.full
	$(BIN)/sphinx-build -q -W docs build/docs

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.core: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

.venv/.full: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[$(EXTRAS)]"
	touch $@ .venv/.core

# Each floor above the extra dev becomes an exact version.
$(OLDEST)/.full: setup.cfg
	$(PYTHON) -m venv --clear $(OLDEST)
	sed -nE '/^dev =/q; s/^(.* )?([A-Za-z][A-Za-z-]*)(\[.*\])?>=([0-9.]+).*/\2==\4/p' setup.cfg \
		> $(OLDEST)/floors.txt
	$(OLDEST)/bin/python -m pip install -q -c $(OLDEST)/floors.txt -e ".[$(EXTRAS)]"
	touch $@
