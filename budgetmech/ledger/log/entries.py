"""The entries of a work log. Their fields are the stored format: add one only with a default."""

from dataclasses import dataclass, field
from typing import Any, Literal

from pydantic import TypeAdapter, ValidationError

from budgetmech.common.sealed import unseal
from budgetmech.ledger.records.chain import Book, Link
from budgetmech.ledger.records.entries import foreign_record


@dataclass(frozen=True)
class LogBook(Book):
    """Where a market's log has its files. No business date is called `log`."""

    market: str

    def __str__(self) -> str:
        return f"{self.market} log"

    @property
    def audit(self) -> str:
        return f"audit/{self.market}/log/"

    @property
    def identity(self) -> dict[str, str]:
        return {"market": self.market}

    def list_keys(self) -> set[str]:
        """List the entries alone, since nothing else is needed to find the last."""
        return {file.key for file in self.store.list(f"{self.audit}entries/")}

    def file_key(self, sha256: str) -> str:
        """Name a file of the log by its content, so that it is stored once."""
        return f"{self.audit}files/{sha256}"

    def table_key(self, sha256: str) -> str:
        return f"{self.audit}tables/{sha256}.parquet"

    def list_key(self, name: str, sha256: str) -> str:
        return f"{self.audit}lists/{sha256}-{name}"


@dataclass(frozen=True)
class LogSource:
    """Where the log's files arrive, and all that their rows depend on."""

    location: str
    marker: str | None
    reading: dict[str, Any]
    timezone: str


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


@dataclass(frozen=True)
class WorkDate:
    """The tasks that were given to a date's hires, and those done that day that have no hire.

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
    """One table of the index of task ids, with the least and the greatest of those ids."""

    sha256: str
    rows: int
    first: str
    last: str


@dataclass(frozen=True, kw_only=True)
class LogEntry(Link):
    """One reading of the log. It is also a checkpoint: no earlier entry is needed to go on.

    Attributes:
        source: None until the log's folder has been read.
        listing: The digest of the folder's listing, once all of its files are read.
        files: The digest of the table of the listed files that are read.
        tables: This entry's own input, by name: the files that it `read`, their new `rows`, the
            tasks that dated reports have `reported`, and those `freed` by a settlement.
        lists: The digests of `unpaid.csv` and `rejected.csv`, for people.
        rereads: The settings had changed, so `rows` replaces all earlier ones.
        withdraws: Tasks that the rereading no longer finds were withdrawn.
        rejected_rows: How many rows of the files could not be used.
    """

    kind: Literal["log"] = "log"
    market: str
    budgetmech_version: str = ""
    source: LogSource | None = None
    listing: str | None = None
    files: str | None = None
    hires: dict[str, HireDate] = field(default_factory=dict)
    work: dict[str, WorkDate] = field(default_factory=dict)
    index: tuple[IndexPart, ...] = ()
    tables: dict[str, str] = field(default_factory=dict)
    lists: dict[str, str] = field(default_factory=dict)
    rereads: bool = False
    withdraws: bool = False
    files_read: int = 0
    rows_read: int = 0
    rejected_rows: int = 0
    inferred: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


_ENTRY = TypeAdapter(LogEntry)


def read_log_entry(data: bytes, url: str) -> LogEntry:
    """Parse a stored entry, or raise `DamagedError`."""
    try:
        return _ENTRY.validate_python(unseal(data, url))
    except ValidationError:
        raise foreign_record(url) from None
