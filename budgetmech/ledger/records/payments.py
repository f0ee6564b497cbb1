"""The rows of a day's payment files, and what providers have said of them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from budgetmech.clearing_files.files import payouts_csv
from budgetmech.columns import strings
from budgetmech.columns.arrays import Bools, Ints
from budgetmech.columns.conversion import make_table, one_chunk, to_arrow, to_numpy
from budgetmech.finance.routing import SentItem
from budgetmech.ledger.records.book import Folder
from budgetmech.money import Currency

Status = Literal["paid", "returned", "recovered"]


class PaymentEvent(NamedTuple):
    """What a reconciliation records for one row of a payment file, or for one recovery."""

    reference: str
    worker_id: str
    status: Status
    amount: int


@dataclass(frozen=True)
class PaymentFile:
    """A file to pay from. `format` is `payouts` on a day without a payment format.

    The `open_` figures are of the rows that no reconciliation has spoken of yet.
    """

    key: str
    format: str
    rows: int
    amount: int
    open_rows: int
    open_amount: int
    returned_rows: int
    returned_amount: int


def payments_table(folder: Folder, items: Sequence[SentItem]) -> pa.Table:
    """`reference` is the id that the provider sees, and `file` the key of the payment file."""
    return make_table(
        reference=strings.text_array([item.reference for item in items]),
        payout_id=strings.text_array([item.payout_id for item in items]),
        worker_id=strings.text_array([item.worker_id for item in items]),
        amount=np.array([item.amount for item in items], np.int64),
        file=strings.text_array([folder.finance_key(item.folder, item.name) for item in items]),
    )


def direct_payments(folder: Folder, postings: pa.Table) -> pa.Table:
    """Return the same table for a step whose payout file is paid as it is."""
    sent = postings.filter(to_arrow(to_numpy(postings["sent"]) > 0))
    return make_table(
        reference=sent["payout_id"],
        payout_id=sent["payout_id"],
        worker_id=sent["worker_id"],
        amount=sent["sent"],
        file=strings.repeated(folder.key("payouts.csv"), len(sent)),
    )


def resend_csv(folder: Folder, currency: Currency, payments: pa.Table) -> bytes:
    """Spell payments as payout lines. Their fees were charged when they first went."""
    lines = make_table(
        payout_id=payments["payout_id"],
        worker_id=payments["worker_id"],
        amount_minor=payments["amount"],
        fee_minor=np.zeros(len(payments), np.int64),
    )
    return payouts_csv(folder.revision, currency, lines)


def events_table(outcomes: Sequence[PaymentEvent]) -> pa.Table:
    return make_table(
        reference=strings.text_array([each.reference for each in outcomes]),
        worker_id=strings.text_array([each.worker_id for each in outcomes]),
        status=strings.text_array([each.status for each in outcomes]),
        amount=np.array([each.amount for each in outcomes], np.int64),
    )


def read_events(table: pa.Table) -> list[PaymentEvent]:
    return list(map(PaymentEvent, *(table[name].to_pylist() for name in PaymentEvent._fields)))


def payment_files(payments: pa.Table, outcomes: Iterable[PaymentEvent]) -> list[PaymentFile]:
    statuses = {each.reference: each.status for each in outcomes if each.status != "recovered"}
    returned = [reference for reference, status in statuses.items() if status == "returned"]
    references, amounts = one_chunk(payments["reference"]), to_numpy(payments["amount"])
    is_open = ~strings.flags(pc.is_in(references, strings.text_array(list(statuses))))
    is_returned = strings.flags(pc.is_in(references, strings.text_array(returned)))
    places, keys = strings.encode(one_chunk(payments["file"]))

    def by_file(values: Ints | Bools) -> list[int]:
        sums = np.zeros(len(keys), np.int64)
        np.add.at(sums, places, values.astype(np.int64))
        return sums.tolist()

    figures = [
        by_file(values)
        for chosen in (np.ones(len(amounts), bool), is_open, is_returned)
        for values in (chosen, amounts * chosen)
    ]
    return [
        PaymentFile(key, key.split("/")[key.startswith("finance/")], *numbers)
        for key, *numbers in zip(keys.to_pylist(), *figures, strict=True)
    ]
