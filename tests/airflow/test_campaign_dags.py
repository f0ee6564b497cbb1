"""A campaign in the shipped DAGs, in real Airflow."""

import datetime as dt

from tests.airflow.sites import DagSite
from tests.airflow.webhook import webhook

FIRST, SECOND, THIRD = (dt.date(2026, 1, number) for number in (1, 2, 3))
BIDS = b"worker_id,cost\nw1,1\nw2,1\nw3,1\n"
MARKET = {"mechanism": "proportional-share", "max_tasks": 1}


def test_a_campaign_that_will_miss_its_target_alerts_once(airflow, tmp_path):
    campaign = {"budget": 900, "tasks": 30, "from": FIRST, "until": THIRD}
    site = DagSite(str(tmp_path), {"labels": MARKET | {"campaign": campaign, "max_payment": 2}})
    for date in FIRST, SECOND, THIRD:
        site.upload(BIDS, date=date)
    with webhook() as hook:
        form = {"first_date": str(FIRST), "last_date": str(THIRD)}
        run = airflow.run("budgetmech_backfill", site, hook.environment, conf=form)
    assert run.state == "success"
    (alert,) = hook.alerts
    line, _link = alert["message"].splitlines()
    assert "likely to miss its target" in alert["title"]
    assert line.startswith(f"labels {FIRST}: The campaign is likely to reach 9 of 30 tasks")


def test_the_settle_dag_pays_past_the_budget_only_when_its_form_accepts_that(airflow, tmp_path):
    campaign = {"budget": 12, "from": FIRST, "until": SECOND}
    market = MARKET | {"campaign": campaign, "delivery": {"log": "log", "days": 1}}
    site = DagSite(str(tmp_path), {"labels": market})
    site.write("log/none.csv", b"worker_id,task_id,done_at\n")
    for date in FIRST, SECOND:
        site.upload(BIDS, date=date)
    site.run(FIRST)
    site.settle(FIRST)
    site.run(SECOND)
    site.write("log/late.csv", f"worker_id,task_id,done_at\nw1,t1,{FIRST}T12:00:00Z\n".encode())
    rows = "".join(f"w{n},u{n},{THIRD}T12:00:00Z\n" for n in (1, 2, 3))
    site.write("log/last.csv", f"worker_id,task_id,done_at\n{rows}".encode())
    site.settle(SECOND)
    form = {"first_date": str(FIRST), "last_date": str(FIRST)}
    assert airflow.run("budgetmech_settle", site, conf=form).state == "failed"
    assert sum(site.owed().values()) == 12
    accepted = airflow.run("budgetmech_settle", site, conf=form | {"accept_overspend": True})
    assert accepted.state == "success"
    assert sum(site.owed().values()) == 14
