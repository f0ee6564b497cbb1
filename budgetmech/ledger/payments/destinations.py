"""Where each worker's money last went, which details have bounced, and which are vouched for."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from budgetmech.columns import strings
from budgetmech.columns.conversion import make_table, to_arrow
from budgetmech.columns.ids import sort_order
from budgetmech.columns.parquet import from_parquet, to_parquet
from budgetmech.columns.tables import row_tuples
from budgetmech.errors import InputError
from budgetmech.finance.batch import Batch
from budgetmech.finance.routing import UNLISTED, Holds, read_payee, spell_payee
from budgetmech.ledger.account import Account
from budgetmech.ledger.payments.plan import FinancePlan
from budgetmech.ledger.records.entries import Reconciliation, Transaction, Void
from budgetmech.ledger.records.payments import PaymentEvent, with_details
from budgetmech.ledger.records.postings import worker_ids

_COLUMNS = ("fact", "worker_id", "reference", "payout_id", "details")
_LAST = ["worker_id", "payout_id", "destination"]
# Each reconciliation that records bounces lists them here, for the drafts that wait elsewhere.
_BOUNCES = "audit/.bounces/"


class Bounce(NamedTuple):
    """A payment that came back because of the payee's account."""

    worker_id: str
    reference: str
    payout_id: str
    payee: str
    destination: str


@dataclass
class Destinations:
    """Where each worker's money has gone.

    `last` has the `worker_id`, `payout_id` and `destination` of each worker's last payment.

    The others are by worker. `bounced` has, by reference, the id and the payee of each payment that
    came back since the last one left. The payee is empty text where it is not known.
    """

    last: pa.Table = field(default_factory=lambda: _text_table(_LAST, []))
    bounced: dict[str, dict[str, tuple[str, str]]] = field(
        default_factory=lambda: defaultdict(dict)
    )
    vouched: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, account: Account) -> Self:
        found = cls()
        has_returns = any(s.entry.returned_minor for s in account.published(Reconciliation))
        has_returns |= any("bounces" in s.entry.tables for s in account.published(Transaction))
        if not (account.is_pay_run or has_returns):
            return found
        for table in account.brought_forward("destinations"):
            found._bring(table)
        steps = zip(
            account.published(Transaction), account.payments, account.step_events, strict=True
        )
        for step, payments, events in steps:
            if "vouched" in step.entry.tables:
                found.vouched.update(
                    row_tuples(account.table(step.entry, "vouched"), "worker_id", "destination")
                )
            if "bounces" in step.entry.tables:
                found.add_bounces(_read_bounces(account.table(step.entry, "bounces")))
            found._pay(payments)
            for event in _with_payees(account, events):
                if event.status == "returned" != event.before and event.said != "refunded":
                    found.bounced[event.worker_id][event.reference] = event.payout_id, event.payee
                elif event.status == "paid" and event.worker_id in found.bounced:
                    found.bounced[event.worker_id].pop(event.reference, None)
        return found

    def add_bounces(self, bounces: Iterable[Bounce]) -> None:
        for bounce in bounces:
            self.bounced[bounce.worker_id][bounce.reference] = bounce.payout_id, bounce.payee

    def holds(self, shared: frozenset[str] | None = None) -> Holds:
        """Return what keeps money from a destination.

        Only a pay run, which gives the `shared` destinations, waits for a person to vouch.
        """
        bounced = {
            worker: [read_payee(payee) if payee else None for _, payee in payments.values()]
            for worker, payments in self.bounced.items()
            if payments
        }
        if shared is None:
            return Holds(bounced)
        came_back = [id_ for payments in self.bounced.values() for id_, _ in payments.values()]
        arrived = pc.invert(pc.is_in(self.last["payout_id"], strings.text_array(came_back)))
        last_paid = dict(row_tuples(self.last.filter(arrived), "worker_id", "destination"))
        return Holds(bounced, last_paid, shared, self.vouched)

    def table(self) -> pa.Table:
        last = self.last.take(to_arrow(sort_order(worker_ids(self.last))))
        paid = make_table(
            fact=strings.repeated("paid", len(last)),
            worker_id=last["worker_id"],
            reference=strings.repeated("", len(last)),
            payout_id=last["payout_id"],
            details=last["destination"],
        )
        others = [
            *(
                ("bounced", worker, reference, *payment)
                for worker, payments in sorted(self.bounced.items())
                for reference, payment in sorted(payments.items())
            ),
            *(("vouched", worker, "", "", to) for worker, to in sorted(self.vouched.items())),
        ]
        return pa.concat_tables([paid, _text_table(_COLUMNS, others)]).combine_chunks()

    def _bring(self, table: pa.Table) -> None:
        is_paid = pc.equal(table["fact"], strings.scalar("paid"))
        paid = table.select(["worker_id", "payout_id", "details"]).filter(is_paid)
        self.last = paid.rename_columns(_LAST)
        for fact, worker, reference, payout_id, details in row_tuples(
            table.filter(pc.invert(is_paid)), *_COLUMNS
        ):
            if fact == "bounced":
                self.bounced[worker][reference] = payout_id, details
            else:
                self.vouched[worker] = details

    def _pay(self, payments: pa.Table) -> None:
        if not len(payments):
            return
        # A step pays a worker once, though it may take several rows.
        codes, workers = strings.encode(worker_ids(payments))
        paid = payments.select(_LAST).take(to_arrow(np.unique(codes, return_index=True)[1]))
        unpaid = self.last.filter(pc.invert(pc.is_in(self.last["worker_id"], workers)))
        self.last = pa.concat_tables([unpaid, paid])
        noted = pc.is_in(paid["worker_id"], strings.text_array([*self.bounced, *self.vouched]))
        for worker, to in row_tuples(paid.filter(noted), "worker_id", "destination"):
            self.bounced.pop(worker, None)
            if self.vouched.get(worker, to) != to:
                del self.vouched[worker]


