"""Annotates through Label Studio's API, and pays from what it exports.

    python -m deploy.label_studio LABEL_STUDIO_PROGRAM

It goes through the command line alone, and exits with 1 unless every check holds.
"""

import csv
import datetime as dt
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from typing import Any

import psutil  # type: ignore[import-untyped]
import yaml

from budgetmech.demo.processes import LOOPBACK, interrupt_on_termination
from budgetmech.errors import BudgetmechError
from deploy.label_studio.server import LabelStudio, label_studio

PROGRAM = str(Path(sys.executable).with_name("budgetmech"))
TASKS, MAX_TASKS = 12, 5
_LABELING = (
    '<View><Text name="text" value="$text"/><Choices name="tone" toName="text">'
    '<Choice value="calm"/><Choice value="angry"/></Choices></View>'
)
_FREE_EDITION = {"tool": "label-studio", "where": {"status": ["accepted", "unreviewed"]}}

Check = tuple[str, bool]


class Project:
    """A project of synthetic texts, whose target storage is `storage`. `done` is its true count."""

    def __init__(self, server: LabelStudio, storage: Path) -> None:
        self._server = server
        self.done: Counter[str] = Counter()
        self._id = server.call("/api/projects/", {"title": "Tones", "label_config": _LABELING})[
            "id"
        ]
        storage.mkdir(parents=True)
        server.call("/api/storages/export/localfiles", {"project": self._id, "path": str(storage)})
        texts = [{"text": f'Synthetic text {number}, "quoted"'} for number in range(TASKS)]
        path = f"/api/projects/{self._id}/import?return_task_ids=true"
        self._tasks = server.call(path, texts)["task_ids"]

    def add_user(self, name: str) -> str:
        """Return the new user's id."""
        user = {"email": f"{name}@example.com", "username": name}
        return str(self._server.call("/api/users/", user)["id"])

    def annotate(self, user: str, *tasks: int, skip: bool = False) -> int:
        """Submit or skip some tasks, and return the last annotation's id."""
        for task in tasks:
            body = {"completed_by": int(user), "was_cancelled": skip, "result": _answer("calm")}
            made = self._server.call(f"/api/tasks/{self._tasks[task]}/annotations/", body)
            self.done[user] += not skip
        return made["id"]

    def edit(self, annotation: int) -> None:
        """Change an annotation's answer, which makes no new work."""
        self._server.call(f"/api/annotations/{annotation}/", {"result": _answer("angry")}, "PATCH")

    def export(self, kind: str = "JSON") -> bytes:
        """Return the whole project, with the tasks that nobody has annotated."""
        query = f"exportType={kind}&download_all_tasks=true"
        return self._server.fetch(f"/api/projects/{self._id}/export?{query}")


def _answer(tone: str) -> list[dict[str, Any]]:
    value = {"choices": [tone]}
    return [{"from_name": "tone", "to_name": "text", "type": "choices", "value": value}]


class Buyer:
    """An installation of budgetmech in a folder."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.date = folder, dt.datetime.now(dt.UTC).date()
        self._first_dates: dict[str, dt.date] = {}

    def hire(self, deliveries: dict[str, dict[str, Any]], workers: list[str]) -> None:
        """Open a market for each delivery setting, and hire the workers in each.

        A market with a log hires them yesterday too, so that two open dates see the same work.
        """
        market = {"budget": 100, "mechanism": "proportional-share", "max_tasks": MAX_TASKS}
        markets = {name: market | {"delivery": each} for name, each in deliveries.items()}
        keys = {"bids": "bids", "deliveries": "work", "output": "out", "markets": markets}
        self.write("markets.yaml", yaml.safe_dump(keys).encode())
        bids = "worker_id,cost\n" + "".join(f"{worker},0.50\n" for worker in workers)
        for name, delivery in deliveries.items():
            self._first_dates[name] = self.date - dt.timedelta(1 if "log" in delivery else 0)
            for date in sorted({self._first_dates[name], self.date}):
                self.write(f"bids/{name}/{date}/bids.csv", bids.encode())
                if (result := self.command("run", name, date)).returncode:
                    raise BudgetmechError(f"Hiring failed:\n{result.stdout}")

    def write(self, name: str, data: bytes) -> None:
        """Put a file in the folder."""
        (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
        (self.folder / name).write_bytes(data)

    def command(
        self, name: str, market: str, date: dt.date | None = None
    ) -> subprocess.CompletedProcess[str]:
        """Run a command on one date, or on all the market's. `stdout` has its errors too."""
        options = ["--config", "markets.yaml", "--market", market]
        options += ["--date", str(date or self._first_dates[market])]
        if date is None:
            options += ["--to", str(self.date)]
        return subprocess.run(
            [PROGRAM, name, *options],
            cwd=self.folder,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )

    def paid(self, market: str) -> Counter[str]:
        """Add up the payout files, in cents."""
        cents: Counter[str] = Counter()
        for row in self._rows(f"payouts/{market}"):
            cents[row["worker_id"]] += int(Decimal(row["amount"]) * 100)
        return cents

    def earned(self, market: str, done: Counter[str]) -> Counter[str]:
        """Work out from the hire lists alone what this work earns, in cents."""
        cents, left = Counter[str](), done.copy()
        for hire in self._rows(f"hires/{market}"):
            worker, hired = hire["worker_id"], int(hire["allocation"])
            tasks = min(left[worker], hired)
            cents[worker] += int(Decimal(hire["payment"]) * 100) * tasks // hired
            left[worker] -= tasks
        return cents

    def _rows(self, prefix: str) -> Iterator[dict[str, str]]:
        for path in sorted((self.folder / "out" / prefix).rglob("*.csv")):
            yield from csv.DictReader(path.read_text().splitlines())


