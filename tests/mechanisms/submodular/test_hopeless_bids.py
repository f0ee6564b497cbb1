"""Bids that cannot win, under both versions of the rules."""

import json
from dataclasses import replace
from pathlib import Path

import pytest

from tests.mechanisms.submodular.markets import MECHANISMS, Market, paid

# Markets with what commit 5437a98 decided for them, which is what days of rules 1 must replay to.
RULES_1 = json.loads(Path(__file__).with_name("rules_1.json").read_text())


def with_a_giant(bid):
    """Its rate is the best of all."""
    covers = [{worker: 1} for worker in range(21)]
    return Market([bid, *[10] * 20], covers, [1000, *[1] * 20], budget=1000)


@pytest.mark.parametrize(
    ("mechanism", "bid"), [("greedy", 501), *((mechanism, 1001) for mechanism in MECHANISMS)]
)
def test_a_bid_that_cannot_win_stops_nobody(mechanism, bid):
    market = with_a_giant(bid)
    without = replace(market, covers=[{}, *market.covers[1:]])
    assert market.payments(mechanism) == without.payments(mechanism) != {}
    if mechanism != "approximate-oracle":
        assert replace(market, rules=1).payments(mechanism) == {}


def test_a_bid_of_the_whole_selection_budget_still_wins():
    assert with_a_giant(500).payments("greedy") == {0: 500}
    assert with_a_giant(1000).payments("greedy-full") == {0: 1000}


@pytest.mark.parametrize("mechanism", MECHANISMS)
def test_rules_1_decide_as_they_did(mechanism):
    differ = 0
    for case in RULES_1:
        covers = [dict(cover) for cover in case["market"]["covers"]]
        market = Market(**case["market"] | {"covers": covers}, rules=1)
        award = market.award_submodular(mechanism).award
        expected = case[mechanism]
        assert paid(award) == dict(expected["payments"])
        assert award.columns["marginal_utility"].tolist() == expected["marginal_utility"]
        differ += replace(market, rules=2).payments(mechanism) != paid(award)
    assert differ or mechanism == "approximate-oracle"
