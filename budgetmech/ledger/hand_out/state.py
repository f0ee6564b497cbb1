"""A market's hand-out record. Its fields are the stored format: add one only with a default.

Any member of a project can change what its server holds, so only this record decides who is paid.
"""

import datetime as dt
from bisect import bisect_left
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, Self

import msgspec

from budgetmech.common.sealed import digest
from budgetmech.ledger.records.chain import Chain, Link, MarketBook, extend, read_chain
from budgetmech.ledger.records.entries import Author, entry_parser
from budgetmech.storage.base import Store

_TASKS_A_PART = 10_000


class HandOutBook(MarketBook):
    """Where a market's hand-out record has its files. No business date is called `hand-out`."""

    folder = "hand-out"

    @property
    def deleted_lists(self) -> str:
        """A pattern for the URLs of the lists of deleted annotations."""
        return self.store.url(self.file_key("*", "deleted.csv"))

    def file_key(self, sha256: str, name: str) -> str:
        return f"{self.audit}files/{sha256}-{name}"


class Lot(msgspec.Struct, frozen=True):
    """The tasks that one hire has of one topic.

    Attributes:
        worker: The hire's worker id.
        topic: Empty outside an assignment market.
        revision: The revision of the day that has the offer.
        offered: How many tasks the offer is for.
        tasks: Their ids on the server. They are fewer than `offered` if the project ran out.
        links: Where the worker finds them, once the server shows them.
    """

    worker: str
    topic: str
    revision: int
    offered: int
    tasks: tuple[int, ...] = ()
    links: tuple[str, ...] = ()


class Holder(msgspec.Struct, frozen=True, array_like=True):
    """The hire that a task was handed to: a worker id, and the business date of the offer."""

    worker: str
    date: str


class SeenAnnotation(msgspec.Struct, frozen=True, array_like=True):
    """An annotation that a fetch has found.

    Attributes:
        author: The server's user id.
        holder: Who had the task when the annotation was first found.
        is_skip: Whether the author gave the task up.
        is_deleted: Whether a later fetch found it gone.
    """

    author: str
    holder: Holder | None
    is_skip: bool
    is_deleted: bool = False


class TaskHistory(msgspec.Struct, frozen=True, array_like=True):
    """A task's last `holder`, whose offer may have ended, and its `annotations` by id."""

    holder: Holder | None = None
    annotations: dict[str, SeenAnnotation] = {}

    @property
    def labels(self) -> int:
        """How many of its annotations the server counts."""
        return sum(not (seen.is_skip or seen.is_deleted) for seen in self.annotations.values())


@dataclass(frozen=True)
class HistoryPart:
    """A file of task histories, with the least and the greatest of their ids, and their project."""

    sha256: str
    project: int
    first: int
    last: int


@dataclass(frozen=True)
class ProjectCount:
    """What the last fetch found. Counts of tasks are by topic, which may be empty.

    Attributes:
        began_at: When the fetch began, in microseconds since 1970.
        began_on: The business date of that moment.
        mark: The server's mark of the last change that it took in.
        labels: The server's count of annotations, without skips.
        last_date: The last business date that was published by then, or empty.
        free: The tasks that have no label, and that no open offer holds.
        held: By business date, the tasks that open offers hold.
        undone: Those of `held` that have no label.
        shortages: What it said of topics that are running out.
    """

    began_at: int
    began_on: str
    mark: str | None
    labels: int
    last_date: str
    free: dict[str, int]
    held: dict[str, dict[str, int]]
    undone: dict[str, dict[str, int]]
    shortages: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class HandOutEntry(Link):
    """One fetch, one hand-out, or the links of a hand-out. No earlier entry is needed to go on.

    Attributes:
        project: The project's number on the server.
        last_unlisted: If the market was paid from exports before, its last date that was. The
            hires up to that date have no lots, unless a hand-out names their date.
        first_handed: When tasks were first handed out, in ISO 8601.
        lots: By business date, the digest of the lots of the offers that are open.
        histories: The files of task histories. A later one overrules an earlier one.
        fetched: What the last fetch found.
        work: The name in the log's folder and the digest of the last file of work.
        deleted: How many annotations have been found deleted, in all, and last on `deleted_on`.
        lists: This entry's own lists for people, by name, with their digests.
    """

    kind: Literal["fetch", "hand-out", "links"] = "fetch"
    market: str
    project: int = 0
    last_unlisted: str | None = None
    first_handed: str | None = None
    lots: dict[str, str] = field(default_factory=dict)
    histories: tuple[HistoryPart, ...] = ()
    fetched: ProjectCount | None = None
    work: tuple[str, str] | None = None
    deleted: int = 0
    deleted_on: str = ""
    lists: dict[str, str] = field(default_factory=dict)


