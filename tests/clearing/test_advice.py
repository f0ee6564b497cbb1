import numpy as np
import pandas as pd
import pytest

import budgetmech

BIDS = pd.DataFrame({"worker_id": list("abc"), "cost": [1, 1, 40], "covers": ["x", "y", "z"]})


def idle_warnings(budget=20, **settings):
    outcome = budgetmech.clear(BIDS, budget, seed=1, **settings)
    return outcome, [warning for warning in outcome.warnings if "unspent" in warning]


def test_a_greedy_day_that_leaves_over_half_recommends_clock():
    outcome, (warning,) = idle_warnings(utility="coverage", max_payment=2)
    assert outcome.spent_minor == 400
    assert warning.startswith("greedy left 80% of the budget unspent. The clock mechanism")


def test_clock_is_not_recommended_for_a_function_that_it_cannot_run():
    assert idle_warnings(utility=len, max_payment=2)[1] == [
        "greedy left 80% of the budget unspent."
    ]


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


def rare_topics_are_expensive():
    """200 topics with 100 workers each at about 1.00, and 3,000 with one at 4.00 to 6.00."""
    random = np.random.default_rng(0)
    costs = np.concatenate([random.uniform(0.9, 1.1, 20_000), random.uniform(4, 6, 3_000)])
    covers = [f"common{n % 200}" for n in range(20_000)] + [f"rare{n}" for n in range(3_000)]
    ids = [f"w{n}" for n in range(len(costs))]
    return pd.DataFrame({"worker_id": ids, "cost": costs.round(2), "covers": covers})


def test_the_clock_warns_where_it_prices_out_the_rare_topics():
    bids = rare_topics_are_expensive()
    outcome = budgetmech.clear(bids, 1000, utility="coverage", mechanism="clock", seed=0)
    (warning,) = outcome.warnings
    assert outcome.spent_minor < 30_000
    assert f"clock left {1 - outcome.spent_minor / 100_000:.0%} of the budget unspent" in warning
    assert "set utility to assignment" in warning
    for advice in {"mechanism": "greedy-full"}, {"mechanism": "clock", "max_payment": 6}:
        advised = budgetmech.clear(bids, 1000, utility="coverage", seed=0, **advice)
        assert advised.utility > 1.2 * outcome.utility


def test_the_clock_does_not_warn_of_money_that_could_buy_nothing_more():
    common = rare_topics_are_expensive()[:20_000]
    outcome = budgetmech.clear(common, 1000, utility="coverage", mechanism="clock", seed=0)
    assert (outcome.utility, outcome.warnings) == (200, ())
    assert outcome.spent_minor < 30_000
