from functools import reduce

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from budgetmech.columns.conversion import make_table
from budgetmech.columns.strings import text_array
from budgetmech.ledger.records.postings import NOBODY, Workers, find_rows, open_balances


@pytest.mark.parametrize("in_order", [True, False])
@pytest.mark.parametrize(("count", "known"), [(0, 5), (5, 0), (40_000, 50_000)])
def test_rows_are_found_as_in_a_dictionary(count, known, in_order):
    random = np.random.default_rng(0)
    names = [f"{'wé日'[number % 3]}{number}" for number in range(70_000)]
    among = sorted(random.choice(names, known, replace=False).tolist())
    ids = random.choice(names, count, replace=False).tolist()
    ids = sorted(ids) if in_order else ids
    rows = {name: row for row, name in enumerate(among)}
    found = find_rows(text_array(ids), text_array(among))
    assert found.tolist() == [rows.get(name, -1) for name in ids]


def balances_by_definition(steps):
    balances, reasons = {}, {}
    for worker in sorted({worker for step in steps for worker in step}):
        own = [(f"{worker}{at}", *step[worker]) for at, step in enumerate(steps) if worker in step]
        if not (amount := sum(earned - sent for _, _, earned, _, sent, _ in own)):
            continue
        lines = [(id_, earned, fee) for id_, has_id, earned, fee, _, _ in own if has_id]
        newer = [id_ for id_, earned, fee in lines if earned * amount > 0 or not (earned or fee)]
        balances[worker] = (newer[-1] if newer else lines[0][0] if lines else "", amount)
        if given_reasons := [reason for *_, reason in own if reason]:
            reasons[worker] = given_reasons[-1]
    return balances, reasons


def as_postings(at, step):
    workers = sorted(step)
    earned, fee, sent, reasons = ([step[w][field] for w in workers] for field in range(1, 5))
    return make_table(
        worker_id=text_array(workers),
        payout_id=text_array([f"{w}{at}" if step[w][0] else "" for w in workers]),
        earned=np.array(earned, np.int64),
        fee=np.array(fee, np.int64),
        sent=np.array(sent, np.int64),
        held_reason=text_array(reasons),
    )


SMALL = st.integers(-2, 2)
POSTING = st.tuples(st.booleans(), SMALL, SMALL, SMALL, st.sampled_from(["", "one", "another"]))


@given(st.lists(st.dictionaries(st.sampled_from("abé"), POSTING), max_size=5))
def test_open_balances_have_the_ids_and_reasons_of_their_definition(steps):
    postings = [as_postings(at, step) for at, step in enumerate(steps)]
    workers = reduce(Workers.plus, postings, NOBODY)
    assert open_balances(workers, postings) == balances_by_definition(steps)
