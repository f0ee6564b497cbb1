PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
UV := $(BIN)/uv
READY := $(VENV)/.ready

export UV_COMPILE_BYTECODE := 1

.PHONY: help install demo demo-serve cluster label-studio test test-quick test-oldest-airflow test-newest-airflow \
	verify-across-versions benchmark evidence docs site lint lock

help: ## List the targets
	@grep -hE '^[a-z-]+:.*## ' $(MAKEFILE_LIST) | sed -E 's/:.*## /\t/' | expand -t 24

install: $(READY) ## Build .venv from the lock file

$(UV):
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet uv==0.13.15

$(READY): requirements/dev.txt pyproject.toml | $(UV)
	$(UV) pip install --quiet --python $(BIN)/python -r requirements/dev.txt
	$(UV) pip install --quiet --python $(BIN)/python --no-deps --editable .
	$(BIN)/python -m compileall -q budgetmech
	touch $@

demo: $(READY) ## Take a synthetic week from bids to payment, in Airflow on a local S3 server
	$(BIN)/budgetmech demo

demo-serve: $(READY) ## The same, and leave Airflow running on loopback with the Payouts page
	$(BIN)/budgetmech demo --serve

# Each further environment is named after its lock file.
.venv-%/.ready: requirements/%.txt pyproject.toml | $(UV)
	$(UV) venv --quiet --allow-existing --python $(BIN)/python $(@D)
	$(UV) pip sync --quiet --python $(@D)/bin/python $<
	$(UV) pip install --quiet --python $(@D)/bin/python --no-deps --editable .
	touch $@

cluster: .venv-cluster/.ready ## Put the DAGs through faults on Celery, PostgreSQL and Redis
	.venv-cluster/bin/python -m deploy.cluster

label-studio: $(READY) .venv-label-studio/.ready ## Take a campaign through two weeks on a real Label Studio
	$(BIN)/python -m deploy.label_studio .venv-label-studio/bin/label-studio $(PARTS)

test: $(READY) ## Run the tests
	$(BIN)/pytest --numprocesses 2 --dist loadgroup --no-loadscope-reorder

test-quick: $(READY) ## Run the tests that are not marked slow, for use while editing
	$(BIN)/pytest --numprocesses 2 --dist loadgroup --quiet --exitfirst -m "not slow"

test-oldest-airflow: .venv-oldest-airflow/.ready ## Run the DAG tests on Airflow 3.2.1
	.venv-oldest-airflow/bin/pytest tests/airflow

test-newest-airflow: .venv-newest-airflow/.ready ## Run the DAG tests on the newest Airflow 3.4
	.venv-newest-airflow/bin/pytest tests/airflow

verify-across-versions: $(READY) .venv-oldest-libraries/.ready ## Publish with the newest libraries, verify with the oldest, and the reverse
	$(BIN)/python -m deploy.across_versions $(VENV) .venv-oldest-libraries

# A benchmark is a module that checks its own targets.
BENCHMARKS ?= additive files messy submodular assignment finance settle settle_log pay_runs month ledger track_record campaign page

benchmark: $(READY) ## Measure speed against baselines; fails if a target is missed
	$(UV) pip install --quiet --python $(BIN)/python -r requirements/benchmark.txt
	status=0; for name in $(BENCHMARKS); do \
		$(BIN)/python -m benchmarks.$$name || status=1; \
	done; exit $$status

evidence: $(READY) ## Regenerate the tables under docs/evidence
	$(BIN)/python -m benchmarks.evidence $(if $(RATES),--rates "$(RATES)")

docs: $(READY) ## Renew the manual's generated pages, and build the site
	$(BIN)/python docs/generate.py
	$(MAKE) --no-print-directory site

site: $(READY) ## Build the manual in build/site; fails on a broken link
	$(BIN)/zensical build --clean --strict

lint: $(READY) ## Run ruff, mypy and the import layers
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

COMPILE := $(UV) pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate \
	pyproject.toml
DEV := $(COMPILE) --extra demo --extra label-studio --group dev

lock: | $(UV) ## Bring the lock files in line with pyproject.toml
	$(DEV) --output-file requirements/dev.txt
	$(DEV) --group cluster --constraint requirements/dev.txt --output-file requirements/cluster.txt
	$(DEV) --group benchmark --constraint requirements/dev.txt --output-file requirements/benchmark.txt
	$(COMPILE) --extra demo --extra label-studio --group test \
		--constraint requirements/airflow-3.2.1-constraints.txt --output-file requirements/oldest-airflow.txt
	$(filter-out pyproject.toml,$(COMPILE)) --group label-studio \
		--output-file requirements/label-studio.txt
	$(COMPILE) --extra demo --extra label-studio --group newest-airflow --output-file requirements/newest-airflow.txt
	$(COMPILE) --resolution lowest-direct --upgrade --output-file requirements/oldest-libraries.txt
