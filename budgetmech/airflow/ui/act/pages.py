"""The page that says what an action will do, its form's answer, and the page of what was done."""

import datetime as dt
import hmac
import re
import secrets
from typing import Any
from urllib.parse import urlencode

from airflow.api_fastapi.auth.managers.models.base_user import BaseUser
from fastapi import Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import RedirectResponse

from budgetmech.actions.base import Action
from budgetmech.airflow.acting import PAGE_RUNS
from budgetmech.airflow.ui import responses
from budgetmech.airflow.ui.act.asking import Asker, Place, Route
from budgetmech.airflow.ui.act.dag_forms import (
    address_of,
    dag_form,
    needs_reason,
    read_action,
    with_reason,
)
from budgetmech.airflow.ui.act.effects import Effects, describe, preview
from budgetmech.airflow.ui.airflow_api import AirflowApi
from budgetmech.airflow.ui.configuration import current_config
from budgetmech.airflow.ui.responses import SelectionError
from budgetmech.ledger.records.entries import Author

_RUN_ID = re.compile(rf"{PAGE_RUNS}[0-9T-]{{17}}_[0-9a-f]{{8}}")
_LONGEST_REASON = 2000
_SECONDS_BETWEEN_LOOKS = 2


async def offer(request: Request, user: BaseUser, kind: str) -> Response:
    """Show what an action would do now, with the button that asks for it."""
    if kind == "AdjustPay" and not request.query_params.get("amount"):
        return responses.page(request, "amount.html", fields=request.query_params)
    action, asker = read_action(kind, request.query_params), await _asker(request, user)
    return _offer_page(asker, action, await _preview(asker, action), await asker.route(action))


async def submit(request: Request, user: BaseUser, kind: str) -> Response:
    """Ask Airflow for the action, if it would still do just what the user was shown."""
    action, asker = read_action(kind, request.query_params), await _asker(request, user)
    form = await request.form()
    run_id, seal, reason = (str(form.get(name, "")).strip() for name in ("run", "seal", "reason"))
    if not _RUN_ID.fullmatch(run_id) or len(reason) > _LONGEST_REASON:
        raise SelectionError("This is not the form that the page gave out. Nothing was done.")
    route = await asker.route(action)
    if route.dag and kind != "Answer":
        place = Place(route.dag.id, run_id)
        if await asker.api.has(*place.path):  # the second of two clicks
            return _to_outcome(request, action, place)
    effects = await _preview(asker, action)
    if route.obstacle or effects.refusals or not effects.does_anything:
        return _offer_page(asker, action, effects, route, status=409)
    if not hmac.compare_digest(seal.encode(), _seal(asker, action, effects).encode()):
        problem = "Nothing was done: this page was out of date. Look again before you go on."
        return _offer_page(asker, action, effects, route, problem, reason, status=409)
    if needs_reason(action) and not reason:
        return _offer_page(asker, action, effects, route, "Give a reason.", status=400)
    if asked := await asker.ask(with_reason(action, reason), route, run_id):
        return _to_outcome(request, action, asked)
    fields = {"run": run_id, "seal": seal, "reason": reason}
    return responses.page(request, "asking.html", words=dag_form(action), fields=fields)


async def outcome(request: Request, user: BaseUser, kind: str, place: Place) -> Response:
    """Show what the ledger did, or why it refused. Until Airflow is done, the page reloads."""
    action, asker = read_action(kind, request.query_params), await _asker(request, user)
    progress = await asker.progress(place, action)
    run = f"{place.dag}/{place.run}"
    effects = await run_in_threadpool(describe, asker.config, progress.receipts, run)
    # A new draft is offered for approval only once its own run is asking about it.
    is_draft = any(change.event.step.state == "awaiting-approval" for change in effects.changes)
    is_over = progress.is_idle or (progress.has_acted and not is_draft)
    values: dict[str, Any] = {"progress": progress, "effects": effects, "is_over": is_over}
    values |= {"place": place, "action": action, "words": dag_form(action)}
    page = responses.page(request, "done.html", **values)
    if not is_over:
        page.headers["Refresh"] = str(_SECONDS_BETWEEN_LOOKS)
    return page


async def _asker(request: Request, user: BaseUser) -> Asker:
    return Asker(AirflowApi(request), request, user, await run_in_threadpool(current_config))


async def _preview(asker: Asker, action: Action[Any]) -> Effects:
    author = Author(asker.user.get_name(), "preview", str(asker.user.get_id()))
    return await run_in_threadpool(preview, asker.config, action, author)


def _seal(asker: Asker, action: Action[Any], effects: Effects) -> str:
    """Bind a form to what it shows, and to the login, so that no other site can fill it."""
    shown = f"{action!r}\n{effects.gist}"
    return hmac.digest(asker.api.token.encode(), shown.encode(), "sha256").hex()


def _offer_page(
    asker: Asker,
    action: Action[Any],
    effects: Effects,
    route: Route,
    problem: str = "",
    reason: str = "",
    status: int = 200,
) -> Response:
    run_id = f"{PAGE_RUNS}{dt.datetime.now(dt.UTC):%Y-%m-%dT%H%M%S}_{secrets.token_hex(4)}"
    return responses.page(
        asker.request,
        "act.html",
        status,
        action=action,
        words=dag_form(action),
        effects=effects,
        route=route,
        problem=problem,
        reason=reason if needs_reason(action) else None,
        longest_reason=_LONGEST_REASON,
        fields={"run": run_id, "seal": _seal(asker, action, effects)},
    )


def _to_outcome(request: Request, action: Action[Any], place: Place) -> Response:
    address = address_of(action).replace("/act/", "/done/", 1)
    query = urlencode(vars(place) | responses.chosen_range(request))
    return RedirectResponse(f"{request.scope['root_path']}{address}&{query}", 303)
