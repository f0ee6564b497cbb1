# Airflow with budgetmech, at the versions that `make cluster` runs.
FROM python:3.11.14-slim-bookworm

ENV AIRFLOW_HOME=/opt/airflow \
    PYTHONUNBUFFERED=1 \
    UV_COMPILE_BYTECODE=1 \
    UV_NO_CACHE=1 \
    UV_SYSTEM_PYTHON=1

RUN pip install --no-cache-dir uv==0.13.15 \
    && useradd --uid 50000 --home-dir "$AIRFLOW_HOME" --create-home airflow

WORKDIR /opt/budgetmech
COPY pyproject.toml README.md ./
COPY requirements/cluster.txt requirements/
# The lock file also lists the development tools, so it only constrains.
RUN uv pip install --constraint requirements/cluster.txt \
    --requirement pyproject.toml --extra airflow --extra label-studio --group cluster

COPY budgetmech budgetmech
COPY dags dags
COPY deploy/seed.py deploy/
RUN uv pip install --no-deps .

ENV AIRFLOW__CORE__DAGS_FOLDER=/opt/budgetmech/dags
USER airflow
WORKDIR /opt/airflow
CMD ["airflow", "--help"]
