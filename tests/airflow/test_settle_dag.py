"""The shipped settle DAG, in real Airflow, against the S3 server."""

import datetime as dt
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import pytest

from tests.airflow import inside
from tests.airflow.sites import DagSite, on_s3
from tests.airflow.webhook import webhook

SETTLE = "budgetmech_settle"
TODAY = dt.datetime.now(dt.UTC).date()
LAPSED, UNREPORTED, EARLIER, LATER = (TODAY - dt.timedelta(days) for days in (32, 31, 3, 2))
MARKET = {"budget": 10, "mechanism": "proportional-share"}  # each of the two hires gets 5.00


def hire(site, market, date, *delivered):
    site.upload(b"worker_id,cost\nw1,1\nw2,1\n", market=market, date=date)
    if site.run(date, market).status == "awaiting-approval":
        site.approve(date=date, market=market)
    if delivered:
        report(site, market, date, *delivered)


def report(site, market, date, *workers):
    site.report("\n".join(["worker_id", *workers, ""]).encode(), market=market, date=date)


def settlements(run):
    return sorted(
        (each["market"], each["date"], each["step"]) for each in run.events if each["step"]
    )


@pytest.fixture(scope="module")
def nights(airflow, s3):
    signed = {**MARKET, "approval": {"users": ["controller"]}, "delivery": {"approval": True}}
    markets = {
        "plain": {**MARKET, "delivery": True, "payees": "payees.csv", "finance": ["paypal"]},
        "rejected": {**signed, "delivery": {"approval": {"users": ["auditor"]}}},
        "unanswered": {**signed, "delivery": {"approval": {"timeout_hours": 1e-9}}},
        "at-once": MARKET,
    }
    site = on_s3(s3, markets)
    site.write("payees.csv", b"worker_id,email\nw1,w1@example.com\n")
    for market in markets:
        hire(site, market, LATER, "w1")
    hire(site, "plain", EARLIER, "w2")
    hire(site, "plain", LAPSED, "w1")
    hire(site, "plain", UNREPORTED)
    answers = {
        "rejected": [("controller", "Approve"), ("auditor", "Reject", "not checked")],
        "unanswered": [],
    }
    with webhook() as hook:
        first = airflow.run(SETTLE, site, hook.environment, answers=answers)
        first.alerts = list(hook.alerts)
        for market in "plain", "unanswered":
            report(site, market, LATER, "w1", "w2")
        report(site, "plain", EARLIER, "w1", "w2")
        site.configure(markets | {"unanswered": signed})
        answers = {"unanswered": [("auditor", "Approve"), ("controller", "Approve")]}
        second = airflow.run(SETTLE, site, hook.environment, answers=answers)
        second.alerts = hook.alerts[len(first.alerts) :]
    return SimpleNamespace(site=site, first=first, second=second)


def test_each_night_pays_what_the_open_days_reports_have_added(nights):
    for number, run in enumerate([nights.first, nights.second], 1):
        expected = [("plain", str(date), f"settlement{number}") for date in (EARLIER, LATER)]
        assert [each for each in settlements(run) if each[0] == "plain"] == expected
    assert nights.site.owed("payouts/plain/") == {"w1": 10, "w2": 10}
    assert nights.site.verifies("plain", LATER)
    assert nights.site.account(LATER, "plain").steps[-1].entry.run.startswith(f"{SETTLE}/")


def test_a_settlements_event_names_its_own_payout_file(nights):
    (event,) = [each for each in nights.second.events if each["market"] == "unanswered"]
    assert event["files"]["payouts.csv"].endswith(f"/unanswered/{LATER}/r1-settlement2.csv")
    assert event["files"]["hires.csv"].endswith(f"/unanswered/{LATER}/r1.csv")
    assert event["payouts"]["amount_minor"] == 1000


def test_a_rejection_fails_its_own_night_and_is_not_asked_about_every_night(nights):
    counts = {"published": 2, "rejected": 1, "awaiting-approval": 1}
    assert (nights.first.state, nights.first.task("summarise").xcoms["counts"]) == (
        "failed",
        counts,
    )
    assert nights.second.state == "success"
    assert nights.second.task("summarise").xcoms["counts"] == {"published": 3, "rejected": 1}
    assert not nights.site.payout_files("rejected")


