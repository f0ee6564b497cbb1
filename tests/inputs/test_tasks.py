import pandas as pd
import pytest

from budgetmech.errors import InputError
from budgetmech.inputs.bids.bid_rows import RowRules
from budgetmech.inputs.frames import bids_from_frame
from budgetmech.inputs.options import ReadOptions
from budgetmech.inputs.sources import Inputs
from budgetmech.money import find_currency
from budgetmech.terms import MAX_TASKS, make_terms
from tests.inputs.reading import as_csv, as_parquet, read, read_leniently, reasons, source

BY_THE_TASK = RowRules(reads_tasks=True)


def offers(*cells):
    rows = [(f"w{at}", "1.50", cell) for at, cell in enumerate(cells)]
    return as_csv([("worker_id", "cost", "Tasks"), *rows])


def test_tasks_are_read_as_offered_and_only_with_max_tasks():
    def tasks(file, **settings):
        inputs = Inputs(make_terms(10, **settings), ReadOptions(), (source(file),))
        return inputs.read()[0].bids.tasks

    offered = tasks(offers("0", "7", "3.0", "1,200", "9" * 30), max_tasks=5)
    assert (offered.tolist(), offered.dtype) == ([0, 7, 3, 1200, MAX_TASKS], "int64")
    assert tasks(offers("many")) is None
    assert tasks("worker_id,cost\na,1\n", max_tasks=5) is None


@pytest.mark.parametrize(
    ("cell", "fault"),
    [("-1", "negative"), ("2.5", "not a whole number"), ("many", "not a number"), ("", "empty")],
)
def test_an_unusable_count_rejects_its_row(cell, fault):
    export = read_leniently(offers("4", cell), rules=BY_THE_TASK)
    assert export.bids.tasks.tolist() == [4]
    assert fault in reasons(export.rejected)[3]


def test_rows_that_differ_in_tasks_are_differing_bids():
    typed = as_parquet({"worker_id": ["w0", "w1"], "cost": [1.5, 1.5], "tasks": [4, 6]})
    export = read_leniently(offers("4", "5"), typed, rules=BY_THE_TASK)
    assert (export.bids.tasks.tolist(), export.counts.rejected) == ([4], 2)


def test_tasks_of_a_frame():
    frame = pd.DataFrame({"worker_id": ["b", "a"], "cost": [1, 2], "tasks": [3.0, 4.0]})
    market = find_currency("USD"), "ignored", BY_THE_TASK
    assert bids_from_frame(frame, *market).tasks.tolist() == [4, 3]
    with pytest.raises(InputError, match=r"row 0: tasks '0\.5' is not a whole number"):
        bids_from_frame(frame.assign(tasks=[0.5, 1]), *market)


def test_min_bids_does_not_count_withdrawals():
    export = offers("4", "0", "0", "7")
    assert len(read(export, rules=BY_THE_TASK, min_bids=2).bids) == 4
    with pytest.raises(InputError, match="2 usable bids in 4 rows, not counting offers of 0 tasks"):
        read(export, rules=BY_THE_TASK, min_bids=3)
