"""Accepted work raises a worker's limit, and missing work lowers it."""

import datetime as dt
import math
import random
import shutil
from fractions import Fraction

import numpy as np
import pytest

from budgetmech import InputError
from budgetmech.columns.strings import text_array
from budgetmech.ledger.account import read_account
from budgetmech.ledger.days.track_record import (
    DayWork,
    RecentDays,
    limits_from,
    work_of,
    worker_limit,
)
from tests.ledger.logs import log_csv
from tests.ledger.test_old_formats import PUBLISHED, OldSite
from tests.sites import DATE, MARKET

SETTINGS = {"budget": "1000.00", "max_tasks": 40, "max_payment": "1.00", "trial_tasks": 10}


def day(number):
    return DATE + dt.timedelta(number)


@pytest.fixture
def market(folder_site, set_today):
    folder_site.configure(**SETTINGS, delivery=True)
    return folder_site


def hire(site, number, workers="abc", cost="0.50", **options):
    """Everybody is hired for all they may do. Return those tasks."""
    rows = "".join(f"{worker},{cost}\n" for worker in workers)
    site.upload(f"worker_id,cost\n{rows}".encode(), date=day(number))
    return hired(site, number, site.run(day(number), **options).revision)


def hired(site, number, revision=1):
    account = site.account(day(number))
    rows = account.decisions(account.find(revision)).to_pylist()
    return {row["worker_id"]: row["allocation"] for row in rows}


def deliver(site, number, **tasks):
    rows = "".join(f"{worker},{count}\n" for worker, count in tasks.items())
    site.report(f"worker_id,tasks\n{rows}".encode(), date=day(number))
    return site.settle(day(number))


def defined_limit(days, worker, trial):
    """The slow twin. Each day is a dict of (hired, accepted) by worker."""
    accepted = expected = 0
    for work in days:
        if worker in work:
            share = Fraction(sum(a for _, a in work.values()), sum(h for h, _ in work.values()))
            accepted += work[worker][1]
            expected += work[worker][0] * share
    return max(1, math.floor(trial + 2 * accepted - expected))


def as_work(work):
    ids = sorted(work)
    hired, accepted = np.array([work[each] for each in ids], np.int64).reshape(-1, 2).T
    return DayWork(text_array(ids), hired, accepted)


def by_worker(limits):
    return dict(zip(limits.worker_ids.to_pylist(), limits.tasks.tolist(), strict=True))


@pytest.mark.parametrize("most", [1, 3, 10, 10**7])
def test_limits_are_those_of_the_definition(most):
    """Small numbers often make the expected tasks add up to a whole one, where floats go wrong."""
    draw = random.Random(most)
    for _ in range(150):
        days, trial = [], draw.randint(1, 5 * most)
        for _ in range(draw.randint(0, 28)):
            tasks = {w: draw.randint(1, most) for w in draw.sample("abcdeé", draw.randint(0, 5))}
            reviewed = draw.random() < 0.8
            days.append({w: (n, draw.randint(0, n) * reviewed) for w, n in tasks.items()})
        assert by_worker(limits_from([as_work(each) for each in days], trial)) == {
            worker: defined_limit(days, worker, trial) for work in days for worker in work
        }


def test_ninths_that_add_up_to_one_task_cost_exactly_one():
    assert np.cumsum([1 / 9] * 9)[-1] > 1
    days = [as_work({"a": (1, 0), "b": (8, 1)})] * 9
    assert by_worker(limits_from(days, 10))["a"] == 9


