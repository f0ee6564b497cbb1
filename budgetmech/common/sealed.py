"""Sealed JSON records. Each carries its format version and the digest of its own content."""

import hashlib
import json
from typing import Any

from budgetmech.errors import DamagedError

FORMAT_VERSION = 4

Record = dict[str, Any]


def digest(data: bytes) -> str:
    """Return the SHA-256 of some bytes, in hexadecimal."""
    return hashlib.sha256(data).hexdigest()


def seal(content: Record, version: int = FORMAT_VERSION) -> bytes:
    """Write a record with its format version and its digest."""
    record = {"format_version": version, **content}
    return _spell({**record, "sha256": digest(_spell(record))})


def unseal(data: bytes, name: str) -> Record:
    """Return a record's content, or raise if even one byte of it has changed."""
    try:
        record = json.loads(data)
        version, stated = record["format_version"], record.pop("sha256")
        # The digest is the last field, and covers the text as it was before that was added.
        ending = f',\n  "sha256": "{stated}"\n}}\n'.encode()
        intact = data.endswith(ending) and stated == digest(data[: -len(ending)] + b"\n}\n")
    except (ValueError, KeyError, TypeError, AttributeError):
        intact = False
    if not intact:
        raise DamagedError(f"{name} was edited or cut short. Restore it from a backup.")
    if version > FORMAT_VERSION:
        raise DamagedError(f"{name} has format version {version}. Upgrade budgetmech to read it.")
    del record["format_version"]
    return record


def format_of(data: bytes) -> int:
    """Return the format version of a record that `unseal` has accepted."""
    return json.loads(data)["format_version"]


def _spell(record: Record) -> bytes:
    return json.dumps(record, indent=2, allow_nan=False).encode() + b"\n"
