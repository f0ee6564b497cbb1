"""Follows a day's earnings to where they are now, through its pay run if it has one.

A run keeps one balance for each worker, and a statement counts by business date. So each balance is
shared out over its days: money settles the oldest first, and what is left belongs to the newest. A
day's share depends on no earlier day, so it is the same in whatever range the day is read.
"""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from budgetmech.columns import strings
from budgetmech.columns.arrays import Ints
from budgetmech.columns.conversion import make_table, one_chunk, to_arrow, to_numpy
from budgetmech.columns.tables import row_tuples
from budgetmech.config.loading import Config
from budgetmech.finance.routing import RETURNED
from budgetmech.ledger.account import Account, DayAccount, RunAccount, Totals, read_account
from budgetmech.ledger.catalog import pay_run_names
from budgetmech.ledger.pay_runs.remittances import unpaid_lines
from budgetmech.ledger.records.chain import Chain
from budgetmech.ledger.records.entries import PayRun, Reconciliation, Transaction
from budgetmech.ledger.records.keys import Folder, Key, RunBook
from budgetmech.ledger.records.payments import (
    OF_PAYMENTS,
    PaymentEvent,
    last_events,
)
from budgetmech.ledger.records.postings import worker_ids

# The places where earnings can be:
# earned = sent + paid_by_hand + awaiting_run + carried + held - to_recover - written_off.
# `disputed` is a part of `sent`, and `returned` and `recovered` have been taken off it.
_OF_BALANCES = ("paid_by_hand", "carried", "held", "to_recover", "written_off")
_TRACED = (*_OF_BALANCES, "disputed", "returned", "recovered")
PLACES = ("sent", "awaiting_run", *_TRACED)

STATE_WORDS = {
    "": "not confirmed yet",
    "paid": "confirmed as paid",
    "returned": "returned",
    "disputed": "in dispute",
}
_REMARKS = {
    "prepaid": "was paid by the platform itself, as its reward",
    "paid_by_hand": "was paid by hand",
    "kept": "was set off against an overpayment for another day",
    "made_good": "was overpaid, and has been set off against the pay for other days",
    "recovered": "was paid back",
    "written_off": "was overpaid, and has been written off",
    "carried": "is carried to a later run of {run}, since the balance is under its minimum",
    "held": "is held: {reason}",
    "to_recover": "is to be paid back",
    "awaiting_run": "waits for the next run of {run}",
    "taken_off": "will be taken off the balance by the next run of {run}",
}
_FIGURE_OF = {
    "paid-by-hand": "paid_by_hand",
    "written-off": "written_off",
    "recovered": "recovered",
    "overpaid": "overpaid",
}

# A business date and a market, which sort by age.
Day = tuple[str, str]
_NOT_READ: Day = ("", "")

N = TypeVar("N", int, Ints)


@dataclass(frozen=True)
class RunTrace:
    """What a pay run has done with the days from its book's date on.

    `taken` gives the date of the run that took each payout file in. `shares` has a day's figures
    for those of its workers who have not simply been paid.
    """

    taken: Mapping[str, str] = field(default_factory=dict)
    shares: Mapping[Day, Sequence[pa.Table]] = field(default_factory=dict)

    def shares_of(self, day: DayAccount) -> Sequence[pa.Table]:
        """Return a day's tables of `shares`. No worker is in two of them."""
        return self.shares.get((str(day.book.date), day.book.market), ())

    def is_awaited(self, entry: Transaction) -> bool:
        """Say whether an entry of a day has yet to be taken in."""
        return entry.folder.key("payouts.csv") not in self.taken


@dataclass(frozen=True)
class SentPayment:
    """One payment to a worker, with the part of it that is one day's `share`.

    `rows` has the reference, the amount and the state of each of its rows in a payment file.
    `file` is the key of that file, and `result` the last entry that records what became of it.
    If it `is_to_upload`, nothing says that the file has reached its provider.
    """

    payout_id: str
    folder: Folder
    file: str
    rows: list[tuple[str, int, str]]
    share: int = 0
    result: Reconciliation | None = None
    is_to_upload: bool = False

    @property
    def format(self) -> str:
        return Key.parse(self.file).kind

    @property
    def states(self) -> set[str]:
        return {state for _, _, state in self.rows}

    @property
    def amount(self) -> int:
        return sum(amount for _, amount, _ in self.rows)

    @property
    def state(self) -> str:
        """What the provider has said of it, in words."""
        states = list(dict.fromkeys(STATE_WORDS[state] for _, _, state in self.rows))
        return states[0] if len(states) == 1 else ", ".join(f"partly {state}" for state in states)


