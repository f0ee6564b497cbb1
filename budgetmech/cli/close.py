"""`budgetmech close`: ends the part of some hires that has not been worked."""

import argparse

from budgetmech.actions.work import CloseHires
from budgetmech.cli.acting import Terminal
from budgetmech.cli.day_options import (
    add_day_arguments,
    add_dry_run_argument,
    add_workers_argument,
    read_range,
)
from budgetmech.config.loading import load_config


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `close`."""
    add_day_arguments(parser)
    add = parser.add_argument
    add("--to", metavar="YYYY-MM-DD", help="Take every day from --date to this one.")
    add("--market", required=True, metavar="NAME", help="The market's name.")
    add_workers_argument(parser, "The ids of the workers whose hires end. Default: everyone's.")
    add("--reason", required=True, metavar="TEXT", help="The reason, which is kept in the ledger.")
    add_dry_run_argument(parser)


def run(arguments: argparse.Namespace) -> int:
    """Close the hires, and print how many."""
    dates, config = tuple(read_range(arguments)), load_config(arguments.config)
    action = CloseHires(arguments.market, dates, tuple(arguments.workers), arguments.reason)
    return Terminal.of(config, arguments).perform(action)
