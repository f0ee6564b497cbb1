import datetime as dt
import random
from collections import defaultdict

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from budgetmech.inputs.options import DeliveryOptions
from budgetmech.inputs.work.rows import ROWS, read_log
from budgetmech.inputs.work.standing import Standing, resolve_verdicts
from budgetmech.reading.options import Source

HEADER = "worker_id,task_id,status,updated_at,done_at,tasks\n"


def night(rows, name="log.csv", **settings):
    """Read rows of worker, task, status, day of the update, and optionally day done and tasks."""
    lines = []
    for worker, task, status, updated, *rest in rows:
        done, tasks = (*rest, 1, 1)[:2]
        updated = f"2026-03-{updated:02d}T10:00:00Z" if updated else ""
        lines.append(f"{worker},{task},{status},{updated},2026-03-{done:02d},{tasks}\n")
    source = Source(name, (HEADER + "".join(lines)).encode())
    return read_log([source], DeliveryOptions(**settings), dt.UTC).rows


def standings(rows):
    claims = resolve_verdicts(rows).table.to_pylist()
    return {(row["worker_id"], row["task_id"]): Standing(row["standing"]).name for row in claims}


@pytest.mark.parametrize(
    ("verdicts", "standing"),
    [
        ([("accepted", 1), ("rejected", 2)], "REJECTED"),
        ([("accepted", 3), ("rejected", 2)], "PAYABLE"),
        ([("accepted", 2), ("rejected", 2)], "DISAGREES"),
        ([("accepted", 0), ("rejected", 0)], "DISAGREES"),
        ([("accepted", 0), ("spoilt", 0)], "DISAGREES"),
        ([("accepted", 0), ("rejected", 0), ("accepted", 4)], "PAYABLE"),
        ([("accepted", 4), ("rejected", 0)], "DISAGREES"),
        ([("submitted", 0), ("approved", 0), ("", 0)], "PAYABLE"),
        ([("accepted", 1), ("unreviewed", 2)], "UNREVIEWED"),
        ([("skipped", 0), ("rejected", 0)], "REJECTED"),
    ],
)
def test_the_latest_verdict_stands(verdicts, standing):
    assert standings(night([("a", "t", *each) for each in verdicts])) == {("a", "t"): standing}


def test_the_first_worker_to_do_a_task_has_it_and_a_rivals_rejection_costs_nothing():
    rows = [("c", "t", "accepted", 5, 2), ("a", "t", "accepted", 4, 3), ("b", "t", "rejected", 9)]
    assert standings(night(rows)) == {
        ("c", "t"): "PAYABLE",
        ("a", "t"): "CLAIMED",
        ("b", "t"): "REJECTED",
    }


def test_rows_of_several_nights_are_compared_after_they_were_stored(tmp_path):
    pq.write_table(night([("a", "t", "accepted", 1), ("a", "u", "accepted", 1)]), tmp_path / "old")
    stored = pq.read_table(tmp_path / "old")
    assert stored.schema == ROWS
    rows = pa.concat_tables([stored, night([]), night([("a", "t", "rejected", 2)], "new.csv")])
    claims = resolve_verdicts(rows).table
    assert claims.select(["task_id", "file", "line", "standing"]).to_pylist() == [
        {"task_id": "u", "file": "log.csv", "line": 3, "standing": Standing.PAYABLE},
        {"task_id": "t", "file": "new.csv", "line": 2, "standing": Standing.REJECTED},
    ]
    assert len(resolve_verdicts(night([])).table) == 0


def by_definition(rows):
    claims = defaultdict(list)
    for row in rows:
        claims[row[:2]].append(row)
    found = {}
    for claim, own in claims.items():
        latest = max(row[3] for row in own)
        first = [row[3] for row in own].index(latest)
        top = [row for row in own[first:] if row[3] in (latest, 0)]
        top = [row for row in top if row[2] != "unreviewed"] or top
        said = {row[2] for row in top}
        if said == {"accepted"}:
            found[claim] = ("PAYABLE", min(row[4] for row in top), min(row[5] for row in top))
        else:
            cautious = "REJECTED" if "rejected" in said else min(said).upper()
            found[claim] = ("DISAGREES" if "accepted" in said else cautious,)
    for task in {task for _, task in found}:
        rivals = [(v[1], w) for (w, t), v in found.items() if t == task and v[0] == "PAYABLE"]
        found |= {(worker, task): ("CLAIMED",) for _, worker in sorted(rivals)[1:]}
    return found


@pytest.mark.parametrize("seed", range(60))
def test_claims_follow_the_definition(seed):
    draw = random.Random(seed)
    statuses = ["accepted", "accepted", "accepted", "rejected", "unreviewed", "skipped"]
    rows = [
        (
            draw.choice("cab"),
            f"t{draw.randrange(1 + seed % 20)}",
            draw.choice(statuses),
            *(draw.randrange(4), draw.randint(1, 3), draw.randint(1, 2)),
        )
        for _ in range(draw.randint(1, 70))
    ]
    cut = draw.randrange(len(rows))
    table = pa.concat_tables([night(rows[:cut], "a.csv"), night(rows[cut:], "b.csv")])
    claims, found = resolve_verdicts(table), {}
    for row in claims.table.to_pylist():
        standing = Standing(row["standing"]).name
        day = (dt.date(1970, 1, 1) + dt.timedelta(row["day"])).day
        paid = (day, row["tasks"]) if standing == "PAYABLE" else ()
        found[row["worker_id"], row["task_id"]] = (standing, *paid)
    assert found == by_definition(rows)
    assert [list(found)[at] for at in claims.of_row] == [row[:2] for row in rows]
