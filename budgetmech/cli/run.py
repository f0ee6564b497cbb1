"""`budgetmech run`: what the nightly DAG does, through the same code."""

import argparse

from budgetmech.actions.days import ClearDay
from budgetmech.cli.acting import Terminal
from budgetmech.cli.day_options import (
    add_day_arguments,
    add_dry_run_argument,
    add_markets_argument,
)
from budgetmech.cli.sign_off import add_sign_off_arguments, answer, is_answer
from budgetmech.common.days import parse_date
from budgetmech.config.loading import load_config
from budgetmech.errors import InputError
from budgetmech.ledger.catalog import markets_of_range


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
    return Terminal.of(config, arguments).perform_each(
        (market, ClearDay(market, date, arguments.correct, arguments.accept_overspend))
        for market in config.select_markets(arguments.markets, date)
    )
