"""What the DAGs read of days that format 1 stored. None of it needs an Airflow process."""

import json
import shutil

import pytest

from budgetmech.airflow.operators.announcing import publications
from budgetmech.config.loading import load_config
from budgetmech.ledger.sign_off.requests import find_waiting
from tests.ledger.test_old_formats import PUBLISHED
from tests.sites import DATE


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    root = tmp_path_factory.mktemp("format-1")
    shutil.unpack_archive(PUBLISHED / "format-1-wide.zip", root)
    return load_config(str(root / "config.yaml"))


def test_an_old_revision_keeps_the_key_of_its_event_and_a_release_has_none(config):
    for market in config.markets:
        keys = [file.key for file in config.output.list(f"audit/{market}/{DATE}/")]
        manifests = [
            json.loads(config.output.read(key))
            for key in keys
            if key.endswith("/manifest.json") and key.count("/") == 4
        ]
        events = [each.event for each in publications(config.output, market, [DATE], "payouts.csv")]
        assert [(each["revision"], each["step"], each["claimed_at"]) for each in events] == [
            (each["revision"], "", each["claimed_at"]) for each in manifests
        ]


def test_an_old_waiting_day_is_shown_alike_each_time_and_nothing_is_written(config):
    before = config.output.list("")
    first, second = (find_waiting(config, "waiting", DATE, 1, "") for _ in range(2))
    assert (first.digest, first.result.payouts) == (second.digest, second.result.payouts)
    assert first.result.status == "awaiting-approval"
    assert config.output.list("") == before
