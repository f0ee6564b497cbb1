"""Xero's manual journal import."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from typing import ClassVar

from pydantic import Field

from budgetmech.columns.csv_rows import text_cell
from budgetmech.finance.batch import Batch
from budgetmech.finance.formats.base import Text
from budgetmech.finance.formats.journal import OTHER_ROWS, AccrualJournal, JournalLine, title

# `strftime` would follow the machine's language.
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


class Xero(AccrualJournal):
    """A manual journal for Xero."""

    header: ClassVar[str] = "*Narration,*Date,Description,*AccountCode,*TaxRate,*Amount"

    # General Expenses, Bank Fees and Suspense. Xero keeps journals out of Accounts Payable.
    expense_account: Text = Field(
        default="429", description="The account that is debited with the work."
    )
    fee_account: Text = Field(
        default="404", description="The account that is debited with the fees."
    )
    payable_account: Text = Field(
        default="850",
        description="The account that is credited with what is owed. It cannot be Accounts "
        "Payable.",
    )
    tax_rate: Text = Field(
        default="Tax Exempt", description="The name of the tax rate in your organisation."
    )
    max_rows: int = Field(
        default=300,
        gt=OTHER_ROWS,
        le=300,
        description="The most rows in one file, counting the header.",
    )

    def rows(
        self, batch: Batch, date: dt.date, part: int, entries: list[JournalLine]
    ) -> Iterator[Sequence[str]]:
        tax_rate = text_cell(self.tax_rate)
        narration = f"Payouts for {title(batch)} part {part}"
        day = f"{date.day:02} {_MONTHS[date.month - 1]} {date.year}"
        for account, description, amount in entries:
            yield narration, day, description, account, tax_rate, batch.currency.format(amount)

    @staticmethod
    def debit(row: Mapping[str, str]) -> str:
        return row["*Amount"]
