"""A CSV payment file in any provider's layout: the user gives each column's name and content."""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Literal

from pydantic import Field, field_serializer, field_validator

from budgetmech.columns.csv_rows import FORMULA_STARTS, split
from budgetmech.common.payee import PAYEE_DETAILS, ROUNDED, Payee
from budgetmech.errors import InputError
from budgetmech.finance.batch import Batch, Item, Payment
from budgetmech.finance.formats.bank_text import compact, name_problem
from budgetmech.finance.formats.base import PaymentFormat
from budgetmech.finance.formats.emails import email_problem
from budgetmech.finance.formats.nacha_accounts import BankAccount, ungrouped
from budgetmech.finance.formats.sepa_accounts import has_iban_checksum, is_bic, short_bic
from budgetmech.finance.formats.short_ids import short_id
from budgetmech.money import Currency

_FIELD = re.compile(r"\{([^{}]*)\}")
# `{payee.sort_code}` holds the payout of a worker who has none, and `{payee.sort_code?}` does not.
_PAYEE_FIELD = re.compile(r"payee\.([^\W_][\w -]*)(\??)")
_AMOUNTS = ("{amount}", "{amount_minor}")
# A file's own id comes first, since `reconcile` knows the payout id anyway.
_IDS = ("{short_id}", "{payout_id}")
_FIELDS = (
    "payout_id",
    "short_id",
    "worker_id",
    "amount",
    "amount_minor",
    "currency",
    "market",
    "date",
)
_DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|"}
_PHONE_NUMBER = re.compile(r"\+[0-9][0-9 ()-]*")
# What a spreadsheet leaves of a long number, and its error values.
_SPOILT = re.compile(rf"{ROUNDED}|[0-9]([.,][0-9]+)?[eE]\+[0-9]+|#N/A|#[A-Z/0]+[!?]")


class CustomCsv(PaymentFormat):
    """A CSV payment file in a layout of your own, for any other provider."""

    columns: tuple[tuple[str, str], ...] = Field(
        description="Each column's name and content, in order. Fields such as `{amount}` in the "
        "content are filled in."
    )
    header: bool = Field(default=True, description="Whether the first row has the columns' names.")
    delimiter: Literal["comma", "semicolon", "tab", "pipe"] = Field(
        default="comma", description="`comma`, `semicolon`, `tab` or `pipe`."
    )
    decimal_mark: Literal["point", "comma"] = Field(
        default="point", description="`point` or `comma`."
    )
    max_rows: int = Field(
        default=1000,
        ge=1,
        le=1_000_000,
        description="The most rows in one file, not counting the header.",
    )

    @field_validator("columns", mode="before")
    @classmethod
    def _read_columns(cls, given: Any) -> list[tuple[str, str]]:
        entries = given if isinstance(given, list) else [given]
        if not all(isinstance(entry, Mapping) for entry in entries):
            raise InputError('Give each name with its content, as in {Amount: "{amount}"}.')
        columns = [_checked_column(*pair) for entry in entries for pair in entry.items()]
        contents = [content for _, content in columns]
        if not any(content in _AMOUNTS for content in contents):
            raise InputError('No column is the amount. Add one that is "{amount}".')
        fields = _fields_in(contents)
        if "short_id" in fields and "{short_id}" not in contents:
            raise InputError('Results are matched by "{short_id}", so give it a column of its own.')
        if "worker_id" not in fields and not any(_details_in(fields).values()):
            raise InputError(
                'No column says who is paid. Add "{worker_id}", or a detail such as "{payee.iban}".'
            )
        return columns

    @field_serializer("columns")
    def _spell_columns(self, columns: Sequence[tuple[str, str]]) -> list[dict[str, str]]:
        """A list keeps its order where JSON is stored with sorted keys."""
        return [{name: content} for name, content in columns]

    @property
    def required_details(self) -> tuple[str, ...]:
        return tuple(key for key, is_required in self._details.items() if is_required)

    @property
    def further_details(self) -> tuple[str, ...]:
        return tuple(key for key in self._details if key not in PAYEE_DETAILS)

    @cached_property
    def needs_payees(self) -> bool:
        return bool(self._details)

    def account(self, payee: Payee) -> tuple[str, ...]:
        details = self._comparable(payee)
        for keys in ("iban",), ("account_number", "routing_number"), ("email",):
            if details.get(keys[0]) and self._details[keys[0]]:
                return tuple(details.get(key, "") for key in keys)
        return tuple(text for key, text in details.items() if key != "name" or len(details) == 1)

    def destination(self, payee: Payee) -> tuple[str, ...]:
        # Only the provider knows which of the details decide, so all that it is given count.
        return tuple(filter(None, self._comparable(payee).values()))

    def obstacle(self, payment: Payment, currency: Currency) -> str | None:
        if "worker_id" in self._fields and _is_formula(payment.worker_id):
            return "the worker id starts like a spreadsheet's formula"
        details = payment.payee.details()
        for key, is_required in self._details.items():
            text = details.get(key, "")
            if (text or is_required) and (problem := _detail_problem(key, text)):
                return problem
        return None

    def render(self, batch: Batch, payments: Sequence[Payment]) -> list[bytes]:
        header = [[name for name, _ in self.columns]] if self.header else []
        rows = [self._row(batch, payment) for payment in payments]
        return [self._file([*header, *part]) for part in split(rows, self.max_rows)]

    def read(self, data: bytes, currency: Currency) -> list[Item]:
        contents = [content for _, content in self.columns]
        amount_at = next(at for at, content in enumerate(contents) if content in _AMOUNTS)
        id_at = next(
            (contents.index(placeholder) for placeholder in _IDS if placeholder in contents), None
        )
        parse = currency.parse if contents[amount_at] == "{amount}" else int
        text = io.StringIO(data.decode(), newline="")
        rows = list(csv.reader(text, delimiter=_DELIMITERS[self.delimiter]))
        return [
            Item("" if id_at is None else row[id_at], parse(row[amount_at].replace(",", ".")))
            for row in (rows[1:] if self.header else rows)
        ]

    @cached_property
    def _fields(self) -> list[str]:
        return _fields_in([content for _, content in self.columns])

    @cached_property
    def _details(self) -> dict[str, bool]:
        return _details_in(self._fields)

    @cached_property
    def _pieces(self) -> list[list[str]]:
        """Each column's content, as constant text at even places and a field's key at odd ones."""
        return [
            [_key_of(piece) if at % 2 else piece for at, piece in enumerate(_FIELD.split(content))]
            for _, content in self.columns
        ]

    def _comparable(self, payee: Payee) -> dict[str, str]:
        details = payee.details()
        return {key: _comparable(key, details.get(key, "")) for key in self._details}

    def _row(self, batch: Batch, payment: Payment) -> list[str]:
        amount, details = batch.currency.format(payment.amount), payment.payee.details()
        values = {
            "payout_id": payment.payout_id,
            "short_id": short_id(batch, payment.payout_id) if "short_id" in self._fields else "",
            "worker_id": payment.worker_id,
            "amount": amount.replace(".", ",") if self.decimal_mark == "comma" else amount,
            "amount_minor": str(payment.amount),
            "currency": batch.currency.code,
            "market": batch.revision.market,
            "date": str(batch.revision.date),
        }
        for key in self._details:
            text = details.get(key, "")
            values[f"payee.{key}"] = compact(text) if key in ("iban", "bic") else text
        return [
            "".join(values[piece] if at % 2 else piece for at, piece in enumerate(pieces))
            for pieces in self._pieces
        ]

    def _file(self, rows: Sequence[Sequence[str]]) -> bytes:
        text = io.StringIO(newline="")
        csv.writer(text, delimiter=_DELIMITERS[self.delimiter]).writerows(rows)
        return text.getvalue().encode()


