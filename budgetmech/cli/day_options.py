"""The options of the commands that work on a configuration, and their loop over days."""

import argparse
import datetime as dt
import os
import sys
from collections.abc import Callable, Iterable, Sequence
from itertools import product

from budgetmech.common.days import date_range, parse_date
from budgetmech.errors import BudgetmechError


def add_config_argument(parser: argparse.ArgumentParser, *, required: bool = True) -> None:
    """Add `--config`, which is required unless `BUDGETMECH_CONFIG` is set."""
    default = os.environ.get("BUDGETMECH_CONFIG") or None
    parser.add_argument(
        "--config",
        default=default,
        required=required and default is None,
        metavar="FILE",
        help="The configuration, as a path or an s3:// URL. Default: $BUDGETMECH_CONFIG.",
    )


def add_day_arguments(parser: argparse.ArgumentParser, *, required: bool = True) -> None:
    """Add `--config` and `--date`."""
    add_config_argument(parser)
    parser.add_argument(
        "--date", required=required, metavar="YYYY-MM-DD", help="The business date."
    )


def add_markets_argument(parser: argparse.ArgumentParser) -> None:
    """Add `--market`, which may be repeated."""
    parser.add_argument(
        "--market",
        action="append",
        default=[],
        dest="markets",
        metavar="NAME",
        help="A market's name. May be repeated. Default: every market.",
    )


def add_workers_argument(
    parser: argparse.ArgumentParser, purpose: str, *, required: bool = False
) -> None:
    """Add `--worker`, which takes one or more ids."""
    parser.add_argument(
        "--worker",
        required=required,
        action="extend",
        nargs="+",
        default=[],
        dest="workers",
        metavar="ID",
        help=f"{purpose} May be repeated.",
    )


def add_range_arguments(parser: argparse.ArgumentParser, *, required: bool = True) -> None:
    """Add the options that choose markets and a range of dates."""
    add_day_arguments(parser, required=required)
    parser.add_argument(
        "--to", metavar="YYYY-MM-DD", help="Take every day from --date to this one."
    )
    add_markets_argument(parser)


def read_range(arguments: argparse.Namespace) -> list[dt.date]:
    """Return the dates from `--date` to `--to`."""
    return date_range(parse_date(arguments.date), parse_date(arguments.to or arguments.date))


def add_dry_run_argument(parser: argparse.ArgumentParser) -> None:
    """Add `--dry-run`."""
    parser.add_argument(
        "--dry-run", action="store_true", help="Show the totals, and write nothing."
    )


def for_each_day(
    markets: Iterable[str], dates: Sequence[dt.date], action: Callable[[str, dt.date], None]
) -> int:
    """Go on past a day that fails. Return the lowest exit code of the failures, or 0."""
    failures = []
    for market, date in product(markets, dates):
        try:
            action(market, date)
        except BudgetmechError as error:
            failures.append(report_error(f"{market} {date}" if len(dates) > 1 else market, error))
    return min(failures, default=0)


def report_error(place: str, error: BudgetmechError) -> int:
    """Print an error of a market or of its day, and return its exit code."""
    lead = "" if str(error).startswith(f"{place} ") else f"{place}: "
    print(f"error: {lead}{error}", file=sys.stderr)
    return error.exit_code
