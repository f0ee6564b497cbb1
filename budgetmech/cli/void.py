"""`budgetmech void`: cancels named workers' pay for a day."""

import argparse

from budgetmech.cli.day_options import add_day_arguments, add_dry_run_argument
from budgetmech.cli.output import report
from budgetmech.common.days import parse_date
from budgetmech.config.loading import load_config
from budgetmech.ledger.days.voiding import void_workers


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `void`."""
    add_day_arguments(parser)
    add = parser.add_argument
    add("--market", required=True, metavar="NAME", help="The market's name.")
    add(
        "--worker",
        required=True,
        action="extend",
        nargs="+",
        dest="workers",
        metavar="ID",
        help="The workers' ids, exactly as in the export. May be repeated.",
    )
    add("--reason", required=True, metavar="TEXT", help="The reason, which is kept in the ledger.")
    add_dry_run_argument(parser)


def run(arguments: argparse.Namespace) -> int:
    """Cancel the workers' pay, and print what changed."""
    date, config = parse_date(arguments.date), load_config(arguments.config)
    report(
        void_workers(
            config,
            arguments.market,
            date,
            arguments.workers,
            arguments.reason,
            dry_run=arguments.dry_run,
        )
    )
    return 0
