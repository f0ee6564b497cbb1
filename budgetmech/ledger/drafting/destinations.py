"""Where each worker's money last went, which details have bounced, and which are vouched for."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple, Self

import pyarrow as pa

from budgetmech.columns import strings
from budgetmech.columns.conversion import make_table
from budgetmech.columns.parquet import from_parquet, to_parquet
from budgetmech.errors import InputError
from budgetmech.finance.batch import Batch
from budgetmech.finance.routing import UNLISTED, Holds, read_payee, spell_payee
from budgetmech.ledger.account import Account
from budgetmech.ledger.drafting.finance_plan import FinancePlan
from budgetmech.ledger.records.entries import Reconciliation, Transaction, Void
from budgetmech.ledger.records.payments import PaymentEvent, with_details

_COLUMNS = ("fact", "worker_id", "reference", "payout_id", "details")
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

    All by worker. `last` has the last payment's id and destination.

    `bounced` has, by reference, the id and the payee of each payment that came back since the last
    one left. The payee is empty text where it is not known.
    """

    last: dict[str, tuple[str, str]] = field(default_factory=dict)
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
        for table in account.brought("destinations"):
            found._bring(table)
        steps = zip(
            account.published(Transaction), account.payments, account.step_events, strict=True
        )
        for step, payments, events in steps:
            if "vouched" in step.entry.tables:
                found.vouched.update(
                    _rows(account.table(step.entry, "vouched"), "worker_id", "destination")
                )
            if "bounces" in step.entry.tables:
                found.add_bounces(_read_bounces(account.table(step.entry, "bounces")))
            found._pay(payments)
            for event in _with_payees(account, events):
                if event.status == "returned":
                    found.bounced[event.worker_id][event.reference] = event.payout_id, event.payee
                elif event.status == "paid" and event.worker_id in found.bounced:
                    found.bounced[event.worker_id].pop(event.reference, None)
        return found

    def add_bounces(self, bounces: Iterable[Bounce]) -> None:
        for each in bounces:
            self.bounced[each.worker_id][each.reference] = each.payout_id, each.payee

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
        came_back = {id_ for payments in self.bounced.values() for id_, _ in payments.values()}
        last_paid = {w: to for w, (id_, to) in self.last.items() if id_ not in came_back}
        return Holds(bounced, last_paid, shared, self.vouched)

    def table(self) -> pa.Table:
        rows = [
            *(("paid", worker, "", *payment) for worker, payment in sorted(self.last.items())),
            *(
                ("bounced", worker, reference, *payment)
                for worker, payments in sorted(self.bounced.items())
                for reference, payment in sorted(payments.items())
            ),
            *(("vouched", worker, "", "", to) for worker, to in sorted(self.vouched.items())),
        ]
        cells = {name: [row[at] for row in rows] for at, name in enumerate(_COLUMNS)}
        return make_table(**{name: strings.text_array(each) for name, each in cells.items()})

    def _bring(self, table: pa.Table) -> None:
        for fact, worker, reference, payout_id, details in _rows(table, *_COLUMNS):
            if fact == "paid":
                self.last[worker] = payout_id, details
            elif fact == "bounced":
                self.bounced[worker][reference] = payout_id, details
            else:
                self.vouched[worker] = details

    def _pay(self, payments: pa.Table) -> None:
        for worker, payout_id, to in _rows(payments, "worker_id", "payout_id", "destination"):
            self.last[worker] = payout_id, to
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
            places = {row for table in paid for row in _rows(table, "worker_id", "destination")}
            bounces = _read_bounces(from_parquet(account.book.require(file.key)))
            found += [each for each in bounces if (each.worker_id, each.destination) in places]
    return found


def bounces_file(batch: Batch, bounces: Sequence[Bounce]) -> dict[str, bytes]:
    """Return the file that tells other days and runs of these bounces, if there are any."""
    key = f"{_stamp(batch.at)}-{batch.name}.parquet"
    return {key: to_parquet(bounces_table(bounces))} if bounces else {}


def bounces_table(bounces: Sequence[Bounce]) -> pa.Table:
    """Return bounces as a table."""
    cells = {name: [getattr(each, name) for each in bounces] for name in Bounce._fields}
    return make_table(**{name: strings.text_array(each) for name, each in cells.items()})


def _read_bounces(table: pa.Table) -> list[Bounce]:
    return [Bounce(*row) for row in _rows(table, *Bounce._fields)]


def _stamp(at: dt.datetime) -> str:
    return f"{_BOUNCES}{at.astimezone(dt.UTC):%Y%m%dT%H%M%S.%f}"


def vouched_table(vouched: dict[str, str]) -> pa.Table:
    """Return each worker's vouched destination as a table."""
    return make_table(
        worker_id=strings.text_array(list(vouched)),
        destination=strings.text_array(list(vouched.values())),
    )


def _rows(table: pa.Table, *names: str) -> Iterator[Any]:
    return zip(*(table[name].to_pylist() for name in names), strict=True)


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
