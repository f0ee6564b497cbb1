from decimal import Decimal
from uuid import UUID

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from budgetmech import clear
from budgetmech.errors import InputError
from budgetmech.inputs.frames import bids_from_frame, topics_from_frame
from budgetmech.money import find_currency
from budgetmech.terms import make_terms
from tests.inputs.reading import topics


def bids(frame=None, **columns):
    if frame is None:
        frame = pd.DataFrame({"worker_id": ["a", "b"], "cost": [1, 2]} | columns)
    return bids_from_frame(frame, find_currency("USD"), "optional")


@pytest.mark.parametrize(
    "cost",
    [
        *(
            pd.Series([19.99, 0.3], dtype=kind)
            for kind in (float, "float32", "Float64", object, "category", "double[pyarrow]", str)
        ),
        pd.Series([19.99, 0.3], dtype=pd.SparseDtype(float)),
        [19.981, 0.1 + 0.2],
        [Decimal("19.99"), Decimal("0.3")],
        [Decimal("19.98000000000000000000001"), Decimal("0.3")],
        ["$19.99", 0.1 + 0.2],
        [Decimal("19.99"), np.float64(0.3)],
    ],
)
def test_costs_of_any_type(cost):
    assert bids(cost=cost).costs.tolist() == [1999, 30]


@pytest.mark.parametrize(
    ("ids", "expected"),
    [
        ([10, 9], ["10", "9"]),
        ([10.0, 9.0], ["10", "9"]),
        (pd.array([10, 9], dtype="UInt8"), ["10", "9"]),
        ([10**20 + 1, "007"], ["007", str(10**20 + 1)]),
        (pd.Categorical(["b", " a"]), [" a", "b"]),
        (pd.array(["b", "a"], dtype=pd.ArrowDtype(pa.string())), ["a", "b"]),
        ([UUID(int=1), UUID(int=2)], [str(UUID(int=1)), str(UUID(int=2))]),
    ],
)
def test_ids_of_any_type(ids, expected):
    assert bids(worker_id=ids).worker_ids.to_pylist() == expected


@pytest.mark.parametrize("other", [None, np.nan, pd.NA, [], "", {}])
@pytest.mark.parametrize(
    "cell",
    [
        *(kind(["fr", "de:0.8"]) for kind in (list, tuple, set, frozenset, np.array)),
        {"fr": 1, "de": 0.8},
        {"fr": np.int64(1), "de": Decimal("0.8")},
        "fr;de:0.8",
    ],
)
def test_covers_of_any_type(cell, other):
    assert topics(bids(covers=[cell, other])) == {"a": {"de": 0.8, "fr": 1}, "b": {}}


def test_topics_may_be_numbers():
    expected = {"a": {"1": 1, "2": 1}, "b": {"2": 1}}
    assert topics(bids(covers=[[1, 2], np.array([2])])) == expected
    assert topics(bids(covers=[{1: 1, 2: 1}, {np.int64(2): 1}])) == expected


def test_a_slice_with_ids_in_its_index():
    frame = pd.DataFrame({"worker_id": list("cbaa"), "cost": [1, 2, 3, 3]}).set_index("worker_id")
    assert bids(frame[1:]).costs.tolist() == [300, 200]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"cost": [1, -0.001]}, "row 11: cost '-0.001' is negative"),
        ({"cost": [1, np.inf]}, "row 11: cost 'inf' is not a finite"),
        ({"cost": [1, 1e308]}, "row 11: cost .* is above the largest"),
        ({"cost": pd.array([1, None], dtype="Int64")}, "row 11: cost is empty"),
        ({"cost": [Decimal(1), Decimal("NaN")]}, "row 11: cost"),
        ({"cost": [True, False]}, "row 10: cost 'true' is not a number"),
        ({"cost": ["1,234", "5"]}, "row 10: cost '1,234' is ambiguous"),
        ({"utility": [1, np.nan]}, "row 11: utility is empty or NaN"),
        ({"worker_id": ["a", None]}, "row 11: worker_id is empty"),
        ({"worker_id": ["a", "a"]}, "row 11: worker_id 'a' has differing bids"),
        ({"covers": [{}, {"fr": -1}]}, "row 11: a topic's amount '-1' is negative"),
    ],
)
def test_a_bad_row_is_named_by_its_label(columns, message):
    frame = pd.DataFrame({"worker_id": ["a", "b"], "cost": [1, 2]} | columns, index=[10, 11])
    with pytest.raises(InputError, match=message):
        bids(frame)


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        ([{"worker_id": "a"}], "Give a pandas DataFrame"),
        (pd.DataFrame({"worker_id": [], "cost": []}), "empty"),
        (pd.DataFrame({"worker_id": ["a"], "price": [1]}), "rename.*'price': 'cost'"),
    ],
)
def test_a_frame_that_holds_no_bids(frame, message):
    with pytest.raises(InputError, match=message):
        bids(frame)


def test_an_outcome_says_what_was_inferred_of_the_bids_and_the_topics():
    frame = pd.DataFrame(
        {"worker_id": list("aab"), "cost": 1, "covers": ["fr, de", "it", "de, es"]}
    )
    table = pd.DataFrame({"topic": ["fr", "de"], "weight": ["50%", "30"]})
    notes = " ".join(clear(frame, 10, utility="coverage", topics=table).warnings)
    assert all(each in notes for each in ("a comma separates", "all the topics", "'50%' is read"))
    outcome = clear(frame, 10, utility="coverage", covers_separator="semicolon")
    assert outcome.topics["topic"].to_pylist() == ["de, es", "fr, de", "it"]
    with pytest.raises(InputError, match="differing bids"):
        bids(frame.assign(submitted_at=[1, 2, 3]))


def test_topics():
    frame = pd.DataFrame({"topic": ["fr", "de"], "weight": [2, None]})
    table = topics_from_frame(frame, make_terms(10, utility="coverage"))
    assert table.names.to_pylist() == ["de", "fr"]
    assert (table.weights.tolist(), table.demands.tolist()) == ([1, 2], [1, 1])
