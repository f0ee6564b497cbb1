"""Markets whose answers were worked out by brute force, apart from this code, or by hand."""

from dataclasses import replace

import pytest

from tests.mechanisms.submodular.markets import Market, paid


def covering(*topics):
    return [dict.fromkeys(each, 1) for each in topics]


NINE_WORKERS = Market(
    costs=[159, 492, 311, 285, 560, 594, 406, 530, 463],
    covers=covering(
        *([5, 10, 12], [4, 7, 8, 14], [0, 2, 9, 11], [0, 11, 13], [2, 7, 14]),
        *([0, 5, 8, 11], [3, 6], [3, 4, 11], [10, 12]),
    ),
    weights=[4, 7, 5, 8, 8, 6, 6, 2, 9, 6, 3, 6, 4, 4, 2, 9],
    budget=3001,
)
OVERSPENDING = Market(
    costs=[1409, 2803, 2401],
    covers=covering([3, 5], [1, 2, 5], [0, 3, 4]),
    weights=[61, 10, 53, 20, 59, 40],
    budget=8707,
)


@pytest.mark.parametrize("as_own_function", [False, True])
@pytest.mark.parametrize(
    ("market", "mechanism", "payments", "fell_back"),
    [
        (NINE_WORKERS, "greedy", {0: 354, 1: 572, 2: 427}, False),
        (NINE_WORKERS, "oracle", {0: 304, 2: 427}, False),
        (NINE_WORKERS, "greedy-full", {0: 565, 1: 913, 2: 452, 6: 608}, False),
        (OVERSPENDING, "greedy", {2: 3287}, False),
        (OVERSPENDING, "oracle", {}, False),
        (OVERSPENDING, "greedy-full", {2: 3287}, True),
    ],
)
def test_payments(market, mechanism, payments, fell_back, as_own_function):
    award = market.award_submodular(mechanism, as_own_function=as_own_function).award
    assert (paid(award), award.fell_back) == (payments, fell_back)


def test_a_fallback_records_what_did_not_fit():
    details = OVERSPENDING.award_submodular("greedy-full").award.details
    assert details["whole_budget_payments_minor"] == 3628 + 5339
    assert details["selection_budget_minor"] == 8707 / 2


@pytest.mark.parametrize(("ceiling", "payments"), [(5079, {1: 3628, 2: 5079}), (5080, {2: 3287})])
def test_it_is_the_capped_payments_that_must_fit(ceiling, payments):
    assert replace(OVERSPENDING, ceiling=ceiling).payments("greedy-full") == payments


def test_the_columns_say_what_each_worker_added_or_would_have():
    award = replace(NINE_WORKERS, ceiling=594).award_submodular("greedy-full").award
    assert award.columns["pick"].tolist() == [1, 3, 2, 0, 0, 0, 4, 0, 0]
    assert award.columns["marginal_utility"].tolist() == [13, 21, 21, 4, 0, 0, 14, 0, 0]
    assert award.columns["critical_bid_minor"].tolist() == [565, 913, 452, 0, 0, 0, 608, 0, 0]
    assert award.details["last_accepted_rate"] == 406 / 14


@pytest.mark.parametrize("as_own_function", [False, True])
def test_exactly_half_of_an_irrational_optimum_is_hired(as_own_function):
    for amount in range(2, 30):
        covers = [{0: 1}, {0: amount}, {1: amount / 2}, {1: amount / 2 + 1}]
        market = Market([0, 0, 50, 50], covers, [1, 1], 100, "concave")
        assert list(market.payments("oracle", as_own_function=as_own_function)) == [0, 1]


def test_the_oracles_critical_bid_follows_the_optimum_down():
    # Worker 0 goes first with any bid up to 40, but above 20 the optimum falls from 4 to 3.
    market = Market([1, 20, 20], covering([0], [1], [2]), [2, 1, 1], budget=60)
    assert market.payments("oracle") == {0: 20}