@dataclass(frozen=True)
class Earnings:
    """Where one worker's pay for one day is. `figures` has `earned` and the `PLACES`.

    `set_off` is positive where this day's pay is kept for an overpayment of another day, and
    negative on the day that was overpaid. `held_reason` never names another worker.
    `prepaid` is the part of `sent` that is in no payment, because a platform paid it by itself.
    """

    figures: dict[str, int]
    payments: list[SentPayment]
    held_reason: str = ""
    set_off: int = 0
    prepaid: int = 0
    pay_run: str | None = None

    @property
    def to_upload(self) -> int:
        """The part of `sent` whose payment file may not have reached its provider."""
        return sum(payment.share for payment in self.payments if payment.is_to_upload)

    @property
    def remarks(self) -> dict[str, int]:
        """The amounts that are not simply in a payment, by the words that follow each."""
        amounts = self.figures | {
            "prepaid": self.prepaid,
            "kept": self.set_off,
            "made_good": -self.set_off,
            "taken_off": -self.figures["awaiting_run"],
        }
        return {
            words.format(run=self.pay_run, reason=self.held_reason): amounts[name]
            for name, words in _REMARKS.items()
            if amounts[name] > 0
        }


class Trail(NamedTuple):
    """The way that one entry's pay has gone for one worker.

    Attributes:
        end: Where it is: not taken in by its run, in the worker's balance, in the last of the
            `payments`, or paid by hand.
        payments: Those that have carried it, oldest first. All but the last came back.
        payer: The day, or its pay run.
    """

    end: Literal["awaiting_run", "balance", "payment", "paid_by_hand"]
    payments: list[SentPayment]
    payer: Account


def read_runs(config: Config, since: dt.date) -> dict[str, RunAccount]:
    """Read each pay run far enough back to have taken in every day from `since` on."""
    books = (RunBook(config.output, name, since) for name in pay_run_names(config))
    return {book.market: read_account(book) for book in books}


def trace_run(run: RunAccount) -> RunTrace:
    """Share a run's balances out over its days. Only the workers with a history are replayed."""
    if run.head is None:
        return RunTrace()
    latest = from_last_run(run)
    unpaid, carried = unpaid_lines(latest), set(latest.carried)
    is_odd = (to_numpy(unpaid["amount"]) < 0) | strings.are_empty(one_chunk(unpaid["market"]))
    replayed = {e.worker_id for e in run.events if e.status != "paid"}
    replayed |= set(unpaid["worker_id"].filter(to_arrow(is_odd)).to_pylist())

    shares = _shares(_replay(run, replayed), carried)
    plain = unpaid.filter(pc.invert(_is_among(unpaid, replayed)))
    for day, table in _unpaid_by_day(plain, carried):
        shares[day].append(table)
    return RunTrace(_taken(run), dict(shares))


def from_last_run(run: RunAccount, by: dt.date = dt.date.max) -> RunAccount:
    """Return an account from its last run that is published `by` a date. It needs fewer tables."""
    runs = [step.entry for step in run.published(PayRun) if step.entry.date <= str(by)]
    if not runs:
        return run
    entry, chain = runs[-1], run.chain
    step = next(place for place, other in enumerate(run.steps) if other.entry is entry)
    start = entry.number - chain.entries[0].number
    if not start:
        return run
    return replace(
        run, steps=run.steps[step:], chain=Chain(chain.entries[start:], chain.stored[start:])
    )


def locate_day(
    day: DayAccount, totals: Totals, disputes: Sequence[PaymentEvent], trace: RunTrace
) -> dict[str, int]:
    """Return a published day's `PLACES`. Given its totals and disputes, it reads no table."""
    if not day.paid_by:
        figures = {
            "awaiting_run": 0,
            "carried": 0,
            "paid_by_hand": totals.by_hand,
            "held": totals.held,
            "to_recover": totals.to_recover,
            "written_off": totals.written_off,
            "disputed": sum(event.amount for event in disputes),
            "returned": totals.returned,
            "recovered": totals.recovered,
        }
    else:
        figures = dict.fromkeys(_TRACED, 0)
        for table in trace.shares_of(day):
            for name in table.column_names[1:]:
                figures[name] += int(to_numpy(table[name]).sum())
        entries = (step.entry for step in day.published(Transaction))
        figures["awaiting_run"] = sum(
            e.payouts.amount_minor for e in entries if trace.is_awaited(e)
        )
    return figures | {"sent": totals.earned - _unsent(figures)}