def test_the_ledger_gives_the_limits_of_the_definition(market):
    """Some days are from before `trial_tasks`, and reports are late, too long, or voided."""
    draw, days = random.Random(0), []
    changes = {str(day(2)): {"trial_tasks": 10}}
    market.configure(**SETTINGS | {"trial_tasks": None}, delivery=True, changes=changes)
    for number in range(6):
        tasks = hire(market, number, draw.sample("abcdef", 4))
        if number >= 2:
            assert tasks == {w: min(40, defined_limit(days, w, 10)) for w in tasks}
        done = {w: draw.choice([0, 1, int(n) // 2, 50]) * (number != 3) for w, n in tasks.items()}
        if number != 3:
            deliver(market, number, nobody=5, **done)
        if number % 2 == 0:
            market.void(best := max(done, key=done.get), date=day(number))
            done[best] = 0
        days.append({w: (int(n), min(int(n), done[w])) for w, n in tasks.items()})


def test_explain_shows_the_limit_and_the_record_behind_it(market, capsys):
    assert hire(market, 0) == {"a": 10, "b": 10, "c": 10}
    deliver(market, 0, a=10, b=5)
    assert hire(market, 1, "abcd") == {"a": 25, "b": 15, "c": 5, "d": 10}

    def explain(worker):
        capsys.readouterr()
        assert market.cli("explain", "--market", MARKET, "--worker", worker, date=day(1)) == 0
        return " ".join(capsys.readouterr().out.split())

    assert "at most 15 tasks, by the track record." in (text := explain("b"))
    assert "hired for 10 and had 5 accepted" in text
    assert "10 + 2 * 5 - 5" in text
    assert "at most 10 tasks, by the track record. This worker was not hired" in explain("d")


def test_todays_bid_does_not_change_todays_limit(market):
    hire(market, 0)
    deliver(market, 0, a=10, b=5)
    assert hire(market, 1, cost="0.01") == hire(market, 1, cost="0.99", correction="other bids")


def test_a_day_keeps_its_limits_whatever_is_settled_or_set_later(market):
    hire(market, 0)
    deliver(market, 0, a=2, d=3)
    first = hire(market, 1)
    deliver(market, 0, a=10, b=10, c=10)
    market.configure(**SETTINGS | {"trial_tasks": 30}, delivery=True)
    assert market.run(day(1)).status == "unchanged"
    assert hire(market, 1, "abce", correction="a late bid") == first | {"e": 10}
    assert market.problems(day(1)) == []


def test_a_day_that_a_void_withdrew_is_drafted_anew_with_its_limits(market):
    hire(market, 0)
    market.configure(**SETTINGS, delivery=True, approval=True)
    first = hire(market, 1)
    deliver(market, 0, a=10)
    market.void("c", date=day(1))
    assert hired(market, 1, market.run(day(1)).revision) == first
    assert hire(market, 1, correction="use the new record")["a"] == 26


def test_only_the_28_days_before_count(market):
    for number in 0, 1:
        hire(market, number)
    deliver(market, 0, a=10)

    def limit(number):
        return by_worker(RecentDays(market.config.output, MARKET, day(number)).limits(10)).get("a")

    assert [limit(number) for number in (0, 1, 28, 29, 30)] == [None, 26, 26, 10, None]


def test_a_settlement_counts_once_it_is_approved(market):
    market.configure(**SETTINGS, delivery={"approval": True})
    hire(market, 0)
    step = deliver(market, 0, a=10).step
    assert hire(market, 1) == {"a": 10, "b": 10, "c": 10}
    market.approve(1, step)
    assert hire(market, 2) == {"a": 26, "b": 6, "c": 6}


def test_an_assignment_market_limits_a_workers_tasks_over_all_topics(market):
    keys = {"utility": "assignment", "mechanism": "clock", "topics": "topics.csv"}
    market.configure(**SETTINGS, **keys, delivery=True)
    market.write("topics.csv", b"topic,demand\nfr,15\nde,15\n")
    for number in 0, 1:
        market.upload(b"worker_id,cost,covers\na,0.5,fr;de\nb,0.5,fr;de\n", date=day(number))
    market.run()
    deliver(market, 0, a=10)
    market.run(day(1))
    assert (hired(market, 0), hired(market, 1)) == ({"a": 10, "b": 10}, {"a": 25, "b": 5})
    assert market.problems(day(1)) == []


def test_work_in_a_log_counts_for_the_day_that_it_is_paid_on(market, set_today):
    market.configure(**SETTINGS, delivery={"log": "log"})
    hire(market, 0)
    rows = [("a", f"t{n}", 0) for n in range(10)] + [("b", f"t{n}", 0) for n in range(5, 15)]
    market.write("log/export.csv", log_csv([*rows, ("c", "t20", 0, "rejected")]))
    market.settle()
    assert hire(market, 1) == {"a": 25, "b": 15, "c": 5}
    assert market.problems(day(1)) == []


def test_work_that_awaits_review_does_not_count_against_its_worker(market, set_today):
    market.configure(**SETTINGS, delivery={"log": "log"})
    hire(market, 0, "abcd")
    verdicts = {"a": "accepted", "b": "accepted", "c": "submitted", "d": "rejected"}
    rows = [(w, f"{w}{n}", 0, verdict) for w, verdict in verdicts.items() for n in range(10)]
    market.write("log/export.csv", log_csv(rows))
    market.settle()
    assert hire(market, 1, "abcd") == {"a": 25, "b": 25, "c": 10, "d": 5}
    assert market.problems(day(1)) == []
    note = worker_limit(market.config, MARKET, "c", day(1)).note
    assert note.endswith("Tasks that await review do not count, and they have 10.")


def test_a_day_of_format_2_has_accepted_the_tasks_that_it_paid(tmp_path):
    shutil.unpack_archive(PUBLISHED / "format-2.zip", tmp_path)
    account = read_account(OldSite(tmp_path).book("every-kind"))
    work, workers = work_of(account), account.workers
    rows = workers.rows_of(work.worker_ids)
    assert account.voided
    assert 0 < work.share < 1
    assert list(workers.promised[rows] * work.accepted // work.hired) == list(workers.earned[rows])


def test_a_damaged_day_is_left_out_with_a_warning(market):
    hire(market, 0)
    deliver(market, 0, a=10)
    market.write(f"out/audit/{MARKET}/{DATE}/entries/0001.json", b"{}")
    assert hire(market, 1) == {"a": 10, "b": 10, "c": 10}
    assert sum(f"{DATE} is left out" in each for each in market.run(day(1)).warnings) == 1


def test_one_workers_limit_names_its_origin(market):
    def limit(worker):
        return str(worker_limit(market.config, MARKET, worker, day(1)))

    hire(market, 0, "abcd")
    deliver(market, 0, a=10, b=10)
    market.write("workers.csv", b"worker_id,blocked,max_tasks\nb,,7\nd,fraud,\n")
    market.configure(**SETTINGS | {"max_tasks": 20}, delivery=True, workers="workers.csv")
    assert list(map(limit, "abcde")) == [
        "at most 20 tasks, by max_tasks",
        "at most 7 tasks, by the workers table",
        "at most 5 tasks, by the track record",
        "no tasks: blocked in the workers table",
        "at most 10 tasks, by the track record",
    ]
    market.configure(max_tasks=20)
    assert limit("c") == "at most 20 tasks, by max_tasks"
    market.configure()
    assert limit("c") == "None"


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"delivery": None}, "trial_tasks needs delivery"),
        ({"max_tasks": None}, "trial_tasks needs max_tasks"),
        ({"trial_tasks": 0}, "trial_tasks"),
        ({"trial_tasks": 2.5}, "trial_tasks"),
    ],
)
def test_a_trial_that_cannot_work_is_refused(market, settings, message):
    market.configure(**SETTINGS | {"delivery": True} | settings)
    with pytest.raises(InputError, match=message):
        market.run()
