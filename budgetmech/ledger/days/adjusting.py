"""Adds to one worker's earnings of a day, as a bonus does, or takes from them."""

import datetime as dt
import math
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction

from budgetmech.columns import strings
from budgetmech.columns.conversion import to_numpy
from budgetmech.common.days import check_market_name
from budgetmech.config.loading import Config
from budgetmech.errors import InputError
from budgetmech.ledger.account import DayAccount
from budgetmech.ledger.appending import append
from budgetmech.ledger.campaigns.reserving import cover
from budgetmech.ledger.days.correcting import paid_out, respect_decisions
from budgetmech.ledger.payments.drafts import Draft, assemble, next_batch, payout_file
from budgetmech.ledger.payments.plan import FinancePlan
from budgetmech.ledger.payments.sending import Sending, move_money
from budgetmech.ledger.records.chain import commit
from budgetmech.ledger.records.entries import Adjustment, Author, Clearing
from budgetmech.ledger.records.keys import DayBook
from budgetmech.ledger.records.postings import PROMISES, find_rows, worker_ids
from budgetmech.ledger.records.steps import Step
from budgetmech.ledger.result import DayConflictError, DayResult, make_result
from budgetmech.ledger.resuming import refuse_pending, require_clearing, resume
from budgetmech.ledger.sign_off.requests import approval_of
from budgetmech.ledger.sign_off.staleness import is_outdated


def adjust_pay(
    config: Config,
    market: str,
    date: dt.date,
    worker: str,
    amount: Decimal,
    reason: str,
    *,
    accept_overspend: bool = False,
    author: Author,
) -> DayResult:
    """Change a worker's earnings of a day by an amount. Safe to repeat, to race and to kill.

    The same worker, amount and reason are the same request, which is recorded once.
    """
    book = DayBook(config.output, check_market_name(market), date)

    def attempt() -> DayResult | None:
        account, finished = resume(book)
        clearing = require_clearing(account, "there is no pay to adjust")
        minor = clearing.entry.unit.to_minor(abs(amount), "amount") * (-1 if amount < 0 else 1)
        for step in account.steps:
            entry = step.entry
            if not isinstance(entry, Adjustment):
                refuse_pending(step, "would be withdrawn by an adjustment", "adjust")
            elif (entry.worker, entry.amount_minor, entry.reason) != (worker, minor, reason):
                refuse_pending(step, "would be withdrawn by another", "adjust")
            elif step.state != "withdrawn" and not is_outdated(config, account, step):
                return make_result(account, step, is_new=step in finished)
        draft = _draft(config, account, clearing, (worker, minor, reason), author)
        refusal = _overspend(config, account, clearing, draft.entry)
        if refusal and not (accept_overspend or config.is_dry_run):
            raise DayConflictError(refusal)
        entry = replace(draft.entry, overspend_accepted=bool(refusal))
        respect_decisions(account, draft, accept_overspend)
        cover(config, account, entry, author, accept_overspend=accept_overspend)
        if not (after := append(account, entry, draft.stored)):
            return None
        result = make_result(after, after.at(entry.folder))
        if refusal and not accept_overspend:
            return replace(result, refusal=refusal).with_warnings([refusal])
        return result

    return commit(book, attempt)


def _draft(
    config: Config,
    account: DayAccount,
    clearing: Step[Clearing],
    request: tuple[str, int, str],
    author: Author,
) -> Draft[Adjustment]:
    worker, amount, reason = request
    ids, batch = strings.text_array([worker]), next_batch(account, "adjustment")
    bidders = worker_ids(account.decisions(clearing, ["worker_id"]))
    if find_rows(ids, bidders)[0] < 0 and account.workers.rows_of(ids)[0] < 0:
        raise InputError(
            f"{account.book} has no bid of {worker!r}, so nothing was adjusted. Choose a date on "
            "which they bid. Case, spaces and leading zeros count."
        )
    before, (row,) = account.workers.including(ids)
    if (earned := int(before.earned[row])) + amount < 0:
        raise InputError(
            f"{worker!r} has earned {batch.currency.display(earned)} on {account.book}, and no "
            "more than that can be taken. To cancel what is promised too, use `budgetmech void`."
        )
    adjusted, fee = before.adjusted.copy(), before.adjusted_fee.copy()
    adjusted[row] += amount
    fee[row] = math.ceil(int(adjusted[row]) * Fraction(clearing.entry.terms.fee_rate))
    after = replace(before.for_work(), adjusted=adjusted, adjusted_fee=fee).with_adjustments()
    plan = FinancePlan.in_force(config, account, batch.currency, sends=amount > 0)
    movement = move_money(account, batch, plan, before, after, Sending(tries=amount > 0))
    fields, stored = assemble(batch, author, reason, movement, files=payout_file(batch, movement))
    # A pay run asks for its own sign-off, before any of this leaves.
    is_guarded = approval_of(config, account.book, batch.step) is not None and not plan.pay_run
    entry = Adjustment(
        **fields, needs_approval=is_guarded and amount > 0, worker=worker, amount_minor=amount
    )
    return Draft(entry, stored)


def _overspend(
    config: Config, account: DayAccount, clearing: Step[Clearing], entry: Adjustment
) -> str | None:
    """Say why an adjustment needs consent. What a hire may yet earn is not free to give away."""
    share, market = clearing.entry.share, config.markets.get(entry.market)
    # A campaign's budget takes the place of the day's, unless the market limits each day too.
    is_free = share and share.campaign and market and not market.on(account.book.date).budget
    if entry.amount_minor < 0 or is_free:
        return None
    hires = account.decisions(clearing, PROMISES)
    workers, rows = account.workers.for_work().including(worker_ids(hires))
    promised = to_numpy(hires["payment_minor"]) + to_numpy(hires["fee_minor"])
    unearned = promised - (workers.earned + workers.fee)[rows]
    still_open = max(int(unearned[~workers.mask(account.voided)[rows]].sum()), 0)
    money, budget = entry.unit.display, clearing.entry.totals.budget_minor
    left = budget - paid_out(account) - still_open
    if entry.payouts.outgoing_minor <= left:
        return None
    return (
        f"This adds {money(entry.payouts.outgoing_minor)} with fees, and {account.book} has "
        f"{money(max(left, 0))} of its budget of {money(budget)} that is neither paid nor "
        "promised. To pay it anyway, add --accept-overspend."
    )