def locate_workers(day: DayAccount, trace: RunTrace) -> dict[str, Ints]:
    """Return the `PLACES` of each of a published day's `workers`."""
    workers = day.workers
    figures = {name: np.zeros(len(workers.ids), np.int64) for name in PLACES}
    if day.paid_by:
        for table in trace.shares_of(day):
            rows = workers.rows_of(worker_ids(table))
            for name in table.column_names[1:]:
                figures[name][rows] = to_numpy(table[name])
        for step, postings in zip(day.published(Transaction), day.postings, strict=True):
            if trace.is_awaited(step.entry):
                rows = workers.rows_of(worker_ids(postings))
                figures["awaiting_run"][rows] += to_numpy(postings["earned"])
        return figures | {"sent": workers.earned - _unsent(figures)}

    changes = [("disputed", event.worker_id, event.amount) for event in day.disputes] + [
        ("returned" if event.status in OF_PAYMENTS else "recovered", event.worker_id, -event.sent)
        for event in day.events
        if event.sent and event.status != "overpaid"
    ]
    if changes:
        rows = workers.rows_of(strings.text_array([worker for _, worker, _ in changes]))
        for (name, _, amount), row in zip(changes, rows, strict=True):
            figures[name][row] += amount
    balance = workers.balance
    return figures | {
        "sent": workers.sent,
        "paid_by_hand": workers.by_hand,
        "held": balance.clip(0),
        "to_recover": (-balance).clip(0),
        "written_off": workers.written_off,
    }


class WorkerTrace:
    """Follows one worker's earnings. `read_run` must reach back to every day that is asked for."""

    def __init__(self, worker: str, read_run: Callable[[str], RunAccount]) -> None:
        self._worker, self._read_run = worker, cache(read_run)
        self._known: dict[str, tuple[_Balance, RunTrace, Account, dict[str, SentPayment]]] = {}

    def earnings(self, day: DayAccount) -> Earnings:
        """Say where the worker's pay for a published day is."""
        worker, name = self._worker, day.paid_by
        (row,) = day.workers.rows_of(strings.text_array([worker]))
        if row < 0:
            return Earnings(dict.fromkeys(("earned", *PLACES), 0), [])
        payer: Account = day
        trace, set_off, prepaid = RunTrace(), 0, int(day.workers.prepaid[row])
        if name:
            balance, trace, payer, sent = self._in_run(name)
            place, payments = (str(day.book.date), day.book.market), []
            for payout_id, lines in balance.payments.items():
                payment = sent.get(payout_id)
                share = _newest_first(payment.amount, lines)[place] if payment else 0
                prepaid += _left(lines).get(place, 0) - share
                payments += [replace(payment, share=share)] if payment and share else []
            set_off = balance.set_off[place] + balance.lines[place] - balance.left.get(place, 0)
        else:
            payments = list(_payments_to(worker, day).values())
        figures = {n: int(amounts[row]) for n, amounts in locate_workers(day, trace).items()}
        figures["earned"] = int(day.workers.earned[row])
        reason = payer.open_balances[1].get(worker, RETURNED) if figures["held"] else ""
        return Earnings(figures, payments, reason, set_off, prepaid, name)

    def follow(self, day: DayAccount, entry: Transaction, earnings: Earnings) -> Trail:
        """Follow what one entry of a day has added to the day's `earnings`.

        A payment takes the whole balance, so the first one since that entry carries it.
        """
        payer: Account = self._read_run(day.paid_by) if day.paid_by else day
        key, trail = entry.folder.key("payouts.csv"), Trail("awaiting_run", [], payer)
        payments = {payment.folder: payment for payment in earnings.payments}
        for step, events in zip(payer.published(Transaction), payer.step_events, strict=True):
            taken = step.entry.taken if isinstance(step.entry, PayRun) else ()
            payment, last = payments.get(step.folder), next(reversed(trail.payments), None)
            has_bounced = last and "returned" in last.states and last.result is step.entry
            if step.folder == entry.folder or any(file.key == key for file in taken) or has_bounced:
                trail = trail._replace(end="balance")
            if trail.end != "balance":
                continue
            # A payout file that is paid as it is has only its own entry's pay.
            if payment and not (last and payment.format == "payouts"):
                trail = Trail("payment", [*trail.payments, payment], payer)
            elif earnings.figures["paid_by_hand"] and any(
                event.worker_id == self._worker and event.status == "paid-by-hand"
                for event in events
            ):
                trail = trail._replace(end="paid_by_hand")
        return trail

    def _in_run(self, name: str) -> "tuple[_Balance, RunTrace, Account, dict[str, SentPayment]]":
        if name not in self._known:
            run, worker = self._read_run(name), self._worker
            latest = from_last_run(run) if run.head else run
            balances = _replay(run, [worker])
            trace = RunTrace(_taken(run), _shares(balances, latest.carried))
            self._known[name] = balances[worker], trace, latest, _payments_to(worker, run)
        return self._known[name]


