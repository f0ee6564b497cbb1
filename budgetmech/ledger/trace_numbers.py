"""Finds the ACH payments that a bank names by their trace numbers alone.

A trace number has only seven digits of its own. Other files of ours, and other payments from the
same bank, may have the same one. So a result must state the payment's amount too.
"""

import datetime as dt
import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Collection, Sequence

from budgetmech.errors import DamagedError, InputError
from budgetmech.finance.batch import Item, file_reference, part_of
from budgetmech.finance.formats.nacha import trace_range, traced_items
from budgetmech.inputs.results import ResultLine
from budgetmech.ledger.records.book import DayBook
from budgetmech.money import find_currency
from budgetmech.storage.base import ListedFile, Store

# A spreadsheet drops the zeros with which a routing number may start.
_TRACE = re.compile(r"(?:trace number )?([0-9]{13,15})")


def resolve_traces(store: Store, lines: Sequence[ResultLine]) -> list[ResultLine]:
    """Replace each trace number of a published payment by the id that its file gave it."""
    found = (_TRACE.fullmatch(line.reference) for line in lines)
    traces = [match[1].zfill(15) if match else "" for match in found]
    items = _items_at(store, set(traces) - {""})
    return [_resolved(line, items.get(at, [])) for line, at in zip(lines, traces, strict=True)]


def _resolved(line: ResultLine, items: Sequence[Item]) -> ResultLine:
    if items and line.status not in ("pending", "notice"):
        if line.amount is None:
            raise InputError(
                f"{line.place}: other payments may have the same trace number. Add the column "
                "amount, or give the entry's individual id. Nothing was recorded."
            )
        items = [
            each for each in items if find_currency("USD").to_major(each.amount) == line.amount
        ]
    if len(items) > 1:
        raise InputError(
            f"{line.place}: the trace number fits the payments "
            f"{' and '.join(each.reference for each in items)}. Ask the bank which it means, and "
            "give that id. Nothing was recorded."
        )
    return line._replace(reference=items[0].reference) if items else line


def _items_at(store: Store, traces: Collection[str]) -> dict[str, list[Item]]:
    """Only the files whose range of numbers fits are read."""
    numbers, items = sorted(int(trace[8:]) for trace in traces), defaultdict(list)
    for file in store.list("finance/nacha/") if traces else ():
        span = _span(store, file)
        if bisect_left(numbers, span.start) == bisect_left(numbers, span.stop):
            continue
        try:
            for trace, item in traced_items(store.read(file.key) or b""):
                items[trace].append(item)
        except ValueError:
            raise DamagedError(
                f"{store.url(file.key)} was edited. Restore it from a backup."
            ) from None
    return items


def _span(store: Store, file: ListedFile) -> range:
    try:
        _, _, name, date, _ = file.key.split("/")
        folder = DayBook(store, name, dt.date.fromisoformat(date)).folder_of(file.key)
        part = part_of(file.key)
    except ValueError:  # such as what a desktop leaves in a folder
        return range(0)
    if folder is None or not file.key.endswith(".ach"):
        return range(0)
    return trace_range(file_reference(folder.revision, folder.step, part), file.size)
