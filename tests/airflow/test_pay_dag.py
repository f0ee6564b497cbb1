"""The shipped pay DAG and the forms that serve a pay run, in real Airflow."""

import csv
import datetime as dt
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import pytest

from budgetmech.ledger.account import read_account
from budgetmech.ledger.pay_runs.running import pay
from budgetmech.ledger.records.keys import RunBook
from tests.airflow.sites import DagSite, on_s3
from tests.airflow.webhook import webhook

PAY, RELEASE, RECONCILE = (f"budgetmech_{name}" for name in ("pay", "release", "reconcile"))
MARKET = {"budget": 30, "mechanism": "proportional-share", "pay_run": "weekly"}
MARKETS = {"labels": MARKET, "audio": MARKET}
WEEKLY = {"every": "friday", "payees": "payees.csv", "finance": ["paypal"]}
PAYEES = b"worker_id,email\nw1,w1@example.com\nw2,w2@example.com\n"
APPROVE = ("controller", "Approve")


def march(day):
    """The 6th, 13th and 20th are Fridays."""
    return dt.date(2026, 3, day)


def tick(day):
    return dt.datetime(2026, 3, day, 14, tzinfo=dt.UTC)


def make_site(make, **settings):
    """Each hire earns 10.00, and w3 has no details."""
    site = make(MARKETS, results="results", pay_runs={"weekly": WEEKLY | settings})
    site.write("payees.csv", PAYEES)
    hire(site, 1)
    return site


def hire(site, day, market="labels"):
    site.upload(b"worker_id,cost\nw1,1\nw2,1\nw3,1\n", market=market, date=march(day))
    site.run(march(day), market)


def transfers(site, day):
    """Return the amount and the id of each address's payments in the files of a run's date."""
    files = site.published(f"finance/paypal/weekly/{march(day)}/").values()
    rows = [row for file in files for row in csv.reader(file.decode().splitlines())]
    assert len(rows) == len({row[0] for row in rows})
    return {row[0]: (row[1], row[3]) for row in rows}


def amounts(site, day):
    return {address: amount for address, (amount, _) in transfers(site, day).items()}


def results(site, name, status, day=6, worker="w1"):
    _, payout_id = transfers(site, day)[f"{worker}@example.com"]
    site.write(name, f"payout_id,status\n{payout_id},{status}\n".encode())


def account(site):
    return read_account(RunBook(site.config.output, "weekly", dt.date.min))


def run_with_alerts(airflow, dag_id, site, **options):
    with webhook() as hook:
        run = airflow.run(dag_id, site, hook.environment, **options)
    run.alerts = {a["title"].removeprefix("budgetmech: "): a["message"] for a in hook.alerts}
    assert len(run.alerts) == len(hook.alerts)
    return run


@pytest.fixture
def in_folder(tmp_path):
    return partial(DagSite, str(tmp_path))


@pytest.fixture(scope="module")
def weeks(airflow, s3):
    """A Friday, a quiet day with a bounce and a bad file, and a Sunday after a missed Friday."""
    site = make_site(partial(on_s3, s3))
    hire(site, 2, "audio")
    friday = run_with_alerts(airflow, PAY, site, tick=tick(6))
    hire(site, 8)
    results(site, "results/a.csv", "returned")
    site.write("results/b.csv", b"colour\nred\n")
    blocked = run_with_alerts(airflow, PAY, site, tick=tick(13))
    blocked.files = site.published(f"finance/paypal/weekly/{march(13)}/")
    site.delete("results/b.csv")
    sunday = run_with_alerts(airflow, PAY, site, tick=tick(15))
    before = site.published()
    monday = run_with_alerts(airflow, PAY, site, tick=tick(16))
    monday.wrote = site.published() != before
    return SimpleNamespace(site=site, friday=friday, blocked=blocked, sunday=sunday, monday=monday)


