"""Finds the ACH payments that a bank names by their trace numbers alone.

A trace number has only seven digits of its own. Other files of ours, and other payments from the
same bank, may have the same one. So a result must state the payment's amount too.
"""

import datetime as dt
import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from decimal import Decimal
from typing import NamedTuple

from budgetmech.errors import DamagedError, InputError
from budgetmech.finance.batch import file_reference, part_of
from budgetmech.finance.formats.base import TracedFormat
from budgetmech.finance.formats.table import FORMATS
from budgetmech.inputs.results import ResultLine
from budgetmech.ledger.records.book import DayBook
from budgetmech.money import find_currency
from budgetmech.storage.base import ListedFile, Store

# A spreadsheet drops the zeros with which a routing number may start.
_TRACE = re.compile(r"(?:trace number )?([0-9]{13,15})")


class _Payment(NamedTuple):
    reference: str
    amount: Decimal


def resolve_traces(store: Store, lines: Sequence[ResultLine]) -> list[ResultLine]:
    """Replace each trace number of a published payment by the id that its file gave it."""
    found = (_TRACE.fullmatch(line.reference) for line in lines)
    traces = [match[1].zfill(15) if match else "" for match in found]
    known = _payments_at(store, set(traces) - {""})
    return [_resolved(line, known.get(at, [])) for line, at in zip(lines, traces, strict=True)]


def _resolved(line: ResultLine, fits: Sequence[_Payment]) -> ResultLine:
    if fits and line.status not in ("pending", "notice"):
        if line.amount is None:
            raise InputError(
                f"{line.place}: other payments may have the same trace number. Add the column "
                "amount, or give the entry's individual id. Nothing was recorded."
            )
        fits = [each for each in fits if each.amount == line.amount]
    if len(fits) > 1:
        raise InputError(
            f"{line.place}: the trace number fits the payments "
            f"{' and '.join(each.reference for each in fits)}. Ask the bank which it means, and "
            "give that id. Nothing was recorded."
        )
    return line._replace(reference=fits[0].reference) if fits else line


def _payments_at(store: Store, traces: Collection[str]) -> dict[str, list[_Payment]]:
    """Only the files whose range of numbers fits are read."""
    numbers, payments = sorted(int(trace[8:]) for trace in traces), defaultdict(list)
    for kind, file in _traced_files(store) if traces else ():
        span = _span(store, kind, file)
        if bisect_left(numbers, span.start) == bisect_left(numbers, span.stop):
            continue
        currency = find_currency(kind.only_currency)
        try:
            for trace, item in kind.traced_items(store.read(file.key) or b""):
                payments[trace].append(_Payment(item.reference, currency.to_major(item.amount)))
        except ValueError:
            raise DamagedError(
                f"{store.url(file.key)} was edited. Restore it from a backup."
            ) from None
    return payments


def _traced_files(store: Store) -> Iterator[tuple[type[TracedFormat], ListedFile]]:
    for name, kind in FORMATS.items():
        if issubclass(kind, TracedFormat):
            yield from ((kind, file) for file in store.list(f"finance/{name}/"))


def _span(store: Store, kind: type[TracedFormat], file: ListedFile) -> range:
    try:
        _, _, name, date, _ = file.key.split("/")
        folder = DayBook(store, name, dt.date.fromisoformat(date)).folder_of(file.key)
        part = part_of(file.key)
    except ValueError:  # such as what a desktop leaves in a folder
        return range(0)
    if folder is None or not file.key.endswith(f".{kind.extension}"):
        return range(0)
    return kind.trace_range(file_reference(folder.revision, folder.step, part), file.size)
