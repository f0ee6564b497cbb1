"""Runs a local Airflow's web interface and scheduler on loopback, until they are stopped."""

import json
import subprocess
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import httpx
import psutil  # type: ignore[import-untyped]

from budgetmech.demo.local_airflow import LocalAirflow
from budgetmech.demo.processes import LOOPBACK, free_ports, log_tail, running, wait_until_ready
from budgetmech.errors import BudgetmechError

COMPONENTS = ("api-server", "scheduler", "triggerer", "dag-processor")
# Their log servers would listen beyond loopback.
_OPTIONS = dict.fromkeys(("scheduler", "triggerer"), ("--skip-serve-logs",))
_PATIENCE_SECONDS = 400


@dataclass(frozen=True)
class ServedAirflow:
    """A running Airflow. `processes` has each component's, by name."""

    url: str
    home: Path
    processes: Mapping[str, subprocess.Popen[bytes]]

    def wait_until(self, condition: Callable[[], object], component: str = "scheduler") -> None:
        """Wait for a condition. Raise if the component that should bring it about has died."""
        log = self.home / f"{component}.log"
        process = self.processes[component]
        wait_until_ready(lambda: bool(condition()), process, log, _PATIENCE_SECONDS)

    def call(self, login: tuple[str, str], method: str, path: str, body: object = None) -> Any:
        """Call the REST API as the user who has that name and password."""
        with httpx.Client(base_url=self.url, timeout=120, trust_env=False) as client:
            reply = client.post("/auth/token", json={"username": login[0], "password": login[1]})
            headers = {"Authorization": f"Bearer {reply.raise_for_status().json()['access_token']}"}
            reply = client.request(method, f"/api/v2{path}", json=body, headers=headers)
            return reply.raise_for_status().json()

    def wait_for_an_end(self) -> None:
        """Wait for Ctrl-C. Raise if a component stops by itself."""
        while not (gone := [n for n, p in self.processes.items() if p.poll() is not None]):
            time.sleep(1)
        log = self.home / f"{gone[0]}.log"
        raise BudgetmechError(f"Airflow has stopped. {log.name} ends with:\n{log_tail(log)}")

    def is_up(self) -> bool:
        """Say whether the API server answers."""
        with suppress(httpx.TransportError):
            return httpx.get(f"{self.url}/api/v2/version", trust_env=False).is_success
        return False


@contextmanager
def serve(
    local: LocalAirflow,
    users: Mapping[str, tuple[str, str]],
    components: Sequence[str] = COMPONENTS,
) -> Iterator[ServedAirflow]:
    """Start an Airflow whose database is migrated. `users` gives each a role and a password."""
    (port,) = free_ports(1)
    url, passwords = f"http://{LOOPBACK}:{port}", local.home / "passwords.json"
    passwords.write_text(json.dumps({name: password for name, (_, password) in users.items()}))
    roles = ",".join(f"{name}:{role}" for name, (role, _) in users.items())
    settings = {
        "AIRFLOW__API__BASE_URL": url,
        "AIRFLOW__API__PORT": str(port),
        "AIRFLOW__CORE__EXECUTION_API_SERVER_URL": f"{url}/execution/",
        "AIRFLOW__CORE__PARALLELISM": "1",  # SQLite has one writer
        "AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_PASSWORDS_FILE": str(passwords),
        "AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_USERS": roles,
        "AIRFLOW__DAG_PROCESSOR__MIN_FILE_PROCESS_INTERVAL": "3600",
        "AIRFLOW__DAG_PROCESSOR__PARSING_PROCESSES": "1",
        "AIRFLOW__WORKERS__EXECUTION_API_TIMEOUT": "120",
    }
    local = replace(local, environment={**local.environment, **settings})
    local.run("dags", "reserialize")
    with ExitStack() as stack:
        processes = {}
        for name in components:
            command = local.command(name, *_OPTIONS.get(name, ()))
            log = local.home / f"{name}.log"
            processes[name] = stack.enter_context(running(command, log, local.environment))
            stack.callback(kill_with_descendants, processes[name])
        served = ServedAirflow(url, local.home, processes)
        served.wait_until(served.is_up, "api-server")
        yield served


def kill_with_descendants(process: subprocess.Popen[bytes]) -> None:
    """Kill a server and all that it has started. A task leaves its worker's process group."""
    if process.poll() is None:
        descendants = psutil.Process(process.pid).children(recursive=True)
        process.kill()
        for descendant in descendants:
            with suppress(psutil.NoSuchProcess):
                descendant.kill()
