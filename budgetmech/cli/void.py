"""`budgetmech void`: cancels named workers' pay for a day."""

import argparse

from budgetmech.actions.days import VoidPay
from budgetmech.cli.acting import Terminal
from budgetmech.cli.day_options import add_day_arguments, add_dry_run_argument, add_workers_argument
from budgetmech.common.days import parse_date
from budgetmech.config.loading import load_config


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `void`."""
    add_day_arguments(parser)
    add = parser.add_argument
    add("--market", required=True, metavar="NAME", help="The market's name.")
    add_workers_argument(parser, "The workers' ids, exactly as in the export.", required=True)
    add("--reason", required=True, metavar="TEXT", help="The reason, which is kept in the ledger.")
    add_dry_run_argument(parser)


def run(arguments: argparse.Namespace) -> int:
    """Cancel the workers' pay, and print what changed."""
    date, config = parse_date(arguments.date), load_config(arguments.config)
    action = VoidPay(arguments.market, date, tuple(arguments.workers), arguments.reason)
    return Terminal.of(config, arguments).perform(action)
