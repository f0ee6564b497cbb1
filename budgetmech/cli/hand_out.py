"""`budgetmech hand-out`: gives each hire their own tasks in Label Studio."""

import argparse

from budgetmech.actions.servers import HandOutTasks, connected_markets
from budgetmech.cli.acting import Terminal
from budgetmech.cli.day_options import add_day_arguments, add_dry_run_argument, add_markets_argument
from budgetmech.cli.fetch import read_token
from budgetmech.common.days import parse_date
from budgetmech.config.loading import load_config


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `hand-out`."""
    add_day_arguments(parser)
    add_markets_argument(parser)
    add_dry_run_argument(parser)


def run(arguments: argparse.Namespace) -> int:
    """Hand out each market's tasks, and print what changed."""
    date, config = parse_date(arguments.date), load_config(arguments.config)
    markets, token = connected_markets(config, arguments.markets), read_token()
    actions = ((market, HandOutTasks(market, date, token, needs_offers=True)) for market in markets)
    return Terminal.of(config, arguments).perform_each(actions)
