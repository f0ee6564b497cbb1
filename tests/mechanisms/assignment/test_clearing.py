"""Assignment markets through `clear()`."""

import numpy as np
import pandas as pd
import pytest

from budgetmech import InputError, clear
from budgetmech.columns.ids import draw_priorities
from budgetmech.columns.strings import text_array
from tests.mechanisms.assignment.task_markets import draw_case

BIDS = pd.DataFrame(
    {
        "worker_id": list("abcdef"),
        "cost": [0.10, 0.12, 0.15, 0.20, 0.30, 0.50],
        "covers": ["fr", "fr;de", "fr", "fr", "de", "de"],
    }
)
TOPICS = pd.DataFrame({"topic": ["fr", "de"], "demand": 60})


def assign(bids=BIDS, budget=100, **settings):
    defaults = {"utility": "assignment", "topics": TOPICS, "max_tasks": 40, "seed": 1}
    return clear(bids, budget, **defaults | settings)


def as_tables(case, seed):
    """Name the workers so that their turns under the seed are the case's order."""
    market, ids = case.market, [f"w{n}" for n in range(len(case.bids))]
    ids = [ids[at] for at in np.argsort(draw_priorities(text_array(ids), seed))]
    covers = [";".join(f"t{topic}" for topic in topics) + ";unlisted" for topics in market.covers]
    costs, names = np.array(case.bids) / 100, [f"t{n}" for n in range(len(market.demands))]
    return (
        pd.DataFrame({"worker_id": ids, "cost": costs, "covers": covers, "tasks": market.offered}),
        pd.DataFrame({"topic": names, "demand": market.demands, "weight": market.weights}),
    )


def test_the_worked_market():
    outcome = assign()
    assert outcome.assignments.to_numpy().tolist() == [
        ["a", "fr", 40],
        ["b", "de", 20],
        ["b", "fr", 20],
        ["e", "de", 40],
    ]
    hires = outcome.decisions.query("allocation > 0")
    assert (hires.payment_minor / hires.allocation).tolist() == pytest.approx([15, 50, 50], abs=1)
    assert (outcome.mechanism, outcome.utility, outcome.warnings) == ("clock", 120, ())
    assert (outcome.optimum_bound, outcome.theta) == pytest.approx((120, 1 / 3))
    assert clear(BIDS, 100).assignments is None


@pytest.mark.slow
def test_clear_follows_the_definition_whatever_the_order_of_the_rows():
    for seed in range(40):
        case = draw_case(seed)
        bids, topics = as_tables(case, seed)
        settings = {"budget": case.budget / 100, "max_payment": case.opening / 100, "seed": seed}
        outcome, slow = assign(bids, topics=topics, **settings), case.slow()
        decisions = outcome.decisions.set_index("worker_id").loc[bids.worker_id]
        tasks = [slow.tasks.get(at, 0) for at in range(len(bids))]
        assert decisions.payment_minor.tolist() == (np.array(slow.prices) * tasks).tolist()
        assert outcome.utility == pytest.approx(case.market.value(slow.tasks))
        assert outcome.optimum_bound == pytest.approx(
            case.market.linear_optimum(case.bids, case.budget)
        )
        alone = max(case.market.value({at: k}) for at, k in enumerate(case.market.offered))
        assert outcome.theta * outcome.optimum_bound == pytest.approx(alone)

        assigned, covers = outcome.assignments, bids.set_index("worker_id").covers
        assert all(row.topic in covers[row.worker_id] for row in assigned.itertuples())
        assert [assigned.tasks[assigned.worker_id == w].sum() for w in bids.worker_id] == tasks
        filled = [assigned.tasks[assigned.topic == topic].sum() for topic in topics.topic]
        fillable = case.market.filled(dict(enumerate(case.market.offered)))
        assert outcome.topics["filled"].to_pylist() == filled
        assert outcome.topics["fillable"].to_pylist() == fillable
        assert (np.array(filled) <= fillable).all()
        assert (fillable <= topics.demand).all()

        bids, topics = (each.sample(frac=1, random_state=seed) for each in (bids, topics))
        bids["covers"] = [";".join(cell.split(";")[::-1]) for cell in bids.covers]
        shuffled = assign(bids, topics=topics, **settings)
        assert shuffled.table == outcome.table
        assert shuffled.assignment_table == outcome.assignment_table


