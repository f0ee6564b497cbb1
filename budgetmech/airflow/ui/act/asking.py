"""Asks Airflow for an action as the user, and follows the task that performs it."""

import asyncio
import datetime as dt
from dataclasses import dataclass
from typing import Any

from airflow.api_fastapi.auth.managers.models.base_user import BaseUser
from airflow.api_fastapi.auth.managers.models.resource_details import DagAccessEntity
from airflow.api_fastapi.core_api.security import requires_access_dag
from fastapi import HTTPException, Request
from fastapi.concurrency import run_in_threadpool

from budgetmech.actions.base import Action
from budgetmech.actions.sign_off import Answer
from budgetmech.airflow.acting import RECEIPT_KEY
from budgetmech.airflow.receipts import Receipt
from budgetmech.airflow.ui.act.dag_forms import dag_form
from budgetmech.airflow.ui.airflow_api import AirflowApi, Dag, Json
from budgetmech.config.loading import Config
from budgetmech.ledger.sign_off.requests import find_waiting, read_request

# A proxy may end a request that takes a minute, so the page then posts its form again.
_SECONDS_FOR_A_REQUEST = 20
# An answer that comes while the task's worker is still leaving can be lost to a retry. Leaving
# can take Airflow's `min_heartbeat_interval`, by default 5 seconds, and the scheduler must hear it.
_SECONDS_TO_SETTLE = 8
_ENDED = ("success", "failed", "skipped", "upstream_failed", "removed")
_WAITS_FOR_AN_ANSWER = ("deferred", "awaiting_input")
_WHO_MAY = "Airflow's standard roles User, Op and Admin may. Ask your Airflow administrator."


@dataclass(frozen=True)
class Place:
    """Where in Airflow an action is performed: in a DAG run, or in one branch of its `task`."""

    dag: str
    run: str
    task: str = ""
    branch: int = -1

    @property
    def path(self) -> tuple[str, ...]:
        """The run's path in the API."""
        return "dags", self.dag, "dagRuns", self.run

    @property
    def request_path(self) -> tuple[object, ...]:
        """The path of the task's request for a sign-off."""
        return *self.path, "taskInstances", self.task, self.branch, "hitlDetails"

    @classmethod
    def of(cls, task: Json) -> "Place":
        """Return the place of a task instance that the API has described."""
        return cls(task["dag_id"], task["dag_run_id"], task["task_id"], task["map_index"])


@dataclass(frozen=True)
class Route:
    """How Airflow would take an action.

    Attributes:
        dag: The DAG that performs it, if the user can see one.
        request: For an answer, the task that is asking about just that draft, if one is.
        is_answered: Whether that task has its answer already.
        obstacle: Why this user cannot ask for it now, if they cannot.
    """

    dag: Dag | None
    request: Place | None = None
    is_answered: bool = False
    obstacle: str = ""


@dataclass(frozen=True)
class RunProgress:
    """How far Airflow has got.

    Attributes:
        receipts: What the tasks have left so far.
        state: The run's, or the task's.
        has_acted: Whether the ledger has had its say.
        is_idle: Whether the run has ended, or waits for a person.
    """

    receipts: list[Receipt]
    state: str
    has_acted: bool
    is_idle: bool


