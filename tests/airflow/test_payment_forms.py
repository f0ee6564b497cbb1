"""The DAGs that follow a payment after its night: release, void and reconcile."""

import datetime as dt

import pytest

from tests.airflow.sites import DagSite
from tests.airflow.webhook import webhook
from tests.sites import DATE

RELEASE, VOID, RECONCILE = (f"budgetmech_{name}" for name in ("release", "void", "reconcile"))
DAY = {"market": "labels", "business_date": str(DATE)}
NEXT = DATE + dt.timedelta(1)


@pytest.fixture
def site(tmp_path):
    market = {"budget": 10, "mechanism": "proportional-share"}
    market |= {"payees": "payees.csv", "finance": ["paypal"]}
    site = DagSite(str(tmp_path), {"labels": market, "audio": market})
    site.write("payees.csv", b"worker_id,email\nw0,w0@example.com\n")
    return site


def test_held_payouts_are_released_once_and_only_from_a_sound_form(airflow, site):
    for market, date in ("labels", DATE), ("labels", NEXT), ("audio", NEXT):
        site.upload(b"worker_id,cost\nw1,1\n", market=market, date=date)
        site.run(date, market)
    site.write("payees.csv", b"worker_id,email\nw1,w1@example.com\n")

    assert airflow.run(RELEASE, site, conf={**DAY, "dryrun": True}).state == "failed"
    preview = airflow.run(RELEASE, site, conf={**DAY, "dry_run": True})
    assert preview.task("release").xcoms["return_value"]["status"] == "dry-run"
    assert site.published("finance/paypal/") == {}

    result = airflow.run(RELEASE, site, conf=DAY).task("release").xcoms["return_value"]
    assert (result["status"], result["released_minor"]) == ("released", 1000)
    (file,) = site.published("finance/paypal/").values()
    assert file.startswith(b"w1@example.com,10.00,USD,")

    run = airflow.run(RELEASE, site, conf={"first_date": "2026-02-01", "last_date": "2026-03-31"})
    days = run.task("release").xcoms["return_value"]["days"]
    assert {(day["market"], day["date"]) for day in days} == {
        (market, str(NEXT)) for market in ("labels", "audio")
    }
    assert "Together, these days send 20.00 USD." in run.log
    assert (len(site.published("finance/paypal/")), run.events) == (3, [])
    assert site.verifies("labels")


def test_a_void_takes_ids_and_a_reason_as_they_are_typed(airflow, site):
    site.upload(b"worker_id,cost\n007,1\n7,1\n{{ ds }},1\nw3,1\n")
    site.run()
    form = {**DAY, "workers": ["007", "{{ ds }}", ""], "reason": "fraud {% raw"}
    before = site.published()
    preview = airflow.run(VOID, site, conf={**form, "dry_run": True})
    assert (preview.state, preview.events, site.published()) == ("success", [], before)

    run = airflow.run(VOID, site, conf=form)
    assert run.state == "success"
    assert site.owed().keys() == {"7", "w3"}
    entry = site.account().steps[-1].entry
    assert (entry.reason, entry.run) == (form["reason"], f"{VOID}/{run.run_id}")
    assert sorted(event["step"] for event in run.events) == ["", "void1"]


def test_returned_money_is_recorded_reported_and_sent_again_on_request(airflow, site):
    site.upload(b"worker_id,cost\nw0,1\n")
    site.run()
    (line,) = site.rows("payouts/")
    site.write("results.csv", f"payout_id,what\n{line['payout_id']},returned\n".encode())
    form = {"files": [f"{site.root}/results.csv"], "status_column": "what"}
    with webhook() as hook:
        preview = airflow.run(RECONCILE, site, hook.environment, conf={**form, "dry_run": True})
        assert (preview.state, site.account().totals.held, hook.alerts) == ("success", 0, [])
        assert airflow.run(RECONCILE, site, hook.environment, conf=form).state == "success"
    assert site.account().totals.held == 1000
    (alert,) = hook.alerts
    assert alert["message"].startswith(f"labels {DATE}: 10.00 USD came back")
    assert alert["message"].endswith(f"/budgetmech/days/labels/{DATE}")

    by_hand = {"payment": line["payout_id"], "status": "paid-by-hand", "amount": "4.00"}
    airflow.run(RECONCILE, site, conf=by_hand)
    assert site.account().totals.held == 600
    undone = {"payment": line["payout_id"], "status": "undone", "correction": "a typing error"}
    airflow.run(RECONCILE, site, conf=undone)
    assert site.account().totals.held == 1000

    airflow.run(RELEASE, site, conf={**DAY, "resend": True})
    assert site.account().totals.held == 0
