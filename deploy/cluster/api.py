"""Airflow's REST API, as an operator uses it."""

from typing import Any

import httpx

Json = dict[str, Any]


class AirflowApi:
    def __init__(self, url: str) -> None:
        self._client = httpx.Client(base_url=url, timeout=120, trust_env=False)

    def is_healthy(self) -> bool:
        try:
            health = self.send("GET", "/monitor/health")
        except httpx.HTTPError:
            return False
        return all(part["status"] == "healthy" for part in health.values())

    def log_in(self, user: str, password: str) -> None:
        reply = self._client.post("/auth/token", json={"username": user, "password": password})
        token = reply.raise_for_status().json()["access_token"]
        self._client.headers["Authorization"] = f"Bearer {token}"

    def send(self, method: str, path: str, body: Json | None = None, **query: Any) -> Json:
        reply = self._client.request(method, f"/api/v2{path}", json=body, params=query)
        return reply.raise_for_status().json()

    def fetch_all(self, path: str, field: str, **query: Any) -> list[Json]:
        items: list[Json] = []
        while page := self.send("GET", path, offset=len(items), limit=100, **query)[field]:
            items += page
        return items

    def unpause(self, dag_id: str) -> None:
        self.send("PATCH", f"/dags/{dag_id}", {"is_paused": False})

    def trigger(self, dag_id: str, conf: Json) -> Json:
        return self.send("POST", f"/dags/{dag_id}/dagRuns", {"logical_date": None, "conf": conf})

    def runs(self, dag_id: str) -> list[Json]:
        return self.fetch_all(f"/dags/{dag_id}/dagRuns", "dag_runs")

    def tasks(self, **query: Any) -> list[Json]:
        return self.fetch_all("/dags/~/dagRuns/~/taskInstances", "task_instances", **query)

    def approve(self, task: Json) -> None:
        path = f"{_task_path(task)}/{task['map_index']}/hitlDetails"
        self.send("PATCH", path, {"chosen_options": ["Approve"]})

    def report_link(self, task: Json) -> str:
        links = self.send("GET", f"{_task_path(task)}/links", map_index=task["map_index"])
        return links["extra_links"]["Report"]

    def xcom(self, run: Json, task_id: str, key: str = "return_value") -> Any:
        path = f"{_task_path({**run, 'task_id': task_id})}/xcomEntries/{key}"
        return self.send("GET", path)["value"]


def _task_path(task: Json) -> str:
    return f"/dags/{task['dag_id']}/dagRuns/{task['dag_run_id']}/taskInstances/{task['task_id']}"
