"""SEPA credit transfers, as ISO 20022 `pain.001.001.09`."""

import re
from collections.abc import Sequence
from typing import ClassVar, Self

from pydantic import Field, ValidationInfo, field_validator

from budgetmech.columns.csv_rows import split
from budgetmech.common.payee import Payee
from budgetmech.errors import InputError
from budgetmech.finance.batch import Batch, Item, Payment
from budgetmech.finance.formats import sepa_xml
from budgetmech.finance.formats.bank_text import (
    bank_text,
    check_payer_name,
    compact,
    cut,
    name_problem,
)
from budgetmech.finance.formats.banking_days import execution_date, is_target_holiday
from budgetmech.finance.formats.base import (
    DEFAULT_NOTE,
    FormatSettings,
    PaymentFormat,
    Text,
    check_note,
    fill_note,
)
from budgetmech.finance.formats.sepa_accounts import (
    has_iban_checksum,
    iban_problem,
    is_bic,
    is_outside_eea,
    short_bic,
)
from budgetmech.money import Currency

_ID_AND_AMOUNT = re.compile(r"<EndToEndId>([^<]*)<.*?<InstdAmt[^>]*>([^<]*)<", re.DOTALL)

_LARGEST_TRANSFER = 999_999_999_99
_LONGEST_NAME = 70
_LONGEST_NOTE = 140
# Each part's element and longest text, in the schema's order.
_ADDRESS_PARTS = {
    "street": ("StrtNm", 70),
    "building": ("BldgNb", 16),
    "postcode": ("PstCd", 16),
    "town": ("TwnNm", 35),
    "country": ("Ctry", 2),
}


class Address(FormatSettings):
    street: Text | None = Field(default=None, description="The street.")
    building: Text | None = Field(default=None, description="The building's number.")
    postcode: Text | None = Field(default=None, description="The postcode.")
    town: Text = Field(description="The town.")
    country: Text = Field(description="The country's two-letter code.")

    @field_validator("street", "building", "postcode", "town")
    @classmethod
    def _check_length(cls, text: str | None, field: ValidationInfo) -> str | None:
        _, limit = _ADDRESS_PARTS[str(field.field_name)]
        if text and not 0 < len(bank_text(text)) <= limit:
            raise InputError(f"Write it in up to {limit} Latin letters and digits.")
        return text

    @field_validator("country", mode="before")
    @classmethod
    def _check_country(cls, country: object) -> str:
        if not isinstance(country, str) or not re.fullmatch(r"[A-Z]{2}", compact(country)):
            raise InputError('Give its two-letter code in quotes, such as "DE".')
        # The code that people write for the United Kingdom is not ISO's.
        return compact(country).replace("UK", "GB")

    def as_xml(self) -> str:
        parts = (
            f"<{tag}>{bank_text(text)}</{tag}>"
            for key, (tag, _) in _ADDRESS_PARTS.items()
            if (text := getattr(self, key))
        )
        return f"<PstlAdr>{''.join(parts)}</PstlAdr>"


