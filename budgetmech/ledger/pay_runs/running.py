"""Makes a pay run: one payment for each worker. Safe to repeat, to race and to kill."""

import datetime as dt
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import pyarrow as pa

from budgetmech.columns import strings
from budgetmech.columns.conversion import make_table, to_arrow
from budgetmech.common.wording import listed
from budgetmech.config.loading import Config
from budgetmech.config.pay_runs import PayRunSettings
from budgetmech.errors import InputError
from budgetmech.finance.accruals import STATEMENTS, is_accrual_of, journal_formats, reversal_date
from budgetmech.finance.batch import Payout
from budgetmech.finance.routing import CARRIED
from budgetmech.ledger.account import RunAccount
from budgetmech.ledger.appending import append
from budgetmech.ledger.describing import summarise_balances
from budgetmech.ledger.pay_runs.arrivals import Arrival, arrivals, taken_keys
from budgetmech.ledger.pay_runs.remittances import net, unpaid_lines, waiting_since
from budgetmech.ledger.payments.destinations import Destinations
from budgetmech.ledger.payments.drafts import Draft, assemble, new_batch
from budgetmech.ledger.payments.plan import FinancePlan
from budgetmech.ledger.payments.sending import RunEarnings, Sending, as_payouts, move_money
from budgetmech.ledger.records.chain import commit
from budgetmech.ledger.records.entries import Author, PayRun
from budgetmech.ledger.records.keys import RunBook
from budgetmech.ledger.records.postings import (
    Workers,
    lines_of,
    make_postings,
)
from budgetmech.ledger.records.steps import AnyStep
from budgetmech.ledger.result import DayConflictError, DayResult, make_result, plain_result
from budgetmech.ledger.resuming import resume
from budgetmech.ledger.sign_off.staleness import is_outdated
from budgetmech.money import Currency, find_currency

_FURTHEST_AHEAD = dt.timedelta(366)


def pay(
    config: Config,
    name: str,
    date: dt.date,
    *,
    pays_all: bool = False,
    workers: Sequence[str] = (),
    author: Author | None = None,
) -> DayResult:
    """Take in the payout files of business dates up to `date`, and pay the balances that are due.

    A date has one run: what arrives after it goes into the next. A run that has nothing to take in
    and nothing to pay is not recorded. `pays_all` ignores the minimum, and `workers` are paid
    whatever it is.
    """
    config.pay_run(name)
    if date > config.today() + _FURTHEST_AHEAD:
        raise InputError(f"{date} is more than a year away, and would stop all earlier runs.")
    book, asked = RunBook(config.output, name, date), _Asked(pays_all, tuple(sorted(set(workers))))
    return commit(book, lambda: _attempt(config, book, author or Author.login(), asked))


class _Asked(NamedTuple):
    """Whose balance is paid even under the minimum: everyone's, or that of the `workers`."""

    pays_all: bool
    workers: tuple[str, ...]


def _attempt(config: Config, book: RunBook, author: Author, asked: _Asked) -> DayResult | None:
    """Return None if a rival's entry came first."""
    account, finished = resume(book)
    standing = [step for step in account.revisions if step.state != "withdrawn"]
    own = next((s for s in standing if s.folder.revision.date == book.date), None)
    if own and not (own.is_waiting and _needs_new_draft(config, account, own, asked)):
        return _repeat(account, own, asked, is_new=own in finished)
    for step in reversed(standing):
        if step.folder.revision.date > book.date and step.state != "rejected":
            raise DayConflictError(
                f"{step.folder} is later than {book.date}, so no run of that date can be made. "
                "The next run takes in whatever is left, of any age."
            )
    if not account.steps and book.store.list(f"hires/{book.market}/"):
        raise InputError(f"{book.market} was once a market's name. Give the pay run another.")

    found = arrivals(account, book.date, lambda day: resume(day)[0])
    draft = _draft(config, account, found, author, asked)
    entry, finance = draft.entry, draft.entry.finance
    assert finance is not None
    if not (
        entry.taken
        or finance.files.keys() - {"held", "recover"}
        or account.pending
        or _holds_more(account, entry)
    ):
        return plain_result("nothing-due", book, *summarise_balances(finance, entry.unit))
    after = append(account, entry, draft.stored)
    if after is None:
        return None
    warnings = [f"It replaces {step.folder}, which was not approved." for step in account.pending]
    if book.date > config.today():
        warnings.append(f"{book.date} is in the future, and no earlier run can be made any more.")
    return make_result(after, after.find(entry.revision)).with_warnings(warnings)


