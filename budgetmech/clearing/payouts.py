"""Payout lines: what an entry of the ledger adds to, or takes from, what each worker is owed."""

import hashlib

import numpy as np
import pyarrow as pa

from budgetmech.columns import strings
from budgetmech.columns.arrays import Ints, chunks
from budgetmech.columns.conversion import (
    make_table,
    to_numpy,
)
from budgetmech.columns.ids import draw_priorities
from budgetmech.columns.strings import Text
from budgetmech.common.days import Revision

# Crockford's base 32: no letters that can be read as digits.
_DIGITS = np.frombuffer(b"0123456789ABCDEFGHJKMNPQRSTVWXYZ", np.uint8)


def payout_lines(
    revision: Revision, step: str, worker_ids: Text, amounts: Ints, fees: Ints
) -> pa.Table:
    """Return `payout_id`, `worker_id`, `amount_minor` and `fee_minor`, without rows of nothing."""
    rows = np.flatnonzero((amounts != 0) | (fees != 0))
    ids = worker_ids if len(rows) == len(worker_ids) else strings.take(worker_ids, rows)
    return make_table(
        payout_id=payout_ids(revision, step, ids),
        worker_id=ids,
        amount_minor=amounts[rows],
        fee_minor=fees[rows],
    )


def outgoing_minor(lines: pa.Table) -> int:
    """Return the money that these lines send out. What they claim back may never come."""
    return sum(int(to_numpy(lines[name]).clip(0).sum()) for name in ("amount_minor", "fee_minor"))


def payout_ids(revision: Revision, step: str, worker_ids: Text) -> Text:
    """Build ids from the date, 35 bits for the revision and step, and 64 for the worker.

    The seed plays no part, so a vendor that checks ids refuses a day that was published twice.
    """
    label = f"{revision.market}/{revision.date}/{revision.number}" + (f"/{step}" if step else "")
    digest = hashlib.sha256(label.encode())
    key = int.from_bytes(digest.digest()[:16])
    tag = _DIGITS[[key >> shift & 31 for shift in range(0, 35, 5)]].tobytes()
    prefix = f"{revision.date:%Y%m%d}-".encode() + tag

    characters = np.empty((len(worker_ids), len(prefix) + 13), np.uint8)
    characters[:, : len(prefix)] = np.frombuffer(prefix, np.uint8)
    if len(worker_ids):
        hashes = draw_priorities(worker_ids, key).view(np.int64)
        for part in chunks(len(hashes), 4096):
            places = hashes[part, None] >> np.arange(0, 65, 5) & 31
            characters[part, len(prefix) :] = _DIGITS.take(places)
    bounds = np.arange(len(worker_ids) + 1, dtype=np.int64) * characters.shape[1]
    return strings.from_bytes(characters.ravel(), bounds)
