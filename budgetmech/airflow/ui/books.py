"""What the pages say of a day, a pay run or a log: its figures, its files and its history."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, NamedTuple

import pyarrow.compute as pc

from budgetmech.airflow.ui.downloads import File, public_files
from budgetmech.airflow.ui.history import Event
from budgetmech.airflow.ui.responses import NotFoundError
from budgetmech.columns import strings
from budgetmech.config.pay_runs import PayRunSettings
from budgetmech.errors import DamagedError
from budgetmech.finance.routing import CARRIED, RETURNED
from budgetmech.ledger.account import Account, DayAccount, RunAccount, Totals
from budgetmech.ledger.log.state import LogState
from budgetmech.ledger.pay_runs.tracing import from_last_run
from budgetmech.ledger.records.entries import (
    Clearing,
    PayRun,
    Reconciliation,
    TakenFile,
    Transaction,
)
from budgetmech.ledger.records.keys import Key
from budgetmech.ledger.records.payments import PaymentEvent, PaymentFile
from budgetmech.ledger.records.steps import AnyStep, Step
from budgetmech.money import Currency
from budgetmech.queries.statement.days import StatementDay, step_name
from budgetmech.queries.statement.work import UnpaidTask, topics_of

DayState = Literal[
    "published",
    "corrected",
    "awaiting-approval",
    "rejected",
    "unfinished",
    "missing",
    "damaged",
    "not-due",
    "closed",
]

_LARGEST_KEPT = 200
_RECENT_RUNS = dt.timedelta(21)


class WorkerBalance(NamedTuple):
    """One worker's open balance.

    `payout_id` is the id under which the held list or the recovery list has it.
    """

    worker: str
    amount: int
    payout_id: str


@dataclass(frozen=True)
class BalanceGroup:
    """The balances that are open for one `reason`, of which only the `largest` are kept."""

    kind: Literal["held", "carried", "to_recover"]
    reason: str
    workers: int
    amount: int
    largest: list[WorkerBalance]


@dataclass(frozen=True)
class Snapshot:
    """All that the pages need of a book's tables, so that its `account` need keep none.

    With a `problem` there are no figures, and maybe no account.
    """

    account: Account | None = None
    totals: Totals | None = None
    payment_files: Sequence[PaymentFile] = ()
    balances: Sequence[BalanceGroup] = ()
    disputes: Sequence[PaymentEvent] = ()
    disputes_by_file: Counter[str] = field(default_factory=Counter)
    problem: str = ""


def take_snapshot(account: Account, since: dt.date = dt.date.max) -> Snapshot:
    """Read the tables of a day or a pay run. Raises `DamagedError` if one is missing or edited.

    Of a pay run it reads the last weeks, and further back only to a run of the date `since`, or to
    a file that may still have to be uploaded. So its cost does not grow with the years.
    """
    latest = recent = account
    if isinstance(account, RunAccount) and account.head:
        latest = from_last_run(account)
        recent = from_last_run(account, min(since, _first_open_date(account)))
    totals, disputes = latest.totals, account.disputes
    is_open = totals and (totals.held or totals.carried or totals.to_recover)
    return Snapshot(
        replace(account, keys=()),
        totals,
        _payment_files(recent),
        _balance_groups(latest) if is_open else (),
        disputes,
        _disputes_by_file(recent, disputes),
    )


def _first_open_date(run: RunAccount) -> dt.date:
    """Return the date from which the files of a run that has published are of interest."""
    assert run.head is not None
    recent = run.head.folder.revision.date - _RECENT_RUNS
    marks = [step.entry for step in run.published(Reconciliation) if step.entry.date < str(recent)]
    done = {key for entry in marks for key in (*entry.uploaded, *entry.answered)}
    for step in run.published(Transaction):
        if any(file.moves_money and file.key not in done for file in public_files(step.entry)):
            return min(step.folder.revision.date, recent)
    return recent


def _payment_files(account: Account) -> list[PaymentFile]:
    """A lone payout file is paid as it is, so its entry has the figures and no table is read."""
    entries = [step.entry for step in account.published(Transaction)]
    if account.paid_by:
        return []
    if len(entries) != 1 or entries[0].keeps_balances:
        return account.payment_files
    key, payouts = entries[0].folder.key("payouts.csv"), entries[0].payouts
    figures = (payouts.lines, payouts.amount_minor)
    return [PaymentFile(key, "payouts", *figures, *figures, 0, 0)] if payouts.lines else []


def _disputes_by_file(account: Account, disputes: Sequence[PaymentEvent]) -> Counter[str]:
    references = strings.text_array([dispute.reference for dispute in disputes])
    tables = account.payments if len(references) else []
    return Counter(
        key
        for table in tables
        for key in table["file"].filter(pc.is_in(table["reference"], references)).to_pylist()
    )


def _balance_groups(account: Account) -> list[BalanceGroup]:
    balances, reasons = account.open_balances
    by_reason = defaultdict(list)
    for worker, (payout_id, amount) in balances.items():
        reason = reasons.get(worker, RETURNED) if amount > 0 else ""
        by_reason[reason].append(WorkerBalance(worker, abs(amount), payout_id))
    groups = [
        BalanceGroup(
            "carried" if reason == CARRIED else "held" if reason else "to_recover",
            reason,
            len(own),
            sum(balance.amount for balance in own),
            sorted(own, key=lambda balance: -balance.amount)[:_LARGEST_KEPT],
        )
        for reason, own in by_reason.items()
    ]
    return sorted(groups, key=lambda group: -group.amount)


@dataclass(frozen=True)
class FileToPay:
    """A file to pay from, with the step that published it."""

    book: "BookView"
    step: Step[Transaction]
    file: File
    figures: PaymentFile

    @property
    def is_to_upload(self) -> bool:
        return self.figures.is_to_upload

    @property
    def origin(self) -> str:
        entry = self.step.entry
        return "pay run" if isinstance(entry, PayRun) else step_name(entry)

    @property
    def published_at(self) -> str:
        return (self.step.approval or self.step.entry).at


@dataclass(frozen=True)
class BookView:
    """What a day and a pay run have in common. `market` is the name of either."""

    market: str
    snapshot: Snapshot

    @property
    def is_pay_run(self) -> bool:
        return isinstance(self, RunView)

    @property
    def steps(self) -> list[AnyStep]:
        return self.snapshot.account.steps if self.snapshot.account else []

    @property
    def published(self) -> list[Step[Transaction]]:
        return self.snapshot.account.published(Transaction) if self.snapshot.account else []

    @property
    def history(self) -> list[Event]:
        """Newest first."""
        events = [
            Event(step, entry)
            for step in self.steps
            for entry in (step.entry, *step.rejections, step.approval)
            if entry is not None
        ]
        return sorted(events, key=lambda event: event.entry.number)[::-1]

    @property
    def pending(self) -> list[Event]:
        """The steps that are not published, and may yet be."""
        steps = self.snapshot.account.pending if self.snapshot.account else []
        return [Event(step, step.entry) for step in steps]

    @cached_property
    def files(self) -> list[tuple[Step[Transaction], File]]:
        return [(step, file) for step in self.published for file in public_files(step.entry)]

    @cached_property
    def payments(self) -> list[FileToPay]:
        found = {file.key: (step, file) for step, file in self.files}
        return [FileToPay(self, *found[file.key], file) for file in self.snapshot.payment_files]

    def newest(self, kind: str) -> File | None:
        """Return the list that counts: hires, offers, held or recover. Each replaces the last."""
        return next((file for _, file in reversed(self.files) if file.kind == kind), None)


@dataclass(frozen=True)
class DayView(BookView):
    """What the pages show of one day.

    `summary` is the day's line in a statement. A damaged day has none.

    `is_traced` is false if its pay run is damaged, so that nobody can say what was sent. The
    amounts that say where the earnings are, then, are all zero.
    """

    date: dt.date
    state: DayState
    summary: StatementDay | None = None
    deadline: dt.date | None = None
    is_traced: bool = True

    @property
    def current(self) -> Step[Clearing] | None:
        """The revision whose amounts count. With damage, nobody can say which that is."""
        account = self.snapshot.account
        return (
            account.clearing if isinstance(account, DayAccount) and self.snapshot.totals else None
        )

    @property
    def amounts(self) -> dict[str, int]:
        return self.summary.amounts if self.summary else {}

    @property
    def pay_run(self) -> str:
        return self.summary.pay_run if self.summary else ""

    @property
    def topics(self) -> dict[str, int]:
        account = self.snapshot.account
        return topics_of(account) if isinstance(account, DayAccount) else {}

    @property
    def states(self) -> list[str]:
        """The day's own state, then any other that a pending step has."""
        pending = [event.step.state for event in self.pending] if self.current else []
        return list(dict.fromkeys([self.state, *pending]))

    def as_damaged(self, error: DamagedError) -> "DayView":
        """Return the day without its figures."""
        snapshot = Snapshot(self.snapshot.account, problem=str(error))
        return DayView(self.market, snapshot, self.date, "damaged")

    def revision(self, number: int) -> AnyStep:
        """Return a clearing or a correction, whatever has become of it."""
        if step := self.snapshot.account and self.snapshot.account.find(number):
            return step
        if self.snapshot.problem:
            raise DamagedError(self.snapshot.problem)
        raise NotFoundError(f"{self.market} has no revision {number} on {self.date}.")


