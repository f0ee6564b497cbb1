"""`budgetmech run`: what the nightly DAG does, through the same code."""

import argparse
import datetime as dt

from budgetmech.cli.day_options import (
    add_day_arguments,
    add_dry_run_argument,
    add_markets_argument,
    for_each_day,
)
from budgetmech.cli.sign_off import add_sign_off_arguments, answer, is_answer, report_result
from budgetmech.common.days import parse_date
from budgetmech.config.loading import load_config
from budgetmech.errors import InputError
from budgetmech.ledger.catalog import markets_of_range
from budgetmech.ledger.days.clearing import run_day


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `run`."""
    add_day_arguments(parser)
    add_markets_argument(parser)
    add_dry_run_argument(parser)
    add = parser.add_argument
    add(
        "--correct",
        metavar="REASON",
        help="Publish a new revision of the day if its input has changed.",
    )
    add(
        "--accept-overspend",
        action="store_true",
        help="Allow a correction whose extra payments, added to the money already sent, exceed "
        "the budget.",
    )
    add_sign_off_arguments(parser, "revision")


def run(arguments: argparse.Namespace) -> int:
    """Clear and publish the day of each market, or answer a waiting revision."""
    date, config = parse_date(arguments.date), load_config(arguments.config)
    if arguments.accept_overspend and arguments.correct is None:
        raise InputError("--accept-overspend applies to a correction. Add --correct REASON.")
    if is_answer(arguments):
        return answer(
            arguments, config, markets_of_range(config, [date], arguments.markets), [date]
        )

    def run_market(market: str, date: dt.date) -> None:
        result = run_day(
            config,
            market,
            date,
            dry_run=arguments.dry_run,
            correction=arguments.correct,
            accept_overspend=arguments.accept_overspend,
        )
        report_result(result)

    return for_each_day(config.select_markets(arguments.markets, date), [date], run_market)
