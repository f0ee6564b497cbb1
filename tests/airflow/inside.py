"""What runs inside the tests' Airflow process. Only that process imports Airflow."""

import gc
import inspect
import logging
import os
import sys
import time
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

_ASSETS = ("budgetmech_payouts", "budgetmech_hires", "budgetmech_pay_runs")


@dataclass
class Task:
    state: str
    tries: int
    xcoms: dict


@dataclass
class Run:
    """`tasks` is keyed by id and map index. `events`, `hires` and `pay_runs` are asset events."""

    run_id: str
    state: str
    tasks: dict
    events: list
    hires: list
    pay_runs: list
    requests: dict
    log: str = ""

    def task(self, name, market=None):
        (task,) = self.branches(name, market) if market else [self.tasks[name, -1]]
        return task

    def branches(self, name, market):
        plan = self.tasks["plan", -1].xcoms["return_value"]
        indexes = [index for index, branch in enumerate(plan) if branch["market"] == market]
        group = "market" if (f"market.{name}", 0) in self.tasks else "run"
        return [self.tasks[f"{group}.{name}", index] for index in indexes]

    def announced(self):
        return sorted((each["market"], each["date"], each["revision"]) for each in self.events)


def start(environment, log):
    gc.set_threshold(200_000, 50, 100)  # collecting among all of Airflow's objects is slow
    os.environ.clear()
    os.environ.update(environment)
    with Path(log).open("ab") as file:
        for stream in sys.stdout, sys.stderr:
            os.dup2(file.fileno(), stream.fileno())
    sys.stdout.reconfigure(line_buffering=True)
    command("db", "migrate")
    _keep_one_execution_api()
    _store_unchanged_dags_once()
    _poll_sooner()


def _keep_one_execution_api():
    """Before Airflow 3.3, `dag.test()` builds one for every task, which takes seconds."""
    from airflow.sdk.execution_time import supervisor

    supervisor.in_process_api_server = cache(supervisor.in_process_api_server)


def _store_unchanged_dags_once():
    """`dag.test()` stores every DAG before each run, and 3.4 those of the first folder it saw."""
    from airflow.dag_processing import dagbag

    store, last = dagbag.sync_bag_to_db, []

    def store_if_other(_, bundle, *arguments, **options):
        folder = Path(os.environ["AIRFLOW__CORE__DAGS_FOLDER"])
        if last != [folder]:
            bag = dagbag.BundleDagBag(dag_folder=folder, bundle_path=folder, bundle_name=bundle)
            store(bag, bundle, *arguments, **options)
            last[:] = [folder]

    dagbag.sync_bag_to_db = store_if_other


def _poll_sooner():
    """`dag.test()` sleeps for a second whenever no task is ready."""
    sleep = time.sleep

    def shorter(seconds):
        caller = inspect.currentframe().f_back.f_globals["__name__"]
        sleep(0.05 if caller == "airflow.sdk.definitions.dag" else seconds)

    time.sleep = shorter


def command(*arguments):
    from airflow.cli.cli_parser import get_parser

    parsed = get_parser().parse_args(arguments)
    parsed.func(parsed)


def dag_bag():
    """Parsed anew, as for every task: a run's `conf` leaves its values in the DAG's params."""
    from airflow.dag_processing.dagbag import DagBag

    return DagBag(os.environ["AIRFLOW__CORE__DAGS_FOLDER"])


def run_dag(dag_id, environment, tick=None, conf=None, run_id=None, answers=None, fault=None):
    """Start a run or, given `run_id`, clear that one and run it again.

    `answers` maps a market to its answers, each a user, an option and perhaps a reason. They are
    given one at a time, whenever its task asks. A function among them is called in passing.
    """
    from airflow.sdk.definitions import dag as runner

    answers = {market: list(given) for market, given in (answers or {}).items()}
    requests, run_task, run_trigger = {}, runner._run_task, runner._run_inline_trigger

    def run_and_answer(*, ti, **options):
        run_task(ti=ti, **options)
        if ti.state == "awaiting_input":
            _answer(ti, answers, requests)
            _time_out_unanswered()

    def answer_and_run_trigger(trigger, ti):
        """Before Airflow 3.3, a request waits in a trigger, which keeps the time-out too."""
        if type(trigger).__name__ != "HITLTrigger":
            return run_trigger(trigger, ti)
        _answer(ti, answers, requests)
        with patch(f"{type(trigger).__module__}.get_hitl_detail_content_detail", _stored_answer):
            return run_trigger(trigger, ti)

    last_event = max((event.id for name in _ASSETS for event in _events(name)), default=0)
    with ExitStack() as stack:
        stack.enter_context(patch.dict(os.environ, environment))
        stack.enter_context(patch.object(runner, "_run_task", run_and_answer))
        stack.enter_context(patch.object(runner, "_run_inline_trigger", answer_and_run_trigger))
        if fault:
            stack.enter_context(fault())
        if run_id:
            stack.enter_context(
                patch("airflow.models.dagrun.get_or_create_dagrun", _reopen(run_id))
            )
        run = dag_bag().dags[dag_id].test(logical_date=tick, run_conf=conf)
    added = ([each.extra for each in _events(name) if each.id > last_event] for name in _ASSETS)
    return Run(run.run_id, str(run.state), _tasks(run), *added, requests)