def test_a_due_run_pays_each_worker_once_for_all_markets(weeks):
    assert weeks.friday.state == "success"
    assert amounts(weeks.site, 6) == {"w1@example.com": "20.00", "w2@example.com": "20.00"}
    assert account(weeks.site).revisions[0].entry.run == f"{PAY}/{weeks.friday.run_id}"
    link = weeks.friday.task("pay", "weekly").xcoms["_link_ReportLink"]
    assert link.endswith(f"/weekly/{march(6)}")


def test_a_run_is_announced_with_its_payment_files(weeks):
    (event,) = weeks.friday.pay_runs
    assert (event["pay_run"], event["date"], event["sent_minor"]) == ("weekly", "2026-03-06", 4000)
    (key,) = weeks.site.published(f"finance/paypal/weekly/{march(6)}/")
    assert event["payment_files"] == [f"{weeks.site.root}/out/{key}"]
    assert [each["date"] for each in weeks.sunday.pay_runs] == ["2026-03-13"]


def test_held_money_alerts(weeks):
    assert weeks.friday.alerts["weekly holds money"].startswith("weekly 2026-03-06 r1: 20.00 USD")


def test_an_unusable_results_file_stops_the_run_and_loses_no_alert(weeks):
    assert (weeks.blocked.state, weeks.blocked.files) == ("failed", {})
    assert weeks.blocked.alerts.keys() == {"payments were returned", "a task failed"}
    assert "20.00 USD came back" in weeks.blocked.alerts["payments were returned"]
    assert "results/b.csv is fixed or removed" in weeks.blocked.log


def test_a_missed_run_is_caught_up_and_pays_no_address_that_bounced(weeks):
    assert weeks.sunday.state == "success"
    assert amounts(weeks.site, 13) == {"w2@example.com": "10.00"}
    assert weeks.sunday.alerts.keys() == {"weekly holds money"}  # the bounce was told before


def test_a_day_without_a_due_run_writes_and_says_nothing(weeks):
    run = weeks.monday
    assert (run.state, run.wrote, run.alerts, run.pay_runs) == ("success", False, {}, [])
    assert run.task("summarise").xcoms["counts"] == {"skipped": 1}


def test_a_stale_approval_alerts_and_the_next_run_drafts_anew(airflow, in_folder):
    site = make_site(in_folder, approval={"users": ["controller"]})
    moved = PAYEES.replace(b"w1@", b"moved@")
    move = partial(Path(site.root, "payees.csv").write_bytes, moved)
    stale = run_with_alerts(airflow, PAY, site, tick=tick(6), answers={"weekly": [move, APPROVE]})
    request = stale.requests["weekly"]
    assert request["subject"] == "Publish weekly 2026-03-06 r1: 20.00 USD to send, 10.00 USD held?"
    assert "| Sent on approval | 20.00 USD |" in request["body"]
    assert (stale.state, site.published("finance/"), stale.pay_runs) == ("failed", {}, [])
    assert "weekly 2026-03-06: not approved, since" in stale.alerts["weekly needs attention"]

    answers = {"weekly": [("bystander", "Approve"), APPROVE]}
    anew = airflow.run(PAY, site, tick=tick(7), answers=answers)
    assert (anew.state, [each["revision"] for each in anew.pay_runs]) == ("success", [2])
    assert amounts(site, 6).keys() == {"moved@example.com", "w2@example.com"}
    assert account(site).head.approval.by == "controller"


def test_a_bounce_that_arrives_while_a_run_waits_stops_its_approval(airflow, in_folder):
    site = make_site(in_folder, approval=True)
    pay(site.config, "weekly", march(6))
    site.approve(date=march(6), market="weekly")
    hire(site, 8)
    results(site, "bounce.csv", "returned")
    site.write("results/.keep", b"")
    arrive = partial(Path(site.root, "bounce.csv").rename, Path(site.root, "results/bounce.csv"))
    run = run_with_alerts(airflow, PAY, site, tick=tick(13), answers={"weekly": [arrive, APPROVE]})
    assert (run.task("summarise").xcoms["counts"], transfers(site, 13)) == ({"stale": 1}, {})
    assert {"payments were returned", "weekly needs attention"} <= run.alerts.keys()


