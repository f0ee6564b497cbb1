"""What an action says of a day or a pay run: references and totals, never bids."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, replace
from typing import Literal

from budgetmech.common.sealed import Record
from budgetmech.errors import ConflictError
from budgetmech.finance.routing import REMITTANCE
from budgetmech.ledger.account import Account
from budgetmech.ledger.describing import (
    CHANGES,
    describe,
    spell_rejection,
    summarise_finance,
    summarise_notes,
)
from budgetmech.ledger.records.entries import (
    Clearing,
    Settlement,
    Transaction,
)
from budgetmech.ledger.records.keys import MoneyBook
from budgetmech.ledger.records.steps import AnyStep

Status = Literal[
    "published",
    "unchanged",
    "dry-run",
    "awaiting-approval",
    "rejected",
    "closed",
    "no-report",
    "nothing-due",
]
ReleaseStatus = Literal[
    "released", "dry-run", "still-held", "nothing-held", "awaiting-approval", "rejected"
]
FileStatus = Literal["uploaded", "paid", "returned"]

DISPUTE_REMEDY = (
    "Money in dispute is not sent again. Ask the provider what happened, then record that with "
    "`reconcile --payment ID --status paid --correct REASON`, or with `--status returned`. If it "
    "was paid twice, add --amount with all that the worker got."
)

_HEADLINES: dict[Status | ReleaseStatus, str] = {
    "published": "published",
    "unchanged": "already published; nothing written",
    "dry-run": "dry run; nothing written",
    "awaiting-approval": "awaiting approval; no payouts yet",
    "rejected": "rejected; no payouts",
    "closed": "closed; nothing written",
    "nothing-due": "nothing to pay; nothing written",
    "no-report": "no report yet; nothing written",
    "released": "released",
    "still-held": "nothing can be released yet; nothing written",
    "nothing-held": "nothing is held",
}


@dataclass(frozen=True)
class DayResult:
    """What a command did for one day or pay run.

    `dataclasses.asdict` of it is JSON. Amounts are minor units of `currency`.

    `totals` are the auction's, and `payouts` those of this entry's payout file. `files` maps names
    such as `payouts.csv` to URLs, and a finance format's name to its folder. `sent_minor` is the
    money that the entry sends, released payouts included, and `held_minor` what stays held.
    `rejections` are the day's, in words. `result` is the digest that a sign-off names. `refusal`
    is set on a dry run whose real run would be refused. If it `is_pay_run`, then `market` is
    the run's name, and `payouts` are those that it took in. `pay_run` is the run that pays a day.
    `shortfall` says that the batch is hired short, or has ended far short, while that is news.
    If the day is `in_campaign`, a clearing's says that the campaign is likely to miss its target.
    """

    status: Status
    market: str
    date: str
    revision: int = 0
    totals: Record = field(default_factory=dict)
    payouts: Record = field(default_factory=dict)
    summary: list[str] = field(default_factory=list)
    files: dict[str, str] = field(default_factory=dict)
    finance: Record | None = None
    step: str = ""
    currency: str = ""
    decimals: int = 0
    on_delivery: bool = False
    sent_minor: int = 0
    held_minor: int = 0
    warnings: list[str] = field(default_factory=list)
    rejections: list[str] = field(default_factory=list)
    result: str = ""
    refusal: str | None = None
    is_pay_run: bool = False
    pay_run: str | None = None
    # Of a settlement: how many of its task ids another date has paid too; the tasks that the log
    # does not pay, by reason; and the accepted tasks of the commonest topics.
    repeated_tasks: int = 0
    unpaid: dict[str, int] = field(default_factory=dict)
    topics: dict[str, int] = field(default_factory=dict)
    shortfall: str | None = None
    in_campaign: bool = False

    def with_warnings(self, texts: Iterable[str]) -> "DayResult":
        added = list(texts)
        summary = [*self.summary, *summarise_notes((), added)]
        return replace(self, summary=summary, warnings=[*self.warnings, *added])

    def as_dry_run(self) -> "DayResult":
        if self.status in ("unchanged", "closed", "no-report", "nothing-due"):
            return self
        return replace(self, status="dry-run", files={}, result="")

    def __str__(self) -> str:
        revision = f" r{self.revision} {self.step}".rstrip() if self.revision else ""
        headline = f"{self.market} {self.date}{revision}: {_HEADLINES[self.status]}"
        return "\n  ".join([headline, *self.summary, *self.files.values()])


@dataclass
class ReleaseResult:
    """What a release did.

    `dataclasses.asdict` of it is JSON. `files` are the URLs of this call's releases. A release
    that waits for a sign-off has the `revision` and the `step` to answer, and has released nothing.
    """

    status: ReleaseStatus
    market: str
    date: str
    currency: str
    released_minor: int = 0
    held_minor: int = 0
    summary: list[str] = field(default_factory=list)
    files: list[str] = field(default_factory=list)
    decimals: int = 0
    revision: int = 0
    step: str = ""
    is_pay_run: bool = False

    def as_dry_run(self) -> "ReleaseResult":
        if self.status in ("still-held", "nothing-held"):
            return self
        return replace(self, status="dry-run", files=[])

    def __str__(self) -> str:
        draft = f" r{self.revision} {self.step}" if self.step else ""
        headline = f"{self.market} {self.date}{draft}: {_HEADLINES[self.status]}"
        return "\n  ".join([headline, *self.summary, *self.files])


@dataclass(frozen=True)
class Reconciled:
    """`days` has a result for each day and pay run that the files speak of.

    `disputes` are in words. Whatever else the files say is recorded all the same. `to_change` has
    the workers whose details a bank has asked to change.
    """

    days: list[DayResult] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    disputes: list[str] = field(default_factory=list)
    to_change: list[str] = field(default_factory=list)

    def as_dry_run(self) -> "Reconciled":
        return replace(self, days=[day.as_dry_run() for day in self.days])

    def __str__(self) -> str:
        return "\n".join([*map(str, self.days), *summarise_notes((), self.warnings)])


class DayConflictError(ConflictError):
    """A day's input conflicts with what is published.

    `finished` is set if the run first completed an interrupted publication.
    """

    finished: DayResult | None = None


class StaleError(DayConflictError):
    """A waiting entry cannot be approved, because an amount or a destination has changed."""


def plain_result(status: Status, book: MoneyBook, *lines: str) -> DayResult:
    """Return a result that has only a status and some lines of text."""
    return DayResult(status, book.market, str(book.date), summary=list(lines))


def make_result(account: Account, step: AnyStep | None, *, is_new: bool = True) -> DayResult:
    """Describe a step that has a result. A published one that is not new is `unchanged`."""
    assert step is not None
    entry = step.entry
    assert isinstance(entry, Transaction)
    status: Status = "published" if is_new else "unchanged"
    if step.is_waiting:
        status = "rejected" if step.state == "rejected" else "awaiting-approval"
    basis = (account.head or account.revisions[-1]).entry if entry.step else entry
    clearing = basis if isinstance(basis, Clearing) else None
    own = [other for other in account.steps if other.entry.date == entry.date]
    rejections = [spell_rejection(answer) for other in own for answer in other.rejections]
    finance, is_repeat = entry.finance, status == "unchanged"
    return DayResult(
        status=status,
        market=entry.market,
        date=entry.date,
        revision=entry.revision,
        totals=asdict(clearing.totals) if clearing else {},
        payouts=asdict(entry.payouts),
        summary=[
            *(rejections if step.is_waiting else ()),
            *(
                line
                for line in describe(entry).lines
                if not (is_repeat and line.startswith(CHANGES))
            ),
            *([f"paid by  the pay run {entry.pay_run}"] if entry.pay_run else ()),
            *(summarise_finance(finance, entry.unit) if finance else ()),
            *summarise_notes(entry.inferred, entry.warnings),
        ],
        files=_urls(account.book, entry, step.is_waiting),
        finance=_finance_record(entry),
        step=entry.step,
        currency=entry.currency,
        decimals=entry.decimals,
        on_delivery=bool(clearing and clearing.delivery),
        sent_minor=entry.sent_minor,
        held_minor=finance.held.amount_minor if finance and finance.held else 0,
        warnings=list(entry.warnings),
        rejections=rejections,
        result=step.digest,
        is_pay_run=account.is_pay_run,
        pay_run=entry.pay_run,
        repeated_tasks=entry.repeated_tasks if isinstance(entry, Settlement) else 0,
        topics=entry.topics if isinstance(entry, Settlement) else {},
        in_campaign=bool(clearing and clearing.share and clearing.share.campaign),
        shortfall=entry.shortfall
        if isinstance(entry, Clearing) and status == "published"
        else None,
    )


def _finance_record(entry: Transaction) -> Record | None:
    if entry.finance is None:
        return None
    return asdict(entry.finance) if entry.keeps_balances else {"files": entry.finance.files}


def _urls(book: MoneyBook, entry: Transaction, is_waiting: bool) -> dict[str, str]:
    shown = (
        ["report.html", "decisions.parquet"]
        if is_waiting
        else ["hires.csv", "offers.csv", "payouts.csv", "report.html"]
    )
    keys = {name: entry.folder.key(name) for name in (*shown, "unpaid.csv")}
    keys = {name: key for name, key in keys.items() if key in entry.files}
    if is_waiting:  # the remittance's stored copy, since nothing is public yet
        for key, sha256 in entry.files.items():
            if key.startswith(f"finance/{REMITTANCE}/"):
                keys[REMITTANCE] = entry.folder.stored_key(key, sha256)
    if not is_waiting:
        keys["manifest.json"] = entry.folder.key("manifest.json")
        for folder in entry.finance.files if entry.finance else ():
            keys[folder] = entry.folder.finance_key(folder, "")
    return {name: book.store.url(key) for name, key in keys.items()}
