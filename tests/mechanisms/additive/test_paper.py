import json
import math
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad

from budgetmech import InputError
from budgetmech.mechanisms import envy_free, truthful
from budgetmech.mechanisms.additive.knapsack import fractional_optimum
from budgetmech.mechanisms.additive.rules import SMOOTH_RULES, log1p
from tests.mechanisms.additive import definitions
from tests.public_data import public_file

RULES = ["log", "linear", "uniform"]
BEST_RATIO = 1 - 1 / math.e

amounts = st.floats(1e-6, 1e9) | st.sampled_from([1.0, 2.0, 2.5])
markets = st.lists(st.tuples(amounts | st.just(0.0), amounts), min_size=1, max_size=8).map(
    lambda sellers: np.array(sellers).T
)


def test_the_example_of_section_3_3_stops_at_six():
    result = envy_free([2, 4], [1, 1], 13 / 3, rule="linear")
    assert result.rate == pytest.approx(6, rel=1e-14)
    assert result.allocation == pytest.approx([2 / 3, 1 / 3])
    assert result.payments == pytest.approx([8 / 3, 5 / 3])


def test_brute_force_values():
    case = json.loads(public_file("expected.json").read_text())["truthful_log"]
    market = case["costs"], case["utilities"], case["budget"]
    assert envy_free(*market).rate == pytest.approx(case["envy_free_rate"], rel=1e-10)
    for name in ("rates", "allocation", "payments"):
        assert getattr(truthful(*market), name) == pytest.approx(case[name], abs=1e-11)


def test_the_portable_logarithm_is_accurate():
    values = np.concatenate([np.linspace(0, math.e - 1, 2001), np.geomspace(1e-18, 0.1, 200)])
    exact = [
        float((1 + Decimal(value)).ln()) if value > 1e-9 else math.log1p(value) for value in values
    ]
    np.testing.assert_allclose(log1p(values), exact, rtol=2e-15)


