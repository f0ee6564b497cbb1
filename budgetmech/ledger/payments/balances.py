"""Records what people settle outside the payment files, and takes it back.

That is money paid by hand, recovered or written off, and what a provider paid beyond a payment.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence
from functools import cached_property
from typing import cast

import pyarrow.compute as pc

from budgetmech.columns import strings
from budgetmech.errors import InputError
from budgetmech.inputs.results import ResultLine
from budgetmech.ledger.account import Account
from budgetmech.ledger.payments.matching import Match
from budgetmech.ledger.records.payments import OF_PAYMENTS, PaymentEvent, Status, standing_amounts
from budgetmech.ledger.records.postings import NOBODY
from budgetmech.money import Currency

# Stored as an event's note, so it must not change.
_WITH_AMOUNT = "with an amount"


class RunningBalances:
    """What some workers are `owed`, kept up to date as events are added to the `new` ones."""

    def __init__(self, account: Account, ids: Sequence[str], new: list[PaymentEvent]) -> None:
        assert account.head is not None
        self._account, self._ids, self._new = account, ids, new
        self._currency, workers = account.head.entry.unit, account.workers
        rows = workers.rows_of(strings.text_array(ids))
        self._sent = dict(zip(ids, workers.sent[rows].tolist(), strict=True))
        self.owed: dict[str, int] = dict(zip(ids, workers.balance[rows].tolist(), strict=True))
        # By worker: the events, and for each the place of its step among the published ones.
        self._events: dict[str, list[PaymentEvent]] = defaultdict(list)
        self._places: dict[str, list[int]] = defaultdict(list)
        for place, events in enumerate(account.step_events):
            for event in events:
                self._events[event.worker_id].append(event)
                self._places[event.worker_id].append(place)

    def record(self, event: PaymentEvent) -> None:
        """Add a new event, of a payment or of a balance."""
        worker, sign = event.worker_id, {"paid-by-hand": -1, "written-off": 1}.get(event.status, 0)
        self._sent[worker] += event.sent
        self.owed[worker] += sign * event.amount - event.sent
        self._events[worker].append(event)
        self._places[worker].append(len(self._account.step_events))
        self._new.append(event)

    def take(
        self,
        line: ResultLine,
        matches: Sequence[Match],
        count: int,
        correction: str | None,
        is_seen: bool,
        is_by_hand: bool,
    ) -> list[str]:
        """Record a line about a balance unless it is on record, and return any warning.

        `count` says how many equal lines the file has had, this one included.
        """
        worker, status = matches[0].worker_id, cast(Status, line.status)
        events, ids = self._events[worker], {line.reference, *(m.reference for m in matches)}
        if line.status == "undone":
            return self._undo(line, worker, ids, correction)
        stated, standing = _stated_amount(line, self._currency), standing_amounts(events)
        note = "" if stated is None else _WITH_AMOUNT
        earlier = {
            at: e for at, e in enumerate(events) if e.status == status and e.reference in ids
        }
        equal = [at for at, e in earlier.items() if e.note == note and stated in (None, e.amount)]
        in_force = [at for at in equal if at in standing or not events[at].amount]
        if not (correction or is_by_hand) and len(in_force) < count <= len(equal):
            return [f"{line.place}: that was undone. If it holds after all, add --correct REASON."]
        if stated is None and in_force:
            return []
        if len(in_force) >= count and (is_seen or not correction):
            warning = (
                f"{line.place}: that amount is on record as {status} already. If it is a "
                "second one, list both in one file, or add --correct REASON."
            )
            return [] if is_seen else [warning]
        most, amount = self._most(worker, status), stated
        if amount is None:
            amount = self._listed(matches, status, list(earlier.values()), most)
        if stated is None and not amount and any(event.status == status for event in events):
            pass  # on record as nothing, or the same line would count against a later balance
        elif not 0 < amount <= most:
            raise refusal(line, _why_not(status, most, self._currency))
        self.record(PaymentEvent(line.reference, worker, status, amount, note=note))
        return []

    def take_overpayment(self, line: ResultLine, matches: Sequence[Match]) -> bool:
        """Record by how much a line's amount exceeds its payment. Tell whether that explains it."""
        due = sum(match.amount for match in matches)
        stated = _stated_amount(line, self._currency) if line.status == "paid" else None
        if stated is None or not 0 < due <= stated:
            return False
        reference, payout_id, worker, *_ = matches[0]
        known = (e for e in self._events[worker] if e.reference == reference)
        if more := stated - due - sum(e.amount for e in known if e.status == "overpaid"):
            self.record(PaymentEvent(reference, worker, "overpaid", more, payout_id=payout_id))
        return True

    def recovered_since(self, payment: Match) -> int:
        """Return what a payment's worker has paid back since it was sent."""
        return sum(amount for _, amount in self._standing_since(payment, "recovered"))

    def take_back_write_offs(self, returned: Match) -> None:
        """Let a returned payment repay what was written off of it, before anything is owed."""
        most = min(returned.amount, self.owed[returned.worker_id])
        for event, amount in reversed(self._standing_since(returned, "written-off")):
            if (part := min(amount, most)) > 0:
                self.record(event._replace(amount=-part, note=f"{returned.reference} came back"))
                most -= part

    def _standing_since(self, payment: Match, status: Status) -> list[tuple[PaymentEvent, int]]:
        events, places = self._events[payment.worker_id], self._places[payment.worker_id]
        return [
            (events[at], amount)
            for at, amount in standing_amounts(events).items()
            if events[at].status == status and places[at] > payment.place
        ]

    def _undo(
        self, line: ResultLine, worker: str, ids: Collection[str], reason: str | None
    ) -> list[str]:
        """Take back the latest event of an id. A repeat has the same reason, and does nothing."""
        if not reason:
            raise refusal(line, "that needs a reason. Add --correct REASON")
        events = [e for e in self._events[worker] if e.reference in ids]
        events, note = [e for e in events if e.status not in OF_PAYMENTS], f"undone: {reason}"
        if events and events[-1].note == note:
            return ["That is undone already. To undo an earlier one too, give another reason."]
        if not (standing := standing_amounts(events)):
            raise refusal(
                line, "nothing is on record under that id as paid-by-hand, recovered or written-off"
            )
        last = max(standing)
        self.record(events[last]._replace(amount=-standing[last], note=note))
        return []

    def _most(self, worker: str, status: Status) -> int:
        """A debt may be paid back even after new earnings have been set off against it."""
        balance = self.owed[worker]
        if status != "recovered":
            return max(balance if status == "paid-by-hand" else -balance, 0)
        balances, claim = self._after_steps[worker], 0
        events = [[], *self._account.step_events]
        for then, of_step in zip([*balances, balance], [*events, self._new], strict=True):
            own = [event for event in of_step if event.worker_id == worker]
            claim = max(claim - sum(map(_repaid, own)), -then, 0)
        return min(claim, self._sent[worker])

    def _listed(
        self, matches: Sequence[Match], status: Status, earlier: Sequence[PaymentEvent], most: int
    ) -> int:
        """Return what a list asked for under an id. Later entries may have added more."""
        match, sign = matches[0], 1 if status == "paid-by-hand" else -1
        current = self._account.open_balances[0].get(match.worker_id)
        if current and current.payout_id == match.payout_id and sign * current.amount > 0:
            return max(sign * self.owed[match.worker_id], 0)
        then = (
            sum(m.amount for m in matches)
            or sign * self._after_steps[match.worker_id][match.place + 1]
        )
        return max(min(then - sum(event.amount for event in earlier), most), 0)

    @cached_property
    def _after_steps(self) -> dict[str, list[int]]:
        """Each named worker's balance before the first step that was read, and after each."""
        ids = strings.text_array(self._ids)
        workers, history = NOBODY.including(ids)[0], []
        for tables in (
            self._account.brought_forward("postings"),
            *([table] for table in self._account.postings),
        ):
            for table in tables:
                workers = workers.plus(table.filter(pc.is_in(table["worker_id"], ids)))
            history.append(workers.balance.tolist())
        return {worker: [step[at] for step in history] for at, worker in enumerate(self._ids)}


