"""For a day or a pay run, what each worker has earned less what was sent.

Above zero it is held, or carried to a later run.
 Below zero it is to be recovered, and counts as still with the worker until a
reconciliation says otherwise: a later top-up cancels the recovery before it sends anything.
"""

import json
from collections.abc import Mapping
from typing import NamedTuple


class Balance(NamedTuple):
    """What one worker has earned less what was sent.

    `payout_id` is that of the last line that moved the amount away from zero.
    """

    payout_id: str
    amount: int


# By worker id. No balance is zero.
Balances = Mapping[str, Balance]


def held(balances: Balances) -> dict[str, Balance]:
    """Return the balances that are owed to workers."""
    return {worker: balance for worker, balance in balances.items() if balance.amount > 0}


def overpaid(balances: Balances) -> dict[str, Balance]:
    """Return the balances that workers owe."""
    return {worker: balance for worker, balance in balances.items() if balance.amount < 0}


def write_balances(balances: Balances) -> bytes:
    """Write JSON Lines, which keep each id exactly, and do not depend on a library's version."""
    return "".join(
        json.dumps({"worker_id": worker, "payout_id": payout_id, "amount_minor": amount}) + "\n"
        for worker, (payout_id, amount) in balances.items()
    ).encode()


def read_balances(data: bytes) -> dict[str, Balance]:
    """Read what `write_balances` wrote."""
    rows = json.loads(b"[" + b",".join(data.splitlines()) + b"]")
    return {row["worker_id"]: Balance(row["payout_id"], row["amount_minor"]) for row in rows}
