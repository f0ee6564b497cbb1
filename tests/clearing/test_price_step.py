"""Prices finer than a cent, and what rounding a payment down does to the promises."""

import math
import random
from decimal import Decimal
from fractions import Fraction

import pandas as pd
import pytest

import budgetmech
from budgetmech import InputError
from budgetmech.terms import make_terms
from tests.cli.payer import RUN, Payer
from tests.finance.readers import give_payees
from tests.sites import DATE, MARKET

TOPICS = pd.DataFrame({"topic": ["fr", "de"], "demand": [150, 90], "weight": [1, 2]})
MARKETS = {
    "truthful": {},
    "envy-free": {"mechanism": "envy-free"},
    "adaptive": {"mechanism": "adaptive"},
    "proportional-share": {"mechanism": "proportional-share"},
    "batch": {"tasks_wanted": 200},
    "clock": {"utility": "assignment", "topics": TOPICS},
    "menu": {"utility": "assignment", "topics": TOPICS, "mechanism": "menu"},
}


def draw_bids(seed, count=14):
    draw = random.Random(seed)
    rows = [
        (f"w{n:02}", Decimal(draw.randint(3, 25)) / 1000, draw.randint(5, 37), covers)
        for n, covers in enumerate(draw.choices(["fr", "de", "fr;de"], k=count))
    ]
    return pd.DataFrame(rows, columns=["worker_id", "cost", "tasks", "covers"])


def clear(bids, market, budget="4.01", **settings):
    settings = {"price_step": "0.001", "max_tasks": 37, "seed": 1, **MARKETS[market], **settings}
    return budgetmech.clear(bids, budget, **settings)


@pytest.mark.slow
@pytest.mark.parametrize("market", MARKETS)
@pytest.mark.parametrize(("step", "in_cent"), [("0.001", 10), ("0.0025", 4)])
def test_it_is_the_auction_in_steps_with_each_payment_rounded_down(market, step, in_cent):
    for seed in range(4):
        bids = draw_bids(seed)
        steps = [math.ceil(cost / Decimal(step)) for cost in bids["cost"]]
        fine = clear(bids, market, price_step=step, max_payment="0.0200", fee_rate="0.2")
        whole = clear(
            bids.assign(cost=steps),
            market,
            334 * in_cent,  # what 4.01 leaves after the fee
            currency="JPY",
            price_step=None,
            max_payment=2 * in_cent,
        ).decisions
        rows = fine.decisions
        assert fine.hires > 2
        assert rows["allocation"].tolist() == whole["allocation"].tolist()
        assert rows["payment_minor"].tolist() == (whole["payment_minor"] // in_cent).tolist()
        assert (rows["rounded_off_minor"] == whole["payment_minor"] % in_cent / in_cent).all()
        assert fine.spent_minor <= 401
        for cost, row in zip(bids["cost"], rows.itertuples(), strict=True):
            assert row.payment_minor > 100 * cost * int(row.allocation) - 1


@pytest.mark.parametrize("market", ["adaptive", "proportional-share", "batch", "clock", "menu"])
def test_a_lie_gains_less_than_a_cent(market):
    bids = draw_bids(5, 10)

    def profit(worker, bid):
        lied = bids.assign(cost=bids["cost"].mask(bids.index == worker, bid))
        row = clear(lied, market, "2.00").decisions.iloc[worker]
        return row["payment_minor"] - 100 * bids["cost"][worker] * int(row["allocation"])

    honest = [profit(worker, cost) for worker, cost in enumerate(bids["cost"])]
    assert sum(gain > 1 for gain in honest) >= 2
    for worker, cost in enumerate(bids["cost"]):
        for lie in Decimal(0), cost + Decimal("0.001"), 2 * cost:
            assert profit(worker, lie) < honest[worker] + 1


def test_a_hire_at_the_bid_can_lose_part_of_a_cent_and_is_warned_of():
    bids = pd.DataFrame({"worker_id": ["a", "b"], "cost": "0.007", "tasks": [1, 37]})
    outcome = clear(bids, "batch", max_payment="0.007", tasks_wanted=38)
    assert outcome.decisions["payment_minor"].tolist() == [0, 25]
    (warning,) = outcome.warnings
    assert (
        "2 hires under the bid, each by less than 0.01 USD, and 1 of them with nothing" in warning
    )


@pytest.mark.parametrize("spell", [str, float, Decimal, "${}".format, "{}000000000000000".format])
def test_rounded_bids_are_warned_of_and_with_a_step_the_cheapest_wins(spell):
    costs = [spell(cost) for cost in ("0.019", "0.013", "0.011", "0.012", "0.02")]
    bids = pd.DataFrame({"worker_id": list("abcde"), "cost": costs})
    settings = {"max_tasks": 100, "tasks_wanted": 100, "max_payment": "0.02"}
    (warning,) = clear(bids, "batch", price_step=None, **settings).warnings
    assert warning.startswith("4 bids of bids had to be rounded up to a multiple of 0.01 USD")
    assert warning.endswith("set price_step.")

    outcome = clear(bids, "batch", **settings)
    assert outcome.decisions["cost_minor"].tolist() == [1.9, 1.3, 1.1, 1.2, 2]
    assert outcome.decisions["payment_minor"].tolist() == [0, 0, 120, 0, 0]
    assert outcome.warnings == ()


def test_a_step_may_be_coarser_than_a_cent():
    bids = pd.DataFrame({"worker_id": list("abc"), "cost": ["0.11", "0.17", "0.40"]})
    outcome = clear(bids, "batch", 100, price_step="0.05", tasks_wanted=10)
    assert outcome.decisions["payment_minor"].tolist() == [200, 0, 0]
    assert outcome.warnings[0].endswith("lower price_step.")


def test_a_topics_ceiling_is_in_steps_too():
    topics = TOPICS.drop(columns="weight").assign(max_payment=["0.009", "0.015"])
    outcome = clear(draw_bids(1), "menu", 50, topics=topics)
    assert outcome.decisions["highest_price_minor"].max() == 1.5
    with pytest.raises(InputError, match=r"not a multiple of 0\.01; round it, or set price_step"):
        clear(draw_bids(1), "menu", 50, topics=topics, price_step=None)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"price_step": 0}, "price_step is 0"),
        ({"price_step": "0.0000001"}, "a price has at most 6"),
        ({"max_tasks": None}, "buy by the task. Set max_tasks"),
        ({"max_tasks": None, "utility": "coverage"}, "buy by the task. Leave it out"),
        ({"max_payment": "0.0125"}, "max_payment is 0.0125, but price_step is 0.001"),
        ({"min_payment": "0.012", "price_step": None}, "Round it, or set price_step"),
        ({"budget": "10.005"}, "USD has 2 decimals"),
        ({"budget": 10**13}, "the largest budget is 1,000,000,000,000.00 USD"),
    ],
)
def test_settings_that_do_not_fit_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        make_terms(**{"budget": 10, "max_tasks": 5, "price_step": "0.001", **settings})


