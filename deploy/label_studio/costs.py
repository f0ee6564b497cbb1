"""Measures a hand-out of 5,000 tasks, and the fetch of their work, in projects of two sizes."""

import datetime as dt
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

from budgetmech.config.loading import load_config
from budgetmech.connectors.base import Task, TaskQuery
from budgetmech.connectors.label_studio import LabelStudioProject
from budgetmech.ledger.hand_out.fetching import fetch_work
from budgetmech.ledger.records.entries import Author
from deploy.label_studio.buyer import Buyer, Check
from deploy.label_studio.project import Project
from deploy.label_studio.server import LabelStudio

_SIZES = 10_000, 200_000
_HIRES, _TASKS_A_HIRE = 50, 100
_MOST_GROWTH = 1.5


@dataclass(frozen=True)
class Cost:
    """What a command took: requests to the server, bytes that it added to the stores, and time."""

    requests: int
    stored: int
    seconds: float


class _Copies(LabelStudioProject):
    """Knows that the labelled tasks are copies of one. Fetching 200,000 takes ten minutes."""

    project: Project

    def tasks(self, wanted: TaskQuery) -> Iterator[Task]:
        (original,) = next(super().tasks(wanted)).annotations
        rows = "SELECT task_id, id FROM task_completion WHERE project_id = ? ORDER BY task_id"
        for task, number in self.project.sql(rows, [self.project.id]):
            copy = replace(original, id=number, fields={**original.fields, "id": number})
            yield Task(task, "", (copy,))


def check_costs(server: LabelStudio, buyer: Buyer) -> Iterator[Check]:
    """Print the costs, and check that a night's do not grow with the project."""
    nights = []
    for size in _SIZES:
        costs = _measure(server, replace(buyer, folder=buyer.folder / str(size)), size)
        for command, cost in costs.items():
            figures = f"{cost.requests:,} requests, {cost.stored:,} bytes, {cost.seconds:.1f} s"
            print(f"          {size:,} annotations, {command}: {figures}", flush=True)
        nights.append(costs.values())
    for name in "requests", "stored":
        small, large = (sum(getattr(cost, name) for cost in night) for night in nights)
        yield f"a night, {name}: {large / small:.2f} times as much", large <= _MOST_GROWTH * small


def _measure(server: LabelStudio, buyer: Buyer, size: int) -> dict[str, Cost]:
    project, date = Project(server), dt.datetime.now(dt.UTC).date() - dt.timedelta(1)
    workers = [project.add_user(f"worker{number}") for number in range(_HIRES + 1)]
    old, new = project.add_tasks(2)
    copies = project.copy_task(new, size + 4 * _HIRES * _TASKS_A_HIRE)
    earlier = project.annotate(workers[-1], old, on=date - dt.timedelta(60))
    project.copy_annotation(earlier, workers[-1], new, copies[size - 3])
    market = {
        "budget": 5000,
        "tasks_wanted": _HIRES * _TASKS_A_HIRE,
        "max_tasks": _TASKS_A_HIRE,
        "delivery": {"log": "log", "tool": "label-studio", "accept_after_days": 0},
        "label_studio": {"url": server.url, "project": project.id},
    }
    buyer.configure({"labels": market})
    history = _Copies(server.url, project.id, buyer.token)
    history.project = project
    fetch_work(load_config(buyer.config), "labels", history, Author.login())
    bids = "".join(f"{worker},0.{10 + place}\n" for place, worker in enumerate(workers))
    buyer.write(f"bids/labels/{date}/bids.csv", f"worker_id,cost\n{bids}")
    buyer.run("run", "--date", date)
    buyer.run("settle", "--date", date)

    costs = {"hand-out": _cost(server, buyer, "hand-out", "--date", date)}
    tasks = dict[str, list[int]]()
    for row in buyer.rows("audit/labels/hand-out/files/*-tasks.csv"):
        tasks.setdefault(row["worker_id"], []).append(int(row["item_id"]))
    today = project.annotate(workers[-1], copies[-1])
    for worker, ids in tasks.items():
        project.copy_annotation(today, worker, ids[0], ids[-1])
    costs["fetch"] = _cost(server, buyer, "fetch")
    costs["settle"] = _cost(server, buyer, "settle", "--date", date)
    return costs


def _cost(server: LabelStudio, buyer: Buyer, *command: object) -> Cost:
    def totals() -> tuple[int, int, float]:
        # The server logs each request twice.
        requests = (server.folder / "label-studio.log").read_bytes().count(b' HTTP/1.1" ') // 2
        stored = sum(path.stat().st_size for path in buyer.folder.rglob("*") if path.is_file())
        return requests, stored, time.monotonic()

    before = totals()
    buyer.run(str(command[0]), *command[1:])
    after = totals()
    return Cost(after[0] - before[0], after[1] - before[1], after[2] - before[2])
