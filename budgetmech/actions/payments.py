"""Actions that send money, and those that record what became of it."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import get_args

from budgetmech.actions.base import Action, Show, require_reason, spell_command
from budgetmech.config.loading import Config
from budgetmech.errors import InputError
from budgetmech.ledger.pay_runs.running import pay
from budgetmech.ledger.payments.reconciling import (
    mark_file,
    mark_payment,
    reconcile,
    reconcile_folder,
)
from budgetmech.ledger.payments.releasing import release_day, release_run
from budgetmech.ledger.records.entries import Author
from budgetmech.ledger.result import DayResult, FileStatus, Reconciled, ReleaseResult


@dataclass(frozen=True)
class MakePayRun(Action[DayResult]):
    """Take in the earnings of business dates up to `date`, and pay the balances that are due.

    Attributes:
        pays_all: Pay every balance, even one under the minimum.
        workers: Pay these workers' whole balances, even under the minimum.
    """

    pay_run: str
    date: dt.date
    pays_all: bool = False
    workers: tuple[str, ...] = ()

    def sends_money(self, config: Config) -> bool:
        return True

    def do(self, config: Config, author: Author, show: Show) -> DayResult:
        return pay(
            config,
            self.pay_run,
            self.date,
            pays_all=self.pays_all,
            workers=self.workers,
            author=author,
        )

    def command(self) -> str:
        return spell_command(
            "pay", pay_run=self.pay_run, date=self.date, all=self.pays_all, worker=self.workers
        )


@dataclass(frozen=True)
class ReleaseHeld(Action[ReleaseResult]):
    """Send the held money that can now be paid, of a market's day or of a pay run.

    Attributes:
        name: The market's, or the pay run's.
        date: The business date. A pay run has none.
        workers: In a pay run, those whose changed or shared details the author vouches for.
        resend: Send returned money even to details that have not changed.
    """

    name: str
    date: dt.date | None = None
    workers: tuple[str, ...] = ()
    resend: bool = False
    reason: str | None = None

    def sends_money(self, config: Config) -> bool:
        return True

    def do(self, config: Config, author: Author, show: Show) -> ReleaseResult:
        if self.date is None:
            return release_run(
                config,
                self.name,
                self.workers,
                resend=self.resend,
                reason=self.reason,
                author=author,
            )
        return release_day(
            config, self.name, self.date, resend=self.resend, reason=self.reason, author=author
        )

    def command(self) -> str:
        place = {"market": self.name, "date": self.date} if self.date else {"pay_run": self.name}
        return spell_command(
            "release", **place, worker=self.workers, resend=self.resend, reason=self.reason
        )


@dataclass(frozen=True)
class ReadResults(Action[None]):
    """Record each new file of the `results` folder, and show what each says."""

    def do(self, config: Config, author: Author, show: Show) -> None:
        reconcile_folder(config, author=author, on_file=show)

    def command(self) -> str:
        return spell_command("reconcile")


@dataclass(frozen=True)
class RecordResults(Action[Reconciled]):
    """Record a provider's results.

    Attributes:
        files: Their paths or URLs, in order.
        columns: The files' own names for our columns.
        skip_unknown: Pass over the payments that others have made.
        correction: The reason why these results hold, whatever is on record.
        reason: A note for the ledger.
    """

    files: tuple[str, ...]
    columns: Mapping[str, str] = field(default_factory=dict)
    skip_unknown: bool = False
    correction: str | None = None
    reason: str | None = None

    def __post_init__(self) -> None:
        require_reason(self.correction, "A correction", "Say what the provider has told you.")

    def do(self, config: Config, author: Author, show: Show) -> Reconciled:
        return reconcile(
            config,
            self.files,
            self.columns,
            skip_unknown=self.skip_unknown,
            correction=self.correction,
            reason=self.reason,
            author=author,
        )

    def command(self) -> str:
        return spell_command(
            "reconcile",
            *self.files,
            column=tuple(f"{key}={name}" for key, name in self.columns.items()),
            skip_unknown=self.skip_unknown,
            correct=self.correction,
            reason=self.reason,
        )


@dataclass(frozen=True)
class MarkFile(Action[Reconciled]):
    """Say that a whole payment file, given by its name, key or URL, was uploaded, paid or returned.

    `correction` and `reason` are as for `RecordResults`.
    """

    file: str
    status: FileStatus
    correction: str | None = None
    reason: str | None = None

    def __post_init__(self) -> None:
        require_reason(self.correction, "A correction", "Say what the provider has told you.")
        if self.status not in get_args(FileStatus):
            raise InputError("The status of a payment file is uploaded, paid or returned.")

    def do(self, config: Config, author: Author, show: Show) -> Reconciled:
        return mark_file(
            config,
            self.file,
            self.status,
            correction=self.correction,
            reason=self.reason,
            author=author,
        )

    def command(self) -> str:
        options = {"correct": self.correction, "reason": self.reason}
        return spell_command("reconcile", file=self.file, status=self.status, **options)


@dataclass(frozen=True)
class MarkPayment(Action[Reconciled]):
    """Say what became of one payment, or of a held amount or a debt.

    Attributes:
        payment: Its id in the payment file, or in the held or recover list.
        status: Any that a results file may have, or `undone`.
        amount: A part of a balance, or all that a provider paid, in major units.
        correction: The reason why this holds, whatever is on record.
        reason: A note for the ledger.
    """

    payment: str
    status: str
    amount: str | None = None
    correction: str | None = None
    reason: str | None = None

    def __post_init__(self) -> None:
        require_reason(self.correction, "A correction", "Say what the provider has told you.")

    def do(self, config: Config, author: Author, show: Show) -> Reconciled:
        return mark_payment(
            config,
            self.payment,
            self.status,
            self.amount,
            correction=self.correction,
            reason=self.reason,
            author=author,
        )

    def command(self) -> str:
        options = {"amount": self.amount, "correct": self.correction, "reason": self.reason}
        return spell_command("reconcile", payment=self.payment, status=self.status, **options)
