"""The table of formats, and a market's `finance` setting."""

import difflib
from collections.abc import Collection, Mapping
from typing import Any, get_args

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from budgetmech.common.payee import PAYEE_DETAILS
from budgetmech.errors import InputError
from budgetmech.finance.formats.base import Format, FormatSettings, PaymentFormat
from budgetmech.finance.formats.custom_csv import CustomCsv
from budgetmech.finance.formats.nacha import Nacha
from budgetmech.finance.formats.paypal import PayPal
from budgetmech.finance.formats.prolific import Prolific
from budgetmech.finance.formats.quickbooks import QuickBooks
from budgetmech.finance.formats.sepa import Sepa
from budgetmech.finance.formats.xero import Xero
from budgetmech.money import Currency

# A name is also a folder under `finance/`, where `held`, `recover` and `statement` are taken.
FORMATS: dict[str, type[Format]] = {
    "paypal": PayPal,
    "prolific": Prolific,
    "sepa": Sepa,
    "nacha": Nacha,
    "csv": CustomCsv,
    "xero": Xero,
    "quickbooks": QuickBooks,
}

# In the market's order, which decides who pays a worker that several could pay.
Formats = Mapping[str, Format]


def read_formats(entries: object) -> dict[str, Format]:
    """Read a list whose entries are `name` or `{name: settings}`."""
    formats: dict[str, Format] = {}
    for entry in entries if isinstance(entries, list) else [] if entries is None else [entries]:
        name, settings = _name_and_settings(entry)
        if name in formats:
            raise InputError(f"{name} is listed twice. Remove one.")
        try:
            formats[name] = FORMATS[name].model_validate(settings)
        except ValidationError as error:
            raise InputError(" ".join(_explain(name, fault) for fault in error.errors())) from None
    return formats


def spell_formats(formats: Formats) -> list[dict[str, Any]]:
    """Return JSON that `read_formats` reads, with every default written out."""
    spelled = []
    for name, format_ in formats.items():
        unset = {key for key in format_.omitted_if_unset if getattr(format_, key) is None}
        spelled.append({name: format_.model_dump(mode="json", exclude=unset)})
    return spelled


def for_currency(formats: Formats, currency: Currency) -> dict[str, Format]:
    """Check each format against a currency, and fill in the defaults that depend on it."""
    return {name: format_.for_currency(currency) for name, format_ in formats.items()}


def payment_formats(formats: Formats) -> dict[str, PaymentFormat]:
    """Return the formats that move money, without the journals."""
    return {
        name: format_ for name, format_ in formats.items() if isinstance(format_, PaymentFormat)
    }


def needing_payees(formats: Formats) -> list[str]:
    """Return the names of the formats that read the payee table."""
    return [name for name, payer in payment_formats(formats).items() if payer.needs_payees]


def further_details(formats: Formats) -> list[str]:
    """List the columns of the payee table that the formats use besides the standard ones."""
    payers = payment_formats(formats).values()
    return sorted({key for payer in payers for key in payer.further_details})


def missing_column_warnings(formats: Formats, columns: Collection[str]) -> list[str]:
    """Warn of each format that can pay nobody, because the payee table lacks a column."""
    warnings = []
    for name, payer in payment_formats(formats).items():
        if missing := [key for key in payer.required_details if key not in columns]:
            named = ", ".join(f"{key}: NAME" for key in missing if key in PAYEE_DETAILS)
            remedy = f", or name it with `payees_format: {{columns: {{{named}}}}}`" if named else ""
            warnings.append(
                f"The payee table has no {' and no '.join(f'{key} column' for key in missing)}, "
                f"so {name} can pay nobody. Add what is missing{remedy}."
            )
    return warnings


def _name_and_settings(entry: object) -> tuple[str, Any]:
    name, settings = entry, None
    if isinstance(entry, dict) and len(entry) == 1:
        ((name, settings),) = entry.items()
    if not isinstance(name, str) or not isinstance(settings, dict | None):
        raise InputError(
            "Each entry is a format's name, or one name with its settings under it, "
            "as in [prolific, {xero: {expense_account: 400}}]."
        )
    if name not in FORMATS:
        raise InputError(f"There is no format {name!r}. Choose from {', '.join(FORMATS)}.")
    return name, settings or {}


def _explain(name: str, problem: ErrorDetails) -> str:
    *parents, key = map(str, problem["loc"])
    owner = ".".join([name, *parents])
    if problem["type"] == "missing":
        return f"{owner}.{key} is missing. Add it."
    if problem["type"] == "extra_forbidden":
        known = _settings_of(FORMATS[name], parents)
        close = difflib.get_close_matches(key, known, n=1)
        remedy = f"Did you mean {close[0]}?" if close else f"Choose from {', '.join(known)}."
        return f"{owner} has no setting {key}. {remedy}"
    if problem["type"] == "model_type":
        known = _settings_of(FORMATS[name], [*parents, key])
        return f"{owner}.{key} is not a mapping. Give its parts as {', '.join(known)}."
    return f"{owner}.{key}: {problem['msg'].removeprefix('Value error, ').rstrip('.')}."


def _settings_of(model: type[FormatSettings], path: list[str]) -> list[str]:
    """List the keys of a format, or of an optional group of settings inside it."""
    for key in path:
        model, _ = get_args(model.model_fields[key].annotation)
    return list(model.model_fields)
