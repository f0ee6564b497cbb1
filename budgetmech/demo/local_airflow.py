"""A throw-away Airflow that shares no settings, database or credentials with the user's own."""

import json
import os
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from budgetmech.demo.processes import LOOPBACK, log_tail, running
from budgetmech.demo.s3_server import S3Server
from budgetmech.errors import BudgetmechError

_FOREIGN_PREFIXES = ("AIRFLOW_", "_AIRFLOW_", "AWS_", "BUDGETMECH_", "OTEL_")
_CLOSED_PORT = S3Server(f"http://{LOOPBACK}:9")


def shipped_dags() -> Path:
    """A wheel carries the DAGs inside the package, and a checkout beside it."""
    here = Path(__file__).resolve().parent
    return here / "dags" if (here / "dags").is_dir() else here.parents[1] / "dags"


@dataclass(frozen=True)
class LocalAirflow:
    """Build one with `local_airflow`."""

    home: Path
    environment: Mapping[str, str]

    def command(self, *arguments: str) -> list[str]:
        # -P: a folder named `airflow` in the working directory must not be imported instead.
        return [sys.executable, "-P", "-m", "airflow", *arguments]

    def run(self, *arguments: str, log: Path | None = None) -> None:
        """Run one `airflow` command to its end, and raise if it fails."""
        log = log or self.home / "commands.log"
        with running(self.command(*arguments), log, self.environment) as process:
            if process.wait():
                raise BudgetmechError(
                    f"`airflow {' '.join(arguments)}` failed. {log} ends with:\n{log_tail(log)}"
                )


def local_airflow(
    home: Path, config: str, s3: S3Server | None = None, settings: Mapping[str, str] | None = None
) -> LocalAirflow:
    """Set up the shipped DAGs on SQLite. Run `db migrate` next. `settings` are more variables.

    Only the connection `aws_default` leads to `s3`. Any other AWS client finds a closed port.
    """
    home = home.absolute()
    home.mkdir(parents=True, exist_ok=True)
    environment = {
        **{
            name: text
            for name, text in os.environ.items()
            if not name.startswith(_FOREIGN_PREFIXES)
        },
        **_CLOSED_PORT.environment(),
        "NO_PROXY": f"{LOOPBACK},localhost",
        "no_proxy": f"{LOOPBACK},localhost",
        "AIRFLOW_HOME": str(home),
        "AIRFLOW__API__HOST": LOOPBACK,
        "AIRFLOW__CORE__DAGS_FOLDER": str(shipped_dags()),
        "AIRFLOW__CORE__DAGBAG_IMPORT_TIMEOUT": "120",
        "AIRFLOW__CORE__DEFAULT_TASK_RETRY_DELAY": "1",
        "AIRFLOW__CORE__LOAD_EXAMPLES": "false",
        "AIRFLOW__LOGGING__COLORED_CONSOLE_LOG": "false",
        "BUDGETMECH_CONFIG": config,
        "BUDGETMECH_POLL_SECONDS": "1",
    }
    if s3:
        environment["AIRFLOW_CONN_AWS_DEFAULT"] = _connection(s3)
    return LocalAirflow(home, {**environment, **(settings or {})})


def _connection(s3: S3Server) -> str:
    aws = s3.environment()
    return json.dumps(
        {
            "conn_type": "aws",
            "login": aws["AWS_ACCESS_KEY_ID"],
            "password": aws["AWS_SECRET_ACCESS_KEY"],
            "extra": {"endpoint_url": s3.endpoint, "region_name": aws["AWS_DEFAULT_REGION"]},
        }
    )
