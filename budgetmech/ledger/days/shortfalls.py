"""Says when a batch is hired short, or ends far short of what was hired.

Each is news once: when the day is published, and on the day after it has ended. Nothing is written
for the second, since a deadline passes without any command.
"""

import datetime as dt
from dataclasses import replace
from fractions import Fraction

from budgetmech.clearing.day import ClearedDay
from budgetmech.columns.conversion import to_numpy
from budgetmech.common.days import date_range
from budgetmech.common.wording import counted
from budgetmech.config.loading import Config
from budgetmech.errors import DamagedError
from budgetmech.ledger.account import DayAccount, read_account
from budgetmech.ledger.catalog import list_audit, listed_account
from budgetmech.ledger.days.delivery import (
    configured_terms,
    deadline,
    delivery_terms,
    terms_in_force,
)
from budgetmech.ledger.days.track_record import work_of
from budgetmech.ledger.records.entries import DeliveryTerms, Settlement
from budgetmech.ledger.records.keys import DayBook
from budgetmech.ledger.result import DayResult, make_result

_HIRED_SHORT = Fraction(95, 100)
# A sound market has about nine tenths of its tasks accepted.
_ENDED_SHORT = Fraction(2, 3)
# A log's deadline is on when the work was done, so its reviews may come later.
_REVIEW_DAYS = 7
_DAY = dt.timedelta(1)


def hired_short(day: ClearedDay) -> str | None:
    """Say so if a clearing hires nobody, or clearly fewer tasks than were wanted."""
    terms, hired = day.inputs.terms, to_numpy(day.outcome.table["allocation"]).sum()
    wanted = terms.tasks_wanted
    if day.outcome.assignment_table is not None and day.outcome.topics is not None:
        wanted = int(to_numpy(day.outcome.topics["demand"]).sum())
    if wanted and int(hired) < _HIRED_SHORT * wanted:
        return f"The batch is hired short: {int(hired):,} of {counted(wanted, 'task')} wanted."
    return None if hired else "The batch is hired short: nobody was hired."


def ended_short(config: Config, market: str, since: dt.date | None = None) -> list[DayResult]:
    """Return a result, with its `shortfall`, for each day that has ended far short since a date.

    `since` is the date of the last look, and by default yesterday. This only reads.
    """
    today = config.today()
    since = today - _DAY if since is None else since
    periods = config.markets[market].periods.values() if market in config.markets else ()
    dates: set[dt.date] = set()
    for length in {_length(terms) for terms in map(delivery_terms, periods) if terms}:
        dates.update(date_range(since - length, today - _DAY - length) if since < today else ())
    results = []
    for date, files in sorted(list_audit(config.output, market, dates).items()):
        try:
            account = listed_account(DayBook(config.output, market, date), files, False)
            if text := _ended_short(config, account, since):
                results.append(_with(make_result(account, account.clearing, is_new=False), text))
        except DamagedError:  # `verify` and `settle` report it, and it hides no other day
            continue
    return results


def with_ending(config: Config, book: DayBook, result: DayResult) -> DayResult:
    """Add any shortfall to the result of settling, on the day after the end or with new pay."""
    terms, today = configured_terms(config, book.market, book.date), config.today()
    if terms and today <= book.date + _length(terms):
        return result  # as for every open day, without another read
    since = dt.date.min if result.status == "published" else today - _DAY
    text = _ended_short(config, read_account(book), since)
    return _with(result, text) if text else result


def _length(terms: DeliveryTerms) -> dt.timedelta:
    """Say how long after its business date a batch ends."""
    return dt.timedelta(terms.days + (_REVIEW_DAYS if terms.log else 0))


def _ended_short(config: Config, account: DayAccount, since: dt.date) -> str | None:
    terms, date = terms_in_force(config, account), account.book.date
    has_ended = terms and since <= date + _length(terms) < config.today()
    if not (has_ended and (work := work_of(account))):
        return None
    hired, accepted = int(work.hired.sum()), int(work.accepted.sum())
    # A settlement that waits has its work in time, and is short of nothing but a sign-off.
    for step in account.pending:
        if isinstance(step.entry, Settlement) and step.state != "rejected":
            accepted = step.entry.tasks.counted
    if accepted >= _ENDED_SHORT * hired:
        return None
    return (
        f"The batch ended far short: {accepted:,} of {counted(hired, 'hired task')} accepted "
        f"({accepted / hired:.0%}), and the work was due on {deadline(config, account)}."
    )


def _with(result: DayResult, shortfall: str) -> DayResult:
    return replace(result, shortfall=shortfall).with_warnings([shortfall])
