"""A project of synthetic texts on the real server, and people who work in it."""

import datetime as dt
import sqlite3
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any

from deploy.label_studio.server import LabelStudio

_LABELING = (
    '<View><Text name="text" value="$text"/><Choices name="tone" toName="text">'
    '<Choice value="calm"/><Choice value="angry"/></Choices></View>'
)


def answer(tone: str = "calm") -> list[dict[str, Any]]:
    """Return an annotation's result."""
    value = {"choices": [tone]}
    return [{"from_name": "tone", "to_name": "text", "type": "choices", "value": value}]


class Project:
    """A new project. Each user acts with a token of their own."""

    def __init__(self, server: LabelStudio) -> None:
        self.server = server
        self.id = server.call("/api/projects/", {"title": "Tones", "label_config": _LABELING})["id"]

    def add_tasks(self, count: int, **fields: Any) -> list[int]:
        """Import tasks, each with these further fields, and return their ids."""
        tasks = [{"data": {"text": f'Text {n}, "synthetic"'}, **fields} for n in range(count)]
        path = f"/api/projects/{self.id}/import?return_task_ids=true"
        return self.server.call(path, tasks)["task_ids"]

    def add_user(self, name: str) -> str:
        """Return the new user's id."""
        user = {"email": f"{name}-{self.id}@example.com", "username": f"{name}-{self.id}"}
        return str(self.server.call("/api/users/", user)["id"])

    def as_user(self, user: str) -> LabelStudio:
        """Return the server as a user reaches it."""
        ((token,),) = self.sql("SELECT key FROM authtoken_token WHERE user_id = ?", [user])
        return replace(self.server, token=token)

    def annotate(self, user: str, task: int, on: dt.date | None = None, **fields: Any) -> int:
        """Submit an annotation, and return its id. The server's clock cannot be set, so work `on`
        an earlier date is dated back in its database.
        """
        body = {"result": answer(), **fields}
        made = self.as_user(user).call(f"/api/tasks/{task}/annotations/", body)["id"]
        if on:
            change = "UPDATE task_completion SET created_at = ?1, updated_at = ?1 WHERE id = ?2"
            self.sql(change, [f"{on} 15:00:00", made])
        return made

    def next_task(self, user: str, tab: int) -> int:
        """Ask for the next task as the button Label All Tasks of a tab does."""
        server, asking = self.as_user(user), f"/api/dm/actions?id=next_task&project={self.id}"
        return server.call(f"{asking}&view={tab}", {})["id"]

    def tasks_of(self, tab: int) -> list[int]:
        """Return the tasks that a tab shows."""
        page = self.server.call(f"/api/tasks/?view={tab}&include=id&page_size=1000")
        return [task["id"] for task in page["tasks"]]

    def export(self, kind: str = "JSON") -> bytes:
        """Return the whole project, with the tasks that nobody has annotated."""
        query = f"exportType={kind}&download_all_tasks=true"
        return self.server.fetch(f"/api/projects/{self.id}/export?{query}")

    def sql(self, statement: str, values: Sequence[object] = ()) -> list[Any]:
        """Run a statement in the server's own database."""
        file = self.server.folder / "label_studio.sqlite3"
        with closing(sqlite3.connect(file, timeout=60)) as database, database:
            return database.execute(statement, values).fetchall()

    def copy_task(self, task: int, count: int) -> list[int]:
        """Add many copies of a task, far faster than the API can, and return their ids."""
        ((last,),) = self.sql("SELECT max(id) FROM task")
        numbers = "WITH RECURSIVE n(id) AS (SELECT 1 UNION ALL SELECT id + 1 FROM n WHERE id < ?)"
        self._copy("task", task, f"{numbers} SELECT id FROM n", [count])
        return [row[0] for row in self.sql("SELECT id FROM task WHERE id > ?", [last])]

    def copy_annotation(self, annotation: int, user: str, first: int, last: int) -> None:
        """Label a range of tasks with copies of an annotation, as if a user had made them."""
        tasks = "SELECT id FROM task WHERE id BETWEEN ? AND ?"
        own = {"task_id": "copy.id", "completed_by_id": str(int(user)), "unique_id": "NULL"}
        self._copy("task_completion", annotation, tasks, [first, last], **own)
        change = "SET total_annotations = 1, is_labeled = 1, updated_at = ?"
        now = f"{dt.datetime.now(dt.UTC):%F %T.%f}"
        self.sql(f"UPDATE task {change} WHERE id BETWEEN ? AND ?", [now, first, last])

    def _copy(self, table: str, row: int, copies: str, values: list[int], **own: str) -> None:
        """Copy a table's row once for each row of the query `copies`, with some `own` cells."""
        names = [column[1] for column in self.sql(f"PRAGMA table_info({table})")[1:]]
        cells = ", ".join(own.get(name, f'original."{name}"') for name in names)
        columns = ", ".join(f'"{name}"' for name in names)
        self.sql(
            f"INSERT INTO {table} ({columns}) SELECT {cells} "
            f"FROM {table} original, ({copies}) copy WHERE original.id = ?",
            [*values, row],
        )