@dataclass(frozen=True)
class Asker:
    """One user's dealings with Airflow, during one request."""

    api: AirflowApi
    request: Request
    user: BaseUser
    config: Config

    async def route(self, action: Action[Any]) -> Route:
        """Find the DAG for an action, and whatever keeps this user from using it."""
        factory = dag_form(action).factory
        asking = await self._open_request(action) if isinstance(action, Answer) else None
        place = Place.of(asking["task_instance"]) if asking else None
        if place:
            dag: Dag | None = Dag(place.dag, (await self.api.get("dags", place.dag))["is_paused"])
        else:
            dag = await self.api.find_dag(factory)
        if dag is None:
            obstacle = (
                f"This needs the DAG budgetmech_{factory}, and Airflow shows you none that "
                f"{factory}_dag has built. Ask your Airflow administrator to add it, or for access."
            )
        elif not (place or await self._may("POST", DagAccessEntity.RUN, dag)):
            obstacle = f"You may not trigger the DAG {dag.id}, which does this. {_WHO_MAY}"
        elif isinstance(action, Answer) and not await self._may(
            "PUT", DagAccessEntity.HITL_DETAIL, dag
        ):
            obstacle = f"You may not answer the required actions of the DAG {dag.id}. {_WHO_MAY}"
        elif dag.is_paused:
            obstacle = f"The DAG {dag.id} is paused, so it would do nothing. Unpause it first."
        else:
            obstacle = ""
        return Route(dag, place, bool(asking and asking["response_received"]), obstacle)

    async def ask(self, action: Action[Any], route: Route, run_id: str) -> Place | None:
        """Trigger the action's DAG, or answer its request. Asking twice does it once.

        A draft without a request gets one first. Return None if that is not there yet.
        """
        assert route.dag is not None
        place = route.request or Place(route.dag.id, run_id)
        if not route.request:
            body = {"dag_run_id": run_id, "logical_date": None, "conf": dag_form(action).conf}
            await self.api.send_once("POST", "dags", place.dag, "dagRuns", body=body)
        if not isinstance(action, Answer):
            return place
        for _ in range(_SECONDS_FOR_A_REQUEST):
            state, tasks = await self._state(place)
            if state in _ENDED or route.is_answered:
                return place
            if asking := [task for task in tasks if task["state"] in _WAITS_FOR_AN_ANSWER]:
                await asyncio.sleep(_SECONDS_TO_SETTLE)
                return await self._answer(action, Place.of(asking[0]))
            await asyncio.sleep(1)
        return None

    async def progress(self, place: Place, action: Action[Any]) -> RunProgress:
        """Collect the receipts that the run's tasks have left so far."""
        state, tasks = await self._state(place)
        receipts = []
        for task in map(Place.of, tasks):
            path = (*place.path, "taskInstances", task.task, "xcomEntries")
            found = await self.api.get(*path, xcom_key=RECEIPT_KEY, map_index=task.branch)
            if found["total_entries"]:
                xcom = await self.api.get(
                    *path, RECEIPT_KEY, map_index=task.branch, deserialize=True
                )
                receipts.append(Receipt.model_validate(xcom["value"]))
        if place.task and state in _WAITS_FOR_AN_ANSWER:
            request = await self.api.get(*place.request_path)
            if not request["response_received"]:
                return RunProgress([], "asking again", has_acted=False, is_idle=True)
        has_acted = any(r.refusals or r.action == type(action).__name__ for r in receipts)
        is_asking = not place.task and any(t["state"] in _WAITS_FOR_AN_ANSWER for t in tasks)
        return RunProgress(receipts, state, has_acted, is_asking or state in _ENDED)

    async def _state(self, place: Place) -> tuple[str, list[Json]]:
        """Return the state of a run with its started tasks, or that of one task with itself."""
        if place.task:
            branch = (place.branch,) if place.branch >= 0 else ()
            task = await self.api.get(*place.path, "taskInstances", place.task, *branch)
            return task["state"] or "queued", [task]
        state = (await self.api.get(*place.path))["state"]
        tasks = (await self.api.get(*place.path, "taskInstances"))["task_instances"]
        return state, [task for task in tasks if task["start_date"]]

    async def _answer(self, action: Answer, place: Place) -> Place:
        body = {
            "chosen_options": ["Approve" if action.approved else "Reject"],
            "params_input": {"reason": action.reason or ""},
        }
        await self.api.send_once("PATCH", *place.request_path, body=body)
        return place

    async def _open_request(self, action: Answer) -> Json | None:
        """Return a request that shows this draft and no other, so that an answer covers no more."""
        address = action.name, action.date or dt.date.max, action.revision or 0, action.step
        waiting = await run_in_threadpool(find_waiting, self.config, *address)
        if waiting is None:
            return None
        query = {"subject_search": waiting.name, "order_by": "-created_at"}
        found = await self.api.get("dags", "~", "dagRuns", "~", "hitlDetails", **query)
        for detail in found["hitl_details"]:
            task = detail["task_instance"]
            if task["state"] in (None, *_ENDED):
                continue
            place = "/".join(map(str, vars(Place.of(task)).values()))
            shown = await run_in_threadpool(read_request, self.config.output, place)
            if shown and len(shown.shown) == 1 and not shown.lacks(waiting):
                return detail
        return None

    async def _may(self, method: Any, entity: DagAccessEntity, dag: Dag) -> bool:
        check = requires_access_dag(method, entity, param_dag_id=dag.id)
        try:
            await run_in_threadpool(check, self.request, self.user)
        except HTTPException:
            return False
        return True