def test_pay_limits_are_for_one_task_and_fees_fit_the_budget():
    outcome = assign(budget=20, min_payment=0.18, max_payment=0.25, fee_rate=0.2)
    hires = outcome.decisions.query("allocation > 0")
    assert hires.payment_minor.div(hires.allocation).between(18, 25).all()
    assert outcome.decisions.eligible.tolist() == [True] * 4 + [False] * 2
    assert outcome.utility == 80
    assert outcome.spent_minor <= 2000
    assert outcome.fees_minor == -(-outcome.payments_minor // 5)


def test_each_topic_says_what_ran_out():
    topics = pd.DataFrame(
        {"topic": ["de", "fr", "ja", "sv"], "demand": [200, 40, 5, 9], "weight": [1, 2, 1, 0]}
    )
    outcome = assign(budget=20, topics=topics)
    assert outcome.topics.select(["topic", "filled", "fillable", "ran_out"]).to_pylist() == [
        {"topic": "de", "filled": 40, "fillable": 120, "ran_out": "both"},
        {"topic": "fr", "filled": 40, "fillable": 40, "ran_out": ""},
        {"topic": "ja", "filled": 0, "fillable": 0, "ran_out": "workers"},
    ]
    assert outcome.warnings == (
        "Workers ran out for 85 of 245 tasks wanted (80 in 'de', 5 in 'ja'). "
        "No budget would fill those.",
        "Money ran out for 80 of 245 tasks wanted (80 in 'de').",
    )


def test_without_max_tasks_each_worker_does_one():
    outcome = assign(max_tasks=None)
    assert outcome.assignments.tasks.tolist() == [1] * 6
    assert "Without max_tasks" in outcome.warnings[0]


@pytest.mark.parametrize(
    "settings",
    [{"max_payment": 0.01}, {"bids": BIDS.assign(covers="ja")}, {"budget": 0.01, "fee_rate": 0.5}],
)
def test_a_market_without_hires_has_its_tables(settings):
    outcome = assign(**settings)
    assert list(outcome.assignments) == ["worker_id", "topic", "tasks"]
    assert (len(outcome.assignments), outcome.optimum_bound) == (0, 0)
    assert outcome.topics["ran_out"].to_pylist() == ["workers"] * 2
    assert outcome.table.schema == assign().table.schema
    assert any("Nobody was hired" in warning for warning in outcome.warnings)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"topics": None}, "there is no topics table"),
        ({"topics": TOPICS.assign(demand=[60, 2.5])}, "'de' a demand of 2.5. Give a whole"),
        ({"topics": TOPICS.assign(demand=1e12)}, "'de' a demand of 1000000000000"),
        ({"topics": TOPICS.assign(demand=[-1, 2])}, "demand"),
        ({"topics": TOPICS.assign(weight=0)}, "no topic with a weight above 0"),
        ({"topics": TOPICS.assign(weight=[1e-200, 1])}, "'fr' a weight of 1e-200"),
        ({"bids": BIDS.drop(columns="covers")}, "covers"),
        ({"bids": BIDS.assign(covers="fr:20;de")}, "gives a topic an amount"),
        ({"bids": BIDS.assign(covers="fr:1")}, "gives a topic an amount"),
        ({"bids": BIDS.assign(covers=[{"fr": 0.5}] * 6)}, "gives a topic an amount"),
        ({"mechanism": "greedy"}, "does not clear an assignment market"),
        ({"tasks_wanted": 5}, "takes tasks_wanted"),
        ({"divisible": True}, "whole tasks only"),
    ],
)
def test_bad_input_is_named(settings, message):
    with pytest.raises(InputError, match=message):
        assign(**settings)


@pytest.mark.parametrize(
    "row",
    [
        {"covers": "ISO 9001:2015;C++: advanced"},
        {"covers": ""},
        {"covers": ";".join(f"made up {n}" for n in range(500))},
        {"cost": 1e9},
        {"cost": 99, "tasks": 10**9},
        {"cost": 0, "tasks": 0},
    ],
)
def test_an_odd_row_changes_nothing_for_the_others(row):
    odd = pd.DataFrame([{"worker_id": "x", "cost": 0.01, "covers": "fr;de", "tasks": 40} | row])
    outcome = assign(pd.concat([BIDS.assign(tasks=40), odd]), max_tasks=10**9)
    assert outcome.assignment_table == assign().assignment_table
    assert outcome.payments_minor == assign().payments_minor


def test_a_topic_in_another_case_is_pointed_out():
    assert "'FR'" in assign(BIDS.replace({"covers": {"fr": "FR"}})).warnings[0]
