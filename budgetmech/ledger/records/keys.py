"""Builds and parses the keys of the output store. Only `audit/` holds bids."""

import datetime as dt
import re
from abc import abstractmethod
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple, Self

from budgetmech.common.days import Revision
from budgetmech.finance.batch import batch_name
from budgetmech.finance.routing import FOLDERS
from budgetmech.ledger.records.chain import Book
from budgetmech.storage.base import Store

_PUBLIC_PREFIXES = {"hires.csv": "hires", "payouts.csv": "payouts"}
PUBLIC_TOPS = (*_PUBLIC_PREFIXES.values(), *(f"finance/{folder}" for folder in FOLDERS))

# No market's name starts with a full stop.
INBOXES = "audit/.inbox/"
LISTING = "listing.txt"


class Key(NamedTuple):
    """A key in its parts. A part that the key lacks is empty.

    Attributes:
        area: `audit`, `hires`, `payouts` or `finance`.
        kind: The folder under `finance/`, such as `held`. Elsewhere it is the area.
        owner: The name of the market or of the pay run.
        day: The folder that follows, which is nearly always a date.
        rest: All that follows that folder.
    """

    area: str
    kind: str
    owner: str
    day: str
    rest: str

    @classmethod
    def parse(cls, key: str) -> Self:
        """Parse a key of the output store."""
        area, _, path = key.partition("/")
        kind, _, path = path.partition("/") if area == "finance" else (area, "", path)
        return cls.below("", path)._replace(area=area, kind=kind)

    @classmethod
    def below(cls, prefix: str, key: str) -> Self:
        """Parse a key of the form `<prefix><market>/<date>/...`, as in an index or an inbox."""
        owner, day, rest = [*key.removeprefix(prefix).split("/", 2), "", ""][:3]
        return cls("", "", owner, day, rest)

    @property
    def date(self) -> dt.date | None:
        """The date that the file is of, or None if its folder is no date."""
        with suppress(ValueError):
            if self.rest and str(date := dt.date.fromisoformat(self.day)) == self.day:
                return date
        return None

    @property
    def name(self) -> str:
        """The file's name, without any folder."""
        return self.rest.rpartition("/")[2]

    @property
    def label(self) -> str:
        """The step that a file under `audit/` is of, such as `r1` or `r1-void2`."""
        return self.rest.rpartition("/")[0].replace("/", "-")


@dataclass(frozen=True)
class MoneyBook(Book):
    """A chain whose entries move money. In a pay run's, `market` is the name of the run."""

    market: str
    date: dt.date

    def __str__(self) -> str:
        return f"{self.market} {self.date}"

    @property
    @abstractmethod
    def scope(self) -> str:
        """What its keys have after `audit/`, `payouts/` or `finance/<format>/`."""

    @property
    def audit(self) -> str:
        return f"audit/{self.scope}"

    def folder(self, revision: int, step: str = "") -> "Folder":
        return Folder(Revision(self.market, self.date, revision), step)

    def folder_of(self, key: str) -> "Folder | None":
        """Return the step that a public file is named for."""
        parts = Key.parse(key)
        name = parts.name.removeprefix(f"{self.market}-{parts.day}-")
        match = re.match(r"r([1-9][0-9]*)(?:-([a-z]+[0-9]+))?(?:\.csv$|-)", name)
        if not (match and parts.date):
            return None
        return Folder(Revision(self.market, parts.date, int(match[1])), match[2] or "")

    def public_keys(self, tops: Sequence[str] = PUBLIC_TOPS) -> list[str]:
        """List all that it has outside `audit/`, or under some of those prefixes."""
        return [file.key for top in tops for file in self.store.list(f"{top}/{self.scope}")]


class DayBook(MoneyBook):
    """One market and business date."""

    @property
    def scope(self) -> str:
        return f"{self.market}/{self.date}/"

    @property
    def identity(self) -> dict[str, str]:
        return {"market": self.market, "date": str(self.date)}


class RunBook(MoneyBook):
    """A pay run. One chain holds all its dates, since balances carry over.

    `date` is the run that a command is about, and the chain is read from there on.
    """

    @classmethod
    def whole(cls, store: Store, name: str) -> Self:
        """Open a run's chain from its first entry."""
        return cls(store, name, dt.date.min)

    @classmethod
    def latest(cls, store: Store, name: str) -> Self:
        """Open only as much of a run's chain as the next entry needs."""
        return cls(store, name, dt.date.max)

    def __str__(self) -> str:
        return self.market if self.date in (dt.date.min, dt.date.max) else super().__str__()

    @property
    def scope(self) -> str:
        return f"{self.market}/"

    @property
    def identity(self) -> dict[str, str]:
        return {"market": self.market}

    @staticmethod
    def dates_in(keys: Iterable[str], dates: Iterable[dt.date]) -> list[dt.date]:
        """Return those of the `dates` on which a run has any of these files."""
        named = {Key.parse(key).day for key in keys}
        return [date for date in dates if str(date) in named]


@dataclass(frozen=True)
class Folder:
    """The keys of a revision's own files, or those of a later `step` of it, such as `release1`."""

    revision: Revision
    step: str = ""

    def __str__(self) -> str:
        return f"{self.revision} {self.step}".rstrip()

    @property
    def label(self) -> str:
        return f"r{self.revision.number}-{self.step}".rstrip("-")

    @property
    def batch_name(self) -> str:
        return batch_name(self.revision, self.step)

    def key(self, name: str) -> str:
        """Take a file's name as `budgetmech clear --out` writes it, or a record's."""
        day = f"{self.revision.market}/{self.revision.date}"
        if name in _PUBLIC_PREFIXES:
            return f"{_PUBLIC_PREFIXES[name]}/{day}/{self.label}.csv"
        if name == "offers.csv":
            return f"hires/{day}/{self.label}-{name}"
        return f"audit/{day}/r{self.revision.number}/{self.step}{'/' if self.step else ''}{name}"

    def finance_key(self, folder: str, name: str) -> str:
        return f"finance/{folder}/{self.revision.market}/{self.revision.date}/{name}"

    def inbox_key(self, pay_run: str) -> str:
        """Name the marker by which a pay run finds this step's payout file."""
        return f"{INBOXES}{pay_run}/{self.revision.market}/{self.revision.date}/{self.label}"

    def input_key(self, name: str, sha256: str) -> str:
        """Return the key under which an input file is kept.

        The digest leads, so that racing runs cannot take each other's key.

        A revision's steps share its inputs, so an unchanged payee table is kept once.
        """
        readable = re.sub(r"[^A-Za-z0-9._-]", "_", name)[-80:]
        return Folder(self.revision).key(f"inputs/{sha256}-{readable}")

    def stored_key(self, key: str, sha256: str) -> str:
        """Say where a result's file is kept, from before its entry exists."""
        return self.key(f"stored/{sha256}-{key.rpartition('/')[2]}")

    def listing_key(self, sha256: str) -> str:
        """Name the marker that shows, to a listing alone, which report a settlement has read."""
        return self.stored_key(LISTING, sha256)

    def table_key(self, name: str, sha256: str) -> str:
        return self.stored_key(f"{name}.parquet", sha256)


def is_private(key: str) -> bool:
    """Tell whether a key is under `audit/`."""
    return key.startswith("audit/")
