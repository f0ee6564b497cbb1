"""One market and date, as a statement shows it."""

import datetime as dt
from dataclasses import dataclass, field

from budgetmech.config.loading import Config
from budgetmech.ledger.account import Account, Totals
from budgetmech.ledger.delivery import has_lapsed
from budgetmech.ledger.records.entries import Clearing, Heading, Settlement, Transaction, Void
from budgetmech.ledger.records.steps import AnyStep
from budgetmech.ledger.result import spell_rejection
from budgetmech.money import Currency

# Programs read the files by position, so each group keeps its place among the columns.
SPENDING = ("budget", "payments", "fees", "spent", "unspent", "corrected_by", "held", "to_recover")
PROGRESS = ("promised", "earned", "open", "lapsed", "voided", "sent", "returned", "recovered")


@dataclass(frozen=True)
class StatementDay:
    """Only a published day has a `revision`, a `currency` and `amounts`, which are minor units.

    `pending` names what is not published yet on such a day, and is left out of its amounts.
    """

    market: str
    date: dt.date
    status: str
    currency: Currency | None = None
    revision: int | None = None
    amounts: dict[str, int] = field(default_factory=dict)
    corrections: tuple[str, ...] = ()
    voids: tuple[str, ...] = ()
    pending: tuple[str, ...] = ()
    rejections: tuple[str, ...] = ()


def describe_day(config: Config, account: Account, totals: Totals | None) -> StatementDay | None:
    """Take an account and its totals. Return None for an empty day outside the market's life."""
    market, date = account.book.market, account.book.date
    if not account.steps:
        status = _calendar_status(config, market, date)
        return StatementDay(market, date, status) if status else None
    rejections = tuple(spell_rejection(each) for step in account.steps for each in step.rejections)
    if account.clearing is None or totals is None:
        return StatementDay(market, date, account.state, rejections=rejections)
    corrections = corrections_of(account)
    return StatementDay(
        market,
        date,
        "published",
        account.clearing.entry.unit,
        account.clearing.entry.revision,
        _amounts(totals, corrections, has_lapsed(config, account)),
        corrections=tuple(map(_with_reason, corrections)),
        voids=tuple(_with_reason(step.entry) for step in account.published(Void)),
        pending=tuple(map(_name_pending, _unpublished(account))),
        rejections=rejections,
    )


def corrections_of(account: Account) -> list[Transaction]:
    """Return the revisions after the first, and the settlements made with `--correct`."""
    entries = [step.entry for step in account.published(Transaction)][1:]
    return [
        entry
        for entry in entries
        if isinstance(entry, Clearing) or (isinstance(entry, Settlement) and entry.reason)
    ]


def step_name(entry: Heading) -> str:
    if kind := entry.step.rstrip("0123456789"):
        return f"{kind} {entry.step.removeprefix(kind)}"
    is_correction = entry.corrects if isinstance(entry, Clearing) else entry.revision > 1
    return f"{'correction' if is_correction else 'clearing'} r{entry.revision}"


def _calendar_status(config: Config, name: str, date: dt.date) -> str | None:
    market = config.markets.get(name)
    if market is None or not market.start <= date <= (market.on(date).until or dt.date.max):
        return None
    if not market.is_open(date):
        return "closed"
    return "missing" if date < config.today() else "not-due"


def _amounts(totals: Totals, corrections: list[Transaction], is_lapsed: bool) -> dict[str, int]:
    spent = totals.earned + totals.fees
    return {
        "budget": totals.budget,
        "payments": totals.earned,
        "fees": totals.fees,
        "spent": spent,
        "unspent": totals.budget - spent,
        "corrected_by": sum(e.payouts.amount_minor + e.payouts.fee_minor for e in corrections),
        "held": totals.held,
        "to_recover": totals.to_recover,
        "promised": totals.promised,
        "earned": totals.earned,
        "open": 0 if is_lapsed else totals.unearned,
        "lapsed": totals.unearned if is_lapsed else 0,
        "voided": totals.voided,
        "sent": totals.sent,
        "returned": totals.returned,
        "recovered": totals.recovered,
    }


def _with_reason(entry: Transaction) -> str:
    return f"{entry.folder.label}: {entry.reason}"


def _unpublished(account: Account) -> list[AnyStep]:
    """A withdrawn step comes last only if the correction that withdrew it was interrupted."""
    return account.pending or [step for step in account.steps[-1:] if step.state == "withdrawn"]


def _name_pending(step: AnyStep) -> str:
    return f"{step_name(step.entry)} is {step.state.replace('-', ' ')}"
