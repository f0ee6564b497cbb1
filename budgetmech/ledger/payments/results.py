"""Works out what is new in a provider's results, and which of them contradict the record.

A payment is paid, returned or in dispute. Paid and then returned is an ordinary bounce. Any other
contradiction is a dispute, whose money counts as sent until a person says which result holds.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import cast

import pyarrow.compute as pc

from budgetmech.columns import strings
from budgetmech.errors import InputError
from budgetmech.inputs.results import ResultLine
from budgetmech.ledger.account import Account
from budgetmech.ledger.payments.destinations import Bounce
from budgetmech.ledger.payments.matching import Match, find_matches
from budgetmech.ledger.records.payments import PaymentEvent, PaymentState, Status, last_events
from budgetmech.ledger.records.postings import NOBODY
from budgetmech.money import Currency

# Within one file, whose rows may come in any order, this is the order in which things happen.
_ORDER = ("paid", "pending", "returned", "dishonoured", "recovered", "written-off", "paid-by-hand")
_OF_BALANCES = ("recovered", "written-off", "paid-by-hand")
_WITH_AMOUNT = "with an amount"


@dataclass
class NewResults:
    """What some results add to the record.

    `disputes` are in words, and include the open ones that the lines speak of again.
    """

    events: list[PaymentEvent] = field(default_factory=list)
    bounces: list[Bounce] = field(default_factory=list)
    disputes: list[str] = field(default_factory=list)
    to_change: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


class Reconciler:
    """Compares a provider's results with one account.

    Takes files in turn. With `corrects`, a line's status holds whatever is on record.
    """

    def __init__(self, account: Account, lines: Sequence[ResultLine], *, corrects: bool) -> None:
        assert account.head is not None
        self.found = NewResults()
        self._account, self._corrects, self._currency = account, corrects, account.head.entry.unit
        self._matches = find_matches(account, lines)
        self._last = last_events(account.events)
        self._ids = sorted({each.worker_id for rows in self._matches.values() for each in rows})
        workers = account.workers
        rows = workers.rows_of(strings.text_array(self._ids))
        self._sent = dict(zip(self._ids, workers.sent[rows].tolist(), strict=True))
        self._balance = dict(zip(self._ids, workers.balance[rows].tolist(), strict=True))
        self._of_worker: dict[str, list[PaymentEvent]] = defaultdict(list)
        for event in account.events:
            self._of_worker[event.worker_id].append(event)

    def take(self, lines: Sequence[ResultLine], *, is_seen: bool, is_by_hand: bool = False) -> None:
        """Take one file's lines. One that `is_seen` is older than what is on record.

        A file's status that is given by hand leaves the payments that a provider has returned.
        """
        own = {m.reference for e in lines if not e.whole_file for m in self._matches[e.reference]}
        returns = {
            match.reference
            for line in lines
            if line.status == "returned"
            for match in self._matches[line.reference]
            if not (line.whole_file and match.reference in own)
        }
        counts: Counter[tuple[object, ...]] = Counter()
        for line in lines:
            if line.status == "notice":
                self._warn_of_notice(line)
        for line in sorted((e for e in lines if e.status in _ORDER), key=_turn):
            matches = self._matches[line.reference]
            if line.status in _OF_BALANCES:
                counts[key := (line.reference, line.status, line.amount)] += 1
                self._take_for_balance(line, matches, counts[key], is_seen)
                continue
            misfit = self._misfit(line, matches)
            is_whole_return = is_by_hand and all(self._state(m) == "returned" for m in matches)
            for match in matches:
                state = self._state(match)
                is_history = line.status == "paid" and (
                    (match.reference in returns and (state == "returned" or self._corrects))
                    or (is_by_hand and state == "returned" and not is_whole_return)
                )
                is_old = is_seen and state and state != "disputed" and not self._corrects
                if not (is_history or is_old or (line.whole_file and match.reference in own)):
                    self._take_for_payment(line, match, misfit)

    def _state(self, match: Match) -> PaymentState:
        last = self._last.get(match.reference)
        return cast(PaymentState, last.status) if last else ""

    def _take_for_payment(self, line: ResultLine, match: Match, misfit: str) -> None:
        state, last = self._state(match), self._last.get(match.reference)
        if line.status == "pending" and not (line.is_duplicate and state == "paid"):
            return
        if not match.amount:
            raise _refusal(line, "no payment was sent under that id")
        if self._corrects:
            # A dishonoured return means that the money is with the payee's bank after all.
            status: Status = "returned" if line.status == "returned" else "paid"
            if status != state:
                self._record_payment(line, match, status, "corrected")
                self.found.warnings += (
                    [f"{line.place}: {misfit}, and counts in full."] if misfit else []
                )
        elif state == "disputed" and last:
            self._report(last, line)
        elif line.status == state and (not misfit or (last and last.note)):
            return
        elif contradiction := misfit or _contradiction(line, state):
            self._record_payment(line, match, "disputed", contradiction)
            self._report(self._last[match.reference], line)
        else:
            self._record_payment(line, match, cast(Status, line.status))

    def _record_payment(
        self, line: ResultLine, match: Match, status: Status, note: str = ""
    ) -> None:
        reference, payout_id, worker, amount, payee, *_ = match
        if status == "returned" and amount > self._sent[worker]:
            raise _refusal(line, "that money is already on record as recovered")
        event = PaymentEvent(
            reference, worker, status, amount, self._state(match), payout_id, payee, note
        )
        self._last[reference] = event
        if status == "returned" and line.is_bounce and match.destination:
            self.found.bounces.append(
                Bounce(worker, reference, payout_id, payee, match.destination)
            )
        self._record(event)

    def _record(self, event: PaymentEvent) -> None:
        worker, settled = (
            event.worker_id,
            {"paid-by-hand": -1, "written-off": 1}.get(event.status, 0),
        )
        self._sent[worker] += event.sent
        self._balance[worker] += settled * event.amount - event.sent
        self._of_worker[worker].append(event)
        self.found.events.append(event)

    def _report(self, dispute: PaymentEvent, line: ResultLine) -> None:
        is_resent = dispute.before == "returned" and self._balance[dispute.worker_id] < 0
        text = (
            f"{line.place}: {dispute.reference}, of {self._currency.display(dispute.amount)} to "
            f"{dispute.worker_id!r}, is in dispute: {dispute.note}."
            f"{' It was sent again, so it may have been paid twice.' if is_resent else ''}"
        )
        if text not in self.found.disputes[-1:]:
            self.found.disputes.append(text)

    def _misfit(self, line: ResultLine, matches: Sequence[Match]) -> str:
        """Say how a line's amount differs from that of the payments that it names."""
        currency, total = self._currency, sum(match.amount for match in matches)
        if line.currency not in (None, currency.code):
            return f"the result is in {line.currency}"
        if line.amount not in (None, currency.to_major(total)):
            return f"the result has the amount {line.amount}, and not {currency.format(total)}"
        return ""

    def _warn_of_notice(self, line: ResultLine) -> None:
        workers = sorted({match.worker_id for match in self._matches[line.reference]})
        self.found.to_change += workers
        self.found.warnings += [
            f"{line.place}: the bank asks you to change the details of {worker!r} ({line.code}). "
            "Fix the payee table before the next payment."
            for worker in workers
        ]

    def _take_for_balance(
        self, line: ResultLine, matches: Sequence[Match], count: int, is_seen: bool
    ) -> None:
        """`count` says how many equal lines the file has had, this one included."""
        worker, status = matches[0].worker_id, cast(Status, line.status)
        stated = _stated_amount(line, self._currency)
        note = "" if stated is None else _WITH_AMOUNT
        alike = [e for e in self._of_worker[worker] if e.status == status]
        earlier = [
            e for e in alike if e.reference in (line.reference, *(m.reference for m in matches))
        ]
        equal = [e for e in earlier if e.note == note and stated in (None, e.amount)]
        if stated is None and equal:
            return
        if len(equal) >= count and (is_seen or not self._corrects):
            if not is_seen:
                self.found.warnings.append(
                    f"{line.place}: that amount is on record as {status} already. If it is a "
                    "second one, list both in one file, or add --correct REASON."
                )
            return
        most = self._most(worker, status)
        amount = self._listed(matches, status, earlier, most) if stated is None else stated
        if stated is None and not amount and alike:
            pass  # on record as nothing, or the same line would count against a later balance
        elif not 0 < amount <= most:
            raise _refusal(line, _why_not(status, most, self._currency))
        self._record(PaymentEvent(line.reference, worker, status, amount, note=note))

    def _most(self, worker: str, status: Status) -> int:
        """A debt may be paid back even after new earnings have been set off against it."""
        balance = self._balance[worker]
        if status != "recovered":
            return max(balance if status == "paid-by-hand" else -balance, 0)
        balances, claim = self._balances[worker], 0
        events = [[], *self._account.step_events]
        for each, of_step in zip([*balances, balance], [*events, self.found.events], strict=True):
            own = [event for event in of_step if event.worker_id == worker]
            repaid = sum(e.amount if e.status == "written-off" else -e.sent for e in own)
            claim = max(claim - max(repaid, 0), -each, 0)
        return min(claim, self._sent[worker])

    def _listed(
        self, matches: Sequence[Match], status: Status, earlier: Sequence[PaymentEvent], most: int
    ) -> int:
        """Return what a list asked for under an id. Later entries may have added more."""
        match, sign = matches[0], 1 if status == "paid-by-hand" else -1
        current = self._account.open_balances[0].get(match.worker_id)
        if current and current.payout_id == match.payout_id and sign * current.amount > 0:
            return max(sign * self._balance[match.worker_id], 0)
        then = (
            sum(m.amount for m in matches)
            or sign * self._balances[match.worker_id][match.place + 1]
        )
        return max(min(then - sum(event.amount for event in earlier), most), 0)

    @cached_property
    def _balances(self) -> dict[str, list[int]]:
        """Each named worker's balance before the first step that was read, and after each."""
        ids = strings.text_array(self._ids)
        workers, history = NOBODY.including(ids)[0], []
        for tables in (
            self._account.brought("postings"),
            *([each] for each in self._account.postings),
        ):
            for table in tables:
                workers = workers.plus(table.filter(pc.is_in(table["worker_id"], ids)))
            history.append(workers.balance.tolist())
        return {worker: [each[at] for each in history] for at, worker in enumerate(self._ids)}


def _turn(line: ResultLine) -> int:
    return _ORDER.index(line.status)


def _contradiction(line: ResultLine, state: PaymentState) -> str:
    code = f" ({line.code})" if line.code else ""
    if line.status == "dishonoured":
        return f"its return is contested{code}"
    if line.status == "paid" and state == "returned":
        return "it was returned, and is now reported as paid"
    if state == "paid" and (line.is_duplicate or not line.is_bounce):
        return f"it was paid, and is now rejected for a reason other than the payee's account{code}"
    return ""


def _stated_amount(line: ResultLine, currency: Currency) -> int | None:
    if line.currency not in (None, currency.code):
        raise _refusal(line, f"in {line.currency}, and the account is in {currency.code}")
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


def _refusal(line: ResultLine, problem: str) -> InputError:
    return InputError(
        f"{line.place}: {line.reference} is given as {line.status}, but {problem}. "
        "Nothing was recorded."
    )