def create_backfill(first, last):
    """Return the id and the logical date of each run that `airflow backfill create` queues."""
    from airflow.models import DagRun

    command("dags", "reserialize")
    dates = ("--from-date", first, "--to-date", last)
    command("backfill", "create", "--dag-id", "budgetmech_nightly", *dates)
    return [(run.run_id, run.logical_date) for run in DagRun.find(run_type="backfill")]


def _reopen(run_id):
    def reopen(*, dag, session, **_):
        from airflow.models import DagRun
        from airflow.models.taskinstance import clear_task_instances

        (run,) = DagRun.find(dag.dag_id, run_id, session=session)
        run.dag = dag
        clear_task_instances(run.get_task_instances(session=session), session)
        run.state = "running"
        session.commit()
        return run

    return reopen


def _answer(ti, answers, requests):
    """Answer through the REST API's own handler."""
    from airflow.api_fastapi.app import create_auth_manager
    from airflow.api_fastapi.auth.managers.simple.user import SimpleAuthManagerUser
    from airflow.api_fastapi.core_api.datamodels.hitl import UpdateHITLDetailPayload
    from airflow.api_fastapi.core_api.routes.public.hitl import update_hitl_detail
    from airflow.models.dagbag import DBDagBag
    from airflow.models.hitl import HITLDetail
    from airflow.utils.session import create_session

    create_auth_manager()
    with create_session(scoped=False) as session:
        detail = session.get(HITLDetail, ti.id)
        (market,) = [name for name in answers if f"[{name} " in detail.body]
        requests[market] = {"subject": detail.subject, "body": detail.body}
        while answers[market] and callable(answers[market][0]):
            answers[market].pop(0)()
        if answers[market]:
            session.expunge_all()  # as for a request of its own
            name, option, *reason = answers[market].pop(0)
            form = {"reason": reason[0]} if reason else {}
            payload = UpdateHITLDetailPayload(chosen_options=[option], params_input=form)
            user = SimpleAuthManagerUser(username=name, role="admin")
            place = (ti.dag_id, ti.run_id, ti.task_id)
            options = {"map_index": ti.map_index}
            if "dag_bag" in inspect.signature(update_hitl_detail).parameters:  # from Airflow 3.4
                options["dag_bag"] = DBDagBag()
            update_hitl_detail(*place, payload, user, session, **options)


def _stored_answer(ti_id):
    """A triggerer relays this question to the execution API. `dag.test()` does not."""
    from airflow.api_fastapi.execution_api.routes.hitl import get_hitl_detail
    from airflow.sdk.api.datamodels._generated import HITLDetailResponse
    from airflow.utils.session import create_session

    with create_session(scoped=False) as session:
        return HITLDetailResponse.model_validate(get_hitl_detail(ti_id, session).model_dump())


def _time_out_unanswered():
    from airflow.jobs.scheduler_job_runner import SchedulerJobRunner
    from airflow.utils.session import create_session

    with create_session(scoped=False) as session:
        scheduler = SimpleNamespace(log=logging.getLogger("scheduler"))
        SchedulerJobRunner.check_awaiting_input_timeouts(scheduler, session=session)


def _events(asset):
    from airflow.models.asset import AssetEvent

    return _select(AssetEvent, AssetEvent.asset.has(name=asset))


def _tasks(run):
    from airflow.models import TaskInstance
    from airflow.models.xcom import XComModel

    def of_run(model):
        return _select(model, model.dag_id == run.dag_id, model.run_id == run.run_id)

    tasks = {
        (each.task_id, each.map_index): Task(str(each.state), each.try_number, {})
        for each in of_run(TaskInstance)
    }
    for xcom in of_run(XComModel):
        tasks[xcom.task_id, xcom.map_index].xcoms[xcom.key] = xcom.value
    return tasks


def _select(model, *conditions):
    from airflow.utils.session import create_session
    from sqlalchemy import select

    with create_session(scoped=False) as session:
        return session.scalars(select(model).where(*conditions)).unique().all()
