"""The operators and the factories in DAG files that a user writes."""

import datetime as dt

from tests.airflow import probes
from tests.airflow.sites import BUDGET, DagSite
from tests.sites import DATE


def test_the_operators_work_unmapped_expanded_and_templated(airflow, tmp_path):
    site = DagSite(str(tmp_path), {"open": BUDGET, "guarded": {**BUDGET, "approval": True}})
    for market in "open", "guarded":
        site.upload(market=market)
    run = airflow.run(
        "own",
        site,
        {"BUDGETMECH_CONFIG": ""},
        folder="own_dags",
        tick=dt.datetime(2026, 3, 2, 12, tzinfo=dt.UTC),
        conf={"config": site.location},
        answers={"guarded": [("controller", "Approve")]},
    )
    assert run.state == "success"
    assert site.verifies("open")
    assert site.verifies("guarded")
    assert run.announced() == [("guarded", str(DATE), 1)]
    assert run.tasks["clear", 0].xcoms["_link_ReportLink"].endswith(f"/open/{DATE}/1")


def test_a_factory_takes_an_id_a_schedule_tags_and_default_args(airflow):
    dags = airflow.call(probes.outline, "own_dags")
    dag = dags["own_settle"]
    assert (dag["schedule"], dag["tags"], dag["max_active_runs"]) == ("0 6 * * *", {"finance"}, 1)
    assert dag["tasks"]["market.settle"]["retries"] == 1
    assert dag["tasks"]["market.settle"]["on_failure"] == ["alert_failure", "page_on_call"]
    assert dags["own_nightly"]["schedule"] is None


def test_a_factorys_configuration_serves_every_task(airflow, tmp_path):
    site = DagSite(str(tmp_path), {"labels": BUDGET})
    site.upload()
    environment = {"BUDGETMECH_CONFIG": "", "OWN_CONFIG": site.location}
    form = {"business_date": str(DATE)}
    run = airflow.run("own_nightly", site, environment, folder="own_dags", conf=form)
    assert (run.state, run.announced()) == ("success", [("labels", str(DATE), 1)])