@pytest.mark.parametrize("name", SMOOTH_RULES)
@pytest.mark.parametrize("position", [0, 0.3, 0.99, 1.7, 2.5])
def test_unit_payments_are_myersons(name, position):
    rule = SMOOTH_RULES[name]
    area = quad(
        lambda x: float(definitions.share(name, x)), min(position, rule.cutoff), rule.cutoff
    )
    shares, payments = rule.curve(np.array([position], dtype=float))
    assert payments[0] == pytest.approx(position * shares[0] + area[0], abs=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("rule", RULES)
@settings(max_examples=150)
@given(markets, st.floats(1e-9, 1e15))
def test_rates_match_the_definition(rule, market, budget):
    costs, utilities = market
    common, own = envy_free(*market, budget, rule), truthful(*market, budget, rule)
    expected = [definitions.own_rate(rule, *market, budget, each) for each in range(len(costs))]
    np.testing.assert_allclose(common.rate, definitions.stopping_rate(rule, *market, budget), 1e-10)
    np.testing.assert_allclose(own.rates, expected, rtol=1e-10)
    assert own.payments.sum() <= budget * (1 + 1e-12)
    assert (own.payments >= costs * own.allocation).all()
    assert common.payments.sum() <= budget * (1 + 1e-12)
    if rule != "uniform":
        positions = costs / utilities / expected
        np.testing.assert_allclose(own.allocation, definitions.share(rule, positions), atol=1e-9)
        paid = utilities * expected * definitions.unit_payment(rule, positions)
        np.testing.assert_allclose(own.payments, paid, atol=1e-9 * budget)


def large_market(shape):
    random = np.random.default_rng(5)
    costs, utilities = random.lognormal(3, 0.7, 12_000), random.uniform(0.5, 5, 12_000)
    if shape == "giants":
        costs[:6] *= np.geomspace(300, 30_000, 6)
        utilities[:6] *= np.geomspace(1000, 30_000, 6)
    elif shape == "ties":
        costs, utilities = np.round(costs, -1), np.ones(len(costs))
    elif shape == "all-equal":
        costs, utilities = np.full(len(costs), 7.0), np.ones(len(costs))
    elif shape == "heavy-tail":
        utilities = random.pareto(0.5, len(costs)) + 0.01
        costs *= utilities
    return costs, utilities


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("spending", [1e-7, 0.2, 1e6])
@pytest.mark.parametrize("shape", ["plain", "giants", "ties", "all-equal", "heavy-tail"])
def test_large_awkward_markets_are_exact(rule, spending, shape):
    costs, utilities = large_market(shape)
    budget = costs.sum() * spending
    result = truthful(costs, utilities, budget, rule)
    for seller in {5, int(result.payments.argmax()), int(result.rates.argmin())}:
        expected = definitions.own_rate(rule, costs, utilities, budget, seller)
        assert result.rates[seller] == pytest.approx(expected, rel=1e-10)
    assert result.payments.sum() <= budget * (1 + 1e-12)


@pytest.mark.slow
def test_a_market_of_several_chunks_is_exact():
    random = np.random.default_rng(6)
    market = random.lognormal(3, 0.7, 100_000), random.uniform(1, 5, 100_000), 500_000
    rates = truthful(*market).rates
    for seller in (0, 50_000, 99_999):
        assert rates[seller] == pytest.approx(definitions.own_rate("log", *market, seller), 1e-13)


@pytest.mark.parametrize("rule", RULES)
@given(markets, st.floats(1e-3, 1e9), amounts | st.just(0.0))
def test_no_lie_pays(rule, market, budget, lie):
    costs, utilities = market

    def gain(bid):
        result = truthful([bid, *costs[1:]], utilities, budget, rule)
        return result.payments[0] - costs[0] * result.allocation[0]

    assert gain(lie) <= gain(costs[0]) + 1e-9 * budget


def test_the_uniform_rule_leaves_out_a_tie_that_does_not_fit():
    result = envy_free([1, 4, 4], [1, 1, 1], 10, rule="uniform")
    assert list(result.payments) == [4, 0, 0]
    assert result.rate == pytest.approx(4 / (math.e - 1))


def test_a_seller_without_utility_sells_nothing():
    result = truthful([0, 1, 0], [0, 1, 1], 10)
    assert result.allocation[0] == result.payments[0] == 0
    assert result.payments[1:] == pytest.approx(truthful([1, 0], [1, 1], 10).payments)


def test_the_hardness_instance_comes_out_at_one_minus_one_over_e():
    quantiles = (np.arange(100_000) + 0.5) / 100_000
    costs = np.maximum(1 - 1 / (math.e * quantiles), 0)
    result = truthful(costs, np.ones(len(costs)), costs.sum())
    assert result.allocation.mean() == pytest.approx(BEST_RATIO, abs=1e-4)


@given(st.lists(st.floats(0, 1), min_size=20, max_size=200), st.floats(2, 40))
def test_the_bound_of_section_5_2(costs, budget):
    costs, ones = np.array(costs), np.ones(len(costs))
    bound = BEST_RATIO * (1 - 1.2 * costs.max() / budget) * fractional_optimum(costs, ones, budget)
    assert truthful(costs, ones, budget).allocation.sum() >= bound * (1 - 1e-12)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, -2], [1, 1], 5), r"costs\[1\] is -2"),
        (([1, 2], [math.nan, 1], 5), r"utilities\[0\] is nan"),
        (([math.inf], [1], 5), r"costs\[0\] is inf"),
        (([1, 2], [1], 5), "2 costs but 1 utilities"),
        (([], [], 5), "one number for each seller"),
        (([1], [0], 5), "nothing to buy"),
        (([1], [1], 0), "budget is 0"),
        (([1], [1], 5, "cubic"), "Choose from log, linear, uniform"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        truthful(*arguments)