def test_the_step_is_stored_as_it_is_read():
    terms = make_terms(10, max_tasks=5, price_step="5e-4", max_payment="0.01250")
    assert terms.as_settings().items() >= {("price_step", "0.0005"), ("max_payment", "0.0125")}
    assert make_terms(**terms.as_settings()) == terms
    assert make_terms(10, price_step="0.010") == make_terms(10)


@pytest.mark.parametrize("delivery", [{"days": 7}, {"log": "log"}])
def test_a_day_pays_each_accepted_task_at_the_offered_price(
    folder_site, capsys, set_today, delivery
):
    site, market = folder_site, Payer(folder_site, capsys)
    keys = {
        "offers": True,
        "max_tasks": 37,
        "tasks_wanted": 74,
        "price_step": 0.001,
        "max_payment": 0.015,
    }
    market.markets = {MARKET: {**keys, "budget": 5, "pay_run": RUN, "delivery": delivery}}
    market.configure()
    give_payees(site, ["w1", "w2"])
    site.upload(b"worker_id,cost\nw1,0.011\nw2,0.012\nw3,0.013\nw4,0.019\n")
    market("run", "--date", DATE)
    offers = site.rows(f"hires/{MARKET}/{DATE}/r1-offers.csv")
    assert [(row["price"], row["payment"]) for row in offers] == [("0.013", "0.48")] * 2

    # 0.48 * 10 / 37 would be 0.12.
    work = f"worker_id,task_id,tasks,done_at\nw1,a,10,{DATE}\nw2,b,37,{DATE}\n".encode()
    site.write("log/work.csv", work) if "log" in delivery else site.report(work)
    market("settle", "--date", DATE)
    market.pay(1)
    assert market.sent() == {"w1": Fraction("0.13"), "w2": Fraction("0.48")}
    assert site.problems() == []

    def explain(worker):
        text = market("explain", "--market", MARKET, "--date", DATE, "--worker", worker)
        return " ".join(text.split())

    assert "The bid was 0.011 USD a task." in (text := explain("w1"))
    assert "The price of 0.013 USD a task is the threshold" in text
    assert "The tasks come to 0.481 USD" in text
    assert "above the maximum payment of 0.015 USD" in explain("w4")