class _Balance:
    """One worker's balance in a run, as `lines` by day. `payments` has the lines that each took."""

    def __init__(self) -> None:
        self.lines: Counter[Day] = Counter()
        self.payments: dict[str, Counter[Day]] = {}
        self.set_off: Counter[Day] = Counter()
        self._earned: Counter[Day] = Counter()
        self._returned: Counter[str] = Counter()
        self._figures: dict[Day, Counter[str]] = defaultdict(Counter)

    @property
    def left(self) -> dict[Day, int]:
        return _left(self.lines)

    def take_in(self, day: Day, amount: int) -> None:
        self.lines[day] += amount
        self._earned[day] += max(amount, 0)

    def pay(self, payout_id: str) -> None:
        self.payments[payout_id] = self.lines
        self.close()

    def close(self) -> None:
        """Start afresh, once the balance is paid or its lines cancel."""
        self.set_off.update(self.lines)
        self.set_off.subtract(self.left)
        self.lines = Counter()

    def record(self, event: PaymentEvent) -> None:
        if event.status in OF_PAYMENTS:
            before = self._of_payment(event.payout_id, self._returned[event.payout_id])
            self._returned[event.payout_id] -= event.sent
            change = self._of_payment(event.payout_id, self._returned[event.payout_id])
            change.subtract(before)
            self._move("returned", change, 1)
            return
        sign = -1 if event.status in ("paid-by-hand", "overpaid") else 1
        figure = _FIGURE_OF[event.status]
        if event.amount < 0:
            recorded = {day: figures[figure] for day, figures in self._figures.items()}
            undone = _newest_first(-event.amount, recorded)
            self._move(figure, {day: -amount for day, amount in undone.items()}, sign)
            return
        if event.status == "overpaid":
            self._move(figure, self._overpaid(event), sign)
            return
        change = Counter({d: -sign * x for d, x in self.left.items() if sign * x < 0})
        beyond = event.amount - change.total()
        change.subtract(_newest_first(-min(beyond, 0), change))
        # A debt can be paid back after it was set off, and then later earnings are owed again.
        change.update(_newest_first(max(beyond, 0), self._earned))
        self._move(figure, change, sign)

    def _overpaid(self, event: PaymentEvent) -> Counter[Day]:
        """Share what was sent beyond a payment over that payment's days, in any multiple of it."""
        lines = _left(self.payments.get(event.payout_id, Counter()))
        times = -(-event.amount // max(sum(lines.values()), 1))
        return _newest_first(event.amount, {day: times * amount for day, amount in lines.items()})

    def dispute(self, event: PaymentEvent) -> None:
        self._move("disputed", self._of_payment(event.payout_id, event.amount), 0)

    def by_day(self, *, is_carried: bool) -> dict[Day, Counter[str]]:
        figures = defaultdict(Counter, {day: own.copy() for day, own in self._figures.items()})
        for day, amount in self.left.items():
            name = "to_recover" if amount < 0 else "carried" if is_carried else "held"
            figures[day][name] = abs(amount)
        return figures

    def _of_payment(self, payout_id: str, amount: int) -> Counter[Day]:
        return _newest_first(amount, self.payments.get(payout_id, {}))

    def _move(self, figure: str, amounts: Mapping[Day, int], sign: int) -> None:
        for day, amount in amounts.items():
            if amount:
                self._figures[day][figure] += amount
                self.lines[day] += sign * amount


def _replay(run: RunAccount, workers: Collection[str]) -> dict[str, _Balance]:
    balances = {worker: _Balance() for worker in workers}
    if not workers:
        return balances
    for table in run.brought_forward("lines"):
        for worker, amount in _rows(table, workers, "amount"):
            balances[worker].take_in(_NOT_READ, amount)
    for step, events in zip(run.published(Transaction), run.step_events, strict=True):
        _replay_step(run, step.entry, events, balances)
    for event in run.disputes:
        if event.worker_id in balances:
            balances[event.worker_id].dispute(event)
    return balances


def _replay_step(
    run: RunAccount, entry: Transaction, events: list[PaymentEvent], balances: dict[str, _Balance]
) -> None:
    if isinstance(entry, PayRun):
        lines = _rows(run.table(entry, "lines"), balances, "date", "market", "amount")
        for worker, date, market, amount in lines:
            balances[worker].take_in((date, market), amount)
    if "remittance" in entry.tables:
        paid = dict(_rows(run.table(entry, "remittance"), balances, "payout_id"))
        for worker, payout_id in paid.items():
            balances[worker].pay(payout_id)
    own = [event for event in events if event.worker_id in balances]
    for event in own:
        balances[event.worker_id].record(event)
    for balance in {balances[event.worker_id] for event in own}:
        if not balance.lines.total():
            balance.close()


def _shares(
    balances: Mapping[str, _Balance], carried: Collection[str]
) -> dict[Day, list[pa.Table]]:
    rows: dict[Day, dict[str, Counter[str]]] = defaultdict(dict)
    for worker, balance in balances.items():
        for day, figures in balance.by_day(is_carried=worker in carried).items():
            rows[day][worker] = figures
    shares: dict[Day, list[pa.Table]] = defaultdict(list)
    for day, own in rows.items():
        columns = {n: np.array([found[n] for found in own.values()], np.int64) for n in _TRACED}
        shares[day].append(make_table(worker_id=strings.text_array(list(own)), **columns))
    return shares


def _left(lines: Counter[Day]) -> dict[Day, int]:
    """Set the lines off against each other, and return those that remain."""
    sign = -1 if lines.total() < 0 else 1
    kept = _newest_first(abs(lines.total()), {day: sign * line for day, line in lines.items()})
    return {day: sign * amount for day, amount in kept.items()}


def _newest_first(amount: int, most: Mapping[Day, int]) -> Counter[Day]:
    """Share out an amount, with at `most` so much for each day. The rest is of days not read."""
    shares: Counter[Day] = Counter()
    for day in sorted(most, reverse=True):
        if (share := min(amount, most[day])) > 0:
            shares[day], amount = share, amount - share
    if amount:
        shares[_NOT_READ] += amount
    return shares


def _unpaid_by_day(unpaid: pa.Table, carried: Collection[str]) -> Iterator[tuple[Day, pa.Table]]:
    codes, days = strings.encode(
        strings.join(one_chunk(unpaid["date"]), "/", one_chunk(unpaid["market"]))
    )
    amounts, waits = to_numpy(unpaid["amount"]), strings.flags(_is_among(unpaid, carried))
    table = make_table(
        worker_id=unpaid["worker_id"], carried=amounts * waits, held=amounts * ~waits
    )
    table = table.take(to_arrow(np.argsort(codes, kind="stable")))
    counts = np.bincount(codes, minlength=len(days))
    for day, count, end in zip(days.to_pylist(), counts, np.cumsum(counts), strict=True):
        date, _, market = day.partition("/")
        yield (date, market), table.slice(end - count, count)


def _payments_to(worker: str, account: Account) -> dict[str, SentPayment]:
    states = {reference: event.status for reference, event in last_events(account.events).items()}
    results = {
        event.reference: step.entry
        for step, events in zip(account.published(Transaction), account.step_events, strict=True)
        for event in events
        if event.worker_id == worker and isinstance(step.entry, Reconciliation)
        if event.status in OF_PAYMENTS and event.status != event.before
    }
    found: dict[str, SentPayment] = {}
    for step, table in zip(account.published(Transaction), account.payments, strict=True):
        own = _rows(table, [worker], "payout_id", "reference", "amount", "file")
        for _, id_, reference, amount, file in own:
            payment = found.get(id_) or SentPayment(id_, step.folder, file, [])
            payment.rows.append((reference, amount, states.get(reference, "")))
            result = results.get(reference, payment.result)
            found[id_] = replace(payment, share=payment.amount, result=result)
    if any(not (sent.result or sent.file in account.uploads) for sent in found.values()):
        waiting = {file.key for file in account.payment_files if file.is_to_upload}
        return {
            id_: replace(sent, is_to_upload=sent.file in waiting) for id_, sent in found.items()
        }
    return found


def _taken(run: RunAccount) -> dict[str, str]:
    return {
        file.key: step.entry.date for step in run.published(PayRun) for file in step.entry.taken
    }


def _unsent(figures: Mapping[str, N]) -> N:
    waiting = figures["awaiting_run"] + figures["carried"] + figures["held"]
    return waiting + figures["paid_by_hand"] - figures["to_recover"] - figures["written_off"]


def _is_among(table: pa.Table, workers: Collection[str]) -> pa.BooleanArray:
    return pc.is_in(worker_ids(table), strings.text_array(list(workers)))


def _rows(table: pa.Table, workers: Collection[str], *names: str) -> Iterator[tuple[Any, ...]]:
    return row_tuples(table.filter(_is_among(table, workers)), "worker_id", *names)