@dataclass(frozen=True)
class RunView(BookView):
    """A pay run with all its dates. It has no `settings` once it has left the configuration.

    `awaited` are the days' entries that it has yet to take in, of any age. `problem` may also be
    the damage of one of those days, or of a payment file.
    """

    settings: PayRunSettings | None
    today: dt.date
    awaited: Sequence[Transaction] = ()
    problem: str = ""

    @property
    def currency(self) -> Currency | None:
        entries = [*(step.entry for step in self.steps), *self.awaited]
        return next((entry.unit for entry in entries if isinstance(entry, Transaction)), None)

    @property
    def runs(self) -> list[Step[PayRun]]:
        """The published runs, newest first."""
        return self.snapshot.account.published(PayRun)[::-1] if self.snapshot.account else []

    @property
    def taken_on(self) -> dict[tuple[str, str], str]:
        """By market and business date, the date of the first run that took in any of its pay."""
        files = (
            (Key.parse(f.key), step.entry.date) for step in self.runs for f in step.entry.taken
        )
        return {(key.owner, key.day): date for key, date in files}

    @property
    def amounts(self) -> dict[str, int]:
        """What is open today, by the statement's names."""
        totals = self.snapshot.totals
        return {
            **{name: getattr(totals, name, 0) for name in ("carried", "held", "to_recover")},
            "awaiting_run": sum(entry.payouts.amount_minor for entry in self.awaited),
            "disputed": sum(dispute.amount for dispute in self.snapshot.disputes),
        }

    @property
    def overdue(self) -> dt.date | None:
        """The last date of the schedule, if that has passed without a run and earnings wait."""
        if self.settings is None or self.problem or self.pending:
            return None
        date = str(scheduled := self.settings.last_scheduled(self.today))
        is_made = any(step.entry.date >= date for step in self.runs)
        waits = any(entry.date <= date for entry in self.awaited)
        return scheduled if waits and not is_made and scheduled < self.today else None

    @property
    def next_date(self) -> dt.date | None:
        """The first date of the schedule, from today on, whose run is not drafted."""
        last = max((step.entry.date for step in self.steps), default="")
        for date in (self.today + dt.timedelta(days) for days in range(64)):
            if self.settings and self.settings.last_scheduled(date) == date and str(date) > last:
                return date
        return None

    @staticmethod
    def taken_by(step: Step[PayRun]) -> dict[str, dict[str, list[TakenFile]]]:
        """Return the payout files that a run took in, by market and business date."""
        found: dict[str, dict[str, list[TakenFile]]] = {}
        for file in sorted(step.entry.taken, key=lambda file: file.key):
            key = Key.parse(file.key)
            found.setdefault(key.owner, {}).setdefault(key.day, []).append(file)
        return found


@dataclass(frozen=True)
class LogView:
    """A market's work log. With a `problem` it has no `state`.

    `tasks` are the latest that it does not pay, if they were asked for.
    """

    market: str
    state: LogState | None = None
    tasks: Sequence[UnpaidTask] = ()
    problem: str = ""

    def unpaid(self, date: dt.date | None = None) -> dict[str, int]:
        """Count the tasks that are not paid, of one date or of all, by the reason."""
        return self.state.unpaid(date) if self.state else {}
