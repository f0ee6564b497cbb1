"""Starts Airflow's components one by one, on loopback, and stops them."""

import json
import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

import psutil  # type: ignore[import-untyped]

from budgetmech.demo.local_airflow import LocalAirflow, local_airflow, shipped_dags
from budgetmech.demo.processes import LOOPBACK, free_ports, running, wait_until_ready
from budgetmech.demo.s3_server import S3Server
from budgetmech.demo.serving import kill_with_descendants
from deploy.cluster.api import AirflowApi
from deploy.cluster.databases import postgres, redis

USER = "admin"

_NO_LOG_SERVER = "--skip-serve-logs"  # it would listen on every interface
_WORKER = ("celery", "worker", _NO_LOG_SERVER, "--concurrency", "4", "--celery-hostname")
_COMPONENTS = {
    "api-server": ("api-server",),
    "scheduler": ("scheduler", _NO_LOG_SERVER),
    "dag-processor": ("dag-processor",),
    "triggerer": ("triggerer", _NO_LOG_SERVER),
    "worker-1": (*_WORKER, "worker-1@localhost"),
    "worker-2": (*_WORKER, "worker-2@localhost"),
}
# Tasks are forked from their worker, so what it has imported costs them nothing.
_PRELOADED = ["airflow.providers.amazon.aws.hooks.s3", "budgetmech.ledger.days.clearing"]
_START_SECONDS = 600


@dataclass(frozen=True)
class Cluster:
    airflow: LocalAirflow
    api: AirflowApi
    logs: Path
    stack: ExitStack
    components: dict[str, subprocess.Popen[bytes]] = field(default_factory=dict)

    def start(self, name: str) -> None:
        command, log = self.airflow.command(*_COMPONENTS[name]), self.logs / f"{name}.log"
        process = self.stack.enter_context(running(command, log, self.airflow.environment))
        self.stack.callback(kill_with_descendants, process)
        self.components[name] = process

    def component_of(self, pid: int) -> str:
        ancestors = {parent.pid for parent in psutil.Process(pid).parents()}
        return next(name for name, process in self.components.items() if process.pid in ancestors)

    def kill(self, name: str) -> None:
        kill_with_descendants(self.components[name])


@contextmanager
def cluster(folder: Path, config: str, s3: S3Server) -> Iterator[Cluster]:
    (port,) = free_ports(1)
    with ExitStack() as stack:
        database, broker = (stack.enter_context(server(folder)) for server in (postgres, redis))
        airflow = local_airflow(folder / "home", config, s3, _settings(database, broker, port))
        airflow.run("db", "migrate")
        airflow.run("dags", "reserialize")
        api = AirflowApi(f"http://{LOOPBACK}:{port}")
        started = Cluster(airflow, api, folder, stack)
        for name in _COMPONENTS:
            started.start(name)
        log = folder / "api-server.log"
        wait_until_ready(api.is_healthy, started.components["api-server"], log, _START_SECONDS)
        passwords = airflow.home / "simple_auth_manager_passwords.json.generated"
        api.log_in(USER, json.loads(passwords.read_text())[USER])
        yield started


def listening_addresses() -> set[str]:
    """Return the addresses on which anything that this process started is listening."""
    addresses = set()
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.NoSuchProcess):
            sockets = process.net_connections()
            addresses |= {each.laddr.ip for each in sockets if each.status == psutil.CONN_LISTEN}
    return addresses


def _settings(database: str, broker: str, port: int) -> dict[str, str]:
    bundles = [
        {
            "name": name,
            "classpath": "airflow.dag_processing.bundles.local.LocalDagBundle",
            "kwargs": {"path": str(path)},
        }
        for name, path in (
            ("shipped", shipped_dags()),
            ("consumer", Path(__file__).parent / "dags"),
        )
    ]
    return {
        "AIRFLOW__CORE__EXECUTOR": "CeleryExecutor",
        "AIRFLOW__DATABASE__SQL_ALCHEMY_CONN": f"postgresql+psycopg2://{database}",
        "AIRFLOW__CELERY__RESULT_BACKEND": f"db+postgresql+psycopg2://{database}",
        "AIRFLOW__CELERY__BROKER_URL": broker,
        "AIRFLOW__CELERY__EXTRA_CELERY_CONFIG": json.dumps({"imports": _PRELOADED}),
        "AIRFLOW__API__PORT": str(port),
        "AIRFLOW__API__BASE_URL": f"http://{LOOPBACK}:{port}",
        "AIRFLOW__CORE__EXECUTION_API_SERVER_URL": f"http://{LOOPBACK}:{port}/execution/",
        "AIRFLOW__DAG_PROCESSOR__DAG_BUNDLE_CONFIG_LIST": json.dumps(bundles),
        # The rest suits a small machine, and lets the scheduler miss a dead worker sooner.
        "AIRFLOW__CORE__PARALLELISM": "8",
        "AIRFLOW__CELERY__SYNC_PARALLELISM": "1",
        "AIRFLOW__CELERY__OPERATION_TIMEOUT": "30",
        "AIRFLOW__DAG_PROCESSOR__MIN_FILE_PROCESS_INTERVAL": "600",
        "AIRFLOW__SCHEDULER__TASK_INSTANCE_HEARTBEAT_TIMEOUT": "60",
        "AIRFLOW__SCHEDULER__TASK_QUEUED_TIMEOUT": "180",
        "AIRFLOW__SCHEDULER__TASK_QUEUED_TIMEOUT_CHECK_INTERVAL": "20",
        "AIRFLOW__WORKERS__EXECUTION_API_TIMEOUT": "60",
    }
