"""The entries of a work log. Their fields are the stored format: add one only with a default."""

import gzip
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from pydantic import TypeAdapter

from budgetmech.common.sealed import digest
from budgetmech.ledger.records.chain import Link, MarketBook
from budgetmech.ledger.records.entries import entry_parser
from budgetmech.ledger.records.keys import Folder

# Raise this when the same files give other rows. A log then reads its stored files once more.
READER = 2
# Raise this when the same rows give other fates. An entry is replayed under its own.
RULES = 2
# An entry holds this many dates at most. Then they move to a new `Base`.
_HELD_DATES = 36


class LogBook(MarketBook):
    """Where a market's log has its files. No business date is called `log`."""

    folder = "log"

    def file_key(self, sha256: str) -> str:
        """Name a file of the log by its content, so that it is stored once."""
        return f"{self.audit}files/{sha256}"

    def table_key(self, sha256: str) -> str:
        return f"{self.audit}tables/{sha256}.parquet"

    @property
    def begun_key(self) -> str:
        """Name the marker that is written before the log's first entry.

        This marker and the next matter only until the log has its first entry.
        """
        return f"audit/.logs/{self.market}/begun"

    def unnamed_key(self, folder: Folder) -> str:
        """Name the marker by which a dated settlement's draft shows that it has no task ids."""
        return f"audit/.logs/{self.market}/unnamed-{folder.revision.date}-{folder.label}"

    def base_key(self, sha256: str) -> str:
        return f"{self.audit}bases/{sha256}.json.gz"

    @property
    def lists(self) -> str:
        """The prefix of the lists that are written for people."""
        return f"{self.audit}lists/"

    def list_key(self, name: str, sha256: str) -> str:
        return f"{self.lists}{sha256}-{name}"


@dataclass(frozen=True)
class LogSource:
    """Where the log's files arrive, and all that their rows depend on."""

    location: str
    marker: str | None
    reading: dict[str, Any]
    timezone: str
    reader: int = 1


@dataclass(frozen=True)
class Closing:
    """The end that a person has put to some of a date's hires.

    Attributes:
        workers: Whose hires it ends. With none, it ends them all.
        at: The moment after which work does not count, in microseconds since 1970.
        on: The business date of that moment.
        is_read: Whether the log's folder has been read since.
    """

    workers: tuple[str, ...]
    at: int
    on: str
    reason: str
    is_read: bool = False


@dataclass(frozen=True)
class HireDate:
    """What the log knows of one business date's hires.

    Attributes:
        revision: The revision in force, whose `decisions.parquet` has the digest `decisions`.
        promised_days: `delivery.days` at the hire, or None if the day was paid at once.
        days: How long after the date work counts.
        takes_log: Whether the log pays the day, and not its dated report.
        voided: The workers of the `voids` that had been published when work last came.
        imported: The number of the day's last dated settlement whose task ids the log has.
        unnamed_until: When a report without task ids last paid, in microseconds since 1970.
        replaces: Whether its offers replace those of all earlier dates.
        is_over: Whether the log's folder has been read since the last day on which work counts.
    """

    revision: int
    decisions: str
    promised_days: int | None
    days: int = 0
    takes_log: bool = False
    voided: tuple[str, ...] = ()
    voids: int = 0
    imported: int = 0
    unnamed_until: int | None = None
    replaces: bool = False
    closings: tuple[Closing, ...] = ()
    is_over: bool = False


@dataclass(frozen=True)
class WorkDate:
    """The tasks that were given to a date's hires, and those of that day that have no hire.

    Attributes:
        fates: The digest of their table, which has the schema `fates.FATES`.
        tasks: Their number, by fate.
        changed: The last entry that changed what the date's hires are owed.
        settled: Such an entry that the day is known to have settled, leaving no conflict.
    """

    fates: str
    tasks: dict[str, int]
    changed: int = 0
    settled: int = 0


@dataclass(frozen=True)
class IndexPart:
    """One table of the index, with the least and the greatest of its task ids and of its items."""

    sha256: str
    rows: int
    first: str
    last: str
    first_item: str = ""
    last_item: str = ""


@dataclass(frozen=True)
class Base:
    """All the dates as of some entry. Later entries hold only the dates that differ from it."""

    hires: dict[str, HireDate] = field(default_factory=dict)
    work: dict[str, WorkDate] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class LogEntry(Link):
    """One reading of the log. It is also a checkpoint: no earlier entry is needed to go on.

    Attributes:
        source: None until the log's folder has been read.
        listing: The digest of the folder's listing, once all of its files are read.
        files: The digest of the table of the listed files that are read.
        base: The digest of the `Base` that has the dates which `hires` and `work` leave out.
            `LogState.whole` puts them back.
        tables: This entry's own input, by name: the files that it `read`, their new `rows`, the
            tasks that dated reports have `reported`, those `freed` by a settlement, the files that
            are `forgotten`, and the tasks that are `retracted` with them.
        lists: The digests of `unpaid.csv` and `rejected.csv`, for people.
        rereads: The settings had changed, so `rows` replaces all earlier ones.
        withdraws: Tasks that the rereading no longer finds were withdrawn.
        accepted_until: The last day whose work is accepted if nobody has reviewed it.
        rules: The version of the rules that gave the fates.
        rejected_rows: How many rows of the files could not be used.
    """

    kind: Literal["log"] = "log"
    market: str
    budgetmech_version: str = ""
    source: LogSource | None = None
    listing: str | None = None
    files: str | None = None
    base: str | None = None
    hires: dict[str, HireDate] = field(default_factory=dict)
    work: dict[str, WorkDate] = field(default_factory=dict)
    index: tuple[IndexPart, ...] = ()
    tables: dict[str, str] = field(default_factory=dict)
    lists: dict[str, str] = field(default_factory=dict)
    rereads: bool = False
    withdraws: bool = False
    accepted_until: str | None = None
    rules: int = 1
    files_read: int = 0
    rows_read: int = 0
    rejected_rows: int = 0
    inferred: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


_BASE = TypeAdapter(Base)


read_log_entry = entry_parser(LogEntry)


def read_base(book: LogBook, sha256: str) -> Base:
    """Fetch a stored base, or raise `DamagedError`."""
    return _BASE.validate_json(gzip.decompress(book.read_checked(book.base_key(sha256), sha256)))


def as_stored(book: LogBook, entry: LogEntry, base: Base) -> tuple[LogEntry, dict[str, bytes]]:
    """Leave out of a whole entry what its `base` says. Also return any new base, by its key."""
    hires = {date: hire for date, hire in entry.hires.items() if hire != base.hires.get(date)}
    work = {date: work for date, work in entry.work.items() if work != base.work.get(date)}
    if len(hires.keys() | work.keys()) <= _HELD_DATES:
        return replace(entry, hires=hires, work=work), {}
    data = gzip.compress(_BASE.dump_json(Base(entry.hires, entry.work)), mtime=0)
    return replace(entry, hires={}, work={}, base=digest(data)), {book.base_key(digest(data)): data}
