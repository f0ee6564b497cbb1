"""`budgetmech release`: sends held payouts whose payee details have arrived."""

import argparse
import datetime as dt
from collections import Counter

from budgetmech.cli.day_options import (
    add_dry_run_argument,
    add_range_arguments,
    for_each_day,
    read_range,
)
from budgetmech.cli.output import report
from budgetmech.config.loading import load_config
from budgetmech.errors import InputError
from budgetmech.ledger.catalog import markets_of_range
from budgetmech.ledger.payments.releasing import release_day, release_run
from budgetmech.ledger.resuming import NotPublishedError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `release`."""
    add_range_arguments(parser, required=False)
    parser.add_argument(
        "--pay-run",
        metavar="NAME",
        help="Release the held money of this pay run. Give either this or --date.",
    )
    parser.add_argument(
        "--worker",
        action="extend",
        nargs="+",
        default=[],
        dest="workers",
        metavar="ID",
        help="With --pay-run: confirm that the changed or shared payment details of these workers "
        "are right.",
    )
    add_dry_run_argument(parser)
    parser.add_argument(
        "--resend",
        action="store_true",
        help="Send returned money again even if the payment details have not changed.",
    )
    parser.add_argument("--reason", metavar="TEXT", help="A note to keep in the ledger.")


def run(arguments: argparse.Namespace) -> int:
    """Send what is held and can now be paid, of a pay run or of a range of days."""
    if arguments.pay_run is None:
        if arguments.date is None or arguments.workers:
            raise InputError("Give --date for days, or --pay-run. Only a pay run takes --worker.")
        return _release_days(arguments)
    if arguments.date or arguments.to or arguments.markets:
        raise InputError(
            "A pay run has one balance for all its days. Leave out --date and --market."
        )
    options = {name: getattr(arguments, name) for name in ("dry_run", "resend", "reason")}
    report(
        release_run(load_config(arguments.config), arguments.pay_run, arguments.workers, **options)
    )
    return 0


def _release_days(arguments: argparse.Namespace) -> int:
    dates, config = read_range(arguments), load_config(arguments.config)
    markets, checked = markets_of_range(config, dates, arguments.markets), Counter[str]()

    def release(market: str, date: dt.date) -> None:
        try:
            result = release_day(
                config,
                market,
                date,
                dry_run=arguments.dry_run,
                resend=arguments.resend,
                reason=arguments.reason,
            )
        except NotPublishedError:
            if len(dates) > 1:
                return
            if why := market in config.markets and config.markets[market].why_closed(date):
                return report(f"{market} {date}: nothing is held, since {why}")
            raise
        checked[market] += 1
        if len(dates) == 1 or result.status != "nothing-held":
            report(result)

    code = for_each_day(markets, dates, release)
    for market in markets if len(dates) > 1 else ():
        report(
            f"{market}: {checked[market]:,} of {len(dates):,} days are published, and were checked"
        )
    return code
