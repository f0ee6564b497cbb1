import pandas as pd
import pytest

from budgetmech.inputs.frames import bids_from_frame
from budgetmech.inputs.options import ReadOptions
from budgetmech.inputs.payees import read_payees
from budgetmech.money import find_currency
from tests.inputs.reading import as_csv, costs, read, source


def filter_warnings(value, meant):
    rows = [("worker_id", "cost", "status"), ("a", 1, meant), ("b", 1, value)]
    export = read(as_csv(rows), where={"status": meant})
    assert list(costs(export)) == ["a"]
    return export.warnings


@pytest.mark.parametrize(
    ("value", "meant"), [("Approved.", "approved"), ("aproved", "approved"), ("1.0", "1")]
)
def test_a_value_that_nearly_passes_the_filter_is_pointed_out(value, meant):
    (warning,) = filter_warnings(value, meant)
    assert f"1 row with status {value!r}, which resembles {meant!r}" in warning


@pytest.mark.parametrize(
    ("value", "meant"),
    [("rejected", "accepted"), ("unapproved", "approved"), ("batch 11", "batch 12"), ("-1", "1")],
)
def test_another_value_is_not(value, meant):
    assert filter_warnings(value, meant) == ()


@pytest.mark.parametrize("ids", [("5fab", "5FAB"), ("123.0", "123")])
def test_ids_that_nearly_match_stay_apart_and_are_named(ids):
    both, notes = f"{ids[0]!r} and {ids[1]!r}", []
    export = read(as_csv([("worker_id", "cost"), *((each, 1) for each in ids)]))
    assert set(costs(export)) == set(ids)
    assert both in export.warnings[0]

    frame = pd.DataFrame({"worker_id": ids, "cost": 1})
    bids_from_frame(frame, find_currency("USD"), "ignored", notes=notes)
    assert both in notes[0]

    table = as_csv([("worker_id", "email"), *((each, "a@example.com") for each in ids)])
    payees = read_payees(source(table), ReadOptions())
    assert set(payees.by_worker) == set(ids)
    assert both in payees.warnings[0]


def test_the_guard_that_our_lists_put_before_an_id_is_dropped():
    assert list(costs(read("worker_id,cost\n'+49170,1\n'tis,1\n"))) == ["'tis", "+49170"]
    payees = read_payees(source("worker_id,email\n'@a,a@example.com\n"), ReadOptions())
    assert list(payees.by_worker) == ["@a"]
