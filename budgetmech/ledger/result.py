"""What an action says of a day or a pay run: references and totals, never bids."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Literal

from budgetmech.clearing.eligibility import summarise_workers
from budgetmech.common.sealed import Record
from budgetmech.common.wording import counted, listed, show_controls
from budgetmech.errors import ConflictError
from budgetmech.finance.routing import REMITTANCE
from budgetmech.ledger.account import Account
from budgetmech.ledger.records.entries import (
    Adjustment,
    Clearing,
    PayRun,
    Reconciliation,
    Release,
    Settlement,
    SignOff,
    Transaction,
    Void,
)
from budgetmech.ledger.records.figures import ClearingSummary, FinanceTotals, PayoutTotals
from budgetmech.ledger.records.keys import MoneyBook
from budgetmech.ledger.records.steps import AnyStep
from budgetmech.money import Currency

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

_CHANGES = "changes  "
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
            *(line for line in _describe(entry) if not (is_repeat and line.startswith(_CHANGES))),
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


def spell_state(state: str) -> str:
    """Write a step's state in words."""
    return state.replace("-", " ")


def spell_rejection(rejection: SignOff) -> str:
    """Say who rejected an entry, when and why."""
    return (
        f"{rejection.folder.label} was rejected by {rejection.by or 'an unknown user'} "
        f"on {rejection.at[:10]}: {rejection.reason or 'no reason was given'}"
    )


def _finance_record(entry: Transaction) -> Record | None:
    if entry.finance is None:
        return None
    return asdict(entry.finance) if entry.keeps_balances else {"files": entry.finance.files}


def _describe(entry: Transaction) -> list[str]:
    money = entry.unit.display
    if isinstance(entry, Clearing):
        lines = summarise(
            entry, on_delivery=entry.delivery is not None, set_off=entry.set_off_minor
        )
        if entry.delivery:
            lines.append(
                f"payment  for accepted work, within {counted(entry.delivery.days, 'day')}"
            )
        return [*lines, *entry.progress]
    if isinstance(entry, Settlement):
        return _describe_settlement(entry)
    if isinstance(entry, Void):
        workers = counted(len(entry.workers), "worker")
        return [f"voided   {money(entry.cancelled_minor)} for {workers}"]
    if isinstance(entry, Adjustment):
        fee = entry.payouts.fee_minor
        fees = f", and {money(fee)} in fees" if fee else ""
        return [f"adjusted {money(entry.amount_minor)} for {entry.worker!r}{fees}"]
    if isinstance(entry, Release) and entry.vouched:
        return [f"vouched  for {listed(entry.vouched)}"]
    if isinstance(entry, PayRun):
        payouts = entry.payouts
        fees = f", plus {money(payouts.fee_minor)} in fees" if payouts.fee_minor else ""
        files = counted(len(entry.taken), "payout file")
        return [f"took in  {money(payouts.amount_minor)} from {files}{fees}"]
    return _describe_reconciliation(entry) if isinstance(entry, Reconciliation) else []


def _describe_reconciliation(entry: Reconciliation) -> list[str]:
    amounts = {
        "paid     {}": entry.paid_minor,
        "returned {}": entry.returned_minor,
        "got back {}": entry.recovered_minor,
        "by hand  {}": entry.by_hand_minor,
        "forgiven {}, which is written off": entry.written_off_minor,
        "overpaid {}, which the worker owes": entry.overpaid_minor,
        "disputed {}": entry.disputed_minor,
    }
    money = entry.unit.display
    lines = [text.format(money(amount)) for text, amount in amounts.items() if amount > 0]
    lines += [f"undone   {money(amount)} that was {what}" for what, amount in entry.undone.items()]
    lines += [f"uploaded {key.rpartition('/')[2]}" for key in entry.uploaded]
    if entry.returned_minor:
        lines.append("What is still owed of returned money is held. Fix the details, then release.")
    return lines


def _describe_settlement(entry: Settlement) -> list[str]:
    money, tasks = entry.unit.display, entry.tasks
    fees = f", plus {money(entry.fees_minor)} in fees" if entry.fees_minor else ""
    lines = [
        *(() if entry.log_entry else [summarise_rows(asdict(entry.rows))]),
        f"work     {tasks.counted:,} of {counted(tasks.hired, 'hired task')} accepted",
        f"earned   {money(entry.earned_minor)} of {money(entry.promised_minor)} promised{fees}",
        _summarise_changes(entry.payouts, entry.unit, entry.set_off_minor, entry.fees_minor),
    ]
    if entry.topics:
        topics = (f"{show_controls(name) or 'none'} {n:,}" for name, n in entry.topics.items())
        rest = tasks.counted - sum(entry.topics.values())
        lines.insert(
            -2, f"topics   {', '.join([*topics, *([f'others {rest:,}'] if rest else ())])}"
        )
    unpaid = {
        "beyond the allocation": tasks.beyond_allocation,
        "by workers who were not hired": tasks.not_hired,
        "by voided workers": tasks.voided,
    }
    if reasons := [f"{counted(count, 'task')} {why}" for why, count in unpaid.items() if count]:
        lines.append(f"not paid {', '.join(reasons)}")
    return lines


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