def _holds_more(account: RunAccount, entry: PayRun) -> bool:
    """A balance that falls due and cannot be paid goes on record as held."""
    held = entry.finance.held.amount_minor if entry.finance and entry.finance.held else 0
    return held > (account.totals.held if account.totals else 0)


def _needs_new_draft(config: Config, account: RunAccount, step: AnyStep, asked: _Asked) -> bool:
    entry = step.entry
    assert isinstance(entry, PayRun)
    settings = config.pay_run(entry.market)
    plan = FinancePlan.in_force(config, account, entry.unit, sends=False)
    terms = settings.minimum_in(entry.unit), settings.max_wait_days, plan.as_settings()
    if terms != (entry.minimum_minor, entry.max_wait_days, entry.finance_settings):
        return True
    asks_more = asked.pays_all > entry.pays_all or set(asked.workers) - set(entry.paid_out)
    if asks_more or is_outdated(config, account, step):
        return True
    return step.state == "rejected" and entry.taken != tuple(
        arrival.file for arrival in arrivals(account, account.book.date)
    )


def _repeat(account: RunAccount, step: AnyStep, asked: _Asked, *, is_new: bool) -> DayResult:
    result = make_result(account, step, is_new=is_new)
    if account.carried if asked.pays_all else set(asked.workers) & set(account.carried):
        flag = "--all" if asked.pays_all else "--worker"
        return result.with_warnings(
            [f"A date has one run. To pay what is carried, give {flag} with a later date."]
        )
    return result


def _draft(
    config: Config, account: RunAccount, arrivals: Sequence[Arrival], author: Author, asked: _Asked
) -> Draft[PayRun]:
    """Draft the run of the book's date."""
    book, settings = account.book, config.pay_run(account.book.market)
    currency = _currency(account, settings, arrivals)
    number = 1 + sum(step.folder.revision.date == book.date for step in account.revisions)
    batch = new_batch(account, book.folder(number).revision, "", currency)

    after = reduce(Workers.plus, (arrival.earnings for arrival in arrivals), account.workers)
    before, _ = account.workers.including(after.ids)
    destinations = Destinations.of(account)
    brought = brought_tables(account, destinations)
    added = net([arrival.lines for arrival in arrivals])
    unpaid = net([brought["brought-lines"], added]) if len(brought["brought-lines"]) else added

    minimum = settings.minimum_in(currency)
    overdue = waiting_since(unpaid, book.date - dt.timedelta(settings.max_wait_days))
    if unknown := sorted(set(asked.workers) - set(after.ids.to_pylist() if asked.workers else ())):
        raise InputError(
            f"The pay run {book.market} has no earnings of {listed(unknown)} up to {book.date}, so "
            "nothing was paid. Check the id: case, spaces and leading zeros count."
        )
    due = [*overdue, *asked.workers]
    withheld = {} if asked.pays_all else _not_due(account, before, after, minimum, due)
    plan = FinancePlan.in_force(config, account, currency)
    accrued = (
        _accrued_months(config, book.market, arrivals) if journal_formats(plan.formats) else ()
    )
    earnings = RunEarnings(_journal_lines(plan, arrivals, accrued), unpaid, destinations)
    movement = move_money(
        account, batch, plan, before, after, Sending(withheld=withheld), earnings=earnings
    )
    needs_approval = settings.approval is not None and bool(movement.sent_minor)
    fields, stored = assemble(
        batch,
        author,
        None,
        movement,
        tables=brought | {"lines": added},
        warnings=movement.warnings_for_approver if needs_approval else (),
    )
    entry = PayRun(
        **fields,
        needs_approval=needs_approval,
        taken=tuple(arrival.file for arrival in arrivals),
        minimum_minor=minimum,
        max_wait_days=settings.max_wait_days,
        accrued_months=accrued,
        pays_all=asked.pays_all,
        paid_out=asked.workers,
    )
    return Draft(entry, stored)


