"""One Airflow process, with one database, serves every test: it is slow to start."""

import multiprocessing
import os
import signal
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pytest

from budgetmech.demo.local_airflow import local_airflow
from tests.airflow import inside

_HUNG_SECONDS = 300


class AirflowProcess:
    def __init__(self, pool, local):
        self._pool = pool
        self.local = local
        self.log = local.home / "process.log"

    def call(self, function, *arguments, **options):
        return self._pool.submit(function, *arguments, **options).result(_HUNG_SECONDS)

    def run(self, dag_id, site, environment=None, on_deferral=None, folder=None, **options):
        """Run a DAG to its end: a shipped one, or one in a `folder` beside this file.

        `on_deferral` is called once a task has deferred.
        """
        start = self.log.stat().st_size
        environment = {"BUDGETMECH_CONFIG": site.location, **(environment or {})}
        if folder:
            environment["AIRFLOW__CORE__DAGS_FOLDER"] = str(Path(__file__).parent / folder)
        pending = self._pool.submit(inside.run_dag, dag_id, environment, **options)
        while on_deferral and not pending.done():
            if b"running trigger in line" in self.log.read_bytes()[start:]:
                time.sleep(1)  # so that the trigger gets to look in vain
                on_deferral()
                break
            time.sleep(0.1)
        run = pending.result(_HUNG_SECONDS)
        run.log = self.log.read_bytes()[start:].decode()
        return run


@pytest.fixture(scope="session")
def airflow(s3, tmp_path_factory):
    local = local_airflow(
        tmp_path_factory.mktemp("home"),
        "unset.yaml",
        s3,
        {
            "AIRFLOW__API__BASE_URL": "http://127.0.0.1:8080/prefix/",
            "AIRFLOW__CORE__DEFAULT_TASK_RETRY_DELAY": "0",
            # Old and new DAG files share their ids, and follow each other within seconds.
            "AIRFLOW__CORE__MIN_SERIALIZED_DAG_UPDATE_INTERVAL": "0",
            "AIRFLOW__CORE__PLUGINS_FOLDER": str(Path(__file__).resolve().parents[2] / "plugins"),
        },
    )
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        process = AirflowProcess(pool, local)
        pid = process.call(os.getpid)
        try:
            process.call(inside.start, dict(local.environment), process.log)
            yield process
        finally:
            os.kill(pid, signal.SIGKILL)  # Airflow's threads and signal handlers outlive a task
