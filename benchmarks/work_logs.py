"""Synthetic work logs: a table for CSV, and Label Studio's JSON export."""

import datetime as dt
import json
import random
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

_BLOCK_ROWS = 1_000_000
_REJECTED_SHARE = 0.05
_LABELS = ("Car", "Bus", "Bicycle", "Pedestrian", "Traffic light")
_NOTES = ('The sign reads "Halt".', "Partly hidden, at dusk.", "Straße im Regen [unscharf]")


def write_csv_log(path: Path, worker_ids: Sequence[str], rows: int, date: dt.date) -> int:
    """Write `rows` tasks that were done on `date`, in UTC, and return how many are accepted.

    The workers have equal shares, and both workers and task ids come in a random order.
    """
    draw, ids = np.random.default_rng(0), pa.array(worker_ids)
    workers, tasks = draw.permutation(rows) % len(ids), draw.permutation(rows)
    accepted = draw.random(rows) >= _REJECTED_SHARE
    with path.open("wb") as file:
        file.write(b"worker_id,task_id,done_at,status\n")
        for start in range(0, rows, _BLOCK_ROWS):
            block = slice(start, start + _BLOCK_ROWS)
            numbers = pc.utf8_lpad(pa.array(tasks[block]).cast(pa.string()), 9, "0")
            times = np.datetime64(date, "ms") + draw.integers(86_400_000, size=len(numbers))
            columns = {
                "worker_id": ids.take(workers[block]),
                "task_id": pc.binary_join_element_wise("t", numbers, ""),
                "done_at": np.datetime_as_string(times, timezone="UTC").tolist(),
                "status": pc.if_else(accepted[block], "accepted", "rejected"),
            }
            options = arrow_csv.WriteOptions(include_header=False, quoting_style="none")
            arrow_csv.write_csv(pa.table(columns), file, options)
    return int(accepted.sum())


def write_label_studio(path: Path, workers: int, annotations: int, date: dt.date) -> int:
    """Write a reviewed project's export, and return how many annotations are accepted.

    The users have the ids 1 to `workers`, and equal shares. A task has up to three annotations,
    each with one to four regions of several kinds.
    """
    draw, accepted, made, number = random.Random(0), 0, 0, 0
    with path.open("w", encoding="utf-8") as file:
        while made < annotations:
            number += 1
            ids = range(made + 1, min(made + draw.choice((1, 1, 2, 3)), annotations) + 1)
            own = [_annotation(draw, each, 1 + each % workers, number, date) for each in ids]
            file.write(
                ("," if made else "[") + json.dumps(_task(number, own), separators=(",", ":"))
            )
            accepted += sum(each["last_action"] == "accepted" for each in own)
            made += len(own)
        file.write("]" if made else "[]")
    return accepted


def _task(number: int, annotations: list[dict[str, Any]]) -> dict[str, Any]:
    return {
        "id": number,
        "annotations": annotations,
        "file_upload": "street-scenes.json",
        "drafts": [],
        "predictions": [],
        "data": {"image": f"s3://images/street/{number:08d}.jpg"},
        "meta": {},
        "created_at": annotations[0]["created_at"],
        "updated_at": annotations[-1]["updated_at"],
        "inner_id": number,
        "total_annotations": len(annotations),
        "cancelled_annotations": 0,
        "total_predictions": 0,
        "comment_count": 0,
        "unresolved_comment_count": 0,
        "last_comment_updated_at": None,
        "project": 1,
        "updated_by": annotations[-1]["completed_by"],
        "comment_authors": [],
    }


def _annotation(
    draw: random.Random, number: int, worker: int, task: int, date: dt.date
) -> dict[str, Any]:
    done = dt.datetime.combine(date, dt.time()) + dt.timedelta(seconds=draw.uniform(0, 80_000))
    done_at, reviewed_at = (
        f"{done + dt.timedelta(seconds=later):%Y-%m-%dT%H:%M:%S.%f}Z"
        for later in (0, draw.uniform(60, 6000))
    )
    action = draw.choices(("accepted", "rejected", "submitted"), (90, 5, 5))[0]
    review = {"id": number, "created_by": 1, "created_at": reviewed_at, "annotation": number}
    return {
        "id": number,
        "completed_by": worker,
        "result": [_region(draw) for _ in range(draw.randint(1, 4))],
        "reviews": [] if action == "submitted" else [review | {"accepted": action == "accepted"}],
        "was_cancelled": False,
        "ground_truth": False,
        "created_at": done_at,
        "updated_at": done_at,
        "draft_created_at": None,
        "lead_time": round(draw.uniform(3, 90), 3),
        "prediction": {},
        "result_count": 0,
        "unique_id": f"{draw.getrandbits(128):032x}",
        "import_id": None,
        "last_action": action,
        "task": task,
        "project": 1,
        "updated_by": worker,
        "parent_prediction": None,
        "parent_annotation": None,
        "last_created_by": None,
    }


def _region(draw: random.Random) -> dict[str, Any]:
    kind = draw.choices(("rectanglelabels", "choices", "textarea"), (8, 1, 1))[0]
    region = {"id": f"{draw.getrandbits(40):010x}", "from_name": kind, "to_name": "image"}
    region |= {"type": kind, "origin": "manual"}
    if kind == "choices":
        return region | {"value": {"choices": [draw.choice(("Day", "Night"))]}}
    if kind == "textarea":
        return region | {"value": {"text": [draw.choice(_NOTES)]}}
    box = {side: draw.uniform(0, 50) for side in ("x", "y", "width", "height")}
    value = box | {"rotation": 0, kind: [draw.choice(_LABELS)]}
    return region | {"original_width": 1920, "original_height": 1080, "value": value}
