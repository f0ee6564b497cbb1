"""Registration, parsing, the schedule, and the sensor's and the announcer's corners."""

import datetime as dt
import subprocess
import sys
import time
from itertools import repeat
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import pytest

from budgetmech.airflow.planning import business_date
from budgetmech.common.days import date_range
from budgetmech.demo.local_airflow import shipped_dags
from budgetmech.errors import InputError, StorageError, StoreRefusedError
from tests.airflow import probes
from tests.airflow.sites import BUDGET, DagSite

PARSE = """
import runpy, sys

def refuse_network(event, arguments):
    if event == "socket.connect":
        raise SystemExit(f"connected to {arguments[1]}")

sys.addaudithook(refuse_network)
import budgetmech.airflow.plugin, budgetmech.airflow.provider
print([runpy.run_path(path)["dag"].dag_id for path in sys.argv[1:]])
print(sorted({"boto3", "numba", "numpy", "pandas", "pyarrow"} & sys.modules.keys()))
"""


def test_parsing_loads_nothing_heavy_and_reads_no_configuration(airflow):
    dags = sorted(shipped_dags().glob("*.py"))
    environment = {**airflow.local.environment, "BUDGETMECH_CONFIG": "s3://budgetmech/absent.yaml"}
    command = [sys.executable, "-c", PARSE, *dags]
    output = subprocess.check_output(command, env=environment, text=True)
    assert output.splitlines()[-2:] == [str([path.stem for path in dags]), "[]"]
    assert {"budgetmech_nightly", "budgetmech_sign_off"} <= {path.stem for path in dags}


def test_the_entry_points_register_the_provider_and_the_plugin_once(airflow):
    providers, plugins, errors = airflow.call(probes.registrations)
    assert "budgetmech" in providers
    (source,) = [source for name, source in plugins if name == "budgetmech"]
    assert "EntryPoint" in source
    assert not errors


@pytest.mark.parametrize(
    ("zone", "schedule"),
    [
        ("Europe/Berlin", "30 2 * * *"),  # 02:30 is skipped in spring, and comes twice in autumn
        ("America/Santiago", "0 0 * * *"),  # its clocks change at midnight
        ("Asia/Tokyo", "0 3 * * *"),
    ],
)
def test_a_local_schedule_gives_each_date_one_run(airflow, zone, schedule):
    environment = {"BUDGETMECH_SCHEDULE": schedule, "BUDGETMECH_SCHEDULE_TIMEZONE": zone}
    ticks = airflow.call(probes.ticks_of_2025, environment)
    dates = [business_date(tick, ZoneInfo(zone)) for tick in ticks]
    assert dates == date_range(dates[0], dates[0] + dt.timedelta(days=364))
    assert ticks[0].astimezone(ZoneInfo(zone)).hour == int(schedule.split()[1])


def test_the_trigger_outlasts_a_failing_store(airflow):
    assert airflow.call(probes.watch, [False, StorageError("503"), True], 3600) == (None, 3)


def test_the_trigger_stops_at_a_lasting_error_or_the_deadline(airflow):
    assert airflow.call(probes.watch, [InputError("no bucket")], 3600) == ("no bucket", 1)
    assert airflow.call(probes.watch, [StoreRefusedError("denied")], 3600) == ("denied", 1)
    assert airflow.call(probes.watch, repeat(False), 0.05)[0] is None


@pytest.mark.parametrize(
    ("options", "raised"),
    [
        ({}, "TaskDeferred"),
        ({"timeout": 0}, "AirflowSensorTimeout"),
        ({"timeout": 0, "soft_fail": True}, "AirflowSkipException"),
        ({"timeout": 0, "deferrable": False}, "AirflowSensorTimeout"),
        ({"event": {"deadline": time.time() + 10**6}}, "TaskDeferred"),
        ({"event": {"deadline": 0, "problem": "no such file"}}, "AirflowFailException"),
    ],
)
def test_the_sensor_without_and_with_an_export(airflow, tmp_path, options, raised):
    site = DagSite(str(tmp_path), {"labels": BUDGET})
    assert airflow.call(probes.sense, site.location, **options)[0] == raised
    site.upload()
    assert airflow.call(probes.sense, site.location, **options) is None


def test_past_events_are_read_in_pages_and_only_where_they_matter(airflow):
    start = dt.datetime(2026, 1, 1, tzinfo=dt.UTC)
    times = [start + dt.timedelta(hours=hour) for hour in range(5000)]
    days = [{"market": "m", "revision": 1, "claimed_at": at.isoformat()} for at in times]
    events = [SimpleNamespace(timestamp=at, extra=day) for at, day in zip(times, days, strict=True)]
    del events[4000]

    news, read = airflow.call(probes.unannounced, [days[0], days[3000], days[4000]], events)
    assert news == [days[4000]]
    assert read < 2500
