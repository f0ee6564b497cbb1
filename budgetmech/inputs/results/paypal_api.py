"""The JSON of PayPal's Payouts API: a batch, its pages, single items, or webhook events."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from budgetmech.errors import InputError
from budgetmech.inputs.results.statuses import ResultLine, Results, verdict_of
from budgetmech.reading.headers import plain

_START = re.compile(rb'[\s\[]*\{\s*"')
_OWN_KEYS = re.compile(rb'"(payout_item|batch_header)"\s*:\s*\{')
_NOT_SPACE = re.compile(r"\S")


def is_paypal_json(text: bytes) -> bool:
    """Tell PayPal's nested JSON from a flat table in JSON."""
    return bool(_START.match(text) and _OWN_KEYS.search(text))


def read_paypal_json(name: str, text: str) -> Results:
    """Return a line for each item, and a warning for each batch whose items are not all there."""
    try:
        values = list(_values(text))
        items, pages = (list(_having(key, values)) for key in ("payout_item", "batch_header"))
    except (ValueError, RecursionError):
        raise InputError(f"{name}: the JSON is cut short or damaged. Download it again.") from None
    batches = defaultdict(list)
    for page in pages:
        batches[_text(page, "batch_header", "payout_batch_id")].append(page)
    return Results(
        [_line(f"{name}, item {at}", item) for at, item in enumerate(items, 1)],
        tuple(f"{name} {gap}" for own in batches.values() if (gap := _gap(own, bool(items)))),
    )


def _gap(pages: list[dict[str, Any]], has_items: bool) -> str:
    """Say what the pages of one batch leave out, if anything."""
    header = pages[-1]["batch_header"]
    batch = f"PayPal's batch {_text(header, 'payout_batch_id')[:40]}".strip()
    listed = [[json.dumps(item) for item in _having("payout_item", page)] for page in pages]
    if not any(listed) and (status := _text(header, "batch_status")) in ("DENIED", "CANCELED"):
        return (
            f"says that {batch} was {status.lower()}, and lists no items. Its payments still "
            "count as sent. Upload their file again, or else record it with "
            "`reconcile --file NAME --status returned`."
        )
    found = {"items": len(set().union(*listed)), "pages": len(set(map(tuple, listed)))}
    for unit, count in found.items():
        total = _text(pages[-1], f"total_{unit}")
        if re.fullmatch(r"[0-9]{1,9}", total) and count < int(total):
            return (
                f"has only {count:,} of the {int(total):,} {unit} of {batch}. The missing pages "
                "may report returns, so reconcile them too."
            )
    return "" if has_items else "lists no items. Fetch the batch's details from PayPal."


def _values(text: str) -> Iterator[Any]:
    """Pages that are fetched one by one are often appended to one file."""
    decoder, end = json.JSONDecoder(parse_float=str), 0
    while start := _NOT_SPACE.search(text, end):
        value, end = decoder.raw_decode(text, start.start())
        yield value


def _having(key: str, value: Any) -> Iterator[dict[str, Any]]:
    """Yield the outermost objects that have an object under this key."""
    if isinstance(value, dict) and isinstance(value.get(key), dict):
        yield value
    elif isinstance(value, dict | list):
        for inner in value.values() if isinstance(value, dict) else value:
            yield from _having(key, inner)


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
    kind = "transaction_id" if _text(item, "transaction_id") else "payout_item_id"
    transaction = _text(item, kind) and f"{plain(kind)}:{_text(item, kind)}"
    return verdict.line(
        place, reference, Decimal(amount) if amount else None, currency, transaction=transaction
    )


def _text(value: Any, *path: str) -> str:
    for key in path:
        value = value.get(key) if isinstance(value, dict) else None
    return "" if value is None else str(value).strip()
