"""The kinds of entry. Their fields are the stored format: add one only with a default."""

import datetime as dt
import getpass
import os
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from typing import Annotated, Any, Literal, Self

from pydantic import Field, TypeAdapter, ValidationError

from budgetmech.common.days import Revision
from budgetmech.common.sealed import unseal
from budgetmech.errors import DamagedError
from budgetmech.ledger.records.chain import L, Link
from budgetmech.ledger.records.figures import (
    ClearingSummary,
    FinanceTotals,
    InputFile,
    PayoutTotals,
    ReportRows,
)
from budgetmech.ledger.records.keys import Folder
from budgetmech.ledger.records.shares import Share
from budgetmech.money import Currency


@dataclass(frozen=True)
class Author:
    """Who asks for an entry.

    Attributes:
        by: A login name, or an Airflow user's name.
        run: The DAG and its run, in Airflow.
        id: What identifies the user for good: the auth manager's id, or the number of a login.
    """

    by: str | None
    run: str | None = None
    id: str | None = None

    @classmethod
    def login(cls) -> Self:
        """Return whoever runs this process."""
        uid = f"uid {os.getuid()}"
        try:
            return cls(getpass.getuser(), id=uid)
        except (KeyError, OSError):  # a container's user may have no name
            return cls(uid, id=uid)


@dataclass(frozen=True, kw_only=True)
class Heading(Link):
    """An entry of a day or a pay run. In a pay run, `market` and `date` are the run's.

    What format 1 recorded comes before the chain, and has the number 0.
    """

    market: str
    date: str
    revision: int
    step: str = ""

    @property
    def folder(self) -> Folder:
        date = dt.date.fromisoformat(self.date)
        return Folder(Revision(self.market, date, self.revision), self.step)


@dataclass(frozen=True)
class ArchivedFile(InputFile):
    key: str


@dataclass(frozen=True)
class FinanceSettings:
    """The formats with every default written out, and how the payee table was read."""

    formats: list[dict[str, Any]]
    payees_format: dict[str, Any]


@dataclass(frozen=True, kw_only=True)
class Transaction(Heading):
    """An entry with a stored result, which it binds by digest.

    `files` are published under their keys. `tables` are the ledger's own, by name. An entry that
    `adopts` gives a result to a `Claim`. `pay_run` is set on the entries of a day that does not pay
    for itself. `set_off_minor` is the part of its payout lines that only cancels a recovery.
    """

    budgetmech_version: str
    currency: str
    decimals: int
    needs_approval: bool = False
    adopts: bool = False
    pay_run: str | None = None
    inputs: tuple[ArchivedFile, ...] = ()
    files: dict[str, str] = field(default_factory=dict)
    tables: dict[str, str] = field(default_factory=dict)
    payouts: PayoutTotals
    sent_minor: int = 0
    set_off_minor: int = 0
    finance: FinanceTotals | None = None
    finance_settings: FinanceSettings | None = None
    inferred: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def unit(self) -> Currency:
        return Currency(self.currency, self.decimals)

    @property
    def keeps_balances(self) -> bool:
        """Whether money goes through payment files, and is not paid straight from `payouts/`."""
        return self.finance is not None and self.finance.held is not None


@dataclass(frozen=True)
class DeliveryTerms:
    """`delivery` as it stood at the hire. It holds for as long as the market names no other."""

    days: int
    marker: str | None
    needs_approval: bool
    reading: dict[str, Any]
    log: str | None = None


@dataclass(frozen=True, kw_only=True)
class Clearing(Transaction, ClearingSummary):
    """Sets what is promised. Without `delivery`, that is also what is earned.

    From revision 2 on it is a correction, and `corrects` names the last published revision.
    `shortfall` says that the batch is hired short or the campaign will be, unless that was said.
    `share` limits the day beyond its settings, and every revision has the same. In a campaign,
    `progress` says how that stood after this day, and `tasks_offered` what any budget could buy.
    """

    kind: Literal["clearing"] = "clearing"
    corrects: int | None
    overspend_accepted: bool
    delivery: DeliveryTerms | None = None
    shortfall: str | None = None
    share: Share | None = None
    tasks_offered: int | None = None
    progress: tuple[str, ...] = ()


@dataclass(frozen=True)
class TaskCounts:
    """The tasks that were hired, and the report's by whether they are paid."""

    hired: int
    counted: int
    beyond_allocation: int
    not_hired: int
    voided: int


@dataclass(frozen=True, kw_only=True)
class Settlement(Transaction):
    """Sets what is earned. `earned_minor` and `fees_minor` are the day's totals after it.

    One from a dated report has the digest of that folder's `listing`, and counts its
    `repeated_tasks`: the ids that another date has paid. One from a log names the `log_entry` and
    its table of `fates`. If it `has_conflict`, some pay was left as it was until a correction.
    `topics` has the accepted tasks of the commonest topics.
    """

    kind: Literal["settlement"] = "settlement"
    reading: dict[str, Any]
    rows: ReportRows
    tasks: TaskCounts
    promised_minor: int
    earned_minor: int
    fees_minor: int
    listing: str | None = None
    repeated_tasks: int = 0
    log_entry: int | None = None
    fates: str | None = None
    has_conflict: bool = False
    topics: dict[str, int] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Void(Transaction):
    """Sets what the `workers` earn on this day to nothing, for good."""

    kind: Literal["void"] = "void"
    workers: tuple[str, ...]
    cancelled_minor: int


