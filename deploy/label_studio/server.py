"""The free edition of Label Studio on loopback, with everything off that would call home."""

import json
import os
import secrets
import urllib.error
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from budgetmech.demo.processes import LOOPBACK, free_ports, running, wait_until_ready
from budgetmech.errors import BudgetmechError

_QUIET = {
    "COLLECT_ANALYTICS": "false",
    "SENTRY_DSN": "",
    "FRONTEND_SENTRY_DSN": "",
    "LATEST_VERSION_CHECK": "false",
    "FEATURE_FLAGS_OFFLINE": "true",
}
# Its first start builds the database, which takes minutes on a slow machine.
_START_SECONDS = 900


@dataclass(frozen=True)
class LabelStudio:
    """A running server, its administrator's token, and the `folder` of its database and log."""

    url: str
    token: str
    pid: int
    folder: Path

    def fetch(self, path: str, body: Any = None, method: str | None = None) -> bytes:
        """Send a GET, or a POST of `body` as JSON, and return the answer."""
        request = urllib.request.Request(
            self.url + path,
            None if body is None else json.dumps(body).encode(),
            {"Authorization": f"Token {self.token}", "Content-Type": "application/json"},
            method=method,
        )
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with opener.open(request, timeout=120) as response:
                return response.read()
        except urllib.error.HTTPError as error:
            answer = error.read()[:500].decode(errors="replace")
            raise BudgetmechError(f"{path} answered {error.code}: {answer}") from None

    def call(self, path: str, body: Any = None, method: str | None = None) -> Any:
        """As `fetch`, for an answer in JSON."""
        return json.loads(self.fetch(path, body, method) or "null")


@contextmanager
def label_studio(program: Path, folder: Path, storage_root: Path) -> Iterator[LabelStudio]:
    """Serve from `folder`. A project's target storage may be any folder under `storage_root`."""
    folder.mkdir(parents=True)
    (port,), token, log = free_ports(1), secrets.token_hex(20), folder / "label-studio.log"
    settings = _QUIET | {
        "BASE_DATA_DIR": str(folder),
        "USERNAME": "admin@example.com",
        "PASSWORD": secrets.token_hex(20),
        "USER_TOKEN": token,
        "LOCAL_FILES_SERVING_ENABLED": "true",
        "LOCAL_FILES_DOCUMENT_ROOT": str(storage_root),
    }
    environment = {f"LABEL_STUDIO_{name}": value for name, value in settings.items()}
    environment |= {"PATH": os.environ.get("PATH", ""), "HOME": str(folder)}
    command = [str(program.absolute()), "start", "--no-browser", "--enable-legacy-api-token"]
    command += ["--internal-host", LOOPBACK, "--port", str(port)]
    with running(command, log, environment) as process:
        server = LabelStudio(f"http://{LOOPBACK}:{port}", token, process.pid, folder)
        wait_until_ready(lambda: _answers(server), process, log, _START_SECONDS)
        yield server


def _answers(server: LabelStudio) -> bool:
    try:
        server.fetch("/health/")
    except (OSError, BudgetmechError):
        return False
    return True
