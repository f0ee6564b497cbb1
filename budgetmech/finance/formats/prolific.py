"""Prolific's bulk bonuses for one study: participant id and amount, with no header."""

import re
from collections.abc import Sequence
from typing import ClassVar, Self

from pydantic import Field

from budgetmech.columns.csv_rows import csv_bytes, csv_cells, split, text_cell
from budgetmech.errors import InputError
from budgetmech.finance.batch import Batch, Item, Payment
from budgetmech.finance.formats.base import PaymentFormat
from budgetmech.money import Currency

_PARTICIPANT_ID = re.compile(r"[0-9a-fA-F]{24}")


class Prolific(PaymentFormat):
    """Bulk bonuses for the participants of one Prolific study."""

    omitted_if_unset: ClassVar[tuple[str, ...]] = ("reward",)
    fee_warning: ClassVar[str] = "Prolific's fee comes on top of the budget. Set fee_rate."

    max_rows: int = Field(
        default=200,
        ge=1,
        le=200,
        description="The most rows in one file. The default is Prolific's limit.",
    )
    reward: str | None = Field(
        default=None,
        description="What the study itself pays for each task on approval. The bonus is then the "
        "earnings less that reward.",
    )

    def for_currency(self, currency: Currency) -> Self:
        # The file names no currency, so 500 JPY would be paid as 500 pounds or dollars.
        if currency.code not in ("GBP", "USD"):
            raise InputError(
                f"Prolific pays in GBP or USD, and not in {currency.code}. "
                "Give the market the currency of your workspace."
            )
        if self.reward is None:
            return self
        reward = currency.to_minor(self.reward, "prolific.reward")
        return self.model_copy(update={"reward": currency.format(reward)})

    def prepaid(self, payment: Payment, currency: Currency) -> int:
        return payment.tasks * currency.parse(self.reward) if self.reward else 0

    def obstacle(self, payment: Payment, currency: Currency) -> str | None:
        # One id that Prolific does not know fails the whole upload.
        if _PARTICIPANT_ID.fullmatch(payment.worker_id):
            return None
        return "the worker id is not a Prolific participant id"

    def render(self, batch: Batch, payments: Sequence[Payment]) -> list[bytes]:
        rows = [
            (text_cell(payment.worker_id), batch.currency.format(payment.amount))
            for payment in payments
        ]
        return [csv_bytes(part) for part in split(rows, self.max_rows)]

    def read(self, data: bytes, currency: Currency) -> list[Item]:
        return [Item("", currency.parse(amount)) for _, amount in csv_cells(data)]