def bounces_elsewhere(account: Account) -> list[Bounce]:
    """Return what has bounced on other days and runs, at a destination of an unapproved draft.

    Only a bounce that was recorded after that draft counts, and only until an entry pays again.
    """
    drafts: list[Transaction] = []
    for step in account.steps:
        entry = step.entry
        if step.state == "published" and not isinstance(entry, Reconciliation | Void):
            drafts.clear()
        elif isinstance(entry, Transaction) and entry.needs_approval and entry.sent_minor:
            drafts += [entry] if "payments" in entry.tables else []
    store, own, found = account.book.store, account.published(Reconciliation), []
    for file in store.list(_BOUNCES) if drafts else ():
        earlier = [e for e in drafts if _stamp(dt.datetime.fromisoformat(e.at)) < file.key]
        if earlier and not any(file.key in step.entry.files for step in own):
            paid = (with_details(account.table(entry, "payments")) for entry in earlier)
            places = {
                row for table in paid for row in row_tuples(table, "worker_id", "destination")
            }
            bounces = _read_bounces(from_parquet(account.book.require(file.key)))
            found += [row for row in bounces if (row.worker_id, row.destination) in places]
    return found


def bounces_file(batch: Batch, bounces: Sequence[Bounce]) -> dict[str, bytes]:
    """Return the file that tells other days and runs of these bounces, if there are any."""
    key = f"{_stamp(batch.at)}-{batch.name}.parquet"
    return {key: to_parquet(bounces_table(bounces))} if bounces else {}


def bounces_table(bounces: Sequence[Bounce]) -> pa.Table:
    """Return bounces as a table."""
    return _text_table(Bounce._fields, bounces)


def _read_bounces(table: pa.Table) -> list[Bounce]:
    return [Bounce(*row) for row in row_tuples(table, *Bounce._fields)]


def _stamp(at: dt.datetime) -> str:
    return f"{_BOUNCES}{at.astimezone(dt.UTC):%Y%m%dT%H%M%S.%f}"


def vouched_table(vouched: dict[str, str]) -> pa.Table:
    """Return each worker's vouched destination as a table."""
    return _text_table(("worker_id", "destination"), list(vouched.items()))


def _text_table(names: Sequence[str], rows: Sequence[Sequence[str]]) -> pa.Table:
    cells = {name: [row[at] for row in rows] for at, name in enumerate(names)}
    return make_table(**{name: strings.text_array(texts) for name, texts in cells.items()})


def _with_payees(account: Account, events: list[PaymentEvent]) -> list[PaymentEvent]:
    """Older formats did not store a payment's details, so read them from its payee table."""
    if all(event.payee or event.status != "returned" for event in events):
        return events
    steps = account.published(Transaction)
    sender = {
        reference: place
        for place, payments in enumerate(account.payments)
        for reference in payments["reference"].to_pylist()
    }
    plan_of = cache(lambda place: FinancePlan.used_by(account.book, steps[place].entry))

    def filled(event: PaymentEvent) -> PaymentEvent:
        if event.payee or event.status != "returned":
            return event
        try:
            payees = plan_of(sender[event.reference]).payees.by_worker
        except InputError:
            return event
        return event._replace(payee=spell_payee(payees.get(event.worker_id, UNLISTED)))

    return list(map(filled, events))
