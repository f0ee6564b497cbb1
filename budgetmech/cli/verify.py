"""`budgetmech verify`."""

import argparse

from budgetmech.cli.day_options import add_day_arguments, add_markets_argument, for_each_market
from budgetmech.config.loading import load_config
from budgetmech.errors import DamagedError
from budgetmech.ledger.book import DayBook
from budgetmech.ledger.verifying import verify_day
from budgetmech.revision import parse_date


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_day_arguments(parser)
    add_markets_argument(parser)


def run(arguments: argparse.Namespace) -> int:
    date, config = parse_date(arguments.date), load_config(arguments.config)

    def verify_market(market: str) -> None:
        found = verify_day(DayBook(config.output, market, date))
        if found.problems:
            raise DamagedError(
                "\n  ".join([f"{date} does not verify.", *found.problems, *found.notes])
            )
        revisions = ", ".join(f"r{number}" for number in found.revisions)
        print(f"{market} {date}: verified {revisions}", *found.notes, sep="\n  ")

    return for_each_market(config.select_markets(arguments.markets, date), verify_market)
