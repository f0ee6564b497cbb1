"""A campaign's dates, and how `changes` applies to it."""

import datetime as dt

import pytest

from budgetmech.config.loading import load_config
from budgetmech.errors import InputError

NOVEMBER = "budget: 6000, from: 2026-11-01, until: 2026-11-30"
date = dt.date.fromisoformat


@pytest.fixture
def market(tmp_path):
    def load(keys):
        path = tmp_path / "config.yaml"
        path.write_text(f"bids: in\noutput: out\nmarkets:\n  m: {{{keys}}}\n")
        return load_config(str(path)).market("m")

    return load


def test_the_market_is_closed_outside_the_campaign(market):
    found = market(f"campaign: {{{NOVEMBER}}}, budget: 500")
    assert found.why_closed(date("2026-10-31")) == "the campaign starts on 2026-11-01"
    assert found.why_closed(date("2026-12-01")) == "the campaign ended on 2026-11-30"
    assert found.is_open(date("2026-11-01"))
    assert found.is_open(date("2026-11-30"))


@pytest.mark.parametrize(
    ("keys", "day", "first", "last"),
    [
        ("every: month", "2028-02-10", "2028-02-01", "2028-02-29"),
        ("every: week", "2026-11-01", "2026-10-26", "2026-11-01"),
        ("every: month, from: 2026-11-10", "2026-11-12", "2026-11-10", "2026-11-30"),
        ("every: month, until: 2026-12-20", "2026-12-01", "2026-12-01", "2026-12-20"),
    ],
)
def test_periods(market, keys, day, first, last):
    campaign = market(f"campaign: {{budget: 10, {keys}}}").on(date(day)).campaign
    assert campaign.period(date(day)) == (date(first), date(last))


def test_a_change_keeps_the_other_keys_and_reaches_the_whole_campaign(market):
    change = "2026-11-15: {campaign: {budget: 7000}, budget: 400}"
    found = market(f"campaign: {{{NOVEMBER}, tasks: 50}}, changes: {{{change}}}")
    early = date("2026-11-03")
    assert found.is_open(early)
    assert found.campaign_settings(early, date("2026-11-14")).campaign.budget == "6000"
    later = found.campaign_settings(early, date("2026-12-20")).campaign
    assert (later.budget, later.tasks, later.until) == ("7000", 50, date("2026-11-30"))


def test_a_change_does_not_reach_an_earlier_period_or_campaign(market):
    for first, change in (
        ("budget: 6000, every: month", "budget: 9"),
        (NOVEMBER, "budget: 9, from: 2026-12-01, until: 2026-12-31"),
    ):
        found = market(
            f"campaign: {{{first}}}, changes: {{2026-12-01: {{campaign: {{{change}}}}}}}"
        )
        settings = found.campaign_settings(date("2026-11-03"), date("2026-12-20"))
        assert settings.campaign.budget == "6000"


def test_a_campaign_can_follow_a_daily_batch(market):
    change = f"2026-11-01: {{campaign: {{{NOVEMBER}, tasks: 90}}, budget: null}}"
    found = market(f"budget: 20, tasks_wanted: 5, changes: {{{change}}}")
    assert found.terms_on(date("2026-10-31")).budget == 2000
    assert found.terms_on(date("2026-11-01")).budget == 600000


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("campaign: {budget: 10}", "campaign: Give both from and until"),
        ("campaign: {every: month}", "campaign.budget: missing"),
        ("campaign: {budget: 10, every: day}", "'month' or 'week'"),
        ("campaign: {budget: 0, every: week}, budget: 5", "campaign.budget is 0"),
        ("campaign: {budget: 1, from: 2026-02-02, until: 2026-02-01}", "is before from"),
        ("campaign: {budget: 1, from: 2026-02-02, until: 2062-02-01}", "Check the dates"),
        ("campaign: {budget: 1, every: week, form: 2026-02-02}", "Did you mean from"),
        (f"campaign: {{{NOVEMBER}}}, tasks_wanted: 5", "Remove tasks_wanted"),
        (f"campaign: {{{NOVEMBER}, tasks: 5}}, divisible: true", "Leave out campaign.tasks"),
        (f"campaign: {{{NOVEMBER}, tasks: 5}}, utility: assignment, topics: t.csv", "demands"),
    ],
)
def test_mistakes_are_named(market, keys, message):
    with pytest.raises(InputError, match=message):
        market(keys)
