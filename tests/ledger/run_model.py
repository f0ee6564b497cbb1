"""What a pay run owes, holds and sends, straight from the rules. Amounts are whole dollars.

Dates are numbers of days. Each operation returns the error that the ledger must raise, or None.
"""

import copy
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from budgetmech.errors import ConflictError, PendingError


class Change(NamedTuple):
    """A line of a day's payout file."""

    worker: str
    market: str
    date: int
    amount: int


class Transfer(NamedTuple):
    """`days` has the earnings that it carries."""

    worker: str
    address: str
    amount: int
    days: dict


@dataclass
class Proposal:
    date: int
    taken: list
    transfers: list
    held: set


@dataclass
class RunModel:
    addresses: dict
    minimum: int = 0
    max_wait: int = 60
    needs_approval: bool = False
    untaken: list = field(default_factory=list)
    unpaid: dict = field(default_factory=lambda: defaultdict(Counter))
    figures: dict = field(default_factory=lambda: defaultdict(Counter))
    held: set = field(default_factory=set)
    transfers: list = field(default_factory=list)
    last: dict = field(default_factory=dict)
    bounced: dict = field(default_factory=lambda: defaultdict(list))
    vouched: dict = field(default_factory=dict)
    waiting: Proposal | None = None
    has_run: bool = False
    # Each is a worker, a figure, the number of transfers by then, and what stands of the amount.
    settled: list = field(default_factory=list)

    def balance(self, worker):
        return sum(self.unpaid[worker].values())

    def pay(self, date, *, pays_all):
        after = copy.deepcopy(self)
        taken = [each for each in self.untaken if each.date <= date]
        after._take(taken)
        due, held = [], set()
        for worker in sorted(w for w in after.unpaid if after.balance(w) > 0):
            balance, days = after.balance(worker), +after.unpaid[worker]
            is_old = any(market and day <= date - self.max_wait for market, day in days)
            if pays_all or balance >= self.minimum or is_old:
                due.append(worker)
            elif worker in self.held and balance >= self.balance(worker):
                held.add(worker)
        transfers = after._payable(due)
        held |= set(due) - {each.worker for each in transfers}
        if taken or transfers or self.waiting or held - self.held:
            self.waiting = Proposal(date, taken, transfers, held)
            if not (self.needs_approval and transfers):
                self._publish()

    def approve(self):
        proposal = self.waiting
        lowered = {
            each.worker
            for each in self.untaken
            if each.amount < 0
            and each.date <= proposal.date
            and not any(each is t for t in proposal.taken)
        }
        for worker, address, amount, _ in proposal.transfers:
            owed = self.balance(worker) + sum(
                e.amount for e in proposal.taken if e.worker == worker
            )
            is_wrong = self.addresses.get(worker) != address or self._has_bounced(worker)
            if is_wrong or worker in lowered or owed < amount:
                return ConflictError
        return self._publish()

    def release(self, named, *, resend):
        if self.waiting and (self.held or named):
            return PendingError
        self.vouched |= {worker: self.addresses[worker] for worker in named}
        lowered = {each.worker for each in self.untaken if each.amount < 0}
        again = (named or self.held) if resend else ()
        self._send(self._payable(sorted(self.held - lowered), again))
        return None

    def bounce(self, number):
        transfer = self.transfers[number]
        worker, forgiven = transfer.worker, 0
        most = min(transfer.amount, self.balance(worker) + transfer.amount)
        for write_off in reversed(self.settled_since(number, "written_off")):
            part = max(min(write_off[-1], most - forgiven), 0)
            write_off[-1], forgiven = write_off[-1] - part, forgiven + part
        self._note(worker, "written_off", -forgiven)
        if forgiven < transfer.amount:
            self.unpaid[worker].update(transfer.days)
            self.unpaid[worker]["", 0] -= forgiven
        if forgiven and not self.balance(worker):
            self.unpaid[worker] = Counter()
        self.bounced[transfer.worker].append(number)
        self._note(transfer.worker, "sent", -transfer.amount)
        if self.balance(transfer.worker) > 0:
            self.held.add(transfer.worker)
        if self.waiting:
            self.waiting.held.add(transfer.worker)

    def settle_balance(self, worker, figure):
        """A balance is paid by hand, paid back or written off, in full."""
        amount, self.unpaid[worker] = self.balance(worker), Counter()
        self._note(worker, figure, -amount if figure == "written_off" else amount)
        self.held.discard(worker)
        self.settled.append([worker, figure, len(self.transfers), abs(amount)])

    def settled_since(self, number, figure):
        wanted = [self.transfers[number].worker, figure]
        return [row for row in self.settled if row[:2] == wanted and row[2] > number]

    def _note(self, worker, figure, amount):
        self.figures[worker][figure] += amount

    def _take(self, changes):
        self.untaken = [each for each in self.untaken if not any(each is c for c in changes)]
        for worker, market, date, amount in changes:
            self.unpaid[worker][market, date] += amount
            self._note(worker, "earned", amount)

    def _publish(self):
        proposal, self.waiting, self.has_run = self.waiting, None, True
        self._take(proposal.taken)
        self._send(proposal.transfers)
        self.held = {worker for worker in proposal.held if self.balance(worker) > 0}

    def _has_bounced(self, worker):
        gone_to = (self.transfers[number].address for number in self.bounced[worker])
        return self.addresses.get(worker) in gone_to

    def _payable(self, workers, again=()):
        transfers = []
        for worker in workers:
            address, last = self.addresses.get(worker), self.last.get(worker)
            is_shared = list(self.addresses.values()).count(address) > 1
            stands = last is not None and last not in self.bounced[worker]
            has_moved = stands and self.transfers[last].address != address
            is_doubtful = (is_shared or has_moved) and self.vouched.get(worker) != address
            if address and not is_doubtful and (worker in again or not self._has_bounced(worker)):
                days = dict(self.unpaid[worker])
                transfers.append(Transfer(worker, address, self.balance(worker), days))
        return transfers

    def _send(self, transfers):
        for transfer in transfers:
            worker = transfer.worker
            self.unpaid[worker].subtract(transfer.days)
            self._note(worker, "sent", transfer.amount)
            self.last[worker], self.bounced[worker] = len(self.transfers), []
            if self.vouched.get(worker) != transfer.address:
                self.vouched.pop(worker, None)
            self.transfers.append(transfer)
            self.held.discard(worker)
