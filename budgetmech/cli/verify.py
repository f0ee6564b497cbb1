"""`budgetmech verify`."""

import argparse
import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress

from budgetmech.cli.day_options import add_range_arguments, for_each_day, read_range, report_error
from budgetmech.cli.output import report
from budgetmech.config.loading import Config, load_config
from budgetmech.errors import DamagedError
from budgetmech.ledger.campaigns.standing import why_skipped
from budgetmech.ledger.catalog import has_entries, markets_of_range, pay_run_names
from budgetmech.ledger.records.keys import DayBook, RunBook
from budgetmech.ledger.verification.day import Verification, verify_day
from budgetmech.ledger.verification.market import verify_chains
from budgetmech.ledger.verification.pay_run import stretch_of_run


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `verify`."""
    add_range_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    """Verify the days, their logs and campaigns, and the pay runs of those dates or days."""
    dates, config = read_range(arguments), load_config(arguments.config)
    known = pay_run_names(config)
    named = [name for name in arguments.markets if name not in known]
    runs = [name for name in arguments.markets if name in known]
    markets = markets_of_range(config, dates, named) if named or not runs else []
    if not arguments.markets:
        runs = [name for name in known if _ran_on(config, name, dates)]
    passed_over, payout_keys = list[dt.date](), defaultdict[str, list[str]](list)

    def verify(market: str, date: dt.date) -> None:
        found, settings = (
            verify_day(DayBook(config.output, market, date)),
            config.markets.get(market),
        )
        if not (found.checked or found.problems):
            if settings and not found.notes and (why := settings.why_closed(date)):
                return report(f"{market} {date}: nothing to verify, since {why}")
            if why := why_skipped(config, market, date):
                return report(f"{market} {date}: nothing to verify. {why}")
            is_due = settings and settings.is_open(date) and date < config.today()
            if (len(dates) > 1 or runs) and not (is_due or found.notes):
                return passed_over.append(date)
            found.problems.append(f"Nothing is published for {market} on {date}.")
        if found.pay_run:
            payout_keys[found.pay_run] += found.payout_keys
            runs.extend({found.pay_run}.difference(runs))
        _report(f"{market} {date}", found)

    def verify_run(name: str, date: dt.date) -> None:
        book = RunBook(config.output, name, date)
        if name not in arguments.markets:  # a run that is named is checked up to its last entry
            with suppress(DamagedError):  # checking all of it then says what is wrong
                book = stretch_of_run(book, dates[-1], payout_keys[name])
        found = verify_day(book)
        if not (found.problems or has_entries(book)):
            return report(f"{name}: no run has been made yet")
        _report(name, found)

    codes = (
        for_each_day(markets, dates, verify),
        *_verify_chains(config, markets, dates),
        for_each_day(runs, dates[:1], verify_run),
    )
    if len(passed_over) == len(markets) * len(dates) and not runs:
        raise DamagedError(f"Nothing is published from {dates[0]} to {dates[-1]}. Check the dates.")
    return min(filter(None, codes), default=0)


def _verify_chains(config: Config, markets: list[str], dates: list[dt.date]) -> Iterator[int]:
    """Report on the chains beside the markets' days, and yield each failure's exit code."""
    for market in markets:
        for book, found in verify_chains(config.output, market, dates):
            try:
                _report(str(book), found)
            except DamagedError as error:
                yield report_error(market, error)


def _ran_on(config: Config, name: str, dates: list[dt.date]) -> bool:
    book = RunBook(config.output, name, dates[0])
    return bool(book.dates_in([*book.list_keys(), *book.public_keys()], dates))


def _report(subject: str, found: Verification) -> None:
    if found.problems:
        raise DamagedError(
            "\n  ".join([f"{subject} does not verify.", *found.problems, *found.notes])
        )
    checked = ", ".join(found.checked) or "its drafts"
    report("\n  ".join([f"{subject}: verified {checked}", *found.notes]))
