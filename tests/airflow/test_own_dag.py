"""The operators outside the shipped DAGs."""

import datetime as dt
import json
from pathlib import Path

from tests.airflow.sites import BUDGET, DagSite
from tests.sites import DATE

FOLDER = str(Path(__file__).parent / "own_dags")
BUNDLE = {
    "name": "dags-folder",
    "classpath": "airflow.dag_processing.bundles.local.LocalDagBundle",
    "kwargs": {"path": FOLDER},
}


def test_the_operators_work_unmapped_expanded_and_templated(airflow, tmp_path):
    site = DagSite(str(tmp_path), {"open": BUDGET, "guarded": {**BUDGET, "approval": True}})
    for market in "open", "guarded":
        site.upload(market=market)
    environment = {
        "AIRFLOW__CORE__DAGS_FOLDER": FOLDER,
        "AIRFLOW__DAG_PROCESSOR__DAG_BUNDLE_CONFIG_LIST": json.dumps([BUNDLE]),
        "BUDGETMECH_CONFIG": "",
    }
    run = airflow.run(
        "own",
        site,
        environment,
        tick=dt.datetime(2026, 3, 2, 12, tzinfo=dt.UTC),
        conf={"config": site.location},
        answers={"guarded": [("controller", "Approve")]},
    )
    assert run.state == "success"
    assert site.verifies("open")
    assert site.verifies("guarded")
    assert run.announced() == [("guarded", str(DATE), 1)]
    assert run.tasks["clear", 0].xcoms["_link_ReportLink"].endswith(f"/open/{DATE}/1")