def _repaid(event: PaymentEvent) -> int:
    """Return by how much an event lowers what can be recovered."""
    if event.status in OF_PAYMENTS:
        return max(-event.sent, 0)
    return event.amount if event.status == "written-off" else -event.sent


def _stated_amount(line: ResultLine, currency: Currency) -> int | None:
    if line.currency not in (None, currency.code):
        raise refusal(line, f"in {line.currency}, and the account is in {currency.code}")
    return None if line.amount is None else currency.to_minor(line.amount, f"{line.place}: amount")


def _why_not(status: Status, most: int, currency: Currency) -> str:
    subject = "held for" if status == "paid-by-hand" else "to be recovered from"
    if most:
        return (
            f"the amount must be above 0, and only {currency.display(most)} is {subject} its worker"
        )
    if status == "paid-by-hand":
        return "nothing is held for its worker. If an unpaid file has this money, return that first"
    return (
        "nothing is to be recovered from its worker. If the pay is cancelled, void it first; "
        "if the payment bounced, give the status returned"
    )


def refusal(line: ResultLine, problem: str) -> InputError:
    """Return the error for a line that cannot be recorded."""
    return InputError(
        f"{line.place}: {line.reference} is given as {line.status}, but {problem}. "
        "Nothing was recorded."
    )