def test_a_rejected_run_fails_once_and_is_not_asked_about_every_day(airflow, in_folder):
    site = make_site(in_folder, approval=True)
    answers = {"weekly": [("controller", "Reject", "not yet")]}
    assert airflow.run(PAY, site, tick=tick(6), answers=answers).state == "failed"
    later = airflow.run(PAY, site, tick=tick(7))
    assert (later.state, later.requests, site.published("finance/")) == ("success", {}, {})


def test_the_form_pays_all_on_any_date_and_a_dry_run_writes_nothing(airflow, in_folder):
    site = make_site(in_folder, minimum=50)
    form, before = {"date": str(march(3)), "all": True}, site.published()
    assert airflow.run(PAY, site, conf={**form, "dryrun": True}).state == "failed"
    preview = airflow.run(PAY, site, conf={**form, "dry_run": True})
    assert "Together, these days send 20.00 USD." in preview.log
    assert (preview.state, site.published()) == ("success", before)
    assert airflow.run(PAY, site, conf=form).state == "success"
    assert amounts(site, 3) == {"w1@example.com": "10.00", "w2@example.com": "10.00"}


def test_a_pay_run_that_left_the_configuration_with_money_alerts(airflow, in_folder):
    site = make_site(in_folder)
    site.configure({"labels": {"budget": 30}})
    run = run_with_alerts(airflow, PAY, site, tick=tick(6))
    assert run.state == "success"
    assert "still owes 30.00 USD" in run.alerts["money is left unpaid"]


def test_the_release_form_vouches_for_workers_and_the_pay_dag_announces_it(airflow, in_folder):
    site = make_site(in_folder)
    site.write("payees.csv", PAYEES + b"w3,w2@example.com\n")
    pay(site.config, "weekly", march(6))
    assert account(site).totals.held == 2000
    form = {"pay_run": "weekly", "workers": ["w3"]}
    assert airflow.run(RELEASE, site, conf={**form, "market": "labels"}).state == "failed"
    result = airflow.run(RELEASE, site, conf=form).task("release").xcoms["return_value"]
    assert (result["released_minor"], result["held_minor"]) == (1000, 1000)
    events = airflow.run(PAY, site, tick=tick(7)).pay_runs
    assert sorted((e["step"], len(e["payment_files"])) for e in events) == [
        ("", 1),
        ("release1", 1),
    ]


def test_the_reconcile_form_marks_a_file_skips_strangers_and_settles_a_dispute(airflow, in_folder):
    site = make_site(in_folder)
    pay(site.config, "weekly", march(6))
    (key,) = site.published("finance/paypal/")
    mark = {"file": key.rpartition("/")[2], "status": "uploaded"}
    assert airflow.run(RECONCILE, site, conf=mark).state == "success"
    assert account(site).uploads.keys() == {key}

    results(site, "returned.csv", "returned\nother,paid")
    results(site, "paid.csv", "paid")
    results(site, "notice.csv", "C01")
    files = [f"{site.root}/{name}.csv" for name in ("notice", "returned", "paid")]
    run = run_with_alerts(airflow, RECONCILE, site, conf={"files": files, "skip_unknown": True})
    assert (run.state, run.task("reconcile").tries, len(account(site).disputes)) == ("failed", 1, 1)
    assert run.alerts["payments are in dispute"].startswith("In dispute: 1 payment.")
    assert "the details of 1 worker" in run.alerts["payees' details must change"]

    form = {"files": files[2:], "correction": "PayPal confirmed it"}
    assert airflow.run(RECONCILE, site, conf=form).state == "success"
    assert (account(site).disputes, account(site).totals.sent) == ([], 2000)
