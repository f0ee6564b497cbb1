"""QuickBooks Online's journal entry import."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from typing import ClassVar, Literal

from pydantic import Field

from budgetmech.finance.batch import Batch
from budgetmech.finance.formats.base import Text
from budgetmech.finance.formats.journal import OTHER_ROWS, AccrualJournal, JournalLine

_DATE_SPELLINGS = {"mdy": "%m/%d/%Y", "dmy": "%d/%m/%Y", "ymd": "%Y-%m-%d"}


class QuickBooks(AccrualJournal):
    """A journal entry for QuickBooks Online."""

    header: ClassVar[str] = "Journal No.,Journal Date,Account Name,Description,Debits,Credits"

    # Not Accounts Payable: a line on it needs a vendor's name.
    expense_account: Text = Field(
        default="Contract labor", description="The account that is debited with the work."
    )
    fee_account: Text = Field(
        default="Commissions & fees", description="The account that is debited with the fees."
    )
    payable_account: Text = Field(
        default="Accrued liabilities",
        description="The account that is credited with what is owed. It cannot be Accounts "
        "Payable.",
    )
    date_order: Literal["mdy", "dmy", "ymd"] = Field(
        default="mdy", description="How dates are written: `mdy`, `dmy` or `ymd`."
    )
    max_rows: int = Field(
        default=1000,
        gt=OTHER_ROWS,
        le=1000,
        description="The most rows in one file, counting the header.",
    )

    def rows(
        self, batch: Batch, date: dt.date, part: int, entries: list[JournalLine]
    ) -> Iterator[Sequence[str]]:
        number = batch.reference(part)
        day = date.strftime(_DATE_SPELLINGS[self.date_order])
        for account, description, amount in entries:
            cell = batch.currency.format(abs(amount))
            debit, credit = (cell, "") if amount > 0 else ("", cell)
            yield number, day, account, description, debit, credit

    @staticmethod
    def debit(row: Mapping[str, str]) -> str:
        return row["Debits"] or f"-{row['Credits']}"