def brought_tables(account: RunAccount, destinations: Destinations) -> dict[str, pa.Table]:
    """Return all that the account adds up to, so that later commands need not read its entries."""
    workers, (balances, reasons) = account.workers, account.open_balances
    ids = [balances[w].payout_id if w in balances else "" for w in workers.ids.to_pylist()]
    named = make_table(payout_id=strings.text_array(ids), worker_id=workers.ids)
    reasons = {worker: why for worker, why in reasons.items() if balances[worker].amount > 0}
    return {
        "brought-postings": make_postings(
            Workers.with_nothing(workers.ids), workers, named, reasons
        ),
        "brought-lines": unpaid_lines(account),
        "brought-destinations": destinations.table(),
        "brought-taken": make_table(key=strings.text_array(sorted(taken_keys(account)))),
    }


def _currency(
    account: RunAccount, settings: PayRunSettings, arrivals: Sequence[Arrival]
) -> Currency:
    entries = [
        step.entry for step in (account.head, *(arrival.step for arrival in arrivals)) if step
    ]
    for entry in entries:
        if entry.currency != settings.currency:
            raise InputError(
                f"{entry.folder} is in {entry.currency}, and the pay run {account.book.market} is "
                f"now in {settings.currency}. Put its currency back, and give the other currency "
                "a pay run of its own."
            )
    return entries[0].unit if entries else find_currency(settings.currency)


def _not_due(
    account: RunAccount, before: Workers, after: Workers, minimum: int, overdue: Sequence[str]
) -> dict[str, str]:
    """What was held stays held, unless it has been lowered, so that `release` can still send it."""
    waits = (after.balance > 0) & (after.balance < minimum) & ~after.mask(overdue)
    was_due = waits & (before.balance > 0) & (after.balance >= before.balance)
    reasons = account.open_balances[1]
    return dict.fromkeys(after.ids.filter(to_arrow(waits)).to_pylist(), CARRIED) | {
        worker: reasons.get(worker, CARRIED)
        for worker in after.ids.filter(to_arrow(was_due)).to_pylist()
    }


def _accrued_months(config: Config, name: str, arrivals: Sequence[Arrival]) -> tuple[str, ...]:
    """Return the months of these earnings for which a statement has an accrual of the run."""
    months = {arrival.step.entry.date[:7] for arrival in arrivals} - {f"{config.today():%Y-%m}"}
    return tuple(
        month
        for month in sorted(months)
        if any(is_accrual_of(name, f.key) for f in config.output.list(f"{STATEMENTS}{month}/"))
    )


def _journal_lines(
    plan: FinancePlan, arrivals: Sequence[Arrival], accrued: Sequence[str]
) -> list[Payout]:
    """Give each payout file's totals, or its lines where a journal books each worker."""
    per_worker = any(journal.per_worker for journal in journal_formats(plan.formats).values())
    payouts = []
    for arrival in arrivals:
        revision, file = arrival.step.folder.revision, arrival.file
        lines = [Payout("", "", file.amount_minor, file.fee_minor)]
        if per_worker:
            lines = as_payouts(lines_of(arrival.day.table(arrival.step.entry, "postings")))
        market, date = revision.market, revision.date
        booked_on = reversal_date(date) if f"{date:%Y-%m}" in accrued else None
        payouts += [line._replace(market=market, date=date, booked_on=booked_on) for line in lines]
    return payouts