def summarise(
    clearing: ClearingSummary, *, on_delivery: bool = False, set_off: int = 0
) -> list[str]:
    """Return the lines that sum up a clearing."""
    totals, money = clearing.totals, clearing.unit.display
    fees = f", of which {money(totals.fees_minor)} in fees" if totals.fees_minor else ""
    tasks = clearing.tasks_hired
    hired = f"{totals.hires:,}" + ("" if tasks is None else f" for {counted(tasks, 'task')}")
    lines = [
        summarise_rows(asdict(clearing.rows)),
        *summarise_workers(clearing.details),
        f"hired    {hired} by {clearing.settings.clearing['mechanism']}",
        f"{'promised' if on_delivery else 'spent   '} {money(totals.spent_minor)} "
        f"of {money(totals.budget_minor)}{fees}",
        *_what_was_bought(clearing),
    ]
    if clearing.revision > 1 and not on_delivery:
        lines.append(
            _summarise_changes(clearing.payouts, clearing.unit, set_off, totals.fees_minor)
        )
    return lines


def _what_was_bought(clearing: ClearingSummary) -> list[str]:
    """Give a buyer of tasks their price, and any other buyer the hires' worth."""
    totals, terms = clearing.totals, clearing.terms
    if not totals.hires:
        return []
    if not (terms.max_tasks or terms.tasks_wanted or terms.kind.assigns):
        share = totals.utility / totals.optimum_bound if totals.optimum_bound else 0
        best = f", at least {share:.1%} of what the budget buys at the bids" if share else ""
        return [f"utility  {totals.utility:,.6g}{best}"]
    tasks, wanted = clearing.tasks_hired or totals.hires, terms.tasks_wanted
    mean = clearing.unit.display(round(totals.payments_minor / tasks, 2))
    price = f"price    {mean} a task on average{', before fees' if totals.fees_minor else ''}"
    return [price, *([f"batch    {tasks:,} of {counted(wanted, 'task')} wanted"] if wanted else [])]


def summarise_rows(rows: Mapping[str, int]) -> str:
    """Return the line that counts an input's rows by what became of them."""
    fates = ", ".join(f"{n:,} {kind}" for kind, n in rows.items() if n and kind != "total")
    return f"rows     {rows['total']:,}: {fates}".removesuffix(": ")


def _summarise_changes(payouts: PayoutTotals, currency: Currency, set_off: int, fees: int) -> str:
    """Return the line that says what an entry pays and recovers. `fees` are its day's."""
    included = ", fees included" if fees or payouts.fee_minor else ""
    cancelled = f"; {currency.display(set_off)} cancels earlier recoveries" if set_off else ""
    back = payouts.outgoing_minor - payouts.amount_minor - payouts.fee_minor
    return (
        f"{_CHANGES}{currency.display(payouts.outgoing_minor - set_off)} to pay and "
        f"{currency.display(back)} to recover{included}, "
        f"in {counted(payouts.lines, 'line')}{cancelled}"
    )


def summarise_notes(inferred: Iterable[str], warnings: Iterable[str]) -> list[str]:
    """Return a line for each inference and warning."""
    return [*(f"inferred {text}" for text in inferred), *(f"warning: {text}" for text in warnings)]


def summarise_finance(totals: FinanceTotals, currency: Currency) -> list[str]:
    """Return the lines that say what each format sends or books."""
    lines = [
        f"to send  {totals.sent[name].spell(currency)} by {name}, in {counted(count, 'file')}"
        if name in totals.sent
        else f"journal  {counted(count, 'file')} for {name}"
        for name, count in totals.files.items()
        if name not in ("held", "recover", "remittance")
    ]
    return lines + summarise_balances(totals, currency)


def summarise_balances(totals: FinanceTotals, currency: Currency) -> list[str]:
    """Return the lines that say what is carried, held and to recover."""
    lines = []
    if totals.carried and totals.carried.lines:
        lines.append(f"carried  {totals.carried.spell(currency)}, under the minimum")
    if totals.held and totals.held.lines:
        reasons = ", ".join(f"{why} ({count:,})" for why, count in totals.held_reasons.items())
        lines.append(f"held     {totals.held.spell(currency)}: {reasons}")
    if totals.recover and "recover" in totals.files:
        owed = totals.recover.spell(currency) if totals.recover.lines else "nothing any more"
        lines.append(f"recover  {owed}")
    return lines
