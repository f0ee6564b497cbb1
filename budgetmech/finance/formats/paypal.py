"""PayPal Payouts: recipient, amount, currency, customer id, note, wallet and purpose; no header."""

import csv
import io
from collections.abc import Iterator, Sequence
from functools import cache, partial
from string import ascii_uppercase
from typing import ClassVar, Literal, Self

from pydantic import Field, field_validator

from budgetmech.columns.csv_rows import csv_bytes, split, text_cell
from budgetmech.common.payee import Payee
from budgetmech.errors import InputError
from budgetmech.finance.batch import Batch, Item, Payment
from budgetmech.finance.formats.base import DEFAULT_NOTE, PaymentFormat, Text, check_note, fill_note
from budgetmech.finance.formats.emails import email_problem
from budgetmech.money import Currency, find_currency

# The currencies that PayPal takes, each with the default for `max_item`. PayPal's limit is
# 20,000 USD. The others are round figures that stay under it when exchange rates move.
# HUF and TWD are left out: they have two decimals, and PayPal refuses any.
_MAX_ITEMS = {
    "USD": 20_000,
    **dict.fromkeys(["CHF", "EUR", "GBP"], 10_000),
    **dict.fromkeys(["AUD", "CAD", "NZD", "SGD"], 20_000),
    **dict.fromkeys(["BRL", "ILS", "MYR", "PLN"], 40_000),
    **dict.fromkeys(["DKK", "HKD", "NOK", "SEK"], 100_000),
    **dict.fromkeys(["CZK", "MXN"], 250_000),
    **dict.fromkeys(["PHP", "THB"], 500_000),
    "JPY": 2_000_000,
}

_PURPOSES = (
    *("SERVICES", "GOODS", "AWARDS", "PRIZES", "DONATIONS", "REBATES", "CASHBACK", "DISCOUNTS"),
    "NON_GOODS_OR_SERVICES",
)
# Between the wallet and the purpose are three columns for Venmo.
_VENMO_COLUMNS = ("", "", "")


class PayPal(PaymentFormat):
    """A CSV file for PayPal Payouts."""

    omitted_if_unset: ClassVar[tuple[str, ...]] = ("purpose",)
    is_refunded_by_payee: ClassVar[bool] = True

    note: Text = Field(
        default=DEFAULT_NOTE,
        description="What the payee sees, in up to 400 characters. `{market}` and `{date}` are "
        "filled in. In a pay run the default is `Earnings up to {date}`.",
    )
    max_item: str | None = Field(
        default=None,
        description="The largest item. A larger payout is split into up to 26 items. The default "
        "depends on the currency.",
    )
    decimal_mark: Literal["point", "comma"] = Field(
        default="point",
        description="`point`, or `comma` where the account's country writes `10,00`.",
    )
    max_rows: int = Field(
        default=5000,
        ge=1,
        le=5000,
        description="The most rows in one file. The default is PayPal's limit.",
    )
    purpose: str | None = Field(
        default=None,
        description=f"One of {', '.join(f'`{purpose.lower()}`' for purpose in _PURPOSES)}. "
        "If unset, PayPal files the payments as goods.",
    )

    @field_validator("note")
    @classmethod
    def _check_note(cls, note: str) -> str:
        return check_note(note, 400)

    @field_validator("purpose")
    @classmethod
    def _check_purpose(cls, purpose: str | None) -> str | None:
        if purpose is not None and (purpose := purpose.strip().upper()) not in _PURPOSES:
            raise InputError(f"Choose from {', '.join(_PURPOSES).lower()}.")
        return purpose

    def for_currency(self, currency: Currency) -> Self:
        if currency.code not in _MAX_ITEMS:
            raise InputError(
                f"PayPal cannot pay {currency.code} to the minor unit. "
                f"Use another format, or one of {', '.join(sorted(_MAX_ITEMS))}."
            )
        return self.model_copy(update={"max_item": currency.format(self._limit(currency))})

    @property
    def required_details(self) -> tuple[str, ...]:
        return ("email",)

    def destination(self, payee: Payee) -> tuple[str, ...]:
        return (payee.email.lower(),)

    def obstacle(self, payment: Payment, currency: Currency) -> str | None:
        if problem := email_problem(payment.payee.email):
            return problem
        if payment.amount > self._limit(currency) * len(ascii_uppercase):
            return f"the amount is over {len(ascii_uppercase)} times PayPal's max_item"
        return None

    def render(self, batch: Batch, payments: Sequence[Payment]) -> list[bytes]:
        currency, limit = batch.currency, self._limit(batch.currency)
        note = text_cell(fill_note(self.note, batch.revision))
        purpose = (*_VENMO_COLUMNS, self.purpose) if self.purpose else ()
        spell = cache(partial(self._spell, currency=currency))
        rows = [
            (payment.payee.email, spell(amount), currency.code, id_, note, "PAYPAL", *purpose)
            for payment in payments
            for id_, amount in _items(payment, limit)
        ]
        return [csv_bytes(part) for part in split(rows, self.max_rows)]

    def read(self, data: bytes, currency: Currency) -> list[Item]:
        # Row by row: a list of all cells would keep the garbage collector busy in a large run.
        rows = csv.reader(io.StringIO(data.decode(), newline=""))
        parse = cache(lambda cell: currency.parse(cell.replace(",", ".")))
        return [Item(row[3], parse(row[1])) for row in rows]

    def _limit(self, currency: Currency) -> int:
        return _limit_minor(self.max_item, currency.code)

    def _spell(self, amount: int, currency: Currency) -> str:
        text = currency.format(amount)
        return text_cell(text.replace(".", ",")) if self.decimal_mark == "comma" else text


@cache
def _limit_minor(max_item: str | None, code: str) -> int:
    if limit := find_currency(code).to_minor(max_item or _MAX_ITEMS[code], "max_item"):
        return limit
    raise InputError("max_item is 0. Give an amount above zero.")


def _items(payment: Payment, limit: int) -> Iterator[tuple[str, int]]:
    """Cut a large payment into items. A payout id leaves room for one letter in PayPal's 30."""
    if payment.amount <= limit:
        yield payment.payout_id, payment.amount
        return
    for index, left in enumerate(range(payment.amount, 0, -limit)):
        yield payment.payout_id + ascii_uppercase[index], min(left, limit)
