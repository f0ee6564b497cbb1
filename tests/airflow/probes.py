"""Small questions for the tests' Airflow process, which need no DAG run."""

import asyncio
import datetime as dt
import os
import time
from types import SimpleNamespace
from unittest.mock import patch

from tests.airflow.inside import dag_bag


def registrations():
    from airflow import plugins_manager
    from airflow.providers_manager import ProvidersManager

    plugins = [(each["name"], str(each["source"])) for each in plugins_manager.get_plugin_info()]
    return list(ProvidersManager().providers), plugins, plugins_manager.get_import_errors()


def ticks_of_2025(environment):
    import pendulum
    from airflow.serialization.encoders import coerce_to_core_timetable
    from airflow.timetables.base import TimeRestriction

    with patch.dict(os.environ, environment):
        timetable = coerce_to_core_timetable(dag_bag().dags["budgetmech_nightly"].timetable)
    year = TimeRestriction(pendulum.datetime(2025, 1, 1), pendulum.datetime(2026, 1, 1), True)
    ticks, last = [], None
    while run := timetable.next_dagrun_info(last_automated_data_interval=last, restriction=year):
        ticks.append(dt.datetime.fromisoformat(run.logical_date.isoformat()))
        last = run.data_interval
    return ticks


def watch(replies, seconds):
    """Run the trigger, as rebuilt in a triggerer, on a store that gives these replies in turn."""
    from budgetmech.airflow.triggers import ExportTrigger

    place = {"config": "c", "aws_conn_id": "a", "market": "m", "date": "2026-03-01"}
    _, stored = ExportTrigger(
        **place, deadline=time.time() + seconds, poll_seconds=0.01
    ).serialize()

    async def first_event():
        return await anext(ExportTrigger(**stored).run())

    with (
        patch("budgetmech.airflow.triggers.open_config"),
        patch("budgetmech.ledger.running.can_run", side_effect=replies) as can_run,
    ):
        return asyncio.run(first_event()).payload["problem"], can_run.call_count


def sense(config, event=None, **options):
    """Return the name and the text of what the sensor raises, or None."""
    from budgetmech.airflow.sensors import ExportSensor

    sensor = ExportSensor(task_id="t", market="labels", date="2026-03-01", config=config, **options)
    context = {"ti": SimpleNamespace(xcom_push=lambda *_: None)}
    try:
        sensor.execute_complete(context, event) if event else sensor.execute(context)
    except BaseException as raised:
        return type(raised).__name__, str(raised)
    return None


def unannounced(publications, past_events):
    """Return what is still to announce, and how many past events had to be read."""
    from budgetmech.airflow.operators.announcing import _not_yet_announced

    read = []

    def after(start):
        later = [each for each in past_events if each.timestamp >= dt.datetime.fromisoformat(start)]
        return SimpleNamespace(limit=lambda count: read.extend(later[:count]) or later[:count])

    return _not_yet_announced(publications, SimpleNamespace(after=after)), len(read)
