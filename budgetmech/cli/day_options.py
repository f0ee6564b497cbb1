"""The options of the commands that work on a configuration, and their loop over markets."""

import argparse
import os
import sys
from collections.abc import Callable, Iterable

from budgetmech.errors import BudgetmechError


def add_config_argument(parser: argparse.ArgumentParser) -> None:
    default = os.environ.get("BUDGETMECH_CONFIG") or None
    parser.add_argument(
        "--config",
        default=default,
        required=default is None,
        metavar="FILE",
        help="a path or an s3:// URL (default: $BUDGETMECH_CONFIG)",
    )


def add_day_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_argument(parser)
    parser.add_argument("--date", required=True, metavar="YYYY-MM-DD", help="the business date")


def add_markets_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--market",
        action="append",
        default=[],
        dest="markets",
        metavar="NAME",
        help="may be repeated (default: every market)",
    )


def for_each_market(markets: Iterable[str], action: Callable[[str], None]) -> int:
    """Go on past a market that fails. Return the lowest exit code of the failures, or 0."""
    failures = []
    for market in markets:
        try:
            action(market)
        except BudgetmechError as error:
            print(f"error: {market}: {error}", file=sys.stderr)
            failures.append(error.exit_code)
    return min(failures, default=0)
