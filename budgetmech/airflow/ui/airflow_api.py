"""Airflow's REST API, called with the login of the user who is looking at the page.

So Airflow checks that user's rights, and names them in its audit log and in the DAG run.
"""

from dataclasses import dataclass
from typing import Any
from urllib.parse import quote

import httpx
from airflow.api_fastapi.auth.managers.base_auth_manager import COOKIE_NAME_JWT_TOKEN
from fastapi import Request

from budgetmech.airflow import settings
from budgetmech.airflow.ui.responses import AirflowRefusedError

# The key of a request's scope that holds Airflow's own application.
AIRFLOW_APP = "budgetmech.airflow_app"

_PAGE_SIZE = 100
_MOST_DAGS = 10_000

Json = dict[str, Any]


@dataclass(frozen=True)
class Dag:
    """A DAG that the user may read."""

    id: str
    is_paused: bool


class AirflowApi:
    """Calls the server that is serving the request, in its own process."""

    def __init__(self, request: Request) -> None:
        bearer = request.headers.get("Authorization", "").partition(" ")[2]
        self.token = bearer or request.cookies.get(COOKIE_NAME_JWT_TOKEN, "")
        prefix = request.scope["root_path"].rpartition("/")[0]
        self._client = httpx.AsyncClient(
            transport=httpx.ASGITransport(request.scope[AIRFLOW_APP], raise_app_exceptions=False),
            base_url=str(request.url.replace(path=f"{prefix}/api/v2", query="")),
            headers={"Authorization": f"Bearer {self.token}"},
        )

    async def get(self, *path: object, **query: Any) -> Json:
        """Return a resource, given the parts of its path."""
        return _checked(await self._client.get(_joined(path), params=query)).json()

    async def send_once(self, method: str, *path: object, body: Json) -> None:
        """Ask for a change. Airflow's answer that it has been made already is no error."""
        reply = await self._client.request(method, _joined(path), json=body)
        if reply.status_code != httpx.codes.CONFLICT:
            _checked(reply)

    async def has(self, *path: object) -> bool:
        """Say whether a resource exists, and the user may read it."""
        return (await self._client.get(_joined(path))).is_success

    async def find_dag(self, factory: str) -> Dag | None:
        """Return the DAG that a factory such as `pay` has built, whatever its id."""
        marks = settings.dag_mark(factory), settings.dag_mark(factory, settings.config_location())
        for narrowed in ({"dag_id_pattern": f"budgetmech_{factory}"}, {}):
            for offset in range(0, _MOST_DAGS, _PAGE_SIZE):
                query: Json = {"limit": _PAGE_SIZE, "offset": offset, **narrowed}
                reply = await self._client.get("/dags", params=query)
                if reply.status_code == httpx.codes.FORBIDDEN:
                    return None
                dags = _checked(reply).json()["dags"]
                for dag in dags:
                    if (dag["description"] or "").endswith(marks):
                        return Dag(dag["dag_id"], dag["is_paused"])
                if len(dags) < _PAGE_SIZE:
                    break
        return None


def _joined(path: tuple[object, ...]) -> str:
    return "".join(f"/{quote(str(part), safe='~')}" for part in path)


def _checked(reply: httpx.Response) -> httpx.Response:
    if reply.is_success:
        return reply
    is_json = reply.headers.get("Content-Type") == "application/json"
    detail = reply.json().get("detail") if is_json else reply.reason_phrase
    raise AirflowRefusedError(f"Airflow has answered {reply.status_code}: {detail}")
