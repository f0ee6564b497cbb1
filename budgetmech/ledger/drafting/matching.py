"""Matches a provider's lines with a day's payments, and works out what is new in them."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from budgetmech.columns import strings
from budgetmech.errors import InputError
from budgetmech.finance.batch import file_reference
from budgetmech.inputs.results import ResultLine
from budgetmech.ledger.account import Account
from budgetmech.ledger.records.entries import Transaction
from budgetmech.ledger.records.payments import PaymentEvent


class _Row(NamedTuple):
    """A row of a payment file, or a payout line that sent nothing and so has no `amount`."""

    reference: str
    worker_id: str
    amount: int
    place: int


def known_references(account: Account, lines: Sequence[ResultLine]) -> set[str]:
    return set(_find(account, lines))


def new_events(account: Account, lines: Sequence[ResultLine]) -> list[PaymentEvent]:
    """A return is final: a file that still says `paid` after it is merely older."""
    rows, recorded = _find(account, lines), {(o.reference, o.status) for o in account.events}
    own_lines = {
        row.reference for line in lines if not line.whole_file for row in rows[line.reference]
    }
    workers = account.workers
    ids = sorted({row.worker_id for found in rows.values() for row in found})
    at = workers.rows_of(strings.text_array(ids))
    earned, sent = (
        dict(zip(ids, a[at].tolist(), strict=True)) for a in (workers.earned, workers.sent)
    )
    recovered = {each.worker_id for each in account.events if each.status == "recovered"}

    outcomes = []
    for status in ("returned", "paid", "recovered"):
        for line in (line for line in lines if line.status == status):
            for row in rows[line.reference]:
                reference, worker, amount, _ = row
                is_final = status == "paid" and (reference, "returned") in recorded
                if is_final or (reference, status) in recorded:
                    continue
                if line.whole_file and reference in own_lines:
                    continue
                if status == "recovered":
                    amount = min(
                        sent[worker] - earned[worker], amount or _overpaid_at(account, row)
                    )
                    if amount <= 0 and worker in recovered:
                        # On record as nothing, or the same line would count against a later debt.
                        recorded.add((reference, status))
                        outcomes.append(PaymentEvent(reference, worker, status, 0))
                        continue
                _check(line, amount, sent[worker])
                recorded.add((reference, status))
                if status != "paid":
                    sent[worker] -= amount
                if status == "recovered":
                    recovered.add(worker)
                outcomes.append(PaymentEvent(reference, worker, status, amount))
    return outcomes


def _check(line: ResultLine, amount: int, sent: int) -> None:
    if line.status == "recovered" and amount <= 0:
        problem = (
            "nothing is to be recovered from its worker. If the pay is cancelled, void it first; "
            "if the payment bounced, say returned"
        )
    elif not amount:
        problem = "no payment was sent under that id"
    elif line.status == "returned" and amount > sent:
        problem = "that money is already on record as recovered"
    else:
        return
    raise InputError(
        f"{line.place}: {line.reference} is given as {line.status}, but {problem}. "
        "Nothing was recorded."
    )


def _overpaid_at(account: Account, row: _Row) -> int:
    """Return what the recovery list asked for under this id. Later entries may have added more."""
    worker = strings.scalar(row.worker_id)
    own = pa.concat_tables(
        table.filter(pc.equal(table["worker_id"], worker))
        for table in account.postings[: row.place + 1]
    )
    return sum(own["sent"].to_pylist()) - sum(own["earned"].to_pylist())


def _find(account: Account, lines: Sequence[ResultLine]) -> dict[str, list[_Row]]:
    """An id may name one row, all the rows of a payout, a payment file, or a payout line."""
    references = {line.reference for line in lines}
    wanted = strings.text_array(sorted(references))
    found: dict[str, list[_Row]] = defaultdict(list)
    for place, (step, table) in enumerate(
        zip(account.published(Transaction), account.payments, strict=True)
    ):
        keys = (
            pc.unique(table["file"]).to_pylist() if any(line.whole_file for line in lines) else []
        )
        files = {key: id_ for key in keys if (id_ := _file_id(step.entry, key)) in references}
        named = pc.or_(pc.is_in(table["reference"], wanted), pc.is_in(table["payout_id"], wanted))
        named = pc.or_(named, pc.is_in(table["file"], strings.text_array(list(files))))
        for each in table.filter(named).to_pylist():
            row = _Row(each["reference"], each["worker_id"], each["amount"], place)
            for name in references & {row.reference, each["payout_id"], files.get(each["file"])}:
                found[name].append(row)
    if unsent := sorted(references - found.keys()):
        for place, table in enumerate(account.postings):
            named = table.filter(pc.is_in(table["payout_id"], strings.text_array(unsent)))
            for each in named.to_pylist():
                found[each["payout_id"]].append(
                    _Row(each["payout_id"], each["worker_id"], 0, place)
                )
    for line in lines:
        if (
            not line.whole_file
            and len({row.worker_id for row in found.get(line.reference, ())}) > 1
        ):
            raise InputError(
                f"{line.place}: {line.reference} fits two payments. Give its payout_id."
            )
    return dict(found)


def _file_id(entry: Transaction, key: str) -> str | None:
    """Only a bank reports on a whole file."""
    if not key.startswith("finance/sepa/"):
        return None
    part = key.rpartition("-")[2].partition("of")[0]
    return file_reference(entry.folder.revision, entry.step, int(part))
