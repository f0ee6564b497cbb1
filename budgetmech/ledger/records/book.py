"""Where one market and date has its files in the output store. Only `audit/` holds bids."""

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass

from budgetmech.common.days import Revision
from budgetmech.common.sealed import digest
from budgetmech.errors import DamagedError
from budgetmech.finance.batch import batch_name
from budgetmech.finance.routing import FOLDERS
from budgetmech.storage.base import Store

_PUBLIC_PREFIXES = {"hires.csv": "hires", "payouts.csv": "payouts"}
_PUBLIC_TOPS = (*_PUBLIC_PREFIXES.values(), *(f"finance/{folder}" for folder in FOLDERS))


@dataclass(frozen=True)
class DayBook:
    store: Store
    market: str
    date: dt.date

    def __str__(self) -> str:
        return f"{self.market} {self.date}"

    @property
    def audit(self) -> str:
        return f"audit/{self.market}/{self.date}/"

    def entry_key(self, number: int) -> str:
        return f"{self.audit}entries/{number:04d}.json"

    def folder(self, revision: int, step: str = "") -> "Folder":
        return Folder(Revision(self.market, self.date, revision), step)

    def read_checked(self, key: str, sha256: str) -> bytes:
        data = self.require(key)
        if digest(data) != sha256:
            raise DamagedError(f"{self.store.url(key)} was edited. Restore it from a backup.")
        return data

    def require(self, key: str) -> bytes:
        data = self.store.read(key)
        if data is None:
            raise self.missing(key)
        return data

    def missing(self, key: str) -> DamagedError:
        return DamagedError(f"{self.store.url(key)} is missing. Restore it from a backup.")

    def folder_of(self, key: str) -> "Folder | None":
        """Return the step that a public file is named for."""
        name = key.rpartition("/")[2].removeprefix(f"{self.market}-{self.date}-")
        match = re.match(r"r([1-9][0-9]*)(?:-([a-z]+[0-9]+))?(?:\.csv$|-)", name)
        return self.folder(int(match[1]), match[2] or "") if match else None

    def public_keys(self, tops: Sequence[str] = _PUBLIC_TOPS) -> list[str]:
        """List all that the day has outside `audit/`, or under some of those prefixes."""
        prefixes = (f"{top}/{self.market}/{self.date}/" for top in tops)
        return [file.key for prefix in prefixes for file in self.store.list(prefix)]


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
        return f"audit/{day}/r{self.revision.number}/{self.step}{'/' if self.step else ''}{name}"

    def finance_key(self, folder: str, name: str) -> str:
        return f"finance/{folder}/{self.revision.market}/{self.revision.date}/{name}"

    def input_key(self, name: str, sha256: str) -> str:
        """The digest leads, so that racing runs cannot take each other's key.

        A revision's steps share its inputs, so an unchanged payee table is kept once.
        """
        readable = re.sub(r"[^A-Za-z0-9._-]", "_", name)[-80:]
        return Folder(self.revision).key(f"inputs/{sha256}-{readable}")

    def stored_key(self, key: str, sha256: str) -> str:
        """Say where a result's file is kept, from before its entry exists."""
        return self.key(f"stored/{sha256}-{key.rpartition('/')[2]}")

    def table_key(self, name: str, sha256: str) -> str:
        return self.stored_key(f"{name}.parquet", sha256)


def is_private(key: str) -> bool:
    return key.startswith("audit/")
