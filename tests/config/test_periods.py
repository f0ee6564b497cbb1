"""A market's settings over time: changes, the calendar, delivery and retired currencies."""

import datetime as dt
import random

import pytest

from budgetmech import InputError
from budgetmech.money import Currency


def march(day):
    return dt.date(2026, 3, day)


@pytest.mark.parametrize("seed", range(40))
def test_each_key_has_its_latest_value(market, seed):
    rng = random.Random(seed)
    days = rng.sample(range(1, 20), 8)
    budgets = {day: rng.randint(50, 99) for day in days[:3]}
    changes = {
        day: {key: rng.randint(10, 40) for key in rng.sample(["max_payment", "wait_hours"], 1)}
        for day in days[2:]
    }
    changes[days[-1]]["budget"] = 100
    loaded = market(
        "max_payment: 7, "
        f"budget: {{{', '.join(f'{march(day)}: {each}' for day, each in budgets.items())}}}, "
        f"changes: {{{', '.join(f'{march(day)}: {each}' for day, each in changes.items())}}}"
    )
    expected = {"max_payment": 7, "wait_hours": 6}
    for day in range(1, 22):
        expected |= changes.get(day, {}) | ({"budget": budgets[day]} if day in budgets else {})
        assert loaded.is_open(march(day)) == ("budget" in expected)
        if "budget" in expected:
            settings = loaded.on(march(day))
            assert {key: float(getattr(settings, key)) for key in expected} == expected


def test_a_change_replaces_a_whole_key_and_null_unsets_it(market):
    loaded = market(
        "budget: 5, max_payment: 2, where: {a: 1, b: 2}, delivery: {days: 5, marker: done}, "
        "changes: {2026-03-02: {where: {a: 3}, max_payment: null, delivery: {days: 9}}, "
        "2026-03-03: {delivery: false}}"
    )
    first, second, third = (loaded.on(march(day)) for day in (1, 2, 3))
    assert (first.reading.where, second.reading.where) == ({"a": ["1"], "b": ["2"]}, {"a": ["3"]})
    assert (first.max_payment, second.max_payment) == ("2", None)
    assert (first.delivery.marker, second.delivery.marker, third.delivery) == ("done", None, None)


def test_the_calendar(market):
    loaded = market(
        "budget: 5, closed: [Saturday, sunday, 2026-03-03], until: 2026-03-10, "
        "changes: {2026-03-06: {closed: monday}}"
    )
    assert [day for day in range(1, 13) if loaded.is_open(march(day))] == [2, 4, 5, 6, 7, 8, 10]
    assert loaded.why_closed(march(11)) == "the market ended on 2026-03-10"


def test_delivery_has_reading_settings_of_its_own(market):
    settings = market("budget: 5, where: {a: b}, encoding: cp1251, delivery: true").on(march(1))
    assert (settings.delivery.days, settings.delivery.approval) == (30, None)
    assert (settings.delivery.reading.where, settings.delivery.reading.encoding) == ({}, None)


def test_tasks_and_unlisted_topics_reach_the_terms(market):
    terms = market("budget: 5, max_tasks: 010, tasks_wanted: 500").terms_on(march(1))
    assert (terms.max_tasks, terms.tasks_wanted, terms.mechanism) == (10, 500, "proportional-share")
    keys = "budget: 5, utility: coverage, topics: t.csv, unlisted_topics: ignore"
    assert market(keys).terms_on(march(1)).unlisted_topics == "ignore"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("changes: {april: {fee_rate: 0}}", "changes: 'april' is not a date"),
        ("changes: [2026-03-01]", "changes: expected dates"),
        ("changes: {2026-03-01: 5}", "changes.2026-03-01: expected settings"),
        ("changes: {2026-03-01: {fee: 1}}", "changes.2026-03-01.fee: unknown setting"),
        ("changes: {2026-03-01: {mechanism: envy-free}}", "2026-03-01: envy-free rewards lying"),
        ("changes: {2026-03-01: {budget: null}}", "2026-03-01.budget: empty"),
        ("changes: {2026-03-01: {budget: 6}, 2026-02-01: {budget: {2026-03-01: 7}}}", "set twice"),
        ("closed: [sat]", "'sat' is not a day"),
        ("until: 2026-02-30", "until: '2026-02-30' is not a date"),
        ("delivery: 30", "'30' is not valid here"),
        ("delivery: {days: -1}", "delivery.days"),
        ("delivery: {days: yes}", "delivery.days"),
        ("delivery: {marker: a/b}", "delivery.marker: expected the name of a file"),
        ("delivery: {min_bids: 1}", "delivery.min_bids: unknown setting"),
        ("delivery: {columns: {cost: x}}", "delivery: columns maps 'cost'"),
        ("max_tasks: 2.5", "max_tasks"),
        ("max_tasks: 2, divisible: true", "divisible"),
        ("unlisted_topics: skip", "unlisted_topics"),
    ],
)
def test_mistakes_are_named(market, keys, message):
    with pytest.raises(InputError, match=message):
        market(f"budget: 5, {keys}")


@pytest.mark.parametrize(
    ("deliveries", "message"), [("", "deliveries: missing"), ("./in/", "the same as bids")]
)
def test_delivery_needs_a_place_of_its_own_for_reports(load, deliveries, message):
    markets = "{m: {budget: 5, changes: {2026-03-01: {delivery: true}}}}"
    with pytest.raises(InputError, match=message):
        load(f"bids: in\ndeliveries: {deliveries}\noutput: out\nmarkets: {markets}")


def test_a_retired_currency_loads_only_where_the_market_has_used_it(market, tmp_path):
    keys = "budget: 5, currency: DEM, changes: {2026-03-02: {currency: EUR}}"
    with pytest.raises(InputError, match="currency is 'DEM'"):
        market(keys)
    for day, code in ((1, "DEM"), (2, "EUR")):
        path = tmp_path / f"out/hires/m/{march(day)}/r1.csv"
        path.parent.mkdir(parents=True)
        header = "market,date,revision,worker_id,allocation,payment,currency"
        path.write_text(f"{header}\nm,{march(day)},1,w1,1,2.00,{code}\n")
    assert market(keys).terms_on(march(1), Currency("DEM", 2)).budget == 500
    with pytest.raises(InputError, match="currency is 'DEM'"):
        market(keys).terms_on(march(1))
    with pytest.raises(InputError, match="currency is 'EUX'"):
        market(keys.replace("EUR", "EUX"))
