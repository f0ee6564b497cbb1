"""The JSON of PayPal's Payouts API: a batch, its pages, single items, or webhook events."""

import json
import re
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from budgetmech.errors import InputError
from budgetmech.inputs.results.statuses import ResultLine, Results, verdict_of

_START = re.compile(rb'[\s\[]*\{\s*"')
_OWN_KEYS = re.compile(rb'"(payout_item|batch_header)"\s*:\s*\{')
_NOT_SPACE = re.compile(r"\S")


def is_paypal_json(text: bytes) -> bool:
    """Tell PayPal's nested JSON from a flat table in JSON."""
    return bool(_START.match(text) and _OWN_KEYS.search(text))


def read_paypal_json(name: str, text: str) -> Results:
    """Return a line for each item. A batch's own status says nothing of its items."""
    try:
        items = [item for value in _values(text) for item in _items(value)]
    except (ValueError, RecursionError):
        raise InputError(f"{name}: the JSON is cut short or damaged. Download it again.") from None
    if not items:
        return Results([], (f"{name} lists no items. Fetch the batch's details from PayPal.",))
    return Results([_line(f"{name}, item {at}", item) for at, item in enumerate(items, 1)])


def _values(text: str) -> Iterator[Any]:
    """Pages that are fetched one by one are often appended to one file."""
    decoder, end = json.JSONDecoder(parse_float=str), 0
    while start := _NOT_SPACE.search(text, end):
        value, end = decoder.raw_decode(text, start.start())
        yield value


def _items(value: Any) -> Iterator[dict[str, Any]]:
    if isinstance(value, dict) and isinstance(value.get("payout_item"), dict):
        yield value
    elif isinstance(value, dict | list):
        for inner in value.values() if isinstance(value, dict) else value:
            yield from _items(inner)


def _line(place: str, item: dict[str, Any]) -> ResultLine:
    # A payout that others made may have only PayPal's id.
    reference = _text(item, "payout_item", "sender_item_id") or _text(item, "payout_item_id")
    if not reference:
        raise InputError(f"{place} has no sender_item_id, so its payout is not known.")
    status = _text(item, "transaction_status")
    verdict = verdict_of(status, _text(item, "errors", "name"))
    if verdict is None:
        raise InputError(
            f"{place}: transaction_status {status[:40]!r} is not known. Ask PayPal what became of "
            "the money, and give a table with payout_id and status."
        )
    # The fee is apart from it, in `payout_item_fee`.
    amount = _text(item, "payout_item", "amount", "value")
    if amount and not re.fullmatch(r"[0-9]{1,18}(\.[0-9]{1,18})?", amount):
        raise InputError(f"{place}: the amount {amount[:40]!r} is not a number.")
    currency = _text(item, "payout_item", "amount", "currency").upper() or None
    return verdict.line(place, reference, Decimal(amount) if amount else None, currency)


def _text(value: Any, *path: str) -> str:
    for key in path:
        value = value.get(key) if isinstance(value, dict) else None
    return "" if value is None else str(value).strip()
