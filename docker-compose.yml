# Airflow on Celery, PostgreSQL, Redis and SeaweedFS, for one machine. It shows the demo's
# synthetic week: deploy/seed.py uploads the inputs, and says which DAG to run next.
# The passwords below guard only this stack's own containers. See docs/guides/deployment.md.
name: budgetmech

x-s3-keys: &s3-keys
  AWS_ACCESS_KEY_ID: local
  AWS_SECRET_ACCESS_KEY: local
  AWS_EC2_METADATA_DISABLED: "true"

x-checked: &checked
  interval: 30s
  timeout: 30s
  retries: 5
  start_period: 90s

x-airflow: &airflow
  build: .
  init: true
  restart: unless-stopped
  environment:
    <<: *s3-keys
    AIRFLOW__API__BASE_URL: http://localhost:${AIRFLOW_PORT:-8080}
    AIRFLOW__CELERY__BROKER_URL: redis://redis:6379/0
    # Tasks are forked from their worker, so what it has imported costs them nothing.
    AIRFLOW__CELERY__EXTRA_CELERY_CONFIG: >-
      {"imports": ["airflow.providers.amazon.aws.hooks.s3", "budgetmech.ledger.running"]}
    AIRFLOW__CELERY__RESULT_BACKEND: db+postgresql+psycopg2://airflow:airflow@postgres/airflow
    AIRFLOW__CELERY__WORKER_CONCURRENCY: "4"
    AIRFLOW__CORE__EXECUTION_API_SERVER_URL: http://api-server:8080/execution/
    AIRFLOW__CORE__EXECUTOR: CeleryExecutor
    AIRFLOW__CORE__LOAD_EXAMPLES: "false"
    AIRFLOW__DATABASE__SQL_ALCHEMY_CONN: postgresql+psycopg2://airflow:airflow@postgres/airflow
    AIRFLOW_CONN_AWS_DEFAULT: >-
      {"conn_type": "aws", "login": "local", "password": "local",
      "extra": {"endpoint_url": "http://s3:8333", "region_name": "us-east-1"}}
    # The DAGs use the connection above. These two are for the seed and the `budgetmech` command.
    AWS_DEFAULT_REGION: us-east-1
    AWS_ENDPOINT_URL: http://s3:8333
    BUDGETMECH_CONFIG: /etc/budgetmech/budgetmech.yaml
    BUDGETMECH_SCHEDULE: ${BUDGETMECH_SCHEDULE:-}
    BUDGETMECH_SCHEDULE_TIMEZONE: ${BUDGETMECH_SCHEDULE_TIMEZONE:-}
  volumes:
    # `init` generates Airflow's secret keys here, and every component shares them and the logs.
    - airflow-home:/opt/airflow
    - ./dags:/opt/budgetmech/dags:ro
    - ./deploy/config:/etc/budgetmech:ro
  depends_on:
    init: {condition: service_completed_successfully}

services:
  postgres:
    image: postgres:16.10-bookworm
    restart: unless-stopped
    environment:
      POSTGRES_DB: airflow
      POSTGRES_PASSWORD: airflow
      POSTGRES_USER: airflow
    volumes: [postgres-data:/var/lib/postgresql/data]
    healthcheck:
      <<: *checked
      interval: 5s
      # Over TCP: while the image creates the database, it already answers on its socket.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, airflow]

  redis:
    image: redis:7.2.11-bookworm
    restart: unless-stopped
    healthcheck:
      <<: *checked
      interval: 5s
      test: [CMD, redis-cli, ping]

  s3:
    image: chrislusf/seaweedfs:4.48
    restart: unless-stopped
    # Only the S3 port asks for a key, so the other parts stay on the container's loopback.
    command:
      - server
      - -dir=/data
      - -ip=127.0.0.1
      - -ip.bind=127.0.0.1
      - -master.telemetry=false
      - -master.volumePreallocate=false
      - -master.volumeSizeLimitMB=256
      - -volume.max=50
      - -s3
      - -s3.ip.bind=0.0.0.0
      - -s3.port.iceberg=0
      - -s3.port.lance=0
    environment: *s3-keys
    ports: ["127.0.0.1:${S3_PORT:-8333}:8333"]
    volumes: [s3-data:/data]
    healthcheck:
      <<: *checked
      interval: 5s
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:8333/healthz"]

  init:
    <<: *airflow
    restart: "no"
    command: [sh, -c, airflow db migrate && python /opt/budgetmech/deploy/seed.py]
    depends_on:
      postgres: {condition: service_healthy}
      redis: {condition: service_healthy}
      s3: {condition: service_healthy}

  api-server:
    <<: *airflow
    command: [airflow, api-server]
    ports: ["127.0.0.1:${AIRFLOW_PORT:-8080}:8080"]
    healthcheck:
      <<: *checked
      interval: 10s
      test:
        - CMD
        - python
        - -c
        - import urllib.request as web; web.urlopen("http://127.0.0.1:8080/api/v2/version")

  scheduler:
    <<: *airflow
    command: [airflow, scheduler, --skip-serve-logs]
    healthcheck:
      <<: *checked
      test: [CMD, airflow, jobs, check, --job-type, SchedulerJob, --local]

  dag-processor:
    <<: *airflow
    command: [airflow, dag-processor]
    healthcheck:
      <<: *checked
      test: [CMD, airflow, jobs, check, --job-type, DagProcessorJob, --local]

  triggerer:
    <<: *airflow
    command: [airflow, triggerer, --skip-serve-logs]
    healthcheck:
      <<: *checked
      test: [CMD, airflow, jobs, check, --job-type, TriggererJob, --local]

  worker:
    <<: *airflow
    command: [airflow, celery, worker, --skip-serve-logs]
    deploy: {replicas: 2}
    stop_grace_period: 1m
    depends_on:
      api-server: {condition: service_healthy}
    healthcheck:
      <<: *checked
      test:
        - CMD-SHELL
        - >-
          celery --app airflow.providers.celery.executors.celery_executor.app
          inspect ping --timeout 10 --destination "celery@$$(hostname)"

volumes:
  airflow-home:
  postgres-data:
  s3-data:
