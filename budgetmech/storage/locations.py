"""From a path or an `s3://` URL to a store or a file."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from budgetmech.errors import InputError, StorageError
from budgetmech.reading import limits
from budgetmech.reading.options import MAX_FILE_BYTES, Source
from budgetmech.storage.base import ListedFile, Store
from budgetmech.storage.folder import FolderStore

if TYPE_CHECKING:
    from mypy_boto3_s3 import S3Client

_SPLIT = "Drop unused columns, or split the market."


@dataclass
class Storage:
    """Opens locations. `connect` makes the S3 client, and is called once, on first use."""

    connect: Callable[[], "S3Client"] | None = None

    def store(self, location: str) -> Store:
        if not is_url(location):
            return FolderStore(Path(location))
        from budgetmech.storage.s3 import S3Store  # local files need no boto3

        return S3Store(*split_url(location), lambda: self._client)

    def fetch(self, location: str, max_bytes: int | None = None) -> Source:
        """Read one file that a setting names, unless it is too large."""
        if not is_url(location):
            return _read_local(Path(location), max_bytes)
        bucket, key = split_url(location)
        store = self.store(f"s3://{bucket}")
        for entry in store.list(key) if key else []:
            if entry.key == key:
                _check_size(location, entry.size, max_bytes)
                return fetch_entry(store, entry)
        raise InputError(f"There is no file {location}. Check the URL.")

    @cached_property
    def _client(self) -> "S3Client":
        from budgetmech.storage.s3 import default_client, for_empty_files

        return for_empty_files((self.connect or default_client)())


def is_url(location: str) -> bool:
    """Tell whether a location is meant as a URL.

    A mistyped URL, such as `s3:/bucket`, must be refused and not taken for a folder.
    """
    return bool(re.match(r"(?i)s3:|[a-z][\w+.-]+:/", location.strip()))


def split_url(url: str) -> tuple[str, str]:
    """Return the bucket and the key."""
    match = re.fullmatch(r"s3://([\w.-]+)(?:/(.*))?", url)
    if not match:
        raise InputError(f"{url} is not a location. Give a path, or s3://bucket/prefix.")
    return match[1], (match[2] or "").strip("/")


def check_total_size(entries: Iterable[ListedFile]) -> None:
    """Refuse an export by its listing, before any of its parts is fetched."""
    limits.check_stored(sum(entry.size for entry in entries))


def fetch_entry(store: Store, entry: ListedFile, remedy: str = _SPLIT) -> Source:
    """Read a listed file, unless it is too large. `remedy` says what to do then."""
    _check_size(store.url(entry.key), entry.size, remedy=remedy)
    data = store.read(entry.key)
    if data is None:
        raise StorageError(f"{store.url(entry.key)} vanished while it was read. Run again.")
    return Source(entry.key.rpartition("/")[2], data)


def _read_local(path: Path, max_bytes: int | None) -> Source:
    try:
        _check_size(str(path), path.stat().st_size, max_bytes)
        with path.open("rb") as file:
            # A pipe does not tell its size.
            data = file.read(-1 if path.is_file() else (max_bytes or MAX_FILE_BYTES) + 1)
        _check_size(str(path), len(data), max_bytes)
        return Source(path.name, data)
    except FileNotFoundError:
        raise InputError(f"There is no file {path}. Check the path.") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None


def _check_size(name: str, size: int, max_bytes: int | None = None, remedy: str = _SPLIT) -> None:
    if max_bytes and size > max_bytes:
        raise InputError(
            f"{name} is larger than {max_bytes:,} bytes. Check that it is the right file."
        )
    if size > MAX_FILE_BYTES:
        raise InputError(
            f"{name} has {size:,} bytes, and the limit is {MAX_FILE_BYTES:,}. {remedy}"
        )
