PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
UV := $(BIN)/uv
READY := $(VENV)/.ready

export UV_COMPILE_BYTECODE := 1

.PHONY: help install demo cluster test benchmark evidence lint lock

help: ## List the targets
	@grep -hE '^[a-z-]+:.*## ' $(MAKEFILE_LIST) | sed -E 's/:.*## /\t/' | expand -t 14

install: $(READY) ## Build .venv from the lock file

$(UV):
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet uv==0.13.15

$(READY): requirements/dev.txt pyproject.toml | $(UV)
	$(UV) pip install --quiet --python $(BIN)/python -r requirements/dev.txt
	$(UV) pip install --quiet --python $(BIN)/python --no-deps --editable .
	touch $@

demo: $(READY) ## Clear a synthetic day in Airflow, against a local S3 server
	$(BIN)/budgetmech demo

CLUSTER := .venv-cluster

$(CLUSTER)/.ready: requirements/cluster.txt pyproject.toml | $(UV)
	$(UV) venv --quiet --allow-existing --python $(BIN)/python $(CLUSTER)
	$(UV) pip install --quiet --python $(CLUSTER)/bin/python -r requirements/cluster.txt
	$(UV) pip install --quiet --python $(CLUSTER)/bin/python --no-deps --editable .
	touch $@

cluster: $(CLUSTER)/.ready ## Put the DAGs through faults on Celery, PostgreSQL and Redis
	$(CLUSTER)/bin/python -m deploy.cluster

test: $(READY) ## Run the tests
	$(BIN)/pytest --numprocesses 2 --dist loadfile

benchmark: $(READY) ## Measure speed against baselines; fails if a target is missed
	$(UV) pip install --quiet --python $(BIN)/python -r requirements/benchmark.txt
	status=0; for name in additive files messy submodular finance; do \
		$(BIN)/python -m benchmarks.$$name || status=1; \
	done; exit $$status

evidence: $(READY) ## Regenerate the tables of docs/evidence.md
	$(BIN)/python -m benchmarks.evidence $(if $(RATES),--rates "$(RATES)")

lint: $(READY) ## Run ruff, mypy and the import layers
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

COMPILE := $(UV) pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate \
	pyproject.toml --extra demo --group dev

lock: | $(UV) ## Bring the lock files in line with pyproject.toml
	$(COMPILE) --output-file requirements/dev.txt
	$(COMPILE) --group cluster --constraint requirements/dev.txt --output-file requirements/cluster.txt
	$(COMPILE) --group benchmark --constraint requirements/dev.txt --output-file requirements/benchmark.txt