read_hand_out_entry = entry_parser(HandOutEntry)


@dataclass
class HandOuts:
    """A market's hand-out record as of the last entry of `chain`, and the next entry's draft.

    `head` starts as that last entry. The methods that `put` change it, and `add` stores it.
    """

    book: HandOutBook
    chain: Chain[HandOutEntry]
    head: HandOutEntry
    _new_files: dict[str, bytes] = field(default_factory=dict)
    _parts: dict[str, dict[int, TaskHistory]] = field(default_factory=dict)

    @classmethod
    def latest(cls, store: Store, market: str) -> Self:
        """Open the record with one listing and one read. It is empty if there is none."""
        book = HandOutBook(store, market)
        chain = read_chain(book, book.list_keys(), read_hand_out_entry, lambda _: True)
        head = chain.entries[-1] if chain.entries else HandOutEntry(market=market, at="")
        return cls(book, chain, replace(head, lists={}))

    def read(self, sha256: str, name: str) -> bytes:
        key = self.book.file_key(sha256, name)
        return self._new_files.get(key) or self.book.read_checked(key, sha256)

    def lots(self, date: str) -> list[Lot]:
        """Return the lots of a date's open offers."""
        if date not in self.head.lots:
            return []
        return msgspec.json.decode(self.read(self.head.lots[date], "lots.json"), type=list[Lot])

    def part(self, part: HistoryPart) -> dict[int, TaskHistory]:
        if part.sha256 not in self._parts:
            data = self.read(part.sha256, "tasks.json")
            self._parts[part.sha256] = msgspec.json.decode(data, type=dict[int, TaskHistory])
        return self._parts[part.sha256]

    def histories(self, task_ids: Iterable[int]) -> dict[int, TaskHistory]:
        """Return what is known of some tasks. Only the files that may have them are read."""
        found, wanted = dict[int, TaskHistory](), sorted(set(task_ids))
        for part in reversed(self.head.histories):
            within = wanted[bisect_left(wanted, part.first) : bisect_left(wanted, part.last + 1)]
            if within := [task for task in within if task not in found]:
                known = self.part(part)
                found |= {task: known[task] for task in within if task in known}
        return found

    def all_histories(self) -> dict[int, TaskHistory]:
        """Return what is known of every task of the project."""
        parts = (part for part in self.head.histories if part.project == self.head.project)
        return {task: history for part in parts for task, history in self.part(part).items()}

    def put(self, name: str, data: bytes) -> str:
        """Keep a file for the next entry, and return its digest."""
        self._new_files[self.book.file_key(sha256 := digest(data), name)] = data
        return sha256

    def put_list(self, name: str, data: bytes) -> str:
        """Keep a list for people, and return its URL."""
        sha256 = self.put(name, data)
        self.head = replace(self.head, lists=self.head.lists | {name: sha256})
        return self.book.store.url(self.book.file_key(sha256, name))

    def put_lots(self, lots: Mapping[str, list[Lot]]) -> bool:
        """Replace the lots of all dates, and say whether that changes any."""
        digests = {}
        for date, own in sorted(lots.items()):
            digests[date] = digest(data := msgspec.json.encode(own))
            if digests[date] != self.head.lots.get(date):
                self.put("lots.json", data)
        before, self.head = self.head.lots, replace(self.head, lots=digests)
        return digests != before

    def put_histories(self, histories: Mapping[int, TaskHistory]) -> None:
        tasks = sorted(histories)
        for start in range(0, len(tasks), _TASKS_A_PART):
            some = tasks[start : start + _TASKS_A_PART]
            data = msgspec.json.encode({task: histories[task] for task in some})
            part = HistoryPart(self.put("tasks.json", data), self.head.project, some[0], some[-1])
            self.head = replace(self.head, histories=(*self.head.histories, part))

    def add(self, kind: Literal["fetch", "hand-out", "links"], author: Author) -> bool:
        """Store the draft as the next entry. Return False if a rival's came first."""
        now = dt.datetime.now(dt.UTC).isoformat()
        entry = replace(self.head, kind=kind, at=now, by=author.by, by_id=author.id, run=author.run)
        return extend(self.book, self.chain, entry, self._new_files)