@dataclass(frozen=True, kw_only=True)
class Adjustment(Transaction):
    """Changes what one `worker` earns on this day by `amount_minor`, whatever their work earns.

    With `overspend_accepted`, its author has agreed that it passes the budget.
    """

    kind: Literal["adjustment"] = "adjustment"
    worker: str
    amount_minor: int
    overspend_accepted: bool = False


@dataclass(frozen=True, kw_only=True)
class Release(Transaction):
    """Sends what is held. With `resend`, returned money goes even to unchanged details.

    In a pay run, its author vouches for the details of the workers in `vouched`.
    """

    kind: Literal["release"] = "release"
    resend: bool = False
    vouched: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Reconciliation(Transaction):
    """Records what became of payments and debts. Its table `outcomes` has a row for each.

    `restored_minor` had been returned, and counts as sent again. `uploaded` has the keys of payment
    files that were handed to their provider. With `corrects`, its author said which result holds.
    `overpaid_minor` is what a provider sent beyond the payments. That, and what was recovered, paid
    by hand or written off, is negative where the entry takes it back. `answered` has the keys of
    the payment files that it has a result for, from format 4 on.
    """

    kind: Literal["reconciliation"] = "reconciliation"
    paid_minor: int
    returned_minor: int
    recovered_minor: int
    restored_minor: int = 0
    disputed_minor: int = 0
    by_hand_minor: int = 0
    written_off_minor: int = 0
    overpaid_minor: int = 0
    uploaded: tuple[str, ...] = ()
    answered: tuple[str, ...] = ()
    corrects: bool = False

    @property
    def undone(self) -> dict[str, int]:
        """The amounts that it takes back, by what they were."""
        amounts = {
            "recovered": self.recovered_minor,
            "paid by hand": self.by_hand_minor,
            "written off": self.written_off_minor,
            "overpaid": self.overpaid_minor,
        }
        return {what: -amount for what, amount in amounts.items() if amount < 0}

    @property
    def moves_money(self) -> bool:
        moved = (self.returned_minor, self.recovered_minor, self.restored_minor)
        return any((*moved, self.by_hand_minor, self.written_off_minor, self.overpaid_minor))


@dataclass(frozen=True)
class TakenFile:
    """A day's payout file, by its key and digest, with its totals."""

    key: str
    sha256: str
    amount_minor: int
    fee_minor: int


@dataclass(frozen=True, kw_only=True)
class PayRun(Transaction):
    """Takes in payout files and pays the balances that are due. `revision` counts a date's drafts.

    Its `brought-` tables hold all that earlier entries add up to, so the chain can be read from it.
    A statement had accrued the `accrued_months`, as `YYYY-MM`, so it books those in the next month.
    The minimum did not apply to the workers in `paid_out`, or to anyone if it `pays_all`.
    """

    kind: Literal["pay-run"] = "pay-run"
    taken: tuple[TakenFile, ...]
    minimum_minor: int
    max_wait_days: int
    pays_all: bool
    accrued_months: tuple[str, ...] = ()
    paid_out: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class SignOff(Heading):
    """Approves or rejects the waiting entry of its revision and step, whose digest is `result`."""

    kind: Literal["sign-off"] = "sign-off"
    approved: bool
    result: str


@dataclass(frozen=True, kw_only=True)
class Claim(Heading):
    """A revision or a release that an older format claimed, and stored no result for."""

    needs_approval: bool
    seed: int | None
    rules: int = 1


Entry = Clearing | Settlement | Void | Adjustment | Release | Reconciliation | PayRun | SignOff

_ENTRY: TypeAdapter[Entry] = TypeAdapter(Annotated[Entry, Field(discriminator="kind")])


def read_entry(data: bytes, url: str) -> Entry:
    """Check a stored entry's seal, and parse it."""
    return check_entry(unseal(data, url), url)


def check_entry(record: dict[str, Any], url: str) -> Entry:
    """Parse an unsealed record as an entry, or raise `DamagedError`."""
    try:
        return _ENTRY.validate_python(record)
    except ValidationError:
        raise foreign_record(url) from None


def entry_parser(kind: type[L]) -> Callable[[bytes, str], L]:
    """Return `read_entry` for a chain whose entries are all of one kind, such as a work log."""
    adapter = cache(lambda: TypeAdapter(kind))  # most commands never read that chain

    def parse(data: bytes, url: str) -> L:
        try:
            return adapter().validate_python(unseal(data, url))
        except ValidationError:
            raise foreign_record(url) from None

    return parse


def foreign_record(url: str) -> DamagedError:
    """Return the error for a record that is not an entry."""
    return DamagedError(f"{url} is not a valid ledger entry. Restore it from a backup.")
