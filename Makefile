PYTHON ?= python3
DATA ?= simulated
FORM ?= long
VENV := .venv
OLDEST := .cache/oldest
BIN := $(VENV)/bin
WORKERS := -n 2 --dist loadfile
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e

.PHONY: help demo install test test-kafka test-faults test-oldest lint kafka bench clean

help:  ## List the targets
	@sed -n 's/^\([a-z-]*\):.*## /\1\t/p' Makefile | expand -t 14

demo: $(VENV)/.$(if $(filter flights,$(DATA)),flights,installed)  ## Run the demo; DATA=flights for real data
	@$(BIN)/daycurve demo --data $(if $(filter flights,$(DATA)),flights,simulated) $(ARGS)

install: $(VENV)/.installed  ## Install daycurve into .venv

test: $(VENV)/.test  ## Run all tests
	@# Where Python may not keep bytecode, each command that a test starts would compile anew.
	@$(BIN)/python -m compileall -q models stream connectors service
	$(BIN)/pytest $(WORKERS) $(ARGS)

test-kafka: $(VENV)/.test  ## Run the tests that need the broker
	$(BIN)/pytest -m kafka $(ARGS)

test-faults: $(VENV)/.test  ## The long fault run, on three brokers and a standby; FORM=failover is short
	DAYCURVE_FAULT_RUN=$(FORM) $(BIN)/pytest -s tests/service/runtime/test_faults_run.py $(ARGS)

test-oldest:  ## Run the tests on the oldest versions that pyproject.toml allows
	$(PYTHON) -m venv --clear $(OLDEST)
	$(OLDEST)/bin/python tests/support/oldest.py > $(OLDEST)/constraints.txt
	$(OLDEST)/bin/pip install --quiet -c $(OLDEST)/constraints.txt -e '.[test]'
	$(OLDEST)/bin/pytest $(or $(ARGS),$(WORKERS))

lint: $(VENV)/.test  ## Check style and types
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pyright

kafka: $(VENV)/.test  ## Start a broker on 127.0.0.1:9092 (needs Java 17 and Maven)
	$(BIN)/python tests/support/broker.py

bench: $(VENV)/.test  ## Measure speed and memory beside other stream processors
	$(BIN)/python -m benchmarks.speed $(ARGS)

clean:  ## Remove the environment and all that was built or fetched
	rm -rf $(VENV) .cache build dist *.egg-info

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "daycurve needs Python 3.11 or later: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) .
	@touch $@

$(VENV)/.flights $(VENV)/.test: $(VENV)/.%: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) '.[$*]'
	@touch $@ $(VENV)/.installed
