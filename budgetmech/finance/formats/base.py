"""What a format is: its settings, and a way to write files from them."""

import re
import unicodedata
from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, ClassVar, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, StringConstraints

from budgetmech.common.days import Revision
from budgetmech.common.payee import Payee
from budgetmech.errors import InputError
from budgetmech.finance.batch import Batch, Item, Payment, Payout
from budgetmech.money import Currency

DEFAULT_NOTE = "Payment for {market} on {date}"
# A run's name, such as `weekly`, means nothing to a payee.
_PAY_RUN_NOTE = "Earnings up to {date}"

_LONGEST_MARKET_NAME = 64


def _check_printable(text: str) -> str:
    # Text that is pasted from a document often has no-break spaces.
    text = "".join(
        " " if unicodedata.category(character) == "Zs" else character for character in text
    )
    if not text.isprintable():
        raise InputError("Write it on one line, without control characters.")
    return text


Text = Annotated[
    str, StringConstraints(strip_whitespace=True, min_length=1), AfterValidator(_check_printable)
]


class FormatSettings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True)


class Format(FormatSettings):
    extension: ClassVar[str] = "csv"
    # Settings that are stored only if they are used, so other markets' files do not change.
    omitted_if_unset: ClassVar[tuple[str, ...]] = ()

    def for_currency(self, currency: Currency) -> Self:
        """Refuse a currency that the vendor cannot take, and fill in defaults that depend on it."""
        return self

    def for_pay_run(self) -> Self:
        """Fill in the defaults that differ in a pay run."""
        if "note" in type(self).model_fields.keys() - self.model_fields_set:
            return self.model_copy(update={"note": _PAY_RUN_NOTE})
        return self

    @abstractmethod
    def read(self, data: bytes, currency: Currency) -> list[Item]:
        """Return the rows of a file that any release wrote with these settings."""


class PaymentFormat(Format):
    """A format whose files move money. Each payment goes into the files of only one."""

    # Whether each file carries `Batch.reference`, by which the provider can report on all of it.
    has_file_ids: ClassVar[bool] = False
    # Whether a refund is the payee's own act, which shows that their address is sound.
    is_refunded_by_payee: ClassVar[bool] = False
    # What to tell a buyer who pays through this format, and has set no `fee_rate`.
    fee_warning: ClassVar[str | None] = None

    @property
    def required_details(self) -> tuple[str, ...]:
        """The columns of the payee table without which it can pay nobody."""
        return ()

    @property
    def further_details(self) -> tuple[str, ...]:
        """The columns of the payee table that it uses besides `PAYEE_DETAILS`."""
        return ()

    @cached_property
    def needs_payees(self) -> bool:
        """Whether it reads the payee table at all."""
        return bool(self.required_details)

    def account(self, payee: Payee) -> tuple[str, ...]:
        """Return the part of the destination that two workers have in common if they share it."""
        return self.destination(payee)

    def destination(self, payee: Payee) -> tuple[str, ...]:
        """Return the details that this format sends money to, so that a change can be told."""
        return ()

    def obstacle(self, payment: Payment, currency: Currency) -> str | None:
        """Say why this format cannot make a payment, without quoting the payee's details."""
        return None

    def prepaid(self, payment: Payment, currency: Currency) -> int:
        """Return what the provider has paid for these tasks by itself. The file has the rest."""
        return 0

    @abstractmethod
    def render(self, batch: Batch, payments: Sequence[Payment]) -> list[bytes]:
        """Return one file for each upload. Their rows keep the order of the payments."""


class TracedFormat(PaymentFormat):
    """A format whose rows have trace numbers, by which a bank may name them in its results."""

    only_currency: ClassVar[str]

    @staticmethod
    @abstractmethod
    def traced_items(data: bytes) -> list[tuple[str, Item]]:
        """Return a file's rows, each after its trace number."""

    @staticmethod
    @abstractmethod
    def trace_range(reference: str, size: int) -> range:
        """Bound the last seven digits of a file's trace numbers, from its reference and size."""


class JournalFormat(Format):
    """A format whose files book what is owed, whether or not it could be sent yet.

    It reads a debit back as positive, and the credit of what is owed with the reference `payable`.
    """

    @abstractmethod
    def render(self, batch: Batch, payouts: Sequence[Payout]) -> list[bytes]:
        """Return one file for each import."""


def fill_note(note: str, revision: Revision) -> str:
    """Fill in a note's `{market}` and `{date}`."""
    return note.replace("{market}", revision.market).replace("{date}", str(revision.date))


def check_note(note: str, limit: int) -> str:
    """Check the text that a payee sees, with room for any market's name."""
    longest = note.replace("{market}", "m" * _LONGEST_MARKET_NAME).replace("{date}", "YYYY-MM-DD")
    if unknown := re.search(r"\{.*?\}", longest):
        raise InputError(f"{unknown[0]} is not known. Use {{market}} and {{date}} only.")
    if len(longest) > limit:
        raise InputError(f"It can reach {len(longest)} characters. Shorten it to {limit}.")
    return note
