"""`budgetmech explain`."""

import argparse

from budgetmech.cli.day_options import add_day_arguments
from budgetmech.common.days import parse_date
from budgetmech.config.loading import load_config
from budgetmech.errors import InputError
from budgetmech.ledger.account import read_account
from budgetmech.ledger.catalog import markets_of_range
from budgetmech.ledger.records.keys import DayBook
from budgetmech.queries.explain.task import explain_task
from budgetmech.queries.explain.worker import explain_worker


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `explain`."""
    add_day_arguments(parser, required=False)
    parser.add_argument("--market", required=True, metavar="NAME", help="The market's name.")
    add = parser.add_mutually_exclusive_group(required=True).add_argument
    add("--worker", metavar="ID", help="The worker's id, exactly as in the export. Needs --date.")
    add(
        "--task",
        metavar="ID",
        help="A task's id. Say whether it was paid, under any date, and why.",
    )


def run(arguments: argparse.Namespace) -> int:
    """Print what became of one worker's bid, or of one task."""
    if arguments.task is not None:
        config = load_config(arguments.config)
        (market,) = markets_of_range(config, [config.today()], [arguments.market])
        print(*explain_task(config, market, arguments.task), sep="\n\n")
        return 0
    if arguments.date is None:
        raise InputError("--worker needs --date, the business date of the hire.")
    date, config = parse_date(arguments.date), load_config(arguments.config)
    (market,) = markets_of_range(config, [date], [arguments.market])
    account = read_account(DayBook(config.output, market, date))
    print(*explain_worker(config, account, arguments.worker), sep="\n\n")
    return 0
