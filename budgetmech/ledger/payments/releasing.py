"""Sends held payouts whose details have arrived. Safe to repeat, to race and to kill."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import cast

from budgetmech.columns.parquet import from_parquet
from budgetmech.common.days import check_market_name
from budgetmech.common.wording import listed
from budgetmech.config.loading import Config
from budgetmech.errors import InputError, NotPublishedError
from budgetmech.finance.batch import Payment
from budgetmech.finance.formats.table import payment_formats
from budgetmech.finance.routing import (
    CARRIED,
    CHANGED,
    REDUCED,
    RETURNED,
    SHARED,
    UNLISTED,
    Holds,
    choose_format,
    spell_destination,
)
from budgetmech.ledger.account import Account, DayAccount, RunAccount
from budgetmech.ledger.appending import append
from budgetmech.ledger.describing import (
    describe,
    spell_rejection,
    summarise_finance,
    summarise_notes,
)
from budgetmech.ledger.payments.destinations import Destinations, vouched_table
from budgetmech.ledger.payments.drafts import Draft, assemble, next_batch
from budgetmech.ledger.payments.plan import FinancePlan
from budgetmech.ledger.payments.sending import Sending, move_money
from budgetmech.ledger.records.chain import commit
from budgetmech.ledger.records.entries import Author, Release
from budgetmech.ledger.records.keys import DayBook, MoneyBook, RunBook, is_private
from budgetmech.ledger.records.steps import AnyStep, Step
from budgetmech.ledger.result import ReleaseResult, ReleaseStatus
from budgetmech.ledger.resuming import refuse_pending, require_clearing, resume
from budgetmech.ledger.sign_off.requests import approval_of
from budgetmech.ledger.sign_off.staleness import reduced_workers, why_stale
from budgetmech.money import Currency


def release_day(
    config: Config,
    market: str,
    date: dt.date,
    *,
    resend: bool = False,
    reason: str | None = None,
    author: Author | None = None,
) -> ReleaseResult:
    """Release what the payee table and the settings of today can pay of a day's held payouts.

    Returned money goes again only to details that have changed, unless `resend` is set.
    """
    if market in config.pay_runs:
        raise InputError(f"{market} is a pay run. Release it with --pay-run {market}.")
    book = DayBook(config.output, check_market_name(market), date)
    return _release(config, book, _ReleaseRequest(resend, (), reason, author or Author.login()))


def release_run(
    config: Config,
    name: str,
    workers: Sequence[str] = (),
    *,
    resend: bool = False,
    reason: str | None = None,
    author: Author | None = None,
) -> ReleaseResult:
    """Release what a pay run holds and can now pay, and vouch for the details of the `workers`.

    Where workers are named, `resend` applies to them alone. In a run with `approval`, the release
    is a draft until it is signed off.
    """
    config.pay_run(name)
    book = RunBook.latest(config.output, name)
    named = tuple(sorted(set(workers)))
    return _release(config, book, _ReleaseRequest(resend, named, reason, author or Author.login()))


@dataclass(frozen=True)
class _ReleaseRequest:
    resend: bool
    workers: tuple[str, ...]
    reason: str | None
    author: Author


def _release(config: Config, book: MoneyBook, request: _ReleaseRequest) -> ReleaseResult:
    released: list[Release] = []

    def attempt() -> ReleaseResult | None:
        account, finished = resume(book)
        released.extend(step.entry for step in finished if isinstance(step.entry, Release))
        held = _held(account)
        if not (held or request.workers):
            return _result(account, released)
        waiting = next(reversed(account.pending), None)
        if not (waiting and isinstance(waiting.entry, Release)):
            refuse_pending(waiting, "may change what is held", "release")
        draft = _draft(config, account, request)
        entry = draft.entry
        totals = entry.finance.held if entry.finance else None
        if not entry.vouched and (totals.amount_minor == held if totals else not entry.sent_minor):
            return _result(account, released, entry)
        if waiting and _stands(config, account, waiting, draft):
            return _waiting_result(account, waiting)
        if not (after := append(account, entry, draft.stored)):
            return None
        if (step := after.at(entry.folder)) and step.is_waiting:
            return _waiting_result(after, step)
        return _result(after, [*released, entry])

    return commit(book, attempt)


def _held(account: Account) -> int:
    if isinstance(account, DayAccount):
        require_clearing(account, "nothing is held")
    if account.totals is None:
        raise NotPublishedError(f"No run of {account.book} is published, so nothing is held.")
    return account.totals.held


def _stands(config: Config, account: Account, waiting: AnyStep, draft: Draft[Release]) -> bool:
    """Say whether a release that waits does just what a new draft would, so that none is made."""
    old, new = waiting.entry, draft.entry
    if not (isinstance(old, Release) and new.needs_approval) or why_stale(config, account, old):
        return False
    columns = ["worker_id", "amount", "destination"]
    data = draft.stored[new.folder.table_key("payments", new.tables["payments"])]
    is_same = account.table(old, "payments", columns).equals(from_parquet(data, columns))
    return is_same and old.tables.get("vouched") == new.tables.get("vouched")


def _result(
    account: Account, released: Sequence[Release], tried: Release | None = None
) -> ReleaseResult:
    """Describe this call's releases, or else the draft that was `tried` and could send nothing."""
    assert account.head is not None
    head, held = account.head.entry, _held(account)
    status: ReleaseStatus = "released" if released else "still-held" if held else "nothing-held"
    lines = [
        line for entry in released or filter(None, [tried]) for line in _with_advice(entry, held)
    ]
    if head.pay_run:
        lines.append(f"The pay run {head.pay_run} pays this day. Release that with --pay-run.")
    keys = (key for entry in released for key in entry.files if not is_private(key))
    return ReleaseResult(
        status=status,
        market=head.market,
        date=head.date,
        currency=head.currency,
        released_minor=sum(entry.sent_minor for entry in released),
        held_minor=held,
        summary=lines,
        files=list(map(account.book.store.url, keys)),
        decimals=head.decimals,
        is_pay_run=account.is_pay_run,
    )