class Sepa(PaymentFormat):
    """SEPA credit transfers in EUR, as an ISO 20022 XML file."""

    extension: ClassVar[str] = "xml"
    has_file_ids: ClassVar[bool] = True

    name: Text = Field(description="The payer's name. It is cut to 70 characters.")
    iban: str = Field(description="The account that pays.")
    bic: str | None = Field(default=None, description="The BIC of the payer's bank.")
    address: Address | None = Field(
        default=None,
        description="The payer's address. Transfers that involve a bank outside the EEA need it.",
    )
    note: Text = Field(
        default=DEFAULT_NOTE,
        description="What the payee sees, in up to 140 characters. `{market}` and `{date}` are "
        "filled in. In a pay run the default is `Earnings up to {date}`.",
    )
    days_to_execution: int = Field(
        default=1,
        ge=0,
        le=365,
        description="Calendar days (UTC) from writing the file to its execution, which then "
        "moves on to a TARGET business day.",
    )
    max_rows: int = Field(
        default=5000, ge=1, le=100_000, description="The most transfers in one file, up to 100,000."
    )

    @field_validator("iban")
    @classmethod
    def _check_iban(cls, iban: str) -> str:
        if not has_iban_checksum(compact(iban)):
            raise InputError("It is not a valid IBAN. Check it for a typing error.")
        return compact(iban)

    @field_validator("bic")
    @classmethod
    def _check_bic(cls, bic: str | None) -> str | None:
        if bic and not is_bic(compact(bic)):
            raise InputError("It is not a valid BIC. Give 8 or 11 characters, or leave it out.")
        return compact(bic) if bic else None

    @field_validator("note")
    @classmethod
    def _check_note(cls, note: str) -> str:
        return check_note(note, _LONGEST_NOTE)

    def for_currency(self, currency: Currency) -> Self:
        if currency.code != "EUR":
            raise InputError(f"SEPA pays in EUR, and not in {currency.code}. Use another format.")
        # Not a field's check, which would also refuse the settings of a stored day.
        check_payer_name(self.name, "sepa.name")
        return self

    @property
    def required_details(self) -> tuple[str, ...]:
        return ("name", "iban")

    def account(self, payee: Payee) -> tuple[str, ...]:
        return (compact(payee.iban),)

    def destination(self, payee: Payee) -> tuple[str, ...]:
        return compact(payee.iban), short_bic(payee.bic), payee.name.casefold()

    def obstacle(self, payment: Payment, currency: Currency) -> str | None:
        payee = payment.payee
        iban, bic = compact(payee.iban), compact(payee.bic)
        if problem := iban_problem(iban) or name_problem(payee.name):
            return problem
        if len(bank_text(payee.name)) > _LONGEST_NAME:
            return f"the name is longer than SEPA's {_LONGEST_NAME} characters"
        if bic and not is_bic(bic):
            return "the BIC is not valid"
        if payment.amount > _LARGEST_TRANSFER:
            return "the amount is over SEPA's limit"
        return self._lacking_outside_eea(iban, bic)

    def render(self, batch: Batch, payments: Sequence[Payment]) -> list[bytes]:
        """Return the XML files. Any valid IBAN is taken, so that old days keep their routing."""
        if problem := iban_problem(self.iban):
            raise InputError(f"sepa.iban: {problem}. Give the account that pays.")
        return [
            sepa_xml.validated(self._document(batch, number, part))
            for number, part in enumerate(split(payments, self.max_rows), 1)
        ]

    def read(self, data: bytes, currency: Currency) -> list[Item]:
        found = _ID_AND_AMOUNT.findall(data.decode())
        return [Item(id_, currency.parse(amount)) for id_, amount in found]

    def _lacking_outside_eea(self, iban: str, bic: str) -> str | None:
        """The scheme needs the payer's address if either bank is outside the EEA."""
        payee_outside, lacking = is_outside_eea(iban, bic), []
        if not self.address and (payee_outside or is_outside_eea(self.iban, self.bic or "")):
            lacking.append("the setting sepa.address")
        if payee_outside and not bic:
            lacking.append("the payee's BIC")
        return f"a transfer outside the EEA needs {' and '.join(lacking)}" if lacking else None

    def _document(self, batch: Batch, number: int, payments: Sequence[Payment]) -> bytes:
        note = cut(fill_note(self.note, batch.revision), _LONGEST_NOTE)
        transfers = (
            sepa_xml.TRANSFER.format(
                payout_id=payout_id,
                amount=batch.currency.format(amount),
                bank=sepa_xml.PAYEE_BANK.format(bic) if is_bic(bic := compact(payee.bic)) else "",
                name=_name(payee.name),
                iban=compact(payee.iban),
                note=note,
            )
            for payout_id, _, amount, payee, _ in payments
        )
        return sepa_xml.DOCUMENT.format(
            reference=batch.reference(number),
            created=batch.at,
            count=len(payments),
            total=batch.currency.format(sum(payment.amount for payment in payments)),
            name=_name(self.name),
            address=self.address.as_xml() if self.address else "",
            execution=execution_date(batch.at, self.days_to_execution, is_target_holiday),
            iban=self.iban,
            bank=f"<BICFI>{self.bic}</BICFI>" if self.bic else sepa_xml.NO_BANK,
            transfers="".join(transfers),
        ).encode()


def _name(name: str) -> str:
    return cut(name, _LONGEST_NAME) or "NOTPROVIDED"
