"""Synthetic exports, payees and dated reports for checks of a deployment.

The same arguments always give the same bytes. The demo's own data is in `budgetmech.demo`.
"""

import csv
import datetime as dt
import io
import random
from collections.abc import Iterable

_LANGUAGES = ("ar", "de", "es", "fr", "hi", "id", "it", "ja", "ko", "pl", "pt", "sw", "tr", "vi")
_FIELDS = ("finance", "games", "legal", "marketing", "medical", "news", "software", "travel")
_WORKERS = 2000
_REJECTED_SHARE = 0.04


def additive_export(market: str, date: dt.date, workers: int = _WORKERS) -> bytes:
    draw = random.Random(f"{market} {date}")
    rows = [
        f"w{number:05},{draw.lognormvariate(2.3, 0.6):.2f},{draw.uniform(0.6, 1):.2f}"
        for number in range(workers)
    ]
    return _csv("worker_id,price,accuracy", rows)


def task_export(market: str, date: dt.date) -> bytes:
    """Each worker names a price for one task, and offers a number of them."""
    draw = random.Random(f"{market} {date}")
    rows = [
        f"w{number:05},{draw.lognormvariate(-2.1, 0.5):.2f},{draw.randrange(20, 101, 10)}"
        for number in range(_WORKERS)
    ]
    return _csv("worker_id,price,tasks", rows)


def coverage_export(market: str, date: dt.date, workers: int = 400) -> bytes:
    draw = random.Random(f"{market} {date}")
    subjects = [f"{language}-{field}" for language in _LANGUAGES for field in _FIELDS]
    rows = [
        f"t{number:05},{draw.lognormvariate(3, 0.5):.2f},"
        + ";".join(draw.sample(subjects, draw.randint(1, 5)))
        for number in range(workers)
    ]
    return _csv("worker_id,cost,subjects", rows)


def payee_table() -> bytes:
    """Cover the workers of `task_export`, and of an `additive_export` of the default size."""
    return _csv("worker_id,email", (f"w{n:05},w{n:05}@example.com" for n in range(_WORKERS)))


def delivery_report(hire_list: bytes, progress: float = 0.7) -> bytes:
    """Return one row for each task handed in, of which a few are rejected.

    Workers differ in pace. A report with more `progress` holds all the rows of one with less.
    """
    rows = []
    for hire in csv.DictReader(io.StringIO(hire_list.decode())):
        worker, hired = hire["worker_id"], int(hire["allocation"])
        draw = random.Random(f"{hire['market']} {hire['date']} {worker}")
        for task in range(min(hired, int(hired * progress * draw.uniform(0, 2)))):
            status = "rejected" if draw.random() < _REJECTED_SHARE else "approved"
            rows.append(f"{worker},{worker}-{task + 1},{status}")
    return _csv("worker_id,task_id,status", rows)


def _csv(header: str, rows: Iterable[str]) -> bytes:
    return "\n".join([header, *rows, ""]).encode()
