"""What one day has promised, owes and has sent, straight from the rules. Amounts are minor units.

Each operation returns the error that the ledger must raise, or None.
"""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from budgetmech.errors import ConflictError, PendingError


class Hire(NamedTuple):
    tasks: int
    payment: int


class Transfer(NamedTuple):
    """`details` is the version of the payee's details that it goes to."""

    worker: str
    amount: int
    details: int
    turn: int


@dataclass
class Proposal:
    """A clearing or a settlement. All of it is fixed before anyone approves it."""

    name: tuple[int, str]
    budget: int
    hires: dict
    delivered: dict
    transfers: list
    turn: int
    is_rejected: bool = False
    held: dict = field(default_factory=dict)


@dataclass
class Model:
    """`details` has a version for each worker who can be paid. None means no payment format."""

    on_delivery: bool
    needs_approval: bool
    details: dict | None
    turn: int = 0
    budget: int = 0
    revision: int = 0
    revisions: int = 0
    steps: int = 0
    hires: dict = field(default_factory=dict)
    ever_hired: set = field(default_factory=set)
    delivered: dict = field(default_factory=dict)
    voided: set = field(default_factory=set)
    transfers: list = field(default_factory=list)
    sent: Counter = field(default_factory=Counter)
    bounces: list = field(default_factory=list)
    waiting: Proposal | None = None
    report: dict = field(default_factory=dict)
    in_time: Counter = field(default_factory=Counter)
    has_worked: bool = False
    has_lapsed: bool = False
    last_refund: int = -1

    @property
    def earned(self):
        return self._earned(self.hires, self.delivered)

    @property
    def held(self):
        return self.earned - self.sent

    @property
    def to_recover(self):
        return self.sent - self.earned

    def clear(self, budget, hires):
        if self.has_worked or self._counted(self.report):
            return ConflictError
        self.revisions += 1
        transfers = self._transfers(self._earned(hires, {}))
        self.waiting = Proposal((self.revisions, ""), budget, hires, {}, transfers, self.turn)
        return None if self.needs_approval else self.approve()

    def settle(self, delivered, *, is_correction):
        if self._awaits_answer and not self.waiting.name[1]:
            return PendingError
        reported = counts = self._counted(delivered)
        if not is_correction:  # a decrease is held for that worker, and a late increase too
            counts = reported | self._counted(self.delivered)
            counts &= self.in_time | self._counted(self.delivered) if self.has_lapsed else counts
        conflict = ConflictError if counts != reported else None
        waiting = self.waiting if self.waiting and self.waiting.name[1] else None
        last = self._counted(waiting.delivered if waiting else self.delivered)
        if conflict and counts == last and not (waiting and self._is_outdated()):
            return conflict
        self.has_worked |= bool(counts)
        self.in_time |= Counter() if is_correction else counts
        self.steps += 1
        after = self._earned(self.hires, counts)
        name, pays = (self.revision, f"settlement{self.steps}"), self.earned != after
        transfers = self._transfers(after) if pays else []
        self.waiting = Proposal(name, self.budget, self.hires, counts, transfers, self.turn)
        if self.details is not None:
            held = (after - self.sent).keys() - {each.worker for each in transfers}
            self.waiting.held = {worker: self.details.get(worker) for worker in held}
        if not (self.needs_approval and pays):
            self.approve()
        return conflict

    def sign(self):
        return ConflictError if self._is_stale() else self.approve()

    def _is_stale(self):
        """What waits is stale once an address in it has changed or bounced."""
        refused = self._refused()
        return self.details is not None and any(
            self.details.get(each.worker) != each.details
            or refused.get(each.worker) == each.details
            for each in self.waiting.transfers
        )

    def _is_outdated(self):
        held = self.waiting.held.items()
        return self._is_stale() or any(self.details.get(w) != details for w, details in held)

    def _counted(self, delivered):
        hired = Counter({w: hire.tasks for w, hire in self.hires.items() if w not in self.voided})
        return Counter(delivered) & hired

    def approve(self):
        proposal, self.waiting, self.in_time = self.waiting, None, Counter()
        self.budget, self.hires, self.delivered = (
            proposal.budget,
            proposal.hires,
            proposal.delivered,
        )
        self.ever_hired |= self.hires.keys()
        self._send(proposal.transfers, proposal.turn)
        if not proposal.name[1]:
            self.revision, self.steps = proposal.name[0], 0
        # A reconciliation that came in between is followed by one that restates the lists.
        self.steps += self.details is not None and self.last_refund > proposal.turn

    def reject(self):
        self.waiting.is_rejected = True

    def void(self, worker):
        if worker not in self.voided:
            self.voided.add(worker)
            self.waiting, self.steps = None, self.steps + 1

    def release(self, *, resend):
        if self.held and self._awaits_answer:
            return PendingError
        if transfers := self._transfers(self.earned, resend=resend):
            self._send(transfers, self.turn)
            self.waiting, self.steps = None, self.steps + 1
        return None

    def confirm(self):
        self.steps += 1

    def bounce(self, transfer):
        self.bounces.append((self.turn, transfer))
        self._refund(transfer.worker, transfer.amount)

    def recover(self, worker):
        self._refund(worker, self.to_recover[worker])

    @property
    def _awaits_answer(self):
        return self.waiting and not self.waiting.is_rejected

    def _refund(self, worker, amount):
        self.sent[worker] -= amount
        self.steps, self.last_refund = self.steps + 1, self.turn

    def _earned(self, hires, delivered):
        earned = Counter()
        for worker in hires.keys() - self.voided:
            tasks, payment = hires[worker]
            done = min(delivered.get(worker, 0), tasks) if self.on_delivery else tasks
            earned[worker] = payment * done // tasks
        return +earned

    def _transfers(self, earned, *, resend=False):
        due = earned - self.sent
        if self.details is None:  # only a new line of a payout file sends anything unasked
            going = due if resend else due & (earned - self.earned)
            return [Transfer(*each, 0, self.turn) for each in going.items()]
        refused = {} if resend else self._refused()
        return [
            Transfer(worker, amount, self.details[worker], self.turn)
            for worker, amount in due.items()
            if worker in self.details and refused.get(worker) != self.details[worker]
        ]

    def _refused(self):
        bounced = sorted((transfer for _, transfer in self.bounces), key=lambda each: each.turn)
        return {each.worker: each.details for each in bounced}

    def _send(self, transfers, turn):
        self.transfers += transfers
        self.sent.update({each.worker: each.amount for each in transfers})
        paid = {each.worker for each in transfers}
        self.bounces = [(at, b) for at, b in self.bounces if at > turn or b.worker not in paid]
