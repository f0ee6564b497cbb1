"""What the rest of the package may ask of a store. Nothing is ever overwritten or deleted."""

import hashlib
import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

THREADS = 8  # for reading side by side: boto3 keeps ten connections


@dataclass(frozen=True, order=True)
class ListedFile:
    """A listed file. `version` changes whenever its content does.

    It was not written after `modified`, a Unix time. Copying a store can only make that later.
    """

    key: str
    size: int
    version: str
    modified: float = field(default=math.inf, compare=False)

    def has_checksum_of(self, content: Callable[[], bytes]) -> bool:
        """Say whether the listing shows that this is the file's content. False proves nothing.

        S3's version is the content's MD5, unless it is encrypted by a KMS key or came in parts.
        """
        found = re.fullmatch('"([0-9a-f]{32})"', self.version)
        return bool(found and found[1] == hashlib.md5(content(), usedforsecurity=False).hexdigest())


class Store(Protocol):
    """Keys are relative to the store's root and use `/`. Faults raise `StorageError`."""

    def url(self, key: str = "") -> str:
        """Say where a key is, for people."""

    def read(self, key: str) -> bytes | None:
        """Return a file whole, or None if there is none."""

    def create(self, key: str, data: bytes) -> bool:
        """Write a file atomically unless it exists.

        False does not prove that another writer came first: a write whose reply was lost is sent
        again, and then finds its own file.
        """

    def list(self, prefix: str) -> list[ListedFile]:
        """Return, sorted, every file at any depth whose key starts with `prefix`."""
