"""Works out what is new in a provider's results, and which of them contradict the record.

A payment is paid, returned or in dispute. Paid and then returned is an ordinary bounce. Any other
contradiction is a dispute, whose money counts as sent until a person says which result holds. The
results that were on record by then do not count again.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import cast

from budgetmech.finance.formats.table import FORMATS
from budgetmech.inputs.results import ResultLine
from budgetmech.ledger.account import Account
from budgetmech.ledger.payments.balances import RunningBalances, refusal
from budgetmech.ledger.payments.destinations import Bounce
from budgetmech.ledger.payments.matching import Match, find_matches
from budgetmech.ledger.records.keys import Key
from budgetmech.ledger.records.payments import (
    OF_PAYMENTS,
    PaymentEvent,
    PaymentState,
    Status,
)

_OF_BALANCES = ("recovered", "written-off", "paid-by-hand", "undone")
# Within one file, whose rows may come in any order, this is the order in which things happen.
_ORDER = ("paid", "pending", "returned", "incoming", "dishonoured", *_OF_BALANCES)
# Stored as an event's note, so it must not change.
_CORRECTED = "corrected"


@dataclass
class NewResults:
    """What some results add to the record.

    `disputes` are in words, and include the open ones that the lines speak of again. `files` are
    the keys of the payment files that the `events` are about.
    """

    events: list[PaymentEvent] = field(default_factory=list)
    bounces: list[Bounce] = field(default_factory=list)
    disputes: list[str] = field(default_factory=list)
    to_change: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    files: set[str] = field(default_factory=set)


class Reconciler:
    """Compares a provider's results with one account.

    Takes files in turn. With the reason for a `correction`, a line holds whatever is on record.
    """

    def __init__(
        self, account: Account, lines: Sequence[ResultLine], correction: str | None = None
    ) -> None:
        assert account.head is not None
        self.found = NewResults()
        self._correction, self._currency = correction, account.head.entry.unit
        self._matches = find_matches(account, lines)
        workers = sorted({match.worker_id for rows in self._matches.values() for match in rows})
        self._balances = RunningBalances(account, workers, self.found.events)
        self._history: dict[str, list[PaymentEvent]] = defaultdict(list)
        for event in account.events:
            if event.status in OF_PAYMENTS:
                self._history[event.reference].append(event)
        # The lines of the file in hand that name a transaction, by the payment that they are about.
        self._transfers: dict[str, list[ResultLine]] = {}
        self._reported: set[str] = set()

    def take(self, lines: Sequence[ResultLine], *, is_seen: bool, is_by_hand: bool = False) -> None:
        """Take one file's lines, or a person's word. A file that `is_seen` was recorded before."""
        own = {m.reference for e in lines if not e.whole_file for m in self._matches[e.reference]}

        def named_by(line: ResultLine) -> list[Match]:
            matches = self._matches[line.reference]
            return [m for m in matches if not (line.whole_file and m.reference in own)]

        returns = {m.reference for e in lines if e.status == "returned" for m in named_by(e)}
        self._transfers = defaultdict(list)
        for line in lines:
            for match in named_by(line) if line.transaction else ():
                self._transfers[match.reference].append(line)
            if line.status == "notice":
                self._warn_of_notice(line)
        counts: Counter[tuple[object, ...]] = Counter()
        for line in sorted((e for e in lines if e.status in _ORDER), key=_turn):
            matches = self._matches[line.reference]
            if line.status in _OF_BALANCES:
                counts[key := (line.reference, line.status, line.amount)] += 1
                self.found.warnings += self._balances.take(
                    line, matches, counts[key], self._correction, is_seen, is_by_hand
                )
                continue
            misfit = self._misfit(line, matches)
            if misfit and line.whole_file:
                if not self._fits_the_rest(line, returns):
                    continue
                misfit = ""
            elif is_by_hand and self._correction and self._balances.take_overpayment(line, matches):
                misfit = ""
            # A file's confirmation says nothing of the payments that came back one by one.
            spares_returns = line.whole_file and any(self._state(m) != "returned" for m in matches)
            for match in named_by(line):
                state = self._state(match)
                is_history = line.status == "paid" and (
                    (match.reference in returns and (state == "returned" or self._correction))
                    or (spares_returns and state == "returned")
                )
                is_old = is_seen and state and state != "disputed" and not self._correction
                if not is_old and (not is_history or self._rivals(line, match)):
                    self._take_for_payment(line, match, misfit)

    def _state(self, match: Match) -> PaymentState:
        history = self._history[match.reference]
        return cast(PaymentState, history[-1].status) if history else ""

    def _rivals(self, line: ResultLine, match: Match) -> list[str]:
        """Return the provider's other transactions for a payment, on record or in this file."""
        if not line.transaction:
            return []
        kind = line.transaction.partition(":")[0]
        others = {event.transaction for event in self._history[match.reference]}
        others |= {other.transaction for other in self._transfers[match.reference]}
        return sorted(
            other for other in others - {line.transaction} if other.startswith(f"{kind}:")
        )

    def _is_about_a_payment(self, line: ResultLine, match: Match) -> bool:
        """Tell whether a line can change a payment's state. Refuse it if nothing was sent."""
        state = self._state(match)
        if line.status == "pending":
            is_refused_copy = line.is_duplicate and state == "paid"
            return bool(match.amount and (is_refused_copy or self._rivals(line, match)))
        if line.status != "incoming" and not match.amount:
            raise refusal(line, "no payment was sent under that id")
        if not match.amount:
            self.found.warnings.append(
                f"{line.place}: money came in under {line.reference}. If it repays a debt, record "
                f"it with `reconcile --payment {line.reference} --status recovered`."
            )
        return bool(match.amount) and (line.status, state) != ("incoming", "returned")

    def _take_for_payment(self, line: ResultLine, match: Match, misfit: str) -> None:
        if not self._is_about_a_payment(line, match):
            return
        history, state = self._history[match.reference], self._state(match)
        rivals, note = self._rivals(line, match), history[-1].note if history else ""
        is_new_transfer = line.transaction and not any(_repeats(line, e, True) for e in history)
        if self._correction:
            self._correct(line, match, misfit, bool(is_new_transfer))
        elif line.status == state and not rivals and (note or not misfit):
            if is_new_transfer:
                self._record(line, match, state, note)
        elif _is_overruled(line, history, bool(rivals)):
            if line.status != state:
                self.found.warnings.append(
                    f"{line.place}: this result for {match.reference} was overruled by a "
                    "correction, and does not count. If it holds after all, add --correct REASON."
                )
        elif state == "disputed":
            # On record, so that the decision overrules it as well.
            if is_new_transfer or not any(_repeats(line, event) for event in history):
                self._record(line, match, state, note)
            self._report(line, match)
        elif doubt := _two_transfers(line, rivals) or misfit or self._contradiction(line, match):
            self._record(line, match, "disputed", doubt)
            self._report(line, match)
        else:
            self._record(line, match, cast(Status, line.status))

    def _correct(self, line: ResultLine, match: Match, misfit: str, is_new_transfer: bool) -> None:
        """Record a line that a person vouches for."""
        state = self._state(match)
        if line.status in ("pending", "incoming"):
            if state and is_new_transfer:
                self._record(line, match, state, self._history[match.reference][-1].note)
            return
        paid = {e.transaction for e in self._transfers[match.reference] if e.status == "paid"}
        other_arrived = line.transaction and paid - {line.transaction}
        # A dishonoured return means that the money is with the payee's bank after all.
        status: Status = "returned" if line.status == "returned" and not other_arrived else "paid"
        if status != state or is_new_transfer:
            self._record(line, match, status, _CORRECTED)
        if status != state and misfit:
            self.found.warnings.append(f"{line.place}: {misfit}, and counts in full.")

    def _contradiction(self, line: ResultLine, match: Match) -> str:
        state, code = self._state(match), f" ({line.code})" if line.code else ""
        if line.status == "dishonoured":
            return f"its return is contested{code}"
        if line.status == "incoming":
            return "money came in under its id, and is not marked as its return"
        if line.status == "paid" and state == "returned":
            return "it was returned, and is now reported as paid"
        if state == "paid" and (line.is_duplicate or not line.is_bounce):
            return (
                "it was paid, and is now rejected for a reason other than the payee's "
                f"account{code}"
            )
        if line.status == "returned" and (repaid := self._balances.recovered_since(match)):
            return (
                f"it came back, but {self._currency.display(repaid)} was recovered after it was "
                "sent, which may be the same money"
            )
        return ""

    def _record(self, line: ResultLine, match: Match, status: Status, note: str = "") -> None:
        reference, payout_id, worker, amount, payee, *_ = match
        before, said = self._state(match), _kind_of(line)
        kind = FORMATS.get(Key.parse(match.file).kind)
        if "refund" in line.code.lower() and getattr(kind, "is_refunded_by_payee", False):
            said = "refunded"
        event = PaymentEvent(
            *(reference, worker, status, amount, before, payout_id, payee),
            *(note, said, line.transaction),
        )
        self.found.files.add(match.file)
        self._history[reference].append(event)
        self._balances.record(event)
        if status == "returned" != before:
            self._balances.take_back_write_offs(match)
            if said == "returned" and match.destination:
                self.found.bounces.append(
                    Bounce(worker, reference, payout_id, payee, match.destination)
                )

    def _report(self, line: ResultLine, match: Match) -> None:
        history = self._history[match.reference]
        dispute = next(event for event in reversed(history) if event.before != "disputed")
        is_resent = dispute.before == "returned" and self._balances.owed[match.worker_id] < 0
        text = (
            f"{match.reference}, of {self._currency.display(match.amount)} to "
            f"{match.worker_id!r}, is in dispute: {dispute.note}."
            f"{' It was sent again, so it may have been paid twice.' if is_resent else ''}"
        )
        if match.reference not in self._reported:
            self._reported.add(match.reference)
            self.found.disputes.append(f"{line.place}: {text}")

    def _fits_the_rest(self, line: ResultLine, returns: Collection[str]) -> bool:
        """Tell whether a sum for a whole file is that of the payments that did not come back."""
        matches = self._matches[line.reference]
        rest = [m for m in matches if self._state(m) != "returned" and m.reference not in returns]
        if misfit := self._misfit(line, rest):
            self.found.warnings.append(
                f"{line.place}: for {matches[0].file}, {misfit}. So it confirms no payment. "
                "Reconcile the bank's report of what it rejected, and then this file again."
            )
        return not misfit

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


