"""Where a revision's files are, under the output. Only `audit/` holds bids."""

import re

from budgetmech.outputs.records import Record
from budgetmech.revision import Revision

PROBE_KEY = "audit/.create-only-probe"

_PUBLIC_PREFIXES = {"hires.csv": "hires", "payouts.csv": "payouts"}


def file_key(revision: Revision, name: str) -> str:
    """Take a file's name as `budgetmech clear --out` writes it, or a record's."""
    day = f"{revision.market}/{revision.date}"
    if name in _PUBLIC_PREFIXES:
        return f"{_PUBLIC_PREFIXES[name]}/{day}/r{revision.number}.csv"
    return f"audit/{day}/r{revision.number}/{name}"


def input_key(revision: Revision, file: Record) -> str:
    """The digest leads, so that racing runs with different exports cannot take each other's key."""
    readable = re.sub(r"[^A-Za-z0-9._-]", "_", file["name"])[-80:]
    return file_key(revision, f"inputs/{file['sha256']}-{readable}")


def is_private(key: str) -> bool:
    return key.startswith("audit/")