def _checked_column(name: Any, content: Any) -> tuple[str, str]:
    content = "" if content is None else content
    # YAML makes a mapping of a bare {amount}, 7 of 007, and true of yes.
    if not isinstance(name, str) or not isinstance(content, str):
        raise InputError(f"Put the name and the content of {name} in quotes.")
    if not (name + content).isprintable():
        raise InputError(f"Write {name!r} on one line, without control characters.")
    if re.search("[{}]", _FIELD.sub("", content)):
        raise InputError(f"The braces in {name} do not pair up.")
    for field in _FIELD.findall(content):
        key = _key_of(field)
        if key == "payee.worker_id" or not (key in _FIELDS or _PAYEE_FIELD.fullmatch(field)):
            raise InputError(
                f"{{{field}}} is not known. Use {', '.join(f'{{{name}}}' for name in _FIELDS)}, "
                "or a column of the payee table, as in {payee.iban}."
            )
    return name, content


def _fields_in(contents: Sequence[str]) -> list[str]:
    return [field for content in contents for field in _FIELD.findall(content)]


def _key_of(field: str) -> str:
    """A column of the payee table is found whatever its case and punctuation."""
    found = _PAYEE_FIELD.fullmatch(field)
    if not found:
        return field
    key = re.sub(r"[ -]+", "_", found[1].strip().lower())
    standard = {name.replace("_", ""): name for name in ("worker_id", *PAYEE_DETAILS)}
    return f"payee.{standard.get(key.replace('_', ''), key)}"


def _details_in(fields: Sequence[str]) -> dict[str, bool]:
    """Return whether each detail is required, sorted so that moving a column changes nothing."""
    required = {_key_of(field) for field in fields if not field.endswith("?")}
    keys = sorted(key for key in map(_key_of, fields) if key.startswith("payee."))
    return {key.removeprefix("payee."): key in required for key in keys}


def _comparable(key: str, text: str) -> str:
    if key in ("email", "name"):
        return text.lower() if key == "email" else text.casefold()
    if key == "account_type":
        return BankAccount.of(Payee(account_type=text)).credit_code or text.casefold()
    if key == "bic":
        return short_bic(text)
    # Spaces and hyphens only group a number. In a provider's id for a payee, they may matter.
    is_number = key in PAYEE_DETAILS or ungrouped(text).isdecimal()
    return ungrouped(text) if is_number else text


def _detail_problem(key: str, text: str) -> str | None:
    if key == "email":
        return email_problem(text)
    if not text:
        return f"no {key}"
    # The usual guard, an apostrophe in front, would change who is paid.
    if _is_formula(text):
        return f"the {key} starts like a spreadsheet's formula"
    if _SPOILT.fullmatch(text):
        return f"a spreadsheet has spoilt the {key}"
    if key == "iban" and not has_iban_checksum(compact(text)):
        return "the IBAN is not valid"
    if key == "bic" and not is_bic(compact(text)):
        return "the BIC is not valid"
    return name_problem(text) if key == "name" else None


def _is_formula(text: str) -> bool:
    return text.startswith(tuple(FORMULA_STARTS)) and not _PHONE_NUMBER.fullmatch(text)