def _turn(line: ResultLine) -> int:
    return _ORDER.index(line.status)


def _kind_of(line: ResultLine) -> str:
    """Return what a line says, whichever words its provider has for that."""
    if line.is_duplicate:
        return "duplicate"
    return "failed" if line.status == "returned" and not line.is_bounce else line.status


def _repeats(line: ResultLine, event: PaymentEvent, by_transaction: bool = False) -> bool:
    """Tell whether a line says what an event came from."""
    if by_transaction and line.transaction != event.transaction:
        return False
    if event.said:
        return _kind_of(line) == ("returned" if event.said == "refunded" else event.said)
    # Before format 4, an event did not keep what was said.
    if event.status == "disputed":
        return (line.status == "paid") == (event.before == "returned")
    return line.status == event.status


def _is_overruled(line: ResultLine, history: Sequence[PaymentEvent], has_rivals: bool) -> bool:
    """Tell whether a person has corrected a payment since such a line was recorded."""
    last = max((at for at, event in enumerate(history) if event.note == _CORRECTED), default=None)
    if last is None or (line.status == history[last].status and not has_rivals):
        return False
    return any(_repeats(line, event, has_rivals) for event in history[: last + 1])


def _two_transfers(line: ResultLine, rivals: Sequence[str]) -> str:
    ids = sorted(name.partition(":")[2][:40] for name in (*rivals[:1], line.transaction))
    return (
        f"the provider has two transactions for it, {' and '.join(ids)}, so it may have been "
        "paid twice"
        if rivals
        else ""
    )
