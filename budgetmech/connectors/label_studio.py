"""A Label Studio project, through its makers' client.

A list of tasks is a tab that filters on ranges of task ids, so no task is ever changed. The API
also has the filters `in_list` and `regex`, but the first blanks the project's page for every user,
and the browser erases the second.
"""

import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import httpx
from label_studio_sdk import LabelStudio
from label_studio_sdk.core.api_error import ApiError

from budgetmech.connectors.base import Annotation, Task, TaskQuery, as_ranges
from budgetmech.errors import ServerError, ServerRefusedError

_SECONDS = 60  # for one answer
_TASKS_A_PAGE, _IDS_A_PAGE, _MOST_PAGES = 500, 2000, 100_000
# SQLite refuses a condition of 1,000 parts, so a longer list gets several tabs.
_RANGES_A_TAB = 400
# `include` selects the fields of tasks and of their annotations alike.
_FIELDS = (
    "id,data,annotations,completed_by,updated_by,was_cancelled,created_at,updated_at,result,"
    "import_id,last_action,bulk_created,parent_prediction,parent_annotation,reviews,accepted"
)
_NEW_TOKEN = "Make a personal access token under Account & Settings, and use that."


class LabelStudioProject:
    """A `Connector`. `topic_field` is the key of a task's data that names its topic."""

    def __init__(self, url: str, project: int, token: str, topic_field: str = "topic") -> None:
        self._url, self._project, self._topic_field = url.rstrip("/"), project, topic_field
        if not re.fullmatch(r"[!-~]+", token := token.strip()):
            raise ServerRefusedError(f"The token for {self._url} is not a token. {_NEW_TOKEN}")
        with self._asking():
            # A redirect could take the token to another host.
            self._client: Any = LabelStudio(
                base_url=f"{self._url}/", api_key=token, timeout=_SECONDS, follow_redirects=False
            )

    def members(self) -> dict[str, str]:
        with self._asking():
            return {str(user.id): user.email or "" for user in self._client.users.list()}

    def last_change(self) -> str | None:
        page = self._page(TaskQuery(), "updated_at", 1, order="-tasks:updated_at")
        with self._asking():
            return next((f"{task.updated_at:%Y-%m-%dT%H:%M:%S.%fZ}" for task in page.tasks), None)

    def tasks(self, wanted: TaskQuery) -> Iterator[Task]:
        for task in self._all(wanted, _FIELDS, _TASKS_A_PAGE):
            with self._asking():
                annotations = sorted(map(_annotation, task.annotations), key=lambda made: made.id)
                topic = task.data.get(self._topic_field)
            yield Task(task.id, "" if topic is None else str(topic), tuple(annotations))

    def task_ids(self, wanted: TaskQuery) -> Iterator[int]:
        return (task.id for task in self._all(wanted, "id", _IDS_A_PAGE))

    def count_tasks(self, wanted: TaskQuery) -> int:
        return self._page(wanted, "id", 1).total

    def count_annotations(self, wanted: TaskQuery) -> int:
        return self._page(wanted, "id", 1).total_annotations

    def show(self, owner: str, lists: Mapping[str, Sequence[int]]) -> dict[str, tuple[str, ...]]:
        suffix, links = f" (budgetmech {owner})", dict[str, tuple[str, ...]]()
        with self._asking():
            views = self._client.views
            ours = [
                tab for tab in views.list(project=self._project) if _title(tab).endswith(suffix)
            ]
            by_title, kept = {_title(tab): tab for tab in reversed(ours)}, set[int]()
            for name, title, data in _tabs(lists, suffix):
                if (tab := by_title.get(title)) is None:
                    tab = views.create(project=self._project, data=data)
                elif _conditions(tab.data) != _conditions(data):
                    views.update(str(tab.id), project=self._project, data=data)
                kept.add(tab.id)
                link = f"{self._url}/projects/{self._project}/data?tab={int(tab.id)}"
                links[name] = (*links.get(name, ()), link)
            for tab in ours:
                if tab.id not in kept:
                    views.delete(str(tab.id))
        return links

    def export(self, tasks: Iterable[Task]) -> bytes:
        members = self.members()

        def exported(task: Task, annotation: Annotation) -> dict[str, Any]:
            author = {"id": annotation.author, "email": members.get(annotation.author, "")}
            return {
                **annotation.fields,
                "task": task.id,
                "project": self._project,
                "completed_by": author,
            }

        rows = [
            {
                "id": task.id,
                "data": {"topic": task.topic},
                "annotations": [exported(task, annotation) for annotation in task.annotations],
            }
            for task in tasks
        ]
        return json.dumps(rows, separators=(",", ":")).encode()

    def _all(self, wanted: TaskQuery, fields: str, size: int) -> Iterator[Any]:
        """Page by id and not by number, so that a task that changes meanwhile hides no other."""
        for _ in range(_MOST_PAGES):
            page = self._page(wanted, fields, size)
            yield from page.tasks
            if len(page.tasks) >= page.total or not page.tasks:
                return
            wanted = replace(wanted, first=page.tasks[-1].id + 1)
        raise ServerError(f"{self._url} gives more than {_MOST_PAGES:,} pages of tasks.")

    def _page(self, wanted: TaskQuery, fields: str, size: int, order: str = "tasks:id") -> Any:
        has_labels = "greater" if wanted.is_labelled else "equal"
        conditions = [
            ("id", "greater_or_equal", "Number", wanted.first),
            ("id", "less_or_equal", "Number", wanted.last),
            (f"data.{self._topic_field}", "equal", "String", wanted.topic),
            (
                "total_annotations",
                has_labels,
                "Number",
                None if wanted.is_labelled is None else 0,
            ),
            ("updated_at", "greater", "Datetime", wanted.changed_after),
        ]
        items = [_filter(*condition) for condition in conditions if condition[-1] is not None]
        query = {"filters": {"conjunction": "and", "items": items}, "ordering": [order]}
        with self._asking():
            page = self._client.tasks.list(
                project=self._project,
                # The server decodes the query twice.
                query=json.dumps(query).replace("%", "%25"),
                include=fields,
                fields="all" if fields == _FIELDS else "task_only",
                page_size=size,
                resolve_uri=False,
            ).response
            if None in (page.tasks, page.total, page.total_annotations):
                raise ValueError("not a page of tasks")
        return page

    @contextmanager
    def _asking(self) -> Iterator[None]:
        """Turn faults into our errors. Their own text is dropped: it may repeat the token."""
        where = f"Label Studio at {self._url}"
        try:
            yield
        except ApiError as error:
            raise _refusal(where, self._project, error.status_code or 0) from None
        except httpx.TimeoutException:
            raise ServerError(f"{where} gave no answer in {_SECONDS} s. Run again.") from None
        except httpx.HTTPError as error:
            raise ServerError(
                f"{where} cannot be reached ({type(error).__name__}). Check that it is up, and "
                "run again."
            ) from None
        except (ValueError, TypeError, AttributeError, KeyError):
            raise ServerError(
                f"{where} gave an answer that is not Label Studio's. Check `label_studio.url`."
            ) from None


