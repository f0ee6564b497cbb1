"""Users copied the DAG files of earlier releases. `released_dags/` has them, byte for byte."""

import datetime as dt

import pytest

from tests.airflow import probes
from tests.airflow.sites import DagSite
from tests.airflow.webhook import webhook
from tests.sites import DATE

FIRST, SECOND, THIRD = (f"released_dags/release_{number}" for number in (1, 2, 3))
MARKET = {"budget": 10, "mechanism": "proportional-share"}
MARKET |= {"payees": "payees.csv", "finance": ["paypal"]}
DOCUMENTED = [
    "alerts.alert_failure",
    "approval.ApprovePayoutsOperator",
    "assets.AnnounceHiresOperator",
    "assets.AnnouncePayoutsOperator",
    "assets.HIRES",
    "assets.PAYOUTS",
    "operators.BackfillMarketOperator",
    "operators.ClearMarketOperator",
    "release.ReleasePayoutsOperator",
    "sensors.ExportSensor",
    "settlement.SettleMarketOperator",
    "statement.PublishStatementOperator",
    "triggers.ExportTrigger",  # Airflow's database has this path for each task that waits
]


def test_every_documented_name_imports_from_its_old_module(airflow):
    assert airflow.call(probes.missing_names, DOCUMENTED) == []


@pytest.mark.parametrize(("folder", "count"), [(FIRST, 4), (SECOND, 7), (THIRD, 8)])
def test_todays_dags_keep_the_ids_order_schedules_and_forms(airflow, folder, count):
    released, shipped = (airflow.call(probes.outline, each) for each in (folder, "../../dags"))
    assert len(released) == count
    for dag_id, old in released.items():
        new = shipped[dag_id]
        # The settle DAG used to run at the nightly DAG's minute.
        for key in "file", "tags", *["schedule"] * (dag_id != "budgetmech_settle"):
            assert old[key] == new[key]
        assert old["form"] <= new["form"]
        for task_id, task in old["tasks"].items():
            assert task["after"] <= new["tasks"][task_id]["after"]
            assert task["retries"] == new["tasks"][task_id]["retries"]


@pytest.mark.parametrize("folder", [FIRST, SECOND])
def test_the_old_files_clear_sign_off_release_and_report(airflow, tmp_path, folder):
    site = DagSite(str(tmp_path), {"labels": {**MARKET, "approval": True}})
    site.write("payees.csv", b"worker_id,email\nw0,w0@example.com\n")
    site.upload(b"worker_id,cost\nw1,1\n")

    def run(name, *answer, **form):
        options = {"folder": folder, "conf": form, "answers": {"labels": [answer]}}
        return airflow.run(f"budgetmech_{name}", site, hook.environment, **options).state

    with webhook() as hook:
        assert run("nightly", "controller", "Reject", business_date=str(DATE)) == "failed"
        # The first release's files have no failure callback, and the second's have this one.
        assert [each["title"] for each in hook.alerts if each["type"] == "failure"] == [
            "budgetmech: labels needs attention"
        ]
        days = {"first_date": str(DATE), "last_date": str(DATE)}
        assert run("backfill", "controller", "Approve", **days) == "success"
        assert site.account().totals.held == 1000
        site.write("payees.csv", b"worker_id,email\nw1,w1@example.com\n")
        assert run("release", market="labels", business_date=str(DATE)) == "success"
        assert run("statement", month="2026-03") == "success"
    assert site.account().totals.sent == 1000
    assert "finance/statement/2026-03/v1/statement.xlsx" in site.published()


def test_the_second_releases_files_settle_reconcile_and_void(airflow, tmp_path):
    site, date = DagSite(str(tmp_path), {"labels": {**MARKET, "delivery": True}}), yesterday()
    site.write("payees.csv", b"worker_id,email\nw1,w1@example.com\n")
    site.upload(b"worker_id,cost\nw1,1\n", date=date)
    site.run(date)
    site.report(b"worker_id\nw1\n", date=date)

    def totals_after(name, **form):
        assert airflow.run(f"budgetmech_{name}", site, folder=SECOND, conf=form).state == "success"
        return site.account(date).totals

    assert totals_after("settle").sent == 1000
    (line,) = site.rows("payouts/")
    site.write("results.csv", f"payout_id,status\n{line['payout_id']},returned\n".encode())
    assert totals_after("reconcile", files=[f"{site.root}/results.csv"]).held == 1000
    void = {"market": "labels", "business_date": str(date), "workers": ["w1"], "reason": "fraud"}
    assert totals_after("void", **void).held == 0


def yesterday():
    return dt.datetime.now(dt.UTC).date() - dt.timedelta(days=1)
