"""A short batch is news once: when it is hired, and when it has ended."""

import datetime as dt

import pytest

from budgetmech.ledger.days.shortfalls import ended_short
from tests.ledger.logs import Logger
from tests.sites import DATE, MARKET

BIDS = b"worker_id,cost,covers\na,1,fr\nb,1,fr\nc,1,fr\n"
MARKET_KEYS = {"max_tasks": 10, "max_payment": "2.00"}


def prepare(site, **settings):
    site.configure(**MARKET_KEYS | settings)
    site.write("topics.csv", b"topic,demand\nfr,20\nde,20\n")
    site.upload(BIDS)
    return site


@pytest.mark.parametrize(
    ("settings", "shortfall"),
    [
        ({}, None),
        ({"tasks_wanted": 31}, None),
        ({"tasks_wanted": 32}, "30 of 32 tasks wanted"),
        ({"utility": "assignment", "topics": "topics.csv"}, "20 of 40 tasks wanted"),
        ({"max_payment": "0.50"}, "nobody was hired"),
    ],
)
def test_a_batch_that_is_hired_short_is_marked_once(folder_site, settings, shortfall):
    result = prepare(folder_site, **settings).run()
    assert result.shortfall == (shortfall and f"The batch is hired short: {shortfall}.")
    causes = "The batch is short", "Workers ran out", "Nobody was hired"
    assert not shortfall or any(f"warning: {cause}" in str(result) for cause in causes)
    assert folder_site.run().shortfall is None


def test_it_is_marked_at_the_sign_off_and_not_again_by_a_correction(folder_site):
    site = prepare(folder_site, tasks_wanted=50, approval=True)
    assert site.run().shortfall is None
    assert "30 of 50" in site.approve().shortfall
    site.upload(BIDS + b"d,1,fr\n")
    site.run(correction="a late bid")
    assert site.approve(2).shortfall is None


def nights_with_news(site, set_today):
    """Look on each of a fortnight's nights, as the DAG does."""
    found = {}
    for night in range(1, 15):
        set_today(night)
        for result in ended_short(site.config, MARKET):
            found[night] = result.shortfall
    return found


@pytest.mark.parametrize(("accepted", "is_short"), [(None, True), (9, True), (10, False)])
def test_a_batch_that_ends_far_short_is_named_on_one_night(
    folder_site, set_today, accepted, is_short
):
    site = prepare(folder_site, delivery={"days": 3})
    site.run()
    if accepted:
        site.report(f"worker_id,tasks\na,99\nb,{accepted}\n".encode())
        assert site.settle().shortfall is None
    before, found = site.published(), nights_with_news(site, set_today)
    assert list(found) == ([4] if is_short else [])
    assert all(f"{19 if accepted else 0} of 30 hired tasks" in each for each in found.values())
    assert site.published() == before


def test_a_missed_night_loses_nothing_and_a_second_look_repeats_nothing(folder_site, set_today):
    site = prepare(folder_site, delivery={"days": 3})
    site.run()
    set_today(9)
    counts = [len(ended_short(site.config, MARKET, DATE + dt.timedelta(n))) for n in (0, 3, 4, 9)]
    assert counts == [1, 1, 0, 0]


def test_work_that_waits_for_its_sign_off_is_not_missing(folder_site, set_today):
    site = prepare(folder_site, delivery={"days": 3, "approval": True})
    site.run()
    site.report(b"worker_id,tasks\na,10\nb,10\nc,10\n")
    site.settle()
    assert nights_with_news(site, set_today) == {}


def test_a_day_that_is_paid_at_once_never_ends_short(folder_site, set_today):
    prepare(folder_site).run()
    prepare(folder_site, delivery={"days": 3})
    assert nights_with_news(folder_site, set_today) == {}


def test_settle_warns_on_the_first_day_after_the_end(folder_site, set_today, capsys):
    site, warned = prepare(folder_site, delivery={"days": 3}), []
    site.run()
    site.report(b"worker_id,tasks\na,6\n")
    for night in range(1, 7):
        set_today(night)
        assert site.cli("settle") == 0
        warning = "warning: The batch ended far short: 6 of 30 hired tasks accepted (20%)"
        warned.append((warning in capsys.readouterr().out, bool(site.settle().shortfall)))
    assert warned == [(night == 4, night == 4) for night in range(1, 7)]


def test_a_log_has_a_week_for_its_reviews(folder_site, set_today):
    market = Logger(folder_site)
    market.configure(days=2)
    market.hire(0)
    market.export(("w1", "t1", 1))
    set_today(5)
    assert folder_site.settle().shortfall is None
    found = nights_with_news(folder_site, set_today)
    assert list(found) == [10]
    assert "1 of 12 hired tasks accepted (8%), and the work was due on 2026-03-03" in found[10]
