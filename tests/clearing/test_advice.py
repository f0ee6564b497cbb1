import pandas as pd
import pytest

import budgetmech
from benchmarks.topic_markets import rare_topics_are_expensive

BIDS = pd.DataFrame({"worker_id": list("abc"), "cost": [1, 1, 40], "covers": ["x", "y", "z"]})


def idle_warnings(budget=20, **settings):
    outcome = budgetmech.clear(BIDS, budget, seed=1, **settings)
    return outcome, [warning for warning in outcome.warnings if "unspent" in warning]


@pytest.mark.slow
def test_a_greedy_day_that_leaves_over_half_recommends_clock():
    outcome, (warning,) = idle_warnings(utility="coverage", max_payment=2)
    assert outcome.spent_minor == 400
    assert warning.startswith("greedy left 80% of the budget unspent. The clock mechanism")


@pytest.mark.slow
@pytest.mark.parametrize(("mechanism", "ceiling"), [("greedy", 5), ("clock", 2)])
def test_half_the_budget_or_another_mechanism_is_not_remarked_on(mechanism, ceiling):
    outcome, warnings = idle_warnings(utility="coverage", mechanism=mechanism, max_payment=ceiling)
    assert (outcome.spent_minor <= 1000, warnings) == (True, [])


@pytest.mark.parametrize("mechanism", ["proportional-share", "adaptive"])
@pytest.mark.parametrize(("utility", "is_named"), [(50, False), (1000, True), (1e100, True)])
def test_a_utility_that_crowds_out_the_others_is_named(mechanism, utility, is_named):
    bids = pd.DataFrame({"worker_id": range(300), "cost": 5, "utility": [1] * 299 + [utility]})
    outcome = budgetmech.clear(bids, 1000, mechanism=mechanism, max_payment=20, seed=1)
    assert any(each.startswith("Worker 299 has") for each in outcome.warnings) == is_named


def test_the_clock_keeps_money_that_could_buy_nothing_more():
    common = rare_topics_are_expensive()[:20_000]
    outcome = budgetmech.clear(common, 1000, utility="coverage", mechanism="clock", seed=0)
    assert (outcome.utility, outcome.warnings) == (200, ())
    assert outcome.spent_minor < 30_000
