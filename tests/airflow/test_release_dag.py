from tests.airflow.sites import DagSite
from tests.sites import DATE

RELEASE = "budgetmech_release"


def test_held_payouts_are_released_once_and_only_from_a_sound_form(airflow, tmp_path):
    market = {"budget": 10, "mechanism": "proportional-share", "payees": "payees.csv"}
    site = DagSite(str(tmp_path), {"labels": {**market, "finance": ["paypal"]}})
    site.write("payees.csv", b"worker_id,email\nw0,w0@example.com\n")
    site.upload(b"worker_id,cost\nw1,1\n")
    site.run()
    site.write("payees.csv", b"worker_id,email\nw1,w1@example.com\n")
    form = {"market": "labels", "business_date": str(DATE)}

    assert airflow.run(RELEASE, site, conf={**form, "dry_run": True}).state == "failed"
    assert site.published("finance/paypal/") == {}

    runs = [airflow.run(RELEASE, site, conf=form) for _ in range(2)]
    results = [run.task("release").xcoms["return_value"] for run in runs]
    assert [result["released_minor"] for result in results] == [1000, 0]
    (file,) = site.published("finance/paypal/").values()
    assert file.startswith(b"w1@example.com,10.00,USD,")
    assert site.verifies("labels")
