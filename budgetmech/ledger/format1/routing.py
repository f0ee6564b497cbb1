"""Who was paid by which format under format 1. A batch that it claimed is finished that way."""

from typing import Any

from budgetmech.finance.batch import Payment
from budgetmech.finance.formats.bank_text import bank_text, compact
from budgetmech.finance.formats.base import Format
from budgetmech.finance.formats.prolific import Prolific
from budgetmech.finance.formats.sepa import Sepa
from budgetmech.finance.formats.sepa_accounts import iban_problem
from budgetmech.finance.formats.table import read_formats
from budgetmech.money import Currency

_JOINED_SEPA_LATER = ("AL", "MD", "ME", "MK", "RS")
_LONGEST_NAME = 70


class _OldProlific(Prolific):
    def obstacle(self, payment: Payment, currency: Currency) -> str | None:
        return None


class _OldSepa(Sepa):
    """It cut long names, and asked no more of a transfer outside the EEA than of one inside."""

    def obstacle(self, payment: Payment, currency: Currency) -> str | None:
        payee = payment.payee
        iban = compact(payee.iban)
        if iban.startswith(_JOINED_SEPA_LATER) and not iban_problem(iban):
            return "the IBAN is outside the SEPA area"
        short = payee._replace(name=bank_text(payee.name)[:_LONGEST_NAME])
        return super().obstacle(payment._replace(payee=short), currency)

    def _lacking_outside_eea(self, iban: str, bic: str) -> None:
        return None


_OLD: dict[str, type[Format]] = {"prolific": _OldProlific, "sepa": _OldSepa}


def old_formats(settings: list[dict[str, Any]]) -> dict[str, Format]:
    """Return the formats of stored settings, with the rules that format 1 paid by."""
    formats = read_formats(settings)
    return formats | {
        name: _OLD[name].model_construct(**dict(formats[name])) for name in _OLD.keys() & formats
    }


def old_encoding(payee_table: bytes) -> dict[str, str]:
    """Return the encoding in which format 1 read a payee table.

    It took 8-bit text that is no UTF-8 for Windows-1252, and held nobody for that guess.
    """
    try:
        payee_table.decode()
    except UnicodeDecodeError:
        if b"\0" not in payee_table:
            return {"encoding": "cp1252"}
    return {}
