import math
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from budgetmech import InputError, clear
from budgetmech.utility import Worker

DOCS = Path(__file__).resolve().parents[3] / "docs" / "reference" / "mechanisms.md"
BIDS = pd.DataFrame({"worker_id": list("abcdef"), "cost": [1, 2, 3, 4, 5, 60]})


@pytest.fixture
def design(tmp_path, monkeypatch, request):
    """The experiment-design module, just as the documentation prints it."""
    source = re.search(r"```python\n(# design\.py.*?)```", DOCS.read_text(), re.DOTALL)[1]
    name = f"design_{abs(hash(request.node.name))}"
    (tmp_path / f"{name}.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    return f"{name}:information"


@pytest.mark.parametrize("mechanism", ["greedy", "greedy-full", "oracle", "approximate-oracle"])
def test_experiment_design_pays_critical_bids(design, mechanism):
    random = np.random.default_rng(3)
    features = random.uniform(0.01, 1, (12, 3)).round(2) ** 2
    bids = pd.DataFrame(
        {
            "worker_id": [f"s{number:02}" for number in range(12)],
            "cost": random.integers(100, 900, 12),
            "covers": [f"age:{a};dose:{b};weight:{c}" for a, b, c in features],
        }
    )

    def decisions(bids):
        outcome = clear(bids, 4000, "JPY", mechanism, design, seed=1)
        return outcome, outcome.decisions

    outcome, table = decisions(bids)
    hired = features[table.allocation == 1]
    assert len(hired) >= 1
    assert outcome.utility == pytest.approx(math.log(np.linalg.det(np.eye(3) + hired.T @ hired)))
    assert outcome.spent_minor <= 4000
    for row in table.index[table.allocation == 1]:
        for more, allocation in (0, 1), (1, 0):
            changed = bids.copy()
            changed.loc[row, "cost"] = table.payment_minor[row] + more
            assert decisions(changed)[1].allocation[row] == allocation


def test_the_function_gets_eligible_workers_sorted_by_id_with_their_covers():
    calls = []

    def count(hired):
        calls.append(list(hired))
        return 7 + len(hired)

    bids = pd.DataFrame(
        {"worker_id": list("cba"), "cost": [1, 99, 2], "covers": ["fr;de:0.8", "it", "de"]}
    )
    outcome = clear(bids, 100, utility=count, max_payment=50)
    assert outcome.utility == 2
    assert max(calls, key=len) == [Worker("a", {"de": 1}), Worker("c", {"de": 0.8, "fr": 1})]
    assert all(call == sorted(call, key=lambda worker: worker.id) for call in calls)


def test_float_noise_is_no_breach_and_hires_nobody_who_adds_nothing():
    def noisy(hired):
        return min(len(hired), 2) / 3 + 1e-16 * len(hired) ** 2

    assert clear(BIDS.assign(cost=0), 100, utility=noisy).hires == 2


def by_count(*values):
    return lambda hired: values[len(hired)]


@pytest.mark.parametrize(
    ("utility", "message"),
    [
        (lambda hired: -len(hired), "not monotone: hiring worker 'a' lowers it"),
        (by_count(0, 3, 5, 6, 5, 4, 4), "not monotone: 2 of the workers are worth 5"),
        (by_count(0, 3, 2, 4, 4, 4, 4), "not monotone: hiring worker 'b'"),
        (lambda hired: len(hired) ** 2, "not submodular: all workers together"),
        (by_count(0, 2, 5, 6, 6, 6, 6), "not submodular: worker 'b' adds 3 .* only 2"),
        (lambda hired: math.nan, "returned nan"),
        (lambda hired: max(len(w.id) for w in hired), "failed on a set of 0 workers.*ValueError"),
        (lambda hired: None, "must return a number"),
        ("no_such_module:value", "cannot be imported.*PYTHONPATH"),
        ("math:no_such_name", "cannot be imported"),
        ("math:pi", "not a function"),
        (Worker, "not a function"),
    ],
)
def test_a_bad_function_is_refused(utility, message):
    with pytest.raises(InputError, match=message):
        clear(BIDS, 40, utility=utility)


def test_a_breach_by_a_worker_whom_the_greedy_never_revisits_is_seen():
    def complementary(hired):
        ids = {worker.id for worker in hired}
        return min(len(ids) + 2 * ({"a", "f"} <= ids), 6) if len(ids) > 1 else len(ids)

    bids = BIDS.assign(cost=[1, 4, 4, 4, 4, 9])  # all within the budget, so all are eligible
    with pytest.raises(InputError, match="not submodular: worker 'f'"):
        clear(bids, 10, utility=complementary)


def test_a_topics_table_is_not_silently_ignored():
    with pytest.raises(InputError, match="cannot use a topics table"):
        clear(BIDS, 40, utility=len, topics=pd.DataFrame({"topic": ["fr"], "weight": [2]}))
