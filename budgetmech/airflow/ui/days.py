"""What the pages say of one market and date."""

import datetime as dt
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, cast

from budgetmech.airflow.ui.addresses import NotFoundError
from budgetmech.airflow.ui.downloads import File, public_files
from budgetmech.airflow.ui.history import Event, history
from budgetmech.airflow.ui.readings import CachedDay
from budgetmech.config.loading import Config
from budgetmech.errors import DamagedError
from budgetmech.ledger.delivery import deadline
from budgetmech.ledger.records.book import DayBook
from budgetmech.ledger.records.entries import Clearing, Transaction
from budgetmech.ledger.records.figures import FinanceTotals
from budgetmech.ledger.records.payments import PaymentFile
from budgetmech.ledger.records.steps import AnyStep, Step
from budgetmech.queries.statement import days as statement
from budgetmech.queries.statement.days import step_name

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


@dataclass(frozen=True)
class FileToPay:
    """A file to pay from, with the step that published it."""

    day: "DayView"
    step: Step[Transaction]
    file: File
    figures: PaymentFile

    @property
    def is_untouched(self) -> bool:
        """Once a provider has answered for one row, the file has been uploaded."""
        return self.figures.open_rows == self.figures.rows

    @property
    def origin(self) -> str:
        return step_name(self.step.entry)

    @property
    def published_at(self) -> str:
        return (self.step.approval or self.step.entry).at


@dataclass(frozen=True)
class DayView:
    """`summary` is the day's line in a statement. A damaged day has none."""

    market: str
    date: dt.date
    state: DayState
    reading: CachedDay
    summary: statement.StatementDay | None = None
    deadline: dt.date | None = None

    @property
    def history(self) -> list[Event]:
        return history(self.reading.account.steps) if self.reading.account else []

    @property
    def current(self) -> Step[Clearing] | None:
        """The revision whose amounts count. With damage, nobody can say which that is."""
        account = self.reading.account
        return account.clearing if account and self.reading.totals else None

    @property
    def amounts(self) -> dict[str, int]:
        return self.summary.amounts if self.summary else {}

    @property
    def finance(self) -> FinanceTotals | None:
        """As of the last published step, which gives the reasons for holding money."""
        steps = self.reading.account.published(Transaction) if self.reading.account else []
        return steps[-1].entry.finance if steps else None

    @property
    def pending(self) -> list[Event]:
        """The steps that are not published, and may yet be."""
        steps = self.reading.account.pending if self.reading.account else []
        return [Event(step, step.entry) for step in steps]

    @property
    def states(self) -> list[str]:
        """The day's own state, then any other that a pending step has."""
        pending = [event.step.state for event in self.pending] if self.current else []
        return list(dict.fromkeys([self.state, *pending]))

    @cached_property
    def files(self) -> list[tuple[Step[Transaction], File]]:
        steps = self.reading.account.published(Transaction) if self.reading.account else []
        return [(step, file) for step in steps for file in public_files(step.entry)]

    @property
    def payments(self) -> list[FileToPay]:
        found = {file.key: (step, file) for step, file in self.files}
        return [FileToPay(self, *found[each.key], each) for each in self.reading.payment_files]

    def newest(self, kind: str) -> File | None:
        """A hire list, a held list and a recovery list each replace those before them."""
        return next((file for _, file in reversed(self.files) if file.kind == kind), None)

    def revision(self, number: int) -> AnyStep:
        if step := self.reading.account and self.reading.account.find(number):
            return step
        if self.reading.problem:
            raise DamagedError(self.reading.problem)
        raise NotFoundError(f"{self.market} has no revision {number} on {self.date}.")


def make_day(
    config: Config, book: DayBook, reading: CachedDay, last_due: dt.date
) -> DayView | None:
    """Return None for an empty day outside the market's life."""
    if reading.problem or reading.account is None:
        return DayView(book.market, book.date, "damaged", reading)
    summary = statement.describe_day(config, reading.account, reading.totals, {})
    if summary is None:
        return None
    state = summary.status
    if state in ("missing", "not-due"):
        state = "missing" if book.date <= last_due else "not-due"
    elif state == "withdrawn":  # the correction that withdrew it was interrupted
        state = "unfinished"
    elif summary.corrections:
        state = "corrected"
    until = deadline(config, reading.account)
    return DayView(book.market, book.date, cast(DayState, state), reading, summary, until)