def _waiting_result(account: Account, step: AnyStep) -> ReleaseResult:
    result = _result(account, (), cast(Step[Release], step).entry)
    return replace(
        result,
        status="rejected" if step.state == "rejected" else "awaiting-approval",
        summary=[*map(spell_rejection, step.rejections), *result.summary],
        revision=step.entry.revision,
        step=step.entry.step,
    )


def _draft(config: Config, account: Account, request: _ReleaseRequest) -> Draft[Release]:
    batch, workers = next_batch(account, "release"), account.workers
    plan = FinancePlan.in_force(config, account, batch.currency)
    vouched, withheld = _vouch(account, plan, batch.currency, request.workers), {}
    if isinstance(account, RunAccount):
        withheld = dict.fromkeys(reduced_workers(account, dt.date.max), REDUCED)
        withheld |= dict.fromkeys(account.carried, CARRIED)
    again = frozenset(request.workers or account.open_balances[0] if request.resend else ())
    sending = Sending(withheld=withheld, resend=again, vouched=vouched)
    movement = move_money(account, batch, plan, workers, workers, sending)
    tables = {"vouched": vouched_table(vouched)} if vouched else {}
    # A day that pays for itself had its amounts signed off when they were earned.
    is_guarded = account.is_pay_run and approval_of(config, account.book) is not None
    needs_approval = is_guarded and bool(movement.sent_minor or vouched)
    warnings = movement.warnings_for_approver
    if vouched:
        warnings.append(
            f"This vouches for the payment details of {listed(list(vouched), 20)}. "
            "Check that they are the workers' own."
        )
    fields, stored = assemble(
        batch,
        request.author,
        request.reason,
        movement,
        tables=tables,
        warnings=warnings if needs_approval else (),
    )
    entry = Release(
        **fields, needs_approval=needs_approval, resend=request.resend, vouched=tuple(vouched)
    )
    return Draft(entry, stored)


def _vouch(
    account: Account, plan: FinancePlan, currency: Currency, workers: Sequence[str]
) -> dict[str, str]:
    """Return the destination that each worker would be paid at, where it is not vouched for yet."""
    if not workers:
        return {}
    payers, known, vouched = payment_formats(plan.formats), Destinations.of(account), {}
    holds = known.holds()
    for worker in workers:
        payee = plan.payees.by_worker.get(worker, UNLISTED)
        payment = Payment("", worker, 1, payee)
        name, _ = choose_format(payers, payment, currency, holds)
        name, why = (name, "") if name else choose_format(payers, payment, currency, Holds())
        if why:
            raise InputError(
                f"The details of {worker!r} cannot be vouched for: {why}. Nothing was released. "
                "Check the id and the payee table."
            )
        destination = spell_destination(payers[name], payee)
        if known.vouched.get(worker) != destination:
            vouched[worker] = destination
    return vouched


def _with_advice(entry: Release, held: int) -> list[str]:
    """Describe a release, and say what would free the money that it leaves held."""
    if not (entry.finance and (entry.keeps_balances or entry.sent_minor)):
        return [
            f"held     {entry.unit.display(held)} that was returned",
            "Once your own records of these payees are fixed, add --resend for a file to pay.",
        ]
    lines = [*describe(entry).lines, *summarise_finance(entry.finance, entry.unit)]
    if {SHARED, CHANGED} & entry.finance.held_reasons.keys():
        lines.append("Check the details with each of those workers, then name them with --worker.")
    if any(RETURNED in reason for reason in entry.finance.held_reasons):
        lines.append("To send returned money to the same details again, add --resend.")
    return lines + summarise_notes(entry.inferred, entry.warnings)
