"""What the rest of the package may ask of an annotation server."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol


@dataclass(frozen=True)
class Annotation:
    """One person's work on one task.

    Attributes:
        id: The server's id for it.
        author: The user id of whoever it is credited to.
        is_skip: Whether the person gave the task up.
        fields: What the server says of it, for `Connector.export`.
    """

    id: int
    author: str
    is_skip: bool
    fields: Mapping[str, Any]


@dataclass(frozen=True)
class Task:
    """One item to label, with all its annotations, oldest first. `topic` may be empty."""

    id: int
    topic: str
    annotations: tuple[Annotation, ...]


@dataclass(frozen=True)
class TaskQuery:
    """Some of a project's tasks. A field that is None selects them all.

    Attributes:
        first: The least task id.
        last: The greatest task id.
        topic: The tasks' topic.
        is_labelled: Whether they have an annotation that is not a skip.
        changed_after: A value that `Connector.last_change` has returned.
    """

    first: int | None = None
    last: int | None = None
    topic: str | None = None
    is_labelled: bool | None = None
    changed_after: str | None = None


class Connector(Protocol):
    """One project on a server. Faults raise `ServerError`, whose message holds no secret."""

    def members(self) -> dict[str, str]:
        """Return each user's email, by user id."""

    def last_change(self) -> str | None:
        """Return the server's own mark of the latest change to a task, if it has any task."""

    def tasks(self, wanted: TaskQuery) -> Iterator[Task]:
        """Yield tasks in the order of their ids."""

    def task_ids(self, wanted: TaskQuery) -> Iterator[int]:
        """Yield only the ids, which is cheaper."""

    def count_tasks(self, wanted: TaskQuery) -> int:
        """Count tasks, with one request."""

    def count_annotations(self, wanted: TaskQuery) -> int:
        """Count the annotations that are not skips, with one request."""

    def show(self, owner: str, lists: Mapping[str, Sequence[int]]) -> dict[str, tuple[str, ...]]:
        """Give each named list of tasks its own pages on the server, and return their links.

        The owner's other pages are removed. A repeat changes nothing.
        """

    def export(self, tasks: Iterable[Task]) -> bytes:
        """Write tasks as the tool's own JSON export, without their content or the answers."""


def as_ranges(ids: Iterable[int]) -> tuple[tuple[int, int], ...]:
    """Return the first and last of each run of consecutive ids."""
    ranges: list[tuple[int, int]] = []
    for task_id in sorted(ids):
        if ranges and ranges[-1][1] == task_id - 1:
            ranges[-1] = ranges[-1][0], task_id
        else:
            ranges.append((task_id, task_id))
    return tuple(ranges)
