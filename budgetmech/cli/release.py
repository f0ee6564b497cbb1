"""`budgetmech release`: sends held payouts whose payee details have arrived."""

import argparse
import datetime as dt
from collections import Counter

from budgetmech.actions.base import Shown
from budgetmech.actions.payments import ReleaseHeld
from budgetmech.cli.acting import Terminal
from budgetmech.cli.day_options import (
    add_dry_run_argument,
    add_range_arguments,
    add_workers_argument,
    for_each_day,
    read_range,
)
from budgetmech.cli.output import report
from budgetmech.cli.sign_off import add_sign_off_arguments, answer, is_answer
from budgetmech.config.loading import load_config
from budgetmech.errors import InputError, NotPublishedError
from budgetmech.ledger.catalog import markets_of_range
from budgetmech.ledger.result import ReleaseResult


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `release`."""
    add_range_arguments(parser, required=False)
    parser.add_argument(
        "--pay-run",
        metavar="NAME",
        help="Release the held money of this pay run. Give either this or --date.",
    )
    add_workers_argument(
        parser, "With --pay-run: confirm that these workers' changed or shared details are right."
    )
    add_dry_run_argument(parser)
    parser.add_argument(
        "--resend",
        action="store_true",
        help="Send returned money again even if the payment details have not changed.",
    )
    add_sign_off_arguments(parser, "release", "pay run", "A note to keep in the ledger.")


def run(arguments: argparse.Namespace) -> int:
    """Send what is held and can now be paid, of a pay run or of a range of days."""
    if is_answer(arguments) and (arguments.workers or arguments.resend):
        raise InputError(
            "--worker and --resend make a new draft. Leave them out with --approve or --reject."
        )
    if arguments.pay_run is None:
        if arguments.date is None or arguments.workers or is_answer(arguments):
            raise InputError(
                "Give --date for days, or --pay-run. Only a pay run takes --worker or an answer."
            )
        return _release_days(arguments)
    if arguments.date or arguments.to or arguments.markets:
        raise InputError(
            "A pay run has one balance for all its days. Leave out --date and --market."
        )
    config = load_config(arguments.config)
    config.pay_run(name := arguments.pay_run)
    if is_answer(arguments):
        return answer(arguments, config, [name], [None], "release")
    action = ReleaseHeld(name, None, tuple(arguments.workers), arguments.resend, arguments.reason)
    return Terminal.of(config, arguments).perform(action)


def _release_days(arguments: argparse.Namespace) -> int:
    dates, config = read_range(arguments), load_config(arguments.config)
    markets, checked = markets_of_range(config, dates, arguments.markets), Counter[str]()
    terminal = (_OfRange if len(dates) > 1 else Terminal).of(config, arguments)

    def release(market: str, date: dt.date) -> None:
        try:
            terminal.perform(ReleaseHeld(market, date, (), arguments.resend, arguments.reason))
            checked[market] += 1
        except NotPublishedError:
            if len(dates) > 1:
                return
            if why := market in config.markets and config.markets[market].why_closed(date):
                return report(f"{market} {date}: nothing is held, since {why}")
            raise

    code = for_each_day(markets, dates, release)
    for market in markets if len(dates) > 1 else ():
        report(
            f"{market}: {checked[market]:,} of {len(dates):,} days are published, and were checked"
        )
    return code or terminal.exit_code


class _OfRange(Terminal):
    """Says nothing of the days that hold nothing."""

    def show(self, done: Shown) -> None:
        if not (isinstance(done, ReleaseResult) and done.status == "nothing-held"):
            super().show(done)