def test_the_deliverys_users_answer_or_else_the_markets(nights):
    (rejection,) = nights.site.account(LATER, "rejected").steps[-1].rejections
    assert rejection.by == "auditor"
    assert nights.site.account(LATER, "unanswered").steps[-1].approval.by == "controller"


def test_the_next_night_takes_over_an_unanswered_request(nights):
    assert nights.first.task("approve", "unanswered").state == "skipped"
    body = nights.second.requests["unanswered"]["body"]
    assert "| **Total** | **10.00 USD** |" in body
    assert f"/budgetmech/days/unanswered/{LATER})" in body


def test_money_is_reported_as_held_once(nights):
    def held(run):
        (alert,) = [each["message"] for each in run.alerts if "newly held" in each["title"]]
        return alert.splitlines()[:-2]

    assert held(nights.first) == [f"plain {EARLIER} r1 settlement1: 5.00 USD held"]
    assert held(nights.second) == [f"plain {LATER} r1 settlement2: 5.00 USD held"]


def test_a_range_pays_a_lapsed_day_on_a_correction_and_passes_over_a_missing_report(
    airflow, nights
):
    form = {"first_date": str(LAPSED), "last_date": str(UNREPORTED), "markets": ["plain"]}
    run = airflow.run(SETTLE, nights.site, conf={**form, "correction": "late {{ oops }}"})
    assert run.state == "success"
    assert run.task("summarise").xcoms["counts"] == {"published": 1, "no-report": 1}
    assert nights.site.account(LAPSED, "plain").steps[-1].entry.reason == "late {{ oops }}"


def test_a_dry_run_is_red_for_a_bad_report_and_writes_nothing(airflow, tmp_path):
    site = DagSite(str(tmp_path), {"labels": {**MARKET, "delivery": True}})
    hire(site, "labels", EARLIER)
    hire(site, "labels", LATER, "w1")
    site.report(b"colour\nred\n", date=EARLIER)
    before = site.published()
    run = airflow.run(SETTLE, site, conf={"dry_run": True})
    assert run.state == "failed"
    assert run.task("summarise").xcoms["counts"] == {"failed": 1, "dry-run": 1}
    assert (site.published(), run.events) == (before, [])


def test_a_stale_settlement_is_not_taken_for_one_that_was_replaced(airflow, tmp_path):
    market = {**MARKET, "delivery": {"approval": True}, "payees": "payees.csv"}
    site = DagSite(str(tmp_path), {"labels": {**market, "finance": ["paypal"]}})
    site.write("payees.csv", b"worker_id,email\nw1,w1@example.com\n")
    hire(site, "labels", LATER, "w1")
    move = partial(Path(site.root, "payees.csv").write_text, "worker_id,email\nw1,new@example.com")
    with webhook() as hook:
        answers = {"labels": [move, ("controller", "Approve")]}
        run = airflow.run(SETTLE, site, hook.environment, answers=answers)
    assert (run.state, site.published("finance/")) == ("failed", {})
    assert hook.alerts[-1]["message"].startswith(f"labels {LATER}: not approved, since")


def test_a_batch_that_ended_short_alerts_once_even_after_missed_nights(airflow, tmp_path):
    site = DagSite(str(tmp_path), {"labels": {**MARKET, "delivery": {"days": 1}}})
    hire(site, "labels", TODAY - dt.timedelta(9))
    hire(site, "labels", EARLIER)
    checked = f"{SETTLE}_shortfalls_checked", str(TODAY - dt.timedelta(5))
    airflow.call(inside.command, "variables", "set", *checked)
    with webhook() as hook:
        for form in {"dry_run": True}, {}, {}:
            assert airflow.run(SETTLE, site, hook.environment, conf=form).state == "success"
    (alert,) = hook.alerts
    line, _link = alert["message"].splitlines()
    assert line.startswith(f"labels {EARLIER}: The batch ended far short: 0 of 2 hired tasks")


def export(site, *rows, market="labels"):
    """Each row has a worker, a task and the date of the work."""
    lines = [f"{worker},{task},{date}T12:00:00Z" for worker, task, date in rows]
    data = "\n".join(["worker_id,task_id,done_at", *lines, ""]).encode()
    site.write(f"logs/{market}/export.csv", data)


