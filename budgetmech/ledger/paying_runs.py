"""Makes a pay run: one payment for each worker. Safe to repeat, to race and to kill."""

import datetime as dt

from budgetmech.config.loading import Config
from budgetmech.errors import InputError
from budgetmech.ledger.account import Account, read_account
from budgetmech.ledger.appending import append
from budgetmech.ledger.catalog import pay_run_names
from budgetmech.ledger.drafting.finance_plan import FinancePlan
from budgetmech.ledger.drafting.intake import arrivals
from budgetmech.ledger.drafting.pay_request import draft_pay_run
from budgetmech.ledger.drafting.staleness import is_outdated
from budgetmech.ledger.records.book import MoneyBook, RunBook
from budgetmech.ledger.records.entries import Author, PayRun
from budgetmech.ledger.records.steps import AnyStep
from budgetmech.ledger.result import DayConflictError, DayResult, make_result, plain_result
from budgetmech.ledger.resuming import open_book, resume
from budgetmech.ledger.summary import summarise_balances

_FURTHEST_AHEAD = dt.timedelta(366)


def pay(
    config: Config,
    name: str,
    date: dt.date,
    *,
    pays_all: bool = False,
    dry_run: bool = False,
    author: Author | None = None,
) -> DayResult:
    """Take in the payout files of business dates up to `date`, and pay the balances that are due.

    A date has one run: what arrives after it goes into the next. A run that has nothing to take in
    and nothing to pay is not recorded. `pays_all` ignores the minimum.
    """
    config.pay_run(name)
    if date > config.today() + _FURTHEST_AHEAD:
        raise InputError(f"{date} is more than a year away, and would stop all earlier runs.")
    book = open_book(config, name, date, dry_run=dry_run)
    while not (result := _attempt(config, book, author or Author.login(), pays_all)):
        pass
    return result.as_dry_run() if dry_run else result


def due_date(config: Config, name: str, today: dt.date | None = None) -> dt.date | None:
    """Return the last date of the run's schedule, unless that run or a later one is made.

    One run catches up any number of missed ones. A run that waits for its sign-off is still due.
    """
    date = config.pay_run(name).last_scheduled(today or config.today())
    account = read_account(RunBook(config.output, name, dt.date.max))
    if account.head and account.head.folder.revision.date >= date:
        return None
    waiting = (s for s in account.revisions if s.state in ("awaiting-approval", "unfinished"))
    return max([date, *(step.folder.revision.date for step in waiting)])


def abandoned_runs(config: Config) -> list[str]:
    """Warn of each pay run that has left the configuration, and still has money to pay."""
    warnings = []
    for name in pay_run_names(config):
        if name in config.pay_runs:
            continue
        account = read_account(RunBook(config.output, name, dt.date.max))
        entries = [each.step.entry for each in arrivals(account, dt.date.max)]
        owed = sum(entry.payouts.amount_minor for entry in entries)
        owed += int(account.workers.balance.clip(0).sum())
        if owed > 0:
            unit = (account.head.entry if account.head else entries[0]).unit
            warnings.append(
                f"The pay run {name} has left the configuration, and still owes "
                f"{unit.display(owed)}. Put it back, and pay that with `budgetmech pay --all`."
            )
    return warnings


def _attempt(config: Config, book: MoneyBook, author: Author, pays_all: bool) -> DayResult | None:
    """Return None if a rival's entry came first."""
    account, finished = resume(book)
    standing = [step for step in account.revisions if step.state != "withdrawn"]
    own = next((s for s in standing if s.folder.revision.date == book.date), None)
    if own and not (own.is_waiting and _needs_new_draft(config, account, own, pays_all)):
        return _repeat(account, own, pays_all, is_new=own in finished)
    for step in reversed(standing):
        if step.folder.revision.date > book.date and step.state != "rejected":
            raise DayConflictError(
                f"{step.folder} is later than {book.date}, so no run of that date can be made. "
                "The next run takes in whatever is left, of any age."
            )
    if not account.steps and book.store.list(f"hires/{book.market}/"):
        raise InputError(f"{book.market} was once a market's name. Give the pay run another.")

    found = arrivals(account, book.date, lambda day: resume(day)[0])
    draft = draft_pay_run(config, account, found, author, pays_all=pays_all)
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


def _holds_more(account: Account, entry: PayRun) -> bool:
    """A balance that falls due and cannot be paid goes on record as held."""
    held = entry.finance.held.amount_minor if entry.finance and entry.finance.held else 0
    return held > (account.totals.held if account.totals else 0)


def _needs_new_draft(config: Config, account: Account, step: AnyStep, pays_all: bool) -> bool:
    entry = step.entry
    assert isinstance(entry, PayRun)
    settings = config.pay_run(entry.market)
    plan = FinancePlan.in_force(config, account, entry.unit, sends=False)
    terms = settings.minimum_in(entry.unit), settings.max_wait_days, plan.as_settings()
    if terms != (entry.minimum_minor, entry.max_wait_days, entry.finance_settings):
        return True
    if (pays_all and not entry.pays_all) or is_outdated(config, account, step):
        return True
    return step.state == "rejected" and entry.taken != tuple(
        each.file for each in arrivals(account, account.book.date)
    )


def _repeat(account: Account, step: AnyStep, pays_all: bool, *, is_new: bool) -> DayResult:
    result = make_result(account, step, is_new=is_new)
    if pays_all and account.carried:
        return result.with_warnings(
            ["A date has one run. To pay what is carried, give --all with a later date."]
        )
    return result
