"""Finds the payments and balances that a provider's lines name."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import pyarrow.compute as pc

from budgetmech.columns import strings
from budgetmech.errors import InputError
from budgetmech.finance.batch import file_reference, part_of
from budgetmech.finance.formats.base import PaymentFormat
from budgetmech.finance.formats.table import FORMATS
from budgetmech.inputs.results import ResultLine
from budgetmech.ledger.account import Account
from budgetmech.ledger.records.entries import Transaction
from budgetmech.ledger.records.payments import format_of_file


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
                found[id_].append(Match(id_, id_, row["worker_id"], 0, "", "", place))
    for line in lines:
        workers = {match.worker_id for match in found.get(line.reference, ())}
        if len(workers) > 1 and not line.whole_file:
            raise InputError(
                f"{line.place}: {line.reference} fits two payments. Give its payout_id."
            )
    return dict(found)


def _file_id(entry: Transaction, key: str) -> str:
    """Return the id that a file carries, or else its key."""
    kind = FORMATS.get(format_of_file(key))
    if not (kind and issubclass(kind, PaymentFormat) and kind.has_file_ids):
        return key
    return file_reference(entry.folder.revision, entry.step, part_of(key))
