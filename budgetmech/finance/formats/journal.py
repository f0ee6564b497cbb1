"""Accrual journals: debit the work and the fees, and credit what is payable."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import ClassVar, NamedTuple

from budgetmech.columns.csv_rows import csv_bytes, csv_cells, split, text_cell
from budgetmech.finance.batch import Batch, Item, Payout
from budgetmech.finance.formats.base import JournalFormat, Text
from budgetmech.money import Currency

# The header, the fees and the payable total.
OTHER_ROWS = 3


class JournalLine(NamedTuple):
    """`account` and `description` are finished cells. A debit is positive."""

    account: str
    description: str
    amount: int


class AccrualJournal(JournalFormat):
    """Each file is a journal of its own, which balances. `max_rows` counts the header."""

    header: ClassVar[str]

    expense_account: Text
    fee_account: Text
    payable_account: Text
    per_worker: bool = True
    max_rows: int

    @abstractmethod
    def rows(self, batch: Batch, part: int, entries: list[JournalLine]) -> Iterator[Sequence[str]]:
        """Spell one journal."""

    def render(self, batch: Batch, payouts: Sequence[Payout]) -> list[bytes]:
        groups = split(payouts, self.max_rows - OTHER_ROWS) if self.per_worker else [payouts]
        journals = filter(None, (self._entries(batch, group) for group in groups))
        return [
            csv_bytes([[self.header], *self.rows(batch, part, entries)])
            for part, entries in enumerate(journals, 1)
        ]

    @classmethod
    def read(cls, data: bytes, currency: Currency) -> list[Item]:
        header, *rows = csv_cells(data)
        named = (dict(zip(header, row, strict=True)) for row in rows)
        return [
            Item(
                "payable" if row["Description"].startswith("Payable for ") else "",
                int(Fraction(cls.debit(row)) * 10**currency.decimals),
            )
            for row in named
        ]

    @staticmethod
    @abstractmethod
    def debit(row: Mapping[str, str]) -> str:
        """Return a row's amount as it is spelled, with a minus sign for a credit."""

    def _entries(self, batch: Batch, payouts: Sequence[Payout]) -> list[JournalLine]:
        amount, fee = sum(line.amount for line in payouts), sum(line.fee for line in payouts)
        expense, subject = text_cell(self.expense_account), title(batch)
        if self.per_worker:
            # The payout id leads, so no tool takes the cell for a number or a formula.
            work = [
                JournalLine(
                    expense, text_cell(f"{line.payout_id} worker {line.worker_id}"), line.amount
                )
                for line in payouts
            ]
        else:
            work = [JournalLine(expense, f"Work for {subject}", amount)]
        entries = [
            *work,
            JournalLine(text_cell(self.fee_account), f"Fees for {subject}", fee),
            JournalLine(text_cell(self.payable_account), f"Payable for {subject}", -amount - fee),
        ]
        return [entry for entry in entries if entry.amount]


def title(batch: Batch) -> str:
    """Name the currency, which has no column, and the step: Xero merges equal narrations."""
    step = f" {batch.step}" if batch.step else ""
    return f"{batch.revision}{step} in {batch.currency.code}"
