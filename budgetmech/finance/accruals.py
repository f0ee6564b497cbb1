"""The journals that book, at a month's end, what no pay run has booked yet.

An accrual is dated the month's last day, and its reversal the next day. A pay run then books that
month's earnings on the day of the reversal, so that the month has its cost once.
"""

import calendar
import datetime as dt
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from budgetmech.common.days import Revision
from budgetmech.finance.batch import Batch, Payout
from budgetmech.finance.formats.journal import AccrualJournal
from budgetmech.finance.formats.table import Formats
from budgetmech.money import Currency

STATEMENTS = "finance/statement/"


class Accrual(NamedTuple):
    """Earnings and fees of one market, in minor units, that its pay run has yet to book."""

    pay_run: str
    market: str
    currency: Currency
    amount: int
    fee: int

    def negated(self) -> "Accrual":
        return self._replace(amount=-self.amount, fee=-self.fee)


def add_up(accruals: Iterable[Accrual]) -> list[Accrual]:
    """Return one sum for each pay run, market and currency, unless it comes to nothing."""
    sums: dict[tuple[str, str, Currency], tuple[int, int]] = defaultdict(lambda: (0, 0))
    for pay_run, market, currency, amount, fee in accruals:
        before = sums[pay_run, market, currency]
        sums[pay_run, market, currency] = before[0] + amount, before[1] + fee
    rows = (Accrual(*key, *amounts) for key, amounts in sums.items() if any(amounts))
    return sorted(rows, key=lambda row: row[:2])


def journal_formats(formats: Formats) -> dict[str, AccrualJournal]:
    """Return those of the formats that are journals."""
    return {name: kind for name, kind in formats.items() if isinstance(kind, AccrualJournal)}


def month_end(date: dt.date) -> dt.date:
    """Return the last day of a date's month."""
    return date.replace(day=calendar.monthrange(date.year, date.month)[1])


def reversal_date(date: dt.date) -> dt.date:
    """Return the day on which the accrual of a date's month is reversed."""
    return month_end(date) + dt.timedelta(1)


def accrual_files(
    formats: Formats, accruals: Sequence[Accrual], last: dt.date, version: int
) -> dict[str, bytes]:
    """Return by name the journals and reversals of one pay run, for the month that ends `last`."""
    pay_run, _, currency, *_ = accruals[0]
    steps = {
        "accrual": (last, accruals),
        "reversal": (reversal_date(last), [row.negated() for row in accruals]),
    }
    files: dict[str, bytes] = {}
    for name, journal in journal_formats(formats).items():
        for step, (date, rows) in steps.items():
            at = dt.datetime.combine(date, dt.time(), dt.UTC)
            parts = journal.model_copy(update={"per_worker": False}).render(
                Batch(Revision(pay_run, last, version), step, currency, at),
                [Payout("", "", row.amount, row.fee, row.market, last, date) for row in rows],
            )
            stem = f"{step}-{name}-{pay_run}-{last:%Y-%m}-v{version}-{currency.code}"
            files |= {f"{stem}-{n}of{len(parts)}.csv": data for n, data in enumerate(parts, 1)}
    return files


def is_accrual_of(pay_run: str, key: str) -> bool:
    """Tell whether a file of a statement is an accrual for this pay run."""
    return bool(re.search(rf"/accrual-[a-z]+-{re.escape(pay_run)}-\d{{4}}-\d\d-v\d+-[^/]+$", key))
