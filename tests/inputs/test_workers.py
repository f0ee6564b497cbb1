import io
import math

import pandas as pd
import pytest

from budgetmech import InputError
from budgetmech.inputs.frames import workers_from_frame
from budgetmech.inputs.options import ReadOptions
from budgetmech.inputs.workers import read_workers
from budgetmech.reading.options import Source
from budgetmech.terms import MAX_TASKS

FRAME = pd.DataFrame(
    {
        "worker_id": ["c", "007", "b"],
        "blocked": [None, "fraud", "no"],
        "utility": [1.5, None, 0],
        "max_tasks": [None, None, 20],
    }
)
ROWS = {
    "007": (True, "fraud", None, None),
    "b": (False, "", 0, 20),
    "c": (False, "", 1.5, None),
}


def rows_of(table):
    utilities = [None if math.isnan(each) else each for each in table.utilities]
    limits = [None if each == MAX_TASKS else each for each in table.max_tasks]
    rows = zip(table.blocked, table.reasons.to_pylist(), utilities, limits, strict=True)
    return dict(zip(table.worker_ids.to_pylist(), rows, strict=True))


def read(data, closed_pool=False, **table_format):
    source = Source("workers", data.encode() if isinstance(data, str) else data)
    options = ReadOptions(workers_format=table_format)
    return rows_of(read_workers(source, options, closed_pool=closed_pool))


def read_as(kind, frame):
    if kind == "frame":
        return rows_of(workers_from_frame(frame, closed_pool=False))
    file = io.BytesIO()
    options = {"orient": "records"} if kind == "json" else {"index": False}
    getattr(frame, f"to_{kind}")(file, **options)
    return read(file.getvalue())


every_kind = pytest.mark.parametrize("kind", ["frame", "csv", "json", "parquet", "excel"])


@every_kind
def test_every_kind_of_table_gives_the_same_rows(kind):
    assert read_as(kind, FRAME) == ROWS


@every_kind
@pytest.mark.parametrize("flags", [[True, False], [1, 0], [1.0, None]])
def test_typed_flags(kind, flags):
    rows = read_as(kind, pd.DataFrame({"worker_id": ["a", "b"], "blocked": flags}))
    assert rows == {"a": (True, "", None, None), "b": (False, "", None, None)}


@every_kind
def test_a_misspelt_block_column_admits_nobody(kind):
    with pytest.raises(InputError, match="has no blocked column, but has 'blokced'"):
        read_as(kind, FRAME.rename(columns={"blocked": "blokced"}))


def test_a_european_spreadsheet_with_its_own_headers():
    text = "Nr;Gesperrt;Utility;Max tasks\r\n007;fraud;;\r\nb;FALSCH;0;20\r\nc;;1,5;\r\n"
    assert read(text, columns={"worker_id": "Nr", "blocked": "Gesperrt"}) == ROWS


@pytest.mark.parametrize(
    ("cell", "blocked", "reason"),
    [
        *((word, True, "") for word in ("yes", " Y ", "TRUE", "1", "x", "WAHR")),
        *((word, False, "") for word in ("", " ", "No", "FALSE", "0", "-", "NULL", "not blocked")),
        *((word, True, word) for word in ("no show", "?", "maybe", "2026-03-01", "2")),
    ],
)
def test_whatever_is_not_clearly_a_no_blocks(cell, blocked, reason):
    assert read(f"worker_id,blocked\na,{cell}\nb,no\n")["a"][:2] == (blocked, reason)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        ("<html>Access denied</html>", "is a web page"),
        ("worker_id\na\n", "it would change nothing"),
        ("worker_id,status\na,blocked\n", "it would change nothing"),
        ("worker_id,utility,Block reason\na,1,spam\n", "columns.blocked=Block reason"),
        ("worker_id,blocked,tasks\na,,5\n", "no max_tasks column, but has 'tasks'"),
        ("worker_id,blocked\n,yes\na,no\n", "line 2: worker_id is empty"),
        ("worker_id,blocked\n1.23457E+17,yes\n", "has lost digits"),
        ("worker_id,blocked\na,#N/A\n", "error value of a spreadsheet"),
        ("worker_id,blocked\na,yes\na,no\n", "more than once"),
        ("worker_id,utility\na,1\na,2\n", "more than once"),
        ('worker_id,blocked\na,"spam\nb,yes\nc,5"\nd,no\n', "quotes join these lines"),
        ("worker_id,blocked\na;yes\nb,no\nc,no\n", "looks like a whole row"),
        ("worker_id,utility\na,high\n", "utility 'high'"),
        ("worker_id,max_tasks\na,-1\n", "is negative"),
        ("worker_id,max_tasks\na,2.5\n", "not a whole number"),
    ],
)
def test_a_table_in_doubt_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_a_reason_can_have_two_lines_and_an_id_a_comma():
    rows = read('worker_id,blocked\na,"spam\nand again, later"\n"Lee, J",\nauth0|7,\n')
    assert {worker: row[0] for worker, row in rows.items()} == {
        "a": True,
        "Lee, J": False,
        "auth0|7": False,
    }


def test_a_table_that_says_nothing_gets_a_warning():
    source = Source("workers", b"worker_id,blocked\na\nb\n")
    assert (
        "no effect on any worker"
        in read_workers(source, ReadOptions(), closed_pool=False).warnings[-1]
    )


def test_a_worker_can_be_blocked_twice():
    assert read("worker_id,blocked\na,spam\na,fraud\n") == {"a": (True, "spam", None, None)}


def test_a_block_list_can_be_empty_and_a_pool_a_bare_list():
    assert read("worker_id,blocked\n") == {}
    assert list(read("worker_id\nb\na\n", closed_pool=True)) == ["a", "b"]
