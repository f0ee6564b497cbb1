"""Accrual journals: debit the work and the fees, and credit what is payable."""

import datetime as dt
from abc import abstractmethod
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import ClassVar, NamedTuple, Self

from pydantic import Field

from budgetmech.columns.csv_rows import csv_bytes, csv_cells, split, text_cell
from budgetmech.finance.batch import Batch, Item, Payout
from budgetmech.finance.formats.base import JournalFormat, Text
from budgetmech.money import Currency

# The header, the fees and the payable total.
OTHER_ROWS = 3


class JournalLine(NamedTuple):
    """A line of a journal. `account` and `description` are finished cells. A debit is positive."""

    account: str
    description: str
    amount: int


class AccrualJournal(JournalFormat):
    """Each file is a journal of its own, which balances. `max_rows` counts the header."""

    header: ClassVar[str]

    expense_account: Text
    fee_account: Text
    payable_account: Text
    per_worker: bool = Field(
        default=True,
        description="Book a line for each worker, instead of totals. In a pay run the default is "
        "`false`.",
    )
    max_rows: int

    @abstractmethod
    def rows(
        self, batch: Batch, date: dt.date, part: int, entries: list[JournalLine]
    ) -> Iterator[Sequence[str]]:
        """Spell one journal."""

    def for_pay_run(self) -> Self:
        """A run's journals have totals for each market, unless `per_worker` is set."""
        if "per_worker" in self.model_fields_set:
            return self
        return self.model_copy(update={"per_worker": False})

    def render(self, batch: Batch, payouts: Sequence[Payout]) -> list[bytes]:
        """Return the journals.

        A pay run gets a journal for each month, dated with the last business date in it.
        """
        months: dict[str, list[Payout]] = defaultdict(list)
        for line in payouts:
            months[f"{line.date:%Y-%m}" if line.date else ""].append(line)
        files: list[bytes] = []
        for month, lines in sorted(months.items()):
            date = max(line.booked_on or line.date or batch.revision.date for line in lines)
            work = lines if self.per_worker else _by_market(lines)
            for group in split(work, self.max_rows - OTHER_ROWS):
                if entries := self._entries(batch, month, group):
                    rows = self.rows(batch, date, len(files) + 1, entries)
                    files.append(csv_bytes([[self.header], *rows]))
        return files

    def read(self, data: bytes, currency: Currency) -> list[Item]:
        header, *rows = csv_cells(data)
        named = (dict(zip(header, row, strict=True)) for row in rows)
        return [
            Item(
                "payable" if row["Description"].startswith("Payable for ") else "",
                int(Fraction(self.debit(row)) * 10**currency.decimals),
            )
            for row in named
        ]

    @staticmethod
    @abstractmethod
    def debit(row: Mapping[str, str]) -> str:
        """Return a row's amount as it is spelled, with a minus sign for a credit."""

    def _entries(self, batch: Batch, month: str, payouts: Sequence[Payout]) -> list[JournalLine]:
        amount, fee = sum(line.amount for line in payouts), sum(line.fee for line in payouts)
        expense, subject = text_cell(self.expense_account), title(batch)

        def describe(line: Payout) -> str:
            if self.per_worker:
                # The payout id leads, so no tool takes the cell for a number or a formula.
                return text_cell(f"{line.payout_id} worker {line.worker_id}")
            return f"Work for {line.market} in {month}" if line.market else f"Work for {subject}"

        work = [JournalLine(expense, describe(line), line.amount) for line in payouts]
        entries = [
            *work,
            JournalLine(text_cell(self.fee_account), f"Fees for {subject}", fee),
            JournalLine(text_cell(self.payable_account), f"Payable for {subject}", -amount - fee),
        ]
        return [entry for entry in entries if entry.amount]


def title(batch: Batch) -> str:
    """Return the words that identify a batch in a journal.

    Name the currency, which has no column, and the step: Xero merges equal narrations.
    """
    step = f" {batch.step}" if batch.step else ""
    return f"{batch.revision}{step} in {batch.currency.code}"


def _by_market(payouts: Sequence[Payout]) -> list[Payout]:
    amounts, fees = Counter[str](), Counter[str]()
    for line in payouts:
        amounts[line.market] += line.amount
        fees[line.market] += line.fee
    return [Payout("", "", amounts[market], fees[market], market) for market in sorted(amounts)]
