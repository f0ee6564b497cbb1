"""Finds the payments and balances that a provider's lines name, by id or by trace number.

An ACH trace number has only seven digits of its own. Other files of ours, and other payments from
the same bank, may have the same one. So such a result must state the payment's amount too.
"""

import datetime as dt
import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from decimal import Decimal
from typing import NamedTuple

import pyarrow.compute as pc

from budgetmech.columns import strings
from budgetmech.errors import DamagedError, InputError
from budgetmech.finance.batch import file_reference, part_of
from budgetmech.finance.formats.base import PaymentFormat, TracedFormat
from budgetmech.finance.formats.table import FORMATS
from budgetmech.inputs.results import ResultLine
from budgetmech.ledger.account import Account
from budgetmech.ledger.records.entries import Transaction
from budgetmech.ledger.records.keys import DayBook, Key
from budgetmech.money import find_currency
from budgetmech.storage.base import ListedFile, Store

# A spreadsheet drops the zeros with which a routing number may start.
_TRACE = re.compile(r"(?:trace number )?([0-9]{13,15})")


class Match(NamedTuple):
    """A row of a payment file, or a payout line that sent nothing and so has no `amount`.

    `place` is that of its step among the published ones.
    """

    reference: str
    payout_id: str
    worker_id: str
    amount: int
    payee: str
    destination: str
    file: str
    place: int


def find_matches(account: Account, lines: Sequence[ResultLine]) -> dict[str, list[Match]]:
    """Return the payments and balances that a provider's ids name.

    An id may name one row, all the rows of a payout, a payment file, or a payout line.
    """
    references = {line.reference for line in lines}
    wanted, has_files = strings.text_array(sorted(references)), any(e.whole_file for e in lines)
    found: dict[str, list[Match]] = defaultdict(list)
    steps = zip(account.published(Transaction), account.payments, strict=True)
    for place, (step, table) in enumerate(steps):
        keys = pc.unique(table["file"]).to_pylist() if has_files else []
        files = {
            key: name for key in keys for name in references & {key, _file_id(step.entry, key)}
        }
        named = pc.or_(pc.is_in(table["reference"], wanted), pc.is_in(table["payout_id"], wanted))
        named = pc.or_(named, pc.is_in(table["file"], strings.text_array(list(files))))
        for row in table.filter(named).to_pylist():
            match = Match(**{name: row[name] for name in Match._fields[:-1]}, place=place)
            for name in references & {match.reference, match.payout_id, files.get(row["file"])}:
                found[name].append(match)
    if unsent := sorted(references - found.keys()):
        for place, table in enumerate(account.postings):
            named = table.filter(pc.is_in(table["payout_id"], strings.text_array(unsent)))
            for row in named.to_pylist():
                id_ = row["payout_id"]
                found[id_].append(Match(id_, id_, row["worker_id"], 0, "", "", "", place))
    for line in lines:
        workers = {match.worker_id for match in found.get(line.reference, ())}
        if len(workers) > 1 and not line.whole_file:
            raise InputError(
                f"{line.place}: {line.reference} fits two payments. Give its payout_id."
            )
    return dict(found)


def _file_id(entry: Transaction, key: str) -> str:
    """Return the id that a file carries, or else its key."""
    kind = FORMATS.get(Key.parse(key).kind)
    if not (kind and issubclass(kind, PaymentFormat) and kind.has_file_ids):
        return key
    return file_reference(entry.folder.revision, entry.step, part_of(key))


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
        fits = [candidate for candidate in fits if candidate.amount == line.amount]
    if len(fits) > 1:
        raise InputError(
            f"{line.place}: the trace number fits the payments "
            f"{' and '.join(fit.reference for fit in fits)}. Ask the bank which it means, and "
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
        key = Key.parse(file.key)
        folder = DayBook(store, key.owner, dt.date.fromisoformat(key.day)).folder_of(file.key)
        part = part_of(file.key)
    except ValueError:  # such as what a desktop leaves in a folder
        return range(0)
    if folder is None or not file.key.endswith(f".{kind.extension}"):
        return range(0)
    return kind.trace_range(file_reference(folder.revision, folder.step, part), file.size)
