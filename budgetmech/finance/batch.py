"""What the formats are given. Amounts are minor units."""

import datetime as dt
import hashlib
from base64 import b32encode
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from budgetmech.common.days import Revision
from budgetmech.common.payee import Payee
from budgetmech.money import Currency


class Payout(NamedTuple):
    """A line of the payout file. Those of a correction can be negative.

    In a pay run it has the `market` and business `date` that it came from, and may be a sum.
    A journal books it on that date, unless it is `booked_on` another.
    """

    payout_id: str
    worker_id: str
    amount: int
    fee: int
    market: str = ""
    date: dt.date | None = None
    booked_on: dt.date | None = None


class Payment(NamedTuple):
    """Money to send now. The amount is above zero, and the id was never sent before.

    `tasks` counts the worker's tasks that no earlier payment was for.
    """

    payout_id: str
    worker_id: str
    amount: int
    payee: Payee
    tasks: int = 0


class Item(NamedTuple):
    """A row of a payment file. `reference` is the id that the vendor sees, if the row has one."""

    reference: str
    amount: int


@dataclass(frozen=True)
class Batch:
    """The files that appear together: a revision's own, or those of a later `step` of it.

    A step is named like `release1`, `settlement2` or `void1`. In a pay run, the revision has the
    run's name and date. `serial(series, part)` gives a file a number from 0 that no other file of
    that series has, in any market or pay run.
    """

    revision: Revision
    step: str
    currency: Currency
    at: dt.datetime
    serial: Callable[[str, int], int] = field(default=lambda _, part: part - 1, compare=False)

    @property
    def name(self) -> str:
        return batch_name(self.revision, self.step)

    def reference(self, part: int) -> str:
        return file_reference(self.revision, self.step, part)


def file_reference(revision: Revision, step: str, part: int) -> str:
    """Return an id of at most 21 characters, which the same file would get again."""
    tag = b32encode(hashlib.sha256(batch_name(revision, step).encode()).digest()).decode()[:8]
    return f"{revision.date:%y%m%d}-{tag}-{part}"


def part_of(name: str) -> int:
    """Return which of its batch's parts a file is, from the end of its name, such as `2of3.ach`."""
    return int(name.rpartition("-")[2].partition("of")[0])


def batch_name(revision: Revision, step: str) -> str:
    """Return the start of each file's name, which identifies it outside its folder too."""
    name = f"{revision.market}-{revision.date}-r{revision.number}"
    return f"{name}-{step}" if step else name