@pytest.mark.parametrize("folder", [None, "released_dags/release_2"])
def test_a_log_pays_each_task_once_and_a_slow_review_reaches_a_lapsed_day(airflow, s3, folder):
    site = on_s3(s3, {"labels": {**MARKET, "delivery": {"log": "logs/labels", "days": 3}}})
    for date in LAPSED, EARLIER, LATER:
        hire(site, "labels", date)
    export(site, ("w1", "t1", LATER))
    assert settlements(airflow.run(SETTLE, site, folder=folder)) == [
        ("labels", str(EARLIER), "settlement1")
    ]
    export(site, ("w1", "t1", LATER), ("w2", "t2", LAPSED))
    run = airflow.run(SETTLE, site, folder=folder)
    assert (run.state, settlements(run)) == ("success", [("labels", str(LAPSED), "settlement1")])
    assert site.owed() == {"w1": 5, "w2": 5}
    assert run.log.count("labels log: read") == 1
    assert site.verifies("labels", LAPSED)


def test_the_forms_forget_a_wrong_export_and_close_a_hire(airflow, tmp_path):
    site = DagSite(str(tmp_path), {"labels": {**MARKET, "delivery": {"log": "logs/labels"}}})
    hire(site, "labels", LATER)
    export(site, ("w2", "another project's", LATER))
    site.settle(LATER)
    form = {"market": "labels", "first_date": str(EARLIER), "last_date": str(LATER)}
    closing = airflow.run(
        "budgetmech_close", site, conf={**form, "workers": ["w2"], "reason": "left"}
    )
    assert closing.state == "success"
    export(site, ("w1", "t1", LATER), ("w2", "t2", TODAY + dt.timedelta(2)))
    form |= {"markets": [form.pop("market")], "forget": "export.csv", "correction": "wrong"}
    assert airflow.run(SETTLE, site, conf=form).state == "success"
    assert site.owed() == {"w1": 5}
    assert site.verifies("labels", LATER)


def test_an_unreadable_log_fails_its_own_market_and_a_dry_run_writes_nothing(airflow, tmp_path):
    markets = {name: {**MARKET, "delivery": {"log": f"logs/{name}"}} for name in ("bad", "labels")}
    site = DagSite(str(tmp_path), markets)
    for market in markets:
        hire(site, market, LATER)
    site.write("logs/bad/export.csv", b"colour\nred\n")
    export(site, ("w1", "t1", LATER))
    before = site.published()
    preview = airflow.run(SETTLE, site, conf={"dry_run": True})
    assert preview.task("summarise").xcoms["counts"] == {"failed": 1, "dry-run": 1}
    assert site.published() == before
    with webhook() as hook:
        run = airflow.run(SETTLE, site, hook.environment)
    assert (run.state, site.owed()) == ("failed", {"w1": 5})
    assert [each["title"] for each in hook.alerts] == ["budgetmech: bad needs attention"]


def test_one_workers_conflict_leaves_the_others_pay_to_be_signed_off(airflow, tmp_path):
    site = DagSite(str(tmp_path), {"labels": {**MARKET, "delivery": {"approval": True}}})
    hire(site, "labels", LATER, "w1")
    site.settle(LATER)
    site.approve(step="settlement1", date=LATER)
    report(site, "labels", LATER, "w2")
    run = airflow.run(SETTLE, site, answers={"labels": [("controller", "Approve")]})
    assert (run.state, run.task("summarise").xcoms["counts"]) == ("failed", {"conflict": 1})
    assert site.owed() == {"w1": 5, "w2": 5}


def test_task_ids_that_another_date_has_paid_alert_once(airflow, tmp_path):
    site = DagSite(str(tmp_path), {"labels": {**MARKET, "delivery": True}})
    for date in EARLIER, LATER:
        hire(site, "labels", date)
        site.report(b"worker_id,task_id\nw1,t1\n", date=date)
    with webhook() as hook:
        for _ in range(2):
            airflow.run(SETTLE, site, hook.environment)
    (alert,) = hook.alerts
    line, remedy, _link = alert["message"].splitlines()
    assert line == f"labels {LATER}: another date has already paid 1 task id"
    assert "delivery.log" in remedy
