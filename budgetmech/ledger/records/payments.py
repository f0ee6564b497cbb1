"""The rows of payment files, and what providers have said of them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from budgetmech.clearing_files.files import payouts_csv
from budgetmech.columns import strings
from budgetmech.columns.arrays import add_up
from budgetmech.columns.conversion import make_table, one_chunk, to_arrow, to_numpy
from budgetmech.finance.routing import Items
from budgetmech.ledger.records.entries import Reconciliation
from budgetmech.ledger.records.keys import Folder, Key
from budgetmech.ledger.records.postings import Workers
from budgetmech.money import Currency

# What is on record of a payment. Money in dispute counts as sent, so nothing can send it again.
PaymentState = Literal["", "paid", "returned", "disputed"]
Status = Literal[
    "paid", "returned", "disputed", "recovered", "paid-by-hand", "written-off", "overpaid"
]
OF_PAYMENTS = ("paid", "returned", "disputed")

_NO_PAYMENTS = make_table(
    **dict.fromkeys(("reference", "payout_id", "worker_id"), strings.text_array([])),
    amount=np.zeros(0, np.int64),
    **dict.fromkeys(("file", "payee", "destination"), strings.text_array([])),
)


class PaymentEvent(NamedTuple):
    """What a reconciliation records for one row of a payment file, or for a balance.

    For a row, it also has the state that it was in `before`, and the row's `payout_id` and `payee`.
    `note` says what a dispute is about. `said` is the kind of result that it comes from, and
    `transaction` the provider's id of the transfer. Where `before` is the same as `status`, the
    event only keeps those two.

    For a balance, a negative `amount` takes back the latest events of that reference and status.
    `overpaid` is what a provider sent beyond the payment, as when its file was uploaded twice.
    """

    reference: str
    worker_id: str
    status: Status
    amount: int
    before: PaymentState = ""
    payout_id: str = ""
    payee: str = ""
    note: str = ""
    said: str = ""
    transaction: str = ""

    @property
    def sent(self) -> int:
        """What it adds to the money that was sent."""
        came_back = self.status in ("returned", "recovered")
        return self.amount * ((self.before == "returned" or self.status == "overpaid") - came_back)


@dataclass(frozen=True)
class PaymentFile:
    """A file to pay from. `format` is `payouts` on a day without a payment format.

    The `open_` figures are of the rows that no reconciliation has spoken of yet. `uploaded` is the
    entry that says who handed the file to its provider, and when.
    """

    key: str
    format: str
    rows: int
    amount: int
    open_rows: int
    open_amount: int
    returned_rows: int
    returned_amount: int
    uploaded: Reconciliation | None = None

    @property
    def is_to_pay(self) -> bool:
        return bool(self.open_rows) and not self.uploaded

    @property
    def is_to_upload(self) -> bool:
        """Whether it is not marked as uploaded, and no provider has answered for any row."""
        return self.is_to_pay and self.open_rows == self.rows


def payments_table(folder: Folder, items: Items) -> pa.Table:
    """Return the rows of a step's payment files as one table.

    `reference` is the id that the provider sees, and `file` the key of the payment file.

    `payee` has the worker's details at the time, and `destination` those that the money went to.
    """
    tables = (
        with_details(rows.add_column(4, "file", strings.repeated(key, len(rows))))
        for key, rows in ((folder.finance_key(*place), rows) for place, rows in items.items())
    )
    return pa.concat_tables([_NO_PAYMENTS, *tables]).combine_chunks()


def with_details(payments: pa.Table) -> pa.Table:
    """Add empty details to payments that have none: those of older formats, and direct ones."""
    if "payee" in payments.column_names:
        return payments
    empty = strings.repeated("", len(payments))
    return payments.append_column("payee", empty).append_column("destination", empty)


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


def events_table(events: Sequence[PaymentEvent]) -> pa.Table:
    """Return a reconciliation's events as a table."""
    columns = {name: [getattr(event, name) for event in events] for name in PaymentEvent._fields}
    return make_table(
        **{
            name: np.array(cells, np.int64) if name == "amount" else strings.text_array(cells)
            for name, cells in columns.items()
        }
    )


def read_events(table: pa.Table) -> list[PaymentEvent]:
    """Read a reconciliation's events. Format 2 stored only the first four fields."""
    names = (name for name in PaymentEvent._fields if name in table.column_names)
    return list(map(PaymentEvent, *(table[name].to_pylist() for name in names)))


def last_events(events: Iterable[PaymentEvent]) -> dict[str, PaymentEvent]:
    """Return, by reference, the event that stands for each payment that has any."""
    return {event.reference: event for event in events if event.status in OF_PAYMENTS}


def standing_amounts(events: Sequence[PaymentEvent]) -> dict[int, int]:
    """Return what has not been taken back of each event of a balance, by its place among these."""
    left: dict[int, int] = {}
    places: dict[tuple[str, str], list[int]] = {}
    for at, event in enumerate(events):
        if event.status in OF_PAYMENTS:
            continue
        alike, undone = places.setdefault((event.reference, event.status), []), -event.amount
        if event.amount > 0:
            left[at] = event.amount
            alike.append(at)
        for earlier in reversed(alike) if undone > 0 else ():
            part = min(left[earlier], undone)
            left[earlier], undone = left[earlier] - part, undone - part
    return {at: amount for at, amount in left.items() if amount}


def payment_files(
    payments: pa.Table, events: Iterable[PaymentEvent], uploads: Mapping[str, Reconciliation]
) -> list[PaymentFile]:
    """Return the files that some payments are in, with what has become of each."""
    statuses = {reference: last.status for reference, last in last_events(events).items()}
    returned = [reference for reference, status in statuses.items() if status == "returned"]
    references, amounts = one_chunk(payments["reference"]), to_numpy(payments["amount"])
    is_open = ~strings.flags(pc.is_in(references, strings.text_array(list(statuses))))
    is_returned = strings.flags(pc.is_in(references, strings.text_array(returned)))
    places, keys = strings.encode(one_chunk(payments["file"]))

    figures = [
        add_up(places, values.astype(np.int64), len(keys)).tolist()
        for chosen in (np.ones(len(amounts), bool), is_open, is_returned)
        for values in (chosen, amounts * chosen)
    ]
    return [
        replace(PaymentFile(key, Key.parse(key).kind, *numbers), uploaded=uploads.get(key))
        for key, *numbers in zip(keys.to_pylist(), *figures, strict=True)
    ]


def after_events(workers: Workers, events: Sequence[PaymentEvent]) -> Workers:
    """Return the accounts as a reconciliation's events leave them."""
    rows = workers.rows_of(strings.text_array([event.worker_id for event in events]))
    changes = {
        "sent": [event.sent for event in events],
        "by_hand": [event.amount * (event.status == "paid-by-hand") for event in events],
        "written_off": [event.amount * (event.status == "written-off") for event in events],
    }
    amounts = {name: getattr(workers, name).copy() for name in changes}
    for name, amount in amounts.items():
        np.add.at(amount, rows, np.array(changes[name], np.int64))
    return replace(workers, **amounts)
