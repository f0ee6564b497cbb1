"""Small questions for the tests' Airflow process, which need no DAG run."""

import asyncio
import datetime as dt
import os
import time
import uuid
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import Mock, patch

from tests.airflow.inside import dag_bag


def registrations():
    from airflow import plugins_manager
    from airflow.providers_manager import ProvidersManager

    plugins = [(each["name"], str(each["source"])) for each in plugins_manager.get_plugin_info()]
    return list(ProvidersManager().providers), plugins, plugins_manager.get_import_errors()


def outline(folder):
    """Describe each DAG that Airflow's safe mode finds in a folder, relative to this file."""
    from airflow.dag_processing.dagbag import DagBag

    def of_task(task):
        callbacks = [each.__name__ for each in task.on_failure_callback]
        return {"after": task.upstream_task_ids, "retries": task.retries, "on_failure": callbacks}

    bag = DagBag(Path(__file__).parent / folder, safe_mode=True)
    assert not bag.import_errors, bag.import_errors
    return {
        dag.dag_id: {
            "file": Path(dag.fileloc).name,
            "schedule": getattr(dag.timetable, "expression", None),
            "tags": set(dag.tags),
            "max_active_runs": dag.max_active_runs,
            "form": set(dag.params),
            "tasks": {task.task_id: of_task(task) for task in dag.tasks},
        }
        for dag in bag.dags.values()
    }


def missing_names(names):
    """Return those of the names, each `module.name` in the provider, that cannot be imported."""
    pairs = (f"budgetmech.airflow.{name}".rsplit(".", 1) for name in names)
    return [name for module, name in pairs if not hasattr(import_module(module), name)]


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
        patch("budgetmech.ledger.catalog.can_run", side_effect=replies) as can_run,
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


def may_show_other_text(reply):
    """Ask on a second try, in an Airflow that keeps a task's first request and gives this reply."""
    from airflow.sdk.execution_time import task_runner

    from budgetmech.airflow.operators import sign_off

    operator = sign_off.ApprovePayoutsOperator(task_id="t", market="labels")
    context = {"ti": SimpleNamespace(try_number=2, id=uuid.uuid4())}
    channel = Mock(send=Mock(side_effect=[reply]))
    with (
        patch.object(sign_off, "_REPLACES_REQUESTS", False),
        patch.object(task_runner, "SUPERVISOR_COMMS", channel, create=True),
    ):
        return operator._may_show_other_text(context, SimpleNamespace(subject="s", body="ours"))


def unannounced(publications, past_events):
    """Return what is still to announce, and how many past events had to be read."""
    from budgetmech.airflow.operators.announcing import _not_yet_announced

    read = []

    def after(start):
        later = [each for each in past_events if each.timestamp >= dt.datetime.fromisoformat(start)]
        return SimpleNamespace(limit=lambda count: read.extend(later[:count]) or later[:count])

    return _not_yet_announced(publications, SimpleNamespace(after=after)), len(read)


def hook_of(conn_type):
    from airflow.sdk import Connection

    return type(Connection(conn_id="any", conn_type=conn_type).get_hook()).__name__