def check(server: LabelStudio, buyer: Buyer) -> Iterator[Check]:
    """Yield each claim, and whether it holds."""
    sockets = psutil.Process(server.pid).net_connections()
    addresses = {each.ip for socket in sockets for each in (socket.laddr, socket.raddr) if each}
    yield "Label Studio's sockets are all on loopback", addresses == {LOOPBACK}

    reports = {name: f"work/{name}/{buyer.date}" for name in ("export", "storage", "reviewed")}
    project = Project(server, buyer.folder / reports["storage"])
    first, second, third, outsider = map(project.add_user, ("first", "second", "third", "outsider"))
    paying: dict[str, dict[str, Any]] = dict.fromkeys(("export", "storage"), _FREE_EDITION)
    paying |= {f"{name}-log": _FREE_EDITION | {"log": reports[name]} for name in paying}
    buyer.hire(paying | {"reviewed": {"tool": "label-studio"}}, [first, second, third])

    edited = project.annotate(first, 0, 1, 2)
    project.annotate(second, 2, 3)
    project.annotate(third, 4, skip=True)
    project.annotate(outsider, 5)
    for night in (1, 2):
        buyer.write(f"{reports['export']}/night-{night}.json", project.export())
        for market in paying:
            yield _check_payment(buyer, market, project.done, f"night {night}")
        if night == 1:
            project.edit(edited)
            project.annotate(second, 6, 7, 8, 9)  # One more than a hire has room for.
            project.annotate(third, 10)
    for market in paying:
        before = buyer.paid(market)
        again, verified = buyer.command("settle", market), buyer.command("verify", market)
        holds = (again.returncode, verified.returncode, buyer.paid(market)) == (0, 0, before)
        yield f"{market}: a repeat pays nothing, and `verify` passes", holds

    buyer.write(f"{reports['reviewed']}/export", project.export())
    result = buyer.command("settle", "reviewed")
    advises = "free edition" in result.stdout and not buyer.paid("reviewed")
    yield "without `where`, nothing is paid, and the warning says what to set", advises
    for kind in ("CSV", "TSV", "JSON_MIN"):
        buyer.write(f"{reports['reviewed']}/export", project.export(kind))
        result = buyer.command("settle", "reviewed")
        is_refused = result.returncode != 0 and "Export the project as JSON" in result.stdout
        yield f"the {kind} export is refused, with the way to get JSON", is_refused


def _check_payment(buyer: Buyer, market: str, done: Counter[str], when: str) -> Check:
    result, earned = buyer.command("settle", market), buyer.earned(market, done)
    holds = result.returncode == 0 and earned.total() > 0 and buyer.paid(market) == earned
    claim = f"{market}, {when}: {earned.total() / 100:.2f} is paid for {done.total()} annotations"
    return claim if holds else f"{claim}\n{result.stdout}", holds


def prove(program: Path) -> bool:
    """Print each check, and tell whether all hold."""
    results = []
    with tempfile.TemporaryDirectory(prefix="budgetmech-label-studio-") as name:
        buyer = Buyer(Path(name, "buyer"))
        print("Starting Label Studio", flush=True)
        with label_studio(program, Path(name, "server"), buyer.folder) as server:
            print(f"Version {server.call('/api/version/')['release']}", flush=True)
            for claim, holds in check(server, buyer):
                print(f"  {'ok    ' if holds else 'FAILED'}  {claim}", flush=True)
                results.append(holds)
    print(f"{sum(results)} of {len(results)} checks hold.")
    return all(results)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    try:
        with interrupt_on_termination():
            sys.exit(0 if prove(Path(sys.argv[1])) else 1)
    except BudgetmechError as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        sys.exit("interrupted")
