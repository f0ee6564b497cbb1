"""US direct deposit: a NACHA file with one batch of PPD credits, in records of 94 characters."""

import re
from collections.abc import Iterator, Sequence
from string import ascii_uppercase, digits
from typing import ClassVar, Self

from pydantic import Field, field_validator

from budgetmech.common.payee import Payee
from budgetmech.errors import InputError
from budgetmech.finance.batch import Batch, Item, Payment
from budgetmech.finance.formats.bank_text import bank_text, check_payer_name, cut, name_problem
from budgetmech.finance.formats.banking_days import execution_date, is_federal_reserve_holiday
from budgetmech.finance.formats.base import Text, TracedFormat
from budgetmech.finance.formats.nacha_accounts import BankAccount, is_routing_number, ungrouped
from budgetmech.finance.formats.short_ids import characters_for, number_for, short_id
from budgetmech.money import Currency

_RECORD_LENGTH = 94
_BLOCK_RECORDS = 10
_LARGEST_ENTRY = 10**10 - 1
_LARGEST_TOTAL = 10**12 - 1
_MOST_ROWS = 100_000
_MODIFIERS = ascii_uppercase + digits
_CREDITS_ONLY = "220"


class Nacha(TracedFormat):
    """US direct deposit in USD, as a NACHA file."""

    extension: ClassVar[str] = "ach"
    only_currency: ClassVar[str] = "USD"

    name: Text = Field(description="The payer's name. Payees see 16 characters of it.")
    company_id: str = Field(description="The ACH id that your bank assigned.")
    routing_number: str = Field(description="The routing number of your bank.")
    bank_name: Text | None = Field(
        default=None, description="Your bank's name, for the file header."
    )
    immediate_origin: str | None = Field(
        default=None,
        description="For the file header, if your bank wants something other than `company_id`.",
    )
    immediate_destination: str | None = Field(
        default=None,
        description="For the file header, if your bank wants something other than "
        "`routing_number`.",
    )
    description: Text = Field(
        default="PAYROLL",
        description="What payees see, in up to 10 characters. Nacha's rules prescribe the "
        "default for wages and similar pay, a contractor's too.",
    )
    days_to_execution: int = Field(
        default=1,
        ge=0,
        le=365,
        description="Calendar days (UTC) from writing the file to its execution, which then "
        "moves on to a Federal Reserve banking day.",
    )
    max_rows: int = Field(
        default=5000,
        ge=1,
        le=_MOST_ROWS,
        description="The most entries in one file, up to 100,000.",
    )

    @field_validator("routing_number", "immediate_destination")
    @classmethod
    def _check_routing_number(cls, number: str | None) -> str | None:
        if number is not None and not is_routing_number(number := ungrouped(number)):
            raise InputError("It is not a valid routing number. Give all nine digits.")
        return number

    @field_validator("company_id", "immediate_origin")
    @classmethod
    def _check_id(cls, id_: str | None) -> str | None:
        if id_ is not None and not re.fullmatch(r"[0-9A-Z]{9,10}", id_ := ungrouped(id_)):
            raise InputError("Give the nine or ten characters that your bank assigned.")
        return id_

    @field_validator("description")
    @classmethod
    def _check_description(cls, description: str) -> str:
        if not 0 < len(bank_text(description)) <= 10:
            raise InputError("Write it in up to 10 Latin letters and digits.")
        return description

    def for_currency(self, currency: Currency) -> Self:
        if currency.code != self.only_currency:
            raise InputError(f"NACHA pays in USD, and not in {currency.code}. Use another format.")
        check_payer_name(self.name, "nacha.name")
        return self

    @property
    def required_details(self) -> tuple[str, ...]:
        return ("name", "routing_number", "account_number", "account_type")

    def account(self, payee: Payee) -> tuple[str, ...]:
        return self.destination(payee)[:2]

    def destination(self, payee: Payee) -> tuple[str, ...]:
        # Not the name: a bank credits the account by its number alone.
        return tuple(BankAccount.of(payee))

    def obstacle(self, payment: Payment, currency: Currency) -> str | None:
        if problem := BankAccount.of(payment.payee).problem() or name_problem(payment.payee.name):
            return problem
        return "the amount is over NACHA's limit" if payment.amount > _LARGEST_ENTRY else None

    def render(self, batch: Batch, payments: Sequence[Payment]) -> list[bytes]:
        parts = list(self._parts(payments))
        # Before any modifier is taken, so that the day's are still free for fewer files.
        if len(parts) > len(_MODIFIERS):
            raise InputError(
                f"{batch.name} needs {len(parts):,} NACHA files, and a bank can tell only "
                f"{len(_MODIFIERS)} of one day apart. Raise nacha.max_rows."
            )
        return [self._file(batch, number, part) for number, part in enumerate(parts, 1)]

    def read(self, data: bytes, currency: Currency) -> list[Item]:
        return [item for _, item in self.traced_items(data)]

    @staticmethod
    def traced_items(data: bytes) -> list[tuple[str, Item]]:
        records = data.decode().splitlines()
        return [(e[79:94], Item(e[39:54], int(e[29:39]))) for e in records if e.startswith("6")]

    @staticmethod
    def trace_range(reference: str, size: int) -> range:
        return range(first := _first_trace(reference), first + size // _RECORD_LENGTH)

    def _parts(self, payments: Sequence[Payment]) -> Iterator[Sequence[Payment]]:
        start = total = 0
        for end, payment in enumerate(payments):
            if end - start == self.max_rows or total + payment.amount > _LARGEST_TOTAL:
                yield payments[start:end]
                start, total = end, 0
            total += payment.amount
        if payments:
            yield payments[start:]

    def _file(self, batch: Batch, part: int, payments: Sequence[Payment]) -> bytes:
        bank, company = self.routing_number[:8], f"{self.company_id:<10}"
        batch_id = f"{bank}{1:07}"
        effective = execution_date(batch.at, self.days_to_execution, is_federal_reserve_holiday)
        accounts = [BankAccount.of(payment.payee) for payment in payments]
        entries = [
            f"6{account.credit_code}{account.routing_number}{account.number:<17}{amount:010}"
            f"{short_id(batch, payout_id)}{_text(payee.name, 22)}  0{bank}{trace:07}"
            for trace, (account, (payout_id, _, amount, payee, _)) in enumerate(
                zip(accounts, payments, strict=True), _first_trace(batch.reference(part))
            )
        ]
        entry_hash = sum(int(account.routing_number[:8]) for account in accounts) % 10**10
        totals = f"{entry_hash:010}{0:012}{sum(payment.amount for payment in payments):012}"
        blocks = -(-(len(entries) + 4) // _BLOCK_RECORDS)
        records = [
            self._file_header(batch, part),
            f"5{_CREDITS_ONLY}{_text(self.name, 16)}{'':20}{company}PPD"
            f"{_text(self.description, 10)}{batch.revision.date:%y%m%d}{effective:%y%m%d}"
            f"{'':3}1{batch_id}",
            *entries,
            f"8{_CREDITS_ONLY}{len(entries):06}{totals}{company}{'':25}{batch_id}",
            f"9{1:06}{blocks:06}{len(entries):08}{totals}{'':39}",
        ]
        records += ["9" * _RECORD_LENGTH] * (-len(records) % _BLOCK_RECORDS)
        return "".join(f"{record}\n" for record in records).encode("ascii")

    def _file_header(self, batch: Batch, part: int) -> str:
        return (
            f"101 {self.immediate_destination or self.routing_number}"
            f"{self.immediate_origin or self.company_id:>10}{batch.at:%y%m%d%H%M}"
            f"{self._file_id_modifier(batch, part)}{_RECORD_LENGTH:03}{_BLOCK_RECORDS}1"
            f"{_text(self.bank_name or '', 23)}{_text(self.name, 23)}"
            f"{characters_for(batch.reference(part), 8)}"
        )

    def _file_id_modifier(self, batch: Batch, part: int) -> str:
        """A bank takes two files with one origin, date and modifier for one file sent twice."""
        origin, created = self.immediate_origin or self.company_id, batch.at.date()
        serial = batch.serial(f"nacha/{origin}/{created}", part)
        if serial >= len(_MODIFIERS):
            raise InputError(
                f"All {len(_MODIFIERS)} NACHA file id modifiers of {created} are taken, and the "
                f"bank would take a file of {batch.name} for a duplicate. Repeat this tomorrow "
                "(UTC). A pay run, or a higher nacha.max_rows, makes fewer files."
            )
        return _MODIFIERS[serial]


def _first_trace(reference: str) -> int:
    """A bank matches a return by its trace number, so files should not all count from 1."""
    return 1 + number_for(reference) % (10**7 - _MOST_ROWS)


def _text(text: str, width: int) -> str:
    return cut(text, width).upper().ljust(width)
