"""The business date, and the forms of the DAGs."""

import datetime as dt
from collections import Counter
from zoneinfo import ZoneInfo, available_timezones

import pytest
from croniter import croniter

from budgetmech.airflow import settings
from budgetmech.airflow.forms import read_options
from budgetmech.airflow.planning import (
    backfill_branches,
    branch_dates,
    business_date,
    nightly_branches,
    settle_branches,
)
from budgetmech.common.days import date_range
from budgetmech.errors import InputError
from tests.airflow.sites import BUDGET, DagSite

TICK = dt.datetime(2026, 3, 2, 10, tzinfo=dt.UTC)
JANUARY = {"first_date": "2026-01-01", "last_date": "2026-01-31"}


@pytest.fixture
def config(tmp_path):
    markets = {"old": BUDGET, "new": {"budget": {"2026-01-20": "300.00"}}}
    return DagSite(str(tmp_path), markets).config


@pytest.mark.parametrize(
    ("zone", "tick", "date"),
    [
        ("Asia/Tokyo", "2026-03-01T14:59Z", "2026-02-28"),
        ("Asia/Tokyo", "2026-03-01T15:00Z", "2026-03-01"),
        # Half an hour after a day of 23 hours, and half an hour before the end of one of 25.
        ("America/New_York", "2026-03-09T04:30Z", "2026-03-08"),
        ("America/New_York", "2026-11-02T04:30Z", "2026-10-31"),
    ],
)
def test_the_business_date_is_the_day_before_in_the_zone(zone, tick, date):
    assert str(business_date(dt.datetime.fromisoformat(tick), ZoneInfo(zone))) == date


def zones_that_skip_or_repeat_a_date(schedule):
    cron = croniter(schedule, dt.datetime(2025, 1, 1, tzinfo=dt.UTC))
    ticks = [cron.get_next(dt.datetime) for _ in range(2 * 365)]
    dates = {
        name: [business_date(tick, zone) for tick in ticks]
        for name in available_timezones()
        for zone in [ZoneInfo(name)]
    }
    return {name for name, days in dates.items() if days != date_range(days[0], days[-1])}


def test_the_default_tick_gives_each_date_one_run_in_every_zone():
    assert zones_that_skip_or_repeat_a_date(settings.schedule()) == set()
    assert "America/New_York" in zones_that_skip_or_repeat_a_date("0 4 * * *")


def test_a_night_takes_the_markets_that_are_open(config):
    empty = {"business_date": None, "markets": None}
    assert [each["market"] for each in nightly_branches(config, empty, TICK, 9)] == ["old", "new"]
    branches = nightly_branches(config, {"business_date": "2026-01-05", "markets": [""]}, TICK, 9)
    assert branches == [{"market": "old", "date": "2026-01-05"}]


@pytest.mark.parametrize(
    ("form", "message"),
    [
        ({"business_date": "2026-02-30"}, "business_date: '2026-02-30' is not a date"),
        ({"business_date": "2926-01-01"}, "has not begun"),
        ({"date": "2026-01-01"}, "no parameter 'date'"),
        ({"markets": "old"}, "Give a list"),
        ({"markets": ["olde"]}, "no market 'olde'"),
        ({"markets": ["new"], "business_date": "2026-01-05"}, "No budget is in force"),
    ],
)
def test_a_bad_nightly_form_is_refused(config, form, message):
    with pytest.raises(InputError, match=message):
        nightly_branches(config, form, TICK, 9)


@pytest.mark.parametrize(
    ("form", "message"),
    [
        ({"dryrun": True}, "Did you mean dry_run"),
        ({"dry_run": "maybe"}, "Give true or false"),
        ({"last_date": None}, "last_date"),
        ({"last_date": "2025-12-31"}, "Swap them"),
        ({"first_date": "0026-01-01"}, "over ten years"),
        ({"last_date": "2926-01-01"}, "has not begun"),
        ({"correction": "  "}, "Say in words"),
        ({"accept_overspend": True}, "applies to a correction"),
    ],
)
def test_a_bad_backfill_form_is_refused(config, form, message):
    with pytest.raises(InputError, match=message):
        backfill_branches(config, JANUARY | form, 9)


def test_an_ended_market_with_a_project_has_a_branch_until_its_offers_are_due(tmp_path):
    def branches(days):
        market = {**BUDGET, "until": str(TICK.date() - dt.timedelta(3))}
        market["label_studio"] = {"url": "http://127.0.0.1:9", "project": 1}
        market["delivery"] = {"log": "log", "tool": "label-studio", "days": days}
        return len(nightly_branches(DagSite(str(tmp_path), {"ended": market}).config, {}, TICK, 9))

    assert (branches(days=2), branches(days=1)) == (1, 0)


def test_an_ended_market_has_a_branch_only_by_name_or_for_its_own_days(tmp_path):
    config = DagSite(str(tmp_path), {"ended": {**BUDGET, "until": "2026-01-15"}}).config
    assert nightly_branches(config, {}, TICK, 9) == []
    assert len(nightly_branches(config, {"markets": ["ended"]}, TICK, 9)) == 1
    assert len(backfill_branches(config, JANUARY, 9)) == 1
    assert backfill_branches(config, JANUARY | {"first_date": "2026-01-16"}, 9) == []


@pytest.mark.parametrize(
    ("form", "message"),
    [
        ({"correction": "late"}, "Give its first_date and last_date"),
        ({"first_date": "2026-01-01"}, "first_date is given alone"),
        ({"dryrun": True}, "Did you mean dry_run"),
        ({**JANUARY, "markets": ["olde"]}, "no market 'olde'"),
    ],
)
def test_a_bad_settle_form_is_refused(config, form, message):
    with pytest.raises(InputError, match=message):
        settle_branches(config, form, 9)


def test_markets_that_pay_at_once_have_nothing_to_settle(config):
    assert settle_branches(config, {}, 9) == settle_branches(config, JANUARY, 9) == []


def test_templated_text_switches_nothing_on():
    options = {"correction": None, "accept_overspend": False}
    assert read_options("None", "False") == options


@pytest.mark.parametrize("limit", [200, 399, 1024])
def test_a_long_backfill_covers_each_day_once_within_the_limit(tmp_path, limit):
    config = DagSite(str(tmp_path), {f"m{number}": BUDGET for number in range(200)}).config
    branches = backfill_branches(config, JANUARY | {"first_date": "2024-02-02"}, limit)
    days = Counter((each["market"], date) for each in branches for date in branch_dates(each))
    assert len(branches) <= limit
    assert (len(days), set(days.values())) == (200 * 730, {1})


def test_more_markets_than_branches_names_the_setting(config):
    with pytest.raises(InputError, match="max_map_length"):
        backfill_branches(config, JANUARY, 1)
