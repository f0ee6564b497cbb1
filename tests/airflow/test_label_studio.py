"""The nightly DAG around a Label Studio project."""

import datetime as dt
import json

import pytest

from budgetmech.airflow.settings import settle_schedule
from tests.airflow import probes
from tests.airflow.sites import DagSite
from tests.airflow.webhook import webhook
from tests.hand_out.stand_in import TOKEN, serving

FIRST, SECOND = (dt.datetime.now(dt.UTC).date() - dt.timedelta(days) for days in (2, 1))


@pytest.fixture
def studio():
    with serving() as server:
        server.add_tasks(10)
        yield server


def night(airflow, site, date, environment=None, **connection):
    site.upload(b"worker_id,cost\n2,1\n3,1\n9,2\n", date=date)
    connection = {"conn_type": "label_studio", "host": "127.0.0.1", "password": TOKEN} | connection
    variables = {"AIRFLOW_CONN_LABEL_STUDIO_DEFAULT": json.dumps(connection)} | (environment or {})
    return airflow.run("budgetmech_nightly", site, variables, conf={"business_date": str(date)})


def site_of(studio, tmp_path):
    market = {"budget": 100, "tasks_wanted": 6, "max_tasks": 3}
    market["delivery"] = {"log": "log", "tool": "label-studio", "where": {"status": "unreviewed"}}
    market["label_studio"] = {"url": studio.url, "project": 1}
    return DagSite(str(tmp_path), {"labels": market})


@pytest.mark.slow
def test_a_night_fetches_settles_clears_and_hands_out(airflow, studio, tmp_path):
    site = site_of(studio, tmp_path)
    assert night(airflow, site, FIRST).state == "success"
    studio.annotate(2, 1, 2)
    with webhook() as hook:
        run = night(airflow, site, SECOND, hook.environment)
    assert run.state == "success"
    assert site.owed() == {"2": 4}
    assert [(event["date"], event["step"]) for event in run.events] == [(str(FIRST), "settlement1")]
    assert site.account(FIRST).steps[-1].entry.at < site.account(SECOND).clearing.entry.at
    shown = [tasks for title, tasks in studio.shown().items() if str(SECOND) in title]
    assert sorted(task for tasks in shown for task in tasks) == [7, 8, 9, 10]
    assert site.account(SECOND).clearing.entry.tasks_hired == 4
    assert any("The project is running out." in alert["message"] for alert in hook.alerts)
    assert TOKEN not in run.log


@pytest.mark.slow
@pytest.mark.parametrize(
    ("connection", "said"),
    [
        ({"password": "has-expired"}, "refuses the token"),
        ({"host": "localhost"}, "is for localhost"),
    ],
)
def test_a_failing_connector_fails_the_run_and_not_the_auction(
    airflow, studio, tmp_path, connection, said
):
    site = site_of(studio, tmp_path)
    run = night(airflow, site, SECOND, **connection)
    states = {name: run.task(name, "labels").state for name in ("fetch", "clear", "hand_out")}
    assert states == {"fetch": "failed", "clear": "success", "hand_out": "failed"}
    assert (run.state, len(run.hires)) == ("failed", 1)
    assert said in run.log
    assert "has-expired" not in run.log
    assert bool(studio.requests) == ("password" in connection)


def test_the_connection_type_is_registered(airflow):
    assert airflow.call(probes.hook_of, "label_studio") == "LabelStudioHook"


@pytest.mark.parametrize(
    ("nightly", "settle"), [("", "0 11 * * *"), ("30 23 * * *", "30 0 * * *"), ("@daily", "@daily")]
)
def test_the_settle_dag_runs_an_hour_after_the_nightly_dag(monkeypatch, nightly, settle):
    monkeypatch.setenv("BUDGETMECH_SCHEDULE", nightly)
    assert settle_schedule() == settle
