"""`budgetmech explain`."""

import argparse

from budgetmech.cli.day_options import add_day_arguments
from budgetmech.common.days import parse_date
from budgetmech.config.loading import load_config
from budgetmech.ledger.account import read_account
from budgetmech.ledger.catalog import markets_of_range
from budgetmech.ledger.records.book import DayBook
from budgetmech.queries.explain.worker import explain_worker


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_day_arguments(parser)
    parser.add_argument("--market", required=True, metavar="NAME", help="the market's name")
    parser.add_argument("--worker", required=True, metavar="ID", help="exactly as in the export")


def run(arguments: argparse.Namespace) -> int:
    date, config = parse_date(arguments.date), load_config(arguments.config)
    (market,) = markets_of_range(config, [date], [arguments.market])
    account = read_account(DayBook(config.output, market, date))
    print(*explain_worker(config, account, arguments.worker), sep="\n\n")
    return 0
