"""PostgreSQL and Redis, from the system's packages, on loopback."""

import os
import pwd
import shutil
import signal
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from budgetmech.demo.processes import LOOPBACK, free_ports, log_tail, running, wait_until_ready
from budgetmech.errors import BudgetmechError

_DEBIAN_PACKAGES = {"initdb": "postgresql", "redis-server": "redis-server"}


def require_programs() -> None:
    if missing := [package for name, package in _DEBIAN_PACKAGES.items() if not _find(name)]:
        raise BudgetmechError(
            "The cluster needs PostgreSQL and Redis. On Debian or Ubuntu, install what is missing "
            f"with: sudo apt-get install {' '.join(missing)}"
        )


@contextmanager
def postgres(logs: Path) -> Iterator[str]:
    """Yield the address as `user@host:port/database`."""
    programs, log = Path(_find("initdb") or "").resolve().parent, logs / "postgres.log"
    user = "nobody" if os.geteuid() == 0 else None  # PostgreSQL refuses to run as root
    (port,) = free_ports(1)
    with tempfile.TemporaryDirectory(prefix="budgetmech-postgres-") as data:
        if user:
            os.chown(data, pwd.getpwnam(user).pw_uid, -1)
        create = [f"{programs}/initdb", "-D", data, "-U", "airflow", "-A", "trust", "-E", "UTF8"]
        with running([*create, "--no-locale", "--no-sync"], log, user=user) as process:
            if process.wait():
                raise BudgetmechError(f"initdb failed:\n{log_tail(log)}")
        address = ["-h", LOOPBACK, "-p", str(port)]
        command = [f"{programs}/postgres", "-D", data, *address, "-k", ""]
        with running(command, log, user=user) as process:
            probe = [f"{programs}/pg_isready", *address, "-U", "airflow", "-d", "postgres"]
            wait_until_ready(lambda: _succeeds(probe), process, log)
            try:
                yield f"airflow@{LOOPBACK}:{port}/postgres"
            finally:
                process.send_signal(signal.SIGQUIT)  # SIGKILL would leak its shared memory
                process.wait()


@contextmanager
def redis(logs: Path) -> Iterator[str]:
    (port,) = free_ports(1)
    log = logs / "redis.log"
    command = ["redis-server", "--bind", LOOPBACK, "--port", str(port), "--save", ""]
    with running(command, log) as process:
        probe = ["redis-cli", "-h", LOOPBACK, "-p", str(port), "ping"]
        wait_until_ready(lambda: _succeeds(probe), process, log)
        yield f"redis://{LOOPBACK}:{port}/0"


def _find(name: str) -> str | None:
    """Debian keeps PostgreSQL's server programs off the path."""
    versions = sorted(Path("/usr/lib/postgresql").glob(f"*/bin/{name}"))
    return shutil.which(name) or (str(versions[-1]) if versions else None)


def _succeeds(command: list[str]) -> bool:
    return subprocess.run(command, capture_output=True, check=False).returncode == 0
