"""A campaign gives each day a share of what is left, and never spends more than its budget."""

import json
from collections import Counter
from dataclasses import replace
from decimal import Decimal

import pytest

from budgetmech.actions.base import perform
from budgetmech.actions.days import AdjustPay, ClearDay
from budgetmech.actions.work import CloseHires, ReadLog
from budgetmech.common.sealed import seal, unseal
from budgetmech.errors import InputError
from budgetmech.ledger.result import DayConflictError
from tests.ledger.campaigns import Buyer
from tests.ledger.faults import Crash, FatalKeyStore, WatchedStore
from tests.ledger.logs import day
from tests.sites import MARKET


@pytest.fixture
def buyer(folder_site, set_today, capsys):
    return Buyer(folder_site, set_today, capsys)


def test_each_day_gets_an_even_share_of_what_is_left(site, set_today, capsys, tmp_path):
    buyer = Buyer(site, set_today, capsys)
    buyer.configure(market={"fee_rate": "0.1"})
    first = buyer.night(0)
    assert (buyer.share(0).budget_minor, buyer.share(0).tasks) == (1000, 10)
    promised = first.totals["spent_minor"]
    assert f"0.00 USD spent, {promised / 100:.2f} USD open" in str(first)
    buyer.work(0, {"w0": 5, "w1": 1})
    buyer.night(1)
    spent = int(buyer.paid() * 100)
    assert 0 < spent < promised
    assert (buyer.share(1).budget_minor, buyer.share(1).tasks) == ((4000 - spent) // 3, 12)
    for number in 2, 3:
        buyer.work(number - 1)
        buyer.night(number)
    buyer.work(3)
    set_today(5)
    buyer.settle()

    paid = buyer.paid()
    (row,) = buyer.statement(tmp_path / "statement", "campaigns.csv")
    assert row == {
        **{"market": MARKET, "from": str(day(0)), "until": str(day(3)), "currency": "USD"},
        **{"budget": "40.00", "spent": str(paid), "open": "0.00", "left": str(40 - paid)},
        **{"tasks_wanted": "40", "tasks_accepted": "40"},
    }
    for name in "markets.csv", "currencies.csv":
        (row,) = buyer.statement(tmp_path / name, name)
        assert (row["budget"], row["unspent"]) == ("40.00", str(40 - paid))
    assert f"{paid} USD of 40.00 USD is spent" in buyer.verify()
    explained = buyer.cli("explain", "--market", MARKET, "--date", day(0), "--worker", "w0")
    assert "share of its campaign was 10.00 USD and 10 tasks" in " ".join(explained.split())
    assert buyer.site.run(day(4)).status == "closed"


def test_a_repeat_and_a_correction_use_the_stored_share(buyer):
    buyer.configure(paid_at_once=True)
    buyer.night(0)
    buyer.night(1)
    before = buyer.site.published()
    assert buyer.site.run(day(0)).status == "unchanged"
    assert buyer.site.published() == before
    buyer.bid(0, "0.60")
    assert buyer.site.run(day(0), correction="typo").totals["budget_minor"] == 1000
    assert buyer.campaign.spent == buyer.paid() * 100
    buyer.verify(1)


def test_a_correction_cannot_spend_what_later_days_were_given(buyer):
    buyer.configure(days=2, budget="20.00", tasks=None, market={"max_payment": "1.00"})
    buyer.night(0, workers=1)
    buyer.bid(1, workers=30)
    buyer.site.run(day(1))
    buyer.bid(0, workers=30)
    with pytest.raises(DayConflictError, match="more than is left of its campaign"):
        buyer.site.run(day(0), correction="most bids were missing")
    buyer.site.run(day(0), correction="most bids were missing", accept_overspend=True)
    assert buyer.campaign.left < 0
    assert "accepted an overspend" in buyer.verify()


def test_a_correction_cannot_hire_for_tasks_that_later_days_were_given(buyer):
    buyer.configure(days=2, tasks=20, budget="400.00", market={"max_payment": "1.00"})
    buyer.night(0, workers=1)
    buyer.bid(1)
    buyer.site.run(day(1))
    buyer.bid(0)
    with pytest.raises(DayConflictError, match="5 tasks more than its campaign has left"):
        buyer.site.run(day(0), correction="most bids were missing")


def test_an_interrupted_day_keeps_its_whole_share(buyer):
    buyer.configure(paid_at_once=True)
    buyer.bid(0)
    config = buyer.site.config
    dying = replace(config, output=FatalKeyStore(config.output, "/campaigns/"))
    with pytest.raises(Crash):
        perform(dying, ClearDay(MARKET, day(0)))
    buyer.night(1)
    assert (buyer.share(1).left_minor, buyer.share(1).tasks_left) == (3000, 30)
    assert "has reserved its share, and is not cleared" in buyer.cli("verify", "--date", day(1))
    assert buyer.site.run(day(0)).totals["budget_minor"] == 1000


def test_bad_input_and_a_dry_run_reserve_nothing(buyer):
    buyer.configure()
    buyer.site.upload(b"name\nw1\n", date=day(0))
    with pytest.raises(InputError):
        buyer.site.run(day(0))
    buyer.bid(0)
    assert buyer.site.run(day(0), dry_run=True).totals["budget_minor"] == 1000
    assert not buyer.site.published()


def test_a_backfill_leaves_room_for_earlier_days_and_a_missed_night_does_not(buyer):
    buyer.configure(paid_at_once=True)
    buyer.set_today(30)
    for number in 0, 1, 3:
        buyer.bid(number)
    for number, days_left in (3, 3), (0, 3), (1, 2):
        buyer.site.run(day(number))
        assert buyer.share(number).days_left == days_left


def test_a_day_that_the_nights_have_passed_by_gets_no_part(buyer):
    buyer.configure(paid_at_once=True)
    buyer.bid(0)
    for number in 1, 2, 3:
        buyer.night(number)
    assert buyer.campaign.accepted == 40


def test_money_comes_back_only_once_the_log_is_read_after_the_end(buyer):
    buyer.configure()
    promised = buyer.night(0).totals["spent_minor"]
    buyer.work(0, {"w0": 5}, status="pending")
    buyer.set_today(3)
    assert buyer.campaign.open == promised
    buyer.settle()
    assert (buyer.campaign.open, buyer.campaign.tasks_left) == (promised // 2, 35)
    buyer.site.write("log/review.csv", b"task_id,status\nt0-w0-0,rejected\n")
    buyer.night(1)
    assert buyer.share(1).tasks_left == 36


@pytest.mark.parametrize("ending", ["void", "close", "replace", "reject"])
def test_a_hire_that_ends_gives_its_tasks_back(buyer, ending):
    buyer.configure(market={"approval": ending == "reject"}, due=30, replace=ending == "replace")
    buyer.night(0)
    if ending == "reject":
        assert buyer.campaign.tasks_left == 30
        buyer.site.approve(approved=False, reason="too dear")
    elif ending == "void":
        buyer.site.void("w0", "w1")
    elif ending == "close":
        perform(buyer.site.config, CloseHires(MARKET, (day(0),), (), "the items were wrong"))
    buyer.night(1)
    buyer.night(2)
    taken = sum(d.tasks for date, d in buyer.campaign.days.items() if date == day(0))
    assert (taken, buyer.share(2).tasks_left) == (0, 40 - buyer.share(1).tasks)


def test_a_dated_report_keeps_its_money_until_it_is_due(buyer):
    buyer.configure(log=None, days=4)
    buyer.night(0)
    buyer.site.report(b"worker_id,tasks\nw0,3\n", date=day(0))
    buyer.site.settle(day(0))
    assert (buyer.campaign.accepted, buyer.campaign.tasks_left) == (3, 30)
    buyer.set_today(2)
    assert (buyer.campaign.open, buyer.campaign.tasks_left) == (0, 37)


@pytest.fixture
def late(buyer):
    """The first day's work turns up after the last day has spent its money."""
    buyer.configure(days=2, budget="10.00", tasks=None, market={"mechanism": "proportional-share"})
    buyer.night(0, cost="0.10", workers=40)
    buyer.night(1, cost="0.10", workers=40)
    buyer.work(1)
    buyer.set_today(3)
    assert not buyer.settle()
    buyer.work(0)
    return buyer


def test_late_work_waits_for_consent_if_nothing_is_left(late):
    paid, flags = late.paid(), ("--date", day(0))
    assert "--accept-overspend" in late.cli("settle", *flags, code=3)
    assert late.paid() == paid <= 10
    assert list(late.campaign.waiting) == [day(0)]
    assert late.campaign.left < 0
    late.cli("settle", *flags, "--accept-overspend")
    assert late.paid() > 10
    assert not late.campaign.waiting
    assert "accepted an overspend" in late.verify()


def test_late_work_is_paid_from_a_budget_that_was_raised(late):
    (error,) = late.settle()
    assert "Raise campaign.budget" in str(error)
    changes = {str(day(3)): {"campaign": {"budget": "20.00"}}}
    late.configure(2, "10.00", None, {"mechanism": "proportional-share", "changes": changes})
    assert not late.settle()
    assert late.campaign.left == 2000 - late.paid() * 100
    assert "overspend" not in late.verify()


def test_a_bonus_counts_against_the_campaign_and_leaves_the_promises_alone(buyer):
    buyer.configure()
    promised = buyer.night(0).totals["spent_minor"]
    most = Decimal(4000 - promised) / 100
    with pytest.raises(DayConflictError, match=r"0\.01 USD more than is left"):
        perform(
            buyer.site.config, AdjustPay(MARKET, day(0), "w0", str(most + Decimal("0.01")), "bonus")
        )
    perform(buyer.site.config, AdjustPay(MARKET, day(0), "w0", str(most), "bonus"))
    buyer.work(0)
    assert "no money left" in str(buyer.night(1))
    assert buyer.paid() == 40
    assert "nothing to verify" in buyer.verify(1)


@pytest.mark.parametrize(
    ("change", "message"),
    [({"budget": "5.00"}, "its budget to 5.00 USD"), ({"tasks": 19}, "its target to 19, and 20")],
)
def test_a_change_cannot_go_below_what_is_committed(buyer, change, message):
    buyer.configure(paid_at_once=True, market={"changes": {str(day(2)): {"campaign": change}}})
    buyer.night(0)
    buyer.night(1)
    with pytest.raises(InputError, match=message):
        buyer.night(2)


def test_the_last_date_cannot_go_before_a_day_that_is_cleared(buyer):
    buyer.configure(paid_at_once=True)
    buyer.night(0)
    buyer.night(1)
    changes = {str(day(2)): {"campaign": {"until": str(day(0))}}}
    buyer.configure(paid_at_once=True, market={"changes": changes})
    with pytest.raises(InputError, match="its last date"):
        buyer.night(2)


def test_a_change_spreads_what_is_left_anew(buyer):
    changes = {str(day(1)): {"campaign": {"tasks": 70, "until": str(day(4))}, "budget": "8.00"}}
    buyer.configure(paid_at_once=True, market={"changes": changes})
    buyer.night(0)
    buyer.night(1)
    assert (buyer.share(0).tasks, buyer.share(1).tasks) == (10, 15)
    assert buyer.share(1).budget_minor == 800
    assert buyer.site.run(day(0)).status == "unchanged"


def test_days_from_before_the_campaign_count_and_an_edited_start_frees_nothing(buyer):
    buyer.site.configure(budget="15.00", max_tasks=5, tasks_wanted=20)
    buyer.night(0)
    buyer.configure(paid_at_once=True)
    assert buyer.site.run(day(0)).status == "unchanged"
    buyer.night(1)
    assert buyer.share(1).tasks_left == 20
    path = buyer.site.config_path
    path.write_text(path.read_text().replace(f"'{day(0)}'", f"'{day(-1)}'"))
    buyer.night(2)
    buyer.night(3)
    assert (buyer.campaign.accepted, buyer.campaign.spent) == (40, buyer.paid() * 100)
    buyer.verify()


def test_a_campaign_that_a_change_brings_in_limits_the_earlier_days_of_its_period(buyer):
    campaign = {"budget": "20.00", "from": str(day(0)), "until": str(day(1))}
    settings = {"max_tasks": 5, "mechanism": "proportional-share", "budget": "10.00"}
    settings["changes"] = {str(day(1)): {"campaign": campaign, "budget": None}}
    buyer.site.configure(delivery={"log": f"{buyer.site.root}/log", "days": 1}, **settings)
    buyer.night(0, workers=30)
    buyer.night(1, workers=30)
    assert buyer.share(1).budget_minor == 2000
    buyer.work(0)
    (error,) = buyer.settle()
    assert "more than is left of its campaign" in str(error)
    buyer.verify(1)


def test_a_bonus_cannot_take_the_money_of_late_work(buyer):
    buyer.configure()
    buyer.night(0)
    buyer.night(1)
    buyer.work(0)
    perform(buyer.site.config, ReadLog(MARKET))
    too_much = f"{(buyer.campaign.left + 1) / 100:.2f}"
    with pytest.raises(DayConflictError, match=r"0\.01 USD more than is left"):
        perform(buyer.site.config, AdjustPay(MARKET, day(1), "w0", too_much, "bonus"))


def test_each_week_starts_anew(buyer):
    campaign = {"budget": "70.00", "tasks": 14, "every": "week"}
    buyer.site.configure({MARKET: {"campaign": campaign, "max_tasks": 5, "closed": ["saturday"]}})
    buyer.night(0)
    buyer.night(1)  # a Sunday and a Monday
    assert (buyer.share(0).tasks, buyer.share(1).tasks, buyer.share(1).days_left) == (14, 3, 6)


@pytest.mark.parametrize("mechanism", ["clock", "menu"])
def test_the_demands_of_an_assignment_market_are_its_totals(buyer, mechanism):
    buyer.site.write("topics.csv", b"topic,demand\nfr,12\nde,1\n")
    topics = {"utility": "assignment", "topics": f"{buyer.site.root}/topics.csv"}
    buyer.configure(3, "90.00", None, topics | {"mechanism": mechanism})
    rows = "".join(f"w{n},0.{50 + n},{('fr', 'de')[n % 2]}\n" for n in range(12))
    done = Counter()
    for number in range(3):
        buyer.set_today(number + 1)
        buyer.site.upload(f"worker_id,cost,covers\n{rows}".encode(), date=day(number))
        buyer.settle()
        buyer.site.run(day(number))
        offers = buyer.site.rows(f"hires/{MARKET}/{day(number)}/r1-offers.csv")
        tasks = {row["worker_id"]: int(row["tasks"]) - (number == 0) for row in offers}
        buyer.work(number, tasks)
        done.update({row["topic"]: tasks[row["worker_id"]] for row in offers})
        assert buyer.site.run(day(number)).status == "unchanged"
    assert [buyer.share(n).topics for n in range(3)] == [
        {"de": 1, "fr": 4},
        {"de": 1, "fr": 5},
        {"fr": 4},
    ]
    assert done == {"fr": 12, "de": 1}
    assert buyer.campaign.terms.tasks == 13
    buyer.verify()


def test_prices_may_be_finer_than_the_currency(buyer):
    prices = {"price_step": "0.001", "min_payment": "0.015", "max_payment": "0.055"}
    buyer.configure(days=2, budget="1.50", tasks=26, market=prices | {"fee_rate": "0.2"})
    for number in range(2):
        buyer.night(number, cost="0.012")
        buyer.work(number)
    buyer.set_today(3)
    assert not buyer.settle()
    assert (buyer.campaign.accepted, buyer.campaign.spent) == (26, buyer.paid() * 100)
    buyer.verify()
    assert "flat price" in buyer.cli(
        "compare", "--market", MARKET, "--from", day(0), "--to", day(1)
    )


@pytest.mark.parametrize("kind", [{"divisible": True}, {"utility": "coverage"}, {}])
def test_a_market_without_a_target_gets_only_money(buyer, kind):
    buyer.configure(2, "9.00", None, {"max_tasks": None} | kind, paid_at_once=True)
    rows = "".join(f"w{n},0.{20 + n},topic{n}\n" for n in range(60))
    for number in range(2):
        buyer.site.upload(f"worker_id,cost,covers\n{rows}".encode(), date=day(number))
        assert "outlook" in str(buyer.site.run(day(number)))
    assert buyer.share(1).budget_minor == 900 - buyer.site.account(day(0)).totals.earned
    assert 4 < buyer.paid() <= 9
    buyer.verify()


def alerts(buyer, nights, **bids):
    results = []
    for number in nights:
        results.append(buyer.night(number, **bids))
        buyer.work(number)
    return [result.shortfall for result in results if result.shortfall], results[-1]


def test_a_campaign_that_is_on_course_raises_no_alert_for_a_thin_day(buyer):
    buyer.configure(days=9, budget="90.00", tasks=90)
    assert not alerts(buyer, [0], workers=1)[0]
    assert not alerts(buyer, range(1, 9))[0]


def test_the_alert_of_too_little_money_comes_once_and_its_sum_is_enough(buyer):
    buyer.configure(days=9, budget="30.00", tasks=90, market={"max_tasks": 1})
    (alert,), last = alerts(buyer, range(5), workers=12)
    assert "The money will not suffice" in alert
    assert any("The money will not suffice" in warning for warning in last.warnings)
    more = Decimal(alert.split("take about ")[1].split()[0])
    assert 90 * Decimal("0.50") <= 30 + more <= 90 * Decimal("0.61")


def test_the_alert_of_too_few_workers_says_how_many_it_takes(buyer):
    buyer.configure(days=9, budget="900.00", tasks=90, market={"max_payment": "1.00"})
    (alert,), _ = alerts(buyer, range(4), workers=1)
    assert "likely to reach 45 of 90 tasks" in alert
    assert "offer about 5 tasks a day, and it would take about 13, or 9 more open days" in alert
    assert "money" not in alert


@pytest.mark.slow
@pytest.mark.parametrize("replaces", [False, True])
def test_undone_tasks_that_stay_with_their_hires_raise_the_alert(buyer, replaces):
    buyer.configure(12, "240.00", 120, {"max_tasks": 1}, due=30, replace=replaces)
    shortfalls = []
    for number in range(7):
        shortfalls.append(buyer.night(number, workers=30).shortfall)
        buyer.work(number, buyer.hires(number) | {"w0": 0})
    said = " ".join(filter(None, shortfalls))
    assert not said if replaces else "10% of the hired tasks are not delivered. Set `deli" in said


@pytest.mark.slow
@pytest.mark.parametrize(("days", "replaces"), [(1, False), (30, False), (30, True)])
def test_a_night_s_requests_do_not_grow(buyer, days, replaces):
    """Settling looks at each open day, so it counts only where hires end."""

    class Counting(WatchedStore):
        def __init__(self, store):
            super().__init__(store)
            self.read = lambda key: self.writes.append(key) or store.read(key)
            self.list = lambda prefix: self.writes.append(prefix) or store.list(prefix)

    buyer.configure(days=12, budget="120.00", tasks=120, due=days, replace=replaces)
    counts = []
    for number in range(10):
        buyer.set_today(number + 1)
        buyer.bid(number)
        store = Counting(buyer.site.config.output)
        buyer.settle(replace(buyer.site.config, output=store) if days == 1 or replaces else None)
        perform(replace(buyer.site.config, output=store), ClearDay(MARKET, day(number)))
        counts.append(len(store.writes))
        buyer.work(number)
    assert max(counts[7:]) <= max(counts[3:7]), counts


def forge(buyer, change):
    """Edit the campaign's last entry, and seal it again."""
    key, data = max(buyer.site.published(f"audit/{MARKET}/campaigns/").items())
    record = unseal(data, key)
    change(record)
    buyer.site.write(f"out/{key}", seal(json.loads(json.dumps(record))))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda r: r["days"][str(day(1))]["share"].update(tasks=99), "has another share"),
        (lambda r: r["days"][str(day(0))]["use"].update(spent=3900), "more than its part"),
        (lambda r: r["days"][str(day(0))].update(held=1), "earned more than its campaign set"),
        (lambda r: r["days"][str(day(1))].update(held=4000), "sets aside more than the budget"),
    ],
)
def test_verify_finds_a_wrong_share_or_sum(buyer, change, message):
    buyer.configure(paid_at_once=True)
    buyer.night(0)
    buyer.night(1)
    forge(buyer, change)
    assert message in buyer.verify(1, code=1)


def test_a_lost_entry_is_reported_and_frees_no_money(buyer):
    buyer.configure(paid_at_once=True)
    buyer.night(0)
    buyer.night(1)
    buyer.site.delete(f"out/{max(buyer.site.published(f'audit/{MARKET}/campaigns/'))}")
    assert "is missing" in buyer.verify(1, code=1)
    buyer.night(2)
    assert buyer.share(2).left_minor == 4000 - sum(
        buyer.site.account(day(n)).totals.earned for n in range(2)
    )