def _refusal(where: str, project: int, status: int) -> ServerError:
    if status in (401, 403):
        return ServerRefusedError(
            f"{where} refuses the token ({status}). It may have expired. {_NEW_TOKEN}"
        )
    if status == 404:
        return ServerRefusedError(
            f"{where} has no project {project} for this token (404). Check `label_studio`."
        )
    if status < 400:
        return ServerError(f"{where} answered {status} with no data. Check `label_studio.url`.")
    return ServerError(f"{where} answered {status}. Run again later.")


def _annotation(fields: dict[str, Any]) -> Annotation:
    author = fields["completed_by"]
    author = author["id"] if isinstance(author, dict) else author
    # The ledger needs to know whether there is an answer, and must not hold the answers.
    fields = fields | {"result": [{}] if fields["result"] else []}
    return Annotation(fields["id"], str(author or ""), fields["was_cancelled"], fields)


def _filter(column: str, operator: str, kind: str, value: object) -> dict[str, Any]:
    return {"filter": f"filter:tasks:{column}", "operator": operator, "type": kind, "value": value}


def _tabs(
    lists: Mapping[str, Sequence[int]], suffix: str
) -> Iterator[tuple[str, str, dict[str, Any]]]:
    """Yield each tab that the lists need: its list's name, its title and its settings."""
    for name, ids in lists.items():
        ranges = as_ranges(ids)
        for part, start in enumerate(range(0, len(ranges), _RANGES_A_TAB), 1):
            title = name + (f", part {part}" if start else "") + suffix
            items = [
                _filter("id", "in", "Number", {"min": first, "max": last})
                for first, last in ranges[start : start + _RANGES_A_TAB]
            ]
            yield name, title, {"title": title, "filters": {"conjunction": "or", "items": items}}


def _title(tab: Any) -> str:
    return str((tab.data or {}).get("title"))


def _conditions(data: Mapping[str, Any]) -> object:
    """Return what decides a tab's tasks. Browsers save further keys with a tab."""
    filters = data.get("filters", {})
    items = [(item["filter"], item["operator"], item["value"]) for item in filters.get("items", ())]
    return filters.get("conjunction"), items
