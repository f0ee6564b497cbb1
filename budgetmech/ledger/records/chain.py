"""A numbered sequence of entries, each created create-only and bound to the one before it.

A day, a pay run and a market's work log are each such a chain. Creating the next entry is the only
lock, and no command needs two: a chain only reads what another has published.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cache
from itertools import count
from typing import Any, ClassVar, Generic, TypeVar

from pydantic import TypeAdapter

from budgetmech.common.sealed import digest, seal
from budgetmech.errors import DamagedError, InputError, StorageError
from budgetmech.storage.base import Store

PROBE_KEY = "audit/.create-only-probe"
_LARGE_FILE = 2**22
# Each lost race is a rival's success, so this many commands can work on one chain at once.
ATTEMPTS = 50


@dataclass(frozen=True, kw_only=True)
class Link:
    """What every entry has: its `number` in the chain, and the digest of the `previous` one.

    `by` is the name of whoever asked for it and `by_id` their id, `run` is the Airflow run if there
    was one, and `at` the time in ISO 8601.
    """

    number: int = 0
    previous: str | None = None
    by: str | None = None
    by_id: str | None = None
    run: str | None = None
    at: str
    reason: str | None = None


L = TypeVar("L", bound=Link)
T = TypeVar("T")


@dataclass(frozen=True)
class Book(ABC):
    """Where a chain has its files in the output store."""

    store: Store

    @property
    @abstractmethod
    def audit(self) -> str:
        """The prefix of the chain's private files."""

    @property
    @abstractmethod
    def identity(self) -> dict[str, str]:
        """The fields by which an entry shows that it belongs to this chain."""

    def entry_key(self, number: int) -> str:
        return f"{self.audit}entries/{number:04d}.json"

    def list_keys(self) -> set[str]:
        return {file.key for file in self.store.list(self.audit)}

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


@dataclass(frozen=True)
class MarketBook(Book):
    """A chain of a whole market, in a `folder` beside those of its dates."""

    market: str
    folder: ClassVar[str]

    def __str__(self) -> str:
        return f"{self.market} {self.folder}"

    @property
    def audit(self) -> str:
        return f"audit/{self.market}/{self.folder}/"

    @property
    def identity(self) -> dict[str, str]:
        return {"market": self.market}

    def list_keys(self) -> set[str]:
        """List the entries alone, since nothing else is needed to find the last."""
        return {file.key for file in self.store.list(f"{self.audit}entries/")}


@dataclass(frozen=True)
class Chain(Generic[L]):
    """The last entries of a chain, or all of them, oldest first. `stored` has their bytes."""

    entries: list[L]
    stored: list[bytes]

    @property
    def length(self) -> int:
        """The number of the last entry."""
        return self.entries[-1].number if self.entries else 0

    @property
    def is_whole(self) -> bool:
        return self.length == len(self.entries)


def read_chain(
    book: Book,
    keys: Collection[str],
    parse: Callable[[bytes, str], L],
    is_far_enough: Callable[[L], bool] = lambda _: False,
) -> Chain[L]:
    """Read a chain from its last entry backwards, to the first or to one that `is_far_enough`.

    `keys` are those under `book.audit`. `parse` takes an entry's bytes and its URL.
    """
    prefix = f"{book.audit}entries/"
    names = (key.removeprefix(prefix).removesuffix(".json") for key in keys)
    last = max((int(name) for name in names if name.isascii() and name.isdecimal()), default=0)
    entries: list[L] = []
    stored: list[bytes] = []
    for number in range(last, 0, -1):
        key = book.entry_key(number)
        data, url = book.require(key), book.store.url(key)
        entry, place = parse(data, url), book.identity | {"number": number}
        if any(getattr(entry, name, None) != value for name, value in place.items()):
            raise DamagedError(f"{url} was copied from elsewhere. Restore it from a backup.")
        if entries and entries[-1].previous != digest(data):
            later = book.store.url(book.entry_key(number + 1))
            raise DamagedError(f"{later} does not follow from {url}. Restore both from a backup.")
        entries.append(entry)
        stored.append(data)
        if is_far_enough(entry):
            break
    return Chain(entries[::-1], stored[::-1])


def extend(
    book: Book,
    chain: Chain[Any],
    entry: Link,
    files: Mapping[str, bytes] = {},
    is_current: Callable[[], bool] = lambda: True,
) -> bool:
    """Store the `files` that an entry binds, and then the entry. Return False if a rival won.

    One has also won if the draft no longer `is_current` once its files can be seen.
    """
    require_create_only(book.store)
    put_all(book.store, files)
    if not is_current():
        return False
    number, previous = chain.length + 1, digest(chain.stored[-1]) if chain.stored else None
    data = write_entry(replace(entry, number=number, previous=previous))
    book.store.create(book.entry_key(number), data)
    # Reading it back settles both a lost race and a lost reply.
    return book.require(book.entry_key(number)) == data


def commit(book: Book, attempt: Callable[[], T | None]) -> T:
    """Repeat an attempt to add an entry, which returns None if a rival's entry came first."""
    for _ in range(ATTEMPTS):
        if (result := attempt()) is not None:
            return result
    raise too_busy(book)


def too_busy(book: Book) -> StorageError:
    """Return the error for a chain that kept changing while a command tried to use it."""
    return StorageError(f"Other commands keep writing to {book}. Nothing was lost. Run again.")


def write_entry(entry: Link) -> bytes:
    """Seal an entry, with its `kind` first."""
    kind: type = type(entry)
    record = _adapter(kind).dump_python(entry, mode="json")
    return seal({"kind": record["kind"], **record})


@cache
def _adapter(kind: type) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


def require_create_only(store: Store) -> None:
    """Refuse a store that lets a create-only write replace a file."""
    text = b"budgetmech checks with this file that create-only writes work.\n"
    if store.create(PROBE_KEY, text) and store.create(PROBE_KEY, text):
        raise InputError(
            f"{store.url()} ignores If-None-Match, so it cannot keep a day from being paid twice. "
            "Nothing was published. Use a store with conditional writes, such as Amazon S3."
        )


def put(
    store: Store, key: str, data: bytes, is_equivalent: Callable[[bytes], bool] | None = None
) -> bytes:
    """Write a file or accept the one that is there, and return what is stored."""
    stored = data if store.create(key, data) else store.read(key)
    if stored is None or not (stored == data or (is_equivalent and is_equivalent(stored))):
        raise unexpected_file(store, key)
    return stored


def put_all(store: Store, files: Mapping[str, bytes]) -> None:
    """Write small files in turn, and large ones beside them. No write outlasts the call."""
    with ThreadPoolExecutor(4) as pool:
        under_way = []
        for key, data in files.items():
            if len(data) < _LARGE_FILE:
                put(store, key, data)
            else:
                under_way.append(pool.submit(put, store, key, data))
    for write in under_way:
        write.result()


def unexpected_file(store: Store, key: str) -> DamagedError:
    """Return the error for a file that exists with other content than ours."""
    return DamagedError(
        f"{store.url(key)} exists, but differs from what the ledger recorded. "
        "Find out who wrote it, and whether it was paid, before you move it away."
    )


def claim_serial(store: Store, batch_name: str, series: str, part: int) -> int:
    """Return the first number of the series that is free, or is this very file's already.

    A draft that is never published keeps its number, which only leaves a gap.
    """
    owner = f"{batch_name} part {part}\n".encode()
    for number in count():
        key = f"audit/.serials/{digest(series.encode())[:32]}/{number:04d}"
        if (found := store.read(key)) is None:
            store.create(key, owner)
            found = store.read(key)
        if found == owner:
            break
    return number
